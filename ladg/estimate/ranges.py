"""Ranges of the coefficients over each cell, and their distance from polynomials.

They are proven where the quadrature is adaptive and the coefficient is an expression in space.
Otherwise they come from the samples at the quadrature points, and the run has a caveat.
"""

from collections.abc import Sequence
from functools import reduce
from math import isqrt
from operator import add
from typing import NamedTuple

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.dg.coefficients import place, varies
from ladg.dg.fields import Cells
from ladg.dg.form import Form
from ladg.errors import InputError, SolveError
from ladg.estimate.axis import Radii, power_of, section_diffusion
from ladg.estimate.caveats import Doubt
from ladg.expression import Expr, constant
from ladg.integrate.data import make_data
from ladg.integrate.enclose import enclose_each, lower_bound


class Span(NamedTuple):
    """Arrays (entries, cells), or (entries, 1) for constants."""

    lower: Floats
    upper: Floats
    rough: Floats  # sup distance from some polynomial of degree l, for norms
    medium: Floats  # of degree 2 l + 1, for the product of two fields
    fine: Floats  # of degree 3 l + 1, for means


class Size(NamedTuple):
    """Euclidean lengths (cells,) or (1,) of the largest value and of the distances in a Span."""

    largest: Floats
    rough: Floats
    medium: Floats
    fine: Floats

    @classmethod
    def of(cls, span: Span) -> "Size":
        parts = np.maximum(-span.lower, span.upper), span.rough, span.medium, span.fine
        return cls(*(np.linalg.norm(entries, axis=0) for entries in parts))


