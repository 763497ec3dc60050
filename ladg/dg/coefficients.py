"""Expressions at the quadrature points of cells and faces.

Values have the shape (components, points, items). An axis along which they are constant has length 1:
NumPy broadcasts it, and kernels index it through `at`.
"""

from collections.abc import Sequence

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.compiled import inline
from ladg.errors import InputError
from ladg.expression import Expr, evaluate, ordered
from ladg.integrate.enclose import enclose


@inline
def at(values: Floats, component: int, point: int, item: int) -> float:
    point, item = point * (values.shape[1] > 1), item * (values.shape[2] > 1)
    return values[np.uint64(component), np.uint64(point), np.uint64(item)]


def part(values: Floats, items: slice | Ints) -> Floats:
    """``values[..., items]``, or all of them if the items share one value."""
    return values if values.shape[-1] == 1 else values[..., items]


def times(tensor: Floats, vector: Floats) -> Floats:
    """A tensor of 1 (isotropic) or d * d components times a vector field."""
    if len(tensor) == 1:
        return tensor * vector
    return np.einsum("ab...,b...->a...", tensor.reshape(len(vector), -1, *tensor.shape[1:]), vector)


def dot(first: Floats, second: Floats) -> Floats:
    """The scalar product of two vector fields."""
    return np.einsum("a...,a...->...", first, second)


def varies(*exprs: Expr) -> bool:
    """Whether any of them may vary inside a cell or a face."""
    return any(e.opaque or not e.variables.isdisjoint("xyzu") for e in exprs)


def sample(
    name: str,
    exprs: Sequence[Expr],
    points: Floats,
    regions: Ints,
    probe: Floats | None = None,
    **given: Floats,
) -> Floats:
    """Finite values at `points` (q, items, d), for the key `name`. Jumps are decided at `probe`."""
    values = evaluate(exprs, points, regions=regions, probe=probe, **given)
    if "u" not in given and not np.isfinite(values).all():  # Newton's method steps back from a bad u itself
        raise InputError(f"{name}: not finite at {place(points[~np.isfinite(values).all(axis=0)][0])}")
    return values


def by_region(name: str, exprs: Sequence[Expr], regions: Ints, dim: int) -> Floats:
    """The values of expressions that do not vary inside cells."""
    if all(e.constant is not None for e in exprs):
        return np.array([e.constant for e in exprs], float).reshape(-1, 1, 1)
    return sample(name, exprs, np.zeros((1, len(regions), dim)), regions)


def may_jump(exprs: Sequence[Expr]) -> bool:
    return any(node.piecewise or node.opaque or node.op == "atan2" for node in ordered(exprs))


def only_jumps(expr: Expr) -> bool:
    """Whether the coordinates enter through the conditions of `where` alone."""
    flat: set[Expr] = set()
    for node in ordered([expr]):
        if not varies(node) or (node.args and flat.issuperset(node.args[node.op == "where" :])):
            flat.add(node)
    return expr in flat and not expr.opaque and "u" not in expr.variables


def stepwise(exprs: Sequence[Expr], corners: Floats, regions: Ints) -> Floats | None:
    """The values of expressions that jump only between these cells, or None."""
    ranges = {e: enclose(e, corners, regions, []) for e in set(exprs)}
    if any((found.lower != found.upper).any() for found in ranges.values()):
        return None
    return np.stack([ranges[e].lower for e in exprs])[:, None]


def place(point: Floats) -> str:
    return "(" + ", ".join(f"{x:.6g}" for x in point) + ")"
