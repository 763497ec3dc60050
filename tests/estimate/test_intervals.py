"""Intervals hold the exact value, close at twice the order of the error, and their fluxes balance."""

import numpy as np
import pytest
from runs import box, column, finished

SINES = "sin(pi*x)*sin(pi*y)"
SIDES = "left", "right", "bottom", "top"


def half_widths(run, name):
    return (column(run, f"output.{name}.upper") - column(run, f"output.{name}.lower")) / 2


@pytest.mark.parametrize("degree", [1, 2, 3])
def test_the_half_width_is_below_the_product_of_the_bounds_and_has_twice_their_order(degree):
    weight, method, halves = "exp(x)*sin(pi*y)", {"degree": degree}, []
    for divisions in 8, 16:
        outputs = {"q": {"integral": "all", "weight": weight}}
        run = finished(mesh=box(divisions), exact=SINES, outputs=outputs, method=method)
        adjoint = finished(mesh=box(divisions), source=weight, method=method)
        assert run.answers["q"].lower < np.pi * (1 + np.e) / (1 + np.pi**2) / 2 < run.answers["q"].upper
        halves.append(half_widths(run, "q")[0])
        assert halves[-1] <= run.history[0]["eta"] * adjoint.history[0]["eta"]
    assert np.log2(halves[0] / halves[1]) > 2 * degree - 0.2


@pytest.mark.parametrize("bound", ["sharp", "paper", "bracket"])
@pytest.mark.parametrize("refinement", ["bisection", "red"])
def test_intervals_hold_after_local_steps_with_convection(bound, refinement):
    outputs = {"mean": {"mean": "all"}, "out": {"total_flux": "right"}, "in": {"flux": "left"}}
    boundary = [{"group": ["top", "bottom"], "neumann": 0}, {"group": "right", "neumann": "0.1*exact"}]
    method = {
        "degree": 1,
        "scheme": "local",
        "refinement": refinement,
        "bound": bound,
        "marking_fraction": 0.3,
    }
    run = finished(
        5,
        mesh=box(6),
        diffusion=0.1,
        velocity=[1, 0],
        exact="exp(x)",
        boundary=boundary,
        outputs=outputs,
        method=method,
    )
    assert "local" in {row["scheme"] for row in run.history}
    for name, exact in ("mean", np.e - 1), ("out", 0.9 * np.e), ("in", 0.1):
        assert run.answers[name].guaranteed
        assert (column(run, f"output.{name}.lower") < exact).all()
        assert (column(run, f"output.{name}.upper") > exact).all()


@pytest.mark.parametrize("speed", ["1", "1 + sin(3*x)"])
@pytest.mark.parametrize("height", [1, 1e-2])
def test_a_flux_through_dirichlet_faces_that_the_flow_crosses(speed, height):
    """The solution is exp(x), so nothing diffuses through the top."""
    boundary = [{"group": "left", "neumann": -1}, {"group": "right", "neumann": np.e}]
    mesh, outputs = {"box": [[0, 0], [1, height]], "divisions": 2}, {"q": {"flux": "top"}}
    run = finished(
        3,
        mesh=mesh,
        velocity=[0, speed],
        exact="exp(x)",
        boundary=boundary,
        outputs=outputs,
        method={"degree": 3},
    )
    assert run.answers["q"].guaranteed
    assert (column(run, "output.q.lower") < 0).all()
    assert (column(run, "output.q.upper") > 0).all()


def test_a_weight_that_jumps_across_periodic_faces_has_no_interval():
    outputs = {"jumps": {"flux": "top", "weight": "x"}, "fits": {"flux": "top", "weight": "1 + x*(1 - x)"}}
    answers = finished(
        mesh=box(4), source=1, boundary=[{"periodic": ["left", "right"]}], outputs=outputs
    ).answers
    assert (answers["jumps"].lower, answers["jumps"].value) == (None, pytest.approx(0.25))
    assert answers["fits"].lower < 7 / 12 < answers["fits"].upper


@pytest.mark.parametrize(
    ("keys", "output"),
    [
        ({"source": "s^2"}, {"flux": "all"}),
        (
            {
                "source": 0,
                "boundary": [
                    {"group": "top", "neumann": "-s^2"},
                    {"group": "bottom", "dirichlet": 0},
                    {"neumann": 0},
                ],
            },
            {"flux": "top"},
        ),
        ({"source": 0, "boundary": [{"dirichlet": 1}]}, {"integral": "all", "weight": "s^2"}),
        ({"source": 0, "boundary": [{"dirichlet": "s^2"}]}, {"mean": "top"}),
        ({"source": "s - 0.5 + 1e-6/3", "reaction": 1e-6, "boundary": [{"neumann": 0}]}, {"mean": "all"}),
    ],
)
@pytest.mark.parametrize("origin", [1e3, 5e6])
def test_intervals_hold_far_from_the_origin(keys, output, origin):
    mesh = {"box": [[origin] * 2, [origin + 1] * 2], "divisions": 3}
    run = finished(
        mesh=mesh, parameters={"s": f"x - {origin}"}, outputs={"q": output}, method={"degree": 2}, **keys
    )
    assert run.answers["q"].guaranteed
    assert run.answers["q"].lower < 1 / 3 < run.answers["q"].upper


def test_fluxes_add_up_to_the_source_with_or_without_an_interval():
    boundary = [
        {"group": "right", "robin": {"coefficient": 3, "ambient": 1}},
        {"group": "top", "neumann": 1},
        {"dirichlet": "x*y"},
    ]
    outputs = {side: {"flux": side} for side in SIDES}
    run = finished(3, mesh=box(6), source="6*x*y", boundary=boundary, outputs=outputs, method={"degree": 2})
    assert [run.answers[side].guaranteed for side in SIDES] == [False, True, False, True]
    assert "weight" in run.answers["left"].caveats[0]
    assert sum(column(run, f"output.{side}") for side in SIDES) == pytest.approx(1.5, abs=1e-9)
    leaving, produced = run.balance()
    assert (leaving.sum(), produced) == pytest.approx((1.5, 1.5), abs=1e-9)


def test_refining_for_an_output_leaves_alone_what_does_not_matter_to_it():
    """The sensor lies upstream of a layer."""
    keys = {
        "mesh": box(8),
        "diffusion": 0.02,
        "velocity": [1, 0],
        "source": 1,
        "boundary": [{"group": ["top", "bottom"], "neumann": 0}],
    }
    keys |= {
        "outputs": {"s": {"point": [0.3, 0.5], "radius": 0.1}},
        "method": {"degree": 1, "refinement": "bisection"},
    }
    goal, energy = (
        finished(**keys, stop={"iterations": 4, **more}) for more in ({"outputs": {"s": 1e-12}}, {})
    )
    upstream = [(run.mesh.points[run.mesh.cells, 0].mean(axis=1) < 0.5).sum() for run in (goal, energy)]
    assert upstream[0] > 2 * upstream[1]


@pytest.mark.parametrize(
    ("output", "tolerance", "reason"),
    [
        ({"integral": "all", "weight": "x - 0.5"}, "1%", "is 0 to within"),
        ({"mean": "all"}, 1e-20, "rounding"),
    ],
)
def test_a_tolerance_that_cannot_be_met_ends_the_run_with_the_reason(output, tolerance, reason):
    run = finished(mesh=box(4), source=1, outputs={"q": output}, stop={"outputs": {"q": tolerance}})
    assert run.status == "stalled"
    assert reason in run.message
    assert len(run.history) < 12
