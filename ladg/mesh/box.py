"""Structured meshes of an interval, a rectangle or a cuboid, optionally with cells cut away."""

import math
from collections.abc import Callable, Sequence
from functools import reduce
from itertools import permutations
from typing import Any

import numpy as np

from ladg.arrays import Bools, Floats, Ints
from ladg.errors import InputError
from ladg.mesh.geometry import check_cells
from ladg.mesh.mesh import MAX_COORDINATE, Group, Mesh, check_cell_count

_WALLS = ("left", "right", "bottom", "top", "front", "back")
_CUT = len(_WALLS)


def box_mesh(
    lower: Sequence[float] | Floats,
    upper: Sequence[float] | Floats,
    divisions: int | Sequence[int],
    cut: Callable[[Floats], Bools] | None = None,
) -> Mesh:
    """Split a box into squares or cubes, and each of those along its rising diagonal.

    A square gives (v00, v10, v11) and (v00, v11, v01); a cube gives its six Kuhn tetrahedra, whose
    vertices walk along the axes from the lowest corner to the highest. `cut` maps cell centres
    (cells, d) to true for the cells to drop; the faces that this opens form the group ``cut``.
    """
    low, high, counts = _checked(lower, upper, divisions)
    dim = len(counts)
    axes = [np.linspace(a, b, n + 1) for a, b, n in zip(low, high, counts, strict=True)]
    points = np.stack(np.meshgrid(*axes[::-1], indexing="ij", copy=False)[::-1], axis=-1).reshape(-1, dim)
    strides = np.cumprod([1, *(n + 1 for n in counts[:-1])])
    offsets = np.array([np.cumsum([0, *strides[list(walk)]]) for walk in permutations(range(dim))], np.int32)
    if dim == 2:
        offsets[1] = offsets[1, [0, 2, 1]]
    grid = np.arange(len(points), dtype=np.int32).reshape([n + 1 for n in counts[::-1]])
    cells = (grid[(slice(-1),) * dim].reshape(-1, 1, 1) + offsets).reshape(-1, dim + 1)
    check_cells(points, cells[[0, -1]])

    dropped = np.zeros(len(cells), bool)
    if cut is not None:
        dropped[:] = cut(reduce(np.add, (points[column] for column in cells.T)) / (dim + 1))
        if dropped.all():
            raise InputError("the cut removes every cell")
    walls = _walls(dropped.reshape(*counts[::-1], -1))
    if dropped.any():
        cells, walls = cells[~dropped], walls[~dropped]
        used = np.zeros(len(points), bool)
        used[cells] = True
        points, cells = points[used], (np.cumsum(used, dtype=np.int32) - 1)[cells]

    present = np.unique(walls[walls >= 0])
    labels = np.full(_CUT + 2, -1, np.int32)  # the last entry serves the interior faces
    labels[present] = np.arange(len(present))
    groups = tuple(Group((*_WALLS, "cut")[wall], None, (label,)) for label, wall in enumerate(present))
    notices = ("the cut removes no cell",) if cut is not None and not dropped.any() else ()
    return Mesh(points, cells, np.zeros(len(cells), np.int32), labels[walls], (), groups, notices)


def _checked(lower: Any, upper: Any, divisions: Any) -> tuple[Floats, Floats, list[int]]:
    try:
        corners = np.array([lower, upper], float)
    except (TypeError, ValueError, OverflowError):
        corners = np.empty(0)
    if corners.shape not in ((2, 1), (2, 2), (2, 3)):
        raise InputError("a box needs two corners, with 1, 2 or 3 coordinates each")
    if not (np.abs(corners) <= MAX_COORDINATE).all():
        raise InputError(f"the corners of a box must be finite and at most {MAX_COORDINATE:g} in size")
    low, high = corners
    if not (low < high).all():
        raise InputError("each coordinate of the box's first corner must be below that of the second")
    counts: list[Any] = (
        list(divisions) if isinstance(divisions, Sequence | np.ndarray) else [divisions] * len(low)
    )
    if len(counts) != len(low):
        raise InputError(f"divisions needs one number or {len(low)}, not {len(counts)}")
    if not all(isinstance(n, int | np.integer) and not isinstance(n, bool) and n > 0 for n in counts):
        raise InputError("divisions must be whole numbers, at least 1")
    whole = [int(n) for n in counts]
    check_cell_count(math.prod(whole) * math.factorial(len(low)))
    return low, high, whole


def _walls(dropped: Bools) -> Ints:
    """(cells, d + 1) what lies behind each face: a wall's number, `_CUT`, or -1 for a cell.

    `dropped` is ([nz,] ny, nx, simplices of a cube). A Kuhn simplex is an order of the axes. Its
    neighbours within the cube swap two successive axes; the other two rotate the order.
    """
    dim = dropped.ndim - 1
    state = np.pad(np.where(dropped, np.int8(_CUT), np.int8(-1)), [(1, 1)] * dim + [(0, 0)])
    for axis in range(dim):
        along = np.moveaxis(state, dim - 1 - axis, 0)
        along[0], along[-1] = 2 * axis, 2 * axis + 1
    walks = list(permutations(range(dim)))

    def neighbour(walk: tuple[int, ...], axis: int = 0, step: int = 0) -> Ints:
        window = [slice(1, -1)] * dim
        window[dim - 1 - axis] = slice(1 + step, step - 1 or None)
        return state[tuple(window)][..., walks.index(walk)]

    walls = np.empty((*dropped.shape, dim + 1), np.int8)
    for i, walk in enumerate(walks):
        walls[..., i, 0] = neighbour(walk[1:] + walk[:1], walk[0], 1)
        walls[..., i, dim] = neighbour(walk[-1:] + walk[:-1], walk[-1], -1)
        for k in range(1, dim):
            walls[..., i, k] = neighbour((*walk[: k - 1], walk[k], walk[k - 1], *walk[k + 1 :]))
    if dim == 2:
        walls[..., 1, :] = walls[..., 1, [0, 2, 1]]
    return walls.reshape(-1, dim + 1)
