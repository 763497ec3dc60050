"""The errors that `project` states hold against brute force, and the adaptive rules meet their aims."""

from math import erf, pi, sqrt

import numpy as np
import pytest
from scipy.integrate import dblquad, quad
from simplex_grids import expr, grid_corners, labels, laplacian, random_expression, random_simplices

from ladg.errors import InputError
from ladg.expression import apply, call, derivative, evaluate, ordered, variable
from ladg.integrate.data import measures, points_of
from ladg.integrate.enclose import enclose
from ladg.integrate.fit import mass_matrix, mean_square
from ladg.integrate.lagrange import basis, combine, lattice
from ladg.integrate.pieces import Boxes
from ladg.integrate.project import project
from ladg.integrate.rules import gauss_rule
from ladg.integrate.sample import adaptive_rule

ROUGH = {"abs", "sign", "min", "max", "where"}  # cut exactly, so brute force is the less accurate
RADIUS = "sqrt(x^2 + y^2)"
PEAK = "exp(-1e5 * ((x - 0.51)^2 + (y - 0.117)^2))"
LAYER = "(x - (1 - exp(-k * x)) / (1 - exp(-k))) * (y - (1 - exp(-k * y)) / (1 - exp(-k)))"


def integral(found, corners, degree):
    barycentric, weights = gauss_rule(corners.shape[1] - 1, degree + 1)
    return measures(corners) * (found.values @ (weights @ basis(degree, barycentric)))


def norm(found, corners, degree):
    squares = measures(corners) * mean_square(found.values, corners.shape[1] - 1, degree)
    return sqrt(squares.sum() + found.oscillation @ found.oscillation)


def check_closed_form(f, corners, exact_integral, exact_norm, degree=1, share=0.02):
    found = project(f, corners, labels(corners), degree)
    assert not found.unresolved.any()
    assert abs(integral(found, corners, degree).sum() - exact_integral) <= found.mean_error.sum() + 1e-12
    assert abs(norm(found, corners, degree) - exact_norm) <= np.linalg.norm(found.error) + 1e-12
    assert np.linalg.norm(found.error) <= share * np.linalg.norm(found.oscillation)


@pytest.mark.parametrize("seed", range(4))
def test_stated_errors_hold_for_random_data(seed):
    random = np.random.default_rng(seed)
    for _ in range(12):
        dim, degree = int(random.integers(2, 4)), int(random.integers(0, 5))
        k = int(random.integers(1, dim + 1))
        f, corners = random_expression(random, dim), random_simplices(random, 4, k, dim)
        regions, size = random.integers(0, 3, 4), measures(corners)
        barycentric, weights = gauss_rule(k, (300, 90, 28)[k - 1])
        values = evaluate([f], points_of(barycentric, corners), regions=regions[:, None])[0]
        tolerance = 10 ** random.uniform(-1.5, 0) * sqrt(size @ values.var(axis=1))
        found = project(f, corners, regions, degree, tolerance=tolerance)
        rest = values - found.values @ basis(degree, barycentric).T
        slack = 1e-11 * (1 + np.abs(values).max(axis=1))
        slack += 2e-3 * np.ptp(values, axis=1) * any(n.op in ROUGH for n in ordered([f]))
        assert not found.unresolved.any(), f
        assert (np.abs(rest @ weights) <= found.mean_error / size + slack).all(), f
        stated, error = found.oscillation / np.sqrt(size), found.error / np.sqrt(size)
        assert (np.abs(np.sqrt(rest**2 @ weights) - stated) <= error + slack).all(), f


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_box_rules_are_exact_to_twice_their_count(dim):
    boxes = Boxes(np.zeros(1, int), np.zeros((1, dim)), np.ones((1, dim)))
    for step in range(5):
        boxes = boxes.split(np.full(len(boxes), step % dim), 0.3)
    (points, weights), (reference, reference_weights) = boxes.rule(3), gauss_rule(dim, 3)
    assert (weights > 0).all()
    assert np.allclose(
        np.einsum("pq,pqn->n", weights, basis(5, points)), reference_weights @ basis(5, reference)
    )


@pytest.mark.parametrize(("dim", "degree"), [(2, 1), (2, 6), (3, 3)])
def test_polynomials_are_reproduced(dim, degree):
    corners, f = grid_corners(dim, 2), expr(f"(x - 2 * y + 0.3)^{degree}")
    found = project(f, corners, labels(corners), degree)
    assert np.allclose(found.values, evaluate([f], points_of(lattice(dim, degree) / degree, corners))[0])
    assert not found.error.any()
    assert found.oscillation.max() < 1e-12


