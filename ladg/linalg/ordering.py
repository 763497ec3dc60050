"""The direction of the flow, read from a matrix's skew part, and an order of the rows that follows it."""

from typing import Any, NamedTuple

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.compiled import in_chunks, kernel, size, thread_map
from ladg.linalg.lanes import add_product, load, total, zeros
from ladg.linalg.matrix import NARROW, BlockMatrix, Blocks
from ladg.linalg.products import galerkin

_NEGLIGIBLE = 0.005  # a flux below this share of a coupling does not constrain the order
_TILE = 512
_NEW, _OPEN, _DONE = range(3)


class _Flow(NamedTuple):
    """The pattern of a matrix, and its `couplings`."""

    indptr: Ints
    indices: Ints
    sums: Floats
    mirrored: Floats


def couplings(matrix: BlockMatrix, symmetric: bool = False) -> tuple[Floats, Floats]:
    """For each block (i, j), the sum of its entries and that of block (j, i); both (blocks,).

    A Lagrange basis sums to one, so the first is minus the penalty and the inflow from j to i.
    """
    if matrix.data.shape[1] == 1:
        sums = matrix.data.reshape(-1)
    elif matrix.nodes <= NARROW:
        sums = np.empty(len(matrix.data))
        matrix.in_rows(_sum_blocks, sums)
    else:
        flat, ones = matrix.data.reshape(len(matrix.data), -1), np.ones(matrix.nodes**2)
        sums = np.concatenate(in_chunks(lambda a, b: flat[a:b] @ ones, len(flat), chunk=4 * matrix.chunk))
    if symmetric:
        return sums, sums
    mirrored = np.zeros(len(sums))
    in_chunks(_mirror, matrix.rows, matrix.indptr, matrix.indices, sums, mirrored, chunk=1 << 16)
    return sums, mirrored


def skewness(matrix: BlockMatrix, sums: Floats, mirrored: Floats) -> Floats:
    """The share of the flow in each of a sample of rows: 0 for diffusion, 1 for transport."""
    if mirrored is sums:
        return np.zeros(1)
    step = len(matrix.indices) // 65536 | 1
    first, lengths = matrix.indptr[:-1:step] + 1, np.diff(matrix.indptr)[::step] - 1
    rows = np.repeat(np.arange(len(first)), lengths)
    blocks = (first - np.cumsum(lengths) + lengths)[rows] + np.arange(len(rows))
    there, back = sums[blocks], mirrored[blocks]
    skew, whole = (
        np.bincount(rows, part, len(first)) for part in (abs(there - back), abs(there) + abs(back))
    )
    return skew / (whole + 1e-300)


def downwind(matrix: BlockMatrix, sums: Floats, mirrored: Floats, bounds: Ints) -> Ints:
    """Permute each range of rows between `bounds` so that a row follows those that flow into it."""
    tiles = _tile_order(matrix, sums)
    order, cycles = _search(matrix, sums, mirrored, bounds, tiles, _TILE)
    if cycles > 8:
        order, _ = _search(matrix, sums, _cut_cycles(matrix, sums, mirrored), bounds, tiles, _TILE)
    return order


def _search(
    matrix: BlockMatrix, sums: Floats, mirrored: Floats, bounds: Ints, tiles: Ints, tile: int
) -> tuple[Ints, int]:
    order = np.empty(matrix.rows, np.int32)
    arrays = (
        tiles,
        tile,
        _Flow(matrix.indptr, matrix.indices, sums, mirrored),
        np.zeros(matrix.rows, np.int8),
        order,
    )
    cycles = thread_map(lambda i: _search_upwind(bounds[i], bounds[i + 1], *arrays), range(len(bounds) - 1))
    return order, sum(cycles)


