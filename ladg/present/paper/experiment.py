"""The finished runs of one experiment, as its tables, figures and claims see them."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

if TYPE_CHECKING:
    from ladg.dg.solution import Solution

PUBLISHED = Path("config", "published")
ERROR_OF = dict.fromkeys(("eta", "eta_paper", "eta_lower"), "error_energy") | {"eta_aug": "error_augmented"}
PHASES = ["seconds_refine", "seconds_data", "seconds_assemble", "seconds_solve", "seconds_estimate"]
_COSTS = {
    "cost_solver": "seconds_solve",
    "cost_total": "seconds_total",
    "cost_cells": "local_cells",
    "cost_unknowns": "unknowns",
}


@dataclass
class Experiment:
    name: str
    kind: str
    results: str
    runs: dict[str, list[str]]  # the runs of each series
    titles: dict[str, str]  # of each series
    timed: list[str]  # the series whose runs are schemes to compare
    from_iteration: int = 1
    speedup: str | None = None  # the file that speedup.py writes
    points: dict[str, dict[str, Any]] = field(default_factory=dict)  # of a sweep, by series
    pictures: int | None = None  # the most series that get figures of their own
    _solutions: dict[Path, Solution] = field(default_factory=dict, repr=False)

    def folder(self, series: str, run: str = "") -> Path:
        return Path(self.results, "runs", self.name, series, run)

    def each(self, series: str | None = None, run: str | None = None) -> Iterator[tuple[str, str]]:
        """All pairs (series, run), or those with the given names."""
        for key in self.runs if series is None else self.runs.keys() & {series}:
            yield from ((key, name) for name in self.runs[key] if run in (None, name))

    def pictured(self) -> list[str]:
        """All series, or of a long sweep as many as `pictures`, at even steps."""
        names = list(self.runs)
        count = len(names) if self.pictures is None else min(self.pictures, len(names))
        return [names[round(k * (len(names) - 1) / max(count - 1, 1))] for k in range(count)]

    def history(self, series: str, run: str) -> pd.DataFrame:
        """history.csv, with effectivities and with costs summed from the first iteration."""
        rows = read_table(self.folder(series, run) / "history.csv")
        added = {f"effectivity_{bound}": rows.get(bound, math.nan) / rows[e] for bound, e in ERROR_OF.items()}
        added |= {cost: rows[column].cumsum() for cost, column in _COSTS.items()}
        return pd.concat([rows, pd.DataFrame(added)], axis="columns")

    def window(self, series: str, run: str) -> pd.DataFrame:
        """The history from `from_iteration` on."""
        rows = self.history(series, run)
        return rows[rows.iteration >= self.from_iteration]

    def summary(self, series: str, run: str) -> dict[str, Any]:
        return dict(json.loads((self.folder(series, run) / "summary.json").read_bytes()))

    def case(self, series: str, run: str | None = None) -> dict[str, Any]:
        """The resolved case of a run, by default of the first."""
        return dict(self.summary(series, run or self.runs[series][0])["case"])

    def solution(self, series: str, run: str) -> Solution:
        from ladg.results import load

        if (folder := self.folder(series, run)) not in self._solutions:
            self._solutions = {folder: load(folder).solution}  # they are large, so keep one
        return self._solutions[folder]

    def bound(self, series: str) -> str:
        """The column of the bound in the norm that the case stops on."""
        return "eta_aug" if self.case(series)["stop"]["norm"] == "augmented" else "eta"

    def accuracies(self, series: str) -> list[str]:
        """The columns of the error, if it is known, and of its bound."""
        bound = self.bound(series)
        rows = read_table(self.folder(series, self.runs[series][0]) / "history.csv")
        known = rows[ERROR_OF[bound]].notna().all()
        return [ERROR_OF[bound], bound] if known else [bound]

    def speedups(self) -> pd.DataFrame:
        assert self.speedup is not None
        return read_table(Path(self.speedup))


def read_table(path: Path) -> pd.DataFrame:
    """Only an empty field is missing, and names stay text."""
    names = dict.fromkeys(("series", "setting"), str)
    return pd.read_csv(path, keep_default_na=False, na_values=[""], dtype=names)


def published(name: str) -> pd.DataFrame:
    return read_table(PUBLISHED / f"{name}.csv")
