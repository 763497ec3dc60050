"""The page's pictures of the domain: PNG images with a palette, and their axes."""

import base64
import io
from dataclasses import dataclass

import numpy as np
from PIL import Image

from ladg.arrays import Floats, Ints
from ladg.dg.solution import Solution
from ladg.present.chart import Axis
from ladg.present.raster import RECORDED_DOMAINS, Raster, View, domain_cells, sample, whole_views
from ladg.present.style import COLOURS, INK, PALE, blend, ramp

_SIDE = 720  # pixels
_SMALL_SIDE = 300
_DOMAINS = 7  # at most so many local domains are shown
_OUTSIDE = 255  # the transparent entry of each palette


@dataclass(frozen=True)
class Map:
    title: str
    image: str  # a data URL
    aspect: float
    x: Axis
    y: Axis
    scale: Axis | None = None  # of the colours
    colours: str = ""  # a data URL of the colour bar


def overview(solution: Solution) -> dict[str, list[Map]]:
    """Maps of "solution", "mesh", "indicator" and "last_solved", one for each whole view."""
    values = _value_scale(solution)
    largest = float(solution.indicator.max())
    largest = largest if 0 < largest < np.inf else 1.0
    sizes = Axis("", largest / 1e4, largest, log=True)
    decades = np.log10(np.maximum(solution.indicator / largest, 1e-4))
    steps = Axis("", int(solution.last_solved.min()) - 0.5, int(solution.last_solved.max()) + 0.5, whole=True)
    bands = ramp("domains", round(steps.upper - steps.lower))
    bands = bands[np.arange(_OUTSIDE) * len(bands) // _OUTSIDE]
    maps: dict[str, list[Map]] = {"solution": [], "mesh": [], "indicator": [], "last_solved": []}
    views = whole_views(solution)
    for view in views:
        raster = _sample(solution, view, _SIDE if len(views) == 1 else 2 * _SIDE // 3)
        share = (raster.value - values.lower) / (values.upper - values.lower)
        maps["solution"].append(_map("Solution u", view, share, ramp("field"), values))
        maps["mesh"].append(_mesh("Mesh", view, raster))
        share = 1 + raster.of_cells(decades) / 4
        maps["indicator"].append(_map("Error indicator", view, share, ramp("heat"), sizes))
        share = (raster.of_cells(solution.last_solved) - steps.lower) / (steps.upper - steps.lower)
        maps["last_solved"].append(_map("Last solved", view, share, bands, steps))
    return maps


def finest_cells(solution: Solution) -> list[Map]:
    """The mesh about its smallest cell, if a picture of the whole domain cannot resolve that."""
    first = solution.points.take(solution.cells[:, 0], axis=0)
    reach = np.zeros(len(first))
    for corner in solution.cells.T[1:]:
        edge = solution.points.take(corner, axis=0) - first
        reach += np.einsum("ij,ij->i", edge, edge)
    smallest = np.array([reach.argmin()])
    whole = whole_views(solution, smallest)[-1]
    view = whole.around(solution.points[solution.cells[smallest[0]]], 40)
    if view.size > whole.size / 3:
        return []
    return [_mesh("Mesh at its smallest cell", view, _sample(solution, view, _SIDE))]


def local_domains(solution: Solution, iterations: list[int]) -> list[Map]:
    """The local domains of an even choice of `iterations`; a small domain is enlarged."""
    recorded = [k for k in iterations if k <= RECORDED_DOMAINS]
    chosen = np.linspace(0, len(recorded) - 1, min(len(recorded), _DOMAINS)).round().astype(int)
    palette = blend(f"{PALE} {COLOURS[0]}", _OUTSIDE)
    rasters: dict[View, Raster] = {}
    maps = []
    for iteration in (recorded[index] for index in chosen):
        cells = np.flatnonzero(domain_cells(solution, iteration))
        view = whole_views(solution, cells)[-1]
        used = np.zeros(len(solution.points), bool)
        used[solution.cells[cells]] = True
        near = view.around(solution.points[used], 1.5)
        view = near if near.size < view.size / 4 else view
        if view not in rasters:
            rasters[view] = _sample(solution, view, _SMALL_SIDE)
        share = np.where(rasters[view].domain(iteration), 1, np.where(rasters[view].cell < 0, np.nan, 0))
        maps.append(_map(f"Iteration {iteration}", view, share, palette))
    return maps


def _value_scale(solution: Solution) -> Axis:
    lower, upper = float(solution.values.min()), float(solution.values.max())
    size = max(abs(lower), abs(upper)) or 1.0
    if upper - lower < 1e-8 * size:  # a constant: do not colour its rounding errors
        return Axis("", lower - size / 10, upper + size / 10)
    return Axis("", lower, upper)


def _sample(solution: Solution, view: View, side: int) -> Raster:
    columns = side / max(view.aspect, 1)
    return sample(solution, view, round(columns), round(columns * view.aspect))


def _mesh(title: str, view: View, raster: Raster) -> Map:
    ink = np.where(raster.cell < 0, np.nan, np.round(raster.edges(1.0) * 7) / 7)  # few shades pack well
    return _map(title, view, ink, blend(f"#f6f8fa {INK}", _OUTSIDE))


def _map(title: str, view: View, share: Floats, palette: Ints, scale: Axis | None = None) -> Map:
    """`share` (rows, columns) picks from `palette`: 0 its first colour, 1 its last, NaN none."""
    entries = np.where(np.isnan(share), _OUTSIDE, np.clip(share * _OUTSIDE, 0, _OUTSIDE - 1))
    left, right, bottom, top = view.window
    x, y = Axis(view.labels[0], left, right), Axis(view.labels[1], bottom, top)
    bar = _png(np.arange(_OUTSIDE)[None], palette) if scale else ""
    title = f"{title}, {view.plane}" if view.plane else title
    return Map(title, _png(entries[::-1], palette), view.aspect, x, y, scale, bar)


def _png(entries: Floats, palette: Ints) -> str:
    image = Image.fromarray(entries.astype(np.uint8))
    image.putpalette(palette.tobytes() + b"\xff\xff\xff")
    data = io.BytesIO()
    image.save(data, "png", transparency=_OUTSIDE, compress_level=4)
    return "data:image/png;base64," + base64.b64encode(data.getvalue()).decode()
