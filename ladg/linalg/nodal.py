"""Tables of a nodal basis on a simplex, from the barycentric coordinates of its nodes alone."""

import math
from functools import cache
from itertools import combinations_with_replacement, permutations
from typing import NamedTuple

import numpy as np

from ladg.arrays import Bools, Floats, Ints


class Nodal(NamedTuple):
    """Side s lies opposite vertex s. Two more "sides" follow the real ones: the whole cell, and nothing."""

    on_side: Bools  # (corners + 2, nodes)
    matches: Ints  # (corners**corners, nodes): by a `turn`, the node in the same place


def degree_of(points: Floats) -> int:
    nodes, corners = points.shape
    return next(degree for degree in range(nodes) if math.comb(degree + corners - 1, degree) >= nodes)


@cache
def lattice(corners: int, degree: int) -> Floats:
    """Equispaced nodes (nodes, corners). At degree 1 they are the vertices, in their order."""
    choices = combinations_with_replacement(range(corners), degree)
    return np.array([np.bincount(choice, minlength=corners) for choice in choices]) / degree


def interpolation(degree: int, points: Floats) -> Floats:
    """The Lagrange basis of `lattice` at `points`. A function is exactly 0 on a side without its node."""
    indices = np.rint(degree * lattice(points.shape[1], degree))
    values = np.ones((len(points), len(indices)))
    for i in range(degree):
        values *= np.where(indices > i, (degree * points[:, None] - i) / (i + 1), 1.0).prod(axis=2)
    return values


def tables(points: Floats) -> Nodal:
    """A turn has a digit in base `corners` for each vertex of a neighbour: the cell's own in its place."""
    return _tables(np.ascontiguousarray(points, np.float64).tobytes(), points.shape[1])


def without_sides(nodes: int) -> Nodal:
    """For a basis of which nothing is known."""
    return Nodal(np.repeat([[True], [False]], nodes, axis=1), np.empty((0, nodes), np.int64))


@cache
def _tables(coordinates: bytes, corners: int) -> Nodal:
    points = np.frombuffer(coordinates).reshape(-1, corners)
    matches = np.zeros((corners**corners, len(points)), np.int64)
    for digits in permutations(range(corners)):
        distances = abs(points[:, None] - points[:, digits]).sum(axis=2)
        matches[np.dot(digits, corners ** np.arange(corners))] = distances.argmin(axis=1)
    return Nodal(
        np.ascontiguousarray(np.vstack([points.T < 1e-12, without_sides(len(points)).on_side])), matches
    )
