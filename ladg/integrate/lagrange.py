"""Lagrange bases on the equispaced nodes of a simplex, in barycentric coordinates."""

import math
from functools import cache

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.compiled import kernel
from ladg.mesh.lattice import lattice as lattice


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


@kernel
def _combine(indices: Ints, coefficients: Floats, barycentric: Floats, out: Floats) -> None:
    (nodes, vertices), degree, count = indices.shape, indices[0, 0], barycentric.shape[1]
    factors, shape = np.ones((4, degree + 1, count)), np.empty(count)
    for cell in range(len(out)):
        for vertex in range(vertices):
            for i in range(degree):
                for point in range(count):
                    t = degree * barycentric[cell, point, vertex]
                    factors[vertex, i + 1, point] = factors[vertex, i, point] * (t - i) / (i + 1)
        for node in range(nodes):
            a, b = factors[0, indices[node, 0]], factors[1, indices[node, 1] if vertices > 1 else 0]
            c = factors[2, indices[node, 2] if vertices > 2 else 0]
            d = factors[3, indices[node, 3] if vertices > 3 else 0]
            for point in range(count):
                shape[point] = a[point] * b[point] * c[point] * d[point]
            for row in range(out.shape[1]):
                coefficient, line = coefficients[cell, row, node], out[cell, row]
                for point in range(count):
                    line[point] += coefficient * shape[point]


def combine(degree: int, coefficients: Floats, barycentric: Floats) -> Floats:
    """Values (cells, m, q) of polynomials (cells, m, nodes) at points (cells, q, dim + 1) of their cells.

    This is many times faster than a table of the `basis`.
    """
    out = np.zeros((*coefficients.shape[:2], barycentric.shape[1]))
    given = (np.require(array, np.float64, ["C", "W"]) for array in (coefficients, barycentric))
    _combine(lattice(barycentric.shape[2] - 1, degree), *given, out)
    return out


def bernstein(indices: Ints, barycentric: Floats) -> Floats:
    """Values (points, len(indices)) of Bernstein polynomials; 0 for an index with a negative entry."""
    degree = indices[0].sum()
    factorials = np.array([math.factorial(i) for i in range(degree + 2)], dtype=float)
    powers = np.maximum(indices, 0)
    scale = factorials[degree] / factorials[powers].prod(axis=1) * (indices >= 0).all(axis=1)
    return scale * (barycentric[:, None] ** powers).prod(axis=2)


@cache
def to_bernstein(dim: int, degree: int) -> Floats:
    """From values at the lattice to Bernstein coefficients, acting on rows."""
    indices = lattice(dim, degree)
    return np.linalg.inv(bernstein(indices, indices / max(degree, 1))).T


def _along_edges(partial: list[Floats]) -> Floats:
    stacked = np.stack(partial, axis=-1)
    return stacked[..., 1:] - stacked[..., :1]


def gradients(degree: int, barycentric: Floats, along: tuple[int, ...] = ()) -> Floats:
    """Derivatives (..., nodes, dim) along the edges from vertex 0, of `derivative(..., along)`."""
    return _along_edges([derivative(degree, barycentric, (*along, i)) for i in range(barycentric.shape[-1])])


def hessians(degree: int, barycentric: Floats) -> Floats:
    """Second derivatives (..., nodes, dim, dim) along the edges from vertex 0."""
    return _along_edges([gradients(degree, barycentric, (i,)) for i in range(barycentric.shape[-1])])
