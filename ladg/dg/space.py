"""Tables of the polynomial spaces at the quadrature points of the reference cell and its faces.

Reference coordinates are the barycentric coordinates 1 to d, and weights sum to 1. A field of the
Raviart-Thomas-Nedelec space RTN_r is ``J @ reference field / volume``. Its coefficients are its
moments: on each side, of the outward flux against an orthonormal basis of P_r that starts with 1;
then inside, against ``grad(lambda_a) * w`` for w in the Lagrange basis of P_(r-1).
"""

from functools import cache, cached_property
from math import factorial
from typing import Any, NamedTuple

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.compiled import fixed
from ladg.integrate import lagrange
from ladg.integrate.rules import gauss_rule
from ladg.mesh.faces import side_vertices, whole_embeddings
from ladg.mesh.patch import Patch


class Sizes(NamedTuple):
    """Loop lengths, read by `compiled.size`. Degree 1 has its own kernels; higher degrees share theirs."""

    dim: Any
    nodes: Any


class CellTables(NamedTuple):
    """A table that is the same at all points has one point only."""

    weights: Floats  # (q,)
    values: Floats  # (q, nodes)
    gradients: Floats  # (d, q, nodes)
    hessians: Floats  # (d, d, q, nodes)
    fields: Floats  # (d, q, moments) the RTN basis
    divergences: Floats  # (q, moments)
    tests: Floats  # (q, tests) the basis of P_(r-1)
    sources: Floats  # (q, nodes of the source's projection)


class FaceTables(NamedTuple):
    weights: Floats  # (q,)
    values: Floats  # (embeddings, q, nodes)
    gradients: Floats  # (embeddings, q, d, nodes)
    modes: Floats  # (embeddings, q, modes) the orthonormal basis of P_r on the cell's whole side
    tests: Floats  # (embeddings, q, tests)
    whole: Ints  # (d + 1,) the embedding of each whole side


