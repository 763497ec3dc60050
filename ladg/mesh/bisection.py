"""Conforming newest-vertex bisection of simplices, on any starting mesh.

A cell is cut through the midpoint of its edge (0, 1). Tetrahedra are the marked tetrahedra of
Arnold, Mukherjee and Pouly (SIAM J. Sci. Comput. 22, 2000): each face has a marked edge, at first
its longest, on which its two cells agree. The closure then terminates, and the descendants of a
cell fall into finitely many shapes. ``marks`` holds, for the faces opposite vertices 0 and 1, the
vertex opposite the marked edge, and then the flag of that paper.
"""

from dataclasses import replace

import numpy as np

from ladg.arrays import Bools, Floats, Ints
from ladg.compiled import in_chunks, inline, kernel, stack_kernel, strict_kernel
from ladg.mesh.adaptive import AdaptiveMesh, Refinement, extended
from ladg.mesh.edges import GluedEdges, glued_edges, leading_key
from ladg.mesh.mesh import Mesh
from ladg.mesh.midpoints import Vertices, add_midpoint, add_twin, find_midpoint, shift_of
from ladg.mesh.red import start_red


@strict_kernel
def _longest_edge(points: Floats, glued: GluedEdges, cells: Ints, cell: int, without: int) -> tuple[int, int]:
    """Local ends of the longest edge that avoids a vertex. Ties fall alike in every cell."""
    longest, rank, first, second = -1.0, -1, 0, 0
    for i in range(cells.shape[1]):
        for j in range(i + 1, cells.shape[1]):
            key = leading_key(glued, cells[cell, i], cells[cell, j])
            a, b = key >> 32, key & 0xFFFFFFFF
            length = 0.0
            for axis in range(points.shape[1]):
                length += (points[a, axis] - points[b, axis]) ** 2
            if i != without and j != without and (length > longest or (length == longest and key > rank)):
                longest, rank, first, second = length, key, i, j
    return first, second


@strict_kernel
def _mark_longest(
    start: int, stop: int, points: Floats, glued: GluedEdges, cells: Ints, sides: Ints, marks: Ints
) -> None:
    dim = points.shape[1]
    for cell in range(start, stop):
        ends = _longest_edge(points, glued, cells, cell, dim + 1)
        for to in range(2):
            at = ends[to]
            cells[cell, to], cells[cell, at] = cells[cell, at], cells[cell, to]
            sides[cell, to], sides[cell, at] = sides[cell, at], sides[cell, to]
        for face in range(2 if dim == 3 else 0):
            i, j = _longest_edge(points, glued, cells, cell, face)
            marks[cell, face] = 6 - face - i - j


def start_bisection(mesh: Mesh) -> AdaptiveMesh:
    own = replace(start_red(mesh), hanging=False)
    in_chunks(
        _mark_longest, len(own), own.points, glued_edges(own), own.cells, own.sides, own.marks, chunk=65536
    )
    return own


@inline
def _has_split_edge(links: Ints, cells: Ints, cell: int, touched: Bools) -> bool:
    for i in range(cells.shape[1] - 1):
        a = cells[cell, i]
        if touched[a]:
            for j in range(i + 1, cells.shape[1]):
                if touched[cells[cell, j]] and find_midpoint(links, a, cells[cell, j]) >= 0:
                    return True
    return False


@stack_kernel
def _find_due(start: int, stop: int, links: Ints, cells: Ints, touched: Bools, pending: Ints) -> None:
    for cell in range(start, stop):
        if pending[cell] == 0 and _has_split_edge(links, cells, cell, touched):
            pending[cell] = 1


