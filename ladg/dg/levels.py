"""The mean 0 of floating parts in a nonlinear problem, where it cannot be set afterwards."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.dg.fields import Cells
from ladg.dg.form import Form
from ladg.linalg import BlockMatrix


class Levels:
    """`part` numbers the floating part of each solved cell, and is -1 where something else holds u."""

    def __init__(self, form: Form, part: Ints) -> None:
        def masses(cells: Cells) -> Floats:
            density = form.in_cells("density", [form.problem.density], cells, np.empty(0))[0]
            return (form.space.cell.weights[:, None] * density * cells.volume).T @ form.space.cell.values

        _, first, self._part = np.unique(part, return_index=True, return_inverse=True)
        self._floats, self._pinned = (part >= 0)[:, None], first[part[first] >= 0]
        weights = np.concatenate(form.each_range(masses, len(part)))
        self._weights = weights / np.where(self._floats, self._total(weights), np.inf)

    def _total(self, values: Floats) -> Floats:
        """(cells, 1) the sum over the cell's floating part, or 0."""
        return np.bincount(self._part, values.sum(axis=1))[self._part, None] * self._floats

    def means(self, u: Floats) -> Floats:
        return self._total(self._weights * u)

    def balanced(self, residual: Floats) -> Floats:
        """Less the even source that makes it add up to 0."""
        return residual - self._weights * self._total(residual)

    def solve(
        self, solve: Callable[[BlockMatrix, Floats], Floats], matrix: BlockMatrix, rhs: Floats
    ) -> Floats:
        """The solution with mean 0. One node of each part is pinned; moving the pin gives the kernel."""
        pinned, pull = replace(matrix, data=matrix.data.copy()), np.zeros(rhs.shape)
        blocks = matrix.indptr[self._pinned]
        pull[self._pinned, 0] = np.abs(matrix.data[blocks, 0, 0])
        pinned.data[blocks, 0, 0] += pull[self._pinned, 0]
        particular, kernel = solve(pinned, rhs), solve(pinned, pull)
        return particular - kernel * self.means(particular) / np.where(self._floats, self.means(kernel), 1)