@pytest.mark.parametrize(("count", "degree"), [(1, 1), (8, 6), (64, 1)])
def test_smooth_data(count, degree):
    check_closed_form(expr("sin(pi * x) * sin(pi * y)"), grid_corners(2, count), 4 / pi**2, 0.5, degree)


def test_a_peak_that_no_first_sample_touches():
    corners = grid_corners(2, 8)
    assert norm(project(expr(PEAK), corners, labels(corners), 1, adaptive=False), corners, 1) < 1e-5
    check_closed_form(expr(PEAK), corners, pi / 1e5, sqrt(pi / 2e5))


def test_a_peak_in_one_of_many_cells():
    f = expr("x * y^2 + 1e3 * exp(-1e9 * ((x - 0.51)^2 + (y - 0.117)^2))")
    product = 2e3 * 0.51 * (0.117**2 + 0.5e-9) * pi / 1e9
    check_closed_form(f, grid_corners(2, 32), 1 / 6 + pi / 1e6, sqrt(1 / 15 + product + pi / 2e3))


@pytest.mark.parametrize("dim", [2, 3])
def test_thin_layers(dim):
    check_closed_form(expr("exp(-1e4 * x)"), grid_corners(dim, 2), 1e-4, sqrt(0.5e-4))


def test_a_peak_on_a_face():
    corners = np.array([[[0.0, 0.117], [1.0, 0.117]]])
    check_closed_form(expr(PEAK), corners, sqrt(pi / 1e5) * erf(100), (pi / 2e5) ** 0.25)


@pytest.mark.parametrize("centre", [(0, 0), (0.3, 0.41), (0.5, 0.123)])
def test_point_singularities_are_proven(centre):
    def exact(power):
        sides = [(a, b) for a in (1 - centre[0], 1 + centre[0]) for b in (1 - centre[1], 1 + centre[1])]
        wedges = [
            quad(lambda t, a=a: a * np.hypot(a, t) ** power, 0, b)[0]
            for a, b in sides + [s[::-1] for s in sides]
        ]
        return sum(wedges) / (power + 2)

    f = expr(f"((x - {centre[0]})^2 + (y - {centre[1]})^2)^(-0.3)")
    check_closed_form(f, grid_corners(2, 4, -1, 1), exact(-0.6), sqrt(exact(-1.2)))


def test_the_fichera_source_is_proven():
    def exact(power):
        return 3 / (power + 3) * dblquad(lambda x, y: (1 + x * x + y * y) ** (power / 2), 0, 1, 0, 1)[0]

    f = 0.9 * laplacian(expr("(x^2 + y^2 + z^2)^(1/3)"), 3)
    check_closed_form(f, grid_corners(3, 1), exact(-4 / 3), sqrt(exact(-8 / 3)), share=0.1)


@pytest.mark.parametrize("text", [f"exp(-10 * {RADIUS}) * {LAYER}", f"exp(x + y) * {LAYER}"])
def test_derived_sources_are_resolved(text):
    corners = grid_corners(2, 8)
    found = project(laplacian(expr(text, k="100"), 2), corners, labels(corners), 1)
    assert not found.unresolved.any()
    assert np.linalg.norm(found.error) <= 0.02 * np.linalg.norm(found.oscillation)


@pytest.mark.parametrize("dim", [2, 3])
def test_a_jump_through_cells_is_proven(dim):
    f = expr(f"where(4 * {' + '.join(name + '^2' for name in 'xyz'[:dim])} < 0.49, 1, 0)")
    volume = pi * 0.49 / 8 if dim == 2 else pi * 0.343 / 12
    check_closed_form(f, grid_corners(dim, 2), volume, sqrt(volume), share=1.5)


@pytest.mark.parametrize(("text", "cells"), [(f"1 / {RADIUS}", 2), ("1 / sqrt(x)", 8)])
def test_data_outside_l2_is_unresolved_just_there(text, cells):
    corners = grid_corners(2, 4)
    found = project(expr(text), corners, labels(corners), 1)
    assert found.unresolved.sum() == cells
    assert np.isfinite([found.error, found.mean_error, found.oscillation]).all()