@kernel
def _bisect(
    due: Ints,
    vertices: Vertices,
    point_count: int,
    cells: Ints,
    sides: Ints,
    marks: Ints,
    cell_count: int,
    touched: Bools,
) -> int:
    """Cut the cells `due` once; the second child of due[k] is cell_count + k. Returns the point count."""
    points, links, dim = vertices.points, vertices.links, cells.shape[1] - 1
    old = np.empty((3, 4), np.int32)  # the parent's vertices, sides and marks
    order = np.empty(3, np.int32)
    for k in range(len(due)):
        cell = due[k]
        for i in range(dim + 1):
            old[0, i], old[1, i], old[2, i] = cells[cell, i], sides[cell, i], marks[cell, min(i, 2)]
        middle, point_count = add_midpoint(points, links, point_count, old[0, 0], old[0, 1])
        touched[old[0, 0]] = touched[old[0, 1]] = True
        for side in range(2, dim + 1):
            shift = shift_of(vertices.shifts, old[1, side])
            if shift >= 0:
                point_count = add_twin(vertices, point_count, middle, shift)
                touched[vertices.twins[old[0, 0], shift]] = touched[vertices.twins[old[0, 1], shift]] = True
        planar, flagged = dim == 3 and old[2, 0] == old[2, 1], old[2, 2] == 1
        for kept in range(2):
            child = cell if kept == 0 else cell_count + k
            # The child keeps one whole face, whose marked edge it will be cut through.
            order[0], order[1], order[2] = kept, 2, 3
            for i in range(2 if dim == 3 else 0):
                if order[i] == old[2, 1 - kept]:
                    order[i], order[2] = order[2], order[i]
            for i in range(dim):
                cells[child, i] = old[0, order[i]]
                sides[child, i] = -1 if order[i] == kept else old[1, order[i]]
            cells[child, dim], sides[child, dim] = middle, old[1, 1 - kept]
            for i in range(2):
                marks[child, i] = 2 if planar and flagged and order[i] == kept else 3
            marks[child, 2] = 1 if planar and not flagged else 0
    return point_count


def refine_bisection(mesh: AdaptiveMesh, marked: Ints) -> Refinement:
    """Cut the cells `marked` d times, which halves their size, and others until no node hangs."""
    cell_count, point_count = len(mesh), len(mesh.points)
    pending = np.zeros(cell_count, np.int8)
    pending[marked] = mesh.dim
    by_cell = [mesh.cells, mesh.sides, mesh.marks, mesh.regions, np.full(cell_count, -1, np.int32), pending]
    by_point = [mesh.points, mesh.links, np.zeros(point_count, bool)]
    twins, due, room = mesh.twins, marked, 0
    while True:
        if room <= len(due):  # also copies the old mesh, which stays as it is
            room = 2 ** (mesh.dim + 1) * len(due) + 1024
            spare = room * (mesh.dim if mesh.periodic else 1)  # a midpoint comes with its images
            by_cell = [extended(a[:cell_count], cell_count + room) for a in by_cell]
            by_point = [extended(a[:point_count], point_count + spare) for a in by_point]
            twins = extended(twins[:point_count], point_count + spare, -1)
            by_point[2][point_count:] = False
        cells, sides, marks, regions, parents, pending = by_cell
        points, links, touched = by_point
        if len(due) == 0:
            break
        vertices = Vertices(points, links, twins, mesh.shifts)
        point_count = _bisect(due, vertices, point_count, cells, sides, marks, cell_count, touched)
        new = slice(cell_count, cell_count + len(due))
        parents[new] = parents[due] = np.where(parents[due] < 0, due, parents[due])
        pending[new] = pending[due] = pending[due] - 1
        regions[new] = regions[due]
        cell_count, room = new.stop, room - len(due)
        in_chunks(_find_due, cell_count, links, cells, touched, pending, chunk=2**17)
        due = np.flatnonzero(pending[:cell_count] > 0)

    n, m = point_count, cell_count
    refined = AdaptiveMesh(
        points[:n], links[:n], cells[:m], sides[:m], regions[:m], marks[:m], False, twins[:n], mesh.shifts
    )
    children = np.flatnonzero(parents[:m] >= 0)
    return Refinement(refined, children, parents[children])
