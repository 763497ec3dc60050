"""Line plots of histories."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from ladg.present.paper.convergence import ESTIMATORS, by_size
from ladg.present.paper.experiment import Experiment
from ladg.present.paper.notation import SYMBOLS, WORDS
from ladg.present.style import COLOURS, INK, SCHEME_COLOURS, SCHEME_MARKERS

_MARKERS = "os^vD<>P"
_AXES = {"error_energy": "Energy norm error", "error_augmented": "Augmented norm error"}
_PRINTED = ("error_energy", *ESTIMATORS)


def cost(experiment: Experiment, series: str, at: str, label: str, column: str = "cost_solver") -> Figure:
    figure, ax = _new(_accuracy(at), label)
    for run in experiment.runs[series]:
        rows = experiment.window(series, run)
        ax.plot(rows[at], rows[column], **_scheme(run))
    logarithmic(ax, "xy")
    ax.invert_xaxis()
    ax.legend()
    return figure


def speedup(experiment: Experiment, series: str, run: str) -> Figure:
    at, rows = experiment.accuracies(series)[0], experiment.speedups()
    rows = rows[(rows.series == series) & (rows.run == run) & (rows.quantity == at)]
    figure, ax = _new(_accuracy(at), f"Speed-up of {run}")
    if rows.empty:
        ax.text(0.5, 0.5, "The runs share no range of errors", ha="center", transform=ax.transAxes)
        ax.set(xticks=[], yticks=[])
        return figure
    ax.axhline(1, color=INK, linewidth=0.6)
    for column, line in zip(rows.filter(like="speedup_"), ("-", "--", ":"), strict=True):
        ax.plot(rows.level, rows[column], line, label=WORDS[column].capitalize())
    logarithmic(ax, "x")
    ax.invert_xaxis()
    ax.set_ylim(bottom=0)
    _legend_above(ax)
    return figure


def effectivity(experiment: Experiment, series: str, bound: str) -> Figure:
    """With the default bound, the paper's is drawn beside it in dots."""
    figure, ax = _new("Iteration $k$", f"Effectivity of {_symbol(bound)}")
    beside = bound == "eta" and experiment.case(series)["method"]["bound"] != "paper"
    for run in experiment.runs[series]:
        rows, look = experiment.window(series, run), _scheme(run)
        ax.plot(rows.iteration, rows[f"effectivity_{bound}"], **look)
        if beside:
            ax.plot(rows.iteration, rows.effectivity_eta_paper, ":", color=look["color"])
    if beside:
        ax.plot([], [], ":", color=INK, label="The paper's bound")
    _by_iteration(ax)
    return figure


def diffusions(experiment: Experiment, bound: str) -> Figure:
    figure, ax = _new("Iteration $k$", f"Effectivity of {_symbol(bound)}")
    values = {float(experiment.case(series)["parameters"]["eps"]): series for series in experiment.runs}
    for index, eps in enumerate(sorted(values, reverse=True)):
        rows = experiment.window(values[eps], "local")
        label = rf"$\varepsilon = {_number(eps)}$"
        ax.plot(rows.iteration, rows[f"effectivity_{bound}"], marker=_MARKERS[index % 8], label=label)
    _by_iteration(ax)
    return figure


def terms(experiment: Experiment, series: str, run: str) -> Figure:
    figure, ax = _new("Iteration $k$", "")
    _columns(ax, experiment.history(series, run), "iteration", _PRINTED)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    return figure


def convergence(experiment: Experiment, series: str, columns: Sequence[str] = _PRINTED) -> Figure:
    figure, ax = _new("$1/h$", "")
    sizes = by_size(experiment, series)
    _columns(ax, sizes, "divisions", columns)
    _by_divisions(ax, sizes)
    return figure


def degrees(experiment: Experiment, series: str) -> Figure:
    figure, ax = _new("$1/h$", r"Energy error, $\eta$ (dotted)")
    sizes = by_size(experiment, series)
    for index, (degree, rows) in enumerate(sizes[sizes.flux_degree < sizes.degree].groupby("degree")):
        ax.plot(rows.divisions, rows.error_energy, marker=_MARKERS[index], label=f"Degree {degree}")
        ax.plot(rows.divisions, rows.eta, ":", color=ax.lines[-1].get_color())
    logarithmic(ax, "y")
    _by_divisions(ax, sizes)
    _legend_above(ax)
    return figure


def _new(across: str, up: str) -> tuple[Figure, Axes]:
    figure = Figure()
    return figure, figure.add_subplot(xlabel=across, ylabel=up)


def _symbol(column: str) -> str:
    return f"${SYMBOLS[column][0]}$"


def _accuracy(column: str) -> str:
    return _AXES.get(column) or f"Bound {_symbol(column)}"


def _scheme(run: str) -> dict[str, Any]:
    colour, marker = SCHEME_COLOURS.get(run, COLOURS[-1]), SCHEME_MARKERS.get(run, "D")
    # Curves often coincide, so the classical scheme's markers are open and lie around the others.
    open_markers = (
        {"markerfacecolor": "none", "markersize": 5.5, "markeredgewidth": 0.8} if run == "classical" else {}
    )
    return {"color": colour, "marker": marker, "label": run.capitalize(), **open_markers}


def _columns(ax: Axes, rows: pd.DataFrame, across: str, columns: Sequence[str]) -> None:
    for column, marker, colour in zip(columns, _MARKERS, (INK, *COLOURS[:6], COLOURS[7]), strict=False):
        values = rows[column].where(rows[column] > 1e-12 * rows.eta)  # zero up to rounding
        label = "Error" if column in _AXES else _symbol(column)
        ax.plot(rows[across], values, marker=marker, color=colour, label=label)
    logarithmic(ax, "y")
    ax.legend(loc="center left", bbox_to_anchor=(1, 0.5), handlelength=1.4, borderaxespad=0.2)


def _by_iteration(ax: Axes) -> None:
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    low, high = ax.dataLim.intervaly
    if high > 20 * low > 0:
        logarithmic(ax, "y")
    else:
        ax.set_ylim(bottom=0)
    _legend_above(ax)


def _legend_above(ax: Axes) -> None:
    columns = 3 if len(ax.get_legend_handles_labels()[1]) < 4 else 2
    ax.figure.legend(
        loc="outside upper center", ncols=columns, handlelength=1.4, handletextpad=0.4, columnspacing=0.8
    )


def _by_divisions(ax: Axes, sizes: pd.DataFrame) -> None:
    ax.set_xscale("log")
    ticks = sizes.divisions.unique()
    ax.set_xticks(ticks, map(str, ticks))
    ax.set_xticks([], minor=True)


def logarithmic(ax: Axes, which: str) -> None:
    for name in which:
        low, high = getattr(ax.dataLim, f"interval{name}")
        if not high > 0:  # nothing to show on such a scale
            continue
        ax.set(**{f"{name}scale": "log"})
        axis: Axis = getattr(ax, f"{name}axis")
        if high < 40 * low:  # too few powers of ten to read the axis by
            narrow = high < 4 * low
            axis.set_major_locator(
                MaxNLocator(5, steps=[1, 2, 5, 10]) if narrow else LogLocator(subs=(1, 2, 5))
            )
            axis.set_major_formatter(FuncFormatter(lambda value, _: f"${_number(value)}$"))
            axis.set_minor_formatter(NullFormatter())


def _number(value: float) -> str:
    if 1e-3 <= value < 1e4:
        return f"{value:.4g}"
    digits, exponent = f"{value:.3e}".split("e")
    return ("" if float(digits) == 1 else rf"{float(digits):g}{{\times}}") + f"10^{{{int(exponent)}}}"
