"""An output as a functional Q, and its adjoint problem (docs/intervals.md).

    Q(u) = (density, u) + the integral over the boundary of trace u - flux A grad u . n.

The adjoint has the source `density`, the Dirichlet data `flux`, and on the other faces whatever multiplies u
once their condition has replaced A grad u . n.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.dg.conditions import face_data, normal_velocity, rule_of
from ladg.expression import Expr
from ladg.expression.nodes import ZERO
from ladg.integrate.data import measures
from ladg.integrate.project import integral, project
from ladg.mesh.bisection import start_bisection
from ladg.mesh.patch import Patch
from ladg.problem.cancellation import error_on
from ladg.problem.problem import Output, Problem


class Enclosed(NamedTuple):
    value: float
    error: float  # infinite if none is proven


class Goal(NamedTuple):
    """Q(u) is `known` plus what the adjoint carries; the output is Q(u) / `measure`."""

    output: Output
    adjoint: Problem
    known: Enclosed
    measure: Enclosed
    excess: float = (
        0.0  # on a floating domain, a bound of the adjoint data's imbalance over the domain's size
    )


def weights_on(problem: Problem, output: Output, label: int) -> tuple[Expr, Expr]:
    """The factors of u and of -A grad u . n on the faces with this label."""
    trace, flux = (given[label] if given else ZERO for given in (output.traces, output.fluxes))
    return trace + flux * normal_velocity(problem) if output.convected else trace, flux


def _enclosed(expr: Expr, corners: Floats, regions: Ints, **sides: Any) -> Enclosed:
    """With an allowance for rounding, which follows the integral of the absolute value."""
    found, rough = integral(expr, corners, regions, **sides), project(expr, corners, regions, 0, **sides)
    sizes = measures(corners) * abs(rough.values[:, 0]) + np.sqrt(measures(corners)) * rough.oscillation
    extents = np.ptp(corners, axis=1)  # a point is exact along an axis on which its simplex does not extend
    moved = (abs(corners).max(axis=1) / np.where(extents > 0, extents, np.inf)).max(axis=1)
    lost = error_on(expr, corners, regions, {name: sides[name] for name in sides if name != "inside"})
    rounding = np.maximum(sizes * (1e-13 + 4e-15 * moved), measures(corners) * lost).sum()
    return Enclosed(found.value, np.inf if found.unresolved else found.error + rounding)


def _integral(patch: Patch, inside: Expr, by_label: list[Expr]) -> Enclosed:
    parts = [_enclosed(inside, patch.corners(slice(None)), patch.regions)] if inside.constant != 0 else []
    outer = np.flatnonzero(patch.faces.cells[:, 1] < 0)
    for label, expr in enumerate(by_label):
        if expr.constant != 0 and len(faces := outer[patch.face_labels[outer] == label]):
            where, sides = face_data(patch, faces)
            parts.append(_enclosed(expr, *where, **sides))
    return Enclosed(float(sum(part.value for part in parts)), float(sum(part.error for part in parts)))


def make_goal(problem: Problem, output: Output) -> Goal:
    """If the problem is `floating`, its whole domain must be one part."""
    mesh = start_bisection(problem.mesh)
    patch, outflow = Patch(mesh, np.arange(len(mesh))), normal_velocity(problem)
    conditions, known, of_one = [], [], []
    for label, condition in enumerate(problem.conditions):
        rule, (trace, flux) = rule_of(condition, problem), weights_on(problem, output, label)
        of_one.append(trace + flux * rule.conductance)
        known.append(trace * rule.value - flux * rule.source)
        data = flux if rule.prescribes else ZERO if rule.tied else of_one[-1]
        firm = rule.firmness is not ZERO
        coefficient = ZERO if rule.tied and not firm else condition.coefficient + outflow
        leak = trace - flux * outflow if firm else ZERO
        conditions.append(replace(condition, value=data, coefficient=coefficient, leak=leak))
    source, excess = output.density, 0.0
    total = _integral(patch, source, of_one) if output.averaged or problem.floating else Enclosed(1.0, 0.0)
    if problem.floating:  # Q less a multiple of the mean has the same value, and balanced data
        size = _integral(patch, problem.density, [])
        source = source - total.value / size.value * problem.density
        excess = (total.error + abs(total.value) * (size.error / size.value + 1e-15)) / (
            size.value - size.error
        )
    adjoint = replace(
        problem,
        velocity=tuple(-component for component in problem.velocity),
        divergence=-problem.divergence,
        reaction=problem.reaction - problem.divergence,
        source=source,
        exact=None,
        conditions=tuple(conditions),
        interfaces=tuple(replace(interface, source=ZERO) for interface in problem.interfaces),
    )
    return Goal(
        output,
        adjoint,
        _integral(patch, ZERO, known),
        total if output.averaged else Enclosed(1.0, 0.0),
        excess,
    )
