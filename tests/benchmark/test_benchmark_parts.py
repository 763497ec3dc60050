"""ladg's side of the benchmark, its race and its verdicts. No test here depends on a time."""

import json
import os
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from ladg.benchmark import hardware, local_step, ours, page, plan, race, time_to_error
from ladg.benchmark.crossing import Iterate, find_crossing
from ladg.benchmark.peers.skfem_system import System
from ladg.benchmark.problems import example_case, regime_case
from ladg.benchmark.processes import ChildError, forked, isolated
from ladg.benchmark.true_error import Truth, energy_error, field_of
from ladg.pipeline.config import check_config
from ladg.problem.case import check_case

ROOT = Path(__file__).parents[2]
pytestmark = pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")


@pytest.mark.parametrize("sizes", plan.SIZES)
def test_the_configs_are_valid(sizes, monkeypatch):
    monkeypatch.chdir(ROOT)
    config = plan.read_config(sizes)
    check_config(config, ROOT / "workflow" / "schemas" / "benchmark.yaml")
    for file in {file for part in plan.PARTS for file in plan.case_files(config, part)}:
        check_case(file)
    assert all(plan.code((module,)) for modules in (*plan.PARTS.values(), plan.PAGE) for module in modules)


def test_a_process_has_its_threads_and_reports_its_end():
    before = dict(os.environ)
    assert isolated(3, os.getenv, "LADG_THREADS") == "3"
    assert dict(os.environ) == before
    with pytest.raises(TimeoutError):
        forked(0.01, time.sleep, 60)
    with pytest.raises(ChildError, match="ValueError"):
        forked(None, int, "x")
    with pytest.raises(ChildError, match="code 7"):
        forked(None, os._exit, 7)


@pytest.mark.parametrize("regime", ["diffusion", "peclet"])
def test_every_solver_of_a_peer_solves_our_problem(regime):
    case = regime_case(regime, 16, 1e-10)
    expected = ours.centre_values(ours.finished(case))
    system = System(case)
    system.assemble()
    for solver in system.solvers():
        system.solve(solver)
        assert ours.difference(ours.by_position(*system.centre_values()), expected) < 2e-5, solver


def test_the_best_multigrid_solver_stays_in_the_race():
    assert race.finalists(["a", "cg+b", "c", "cg+amg", "x+amg"], 2) == ["cg+b", "cg+amg", "a"]


@pytest.mark.parametrize("degree", [1, 2])
def test_a_peer_is_measured_by_our_true_error(degree):
    case = example_case("convection-layer", {"degree": degree}, 300)
    run = ours.finished(case)
    error = energy_error(case.problem, Truth(case.problem.exact), field_of(run.solution()))
    assert error == pytest.approx(run.history[-1]["error_energy"], rel=0.01)


@pytest.mark.parametrize("estimate_over_error", [1e-3, 1, 1e3])
def test_the_crossing_of_a_target_does_not_depend_on_the_estimate(estimate_over_error):
    iterates = [Iterate(2.0**k, estimate_over_error * 0.1**k, 0.1**k) for k in range(9)]
    crossing, seen = find_crossing(iterates, lambda iterate: iterate.field, 10**-3.5)
    assert crossing.seconds([iterate.seconds for iterate in seen]) == pytest.approx(2**3.5)
    assert not find_crossing(iterates, lambda iterate: iterate.field, 10**-3.5, limit=3)[0].reached


def test_the_time_to_an_error_is_interpolated():
    errors = [1.0, 0.1, 0.001]
    rows = [
        {"error_energy": e, "seconds_total": s, "solver_steps": 0}
        for e, s in zip(errors, [1, 1, 6], strict=True)
    ]
    assert time_to_error.follow(rows, 0.01, 10)["seconds"] == pytest.approx(4)
    assert time_to_error.follow(rows, 0.01, 1.5)["status"] == "stopped"
    assert time_to_error.follow(rows, 1e-4, 10)["status"] == "not reached"


def test_the_local_step_has_the_share_asked_for():
    local, whole = local_step.steps({"bound": "sharp", "share": 0.05}, {"divisions": 32, "repeats": 1})
    assert (local["step"], whole["step"]) == ("local", "global")
    assert local["cells"] == whole["cells"] == whole["local_cells"]
    assert 0.05 <= local["local_cells"] / 2048 < 0.06


def test_the_product_moves_at_least_its_matrix():
    rows = hardware.kernels({"regime": "convection", "divisions": 8, "tolerance": 1e-8}, 2400)
    moved = {row["work"]: row["bytes"] for row in rows}
    blocks = 128 + 3 * 128 - 4 * 8
    assert moved["assembly"] > moved["product"] > 72 * blocks


