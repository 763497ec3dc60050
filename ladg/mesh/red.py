"""Red refinement: four similar children per triangle. Neighbours stay, so nodes hang, to any depth.

An interval is halved.
"""

import numpy as np

from ladg.arrays import Ints
from ladg.compiled import stack_kernel
from ladg.mesh.adaptive import AdaptiveMesh, Refinement, extended
from ladg.mesh.mesh import Mesh
from ladg.mesh.midpoints import Vertices, add_midpoint, add_twin, shift_of
from ladg.mesh.periodic import twin_tables

# By dimension. Nodes 0 to d are the vertices, d + 1 + i is the midpoint of vertices i and i + 1. The
# vertex order of the children decides where the paper's quadrature points lie.
_CHILDREN = {1: np.array([[0, 2], [2, 1]]), 2: np.array([[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 4, 5]])}
_ON_PARENT_SIDE = {1: np.array([[0, 1], [1, 0]]), 2: np.array([[0, 1, 1], [1, 0, 1], [1, 1, 0], [0, 0, 0]])}


def start_red(mesh: Mesh) -> AdaptiveMesh:
    links = np.full((len(mesh.points), 4), -1, np.int32)
    marks = np.zeros((len(mesh.cells), 3), np.int8)
    cells, sides, regions = (np.array(a, np.int32, order="C") for a in (mesh.cells, mesh.sides, mesh.regions))
    points = np.array(mesh.points, float, order="C")
    return AdaptiveMesh(points, links, cells, sides, regions, marks, mesh.dim > 1, *twin_tables(mesh))


@stack_kernel
def _halve_edges(vertices: Vertices, count: int, sides: Ints, nodes: Ints) -> int:
    corners = sides.shape[1]
    for cell in range(len(nodes)):
        for i in range(3 if corners == 3 else 1):
            a, b = nodes[cell, i], nodes[cell, (i + 1) % corners]
            middle, count = add_midpoint(vertices.points, vertices.links, count, a, b)
            nodes[cell, corners + i] = middle
            shift = shift_of(vertices.shifts, sides[cell, (i + 2) % 3]) if corners == 3 else -1
            if shift >= 0:
                count = add_twin(vertices, count, middle, shift)
    return count


def refine_red(mesh: AdaptiveMesh, marked: Ints) -> Refinement:
    """Refine exactly the cells `marked` (ascending)."""
    siblings = 2**mesh.dim - 1
    added = siblings * len(marked)
    room = len(mesh.points) + added * (2 if mesh.periodic else 1)
    points, links = extended(mesh.points, room), extended(mesh.links, room)
    twins = extended(mesh.twins, room, -1)
    nodes = np.tile(mesh.cells[marked], 2)
    count = _halve_edges(
        Vertices(points, links, twins, mesh.shifts), len(mesh.points), mesh.sides[marked], nodes
    )

    cells, sides, regions, marks = (
        extended(a, len(a) + added) for a in (mesh.cells, mesh.sides, mesh.regions, mesh.marks)
    )
    slots = np.column_stack([marked, len(mesh) + np.arange(added).reshape(-1, siblings)])
    cells[slots] = nodes[:, _CHILDREN[mesh.dim]]
    sides[slots] = np.where(_ON_PARENT_SIDE[mesh.dim], mesh.sides[marked, None], -1)
    regions[slots] = mesh.regions[marked, None]
    marks[slots] = 0
    refined = AdaptiveMesh(
        points[:count], links[:count], cells, sides, regions, marks, mesh.hanging, twins[:count], mesh.shifts
    )
    children = np.concatenate([marked, slots[:, 1:].ravel()])
    return Refinement(refined, children, np.concatenate([marked, marked.repeat(siblings)]))
