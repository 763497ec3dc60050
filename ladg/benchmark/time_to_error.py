"""Whole time until the true error is at a target, for each scheme and marking fraction."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from math import inf
from operator import itemgetter
from statistics import median
from typing import Any

from ladg.adapt.run import Run
from ladg.benchmark.crossing import Crossing
from ladg.benchmark.problems import example_case
from ladg.benchmark.processes import Row, isolated

SCHEMES = ("local", "auto", "classical")
_REPEATS = 3
_MARGIN = 1.3  # a run is stopped at this multiple of its scheme's best time so far

Loop = Callable[[float], Iterable[Row]]  # from a marking fraction to the rows of a history


def measure(settings: Mapping[str, Any]) -> Iterator[Row]:
    for name in settings["targets"]:
        yield from isolated(settings["threads"], our_rows, name, settings)
    yield from isolated(settings["threads"], _ngsolve_rows, settings)


def follow(history: Iterable[Row], target: float, limit: float) -> Row:
    """Run until the error is at `target`, or `limit` seconds have passed."""
    seconds, before, status, steps = 0.0, inf, "not reached", 0
    row: Row = {}
    for row in history:
        error, start = row["error_energy"], seconds
        seconds, steps = start + row["seconds_total"], max(steps, row["solver_steps"])
        if error <= target:
            status = "reached"
            if start > 0:
                seconds = Crossing(1, before, error, target).seconds([start, seconds])
            break
        if seconds > limit:
            status = "stopped"
            break
        before = error
    kept = {name: row.get(name) for name in ("iteration", "cells", "error_energy")}
    return {"status": status, "seconds": seconds, **kept, "most_steps": steps}


def sweep(loop: Loop, target: float, fractions: Iterable[float], limit: float) -> Iterator[Row]:
    for fraction in fractions:
        row = follow(loop(fraction), target, limit)
        if row["status"] == "reached":
            limit = min(limit, _MARGIN * row["seconds"])
        yield {"target": target, "marking_fraction": fraction} | row


def our_rows(name: str, settings: Mapping[str, Any]) -> list[Row]:
    """The schemes differ by less than timings scatter, so runs are repeated in turn and the median counts."""
    errors: dict[tuple[str, float], list[float]] = {}

    def loop(scheme: str, fraction: float) -> Iterator[Row]:
        """A run always has the same iterates, so a repeat need not measure its errors again."""
        case = example_case(name, {"scheme": scheme, "marking_fraction": fraction}, settings["cells"])
        known = errors.setdefault((scheme, fraction), [])
        problem = replace(case.problem, exact=None) if known else case.problem
        for k, row in enumerate(Run(problem, case.method, case.stop)):
            if k == len(known):
                known.append(row["error_energy"])
            yield row | {"error_energy": known[k]}

    target, fractions, patience = settings["targets"][name], settings["fractions"], settings["patience"]
    follow(loop("auto", fractions[0]), 3 * target, patience)  # warm up
    errors.clear()
    rows: list[Row] = [
        {"problem": name, "scheme": scheme} | row
        for scheme in SCHEMES
        for row in sweep(partial(loop, scheme), target, fractions, patience)
    ]
    reached = sorted((row for row in rows if row["status"] == "reached"), key=itemgetter("marking_fraction"))
    repeats = [
        [follow(loop(row["scheme"], row["marking_fraction"]), target, inf)["seconds"] for row in reached]
        for _ in range(_REPEATS - 1)
    ]
    for row, *again in zip(reached, *repeats, strict=True):
        row["seconds"] = median([row["seconds"], *again])
    return rows


def _ngsolve_rows(settings: Mapping[str, Any]) -> list[Row]:
    """Its solvers race at the first fraction, and the winner runs the others."""
    from ladg.benchmark.peers.ngsolve_loop import AdaptiveLoop

    rows: list[Row] = []
    first, *others = settings["fractions"]
    for name, target in settings["targets"].items():
        loop = AdaptiveLoop(example_case(name, {}, settings["cells"]))
        label, limit, best = {"problem": name, "scheme": "NGSolve"}, settings["patience"], inf
        winner = loop.solvers[0]
        for solver in loop.solvers:
            (row,) = sweep(partial(loop.run, solver), target, [first], limit)
            rows.append(label | row | {"solver": solver})
            if row["status"] == "reached" and row["seconds"] < best:
                winner, best, limit = solver, row["seconds"], min(limit, _MARGIN * row["seconds"])
        found = sweep(partial(loop.run, winner), target, others, limit)
        rows += [label | row | {"solver": winner} for row in found]
    return rows
