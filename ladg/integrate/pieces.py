"""Pieces of simplices: boxes in the cube of the Duffy map, and their Gauss rules.

The map takes (s, t, u) to the barycentric coordinates (1 - s, s (1 - t), s t (1 - u), s t u) of a
cone, whose first vertex is its apex. A simplex is one cone, or several that meet at a singular point.
"""

from dataclasses import dataclass, fields
from functools import cache
from itertools import product
from typing import Any, Self

import numpy as np

from ladg.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Rows:
    """Arrays that share their first axis."""

    def __len__(self) -> int:
        return len(getattr(self, fields(self)[0].name))

    def __getitem__(self, index: Any) -> Self:
        return type(self)(*(getattr(self, field.name)[index] for field in fields(self)))

    def joined(self, *others: Self) -> Self:
        names = (field.name for field in fields(self))
        return type(self)(
            *(np.concatenate([getattr(rows, name) for rows in (self, *others)]) for name in names)
        )


@dataclass(frozen=True)
class Cones(Rows):
    cells: Ints
    corners: Floats  # (cones, k + 1, d)
    barycentric: Floats  # (cones, k + 1, k + 1): the corners within the cell
    fractions: Floats  # of the cell's measure
    singular: Bools  # the data may be singular at the apex


@dataclass(frozen=True)
class Boxes(Rows):
    cones: Ints
    lower: Floats  # (boxes, k)
    upper: Floats

    @property
    def fractions(self) -> Floats:
        """Of the cone's measure."""
        powers = np.arange(self.lower.shape[1], 0, -1)
        return (self.upper**powers - self.lower**powers).prod(axis=1)

    def corners(self, cones: Cones) -> Floats:
        """(boxes, 2**k, d), the last coordinate running fastest. The piece lies in their hull."""
        return duffy(np.stack([self.lower, self.upper], axis=2)) @ cones.corners[self.cones]

    def split(self, axes: Ints, ratios: Floats | float = 0.5) -> "Boxes":
        """The lower parts of all boxes, then the upper parts."""
        rows = np.arange(len(self))
        first, second = self.upper.copy(), self.lower.copy()
        cut = self.lower[rows, axes] + ratios * (self.upper[rows, axes] - self.lower[rows, axes])
        first[rows, axes] = second[rows, axes] = cut
        return Boxes(self.cones, self.lower, first).joined(Boxes(self.cones, second, self.upper))

    def rule(self, count: int) -> tuple[Floats, Floats]:
        """Barycentric points (boxes, count**k, k + 1) in the cone, and weights as fractions of the cone."""
        boxes, dim = self.lower.shape
        nodes, weights = np.empty((boxes, dim, count)), self.fractions[:, None]
        for axis in range(dim):
            nodes[:, axis], factor = _gauss(self.lower[:, axis], self.upper[:, axis], dim - 1 - axis, count)
            weights = (weights[:, :, None] * factor[:, None, :]).reshape(boxes, -1)
        return duffy(nodes), weights


def whole(cones: Cones) -> Boxes:
    shape = len(cones), cones.corners.shape[1] - 1
    return Boxes(np.arange(len(cones)), np.zeros(shape), np.ones(shape))


def duffy(nodes: Floats) -> Floats:
    """Barycentric coordinates (boxes, n**k, k + 1) of the tensor grids with the nodes (boxes, k, n)."""
    boxes, dim, count = nodes.shape
    result = np.empty((boxes, *[count] * dim, dim + 1))
    rest: Floats | float = 1.0
    for axis in range(dim):
        along = nodes[:, axis].reshape(boxes, *(count if i == axis else 1 for i in range(dim)))
        result[..., axis] = rest * (1 - along)
        rest = rest * along
    result[..., dim] = rest
    return result.reshape(boxes, count**dim, dim + 1)


@cache
def _edges(dim: int) -> Ints:
    """The ends (2, k, 2**(k - 1)) of the cube's edges along each axis."""
    bits = np.array(list(product((0, 1), repeat=dim)))
    return np.array([[np.flatnonzero(bits[:, axis] == end) for axis in range(dim)] for end in (0, 1)])


def half_edges(corners: Floats) -> Floats:
    """(boxes, k, 2**(k - 1), d). Their hull holds the map's derivative along each axis, times half the width."""
    first, second = _edges(corners.shape[1].bit_length() - 1)
    return (corners[:, second] - corners[:, first]) / 2


@cache
def _legendre_matrix(count: int) -> Floats:
    """Multiplication by t in the orthonormal polynomials of [0, 1]."""
    k = np.arange(1, count)
    beside = k / (2 * np.sqrt(4 * k**2 - 1.0))
    return np.eye(count) / 2 + np.diag(beside, 1) + np.diag(beside, -1)


def _gauss(lower: Floats, upper: Floats, power: int, count: int) -> tuple[Floats, Floats]:
    """Gauss nodes (n, count) for the weight s**power on [lower, upper], and weights that sum to 1.

    The nodes are the eigenvalues of multiplication by s among the polynomials of degree below `count`.
    """
    ratios, which = np.unique(lower / upper * bool(power), return_inverse=True)
    times = _legendre_matrix(count + power)
    linear = ratios[:, None, None] * np.eye(len(times)) + (1 - ratios[:, None, None]) * times
    weight = np.linalg.matrix_power(linear, power)
    inverse = np.linalg.inv(np.linalg.cholesky(weight[:, :count, :count]))
    nodes, vectors = np.linalg.eigh(
        inverse @ (weight @ times)[:, :count, :count] @ inverse.transpose(0, 2, 1)
    )
    return lower[:, None] + (upper - lower)[:, None] * nodes[which], vectors[which, 0] ** 2
