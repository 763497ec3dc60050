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
    for bound in ("paper", "sharp"):
        yield from isolated(settings["threads"], steps, bound, settings)


def fraction_for(case: Case, share: float) -> float:
    """A marking fraction whose local domain is `share` of the cells, or up to a tenth more."""
    first = Run(case.problem, case.method, case.stop)
    goal = share * next(iter(first))["cells"]
    low, high = 0.0, 1.0
    for _ in range(_SEARCH_STEPS):
        method = replace(case.method, marking_fraction=(low + high) / 2)
        found = next(iter(Run(case.problem, method, case.stop, state=first.state())))["local_cells"]
        low, high = (method.marking_fraction, high) if found < goal else (low, method.marking_fraction)
        if goal <= found <= 1.1 * goal:
            break
    return high


def steps(bound: str, settings: Mapping[str, Any]) -> list[Row]:
    case = peak_case(settings["divisions"], {"scheme": "local", "bound": bound})
    fraction = fraction_for(case, settings["share"])  # this also warms up
    rows = []
    for scheme in ("local", "classical"):
        timed = replace(case, method=replace(case.method, scheme=scheme, marking_fraction=fraction))
        row = median_row([finished(timed).history[1] for _ in range(settings["repeats"])])
        kept = {name: row[name] for name in ("cells", "local_cells", "eta", "solver_steps", *TIMES)}
        rows.append({"bound": bound, "step": row["scheme"], "marking_fraction": fraction} | kept)
    return rows
