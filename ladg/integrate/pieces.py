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
from ladg.integrate.data import Data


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


def _meeting(rows: Floats, corners: Floats) -> tuple[Ints, Floats]:
    """The simplices that meet the common zeros of affine `rows` in just one point, and that point in them."""
    dim = corners.shape[2]
    values = rows[:, 0] + corners @ rows[:, 1 : dim + 1].T
    values[np.abs(values) <= 1e-15 * np.abs(corners).max(axis=(1, 2), keepdims=True)] = 0.0
    near = np.flatnonzero(((values.min(axis=1) <= 0) & (values.max(axis=1) >= 0)).all(axis=1))
    if len(near) == 0 or len(rows) < corners.shape[1] - 1:
        return near[:0], np.empty((0, corners.shape[1]))
    values = values[near] / np.maximum(np.abs(values[near]).max(axis=(1, 2), keepdims=True), 1e-300)
    system = np.concatenate([values, np.ones((*values.shape[:2], 1))], axis=2).transpose(0, 2, 1)
    point = np.linalg.pinv(system)[:, :, -1]
    point[np.abs(point) < 1e-13] = 0.0
    fits = np.abs(np.einsum("nv,nvr->nr", point, values)).max(axis=1) < 1e-12
    found = fits & (point >= 0).all(axis=1) & (np.linalg.matrix_rank(system) == corners.shape[1])
    return near[found], point[found] / point[found].sum(axis=1, keepdims=True)


def plain_cones(data: Data, cells: Ints) -> Cones:
    """Each cell as one cone with its apex at vertex 1, so that its Gauss rule is `gauss_rule`."""
    count, vertices = len(cells), data.dim + 1
    order = (np.arange(vertices) + 1) % vertices
    barycentric = np.broadcast_to(np.eye(vertices)[order], (count, vertices, vertices))
    return Cones(cells, data.corners[cells][:, order], barycentric, np.ones(count), np.zeros(count, bool))


def make_cones(data: Data, cells: Ints) -> Cones:
    """Cones that tile the cells, with their apex at a singular point of the data if a cell holds one."""
    vertices = data.dim + 1
    parts = []
    for rows in () if data.opaque else data.tape.flats:
        found, point = _meeting(rows, data.corners[cells])
        if len(found) == 0:
            continue
        # The apex takes the place of each vertex in turn.
        which, replaced = np.nonzero(point)
        barycentric = np.eye(vertices)[(replaced[:, None] + np.arange(vertices)) % vertices]
        barycentric[:, 0] = point[which]
        owners = cells[found[which]]
        corners = barycentric @ data.corners[owners]
        slopes = rows[:, 1 : corners.shape[2] + 1]
        inverse = np.linalg.pinv(slopes)
        for _ in range(2):  # move the apex onto the zeros, which rounding has missed
            corners[:, 0] -= (rows[:, 0] + corners[:, 0] @ slopes.T) @ inverse.T
        corners[:, 0] *= np.abs(corners[:, 0]) > 1e-20 * np.abs(corners).max(axis=(1, 2))[:, None]
        parts.append(Cones(owners, corners, barycentric, point[which, replaced], np.ones(len(which), bool)))
        cells = np.delete(cells, found)
    return plain_cones(data, cells).joined(*parts)
