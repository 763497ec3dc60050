"""Random formulas as text, and Python's own reading of them to compare with."""

import math

import numpy as np

from ladg.expression import parse, variable

NAMES = {name: variable(name) for name in "xyzu"}
_PYTHON = {name: getattr(math, name) for name in dir(math)} | {"where": lambda c, a, b: a if c else b}
_SMOOTH = ["sin({})", "cos({})", "atan({})", "tanh({})", "asinh({})", "exp(sin({}))", "cosh(cos({}))"]
_SMOOTH += ["sqrt(2 + sin({}))", "log(3 + cos({}))", "asin(sin({})/2)", "acos(cos({})/2)", "tan(sin({}))"]
_SMOOTH += ["atanh(sin({})/2)", "acosh(3 + sin({}))", "sinh(sin({}))", "-{}", "({})**2", "({})**3"]
_SMOOTH += ["{} + {}", "{} - {}", "{} * {}", "({}) * ({})", "({} - {})", "({}) / (2 + ({})**2)"] * 3
_SMOOTH += ["(2 + sin({}))**cos({})", "(1 + ({})**2)**(-2/3)", "atan2({}, 2 + sin({}))", "2**-sin({})"]
_SMOOTH += ["1/(1 + exp(sin({})))", "log(2*cosh(sin({})) + 1)", "1/(exp(sin({})) - 4)**2", "(({})**2)**1.5"]
_ROUGH = ["abs({})", "min({}, {})", "max({}, {}, {})", "where({} < {}, {}, {})", "({} < {} <= {})"]
_ROUGH += ["(not {} > {} or {} >= {} and {} != {})", "sqrt(({})**2)", "(abs({}) + 1)**-1.5"]


def read(text):
    return parse(text, NAMES)


def random_formula(rng, depth, smooth=False):
    if depth == 0:
        return str(rng.choice(["x", "y", "x", "y", "x", "y", "2", "0.7", "1", "0", "1.5e-1", "pi"]))
    form = str(rng.choice(_SMOOTH if smooth else _SMOOTH + _ROUGH))
    depths = rng.integers(depth // 2, depth, size=form.count("{}"))
    return form.format(*(random_formula(rng, below, smooth) for below in depths))


def python_values(text, points):
    code = compile(text, "formula", "eval")
    return np.array([float(eval(code, _PYTHON | {"x": x, "y": y})) for x, y in points.tolist()])
