"""Enclosures of quotients of polynomials, from their values on a grid. docs/geometry.md has the proof.

For f = P / Q and any polynomial T, Q (f - T) is a polynomial, so its values on a fine enough grid bound it
everywhere. Taylor series cannot compete on the map of a curved cell, whose terms cancel.
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from ladg.arrays import Floats
from ladg.compiled import thread_map
from ladg.expression import Expr, ordered
from ladg.expression.nodes import COORDINATES, ONE, UFUNCS
from ladg.expression.tables import exponents
from ladg.integrate import lagrange
from ladg.integrate.data import Data, points_of

_MOST_DEGREE = {0: 0, 1: 19, 2: 13, 3: 9}  # of T, by dimension; a higher one gets the same bound
_MOST_TOTAL = {0: 200, 1: 200, 2: 60, 3: 26}  # of Q (f - T)
_POINTS = 2500  # beyond this the grid is no finer than it must be
_HULL_DEGREE = 3  # a range is that of the Bernstein coefficients of a T of this degree, widened
_EXACT_HULL = 6  # or of the polynomial itself, up to this degree; then a zero on the rim is no obstacle


class Bounds(NamedTuple):
    lower: Floats  # (n,)
    upper: Floats
    remainders: Floats  # (degree + 1, n): the sup distance from some polynomial of each degree


class Quotient(NamedTuple):
    """An expression is P / Q. The degrees are upper bounds."""

    above: int
    below: int
    denominator: Expr = ONE


def _is_atom(node: Expr) -> bool:
    return node.op in ("polynomial", "var") or not (node.opaque or node.variables & {*COORDINATES})


def quotients(exprs: Sequence[Expr]) -> dict[Expr, Quotient]:
    """The nodes that are quotients of polynomials on each simplex."""
    found: dict[Expr, Quotient] = {}
    for node in ordered(exprs):
        if _is_atom(node):
            degree = node.value.degree if node.op == "polynomial" else int(node.value in COORDINATES)
            found[node] = Quotient(degree, 0)
        elif node.args and all(arg in found for arg in node.args):
            a, b, last = found[node.args[0]], found[node.args[-1]], node.args[-1]
            match node.op:
                case "add" | "sub" | "neg" if a.denominator is b.denominator:
                    found[node] = a._replace(above=max(a.above, b.above))
                case "add" | "sub" | "mul":
                    above = (
                        a.above + b.above if node.op == "mul" else max(a.above + b.below, b.above + a.below)
                    )
                    found[node] = Quotient(above, a.below + b.below, a.denominator * b.denominator)
                case "div" if _is_atom(last) and not b.above:
                    found[node] = a
                case "div":
                    found[node] = Quotient(
                        a.above + b.below, a.below + b.above, a.denominator * last * b.denominator
                    )
                case "pow" if last.constant in range(2, 9):
                    below = ONE if a.denominator is ONE else a.denominator**last
                    found[node] = Quotient(a.above * int(last.value), a.below * int(last.value), below)
    return found


def is_affordable(quotient: Quotient, dim: int) -> bool:
    return max(quotient.above, quotient.below + _HULL_DEGREE) <= _MOST_TOTAL[dim]


class _Grid:
    """Chebyshev points of a cube, collapsed to the simplex, and Dubiner's basis up to `degree` on them."""

    def __init__(self, dim: int, count: int, degree: int) -> None:
        self.dim, self.count = dim, count
        angles = (np.indices((count,) * dim).reshape(dim, count**dim).T + 0.5) * np.pi / count
        cube = (1 + np.cos(angles)) / 2
        room = np.cumprod(np.column_stack([np.ones(len(cube)), 1 - cube]), axis=1)
        self.points = np.column_stack([room[:, -1], cube * room[:, :-1]])
        basis = _dubiner(cube, degree)
        orthogonal, triangle = np.linalg.qr(basis)
        self.basis, self.fit = (basis @ np.linalg.inv(triangle)).T.copy(), orthogonal

    @cache  # noqa: B019
    def hull(self, degree: int) -> Floats:
        """From coefficients in the basis to those of Bernstein."""
        from scipy.special import factorial

        powers = lagrange.lattice(self.dim, degree)
        bernstein = (self.points[:, None] ** powers / factorial(powers)).prod(axis=2) * factorial(degree)
        return np.linalg.lstsq(bernstein, self.basis[: len(powers)].T)[0].T

    def norming(self, degree: int) -> float:
        """The most that a polynomial of this degree can be, over its largest value on the grid."""
        lebesgue = 1 + 2 / math.pi * math.log(self.count)
        return float(min(lebesgue, 1 / math.cos(math.pi * degree / (2 * self.count))) ** self.dim)

    @cache  # noqa: B019
    def interpolation(self, degree: int) -> Floats:
        return lagrange.basis(degree, self.points).T.copy()


