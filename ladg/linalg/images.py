"""The matrix times each vertex's hat function, so that a coarse correction's defect takes no full product.

A cell's row meets the vertices of the cell and of its neighbours. At degree 3 those are 60 entries of 400.
"""

from typing import Any, NamedTuple

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.compiled import in_chunks, inline, size, stack_kernel
from ladg.linalg.lanes import add_product, load, store, total, zeros
from ladg.linalg.matrix import BlockMatrix, Blocks


class Hats(NamedTuple):
    """The continuous linear functions, cell by cell."""

    width: Any
    corner_count: Any
    shapes: Floats  # (corners, nodes) the linear functions
    labels: Ints  # (cells * corners,)


class _Images(NamedTuple):
    """CSR by cell. An entry is a label and a vector over the cell's nodes."""

    starts: Ints
    labels: Ints
    values: Floats


class Images:
    def __init__(self, matrix: BlockMatrix, hats: Hats) -> None:
        self._matrix, corners = matrix, len(hats.shapes)
        slots, starts = np.empty(corners * len(matrix.indices), np.int32), np.zeros(matrix.rows + 1, np.int64)
        in_chunks(_find_slots, matrix.rows, matrix.blocks, hats, slots, starts[1:])
        np.cumsum(starts, out=starts)
        self._images = _Images(starts, np.empty(starts[-1], np.int32), np.zeros((starts[-1], matrix.nodes)))
        in_chunks(_fill, matrix.rows, matrix.blocks, hats, slots, self._images)

    def subtract(self, values: Floats, base: Floats, out: Floats) -> Floats:
        """``out = base - matrix @ (the function with these vertex values)``; `base` may be `out`."""
        matrix = self._matrix
        in_chunks(_subtract, matrix.rows, matrix.width, self._images, values, base, out, chunk=matrix.chunk)
        return out


@inline
def _label(matrix: Blocks, hats: Hats, entry: int) -> int:
    """Entries count the corners of all blocks' columns."""
    corners = size(hats.corner_count)
    return hats.labels[matrix.indices[entry // corners] * corners + entry % corners]


@stack_kernel
def _find_slots(start: int, stop: int, matrix: Blocks, hats: Hats, slots: Ints, counts: Ints) -> None:
    """Number the distinct labels of each row."""
    corners = size(hats.corner_count)
    for i in range(start, stop):
        first = matrix.indptr[i] * corners
        for entry in range(first, matrix.indptr[i + 1] * corners):
            label, earlier = _label(matrix, hats, entry), first
            while _label(matrix, hats, earlier) != label:
                earlier += 1
            slots[entry] = counts[i] if earlier == entry else slots[earlier]
            counts[i] += earlier == entry


@stack_kernel
def _fill(start: int, stop: int, matrix: Blocks, hats: Hats, slots: Ints, images: _Images) -> None:
    width, n, corners = hats.width, size(hats.width), size(hats.corner_count)
    for i in range(start, stop):
        for entry in range(matrix.indptr[i] * corners, matrix.indptr[i + 1] * corners):
            slot, shape = images.starts[i] + slots[entry], load(hats.shapes, entry % corners * n, width)
            images.labels[slot] = _label(matrix, hats, entry)
            for p in range(n):
                row = load(matrix.data, (entry // corners * n + p) * n, width)
                images.values[np.uint64(slot), p] += total(add_product(zeros(width), row, shape))


@stack_kernel
def _subtract(
    start: int, stop: int, width: Any, images: _Images, values: Floats, base: Floats, out: Floats
) -> None:
    n = size(width)
    for i in range(start, stop):
        left = load(base, i * n, width)
        for slot in range(images.starts[i], images.starts[i + 1]):
            value = values[np.uint32(images.labels[np.uint64(slot)])]
            left = add_product(left, load(images.values, slot * n, width), -value)
        store(out, i * n, left)
