"""The default preconditioner: incomplete LU in the direction of the flow, over a multigrid correction."""

from typing import Protocol

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.compiled import side_by_side
from ladg.linalg.coarsening import AlgebraicTransfer, upwinded
from ladg.linalg.direct import Factors
from ladg.linalg.incomplete import IncompleteLU
from ladg.linalg.krylov import Preconditioner
from ladg.linalg.matrix import BlockMatrix
from ladg.linalg.ordering import couplings, downwind, skewness

_COARSEST = 12_000, 60_000  # entries that are factorised: a fortieth of the finest level, within these
_STILL = 0.2  # skewness below which the order of the rows does not matter
SWEPT = 0.28  # mean skewness above which one sweep through all rows beats parallel sweeps through parts
_CENTRAL = 0.8  # skewness near which central differences begin to oscillate
_PART = 1 << 18  # the fewest matrix entries in a part
_ROWS = 256  # with fewer rows in a part for each part, the separator would take most of the time
_STABLE = 0.1  # upwinding that keeps the vertex matrix stable; it starts at a mesh Peclet number of 10


class Transfer(Protocol):
    matrix: BlockMatrix

    def restrict(self, fine: Floats, coarse: Floats) -> None: ...

    def prolong(self, coarse: Floats, fine: Floats, defect: Floats, left: Floats) -> None:
        """Also write to `left` what `fine` leaves of the `defect`. Those two may be one array."""


class Level:
    """A correction from the coarser level, then one smoothing step.

    Smoothing `twice`, before the correction too, costs half as much again. It pays in 3D or a strong flow.
    """

    def __init__(
        self,
        matrix: BlockMatrix,
        smoother: IncompleteLU,
        transfer: Transfer,
        coarser: Preconditioner,
        twice: bool = False,
    ) -> None:
        self._matrix, self._smoother, self._transfer, self._coarser = matrix, smoother, transfer, coarser
        self._defect = np.empty(matrix.unknowns)
        self._first = np.empty(matrix.unknowns) if twice else None
        self._restricted, self._correction = np.empty((2, transfer.matrix.rows))

    def __call__(self, residual: Floats, out: Floats) -> None:
        defect = residual
        if self._first is not None:
            self._smoother(residual, self._first)
            defect = self._matrix.multiply(self._first, self._defect, residual, -1.0)
        self._transfer.restrict(defect, self._restricted)
        self._coarser(self._restricted, self._correction)
        self._transfer.prolong(self._correction, out, defect, self._defect)
        if self._first is not None:
            out += self._first
        self._smoother.correct(self._defect, out)


def smoother(matrix: BlockMatrix, sums: Floats, mirrored: Floats) -> IncompleteLU:
    """Incomplete LU, downwind."""
    return IncompleteLU(matrix, *route(matrix, sums, mirrored))


def route(matrix: BlockMatrix, sums: Floats, mirrored: Floats) -> tuple[Ints | None, Ints]:
    """A sweep's order and the bounds of its parts. They depend on the matrix alone, never on the threads."""
    skew = skewness(matrix, sums, mirrored)
    parts = 1
    while (
        skew.mean() < SWEPT
        and parts < 8
        and matrix.data.size >= 2 * parts * _PART
        and matrix.rows >= 2 * parts**2 * _ROWS
    ):
        parts *= 2
    bounds = np.arange(parts + 1) * matrix.rows // parts
    order = downwind(matrix, sums, mirrored, bounds) if skew.max() > _STILL else None
    return order, bounds


def algebraic(matrix: BlockMatrix, symmetric: bool) -> Preconditioner:
    """A multigrid cycle for a scalar matrix."""
    return _cycle(matrix, symmetric, int(np.clip(matrix.data.size // 40, *_COARSEST)), finest=True)


def _cycle(matrix: BlockMatrix, symmetric: bool, coarsest: int, finest: bool = False) -> Preconditioner:
    """A level and those below it. It smooths twice if the flow dominates it.

    Galerkin matrices are central differences, on which an incomplete factorisation is unstable, so the
    smoother is that of the upwinded matrix. Upwinding every level itself would smear closed streamlines.
    """
    if matrix.data.size <= coarsest:
        return Factors(matrix)
    values, mirrored = couplings(matrix, symmetric)
    skew = skewness(matrix, values, mirrored)
    if finest and skew.max() > _CENTRAL:
        matrix, mirrored = upwinded(matrix, mirrored, _STABLE)

    def coarsen() -> tuple[AlgebraicTransfer, Preconditioner] | None:
        transfer = AlgebraicTransfer(matrix, mirrored)
        return (transfer, _cycle(transfer.matrix, symmetric, coarsest)) if transfer.count else None

    def factorise() -> IncompleteLU:
        if skew.max() <= _STILL:
            return smoother(matrix, values, values)
        stable, back = upwinded(matrix, mirrored, 1.0)
        return smoother(stable, stable.data.reshape(-1), back)

    below, smooth = side_by_side(coarsen, factorise)
    if below is None:  # nothing to coarsen, as where a reaction dominates
        return smooth
    return Level(matrix, smooth, *below, twice=skew.mean() > _CENTRAL)
