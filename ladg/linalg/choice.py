"""The solvers that suit a matrix, in the order in which they are tried."""

from collections.abc import Callable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from ladg.arrays import Floats
from ladg.linalg.coarse import CoarseSpace, VertexTransfer
from ladg.linalg.direct import Factors
from ladg.linalg.incomplete import IncompleteLU
from ladg.linalg.krylov import RESTART, ConjugateGradients, ConjugateResiduals, Gmres, Tell
from ladg.linalg.matrix import NARROW, SMALL, BlockMatrix
from ladg.linalg.multigrid import SWEPT, Level, algebraic, route, smoother
from ladg.linalg.nodal import degree_of
from ladg.linalg.ordering import couplings, skewness
from ladg.linalg.stopping import Run
from ladg.linalg.subspace import STEP, Continuous, Subspace, TooLargeError, weak_faces, whole_space
from ladg.linalg.sweep import Sweep

_PAPER_STEPS = 10_000
_PATIENCE = 60, 1500  # the least and the most steps that a solver gets before the next takes over
_SWEEPS = 20  # they take about as long as a solve with two levels
_TINY = 1 << 15  # entries up to which SuperLU is as fast as the fronts
_MANY = 4000  # cells from which multigrid on narrow blocks saves enough to compile it for their size
_STRETCHED = 0.02  # the share of weak faces from which two levels go first in 3D, if they are cheap


class Attempt(NamedTuple):
    name: str
    prepare: Callable[[], Run]
    budget: int  # of steps


