"""A whole run on a large mesh with one narrow source: the automatic scheme against the classical one."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from ladg.benchmark.ours import TIMES, finished, median_row
from ladg.benchmark.problems import peak_case
from ladg.benchmark.processes import Row, isolated
from ladg.problem.case import Case

_WARM_UP_DIVISIONS = 48


def measure(settings: Mapping[str, Any]) -> Iterator[Row]:
    yield from isolated(settings["threads"], schemes, settings)


def schemes(settings: Mapping[str, Any]) -> list[Row]:
    """The classical scheme makes `iterations`, and the automatic one then has to reach its bound."""
    finished(peak_case(_WARM_UP_DIVISIONS, {"scheme": "local"}, settings["width"]))
    case = peak_case(settings["divisions"], {}, settings["width"])
    rows: dict[str, list[Row]] = {"classical": [], "auto": []}
    for _ in range(settings["repeats"]):
        rows["classical"].append(_whole(case, "classical", iterations=settings["iterations"]))
        bound = rows["classical"][0]["eta"]
        rows["auto"].append(_whole(case, "auto", tolerance=bound, iterations=3 * settings["iterations"]))
    return [median_row(repeats) for repeats in rows.values()]


def _whole(case: Case, scheme: str, **stop: Any) -> Row:
    method = replace(case.method, scheme=scheme)
    history = finished(replace(case, method=method, stop=replace(case.stop, **stop))).history
    last = {name: history[-1][name] for name in ("iteration", "cells", "eta")}
    return (
        {"scheme": scheme}
        | last
        | {name: sum(row[name] for row in history) for name in ("local_cells", *TIMES)}
    )
