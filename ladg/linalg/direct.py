"""Sparse LU factorisation of small matrices by SuperLU, which needs no compilation."""

import numpy as np

from ladg.arrays import Floats
from ladg.errors import SolveError
from ladg.linalg.matrix import SMALL, BlockMatrix


class Factors:
    """The LU factors of a matrix scaled to a unit diagonal."""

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
        except RuntimeError as error:
            cause = (
                "the matrix is singular" if "singular" in str(error) else f"the factorisation failed: {error}"
            )
            raise SolveError(cause) from error

    def __call__(self, residual: Floats, out: Floats) -> None:
        out[:] = self.solve(residual)

    def solve(self, residual: Floats, transposed: bool = False) -> Floats:
        return self._factors.solve(residual * self._weights, "T" if transposed else "N") * self._weights
