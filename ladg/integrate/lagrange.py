"""Lagrange bases on the equispaced nodes of a simplex, in barycentric coordinates."""

from functools import cache
from itertools import product

import numpy as np

from ladg.arrays import Floats, Ints


@cache
def lattice(dim: int, degree: int) -> Ints:
    """Multi-indices (nodes, dim + 1) that sum to `degree`, the vertices first; node = index / degree."""
    indices = [i for i in product(range(degree, -1, -1), repeat=dim + 1) if sum(i) == degree]
    return np.array(sorted(indices, key=np.count_nonzero), dtype=np.int64).reshape(-1, dim + 1)


def derivative(degree: int, barycentric: Floats, along: tuple[int, ...] = ()) -> Floats:
    """Partial derivative (..., nodes) of the basis by the barycentric coordinates listed in `along`.

    A basis function is the product over the coordinates of binomial(degree * coordinate, index).
    """
    indices = lattice(barycentric.shape[-1] - 1, degree)
    result = np.ones((*barycentric.shape[:-1], len(indices)))
    for axis in range(barycentric.shape[-1]):
        order = along.count(axis)
        t = degree * barycentric[..., axis]
        factors = np.zeros((order + 1, *t.shape, degree + 1))
        factors[0, ..., 0] = 1
        for i in range(degree):
            factors[..., i + 1] = factors[..., i] * (t - i) / (i + 1)
            for n in range(1, order + 1):
                factors[n, ..., i + 1] += n * degree * factors[n - 1, ..., i] / (i + 1)
        result *= factors[order][..., indices[:, axis]]
    return result


def basis(degree: int, barycentric: Floats) -> Floats:
    """Values (..., nodes) at points (..., dim + 1)."""
    return derivative(degree, barycentric)


def gradients(degree: int, barycentric: Floats, along: tuple[int, ...] = ()) -> Floats:
    """Derivatives (..., nodes, dim) along the edges from vertex 0, of `derivative(..., along)`."""
    partial = [derivative(degree, barycentric, (*along, i)) for i in range(barycentric.shape[-1])]
    return np.stack([p - partial[0] for p in partial[1:]], axis=-1)


def hessians(degree: int, barycentric: Floats) -> Floats:
    """Second derivatives (..., nodes, dim, dim) along the edges from vertex 0."""
    partial = [gradients(degree, barycentric, (i,)) for i in range(barycentric.shape[-1])]
    return np.stack([p - partial[0] for p in partial[1:]], axis=-1)
