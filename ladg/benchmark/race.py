"""ladg against each peer's fastest solver, on the same discrete problem.

All of a peer's solvers race on a small mesh, and the leaders go on to the larger ones.
"""

import time
from collections.abc import Iterator, Mapping
from importlib import import_module
from math import inf
from typing import Any

from ladg.arrays import Floats
from ladg.benchmark import ours
from ladg.benchmark.problems import regime_case
from ladg.benchmark.processes import ChildError, Row, forked, isolated, peak_bytes

PEERS = {"NGSolve": "ngsolve_system", "scikit-fem": "skfem_system"}
_RACE_MARGIN = 3.0  # in the race, a solver is stopped at this multiple of the best time
_GRACE = 0.2  # seconds to start a process and to check its solution


def measure(settings: Mapping[str, Any]) -> Iterator[Row]:
    threads, trials = settings["threads"], list[Row]()
    for name, entry in settings["problems"].items():
        for divisions in (entry["race"], *entry["divisions"]):
            problem = {key: entry[key] for key in ("regime", "degree", "dim") if key in entry}
            problem |= {"divisions": divisions, "tolerance": settings["tolerance"]}
            racing = divisions == entry["race"]
            repeats = 1 if racing else settings["repeats"]
            row, values = isolated(threads, ours.iteration, problem, repeats)
            label = {"problem": name, "cells": row["cells"], "race": racing}
            trials.append({"label": label, "problem": problem, "values": values, "best": inf})
            yield label | {"side": "ladg", "status": "ok"} | row
    for peer in settings["libraries"]:
        rows, best = isolated(threads, _peer_rows, peer, trials, settings)
        yield from rows
        for trial, seconds in zip(trials, best, strict=True):
            trial["best"] = min(trial["best"], seconds)


def _peer_rows(peer: str, trials: list[Row], settings: Mapping[str, Any]) -> tuple[list[Row], list[float]]:
    """The rows, and the best whole time of each trial."""
    system = import_module(f"ladg.benchmark.peers.{PEERS[peer]}").System
    rows: list[Row] = []
    best: list[float] = []
    for trial in trials:
        label = trial["label"] | {"side": peer}
        if label["race"]:
            small = system(regime_case(**{**trial["problem"], "divisions": 4}))  # compiles the forms
            small.assemble()
            solvers, behind = small.solvers(), False
            small.solve(solvers[0])
        if behind or not solvers:
            found: list[Row] = [{"status": "not run"}]
        else:
            found = forked(None, _trial_rows, system, trial, solvers, settings)
        done = sorted((row for row in found if row["status"] == "ok"), key=lambda row: row["seconds_total"])
        behind = (
            not label["race"]
            and bool(done)
            and done[0]["seconds_total"] > settings["give_up"] * trial["best"]
        )
        if done and not (label["race"] or behind):
            done[0] |= _median_of_repeats(done[0], system, trial, settings)
        rows += [label | row for row in found]
        best.append(min((row["seconds_total"] for row in done), default=inf))
        solvers = finalists([row["solver"] for row in done], settings["finalists"])
        print(label, best[-1], solvers, flush=True)
    return rows, best


def _median_of_repeats(first: Row, kind: Any, trial: Row, settings: Mapping[str, Any]) -> Row:
    """The winner runs as often as ladg does."""
    runs = [first]
    for _ in range(settings["repeats"] - 1):
        runs += forked(None, _trial_rows, kind, trial, [first["solver"]], settings)
    return ours.median_row([row for row in runs if row["status"] == "ok"])


def finalists(ranking: list[str], count: int) -> list[str]:
    """The leaders and the best solver with AMG, which gains as the mesh grows. Direct solvers go last."""
    multigrid = [solver for solver in ranking if solver.endswith("amg")]
    return sorted(dict.fromkeys(ranking[:count] + multigrid[:1]), key=lambda solver: "+" not in solver)


def _trial_rows(kind: Any, trial: Row, solvers: list[str], settings: Mapping[str, Any]) -> list[Row]:
    """Assemble once, then give each solver a copy of the process."""
    system = kind(regime_case(**trial["problem"]))
    start = time.perf_counter()
    system.assemble()
    assembly, peak = time.perf_counter() - start, peak_bytes()
    rows, limit = [], settings["patience"]
    for solver in solvers:
        row: Row = {"solver": solver, "seconds_assemble": assembly}
        try:
            row |= forked(limit + _GRACE, _solve, system, solver, trial["values"])
        except TimeoutError:
            row |= {"status": "stopped", "seconds_solve": limit}
        except ChildError as error:
            print(f"{solver}: {error}", flush=True)
            row |= {"status": "failed"}
        else:
            row |= {"status": "ok" if row["difference"] <= settings["agreement"] else "disagrees"}
            row |= {"seconds_total": assembly + row["seconds_solve"]}
            row |= {"peak_bytes": max(peak, row["peak_bytes"])}
        if row["status"] == "ok":
            margin = _RACE_MARGIN if trial["label"]["race"] else 1.0
            limit = min(limit, margin * row["seconds_solve"] + row["seconds_check"])
        row.pop("seconds_check", None)
        rows.append(row)
    return rows


def _solve(system: Any, solver: str, reference: Floats) -> Row:
    start = time.perf_counter()
    steps = system.solve(solver)
    solved = time.perf_counter()
    row = {"seconds_solve": solved - start, "solver_steps": steps, "peak_bytes": peak_bytes()}
    difference = ours.difference(ours.by_position(*system.centre_values()), reference)
    return row | {"difference": difference, "seconds_check": time.perf_counter() - solved}