class Space:
    """P_l with fluxes in RTN_r. With `variable` coefficients, the rules treat them as of degree l."""

    def __init__(self, dim: int, degree: int, flux_degree: int, variable: bool) -> None:
        self.dim, self.degree, self.flux_degree, self.variable = dim, degree, flux_degree, variable
        order = max(2 * degree + 1 if variable else degree + 1, flux_degree + 2)
        self.lattice = lagrange.lattice(dim, degree)
        self.nodes, self.source_degree = len(self.lattice), max(degree, flux_degree)
        self.sizes = Sizes(fixed(dim), fixed(self.nodes) if degree == 1 else self.nodes)
        self.points, self.weights = gauss_rule(dim, order)
        self.face_points, self.face_weights = gauss_rule(dim - 1, order)
        self._whole = self._on_faces(*whole_embeddings(dim))

        values = lagrange.basis(degree, self.points)
        self.mass = values.T * self.weights @ values  # of a cell of volume 1
        fields = self._spanning_fields(flux_degree, self.points)
        moments = self._moments(flux_degree, flux_degree)
        fields = fields @ np.linalg.inv(moments)
        self.moments, self.modes_per_side = fields.shape[-1], self._whole.modes.shape[2]
        # The relative error of evaluating a field with these tables.
        self.rounding = np.finfo(float).eps * (4 * self.nodes + np.linalg.cond(moments))
        tables = CellTables(
            weights=self.weights,
            values=values,
            gradients=lagrange.gradients(degree, self.points[: 1 if degree == 1 else None]).transpose(
                2, 0, 1
            ),
            hessians=lagrange.hessians(degree, self.points).transpose(2, 3, 0, 1),
            fields=fields[:, :dim].swapaxes(0, 1),
            divergences=fields[: 1 if flux_degree == 0 else None, dim],
            tests=_tests(flux_degree, self.points),
            sources=lagrange.basis(self.source_degree, self.points),
        )
        self.cell = CellTables(*(np.array(table, order="C") for table in tables))

    def on_faces(self, patch: Patch) -> FaceTables:
        if len(patch.part_sides) == 0:
            return self._whole
        parts = self._on_faces(patch.part_embeddings, patch.part_sides)
        joined = (np.concatenate(pair) for pair in zip(self._whole[1:-1], parts[1:-1], strict=True))
        return FaceTables._make([parts.weights, *joined, parts.whole])

    @cached_property
    def side_nodes(self) -> Ints:
        """The nodes (d + 1, nodes of a face) on each side."""
        return np.array([np.flatnonzero(index == 0) for index in self.lattice.T])

    @cached_property
    def bernstein(self) -> Floats:
        """Maps nodal values to Bernstein coefficients, between which a polynomial's values lie."""
        scale = factorial(self.degree) / np.vectorize(factorial)(self.lattice).prod(axis=1)
        return np.linalg.inv(scale * ((self.lattice[:, None] / self.degree) ** self.lattice).prod(axis=2))

    @cached_property
    def by_degree(self) -> tuple[Floats, Floats]:
        """From values at the points to the coefficients in an orthonormal basis of the source's space,
        without the constant; and from the squares of those to their sums for each degree from 1.
        """
        root, top = np.sqrt(self.weights)[:, None], self.source_degree
        known, degrees = root, list[int]()
        for n in range(1, top + 1):
            values = root * lagrange.basis(n, self.points)
            new = np.linalg.svd(values - known @ (known.T @ values), full_matrices=False)[0]
            known = np.hstack([known, new[:, : values.shape[1] - known.shape[1]]])
            degrees += [n] * (known.shape[1] - 1 - len(degrees))
        return (root * known[:, 1:]).T.copy(), 1.0 * (np.arange(1, top + 1)[:, None] == degrees)

    @cached_property
    def eigenvalues(self) -> Floats:
        """4 n (n + d) of docs/bound.md (1'), as a column, for the degrees 1 to one above the source's."""
        n = np.arange(1.0, self.source_degree + 2)[:, None]
        return 4 * n * (n + self.dim)

    @cached_property
    def onto_modes(self) -> Floats:
        """The projection (q, q) of values at a face's points on P_r."""
        modes = self.modes(self.face_points)
        return modes @ modes.T * self.face_weights

    @cached_property
    def lowering(self) -> tuple[Floats, Floats]:
        """From the moments of a flux, as a row, to those of its interpolant in RTN_(l-1); and back."""
        r, low = self.flux_degree, self.degree - 1
        down = self._moments(low, r) @ np.linalg.inv(self._moments(r, r))
        return down.T, (self._moments(r, low) @ np.linalg.inv(self._moments(low, low))).T

    def modes(self, points: Floats, degree: int | None = None) -> Floats:
        """The orthonormal basis of P_r on a face, at barycentric `points` (..., d)."""

        def spanning(at: Floats) -> Floats:
            values = lagrange.basis(self.flux_degree if degree is None else degree, at)
            values[..., 0] = 1
            return values

        own = spanning(self.face_points)
        return spanning(points) @ np.linalg.inv(np.linalg.cholesky(own.T * self.face_weights @ own)).T

    def _on_faces(self, embeddings: Floats, sides: Ints) -> FaceTables:
        points = self.face_points @ embeddings
        on_side = np.take_along_axis(points, side_vertices(self.dim)[sides, None], axis=2)
        gradients = lagrange.gradients(self.degree, points).swapaxes(2, 3)
        whole = side_vertices(self.dim) @ (self.dim + 1) ** np.arange(self.dim)[::-1]
        values = lagrange.basis(self.degree, points)
        tables = (
            self.face_weights,
            values,
            gradients,
            self.modes(on_side),
            _tests(self.flux_degree, points),
            whole,
        )
        return FaceTables(*(np.array(table, order="C") for table in tables))

    def _spanning_fields(self, degree: int, points: Floats) -> Floats:
        """A basis (q, d + 1, moments) of P_r^d + x P_r, the divergence as its last component."""
        dim = self.dim
        values, gradients = lagrange.basis(degree, points), lagrange.gradients(degree, points)
        fields = np.zeros((len(points), dim + 1, dim + 1, values.shape[1]))
        for axis in range(dim):
            fields[:, axis, axis], fields[:, dim, axis] = values, gradients[..., axis]
        x = points[:, 1:] - 1 / (dim + 1)
        fields[:, :dim, dim] = x[:, :, None] * values[:, None]
        fields[:, dim, dim] = dim * values + np.einsum("qa,qia->qi", x, gradients)
        keep = np.ones((dim + 1, values.shape[1]), bool)
        keep[dim] = lagrange.lattice(dim, degree)[:, 0] == 0  # their leading terms span the homogeneous part
        return fields[:, :, keep]

    def _moments(self, degree: int, of: int) -> Floats:
        """The moments of RTN_degree (rows) of the spanning fields of RTN_of."""
        dim, rows = self.dim, []
        modes = self.modes(self.face_points, degree).T * self.face_weights
        for normal, vertices in zip(
            dim * np.vstack([np.ones(dim), -np.eye(dim)]), side_vertices(dim), strict=True
        ):
            rows.append(
                modes
                @ (normal @ self._spanning_fields(of, self.face_points @ np.eye(dim + 1)[vertices])[:, :dim])
            )
        tests, inside = _tests(degree, self.points).T * self.weights, self._spanning_fields(of, self.points)
        return np.concatenate([*rows, *(tests @ inside[:, axis] for axis in range(dim))])


def _tests(flux_degree: int, points: Floats) -> Floats:
    return lagrange.basis(flux_degree - 1, points) if flux_degree else np.empty((*points.shape[:-1], 0))


make_space = cache(Space)
