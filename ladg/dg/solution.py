"""A piecewise polynomial solution that stands on its own."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from math import factorial
from typing import TYPE_CHECKING, Any

import numpy as np

from ladg.arrays import Bools, Floats, Ints
from ladg.dg import raviart_thomas
from ladg.errors import InputError
from ladg.integrate import lagrange, shapes
from ladg.integrate.rules import gauss_rule

if TYPE_CHECKING:
    from ladg.dg.diffusion import Diffusion
    from ladg.mesh.adaptive import AdaptiveMesh
    from ladg.problem.problem import Problem

_BLOCK = 65536  # points evaluated at once


@dataclass(frozen=True, eq=False)
class Solution:
    """Call it with points (..., d) to get its values there; they are NaN outside the domain.

    The methods that end in `_in` take cells (n,) and barycentric coordinates, either (q, d + 1) for all
    of them or (n, q, d + 1), and return (n, q) or (n, q, d).
    """

    points: Floats  # (points, d) in the body
    cells: Ints  # (cells, d + 1); after red refinement, nodes hang
    degree: int
    values: Floats  # (cells, nodes) at lagrange.lattice(d, degree) / degree
    regions: Ints  # (cells,)
    indicator: Floats  # (cells,) what the marking sees
    last_solved: Ints  # (cells,) an iteration
    solved_in: Ints  # (cells,) uint64; bit k - 1: the local domain of iteration k <= 64 covered the cell
    geometry: str = "cartesian"
    shape: Floats | None = None  # (cells, nodes, d) where the Lagrange nodes of curved cells lie
    straight: Floats | None = None  # (points, d) of the straight mesh that curved cells are mapped from
    diffusion: Diffusion | None = None
    flux_moments: Floats | None = None  # (cells, moments) of the conservative flux; see raviart_thomas.py
    flux_degree: int = 0
    sourceless: Bools | None = None  # (cells,) where the exact flux is known to have no divergence

    @property
    def dim(self) -> int:
        return int(self.points.shape[1])

    @property
    def straight_points(self) -> Floats:
        return self.points if self.straight is None else self.straight

    @property
    def order(self) -> int:
        """Of the cells' shape; 1 if they are straight."""
        return 1 if self.shape is None else shapes.order_of(*self.shape.shape[1:])

    def __call__(self, points: Any) -> Floats:
        return self._at(points, self.values_in, ())

    def gradient(self, points: Any) -> Floats:
        """grad u (..., d) at `points` (..., d)."""
        return self._at(points, self.gradient_in, (self.dim,))

    def flux(self, points: Any) -> Floats:
        """-A grad u (..., d) at `points` (..., d)."""
        return self._at(points, self.flux_in, (self.dim,))

    def shape_of(self, cells: Ints | slice) -> Floats:
        """(n, nodes, d) where the nodes of the cells' order lie in the body, the vertices first."""
        return self.points.take(self.cells[cells], axis=0) if self.shape is None else self.shape[cells]

    def positions_in(self, cells: Ints, barycentric: Floats) -> Floats:
        return shapes.interpolate(self.shape_of(cells), barycentric)

    def values_in(self, cells: Ints, barycentric: Floats) -> Floats:
        return shapes.interpolate(self.values[cells, :, None], barycentric)[..., 0]

    def gradient_in(self, cells: Ints, barycentric: Floats) -> Floats:
        affine = barycentric[..., :1, :]  # one point serves where the derivative is constant
        rises = shapes.jacobians(self.values[cells, :, None], affine if self.degree == 1 else barycentric)
        slopes = shapes.jacobians(self.shape_of(cells), affine if self.shape is None else barycentric)
        gradient = np.einsum("...ba,...a->...b", shapes.inverse(slopes), rises[..., 0])
        return np.broadcast_to(gradient, (len(cells), barycentric.shape[-2], self.dim))

    def flux_in(self, cells: Ints, barycentric: Floats, gradient: Floats | None = None) -> Floats:
        """A stored result that does not know its A gives the conservative flux in its place."""
        if self.diffusion is None:
            return self._conservative_in(cells, barycentric)
        gradient = self.gradient_in(cells, barycentric) if gradient is None else gradient
        corners = self.straight_points.take(self.cells[cells], axis=0)
        return -self.diffusion.times(
            gradient, self.values_in(cells, barycentric), corners, cells, barycentric
        )

    @property
    def has_flux(self) -> bool:
        return self.diffusion is not None or self.flux_moments is not None

    def conservative_flux(self) -> Floats:
        """The reconstructed flux t (cells, nodes, d) at the nodes of degree ``flux_degree + 1``.

        Its normal component is continuous and it balances the sources in each cell. It belongs to the
        straight mesh: on curved cells and in a body of revolution it is the pulled-back flux.
        """
        degree = self.flux_degree + 1
        return self._conservative_in(np.arange(len(self.cells)), lagrange.lattice(self.dim, degree) / degree)

    def _conservative_in(self, cells: Ints, barycentric: Floats) -> Floats:
        if self.flux_moments is None:
            raise InputError("this result was stored without its flux; run its case again")
        fields = raviart_thomas.basis(self.flux_degree, barycentric)
        reference = np.einsum("...qam,...m->...qa", fields, self.flux_moments[cells])
        corners = self.straight_points[self.cells[cells]]
        return reference @ (corners[:, 1:] - corners[:, :1]) / self._volumes[cells, None, None]

    def _at(
        self, points: Any, field: Callable[[Ints, Floats], Floats], components: tuple[int, ...]
    ) -> Floats:
        points = np.asarray(points, float)
        if self.dim == 1 and points.shape[-1:] != (1,):
            points = points[..., None]
        if points.shape[-1:] != (self.dim,):
            raise InputError(
                f"points: expected {self.dim} coordinates along the last axis, got shape {points.shape}"
            )
        cells, coordinates = self._locator(points.reshape(-1, self.dim))
        values, inside = np.full((len(cells), *components), np.nan), np.flatnonzero(cells >= 0)
        for start in range(0, len(inside), _BLOCK):
            part = inside[start : start + _BLOCK]
            values[part] = field(cells[part], coordinates[part, None])[:, 0]
        return values.reshape(points.shape[:-1] + components)[()]

    @cached_property
    def _locator(self) -> Callable[[Floats], tuple[Ints, Floats]]:
        if self.shape is not None:
            return shapes.CurvedLocator(self.shape)
        from ladg.mesh.locate import Locator  # loads the compiler, which reading results does not need

        return Locator(self.points, self.cells)

    @cached_property
    def _volumes(self) -> Floats:
        """Of the straight cells."""
        first = self.straight_points.take(self.cells[:, 0], axis=0)
        edges = self.straight_points.take(self.cells[:, 1:], axis=0) - first[:, None]
        return abs(shapes.determinant(edges)) / factorial(self.dim)

    @cached_property
    def _integrals(self) -> tuple[float, float]:
        """Of 1 and of u over the body, by a rule that is exact for them."""
        if self.shape is None and self.geometry == "cartesian":
            points, weights = gauss_rule(self.dim, self.degree)
            means = weights @ lagrange.basis(self.degree, points)
            return float(self._volumes.sum()), float(self._volumes @ self.values @ means)
        powers = ("cartesian", "axisymmetric", "spherical").index(self.geometry)
        exactness = self.degree + self.dim * (self.order - 1) + powers * self.order
        points, weights = gauss_rule(self.dim, exactness // 2 + 1)
        measure = integral = 0.0
        for cells in np.array_split(np.arange(len(self.cells)), 1 + len(self.cells) * len(weights) // _BLOCK):
            density = abs(shapes.determinant(shapes.jacobians(self.shape_of(cells), points)))
            density *= shapes.revolution(self.geometry, self.positions_in(cells, points)[..., 0])
            density *= weights / factorial(self.dim)
            measure += density.sum()
            integral += (density * self.values_in(cells, points)).sum()
        return float(measure), float(integral)

    @property
    def measure(self) -> float:
        """The length, area or volume of the body."""
        return self._integrals[0]

    @property
    def integral(self) -> float:
        return self._integrals[1]


def make_solution(
    problem: Problem,
    mesh: AdaptiveMesh,
    degree: int,
    values: Floats,
    *,
    indicator: Floats,
    last_solved: Ints,
    solved_in: Ints,
    flux_moments: Floats,
    flux_degree: int,
) -> Solution:
    """The iterate `values` on `mesh`, with what it needs of `problem`. The arrays are kept, not copied."""
    from ladg.dg.diffusion import Diffusion, sample
    from ladg.problem.conforming import sourceless

    chart, points, shape = problem.chart, mesh.points, None
    if chart is not None and chart.order > 1:
        positions = sample(list(chart.position), mesh.points[mesh.cells], mesh.regions, chart.order)
        shape = np.ascontiguousarray(np.moveaxis(positions, 0, -1))
        points = points.copy()
        points[mesh.cells] = shape[:, : mesh.dim + 1]
    entries = problem.diffusion if chart is None else chart.diffusion
    return Solution(
        points=points,
        cells=mesh.cells,
        degree=degree,
        values=values,
        regions=problem.mesh.region_tags()[mesh.regions],
        indicator=indicator,
        last_solved=last_solved,
        solved_in=solved_in,
        geometry="cartesian" if chart is None else chart.geometry,
        shape=shape,
        straight=None if shape is None else mesh.points,
        diffusion=Diffusion.on_cells(entries, mesh.points, mesh.cells, mesh.regions, degree + 1),
        flux_moments=flux_moments,
        flux_degree=flux_degree,
        sourceless=sourceless(problem, mesh.points, mesh.cells, mesh.regions),
    )
