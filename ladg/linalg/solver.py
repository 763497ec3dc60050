"""The choice of a solver, and the fallbacks."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from itertools import chain

import numpy as np

from ladg.arrays import Floats
from ladg.errors import SolveError
from ladg.linalg.coarse import CoarseSpace, VertexTransfer
from ladg.linalg.direct import factorise, fill, fits
from ladg.linalg.incomplete import IncompleteLU
from ladg.linalg.krylov import RESTART, ConjugateGradients, Gmres, Preconditioner, Tell
from ladg.linalg.matrix import SMALL, BlockMatrix
from ladg.linalg.multigrid import SWEPT, Level, algebraic, smoother
from ladg.linalg.ordering import couplings, skewness
from ladg.linalg.stopping import Progress, Run

Attempt = tuple[str, Callable[[], Run], int]  # a solver's name, its setup and its budget of steps

_PAPER_STEPS = 10_000
_PATIENCE = 90, 1500  # the least and the most steps that a solver gets before the next takes over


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
        self._matrix = matrix.merged()
        self._weights = self._matrix.weights()
        self._method, self._symmetric, self._coarse = method, symmetric, coarse
        self._kept: Attempt | None = None
        self._transposed: Solver | None = None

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
        if transposed and not self._symmetric:
            self._transposed = self._transposed or Solver(
                self._matrix.transposed(), method=self._method, symmetric=False, coarse=self._coarse
            )
            return self._transposed.solve(rhs, start, tolerance=tolerance, excess=excess)
        matrix = self._matrix
        flat = partial(np.ascontiguousarray, dtype=np.float64)
        begin = None if start is None else flat(start).reshape(matrix.unknowns)
        progress = Progress(matrix, self._weights, flat(rhs).reshape(-1), begin, tolerance, excess)
        attempts = _attempts(matrix, self._weights, self._method, self._symmetric, self._coarse)
        failures = []
        with np.errstate(all="ignore"):
            for name, prepare, budget in chain([self._kept] if self._kept else [], attempts):
                self._kept = None
                try:
                    progress.announce(name)
                    prepare = cache(prepare)
                    progress.converge(prepare(), budget, early=name != "direct")
                except (SolveError, np.linalg.LinAlgError) as error:
                    if not np.isfinite(matrix.data.sum()):
                        raise SolveError("the linear system holds numbers that are not finite") from error
                    failures.append(f"{name}: {error}")
                else:
                    self._kept = name, prepare, budget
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


def _attempts(
    matrix: BlockMatrix, weights: Floats, method: str, symmetric: bool, coarse: CoarseSpace | None
) -> Iterator[Attempt]:
    """The solvers to try, in turn."""
    dim = coarse.vertices.shape[1] - 1 if coarse else 2 + (len(matrix.indices) > 4.5 * matrix.rows)
    if method == "paper":
        name, krylov = ("cg+ic0", ConjugateGradients) if symmetric else ("gmres+ilu0", Gmres)
        yield name, lambda: krylov(matrix, IncompleteLU(matrix), weights), _PAPER_STEPS
    if method != "direct" and matrix.unknowns > SMALL:
        yield from _tuned(matrix, weights, symmetric, coarse, dim)
    yield "direct", partial(_refinement, matrix, dim), 8


def _tuned(
    matrix: BlockMatrix, weights: Floats, symmetric: bool, coarse: CoarseSpace | None, dim: int
) -> Iterator[Attempt]:
    def patience(factorised: BlockMatrix) -> int:
        """Steps that take about as long as the factorisation that the next attempt needs."""
        operations = fill(factorised, dim) ** 2 / factorised.unknowns
        steps = operations / (4 * matrix.data.size) if fits(factorised, dim) else np.inf
        return int(np.clip(steps, *_PATIENCE))

    def gmres(preconditioner: Preconditioner) -> Run:
        return Gmres(matrix, preconditioner, weights)

    sums, mirrored = couplings(matrix, symmetric)
    smooth = smoother(matrix, sums, mirrored)
    if coarse is None:
        yield "gmres+ilu", lambda: gmres(smooth), patience(matrix)
        return
    flowing = skewness(matrix, sums, mirrored).mean() > SWEPT
    reacting = sums.sum() > 0.05 * sums[matrix.indptr[:-1]].sum()
    if (flowing or reacting) and _left_by(smooth, matrix) < (0.99 if flowing else 0.9):
        yield "gmres+ilu", lambda: gmres(smooth), RESTART

    transfer = VertexTransfer(matrix, coarse, sums, mirrored)
    vertices, level = transfer.matrix, partial(Level, matrix, smooth, transfer, twice=flowing or dim == 3)
    del sums, mirrored
    yield "gmres+multigrid", lambda: gmres(level(algebraic(vertices, symmetric))), patience(vertices)
    yield "gmres+two-level", lambda: gmres(level(factorise(vertices, dim))), 2 * patience(matrix)


def _left_by(smooth: IncompleteLU, matrix: BlockMatrix) -> float:
    """The most that a sweep leaves of a constant error. Diffusion leaves all; a flow carries it off."""
    error = np.ones(matrix.unknowns)
    smooth.correct(matrix.multiply(error, np.empty_like(error), sign=-1.0), error)
    return max(error.max(), -error.min())


def _refinement(matrix: BlockMatrix, dim: int) -> Run:
    factors = factorise(matrix, dim)

    def run(x: Floats, residual: Floats, target: float, limit: int, tell: Tell) -> int:
        factors(residual, residual)
        x += residual
        return 0

    return run
