"""The faces between a set of cells.

Where a node hangs, the face is the small one and its first cell is the small cell. An *embedding*
gives the barycentric coordinates of a face's vertices in one of its cells, so that whole faces and
parts of a big cell's side differ in data only. So does a periodic face, which is an inner face whose
cells lie apart; they may share several faces, and in 1D a cell may be its own neighbour.
"""

from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.compiled import in_chunks, inline, stack_kernel
from ladg.mesh.adaptive import AdaptiveMesh
from ladg.mesh.metrics import Geometry, distance
from ladg.mesh.midpoints import Vertices, parent_edge, shift_of


class Pairs(NamedTuple):
    """Who meets whom. A cell's side i is its face opposite vertex i."""

    cells: Ints  # (faces, 2); the second is -1 on the boundary of the domain
    sides: Ints  # (faces, 2) int8
    fraction: Floats  # (faces,) the share of the second cell's side that the face covers


class Faces(NamedTuple):
    cells: Ints
    sides: Ints
    fraction: Floats
    embedding: Ints  # (faces, 2) index into Patch.embeddings
    normal: Floats  # (faces, d) out of the first cell
    measure: Floats  # (faces,)
    diameter: Floats  # (faces,) in 1D, the length of the shorter cell
    starts: Ints  # (cells + 1,) a cell's faces are entries[starts[cell]:starts[cell + 1]]
    entries: Ints  # 2 * face + (0 if the cell is the face's first, else 1)


@inline
def _sorted_side(cells: Ints, cell: int, side: int, twins: Ints, shift: int) -> tuple[int, int, int]:
    """The side's vertices, descending, the lowest repeated up to three. Periodic partners give the same."""
    a = cells[cell, 1 if side == 0 else 0]
    b = a if cells.shape[1] == 2 else cells[cell, 2 if side <= 1 else 1]
    c = a if cells.shape[1] < 4 else cells[cell, 3 if side <= 2 else 2]
    if shift > 0 and shift & 1:
        a, b, c = twins[a, shift], twins[b, shift], twins[c, shift]
    c = min(a, b) if cells.shape[1] < 4 else c
    high, low = max(a, max(b, c)), min(a, min(b, c))
    return high, a + b + c - high - low, low


@stack_kernel
def _match(
    cells: Ints, labels: Ints, vertices: Vertices, hanging: bool, head: Ints, waiting: Ints, out: Pairs
) -> int:
    """Sides wait in a list at their highest vertex, as (next, middle vertex, low vertex, 4 cell + side)."""
    links, twins, shifts = vertices.links, vertices.twins, vertices.shifts
    count = used = 0
    free = -1
    for cell in range(len(cells)):
        for side in range(cells.shape[1]):
            other, shift = -1, shift_of(shifts, labels[cell, side])
            if labels[cell, side] < 0 or shift >= 0:
                high, middle, low = _sorted_side(cells, cell, side, twins, shift)
                before, slot = -1, head[high]
                while slot >= 0 and (waiting[slot, 1] != middle or waiting[slot, 2] != low):
                    before, slot = slot, waiting[slot, 0]
                if slot < 0:
                    if free >= 0:
                        slot, free = free, waiting[free, 0]
                    else:
                        slot, used = used, used + 1
                    waiting[slot, 0], waiting[slot, 1], waiting[slot, 2] = head[high], middle, low
                    waiting[slot, 3], head[high] = 4 * cell + side, slot
                    continue
                if before < 0:
                    head[high] = waiting[slot, 0]
                else:
                    waiting[before, 0] = waiting[slot, 0]
                other = waiting[slot, 3]
                waiting[slot, 0], waiting[slot, 3], free = free, -1, slot
            out.cells[count, 0], out.sides[count, 0], out.fraction[count] = cell, side, 1.0
            out.cells[count, 1], out.sides[count, 1] = other >> 2, other & 3
            count += 1
    for small in range(used if hanging else 0):  # a side that still waits may be part of a longer one
        own = waiting[small, 3]
        if own < 0:
            continue
        high, low, _ = _sorted_side(
            cells, own >> 2, own & 3, twins, shift_of(shifts, labels[own >> 2, own & 3])
        )
        fraction, slot = 1.0, -1
        while slot < 0 and high >= 0:
            low, high = parent_edge(links, low, high)
            fraction, slot = fraction / 2, head[high] if high >= 0 else -1
            while slot >= 0 and waiting[slot, 2] != low:
                slot = waiting[slot, 0]
        if slot >= 0:
            out.cells[count, 0], out.sides[count, 0], out.fraction[count] = own >> 2, own & 3, fraction
            out.cells[count, 1], out.sides[count, 1] = waiting[slot, 3] >> 2, waiting[slot, 3] & 3
            count += 1
    return count


def match_sides(mesh: AdaptiveMesh, cells: Ints, labels: Ints) -> Pairs:
    """The faces between `cells` (rows of mesh.cells, with those of mesh.sides) and on the boundary."""
    most = cells.size
    pairs = Pairs(np.empty((most, 2), np.int32), np.empty((most, 2), np.int8), np.empty(most))
    head = np.full(len(mesh.points), -1, np.int32)
    count = _match(cells, labels, mesh.vertices, mesh.hanging, head, np.empty((most, 4), np.int32), pairs)
    return Pairs(*(column[:count] for column in pairs))


