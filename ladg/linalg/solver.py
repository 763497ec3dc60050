"""Linear solves: one solver after the other, until one converges."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from itertools import chain

import numpy as np

from ladg.arrays import Floats
from ladg.errors import SolveError
from ladg.linalg.blas import one_thread
from ladg.linalg.choice import Attempt, Choice
from ladg.linalg.coarse import CoarseSpace
from ladg.linalg.matrix import BlockMatrix
from ladg.linalg.stopping import Progress


@dataclass(frozen=True)
class Solved:
    """A solution (cells, nodes), the Krylov steps of all attempts, and the solver that gave it."""

    x: Floats
    steps: int
    solver: str


class Solver:
    """Solves systems with one matrix, and keeps its preconditioner or factors from one to the next.

    Parameters
    ----------
    matrix : its pattern is symmetric, and it must not change while the solver is in use.
    method : auto, direct or paper.
    symmetric : whether the matrix is.
    coarse : the continuous functions among the unknowns; without them `auto` has no coarse level.

    Example::

        solver = Solver(matrix, symmetric=False, coarse=coarse)
        u = solver.solve(load, tolerance=1e-8).x
        adjoint = solver.solve(output, tolerance=1e-8, transposed=True).x
    """

    def __init__(
        self, matrix: BlockMatrix, *, method: str = "auto", symmetric: bool, coarse: CoarseSpace | None
    ) -> None:
        self._choices = [Choice(matrix.merged(), method, symmetric, coarse)]
        self._kept: dict[Choice, Attempt] = {}

    def solve(
        self,
        rhs: Floats,
        start: Floats | None = None,
        *,
        tolerance: float,
        excess: Callable[[Floats], float] | None = None,
        transposed: bool = False,
    ) -> Solved:
        """Solve ``matrix @ x = rhs``, or the `transposed` system. Vectors are (cells, nodes).

        With D the matrix's diagonal and r the true residual, it stops once ``|r / sqrt(D)|`` is at most
        ``tolerance * |rhs / sqrt(D)|`` or is rounding noise, or once ``excess(r) <= 1``. A solver that
        does not get there hands over to the next; after the last, SolveError is raised.
        """
        transposed = transposed and not self._choices[0].symmetric
        if transposed and len(self._choices) == 1:
            self._choices.append(self._choices[0].transposed())
        choice = self._choices[transposed]
        matrix, flat = choice.matrix, partial(np.ascontiguousarray, dtype=np.float64)
        begin = None if start is None else flat(start).reshape(matrix.unknowns)
        progress = Progress(
            matrix, choice.weights, flat(rhs).reshape(matrix.unknowns), begin, tolerance, excess
        )
        failures = []
        kept = [self._kept.pop(choice)] if choice in self._kept else []
        with np.errstate(all="ignore"), one_thread():
            for name, prepare, budget in chain(kept, choice.attempts()):
                try:
                    progress.announce(name)
                    prepare = cache(prepare)
                    progress.converge(prepare(), budget, last=name == "direct")
                except (SolveError, np.linalg.LinAlgError, MemoryError) as error:
                    if not np.isfinite(matrix.data.sum()):
                        raise SolveError("the linear system holds numbers that are not finite") from error
                    failures.append(f"{name}: {'out of memory' if isinstance(error, MemoryError) else error}")
                else:
                    self._kept[choice] = Attempt(name, prepare, budget)
                    return Solved(progress.x.reshape(rhs.shape), progress.steps, name)
        raise SolveError(f"the linear solve failed ({'; '.join(failures)})")


def solve(
    matrix: BlockMatrix,
    rhs: Floats,
    start: Floats | None = None,
    *,
    method: str = "auto",
    symmetric: bool,
    coarse: CoarseSpace | None,
    tolerance: float,
    excess: Callable[[Floats], float] | None = None,
) -> Solved:
    """Solve one system; see `Solver`."""
    solver = Solver(matrix, method=method, symmetric=symmetric, coarse=coarse)
    return solver.solve(rhs, start, tolerance=tolerance, excess=excess)
