"""Proven ranges of data on simplices, and its distance from polynomials."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.compiled import thread_map
from ladg.expression import Expr
from ladg.integrate.bounds import bound_boxes
from ladg.integrate.cones import make_cones
from ladg.integrate.data import Data, make_data, points_of
from ladg.integrate.mapped import enclose_mapped, polynomials_in
from ladg.integrate.pieces import whole
from ladg.integrate.rational import Bounds
from ladg.integrate.rules import gauss_rule
from ladg.integrate.series import bound_series

_BATCH = 8192
_ROUNDS, _BOXES_PER_CELL, _MOST_BOXES = 64, 256, 200_000
_CLOSE = 0.25  # a bound within this share of the samples is not worth improving


@dataclass(frozen=True)
class Enclosure:
    """Proven on the open simplices. For a black box these are estimates from samples."""

    lower: Floats  # (n,)
    upper: Floats  # (n,)
    remainders: Floats  # (degrees, n): the sup distance from some polynomial of each total degree


def _samples(data: Data, cells: Ints, count: int) -> Floats:
    return data.sample(cells, points_of(gauss_rule(data.dim, count)[0], data.corners[cells]))[0]


def first_enclosure(data: Data, order: int) -> tuple[Floats, Floats, Floats]:
    """Lower and upper ends (n,), and bounds (order, n) of Taylor's remainders about the centroid."""
    lower, upper, remainders = np.empty(len(data)), np.empty(len(data)), np.empty((order, len(data)))

    def batch(start: int) -> None:
        part = slice(start, min(start + _BATCH, len(data)))
        cells, corners = np.arange(part.start, part.stop), data.corners[part]
        steps = points_of(np.eye(data.dim + 1) - 1 / (data.dim + 1), corners)[:, None]
        series = bound_series(
            data.tape, corners, steps, data.probes(cells, corners), data.parameters(cells), order
        )
        lower[part], upper[part] = series.lower[0], series.upper[0]
        remainders[:, part] = series.coefficients[0, :, 0, 1:].T

    thread_map(batch, range(0, len(data), _BATCH))
    return lower, upper, remainders


def _sampled_enclosure(data: Data, order: int) -> tuple[Floats, Floats, Floats]:
    """For a black box: the range of samples, widened because they stay away from the faces."""
    lower, upper = np.empty((2, len(data)))
    for start in range(0, len(data), _BATCH):
        cells = np.arange(start, min(start + _BATCH, len(data)))
        samples = _samples(data, cells, 3)
        low, high = samples.min(axis=1), samples.max(axis=1)
        margin = (high - low) / 4
        lower[cells] = np.where(low > 0, np.maximum(low - margin, low / 2), low - margin * (low < 0))
        upper[cells] = high + margin
    return lower, upper, np.full((order, len(data)), np.inf)


