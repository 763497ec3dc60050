"""Adaptive subdivision of the simplices on which one Gauss rule is not enough."""

from dataclasses import dataclass, replace

import numpy as np

from ladg.arrays import Bools, Floats, Ints
from ladg.integrate.bounds import bound_boxes, estimate_boxes
from ladg.integrate.composite import Composite, fit_composite
from ladg.integrate.cones import make_cones
from ladg.integrate.fit import empty_fit
from ladg.integrate.goal import Goal
from ladg.integrate.pieces import whole

_ROUNDS = 400
_FEW = 256  # boxes whose bounds cost no more than the overhead of a round
_BOXES, _BOXES_PER_CELL, _MOST_BOXES = 20_000, 64, 1_000_000
_UNMEASURED, _UNMEASURED_PER_CELL = 1024, 2
_ROUGH_PER_CELL = 256  # boxes on a jump or a pole, whose number doubles with every halving
_POLE_WIDTH = 2.0**-40  # a box that is still unbounded at this width stays so
_USELESS = 1e12  # a squared bound this far above the budget says nothing,
_FAIR = 1e3  # unless it is that of a jump, or at most this multiple of the samples


@dataclass(frozen=True)
class Subdivided:
    rule: Composite
    errors: Floats  # (cells, exprs): root mean square over the cell
    means: Floats  # (cells, exprs)
    moments: Floats  # (cells, exprs)
    unresolved: Bools  # (cells,)
    budget: Floats  # (exprs,): the squared error that was allowed in the end, the other cells included


