"""Restarts from the true residual until a solve has converged, or until it is clear that it will not."""

import math
from collections.abc import Callable

import numpy as np

from ladg.arrays import Floats
from ladg.compiled import in_chunks
from ladg.errors import SolveError
from ladg.linalg.krylov import Tell
from ladg.linalg.matrix import BlockMatrix
from ladg.linalg.watch import SolverStep, report

Run = Callable[[Floats, Floats, float, int, Tell], int]  # x, residual, target, limit, tell -> steps

_ROUNDING = 4 * np.finfo(np.float64).eps


class Progress:
    """The solution so far. Norms are weighted by the inverse root of the matrix's diagonal."""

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
        self._residual = np.empty_like(rhs)
        self._scale, self._scale_in_values, _ = self._measure(rhs, rhs)
        if not (math.isfinite(self._scale) and self.weights.min() > 0):
            raise SolveError("the linear system holds numbers that are not finite")
        self._zero = start is None or self._scale == 0
        self.x = np.zeros(len(rhs)) if self._zero else np.array(start)
        self._shown = SolverStep("", len(rhs), 0, 1.0, tolerance)

    def announce(self, solver: str) -> None:
        """Tell the watcher which solver comes next."""
        self._shown = self._shown._replace(solver=solver)
        report(self._shown)

    def _tell(self, norm: float) -> None:
        self._shown = self._shown._replace(steps=self._shown.steps + 1, residual=norm / self._scale)
        report(self._shown)

    def converge(self, run: Run, budget: int, early: bool) -> None:
        """Repeat `run`, at least once. Raises SolveError once it is too slow for `budget` steps.

        Only with `early` may `excess` end it.
        """
        if self._scale == 0:
            return
        norm, goal, floor = self._update()
        if not norm < 1e8 * self._scale:  # left by a solver that diverged
            self.x[:] = 0
            norm, goal, floor = self._update()
        enough, spent, stalls = self._enough(norm) if early else 0.0, 0, 0
        while spent < budget and stalls <= budget // 300:
            target = min(max(0.8 * goal, 0.4 * enough, 0.05 * floor, 1e-13 * norm), 0.4 * norm)
            self._shown = self._shown._replace(goal=max(goal, enough, floor) / self._scale)
            steps = run(self.x, self._residual, target, budget - spent, self._tell)
            self._zero, self.steps, spent = False, self.steps + steps, spent + max(steps, 1)
            before, (norm, goal, floor) = norm, self._update()
            if not math.isfinite(norm):
                raise SolveError("the iteration broke down")
            if floor > 0.01 * self._scale and norm <= floor:
                raise SolveError("the matrix is singular")
            if norm <= max(goal, 0.2 * floor if norm < 0.5 * before else floor):
                return
            # `floor` sees the diagonal only. In a strong flow other entries are larger, and so is the noise.
            if 0.5 * before <= norm <= min(1e3 * floor, 1e-10 * self._scale):
                return
            if norm <= enough and norm <= (enough := self._enough(norm)):
                return
            pace = math.log(max(before / norm, 1.0)) / max(steps, 1)
            stalls += pace * (budget - spent) < math.log(norm / max(goal, enough, floor))
        raise SolveError(f"the relative residual stalled at {norm / self._scale:.1e}")

    def _enough(self, norm: float) -> float:
        """The norm at which `excess` would be 1, if it fell in proportion."""
        if self._excess is None:
            return 0.0
        excess = self._excess(self._residual.reshape(self.matrix.rows, -1))
        return norm / max(excess, 0.5) if math.isfinite(excess) else 1e-3 * norm

    def _update(self) -> tuple[float, float, float]:
        """Compute the true residual. Returns its norm, the norm to reach, and what rounding alone gives."""
        if self._zero:
            self._residual[:] = self._rhs
            return self._scale, self._tolerance * self._scale, 0.0
        self.matrix.residual(self._rhs, self.x, self._residual)
        norm, in_values, solution = self._measure(self._residual, self.x)
        # Rows of a large coefficient would hide the others, so the residual divided by the diagonal,
        # which is in the units of the solution, has to meet the tolerance too.
        scale = min(self._scale, norm * self._scale_in_values / in_values) if in_values else self._scale
        return norm, self._tolerance * scale, _ROUNDING * math.sqrt(self.matrix.data.shape[1]) * solution

    def _measure(self, residual: Floats, x: Floats) -> list[float]:
        """The norms of ``residual / sqrt(D)``, ``residual / D`` and ``x * sqrt(D)``."""

        def squares(start: int, stop: int) -> Floats:
            weights = self.weights[start:stop]
            with np.errstate(all="ignore"):
                scaled = residual[start:stop] * weights
                return np.array(
                    [np.einsum("i,i", v, v) for v in (scaled, scaled * weights, x[start:stop] / weights)]
                )

        return np.sqrt(np.sum(in_chunks(squares, len(x), chunk=1 << 16), axis=0)).tolist()
