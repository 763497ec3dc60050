"""The cells that touch the axis of a body of revolution, where A has no positive lower bound.

There A >= xi^k L, with xi = x over the cell's largest radius, k = 1 (2 in a sphere) and a constant tensor L,
which is the cell's lower tensor in `Ranges`. docs/geometry.md proves the weighted inequalities used here.
"""

from collections.abc import Iterator
from functools import cache
from itertools import permutations
from typing import NamedTuple

import numpy as np

from ladg.arrays import Bools, Floats, Ints
from ladg.dg.form import Form
from ladg.dg.space import Space, make_space
from ladg.expression import Expr, evaluate
from ladg.integrate import lagrange
from ladg.integrate.data import measures
from ladg.integrate.rules import gauss_rule
from ladg.integrate.shapes import interpolate, order_of
from ladg.problem.cellwise import barycentric_slopes, nodes
from ladg.problem.curved import Map
from ladg.problem.problem import Problem
from ladg.problem.revolution import POWERS


def power_of(problem: Problem) -> int:
    return 0 if problem.chart is None else POWERS[problem.chart.geometry]


def touches_axis(problem: Problem) -> bool:
    return bool(power_of(problem) and problem.mesh.points[:, 0].min() == 0)


def section_diffusion(problem: Problem) -> tuple[Expr, ...]:
    """B in A = r^k B, where r is the radius in the body."""
    assert problem.chart is not None
    entries = Map(problem.chart.position, problem.chart.order).tensor(problem.chart.diffusion)
    return tuple(2 * np.pi * power_of(problem) * entry for entry in entries)


class Radii(NamedTuple):
    """Of the cells up to patch.near. lower <= r^k <= upper, but on the axis lower xi^k <= r^k."""

    power: int
    nodal: Floats  # (cells, nodes) r at the nodes of the chart's order
    lower: Floats
    upper: Floats
    on_axis: Bools
    unproven: Bools  # `lower` is a guess

    @classmethod
    def of(cls, form: Form) -> "Radii":
        """From the Bernstein coefficients of r, and on the axis from their ratios to those of x."""
        chart, patch, power = form.problem.chart, form.patch, power_of(form.problem)
        assert chart is not None
        points = nodes(patch.dim, chart.order) @ patch.corners(slice(patch.near))
        x, r = (
            points[..., 0],
            evaluate(chart.position[:1], points, regions=patch.regions[: patch.near, None])[0],
        )
        off = (x == 0) & (np.abs(r) > 1e-13 * form.problem.mesh.points[:, 0].max())
        r, on_axis = np.where(x == 0, 0.0, r), (x == 0).any(axis=1)
        control = r @ make_space(patch.dim, chart.order, 0, False).bernstein.T
        ratios = np.divide(control, x, out=np.full_like(x, np.inf), where=x > 0)
        lower = np.where(on_axis, ratios.min(axis=1) * x.max(axis=1), control.min(axis=1))
        unproven = off.any(axis=1) | ~(lower > 0)
        lower = np.where(lower > 0, lower, x.mean(axis=1))
        return cls(power, r, lower**power, control.max(axis=1) ** power, on_axis, unproven)

    def take(self, cells: Ints) -> "Radii":
        return Radii(self.power, *(array[cells] for array in self[1:]))


@cache
def _fan(count: int) -> tuple[Floats, Floats, Floats]:
    """A rule on a triangle whose vertex 0 alone is on the axis: points, weights, and each one's theta.

    At the point s of the way from vertex 0 to the point theta of the far side, the area element is 2 s.
    That s cancels the one in x, and is left out.
    """
    line, weights = gauss_rule(1, count)
    s, theta = (grid.ravel() for grid in np.meshgrid(line[:, 1], line[:, 1]))
    return np.column_stack([1 - s, s * (1 - theta), s * theta]), 2 * np.outer(weights, weights).ravel(), theta


def _over_fan(xi: Floats, count: int) -> tuple[Floats, Floats]:
    """Points, and weights (n, q) with the mean of p^2 / xi at most their sum. `xi` (n, 3) starts with 0."""
    points, weights, theta = _fan(count)
    return points, weights * ((1 - theta) / xi[:, 1:2] + theta / xi[:, 2:])  # 1 / xi lies below its chord


def _beside_axis(corners: Floats, fields: Floats, axis: Ints, apex: int) -> Iterator[tuple[Floats, Floats]]:
    """For triangles with the side `axis` on the axis: d - curl b, and weights, on three parts of them.

    b = x_C hat phi, with the hat function of the centre C, and phi = d_y on the axis, carried into the cell.
    """
    degree, unit = order_of(fields.shape[-2], 2), np.eye(3)
    slopes, centre, tangent = barycentric_slopes(corners), unit.mean(axis=0), unit[axis[1]] - unit[axis[0]]
    along, x_centre = unit[axis[1]] + unit[apex] / 2, corners[:, apex, :1] / 3
    for opposite, vertices in (apex, axis), (axis[1], [axis[0], apex]), (axis[0], [axis[1], apex]):
        part = np.vstack([unit[vertices], centre])
        if opposite == apex:
            points, weights = gauss_rule(2, degree + 1)
            weights = weights / (points @ part[:, apex])
        else:
            points, weights = _over_fan(part[None, :, apex], degree + 1)
        points = points @ part
        feet = unit[axis[0]] + (points @ along)[:, None] * tangent
        phi = fields[..., 1] @ lagrange.basis(degree, feet).T
        rise = fields[..., 1] @ (lagrange.gradients(degree, feet) @ tangent[1:]).T
        hat, hat_slope = 3 * points[:, opposite], 3 * slopes[:, None, opposite]
        grad_b = phi[..., None] * hat_slope + (hat * rise)[..., None] * (along @ slopes)[:, None]
        curl_b = x_centre[..., None] * grad_b[..., ::-1] * [-1, 1]
        yield lagrange.basis(degree, points) @ fields - curl_b, weights / 3


