"""Pieces of simplices: boxes in the cube of the Duffy map, and their Gauss rules.

The map takes (s, t, u) to the barycentric coordinates (1 - s, s (1 - t), s t (1 - u), s t u) of a
cone, whose first vertex is its apex. A simplex is one cone, or several that meet at a singular point.
"""

from dataclasses import dataclass
from functools import cache
from itertools import product
from typing import Any, Self

import numpy as np

from ladg.arrays import Bools, Floats, Ints

_MOST_RULES = 8192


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

    def axis_rules(self, count: int) -> tuple[Floats, Floats]:
        """Nodes and weights (boxes, k, count) of each axis's Gauss rule for its power in the Jacobian."""
        dim = self.lower.shape[1]
        rules = np.stack(
            [_gauss(self.lower[:, i] / self.upper[:, i], dim - 1 - i, count) for i in range(dim)], axis=2
        )
        return self.lower[..., None] + (self.upper - self.lower)[..., None] * rules[:, 0], rules[:, 1]

    def rule(self, count: int) -> tuple[Floats, Floats]:
        """Barycentric points (boxes, count**k, k + 1) in the cone, and weights as fractions of the cone."""
        (nodes, factors), weights = self.axis_rules(count), self.fractions[:, None]
        for axis in range(self.lower.shape[1]):
            weights = (weights[:, :, None] * factors[:, axis, None]).reshape(len(self), -1)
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


def _unit_gauss(ratios: Floats, power: int, count: int) -> Floats:
    """Nodes and weights (n, 2, count) on [0, 1] for the weights (ratio + (1 - ratio) t)**power.

    The nodes are the eigenvalues of multiplication by t among the polynomials of degree below `count`.
    """
    times, ratios = _legendre_matrix(count + power), ratios[:, None, None]
    weight = np.linalg.matrix_power(ratios * np.eye(len(times)) + (1 - ratios) * times, power)
    inverse = np.linalg.inv(np.linalg.cholesky(weight[:, :count, :count]))
    nodes, vectors = np.linalg.eigh(
        inverse @ (weight @ times)[:, :count, :count] @ inverse.transpose(0, 2, 1)
    )
    return np.stack([nodes, vectors[:, 0] ** 2], axis=1)


_known_rules: dict[tuple[int, int], tuple[Floats, Floats]] = {}  # by power and count: ascending ratios, rules


def _gauss(ratios: Floats, power: int, count: int) -> Floats:
    """`_unit_gauss` for ratios in [0, 1), remembered. The weights sum to 1."""
    ratios = ratios * bool(power)
    known, rules = _known_rules.get((power, count)) or (np.ones(1), np.zeros((1, 2, count)))
    if len(new := np.unique(ratios[known[np.searchsorted(known, ratios)] != ratios])):
        order = np.argsort(known := np.concatenate([known, new]))
        known, rules = known[order], np.concatenate([rules, _unit_gauss(new, power, count)])[order]
        if len(known) <= _MOST_RULES:
            _known_rules[power, count] = known, rules
    return rules[np.searchsorted(known, ratios)]
