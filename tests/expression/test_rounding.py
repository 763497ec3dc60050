"""The running error bound, against 60 digits."""

import re

import mpmath
import numpy as np
import pytest
from formulas import random_formula, read

from ladg.expression import evaluate
from ladg.expression.nodes import ONE, ZERO
from ladg.expression.rounding import EPSILON, running_errors

_EXACT = {name: getattr(mpmath, name) for name in dir(mpmath)} | {"pi": mpmath.mpf(np.pi)}
_NOISY = [
    "((1e9 + x) - 1e9)",
    "((exp(1e-7*x) - 1)*1e7)",
    "(log(1 + 1e-10*x)*1e10)",
    "(x*(1 - cos(1e-4))*2e8)",
]
POINTS = np.random.default_rng(0).uniform(0.1, 1, (8, 2))


def errors(text):
    """The true errors of `evaluate`, and their bounds."""
    expr, code = read(text), re.sub(r"(?<!\w)[0-9.]+(e-?[0-9]+)?", r"mpf(\g<0>)", text)
    values = evaluate([expr], POINTS)[0]
    with mpmath.workdps(60):
        exact = [eval(code, _EXACT | {"x": mpmath.mpf(x), "y": mpmath.mpf(y)}) for x, y in POINTS.tolist()]
        true = np.array([float(abs(a - b)) for a, b in zip(exact, values.tolist(), strict=True)])
    return true, running_errors([expr], POINTS, np.zeros(len(POINTS), int), {})[expr].error


@pytest.mark.parametrize("noisy", ["x", *_NOISY])
def test_it_bounds_the_error_of_random_formulas(noisy):
    rng = np.random.default_rng(1)
    for _ in range(100):
        text = re.sub(r"\bx\b", noisy, random_formula(rng, 3, smooth=True))
        true, bound = errors(text)
        assert (true <= 2 * bound + 2 * EPSILON).all(), text


@pytest.mark.parametrize(
    "text", [*_NOISY, "(1 - cos(1e-9*x))*1e18", "x*(1 - cos(1e-9))*1e18", "x*(1e15 + 0.01 - 1e15)"]
)
def test_it_is_near_the_error_of_a_cancellation(text):
    true, bound = errors(text)
    assert (true <= bound * (1 + 1e-9)).all()
    assert np.max(bound) < 100 * true.max()


def test_whole_numbers_that_are_meant_stay_whole():
    assert read("0.7 + 0.3 - 1") is ZERO
    assert read("cos(0) * sin(pi/2)") is ONE
    assert read("x / (1 - exp(-100))") is read("x")
