"""Draw a solution on Matplotlib axes.

The pictures are sampled when the figure is shown or saved, at its resolution and within the limits
of the axes. To zoom, set the limits after drawing. In 3D a picture is a slice: `normal` is the
index of the axis that it is normal to, and `level` its place, by default amid the refinement.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, LogNorm, Normalize, to_rgba
from matplotlib.image import AxesImage
from matplotlib.patches import Patch

from ladg.arrays import Floats
from ladg.present import lines
from ladg.present.raster import Raster, View, axis_label, sample, whole_views
from ladg.present.style import INK, PALE, ramp

if TYPE_CHECKING:
    from ladg.dg.solution import Solution


class _Picture(AxesImage):
    """An image that is made anew, by ``shade(raster, pixels per point)``, for each rendering."""

    def __init__(
        self,
        ax: Axes,
        solution: Solution,
        normal: int,
        level: float | None,
        shade: Callable[[Raster, float], Floats],
        **options: Any,
    ) -> None:
        super().__init__(ax, origin="lower", interpolation="nearest", **options)
        views = whole_views(solution)
        view = views[normal % len(views)]
        self.view: View = view if level is None or view.level is None else replace(view, level=level)
        self.window, self.solution, self.shade = self.view.window, solution, shade
        self.set_data(np.full((1, 1), np.nan))
        self._extent = self.window  # Matplotlib's layout reads this, not get_extent
        ax.add_image(self)
        self.set_clip_path(ax.patch)
        left, right, bottom, top = self.window
        stretch = self.view.aspect * (right - left) / (top - bottom)
        ax.set(xlim=(left, right), ylim=(bottom, top), aspect=stretch)
        ax.grid(False)
        if self.view.plane or solution.geometry != "cartesian":
            ax.set(xlabel=self.view.labels[0], ylabel=self.view.labels[1], title=self.view.plane)

    def get_extent(self) -> tuple[float, float, float, float]:
        return self.window

    def make_image(self, renderer: Any, magnification: float = 1.0, unsampled: bool = False) -> Any:
        ax: Any = self.axes
        self.window = (*ax.get_xbound(), *ax.get_ybound())
        columns, rows = (max(1, round(side * magnification)) for side in ax.bbox.size)
        raster = sample(self.solution, replace(self.view, window=self.window), columns, rows)
        self.set_data(self.shade(raster, renderer.points_to_pixels(magnification)))
        return super().make_image(renderer, magnification, unsampled)


def draw_line(ax: Axes, solution: Solution) -> None:
    """The graph of a solution in 1D. The other functions need 2D or 3D."""
    ax.plot(*lines.field(solution, "u"))
    ax.set(xlabel=axis_label(solution, 0), ylabel="u")


def draw_solution(ax: Axes, solution: Solution, *, normal: int = 2, level: float | None = None) -> AxesImage:
    """Colour by the solution. Pass the result to ``figure.colorbar``."""
    norm = Normalize(solution.values.min(), solution.values.max())
    colours = ListedColormap(ramp("field") / 255)
    return _Picture(ax, solution, normal, level, lambda raster, _: raster.value, norm=norm, cmap=colours)


def draw_indicator(ax: Axes, solution: Solution, *, normal: int = 2, level: float | None = None) -> AxesImage:
    """Colour by the error indicator, over four decades. Pass the result to ``figure.colorbar``."""
    largest = float(solution.indicator.max()) or 1.0
    data = np.maximum(solution.indicator, largest / 1e4)
    options = {"norm": LogNorm(largest / 1e4, largest), "cmap": ListedColormap(ramp("heat") / 255)}
    return _Picture(ax, solution, normal, level, lambda raster, _: raster.of_cells(data), **options)


def draw_mesh(
    ax: Axes, solution: Solution, *, width: float = 0.3, normal: int = 2, level: float | None = None
) -> AxesImage:
    """Mesh lines of `width` points, over whatever was drawn before."""

    def shade(raster: Raster, scale: float) -> Floats:
        image = np.full((*raster.cell.shape, 4), to_rgba(INK))
        image[..., 3] = raster.edges(width * scale)
        return image

    return _Picture(ax, solution, normal, level, shade)


def draw_domains(
    ax: Axes,
    solution: Solution,
    iterations: Iterable[int],
    *,
    colours: Sequence[str] | None = None,
    normal: int = 2,
    level: float | None = None,
) -> list[Patch]:
    """Fill the local domains of `iterations`, later over earlier. Returns handles for a legend."""
    iterations = list(iterations)
    shades = ramp("domains", len(iterations)) / 255 if colours is None else colours
    fills = dict(zip(iterations, map(to_rgba, shades), strict=False))

    def shade(raster: Raster, _: float) -> Floats:
        image = np.zeros((*raster.cell.shape, 4))
        image[raster.cell >= 0] = to_rgba(PALE)
        for iteration, fill in fills.items():
            image[raster.domain(iteration)] = fill
        return image

    _Picture(ax, solution, normal, level, shade)
    return [Patch(facecolor=fill, label=f"iteration {iteration}") for iteration, fill in fills.items()]