def _tighten(data: Data, cells: Ints, both: bool) -> tuple[Floats, Floats]:
    """Ranges (cells,) by subdivision, until `both` ends are finite or the lower one is near the samples."""
    data, rows = data.take(cells), np.arange(len(cells))
    cones = make_cones(data, rows)
    boxes = whole(cones)
    lower, upper, seen = (
        np.full(len(cells), np.inf),
        np.full(len(cells), -np.inf),
        np.full(len(cells), np.inf),
    )
    rounding = np.zeros(len(cells))
    for round_ in range(_ROUNDS):
        bounds, owners = bound_boxes(data, cones, boxes, [1]), cones.cells[boxes.cones]
        low, high = bounds.lower[:, 0], bounds.upper[:, 0]
        if both:
            again = np.isinf(high - low)
        else:
            corners = boxes.corners(cones)
            if not data.tape.branches:  # `means` also bounds the error of interpolation at the corners
                ends = data.sample(owners, corners, check=False)[0]
                usable = np.isfinite(ends).all(axis=1) & ~cones.singular[boxes.cones]
                low[usable] = np.maximum(low[usable], ends[usable].min(axis=1) - bounds.means[usable, 0, 0])
            centres = corners.mean(axis=1, keepdims=True)
            np.fmin.at(seen, owners, data.sample(owners, centres, check=False)[0, :, 0])
            if round_ == 0:
                np.maximum.at(rounding, owners, 1e-16 * np.nan_to_num(high - low, posinf=0))
            with np.errstate(invalid="ignore"):  # nothing finite may have been seen
                again = low < seen[owners] - _CLOSE * np.abs(seen[owners]) - rounding[owners]
        again &= (bounds.ratios[:, 0] > 0) & (round_ < _ROUNDS - 1)
        most = min(_BOXES_PER_CELL, 2 + _MOST_BOXES // max(1, len(np.unique(owners[again]))))
        again &= np.bincount(owners, again)[owners] < most
        np.minimum.at(lower, owners[~again], low[~again])
        np.maximum.at(upper, owners[~again], high[~again])
        if not again.any():
            break
        boxes = boxes[again].split(bounds.axes[again, 0], bounds.ratios[again, 0])
    return lower, upper


def enclose(
    expr: Expr,
    corners: Floats,
    regions: Ints,
    degrees: Sequence[int],
    *,
    inside: Floats | None = None,
    **variables: Floats,
) -> Enclosure:
    """Enclose `expr` on the simplices `corners` (n, k + 1, d); for faces from the side of `inside` (n, d).

    The `variables` (n,) are constant on each simplex.
    """
    return enclose_data(make_data([expr], corners, regions, inside, **variables), degrees)


def enclose_data(data: Data, degrees: Sequence[int]) -> Enclosure:
    return enclose_each(data, degrees)[0]


def _is_mapped(data: Data) -> bool:
    return bool(len(data) and not data.constant and not data.opaque and polynomials_in(data.exprs))


def enclose_each(data: Data, degrees: Sequence[int]) -> list[Enclosure]:
    """Of all the expressions, which share the work on curved cells."""
    if _is_mapped(data):
        return [Enclosure(*found) for found in enclose_mapped(data, degrees, _by_series)]
    return [Enclosure(*_by_series(replace(data, exprs=(expr,)), degrees)) for expr in data.exprs]


def _by_series(data: Data, degrees: Sequence[int]) -> Bounds:
    if data.constant:
        values = data.sample(np.arange(len(data)), data.corners[:, :1])[0, :, 0]
        return Bounds(values, values.copy(), np.zeros((len(degrees), len(data))))
    order = max(degrees, default=0) + 1
    lower, upper, remainders = (_sampled_enclosure if data.opaque else first_enclosure)(data, order)
    if len(cells := np.flatnonzero(np.isinf(lower) | np.isinf(upper))):
        low, high = _tighten(data, cells, both=True)
        lower[cells], upper[cells] = np.maximum(lower[cells], low), np.minimum(upper[cells], high)
    remainders[0] = np.fmin(remainders[0], (upper - lower) / 2)
    for degree in range(1, order):
        np.minimum(remainders[degree], remainders[degree - 1], out=remainders[degree])
    return Bounds(lower, upper, remainders[list(degrees)])


def lower_bound(
    expr: Expr, corners: Floats, regions: Ints, *, inside: Floats | None = None, **variables: Floats
) -> Floats:
    """A lower bound (n,) on each simplex, where the `variables` (n,) are constant.

    Where the first bound is not close to the values, the simplex is subdivided.
    """
    data = make_data([expr], corners, regions, inside, **variables)
    if data.constant:
        return data.sample(np.arange(len(data)), data.corners[:, :1])[0, :, 0]
    if _is_mapped(data):
        lower, upper, _ = enclose_mapped(data, [], _by_series)[0]
    else:
        lower, upper, _ = (_sampled_enclosure if data.opaque else first_enclosure)(data, 1)
    cells = np.flatnonzero(~(upper - lower <= _CLOSE * np.abs(lower)) | np.isinf(lower))
    if len(cells) and not data.opaque:
        seen = _samples(data, cells, 2).min(axis=1)
        if len(cells := cells[lower[cells] < seen - _CLOSE * np.abs(seen)]):
            lower[cells] = np.maximum(lower[cells], _tighten(data, cells, both=False)[0])
    return lower
