"""The charts of a result's page."""

import numpy as np

from ladg.dg.solution import Solution
from ladg.present import lines, words
from ladg.present.chart import Axis, Chart, Curve, graph, line_chart, linear_axis
from ladg.present.raster import RECORDED_DOMAINS, axis_label
from ladg.present.style import COLOURS
from ladg.results import Result, profiles
from ladg.results.words import bound_name, stopping_rules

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
    "eta_rounding": "rounding",
}


def _drawn(*charts: Chart | None) -> list[Chart]:
    return [chart for chart in charts if chart]


def answers(result: Result) -> list[Chart]:
    """Each interval over the iterations, and all half widths on a logarithmic scale."""
    iterations, charts, widths = words.column(result, "iteration"), [], {}
    for name in result.outputs:
        value, lower, upper = words.output_columns(result, name)
        band = {"interval": (lower, upper)}
        charts.append(line_chart(name, "iteration", iterations, {"value": value}, bands=band, log_y=False))
        widths[name] = ((np.array(upper, float) - np.array(lower, float)) / 2).tolist()
    return _drawn(*charts, line_chart("Half the width of each interval", "iteration", iterations, widths))


def along_lines(result: Result) -> list[Chart]:
    charts = []
    for name, line in result.summary.get("profiles", {}).items():
        table = profiles.columns(result.solution, line)
        start, end = (", ".join(f"{x:.4g}" for x in line[key]) for key in ("start", "end"))
        label = f"distance from ({start}) towards ({end})"
        curves = {
            key: lines.thinned(table["distance"], table[key])
            for key in table
            if key.startswith(("u", "flux"))
        }
        charts += [graph(f"{name}: u", label, {"u": curves.pop("u")}), graph(f"{name}: flux", label, curves)]
    return _drawn(*charts)


def convergence(result: Result) -> list[Chart]:
    def visible(name: str) -> words.Column:  # terms at rounding level would flatten the others
        return [row[name] if (row.get(name) or 0) > 1e-3 * row["eta"] else None for row in result.rows]

    parts = {label: visible(name) for name, label in _PARTS.items()}
    if result.rows[-1]["eta_interface"] is None:  # the paper's bound has two other terms in its place
        parts |= {"convective jump": visible("eta_gamma1"), "diffusive jump": visible("eta_gamma2")}
    iterations, cells = words.column(result, "iteration"), words.column(result, "cells")
    title, curves = f"Error in the {stopping_rules(result)['norm']} norm", words.error_curves(result)
    bands = {f"down to the lower {bound_name(result)}": ends} if (ends := words.bracket(result)) else {}
    if len(set(cells)) < len(cells):  # the degree rose on one mesh
        errors = line_chart(title, "iteration", iterations, curves, bands=bands)
    else:
        errors = line_chart(title, "cells", cells, curves, bands=bands, log_x=True)
    sizes = {"in the mesh": cells, "solved": words.column(result, "local_cells")}
    terms = f"Largest terms of the {'one-sided ' if ends else ''}{bound_name(result)}"
    return _drawn(
        errors,
        line_chart(terms, "iteration", iterations, parts),
        line_chart("Cells", "iteration", iterations, sizes),
    )


def on_the_line(solution: Solution) -> list[Chart]:
    """A solution in 1D and its mesh."""
    x = axis_label(solution, 0)
    return _drawn(
        graph("Solution u", x, {"u": lines.field(solution, "u")}),
        graph("Flux \N{MINUS SIGN}A u\N{PRIME}", x, {"flux": lines.field(solution, "flux")}),
        graph("Length of the cells", x, {"length": lines.steps(solution, "length")}, log_y=True),
        graph("Error indicator", x, {"indicator": lines.steps(solution, "indicator")}, log_y=True),
    )


def domains_on_the_line(solution: Solution, iterations: list[int]) -> list[Chart]:
    """The local domains of a solution in 1D, a row for each iteration."""
    if not (shown := [k for k in iterations if k <= RECORDED_DOMAINS]):
        return []
    across = linear_axis(axis_label(solution, 0), np.asarray(solution.points), margin=0)
    up = Axis("iteration", shown[0] - 0.5, shown[-1] + 0.5, whole=True)
    curves = [
        Curve("", COLOURS[0], [(across.share(x), up.share(k), f"iteration {k}, x {x:.6g}") for x in ends])
        for k in shown
        for ends in lines.domain(solution, k)
    ]
    return [Chart("Local domains", across, up, curves)]