def _tile_order(matrix: BlockMatrix, sums: Floats) -> Ints:
    """Runs of `_TILE` rows, sorted downwind. Searching from them in turn keeps the order in the cache."""
    count = -(-matrix.rows // _TILE)
    if count < 32:
        return np.arange(count, dtype=np.int32)
    rows, ones = np.arange(matrix.rows + 1, dtype=np.int32), np.ones((matrix.rows, 1, 1))
    gather = BlockMatrix(np.append(rows[:-1:_TILE], rows[-1]), rows[:-1], ones)
    scalar = BlockMatrix(matrix.indptr, matrix.indices, sums.reshape(-1, 1, 1))
    tiles = galerkin(gather, scalar, BlockMatrix(rows, rows[:-1] // _TILE, ones))
    return _search(tiles, *couplings(tiles), np.array([0, count]), np.zeros(1, np.int32), count)[0]


def _cut_cycles(matrix: BlockMatrix, sums: Floats, mirrored: Floats) -> Floats:
    """`mirrored` without the flow that closes cycles.

    Each strongly connected set loses the flow from its later rows to its earlier ones. Rows follow a
    space-filling curve, so that is one clean cut, which a closed streamline crosses once.
    """
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    edges = np.flatnonzero(mirrored - sums > _NEGLIGIBLE * np.abs(sums))
    rows = np.arange(matrix.rows, dtype=np.int32)
    target, source = np.repeat(rows, np.diff(matrix.indptr))[edges], matrix.indices[edges]
    mirrored = mirrored.copy()
    while len(edges):
        indptr = np.append(0, np.cumsum(np.bincount(target, minlength=len(rows)))).astype(np.int32)
        graph = csr_array((np.ones(len(edges)), source, indptr), shape=(len(rows), len(rows)))
        _, sets = connected_components(graph, connection="strong")
        inside = sets[target] == sets[source]
        edges, target, source = edges[inside], target[inside], source[inside]
        middle = (np.bincount(sets, rows) / np.bincount(sets))[sets[target]]
        cut = (target < middle) & (source >= middle)
        mirrored[edges[cut]] = sums[edges[cut]]
        edges, target, source = edges[~cut], target[~cut], source[~cut]
    return mirrored


@kernel
def _sum_blocks(start: int, stop: int, width: Any, matrix: Blocks, sums: Floats) -> None:
    n, (indptr, _, data) = size(width), matrix
    for k in range(indptr[start], indptr[stop]):
        columns = zeros(width)
        for p in range(n):
            columns = add_product(columns, load(data, (k * n + p) * n, width), 1.0)
        sums[k] = total(columns)


@kernel
def _mirror(start: int, stop: int, indptr: Ints, indices: Ints, values: Floats, mirrored: Floats) -> None:
    """The earlier of two rows fills both their entries."""
    for i in range(start, stop):
        for k in range(indptr[i], indptr[i + 1]):
            j = np.uint32(indices[np.uint64(k)])
            for back in range(indptr[j], indptr[j + 1] if j >= i else 0):
                if indices[np.uint64(back)] == i:
                    mirrored[np.uint64(k)] = values[np.uint64(back)]
                    mirrored[np.uint64(back)] = values[np.uint64(k)]
                    break


@kernel
def _search_upwind(
    start: int, stop: int, tiles: Ints, tile: int, flow: _Flow, states: Ints, order: Ints
) -> int:
    """Depth-first search against the flow. Returns how often it ran into its own path."""
    indptr, indices, sums, mirrored = flow
    done, cycles = start, 0
    top = stop  # the stack grows down from the end of the range that `order` fills from the front
    for first in tiles:
        for root in range(max(start, first * tile), min(stop, (first + 1) * tile)):
            source = root if states[root] == _NEW else -1
            while source >= 0 or top < stop:
                if source >= 0:
                    top -= 1
                    order[top], states[source] = source, _OPEN
                i = order[top]
                source, closing = -1, 0
                for s in range(indptr[i] + 1, indptr[i + 1]):
                    k = np.uint64(s)
                    j = indices[k]
                    if mirrored[k] - sums[k] > _NEGLIGIBLE * abs(sums[k]) and start <= j < stop:
                        source = j if states[np.uint32(j)] == _NEW else source
                        closing += states[np.uint32(j)] == _OPEN
                if source < 0:
                    order[done], states[i] = i, _DONE
                    top += 1
                    done += 1
                    cycles += closing
    return cycles
