"""The choice of a solver, and the fallbacks."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from ladg.arrays import Floats
from ladg.errors import SolveError
from ladg.linalg.coarse import CoarseSpace, VertexTransfer
from ladg.linalg.direct import factorise, fill, fits
from ladg.linalg.incomplete import IncompleteLU
from ladg.linalg.krylov import RESTART, ConjugateGradients, Gmres, Preconditioner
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
    """Solve ``matrix @ x = rhs`` by `method`: auto, direct or paper. Vectors are (cells, nodes).

    With D the matrix's diagonal and r the true residual, it stops once ``|r / sqrt(D)|`` is at most
    ``tolerance * |rhs / sqrt(D)|`` or is rounding noise, or once ``excess(r) <= 1``. A solver that
    does not get there hands over to the next; after the last, SolveError is raised.
    """
    flat = partial(np.ascontiguousarray, dtype=np.float64)
    begin = None if start is None else flat(start).reshape(matrix.unknowns)
    progress = Progress(matrix, flat(rhs).reshape(matrix.unknowns), begin, tolerance, excess)
    failures = []
    with np.errstate(all="ignore"):
        for name, prepare, budget in _attempts(progress, method, symmetric, coarse):
            try:
                progress.converge(prepare(), budget, early=name != "direct")
            except (SolveError, np.linalg.LinAlgError) as error:
                if not np.isfinite(matrix.data.sum()):
                    raise SolveError("the linear system holds numbers that are not finite") from error
                failures.append(f"{name}: {error}")
            else:
                return Solved(progress.x.reshape(rhs.shape), progress.steps, name)
    raise SolveError(f"the linear solve failed ({'; '.join(failures)})")


def _attempts(
    progress: Progress, method: str, symmetric: bool, coarse: CoarseSpace | None
) -> Iterator[Attempt]:
    """The solvers to try, in turn."""
    matrix, weights = progress.matrix, progress.weights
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

    def run(x: Floats, residual: Floats, target: float, limit: int) -> int:
        factors(residual, residual)
        x += residual
        return 0

    return run
