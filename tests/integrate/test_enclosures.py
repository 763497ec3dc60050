"""Every range and derivative bound holds, for every operation, against mpmath and against samples."""

import mpmath
import numpy as np
import pytest
from simplex_grids import expr, grid_corners, labels, random_expression, random_simplices

from ladg.expression import apply, call, constant, evaluate, variable
from ladg.integrate.cones import plain_cones
from ladg.integrate.data import make_data, points_of
from ladg.integrate.enclose import enclose, lower_bound
from ladg.integrate.lagrange import basis
from ladg.integrate.pieces import Boxes, duffy, half_edges
from ladg.integrate.series import bound_series
from ladg.integrate.tape import compile_tape
from ladg.integrate.tips import bound_tips

ANYWHERE = ["exp", "sin", "cos", "tan", "atan", "sinh", "cosh", "tanh", "asinh"]
FUNCTIONS = [(f"{name}(u)", getattr(mpmath, name), -4, 4) for name in ANYWHERE]
FUNCTIONS += [(f"{name}(u)", getattr(mpmath, name), -1, 1) for name in ("asin", "acos", "atanh")]
FUNCTIONS += [(f"{name}(u)", getattr(mpmath, name), 1, 4) for name in ("sqrt", "log", "acosh")]
FUNCTIONS += [(f"u^({p})", lambda u, p=p: u**p, -2, 2) for p in (2, 3, 7, -1, -2, -3)]
FUNCTIONS += [(f"u^({p})", lambda u, p=p: u**p, 0, 2) for p in (0.3, 2.5, -0.7)]
FUNCTIONS += [
    ("(1 + 9 * u^2)^(-2)", lambda u: (1 + 9 * u**2) ** -2, -2, 2),
    ("(2 * u^2 + 0.1)^(-0.3)", lambda u: (2 * u**2 + 0.1) ** -0.3, -2, 2),
    ("1 / (u * (3 + u)^2)", lambda u: 1 / (u * (3 + u) ** 2), -2, 2),
    ("u^u", lambda u: u**u, 0, 2),
    ("3^u", lambda u: 3**u, -2, 2),
    ("atan2(u, 1 - u)", lambda u: mpmath.atan2(u, 1 - u), -2, 2),
    ("atan2(u^2 + 0.1, u)", lambda u: mpmath.atan2(u**2 + 0.1, u), -2, 2),
    ("sin(u) * exp(u) / (2 + u^2)", lambda u: mpmath.sin(u) * mpmath.exp(u) / (2 + u**2), -2, 2),
]


@pytest.mark.parametrize(("text", "function", "low", "high"), FUNCTIONS, ids=[row[0] for row in FUNCTIONS])
def test_taylor_coefficients_are_bounded(text, function, low, high):
    random = np.random.default_rng(1)
    tape = compile_tape((expr(text, u="x + 0.1 * (x^2 - 1) * x / 16"),))
    centres, halves = (
        random.uniform(0.9 * low + 0.1 * high, 0.1 * low + 0.9 * high, 6),
        np.logspace(-1.2, -4, 6),
    )
    corners = np.stack([centres - halves, centres + halves], axis=1)[..., None]
    series = bound_series(tape, corners, halves.reshape(-1, 1, 1, 1), None, np.empty((6, 0, 2)), 6)
    for piece, half in enumerate(halves):
        for x in corners[piece, :, 0]:
            exact = mpmath.taylor(lambda t: function(t + 0.1 * (t**2 - 1) * t / 16), x, 6, chop=False)
            assert series.lower[0, piece] - 1e-12 <= exact[0] <= series.upper[0, piece] + 1e-12
            sizes = np.abs(np.array(exact[1:], dtype=float)) * half ** np.arange(1, 7)
            assert (sizes <= series.coefficients[0, piece, 0, 1:] * (1 + 1e-9)).all()
    assert series.coefficients[0, -1, 0, 1] <= 30 * sizes[0]


def interior(random, k, count):
    return random.dirichlet(np.full(k + 1, 0.5), count) * (1 - 1e-6) + 1e-6 / (k + 1)


