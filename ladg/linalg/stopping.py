"""Restarts from the true residual until a solve has converged, or until it is clear that it will not."""

import math
from collections.abc import Callable

import numpy as np

from ladg.arrays import Floats
from ladg.errors import SolveError
from ladg.linalg.matrix import BlockMatrix

Run = Callable[[Floats, Floats, float, int], int]  # x, residual, target, limit -> steps; see krylov.py

_ROUNDING = 4 * np.finfo(np.float64).eps


class Progress:
    """The best solution so far. Norms are weighted by the inverse root of the matrix's diagonal."""

    def __init__(
        self,
        matrix: BlockMatrix,
        rhs: Floats,
        start: Floats | None,
        tolerance: float,
        excess: Callable[[Floats], float] | None,
    ) -> None:
        self.matrix, self.weights, self.steps = matrix, matrix.weights(), 0
        self._rhs, self._excess = rhs, excess
        self._residual = np.empty_like(rhs)
        self._scale = self._norm(rhs)
        if not (math.isfinite(self._scale) and self.weights.min() > 0):
            raise SolveError("the linear system holds numbers that are not finite")
        self._goal = tolerance * self._scale
        self.x = np.zeros_like(rhs) if start is None or self._scale == 0 else start.copy()
        self._zero = start is None

    def converge(self, run: Run, budget: int, exact: bool = False) -> None:
        """Repeat `run`. Raises SolveError once its pace shows that `budget` steps will not do.

        An `exact` run is a direct solver, which is not worth stopping short of.
        """
        if not (norm := self._update()) < 1e8 * self._scale:  # left by a solver that diverged
            self.x[:] = 0
            norm = self._update()
        target, spent, stalls = self._goal, 0, 0
        asked = math.inf  # the norm at which `excess` is worth asking again
        while norm > self._goal or (exact and not spent):
            floor = self._floor()
            if norm <= floor and (norm <= 0.2 * floor or stalls) and (spent or not exact):
                if floor > 0.01 * self._scale:
                    raise SolveError("the matrix is singular")
                return
            if self._excess is not None and norm <= asked and (spent or not exact):
                if (excess := self._excess(self._residual.reshape(self.matrix.rows, -1))) <= 1 and spent:
                    return
                asked = norm / max(excess, 1.0) if math.isfinite(excess) else 1e-3 * norm
                target = max(self._goal, 0.4 * asked)
            if stalls > 2 or spent >= budget:
                raise SolveError(f"the relative residual stalled at {norm / self._scale:.1e}")
            aim = max(0.9 * target, 0.05 * floor, 1e-13 * norm)
            steps = run(self.x, self._residual, aim, budget - spent)
            self._zero, self.steps, spent = False, self.steps + steps, spent + max(steps, 1)
            before, norm = norm, self._update()
            if not math.isfinite(norm):
                raise SolveError("the iteration broke down")
            gain = math.log(max(before, 1e-300) / max(norm, 1e-300))
            left = math.log(max(norm, 1e-300) / max(target, floor, 1e-300))
            if gain < 0.7 and (steps < 10 or norm <= floor) or gain * (budget - spent) < left * steps:
                stalls += 1

    def _update(self) -> float:
        if self._zero:
            self._residual[:] = self._rhs
            return self._scale
        return self._norm(self.matrix.residual(self._rhs, self.x, self._residual))

    def _norm(self, vector: Floats) -> float:
        return math.sqrt(np.einsum("i,i,i,i", vector, self.weights, vector, self.weights))

    def _floor(self) -> float:
        """The norm that rounding alone gives to the residual of `x`."""
        if self._zero:
            return 0.0
        scaled = self.x / self.weights
        return _ROUNDING * math.sqrt(self.matrix.data.shape[1] * np.einsum("i,i", scaled, scaled))
