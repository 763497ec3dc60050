"""The history of a result as the columns and curves that the page and the figures show."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ladg.results.digits import answer_text, downward, upward
from ladg.results.words import NORMS, bound_name, error_name, stopping_rules

if TYPE_CHECKING:
    from ladg.results import Result

Column = list[float | None]


def column(result: Result, name: str) -> Column:
    return [row.get(name) for row in result.rows]


def error_curves(result: Result) -> dict[str, Column]:
    """The bound and the error of each iteration, by their names."""
    bound, error = NORMS[stopping_rules(result)["norm"]]
    curves = {bound_name(result): column(result, bound), error_name(result): column(result, error)}
    return {name: curve for name, curve in curves.items() if curve[-1] is not None}


def bracket(result: Result) -> tuple[Column, Column] | None:
    """The lower and the upper bound of each iteration, if the run has lower ones in the norm shown."""
    lower = column(result, "eta_lower")
    return (
        (lower, column(result, "eta")) if any(lower) and stopping_rules(result)["norm"] == "energy" else None
    )


def output_columns(result: Result, name: str) -> tuple[Column, Column, Column]:
    """The value, the lower end and the upper end of an output at each iteration."""
    value, lower, upper = (column(result, f"output.{name}{end}") for end in ("", ".lower", ".upper"))
    return value, lower, upper


def local_iterations(result: Result) -> list[int]:
    return [row["iteration"] for row in result.rows if row["scheme"] == "local"]


def history_table(result: Result) -> dict[str, list[str]]:
    """The texts of the page's table of iterations, by heading."""
    rows, (bound, error) = result.rows, NORMS[stopping_rules(result)["norm"]]
    table = {"iteration": [str(row["iteration"]) for row in rows], "step": [row["scheme"] for row in rows]}
    if len({row.get("degree") for row in rows} - {None}) > 1:
        table["degree"] = [str(row["degree"] or "") for row in rows]
    table["cells"] = [f"{row['cells']:,}" for row in rows]
    table["cells solved"] = [f"{row['local_cells']:,}" for row in rows]
    for name, answer in result.outputs.items():
        found = zip(*output_columns(result, name), strict=True)
        table[f"output {name}"] = [answer_text(*numbers, answer.tolerance) for numbers in found]
    if bounds := bracket(result):
        table[f"lower {bound_name(result)}"] = [downward(lower or 0.0) for lower in bounds[0]]
    table[bound_name(result)] = [
        "(not guaranteed) " * (result.guaranteed and not row["guaranteed"]) + upward(row[bound])
        for row in rows
    ]
    if rows[-1][error] is not None:
        table[error_name(result)] = ["" if row[error] is None else f"{row[error]:.2e}" for row in rows]
        table["effectivity"] = [f"{row[bound] / row[error]:.2f}" if row[error] else "" for row in rows]
    return table | {"seconds": [f"{row['seconds_total']:.3f}" for row in rows]}
