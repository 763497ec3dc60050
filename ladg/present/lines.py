"""A solution in 1D as curves whose number of points does not grow with the mesh."""

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.dg.solution import Solution
from ladg.present.raster import domain_cells

_COLUMNS = 1000  # a picture has about so many pixels across


def _ordered(solution: Solution) -> tuple[Ints, Floats]:
    """The cells from left to right, and their ends (cells, 2)."""
    ends = np.sort(solution.points[solution.cells, 0], axis=1)
    cells = np.argsort(ends[:, 0])
    return cells, ends[cells]


def _curve(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Samples (cells, q) from left to right as one curve. NaN breaks it where the domain has a gap."""
    gaps = x.shape[1] * (1 + np.flatnonzero(x[1:, 0] > x[:-1, -1] + 1e-9 * np.ptp(x)))
    x, y = x.ravel(), y.ravel()
    return thinned(np.insert(x, gaps, x[gaps]), np.insert(y, gaps, np.nan))


def thinned(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Of the points in each column of pixels: the first, the last, the least, the largest, and one NaN."""
    columns = np.floor((x - x[0]) * (_COLUMNS / (np.ptp(x) or 1)))
    groups = 2 * np.maximum.accumulate(columns) + np.isnan(y)
    kept = np.zeros(len(x), bool)
    for order in (np.argsort(groups, kind="stable"), np.lexsort((y, groups))):
        changes = np.diff(groups[order]) != 0
        kept[order[np.r_[True, changes] | np.r_[changes, True]]] = True
    return x[kept], y[kept]


def field(solution: Solution, name: str) -> tuple[Floats, Floats]:
    """x, and "u" or "flux" there."""
    cells, _ = _ordered(solution)
    share = np.linspace(0, 1, max(solution.degree + 1, min(_COLUMNS // len(cells), 16 * solution.degree)))
    at = np.column_stack([1 - share, share])
    x = solution.positions_in(cells, at)[..., 0]
    y = solution.values_in(cells, at) if name == "u" else solution.flux_in(cells, at)[..., 0]
    backwards = x[:, :1] > x[:, -1:]
    return _curve(np.where(backwards, x[:, ::-1], x), np.where(backwards, y[:, ::-1], y))


def steps(solution: Solution, name: str) -> tuple[Floats, Floats]:
    """x, and the "length" or the "indicator" of the cell there."""
    cells, ends = _ordered(solution)
    values = ends[:, 1] - ends[:, 0] if name == "length" else solution.indicator[cells]
    return _curve(ends, np.column_stack([values, values]))


def domain(solution: Solution, iteration: int) -> Floats:
    """The ends (n, 2) of the stretches of a local domain. Gaps thinner than a pixel are closed."""
    cells, ends = _ordered(solution)
    pixel, ends = np.ptp(ends) / _COLUMNS, ends[domain_cells(solution, iteration)[cells]]
    apart = ends[1:, 0] > ends[:-1, 1] + pixel
    return np.column_stack([ends[np.r_[True, apart], 0], ends[np.r_[apart, True], 1]])
