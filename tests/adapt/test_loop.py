import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas import DataFrame
from pandas.testing import assert_frame_equal
from runs import box, column, corner, effectivity, finished, rate, start

from ladg.adapt.marking import doerfler
from ladg.errors import InputError, SolveError

L_SHAPE = {
    "mesh": box(4, lower=-1, cut="x > 0 and y < 0"),
    "exact": "(x^2 + y^2)^(1/3) * sin(2/3*(pi - atan2(y, -x)))",
}


def timeless(run):
    return [{k: v for k, v in row.items() if not k.startswith("seconds")} for row in run.history]


@settings(derandomize=True, deadline=None)
@given(st.lists(st.integers(0, 50), min_size=1, max_size=60).filter(any), st.floats(0.01, 0.99))
def test_marking_takes_the_fewest_largest_cells_and_the_first_of_equals(values, fraction):
    squares = np.array(values, float) ** 2
    order = np.argsort(-squares, kind="stable")
    count = np.searchsorted(np.cumsum(squares[order]), fraction * squares.sum() * (1 - 1e-12)) + 1
    assert list(doerfler(squares, fraction)) == sorted(order[:count])


@pytest.mark.parametrize(("degree", "iterations"), [(1, 9), (2, 11), (3, 14)])
def test_optimal_rate_on_the_l_shape(degree, iterations):
    run = finished(iterations, method={"scheme": "classical", "degree": degree}, **L_SHAPE)
    assert rate(run, 4) > 0.9 * degree / 2
    assert column(run, "guaranteed").all()
    assert effectivity(run).min() > 1


@pytest.mark.parametrize("refinement", ["bisection", "red"])
def test_bound_holds_through_local_steps_on_the_l_shape(refinement):
    run = finished(8, method={"scheme": "local", "refinement": refinement}, **L_SHAPE)
    assert {row["scheme"] for row in run.history} == {"global", "local"}
    assert run.guaranteed
    assert effectivity(run).min() > 1


def test_a_local_step_changes_nothing_outside_its_domain():
    """The domains have a hole, are disconnected, and are not nested."""
    ring, apart = "abs((x - 0.5)^2 + (y - 0.5)^2 - 0.09) < 0.04", "x < 0.125 or x > 0.875"
    run = start(mesh=box(8), method={"refinement": "red", "subdomains": [ring, apart]}, **corner(10))
    before = None
    for row in run:
        now = run.solution()
        solved = now.last_solved == row["iteration"]
        assert solved.sum() == row["local_cells"]
        if before is not None:
            assert row["local_cells"] * 3 == (row["cells"] - len(before.cells)) * 4
            assert (now.values[~solved] == before.values[np.flatnonzero(~solved)]).all()
        before = now
    assert (run.status, len(run.history)) == ("completed", 3)


def test_auto_goes_global_when_the_frozen_cells_hold_the_solution_back():
    # The singularity at the centre pollutes the whole domain, which no local step can mend.
    keys = {"mesh": box(8), "source": 0, "diffusion": "where((x - 0.5)*(y - 0.5) > 0, 100, 1)"}
    keys["boundary"] = [{"where": "x > -1", "dirichlet": "x + y"}]
    local, auto = (finished(20, method={"scheme": scheme}, **keys) for scheme in ("local", "auto"))
    assert "local global local" in " ".join(row["scheme"] for row in auto.history)
    assert auto.history[-1]["eta"] < 0.85 * local.history[-1]["eta"]


@pytest.mark.parametrize("method", [{}, {"preset": "paper"}])
def test_a_restored_run_goes_on_as_an_unbroken_one(method):
    keys = {"mesh": box(8), "method": method, **corner(100)}
    saved = {name: array.copy() for name, array in finished(3, **keys).state().items()}
    resumed, unbroken = timeless(finished(6, state=saved, **keys)), timeless(finished(6, **keys))
    assert_frame_equal(DataFrame(resumed), DataFrame(unbroken), rtol=1e-9, atol=1e-12)


def test_results_do_not_depend_on_the_threads(monkeypatch):
    histories = []
    for threads in "1", "3":
        monkeypatch.setenv("LADG_THREADS", threads)
        histories.append(timeless(finished(2, mesh=box(100), velocity=[3, 1], source="sin(9*x*y)")))
    assert histories[0] == histories[1]


@pytest.mark.parametrize(
    ("stop", "status"),
    [
        ({"tolerance": 0.05}, "converged"),
        ({"tolerance": 1e-9, "iterations": 2}, "iteration_limit"),
        ({"tolerance": 1e-9, "cells": 300}, "cell_limit"),
        ({"cells": 300}, "completed"),
    ],
)
def test_whichever_limit_comes_first_ends_the_run(stop, status):
    run = finished(mesh=box(4), source=1, stop=stop)
    assert run.status == status
    assert len(run.solution().cells) == run.history[-1]["cells"] <= stop.get("cells", np.inf)
    assert (column(run, "eta")[:-1] > stop.get("tolerance", 0)).all()


def test_a_run_stops_before_it_outgrows_the_memory(monkeypatch):
    monkeypatch.setattr("ladg.adapt.guide.available", lambda: 0)
    run = finished(30, mesh=box(8), source=1)
    assert run.status == "memory_limit"
    assert len(run.solution().cells) == run.history[-1]["cells"]
    with pytest.raises(SolveError, match="not enough memory"):
        finished(mesh=box(200), source=1)


def test_a_local_domain_without_cells_is_bad_input():
    with pytest.raises(InputError, match="subdomains"):
        finished(2, mesh=box(4), source=1, method={"subdomains": ["x > 2"]})
