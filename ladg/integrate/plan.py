"""Choose a quadrature rule for every simplex, with the cheapest proof that meets the goal."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ladg.arrays import Bools, Floats, Ints
from ladg.integrate.bounds import bound_boxes, bound_clusters
from ladg.integrate.composite import Composite
from ladg.integrate.cones import plain_cones
from ladg.integrate.fit import empty_fit, fit_whole
from ladg.integrate.goal import Goal
from ladg.integrate.pieces import whole
from ladg.integrate.subdivide import subdivide

_PILOT = 512  # cells sampled for a first idea of the oscillation
_CLUSTERS = (64, 8)


@dataclass
class Plan:
    counts: Ints  # (n,) Gauss points per axis; 0 where the cell has a composite rule
    errors: Floats  # (n, exprs): bound of the root mean square of f - I f
    means: Floats  # (n, exprs): bound of its absolute mean
    moments: Floats  # (n, exprs): bound of the root mean square of its projection
    unresolved: Bools  # (n,)
    budget: Floats  # (exprs,): the squared error aimed at
    composite: Composite | None = None

    def groups(self) -> list[tuple[int, Ints]]:
        """Each count in use, with its cells."""
        used = np.flatnonzero(np.bincount(self.counts)).tolist()
        return [(count, np.flatnonzero(self.counts == count)) for count in used if count]

    def spent(self, goal: Goal) -> Floats:
        """The squared weighted error (exprs,)."""
        return goal.weights @ self.errors**2 + goal.mean_weights @ self.means**2


def _pilot(goal: Goal) -> tuple[Ints, Floats]:
    """Some cells, and sizes (exprs, cells) for them whose sum is a cautious guess of the sum over all."""
    data, count = goal.data, len(goal.data)
    cells = np.arange(count)
    if count > _PILOT:  # an irrational stride does not lock on to a pattern of the mesh
        cells = np.unique((np.arange(_PILOT) * 0.6180339887498949 % 1 * count).astype(np.int64))
    some = data.take(cells)
    fit = empty_fit(some, goal.degree)
    fit_whole(some, np.arange(len(cells)), goal.degree, goal.degree + 2, fit)
    sizes = goal.sizes(fit, cells, slice(None))
    if count > _PILOT:  # the few largest may be all there are of their kind
        sizes += (count / len(cells) - 1) * np.minimum(sizes, np.partition(sizes, -8, axis=1)[:, -8:-7])
    return cells, 0.6 * sizes


def _accept(goal: Goal, plan: Plan, members: Ints, bounds: Sequence[Floats], columns: int) -> Bools:
    """Give rows of `members` (rows, size) the first of `columns` counts that keeps to their share."""
    errors, means, moments = bounds
    weights, mean_weights = (w[members].sum(axis=1)[:, None, None] for w in (goal.weights, goal.mean_weights))
    share = plan.budget[:, None] * (members.shape[1] / (2 * len(goal.data)))
    with np.errstate(all="ignore"):
        enough = (weights * errors**2 + mean_weights * means**2 <= share).all(axis=1)[:, :columns]
    passed = enough.any(axis=1)
    cells, column = members[passed], enough[passed].argmax(axis=1)
    plan.counts[cells] = (goal.counts[0] + column)[:, None]
    plan.errors[cells], plan.means[cells] = errors[passed, None, :, column], means[passed, None, :, column]
    plan.moments[cells] = np.minimum(moments, errors)[passed, None, :, column]
    return passed


def _try_clusters(goal: Goal, plan: Plan) -> None:
    data = goal.data
    starts = np.arange(0, len(data), _CLUSTERS[0])
    for size, smaller in zip(_CLUSTERS, (*_CLUSTERS[1:], 1), strict=True):
        if len(starts) == 0:
            return
        members = np.minimum(starts[:, None] + np.arange(size), len(data) - 1)
        # A large cluster may owe a costly rule to its own width, so leave those to smaller ones.
        columns = len(goal.counts) - (size == _CLUSTERS[0])
        passed = _accept(goal, plan, members, list(bound_clusters(data, starts, size, goal.counts)), columns)
        starts = (starts[~passed, None] + np.arange(0, size, smaller)).ravel()
        starts = starts[starts < len(data)]


def _try_cells(goal: Goal, plan: Plan) -> None:
    rest = np.flatnonzero(plan.counts == 0)
    for start in range(0, len(rest), 65536):
        cones = plain_cones(goal.data, rest[start : start + 65536])
        bounds = bound_boxes(goal.data, cones, whole(cones), goal.counts)
        _accept(
            goal, plan, cones.cells[:, None], (bounds.errors, bounds.means, bounds.moments), len(goal.counts)
        )


def make_plan(goal: Goal) -> Plan:
    """Half of the budget is shared evenly among the cells. Those that need more are subdivided."""
    data = goal.data
    shape = len(data), len(data.exprs)
    plan = Plan(
        np.zeros(len(data), np.int8),
        np.zeros(shape),
        np.zeros(shape),
        np.zeros(shape),
        np.full(len(data), data.opaque),
        np.zeros(0),
    )
    if not data.opaque and data.tape.degree <= goal.degree + 1:  # Gauss interpolation is exact
        plan.counts[:], plan.budget = max(data.tape.degree, goal.degree) + 1, np.zeros(shape[1])
        return plan
    sampled, sizes = (np.arange(0), np.zeros((shape[1], 0))) if goal.measured else _pilot(goal)
    plan.budget = goal.budget(sizes.sum(axis=1))
    given = bool((sizes.sum(axis=1) < np.square(goal.tolerance)).all())
    # A box around several faces says nothing about the side on which each of them is taken.
    if not data.opaque and not (data.tape.branches and data.dim < data.corners.shape[2]):
        _try_clusters(goal, plan)
    _try_cells(goal, plan)
    rest = np.flatnonzero(plan.counts == 0)
    if len(rest):
        result = subdivide(
            goal, rest, sizes[:, plan.counts[sampled] > 0].sum(axis=1), plan.spent(goal), given
        )
        plan.errors[rest], plan.means[rest] = result.errors, result.means
        plan.moments[rest] = result.moments
        plan.unresolved[rest] |= result.unresolved
        plan.composite, plan.budget = result.rule, np.maximum(plan.budget, result.budget)
    return plan
