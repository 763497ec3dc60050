"""Ranges of the coefficients over each cell of the local domain, and their distance from polynomials.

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
from ladg.compiled import in_chunks
from ladg.dg.coefficients import place
from ladg.dg.form import Form
from ladg.errors import InputError, SolveError
from ladg.estimate.caveats import Doubt
from ladg.expression import Expr, constant
from ladg.integrate.enclose import enclose, lower_bound


class Span(NamedTuple):
    """Arrays (cells, entries), or (1, entries) for constants."""

    lower: Floats
    upper: Floats
    rough: Floats  # sup distance from some polynomial of degree l
    fine: Floats  # and of degree 3 l + 1

    @property
    def largest(self) -> Floats:
        """Of the Euclidean length."""
        return np.linalg.norm(np.maximum(-self.lower, self.upper), axis=1)


class Ranges:
    def __init__(self, form: Form, u: Floats) -> None:
        self.form, self.u = form, u
        problem = form.problem
        self.doubts = np.zeros(form.patch.inner, np.uint16)
        self.diffusion = self._span("diffusion", problem.diffusion)
        self.velocity = self._span("velocity", problem.velocity)
        self.reaction = self._span("reaction", [problem.reaction])
        self.divergence = self._span("velocity", [problem.divergence])
        # On each cell: diffusion_min <= lower tensor <= A <= diffusion_max, and c >= reaction_min.
        self.diffusion_min, self.diffusion_max, self.inverse_lower = self._eigenvalues()
        self.reaction_min = self._least_reaction()

    def _provable(self, exprs: Sequence[Expr]) -> bool:
        plain = not any(e.opaque or "u" in e.variables for e in exprs)
        return plain and self.form.method.quadrature == "adaptive" and not all(e.cellwise for e in exprs)

    def _cells(self, chosen: Ints | None = None) -> tuple[Floats, Ints]:
        patch = self.form.patch
        cells = slice(patch.inner) if chosen is None else chosen
        return patch.corners(cells), patch.regions[cells]

    def _samples(self, name: str, exprs: Sequence[Expr], eigenvalues: bool = False) -> tuple[Floats, Floats]:
        """Least and greatest sample by cell; of the entries or of the eigenvalues of their matrix."""
        form = self.form

        def extremes(start: int, stop: int) -> Floats:
            values = form.coefficients.on_cells(name, exprs, start, stop, self.u)
            if eigenvalues:
                side = isqrt(len(exprs))
                values = np.linalg.eigvalsh(np.nan_to_num(values).reshape(*values.shape[:2], side, side))
            return np.stack([values.min(axis=1), values.max(axis=1)])

        count = 1 if all(e.constant is not None for e in exprs) else form.patch.inner
        lower, upper = np.concatenate(in_chunks(extremes, count, chunk=form.chunk), axis=1)
        return lower, upper

    def _span(self, name: str, exprs: Sequence[Expr]) -> Span:
        if not self._provable(exprs):
            lower, upper = self._samples(name, exprs)
            if not np.isfinite([lower, upper]).all():
                raise SolveError("the diffusion is not finite at the values that u takes")
            return Span(lower, upper, np.zeros((1, len(exprs))), np.zeros((1, len(exprs))))
        cells, degree = self._cells(), self.form.space.degree
        found = {e: enclose(e, *cells, [degree, 3 * degree + 1]) for e in dict.fromkeys(exprs)}
        table = np.stack([[found[e].lower, found[e].upper, *found[e].remainders] for e in exprs], axis=-1)
        unbounded = ~np.isfinite(table).all(axis=(0, 2))
        if unbounded.any():
            self.doubts[unbounded] |= Doubt.COEFFICIENT.value
            table[:2, unbounded] = np.stack(self._samples(name, exprs))[:, unbounded]
            table[2:, unbounded] = 0
        return Span(*table)

    def _eigenvalues(self) -> tuple[Floats, Floats, Floats]:
        entries, dim = self.form.problem.diffusion, self.form.patch.dim
        span, identity, provable = self.diffusion, np.eye(dim), self._provable(entries)
        factor, shape = _factor_out(entries, dim)
        if shape is not None:  # A is a scalar field times a fixed tensor
            low, *_, high = np.linalg.eigvalsh(shape)
            scalar = span if len(entries) == 1 else self._span("diffusion", [factor])
            least, greatest = low * scalar.lower[:, 0], high * scalar.upper[:, 0]
            typical, below, shape = low * scalar.upper[:, 0], low * factor, shape / low
        else:  # a symmetric matrix lies between -D and D if D holds the row sums of its absolute values
            middle = np.nan_to_num((span.lower + span.upper) / 2).reshape(-1, dim, dim)
            spread = np.nan_to_num((span.upper - span.lower) / 2).reshape(-1, dim, dim).sum(axis=2)
            tensor = middle - spread[:, :, None] * identity
            least, greatest = np.linalg.eigvalsh(tensor)[:, 0], (abs(middle).sum(axis=2) + spread).max(axis=1)
            typical, below = least + spread.max(axis=1), _below_least_eigenvalue(entries, dim)

        loose = np.flatnonzero(~(least > (np.maximum(0.1 * typical, 0) if provable else 0)))
        if len(loose):
            better = lower_bound(below, *self._cells(loose)) if provable else np.zeros(len(loose))
            unproven = ~(better > 0) & ~(least[loose] > 0)
            if unproven.any():
                better[unproven] = self._samples("diffusion", entries, True)[0][loose[unproven], 0]
                self._require_positive(better[unproven], loose[unproven])
                self.doubts[loose[unproven]] |= Doubt.COEFFICIENT.value if provable else 0
            gain = better > np.maximum(2 * least[loose], 0)
            least[loose[gain]] = better[gain]
            if shape is None:
                tensor[loose[gain]] = better[gain, None, None] * identity
        inverse = np.linalg.inv(tensor) if shape is None else np.linalg.inv(shape) / least[:, None, None]
        return least, greatest, inverse.reshape(-1, 1, dim * dim)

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
        sampled = least = self._samples("reaction", [effective])[0][:, 0]
        if self._provable([effective]):
            least = lower_bound(effective, *self._cells())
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
