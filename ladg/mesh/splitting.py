"""Split any set of edges, in all cells around them.

The edges are taken one after the other, so two cells divide a common face alike: the mesh stays
conforming and nested, and no other edge needs to be split. Nothing here keeps cells well shaped, and
the marks of newest-vertex bisection lose their meaning.
"""

import numpy as np

from ladg.arrays import Bools, Floats, Ints
from ladg.compiled import stack_kernel
from ladg.mesh.cutting import Cells, Workpiece
from ladg.mesh.edges import edge_ends, glued_edges, with_images
from ladg.mesh.midpoints import Vertices, add_midpoint, find_midpoint
from ladg.mesh.neighbours import cells_with


@stack_kernel
def _add_midpoints(vertices: Vertices, count: int, ends: Ints) -> int:
    for edge in range(len(ends)):
        _, count = add_midpoint(vertices.points, vertices.links, count, ends[edge, 0], ends[edge, 1])
    return count


@stack_kernel
def _turn(near: Ints, links: Ints, cells: Cells, due: Bools) -> None:
    """Make (0, 1) the edge of each cell that has the oldest midpoint, if any has one."""
    corners, sides = cells.vertices, cells.sides
    for k in range(len(near)):
        cell, oldest, first, second = near[k], len(links), 0, 1
        for i in range(corners.shape[1]):
            for j in range(i + 1, corners.shape[1]):
                middle = find_midpoint(links, corners[cell, i], corners[cell, j])
                if 0 <= middle < oldest:
                    oldest, first, second = middle, i, j
        due[k] = oldest < len(links)
        for to in range(2):
            at = second if to else first
            corners[cell, to], corners[cell, at] = corners[cell, at], corners[cell, to]
            sides[cell, to], sides[cell, at] = sides[cell, at], sides[cell, to]


def split_edges(work: Workpiece, edges: Ints, places: Floats) -> None:
    """Split the `edges` (n,), given as keys, in this order. A periodic image follows its edge at once.

    `places` (n,) are shares of an edge from its lower vertex, multiples of 1 / midpoints.NOTCHES.
    """
    keys, source = with_images(glued_edges(work.mesh()), edges)
    ends, first_new = edge_ends(keys), work.point_count
    work.reserve(len(ends))
    work.point_count = _add_midpoints(work.vertices, first_new, ends)
    points, given = work.vertices.points, edge_ends(edges[source])
    points[first_new : work.point_count] += (places[source, None] - 0.5) * (
        points[given[:, 1]] - points[given[:, 0]]
    )

    near = cells_with(work.mesh(), ends[:, 0])
    while len(near):
        due = np.empty(len(near), bool)
        _turn(near, work.vertices.links, work.cells, due)
        before = work.cell_count
        work.cut(near[due])
        near = np.concatenate([near[due], np.arange(before, work.cell_count)])
