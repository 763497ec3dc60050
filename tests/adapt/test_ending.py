"""A run ends when going on cannot help, and its steps are not wasted."""

import numpy as np
import pytest
from runs import box, column, fault, finished

from ladg.adapt import system


@pytest.mark.parametrize(
    ("name", "iterations"), [("exact-constant", 1), ("exact-two-layers", 3), ("touching-corners", 1)]
)
def test_an_exact_solution_ends_the_run(name, iterations):
    run = fault(name)
    assert (run.status, len(run.history)) == ("completed", iterations)
    assert "exact up to rounding" in run.message


@pytest.mark.parametrize(
    ("dim", "divisions", "degree"), [(1, 50, 2), (2, 3, "auto"), (2, 70, 2), (3, 2, "auto")]
)
def test_so_does_a_polynomial_of_the_degree(dim, divisions, degree):
    run = finished(
        5, mesh=box(divisions, dim), exact="300 + x^2", velocity=[1] * dim, method={"degree": degree}
    )
    assert len(run.history) == 1


def test_a_tolerance_below_rounding_stalls_at_once():
    smooth = finished(mesh=box(4), source=1, stop={"tolerance": 1e-18})
    for run in fault("tolerance-below-rounding"), smooth:
        assert (run.status, len(run.history)) == ("stalled", 1)
        assert "rounding" in run.message


def test_cells_that_cannot_be_halved_stall_the_run():
    keys = {"diffusion": "where((x - 0.5)*(y - 0.5) > 0, 1e3, 1)", "boundary": [{"dirichlet": "x + y"}]}
    run = finished(60, mesh=box(2), source=0, method={"marking_fraction": 0.3}, **keys)
    assert run.status == "stalled"
    assert "too small" in run.message


def test_a_nonlinear_estimate_that_hardly_falls_stalls_the_run():
    run = fault("cubic-conductivity")
    assert (run.status, run.solution()([0.5, 0.1])) == ("stalled", pytest.approx(252.27, abs=0.05))
    assert "too slowly" in run.message


def test_outputs_may_be_listed_in_another_order_on_resuming():
    outputs = {"a": {"integral": "all"}, "b": {"integral": "all", "weight": "100*x"}}
    keys = {"mesh": box(4), "source": 1, "method": {"degree": 1}}
    saved = {name: array.copy() for name, array in finished(2, outputs=outputs, **keys).state().items()}
    answer = finished(3, state=saved, outputs=dict(reversed(outputs.items())), **keys).answers["a"]
    assert answer.lower < 0.0351442537 < answer.upper


def test_no_tolerance_is_met_before_the_spot_that_holds_the_body_is_found():
    spot = "where((x - 0.31)^2 + (y - 0.43)^2 < 9e-6, 1e3, 0)"
    keys = {"boundary": [{"neumann": 0}], "method": {"degree": 1}, "stop": {"tolerance": "20%"}}
    run = finished(mesh=box(3), source=1, reaction=spot, **keys)
    assert run.status == "converged"
    assert run.solution()([0.31, 0.43]) == pytest.approx(1 / (1e3 * np.pi * 9e-6), rel=0.5)


def test_a_run_whose_solves_drown_in_rounding_ends():
    inclusion = "where(abs(x - 0.5) < 0.25 and abs(y - 0.5) < 0.25, 1e12, 1)"
    boundary, stop = (
        [{"group": "left", "dirichlet": 300}, {"neumann": 0}],
        {"tolerance": "1%", "iterations": 15},
    )
    assert finished(mesh=box(4), source=1, diffusion=inclusion, boundary=boundary, stop=stop).status in (
        "stalled",
        "converged",
    )


def test_a_large_system_is_assembled_again_for_a_second_solve(monkeypatch):
    inclusion = "where(abs(x - 0.5) < 0.25 and abs(y - 0.5) < 0.25, 1e10, 1)"
    keys = {"mesh": box(8), "source": 1, "diffusion": inclusion, "boundary": [{"dirichlet": 300}]}
    kept, assemble, matrices = finished(**keys), system.assemble_matrix, []
    monkeypatch.setattr(system, "LARGE", 0)
    monkeypatch.setattr(system, "assemble_matrix", lambda *args: matrices.append(1) or assemble(*args))
    assert column(finished(**keys), "eta") == pytest.approx(column(kept, "eta"), rel=1e-12)
    assert len(matrices) == 2


def test_auto_keeps_no_local_step_that_spoils_the_bound():
    auto, classical = (
        fault("insulating-half", mesh=box(16), method={"scheme": s}, stop={"iterations": 6})
        for s in ("auto", "classical")
    )
    assert column(auto, "redone").any()
    assert (np.diff(column(auto, "eta")) < 0).all()
    assert auto.history[-1]["eta"] < 1.2 * classical.history[-1]["eta"]


def test_the_interior_converges_between_walls_at_different_temperatures():
    run = fault("hot-wall")
    assert run.solution()([10, 10]) == pytest.approx(25, abs=0.01)
    assert run.status == "stalled"
    assert "away from the jumps" in run.message
    cube = fault("hot-wall-3d", method={"degree": 2}, stop={"iterations": 3})
    assert cube.solution()([0.5, 0.5, 0.5]) == pytest.approx(365 / 3, abs=0.2)


def test_the_degree_starts_low_on_a_fine_mesh_and_rises_in_place_of_refining():
    run = finished(3, mesh=box(52), exact="sin(9*x)*sin(7*y)", method={"degree": "auto"})
    assert list(column(run, "degree")) == [2, 4, 6]
    assert (column(run, "cells") == 2 * 52**2).all()
    assert (column(run, "eta") > column(run, "error_energy")).all()


def test_the_degree_stays_while_the_error_lies_in_a_small_part():
    source = "exp(-1e4*((x - 0.4)^2 + (y - 0.45)^2))"
    run = finished(3, mesh=box(180), source=source, method={"degree": "auto"})
    assert [(row["degree"], row["scheme"]) for row in run.history] == [
        (1, "global"),
        (1, "local"),
        (1, "local"),
    ]


def test_a_run_with_outputs_a_bracket_and_a_changing_degree_resumes():
    keys = {
        "mesh": box(20),
        "source": "1 + x",
        "outputs": {"m": {"mean": "all"}},
        "method": {"bound": "bracket"},
    }
    saved = {name: array.copy() for name, array in finished(1, **keys).state().items()}
    resumed, unbroken = finished(3, state=saved, **keys), finished(3, **keys)
    assert len(set(column(unbroken, "degree"))) > 1
    for name in "cells", "eta", "eta_lower", "output.m.lower", "output.m.upper":
        assert column(resumed, name) == pytest.approx(column(unbroken, name), rel=1e-6)
