"""The block matrix of a discontinuous Galerkin method."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.compiled import fixed, in_chunks, inline, kernel, scratch, size, stack_kernel
from ladg.linalg.lanes import add_product, block_row, load, prefetch, store, total, zeros

SMALL = 6500  # up to this many unknowns SciPy does the work, so that a small case loads no kernel
NARROW = 10  # blocks up to this size have kernels of their own; larger ones share theirs
_LANES = 8
_STEP = np.repeat([0.0, 1.0], _LANES)
_AHEAD = 256  # entries that are fetched early
_TASK = 1 << 18  # matrix entries that are worth handing to another thread
_NOTHING = np.empty(0)


class Blocks(NamedTuple):
    """The arrays of a `BlockMatrix`, as kernels take them."""

    indptr: Ints
    indices: Ints
    data: Floats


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
    def nodes(self) -> int:
        return self.data.shape[1]

    @property
    def blocks(self) -> Blocks:
        return Blocks(self.indptr, self.indices, self.data)

    @property
    def chunk(self) -> int:
        """Rows that make a task for a thread."""
        tasks = min(16, max(1, 2 * (len(self.indices) * (self.nodes**2 + 2) // (4 * _TASK))))
        return max(1, -(-self.rows // tasks))

    @property
    def width(self) -> tuple[int, ...]:
        """The block size, as kernels take it."""
        return fixed(self.data.shape[1])

    @property
    def lanes(self) -> tuple[int, ...]:
        """The entries of a row that `add_block_product` takes at once."""
        return fixed(min(_LANES, 1 << self.nodes.bit_length() - 1))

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
        """Run ``function(start, stop, width, blocks, *args)`` on ranges of rows."""
        return in_chunks(function, self.rows, self.width, self.blocks, *args, chunk=self.chunk)

    def multiply(self, x: Floats, out: Floats, base: Floats = _NOTHING, sign: float = 1.0) -> Floats:
        """``out = base + sign * (self @ x)`` for flat vectors; `base` may be `out`."""
        if self.nodes <= NARROW:
            self.in_rows(_multiply, x, out, base, sign)
        else:
            in_chunks(
                _multiply_wide, self.rows, self.lanes, self.blocks, x, out, base, sign, chunk=self.chunk
            )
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
    start: int, stop: int, width: Any, matrix: Blocks, x: Floats, out: Floats, base: Floats, sign: float
) -> None:
    n, (indptr, indices, data) = size(width), matrix
    for i in range(start, stop):
        row = block_row(data, indices, indptr[np.uint64(i)], indptr[np.uint64(i + 1)], x, width)
        store(out, i * n, add_product(load(base, i * n, width) if len(base) else zeros(width), row, sign))


@inline
def add_block_product(
    lanes: Any, sign: float, blocks: Floats, block: int, x: Floats, column: int, out: Floats
) -> None:
    """``out += sign * blocks[block] @ x[column]``, for a flat `x` in rows of the blocks' size.

    The last `lanes` of a row overlap those before them, and the repeated entries count as 0.
    """
    n, stride, width = len(out), blocks.shape[2], size(lanes)
    tail, last = n - width, zeros(lanes)
    last = add_product(last, load(x, column * n + tail, lanes), load(_STEP, _LANES - -n % width, lanes))
    for p in range(n):
        row = (block * n + p) * stride
        prefetch(blocks, row + _AHEAD)
        value = add_product(zeros(lanes), load(blocks, row + tail, lanes), last)
        for q in range(0, tail, width):
            prefetch(blocks, row + q + _AHEAD + width)
            value = add_product(value, load(blocks, row + q, lanes), load(x, column * n + q, lanes))
        out[np.uint64(p)] += sign * total(value)


@stack_kernel
def _multiply_wide(
    start: int, stop: int, lanes: Any, matrix: Blocks, x: Floats, out: Floats, base: Floats, sign: float
) -> None:
    n = matrix.data.shape[1]
    row = scratch((n,))
    for i in range(start, stop):
        for p in range(n):
            row[p] = base[np.uint64(i * n + p)] if len(base) else 0.0
        for k in range(matrix.indptr[i], matrix.indptr[i + 1]):
            add_block_product(lanes, sign, matrix.data, k, x, matrix.indices[k], row)
        for p in range(n):
            out[np.uint64(i * n + p)] = row[p]
