"""Incomplete block factorisation without fill.

The blocks are dense, so this is the ILU(0) of the scalar matrix, and its IC(0) if that is symmetric.
"""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ladg.arrays import Bools, Floats, Ints
from ladg.compiled import inline, kernel, size, thread_map
from ladg.linalg.lanes import add_block, add_product, load, prefetch, replace, store, zeros
from ladg.linalg.matrix import BlockMatrix, Blocks

_LOW = (1 << 32) - 1
_AHEAD = 12  # rows that are fetched early: the downwind order leaps, which the processor cannot foresee
_CANCELLED = 1e-5  # a pivot below this share of its diagonal entry has too few digits in single precision


class _Order(NamedTuple):
    rows: Ints  # in the order of elimination
    rank: Ints  # each row's place in it
    separator: int  # the place where the separator begins


class _Triangle(NamedTuple):
    """Block CSR with the rows in the order of elimination. Blocks are stored by columns."""

    starts: Ints
    columns: Ints
    blocks: Floats


class _Factors(NamedTuple):
    width: Any
    order: _Order
    inverses: Floats  # of E
    lower: _Triangle
    upper: _Triangle


class _Vectors(NamedTuple):
    residual: Floats
    out: Floats
    accumulated: Floats  # gains `out`, unless it is empty


def separated(matrix: BlockMatrix, order: Ints | None, bounds: Ints | None) -> tuple[Ints, list[int]]:
    """`order` with the rows that touch a later part moved to its end, and the bounds of what is left."""
    order = np.arange(matrix.rows, dtype=np.int32) if order is None else order
    ends = [0, matrix.rows] if bounds is None else bounds.tolist()
    if len(ends) == 2:
        return order, ends
    touching = np.empty(matrix.rows, np.bool_)
    thread_map(lambda part: _touch_later(*part, matrix.indptr, matrix.indices, touching), pairwise(ends))
    late = np.flatnonzero(touching[order])
    return np.concatenate([np.delete(order, late), order[late]]), (
        ends - np.searchsorted(late, ends)
    ).tolist()


class IncompleteLU:
    """The factors E (I + L) (I + U) of a matrix whose rows are taken in `order`, (rows,) int32.

    `order` permutes each of the parts between `bounds`. Rows that touch a later part move to the end
    as a separator, so that the parts are factorised and swept side by side and no coupling is lost.
    L and U have no units, so single precision holds them on any mesh. Double precision is taken where
    a pivot shows cancellation, and for the scalar matrices of coarse levels, where that is the rule.
    """

    def __init__(self, matrix: BlockMatrix, order: Ints | None = None, bounds: Ints | None = None) -> None:
        rows, block = matrix.rows, matrix.data.shape[1:]
        order, ends = separated(matrix, order, bounds)
        self._parts, self._separator = list(pairwise(ends)), (ends[-1], rows)
        ranked = _Order(order, np.empty(rows, np.int32), ends[-1])
        ranked.rank[order] = np.arange(rows, dtype=np.int32)

        below, above = np.zeros((2, rows + 1), np.int32)
        ranges = [*self._parts, self._separator]
        longest = max(thread_map(lambda part: _count(*part, ranked, matrix.blocks, below, above), ranges))
        np.cumsum(below, out=below)
        np.cumsum(above, out=above)

        def factorise(part: tuple[int, int]) -> float:
            scratch = np.empty((longest, *block)), np.empty(longest, np.int64)
            return _factorise(*part, matrix.blocks, self._factors, *scratch)

        for precision in (np.float32, np.float64)[block == (1, 1) :]:
            lower, upper = (
                _Triangle(starts, np.empty(starts[-1], np.int32), np.empty((starts[-1], *block), precision))
                for starts in (below, above)
            )
            self._factors = _Factors(matrix.width, ranked, np.empty((rows, *block)), lower, upper)
            if min(*thread_map(factorise, self._parts), factorise(self._separator)) > _CANCELLED:
                break

    def __call__(self, residual: Floats, out: Floats) -> None:
        """Solve with the factors, for flat vectors."""
        self._solve(_Vectors(residual, out, out[:0]))

    def correct(self, residual: Floats, x: Floats) -> None:
        """Add the solution to `x`; `residual` is used up."""
        self._solve(_Vectors(residual, residual, x))

    def _solve(self, vectors: _Vectors) -> None:
        thread_map(lambda part: _sweep(*part, True, False, self._factors, vectors), self._parts)
        _sweep(*self._separator, True, True, self._factors, vectors)
        thread_map(lambda part: _sweep(*part, False, True, self._factors, vectors), self._parts[::-1])


@kernel
def _touch_later(start: int, stop: int, indptr: Ints, indices: Ints, touching: Bools) -> None:
    for i in range(start, stop):
        last = 0
        for k in range(indptr[i], indptr[i + 1]):
            last = max(last, indices[np.uint64(k)])
        touching[i] = last >= stop


@inline
def _kept(rank: int, start: int, stop: int, separator: int) -> bool:
    """False only where rounding left the pattern unsymmetric and a part reaches into an earlier one."""
    return (start <= rank < stop) | (max(rank, start) >= separator)


@kernel
def _count(start: int, stop: int, order: _Order, matrix: Blocks, below: Ints, above: Ints) -> int:
    """Count each row's blocks in L and in U, and return the longest row's length."""
    (rows, rank, separator), (indptr, indices, _) = order, matrix
    longest = 0
    for t in range(start, stop):
        before = after = 0
        for k in range(indptr[rows[t]], indptr[rows[t] + 1]):
            other = rank[np.uint32(indices[np.uint64(k)])]
            before += (other < t) & _kept(other, start, stop, separator)
            after += (other > t) & _kept(other, start, stop, separator)
        below[t + 1], above[t + 1] = before, after
        longest = max(longest, before + after + 1)
    return longest


