"""A marked local step against a global one: the second iteration of two runs that differ in the scheme."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from ladg.adapt.run import Run
from ladg.benchmark.ours import TIMES, finished, median_row
from ladg.benchmark.problems import peak_case
from ladg.benchmark.processes import Row, isolated
from ladg.problem.case import Case

_SEARCH_STEPS = 12


def measure(settings: Mapping[str, Any]) -> Iterator[Row]:
    for step in settings["steps"]:
        yield from isolated(settings["threads"], steps, step, settings)


def fraction_for(case: Case, share: float) -> float:
    """A marking fraction whose local domain is `share` of the cells, or up to a tenth more."""
    first = Run(case.problem, case.method, case.stop)
    goal = share * next(iter(first))["cells"]
    low, high, fraction = 0.0, 1.0, min(0.5, 20 * share)
    for _ in range(_SEARCH_STEPS):
        method = replace(case.method, marking_fraction=fraction)
        found = next(iter(Run(case.problem, method, case.stop, state=first.state())))["local_cells"]
        low, high = (fraction, high) if found < goal else (low, fraction)
        if goal <= found <= 1.1 * goal:
            break
        proportional = fraction * 1.05 * goal / found
        fraction = proportional if low < proportional < high else (low + high) / 2
    return high


def steps(step: Mapping[str, Any], settings: Mapping[str, Any]) -> list[Row]:
    """`step` has the bound, and the local domain's share of the cells."""
    case = peak_case(settings["divisions"], {"scheme": "local", "bound": step["bound"]})
    fraction = fraction_for(case, step["share"])  # this also warms up
    rows = []
    for scheme in ("local", "classical"):
        timed = replace(case, method=replace(case.method, scheme=scheme, marking_fraction=fraction))
        row = median_row([finished(timed).history[1] for _ in range(settings["repeats"])])
        kept = {name: row[name] for name in ("cells", "local_cells", "eta", "solver_steps", *TIMES)}
        rows.append({**step, "step": row["scheme"], "marking_fraction": fraction} | kept)
    return rows