class Choice:
    """The attempts for a matrix, or for its transpose, which uses the `original`'s factors."""

    def __init__(
        self,
        matrix: BlockMatrix,
        method: str,
        symmetric: bool,
        coarse: CoarseSpace | None,
        original: "Choice | None" = None,
    ) -> None:
        self.matrix, self.weights, self.symmetric = matrix, matrix.weights(), symmetric
        self._method, self._coarse, self._original = method, coarse, original
        self._dim = coarse.vertices.shape[1] - 1 if coarse else 2 + (len(matrix.indices) > 4.5 * matrix.rows)
        self._factors: dict[str, Factors | Subspace] = {}  # the last only
        self._short_of_memory = False

    def transposed(self) -> "Choice":
        return Choice(self.matrix.transposed(), self._method, self.symmetric, self._coarse, self)

    def attempts(self) -> Iterator[Attempt]:
        matrix = self.matrix
        if self._method == "paper":
            name, krylov = ("cg+ic0", ConjugateGradients) if self.symmetric else ("gmres+ilu0", Gmres)
            yield Attempt(name, lambda: krylov(matrix, IncompleteLU(matrix), self.weights), _PAPER_STEPS)
        iterative = self._method != "direct" and matrix.unknowns > SMALL
        if iterative:
            yield from self._iterative()
        yield Attempt("direct", self._direct, 8)
        if iterative and self._short_of_memory:  # the others gave way to a solver that cannot run
            yield from self._iterative()

    def _iterative(self) -> Iterator[Attempt]:
        matrix, coarse = self.matrix, self._coarse
        sums, mirrored = couplings(matrix, self.symmetric)
        flowing = skewness(matrix, sums, mirrored).mean() > SWEPT
        if coarse is None:
            if matrix.nodes <= NARROW:
                yield Attempt(
                    "gmres+ilu",
                    lambda: Gmres(matrix, smoother(matrix, sums, mirrored), self.weights),
                    self._patience(matrix.nodes),
                )
            return
        subspace = cache(lambda: Continuous(matrix, coarse, self.symmetric, sums, mirrored))
        degree = degree_of(coarse.interpolation)
        if degree == 1 or (matrix.nodes <= NARROW and matrix.rows >= _MANY):
            budget = self._patience(degree ** (self._dim - 1) / max(self._dim - 1, 1))
            # Split vertices can leave a coarse matrix on which the incomplete factorisation diverges.
            fragile = (
                self._dim == 3 and not flowing and weak_faces(matrix, 3, sums, mirrored).mean() > _STRETCHED
            )
            if fragile and not self._short_of_memory:
                budget = int(min(subspace().steps, _PATIENCE[1]))
            if budget >= RESTART:
                yield from self._multigrid(coarse, sums, mirrored, flowing, budget)
        sweep = Sweep(matrix, *route(matrix, sums, mirrored))

        def alone(residual: Floats) -> tuple[Floats, Floats]:
            return sweep(residual, np.zeros_like(residual))

        # Diffusion leaves all of a constant error after a sweep; a flow carries it off.
        if flowing and degree > 1 and abs(alone(matrix @ np.ones(matrix.unknowns))[0] - 1).mean() < 0.95:
            yield Attempt("gmres+sweep", lambda: ConjugateResiduals(alone, self.weights), _SWEEPS)

        def two_levels() -> Run:
            solve = self._exact("continuous", lambda: subspace().factorise())
            return ConjugateResiduals(lambda residual: sweep(residual, solve(residual)), self.weights)

        yield Attempt("gmres+two-level", two_levels, self._patience(matrix.nodes))

    def _multigrid(
        self, coarse: CoarseSpace, sums: Floats, mirrored: Floats, flowing: bool, budget: int
    ) -> Iterator[Attempt]:
        matrix = self.matrix
        smooth = smoother(matrix, sums, mirrored)
        reacting = sums.sum() > 0.05 * sums[matrix.indptr[:-1]].sum()
        if (flowing or reacting) and _left_by(smooth, matrix) < (0.99 if flowing else 0.9):
            yield Attempt("gmres+ilu", lambda: Gmres(matrix, smooth, self.weights), RESTART)

        def cycle() -> Run:
            transfer = VertexTransfer(matrix, coarse, sums, mirrored)
            # At higher degrees in 3D a sweep may just change an error's sign, so that two undo each other.
            twice = flowing or (self._dim == 3 and matrix.nodes == 4)
            level = Level(matrix, smooth, transfer, algebraic(transfer.matrix, self.symmetric), twice)
            return Gmres(matrix, level, self.weights)

        yield Attempt("gmres+multigrid", cycle, budget)

    def _direct(self) -> Run:
        matrix = self.matrix
        small = matrix.unknowns <= SMALL and (matrix.nodes <= self._dim + 1 or matrix.data.size <= _TINY)
        solve = self._exact(
            "direct", lambda: Factors(matrix) if small else whole_space(matrix, self._coarse, self.symmetric)
        )

        def refine(x: Floats, residual: Floats, target: float, limit: int, tell: Tell) -> int:
            x += solve(residual)
            return 0

        return refine

    def _exact(self, name: str, factorise: Callable[[], Factors | Subspace]) -> Callable[[Floats], Floats]:
        borrowed = self._original._factors.get(name) if self._original else None
        self._factors.clear()
        try:
            factors = self._factors[name] = borrowed or factorise()
        except (TooLargeError, MemoryError):
            self._short_of_memory = True
            raise
        return lambda residual: factors.solve(residual, transposed=borrowed is not None)

    def _patience(self, across: float) -> int:
        """Steps that take about as long as a factorisation with so many unknowns on each face.

        It counts the faces in a cut through a uniform mesh. A graded or thin one has fewer.
        """
        if self._short_of_memory:
            return _PATIENCE[1]
        rows, dim = self.matrix.rows, self._dim
        cut = 1 if dim == 1 else (rows / 2) ** 0.5 if dim == 2 else 2 * (rows / 6) ** (2 / 3)
        operations = (30 if dim == 2 else 10) * (across * cut) ** 3
        return int(min(_PATIENCE[0] + operations / (STEP * self.matrix.data.size), _PATIENCE[1]))


def _left_by(smooth: IncompleteLU, matrix: BlockMatrix) -> float:
    """The most that a sweep leaves of a constant error. Diffusion leaves all; a flow carries it off."""
    error = np.ones(matrix.unknowns)
    smooth.correct(matrix.multiply(error, np.empty_like(error), sign=-1.0), error)
    return max(error.max(), -error.min())
