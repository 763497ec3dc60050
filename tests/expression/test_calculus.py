import numpy as np
import pytest
from formulas import random_formula, read

from ladg.expression import call, derivative, evaluate
from ladg.expression.derivative import chain_rule
from ladg.expression.identity import ZeroTest
from ladg.expression.simplify import simplify

POINTS = np.random.default_rng(0).uniform(-1, 1, (12, 2))


def test_derivatives_agree_with_differences():
    rng = np.random.default_rng(3)
    for draw in range(150):
        text = random_formula(rng, 3, smooth=draw % 2)
        expr = read(text)
        for name, step in zip("xy", 1e-6 * np.eye(2), strict=True):
            slope = derivative(expr, name)
            ahead, behind = evaluate([expr], [POINTS + step, POINTS - step])[0]
            tolerance = 1e-6 * (1 + np.abs(ahead).max())
            np.testing.assert_allclose(
                evaluate([slope], POINTS)[0], (ahead - behind) / 2e-6, 1e-5, tolerance, err_msg=text
            )
            expr = slope if draw % 2 else expr


def test_simplifying_keeps_the_value():
    rng = np.random.default_rng(4)
    for _ in range(150):
        expr = read(text := random_formula(rng, 4))
        for one in (expr, chain_rule(expr, "x")):
            before, after = evaluate([one, simplify(one)], POINTS)
            np.testing.assert_allclose(
                after[np.isfinite(before)], before[np.isfinite(before)], 1e-8, 1e-9, err_msg=text
            )


@pytest.mark.parametrize(
    "text",
    [
        "tanh(1e6*x)",
        "1/cosh(1e6*x)^2",
        "1/(1 + exp(1e6*x))",
        "3/(2 + 5*exp(-1e6*x))^2",
        "2/(exp(1e6*x) + exp(-1e6*x))",
        "atan(exp(1e6*x))",
        "exp(-1e6*x^2)",
    ],
)
def test_derivatives_vanish_far_from_a_front(text):
    first = derivative(read(text), "x")
    assert not evaluate([first, derivative(first, "x")], [[-1, 0], [1, 0]]).any()


@pytest.mark.parametrize(
    ("text", "x", "second"),
    [
        ("x^2", -3, 2),
        ("x^3", 0, 0),
        ("sqrt(x^2 + y^2)^2", 0, 2),
        ("sqrt(x^2 + y^2)^4", 0, 0),
        ("abs(x)^2", 0, 2),
        ("atan(1 - exp(x))", 0, -1),
        ("1/(2 + (1 - exp(x)))", 0, 0.5),
        ("where(x > 0, x^2.5, 0)", -1, 0),
    ],
)
def test_no_nan_where_the_function_is_smooth(text, x, second):
    assert evaluate([derivative(derivative(read(text), "x"), "x")], [x, 0])[0] == pytest.approx(second)


def test_a_call_is_differentiated_by_differences():
    first = derivative(call(lambda p: np.sin(p[:, 0] * p[:, 1])), "x")
    x, y = POINTS.T
    wanted = [y * np.cos(x * y), -(y**2) * np.sin(x * y)]
    np.testing.assert_allclose(evaluate([first, derivative(first, "x")], POINTS), wanted, atol=1e-6)


@pytest.mark.parametrize(
    ("text", "zero"),
    [
        ("sin(x)^2 + cos(x)^2 - 1", True),
        ("sin(3*x) - 3*sin(x) + 4*sin(x)^3", True),
        ("cos(-2*x) - 1 + 2*sin(x)^2", True),
        ("1/(x - 2) - 1/(x + 2) - 4/(x^2 - 4)", True),
        ("(x + sqrt(2))*(x - sqrt(2)) - x^2 + 2", True),
        ("where(x < y, cosh(x)^2 - 1, abs(y)^2) - where(x < y, sinh(x)^2, y^2)", True),
        # These are zero at every sample, to rounding.
        ("sin(x)^2 + cos(x)^2 - 1 + 1e-30*x", False),
        ("where(x > 5, 1, 0)", False),
        ("where(x > 5, 1, 1/((x <= 5)*y) - 1/y)", False),
        ("max(x, 7) - 7", False),
        ("sqrt((x + 2)^2) - x - 2", False),
        ("exp(-1e9*(x - 0.3)^2)", False),
    ],
)
def test_only_an_identity_counts_as_zero(text, zero):
    assert ZeroTest(POINTS)(read(text)) == zero


def test_a_proof_gives_up_on_a_huge_expansion():
    assert not ZeroTest(POINTS)(read("(sin(x)^2 + cos(x)^2 - 1) * ((1 + x + y + exp(x) + exp(y))^30)^30"))
