import itertools
import subprocess
import sys

import numpy as np
import pytest

from ladg.expression import evaluate, nodes, ordered, parse, variable
from ladg.mesh.box import box_mesh
from ladg.mesh.build import build_mesh
from ladg.problem.case import make_case

SQUARE = {"box": [[0, 0], [1, 1]], "divisions": 2}
L_SHAPE = {"box": [[-1, -1], [1, 1]], "divisions": 2, "cut": "x > 0 and y < 0"}
POLAR = {"r": "sqrt(x^2 + y^2)", "t": "pi - atan2(y, -x)"}


def problem(**keys):
    return make_case({"mesh": SQUARE} | keys).problem


def by_differences(p, points, region=0):
    def at(exprs, where, **more):
        return evaluate(exprs, where, regions=region, **more)

    steps = 1e-4 * np.eye(points.shape[1])

    def gradient(where):
        return np.array([at([p.exact], where + h)[0] - at([p.exact], where - h)[0] for h in steps]) / 2e-4

    def flux(where):
        a = at(p.diffusion, where, u=at([p.exact], where)[0])
        return (
            a * gradient(where)
            if len(a) == 1
            else (a.reshape(len(steps), len(steps), -1) * gradient(where)).sum(1)
        )

    spread = sum(flux(points + h)[i] - flux(points - h)[i] for i, h in enumerate(steps)) / 2e-4
    return (
        -spread + (at(p.velocity, points) * gradient(points)).sum(0) + at([p.reaction * p.exact], points)[0]
    )


@pytest.mark.parametrize(
    "keys",
    [
        {"exact": "exp(x*y)*sin(x)", "diffusion": "(1 + x)/sqrt(1 + u^2)", "velocity": ["y", "x*y"]},
        {
            "exact": "x^3 + cos(x*y)",
            "diffusion": [["2 + x*u^2", "x*y/2"], ["y*x/2", "3 + y"]],
            "reaction": "x",
        },
        {"exact": "r^(2/3)*sin(2*t/3) + x^4", "diffusion": "1 + x", "velocity": [1, 2], "reaction": 3},
        {"exact": "r^(2/3)*sin(2*t/3)", "diffusion": [[2, 0], [0, 1]]},
        {"exact": "(1 + x^3)*where(y < 0.5, x*y, 1 + y^2)*(exp(x)*sin(y) + 1)/(2 + y)"},
        {"exact": "exp(x) + exp(-y) + exp(x + y) + y", "reaction": 1},
        {
            "mesh": {"box": [[0, 0, 0], [1, 1, 1]], "divisions": 1},
            "exact": "sin(x + 2*y)*z^2",
            "diffusion": [[3, "z", 0.2], ["z", 2, "x/3"], [0.2, "x/3", 4]],
            "velocity": ["z", 1, "z"],
        },
    ],
)
def test_the_source_is_the_operator_applied_to_the_exact_solution(keys):
    p = problem(parameters=POLAR, **keys)
    points = np.random.default_rng(0).uniform(0.1, 0.9, (20, p.mesh.dim))
    np.testing.assert_allclose(evaluate([p.source], points)[0], by_differences(p, points), 1e-5, 1e-5)


@pytest.mark.parametrize("count", [2, 32])
def test_the_source_by_region(count):
    box = box_mesh([0, 0], [1, 1], 4)
    mesh = build_mesh(box.points, box.cells, np.arange(32) % count + 1)
    diffusion = {tag: f"{tag} + x" for tag in range(2, count + 1)} | {1: [[2, 1], [1, 3]]}
    p = problem(mesh=mesh, diffusion=diffusion, exact={1: "sin(x*y)", "default": "x^2*y"})
    points = np.random.default_rng(0).random((5, 2))
    for label in (0, 1, count - 1):
        found = evaluate([p.source], points, regions=label)[0]
        np.testing.assert_allclose(found, by_differences(p, points, label), 1e-5, 1e-5)


@pytest.mark.parametrize(
    "theta",
    [
        "pi - atan2(y, -x)",
        "pi + atan2(-y, -x)",
        "where(y < 0, atan2(y, x) + 2*pi, atan2(y, x))",
        "atan2(y, x) + 2*pi*(atan2(y, x) < 0)",
        "where(y >= 0, acos(x/r), 2*pi - acos(x/r))",
        "atan(y/x) + where(x < 0, pi, 0)",
        "pi - 2*atan(y/(r - x))",
    ],
)
@pytest.mark.parametrize("exact", ["r^(2/3)*sin(2*t/3)", "(x*x + y*y)^(pi/10)*cos(pi*t/5)"])
def test_a_harmonic_singularity_has_no_source(theta, exact):
    p = problem(mesh=L_SHAPE, parameters=POLAR | {"t": theta}, exact=exact)
    assert p.source.constant == 0
    assert not p.mesh.notices


