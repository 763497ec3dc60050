import numpy as np
import pytest
from runs import box, column, effectivity, finished, layer, start

from ladg.adapt import foresight
from ladg.mesh.adaptive import composed
from ladg.mesh.bisection import refine_bisection
from ladg.mesh.metrics import measure_cells

AUTO = {"degree": "auto", "refinement": "auto"}
FRONT = {"mesh": box(4), "exact": "tanh(40 * (x^2 + 0.7*y - 0.6))", "method": AUTO}


def test_refinements_compose_to_one_whose_children_tile_their_parents():
    mesh = finished(mesh=box(3), source=1).mesh
    first = refine_bisection(mesh, np.array([2, 7]))
    both = composed(first, refine_bisection(first.mesh, np.array([first.children[-1], 15])))
    before, after = (measure_cells(m.points, m.cells).volume for m in (mesh, both.mesh))
    parents = np.unique(both.parents)
    assert {2, 7, 15} <= set(parents)
    assert np.bincount(both.parents, after[both.children])[parents] == pytest.approx(before[parents])
    kept = np.setdiff1d(np.arange(len(mesh)), parents)
    assert (both.mesh.cells[kept] == mesh.cells[kept]).all()


@pytest.mark.parametrize(
    ("keys", "tolerance"),
    [
        (FRONT, 1e-3),
        (FRONT, "0.01%"),
        ({"mesh": box(3, dim=1), "exact": "atan(300 * (x - 0.4))"}, 1e-7),
        ({"mesh": box(2, dim=3), "exact": "exp(-30 * ((x - 0.4)^2 + (y - 0.55)^2 + z^2))"}, 1e-2),
    ],
)
def test_a_source_is_resolved_in_fewer_solves_and_on_few_more_cells(keys, tolerance, monkeypatch):
    keys = keys | {"method": AUTO, "stop": {"tolerance": tolerance}}
    run = finished(**keys)
    assert (run.status, run.guaranteed) == ("converged", True)
    assert effectivity(run).min() > 1
    monkeypatch.setattr(foresight, "ROUNDS", 0)
    plain = finished(**keys)
    assert len(run.history) <= 0.7 * len(plain.history)
    assert len(run.mesh) < 1.3 * len(plain.mesh)


@pytest.mark.parametrize("stop", [{"tolerance": 1e-9}, {"tolerance": 1e-4, "cells": 300}])
def test_a_tolerance_out_of_reach_leaves_the_steps_as_they_are(stop):
    run = finished(**FRONT, stop=stop | {"iterations": 3})
    assert list(column(run, "cells")) == list(column(finished(3, **FRONT), "cells"))


def test_a_singularity_that_the_source_does_not_show_is_still_resolved():
    source = "1 + 300 * exp(-500 * ((x + 0.5)^2 + (y - 0.4)^2))"
    mesh = box(4, lower=-1, cut="x > 0 and y < 0")
    run = finished(mesh=mesh, source=source, method=AUTO, stop={"tolerance": 1e-4})
    assert (run.status, run.guaranteed) == ("converged", True)
    assert (np.diff(column(run, "eta")) < 0).all()


def test_a_resumed_run_looks_ahead_alike():
    first = finished(**FRONT, stop={"tolerance": 1e-3, "iterations": 1})
    resumed = start(first.state(), **FRONT, stop={"tolerance": 1e-3})
    list(resumed)
    whole = finished(**FRONT, stop={"tolerance": 1e-3})
    assert column(resumed, "eta") == pytest.approx(column(whole, "eta"), rel=1e-6)
    assert (resumed.mesh.cells == whole.mesh.cells).all()


@pytest.mark.parametrize(
    ("keys", "tolerance", "steps"),
    [
        ({"mesh": box(8), **layer(0)}, 2e-3, 5),
        ({"mesh": box(2, dim=3), "exact": "exp(-40*x) * (2 + y*z)"}, 0.3, 2),
    ],
)
def test_reaction_layers_and_layers_in_3d_are_left_to_the_solves(keys, tolerance, steps):
    run = finished(**keys, method=AUTO, stop={"tolerance": tolerance, "iterations": steps})
    assert list(column(run, "cells")) == list(column(finished(steps, **keys, method=AUTO), "cells"))
