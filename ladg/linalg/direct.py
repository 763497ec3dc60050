"""Sparse LU factorisation by SuperLU, and what it will cost."""

import math

import numpy as np

from ladg.arrays import Floats
from ladg.errors import SolveError
from ladg.linalg.matrix import SMALL, BlockMatrix
from ladg.linalg.memory import available


def fill(matrix: BlockMatrix, dim: int) -> float:
    """A generous estimate of the entries in the factors, fitted to uniform meshes: graded ones fill less."""
    rows, nodes = matrix.rows, matrix.data.shape[1]
    per_row = 2.5 * math.log2(rows + 1) if dim == 2 else rows**0.56
    return rows * nodes**2 * min(rows, per_row * (2.5 if nodes == 1 else 1))


def _bytes(matrix: BlockMatrix, dim: int) -> float:
    return 18 * fill(matrix, dim) + 40 * matrix.data.size


def fits(matrix: BlockMatrix, dim: int) -> bool:
    """Whether the factors fit in memory, and in SuperLU's 32-bit indices."""
    needed = _bytes(matrix, dim)
    return needed < 1e8 or (fill(matrix, dim) < 2**31 and needed < available())


def factorise(matrix: BlockMatrix, dim: int) -> "Factors":
    """The factors, or SolveError without an attempt if they would not fit."""
    if not fits(matrix, dim):
        gigabytes = _bytes(matrix, dim) / 1e9
        raise SolveError(f"factorising {matrix.unknowns:,} unknowns would take about {gigabytes:.1f} GB")
    return Factors(matrix)


class Factors:
    """The LU factors of a matrix scaled to a unit diagonal. Loads no kernel."""

    def __init__(self, matrix: BlockMatrix) -> None:
        from scipy.sparse.linalg import splu

        self._weights = matrix.weights()
        scaled = matrix.to_scipy().tocsc()
        scaled.data *= self._weights[scaled.indices]
        scaled.data *= np.repeat(self._weights, np.diff(scaled.indptr))
        # Row exchanges undo the ordering and can multiply the fill, so a large matrix gets none.
        threshold = 0.01 if matrix.unknowns <= SMALL else 0.0
        try:
            self._factors = splu(
                scaled, "MMD_AT_PLUS_A", threshold, relax=1, panel_size=8, options={"SymmetricMode": True}
            )
        except MemoryError as error:
            raise SolveError(f"factorising {matrix.unknowns:,} unknowns ran out of memory") from error
        except RuntimeError as error:
            cause = (
                "the matrix is singular" if "singular" in str(error) else f"the factorisation failed: {error}"
            )
            raise SolveError(cause) from error

    def __call__(self, residual: Floats, out: Floats) -> None:
        np.multiply(self._factors.solve(residual * self._weights), self._weights, out=out)
