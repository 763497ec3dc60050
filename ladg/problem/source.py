"""Data that follows from other data: the source of an exact solution, the divergence of the velocity.

Interval arithmetic cannot see that large terms cancel, least of all at a singular point. So the parts of
the exact solution that the operator annihilates are removed before it is applied.
"""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import combinations_with_replacement

import numpy as np

from ladg.expression import Expr, apply, ordered, substitute
from ladg.expression.derivative import chain_rule
from ladg.expression.identity import ZeroTest
from ladg.expression.nodes import COORDINATES, ONE, ZERO
from ladg.expression.simplify import simplify
from ladg.problem.checks import Samples

_MAX_VARIANTS = 24  # with more regions that differ, one formula serves them all
_MAX_NODES = 1500  # of the data, for the parts of the exact solution to be examined
_MAX_VISITS = 200


def divergence(velocity: Sequence[Expr], samples: Samples) -> Expr:
    """Exactly the constant 0 if the field can be shown to be solenoidal."""

    def formula(field: Sequence[Expr], is_zero: ZeroTest) -> Expr:
        total = _divergence(field)
        return ZERO if is_zero(total) else simplify(total)

    return _by_region(formula, velocity, samples)


def derive_source(
    exact: Expr, diffusion: Sequence[Expr], velocity: Sequence[Expr], reaction: Expr, samples: Samples
) -> Expr:
    """-div(A grad u) + beta . grad u + mu u for u = `exact`, wherever that is smooth."""
    data = [exact, reaction, *velocity, *(substitute(entry, {"u": exact}) for entry in diffusion)]
    return _by_region(partial(_source, len(velocity)), data, samples)


def _by_region(
    formula: Callable[[Sequence[Expr], ZeroTest], Expr], data: Sequence[Expr], samples: Samples
) -> Expr:
    points = samples.points.reshape(-1, samples.mesh.dim)
    is_zero = ZeroTest(points[np.random.default_rng(0).integers(len(points), size=24)])
    choices = [node.args for node in ordered(data) if node.op == "region"]
    kinds = list(zip(*choices, strict=True))  # for each label, all that is chosen by region
    labels = {kind: label for label, kind in enumerate(kinds)}
    if not 0 < len(labels) <= _MAX_VARIANTS:
        return formula(data, is_zero)
    found = {
        kind: formula([substitute(e, {}, label) for e in data], is_zero) for kind, label in labels.items()
    }
    return apply("region", *(found[kind] for kind in kinds))


def _divergence(field: Sequence[Expr]) -> Expr:
    return sum((chain_rule(entry, name) for entry, name in zip(field, COORDINATES, strict=False)), ZERO)


def _source(dim: int, data: Sequence[Expr], is_zero: ZeroTest) -> Expr:
    exact, reaction, velocity, diffusion = data[0], data[1], data[2 : 2 + dim], data[2 + dim :]
    axes = COORDINATES[:dim]
    # div(A grad u) = scale * (shape : Hessian) + drift . grad u
    if len(diffusion) == 1:
        scale, shape = diffusion[0], {(axis, axis): ONE for axis in axes}
        drift = [chain_rule(scale, axis) for axis in axes]
    else:
        scale = ONE
        pairs = combinations_with_replacement(range(dim), 2)
        shape = {(axes[i], axes[j]): diffusion[i * dim + j] * (1 if i == j else 2) for i, j in pairs}
        drift = [_divergence(diffusion[j::dim]) for j in range(dim)]

    def along(field: Sequence[Expr], u: Expr) -> Expr:
        return sum(
            (f * chain_rule(u, axis) for f, axis in zip(field, axes, strict=True) if f is not ZERO), ZERO
        )

    def principal(u: Expr) -> Expr:
        return sum(
            (a * chain_rule(chain_rule(u, i), j) for (i, j), a in shape.items() if a is not ZERO), ZERO
        )

    def diffusive(u: Expr) -> Expr:
        return scale * principal(u) + along(drift, u)

    def lower(u: Expr) -> Expr:
        return along(velocity, u) + reaction * u

    def reduced(u: Expr, operator: Callable[[Expr], Expr]) -> Expr:
        if any(entry.opaque for entry in data) or len(ordered(data)) > _MAX_NODES:
            return u
        return _Pruner(operator, is_zero).prune(u, ONE)

    outer = exact if lower(exact) is ZERO else reduced(exact, lambda u: lower(u) - diffusive(u))
    middle = outer if along(drift, outer) is ZERO else reduced(outer, diffusive)
    return simplify(lower(outer) - along(drift, middle) - scale * principal(reduced(middle, principal)))


def _summands(expr: Expr) -> list[Expr]:
    found, stack, steps = [], [(expr, ONE)], _MAX_VISITS
    while stack:
        node, sign = stack.pop()
        if node.op in ("add", "sub") and (steps := steps - 1) > 0:
            stack += [(node.args[1], sign if node.op == "add" else -sign), (node.args[0], sign)]
        else:
            found.append(sign * node)
    return found


class _Pruner:
    """Removes the terms and branches that a linear operator annihilates."""

    def __init__(self, operator: Callable[[Expr], Expr], is_zero: ZeroTest) -> None:
        self.operator, self.is_zero = operator, is_zero
        self.visits_left = _MAX_VISITS

    def prune(self, expr: Expr, factor: Expr) -> Expr:
        """What is left of `expr`, which stands multiplied by `factor`."""
        if self.visits_left <= 0 or self.is_zero.spent:
            return expr
        return ZERO if self.is_zero(self.operator(factor * expr)) else self.inside(expr, factor)

    def inside(self, expr: Expr, factor: Expr) -> Expr:
        self.visits_left -= 1
        if self.visits_left <= 0 or not expr.args:
            return expr
        a, b = expr.args[0], expr.args[-1]
        match expr.op:
            case "add" | "sub":
                terms = _summands(expr)
                kept = [self.prune(term, factor) for term in terms]
                return expr if kept == terms else sum(kept, ZERO)
            case "where":
                return apply("where", a, self.prune(expr.args[1], factor), self.prune(b, factor))
            case "neg":
                return -self.inside(a, factor)
            case "div":
                return self.inside(a, factor / b) / b
            case "mul":
                a = self.inside(a, factor * b)
                return a * self.inside(b, factor * a)
        return expr
