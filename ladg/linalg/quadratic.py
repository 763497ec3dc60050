"""The minimum of a sum of quadratic functions, one for each cell."""

from contextlib import suppress

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.linalg.blas import one_thread
from ladg.linalg.frontal import Elements, Frontal
from ladg.linalg.fronts import Plan
from ladg.linalg.merging import Graph, merge

_SHIFTS = 1e-14, 1e-12, 1e-9, 1e-6  # shares of the diagonal that are added, until the matrix is definite
# The operations of a pass: in all, or else for each entry of the cells' matrices, but no more for each cell.
_IN_ALL, _PER_ENTRY, _PER_CELL = 2e10, 5000, 2e6
_PASSES = 3
_HEALING = 8  # how much more an unknown ties its cells once it has been on a cut
_CROWD = 64  # an unknown of more cells than this says nothing of which are neighbours


def minimise(matrices: Floats, vectors: Floats, numbers: Ints, count: int) -> Floats:
    """Minimise the sum over the cells K of ``x_K @ M_K @ x_K / 2 - b_K @ x_K``, with ``x_K = x[numbers[K]]``.

    The result is the minimum, up to rounding, unless the factorisation is too dear, as on a large 3D
    mesh. Then groups of cells are minimised on their own, in a few passes whose cuts differ.
    The sum at the result is never above 0, its value at x = 0.

    Parameters
    ----------
    matrices : (cells, n, n), symmetric and positive semidefinite. Their sum may be singular.
    vectors : (cells, n).
    numbers : (cells, n), below `count`; -1 holds an entry at 0.

    Returns x (count,), which is 0 where no cell has the unknown.
    """
    matrices, numbers = np.ascontiguousarray(matrices, np.float64), np.ascontiguousarray(numbers, np.int32)
    if not (numbers >= 0).any():
        return np.zeros(count)
    with one_thread(), np.errstate(all="ignore"):
        x = _descend(matrices, vectors, numbers, count)
        local = np.append(x, 0.0)[numbers]
        slope, curvature = np.vdot(vectors, local), np.vdot(local, _times(matrices, local))
        return x * (slope / curvature) if 0 < curvature < np.inf else np.zeros(count)


def _times(matrices: Floats, local: Floats) -> Floats:
    return np.einsum("kij,kj->ki", matrices, local)


def _sums(local: Floats, numbers: Ints, count: int) -> Floats:
    return np.bincount(numbers.ravel() + 1, local.ravel(), count + 1)[1:]


def _descend(matrices: Floats, vectors: Floats, numbers: Ints, count: int) -> Floats:
    cells, n = numbers.shape
    starts, ties = n * np.arange(cells + 1), np.ones(count)
    plan = Plan(starts, numbers.ravel(), count, merge(_neighbours(numbers, ties)).parents)
    affordable = max(_IN_ALL, cells * min(_PER_ENTRY * n**2, _PER_CELL))
    if plan.operations <= _PASSES * affordable:
        return _solve(plan, matrices, vectors, numbers, count)
    x, largest = np.zeros(count), max(2, int(cells * affordable / plan.operations))
    for _ in range(_PASSES):
        parents = merge(_neighbours(numbers, ties), largest).parents
        cut = Plan(starts, numbers.ravel(), count, parents).pivot_nodes == len(parents) - 1
        inner = np.where(cut[numbers], -1, numbers)
        left = vectors - _times(matrices, np.append(x, 0.0)[numbers])
        x += _solve(Plan(starts, inner.ravel(), count, parents), matrices, left, inner, count)
        ties[cut] *= _HEALING
    return x


def _solve(plan: Plan, matrices: Floats, vectors: Floats, numbers: Ints, count: int) -> Floats:
    cells, n = numbers.shape
    elements = Elements(n * np.arange(cells + 1), n * n * np.arange(cells + 1), matrices.reshape(-1))
    diagonal = _sums(np.einsum("kii->ki", matrices), numbers, count)
    for shift in _SHIFTS:
        with suppress(np.linalg.LinAlgError):
            factors = Frontal(plan, elements, True, np.where(diagonal > 0, shift * diagonal, 1.0))
            return factors.solve(np.where(diagonal > 0, _sums(vectors, numbers, count), 0.0))
    return np.zeros(count)


def _neighbours(numbers: Ints, ties: Floats) -> Graph:
    """Cells that share unknowns. One that many cells share counts little between any two of them."""
    from scipy.sparse import csr_array

    holders = np.bincount(numbers.ravel() + 1, minlength=len(ties) + 1)
    holders[0] = 0
    holders = holders[numbers + 1]
    shared = (holders > 1) & (holders <= _CROWD)
    indptr = np.append(0, np.cumsum(shared.sum(axis=1)))
    weights = np.sqrt(ties[numbers[shared]]) / (holders[shared] - 1)
    incidence = csr_array((weights, numbers[shared], indptr), (len(numbers), len(ties)))
    graph = incidence @ incidence.T
    return Graph(graph.indptr.astype(np.int32), graph.indices.astype(np.int32), graph.data)
