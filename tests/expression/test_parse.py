import math
import pickle
import re

import numpy as np
import pytest
from formulas import python_values, random_formula, read

from ladg.errors import InputError
from ladg.expression import Expr, derivative, evaluate


def test_random_formulas_mean_what_they_mean_in_python():
    rng = np.random.default_rng(1)
    points = rng.uniform(-1, 1, (6, 2))
    for _ in range(300):
        text = random_formula(rng, 4)
        expr = read(text)
        assert read(text.replace("**", "^").replace(" + ", "+")) is expr
        np.testing.assert_allclose(
            evaluate([expr], points)[0], python_values(text, points), 1e-9, 1e-11, err_msg=text
        )


def test_any_string_of_tokens_is_an_expression_or_an_input_error():
    rng = np.random.default_rng(2)
    tokens = [*"xy01()+-*/^<,.e'[_ ", "**", "==", "sin(", "max(", "where(", "not ", " and ", "1e999", "\0"]
    parsed = 0
    for _ in range(4000):
        text = "".join(tokens[i] for i in rng.integers(len(tokens), size=rng.integers(1, 8)))
        try:
            parsed += isinstance(read(text), Expr)
        except InputError as error:
            assert str(error).isprintable()
    assert 100 < parsed < 3000


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-2^2", -4),
        ("2^3^2", 512),
        ("2*3^2 + 1", 19),
        ("2^-1*4", 2),
        ("8/4/2 - 1 - 1", -1),
        ("3 > 2 > 1", 1),
        ("(3 > 2) > 1", 0),
        ("not 1 < 0 and 0", 0),
        ("010 + .5 + 1.E1", 20.5),
        ("max(0,5)", 5),
        ("where(0 > 0, 1/0, 3)", 3),
        ("\N{MINUS SIGN}2\N{MULTIPLICATION SIGN}\N{GREEK SMALL LETTER PI}", -2 * math.pi),
        ("sec(0) + arctan(0) + coth(1)", 1 + 1 / math.tanh(1)),
        ("exp(-1e9)", 0),
    ],
)
def test_value(text, value):
    assert read(text).constant == pytest.approx(value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("9**9**9**9", "too large"),
        ("x * 1e999", "too large"),
        ("x + sqrt(-1)", "NaN"),
        ("x/0", "divides by zero"),
        ("0,5*x", "decimal comma"),
        ("sin(0,5)", "decimal comma"),
        ("(x - 0,5)**2", "decimal comma"),
        ("max(x, 0,5)", "decimal comma"),
        ("where(x < 0,5, 1, 2)", "decimal comma"),
        ("2x", "needs *"),
        ("x(1 - x)", "needs *"),
        ("sinn(x)", "did you mean 'sin"),
        ("PI", "did you mean 'pi'"),
        ("x = 0", "=="),
        ("atan2(x)", "2 arguments"),
        ("(x", "')'"),
        (" ", "empty"),
        ("x.real", "unexpected '.'"),
        ("__import__('os')", "unknown function"),
        pytest.param("(" * 500 + "x" + ")" * 500, "nested", id="parentheses"),
        pytest.param("sin(" * 500 + "x" + ")" * 500, "nested", id="calls"),
        pytest.param("-" * 5000 + "x", "nested", id="signs"),
        pytest.param("x+" * 60_000 + "x", "limit", id="length"),
    ],
)
def test_refusal(text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(text)


def test_a_long_sum_needs_no_recursion():
    expr = read(" + ".join(f"x^{k}" for k in range(1, 1500)))
    assert evaluate([expr, derivative(expr, "x")], [0.5, 0]) == pytest.approx([1, 4])


def test_equal_expressions_are_one_object_even_after_pickling():
    expr = read("sin(x*2/3) + (y < pi/2)")
    assert pickle.loads(pickle.dumps(expr)) is expr
