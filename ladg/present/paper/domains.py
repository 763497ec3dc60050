"""The shape of local domains, which are sets of cells of a solution's mesh."""

from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy import ndimage
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ladg.arrays import Bools, Floats, Ints
from ladg.dg.solution import Solution
from ladg.present.raster import sample, whole_views

_PIXELS = 1024


@lru_cache(maxsize=1)
def neighbours(solution: Solution) -> Ints:
    """(cells, 3): the triangle across the middle of each side, or -1 at the boundary."""
    corners = solution.points[solution.cells]
    middles = (corners + np.roll(corners, 1, axis=1)) / 2
    beyond = middles + 1e-3 * (middles - corners.mean(axis=1, keepdims=True))
    numbers = np.repeat(np.arange(len(corners), dtype=float)[:, None], solution.values.shape[1], axis=1)
    found = replace(solution, values=numbers)(beyond.reshape(-1, 2))
    return np.nan_to_num(found, nan=-1).round().astype(int).reshape(-1, 3)


def sides(solution: Solution, labels: Ints) -> tuple[Floats, Ints, Ints]:
    """Each side (n, 2, 2) of each triangle, the label of its cell, and that across it (-1 outside)."""
    corners, across = solution.points[solution.cells], neighbours(solution).ravel()
    segments = np.stack([corners, np.roll(corners, 1, axis=1)], axis=2).reshape(-1, 2, 2)
    return segments, np.repeat(labels, 3), np.where(across >= 0, labels[across], -1)


def parts(solution: Solution, inside: Bools) -> int:
    """The number of connected parts. Cells connect through sides, not through corners."""
    return len(np.unique(_components(solution, inside)[inside]))


def holes(solution: Solution, inside: Bools) -> int:
    """The parts of the rest of the mesh that do not reach its boundary."""
    component = _components(solution, ~inside)
    return len(np.setdiff1d(component[~inside], component[(neighbours(solution) < 0).any(axis=1)]))


def rim_distance(solution: Solution, iteration: int) -> float:
    """The mean distance to the rim of the domain before, over this domain, relative to that overall."""
    raster = sample(solution, whole_views(solution)[0], _PIXELS, _PIXELS)
    before = raster.domain(iteration - 1)
    if before.all():
        return np.nan
    distance = ndimage.distance_transform_edt(before) + ndimage.distance_transform_edt(~before)
    return float(distance[raster.domain(iteration)].mean() / distance.mean())


def _components(solution: Solution, chosen: Bools) -> Ints:
    """A number for each cell, which `chosen` cells share if they are connected among themselves."""
    across = neighbours(solution)
    cell, side = np.nonzero(chosen[:, None] & chosen[across] & (across >= 0))
    graph = coo_array((np.ones(len(cell)), (cell, across[cell, side])), shape=(len(chosen), len(chosen)))
    return connected_components(graph, directed=False)[1]
