"""Cheap approximate solutions of graph Laplacians."""

from typing import Any

from ladg.arrays import Floats


class Approximation:
    """An approximate inverse of a symmetric positive definite M-matrix in SciPy's CSR form."""

    def __init__(self, matrix: Any) -> None:
        from scipy.sparse.linalg import splu

        self._factors = splu(matrix.tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})

    def improve(self, rhs: Floats, x: Floats, steps: int) -> Floats:
        """A better solution (n,) than `x`."""
        return self._factors.solve(rhs)
