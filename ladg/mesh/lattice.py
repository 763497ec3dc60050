"""The equispaced nodes of a simplex, and the measure of a curved simplex that is given by them."""

import math
from functools import cache
from itertools import count, product

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.mesh.geometry import batches


@cache
def lattice(dim: int, degree: int) -> Ints:
    """Multi-indices (nodes, dim + 1) that sum to `degree`, the vertices first; node = index / degree."""
    indices = [i for i in product(range(degree, -1, -1), repeat=dim + 1) if sum(i) == degree]
    return np.array(sorted(indices, key=np.count_nonzero), dtype=np.int64).reshape(-1, dim + 1)


def order_of(curved: Floats) -> int:
    """The order of cells (cells, nodes, d), as in `Mesh.curved`."""
    _, nodes, dim = curved.shape
    return next(order for order in count(1) if math.comb(order + dim, dim) >= nodes)


def curved_sides(curved: Floats, owners: Ints, opposite: Ints) -> Floats:
    """(n, nodes of a face, d) the faces of the cells `owners` opposite their vertices `opposite`."""
    dim, order = curved.shape[2], order_of(curved)
    place = {tuple(index): k for k, index in enumerate(lattice(dim, order))}
    sides = [
        [place[tuple(np.insert(index, side, 0))] for index in lattice(dim - 1, order)]
        for side in range(dim + 1)
    ]
    return curved[owners[:, None], np.array(sides)[opposite]]


def curved_measures(nodes: Floats, dim: int, order: int) -> Floats:
    """(n,) the integrals of sqrt(det(J^T J)) over simplices of dimension `dim` with `nodes` (n, nodes, d).

    J is the Jacobian of the polynomial through the nodes. The rule is exact for cells that are not folded.
    """
    powers = lattice(dim, order)[:, 1:]
    points, weights = _collapsed_gauss(dim, (dim * order + 1) // 2 + 4 * (dim < nodes.shape[2]))
    vandermonde = ((powers[:, None] / order) ** powers).prod(axis=2)
    slopes = [
        powers[:, axis] * (points[:, None] ** np.maximum(powers - step, 0)).prod(axis=2)
        for axis, step in enumerate(np.eye(dim, dtype=int))
    ]
    derivative = np.stack(slopes, axis=1) @ np.linalg.inv(vandermonde)
    result = np.empty(len(nodes))
    for batch in batches(len(nodes), 2**19 // len(points)):
        tangents = derivative @ (nodes[batch] - nodes[batch, :1])[:, None]
        if dim == nodes.shape[2]:
            density = np.abs(np.linalg.det(tangents))
        else:
            density = np.sqrt(np.abs(np.linalg.det(tangents @ tangents.swapaxes(2, 3))))
        result[batch] = density @ weights
    return result


def _collapsed_gauss(dim: int, size: int) -> tuple[Floats, Floats]:
    """Points (size**dim, dim) and weights on the unit simplex, from Gauss's rule on the cube."""
    roots, factors = np.polynomial.legendre.leggauss(size)
    grid = np.indices((size,) * dim).reshape(dim, -1).T
    cube = (roots[grid] + 1) / 2
    room = np.cumprod(np.column_stack([np.ones(len(cube)), 1 - cube[:, :-1]]), axis=1)
    return cube * room, (factors[grid] / 2 * room).prod(axis=1)
