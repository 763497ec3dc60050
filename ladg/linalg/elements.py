"""A block matrix as a sum of element matrices, on a space that is continuous across chosen faces.

Two cells couple only through the values on their face: a block is zero where both its row and its column
are off that face. So a cell's element is the cell and its neighbours' nodes on its faces. Across a tied
face those are the cell's own nodes, and the penalty cancels.
"""

from typing import NamedTuple

import numpy as np

from ladg.arrays import Bools, Floats, Ints
from ladg.compiled import in_chunks, inline, stack_kernel
from ladg.linalg.frontal import Elements
from ladg.linalg.matrix import BlockMatrix, Blocks
from ladg.linalg.nodal import Nodal

UNTIED = -1
_NOISE = 1e-15  # beside a block's entries on the face


class Faces(NamedTuple):
    """For each block (i, j)."""

    mirrors: Ints  # the place of block (j, i)
    turns: Ints  # of cell j as cell i sees it, see `nodal.tables`; or UNTIED
    sides: Ints  # the side of j that belongs to the element of i


def tie(matrix: BlockMatrix, mirrors: Ints, vertices: Ints, wanted: Bools) -> Faces:
    """Tie two cells that share a whole side, if both their blocks are `wanted`.

    Rounding can put one block of a face on either side of a threshold, even in a symmetric matrix.
    """
    faces, wanted = untied(mirrors), wanted & wanted[mirrors]
    in_chunks(
        _find_turns, matrix.rows, matrix.blocks, np.ascontiguousarray(vertices, np.int32), wanted, faces
    )
    return faces


def untied(mirrors: Ints) -> Faces:
    return Faces(mirrors, np.full_like(mirrors, UNTIED), np.full_like(mirrors, -1))


class Splitting:
    """The elements' `starts` and `numbers`, and the `labels` (cells, nodes) of the `count` unknowns."""

    def __init__(self, matrix: BlockMatrix, faces: Faces, nodal: Nodal, symmetric: bool) -> None:
        faces = faces._replace(turns=faces.turns.copy(), sides=faces.sides.copy())
        self._arguments = matrix.blocks, faces, nodal, symmetric
        self._chunk, sizes = matrix.chunk, nodal.on_side.sum(axis=1)
        in_chunks(_find_sides, matrix.rows, *self._arguments, 2 * sizes[0] < matrix.nodes, chunk=self._chunk)
        extra = np.add.reduceat(sizes[faces.sides] * (faces.turns == UNTIED), matrix.indptr[:-1])
        self.starts = np.append(0, np.cumsum(matrix.nodes + extra))
        self.labels = np.arange(matrix.unknowns, dtype=np.int32).reshape(matrix.rows, -1)
        self.numbers = np.empty(self.starts[-1], np.int32)
        self.count = _number(matrix.blocks, faces, nodal, self.labels.reshape(-1), self.numbers)

    def elements(self) -> Elements:
        offsets = np.append(0, np.cumsum(np.diff(self.starts) ** 2))
        elements = Elements(self.starts, offsets, np.empty(offsets[-1]))
        in_chunks(_fill, len(self.labels), *self._arguments, elements, chunk=self._chunk)
        return elements


@stack_kernel
def _find_turns(start: int, stop: int, matrix: Blocks, vertices: Ints, wanted: Bools, faces: Faces) -> None:
    corners = vertices.shape[1]
    for i in range(start, stop):
        for k in range(matrix.indptr[i] + 1, matrix.indptr[i + 1]):
            j, shared, turn, digit, apart, spare = matrix.indices[k], 0, 0, 1, 0, corners * (corners - 1) // 2
            for b in range(corners):
                before = shared
                for a in range(corners):
                    if vertices[i, a] == vertices[j, b]:
                        shared, turn, spare = shared + 1, turn + a * digit, spare - a
                if shared == before:
                    faces.sides[k], apart = b, digit
                digit *= corners
            if shared == corners - 1 and wanted[k]:
                faces.turns[k] = turn + spare * apart


@inline
def _vanishes(data: Floats, block: int, on_side: Bools, row_side: int, column_side: int) -> bool:
    """Whether a block is zero in the rows and columns that are off these sides."""
    on_face = off_face = 0.0
    for p in range(np.uint64(data.shape[1])):
        inner = outer = 0.0
        for q in range(np.uint64(data.shape[1])):
            size, on = abs(data[np.uint64(block), p, q]), on_side[np.uint64(column_side), q]
            inner += size * on
            outer += size * (not on)
        on_face += inner
        off_face += 0.0 if on_side[row_side, p] else outer
    return off_face <= _NOISE * on_face


