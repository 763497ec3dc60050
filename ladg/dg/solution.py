"""A piecewise polynomial solution that stands on its own."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.errors import InputError
from ladg.integrate import lagrange
from ladg.integrate.rules import gauss_rule

if TYPE_CHECKING:
    from ladg.mesh.locate import Locator


@dataclass(frozen=True, eq=False)
class Solution:
    """Call it with points (..., d) to get its values there; they are NaN outside the domain."""

    points: Floats  # (points, d)
    cells: Ints  # (cells, d + 1); after red refinement, nodes hang
    degree: int
    values: Floats  # (cells, nodes) at lagrange.lattice(d, degree) / degree
    regions: Ints  # (cells,)
    indicator: Floats  # (cells,) what the marking sees
    last_solved: Ints  # (cells,) an iteration
    solved_in: Ints  # (cells,) uint64; bit k - 1: the local domain of iteration k <= 64 covered the cell

    def __call__(self, points: Any) -> Floats:
        points, dim = np.asarray(points, float), self.points.shape[1]
        if points.shape[-1:] != (dim,):
            raise InputError(
                f"points: expected {dim} coordinates along the last axis, got shape {points.shape}"
            )
        cells, coordinates = self._locator(points.reshape(-1, dim))
        values = np.einsum("pi,pi->p", lagrange.basis(self.degree, coordinates), self.values[cells])
        return values.reshape(points.shape[:-1])[()]

    @cached_property
    def _locator(self) -> "Locator":
        from ladg.mesh.locate import Locator  # loads the compiler, which reading results does not need

        return Locator(self.points, self.cells)

    @cached_property
    def _volumes(self) -> Floats:
        a, b, *c = (self.points[vertex] - self.points[self.cells[:, 0]] for vertex in self.cells.T[1:])
        if c:
            return abs(np.einsum("ca,ca->c", np.cross(a, b), c[0])) / 6
        return abs(a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0]) / 2

    @property
    def measure(self) -> float:
        """The area or volume of the domain."""
        return float(self._volumes.sum())

    @property
    def integral(self) -> float:
        points, weights = gauss_rule(self.points.shape[1], self.degree)
        return float(self._volumes @ self.values @ (weights @ lagrange.basis(self.degree, points)))
