"""Algebraic coarsening of a scalar matrix, and algebraic upwinding.

Matrices here have the diagonal first in each row; `mirrored` holds entry (j, i) for each (i, j).
"""

import numpy as np

from ladg.arrays import Bools, Floats, Ints
from ladg.compiled import in_chunks, kernel
from ladg.linalg.matrix import BlockMatrix
from ladg.linalg.products import galerkin, product, scalar_rows, transposed

_STRONG = 0.25  # share of a row's largest coupling from which a neighbour is interpolated from
_TRUNCATION = 0.3  # share of a row's largest interpolation weight below which one is dropped
_CHUNK = 1 << 15


class AlgebraicTransfer:
    """The maps to and from an independent set of the rows, and the Galerkin `matrix` on it.

    A row outside the set takes the mean of its strong neighbours in the set, weighted by the
    symmetric part of the matrix, and then once more the mean of all its strong neighbours.
    """

    def __init__(self, matrix: BlockMatrix, mirrored: Floats) -> None:
        indptr, indices, values = scalar_rows(matrix)
        weights = np.empty_like(values)
        in_chunks(_weigh, matrix.rows, indptr, values, mirrored, weights, chunk=_CHUNK)
        numbers = np.full(matrix.rows, -1, np.int32)
        self.count = _select(indptr, indices, weights, np.zeros(matrix.rows, np.bool_), numbers)
        if not 0 < self.count < 0.8 * matrix.rows:
            self.count = 0
            return
        direct = np.zeros_like(indptr), np.empty_like(indices), np.empty_like(values)
        _interpolate(indptr, indices, weights, numbers, *direct)
        means = BlockMatrix(indptr, indices, weights.reshape(-1, 1, 1))
        self._up = product(
            means, BlockMatrix(*direct[:2], direct[2].reshape(-1, 1, 1)), self.count, _TRUNCATION
        )
        self._fine, self._down = matrix, transposed(self._up, self.count)
        self.matrix = galerkin(self._down, matrix, self._up)

    def restrict(self, fine: Floats, coarse: Floats) -> None:
        self._down.multiply(fine, coarse)

    def prolong(self, coarse: Floats, fine: Floats, defect: Floats, left: Floats) -> None:
        self._fine.multiply(self._up.multiply(coarse, fine), left, defect, -1.0)


def upwinded(matrix: BlockMatrix, mirrored: Floats, share: float) -> tuple[BlockMatrix, Floats]:
    """Add the least diffusion that makes each coupling's symmetric part `share` of its skew part.

    With a share of 1 central differences become upwind differences. Also returns the new `mirrored`.
    """
    values, new_mirrored = np.empty_like(mirrored), np.empty_like(mirrored)
    arrays = matrix.indptr, matrix.data.reshape(-1), mirrored, share, values, new_mirrored
    in_chunks(_upwind, matrix.rows, *arrays, chunk=_CHUNK)
    return BlockMatrix(matrix.indptr, matrix.indices, values.reshape(-1, 1, 1)), new_mirrored


@kernel
def _upwind(
    start: int,
    stop: int,
    indptr: Ints,
    values: Floats,
    mirrored: Floats,
    share: float,
    out: Floats,
    back: Floats,
) -> None:
    for i in range(start, stop):
        diagonal = values[indptr[i]]
        for s in range(indptr[i] + 1, indptr[i + 1]):
            k = np.uint64(s)
            added = max(0.0, share * abs(values[k] - mirrored[k]) + min(values[k] + mirrored[k], 0.0)) / 2
            out[k], back[k] = values[k] - added, mirrored[k] - added
            diagonal += added
        out[indptr[i]] = back[indptr[i]] = diagonal


@kernel
def _weigh(start: int, stop: int, indptr: Ints, values: Floats, mirrored: Floats, weights: Floats) -> None:
    """Weights of the strong neighbours. They sum to 1, less what a reaction or a boundary takes."""
    for i in range(start, stop):
        largest = negative = strong = 0.0
        excess = values[indptr[i]]
        for s in range(indptr[i] + 1, indptr[i + 1]):
            k = np.uint64(s)
            weights[k] = max(0.0, -(values[k] + mirrored[k]) / 2)
            largest = max(largest, weights[k])
            negative += weights[k]
            excess += values[k]
        for s in range(indptr[i] + 1, indptr[i + 1]):
            k = np.uint64(s)
            weights[k] = weights[k] if weights[k] >= _STRONG * largest else 0.0
            strong += weights[k]
        share = negative / (negative + max(excess, 0.0))
        scale = share / strong if share > 0.2 else 0.0  # the smoother alone settles a dominant diagonal
        weights[indptr[i]] = 0.0
        for s in range(indptr[i] + 1, indptr[i + 1]):
            weights[np.uint64(s)] *= scale


@kernel
def _select(indptr: Ints, indices: Ints, weights: Floats, needed: Bools, numbers: Ints) -> int:
    """Number each row that has strong neighbours, but none that is numbered yet.

    A row that no other one needs, as beside a region of high diffusion, just follows its neighbours.
    """
    for s in range(len(weights)):
        needed[np.uint32(indices[s])] |= weights[s] > 0
    count = 0
    for i in range(len(numbers)):
        connected = covered = False
        for s in range(indptr[i] + 1, indptr[i + 1]):
            k = np.uint64(s)
            connected |= weights[k] > 0
            covered |= (weights[k] > 0) & (numbers[np.uint32(indices[k])] >= 0)
        if needed[i] and connected and not covered:
            numbers[i] = count
            count += 1
    return count


@kernel
def _interpolate(
    indptr: Ints, indices: Ints, weights: Floats, numbers: Ints, starts: Ints, columns: Ints, values: Floats
) -> None:
    """Interpolation from the selected neighbours alone. A selected row's weights become the identity."""
    count = 0
    for i in range(len(numbers)):
        if numbers[i] >= 0:
            for s in range(indptr[i], indptr[i + 1]):
                weights[s] = 1.0 if s == indptr[i] else 0.0
        whole = selected = 0.0
        for s in range(indptr[i], indptr[i + 1]):
            k = np.uint64(s)
            whole += weights[k]
            if weights[k] > 0 and numbers[indices[k]] >= 0:
                columns[count], values[count] = numbers[indices[k]], weights[k]
                selected += weights[k]
                count += 1
        for s in range(starts[i], count):
            values[s] *= whole / selected
        starts[i + 1] = count
