"""Simplices and expressions for the tests of integration."""

from itertools import permutations

import numpy as np

from ladg.expression import derivative, parse, variable

NAMES = {name: variable(name) for name in "xyz"}


def expr(text, **names):
    return parse(text, NAMES | {name: expr(value) for name, value in names.items()})


def laplacian(u, dim):
    return sum(derivative(derivative(u, name), name) for name in "xyz"[:dim])


def grid(dim, count, lower=0.0, upper=1.0):
    """Points and Kuhn simplices of a cube, in Morton order."""
    shape = (count + 1,) * dim
    points = lower + (upper - lower) * np.indices(shape).reshape(dim, -1).T / count
    cubes = np.indices((count,) * dim).reshape(dim, -1).T
    keys = sum((cubes[:, axis] >> bit & 1) << (bit * dim + axis) for bit in range(12) for axis in range(dim))
    steps = np.eye(dim, dtype=int)
    paths = [np.cumsum([[0] * dim, *steps[list(order)]], axis=0) for order in permutations(range(dim))]
    vertices = (cubes[np.argsort(keys), None, None] + np.array(paths)).reshape(-1, dim + 1, dim)
    return points, np.ravel_multi_index(tuple(np.moveaxis(vertices, 2, 0)), shape)


def grid_corners(*args):
    points, cells = grid(*args)
    return points[cells]


def labels(simplices):
    return np.zeros(len(simplices), dtype=np.int32)