@pytest.mark.parametrize("dim", [2, 3])
def test_straight_jumps_through_cells_are_exact(dim):
    f = expr("where(abs(x - 0.45) < 0.15 and y < 0.7 * x, 1, 0)")
    check_closed_form(f, grid_corners(dim, 2), 0.0945, sqrt(0.0945), share=1e-9)


@pytest.mark.parametrize("dim", [2, 3])
def test_data_that_cancels_to_zero_is_proven_small(dim):
    corners = grid_corners(dim, 1)
    found = project(expr("sin(x + y) - sin(x) * cos(y) - cos(x) * sin(y)"), corners, labels(corners), 1)
    assert not found.unresolved.any()
    assert found.error.max() < 1e-8


@pytest.mark.parametrize(("size", "shift"), [(1e-6, 0.0), (1.0, 1e6)])
def test_small_and_distant_meshes(size, shift):
    f = expr(f"exp(-1e3 * (x - {shift}) / {size}) + where(y < {shift + size / 2}, 1, 0)")
    corners = shift + size * grid_corners(2, 4)
    found = project(f, corners, labels(corners), 1)
    assert integral(found, corners, 1).sum() / size**2 == pytest.approx(0.501, abs=1e-6)
    assert np.linalg.norm(found.error) <= 0.02 * np.linalg.norm(found.oscillation)


def test_a_black_box_beside_a_peak_does_not_hide_it():
    corners, total = grid_corners(2, 4), 0.0
    exprs = [expr(PEAK), call(lambda p: p[:, 0])]
    for cells, barycentric, weights in adaptive_rule(exprs, corners, labels(corners), 1):
        total += (evaluate(exprs, points_of(barycentric, corners[cells]))[0] ** 2 * weights).sum() / 32
    assert total == pytest.approx(pi / 2e5, rel=0.005)


def test_a_black_box_is_integrated_well_but_not_proven():
    corners = grid_corners(2, 4)
    found = project(call(lambda p: np.exp(-200 * p[:, 0])), corners, labels(corners), 1)
    assert found.unresolved.all()
    assert norm(found, corners, 1) == pytest.approx(0.05, rel=1e-2)


def test_regions_and_sides():
    corners = grid_corners(2, 8)
    regions = np.arange(len(corners)) % 3
    parts = [expr("sin(x)"), expr("2"), expr("exp(y)")]
    found = project(apply("region", *parts), corners, regions, 2)
    for label, part in enumerate(parts):
        assert np.allclose(
            found.values[label::3], project(part, corners[label::3], regions[label::3], 2).values
        )
    faces, inside = np.array([[[0.0, 0.0], [1.0, 0.0]]] * 2), np.array([[0.5, 1.0], [0.5, -1.0]])
    found = project(expr("where(y > 0, x, 5)"), faces, labels(faces), 1, inside=inside)
    assert np.allclose(found.values, [[0, 1], [5, 5]])
    assert not found.error.any()


def test_undefined_data_is_refused_even_on_a_sliver():
    corners = grid_corners(2, 2)
    with pytest.raises(InputError, match="not a finite number at"):
        project(expr("sqrt(x - 0.01)"), corners, labels(corners), 1)


def test_no_simplices():
    corners = np.empty((0, 3, 2))
    assert project(expr("sin(x)"), corners, labels(corners), 2).values.shape == (0, 6)
    assert not list(adaptive_rule([expr("sin(x)")], corners, labels(corners), 1))


@pytest.mark.parametrize(
    ("text", "dim", "exact"),
    [
        (PEAK, 2, pi),
        ("exp(-1e4 * x) + exp(-1e4 * y)", 2, 1e4),
        ("exp(-1e3 * z)", 3, 500),
        (f"{RADIUS}^0.1", 2, 0.1 * quad(lambda t: (1 + t * t) ** -0.9, 0, 1)[0]),
    ],
)
def test_adaptive_rule_finds_the_energy(text, dim, exact):
    corners, total, covered = grid_corners(dim, 8 if dim == 2 else 2), 0.0, 0.0
    gradient = [derivative(expr(text), name) for name in "xyz"[:dim]]
    for cells, barycentric, weights in adaptive_rule(gradient, corners, labels(corners), 1):
        weights = weights * measures(corners[cells])[:, None]
        total += (evaluate(gradient, points_of(barycentric, corners[cells])) ** 2 * weights).sum()
        covered += weights.sum()
    assert covered == pytest.approx(1)
    assert total == pytest.approx(exact, rel=0.005)


