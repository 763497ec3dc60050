"""The benchmark's figures."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from ladg.benchmark.ours import PHASES
from ladg.present.style import COLOURS, SCHEME_COLOURS, SCHEME_MARKERS, WIDTH, plain, style

_PHASE_COLOURS = dict(zip(PHASES, (COLOURS[i] for i in (7, 4, 0, 1, 2)), strict=True))


def _stack(ax: Any, table: pd.DataFrame, labels: list[str]) -> None:
    places, left = range(len(table)), 0
    for phase, colour in _PHASE_COLOURS.items():
        seconds = table[f"{phase} (s)"].fillna(0).to_numpy()
        bars = ax.barh(places, seconds, left=left, color=colour, label=phase, height=0.7)
        left += seconds
    ax.bar_label(bars, [f"{total:.3g}" for total in table["total (s)"]], padding=2, fontsize=8)
    ax.set(yticks=places, yticklabels=labels, xlim=(0, 1.17 * table["total (s)"].max()))
    ax.set_ylim(len(table) - 0.5, -0.5)
    ax.grid(False, axis="y")


def _accuracy(table: pd.DataFrame) -> Figure:
    figure = Figure((WIDTH, 0.9 + 0.6 * len(table)))
    seconds = table.set_index("problem")[["NGSolve (s)", "ladg (s)", "until the bound (s)"]]
    seconds.columns = ["NGSolve, true error", "ladg, true error", "ladg, guaranteed bound"]
    ax: Any = figure.add_subplot()
    colours = [COLOURS[i] for i in (1, 0, 5)]
    seconds.plot.barh(
        ax=ax, xlabel="seconds to the target", ylabel="", width=0.8, legend=False, color=colours
    )
    for bars, column in zip(ax.containers, seconds, strict=True):
        labels = ["not reached" if pd.isna(time) else f"{time:.3g}" for time in seconds[column]]
        ax.bar_label(bars, labels, padding=2, fontsize=8)
    ax.invert_yaxis()
    ax.margins(x=0.08)
    ax.grid(False, axis="y")
    figure.legend(loc="outside upper center", ncols=3)
    return figure


def _peers(table: pd.DataFrame) -> Figure:
    groups = table.groupby(["problem", "cells"], sort=False)
    lines = -(-len(groups) // 2)
    figure = Figure((WIDTH, 0.55 + 1.05 * lines))
    for place, ((problem, cells), rows) in enumerate(groups):
        ax = figure.add_subplot(lines, 2, place + 1, title=plain(f"{problem}, {cells:,} cells"))
        _stack(ax, rows, list(rows["side"]))
    figure.supxlabel("seconds", fontsize=10)
    figure.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=len(PHASES))
    return figure


def _scaling(table: pd.DataFrame) -> Figure:
    figure = Figure((WIDTH, 2.7))
    table = table.assign(**{"microseconds a cell": 1e6 * table["total (s)"] / table["cells"]})
    for ax, column in zip(figure.subplots(1, 3), ("steps", "microseconds a cell", "peak (GB)"), strict=True):
        for problem, rows in table.groupby("problem", sort=False):
            ax.plot(rows["cells"], rows[column], "o-", label=problem)
        ax.set(xscale="log", xlabel="cells", ylabel=column)
        ax.set(
            **({"yscale": "log"} if column.startswith("peak") else {"ylim": (0, 1.1 * table[column].max())})
        )
    figure.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return figure


def _local_step(table: pd.DataFrame) -> Figure:
    figure = Figure((WIDTH, 0.9 + 0.25 * len(table)))
    labels = [f"{row.step}, {row.solved:,} cells, {row.bound} bound" for row in table.itertuples()]
    _stack(ax := figure.add_subplot(xlabel="seconds"), table, labels)
    figure.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=len(PHASES))
    return figure


def _time_to_error(table: pd.DataFrame) -> Figure:
    """A hollow marker is a run that had not reached the target by then."""
    groups, figure = table.groupby("problem", sort=False), Figure((WIDTH, 2.7))
    for place, (problem, runs) in enumerate(groups):
        title = f"{problem}, error {runs['target'].iloc[0]:g}"
        ax = figure.add_subplot(1, len(groups), place + 1, title=title, xlabel="marking fraction")
        for scheme, rows in runs.groupby("scheme", sort=False):
            look: dict[str, Any] = {
                "color": SCHEME_COLOURS.get(scheme, COLOURS[3]),
                "marker": SCHEME_MARKERS.get(scheme, "D"),
            }
            rows = rows.sort_values(["fraction", "status", "time (s)"], key=_reached_first)
            rows = rows.drop_duplicates("fraction")
            reached = rows["status"] == "reached"
            ax.plot(rows["fraction"], rows["time (s)"].where(reached), label=scheme, **look)
            ax.plot(rows["fraction"], rows["time (s)"].mask(reached), linestyle="", fillstyle="none", **look)
        ax.set(ylim=(0, 1.08 * runs["time (s)"].max()), ylabel="" if place else "seconds")
    figure.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return figure


def _reached_first(column: pd.Series) -> pd.Series:
    return column != "reached" if column.name == "status" else column


def _bandwidth(table: pd.DataFrame) -> Figure:
    figure = Figure((WIDTH, 2.1))
    rates = table.pivot_table("GB/s", "work", "threads", sort=False)
    rates.plot.barh(ax=(ax := figure.add_subplot()), xlabel="GB/s", ylabel="", width=0.75)
    ax.invert_yaxis()
    ax.grid(False, axis="y")
    return figure


def save(tables: Mapping[str, pd.DataFrame], folder: Path) -> None:
    folder.mkdir(exist_ok=True)
    with style():
        figures = {
            "accuracy": _accuracy(tables["accuracy"]),
            "peers": _peers(tables["phases"]),
            "scaling": _scaling(tables["growth"]),
            "local_step": _local_step(tables["local_steps"]),
            "time_to_error": _time_to_error(tables["all_runs"]),
            "bandwidth": _bandwidth(tables["bandwidth"]),
        }
        for name, figure in figures.items():
            for suffix in ("png", "pdf"):
                figure.savefig(folder / f"{name}.{suffix}")