@pytest.mark.parametrize("seed", range(4))
def test_random_expressions_stay_in_their_enclosures(seed):
    random = np.random.default_rng(seed)
    for _ in range(40):
        dim = int(random.integers(2, 4))
        k = int(random.integers(1, dim + 1))
        f, corners = random_expression(random, dim), random_simplices(random, 12, k, dim)
        regions, nodes = random.integers(0, 3, 12), interior(random, k, 150)
        values = evaluate([f], points_of(nodes, corners), regions=regions[:, None])[0]
        found = enclose(f, corners, regions, [0, 1, 2])
        slack = 1e-10 * (1 + np.abs(values).max(axis=1))
        assert (found.lower <= values.min(axis=1) + slack).all(), f
        assert (found.upper >= values.max(axis=1) - slack).all(), f
        assert (lower_bound(f, corners, regions) <= values.min(axis=1) + slack).all(), f
        for degree, remainders in enumerate(found.remainders):  # least squares cannot be worse on average
            shapes = basis(degree, nodes)
            distance = (values - values @ (shapes @ np.linalg.pinv(shapes))).std(axis=1)
            assert (distance <= remainders + slack).all(), f


@pytest.mark.parametrize("seed", range(4))
def test_random_singular_expressions_stay_in_their_tip_forms(seed):
    random = np.random.default_rng(seed)
    radius, finite = expr("sqrt(x^2 + y^2)"), 0
    leaves = [radius, radius**-0.6, variable("x") / radius, apply("log", radius), expr("atan2(y, x)")]
    for _ in range(60):
        f = random_expression(random, 2, leaves) * radius**0.1
        corners = random.normal(size=(8, 3, 2)) * 10 ** random.uniform(-3, 0, (8, 1, 1))
        corners[:, 1] = 0
        data = make_data([f], corners, random.integers(0, 3, 8))
        cones = plain_cones(data, np.arange(8))
        boxes = Boxes(np.arange(8), np.tile([0, 0.25], (8, 1)), np.tile([0.5, 0.5], (8, 1)))
        hull, parameters = boxes.corners(cones), data.parameters(cones.cells)
        sides = bound_series(data.tape, hull, half_edges(hull), None, parameters, 1, True).sides
        c, power, low, high = bound_tips(data.tape, hull[:, 1:], parameters, sides)[:, 0, :, None]
        s, t = np.logspace(-4, -0.001, 9), np.linspace(0.251, 0.499, 9)
        values = data.sample(cones.cells, duffy(np.array([[s / 2, t]]))[0] @ cones.corners, check=False)[0]
        scale, slack = np.repeat(s, 9) ** np.minimum(power, 50), 1e-9 * (1 + np.abs(values))
        with np.errstate(invalid="ignore"):
            assert not (values < c + scale * low - slack).any(), f
            assert not (values > c + scale * high + slack).any(), f
        finite += np.isfinite(high - low).sum()
    assert finite > 360


@pytest.mark.parametrize(
    "text",
    [
        "where(x < 0.25, 1, 100)",
        "where(x - y >= 0, 1, 100)",
        "where(x * y > 0, 1, 100)",
        "where(x * y <= 0, 1, 100)",
        "where(abs(x) < 0.5 and not abs(y) >= 0.5, 1, 100)",
        "where(max(abs(x), abs(y)) < 0.5 and x != 0.5 or x < -0.75, 1, 100)",
        "where(atan2(y, x) <= pi / 2, 1, 100)",
        "where(abs(x + 0.5) + abs(y - 0.5) > 0.25 or x > -0.5 or y < 0.5, 1, 100)",
        "sign(3 * x - 3 * y + 0.75)",
    ],
)
def test_jumps_on_faces_cost_nothing(text):
    corners = grid_corners(2, 8, -1, 1)
    found = enclose(expr(text), corners, labels(corners), [0])
    assert (found.lower == found.upper).all()
    assert (found.lower == evaluate([expr(text)], corners.mean(axis=1))[0]).all()
    assert len(set(found.lower)) == 2


