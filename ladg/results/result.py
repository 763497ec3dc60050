"""A result in memory, and how it is read from a folder."""

from __future__ import annotations

import json
import os
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ladg.arrays import Floats
from ladg.errors import InputError
from ladg.results.checkpoint import check_format, read_checkpoint
from ladg.results.files import CHECKPOINT, SUMMARY

if TYPE_CHECKING:
    import pandas
    from numpy.typing import ArrayLike

    from ladg.dg.solution import Solution


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A solution with its error bound and the history that led to it. Call it to evaluate it."""

    summary: dict[str, Any]  # as in summary.json
    rows: list[dict[str, Any]]  # as in history.csv
    solution: Solution

    @cached_property
    def history(self) -> pandas.DataFrame:
        """A row for each iteration, with the columns of history.csv; NaN where that is empty."""
        import pandas

        return pandas.DataFrame([{k: np.nan if v is None else v for k, v in r.items()} for r in self.rows])

    @property
    def eta(self) -> float:
        """The bound on the error in the energy norm; only an estimate unless `guaranteed`."""
        return float(self.rows[-1]["eta"])

    @property
    def guaranteed(self) -> bool:
        return bool(self.summary["guaranteed"])

    @property
    def caveats(self) -> list[str]:
        """Why the bound is not guaranteed."""
        return list(self.summary["caveats"])

    @property
    def status(self) -> str:
        return str(self.summary["status"])

    def __call__(self, points: ArrayLike) -> Floats:
        """The solution (...) at `points` (..., d); NaN outside the domain."""
        return self.solution(points)

    def __repr__(self) -> str:
        return (
            f"Result(status={self.status!r}, iterations={len(self.rows)}, "
            f"cells={len(self.solution.cells)}, eta={self.eta:.3g}, guaranteed={self.guaranteed})"
        )


def load(folder: str | os.PathLike[str]) -> Result:
    """Read the last finished iteration from a result folder, also while a run is writing to it."""
    folder = Path(folder)
    written = _read_summary(folder / SUMMARY)
    if not (folder / CHECKPOINT).is_file():
        raise InputError(f"{folder}: no results to read here: there is no {CHECKPOINT}")
    summary, rows, solution = read_checkpoint(folder / CHECKPOINT)
    # Only summary.json says how a run ended, but a kill can leave it one iteration behind.
    if all(key in written for key in summary) and all(
        written[key] == summary[key] for key in ("fingerprint", "iterations", "eta")
    ):
        summary = written
    return Result(summary, rows, solution)


def _read_summary(path: Path) -> dict[str, Any]:
    try:
        summary = json.loads(path.read_bytes())
        found = int(summary["format"])
    except (OSError, ValueError, LookupError, TypeError):
        return {}
    check_format(path, found)
    return dict(summary)
