"""Block Gauss-Seidel sweeps, for blocks of any size. They converge on every definite symmetric matrix."""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ladg.arrays import Bools, Floats, Ints
from ladg.compiled import fixed, in_chunks, scratch, stack_kernel, thread_map
from ladg.linalg.incomplete import separated
from ladg.linalg.lanes import add_product, load, store, zeros
from ladg.linalg.matrix import BlockMatrix, Blocks, add_block_product

_LANES = 8
_WIDTH = fixed(_LANES)
_HOLE = 1.0 * (np.arange(2 * _LANES) != _LANES)


class _Rows(NamedTuple):
    order: Ints  # (rows,)
    behind: Bools  # (blocks,) whether the sweep has passed the block's column when it comes to its row
    inverses: Floats  # (rows, nodes, nodes padded to whole lanes) of the diagonal blocks


class Sweep:
    """Through the rows in `order`, which permutes each of the parts between `bounds`.

    Rows that touch a later part move to the end as a separator, so that the parts run side by side.
    """

    def __init__(self, matrix: BlockMatrix, order: Ints | None, bounds: Ints) -> None:
        inverses = np.empty((matrix.rows, matrix.nodes, -(-matrix.nodes // _LANES) * _LANES))
        in_chunks(_invert, matrix.rows, matrix.blocks, inverses, chunk=matrix.chunk)
        order, ends = separated(matrix, order, bounds)
        self._parts, self._separator = list(pairwise(ends)), (ends[-1], matrix.rows)
        rank = np.empty_like(order)
        rank[order] = np.arange(matrix.rows)
        self._matrix = matrix
        self._rows = _Rows(order, rank[matrix.indices] < rank[matrix.block_rows()], inverses)

    def __call__(self, rhs: Floats, x: Floats) -> tuple[Floats, Floats]:
        """The result of a sweep from `x`, which is used up, and its residual."""
        matrix, new, residual = self._matrix, x.copy(), np.empty_like(x)
        arguments = matrix.lanes, matrix.blocks, self._rows
        thread_map(lambda part: _sweep(*part, *arguments, rhs, new), self._parts)
        _sweep(*self._separator, *arguments, rhs, new)
        in_chunks(_left, matrix.rows, *arguments, np.subtract(new, x, out=x), residual, chunk=matrix.chunk)
        return new, residual


@stack_kernel
def _invert(start: int, stop: int, matrix: Blocks, inverses: Floats) -> None:
    """Gauss-Jordan elimination of the diagonal blocks. Rows of `inverses` are padded to whole lanes."""
    _, n, stride = inverses.shape
    factors = scratch((n,))
    for i in range(start, stop):
        for p in range(np.uint64(n)):
            store(inverses, (i * n + np.int64(p) + 1) * stride - _LANES, zeros(_WIDTH))
            for q in range(np.uint64(n)):
                inverses[np.uint64(i), p, q] = matrix.data[np.uint64(matrix.indptr[i]), p, q]
        for p in range(n):
            for q in range(np.uint64(n)):
                factors[q] = -inverses[np.uint64(i), q, np.uint64(p)]
            inverses[i, p, p] = 1.0
            for first in range(0, stride, _LANES):
                lane = i * n * stride + first
                row = add_product(zeros(_WIDTH), load(inverses, lane + p * stride, _WIDTH), -1 / factors[p])
                # Column p becomes that of the inverse, so its old entries count as 0.
                kept = load(_HOLE, _LANES - (p - first if 0 <= p - first < _LANES else _LANES), _WIDTH)
                for q in range(n):
                    at, change = lane + q * stride, add_product(zeros(_WIDTH), row, factors[np.uint64(q)])
                    store(inverses, at, add_product(change, load(inverses, at, _WIDTH), kept))
                store(inverses, lane + p * stride, row)


@stack_kernel
def _sweep(start: int, stop: int, lanes: Any, matrix: Blocks, rows: _Rows, rhs: Floats, x: Floats) -> None:
    n = matrix.data.shape[1]
    defect, value = scratch((n,)), scratch((n,))
    for t in range(start, stop):
        i = rows.order[t]
        for p in range(n):
            defect[p], value[p] = rhs[np.uint64(i * n + p)], 0.0
        for k in range(matrix.indptr[i] + 1, matrix.indptr[i + 1]):
            add_block_product(lanes, -1.0, matrix.data, k, x, matrix.indices[k], defect)
        add_block_product(lanes, 1.0, rows.inverses, i, defect, 0, value)
        for p in range(n):
            x[np.uint64(i * n + p)] = value[p]


@stack_kernel
def _left(
    start: int, stop: int, lanes: Any, matrix: Blocks, rows: _Rows, change: Floats, residual: Floats
) -> None:
    """The residual after a sweep: each row was solved, until the columns ahead of it changed."""
    n = matrix.data.shape[1]
    defect = scratch((n,))
    for i in range(start, stop):
        for p in range(n):
            defect[p] = 0.0
        for k in range(matrix.indptr[i] + 1, matrix.indptr[i + 1]):
            if not rows.behind[k]:
                add_block_product(lanes, -1.0, matrix.data, k, change, matrix.indices[k], defect)
        for p in range(n):
            residual[np.uint64(i * n + p)] = defect[p]