@inline
def _transpose(width: Any, source: Floats, block: int, target: Floats, slot: int) -> None:
    for p in range(size(width)):
        for q in range(size(width)):
            target[np.uint64(slot), q, p] = source[np.uint64(block), p, q]


@inline
def _invert(width: Any, blocks: Floats, slot: int, data: Floats, source: int) -> float:
    """Gauss-Jordan elimination in place. Returns the least ratio of a pivot to its entry in `data`."""
    n = size(width)
    least = 1.0
    for p in range(n):
        pivot = blocks[np.uint64(slot), p, p]
        least = min(least, pivot / data[np.uint64(source), p, p])
        row = load(blocks, (slot * n + p) * n, width)
        row = add_product(zeros(width), replace(row, p, 1.0), 1.0 / pivot)
        for q in range(n):
            at = (slot * n + q) * n
            factor = blocks[np.uint64(slot), q, p]
            store(blocks, at, add_product(replace(load(blocks, at, width), p, 0.0), row, -factor))
        store(blocks, (slot * n + p) * n, row)
    return least


@kernel
def _factorise(start: int, stop: int, matrix: Blocks, factors: _Factors, row: Floats, sources: Ints) -> float:
    """Eliminate row by row. `row` holds the blocks of one row by columns, sorted by rank.

    An entry of `sources` has a block's rank in its high half and its place in `data` in its low half.
    A pivot block that is not positive gives way to the matrix's own diagonal block.
    Returns the least ratio of a pivot to its diagonal entry, in size.
    """
    width, (order, rank, separator), inverses, lower, upper = factors
    indptr, indices, data = matrix
    n = size(width)
    least = 1.0
    for t in range(start, stop):
        ahead = order[min(t + _AHEAD, stop - 1)]
        prefetch(indices, indptr[ahead])
        for at in range(indptr[ahead] * n * n, indptr[ahead + 1] * n * n if n <= 4 else 0, 8):
            prefetch(data, at)
        length, diagonal = 0, lower.starts[t + 1] - lower.starts[t]
        for k in range(indptr[order[t]], indptr[order[t] + 1]):
            other = np.int64(rank[np.uint32(indices[np.uint64(k)])])
            if _kept(other, start, stop, separator):
                s, source = length, other << 32 | k
                while s > 0 and sources[np.uint64(s - 1)] > source:
                    sources[np.uint64(s)] = sources[np.uint64(s - 1)]
                    s -= 1
                sources[np.uint64(s)] = source
                length += 1
        for s in range(length):
            _transpose(width, data, sources[s] & _LOW, row, s)
        for s in range(diagonal):
            earlier, target = sources[s] >> 32, s
            for k in range(upper.starts[earlier], upper.starts[earlier + 1]):
                other = rank[np.uint32(upper.columns[np.uint64(k)])]
                while target < length - 1 and sources[np.uint64(target)] >> 32 < other:
                    target += 1
                if sources[np.uint64(target)] >> 32 == other:
                    for q in range(n):
                        at = (target * n + q) * n
                        store(
                            row,
                            at,
                            add_block(load(row, at, width), -1.0, row, s, upper.blocks, (k * n + q) * n),
                        )
        own = sources[diagonal] & _LOW
        ratio = _invert(width, row, diagonal, data, own)
        least = min(least, abs(ratio))
        if not ratio > 0:
            _transpose(width, data, own, row, diagonal)
            _invert(width, row, diagonal, data, own)
        for q in range(n):
            store(inverses, (t * n + q) * n, load(row, (diagonal * n + q) * n, width))
        for s in range(diagonal):
            k = lower.starts[t] + s
            lower.columns[k] = indices[sources[s] & _LOW]
            for q in range(n):
                store(
                    lower.blocks,
                    (k * n + q) * n,
                    add_block(zeros(width), 1.0, row, diagonal, row, (s * n + q) * n),
                )
        for s in range(diagonal + 1, length):
            k = upper.starts[t] + s - diagonal - 1
            upper.columns[k] = indices[sources[s] & _LOW]
            for q in range(n):
                store(
                    upper.blocks,
                    (k * n + q) * n,
                    add_block(zeros(width), 1.0, row, diagonal, row, (s * n + q) * n),
                )
    return least


@kernel
def _sweep(
    start: int, stop: int, forward: bool, backward: bool, factors: _Factors, vectors: _Vectors
) -> None:
    width, (order, _, _), inverses, lower, upper = factors
    residual, out, accumulated = vectors
    n = size(width)
    for t in range(start, stop if forward else start):
        at, ahead = order[np.uint64(t)] * n, order[np.uint64(min(t + 3 * _AHEAD, stop - 1))] * n
        prefetch(residual, ahead)
        prefetch(out, ahead)
        value = add_block(zeros(width), 1.0, inverses, t, residual, at)
        for k in range(lower.starts[np.uint64(t)], lower.starts[np.uint64(t + 1)]):
            value = add_block(value, -1.0, lower.blocks, k, out, lower.columns[np.uint64(k)] * n)
        store(out, at, value)
    for t in range((stop if backward else start) - 1, start - 1, -1):
        at = order[np.uint64(t)] * n
        prefetch(out, order[np.uint64(max(t - 3 * _AHEAD, start))] * n)
        value = load(out, at, width)
        for k in range(upper.starts[np.uint64(t + 1)] - 1, upper.starts[np.uint64(t)] - 1, -1):
            value = add_block(value, -1.0, upper.blocks, k, out, upper.columns[np.uint64(k)] * n)
        store(out, at, value)
        if len(accumulated):
            store(accumulated, at, add_product(load(accumulated, at, width), value, 1.0))
