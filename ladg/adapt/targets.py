"""The tolerances of `stop`: which are not met yet, which cannot be, and what to refine for the others."""

from typing import NamedTuple

import numpy as np

from ladg.adapt.iterate import Assessment, Iterate, Task
from ladg.adapt.marking import away_from_jumps
from ladg.arrays import Floats
from ladg.estimate.caveats import Doubt
from ladg.problem.settings import Stop

NOISE = 30  # an error bound within this factor of the allowance for rounding is noise


class Target(NamedTuple):
    """A tolerance that is not met."""

    excess: float  # the bound or the half width over the tolerance
    squares: Floats  # the cells' shares in it
    obstacle: str  # why refining cannot meet it, or ""


def is_noise(found: Assessment) -> bool:
    bounds = found.estimate.bounds
    return bounds.eta <= NOISE * bounds.eta_rounding


def _energy(stop: Stop, iterate: Iterate, found: Assessment) -> Target | None:
    estimate, bounds = found.estimate, found.estimate.bounds
    tolerance = (stop.tolerance or 0.0) * (estimate.norm if stop.relative else 1)
    bound, obstacle = bounds.eta if stop.norm == "energy" else bounds.eta_aug, ""
    if (
        not stop.tolerance
        or bound <= tolerance
        or (stop.relative and is_noise(found) and estimate.norm <= bound)
    ):
        return None
    if (tolerance < bounds.eta_rounding and not stop.relative) or is_noise(found):
        obstacle = (
            f"the tolerance {tolerance:.1e} is below what rounding allows, about {bounds.eta_rounding:.0e}"
        )
    elif estimate.doubts & Doubt.AT_JUMP and away_from_jumps(iterate, estimate.squares).sum() <= tolerance**2:
        obstacle = (
            "the tolerance is met away from the jumps of the Dirichlet data; at them the energy is infinite"
        )
    return Target(bound / max(tolerance, 1e-300), estimate.squares, obstacle)


def unmet(task: Task, stop: Stop, iterate: Iterate, found: Assessment) -> list[Target]:
    targets = [target] if (target := _energy(stop, iterate, found)) else []
    for goal, interval, adjoint in zip(task.goals, found.intervals, found.finest.estimates[1:], strict=True):
        name, half = goal.output.name, (interval.upper - interval.lower) / 2
        if name not in stop.outputs:
            continue
        given, may_vanish, obstacle = stop.outputs[name], interval.lower <= 0 <= interval.upper, ""
        tolerance = given.value * (abs(interval.value) * (not may_vanish) if given.relative else 1)
        # A small mesh may go far to tell a small value from 0; a large one gives up earlier.
        small = 1e-9 if len(iterate.mesh) * iterate.space.nodes < 1e5 else 1e-4
        if (adjoint.doubts | found.estimate.doubts) & Doubt.DISCONTINUOUS or not np.isfinite(half):
            obstacle = f"the output {name} has no interval, so its tolerance cannot be met"
        elif half <= tolerance:
            continue
        elif given.relative and may_vanish and half <= max(small * interval.scale, NOISE * interval.floor):
            obstacle = (
                f"the output {name} is 0 to within {half:.0e}, so give it an absolute tolerance, without %"
            )
        elif half <= 3 * interval.floor or (
            tolerance < interval.floor and not given.relative and half < NOISE * interval.floor
        ):
            obstacle = f"the tolerance of {name} is below what rounding allows, about {interval.floor:.0e}"
        targets.append(Target(half / max(tolerance, 1e-3 * half, 1e-300), interval.squares, obstacle))
    return targets + [
        Target(
            np.inf,
            found.estimate.squares,
            f"the output {name} has no interval, so its tolerance cannot be met",
        )
        for name in stop.outputs
        if name not in (goal.output.name for goal in task.goals)
    ]


def marking_squares(targets: list[Target], found: Assessment) -> Floats:
    """Each tolerance that refining can meet counts by how far it is missed."""
    open_ = [target for target in targets if not target.obstacle]
    if len(open_) < 2:
        return open_[0].squares if open_ else found.estimate.squares
    return np.sum([t.squares * (min(t.excess, 10) / max(t.squares.sum(), 1e-300)) for t in open_], axis=0)