class _Subdivision:
    """Boxes that tile the cells, with their bounds. `rows` number the cells from 0."""

    def __init__(self, goal: Goal, cells: Ints) -> None:
        self.goal, self.data = goal, goal.data.take(cells)
        self.cells, self.rows = cells, np.arange(len(cells))
        self.weights, self.mean_weights = goal.weights[cells], goal.mean_weights[cells]
        self.cones = make_cones(self.data, self.rows)
        self.boxes = whole(self.cones)
        self.locate()
        self.bounds = bound_boxes(self.data, self.cones, self.boxes, goal.counts)
        self.capacity = min(_BOXES * self.data.dim + _BOXES_PER_CELL * len(cells), _MOST_BOXES + len(cells))

    def locate(self) -> None:
        """The cell of each box, and the fraction (boxes, 1) of it that the box fills."""
        self.owners = self.cones.cells[self.boxes.cones]
        self.fractions = (self.boxes.fractions * self.cones.fractions[self.boxes.cones])[:, None]

    def per_cell(self, values: Floats) -> Floats:
        """Sums (cells, exprs) of values (boxes, exprs)."""
        owners = self.owners
        return np.stack([np.bincount(owners, column, len(self.cells)) for column in values.T], axis=1)

    def scores(self, column: int = -1) -> Floats:
        """The shares (boxes, exprs) in the squared weighted error, for one of the counts."""
        owners, fractions = self.owners, self.fractions
        errors, means = self.bounds.errors[..., column], self.bounds.means[..., column] * fractions
        totals = self.per_cell(np.where(np.isfinite(means), means, 0.0))[owners]
        scores = self.weights[owners, None] * fractions * errors**2
        scores += self.mean_weights[owners, None] * means * totals
        return np.where(np.isfinite(scores), scores, np.inf)

    def negligible(self, share: float) -> Bools:
        """Errors (boxes, exprs) far below the range. Data that cancels to zero can reach no other goal."""
        return self.bounds.errors[..., -1] < share * np.nan_to_num(
            self.bounds.upper - self.bounds.lower, posinf=0
        )

    def sizes(self) -> Floats:
        """What these cells add to the budget, from a cheap rule on the present boxes."""
        degree, fit = self.goal.degree, empty_fit(self.data, self.goal.degree)
        rule = Composite(self.cones, self.boxes, np.full(len(self.boxes), degree + 2))
        fit_composite(self.data, self.rows, degree, rule, fit)
        return self.goal.sizes(fit, self.cells, self.rows).sum(axis=1)

    def mark(self, allowed: Floats) -> tuple[Ints, Ints]:
        """The boxes to split, and for each the expression that asks for it."""
        scores = self.scores() / allowed
        rows, worst = np.arange(len(scores)), scores.argmax(axis=1)
        unbounded = np.isinf(self.bounds.errors[rows, worst, -1])
        rough = unbounded | self.bounds.may_jump[rows, worst]
        crowded = self.per_cell(rough[:, None])[self.owners, 0] >= _ROUGH_PER_CELL
        narrow = (self.boxes.upper - self.boxes.lower)[rows, self.bounds.axes[rows, worst]] <= _POLE_WIDTH
        free = (self.bounds.ratios[rows, worst] > 0) & ~(rough & crowded) & ~(unbounded & narrow)
        free &= ~self.negligible(self.goal.negligible)[rows, worst]
        stuck = scores[~free & ~unbounded].sum(axis=0)
        rest = np.maximum(1 - stuck, np.clip(stuck, 1, 100) / 4)  # do not polish beside a larger error
        if (scores[free].sum(axis=0) <= rest).all():
            return rows[:0], rows[:0]
        urgency = (scores / rest).max(axis=1)
        order = rows[free][np.argsort(urgency[free], kind="stable")]
        marked = order[np.cumsum(urgency[order]) > 0.4]
        # Leave the lesser ones for later, so that the work is well spent if it is capped.
        leading = int((urgency[marked] >= urgency[marked[-1]] / 100).sum())
        marked = marked[-max(leading, len(marked) // 4, _FEW) :]
        room = self.capacity - len(scores)
        marked = marked[max(0, len(marked) - (room // 3 if room > self.capacity // 8 else 0)) :]
        return marked, worst[marked]

    def split(self, marked: Ints, exprs: Ints) -> None:
        children = self.boxes[marked].split(
            self.bounds.axes[marked, exprs], self.bounds.ratios[marked, exprs]
        )
        kept = np.delete(np.arange(len(self.boxes)), marked)
        self.boxes = self.boxes[kept].joined(children)
        self.locate()
        self.bounds = self.bounds[kept].joined(bound_boxes(self.data, self.cones, children, self.goal.counts))

    def finish(self, allowed: Floats, budget: Floats) -> Subdivided:
        """Give each box the cheapest rule that hardly adds to the error. Estimate where bounds fail."""
        counts = self.goal.counts
        best = self.scores()
        slack = np.maximum(allowed - best.sum(axis=0), 0.0) / len(best)
        columns = np.full(len(best), len(counts) - 1)
        for column in reversed(range(len(counts) - 1)):
            columns[(self.scores(column) <= 1.0001 * best + slack).all(axis=1)] = column
        useless: Bools = np.asarray(~((best <= _USELESS * budget) | self.negligible(0.01)).all(axis=1))
        columns[useless] = len(counts) - 1
        if len(weak := np.flatnonzero(useless)):
            guess = estimate_boxes(self.data, self.cones, self.boxes[weak], counts)
            errors, size = self.bounds.errors[weak, :, -1], np.maximum(-guess.lower, guess.upper).max(axis=0)
            fair = np.isfinite(errors) & (self.bounds.may_jump[weak] | (errors <= _FAIR * size))
            useless[weak] = ~fair.all(axis=1)
            guess = guess[useless[weak]]
            self.bounds.errors[useless], self.bounds.means[useless] = guess.errors, guess.means
            self.bounds.moments[useless] = guess.moments
        rows, fractions = np.arange(len(best)), self.fractions
        errors = np.sqrt(self.per_cell(fractions * self.bounds.errors[rows, :, columns] ** 2))
        means = self.per_cell(fractions * self.bounds.means[rows, :, columns])
        moments = np.minimum(self.bounds.moments, self.bounds.errors)[rows, :, columns]
        moments = np.sqrt(self.per_cell(fractions * moments**2))
        unresolved = self.per_cell(useless[:, None])[:, 0] > 0
        cones = replace(self.cones, cells=self.cells[self.cones.cells])
        return Subdivided(
            Composite(cones, self.boxes, counts[0] + columns), errors, means, moments, unresolved, budget
        )


def subdivide(goal: Goal, cells: Ints, others: Floats, spent: Floats, given: bool) -> Subdivided:
    """Split boxes of the ascending `cells` until the goal is met or the work is capped.

    The other cells add `others` (exprs,) to the budget and have `spent` some of it. The budget
    is measured again as the boxes multiply, since they may find features that no sample had touched.
    If it is `given` by the tolerance so far, that waits until the boxes are many.
    """
    with np.errstate(all="ignore"):
        state = _Subdivision(goal, cells)
        budget = goal.budget(others)
        allowed, settled = np.maximum(budget - spent, budget / 2), False
        measured = (_UNMEASURED + _UNMEASURED_PER_CELL * len(cells)) * given
        for _ in range(_ROUNDS):
            if not goal.measured and (settled or len(state.boxes) >= 4 * measured + _FEW * bool(measured)):
                budget = goal.budget(others + 0.8 * state.sizes())
                allowed, measured = np.maximum(budget - spent, budget / 2), len(state.boxes)
            marked, exprs = state.mark(allowed)
            settled = len(marked) == 0
            if not settled:
                state.split(marked, exprs)
            elif goal.measured or len(state.boxes) <= (4 if given else 2) * measured:
                break
        return state.finish(allowed, budget)