class Ranges:
    """On the cells up to patch.near. There diffusion_min <= lower tensor <= A <= diffusion_max.

    On the cells `on_axis` the lower bounds hold only with a weight, so use them through estimate/axis.py.
    """

    def __init__(self, form: Form, u: Floats) -> None:
        self.form, self.u, self.count = form, u, form.patch.near
        problem = form.problem
        self.doubts = np.zeros(self.count, np.uint16)
        diffusion = self._span("diffusion", problem.diffusion)
        self.diffusion = Size.of(diffusion)
        self.velocity = Size.of(self._span("velocity", problem.velocity))
        self.reaction = Size.of(self._span("reaction", [problem.reaction]))
        self.divergence = Size.of(self._span("velocity", [problem.divergence]))
        self.reaction_min = self._least_reaction()
        self.on_axis = np.zeros(self.count, bool)
        if power_of(problem):
            self._revolve()
        else:
            bounds = self._eigenvalues(problem.diffusion, diffusion)
            self.diffusion_min, self.diffusion_max, self.inverse_lower = bounds

    def _revolve(self) -> None:
        """In a body of revolution A = r^k B, and the two factors are bounded apart."""
        self.radii, self.section = Radii.of(self.form), section_diffusion(self.form.problem)
        span = self._span("diffusion", self.section)
        least, greatest, inverse = self._eigenvalues(self.section, span)
        self.diffusion_min, self.diffusion_max = least * self.radii.lower, greatest * self.radii.upper
        self.inverse_lower, self.section_size = inverse / self.radii.lower, Size.of(span)
        self.on_axis = self.radii.on_axis
        self.reaction_min = np.where(self.on_axis, 0.0, self.reaction_min)
        self.doubts |= Doubt.COEFFICIENT.where(self.radii.unproven)

    def inverse_tensors(self, cells: Ints) -> Floats:
        """`inverse_lower` of some cells of a body of revolution, as matrices (cells, d, d)."""
        entries, dim = self.inverse_lower[:, 0, cells].T, self.form.patch.dim
        return entries[..., None] * np.eye(dim) if entries.shape[1] == 1 else entries.reshape(-1, dim, dim)

    def _provable(self, exprs: Sequence[Expr]) -> bool:
        plain = not any(e.opaque or "u" in e.variables for e in exprs)
        return plain and self.form.method.quadrature == "adaptive" and varies(*exprs)

    def _cells(self, chosen: Ints | None = None) -> tuple[Floats, Ints]:
        cells = slice(self.count) if chosen is None else chosen
        return self.form.patch.corners(cells), self.form.patch.regions[cells]

    def _samples(self, name: str, exprs: Sequence[Expr], eigenvalues: bool = False) -> Floats:
        """Least and greatest sample (2, entries, cells); of the entries or of their matrix's eigenvalues."""

        def extremes(cells: Cells) -> Floats:
            values = self.form.in_cells(name, exprs, cells, self.u)
            if eigenvalues:
                side = isqrt(len(exprs))
                values = np.linalg.eigvalsh(
                    np.nan_to_num(values.T).reshape(*values.T.shape[:2], side, side)
                ).T
            found = np.stack([values.min(axis=1), values.max(axis=1)])
            return np.broadcast_to(found, (*found.shape[:2], len(cells.volume)))

        count = 1 if all(e.constant is not None for e in exprs) else self.count
        return np.concatenate(self.form.each_range(extremes, count), axis=2)

    def _span(self, name: str, exprs: Sequence[Expr]) -> Span:
        if not self._provable(exprs) or (
            exprs is self.form.problem.diffusion and self.form.steps is not None
        ):
            lower, upper = self._samples(name, exprs)
            if not np.isfinite([lower, upper]).all():
                raise SolveError("the diffusion is not finite at the values that u takes")
            if len(exprs) == 1 and "u" in exprs[0].variables:
                # A degenerate law is 0 at points, or on dry cells. The estimate is to stay of use.
                upper = np.maximum(upper, 1e-12 * upper.max())
                lower = np.where(lower < 0, lower, np.maximum(lower, 0.1 * upper))
            return Span(lower, upper, *np.zeros((3, len(exprs), 1)))
        cells, degrees = self._cells(), [k * self.form.space.degree + (k > 1) for k in (1, 2, 3)]
        if name == "diffusion" and self.form.problem.chart is not None:
            rough = degrees[0] + 1  # A meets gradients only, whose degree is one less
            degrees = [rough, *[degrees[1] if self.form.problem.outputs else rough] * 2]
        distinct = list(dict.fromkeys(exprs))
        found = dict(zip(distinct, enclose_each(make_data(distinct, *cells), degrees), strict=True))
        table = np.stack([[found[e].lower, found[e].upper, *found[e].remainders] for e in exprs], axis=1)
        unbounded = ~np.isfinite(table).all(axis=(0, 1))
        if unbounded.any():
            self.doubts |= Doubt.COEFFICIENT.where(unbounded)
            table[:2, :, unbounded], table[2:, :, unbounded] = self._samples(name, exprs)[..., unbounded], 0
        return Span(*table)

    def _eigenvalues(self, entries: Sequence[Expr], span: Span) -> tuple[Floats, Floats, Floats]:
        """Bounds of the least and the greatest one, and the lower tensor's inverse (1 or d * d, 1, cells)."""
        dim = self.form.patch.dim
        identity, provable = np.eye(dim), self._provable(entries)
        factor, shape = _factor_out(entries, dim)
        if shape is not None:  # A is a scalar field times a fixed tensor
            low, high = np.linalg.eigvalsh(shape)[[0, -1]]
            scalar = span if len(entries) == 1 else self._span("diffusion", [factor])
            least, greatest = low * scalar.lower[0], high * scalar.upper[0]
            typical, below, shape = low * scalar.upper[0], low * factor, shape / low
        else:  # a symmetric matrix lies between -D and D if D holds the row sums of its absolute values
            middle = np.nan_to_num((span.lower + span.upper).T / 2).reshape(-1, dim, dim)
            spread = np.nan_to_num((span.upper - span.lower).T / 2).reshape(-1, dim, dim).sum(axis=2)
            tensor = middle - spread[:, :, None] * identity
            least, greatest = np.linalg.eigvalsh(tensor)[:, 0], (abs(middle).sum(axis=2) + spread).max(axis=1)
            typical, below = least + spread.max(axis=1), _below_least_eigenvalue(entries, dim)

        loose = np.flatnonzero(~(least > (np.maximum(0.1 * typical, 0) if provable else 0)))
        if len(loose):
            better = lower_bound(below, *self._cells(loose)) if provable else np.zeros(len(loose))
            unproven = ~(better > 0) & ~(least[loose] > 0)
            if unproven.any():
                better[unproven] = self._samples("diffusion", entries, True)[0, 0, loose[unproven]]
                self._require_positive(better[unproven], loose[unproven])
                self.doubts[loose[unproven]] |= Doubt.COEFFICIENT.where(provable)
            gain = better > np.maximum(2 * least[loose], 0)
            least[loose[gain]] = better[gain]
            if shape is None:
                tensor[loose[gain]] = better[gain, None, None] * identity
        if len(entries) == 1:
            return least, greatest, 1 / least[None, None]
        inverse = np.linalg.inv(tensor) if shape is None else np.linalg.inv(shape) / least[:, None, None]
        return least, greatest, inverse.reshape(-1, 1, dim * dim).T.copy()

    def _require_positive(self, least: Floats, cells: Ints) -> None:
        if not (least > 0).all():
            where = place(self._cells(cells[~(least > 0)][:1])[0][0].mean(axis=0))
            if self.form.problem.nonlinear:
                raise SolveError(
                    f"the diffusion is not positive definite at the values that u takes near {where}"
                )
            raise InputError(f"diffusion: not positive definite near {where}")

    def _least_reaction(self) -> Floats:
        problem = self.form.problem
        effective = problem.reaction - 0.5 * problem.divergence
        rounding = 1e-13 * (self.reaction.largest + self.divergence.largest)
        sampled = least = self._samples("reaction", [effective])[0, 0]
        if self._provable([effective]):
            least = lower_bound(effective, *self._cells())
            own = problem.chart and problem.chart.absorption
            if own and len(unsure := np.flatnonzero(least < 0)):
                least[unsure[lower_bound(own, *self._cells(unsure)) >= 0]] = 0
        flags = np.where(
            sampled < -rounding, Doubt.NEGATIVE, np.where(least >= -rounding, 0, Doubt.MAYBE_NEGATIVE)
        )
        self.doubts |= flags.astype(np.uint16)
        return np.where(least > 0, least, 0.0)


