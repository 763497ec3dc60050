"""Red refinement: four similar children per triangle. Neighbours stay, so nodes hang, to any depth."""

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.compiled import stack_kernel
from ladg.mesh.adaptive import AdaptiveMesh, Refinement, extended
from ladg.mesh.mesh import Mesh
from ladg.mesh.midpoints import add_midpoint

# Nodes 0 to 2 are the vertices, 3 + i is the midpoint of vertices i and i + 1. The vertex order of
# the children decides where the paper's quadrature points lie.
_CHILDREN = np.array([[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 4, 5]])
_ON_PARENT_SIDE = np.array([[0, 1, 1], [1, 0, 1], [1, 1, 0], [0, 0, 0]], dtype=bool)


def start_red(mesh: Mesh) -> AdaptiveMesh:
    links = np.full((len(mesh.points), 4), -1, np.int32)
    marks = np.zeros((len(mesh.cells), 3), np.int8)
    cells, sides, regions = (np.array(a, np.int32, order="C") for a in (mesh.cells, mesh.sides, mesh.regions))
    return AdaptiveMesh(np.array(mesh.points, float, order="C"), links, cells, sides, regions, marks, True)


@stack_kernel
def _halve_edges(points: Floats, links: Ints, count: int, nodes: Ints) -> int:
    for cell in range(len(nodes)):
        for i in range(3):
            nodes[cell, 3 + i], count = add_midpoint(
                points, links, count, nodes[cell, i], nodes[cell, (i + 1) % 3]
            )
    return count


def refine_red(mesh: AdaptiveMesh, marked: Ints) -> Refinement:
    """Refine exactly the cells `marked` (ascending)."""
    added = 3 * len(marked)
    points, links = (extended(a, len(a) + added) for a in (mesh.points, mesh.links))
    nodes = np.tile(mesh.cells[marked], 2)
    count = _halve_edges(points, links, len(mesh.points), nodes)

    cells, sides, regions, marks = (
        extended(a, len(a) + added) for a in (mesh.cells, mesh.sides, mesh.regions, mesh.marks)
    )
    slots = np.column_stack([marked, len(mesh) + np.arange(added).reshape(-1, 3)])
    cells[slots] = nodes[:, _CHILDREN]
    sides[slots] = np.where(_ON_PARENT_SIDE, mesh.sides[marked, None], -1)
    regions[slots] = mesh.regions[marked, None]
    marks[slots] = 0
    refined = AdaptiveMesh(points[:count], links[:count], cells, sides, regions, marks, True)
    return Refinement(
        refined, np.concatenate([marked, slots[:, 1:].ravel()]), np.concatenate([marked, marked.repeat(3)])
    )
