"""The choice of a solver, and the fallbacks."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ladg.arrays import Floats
from ladg.errors import SolveError
from ladg.linalg.coarse import CoarseSpace
from ladg.linalg.matrix import BlockMatrix


@dataclass(frozen=True)
class Solved:
    """A solution (cells, nodes), the Krylov steps that it took, and the solver that gave it."""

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
    """Solve ``matrix @ x = rhs``."""
    from scipy.sparse.linalg import splu

    try:
        factors = splu(matrix.to_scipy().tocsc(), "MMD_AT_PLUS_A", 0.01, options={"SymmetricMode": True})
    except RuntimeError as error:
        raise SolveError("the matrix is singular") from error
    x = factors.solve(rhs.ravel()).reshape(rhs.shape)
    if not np.isfinite(x).all():
        raise SolveError("the matrix is singular")
    return Solved(x, 0, "direct")
