"""The block matrix of a discontinuous Galerkin method."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.compiled import fixed, in_chunks, kernel, size
from ladg.linalg.lanes import add_product, block_row, load, store, zeros

SMALL = 6500  # up to this many unknowns SciPy does the work, so that a small case loads no kernel
_TASK = 1 << 18  # matrix entries that are worth handing to another thread
_NOTHING = np.empty(0)


@dataclass(frozen=True, eq=False)
class BlockMatrix:
    """Block CSR. A row of a discretisation has its diagonal block first, the rest unsorted.

    The multigrid levels and the maps between them are the case of 1 x 1 blocks, in any order.
    """

    indptr: Ints  # (cells + 1,) int32
    indices: Ints  # (blocks,) int32
    data: Floats  # (blocks, nodes, nodes)

    @classmethod
    def from_scipy(cls, matrix: Any) -> "BlockMatrix":
        """View a CSR array as 1 x 1 blocks."""
        indptr, indices = (a.astype(np.int32, copy=False) for a in (matrix.indptr, matrix.indices))
        return cls(indptr, indices, matrix.data.reshape(-1, 1, 1))

    def to_scipy(self) -> Any:
        """A copy as a SciPy CSR array."""
        return self._view().tocsr(copy=True)

    def scalar_view(self, columns: int) -> Any:
        """A matrix of 1 x 1 blocks as a SciPy CSR array that shares its memory."""
        from scipy.sparse import csr_array

        return csr_array((self.data.reshape(-1), self.indices, self.indptr), shape=(self.rows, columns))

    def _view(self) -> Any:
        from scipy.sparse import bsr_array

        return bsr_array((self.data, self.indices, self.indptr), shape=(self.unknowns, self.unknowns))

    @property
    def rows(self) -> int:
        return len(self.indptr) - 1

    @property
    def unknowns(self) -> int:
        return self.rows * self.data.shape[1]

    @property
    def width(self) -> tuple[int, ...]:
        """The block size, as kernels take it."""
        return fixed(self.data.shape[1])

    def weights(self) -> Floats:
        """The factors (unknowns,) that scale rows and columns to a unit diagonal."""
        diagonals, weights = np.einsum("kpp->kp", self.data), np.empty((self.rows, self.data.shape[1]))

        def fill(start: int, stop: int) -> float:
            with np.errstate(divide="ignore"):
                weights[start:stop] = 1 / np.sqrt(np.abs(diagonals[self.indptr[start:stop]]))
            return weights[start:stop].max()

        if not np.max(in_chunks(fill, self.rows, chunk=1 << 14)) < np.inf:  # zeros count as the largest entry
            weights[weights == np.inf] = 1.0 if weights.min() == np.inf else weights.min()
        return weights.reshape(-1)

    def merged(self) -> "BlockMatrix":
        """The matrix with one block for each pair of cells. Periodic cells may meet twice, or themselves."""
        pattern = self.indptr, self.indices
        if self.unknowns > SMALL and not any(in_chunks(_repeats, self.rows, *pattern, chunk=1 << 16)):
            return self
        _, first, place = np.unique(self._pairs(), return_index=True, return_inverse=True)
        if len(first) == len(self.indices):
            return self
        data = np.zeros((len(first), *self.data.shape[1:]))
        kept = np.sort(first)
        np.add.at(data, np.searchsorted(kept, first[place]), self.data)
        return BlockMatrix(np.searchsorted(kept, self.indptr).astype(np.int32), self.indices[kept], data)

    def transposed(self) -> "BlockMatrix":
        """The transpose of a merged matrix with a symmetric pattern, which it shares."""
        return BlockMatrix(self.indptr, self.indices, self.data.swapaxes(1, 2).take(self.mirrors(), axis=0))

    def mirrors(self) -> Ints:
        """The place (blocks,) of block (j, i) for each block (i, j)."""
        from scipy.sparse import csr_array

        places = csr_array((np.arange(len(self.indices)), self.indices, self.indptr), (self.rows, self.rows))
        by_columns = places.tocsc()
        mirrors = np.empty_like(self.indices)
        mirrors[by_columns.tocsr().data] = by_columns.data
        return mirrors

    def block_rows(self) -> Ints:
        """The row (blocks,) of each block."""
        return np.repeat(np.arange(self.rows, dtype=np.int32), np.diff(self.indptr))

    def _pairs(self) -> Ints:
        return self.block_rows().astype(np.int64) * self.rows + self.indices

    def in_rows(self, function: Any, *args: Any) -> list[Any]:
        """Run ``function(start, stop, width, indptr, indices, data, *args)`` on ranges of rows."""
        tasks = min(16, max(1, 2 * (len(self.indices) * (self.data.shape[1] ** 2 + 2) // (4 * _TASK))))
        chunk = max(1, -(-self.rows // tasks))
        return in_chunks(
            function, self.rows, self.width, self.indptr, self.indices, self.data, *args, chunk=chunk
        )

    def multiply(self, x: Floats, out: Floats, base: Floats = _NOTHING, sign: float = 1.0) -> Floats:
        """``out = base + sign * (self @ x)`` for flat vectors; `base` may be `out`."""
        self.in_rows(_multiply, x, out, base, sign)
        return out

    def residual(self, rhs: Floats, x: Floats, out: Floats) -> Floats:
        """``out = rhs - self @ x`` for flat vectors."""
        if self.unknowns <= SMALL:
            return np.subtract(rhs, self._view() @ x, out=out)
        return self.multiply(x, out, rhs, -1.0)

    def __matmul__(self, x: Floats) -> Floats:
        flat = np.ascontiguousarray(x, dtype=np.float64).reshape(self.unknowns)
        image = self._view() @ flat if self.unknowns <= SMALL else self.multiply(flat, np.empty_like(flat))
        return image.reshape(x.shape)


@kernel
def _repeats(start: int, stop: int, indptr: Ints, indices: Ints) -> bool:
    found = False
    for i in range(start, stop):
        for k in range(indptr[i], indptr[i + 1]):
            for earlier in range(indptr[i], k):
                found |= indices[np.uint64(k)] == indices[np.uint64(earlier)]
    return found


@kernel
def _multiply(
    start: int,
    stop: int,
    width: Any,
    indptr: Ints,
    indices: Ints,
    data: Floats,
    x: Floats,
    out: Floats,
    base: Floats,
    sign: float,
) -> None:
    n = size(width)
    for i in range(start, stop):
        row = block_row(data, indices, indptr[np.uint64(i)], indptr[np.uint64(i + 1)], x, width)
        store(out, i * n, add_product(load(base, i * n, width) if len(base) else zeros(width), row, sign))
