"""Projection of data onto polynomials, with a proven error. docs/integration.md has the proofs."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.expression import Expr
from ladg.expression.balls import balls_in
from ladg.integrate.balls import project_step, split_at_balls
from ladg.integrate.composite import fit_composite
from ladg.integrate.data import Data, make_data
from ladg.integrate.fit import Fit, empty_fit, fit_whole
from ladg.integrate.fit import Projection as Projection
from ladg.integrate.goal import ROUNDING, Goal
from ladg.integrate.plan import Plan, make_plan

OSCILLATION_FRACTION = 0.02
_BALL_SHARE = 1e-6  # the relative accuracy on balls, as a share of `fraction`
_INTEGRAL_ACCURACY = 1e-12


class Integral(NamedTuple):
    value: float
    error: float
    unresolved: bool  # then the error is an estimate, not a proof


@dataclass(frozen=True)
class _Request:
    """The arguments of `project`, with a weight for each simplex."""

    degree: int
    weights: Floats
    mean_weights: Floats
    fraction: float
    tolerance: float
    adaptive: bool

    def take(self, cells: Ints) -> "_Request":
        tolerance = self.tolerance * math.sqrt(len(cells) / len(self.weights))
        return replace(
            self, weights=self.weights[cells], mean_weights=self.mean_weights[cells], tolerance=tolerance
        )


def _follow(goal: Goal, plan: Plan) -> Fit:
    fit = empty_fit(goal.data, goal.degree)
    for count, cells in plan.groups():
        fit_whole(goal.data, cells, goal.degree, count, fit)
    if plan.composite is not None:
        fit_composite(goal.data, np.flatnonzero(plan.counts == 0), goal.degree, plan.composite, fit)
    return fit


def fit_to_goal(goal: Goal) -> tuple[Plan, Fit]:
    """Plan and sample; once more if the first samples had promised a larger budget than there is."""
    plan = make_plan(goal)
    fit = _follow(goal, plan)
    spent = plan.spent(goal)
    if (spent > goal.budget(goal.fraction**2 * (fit.variance @ goal.weights))).any():
        budget = goal.budget(goal.sizes(fit, slice(None), slice(None)).sum(axis=1))
        if ((spent > budget) & (plan.budget > budget) & (spent <= 2 * plan.budget)).any():
            plan = make_plan(replace(goal, tolerance=0.9 * np.sqrt(budget), measured=True))
            fit = _follow(goal, plan)
    return plan, fit


def _exact(values: Floats) -> Projection:
    """With no oscillation and no error."""
    oscillation, error, mean_error, moment_error = np.zeros((4, len(values)))
    return Projection(values, oscillation, error, mean_error, moment_error, np.zeros(len(values), bool))


def _project_by_boxes(data: Data, request: _Request) -> Projection:
    cells, degree = np.arange(len(data)), request.degree
    if data.constant or len(data) == 0:
        values = empty_fit(data, degree).values[0]
        values[:] = data.sample(cells, data.corners[:, :1])[0]
        return _exact(values)
    measures, root = data.measures, np.sqrt(data.measures)
    if not request.adaptive:
        fit = empty_fit(data, degree)
        fit_whole(data, cells, degree, degree + 1, fit)
        return replace(_exact(fit.values[0]), oscillation=np.sqrt(fit.variance[0] * measures))
    weights, mean_weights = np.square(request.weights) * measures, np.square(request.mean_weights) * measures
    plan, fit = fit_to_goal(Goal(data, degree, weights, mean_weights, request.fraction, request.tolerance))
    return Projection(
        fit.values[0],
        oscillation=root * np.sqrt(fit.variance[0]),
        error=root * plan.errors[:, 0],
        mean_error=measures * plan.means[:, 0],
        moment_error=root * plan.moments[:, 0],
        unresolved=plan.unresolved,
    )


def _project(data: Data, request: _Request) -> Projection:
    balls = balls_in(data.exprs[0], data.corners.shape[2])
    if not balls or data.opaque or data.dim == 0 or len(data) == 0:
        return _project_by_boxes(data, request)
    split, total = split_at_balls(data, balls), _exact(empty_fit(data, request.degree).values[0])
    for cells, part in split.parts:
        total.add(cells, _project_by_boxes(part, request.take(cells)))
    for term in split.steps:
        total.add(
            term.cells, project_step(term, request.degree, max(_BALL_SHARE * request.fraction, ROUNDING))
        )
    return total


def project(
    expr: Expr,
    corners: Floats,
    regions: Ints,
    degree: int,
    *,
    inside: Floats | None = None,
    weights: Floats | None = None,
    mean_weights: Floats | None = None,
    tolerance: float = 0.0,
    fraction: float = OSCILLATION_FRACTION,
    adaptive: bool = True,
    **variables: Floats,
) -> Projection:
    """Project `expr` on the simplices `corners` (n, k + 1, d), fastest if neighbours follow each other.

    The aim is sqrt(sum (weights error)**2 + (mean_weights mean_error)**2 / measure) <= the largest of
    `tolerance`, `fraction` of sqrt(sum (weights oscillation)**2), and 1e-13 of the weighted norm. Both
    weights are 1 by default. The `variables` (n,) are constant on each simplex. Faces take data that jumps
    from the side of `inside` (n, d). Without `adaptive` the rule is `gauss_rule(k, degree + 1)`, apart from
    balls, and its errors are reported as 0.
    """
    data = make_data([expr], corners, regions, inside, **variables)
    first, second = (np.broadcast_to(1.0 if w is None else w, len(data)) for w in (weights, mean_weights))
    return _project(data, _Request(degree, first, second, fraction, tolerance, adaptive))


def integral(
    expr: Expr, corners: Floats, regions: Ints, *, inside: Floats | None = None, **variables: Floats
) -> Integral:
    """The integral of `expr` over all simplices. It aims at 1e-12 of the sum of its sizes on them."""
    data = make_data([expr], corners, regions, inside, **variables)
    ones = np.ones(len(data))
    found = _project(data, _Request(0, ones, ones, OSCILLATION_FRACTION, 0.0, True))
    size = data.measures @ np.abs(found.values[:, 0])
    if found.mean_error.sum() > _INTEGRAL_ACCURACY * size and not data.opaque:
        tolerance = _INTEGRAL_ACCURACY * size / math.sqrt(data.measures.sum())
        found = _project(data, _Request(0, 0 * ones, ones, 0.0, tolerance, True))
    value, error = data.measures @ found.values[:, 0], found.mean_error.sum()
    return Integral(float(value), float(error), bool(found.unresolved.any()))
