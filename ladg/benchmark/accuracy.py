"""Time to a given true error: ladg untuned, against NGSolve's continuous elements at their best."""

import json
import tempfile
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from itertools import chain, islice
from math import inf, nan
from operator import attrgetter
from pathlib import Path
from statistics import median
from typing import Any

from ladg.adapt.run import Run
from ladg.benchmark.crossing import Crossing, Iterate, find_crossing
from ladg.benchmark.ours import elapsed, finished
from ladg.benchmark.problems import AUTOMATIC, listed_case
from ladg.benchmark.processes import Row, isolated
from ladg.benchmark.startup import command
from ladg.benchmark.true_error import Truth, energy_error, field_of
from ladg.errors import InputError, SolveError
from ladg.problem.case import Case

_REFERENCE_SHARE = 0.05  # of the target: the guaranteed error of a reference solution
_MARGIN = 1.15  # a setting of the peer is stopped at this multiple of its best time so far


def measure(settings: Mapping[str, Any]) -> Iterator[Row]:
    for name, entry in settings["problems"].items():
        label = {"problem": name, "target": entry["target"], "least_lead": entry.get("least_lead", 1)}
        reference = isolated(settings["threads"], _reference, entry) if "singular" in entry else None
        for side in (our_rows, peer_rows):
            yield from (
                label | row for row in isolated(settings["threads"], side, entry, reference, settings)
            )


def _case(entry: Mapping[str, Any], settings: Mapping[str, Any]) -> Case:
    stop = {"tolerance": entry["target"], "iterations": 300, "cells": settings["cells"]}
    return listed_case(entry, {"outputs": None, "method": AUTOMATIC, "stop": stop})


def _reference(entry: Mapping[str, Any]) -> Any:
    stop = {"tolerance": _REFERENCE_SHARE * entry["target"], "iterations": 300}
    run = finished(
        listed_case(entry, {"outputs": None, "method": {"degree": 6, "refinement": "auto"}, "stop": stop})
    )
    if run.status != "converged" or not run.guaranteed:
        raise SolveError(f"the reference solution is not guaranteed to be fine enough: {run.status}")
    return run.solution()


def _true_error(case: Case, entry: Mapping[str, Any], reference: Any) -> Callable[[Iterate], float]:
    formula = (listed_case(entry, {"exact": entry["singular"]}) if reference else case).problem.exact
    if formula is None:
        raise InputError("accuracy: a problem without an exact solution needs the key `singular`")
    return lambda iterate: energy_error(case.problem, Truth(formula, reference), iterate.field)


def _row(side: str, crossing: Crossing, iterates: list[Iterate]) -> Row:
    field = iterates[crossing.iteration].field
    return {
        "side": side,
        "status": "reached" if crossing.reached else "stopped",
        "seconds": crossing.seconds([iterate.seconds for iterate in iterates]),
        "iterations": crossing.iteration + 1,
        "cells": len(field.corners),
        "degree": field.degree,
        "error_energy": crossing.after,
    }


def our_rows(entry: Mapping[str, Any], reference: Any, settings: Mapping[str, Any]) -> list[Row]:
    """One run to the tolerance finds the errors and warms up. The times are those of its repeats."""
    case = _case(entry, settings)
    blind = replace(case, problem=replace(case.problem, exact=None))
    run, iterates = Run(blind.problem, case.method, case.stop), []
    for step in run:
        iterates.append(Iterate(elapsed(run.history)[-1], step["eta"], field_of(run.solution())))
        if iterates[-1].seconds > settings["patience"]:
            break
    crossing, _ = find_crossing(iterates, _true_error(case, entry, reference), entry["target"])
    row = _row("ladg", crossing, iterates) | {"best": True, "seconds_bound": nan, "seconds_command": nan}
    if run.status == "converged" and run.guaranteed:
        repeats = [elapsed(finished(blind).history) for _ in range(settings["repeats"])]
        row["seconds"] = median(map(crossing.seconds, repeats))
        row["seconds_bound"] = median(times[-1] for times in repeats)
        row["seconds_command"] = _whole_command(case, settings)
    return [row]


def _whole_command(case: Case, settings: Mapping[str, Any]) -> float:
    """A run of one iteration goes first, since the page has kernels of its own to compile."""
    with tempfile.TemporaryDirectory() as folder:
        for name, keys in ("first", {"stop": {"iterations": 1}}), ("whole", {}):
            (file := Path(folder, f"{name}.yaml")).write_text(
                json.dumps(case.resolved | keys), encoding="utf-8"
            )
            seconds, _ = command(["run", str(file), "--out", str(Path(folder, name))], settings["threads"])
        return seconds


def peer_rows(entry: Mapping[str, Any], reference: Any, settings: Mapping[str, Any]) -> list[Row]:
    """One choice after the other, each with the best of the others so far.

    The search goes by NGSolve's own quick measure of the error. The winner is then measured as ladg is.
    """
    from ladg.benchmark.peers.ngsolve_continuous import ContinuousLoop, Setting, solvers

    case, target = _case(entry, settings), entry["target"]
    loop, true_error = ContinuousLoop(case), _true_error(case, entry, reference)
    quick_error = true_error if reference else attrgetter("estimate")
    choices = {
        "solver": solvers(),
        "degree": settings["degrees"],
        "fraction": settings["fractions"],
        "extra_order": settings["extra_orders"],
    }
    best, least = Setting(**{name: values[0] for name, values in choices.items()}), inf
    list(islice(loop.run(best), 2))  # warm up
    rows: dict[Setting, Row] = {}
    for name, values in choices.items():
        for setting in [best._replace(**{name: value}) for value in values]:
            if setting not in rows:
                limit = min(settings["patience"], _MARGIN * least)
                run = loop.run(setting)
                crossing, iterates = find_crossing(run, quick_error, target, limit)
                rows[setting] = row = _row("NGSolve", crossing, iterates)
                if crossing.reached and row["seconds"] < least:
                    best, least, winner = setting, row["seconds"], chain(iterates, run)
    if least < inf:
        crossing, iterates = find_crossing(winner, true_error, target, settings["patience"])
        rows[best] = _row("NGSolve", crossing, iterates)
        again = (islice(loop.run(best), crossing.iteration + 1) for _ in range(settings["repeats"] - 1))
        times = [crossing.seconds([iterate.seconds for iterate in run]) for run in again]
        rows[best]["seconds"] = median([rows[best]["seconds"], *times])
    return [row | setting._asdict() | {"best": setting == best} for setting, row in rows.items()]
