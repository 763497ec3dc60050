"""The ready-made figures of `ladg.plot`."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ladg.errors import InputError
from ladg.present import draw, lines, words
from ladg.present.raster import RECORDED_DOMAINS, axis_label
from ladg.results import Result, profiles
from ladg.results.words import bound_name, stopping_rules

KINDS = ("solution", "mesh", "indicator", "domains", "convergence")


def plot_result(
    result: Result, what: str, output: str | None, ax: Axes | None, place: tuple[float | None, ...]
) -> Axes:
    """`place` has x, y and z; in 3D the one that is given fixes the slice."""
    given = [axis for axis, level in enumerate(place) if level is not None]
    names = [*result.outputs, *result.summary.get("profiles", {})]
    if what not in KINDS:
        raise InputError(f"plot: cannot show {what!r}; choose from {', '.join(KINDS)}")
    if output is not None and output not in names:
        raise InputError(f"plot: no output is named {output!r}; the result has {', '.join(names) or 'none'}")
    if len(given) > (result.solution.dim == 3):
        raise InputError("plot: a slice is placed by one of x, y and z, and only in 3D")
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    if output is not None:
        (_interval if output in result.outputs else _profile)(ax, result, output)
    elif what == "convergence":
        _convergence(ax, result)
    elif result.solution.dim == 1:
        _on_the_line(ax, result, what)
    else:
        normal = given[0] if given else 2
        _map(ax, result, what, normal, place[normal])
    return ax


def _last_domains(result: Result) -> list[int]:
    return [k for k in words.local_iterations(result) if k <= RECORDED_DOMAINS][-4:]


def _map(ax: Axes, result: Result, what: str, normal: int, level: float | None) -> None:
    solution = result.solution
    if what == "mesh":
        draw.draw_mesh(ax, solution, normal=normal, level=level)
    elif what == "domains":
        if handles := draw.draw_domains(ax, solution, _last_domains(result), normal=normal, level=level):
            ax.legend(handles=handles, frameon=True)
    else:
        paint = draw.draw_solution if what == "solution" else draw.draw_indicator
        ax.figure.colorbar(paint(ax, solution, normal=normal, level=level), ax=ax, label=what)


def _on_the_line(ax: Axes, result: Result, what: str) -> None:
    solution = result.solution
    if what == "solution":
        draw.draw_line(ax, solution)
    elif what == "domains":
        for iteration in (shown := _last_domains(result)):
            left, right = lines.domain(solution, iteration).T
            ax.hlines(np.full(len(left), iteration), left, right, linewidth=6, capstyle="projecting")
        ax.set(xlim=(solution.points.min(), solution.points.max()), ylabel="iteration", yticks=shown)
    else:
        ax.semilogy(*lines.steps(solution, "length" if what == "mesh" else "indicator"))
        ax.set_ylabel("length of the cells" if what == "mesh" else "indicator")
    ax.set_xlabel(axis_label(solution, 0))


def _convergence(ax: Axes, result: Result) -> None:
    cells = np.array(words.column(result, "cells"))
    for name, curve in words.error_curves(result).items():
        ax.loglog(cells, np.array(curve, float), marker="o", label=name)
    if ends := words.bracket(result):
        ax.fill_between(
            cells, *np.array(ends, float), alpha=0.25, label=f"down to the lower {bound_name(result)}"
        )
    ax.set(xlabel="cells", ylabel=f"{stopping_rules(result)['norm']} norm")
    ax.legend()


def _interval(ax: Axes, result: Result, name: str) -> None:
    iterations = np.array(words.column(result, "iteration"))
    value, lower, upper = np.array(words.output_columns(result, name), float)
    ax.plot(iterations, value, marker="o", label="value")
    if not np.isnan(lower).all():
        label = "guaranteed interval" if result.outputs[name].guaranteed else "interval, not guaranteed"
        ax.fill_between(iterations, lower, upper, alpha=0.25, label=label)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set_xlabel("iteration")
    ax.set_ylabel(name, parse_math=False)
    ax.legend()


def _profile(ax: Axes, result: Result, name: str) -> None:
    table = profiles.columns(result.solution, result.summary["profiles"][name])
    ax.plot(table["distance"], table["u"])
    ax.set(xlabel="distance", ylabel="u")
    ax.set_title(name, parse_math=False)
