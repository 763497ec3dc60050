"""From a file's cells of higher order to the nodes of `Mesh.curved`."""

from itertools import combinations, permutations

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.errors import InputError
from ladg.mesh.files.node_order import EDGES, bulge_weights, straight_places
from ladg.mesh.files.raw import Block, RawMesh, Shape
from ladg.mesh.geometry import EPSILON, batches, lengths
from ladg.mesh.labels import counted, row_keys, split_by_value
from ladg.mesh.lattice import lattice

MAX_ORDER = 5
_SECOND_ORDER = {Shape.TRIANGLE: (6, 7), Shape.QUADRILATERAL: (8, 9), Shape.TETRAHEDRON: (10,)}
_NOISE = 1e-9, 1e-4  # the shares of an edge that a bulge may always, and at most, be put down to rounding


def curved_cells(raw: RawMesh, solid: list[Block], cells: Ints, origin: Ints) -> Floats | None:
    """(cells, nodes, coordinates) for the simplices `cells` of the elements `origin`; None if straight."""
    higher = [block for block in solid if block.nodes.shape[1] > block.shape.corners]
    if not higher or cells.shape[1] == 2:  # nodes within a line do not change the domain
        return None
    made_straight = (
        f"{counted(sum(len(block.nodes) for block in higher), 'cell')} of second or higher order "
        "made straight, from the corners"
    )
    if not all(block.shape in EDGES for block in solid):
        raw.notices.append(f"{made_straight}: in 3D only meshes of tetrahedra keep a curved shape")
        return None
    higher = [_in_gmsh_order(raw, block) for block in higher]
    if not all(2 <= block.order <= MAX_ORDER for block in higher):
        raw.notices.append(f"{made_straight}: only order 2, and Gmsh's up to {MAX_ORDER}, keep their shape")
        return None

    order = max(block.order for block in higher)
    indices = lattice(cells.shape[1] - 1, order)
    if len(cells) * len(indices) > 2**28:
        raise InputError(f"{counted(len(cells), 'cell')} of order {order} are too many; use a lower order")
    bulges = np.zeros((len(cells), len(indices), raw.points.shape[1]))
    for block in higher:
        _add_bulges(bulges, raw.points, block, cells, origin, order)
    rounding = _rounding(raw.points)
    for batch in batches(len(cells), 4096):
        _drop_noise(bulges[batch], raw.points[cells[batch]], indices, rounding)
    if not bulges.any():
        return None
    if not _edges_agree(raw.points, cells, bulges, indices):
        raw.notices.append(f"{made_straight}: neighbours give different shapes to the edge that they share")
        return None
    bulges += indices / order @ raw.points[cells]
    return bulges


def _in_gmsh_order(raw: RawMesh, block: Block) -> Block:
    """The block with its order, which stays 0 if the places of its nodes are not known."""
    if block.order or block.nodes.shape[1] not in _SECOND_ORDER[block.shape]:
        return block
    nodes, corners = block.nodes, block.shape.corners
    if raw.unordered_midpoints:
        edges = np.array(EDGES[block.shape])
        sample = raw.points[nodes[:: 1 + len(nodes) // 1000]]
        given, middles = sample[:, corners : corners + len(edges)], sample[:, edges].mean(axis=2)
        cost = ((given[:, None] - middles[:, :, None]) ** 2).sum(axis=(0, 3))
        choices = np.array(list(permutations(range(len(edges)))))
        best = choices[cost[np.arange(len(edges)), choices].sum(axis=1).argmin()]
        nodes = nodes[:, [*range(corners), *(corners + best)]]
    elif block.shape is Shape.TETRAHEDRON:
        nodes = nodes[:, [*range(8), 9, 8]]
    return block._replace(nodes=nodes, order=2)


def _add_bulges(bulges: Floats, points: Floats, block: Block, cells: Ints, origin: Ints, order: int) -> None:
    """Fill in the rows of those `cells` that come from the block."""
    shape, size = block.shape, block.nodes.shape[1]
    rising = np.argsort(block.elements)
    first, stop = np.searchsorted(origin, block.elements[rising[[0, -1]]] + [0, 1])
    parents = rising[np.searchsorted(block.elements, origin[first:stop], sorter=rising)]
    own = block.elements[parents] == origin[first:stop]
    children, nodes = first + np.flatnonzero(own), block.nodes[parents[own]]
    local = (cells[children, :, None] == nodes[:, None, : shape.corners]).argmax(axis=2)
    places = straight_places(shape, block.order, size)
    for _, alike in split_by_value(row_keys(local)):
        weights = bulge_weights(shape, block.order, size, local[alike[0]], order)
        given = points[nodes[alike, : len(places)]]
        given -= given[:, :1].copy()
        bulges[children[alike]] = weights @ (given - places @ given[:, : shape.corners])


def _rounding(points: Floats) -> float:
    """The relative precision of coordinates that may have been stored in single precision or few digits."""
    values = np.abs(points[:: 1 + len(points) // 1000]).ravel().tolist()
    for digits in (6, 7, 8, 9):
        if all(float(f"{value:.{digits}g}") == value for value in values):
            return max(10.0 ** (1 - digits), 2.0**-22)
    return 2.0**-22 if (points == points.astype(np.float32)).all() else 16 * EPSILON


def _drop_noise(bulges: Floats, corners: Floats, indices: Ints, rounding: float) -> None:
    """Zero the bulges that rounding explains. The test uses only what the cells at a node have in common."""
    size, reach = np.zeros((2, *bulges.shape[:2]))
    for a, b in combinations(range(corners.shape[1]), 2):
        on = (indices[:, a] > 0) & (indices[:, b] > 0)
        size[:, on] = np.maximum(size[:, on], lengths(corners[:, a] - corners[:, b])[:, None])
        reach[:, on] = np.maximum(reach[:, on], lengths(corners[:, [a, b]]).max(axis=1)[:, None])
    bulges[lengths(bulges) <= np.clip(rounding * reach, _NOISE[0] * size, _NOISE[1] * size)] = 0


def _edges_agree(points: Floats, cells: Ints, bulges: Floats, indices: Ints) -> bool:
    """Whether all cells at an edge give it the same mean bulge."""
    pairs = np.array(list(combinations(range(cells.shape[1]), 2)))
    on_edge = indices[0].sum() == indices[:, pairs].sum(axis=2).T
    mean = (on_edge / on_edge.sum(axis=1, keepdims=True) @ bulges).reshape(-1, bulges.shape[2])
    ends = np.sort(cells[:, pairs], axis=2).reshape(-1, 2)
    _, first, edge = np.unique(row_keys(ends), return_index=True, return_inverse=True)
    size = lengths(points[ends[first, 0]] - points[ends[first, 1]])
    return bool((lengths(mean - mean[first[edge]]) <= _NOISE[1] * size[edge]).all())
