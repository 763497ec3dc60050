"""Cheap approximate solutions of graph Laplacians."""

from typing import Any

import numpy as np

from ladg.arrays import Floats
from ladg.linalg.direct import Factors
from ladg.linalg.krylov import ConjugateGradients
from ladg.linalg.matrix import SMALL, BlockMatrix
from ladg.linalg.multigrid import algebraic


class Approximation:
    """An approximate inverse of a symmetric positive definite M-matrix: CSR with the diagonal first."""

    def __init__(self, matrix: Any) -> None:
        self._matrix = BlockMatrix.from_scipy(matrix)
        self._small = self._matrix.rows <= SMALL
        self._inverse = Factors(self._matrix) if self._small else algebraic(self._matrix, symmetric=True)

    def improve(self, rhs: Floats, x: Floats, steps: int) -> Floats:
        """A better solution (n,) than `x`, by `steps` of conjugate gradients."""
        residual = self._matrix.residual(rhs, x, np.empty(len(x)))
        if self._small:
            self._inverse(residual, residual)
            return x + residual
        x = x.copy()
        ConjugateGradients(self._matrix, self._inverse, np.ones(len(x)))(x, residual, 0.0, steps)
        return x