@stack_kernel
def _find_sides(
    start: int, stop: int, matrix: Blocks, faces: Faces, nodal: Nodal, symmetric: bool, thin: bool
) -> None:
    """Check the sides that the vertices suggest, and try all others on a hanging or periodic face.

    Failing that, or unless two sides are `thin`ner than a cell, the earlier cell takes the whole later one.
    """
    corners = len(nodal.on_side) - 2
    for i in range(start, stop):
        faces.sides[matrix.indptr[i]] = corners + 1
        for k in range(matrix.indptr[i] + 1, matrix.indptr[i + 1]):
            if matrix.indices[k] < i:
                continue
            back, tied = faces.mirrors[k], faces.turns[k] != UNTIED
            guess = max(faces.sides[back], 0) * corners + max(faces.sides[k], 0)
            faces.sides[k], faces.sides[back] = corners, corners + 1
            for trial in range(1 if tied else corners * corners * thin):
                own, other = divmod((guess + trial) % (corners * corners), corners)
                if _vanishes(matrix.data, k, nodal.on_side, own, other) and (
                    symmetric or _vanishes(matrix.data, back, nodal.on_side, other, own)
                ):
                    faces.sides[k], faces.sides[back] = other, own
                    break
            if faces.sides[k] == corners:
                faces.turns[k] = faces.turns[back] = UNTIED


@inline
def _root(parents: Ints, node: int) -> int:
    while parents[node] != node:
        node = parents[node]
    return node


@stack_kernel
def _number(matrix: Blocks, faces: Faces, nodal: Nodal, labels: Ints, numbers: Ints) -> int:
    """Give tied nodes one label, and list the elements' labels. At first `labels` is a union-find forest."""
    rows, n = len(matrix.indptr) - 1, matrix.data.shape[1]
    for i in range(rows):
        for k in range(matrix.indptr[i] + 1, matrix.indptr[i + 1]):
            j = matrix.indices[k]
            for q in range(n if j < i and faces.turns[k] != UNTIED else 0):
                if nodal.on_side[faces.sides[k], q]:
                    own, other = (
                        _root(labels, i * n + nodal.matches[faces.turns[k], q]),
                        _root(labels, j * n + q),
                    )
                    labels[max(own, other)] = min(own, other)
    count = end = 0
    for node in range(len(labels)):
        first = labels[node] == node
        labels[node] = count if first else labels[labels[node]]
        count += first
    for i in range(rows):
        for k in range(matrix.indptr[i], matrix.indptr[i + 1]):
            for q in range(n if faces.turns[k] == UNTIED else 0):
                if k == matrix.indptr[i] or nodal.on_side[faces.sides[k], q]:
                    numbers[end] = labels[matrix.indices[k] * n + q]
                    end += 1
    return count


@stack_kernel
def _fill(
    start: int, stop: int, matrix: Blocks, faces: Faces, nodal: Nodal, symmetric: bool, elements: Elements
) -> None:
    """Two neighbours take half each of the entries whose row and column both lie on their face."""
    n, data, values = np.uint64(matrix.data.shape[1]), matrix.data, elements.values
    for i in range(start, stop):
        first, size = np.uint64(elements.offsets[i]), np.uint64(elements.starts[i + 1] - elements.starts[i])
        free, diagonal = n, np.uint64(matrix.indptr[i])
        for entry in range(first, first + size * size if size > n else first):
            values[entry] = 0.0
        for p in range(n):
            for q in range(n):
                values[first + p * size + q] = data[diagonal, p, q]
        for k in range(diagonal + np.uint64(1), np.uint64(matrix.indptr[i + 1])):
            back = np.uint64(faces.mirrors[k])
            own, other = np.uint64(faces.sides[back]), np.uint64(faces.sides[k])
            for q in range(n):
                if not nodal.on_side[other, q]:
                    continue
                slot = free if faces.turns[k] == UNTIED else np.uint64(nodal.matches[faces.turns[k], q])
                free += np.uint64(faces.turns[k] == UNTIED)
                for p in range(n):
                    share = 1 - 0.5 * nodal.on_side[own, p]
                    values[first + p * size + slot] += share * data[k, p, q]
                    values[first + slot * size + p] += share * (
                        data[k, p, q] if symmetric else data[back, q, p]
                    )
