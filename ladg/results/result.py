"""A result in memory, and how it is read from a folder."""

from __future__ import annotations

import json
import os
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ladg.arrays import Floats
from ladg.errors import InputError
from ladg.results import profiles, words
from ladg.results.checkpoint import check_format, read_checkpoint
from ladg.results.digits import answer_text
from ladg.results.files import CHECKPOINT, SUMMARY

if TYPE_CHECKING:
    import pandas
    from numpy.typing import ArrayLike

    from ladg.dg.solution import Solution


@dataclass(frozen=True)
class OutputValue:
    """The answer for one output. As text it is the interval, rounded outward."""

    value: float
    lower: float | None  # both are None where there is no interval
    upper: float | None
    guaranteed: bool  # the interval is proven to hold the exact value
    caveats: list[str]  # why it is not
    tolerance: float | str | None = field(default=None, repr=False, compare=False)  # of `stop.outputs`

    def __str__(self) -> str:
        return answer_text(self.value, self.lower, self.upper, self.tolerance)


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A solution with its answers, its error bound and the history that led to it. Call it to evaluate it.

    `solve`, `iterate` and `load` give results.

    Examples
    --------
    >>> case = ladg.make_case(mesh={"box": [[0, 0], [1, 1]]}, diffusion=3, exact="x + 2*y")
    >>> result = ladg.solve(case)
    >>> print(result([0.5, 0.25]).round(6), result.flux([0.5, 0.25]).round(6))
    1.0 [-3. -6.]
    """

    summary: dict[str, Any]  # as in summary.json
    rows: list[dict[str, Any]]  # as in history.csv
    solution: Solution

    @cached_property
    def history(self) -> pandas.DataFrame:
        """A row for each iteration, with the columns of history.csv; NaN where that is empty."""
        import pandas

        return pandas.DataFrame([{k: np.nan if v is None else v for k, v in r.items()} for r in self.rows])

    @cached_property
    def outputs(self) -> dict[str, OutputValue]:
        """The answers, by the names under the case's key `outputs`. Lines are in `profiles`."""
        return {
            name: OutputValue(**entry, tolerance=words.output_tolerance(self.summary["case"], name))
            for name, entry in self.summary.get("outputs", {}).items()
        }

    @cached_property
    def profiles(self) -> dict[str, pandas.DataFrame]:
        """For each output that is a line, the columns of its CSV file."""
        import pandas

        lines = self.summary.get("profiles", {})
        return {name: pandas.DataFrame(profiles.columns(self.solution, line)) for name, line in lines.items()}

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

    def gradient(self, points: ArrayLike) -> Floats:
        """The gradient (..., d) of the solution at `points` (..., d); NaN outside the domain."""
        return self.solution.gradient(points)

    def flux(self, points: ArrayLike) -> Floats:
        """The flux -A grad u (..., d) at `points` (..., d); NaN outside the domain."""
        return self.solution.flux(points)

    def _repr_html_(self) -> str:
        return words.notebook_html(self)

    def __repr__(self) -> str:
        state = (
            f"Result(status={self.status!r}, iterations={len(self.rows)}, "
            f"cells={len(self.solution.cells)}, eta={self.eta:.3g}, guaranteed={self.guaranteed})"
        )
        return "\n".join([state, *words.answer_lines(self)])


def load(folder: str | os.PathLike[str]) -> Result:
    """Read the last finished iteration from a result folder, also while a run is writing to it.

    Parameters
    ----------
    folder : one that ``ladg run``, `solve` or `save` wrote, in this or an earlier version.

    Raises
    ------
    InputError : if it has no checkpoint, a damaged one, or one from a newer ladg.

    Examples
    --------
    >>> ladg.load("plate-results").outputs["heat"].guaranteed
    True
    """
    folder = Path(folder)
    written = read_summary(folder / SUMMARY)
    if not (folder / CHECKPOINT).is_file():
        raise InputError(f"{folder}: no results to read here: there is no {CHECKPOINT}")
    summary, rows, solution = read_checkpoint(folder / CHECKPOINT)
    # Only summary.json says how a run ended, but a kill can leave it one iteration behind.
    if all(key in written for key in summary) and all(
        written[key] == summary[key] for key in ("fingerprint", "iterations", "eta")
    ):
        summary = written
    return Result(summary, rows, solution)


def read_summary(path: Path) -> dict[str, Any]:
    """Empty if the file is missing or is not a summary."""
    try:
        summary = json.loads(path.read_bytes())
        found = int(summary["format"])
    except (OSError, ValueError, LookupError, TypeError):
        return {}
    check_format(path, found)
    return dict(summary)
