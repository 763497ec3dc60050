"""Data that jumps on spheres: a smooth part, plus for each ball its indicator times a smooth step."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from ladg.arrays import Bools, Floats, Ints
from ladg.expression import Expr, constant, variable
from ladg.expression.balls import Ball, replace_nodes, step
from ladg.integrate.data import Data
from ladg.integrate.enclose import Enclosure, enclose_data
from ladg.integrate.fit import Projection, add_moments, inverse_mass, mean_square
from ladg.integrate.lagrange import lattice
from ladg.integrate.sphere import BallRule, nearest

_STEP_DEGREE = 10  # a step is compared with polynomials up to this degree


@dataclass(frozen=True)
class Step:
    """The data holds the term indicator * `data` on `cells`, which the sphere of `ball` cuts."""

    ball: Ball
    cells: Ints
    data: Data
    enclosure: Enclosure


@dataclass(frozen=True)
class Split:
    parts: list[tuple[Ints, Data]]  # each simplex is in one, with the data outside the balls that cut it
    steps: list[Step]


@dataclass(frozen=True)
class _Formulas:
    outside: Expr  # of all balls
    switched: Expr  # with a variable for each ball, which is 1 inside it
    steps: dict[str, Expr]  # by that variable


@lru_cache(maxsize=32)
def _formulas(expr: Expr, balls: tuple[Ball, ...]) -> _Formulas:
    switches = {ball: variable(f"ball {number}") for number, ball in enumerate(balls)}
    switched = replace_nodes(expr, {b.test: v if b.holds_inside else 1 - v for b, v in switches.items()})
    outside = replace_nodes(expr, {ball.test: constant(not ball.holds_inside) for ball in balls})
    return _Formulas(outside, switched, {v.value: step(switched, v) for v in switches.values()})


def _scaled(corners: Floats, ball: Ball) -> Floats:
    return (corners - ball.centre) / ball.radius


def _locate(data: Data, balls: Sequence[Ball]) -> list[tuple[Ints, Ints]]:
    """For each ball the simplices inside it, and those that its sphere cuts."""
    vertices = list(data.corners.transpose(1, 0, 2))
    low, high, found = np.minimum.reduce(vertices), np.maximum.reduce(vertices), []
    for ball in balls:
        cells = np.flatnonzero(
            (low[:, 0] - ball.radius < ball.centre[0]) & (high[:, 0] + ball.radius > ball.centre[0])
        )
        gaps = np.maximum(np.maximum(low[cells] - ball.centre, ball.centre - high[cells]), 0.0)
        cells = cells[np.square(gaps / ball.radius).sum(axis=1) < 1]
        corners = _scaled(data.corners[cells], ball)
        inside = np.square(corners).sum(axis=2).max(axis=1) <= 1
        found.append((cells[inside], cells[~inside][nearest(corners[~inside])[1] < 1]))
    return found


def split_at_balls(data: Data, balls: tuple[Ball, ...]) -> Split:
    """Simplices keep the data as it is where a ball is bent, a step unbounded, or two steps interact."""
    formulas = _formulas(data.exprs[0], balls)
    places = dict(zip(formulas.steps, _locate(data, balls), strict=True))
    touched: Bools = np.zeros(len(data), bool)
    for inside, cut in places.values():
        touched[inside] = touched[cut] = True
    near, plain = np.flatnonzero(touched), np.zeros(len(data), bool)
    switches = {name: np.isin(near, inside).astype(float) for name, (inside, _) in places.items()}
    local = data.take(near)
    local = replace(local, exprs=(formulas.switched,), variables={**local.variables, **switches})
    for bend in {bend for ball in balls for bend in ball.bends}:
        plain |= bend.nonzero[data.regions]
    enclosures = {}
    for name, (_, cut) in places.items():
        for other in formulas.steps[name].variables & places.keys():
            plain[np.intersect1d(cut, places[other][1])] = True
        if len(cut):
            height = replace(local.take(np.searchsorted(near, cut)), exprs=(formulas.steps[name],))
            enclosures[name] = height, enclose_data(height, range(_STEP_DEGREE + 1))
            plain[cut] |= ~np.isfinite(enclosures[name][1].upper - enclosures[name][1].lower)
    steps = []
    for ball, (name, (_, cut)) in zip(balls, places.items(), strict=True):
        if len(rows := np.flatnonzero(~plain[cut])):
            height, found = enclosures[name]
            enclosure = Enclosure(found.lower[rows], found.upper[rows], found.remainders[:, rows])
            steps.append(Step(ball, cut[rows], height.take(rows), enclosure))
    far, rows, rest = map(np.flatnonzero, (~touched & ~plain, ~plain[near], plain))
    parts = [
        (far, replace(data.take(far), exprs=(formulas.outside,))),
        (near[rows], local.take(rows)),
        (rest, data.take(rest)),
    ]
    return Split([part for part in parts if len(part[0])], steps)


def project_step(term: Step, degree: int, accuracy: float) -> Projection:
    """The projection of the indicator times the step g, to about `accuracy` of its size.

    g is within `remainder` of a polynomial of at most the size `size`, and the rule's error is known for
    products of polynomials. The terms are means over the simplices.
    """
    data, enclosure = term.data, term.enclosure
    size = np.maximum(-enclosure.lower, enclosure.upper)
    remainders = enclosure.remainders
    order = int((remainders <= np.maximum(accuracy * size, 2 * remainders[-1])).all(axis=1).argmax())
    remainder, size = remainders[order], size + remainders[order]
    aims = accuracy * np.minimum(1.0, term.ball.radius**data.dim / data.measures)
    rule = BallRule(_scaled(data.corners, term.ball), max(degree, order) + order, aims)
    indices = lattice(data.dim, degree)
    moments, (squares, volume) = np.zeros((len(data), len(indices))), np.zeros((2, len(data)))
    for batch in rule.batches(data.corners):
        samples = data.sample(batch.cells, batch.points)[0]
        add_moments(batch, indices, samples, moments)
        np.add.at(squares, batch.cells, (batch.weights * samples**2).sum(axis=1))
        np.add.at(volume, batch.cells, batch.weights.sum(axis=1))
    values = moments @ inverse_mass(data.dim, degree)
    mean_error = rule.errors * size + remainder * (2 * volume + rule.errors)
    moment_error = (
        len(indices) * mean_error
    )  # the sup of a polynomial is at most that many times its root mean square
    norm = np.sqrt((np.sqrt(squares) + remainder * np.sqrt(volume)) ** 2 + rule.errors * size**2)
    norm += remainder * np.sqrt(volume + rule.errors)
    projected = np.maximum(np.sqrt(mean_square(values, data.dim, degree)) - moment_error, 0.0)
    root = np.sqrt(data.measures)
    return Projection(
        values,
        oscillation=root * np.sqrt(np.maximum(norm**2 - projected**2, 0.0)),
        error=root * moment_error,
        mean_error=data.measures * mean_error,
        moment_error=root * moment_error,
        unresolved=np.zeros(len(data), bool),
    )
