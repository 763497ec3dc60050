"""A mesh under refinement.

Cells keep their numbers: a refined cell hands its slot to its first child and the other children
are appended. So data stored by cell stays valid wherever nothing was refined.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.mesh.midpoints import Vertices


@dataclass(frozen=True, eq=False)
class AdaptiveMesh:
    points: Floats  # (points, d)
    links: Ints  # (points, 4), see midpoints.py
    cells: Ints  # (cells, d + 1)
    sides: Ints  # (cells, d + 1) label of the face opposite each vertex, as in Mesh.sides
    regions: Ints  # (cells,)
    marks: Ints  # (cells, 3) int8, see bisection.py
    hanging: bool  # refinement is red, so there may be hanging nodes
    # A vertex's image under each periodic shift (points, shifts), or -1. Shift k ^ 1 undoes shift k.
    twins: Ints = field(default_factory=lambda: np.empty((0, 0), np.int32))
    # The shift (labels,) that takes a boundary label's faces to their partners, or -1. Empty if none does.
    shifts: Ints = field(default_factory=lambda: np.empty(0, np.int32))

    @property
    def dim(self) -> int:
        return int(self.points.shape[1])

    @property
    def periodic(self) -> bool:
        return len(self.shifts) > 0

    @property
    def vertices(self) -> Vertices:
        return Vertices(self.points, self.links, self.twins, self.shifts)

    def across(self, vertices: Ints, labels: Ints) -> Ints:
        """The `vertices` (n, k) of sides with `labels` (n,), as the cells behind those sides number them."""
        if not self.periodic:
            return vertices
        shift = np.where(labels >= 0, self.shifts[np.maximum(labels, 0)], -1)[:, None]
        return np.where(shift >= 0, self.twins[vertices, shift], vertices)

    def __len__(self) -> int:
        return len(self.cells)


class Refinement(NamedTuple):
    mesh: AdaptiveMesh
    children: Ints  # the new cells, ascending
    parents: Ints  # for each, the cell of the old mesh that holds it


def extended(array: np.ndarray, rows: int, fill: int | None = None) -> np.ndarray:
    """A copy of `array` with room for `rows` rows; without `fill`, the added ones are uninitialised."""
    result = np.empty((rows, *array.shape[1:]), array.dtype)
    result[: len(array)] = array
    if fill is not None:
        result[len(array) :] = fill
    return result