@pytest.mark.parametrize(
    "exact",
    ["s + sin(x)", "(3*sin(x) - s)/3", "where(y > 0, s + sin(x), sin(x) + 2*s)", "sin(x) + s*(1 + (y > 2))"],
)
def test_harmonic_terms_and_branches_leave_no_trace(exact):
    source = problem(mesh=L_SHAPE, parameters=POLAR | {"s": "r^(2/3)*sin(2*t/3)"}, exact=exact).source
    assert source is parse("sin(x)", {"x": variable("x")})


def test_an_almost_harmonic_solution_keeps_its_source():
    assert (
        problem(mesh=L_SHAPE, parameters=POLAR, exact="r^0.666666666666*sin(2*t/3)").source.constant is None
    )


def test_diffusion_and_convection_cancel_in_a_layer():
    source = problem(exact="exp((x - 1)/1e-6)*sin(y)", diffusion=1e-6, velocity=[1, 0]).source
    assert evaluate([source], [1, 1])[0] == pytest.approx(1e-6 * np.sin(1), abs=1e-9)
    assert len(ordered([source])) < 15


@pytest.mark.parametrize(
    "velocity",
    [
        ["0.5 - y", "x - 0.5"],
        ["2*y*(1 - x^2)", "-2*x*(1 - y^2)"],
        ["sin(pi*x)*cos(pi*y)", "-cos(pi*x)*sin(pi*y)"],
        ["sin(pi*x)^2*sin(2*pi*y)", "-sin(2*pi*x)*sin(pi*y)^2"],
        ["x/r^2", "y/r^2"],
        ["1 - (x^2 - y^2)/r^4", "-2*x*y/r^4"],
        ["-sin(t)", "cos(t)"],
    ],
)
def test_a_solenoidal_velocity_has_divergence_zero(velocity):
    p = problem(source=1, parameters=POLAR | {"t": "atan2(y, x)"}, velocity=velocity)
    assert p.divergence.constant == 0
    assert bool(p.caveats) == ("/r" in velocity[0])  # those are unbounded at the origin


def test_other_velocities():
    assert problem(source=1, velocity=["3*x", "-y"]).divergence.constant == 2
    assert "not continuous" in problem(source=1, velocity=["where(x < 0.5, 1, 2)", 0]).caveats[0]


def test_an_exact_solution_that_cannot_be_one_is_noticed():
    assert "it jumps" in problem(mesh=L_SHAPE, exact="atan2(y, x)").mesh.notices[0]
    assert "flux jumps" in problem(exact="x", diffusion="where(x < 0.5, 1, 2)").mesh.notices[0]
    assert not problem(exact="min(x, x/2 + 0.25) + y", diffusion="where(x < 0.5, 1, 2)").mesh.notices


def test_an_ordinary_case_loads_without_sympy_and_alike_in_every_process():
    keys = {"mesh": SQUARE, "exact": "exp(-1e5*(x^2 + y^2))*sin(x + y) + x*y", "velocity": ["y", "-x"]}
    script = (
        "import sys; from ladg.problem.case import make_case; "
        f"print(make_case({keys}).problem.source.rank, 'sympy' in sys.modules)"
    )
    printed = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    ).stdout
    assert printed.split() == [str(problem(**keys).source.rank), "False"]


@pytest.mark.parametrize(
    ("step", "length"), [("sin(P) * P", 60), ("P * (1 - P)", 30), ("(P + y) * (P - y) / 2", 14)]
)
def test_a_chain_of_parameters_takes_bounded_work(step, length, monkeypatch):
    made, make = itertools.count(), nodes._node
    monkeypatch.setattr(nodes, "_node", lambda *args, **keys: (next(made), make(*args, **keys))[1])
    chain = {"p0": "x"} | {f"p{i + 1}": step.replace("P", f"p{i}") for i in range(length)}
    found = problem(parameters=chain, exact=f"p{length} + x^2")
    assert next(made) < 300_000
    points = np.array([[0.3, 0.4], [0.7, 0.2]])
    assert np.allclose(evaluate([found.source], points)[0], by_differences(found, points), atol=1e-5)
