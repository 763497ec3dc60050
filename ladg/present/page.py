"""report.html: one result on a page that needs no other file, no network and no script."""

import json
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from ladg.present import maps, words
from ladg.present.chart import Chart, line_chart
from ladg.results import Result

_PARTS = {
    "eta_nc": "nonconformity",
    "eta_r": "residual",
    "eta_df": "diffusive flux",
    "eta_c1": "convection 1",
    "eta_c2": "convection 2",
    "eta_u": "upwinding",
    "eta_interface": "interface",
    "eta_algebraic": "linear solver",
    "eta_quadrature": "quadrature",
    "eta_boundary": "boundary data",
}


def render_page(result: Result) -> str:
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    solution, local = result.solution, words.local_iterations(result)
    return environment.get_template("run.html").render(
        result=result,
        summary=result.summary,
        words=words,
        columns=words.NORMS[words.stopping_rules(result)["norm"]],
        dim=solution.points.shape[1],
        maps=maps.overview(solution),
        finest=maps.finest_cells(solution),
        local=local,
        domains=maps.local_domains(solution, local),
        charts=_charts(result),
        case=_listing(result.summary["case"]),
    )


def _listing(case: dict[str, object]) -> str:
    """A line for each key, which YAML reads back."""
    return "\n".join(f"{key}: {json.dumps(value, ensure_ascii=False)}" for key, value in case.items())


def _charts(result: Result) -> list[Chart]:
    def column(name: str) -> list:
        return [row.get(name) for row in result.rows]

    def visible(name: str) -> list[float | None]:  # terms at rounding level would flatten the others
        return [row[name] if (row.get(name) or 0) > 1e-3 * row["eta"] else None for row in result.rows]

    parts = {label: visible(name) for name, label in _PARTS.items()}
    if result.rows[-1]["eta_interface"] is None:  # the paper's bound has two other terms in its place
        parts |= {"convective jump": visible("eta_gamma1"), "diffusive jump": visible("eta_gamma2")}
    sizes = {"in the mesh": column("cells"), "solved": column("local_cells")}
    norm, iterations = words.stopping_rules(result)["norm"], column("iteration")
    charts = [
        line_chart(f"Error in the {norm} norm", "cells", column("cells"), words.error_curves(result), True),
        line_chart(f"Largest terms of the {words.bound_name(result)}", "iteration", iterations, parts, False),
        line_chart("Cells", "iteration", iterations, sizes, False),
    ]
    return [chart for chart in charts if chart]
