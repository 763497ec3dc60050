"""A mesh under refinement.

Cells keep their numbers: a refined cell hands its slot to its first child and the other children
are appended. So data stored by cell stays valid wherever nothing was refined.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.compiled import in_chunks, inline, scratch, stack_kernel
from ladg.mesh.midpoints import NEWER, NOTCHES, OLDER, Vertices


@dataclass(frozen=True, eq=False)
class AdaptiveMesh:
    points: Floats  # (points, d)
    links: Ints  # (points, 4), see midpoints.py
    cells: Ints  # (cells, d + 1)
    sides: Ints  # (cells, d + 1) label of the face opposite each vertex, as in Mesh.sides
    regions: Ints  # (cells,)
    marks: Ints  # (cells, 3) int8, see bisection.py
    hanging: bool  # refinement is red, so there may be hanging nodes
    # A vertex's image under each periodic shift (points, shifts), or -1. Shift k ^ 1 undoes shift k.
    twins: Ints = field(default_factory=lambda: np.empty((0, 0), np.int32))
    # The shift (labels,) that takes a boundary label's faces to their partners, or -1. Empty if none does.
    shifts: Ints = field(default_factory=lambda: np.empty(0, np.int32))

    @property
    def dim(self) -> int:
        return int(self.points.shape[1])

    @property
    def periodic(self) -> bool:
        return len(self.shifts) > 0

    @property
    def vertices(self) -> Vertices:
        return Vertices(self.points, self.links, self.twins, self.shifts)

    def across(self, vertices: Ints, labels: Ints) -> Ints:
        """The `vertices` (n, k) of sides with `labels` (n,), as the cells behind those sides number them."""
        if not self.periodic:
            return vertices
        shift = np.where(labels >= 0, self.shifts[np.maximum(labels, 0)], -1)[:, None]
        return np.where(shift >= 0, self.twins[vertices, shift], vertices)

    def __len__(self) -> int:
        return len(self.cells)


class Refinement(NamedTuple):
    mesh: AdaptiveMesh
    children: Ints  # the new cells, ascending
    parents: Ints  # for each, the cell of the old mesh that holds it


def composed(first: Refinement, second: Refinement) -> Refinement:
    """One after the other, as a refinement of the mesh before the `first`."""
    origins = np.arange(len(second.mesh), dtype=first.parents.dtype)
    origins[first.children] = first.parents
    origins[second.children] = origins[second.parents]
    children = np.union1d(first.children, second.children)
    return Refinement(second.mesh, children, origins[children])


def extended(array: np.ndarray, rows: int, fill: int = 0) -> np.ndarray:
    """A copy of `array` with `rows` rows, the added ones set to `fill`."""
    result = np.zeros((rows, *array.shape[1:]), array.dtype)
    result[: len(array)] = array
    if fill:
        result[len(array) :] = fill
    return result


@inline
def _place(points: Floats, vertex: int, a: int, b: int) -> float:
    """Where the vertex divides the edge (a, b)."""
    along = square = 0.0
    for axis in range(points.shape[1]):
        along += (points[vertex, axis] - points[a, axis]) * (points[b, axis] - points[a, axis])
        square += (points[b, axis] - points[a, axis]) ** 2
    return np.floor(along / square * NOTCHES + 0.5) / NOTCHES


@stack_kernel
def _trace_back(
    start: int, stop: int, points: Floats, links: Ints, children: Ints, parents: Ints, corners: Floats
) -> None:
    """A vertex that is not the parent's passes its weight to the ends of the edge that it divides."""
    count = children.shape[1]
    waiting = scratch((128, 2))
    for child in range(start, stop):
        for corner in range(count):
            waiting[0, 0], waiting[0, 1], depth = children[child, corner], 1.0, 1
            while depth > 0:
                depth -= 1
                vertex, weight, own = int(waiting[depth, 0]), waiting[depth, 1], 0
                while own < count and parents[child, own] != vertex:
                    own += 1
                if own < count:
                    corners[child, corner, own] += weight
                else:
                    a, b = links[vertex, OLDER], links[vertex, NEWER]
                    place = _place(points, vertex, a, b)
                    waiting[depth, 0], waiting[depth, 1] = a, weight * (1 - place)
                    waiting[depth + 1, 0], waiting[depth + 1, 1] = b, weight * place
                    depth += 2


def corners_in_parents(old: AdaptiveMesh, refinement: Refinement) -> Floats:
    """The exact barycentric coordinates (children, d + 1, d + 1) of each child's vertices in its parent."""
    mesh, children, parents = refinement
    corners = np.zeros((len(children), old.dim + 1, old.dim + 1))
    pairs = mesh.cells.take(children, axis=0), old.cells.take(parents, axis=0)
    in_chunks(_trace_back, len(children), mesh.points, mesh.links, *pairs, corners, chunk=65536)
    return corners
