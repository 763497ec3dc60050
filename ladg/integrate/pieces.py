"""Pieces of simplices: boxes in the cube of the Duffy map, and their Gauss rules.

The map takes (s, t, u) to the barycentric coordinates (1 - s, s (1 - t), s t (1 - u), s t u) of a
cone, whose first vertex is its apex. A simplex is one cone, or several that meet at a singular point.
"""

from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import product
from typing import Any, Self

import numpy as np

from ladg.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Rows:
    """Arrays that share their first axis."""

    def __len__(self) -> int:
        return len(next(iter(vars(self).values())))

    def __getitem__(self, index: Any) -> Self:
        if isinstance(index, slice):
            return type(self)(*(array[index] for array in vars(self).values()))
        rows = np.flatnonzero(index) if index.dtype == bool else index
        return type(self)(*(array.take(rows, axis=0) for array in vars(self).values()))

    def joined(self, *others: Self, axis: int = 0) -> Self:
        columns = zip(*(vars(rows).values() for rows in (self, *others)), strict=True)
        return type(self)(*(np.concatenate(column, axis=axis) for column in columns))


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
        result, dim = np.ones(len(self)), self.lower.shape[1]
        for axis in range(dim):
            result *= self.upper[:, axis] ** (dim - axis) - self.lower[:, axis] ** (dim - axis)
        return result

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
    """(boxes, k, 2**(k - 1), d). Their hull holds the map's derivative along an axis times half the width."""
    first, second = _edges(corners.shape[1].bit_length() - 1)
    return (corners[:, second] - corners[:, first]) / 2


@cache
def _legendre_matrix(count: int) -> Floats:
    """Multiplication by t in the orthonormal polynomials of [0, 1]."""
    k = np.arange(1, count)
    beside = k / (2 * np.sqrt(4 * k**2 - 1.0))
    return np.eye(count) / 2 + np.diag(beside, 1) + np.diag(beside, -1)


@lru_cache(maxsize=8192)
def _unit_gauss(ratio: float, power: int, count: int) -> Floats:
    """Nodes and weights (2, count) on [0, 1] for the weight (ratio + (1 - ratio) t)**power.

    The nodes are the eigenvalues of multiplication by t among the polynomials of degree below `count`.
    """
    times = _legendre_matrix(count + power)
    weight = np.linalg.matrix_power(ratio * np.eye(len(times)) + (1 - ratio) * times, power)
    inverse = np.linalg.inv(np.linalg.cholesky(weight[:count, :count]))
    nodes, vectors = np.linalg.eigh(inverse @ (weight @ times)[:count, :count] @ inverse.T)
    return np.array([nodes, vectors[0] ** 2])


def _gauss(lower: Floats, upper: Floats, power: int, count: int) -> tuple[Floats, Floats]:
    """Gauss nodes (n, count) for the weight s**power on [lower, upper], and weights that sum to 1."""
    ratios, which = np.unique(lower / upper * bool(power), return_inverse=True)
    rules = np.array([_unit_gauss(ratio, power, count) for ratio in ratios.tolist()])[which]
    return lower[:, None] + (upper - lower)[:, None] * rules[:, 0], rules[:, 1]
