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
from ladg.compiled import in_chunks, inline, stack_kernel, strict_kernel
from ladg.mesh.adaptive import AdaptiveMesh, Refinement
from ladg.mesh.cutting import Cells, Workpiece
from ladg.mesh.edges import GluedEdges, glued_edges, leading_key
from ladg.mesh.mesh import Mesh
from ladg.mesh.midpoints import find_midpoint
from ladg.mesh.neighbours import cells_at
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
def _has_split_edge(links: Ints, cells: Ints, cell: int, touched: Ints) -> bool:
    for i in range(cells.shape[1] - 1):
        a = cells[cell, i]
        if touched[a]:
            for j in range(i + 1, cells.shape[1]):
                if touched[cells[cell, j]] and find_midpoint(links, a, cells[cell, j]) >= 0:
                    return True
    return False


@stack_kernel
def _find_due(
    start: int, stop: int, links: Ints, cells: Cells, touched: Ints, near: Ints, due: Bools
) -> None:
    for k in range(start, stop):
        due[k] = cells.pending[near[k]] > 0 or _has_split_edge(links, cells.vertices, near[k], touched)


def refine_bisection(mesh: AdaptiveMesh, marked: Ints) -> Refinement:
    """Cut the cells `marked` d times, which halves their size, and others until no node hangs."""
    work = Workpiece(mesh, 2 ** (mesh.dim + 1) * len(marked))
    work.cells.pending[marked] = mesh.dim
    due = marked
    while len(due):
        work.cut(due)
        near = cells_at(work.cells.vertices[: work.cell_count], work.touched)
        found = np.empty(len(near), bool)
        in_chunks(
            _find_due, len(near), work.vertices.links, work.cells, work.touched, near, found, chunk=2**17
        )
        due = near[found]
    return work.refinement()
