"""Incomplete block factorisation without fill.

The blocks are dense, so this is the ILU(0) of the scalar matrix, and its IC(0) if that is symmetric.
"""

from typing import Any

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.compiled import inline, kernel, size, thread_map
from ladg.linalg.lanes import add_block, add_product, load, store, zeros
from ladg.linalg.matrix import BlockMatrix

_LOW = (1 << 32) - 1


class IncompleteLU:
    """The factors E (I + L) (I + U) of a matrix whose rows are taken in `order`, (rows,) int32.

    The ranges of rows between `bounds` are factorised, and later swept, side by side, without the
    couplings between them. L and U have no units, so single precision holds them on any mesh.
    Without `eliminate`, E is the matrix's own diagonal: that is symmetric Gauss-Seidel.
    """

    def __init__(
        self,
        matrix: BlockMatrix,
        order: Ints | None = None,
        bounds: Ints | None = None,
        *,
        eliminate: bool = True,
        precision: type = np.float32,
    ) -> None:
        rows, block = matrix.rows, matrix.data.shape[1:]
        order = np.arange(rows, dtype=np.int32) if order is None else order
        bounds = np.array([0, rows]) if bounds is None else bounds
        self._parts = list(zip(bounds[:-1].tolist(), bounds[1:].tolist(), strict=True))
        pattern = order, np.empty(rows, np.int32), matrix.indptr, matrix.indices
        below, above = np.zeros((2, rows + 1), np.int32)
        longest = max(thread_map(lambda part: _count(*part, *pattern, below, above), self._parts))
        factors: list[Any] = [np.empty((rows, *block))]
        for starts in (below, above):
            np.cumsum(starts, out=starts)
            factors += [starts, np.empty(starts[-1], np.int32), np.empty((starts[-1], *block), precision)]
        self._factors = matrix.width, order, *factors

        def factorise(part: tuple[int, int]) -> int:
            scratch = np.empty((longest + 1, *block)), np.empty(longest + 1, np.int64)
            slots = np.zeros(part[1] - part[0], np.int32)
            return _factorise(*part, *self._factors, *pattern[1:], matrix.data, eliminate, *scratch, slots)

        self.breakdowns = sum(thread_map(factorise, self._parts))
        """The number of pivots that were not positive and gave way to the matrix's diagonal block."""

    def __call__(self, residual: Floats, out: Floats) -> None:
        """Solve with the factors, for flat vectors."""
        thread_map(lambda part: _sweep(*part, *self._factors, residual, out, out[:0]), self._parts)

    def correct(self, residual: Floats, x: Floats) -> None:
        """Add the solution to `x`; `residual` is used up."""
        thread_map(lambda part: _sweep(*part, *self._factors, residual, residual, x), self._parts)


@kernel
def _count(
    start: int, stop: int, order: Ints, rank: Ints, indptr: Ints, indices: Ints, below: Ints, above: Ints
) -> int:
    """Invert the order, count each row's blocks in L and U, and return the longest row's length."""
    longest = 0
    for t in range(start, stop):
        rank[order[t]] = t
    for i in range(start, stop):
        t = rank[i]
        before = after = 0
        for k in range(indptr[i], indptr[i + 1]):
            j = indices[np.uint64(k)]
            if start <= j < stop:
                before += rank[np.uint32(j)] < t
                after += rank[np.uint32(j)] > t
        below[t + 1], above[t + 1] = before, after
        longest = max(longest, before + after + 1)
    return longest


@inline
def _transpose(width: Any, source: Floats, block: int, target: Floats, slot: int) -> None:
    for p in range(size(width)):
        for q in range(size(width)):
            target[np.uint64(slot), q, p] = source[np.uint64(block), p, q]


@inline
def _invert(width: Any, blocks: Floats, slot: int) -> bool:
    """Gauss-Jordan elimination in place. Tells whether every pivot was positive."""
    n = size(width)
    at = np.uint64(slot)
    positive = True
    for p in range(n):
        pivot = blocks[at, p, p]
        positive &= pivot > 0
        blocks[at, p, p] = 1.0
        row = add_product(zeros(width), load(blocks, (slot * n + p) * n, width), 1.0 / pivot)
        for q in range(n):
            factor = blocks[at, q, p]
            blocks[at, q, p] = 0.0
            store(
                blocks, (slot * n + q) * n, add_product(load(blocks, (slot * n + q) * n, width), row, -factor)
            )
        store(blocks, (slot * n + p) * n, row)
    return positive


