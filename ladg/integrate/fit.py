"""Least-squares polynomials from samples: on whole simplices, and on simplices made of pieces."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from ladg.arrays import Bools, Floats, Ints
from ladg.compiled import kernel, thread_map
from ladg.integrate.data import Data, points_of
from ladg.integrate.lagrange import basis, lattice
from ladg.integrate.pieces import Boxes, Cones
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


@dataclass(frozen=True)
class Composite:
    """A rule made of Gauss rules on boxes."""

    cones: Cones
    boxes: Boxes
    counts: Ints  # points per axis of each box

    def batches(self, points: int = BATCH_POINTS) -> Iterator[Batch]:
        for count in np.unique(self.counts).tolist():
            chosen = np.flatnonzero(self.counts == count)
            step = max(1, points // count ** self.boxes.lower.shape[1])
            for start in range(0, len(chosen), step):
                boxes = self.boxes[chosen[start : start + step]]
                cones = self.cones[boxes.cones]
                within, weights = boxes.rule(count)
                weights *= cones.fractions[:, None]
                yield Batch(cones.cells, within @ cones.corners, within @ cones.barycentric, weights)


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
    step = max(1, BATCH_POINTS // len(weights))

    def batch(start: int) -> None:
        some = cells[start : start + step]
        index = slice(some[0], some[-1] + 1) if some[-1] - some[0] < len(some) else some
        samples = data.sample(some, points_of(barycentric, data.corners[index]))
        fit.values[:, index] = values = samples @ forward
        samples -= values @ back
        with np.errstate(over="ignore"):
            fit.variance[:, index] = np.square(samples, out=samples) @ weights

    starts = range(0, len(cells), step)
    list(map(batch, starts) if data.opaque else thread_map(batch, starts))


@kernel
def _accumulate(
    rows: Ints, barycentric: Floats, weights: Floats, samples: Floats, indices: Ints,
    guess: Floats, moments: Floats, squares: Floats,
) -> None:  # fmt: skip
    """Add up the moments and the square of the samples less the polynomial `guess`."""
    nodes, vertices = indices.shape
    degree = indices[0, 0]
    factors, shapes = np.empty((vertices, degree + 1)), np.empty(nodes)
    for box in range(len(rows)):
        row = rows[box]
        for point in range(weights.shape[1]):
            for vertex in range(vertices):
                factors[vertex, 0] = 1.0
                for i in range(degree):
                    t = degree * barycentric[box, point, vertex]
                    factors[vertex, i + 1] = factors[vertex, i] * (t - i) / (i + 1)
            for node in range(nodes):
                shape = 1.0
                for vertex in range(vertices):
                    shape *= factors[vertex, indices[node, vertex]]
                shapes[node] = shape
            for expr in range(len(samples)):
                rest = samples[expr, box, point]
                for node in range(nodes):
                    rest -= guess[expr, row, node] * shapes[node]
                squares[expr, row] += weights[box, point] * rest * rest
                for node in range(nodes):
                    moments[expr, row, node] += weights[box, point] * rest * shapes[node]


def accumulate(
    data: Data, batch: Batch, degree: int, guess: Floats, moments: Floats, squares: Floats
) -> None:
    samples = data.sample(batch.cells, batch.points)
    indices = lattice(data.dim, degree)
    _accumulate(batch.cells, batch.barycentric, batch.weights, samples, indices, guess, moments, squares)


def fit_composite(data: Data, cells: Ints, degree: int, rule: Composite, fit: Fit) -> None:
    """Fill `fit` on the ascending `cells`, which `rule` tiles.

    One pass corrects a first guess; without the guess the variance would be lost to cancellation.
    """
    fit_whole(data, cells, degree, degree + 1, fit)
    guess = np.ascontiguousarray(fit.values[:, cells])
    moments, squares = np.zeros(guess.shape), np.zeros(guess.shape[:2])
    indices = lattice(data.dim, degree)
    for owners, points, barycentric, weights in rule.batches(4 * BATCH_POINTS):
        samples, rows = data.sample(owners, points), np.searchsorted(cells, owners)
        _accumulate(rows, barycentric, weights, samples, indices, guess, moments, squares)
    correction = moments @ inverse_mass(data.dim, degree)
    fit.values[:, cells] = guess + correction
    fit.variance[:, cells] = np.maximum(squares - (correction * moments).sum(axis=2), 0.0)