@stack_kernel
def _list_by_cell(cells: Ints, starts: Ints, entries: Ints) -> None:
    for face in range(len(cells)):
        for which in range(2):
            if cells[face, which] >= 0:
                starts[cells[face, which] + 2] += 1
    for cell in range(2, len(starts)):
        starts[cell] += starts[cell - 1]
    for face in range(len(cells)):
        for which in range(2):
            cell = cells[face, which]
            if cell >= 0:
                entries[starts[cell + 1]] = 2 * face + which
                starts[cell + 1] += 1


def faces_by_cell(pairs: Pairs, count: int) -> tuple[Ints, Ints]:
    """`starts` and `entries` as in Faces."""
    starts, entries = np.zeros(count + 2, np.int32), np.empty(pairs.cells.size, np.int32)
    _list_by_cell(pairs.cells, starts, entries)
    return starts[:-1], entries[: starts[count]]


@cache
def whole_embeddings(dim: int) -> tuple[Floats, Ints]:
    """Coordinates (codes, d, d + 1) and sides of whole faces, coded by their local vertices in base d + 1."""
    vertices = np.array(list(product(range(dim + 1), repeat=dim)))
    coordinates = np.eye(dim + 1)[vertices]
    return coordinates, coordinates.sum(axis=1).argmin(axis=1)


@stack_kernel
def _describe(
    start: int, stop: int, vertices: Vertices, cells: Ints, labels: Ints, geometry: Geometry, faces: Faces
) -> None:
    points, dim = vertices.points, vertices.points.shape[1]
    for face in range(start, stop):
        cell, other, side = faces.cells[face, 0], faces.cells[face, 1], faces.sides[face, 0]
        slope = 0.0
        for axis in range(dim):
            slope += geometry.gradients[cell, side, axis] ** 2
        slope = np.sqrt(slope)
        for axis in range(dim):
            faces.normal[face, axis] = -geometry.gradients[cell, side, axis] / slope
        faces.measure[face] = dim * geometry.volume[cell] * slope
        own = theirs = 0
        longest = (
            0.0 if dim > 1 else min(geometry.volume[cell], geometry.volume[other if other >= 0 else cell])
        )
        shift = shift_of(vertices.shifts, labels[cell, side])
        for k in range(dim):
            i = k + (k >= side)
            own, theirs = own * (dim + 1) + i, theirs * (dim + 1)
            image = cells[cell, i] if shift < 0 else vertices.twins[cells[cell, i], shift]
            for j in range(dim + 1 if other >= 0 else 0):
                theirs += j * (cells[other, j] == image)
            for j in range(k):
                longest = max(longest, distance(points, cells[cell, i], cells[cell, j + (j >= side)]))
        faces.embedding[face, 0], faces.embedding[face, 1], faces.diameter[face] = own, theirs, longest


def describe_faces(
    mesh: AdaptiveMesh, cells: Ints, labels: Ints, geometry: Geometry, pairs: Pairs
) -> tuple[Faces, Floats, Ints]:
    """The faces, and the embeddings that they add to `whole_embeddings`: coordinates and sides."""
    count, dim, points = len(pairs.cells), mesh.dim, mesh.points
    shape = np.empty((count, 2), np.int32), np.empty((count, dim)), np.empty(count), np.empty(count)
    faces = Faces(*pairs, *shape, *faces_by_cell(pairs, len(cells)))
    in_chunks(_describe, count, mesh.vertices, cells, labels, geometry, faces, chunk=65536)

    parts = np.flatnonzero(faces.fraction < 1)
    if len(parts) == 0:
        return faces, np.empty((0, dim, dim + 1)), np.empty(0, int)
    (small, big), sides = faces.cells[parts].T, faces.sides[parts]
    ends = points[
        mesh.across(cells[small[:, None], side_vertices(2)[sides[:, 0]]], labels[small, sides[:, 0]])
    ]
    first, last = points[cells[big[:, None], side_vertices(2)[sides[:, 1]]]].transpose(1, 0, 2)
    along = (
        np.einsum("fka,fa->fk", ends - first[:, None], last - first) / ((last - first) ** 2).sum(1)[:, None]
    )
    step = faces.fraction[parts, None]
    along = np.round(along / step) * step
    keys, index = np.unique(2.0 * sides[:, 1] + along[:, 0] + 1j * along[:, 1], return_inverse=True)
    faces.embedding[parts, 1] = len(whole_embeddings(dim)[0]) + index
    side = (keys.real // 2).astype(int)
    t = np.column_stack([keys.real - 2 * side, keys.imag])
    return faces, np.stack([1 - t, t], axis=-1) @ np.eye(3)[side_vertices(2)[side]], side


@cache
def side_vertices(dim: int) -> Ints:
    """The local vertices (d + 1, d) of each side, ascending; a face's are those in its first cell."""
    return np.array([np.delete(np.arange(dim + 1), side) for side in range(dim + 1)])
