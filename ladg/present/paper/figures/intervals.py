"""Outputs with their intervals: along a sweep, and closing over a run."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ladg.present.paper import answers
from ladg.present.paper.experiment import Experiment
from ladg.present.paper.figures.curves import logarithmic
from ladg.present.style import COLOURS, INK, WIDTH

_MOST_MARKERS = 60
_MOST_TICKS = 12
_RUNS = {"goal": "Refined for the output", "energy": "Refined for the energy norm"}


def along_sweep(experiment: Experiment) -> Iterator[Figure]:
    """A figure for each output, against the key with the most values. The other keys give the curves."""
    points = pd.DataFrame.from_dict(experiment.points, orient="index", dtype=object).map(str)
    key = str(points.nunique().idxmax())
    rows = []
    for series, run, outputs in answers.each(experiment):
        point = experiment.points[series]
        words = [f"{other} = {value}" for other, value in point.items() if other != key]
        curve = ", ".join(words + [run] * (len(experiment.runs[series]) > 1))
        rows += [{"name": name, "at": str(point[key]), "curve": curve} | a for name, a in outputs.items()]
    for name, group in pd.DataFrame(rows).groupby("name", sort=False) if rows else ():
        yield _against(group.astype(dict.fromkeys(("value", "lower", "upper"), float)), str(name), key)


def _against(rows: pd.DataFrame, name: str, key: str) -> Figure:
    """The values with their intervals; under them the half widths, which are often too small to see."""
    figure = Figure(figsize=(WIDTH, 3.6))
    rows = rows.assign(half_width=(rows.upper - rows.lower) / 2)
    heights = [2, 1] if (rows.half_width > 0).any() else [1]
    axes = figure.subplots(len(heights), sharex=True, height_ratios=heights, squeeze=False)[:, 0]
    rows = rows.assign(x=_positions(axes[-1], rows["at"]))
    handles = {}
    for index, (label, curve) in enumerate(rows.sort_values("x", kind="stable").groupby("curve", sort=False)):
        colour, few = COLOURS[index % len(COLOURS)], len(curve) <= _MOST_MARKERS
        look: dict[str, Any] = {"color": colour, "marker": "o" if few else ""}
        (handles[label],) = axes[0].plot(curve.x, curve.value, **look)
        axes[0].fill_between(curve.x, curve.lower, curve.upper, color=colour, alpha=0.2, linewidth=0)
        if few:
            axes[0].vlines(curve.x, curve.lower, curve.upper, color=colour)
        unproven = curve[~curve.guaranteed.astype(bool)]
        axes[0].plot(unproven.x, unproven.value, "o", color=colour, markerfacecolor="white")
        for ax in axes[1:]:
            ax.plot(curve.x, curve.half_width.where(curve.half_width > 0), **look)
    for ax in axes[1:]:
        logarithmic(ax, "y")
        ax.set_ylabel("Half width")
    axes[0].ticklabel_format(axis="y", useOffset=False)
    axes[0].set_ylabel(_short(name), parse_math=False)
    axes[-1].set_xlabel(_short(key), parse_math=False)
    if 1 < len(handles) <= len(COLOURS):
        labels = [_short(str(label)) for label in handles]
        for text in figure.legend(handles.values(), labels, loc="outside right upper").get_texts():
            text.set_parse_math(False)
    figure.align_ylabels()
    return figure


def _positions(ax: Axes, values: pd.Series) -> Any:
    """Numbers stand at their value, on a logarithmic axis if they span decades. Others stand in a row."""
    numbers = pd.to_numeric(values, errors="coerce")
    if np.isfinite(numbers).all():
        if numbers.max() >= 100 * numbers.min() > 0 and numbers.median() < numbers.max() / 5:
            ax.set_xscale("log")
        elif numbers.nunique() <= _MOST_TICKS and (numbers % 1 == 0).all():
            ax.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
        return numbers
    places, labels = pd.factorize(values)
    ticks = range(0, len(labels), -(-len(labels) // _MOST_TICKS))
    ax.set_xticks(ticks, [_short(labels[tick], 16) for tick in ticks], parse_math=False)
    return places


def _short(text: str, length: int = 40) -> str:
    return text if len(text) <= length else text[: length - 1] + "…"


def widths(experiment: Experiment) -> Figure:
    figure = Figure()
    ax = figure.add_subplot(xlabel="Unknowns solved for so far", ylabel="Half width of the interval")
    for (run, label), marker in zip(_RUNS.items(), "os", strict=True):
        rows = answers.closing(experiment, run)
        ax.plot(
            rows.cost_unknowns,
            rows.half_width,
            marker=marker,
            fillstyle="full" if run == "goal" else "none",
            label=label,
        )
    logarithmic(ax, "xy")
    figure.legend(loc="outside upper center")
    return figure


def effectivities(experiment: Experiment) -> Figure:
    """A line for each series, with a dot for each iteration of each of its runs."""
    figure = Figure(figsize=(WIDTH, 0.9 + 0.3 * len(experiment.runs)))
    ax = figure.add_subplot(xlabel="Bound over the true error")
    for place, (series, runs) in enumerate(experiment.runs.items()):
        rows = pd.concat([experiment.history(series, run) for run in runs])
        for column, colour in zip(("effectivity_eta", "effectivity_eta_lower"), COLOURS, strict=False):
            shown = rows[column][rows[column] > 0]
            ax.plot(shown, np.full(len(shown), place), "o", color=colour, alpha=0.6)
    ax.axvline(1, color=INK, linewidth=0.6)
    logarithmic(ax, "x")
    ax.set_yticks(range(len(experiment.runs)), [name.replace("_", " ") for name in experiment.runs])
    ax.set_ylim(len(experiment.runs) - 0.5, -0.5)
    figure.legend(ax.lines[:2], ["Upper bound", "Lower bound"], loc="outside upper center", ncols=2)
    return figure
