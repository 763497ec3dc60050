"""Where the nodes of a cell of higher order lie, and how they bend the simplices that it is made of.

A *bulge* is the offset of a point from where it would lie in the straight cell. All formats are brought to
one of two orders of nodes: Gmsh's, or VTK's for order 2, which swaps the last two edges of a tetrahedron.
"""

import math
from functools import cache

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.mesh.files.raw import Shape
from ladg.mesh.lattice import lattice

EDGES = {
    Shape.TRIANGLE: ((0, 1), (1, 2), (2, 0)),
    Shape.QUADRILATERAL: ((0, 1), (1, 2), (2, 3), (3, 0)),
    Shape.TETRAHEDRON: ((0, 1), (1, 2), (2, 0), (3, 0), (3, 2), (3, 1)),
}
_TETRAHEDRON_FACES = ((0, 2, 1), (0, 1, 3), (0, 3, 2), (3, 1, 2))


@cache
def gmsh_indices(dim: int, order: int) -> Ints:
    """The multi-indices (nodes, dim + 1) in Gmsh's order: corners, edges, faces, inside, each recursively."""
    if order <= 0:
        return np.zeros((int(order == 0), dim + 1), np.int64)
    unit = np.eye(dim + 1, dtype=np.int64)
    steps = np.arange(1, order)[:, None]
    edges = EDGES[Shape.TRIANGLE if dim == 2 else Shape.TETRAHEDRON]
    parts = [order * unit, *((order - steps) * unit[a] + steps * unit[b] for a, b in edges)]
    if dim == 3:
        parts += [(gmsh_indices(2, order - 3) + 1) @ unit[list(face)] for face in _TETRAHEDRON_FACES]
    return np.concatenate([*parts, gmsh_indices(dim, order - dim - 1) + 1])


def straight_places(shape: Shape, order: int, size: int) -> Floats:
    """(nodes, corners) the weights of the corners at the nodes that shape a cell of `size` nodes.

    These are all nodes of a complete simplex, and else the corners and the nodes on edges.
    """
    if _is_complete(shape, order, size):
        return gmsh_indices(shape.dim, order) / order
    unit, along = np.eye(shape.corners), np.arange(1, order)[:, None] / order
    return np.concatenate([unit, *((1 - along) * unit[a] + along * unit[b] for a, b in EDGES[shape])])


def bulge_weights(shape: Shape, order: int, size: int, corners: Ints, target: int) -> Floats:
    """(lattice nodes, nodes) gives the bulges of one simplex of a cell from those of the cell's nodes.

    The simplex has the cell's local `corners` (d + 1,) and is of the order `target`, at least `order`.
    """
    barycentric = lattice(shape.dim, target) / target
    at = barycentric @ np.eye(shape.corners)[corners]
    if _is_complete(shape, order, size):
        return _lagrange(gmsh_indices(shape.dim, order), at)
    if shape is Shape.QUADRILATERAL:
        s, t = at[:, 1] + at[:, 2], at[:, 2] + at[:, 3]
        blends = [(1 - t, s), (s, t), (t, 1 - s), (1 - s, 1 - t)]  # Coons: the share of each edge, and where
    else:
        blends = []
        for a, b in EDGES[
            shape
        ]:  # Szabo and Babuska: l_a l_b bulge(t) / (t (1 - t)), t = (1 + l_b - l_a) / 2
            t = (1 + at[:, b] - at[:, a]) / 2
            blends.append((at[:, a] * at[:, b] / np.maximum(t * (1 - t), 1e-300), t))
    inner = np.column_stack([np.arange(order - 1, 0, -1), np.arange(1, order)])
    edges = [share[:, None] * _lagrange(inner, np.column_stack([1 - t, t])) for share, t in blends]
    return np.hstack([np.zeros_like(at), *edges])


def _is_complete(shape: Shape, order: int, size: int) -> bool:
    return shape is not Shape.QUADRILATERAL and size == math.comb(order + shape.dim, order)


def _lagrange(indices: Ints, barycentric: Floats) -> Floats:
    """(points, nodes) the product over the coordinates of binomial(order * coordinate, index)."""
    order = int(indices[0].sum())
    steps = np.arange(order)
    factors = (order * barycentric[:, None, :, None] - steps) / (steps + 1)
    return np.where(steps < indices[..., None], factors, 1).prod(axis=(2, 3))
