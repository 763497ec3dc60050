"""Least-squares polynomials from samples: on whole simplices, and the records that hold them."""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from ladg.arrays import Bools, Floats, Ints
from ladg.compiled import kernel, thread_map
from ladg.integrate.data import Data
from ladg.integrate.lagrange import basis, lattice
from ladg.integrate.rules import gauss_rule

BATCH_POINTS = 16384


@dataclass(frozen=True)
class Projection:
    """A polynomial f_h close to the L2 projection of f, per simplex.

    Every polynomial p of that degree has ||f - p|| <= sqrt(||f_h - p||**2 + oscillation**2) + error.
    """

    values: Floats  # (n, nodes) Lagrange coefficients
    oscillation: Floats  # (n,) about ||f - f_h||
    error: Floats  # (n,)
    mean_error: Floats  # (n,) at least |integral of f - f_h|
    moment_error: Floats  # (n,) at least the norm of the exact projection less f_h; at most `error`
    unresolved: Bools  # (n,) there the errors are finite estimates, not proofs

    def add(self, cells: Ints, term: "Projection") -> None:
        """Become the projection of the sum on the distinct `cells`. Norms add by the triangle inequality."""
        for name, array in vars(self).items():
            array[cells] += getattr(term, name)


class Batch(NamedTuple):
    """A part of a rule. A cell may recur."""

    cells: Ints  # (p,)
    points: Floats  # (p, q, d)
    barycentric: Floats  # (p, q, k + 1)
    weights: Floats  # (p, q) as fractions of the cell


@dataclass(frozen=True)
class Fit:
    values: Floats  # (exprs, cells, nodes): Lagrange coefficients of the projection f_h
    variance: Floats  # (exprs, cells): the rule's mean of (f - f_h)**2


@cache
def mass_matrix(dim: int, degree: int) -> Floats:
    """Means (nodes, nodes) of the products of Lagrange basis functions."""
    barycentric, weights = gauss_rule(dim, degree + 1)
    shapes = basis(degree, barycentric)
    return shapes.T @ (weights[:, None] * shapes)


@cache
def inverse_mass(dim: int, degree: int) -> Floats:
    return np.linalg.inv(mass_matrix(dim, degree))


def mean_square(values: Floats, dim: int, degree: int) -> Floats:
    """The mean square of polynomials with the Lagrange coefficients `values` (..., nodes)."""
    return np.maximum(np.einsum("...i,...i->...", values @ mass_matrix(dim, degree), values), 0.0)


@cache
def _projector(dim: int, degree: int, count: int) -> tuple[Floats, Floats]:
    """Matrices from samples to Lagrange coefficients, and back."""
    barycentric, weights = gauss_rule(dim, count)
    shapes, root = basis(degree, barycentric), np.sqrt(weights)
    return np.ascontiguousarray((np.linalg.pinv(root[:, None] * shapes) * root).T), shapes.T.copy()


def empty_fit(data: Data, degree: int) -> Fit:
    shape = len(data.exprs), len(data)
    return Fit(np.zeros((*shape, len(lattice(data.dim, degree)))), np.zeros(shape))


def fit_whole(data: Data, cells: Ints, degree: int, count: int, fit: Fit) -> None:
    """Fill `fit` on the ascending `cells` with `gauss_rule(k, count)`."""
    barycentric, weights = gauss_rule(data.dim, count)
    forward, back = _projector(data.dim, degree, count)
    step, spread = max(1, BATCH_POINTS // len(weights)), barycentric.T.copy()

    def batch(start: int) -> None:
        some = cells[start : start + step]
        index = slice(some[0], some[-1] + 1) if some[-1] - some[0] < len(some) else some
        by_axis = np.ascontiguousarray(data.corners[index].transpose(2, 0, 1)) @ spread
        samples = data.sample(some, np.moveaxis(by_axis, 0, 2))
        fit.values[:, index] = values = samples @ forward
        samples -= values @ back
        with np.errstate(over="ignore"):
            fit.variance[:, index] = np.square(samples, out=samples) @ weights

    starts = range(0, len(cells), step)
    list(map(batch, starts) if data.opaque else thread_map(batch, starts))


@kernel
def add_moments(batch: Batch, indices: Ints, samples: Floats, moments: Floats) -> None:
    """Add the moments of `samples` (p, q) with the Lagrange basis of the lattice `indices`, cell by cell."""
    (nodes, vertices), degree, count = indices.shape, indices[0, 0], samples.shape[1]
    factors = np.ones((4, degree + 1, count))
    for box in range(len(samples)):
        for point in range(count):
            factors[0, 0, point] = batch.weights[box, point] * samples[box, point]
        for vertex in range(vertices):
            for i in range(degree):
                for point in range(count):
                    t = degree * batch.barycentric[box, point, vertex]
                    factors[vertex, i + 1, point] = factors[vertex, i, point] * (t - i) / (i + 1)
        for node in range(nodes):
            a, b = factors[0, indices[node, 0]], factors[1, indices[node, 1]]
            c = factors[2, indices[node, 2] if vertices > 2 else 0]
            d = factors[3, indices[node, 3] if vertices > 3 else 0]
            total = 0.0
            for point in range(count):
                total += a[point] * b[point] * c[point] * d[point]
            moments[batch.cells[box], node] += total
