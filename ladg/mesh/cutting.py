"""A growing copy of a mesh whose cells are cut in two: the step that all conforming refinements repeat."""

from typing import NamedTuple

import numpy as np

from ladg.arrays import Ints
from ladg.compiled import kernel
from ladg.mesh.adaptive import AdaptiveMesh, Refinement, extended
from ladg.mesh.midpoints import Vertices, add_midpoint, add_twin, shift_of


class Cells(NamedTuple):
    vertices: Ints
    sides: Ints
    marks: Ints
    regions: Ints
    origins: Ints  # 1 + the cell of the old mesh that holds a new cell; 0 for an old cell
    pending: Ints  # int8, the cuts that a cell is still owed


@kernel
def _cut(
    due: Ints, vertices: Vertices, point_count: int, touched: Ints, cells: Cells, cell_count: int
) -> int:
    """The second child of due[k] is cell_count + k. Returns the point count. For marks, see bisection.py."""
    dim = cells.vertices.shape[1] - 1
    corners, labels, order = np.empty(4, np.int32), np.empty(4, np.int32), np.empty(3, np.int32)
    for k in range(len(due)):
        cell = due[k]
        for i in range(dim + 1):
            corners[i], labels[i] = cells.vertices[cell, i], cells.sides[cell, i]
        marks, flagged = (cells.marks[cell, 0], cells.marks[cell, 1]), cells.marks[cell, 2] == 1
        planar = dim == 3 and marks[0] == marks[1]
        origin = cells.origins[cell] if cells.origins[cell] > 0 else cell + 1
        pending = max(cells.pending[cell] - 1, 0)

        a, b = corners[0], corners[1]
        middle, point_count = add_midpoint(vertices.points, vertices.links, point_count, a, b)
        touched[a] = touched[b] = 1
        for side in range(2, dim + 1):
            shift = shift_of(vertices.shifts, labels[side])
            if shift >= 0:
                point_count = add_twin(vertices, point_count, middle, shift)
                touched[vertices.twins[a, shift]] = touched[vertices.twins[b, shift]] = 1

        for kept in range(2):
            child = cell if kept == 0 else cell_count + k
            # The child keeps one whole face, whose marked edge it will be cut through.
            order[0], order[1], order[2] = kept, 2, 3
            for i in range(2 if dim == 3 else 0):
                if order[i] == marks[1 - kept]:
                    order[i], order[2] = order[2], order[i]
            for i in range(dim):
                cells.vertices[child, i] = corners[order[i]]
                cells.sides[child, i] = -1 if order[i] == kept else labels[order[i]]
            cells.vertices[child, dim], cells.sides[child, dim] = middle, labels[1 - kept]
            for i in range(2):
                cells.marks[child, i] = 2 if planar and flagged and order[i] == kept else 3
            cells.marks[child, 2] = 1 if planar and not flagged else 0
            cells.regions[child], cells.origins[child] = cells.regions[cell], origin
            cells.pending[child] = pending
    return point_count


class Workpiece:
    """A copy of `mesh` with room to grow; the arrays are valid up to `cell_count` and `point_count`."""

    def __init__(self, mesh: AdaptiveMesh, room: int) -> None:
        self.old, self.cell_count, self.point_count = mesh, len(mesh), len(mesh.points)
        self.vertices = mesh.vertices
        self.touched = np.zeros(0, np.uint8)  # the ends of the edges that were cut
        self.cells = Cells(
            mesh.cells, mesh.sides, mesh.marks, mesh.regions, np.zeros(0, np.int32), np.zeros(0, np.int8)
        )
        self._grow(room)

    def reserve(self, cuts: int) -> None:
        """Make room for as many more cuts, each with a midpoint and its periodic images."""
        if self.cell_count + cuts > len(self.cells.vertices) or self.point_count + self._points_for(
            cuts
        ) > len(self.touched):
            self._grow(2 ** (self.old.dim + 1) * cuts)

    def cut(self, due: Ints) -> None:
        """Cut each of the cells `due` through the midpoint of its edge (0, 1)."""
        self.reserve(len(due))
        self.point_count = _cut(
            due, self.vertices, self.point_count, self.touched, self.cells, self.cell_count
        )
        self.cell_count += len(due)

    def mesh(self) -> AdaptiveMesh:
        """The present state, as views."""
        points, links, twins = (array[: self.point_count] for array in self.vertices[:3])
        cells, sides, marks, regions = (array[: self.cell_count] for array in self.cells[:4])
        return AdaptiveMesh(points, links, cells, sides, regions, marks, False, twins, self.old.shifts)

    def origins(self, cells: Ints) -> Ints:
        """The cells of the old mesh that hold these."""
        return np.where(self.cells.origins[cells] > 0, self.cells.origins[cells] - 1, cells)

    def descendants(self, old_cells: Ints) -> Ints:
        added = np.arange(len(self.old), self.cell_count)
        return np.concatenate([old_cells, added[np.isin(self.origins(added), old_cells)]])

    def refinement(self) -> Refinement:
        count, origins = len(self.old), self.cells.origins
        was_cut = np.zeros(count, bool)
        was_cut[origins[count : self.cell_count] - 1] = True
        children = np.concatenate([np.flatnonzero(was_cut), np.arange(count, self.cell_count)])
        return Refinement(self.mesh(), children, origins[children] - 1)

    def _points_for(self, cuts: int) -> int:
        return cuts * (self.old.dim if self.old.periodic else 1)

    def _grow(self, cuts: int) -> None:
        cells, points = self.cell_count + cuts + 1024, self.point_count + self._points_for(cuts + 1024)
        self.cells = Cells(*(extended(array[: self.cell_count], cells) for array in self.cells))
        self.touched = extended(self.touched[: self.point_count], points)
        old = self.vertices
        self.vertices = Vertices(
            extended(old.points[: self.point_count], points),
            extended(old.links[: self.point_count], points),
            extended(old.twins[: self.point_count], points, -1),
            old.shifts,
        )
