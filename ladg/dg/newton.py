"""Newton's method for data that depends on u (paper, section 5.5), held back where the law is steep.

With the matrix K that has all data frozen at u, the residual r and the Jacobian J, a step d solves

    (J + inertia M) d = r,        M = K + a small multiple of its diagonal.

Without inertia that is Newton's step. With it, it is an implicit step of the flow M du/dt = r, which goes
on where J is singular or misleads. A law with a sharp front may need fixed-point steps K d = r first.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import chain, islice

import numpy as np
from numpy.linalg import norm

from ladg.arrays import Floats
from ladg.dg.form import Form
from ladg.dg.levels import Levels
from ladg.dg.trial import Trial
from ladg.errors import SolveError
from ladg.linalg import BlockMatrix, Solved

MOST_STEPS = 80  # of one attempt
_ATTEMPTS = ((0, 0.0), (30, 0.3), (60, 0.1))  # fixed-point steps before each attempt, and their relaxation
_ROUNDING = 1e-11  # a Newton step below this share of u
_INERTIA = 8.0  # the factor by which a refused step raises it, and a whole step lowers it


def newton(
    form: Form,
    source: Floats,
    u: Floats,
    solve: Callable[..., Solved],
    tolerance: float,
    levels: Levels | None = None,
) -> tuple[Solved, list[float]]:
    """Solve from `u` (cells of the patch, nodes) to a `Trial.misfit` of `tolerance`, or raise SolveError.

    `solve(matrix, rhs, tolerance=...)` is the linear solver. Also returns the misfits on the way.
    """
    iteration, inner = _Iteration(solve, tolerance, levels), form.patch.inner
    given = Trial(form, source, u[:inner] - (levels.means(u[:inner]) if levels else 0), u[inner:], levels)
    with np.errstate(all="ignore"):
        if (start := _sound(given)) is None:
            raise SolveError(
                f"the data is not finite, or the diffusion negative, near u = {given.u.mean():.3g}"
            )
        iteration.misfits.append(start.misfit)
        if guess := _first_guess(start, iteration):
            start = guess
            iteration.misfits.append(start.misfit)
        for count, relaxation in _ATTEMPTS if start.diffusion.size else _ATTEMPTS[:1]:
            trial, solved = iteration.attempt(iteration.relaxed(start, count, relaxation))
            if solved:
                return Solved(trial.u, iteration.solver_steps, iteration.solver), iteration.misfits
    raise SolveError(
        f"Newton's method did not converge: relative residual {trial.misfit:.1e} after "
        f"{len(iteration.misfits) - 1} steps, with u from {trial.u.min():.3g} to {trial.u.max():.3g}. "
        + (
            iteration.failure
            or "There may be no steady state; or the law has a jump or an infinite slope there"
        )
    )


def starting_level(form: Form) -> float:
    """A constant u at which the diffusion is positive: the typical boundary value, or one near it."""
    shape = len(form.patch.index), form.space.nodes
    levels = _near(form.conditions.typical_value())
    with np.errstate(all="ignore"):
        for level in levels:
            u, inner = np.full(shape, level), form.patch.inner
            diffusion = Trial(form, np.empty(0), u[:inner], u[inner:]).diffusion
            if ((diffusion > 0) & (diffusion < np.inf)).all():
                return level
    return levels[0]


def _near(level: float) -> tuple[float, ...]:
    return level, level + max(abs(level), 1.0), level + 1e-3, level - 1.0, level + 1e3


def _sound(given: Trial) -> Trial | None:
    """`given`, or a state nearer to its mean, or a constant one: the first at which the law makes sense."""
    mean = float(given.u.mean())
    blends = (given.u + share * (mean - given.u) for share in (0, 0.01, 0.1))
    constants = (np.full(given.u.shape, level) for level in (() if given.levels else _near(mean)))
    return next((trial for trial in map(given.at, chain(blends, constants)) if trial.is_sound), None)


def _first_guess(trial: Trial, iteration: "_Iteration") -> Trial | None:
    """A fixed-point step, kept within the Dirichlet data. From a constant, Newton's may lead away from it."""
    data = [group.data.values for group in trial.form.conditions.groups if group.rule.prescribes]
    if np.ptp(trial.whole) or not data or not trial.diffusion.size or trial.levels:
        return None
    lowest, highest = min(values.min() for values in data), max(values.max() for values in data)
    if highest - lowest <= _ROUNDING * abs(highest):
        return None
    guess = trial.u + iteration.linear(trial.system[0], trial.residual, 1e-6)
    return _sound(trial.at(guess.clip(lowest, highest)))


