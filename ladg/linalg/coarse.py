"""The continuous piecewise linear subspace of a discontinuous space, and the matrix on it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.compiled import fixed, in_chunks, inline, size, stack_kernel
from ladg.linalg.images import Hats, Images
from ladg.linalg.lanes import add_product, load, store, total, zeros
from ladg.linalg.matrix import BlockMatrix, Blocks
from ladg.linalg.products import (
    ROUNDING,
    OpenRow,
    Rows,
    accumulate,
    build_rows,
    finish_row,
    galerkin,
    stack,
    transposed,
)

_WEAK = 0.05  # a face that couples less than this share of a cell's strongest does not tie vertices,
_STIFF = 1e5  # unless it couples this much more than a cell's weakest


@dataclass(frozen=True, eq=False)
class CoarseSpace:
    """The continuous piecewise linear functions."""

    vertices: Ints  # (cells, dim + 1) int32
    count: int  # above every vertex number
    interpolation: Floats  # (nodes, dim + 1): a cell's coefficients from its vertex values
    hanging: Ints  # (h, 3) int32: a vertex and the two lower-numbered ones whose mean it takes


class _Corners(NamedTuple):
    """Each label's places in `Hats.labels`, as CSR."""

    starts: Ints
    places: Ints


class _Faces(NamedTuple):
    indptr: Ints
    indices: Ints
    ratings: Ints  # (blocks,) -1 weak, 1 stiff, else 0


class VertexTransfer:
    """The maps between a discontinuous space and its vertex values, and the Galerkin `matrix`.

    Across a jump of the diffusion, or along a stretched cell, a jump of the solution costs almost no
    energy, and no smoother would remove it. So a vertex has one value for each group of its cells
    that strong faces join.
    """

    def __init__(self, matrix: BlockMatrix, space: CoarseSpace, sums: Floats, mirrored: Floats) -> None:
        vertices = np.ascontiguousarray(space.vertices, np.int32)
        faces = _Faces(matrix.indptr, matrix.indices, np.empty(len(sums), np.int8))
        split = np.zeros(space.count, np.bool_)
        in_chunks(_rate_faces, matrix.rows, faces, sums, mirrored, vertices, split, chunk=1 << 16)
        labels, some_label = np.empty_like(vertices), np.full(space.count, -1, np.int32)
        count = _label_corners(faces, vertices, split, some_label, labels.reshape(-1))
        starts, corners = np.zeros(count + 2, np.int32), np.empty(vertices.size, np.int32)
        _list_corners(labels.reshape(-1), starts, corners)

        shapes = np.ascontiguousarray(space.interpolation.T, np.float64)
        self._cells = Hats(matrix.width, fixed(len(shapes)), shapes, labels.reshape(-1))
        arguments = self._cells, _Corners(starts, corners), matrix.blocks
        self.matrix = stack(lambda a, b: build_rows(_galerkin_rows, a, b, count, *arguments), count)
        self._values = np.empty(count)
        self._images = Images(matrix, self._cells) if matrix.nodes > len(shapes) else None
        self._fine, self._ties = matrix, None
        if len(space.hanging):
            some_label[split] = -1
            ties, free = _ties(faces, vertices, labels, some_label, space.hanging, count)
            self._ties = ties, transposed(ties, free)
            self.matrix = galerkin(self._ties[1], self.matrix, ties)

    def restrict(self, fine: Floats, coarse: Floats) -> None:
        _restrict(self._cells, fine, coarse if self._ties is None else self._values)
        if self._ties is not None:
            self._ties[1].multiply(self._values, coarse)

    def prolong(self, coarse: Floats, fine: Floats, defect: Floats, left: Floats) -> None:
        values = coarse if self._ties is None else self._ties[0].multiply(coarse, self._values)
        in_chunks(_prolong, self._fine.rows, self._cells, values, fine, chunk=1 << 17)
        if self._images:
            self._images.subtract(values, defect, left)
        else:
            self._fine.multiply(fine, left, defect, -1.0)


def _ties(
    faces: _Faces, vertices: Ints, labels: Ints, some_label: Ints, hanging: Ints, count: int
) -> tuple[BlockMatrix, int]:
    """The map from the free labels to all, and their number. A label that lacks an end is free."""
    from scipy.sparse import csr_array

    vertex_ends = np.full((len(some_label), 2), -1, np.int32)
    vertex_ends[hanging[:, 0]] = hanging[:, 1:]
    ends = np.full((count, 2), -1, np.int32)
    _find_ends(faces, vertices, labels, some_label, vertex_ends, ends)
    tied = ends.min(axis=1) >= 0
    ends[~tied] = np.flatnonzero(~tied)[:, None]
    ties = csr_array((np.full(2 * count, 0.5), ends.ravel(), np.arange(0, 2 * count + 1, 2)), (count, count))
    ties.sum_duplicates()
    while tied[ties.indices].any():
        ties = ties @ ties
    columns = np.cumsum(~tied) - 1
    free = int(columns[-1]) + 1
    return BlockMatrix.from_scipy(
        csr_array((ties.data, columns[ties.indices], ties.indptr), (count, free))
    ), free


@stack_kernel
def _rate_faces(
    start: int, stop: int, faces: _Faces, sums: Floats, mirrored: Floats, vertices: Ints, split: Ints
) -> None:
    """Rate each block as its row sees it, and mark the vertices of a cell with a weak one."""
    indptr, _, ratings = faces
    for i in range(start, stop):
        least, largest = np.inf, 0.0
        for k in range(indptr[i] + 1, indptr[i + 1]):
            coupling = abs(sums[k]) + abs(mirrored[k])
            least, largest = min(least, coupling), max(largest, coupling)
        ratings[indptr[i]] = 0
        for k in range(indptr[i] + 1, indptr[i + 1]):
            coupling = abs(sums[k]) + abs(mirrored[k])
            ratings[k] = 1 if coupling > _STIFF * least else -1 if coupling < _WEAK * largest else 0
            if ratings[k] < 0:
                for a in range(vertices.shape[1]):
                    split[vertices[i, a]] = True


