"""The shape of local domains, which are sets of cells of a solution's mesh."""

from dataclasses import replace

import numpy as np
from scipy import ndimage
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ladg.arrays import Bools, Floats, Ints
from ladg.dg.solution import Solution
from ladg.present.raster import sample, whole_views

_PIXELS = 1024


def parts(solution: Solution, inside: Bools) -> int:
    """The number of connected parts. Cells that share a vertex are connected."""
    cells = solution.cells[inside]
    return len(np.unique(_components(cells, len(solution.points))[cells[:, 0]]))


def holes(solution: Solution, inside: Bools) -> int:
    """The parts of the rest of a box that do not reach the boundary of the box."""
    points, cells = solution.points, solution.cells[~inside]
    component = _components(cells, len(points))
    on_boundary = ((points == points.min(axis=0)) | (points == points.max(axis=0))).any(axis=1)
    return len(np.setdiff1d(component[cells[:, 0]], component[on_boundary]))


def rim_distance(solution: Solution, iteration: int) -> float:
    """The mean distance to the rim of the domain before, over this domain, relative to that overall."""
    raster = sample(solution, whole_views(solution)[0], _PIXELS, _PIXELS)
    before = raster.domain(iteration - 1)
    if before.all():
        return np.nan
    distance = ndimage.distance_transform_edt(before) + ndimage.distance_transform_edt(~before)
    return float(distance[raster.domain(iteration)].mean() / distance.mean())


def sides(solution: Solution, labels: Ints) -> tuple[Floats, Ints, Ints]:
    """Each side (n, 2, 2) of each triangle, the label of its cell, and that across it (-1 outside)."""
    corners = solution.points[solution.cells]
    segments = np.stack([corners, np.roll(corners, 1, axis=1)], axis=2)
    middles = segments.mean(axis=2)
    beyond = middles + 1e-3 * (middles - corners.mean(axis=1, keepdims=True))
    values = np.repeat(labels.astype(float)[:, None], solution.values.shape[1], axis=1)
    across = replace(solution, values=values)(beyond.reshape(-1, 2))
    return segments.reshape(-1, 2, 2), np.repeat(labels, 3), np.nan_to_num(across, nan=-1).round().astype(int)


def _components(cells: Ints, points: int) -> Ints:
    first, others = np.repeat(cells[:, 0], cells.shape[1] - 1), cells[:, 1:].ravel()
    graph = coo_array((np.ones(len(first)), (first, others)), shape=(points, points))
    return connected_components(graph, directed=False)[1]
