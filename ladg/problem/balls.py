"""The key `point_sources`, and the balls that it shares with sensors."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ladg.arrays import Bools, Floats
from ladg.errors import InputError
from ladg.expression import Expr
from ladg.expression.balls import ball
from ladg.expression.nodes import COORDINATES, ZERO, variable
from ladg.integrate.enclose import lower_bound
from ladg.integrate.project import integral
from ladg.mesh.lattice import order_of
from ladg.mesh.mesh import Mesh, show_point
from ladg.problem.curved import displacements
from ladg.problem.keys import at, entries_of, section
from ladg.problem.problem import Problem
from ladg.problem.pullback import in_straight
from ladg.problem.samples import Sides
from ladg.problem.values import Scope

_SMALLEST = 1e-9  # radius, as a share of the coordinates of the centre
_ACCURATE = 1e-10  # relative error of a measure that counts as rounding


class Ball(NamedTuple):
    centre: tuple[float, ...]
    radius: float


@dataclass(frozen=True)
class PointSource:
    key: str
    ball: Ball
    rate: float


class Footprint(NamedTuple):
    """The part of a ball that lies in the body."""

    indicator: Expr  # in the straight coordinates
    measure: float
    error: float  # of the measure
    closed_form: bool = False


def read_ball(given: Mapping[str, Any], key: str, centre_key: str, scope: Scope) -> Ball:
    centre = scope.point(given[centre_key], f"{key}.{centre_key}")
    radius = scope.positive(given["radius"], f"{key}.radius")
    if radius < (least := max(_SMALLEST * max(map(abs, centre)), 1e-30)):
        raise InputError(
            f"{key}.radius: is lost in the rounding of the coordinates; give at least {least:.1g}"
        )
    if radius > 1e30:
        raise InputError(f"{key}.radius: is larger than any mesh can be")
    return Ball(centre, radius)


def read_point_sources(value: Any, scope: Scope) -> list[PointSource]:
    sources = []
    names = ("at", "rate", "radius")
    for key, item in entries_of(value, "point_sources", "{at: [0.3, 0.4], rate: 2, radius: 0.01}").items():
        given = section(item, key, names, required=names)
        rate = scope.number(given["rate"], f"{key}.rate")
        sources.append(PointSource(key, read_ball(given, key, "at", scope), rate))
    return sources


def with_point_sources(problem: Problem, sources: list[PointSource]) -> Problem:
    """Spread each rate evenly over the part of its ball in the body. `problem` is pulled back."""
    added, caveats = ZERO, []
    for source in sources:
        with at(f"{source.key}.at"):
            part = footprint(problem, source.ball)
        added += source.rate / part.measure * part.indicator
        if part.error > _ACCURATE * part.measure:
            share = f"{part.error / part.measure:.0e}"
            caveats.append(
                f"{source.key} is cut by the boundary, and its rate is kept only to a share of {share}"
            )
    total = problem.source + problem.density * added
    return replace(problem, source=total, caveats=(*problem.caveats, *caveats))


def footprint(problem: Problem, shape: Ball) -> Footprint:
    """Refuses a ball that misses the body. `problem` is pulled back."""
    mesh, centre = problem.mesh, np.array(shape.centre)
    corners, bulges = mesh.points[mesh.cells], _bulges(mesh)
    gaps = np.maximum(corners.min(axis=1) - centre, centre - corners.max(axis=1)).clip(min=0)
    near = np.linalg.norm(gaps, axis=1) <= shape.radius + bulges
    indicator = in_straight(ball(shape.centre, shape.radius), problem.chart, mesh)
    measure, error = 0.0, 0.0
    if near.any():
        found = integral(problem.density * indicator, corners[near], mesh.regions[near])
        measure, error = found.value, found.error
    if measure <= error:
        place = show_point(centre)
        raise InputError(f"the ball of radius {shape.radius:g} around {place} lies outside the domain")
    if error > _ACCURATE * measure and _clear_of_boundary(problem, shape, near):
        return Footprint(indicator, _whole_measure(problem, shape), 0.0, closed_form=True)
    return Footprint(indicator, measure, error)


def _bulges(mesh: Mesh) -> Floats:
    """(cells,) at least how far a cell strays from the straight one; 2^order exceeds Lebesgue's constant."""
    if mesh.curved is None:
        return np.zeros(len(mesh.cells))
    return 2 ** order_of(mesh.curved) * np.linalg.norm(displacements(mesh), axis=2).max(axis=1)


def _clear_of_boundary(problem: Problem, shape: Ball, near: Bools) -> bool:
    """Whether the ball is proven to meet no boundary face of the cells `near` it."""
    mesh = problem.mesh
    sides = Sides.where(mesh, (mesh.sides >= 0) & near[:, None])
    if not len(sides):
        return True
    offsets = (variable(axis) - x for axis, x in zip(COORDINATES, shape.centre, strict=False))
    squared = in_straight(sum((offset**2 for offset in offsets), ZERO), problem.chart)
    least = lower_bound(
        squared - shape.radius**2, sides.corners, mesh.regions[sides.cells], inside=sides.inside
    )
    return bool((least >= 0).all())


def _whole_measure(problem: Problem, shape: Ball) -> float:
    """Of a whole ball, or of the ring or shell that it sweeps out in a body of revolution."""
    dim, radius, distance = problem.mesh.dim, shape.radius, shape.centre[0]
    measure = math.pi ** (dim / 2) / math.gamma(dim / 2 + 1) * radius**dim
    match problem.chart and problem.chart.geometry:
        case "axisymmetric":
            return 2 * math.pi * distance * measure
        case "spherical":
            return 4 * math.pi * (distance**2 + radius**2 / 3) * measure
    return measure
