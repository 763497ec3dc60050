"""The block matrix of a discontinuous Galerkin method."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ladg.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class BlockMatrix:
    """Block CSR with a symmetric pattern. A row has its diagonal block first, the rest unsorted."""

    indptr: Ints  # (cells + 1,) int32
    indices: Ints  # (blocks,) int32
    data: Floats  # (blocks, nodes, nodes)

    def __matmul__(self, x: Floats) -> Floats:
        return (self.to_scipy() @ x.ravel()).reshape(x.shape)

    def to_scipy(self) -> Any:
        """A copy as a SciPy CSR array."""
        from scipy.sparse import bsr_array

        unknowns = (len(self.indptr) - 1) * self.data.shape[1]
        return bsr_array((self.data, self.indices, self.indptr), shape=(unknowns, unknowns)).tocsr()
