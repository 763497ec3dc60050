"""A result in words, the same on the terminal and on the page."""

from __future__ import annotations

import math
from decimal import ROUND_CEILING, Context
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ladg.results import Result

# Columns of the history: the bound, the true error, and the name of the norm.
NORMS = {"energy": ("eta", "error_energy"), "augmented": ("eta_aug", "error_augmented")}


def upward(bound: float) -> str:
    """Three digits, rounded up, so that what is printed is still a bound."""
    if not math.isfinite(bound):
        return str(bound)
    return f"{float(Context(prec=3, rounding=ROUND_CEILING).create_decimal(repr(float(bound)))):.2e}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def stopping_rules(result: Result) -> dict[str, Any]:
    return dict(result.summary["case"]["stop"])


def bound_name(result: Result) -> str:
    return "bound" if result.guaranteed else "estimate"


def error_name(result: Result) -> str:
    return "error against the reference" if result.summary["case"].get("reference") else "true error"


def met_its_goal(result: Result) -> bool:
    """Whether the tolerance was met or, if none was asked for, the run came to a regular end."""
    if result.status == "stalled":
        return stopping_rules(result).get("tolerance") is None
    return result.status in ("converged", "completed")


def ending(result: Result) -> str:
    """Why the run stopped."""
    stop = stopping_rules(result)
    done = f"after {counted(len(result.rows), 'iteration')}, on {counted(len(result.solution.cells), 'cell')}"
    if result.status == "converged":
        return f"The tolerance {stop['tolerance']:g} is met {done}."
    missed = "" if stop.get("tolerance") is None else f" The tolerance {stop['tolerance']:g} is not met."
    cause = {
        "completed": "Finished {}.",
        "running": "The run is unfinished {}.",
        "iteration_limit": "Stopped at the iteration limit {}.",
        "cell_limit": "Stopped at the cell limit {}.",
        "memory_limit": "Stopped {}: the next iteration would not fit in memory.",
        "stalled": "Stopped {}: refinement makes no more progress.",
        "failed": "Stopped {}: the next iteration failed.",
    }[result.status]
    return cause.format(done) + missed


def bound_in_words(result: Result) -> str:
    """The bound in the norm of the stopping rule, and the error where that is known."""
    norm = stopping_rules(result)["norm"]
    bound, error = (result.rows[-1][column] for column in NORMS[norm])
    if result.guaranteed:
        text = f"The error in the {norm} norm is at most {upward(bound)}. This bound is guaranteed."
    else:
        text = f"The error in the {norm} norm is estimated at {upward(bound)}. This is not guaranteed."
    return text if error is None else f"{text} The {error_name(result)} is {error:.2e}."


def error_curves(result: Result) -> dict[str, list[float | None]]:
    """The bound and the error of each iteration, by their names."""
    bound, error = NORMS[stopping_rules(result)["norm"]]
    columns = {bound_name(result): bound, error_name(result): error}
    curves = {name: [row[column] for row in result.rows] for name, column in columns.items()}
    return {name: curve for name, curve in curves.items() if curve[-1] is not None}


def local_iterations(result: Result) -> list[int]:
    return [row["iteration"] for row in result.rows if row["scheme"] == "local"]