def _dubiner(cube: Floats, degree: int) -> Floats:
    from scipy.special import eval_jacobi

    dim = cube.shape[1]
    indices = exponents(dim, degree).reshape(math.comb(degree + dim, dim), dim)
    values = np.ones((len(cube), len(indices)))
    for axis in range(dim):
        later, (along, places) = (
            indices[:, axis + 1 :].sum(axis=1),
            np.unique(cube[:, axis], return_inverse=True),
        )
        jacobi = eval_jacobi(indices[:, axis], 2 * later + dim - 1 - axis, 0, 2 * along[:, None] - 1)
        values *= (jacobi * (1 - along[:, None]) ** later)[places]
    return values


_grid = cache(_Grid)


def _hull_degree(form: Quotient) -> int:
    return form.above if form.denominator is ONE and form.above <= _EXACT_HULL else _HULL_DEGREE


def _bound(
    grid: _Grid, values: Floats, form: Quotient, scale: Floats | float, degrees: Collection[int], top: int
) -> Bounds:
    """From f (n, points). `scale` is |Q| there over a lower bound of it."""
    offset, low = values[:, :1], min(max(degrees), _hull_degree(form))
    rest = values - offset
    noise = 2e-15 * np.abs(offset[:, 0]) * rest.any(axis=1)
    coefficients, done = rest @ grid.fit[:, : math.comb(max(degrees) + grid.dim, grid.dim)], 0
    remainders = np.full((max(top, *degrees) + 1, len(values)), np.inf)
    for degree in sorted({low, *degrees}):
        terms = slice(done, done := math.comb(degree + grid.dim, grid.dim))
        rest -= coefficients[:, terms] @ grid.basis[terms]
        total = max(form.above, form.below + degree)
        remainders[degree] = grid.norming(total) * np.abs(rest * scale).max(axis=1) + noise
    control = offset + coefficients[:, : math.comb(low + grid.dim, grid.dim)] @ grid.hull(low)
    lower, upper = control.min(axis=1) - remainders[low], control.max(axis=1) + remainders[low]
    remainders[0] = np.fmin(remainders[0], (upper - lower) / 2)
    if form.denominator is ONE:
        remainders[form.above :] = 0
    return Bounds(lower, upper, np.fmin.accumulate(remainders)[: top + 1])


def _on_grid(data: Data, cells: slice, grid: _Grid, forms: dict[Expr, Quotient]) -> dict[Expr, Floats]:
    """The values (n, points) or (n, 1) of all nodes. Only the atoms are sampled, at a few nodes each."""
    values: dict[Expr, Floats] = {}
    nodes, rows = ordered(data.exprs), np.arange(len(data))[cells]
    used = {*data.exprs, *(arg for node in nodes if not _is_atom(node) for arg in node.args)}
    atoms = [node for node in nodes if node in used and _is_atom(node)]
    for degree in {forms[atom].above for atom in atoms}:
        chosen = tuple(atom for atom in atoms if forms[atom].above == degree)
        places = lagrange.lattice(data.dim, degree) / degree if degree else grid.points[:1]
        samples = replace(data, exprs=chosen).sample(
            rows, points_of(places, data.corners[cells]), check=False
        )
        if degree:
            samples = samples[..., :1] + (samples - samples[..., :1]) @ grid.interpolation(degree)
        values.update(zip(chosen, samples, strict=True))
    for node in nodes:
        if not _is_atom(node):
            values[node] = UFUNCS[node.op](*(values[arg] for arg in node.args))
    return values


