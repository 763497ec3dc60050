"""Time and cells until a case meets its own tolerances, with the automatic degree and refinement."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from math import nan
from typing import Any

from ladg.adapt.run import Run
from ladg.benchmark.ours import elapsed, median_row
from ladg.benchmark.problems import AUTOMATIC, listed_case
from ladg.benchmark.processes import Row, isolated


def measure(settings: Mapping[str, Any]) -> Iterator[Row]:
    for name, entry in settings["problems"].items():
        limits = {key: entry.get(key, nan) for key in ("most_seconds", "most_cells", "known", "known_to")}
        yield {"problem": name} | isolated(settings["threads"], median_run, entry, settings) | limits


def median_run(entry: Mapping[str, Any], settings: Mapping[str, Any]) -> Row:
    rows = [_run(entry, settings["patience"])]
    if rows[0]["met"]:
        rows += [_run(entry, settings["patience"]) for _ in range(settings["repeats"] - 1)]
    return median_row(rows)


def _run(entry: Mapping[str, Any], patience: float) -> Row:
    case = listed_case(entry, {"method": AUTOMATIC})
    run = Run(replace(case.problem, exact=None), case.method, case.stop)
    for _ in run:
        if elapsed(run.history)[-1] > patience:
            break
    answer = next((run.answers[name] for name in case.stop.outputs), None)
    last = run.history[-1]
    return {
        "status": "stopped" if run.status == "running" else run.status,
        "met": run.status == "converged" and (run if answer is None else answer).guaranteed,
        "seconds_total": elapsed(run.history)[-1],
        **{name: last[name] for name in ("iteration", "cells", "degree", "eta", "norm")},
        "lower": nan if answer is None else answer.lower,
        "upper": nan if answer is None else answer.upper,
    }
