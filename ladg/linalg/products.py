"""Products of scalar sparse matrices, a range of rows at a time on each thread."""

import threading
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ladg.arrays import Bools, Floats, Ints
from ladg.compiled import in_chunks, inline, stack_kernel
from ladg.linalg.matrix import BlockMatrix

ROUNDING = 1e-13  # an entry this small beside the largest of its row is what cancellation left
_local = threading.local()


class Rows(NamedTuple):
    """CSR."""

    indptr: Ints
    indices: Ints
    values: Floats


class OpenRow(NamedTuple):
    """A row as it is summed, by column."""

    sums: Floats
    marks: Bools


def scalar_rows(matrix: BlockMatrix) -> Rows:
    return Rows(matrix.indptr, matrix.indices, matrix.data.reshape(-1))


def transposed(matrix: BlockMatrix, columns: int) -> BlockMatrix:
    return BlockMatrix.from_scipy(matrix.scalar_view(columns).T.tocsr())


def product(left: BlockMatrix, right: BlockMatrix, columns: int, drop: float) -> BlockMatrix:
    """``left @ right`` without the entries below `drop` times their row's largest; row sums are kept."""
    factors = scalar_rows(left), scalar_rows(right)
    return stack(lambda a, b: build_rows(_multiply_rows, a, b, columns, *factors, -1, drop), left.rows)


def galerkin(restriction: BlockMatrix, matrix: BlockMatrix, prolongation: BlockMatrix) -> BlockMatrix:
    """``restriction @ matrix @ prolongation``, with the diagonal first in each row."""
    first, second = (scalar_rows(restriction), scalar_rows(matrix)), scalar_rows(prolongation)

    def rows(start: int, stop: int) -> Rows:
        half = build_rows(_multiply_rows, start, stop, matrix.rows, *first, -1, 0.0)
        return build_rows(_multiply_rows, 0, stop - start, restriction.rows, half, second, start, ROUNDING)

    return stack(rows, restriction.rows, chunk=max(1, min(4096, 16384 * restriction.rows // matrix.rows)))


def stack(rows: Callable[[int, int], Rows], count: int, chunk: int = 8192) -> BlockMatrix:
    """Join ``rows(start, stop)`` over the ranges that cover `count`."""
    parts = in_chunks(rows, count, chunk=chunk)
    indptr = np.zeros(count + 1, np.int32)
    np.cumsum(np.concatenate([np.diff(part.indptr) for part in parts]), out=indptr[1:])
    indices = np.concatenate([part.indices for part in parts])
    values = np.concatenate([part.values for part in parts])
    return BlockMatrix(indptr, indices, values.reshape(-1, 1, 1))


def build_rows(fill: Callable[..., int], start: int, stop: int, columns: int, *args: object) -> Rows:
    """Run ``fill(start, stop, *args, open_row, rows)`` with this thread's scratch.

    The kernel builds each row with `accumulate` and `finish_row`. It returns the number of entries,
    or -1 as soon as fewer than `columns` places are left for a row.
    """
    if len(getattr(_local, "sums", ())) < columns:
        _local.sums, _local.marks = np.zeros(columns), np.zeros(columns, np.bool_)
    room = 2 * columns + 64 * (stop - start)
    indptr = np.zeros(stop - start + 1, np.int32)
    while True:
        if len(getattr(_local, "values", ())) < room:
            _local.indices, _local.values = np.empty(room, np.int32), np.empty(room)
        scratch = OpenRow(_local.sums[:columns], _local.marks), Rows(indptr, _local.indices, _local.values)
        if (count := fill(start, stop, *args, *scratch)) >= 0:
            return Rows(indptr, _local.indices[:count].copy(), _local.values[:count].copy())
        room = 2 * len(_local.values)


@inline
def accumulate(column: int, value: float, sums: Floats, marks: Ints, indices: Ints, end: int) -> int:
    """Add to the open row, whose columns end at `end`, without a branch. Returns the new end."""
    j = np.uint32(column)
    indices[np.uint64(end)] = column
    end += 1 - marks[j]
    marks[j] = True
    sums[j] += value
    return end


@inline
def finish_row(
    first: int, end: int, square: bool, drop: float, sums: Floats, marks: Ints, indices: Ints, values: Floats
) -> int:
    """Close the open row. What is dropped goes to a square matrix's diagonal, else to all that stays."""
    largest = kept = lost = 0.0
    for k in range(first, end):
        largest = max(largest, abs(sums[np.uint32(indices[np.uint64(k)])]))
    count = first
    for k in range(first, end):
        j = np.uint32(indices[np.uint64(k)])
        value = sums[j]
        sums[j], marks[j] = 0.0, False
        if abs(value) < drop * largest and not (square and k == first):
            lost += value
        else:
            indices[np.uint64(count)], values[np.uint64(count)] = j, value
            kept += value
            count += 1
    if square:
        values[first] += lost
    elif lost != 0:
        for k in range(first, count):
            values[k] *= 1 + lost / kept
    return count


@stack_kernel
def _multiply_rows(
    start: int, stop: int, left: Rows, right: Rows, diagonal: int, drop: float, open_row: OpenRow, rows: Rows
) -> int:
    """`diagonal` is the column of the first row's diagonal entry, or -1 if there is none."""
    (sums, marks), (indptr, indices, values) = open_row, rows
    count = 0
    for i in range(start, stop):
        if count + len(sums) >= len(values):
            return -1
        end = count if diagonal < 0 else accumulate(diagonal + i - start, 0.0, sums, marks, indices, count)
        for k in range(left.indptr[i], left.indptr[i + 1]):
            j, factor = np.uint32(left.indices[np.uint64(k)]), left.values[np.uint64(k)]
            for s in range(right.indptr[j], right.indptr[j + 1] if factor != 0 else 0):
                at = np.uint64(s)
                end = accumulate(right.indices[at], factor * right.values[at], sums, marks, indices, end)
        count = finish_row(count, end, diagonal >= 0, drop, sums, marks, indices, values)
        indptr[i - start + 1] = count
    return count
