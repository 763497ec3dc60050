"""The tolerances of `stop`: which are not met yet, which cannot be, and what to refine for the others."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ladg.adapt.iterate import Assessment, Iterate, Task
from ladg.adapt.marking import away_from_jumps
from ladg.arrays import Floats
from ladg.estimate.bound import Estimate
from ladg.estimate.caveats import Doubt
from ladg.estimate.outputs import Interval
from ladg.problem.settings import Stop, Tolerance

# A bound is noise within the first factor of the allowance for rounding, or within the second if it stalls.
NOISE, STALLED_NOISE = 5, 100


class Target(NamedTuple):
    """A tolerance that is not met."""

    excess: float  # the bound or the half width over the tolerance
    squares: Floats  # the cells' shares in it
    obstacle: str  # why refining cannot meet it, or ""


def is_noise(history: Sequence[Mapping[str, Any]]) -> bool:
    eta, rounding = history[-1]["eta"], history[-1].get("eta_rounding") or 0.0
    return bool(
        eta <= (STALLED_NOISE if len(history) > 1 and eta >= history[-2]["eta"] else NOISE) * rounding
    )


def _cause(estimate: Estimate) -> str:
    return f", since {estimate.cause}" if estimate.cause else ""


def about_noise(iterate: Iterate, found: Assessment) -> str:
    """What it means that the bound is noise."""
    if found.estimate.cause:
        return f"rounding limits the accuracy{_cause(found.estimate)}"
    eta, norm, friedrichs = found.estimate.bounds.eta, found.estimate.norm, found.estimate.poincare.friedrichs
    level = friedrichs * eta / np.sqrt(iterate.cells["volume"].sum())  # bounds the error's root mean square
    if level > 1e-2 * abs(iterate.fields[0]["u"]).max():
        return (
            f"rounding limits the accuracy: so little holds the level of u that it may be off by {level:.1g}"
        )
    return (
        "rounding limits the accuracy" if 1e-3 * norm < eta < norm else "the solution is exact up to rounding"
    )


def limited_by_solves(history: Sequence[Mapping[str, Any]]) -> bool:
    """Whether two global steps in a row raised the bound, and left it mostly to the solver's residual."""
    pairs = list(pairwise(history[-3:]))
    return len(pairs) == 2 and all(
        new["scheme"] == "global" and 2 * new["eta_algebraic"] > new["eta"] > old["eta"] for old, new in pairs
    )


def out_of_reach(stop: Stop, history: Sequence[Mapping[str, Any]], excess: float) -> bool:
    """Whether, at the rate of the last iterations, the tolerance takes a thousand times the cells allowed."""
    if len(history) < 6 or history[-1]["cells"] < 10_000:
        return False
    old, new = history[-5], history[-1]
    gain, growth = np.log(old["eta"] / new["eta"]), np.log(new["cells"] / old["cells"])
    return bool(np.log(excess) * growth > gain * np.log(1000 * stop.cells / new["cells"]))


def _of_energy(stop: Stop, iterate: Iterate, estimate: Estimate, noise: bool) -> Target | None:
    bound, floor = (
        estimate.bounds.eta if stop.norm == "energy" else estimate.bounds.eta_aug,
        estimate.bounds.eta_rounding,
    )
    tolerance, obstacle = stop.absolute(estimate.norm), ""
    constant = stop.relative and noise and estimate.norm <= bound  # it has no energy to take a share of
    if bound <= tolerance or constant:
        return None
    if noise or (tolerance < floor and bound < (0.5 * estimate.norm if stop.relative else np.inf)):
        obstacle = f"the tolerance {tolerance:.1e} is below what rounding allows, about {floor:.0e}"
        obstacle += _cause(estimate)
    elif estimate.doubts & Doubt.AT_JUMP and away_from_jumps(iterate, estimate.squares).sum() <= tolerance**2:
        obstacle = "the tolerance is met away from the jumps of the Dirichlet data, whose energy is infinite"
    return Target(bound / max(tolerance, 1e-300), estimate.squares, obstacle)


def _of_output(name: str, given: Tolerance, interval: Interval, entries: int) -> Target | None:
    half, may_vanish, obstacle = (
        (interval.upper - interval.lower) / 2,
        interval.lower <= 0 <= interval.upper,
        "",
    )
    tolerance = given.value * (abs(interval.value) * (not may_vanish) if given.relative else 1)
    if half <= tolerance:
        return None
    # A small mesh may go far to tell a small value from 0; a large one gives up earlier.
    negligible = max((1e-9 if entries < 1e6 else 1e-4) * interval.scale, STALLED_NOISE * interval.floor)
    if given.relative and may_vanish:
        if half <= negligible:
            obstacle = f"the output {name} is 0 to within {half:.0e}, so give it a tolerance without %"
    elif half <= NOISE * interval.floor or tolerance < 0.01 * interval.floor:
        obstacle = f"the tolerance of {name} is below what rounding allows, about {interval.floor:.0e}"
    return Target(half / max(tolerance, 1e-3 * half), interval.squares, obstacle)


def unmet(task: Task, stop: Stop, iterate: Iterate, found: Assessment, noise: bool) -> list[Target]:
    if found.estimate.doubts & Doubt.UNHELD:
        return [Target(np.inf, found.estimate.squares, "")]
    targets = [_of_energy(stop, iterate, found.estimate, noise)]
    intervals = {
        goal.output.name: interval for goal, interval in zip(task.goals, found.intervals, strict=True)
    }
    for name, given in stop.outputs.items():
        if name in intervals and np.isfinite(intervals[name].upper - intervals[name].lower):
            targets.append(
                _of_output(name, given, intervals[name], len(iterate.mesh) * iterate.space.nodes**2)
            )
        else:
            obstacle = f"the output {name} has no interval, so its tolerance cannot be met"
            targets.append(Target(np.inf, found.estimate.squares, obstacle))
    return [target for target in targets if target]


def marking_squares(targets: list[Target], found: Assessment) -> Floats:
    """Each tolerance that refining can meet counts by how far it is missed."""
    open_ = [target for target in targets if not target.obstacle]
    if len(open_) < 2:
        return open_[0].squares if open_ else found.estimate.squares
    return np.sum([t.squares * (min(t.excess, 10) / max(t.squares.sum(), 1e-300)) for t in open_], axis=0)
