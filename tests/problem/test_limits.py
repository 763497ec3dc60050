"""Dirichlet data whose logarithm has no value on a side."""

import numpy as np
import pytest
from formulas import read
from runs import box, finished

from ladg.expression import evaluate
from ladg.expression.limits import without_logarithms


@pytest.mark.parametrize(
    "text", ["x*log(x)", "y + sin(x)*log(2*x)^2", "cos(y + x) + sqrt(x)*(1 - y*log(x))/3"]
)
def test_the_limit_is_approached(text):
    limit = without_logarithms(read(text), "x", 0.0)
    on, near = (np.array([[x, 0.3], [x, 0.8]]) for x in (0.0, 1e-40))
    assert evaluate([limit], on) == pytest.approx(evaluate([read(text)], near), abs=1e-15)


@pytest.mark.parametrize(
    "text",
    ["log(x)", "x*exp(-log(x))", "x/x*log(x)", "log(x) - log(2*x)", "log(x)/log(2*x)", "x*log(x*y)", "x*y"],
)
def test_other_formulas_stay(text):
    assert without_logarithms(read(text), "x", 0.0) is read(text)


@pytest.mark.parametrize("data", ["x*log(x)", "y + x*log(x)", "(1 - x)*log(1 - x)"])
def test_the_guarantee_is_kept(data):
    assert finished(3, mesh=box(2), source=1, boundary=[{"dirichlet": data}]).guaranteed