def made_up_parts():
    def timed(seconds, **more):
        return dict.fromkeys(ours.TIMES, seconds / 5) | {"seconds_total": seconds, "solver": "s"} | more

    peer = {"problem": "<b>", "cells": 8, "race": False, "solver_steps": 1, "peak_bytes": 1, "difference": 0}
    sides = [("ladg", "ok", 1), ("A", "ok", 4), ("A", "disagrees", 2), ("B", "ok", 9)]
    sizes = [(1e3, 1, 4, 2e6), (1e5, 196, 15, 101e6)]
    run = {"problem": "a-layer", "target": 1, "marking_fraction": 0.5, "error_energy": 1}
    runs = [("auto", "reached", 4), ("auto", "not reached", 1), ("classical", "reached", 3)]
    work = {"cells": 8, "bytes": 8, "difference": 0}
    entrant = {"problem": "p", "target": 1, "least_lead": 1, "degree": 4, "cells": 8, "error_energy": 1}
    entrant |= {"solver": "s", "fraction": 0.8, "extra_order": 0, "seconds_bound": 3, "seconds_command": 5}
    entrants = [("ladg", True, 2), ("NGSolve", False, 9), ("NGSolve", True, 5)]
    ended = {"status": "converged", "iteration": 3, "cells": 9, "degree": 2, "eta": 1, "norm": 2}
    ended |= {"seconds_total": 1, "lower": 1, "upper": 2, "known": 2.5, "known_to": 0.1, "most_cells": np.nan}
    return {
        "accuracy": [
            entrant | {"side": s, "best": b, "seconds": t, "status": "reached"} for s, b, t in entrants
        ],
        "answers": [ended | {"problem": "sure", "met": True, "most_seconds": 10}],
        "layers": [ended | {"problem": "unproven", "met": False, "most_seconds": 10, "known": np.nan}],
        "narrow_source": [timed(t, scheme=s, eta=1) for s, t in [("classical", 10), ("auto", 2)]],
        "peers": [timed(seconds, side=side, status=status, **peer) for side, status, seconds in sides],
        "scaling": [
            timed(seconds, problem="p", cells=cells, solver_steps=steps, peak_bytes=peak, idle_bytes=1e6)
            for cells, seconds, steps, peak in sizes
        ],
        "local_step": [
            timed(seconds, bound="paper", step=step, marking_fraction=0.5, cells=100, local_cells=cells)
            | {"share": 0.01, "most_percent": 5}
            for step, cells, seconds in [("local", 1, 0.06), ("global", 100, 1)]
        ],
        "time_to_error": [run | {"scheme": s, "status": status, "seconds": t} for s, status, t in runs],
        "hardware": [work | {"work": "stream read", "threads": n, "seconds": 1 / n} for n in (1, 2)],
        "startup": [{"command": "help", "seconds": 0.2}],
    }


def test_verdicts_follow_the_measurements(tmp_path):
    (folder := tmp_path / "benchmark").mkdir()
    record = {"date": "", "seconds": 1, "other_load": 1, "machine": "", "versions": ""}
    for part, rows in made_up_parts().items():
        pd.DataFrame(rows).to_csv(folder / f"{part}.csv", index=False)
        (folder / f"{part}.json").write_text(json.dumps(record))
    config = {"threads": 2, "tolerance": 1e-8, "peers": {"give_up": 2}}
    output = tmp_path / "benchmark.html"
    page.write({"reduced": False, "config": config}, folder, ROOT / "report" / "benchmark.html.j2")

    verdicts = pd.read_csv(folder / "verdicts.csv")
    for words, value, verdict in [
        ("Best peer", 4, "holds"),
        ("The aim for all of these iterations", 4, "does not hold"),
        ("NGSolve's time", 2.5, "holds"),
        ("The aim for all of these races", 2.5, "does not hold"),
        ("Seconds to the guaranteed tolerance: sure", 1, "holds"),
        ("Seconds to the guaranteed tolerance: unproven", np.inf, "does not hold"),
        ("Distance of the known value", 0.5, "does not hold"),
        ("Time of auto over", 0.2, "holds"),
        ("Most steps", 3.75, "does not hold"),
        ("Time for ten", 14, "does not hold"),
        ("Memory for ten", 10, "holds"),
        ("Local step", 6, "does not hold"),
        ("Time of classical", 0.75, "does not hold"),
        ("Seconds for the first run", np.nan, "not measured"),
    ]:
        (row,) = verdicts[verdicts["target"].str.startswith(words)].itertuples()
        assert (row.measured, row.verdict) == (pytest.approx(value, nan_ok=True), verdict)
    text = output.read_text(encoding="utf-8")
    assert "Other work ran" in text and "&lt;b&gt;" in text and "<b>" not in text
