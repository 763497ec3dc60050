"""Restarts from the true residual until a solve has converged, or until it is clear that it will not."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ladg.arrays import Floats
from ladg.compiled import in_chunks
from ladg.errors import SolveError
from ladg.linalg.krylov import RESTART, Tell
from ladg.linalg.matrix import BlockMatrix
from ladg.linalg.watch import SolverStep, report

Run = Callable[[Floats, Floats, float, int, Tell], int]  # x, residual, target, limit, tell -> steps

_ROUNDING = 4 * np.finfo(np.float64).eps


class _State(NamedTuple):
    norm: float  # of the residual
    goal: float
    floor: float  # what rounding alone gives
    hidden: bool  # whether the residual is well above rounding in the units of the solution


class Progress:
    """The solution so far. Norms are weighted by `weights`, the inverse root of the matrix's diagonal."""

    def __init__(
        self,
        matrix: BlockMatrix,
        weights: Floats,
        rhs: Floats,
        start: Floats | None,
        tolerance: float,
        excess: Callable[[Floats], float] | None,
    ) -> None:
        self.matrix, self.weights, self.steps = matrix, weights, 0
        self._rhs, self._tolerance, self._excess = rhs, tolerance, excess
        self._residual, self._noise = np.empty_like(rhs), _ROUNDING * math.sqrt(matrix.nodes)
        self._scale, self._scale_in_values, *_ = self._measure(rhs, rhs)
        if not (math.isfinite(self._scale) and self.weights.min() > 0):
            raise SolveError("the linear system holds numbers that are not finite")
        self._zero = start is None or self._scale == 0
        self.x = np.zeros(len(rhs)) if self._zero else np.array(start)
        self._shown = SolverStep("", len(rhs), 0, 1.0, tolerance)

    def announce(self, solver: str) -> None:
        """Tell the watcher which solver comes next."""
        self._shown = self._shown._replace(solver=solver)
        report(self._shown)

    def converge(self, run: Run, budget: int, last: bool) -> None:
        """Repeat `run`, at least once. Raises SolveError once it is too slow for `budget` steps.

        The `last` solver is exact, so `excess` does not end it, and what it cannot improve is rounding.
        """
        if self._scale == 0:
            return
        norm, goal, floor, hidden = self._update()
        if not norm < 1e8 * self._scale:  # left by a solver that diverged
            self.x[:] = 0
            norm, goal, floor, hidden = self._update()
        enough, spent, stalls = 0.0 if last else self._enough(norm), 0, 0
        while spent < budget and stalls <= budget // 300:
            target = min(max(0.8 * goal, 0.4 * enough, 0.05 * floor, 1e-13 * norm), 0.4 * norm)
            self._shown = self._shown._replace(goal=max(goal, enough, floor) / self._scale)
            steps = max(self._advance(run, target, budget - spent), 1)
            before, (norm, goal, floor, hidden), spent = norm, self._update(), spent + steps
            if not math.isfinite(norm):
                raise SolveError("the iteration broke down")
            # `floor` sees the diagonal only. In a strong flow other entries are larger, and so is the noise.
            noise = 1e3 * floor if last else max(min(1e3 * floor, 1e-10 * self._scale), 4 * floor)
            if noise > 0.01 * self._scale and norm <= noise and self._singular(max(norm / floor, 1)):
                raise SolveError("the matrix is singular")
            if norm <= goal or (norm <= enough and norm <= (enough := self._enough(norm))):
                return
            if norm <= (0.2 * floor if norm < 0.5 * before else noise):
                if hidden:
                    self._polish(run)
                return
            pace = math.log(max(before / norm, 1.0)) / steps
            stalls += pace * (budget - spent) < math.log(norm / max(goal, enough, floor))
        raise SolveError(f"the relative residual stalled at {norm / self._scale:.1e}")

    def _advance(self, run: Run, target: float, limit: int) -> int:
        steps = run(self.x, self._residual, target, limit, self._tell)
        self._zero, self.steps = False, self.steps + steps
        return steps

    def _tell(self, norm: float) -> None:
        self._shown = self._shown._replace(steps=self._shown.steps + 1, residual=norm / self._scale)
        report(self._shown)

    def _polish(self, run: Run) -> None:
        """Go on with the rows whose residual is above their own rounding, while that helps.

        The noise of the rows with a large coefficient is larger than all that is left in the others.
        """
        best, least, goal = self.x.copy(), math.inf, self._tolerance * self._scale_in_values
        while True:
            self.matrix.residual(self._rhs, self.x, self._residual)
            self._residual[abs(self._residual) * self.weights**2 <= self._noise * abs(self.x).max()] = 0
            norm, in_values, *_ = self._measure(self._residual, self.x)
            if not in_values < least:
                self.x[:] = best
            if not goal < in_values < 0.5 * least:
                return
            best[:], least = self.x, in_values
            self._advance(run, norm * max(0.5 * goal / in_values, 1e-6), RESTART)

    def _singular(self, factor: float) -> bool:
        """Whether `factor` times the rounding hides the load, even by the diagonal's smallest entry."""
        rounding = factor * self._noise * np.linalg.norm(self.x) / self.weights.max() ** 2
        return bool(rounding > 0.01 * np.linalg.norm(self._rhs))

    def _enough(self, norm: float) -> float:
        """The norm at which `excess` would be 1, if it fell in proportion."""
        if self._excess is None:
            return 0.0
        excess = self._excess(self._residual.reshape(self.matrix.rows, -1))
        return norm / max(excess, 0.5) if math.isfinite(excess) else 1e-3 * norm

    def _update(self) -> _State:
        """Compute the true residual."""
        if self._zero:
            self._residual[:] = self._rhs
            return _State(self._scale, self._tolerance * self._scale, 0.0, True)
        self.matrix.residual(self._rhs, self.x, self._residual)
        norm, in_values, solution, values = self._measure(self._residual, self.x)
        # Rows of a large coefficient would hide the others, so the residual divided by the diagonal,
        # which is in the units of the solution, has to meet the tolerance too.
        scale = min(self._scale, norm * self._scale_in_values / in_values) if in_values else self._scale
        goal = self._tolerance * scale
        if 0 < norm <= goal:  # an offset of the solution swells the load, and must not loosen the tolerance
            low, high = self.x.min(), self.x.max()
            goal *= min(1.0, 4 * (high - low) / max(high, -low))
        return _State(norm, goal, self._noise * solution, bool(in_values > 4 * self._noise * values))

    def _measure(self, residual: Floats, x: Floats) -> list[float]:
        """The norms of ``residual / sqrt(D)``, ``residual / D``, ``x * sqrt(D)`` and ``x``."""

        def squares(start: int, stop: int) -> Floats:
            weights, values = self.weights[start:stop], x[start:stop]
            with np.errstate(all="ignore"):
                scaled = residual[start:stop] * weights
                return np.array(
                    [np.einsum("i,i", v, v) for v in (scaled, scaled * weights, values / weights, values)]
                )

        return np.sqrt(np.sum(in_chunks(squares, len(x), chunk=1 << 16), axis=0)).tolist()