@kernel
def _factorise(
    start: int,
    stop: int,
    width: Any,
    order: Ints,
    inverses: Floats,
    below: Ints,
    lower_columns: Ints,
    lower: Floats,
    above: Ints,
    upper_columns: Ints,
    upper: Floats,
    rank: Ints,
    indptr: Ints,
    indices: Ints,
    data: Floats,
    eliminate: bool,
    row: Floats,
    sources: Ints,
    slots: Ints,
) -> int:
    """Eliminate row by row. `row` holds one row's blocks from slot 1 on, sorted by rank.

    An entry of `sources` has a block's rank in its high half and its place in `data` in its low half.
    """
    n = size(width)
    breakdowns = 0
    for t in range(start, stop):
        i = order[t]
        length = 0
        for k in range(indptr[i], indptr[i + 1]):
            j = indices[np.uint64(k)]
            if start <= j < stop:
                length += 1
                s, source = length, np.int64(rank[np.uint32(j)]) << 32 | k
                while s > 1 and sources[np.uint64(s - 1)] > source:
                    sources[np.uint64(s)] = sources[np.uint64(s - 1)]
                    s -= 1
                sources[np.uint64(s)] = source
        for s in range(1, length + 1):
            slots[np.uint64(indices[sources[s] & _LOW] - start)] = s
            _transpose(width, data, sources[s] & _LOW, row, s)
        diagonal = slots[i - start]
        for s in range(1, diagonal if eliminate else 0):
            earlier = sources[s] >> 32
            for k in range(above[earlier], above[earlier + 1]):
                target = slots[np.uint64(upper_columns[np.uint64(k)] - start)]
                if target > 0:
                    for q in range(n):
                        at = (target * n + q) * n
                        store(row, at, add_block(load(row, at, width), -1.0, row, s, upper, (k * n + q) * n))
        if not _invert(width, row, diagonal):
            breakdowns += 1
            _transpose(width, data, sources[diagonal] & _LOW, row, diagonal)
            _invert(width, row, diagonal)
        for q in range(n):
            store(inverses, (t * n + q) * n, load(row, (diagonal * n + q) * n, width))
        for s in range(1, length + 1):
            j = indices[sources[s] & _LOW]
            slots[j - start] = 0
            if s == diagonal:
                continue
            k = below[t] + s - 1 if s < diagonal else above[t] + s - diagonal - 1
            if s < diagonal:
                lower_columns[k] = j
            else:
                upper_columns[k] = j
            for q in range(n):
                column = add_block(zeros(width), 1.0, row, diagonal, row, (s * n + q) * n)
                if s < diagonal:
                    store(lower, (k * n + q) * n, column)
                else:
                    store(upper, (k * n + q) * n, column)
    return breakdowns


@kernel
def _sweep(
    start: int,
    stop: int,
    width: Any,
    order: Ints,
    inverses: Floats,
    below: Ints,
    lower_columns: Ints,
    lower: Floats,
    above: Ints,
    upper_columns: Ints,
    upper: Floats,
    residual: Floats,
    out: Floats,
    accumulated: Floats,
) -> None:
    n = size(width)
    for t in range(start, stop):
        at = order[np.uint64(t)] * n
        value = add_block(zeros(width), 1.0, inverses, t, residual, at)
        for k in range(below[np.uint64(t)], below[np.uint64(t + 1)]):
            value = add_block(value, -1.0, lower, k, out, lower_columns[np.uint64(k)] * n)
        store(out, at, value)
    for t in range(stop - 1, start - 1, -1):
        at = order[np.uint64(t)] * n
        value = load(out, at, width)
        for k in range(above[np.uint64(t + 1)] - 1, above[np.uint64(t)] - 1, -1):
            value = add_block(value, -1.0, upper, k, out, upper_columns[np.uint64(k)] * n)
        store(out, at, value)
        if len(accumulated):
            store(accumulated, at, add_product(load(accumulated, at, width), value, 1.0))
