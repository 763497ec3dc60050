"""Pictures of solutions, meshes and local domains."""

from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ladg.arrays import Bools
from ladg.dg.solution import Solution
from ladg.present import draw
from ladg.present.paper.domains import sides
from ladg.present.raster import domain_cells
from ladg.present.style import COLOURS, INK, PALE, WIDTH

_FILLS = (PALE, "#9fd0ee", "#f3c567", "#b3361b")
_LEGEND: dict[str, Any] = {"handlelength": 1.2, "columnspacing": 1.0, "handletextpad": 0.4}


def solution(shown: Solution) -> Figure:
    figure = Figure(layout="compressed")
    ax = figure.add_subplot()
    if shown.dim == 1:
        draw.draw_line(ax, shown)
    else:
        figure.colorbar(draw.draw_solution(ax, shown), ax=ax, label="$u$")
    return figure


def mesh(shown: Solution) -> Figure:
    figure = Figure(layout="compressed")
    draw.draw_mesh(figure.add_subplot(), shown, width=0.2)
    return figure


def domains(shown: Solution, iterations: list[int]) -> Figure:
    figure = Figure(layout="compressed")
    handles = _fill(figure.add_subplot(), shown, iterations)
    figure.legend(handles=handles, loc="outside upper center", ncols=len(handles), **_LEGEND)
    return figure


def overlap(shown: Solution, first: int, second: int) -> Figure:
    """Two local domains, and where they meet."""
    one, other = domain_cells(shown, first), domain_cells(shown, second)
    classes = replace(shown, solved_in=(1 * one + 2 * other + 4 * (one & other)).astype(np.uint64))
    figure = Figure(layout="compressed")
    handles = _fill(figure.add_subplot(), classes, [1, 2, 3], (COLOURS[0], _FILLS[2], COLOURS[2]))
    labels = [f"{_omega(first)} only", f"{_omega(second)} only", "Both"]
    figure.legend(handles, labels, loc="outside upper center", ncols=3, **_LEGEND)
    return figure


def first_domains(shown: Solution, iterations: list[int]) -> Figure:
    """Each domain after the first by itself, then all of them with two zooms."""
    figure = Figure(figsize=(WIDTH, 4.5))
    alone, together = figure.subplots(2, 3)
    for ax, iteration, fill in zip(alone, iterations[1:], _FILLS[1:], strict=True):
        _fill(ax, shown, [iteration], (fill,))
        ax.set_title(_omega(iteration))
    for ax in together:
        _fill(ax, shown, iterations)
    together[0].set_title(f"{_omega(iterations[0])} to {_omega(iterations[-1])}, later over earlier")
    lower, size = shown.points.min(axis=0), np.ptp(shown.points, axis=0)
    for ax, name, corner in zip(together[1:], "AB", ((0, 0), (0, 0.6)), strict=True):
        (x, y), (width, height) = lower + size * corner, 0.3 * size
        ax.set(xlim=(x, x + width), ylim=(y, y + height), title=f"Zoom {name}")
        frame = np.array([(0, 0), (1, 0), (1, 1), (0, 1), (0, 0)]) * (width, height) + (x, y)
        together[0].plot(*frame.T, color=INK, linewidth=0.8, scalex=False, scaley=False)
        together[0].annotate(name, (x + width, y + height / 2), (3, 0), textcoords="offset points")
    return figure


def nested_meshes(shown: Solution) -> Figure:
    figure = Figure(figsize=(WIDTH, 3.1))
    ax = _bare(figure.add_subplot(), shown)
    for iteration in (1, 2, 3):
        inside = domain_cells(shown, iteration)
        _cells(ax, shown, inside, facecolors=_FILLS[iteration - 1], label=_omega(iteration))
        segments, own, across = sides(shown, inside.astype(int))
        rim = segments[(own == 1) & (across != 1)]
        ax.add_collection(LineCollection(list(rim), colors=INK, linewidths=1.6, capstyle="round", zorder=3))
    _cells(ax, shown, slice(None), facecolors="none", edgecolors=INK, linewidths=0.4)
    figure.legend(loc="outside lower center", ncols=3, **_LEGEND)
    return figure


def skeleton(shown: Solution) -> Figure:
    """The domains, the sets G_j where iteration j was the last to solve, and the faces between them."""
    figure = Figure(figsize=(WIDTH, 2.7))
    left, middle, right = (_bare(ax, shown) for ax in figure.subplots(1, 3))
    for iteration, hatch, colour in ((1, "", PALE), (2, "----", COLOURS[0]), (3, "||||", COLOURS[1])):
        look = {"facecolors": "none", "edgecolors": colour, "hatch": hatch} if hatch else {"facecolors": PALE}
        _cells(left, shown, domain_cells(shown, iteration), label=_omega(iteration), **look)
        owned = shown.last_solved == iteration
        _cells(middle, shown, owned, facecolors=_FILLS[iteration - 1], label=f"$G_{iteration}$")
    _cells(middle, shown, slice(None), facecolors="none", edgecolors=INK, linewidths=0.25)
    _cells(right, shown, slice(None), facecolors=PALE)
    segments, own, across = sides(shown, shown.last_solved)
    for (i, j), colour in zip(combinations((1, 2, 3), 2), COLOURS, strict=False):
        between = list(segments[(own == j) & (across == i)])
        label = rf"$\partial G_{i} \cap \partial G_{j}$"
        right.add_collection(
            LineCollection(between, colors=colour, linewidths=2, capstyle="round", label=label)
        )
    titles = ("Domains", r"The sets $\mathcal{G}_3$", r"The skeleton $\Gamma_3$")
    for ax, title, columns in zip((left, middle, right), titles, (3, 3, 2), strict=True):
        ax.set_title(title)
        ax.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=columns, borderpad=0, **_LEGEND)
    return figure


def _omega(iteration: int) -> str:
    return rf"$\Omega_{{{iteration}}}$"


def _fill(ax: Axes, shown: Solution, iterations: list[int], fills: tuple[str, ...] = _FILLS) -> list[Patch]:
    handles = draw.draw_domains(ax, shown, iterations, colours=fills)
    for handle, iteration in zip(handles, iterations, strict=True):
        handle.set_label(_omega(iteration))
    return handles


def _bare(ax: Axes, shown: Solution) -> Axes:
    margin = 0.01 * np.ptp(shown.points, axis=0).max()
    lower, upper = shown.points.min(axis=0) - margin, shown.points.max(axis=0) + margin
    ax.set(xlim=(lower[0], upper[0]), ylim=(lower[1], upper[1]), aspect="equal")
    ax.set_axis_off()
    return ax


def _cells(ax: Axes, shown: Solution, which: Bools | slice, **look: Any) -> None:
    """Cells as vector graphics, for small meshes."""
    seamless = {"linewidths": 0} if "hatch" in look else {"edgecolors": "face", "linewidths": 0.3}
    ax.add_collection(PolyCollection(list(shown.points[shown.cells[which]]), **seamless | look))
