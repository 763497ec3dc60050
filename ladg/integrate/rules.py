"""Conical product quadrature on simplices of any dimension (Stroud 1971)."""

from functools import cache

import numpy as np

from ladg.arrays import Floats


def _gauss_jacobi(count: int, power: int) -> tuple[Floats, Floats]:
    """Gauss rule on [0, 1] for the weight (1 - t)**power, with weights that sum to 1.

    Golub and Welsch's eigenvalue form; importing scipy.special would slow every start.
    """
    k = np.arange(1, count)
    s = 2 * k + power
    diagonal = np.concatenate([[-power / (power + 2)], -(power**2) / (s * (s + 2))])
    below = 2 * k * (k + power) / (s * np.sqrt(s**2 - 1.0))
    nodes, vectors = np.linalg.eigh(np.diag(diagonal) + np.diag(below, -1))
    return (nodes + 1) / 2, vectors[0] ** 2


@cache
def gauss_rule(dim: int, count: int) -> tuple[Floats, Floats]:
    """Barycentric points (count**dim, dim + 1) and positive weights that sum to 1.

    Exact to degree 2 count - 1. The rule is collapsed at vertex 1, like the paper's 4-point rule.
    """
    if dim == 0:
        return np.ones((1, 1)), np.ones(1)
    nodes, weights = _gauss_jacobi(count, dim - 1)
    base, base_weights = gauss_rule(dim - 1, count)
    scaled = ((1 - nodes)[:, None, None] * base).reshape(-1, dim)
    points = np.insert(scaled, 1, np.repeat(nodes, len(base)), axis=1)
    return points, np.outer(weights, base_weights).ravel()
