"""Formulas that cancel. Each stands for a polynomial, so the exact solution is known apart from them."""

import numpy as np
import pytest
from runs import box, column, finished, integrated

# Each is x to far below its rounding error, on the unit interval.
NOISY_X = [
    "((1e12 + x) - 1e12)",
    "((exp(1e-13*x) - 1)/1e-13)",
    "(log(1 + 1e-13*x)/1e-13)",
    "(x*(1 - cos(1e-6))*2e12)",
    "((1e17 + x) - 1e17)",
    "(x*(exp(1e-17) - 1)*1e17)",
]
RIGHT = {"where": "x > 0.999"}
# For u = 1 + x^2, with X for the noisy x.
CASES = {
    "source": {"source": "-2 + X - x"},
    "dirichlet": {"boundary": [{"dirichlet": "1 + x*X"}]},
    "neumann": {"boundary": [RIGHT | {"neumann": "2 + X - x"}, {"dirichlet": "1 + x^2"}]},
    "ambient": {
        "boundary": [RIGHT | {"robin": {"coefficient": 1, "ambient": "3 + X"}}, {"dirichlet": "1 + x^2"}]
    },
    "robin": {
        "boundary": [RIGHT | {"robin": {"coefficient": "1 + X", "ambient": 3}}, {"dirichlet": "1 + x^2"}]
    },
    "diffusion": {"diffusion": "1 + X", "source": "-2 - 4*x"},
    "reaction": {"reaction": "1 + X", "source": "-2 + (1 + x)*(1 + x^2)"},
    "velocity": {"velocity": [0, "X"], "source": -2, "boundary": [{"dirichlet": "1 + x^2"}]},
}


def written(value, formula):
    if isinstance(value, dict):
        return {key: written(item, formula) for key, item in value.items()}
    if isinstance(value, list):
        return [written(item, formula) for item in value]
    return value.replace("X", formula) if isinstance(value, str) else value


def solved(formula, iterations=1, **keys):
    plain = {"mesh": box(2), "source": -2, "boundary": [{"dirichlet": "1 + x^2"}], "method": {"degree": 2}}
    return finished(iterations, **written(plain | keys, formula))


def gradient_error(run, slope):
    """The energy error is at least this, as no diffusion here is below 1."""
    return np.sqrt(integrated(run, lambda p, u, grad: ((grad - slope(p)) ** 2).sum(axis=-1)))


@pytest.mark.parametrize("formula", NOISY_X)
@pytest.mark.parametrize("key", CASES)
def test_a_guarantee_holds_whatever_cancels(key, formula):
    keys, tilt = CASES[key], np.array([0, key == "velocity"])
    if key == "velocity":  # u = 1 + x^2 + y
        keys = keys | {"source": "x - 2", "boundary": [{"dirichlet": "1 + x^2 + y"}]}
    run = solved(formula, **keys)
    if run.guaranteed:
        assert gradient_error(run, lambda p: p * [2, 0] + tilt) <= run.history[-1]["eta"]
    else:
        assert "17" in formula
    if "17" not in formula:
        assert run.history[-1]["eta"] < 0.5


@pytest.mark.parametrize("formula", NOISY_X)
@pytest.mark.parametrize("where", ["source", "weight", "flux weight"])
def test_an_interval_holds_whatever_cancels(where, formula):
    output, exact = {
        "source": ({"integral": "all"}, 4 / 3),
        "weight": ({"integral": "all", "weight": "X"}, 3 / 4),
        "flux weight": ({"integral": "right", "weight": "X"}, 2),
    }[where]
    answer = solved(formula, outputs={"q": output}, **CASES.get(where, {})).answers["q"]
    assert answer.guaranteed
    assert answer.lower <= exact <= answer.upper


def test_a_jump_that_rounding_misplaces_is_in_the_bound():
    exact = "where(x < 0.3, 0, (x - 0.3)^2)"
    keys = {"source": "where((1e14 + x) - 1e14 < 0.3, 0, -2)", "boundary": [{"dirichlet": exact}]}
    run = finished(mesh=box(10, dim=1), method={"degree": 2}, **keys)
    assert run.guaranteed
    assert gradient_error(run, lambda p: 2 * np.maximum(p - 0.3, 0)) <= run.history[-1]["eta"]


def test_a_narrow_factor_does_not_hide_a_cancellation():
    source = "1 + where(abs(x - 0.5) < 1e-5, 1e5*((1e13 + x) - 1e13 - x), 0)"
    mesh = {"box": [[0], [1]], "divisions": 2}
    run = finished(mesh=mesh, source=source, method={"degree": 2})
    assert not run.guaranteed or gradient_error(run, lambda p: 0.5 - p) <= run.history[-1]["eta"]


def test_a_source_derived_from_a_constant_that_cancels():
    run = finished(
        mesh=box(2, dim=1),
        exact="x*(1 - x)*(1 - cos(1e-6))*1e12",
        boundary=[{"dirichlet": 0}],
        method={"degree": 2},
    )
    assert run.guaranteed
    assert gradient_error(run, lambda p: 0.5 - p) <= run.history[-1]["eta"]


def test_a_small_loss_costs_neither_the_guarantee_nor_sharpness():
    noisy, plain = (
        finished(5, mesh=box(4), source=source, method={"degree": 1})
        for source in ("(exp(1e-9*x) - 1)/1e-9", "x")
    )
    assert noisy.guaranteed
    assert column(noisy, "eta")[0] == pytest.approx(column(plain, "eta")[0], rel=1e-4)
    assert column(noisy, "eta")[-1] == pytest.approx(column(plain, "eta")[-1], rel=0.05)


def test_the_key_is_named():
    run = solved(NOISY_X[0], **CASES["source"], stop={"tolerance": 1e-9})
    assert run.status == "stalled"
    assert "`source` cancels" in run.message
    run = solved(NOISY_X[4], **CASES["diffusion"])
    assert any(caveat.startswith("diffusion: a formula cancels") for caveat in run.caveats)


@pytest.mark.parametrize(
    "keys",
    [
        {"exact": "sin(pi*x)*sin(pi*y)"},
        {"source": 1, "boundary": [{"dirichlet": "sin(pi*x)*sin(pi*y)"}]},
        {"exact": "(x - 300)^2*y", "mesh": {"box": [[300, 0], [301, 1]], "divisions": 2}},
        {
            "exact": "(exp((x - 1)/1e-8) - exp(-1/1e-8))/(1 - exp(-1/1e-8))",
            "diffusion": 1e-8,
            "velocity": [1, 0],
        },
        {"exact": "tanh((x - 0.4)/1e-2)"},
    ],
)
def test_ordinary_formulas_lose_nothing(keys):
    run = finished(2, **{"mesh": box(2)} | keys)
    assert run.guaranteed
    assert (column(run, "eta_rounding") < 1e-9 * column(run, "eta")).all()
