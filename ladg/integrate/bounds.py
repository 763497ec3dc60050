"""Errors of tensor Gauss rules on clusters of simplices and on boxes; docs/integration.md has the proofs.

With I the interpolation at the Gauss points of a piece P, `errors` bounds the root mean square of
f - I f on P, `means` the absolute mean, and `moments` the root mean square of its projection. Each has one
column for each count of points per axis; the first count is one more than the degree of the projection.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import product

import numpy as np

from ladg.arrays import Bools, Floats, Ints
from ladg.compiled import kernel, thread_map
from ladg.integrate.data import Data
from ladg.integrate.pieces import Boxes, Cones, Rows, duffy, half_edges
from ladg.integrate.series import Series, bound_series
from ladg.integrate.tips import bound_tips

_BATCH = 4096
_TIP_RATIO = 0.25


@dataclass(frozen=True)
class Bounds(Rows):
    errors: Floats  # (boxes, exprs, counts)
    means: Floats
    moments: Floats
    lower: Floats  # (boxes, exprs)
    upper: Floats
    may_jump: Bools
    axes: Ints  # (boxes, exprs): the axis to split
    ratios: Floats  # (boxes, exprs): where to split it; 0 if floating point does not allow it


def _directional_errors(coefficients: Floats, counts: Sequence[int]) -> Floats:
    """Errors, means and moments (3, ..., counts) for one axis.

    Each is twice the error of the best polynomial that the rule reproduces.
    """
    order = coefficients.shape[-1] - 1
    best = coefficients * np.minimum(2.0, 2.0 ** (2 - np.arange(order + 1)))
    counts = list(counts)
    leading = best[..., counts] / 2
    np.minimum.accumulate(best, axis=-1, out=best)
    errors = np.minimum(leading, best[..., counts])
    means, moments = (
        best[..., [min(2 * n - degree, order) for n in counts]] for degree in (0, counts[0] - 1)
    )
    return np.stack([errors, means, moments])


def _order(counts: Sequence[int]) -> int:
    """Higher derivatives than these would cost more than they gain on the error of the mean."""
    return min(2 * counts[-1], counts[-1] + 2)


@kernel
def _cluster_boxes(corners: Floats, starts: Ints, size: int, boxes: Floats) -> None:
    """Per cluster and axis: the least and the greatest coordinate, and the greatest extent of a simplex."""
    for cluster in range(len(starts)):
        for axis in range(corners.shape[2]):
            low, high, extent = np.inf, -np.inf, 0.0
            for cell in range(starts[cluster], min(starts[cluster] + size, len(corners))):
                first = last = corners[cell, 0, axis]
                for vertex in range(1, corners.shape[1]):
                    first, last = (
                        min(first, corners[cell, vertex, axis]),
                        max(last, corners[cell, vertex, axis]),
                    )
                low, high, extent = min(low, first), max(high, last), max(extent, last - first)
            boxes[0, cluster, axis], boxes[1, cluster, axis], boxes[2, cluster, axis] = low, high, extent


@cache
def _bits(dim: int) -> Bools:
    return np.array(list(product((False, True), repeat=dim)))


def bound_clusters(data: Data, starts: Ints, size: int, counts: Sequence[int]) -> Floats:
    """Errors, means and moments (3, clusters, exprs, counts) on each of `size` simplices from `starts` on."""
    bits = _bits(data.corners.shape[2])
    boxes = np.empty((3, len(starts), bits.shape[1]))
    _cluster_boxes(data.corners, starts, size, boxes)
    corners = np.where(bits, boxes[1, :, None], boxes[0, :, None])
    steps = (bits[: len(bits) // 2] - 0.5) * boxes[2, :, None, None]
    parameters = data.parameters(starts)
    if data.tape.parameters:
        for first in range(0, len(starts), step := _BATCH // size):
            members = np.minimum(starts[first : first + step, None] + np.arange(size), len(data) - 1)
            each = data.parameters(members.ravel())[..., 0].reshape(*members.shape, -1)
            parameters[first : first + step] = np.stack([each.min(axis=1), each.max(axis=1)], axis=2)
    series = bound_series(data.tape, corners, steps, None, parameters, _order(counts))
    coefficients = series.coefficients[:, :, 0].transpose(1, 0, 2)
    return np.minimum(data.dim * _directional_errors(coefficients, counts), 2 * coefficients[..., :1])


def _splittable(boxes: Boxes, corners: Floats, lengths: Floats, axes: Ints) -> Bools:
    """Whether the halves (boxes, exprs) would still be well above the spacing of floating-point numbers."""
    rows = np.arange(len(boxes))[:, None]
    lower, upper = boxes.lower[rows, axes], boxes.upper[rows, axes]
    reach = np.abs(corners).max(axis=(1, 2))[:, None]
    return (upper - lower > np.maximum(1e-12 * upper, 1e-36)) & (lengths[rows, axes] > 1e-12 * reach)


def _choose_axes(series: Series, errors: Floats, lengths: Floats) -> Ints:
    """Split where the error (boxes, exprs, k) is largest or, if no derivative helps, what is to blame."""
    coefficients = series.coefficients.transpose(1, 0, 2, 3)
    useless = ~(errors < 2 * coefficients[..., 0])
    slopes = np.where(useless, coefficients[..., 1], 0.0)
    blame = series.blame + 1e-3 * lengths / np.maximum(lengths.max(axis=1, keepdims=True), 1e-300)
    by_blame = np.where(np.isinf(slopes), blame[:, None], -1.0).argmax(axis=2)
    by_size = np.where(useless.any(axis=2), slopes.argmax(axis=2), errors.argmax(axis=2))
    return np.where(np.isinf(slopes).any(axis=2), by_blame, by_size)


def _improve_tips(bounds: Bounds, tips: Ints, boxes: Boxes, forms: Floats, on_ray: Floats) -> None:
    """Use |f - c| <= M s**power on the boxes `tips`, and split them towards the apex.

    `on_ray` holds the forms on their middle rays. If only those are finite, the base is too wide.
    """
    c, power, low, high = forms.transpose(0, 2, 1)
    dim = boxes.lower.shape[1]
    size = 2 * np.maximum(-low, high)
    falling, integrable = np.minimum(power, 0.0), dim + 2 * power > 1e-9
    errors = np.where(integrable, size * np.sqrt(dim / (dim + 2 * falling)), np.inf)
    means = np.where(integrable, size * dim / (dim + falling), np.inf)
    lower = np.where(power > 0, c + np.minimum(low, 0), np.where((power == 0) | (low >= 0), low, -np.inf))
    upper = np.where(power > 0, c + np.maximum(high, 0), np.where((power == 0) | (high <= 0), high, np.inf))
    bounds.lower[tips] = np.maximum(bounds.lower[tips], lower)
    bounds.upper[tips] = np.minimum(bounds.upper[tips], upper)
    spread = np.maximum(bounds.upper[tips] - bounds.lower[tips], 0.0)
    errors, means = np.fmin(errors, spread), np.fmin(means, spread)
    better = errors <= bounds.errors[tips, :, -1]
    bounds.errors[tips] = np.minimum(bounds.errors[tips], errors[..., None])
    bounds.moments[tips] = np.minimum(bounds.moments[tips], errors[..., None])
    bounds.means[tips] = np.minimum(bounds.means[tips], means[..., None])
    # Only a narrower base improves M, and only a shorter cone makes the piece count for less.
    widths = (boxes.upper - boxes.lower)[tips]
    widths[:, 0] = 0.0
    hopeless = np.isinf(on_ray[2:]).any(axis=0).T
    wanted = np.where(np.isinf(size), hopeless / 8, np.where(power < 0, (dim - 1) / 4, 1.0))
    across = widths.max(axis=1)[:, None] > wanted
    bounds.axes[tips] = np.where(
        better, np.where(across, widths.argmax(axis=1)[:, None], 0), bounds.axes[tips]
    )
    bounds.ratios[tips] = np.where(better & ~across, _TIP_RATIO, 0.5)


def _prove(data: Data, cones: Cones, boxes: Boxes, counts: Sequence[int]) -> Bounds:
    cells, corners = cones.cells[boxes.cones], boxes.corners(cones)
    steps, parameters = half_edges(corners), data.parameters(cells)
    tips = np.flatnonzero(cones.singular[boxes.cones] & (boxes.lower[:, 0] == 0))
    probes = data.probes(cells, corners)
    series = bound_series(data.tape, corners, steps, probes, parameters, _order(counts), len(tips) > 0)
    coefficients = series.coefficients.transpose(1, 0, 2, 3)
    by_axis = _directional_errors(coefficients, counts)
    spread = 2 * coefficients[:, :, 0, :1]
    lengths = np.abs(steps).max(axis=(2, 3))
    axes = _choose_axes(series, by_axis[0, ..., -1], lengths)
    errors, means, moments = np.minimum(by_axis.sum(axis=3), spread)
    ratios = np.full(axes.shape, 0.5)
    bounds = Bounds(errors, means, moments, series.lower.T, series.upper.T, series.may_jump.T, axes, ratios)
    if len(tips):
        cone = corners[tips, corners.shape[1] // 2 - 1 :]  # the apex, then the base
        ray = np.hstack([cone[:, :1], cone[:, 1:].mean(axis=1, keepdims=True)])
        forms, on_ray = (
            bound_tips(data.tape, at, parameters[tips], series.sides[tips]) for at in (cone, ray)
        )
        _improve_tips(bounds, tips, boxes, forms, on_ray)
    ratios *= _splittable(boxes, corners, lengths, axes)
    return bounds


@cache
def _legendre_transform(count: int) -> tuple[Floats, Floats]:
    """Gauss nodes on [0, 1], and the matrix from values there to orthonormal Legendre coefficients."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    values = np.polynomial.legendre.legvander(nodes, count - 1) * np.sqrt(2 * np.arange(count) + 1)
    return (nodes + 1) / 2, values * weights[:, None] / 2