@dataclass
class _Iteration:
    solve: Callable[..., Solved]
    tolerance: float
    levels: Levels | None
    misfits: list[float] = field(default_factory=list)
    solver_steps: int = 0
    solver: str = "none"
    failure: str = ""  # of the last linear solve

    def linear(self, matrix: BlockMatrix, rhs: Floats, tolerance: float) -> Floats:
        """NaN if the solve fails."""

        def solve(matrix: BlockMatrix, rhs: Floats) -> Floats:
            solved = self.solve(matrix, rhs, tolerance=tolerance)
            self.solver_steps, self.solver, self.failure = self.solver_steps + solved.steps, solved.solver, ""
            return solved.x

        try:
            return self.levels.solve(solve, matrix, rhs) if self.levels else solve(matrix, rhs)
        except SolveError as error:
            self.failure = f"In the last step {error}"
            return np.full(rhs.shape, np.nan)

    def relaxed(self, trial: Trial, count: int, relaxation: float) -> Trial:
        """After `count` fixed-point steps, or as many as stay sound."""
        for _ in range(count):
            step = self.linear(trial.system[0], trial.residual, 1e-4)
            shorter = (trial.at(trial.u + relaxation * 0.25**k * step) for k in range(4))
            if (moved := next((each for each in shorter if each.is_sound), None)) is None:
                break
            trial = moved
            self.misfits.append(trial.misfit)
        return trial

    def attempt(self, trial: Trial) -> tuple[Trial, bool]:
        """The last state, and whether it solves the equations."""
        inertia = 0.0
        for _ in range(MOST_STEPS):
            if trial.misfit <= self.tolerance:
                return trial, True
            matrix = trial.held_back(inertia)
            # Solving to the current misfit keeps the convergence quadratic.
            forcing = min(1e-3, max(trial.misfit, 0.1 * self.tolerance / trial.misfit))
            step = self.linear(matrix, trial.residual, forcing)
            if not inertia and abs(step).max() <= _ROUNDING * abs(trial.u).max() and trial.misfit < 1e-4:
                return trial, True
            trial, length = self.advance(trial, step, matrix, held=inertia >= 1)
            if length == 0:
                inertia = max(1.0, _INERTIA * inertia)
                continue
            self.misfits.append(trial.misfit)
            if length == 1:
                inertia = inertia / _INERTIA if inertia > 1e-2 else 0.0
        return trial, trial.misfit <= self.tolerance

    def advance(self, trial: Trial, step: Floats, matrix: BlockMatrix, *, held: bool) -> tuple[Trial, float]:
        """The state along `step` and the length taken, or 0. Only a step that is `held` may be very short.

        The terms that the linearisation neglects may be half of the residual, or move the step by half.
        """
        lengths = 0.5 ** np.arange(60 if held else 3) if np.isfinite(step).all() else np.empty(0)
        candidates = ((trial.at(trial.u + length * step), length) for length in lengths.tolist())
        for moved, length in islice((pair for pair in candidates if trial.is_near(pair[0])), 4):
            if moved.is_sound:
                neglected = (moved.residual - trial.residual) / length + trial.jacobian @ step
                if (
                    moved.misfit <= self.tolerance
                    or norm(trial.weights * neglected) <= norm(trial.weights * trial.residual) / 2
                    or norm(self.linear(matrix, neglected, 1e-2)) <= norm(step) / 2
                ):
                    return moved, length
        return trial, 0.0