@inline
def _joins(faces: _Faces, i: int, k: int) -> bool:
    """Whether block `k` of row `i` ties its cells: neither finds it weak, or one finds it stiff."""
    indptr, indices, ratings = faces
    for back in range(indptr[indices[k]], indptr[indices[k] + 1]):
        if indices[back] == i:
            return ratings[k] + ratings[back] >= 0
    return False


@inline
def _root(parents: Ints, corner: int) -> int:
    while parents[corner] != corner:
        corner = parents[corner]
    return corner


@stack_kernel
def _label_corners(faces: _Faces, vertices: Ints, split: Ints, some_label: Ints, labels: Ints) -> int:
    """Number the groups of cell corners as they first appear. Until then `labels` is a union-find forest."""
    indptr, indices, _ = faces
    cells, corners = vertices.shape
    for i in range(cells):
        for a in range(corners):
            labels[i * corners + a] = i * corners + a
            if not split[vertices[i, a]]:
                continue
            for k in range(indptr[i] + 1, indptr[i + 1]):
                j = indices[k]
                for b in range(corners if j < i else 0):
                    if vertices[j, b] == vertices[i, a] and _joins(faces, i, k):
                        own, other = _root(labels, i * corners + a), _root(labels, j * corners + b)
                        labels[max(own, other)] = min(own, other)
    count = 0
    for i in range(cells):
        for a in range(corners):
            corner, vertex = i * corners + a, vertices[i, a]
            if labels[corner] != corner:
                labels[corner] = labels[labels[corner]]
                continue
            if split[vertex] or some_label[vertex] < 0:
                some_label[vertex] = count
                count += 1
            labels[corner] = some_label[vertex]
    return count


@stack_kernel
def _list_corners(labels: Ints, starts: Ints, corners: Ints) -> None:
    for corner in range(len(labels)):
        starts[labels[corner] + 2] += 1
    for label in range(2, len(starts)):
        starts[label] += starts[label - 1]
    for corner in range(len(labels)):
        corners[starts[labels[corner] + 1]] = corner
        starts[labels[corner] + 1] += 1


@stack_kernel
def _find_ends(
    faces: _Faces, vertices: Ints, labels: Ints, some_label: Ints, vertex_ends: Ints, ends: Ints
) -> None:
    """The labels of each hanging label's ends. Of a split end, only one in or beside the cell will do."""
    indptr, indices, _ = faces
    for i in range(len(vertices)):
        for a in range(vertices.shape[1]):
            for side in range(2 if vertex_ends[vertices[i, a], 0] >= 0 else 0):
                end, label = vertex_ends[vertices[i, a], side], labels[i, a]
                if ends[label, side] < 0:
                    ends[label, side] = some_label[end]
                for k in range(indptr[i], indptr[i + 1]):
                    for b in range(vertices.shape[1]):
                        if vertices[indices[k], b] == end and _joins(faces, i, k):
                            ends[label, side] = labels[indices[k], b]


@stack_kernel
def _galerkin_rows(
    start: int, stop: int, cells: Hats, corners: _Corners, matrix: Blocks, open_row: OpenRow, rows: Rows
) -> int:
    width, corner_count, shapes, labels = cells
    n, c = size(width), size(corner_count)
    (sums, marks), (indptr, indices, values) = open_row, rows
    count = 0
    for label in range(start, stop):
        if count + len(sums) >= len(values):
            return -1
        end = accumulate(label, 0.0, sums, marks, indices, count)
        for at in range(corners.starts[label], corners.starts[label + 1]):
            place = np.uint64(corners.places[at])
            i, a = place // np.uint64(c), place % np.uint64(c)
            for k in range(matrix.indptr[i], matrix.indptr[i + np.uint64(1)]):
                row = zeros(width)
                for p in range(n):
                    row = add_product(row, load(matrix.data, (k * n + p) * n, width), shapes[a, p])
                for b in range(c):
                    value = total(add_product(zeros(width), row, load(shapes, b * n, width)))
                    column = labels[np.uint64(matrix.indices[np.uint64(k)] * c + b)]
                    end = accumulate(column, value, sums, marks, indices, end)
        count = finish_row(count, end, True, ROUNDING, sums, marks, indices, values)
        indptr[label - start + 1] = count
    return count


@stack_kernel
def _restrict(cells: Hats, fine: Floats, coarse: Floats) -> None:
    width, corner_count, shapes, labels = cells
    n, c = size(width), size(corner_count)
    for label in range(len(coarse)):
        coarse[label] = 0.0
    for i in range(len(labels) // c):
        for a in range(c):
            weighted = add_product(zeros(width), load(fine, i * n, width), load(shapes, a * n, width))
            coarse[np.uint32(labels[np.uint64(i * c + a)])] += total(weighted)


@stack_kernel
def _prolong(start: int, stop: int, cells: Hats, coarse: Floats, fine: Floats) -> None:
    width, corner_count, shapes, labels = cells
    n, c = size(width), size(corner_count)
    for i in range(start, stop):
        value = zeros(width)
        for a in range(c):
            vertex_value = coarse[np.uint32(labels[np.uint64(i * c + a)])]
            value = add_product(value, load(shapes, a * n, width), vertex_value)
        store(fine, i * n, value)