def estimate_boxes(data: Data, cones: Cones, boxes: Boxes, counts: Sequence[int]) -> Bounds:
    """Estimates, not proofs, from the decay of Legendre coefficients. They hold for the last count only."""
    count, dim = max(counts[-1], 4), data.dim
    nodes, transform = _legendre_transform(count)
    grid = boxes.lower[..., None] + (boxes.upper - boxes.lower)[..., None] * nodes
    values = data.sample(cones.cells[boxes.cones], duffy(grid) @ cones.corners[boxes.cones]).transpose(
        1, 0, 2
    )
    tails = np.empty((*values.shape[:2], dim))
    for axis in range(dim):
        lines = np.moveaxis(values.reshape(*values.shape[:2], *[count] * dim), axis + 2, -1)
        squares = ((lines.reshape(-1, count) @ transform[:, -4:]) ** 2).reshape(*values.shape[:2], -1, 4)
        squares = squares.mean(axis=2)
        before, last = np.sqrt(squares[..., 0] + squares[..., 1]), np.sqrt(squares[..., 2] + squares[..., 3])
        tails[..., axis] = last * np.minimum(1.0, 2 * last / np.maximum(before, 1e-300))
    lower, upper = values.min(axis=2), values.max(axis=2)
    errors, means = np.full((2, *lower.shape, len(counts)), np.inf)
    errors[..., -1] = tails.sum(axis=2)
    means[..., -1] = errors[..., -1] * np.minimum(1.0, errors[..., -1] / np.maximum(upper - lower, 1e-300))
    corners, axes = boxes.corners(cones), tails.argmax(axis=2)
    ratios = 0.5 * _splittable(boxes, corners, np.abs(half_edges(corners)).max(axis=(2, 3)), axes)
    may_jump = errors[..., -1] > 0.05 * (upper - lower)
    return Bounds(errors, means, errors.copy(), lower, upper, may_jump, axes, ratios)


def bound_boxes(data: Data, cones: Cones, boxes: Boxes, counts: Sequence[int]) -> Bounds:
    """Proven bounds, or estimates if the data is a black box."""

    if data.opaque and not all(expr.opaque for expr in data.exprs):  # still find the features of the others
        each = [bound_boxes(replace(data, exprs=(expr,)), cones, boxes, counts) for expr in data.exprs]
        return each[0].joined(*each[1:], axis=1)

    def batch(start: int) -> Bounds:
        with np.errstate(all="ignore"):
            return (estimate_boxes if data.opaque else _prove)(
                data, cones, boxes[start : start + size], counts
            )

    size = _BATCH if counts[-1] < 10 else _BATCH // 8  # a series costs the square of its order
    starts = range(0, len(boxes), size)
    first, *others = map(batch, starts) if data.opaque else thread_map(batch, starts)
    return first.joined(*others) if others else first
