"""report.html: one result on a page that needs no other file, no network and no script."""

import json
import math
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from ladg.present import charts, maps
from ladg.present.words import history_table, local_iterations
from ladg.results import Result, words

_QUANTITIES = {
    "flux": "flux out through",
    "total_flux": "total flux out through",
    "mean": "mean over",
    "integral": "integral over",
    "point": "u at",
}


def render_page(result: Result) -> str:
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    solution, local = result.solution, local_iterations(result)
    pictures: dict[str, Any]
    if solution.dim == 1:
        pictures = {
            "graphs": charts.on_the_line(solution),
            "domains": charts.domains_on_the_line(solution, local),
        }
    else:
        pictures = {
            "maps": maps.overview(solution),
            "finest": maps.finest_cells(solution),
            "domains": maps.local_domains(solution, local),
        }
    return environment.get_template("run.html").render(
        result=result,
        summary=result.summary,
        words=words,
        dim=solution.dim,
        quantities=_quantities(result),
        facts=_facts(result),
        intervals=charts.answers(result),
        profiles=charts.along_lines(result),
        balance=result.summary.get("balance"),
        like=_like,
        local=local,
        convergence=charts.convergence(result),
        table=history_table(result),
        case=_listing(result.summary["case"]),
        **pictures,
    )


def _quantities(result: Result) -> dict[str, str]:
    """What each output is, from its entry in the case; and its value, if the interval supports no digit."""

    def shown(value: Any) -> str:
        return (
            f"({', '.join(map(shown, value))})" if isinstance(value, list) else f"{value}".removesuffix(".0")
        )

    entries = result.summary["case"].get("outputs") or {}
    texts = {}
    for name, answer in result.outputs.items():
        keys = sorted(entries.get(name, {}).items(), key=lambda item: item[0] not in _QUANTITIES)
        parts = (f"{_QUANTITIES.get(key, key)} {shown(value)}" for key, value in keys if value is not None)
        texts[name] = ", ".join(parts)
        if dict(keys).get("radius"):
            texts[name] = texts[name].replace(_QUANTITIES["point"], "mean over the ball at", 1)
        if answer.lower is not None and answer.upper is not None and answer.lower < 0 < answer.upper:
            texts[name] += f"; computed as {answer.value:.4g}"
    return texts


def _facts(result: Result) -> dict[str, str]:
    solution = result.solution
    size = {"cartesian": solution.dim, "axisymmetric": solution.dim + 1, "spherical": 3}[solution.geometry]
    cells = words.CELLS[solution.dim] + (f", curved of order {solution.order}" if solution.order > 1 else "")
    facts = {
        cells: f"{len(solution.cells):,}",
        "degree": str(solution.degree),
        "unknowns": f"{solution.values.size:,}",
        ("length", "area", "volume")[size - 1]: f"{solution.measure:.6g}",
        "integral of u": f"{solution.integral:.6g}",
        "u at the nodes": f"{solution.values.min():.4g} to {solution.values.max():.4g}",
    }
    if (norm := result.summary.get("norm")) is not None:
        facts["energy norm of u"] = f"{norm:.4g}"
    return facts | {"seconds": f"{sum(row['seconds_total'] for row in result.rows):.2f}"}


def _like(largest: float) -> str:
    """The format for a column of numbers that gives the `largest` seven digits."""
    power = math.floor(math.log10(largest))
    return f"{{:z,.{max(0, 6 - power)}f}}" if -4 <= power < 12 else "{:.6e}"


def _listing(case: dict[str, object]) -> str:
    """A line for each key, which YAML reads back."""
    return "\n".join(f"{key}: {json.dumps(value, ensure_ascii=False)}" for key, value in case.items())
