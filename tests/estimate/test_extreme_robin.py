"""Huge and tiny Robin coefficients, against exact solutions of the Robin problem."""

import numpy as np
import pytest
from runs import box, column, finished

from ladg.problem import firm

SIDES = {"left": "-", "right": "+"}


@pytest.fixture
def any_coefficient(monkeypatch):
    """The proof holds for every coefficient, and a moderate one makes the difference large."""
    monkeypatch.setattr(firm, "_FIRM", 0.0)
    monkeypatch.setattr(firm, "_FIRM_AT_ZERO", 0.0)


def case(alpha, speed=0.0, level=300, **more):
    """u = level + exp(x) cos(y) + x^2, with the Robin condition on the left and right."""
    exact, slope = f"({level} + exp(x)*cos(y) + x^2)", "(exp(x)*cos(y) + 2*x)"
    boundary = [
        {"group": side, "robin": {"coefficient": alpha, "ambient": f"{exact} {sign} {slope}/{alpha}"}}
        for side, sign in SIDES.items()
    ]
    boundary += [{"group": "bottom", "neumann": 0}, {"group": "top", "neumann": "-exp(x)*sin(y)"}]
    return {"mesh": box(2), "exact": exact, "velocity": [speed, 0], "boundary": boundary, **more}


def outputs(speed, level):
    """Each with its exact value."""
    right, out = level + np.e * np.sin(1) + 1, -(np.e * np.sin(1) + 2)
    return {
        "flux": ({"flux": "right"}, out),
        "total": ({"total_flux": "right"}, out + speed * right),
        "wall": ({"mean": "right"}, right),
        "mass": ({"integral": "all"}, level + (np.e - 1) * np.sin(1) + 1 / 3),
    }


def check(run, wanted):
    assert run.guaranteed
    assert (column(run, "error_energy") <= column(run, "eta")).all()
    assert (column(run, "error_energy") <= column(run, "eta_paper")).all()
    for name, (_, exact) in wanted.items():
        assert run.answers[name].guaranteed
        assert run.answers[name].lower <= exact <= run.answers[name].upper


@pytest.mark.parametrize("speed", [0.0, 2.0, -2.0])
@pytest.mark.parametrize("degree", [1, 4])
@pytest.mark.parametrize("alpha", [3, 100, 1e4])
def test_the_bound_and_the_intervals_include_the_difference(any_coefficient, alpha, degree, speed):
    wanted = outputs(speed, 0)
    keys = case(
        alpha, speed, 0, method={"degree": degree}, outputs={name: o for name, (o, _) in wanted.items()}
    )
    run = finished(3, **keys)
    assert run.problem.conditions[0].kind == "dirichlet"
    check(run, wanted)


@pytest.mark.parametrize("scheme", ["classical", "local"])
@pytest.mark.parametrize("alpha", [1e8, 1e12, 1e20])
def test_a_huge_coefficient_converges_like_a_dirichlet_condition(alpha, scheme):
    run = finished(**case(alpha, method={"degree": 2, "scheme": scheme}, stop={"tolerance": "0.1%"}))
    check(run, {})
    assert run.status == "converged"
    assert run.history[-1]["eta"] < 3e-3
    assert any("solved as Dirichlet" in notice for notice in run.problem.mesh.notices)


@pytest.mark.parametrize("alpha", [1e3, 1e14])
def test_a_pipe_wall(any_coefficient, alpha):
    """u = log(x) between the radii 1 and 2, per unit of length."""
    boundary = [
        {"group": "left", "robin": {"coefficient": alpha, "ambient": -1 / alpha}},
        {"group": "right", "robin": {"coefficient": alpha, "ambient": np.log(2) + 0.5 / alpha}},
    ]
    mesh = {"box": [[1], [2]], "divisions": 4}
    run = finished(
        3,
        mesh=mesh,
        geometry="axisymmetric",
        exact="log(x)",
        boundary=boundary,
        outputs={"q": {"flux": "left"}},
    )
    check(run, {"q": (None, 2 * np.pi)})


def test_a_tolerance_below_the_difference_names_it():
    run = finished(**case(1e8, stop={"tolerance": 1e-7}))
    assert run.status == "stalled"
    assert "Robin coefficient" in run.message


def test_a_coefficient_that_matches_the_flow_stays_a_robin_condition():
    boundary = [{"group": "left", "robin": {"coefficient": 1, "ambient": 1}}, {"neumann": 0}]
    run = finished(mesh=box(2), diffusion=1e-12, velocity=[1, 0], source=0, boundary=boundary)
    assert "dirichlet" not in {condition.kind for condition in run.problem.conditions}


@pytest.mark.parametrize("degree", [1, 3, 6])
@pytest.mark.parametrize("alpha", [1e-9, 1e-13, 1e-16])
def test_a_tiny_coefficient_still_sets_the_level(alpha, degree):
    """All of the source leaves through the four sides."""
    boundary = [{"robin": {"coefficient": alpha, "ambient": 20}}]
    run = finished(
        mesh=box(4), source=1, boundary=boundary, method={"degree": degree}, stop={"tolerance": "0.1%"}
    )
    assert run.status == "converged" and run.guaranteed
    assert run.solution()(np.array([[0.3, 0.6]]))[0] == pytest.approx(20 + 1 / (4 * alpha), rel=1e-4)


def test_a_huge_coefficient_that_reaches_the_axis_gets_advice():
    boundary = [{"group": "top", "robin": {"coefficient": 1e15, "ambient": 300}}, {"neumann": 0}]
    run = finished(mesh=box(2), geometry="axisymmetric", source=1, boundary=boundary)
    assert any("write dirichlet" in notice for notice in run.problem.mesh.notices)