def _factor_out(entries: Sequence[Expr], dim: int) -> tuple[Expr, Floats | None]:
    """A field and a positive definite matrix whose product is A, if the entries are written so."""
    if len(entries) == 1:
        return entries[0], np.eye(dim)

    def peel(entry: Expr) -> tuple[float, Expr]:
        if entry.constant is not None:
            return entry.constant, constant(1.0)
        if entry.op == "neg":
            inner, field = peel(entry.args[0])
            return -inner, field
        for number, rest in (entry.args, entry.args[::-1]) if entry.op == "mul" else ():
            if number.constant is not None:
                inner, field = peel(rest)
                return number.constant * inner, field
        return 1.0, entry

    numbers, fields = zip(*map(peel, entries), strict=True)
    shape = np.reshape(numbers, (dim, dim))
    common = all(field is fields[0] or number == 0 for number, field in zip(numbers, fields, strict=True))
    return fields[0], shape if common and np.linalg.eigvalsh(shape)[0] > 0 else None


def _below_least_eigenvalue(a: Sequence[Expr], dim: int) -> Expr:
    """The determinant over the most that the other eigenvalues can multiply to."""
    if dim == 2:
        return (a[0] * a[3] - a[1] * a[2]) / (a[0] + a[3])
    terms = (
        a[i] * (a[3 + j] * a[6 + k] - a[3 + k] * a[6 + j]) for i, j, k in ((0, 1, 2), (1, 2, 0), (2, 0, 1))
    )
    return 4 * reduce(add, terms) / (a[0] + a[4] + a[8]) ** 2
