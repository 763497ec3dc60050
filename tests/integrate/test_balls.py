"""Indicators of balls are integrated to near rounding, within the stated errors."""

from math import exp, gamma, pi, sqrt

import numpy as np
import pytest
from scipy.special import iv
from simplex_grids import expr, grid_corners, labels, random_simplices

from ladg.expression import evaluate
from ladg.expression.balls import ball
from ladg.integrate.data import measures, points_of
from ladg.integrate.fit import mass_matrix, mean_square
from ladg.integrate.lagrange import basis, lattice
from ladg.integrate.project import integral, project
from ladg.integrate.sphere import BallRule


def volume(dim, radius):
    return pi ** (dim / 2) / gamma(dim / 2 + 1) * radius**dim


@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize(
    ("centre", "radius"), [((0.31, 0.43, 0.58), 1e-5), ((0.5, 0.5, 0.5), 0.01), ((0.41, 0.5, 0.53), 0.4)]
)
def test_moments_of_a_ball(dim, centre, radius):
    corners, x, size = grid_corners(dim, 2), centre[0], volume(dim, radius)
    found = project(expr("2 * pi * x") * ball(centre[:dim], radius), corners, labels(corners), 2)
    weight = evaluate([expr("x")], points_of(lattice(dim, 2) / 2, corners))[0]
    moment = measures(corners) @ (found.values @ mass_matrix(dim, 2) * weight).sum(axis=1)
    square = size * (x**2 + radius**2 / (dim + 2))
    stated = found.moment_error @ np.sqrt(measures(corners) * mean_square(weight, dim, 2))
    assert abs(moment - 2 * pi * square) <= stated + 1e-10 * size <= 1e-3 * size
    norm = sqrt(measures(corners) @ mean_square(found.values, dim, 2) + found.oscillation @ found.oscillation)
    assert 1 - 1e-10 <= norm / (2 * pi * sqrt(square)) <= 1 + 1e-3
    whole = integral(ball(centre[:dim], radius), corners, labels(corners))
    assert abs(whole.value - size) <= whole.error + 1e-10 * size <= 1e-9 * size


@pytest.mark.parametrize(("k", "dim"), [(1, 2), (2, 2), (2, 3), (3, 3)])
def test_the_error_of_a_coarse_rule_is_bounded(k, dim):
    random = np.random.default_rng(k + dim)
    corners = 3 * random_simplices(random, 12, k, dim)
    through = corners.mean(axis=1, keepdims=True)
    corners += through / np.linalg.norm(through, axis=2, keepdims=True) - through

    def integrate(aim):
        rule, total = BallRule(corners, 3, np.full(12, aim)), np.zeros((12, len(lattice(k, 3))))
        for batch in rule.batches(corners):
            assert (np.linalg.norm(batch.points, axis=2) <= 1 + 1e-14).all()
            np.add.at(total, batch.cells, np.einsum("pq,pqn->pn", batch.weights, basis(3, batch.barycentric)))
        return total, rule.errors[:, None]

    (coarse, errors), (fine, small) = integrate(1e-3), integrate(1e-12)
    assert fine.sum(axis=1).min() > 0
    assert small.max() < 1e-9
    assert (np.abs(coarse - fine) <= 1.1 * (errors + small) + 1e-13).all()  # the basis is below 1.1


@pytest.mark.parametrize(
    ("text", "exact"),
    [
        ("where(x^2 + y^2 < 0.49, 3, 1)", 1 + pi * 0.49 / 2),
        ("where(sqrt((y - 0.5)^2 + (x - 0.4)^2) > 0.3, 0, exp(x))", exp(0.4) * 2 * pi * 0.3 * iv(1, 0.3)),
        ("y + (x^2 + y^2 < 0.25) + 2 * (x^2 + y^2 < 0.26)", 0.5 + pi * 0.77 / 4),
    ],
)
def test_formulas_with_balls(text, exact):
    corners = grid_corners(2, 4)
    found = integral(expr(text), corners, labels(corners))
    assert abs(found.value - exact) <= found.error + 1e-14 <= 1e-9


def test_balls_that_interact_in_a_cell_stay_proven():
    corners = grid_corners(2, 2)
    found = project(expr("where(0.25 < x^2 + y^2 < 0.3, 1, 0)"), corners, labels(corners), 0)
    assert abs(measures(corners) @ found.values[:, 0] - pi * 0.05 / 4) <= found.mean_error.sum() < 0.02
