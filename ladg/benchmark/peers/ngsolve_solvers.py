"""NGSolve's direct solvers, and its Krylov solvers with two-level preconditioners.

A Krylov solver is named ``method+smoother+coarse``. The smoother works on the cells' blocks: `jacobi`,
`gs` (Gauss-Seidel by colours, threaded) or `sweep` (Gauss-Seidel in the order of the cells, serial).
The coarse space is continuous P1, solved by `h1amg`, `pyamg` or a direct solver.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import cache
from itertools import count
from typing import Any

import ngsolve as ng
import numpy as np
from ngsolve.krylovspace import CGSolver, GMResSolver
from scipy.sparse import csr_matrix

from ladg.benchmark.peers.common import MOST_STEPS, Constants, amg_cycle
from ladg.errors import SolveError


@cache
def has_pardiso() -> bool:
    with suppress(Exception):
        ng.la.SparseMatrixd.CreateFromCOO([0], [0], [1.0], 1, 1).Inverse(inverse="pardiso")
        return True
    return False


def names(symmetric: bool) -> list[str]:
    """A direct solver comes first: it always ends, and so limits the time of the others."""
    direct = ["umfpack", *(["pardiso"] if has_pardiso() else [])]
    if symmetric:
        coarse = ("pyamg", "h1amg", "sparsecholesky")
        return ["sparsecholesky", *(f"cg+{s}+{c}" for s in ("gs", "jacobi") for c in coarse), *direct]
    first, *rest = (f"gmres+{s}+{c}" for s in ("gs", "sweep") for c in ("pyamg", "h1amg", "umfpack"))
    return [*direct, first, "gmres+sweep", *rest]


class _Operator(ng.BaseMatrix):
    """``apply(x, y)`` writes the image of x to y."""

    def __init__(self, like: Any, apply: Callable[[Any, Any], None]) -> None:
        super().__init__()
        self.like, self.apply, self.image = like, apply, like.CreateColVector()

    def Mult(self, x: Any, y: Any) -> None:
        self.apply(x, y)

    def MultAdd(self, factor: float, x: Any, y: Any) -> None:
        self.apply(x, self.image)
        y.data += factor * self.image

    def Shape(self) -> tuple[int, int]:
        return self.like.shape

    def CreateVector(self, column: bool) -> Any:
        return self.like.CreateColVector()


def _coarse_solver(kind: str, space: Any, matrix: Any, constants: Constants, kept: list[Any]) -> Any:
    """The correction in the continuous P1 subspace. What it needs but does not own is added to `kept`."""
    continuous = ng.H1(space.mesh, order=1, dirichlet="outside")
    embedding = ng.ConvertOperator(continuous, space).DeleteZeroElements(1e-12)
    restriction = embedding.CreateTranspose()
    if kind == "h1amg":  # it needs a symmetric form, so it gets the one without the flow
        u, v = continuous.TnT()
        form = ng.BilinearForm(
            (constants.diffusion * ng.grad(u) * ng.grad(v) + constants.reaction * u * v) * ng.dx
        )
        inverse = ng.Preconditioner(form, "h1amg")
        kept.append(form.Assemble())
        return embedding @ inverse @ restriction
    galerkin = restriction @ (matrix @ embedding)
    if kind != "pyamg":
        return embedding @ galerkin.Inverse(inverse=kind) @ restriction
    cycle = amg_cycle(csr_matrix(tuple(np.array(part) for part in galerkin.CSR()), shape=galerkin.shape))

    small = galerkin.CreateColVector()

    def apply(x: Any, y: Any) -> None:
        small.data = restriction * x
        small.FV().NumPy()[:] = cycle(small.FV().NumPy())
        y.data = embedding * small

    return _Operator(matrix, apply)


def solve(name: str, space: Any, matrix: Any, load: Any, x: Any, constants: Constants) -> int:
    """Improve `x` in place. Returns the number of steps."""
    if "+" not in name:
        x.data = matrix.Inverse(inverse=name) * load
        return 0
    method, smoothing, *coarse = name.split("+")
    blocks = smoother = matrix.CreateBlockSmoother(space.CreateSmoothingBlocks(blocktype="element"))
    kept: list[Any] = []
    correction = _coarse_solver(coarse[0], space, matrix, constants, kept) if coarse else None
    if smoothing == "sweep":  # with unit diagonal blocks, point Gauss-Seidel is block Gauss-Seidel
        scaled = blocks.CreateSparseMatrix() @ matrix
        smoother = scaled.CreateSmoother()
    residual, right = load.CreateVector(), load.CreateVector()

    def cycle(given: Any, y: Any) -> None:
        y[:] = 0
        if smoothing == "sweep":
            right.data = blocks * given
        own = right if smoothing == "sweep" else given
        smoother.Smooth(y, own)
        if correction is not None:
            residual.data = given - matrix * y
            y.data += correction * residual
            (smoother.SmoothBack if method == "cg" else smoother.Smooth)(y, own)

    preconditioner = blocks + correction if smoothing == "jacobi" else _Operator(matrix, cycle)
    steps = count()

    def watch(_: int, residual: float) -> None:  # GMRES forgets its limit when it restarts
        if next(steps) >= MOST_STEPS or not np.isfinite(residual):
            raise SolveError(f"{name} does not converge")

    options = {"tol": constants.tolerance, "maxiter": MOST_STEPS, "callback": watch}
    if method == "cg":
        solver = CGSolver(matrix, preconditioner, **options)
    else:
        solver = GMResSolver(matrix, preconditioner, restart=30, **options)
    solver.Solve(load, x, initialize=False)
    return next(steps)
