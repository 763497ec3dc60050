"""Projection of data onto polynomials, with a proven error. docs/integration.md has the proofs."""

from dataclasses import dataclass, replace

import numpy as np

from ladg.arrays import Bools, Floats, Ints
from ladg.expression import Expr
from ladg.integrate.data import make_data
from ladg.integrate.fit import Fit, empty_fit, fit_composite, fit_whole
from ladg.integrate.goal import Goal
from ladg.integrate.plan import Plan, make_plan

OSCILLATION_FRACTION = 0.02


@dataclass(frozen=True)
class Projection:
    """The projection f_h of f in the inner product Q of a positive rule, per simplex.

    Every polynomial p of that degree has ||f - p|| <= sqrt(||f_h - p||**2 + oscillation**2) + error.
    """

    values: Floats  # (n, nodes) Lagrange coefficients
    oscillation: Floats  # (n,) ||f - f_h||_Q
    error: Floats  # (n,)
    mean_error: Floats  # (n,) at least |integral of f - f_h|
    unresolved: Bools  # (n,) there the two errors are finite estimates, not proofs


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
            plan = make_plan(replace(goal, fraction=0.0, tolerance=0.9 * np.sqrt(budget)))
            fit = _follow(goal, plan)
    return plan, fit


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
    adaptive: bool = True,
) -> Projection:
    """Project `expr` on the simplices `corners` (n, k + 1, d), fastest if neighbours follow each other.

    The aim is sqrt(sum (weights error)**2 + (mean_weights mean_error)**2 / measure) <= the larger of
    `tolerance` and 2 % of sqrt(sum (weights oscillation)**2); both weights are 1 by default.
    Faces take data that jumps from the side of `inside` (n, d). Without `adaptive` the rule is
    `gauss_rule(k, degree + 1)` and the errors are reported as 0.
    """
    data = make_data([expr], corners, regions, inside)
    count = len(data)
    if expr.cellwise or count == 0 or not adaptive:
        fit = empty_fit(data, degree)
        if expr.cellwise:
            fit.values[:] = data.sample(np.arange(count), data.corners[:, :1])
        else:
            fit_whole(data, np.arange(count), degree, degree + 1, fit)
            fit.variance[:] *= data.measures
        zeros = np.zeros((2, count))
        return Projection(fit.values[0], np.sqrt(fit.variance[0]), zeros[0], zeros[1], np.zeros(count, bool))
    measures, root = data.measures, np.sqrt(data.measures)
    first, second = (measures if w is None else np.square(w) * measures for w in (weights, mean_weights))
    plan, fit = fit_to_goal(Goal(data, degree, first, second, OSCILLATION_FRACTION, tolerance))
    error, mean_error = root * plan.errors[:, 0], measures * plan.means[:, 0]
    return Projection(fit.values[0], root * np.sqrt(fit.variance[0]), error, mean_error, plan.unresolved)
