"""Simplices and expressions for the tests of integration."""

from itertools import permutations

import numpy as np

from ladg.expression import apply, derivative, parse, variable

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


def random_simplices(random, count, k, dim):
    sizes = 10 ** random.uniform(-2.5, 0, (count, 1, 1))
    return random.uniform(-1, 1, (count, 1, dim)) + sizes * random.uniform(-1, 1, (count, k + 1, dim))


def random_expression(random, dim, leaves=(), depth=3):
    """Any operation may occur; the arguments are kept in its domain. Regions are numbered 0 to 2."""
    if depth == 0:
        if leaves and random.random() < 0.6:
            return leaves[random.integers(len(leaves))]
        return sum(random.normal() * NAMES[name] for name in "xyz"[:dim]) + random.choice([0, 0.4, -1])
    a, b, c = (random_expression(random, dim, leaves, int(random.integers(depth))) for _ in range(3))
    unit, positive = 0.95 * apply("sin", a), a**2 + 0.05
    test = apply(str(random.choice(["lt", "le", "gt", "ge", "eq", "ne"])), a, b + 0.01)
    other = apply("lt", c, 0.2)
    choices = [apply(op, a) for op in ("neg", "abs", "sign", "sin", "cos", "tanh", "atan", "asinh")]
    choices += [apply(op, 2 * unit) for op in ("exp", "sinh", "cosh")]
    choices += [apply(op, unit) for op in ("tan", "asin", "acos", "atanh")]
    choices += [apply(op, a, b) for op in ("add", "sub", "mul", "mul", "min", "max", "atan2")]
    choices += [apply("sqrt", positive), apply("log", positive), apply("acosh", 1 + positive), b / positive]
    choices += [a**2, a**3, apply("abs", a) ** 1.5, positive ** apply("cos", b), apply("region", a, b, c)]
    choices += [apply("where", t, b, c) for t in (test, apply("and", test, other), apply("or", test, other))]
    return choices[random.integers(len(choices))]
