"""A mesh under refinement.

Cells keep their numbers: a refined cell hands its slot to its first child and the other children
are appended. So data stored by cell stays valid wherever nothing was refined.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ladg.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class AdaptiveMesh:
    points: Floats  # (points, d)
    links: Ints  # (points, 4), see midpoints.py
    cells: Ints  # (cells, d + 1)
    sides: Ints  # (cells, d + 1) boundary label of the face opposite each vertex, or -1
    regions: Ints  # (cells,)
    marks: Ints  # (cells, 3) int8, see bisection.py
    hanging: bool  # refinement is red, so there may be hanging nodes

    @property
    def dim(self) -> int:
        return int(self.points.shape[1])

    def __len__(self) -> int:
        return len(self.cells)


class Refinement(NamedTuple):
    mesh: AdaptiveMesh
    children: Ints  # the new cells, ascending
    parents: Ints  # for each, the cell of the old mesh that holds it


def extended(array: np.ndarray, rows: int) -> np.ndarray:
    """A copy of `array` with room for `rows` rows; the added ones are uninitialised."""
    result = np.empty((rows, *array.shape[1:]), array.dtype)
    result[: len(array)] = array
    return result