def compliances(corners: Floats, fields: Floats, inverse: Floats, power: int) -> Floats:
    """Matrices G (cells, m, m) such that d = sum c_i d_i has (d, grad v)_K <= sqrt(c . G c) |||v|||_K.

    The `fields` d_i (m, cells, nodes, d) are polynomials with no flux through the axis. `inverse` is that
    of L (cells, d, d).
    """
    dim, xi = corners.shape[2], corners[..., 0] / corners[..., 0].max(axis=1, keepdims=True)
    degree, result = order_of(fields.shape[2], dim), np.zeros((len(corners), len(fields), len(fields)))
    for pattern in np.unique(xi == 0, axis=0):
        cells, axis, rest = (
            np.flatnonzero(((xi == 0) == pattern).all(axis=1)),
            *np.nonzero(pattern),
            *np.nonzero(~pattern),
        )
        if dim == 2 and len(axis) == 2:
            parts = list(_beside_axis(corners[cells], fields[:, cells], axis, int(rest[0])))
        else:
            if dim == 1:
                points, weights = gauss_rule(1, degree + 1)
                weights = weights / points[:, rest[0]] ** power
            else:
                points, weights = _over_fan(xi[cells][:, [*axis, *rest]], degree + 1)
                points = points @ np.eye(3)[[*axis, *rest]]
            parts = [(lagrange.basis(degree, points) @ fields[:, cells], weights)]
        for values, weights in parts:
            result[cells] += np.einsum("icqa,jcqa->cij", weights[..., None] * values, values @ inverse[cells])
    return result * measures(corners)[:, None, None]


class Constants(NamedTuple):
    """With the meanings of estimate/constants.py."""

    cutoff: Floats
    trace: Floats
    resistance: Floats  # (cells, d + 1)


def _side_constant(corners: Floats, inverse: Floats, cutoff: Floats) -> Floats:
    """T^2 with  mean of (v - mean_K v)^2 over F <= T^2 |||v|||_K^2  on the sides F off the axis."""
    xi, largest = corners[..., 0] / corners[..., 0].max(axis=1, keepdims=True), np.zeros(len(corners))

    def length(edge: Floats) -> Floats:
        return np.sqrt(np.einsum("ca,cab,cb->c", edge, inverse, edge))

    for near, far, third in permutations(range(3)):
        counts = (xi[:, near] <= xi[:, far]) & (xi[:, far] > 0)
        radius = np.where(counts, xi[:, far], 1.0)
        share = radius / np.maximum(2 * (radius - xi[:, third]), radius)  # of the cell that is used
        area, least = share * measures(corners), radius + share * np.minimum(xi[:, third] - radius, 0)
        side, across = (
            corners[:, far] - corners[:, near],
            share[:, None] * (corners[:, third] - corners[:, far]),
        )
        outward = np.maximum(length(side), length(side + across)) / np.sqrt(2 * area * least)
        hardy = outward + np.sqrt(outward**2 + cutoff**2 / area)
        square = hardy**2 + 2 * hardy * length(across) / np.sqrt(2 * area * least)
        largest = np.maximum(largest, counts * square)
    return largest


def axis_constants(corners: Floats, inverse: Floats, width: Floats, power: int) -> Constants:
    """`width` is the cell's diameter in the metric `inverse`."""
    dim, volume = corners.shape[2], measures(corners)
    cutoff = width * (2.0 if power == 2 else np.sqrt((dim + 1) / np.pi**2 + 2 / np.pi))
    off_axis = np.array([np.delete(corners[..., 0], side, axis=1).any(axis=1) for side in range(dim + 1)])
    lowest = (corners - corners.swapaxes(0, 1)[:, :, None]) / (dim * volume[:, None, None])  # RTN_0, by side
    resistance = np.abs(compliances(corners, lowest * off_axis[..., None, None], inverse, power)).sum(axis=2)
    square = resistance.max(axis=1) if dim == 1 else _side_constant(corners, inverse, cutoff)
    return Constants(cutoff, np.sqrt(square), np.where(off_axis.T, resistance, np.inf))


@cache
def _fitting(space: Space, degree: int) -> Floats:
    """From values at the cell's points to the nodal values of their projection on that degree."""
    root = np.sqrt(space.cell.weights)
    return np.linalg.pinv(root[:, None] * lagrange.basis(degree, space.points)) * root


def flux_bound(
    space: Space, corners: Floats, radii: Radii, inverse: Floats, carried: Floats, flux: Floats
) -> tuple[Floats, Floats]:
    """The bound of r^k p + t as in `compliances`, and the root mean square of `carried` less p.

    `carried` is B grad w and `flux` is t, both (cells, q, d) at the cells' points; p is a projection of it.
    """
    degree = space.degree + radii.power * order_of(radii.nodal.shape[1], space.dim)
    projected, places = _fitting(space, space.degree) @ carried, nodes(space.dim, degree)
    mismatch = interpolate(radii.nodal[..., None], places) ** radii.power * interpolate(projected, places)
    mismatch += interpolate(_fitting(space, space.flux_degree + 1) @ flux, places)
    rest = ((carried - space.cell.values @ projected) ** 2).sum(axis=2) @ space.cell.weights
    return np.sqrt(abs(compliances(corners, mismatch[None], inverse, radii.power)[:, 0, 0])), np.sqrt(rest)