def enclose_quotients(data: Data, degrees: Collection[int]) -> list[Bounds]:
    """For expressions that are affordable quotients. A remainder of a degree not in `degrees` is crude.

    Where a denominator is not proven to keep its sign, the bounds are infinite.
    """
    forms, dim, top = quotients(data.exprs), data.dim, max(degrees)
    denominators = {
        forms[e].denominator: forms[e].below for e in data.exprs if forms[e].denominator is not ONE
    }
    sampled = replace(data, exprs=(*data.exprs, *denominators))
    forms = quotients(sampled.exprs)

    def wanted(form: Quotient) -> set[int]:
        if form.denominator is ONE:
            own = {degree for degree in degrees if degree < form.above} | {_hull_degree(form)}
        else:
            own = {*degrees, _HULL_DEGREE}
        return {min(degree, _MOST_DEGREE[dim], _MOST_TOTAL[dim] - form.below) for degree in own}

    highest = max(_HULL_DEGREE * bool(denominators and dim), *(max(wanted(forms[e])) for e in data.exprs))
    total = max(highest, *(max(forms[e].above, forms[e].below + max(wanted(forms[e]))) for e in data.exprs))
    grid = _grid(dim, max(total + 1, min(2 * total, int(_POINTS ** (1 / max(dim, 1))))), highest)

    def batch(start: int) -> list[Bounds]:
        cells = slice(start, start + size)
        shape = len(data.corners[cells]), len(grid.points)
        with np.errstate(all="ignore"):
            values, scales = _on_grid(sampled, cells, grid, forms), {ONE: 1.0}
            for below, degree in denominators.items():
                own = np.broadcast_to(values[below], shape)
                span = _bound(grid, own, Quotient(degree, 0), 1.0, [min(highest, _HULL_DEGREE)], 0)
                least = np.maximum(span.lower, -span.upper)
                scales[below] = np.abs(own) / np.where(least > 0, least, np.nan)[:, None]
            return [
                _bound(grid, np.broadcast_to(values[e], shape), f, scales[f.denominator], wanted(f), top)
                for e, f in ((e, forms[e]) for e in data.exprs)
            ]

    size = max(1, 50_000 // len(grid.points))
    parts = thread_map(batch, range(0, len(data), size))
    joined = (
        Bounds(*(np.concatenate(p, axis=-1) for p in zip(*each, strict=True)))
        for each in zip(*parts, strict=True)
    )
    return [
        Bounds(np.where(np.isnan(low), -np.inf, low), *(np.where(np.isnan(a), np.inf, a) for a in rest))
        for low, *rest in joined
    ]


def enclose_root(data: Data, top: int) -> Bounds:
    """For the square root f of a polynomial, up to the degree `top`: f^2 - T^2 is a polynomial too."""
    square = replace(data, exprs=data.exprs[0].args)
    span, forms = enclose_quotients(square, [0])[0], quotients(square.exprs)
    highest, own = min(top, _MOST_DEGREE[data.dim]), forms[square.exprs[0]].above
    grid = _grid(data.dim, 3 * max(own, 2 * highest) // 2 + 1, highest)
    remainders, size = np.full((top + 1, len(data)), np.inf), max(1, 50_000 // len(grid.points))
    with np.errstate(all="ignore"):
        for cells in (slice(start, start + size) for start in range(0, len(data), size)):
            least = span.lower[cells]
            squares = _on_grid(square, cells, grid, forms)[square.exprs[0]]
            values = np.sqrt(np.broadcast_to(squares, (len(least), len(grid.points))))
            coefficients = (values - values[:, :1]) @ grid.fit
            for degree in range(highest + 1):
                terms = math.comb(degree + data.dim, data.dim)
                near = values[:, :1] + coefficients[:, :terms] @ grid.basis[:terms]
                gap = grid.norming(max(own, 2 * degree)) * np.abs(squares - near**2).max(axis=1)
                distance = gap / (np.sqrt(least) + np.sqrt(least - gap))  # T keeps its sign if gap < least
                remainders[degree, cells] = np.where((gap < least) & (near[:, 0] > 0), distance, np.inf)
        lower, upper = np.sqrt(np.maximum(span.lower, 0)), np.sqrt(span.upper)
        remainders[0] = np.fmin(remainders[0], (upper - lower) / 2)
    return Bounds(lower, upper, np.minimum.accumulate(remainders))