@pytest.mark.parametrize(("dim", "degree"), [(1, 8), (2, 8), (3, 6)])
def test_a_composite_rule_reproduces_polynomials_of_high_degree(dim, degree):
    corners, smooth = grid_corners(dim, 1), expr(f"(x - 0.4 * {'xyz'[dim - 1]} - 0.2)^{degree}")
    found = project(smooth + expr("where(x < 0.3, x, 0)"), corners, labels(corners), degree)
    cut = project(expr("where(x < 0.3, x, 0)"), corners, labels(corners), degree)
    nodal = evaluate([smooth], points_of(lattice(dim, degree) / degree, corners))[0]
    assert np.allclose(found.values - cut.values, nodal, atol=1e-10)
    assert np.allclose(found.oscillation, cut.oscillation)
    assert integral(cut, corners, degree).sum() == pytest.approx(0.045, rel=1e-12)


@pytest.mark.parametrize(("dim", "degree"), [(0, 2), (1, 0), (2, 6), (3, 4)])
def test_polynomials_are_evaluated_without_a_table(dim, degree):
    random = np.random.default_rng(0)
    values, points = (
        random.normal(size=(3, 2, len(lattice(dim, degree)))),
        random.dirichlet([1] * (dim + 1), (3, 9)),
    )
    assert np.allclose(combine(degree, values, points), values @ basis(degree, points).transpose(0, 2, 1))


@pytest.mark.parametrize(
    ("text", "exact"),
    [
        ("where(4 * x^2 + y^2 < 0.49, 1, 0)", pi * 0.49 / 8),
        ("max(0.49 - 4 * x^2 - y^2, 0)", pi * 0.49**2 / 16),
    ],
)
def test_an_aim_out_of_reach_leaves_the_proof(text, exact):
    corners = grid_corners(2, 1)
    found = project(expr(text), corners, labels(corners), 0, fraction=0.0)
    assert not found.unresolved.any()
    assert abs(integral(found, corners, 0).sum() - exact) <= found.mean_error.sum() < 0.05 * exact


def test_points_and_variables():
    points, inside = np.array([[[0.0]], [[1.0]]]), np.array([[0.5], [0.5]])
    f, normals = expr("where(x < 1, 2, 7) + x") * variable("n0"), {"n0": np.array([-1.0, 1.0]), "n1": 0.0}
    found = project(f, points, labels(points), 3, inside=inside, **normals)
    assert found.values.tolist() == [[-2], [3]]
    assert not found.error.any()
    assert enclose(f, points, labels(points), [1], inside=inside, **normals).lower.tolist() == [-2, 3]
    lines = grid_corners(1, 2)
    found = project(expr("exp(-1e4 * x)") * variable("n0"), lines, labels(lines), 2, **normals)
    assert integral(found, lines, 2).sum() == pytest.approx(-1e-4, abs=found.mean_error.sum())
    assert found.mean_error.sum() < 1e-6


@pytest.mark.parametrize(("dim", "degree"), [(1, 1), (2, 1), (2, 4), (3, 2)])
@pytest.mark.parametrize("fraction", [0.5, 1e-4, 0.0])
def test_moments_are_as_accurate_as_asked(dim, degree, fraction):
    corners, f = grid_corners(dim, 2), expr("exp(x) * sin(3 * x + 1)" + " / (2 + y)" * (dim > 1))
    found = project(f, corners, labels(corners), degree, fraction=fraction)
    barycentric, weights = gauss_rule(dim, 14)
    moments = evaluate([f], points_of(barycentric, corners))[0] * weights @ basis(degree, barycentric)
    missed = np.linalg.solve(mass_matrix(dim, degree), moments.T).T - found.values
    assert (np.sqrt(measures(corners) * mean_square(missed, dim, degree)) <= found.moment_error + 1e-14).all()
    assert (found.moment_error <= found.error).all()
    assert np.linalg.norm(found.moment_error) <= max(fraction * np.linalg.norm(found.oscillation), 1e-12)


@pytest.mark.parametrize("size", [1, 1e-5])
@pytest.mark.parametrize("gap", [1e-2, 1e-6, 0])
def test_a_singular_point_close_to_an_edge_is_proven(size, gap):
    x, y = 0.3 + size * 0.31 + size * gap, 0.3 + size * 0.31
    corners = 0.3 + size * grid_corners(2, 1)
    found = project(expr(f"((x - {x})^2 + (y - {y})^2)^(-0.45)"), corners, labels(corners), 1)
    assert not found.unresolved.any()