@pytest.mark.parametrize(
    ("text", "above", "below"),
    [("where(y > 0, 1, 2)", 1, 2), ("where(x * y >= 0, 1, 2)", 2, 1), ("atan2(y, x)", np.pi, -np.pi)],
)
def test_a_face_takes_the_side_of_its_cell(text, above, below):
    corners = np.array([[[-1.0, 0.0], [0.0, 0.0]]] * 2)
    found = enclose(expr(text), corners, labels(corners), [0], inside=np.array([[-0.5, 0.3], [-0.5, -0.3]]))
    assert found.lower.tolist() == found.upper.tolist() == [above, below]


def test_no_simplices_to_enclose():
    corners = np.empty((0, 3, 2))
    assert enclose(expr("sin(x)"), corners, labels(corners), [1]).remainders.shape == (1, 0)
    assert lower_bound(expr("sin(x)"), corners, labels(corners)).shape == (0,)


def test_polynomials_have_no_remainder():
    corners = grid_corners(3, 2)
    remainders = enclose(expr("(x + y * z)^2 - x / 3"), corners, labels(corners), [3, 4, 5]).remainders
    assert (remainders[0] > 0).all()
    assert not remainders[1:].any()


def test_bounded_data_with_a_pole_has_a_finite_range():
    corners = grid_corners(2, 2, -1, 1)
    found = enclose(expr("x / sqrt(x^2 + y^2)"), corners, labels(corners), [0])
    assert np.abs([found.lower, found.upper]).max() < 3
    assert np.isinf(enclose(expr("1 / sqrt(x^2 + y^2)"), corners, labels(corners), [0]).upper).sum() == 6


def test_lower_bound_proves_what_plain_intervals_cannot():
    corners = grid_corners(2, 1)
    f = expr("x^2 - 2 * x * y + y^2 + 0.3")
    assert (enclose(f, corners, labels(corners), []).lower < 0).all()
    assert (lower_bound(f, corners, labels(corners)) > 0.1).all()


def test_lower_bound_reaches_a_minimum_of_zero_on_a_face():
    corners = grid_corners(2, 3)
    assert -1e-15 < lower_bound(expr("x - x^2"), corners, labels(corners)).min() <= 0


@pytest.mark.parametrize("power", [-1.5, -0.3, 0.5, 1.7])
def test_powers_of_a_distance_have_sharp_coefficients(power):
    tape = compile_tape((expr(f"(x^2 + (2 * x - 1)^2 + 0.01)^({power})"),))
    for x in np.linspace(-1, 1, 9):
        corners = np.array([[[x - 1e-3], [x + 1e-3]]])
        series = bound_series(tape, corners, np.ones((1, 1, 1, 1)), None, np.empty((1, 0, 2)), 7)
        for end in corners.ravel():
            exact = mpmath.taylor(lambda t: (t**2 + (2 * t - 1) ** 2 + 0.01) ** power, end, 7)
            assert (np.abs(np.array(exact[1:], float)) <= series.coefficients[0, 0, 0, 1:] * (1 + 1e-9)).all()
        growth = series.coefficients[0, 0, 0, 7] / series.coefficients[0, 0, 0, 6]
        assert growth < 1.7 / np.hypot(x - 0.4, 0.042**0.5)  # the distance to the complex zeros


def test_lower_bound_with_variables_and_black_boxes():
    corners, u = grid_corners(2, 1), np.array([1.0, 2.0])
    assert lower_bound(variable("u") ** 2, corners, labels(corners), u=u).tolist() == [1, 4]
    assert lower_bound(variable("u") + variable("x"), corners, labels(corners), u=u).tolist() == [1, 2]
    assert lower_bound(apply("region", constant(3), constant(5)), corners, np.array([1, 0])).tolist() == [
        5,
        3,
    ]
    guess = lower_bound(call(lambda p: 1 + p[:, 0]), corners, labels(corners))
    assert np.abs(guess - 1).max() < 0.2
