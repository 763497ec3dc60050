"""The symbols of the indicators on a range of cells. Each is evaluated when it is first used."""

from functools import cached_property
from typing import Any

import numpy as np

from ladg.arrays import Floats
from ladg.dg.assembly import with_kinetics
from ladg.dg.coefficients import dot, part, times
from ladg.dg.fields import Cells
from ladg.dg.form import Form
from ladg.estimate.ranges import Ranges, Size
from ladg.estimate.table import Table


class Symbols(Cells):
    """Fields and coefficients at the quadrature points, as in dg/fields.py.

    `stored` gives a column of the cells' `constants` or of the approximation's `fields`.
    """

    def __init__(
        self, cells: Cells, form: Form, ranges: Ranges, tables: tuple[Table, Table], u: Floats
    ) -> None:
        vars(self).update(vars(cells))
        self.form, self.problem, self.ranges, self.tables, self._u = form, form.problem, ranges, tables, u
        self._taken: dict[str, Any] = {"u": u[cells.which]}

    def stored(self, name: str) -> Any:
        if name not in self._taken:
            self._taken[name] = self.tables[name in self.tables[1]].take(name, self.rows)
        return self._taken[name]

    def own(self, values: Any) -> Any:
        """These cells' part of a number, of an array over the patch, or of a record of them."""
        if isinstance(values, tuple):
            return type(values)(*(self.own(entry) for entry in values))
        return part(values, self.which) if isinstance(values, np.ndarray) else values

    def size(self, coefficient: str) -> Size:
        return self.own(getattr(self.ranges, coefficient))

    def coefficient(self, name: str, exprs: Any) -> Floats:
        return self.form.in_cells(name, exprs, self, self._u)

    @cached_property
    def diffusion(self) -> Floats:
        return self.coefficient("diffusion", self.problem.diffusion)

    @cached_property
    def velocity(self) -> Floats:
        return self.coefficient("velocity", self.problem.velocity)

    @cached_property
    def reaction(self) -> Floats:
        return self.coefficient("reaction", [self.problem.reaction])[0]

    @cached_property
    def div_velocity(self) -> Floats:
        return self.coefficient("velocity", [self.problem.divergence])[0]

    @cached_property
    def f(self) -> Floats:
        return self.space.cell.sources @ with_kinetics(self.form, self, self.stored("source"), self._u).T

    @cached_property
    def u(self) -> Floats:
        return self.value(self.stored("u"))

    @cached_property
    def grad_u(self) -> Floats:
        return self.gradient(self.stored("u"))

    @cached_property
    def nodal_gap(self) -> Floats:
        """u_h - s."""
        return self.stored("u") - self.stored("potential")

    @cached_property
    def gap(self) -> Floats:
        return self.value(self.nodal_gap)

    @cached_property
    def grad_gap(self) -> Floats:
        return self.gradient(self.nodal_gap)

    @cached_property
    def t(self) -> Floats:
        return self.flux(self.stored("diffusive_flux"))

    @cached_property
    def div_q(self) -> Floats:
        return self.divergence(self.stored("convective_flux"))

    @cached_property
    def supply(self) -> Floats:
        """f - (mu - div beta) u_h."""
        absorbs = (self.problem.reaction - self.problem.divergence).constant != 0
        return self.f - (self.reaction - self.div_velocity) * self.u if absorbs else self.f

    @cached_property
    def residual(self) -> Floats:
        """f - div t - div q - (mu - div beta) u_h."""
        residual = self.supply - self.divergence(self.stored("diffusive_flux"))
        return residual - self.div_q if self.form.convective else residual

    @cached_property
    def excess_over_u(self) -> Floats:
        """div(q - beta u_h)."""
        return self.div_q - self._div_of_carried(self.stored("u"), self.grad_u)

    @cached_property
    def excess_over_s(self) -> Floats:
        """div(q - beta s)."""
        return self.excess_over_u + self._div_of_carried(self.nodal_gap, self.grad_gap)

    def _div_of_carried(self, nodal: Floats, gradient: Floats) -> Floats:
        along = dot(self.velocity, gradient)
        return (
            along if self.problem.divergence.constant == 0 else along + self.div_velocity * self.value(nodal)
        )

    @cached_property
    def cutoffs(self) -> Floats:
        """m_(K,n)^2 (p + 1, cells) for the degrees n = 1 to p + 1, where p is that of the source."""
        squares = 1 / (self.space.eigenvalues / self.stored("width") ** 2 + self.stored("reaction"))
        plain = self.own(self.ranges.on_axis) | (self.space.dim == 1)
        return np.where(plain, self.stored("cutoff") ** 2, squares) if np.any(plain) else squares

    @cached_property
    def height(self) -> Floats:
        """A bound of |u_h| and |s|."""
        fields = self.stored("u"), self.stored("potential")
        return np.maximum(*(abs(self.space.bernstein @ field.T).max(axis=0) for field in fields))

    def energy(self, nodal: Floats, gradient: Floats) -> Floats:
        """|||w|||_K^2 by quadrature, from the nodal values and the gradient of w."""
        density = dot(gradient, times(self.diffusion, gradient))
        if self.problem.reaction.constant != 0 or self.problem.divergence.constant != 0:
            density = density + np.maximum(self.reaction - self.div_velocity / 2, 0) * self.value(nodal) ** 2
        return np.maximum(self.integral(density), 0)

    def compliance(self, first: Floats, second: Floats) -> Floats:
        """The product of two fluxes, with the inverse of a constant tensor below A."""
        return self.integral(dot(first, times(self.own(self.ranges.inverse_lower), second)))
