"""The local problem of one step (Algorithm 1): its space, coefficients, boundary data and penalty."""

from functools import cached_property

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.compiled import in_chunks
from ladg.dg.boundary import Boundary
from ladg.dg.coefficients import Coefficients, sample, varies_in_cells
from ladg.dg.flux import Skeleton
from ladg.dg.nodes import number_nodes
from ladg.dg.space import make_space
from ladg.integrate.data import points_of, towards
from ladg.linalg import CoarseSpace
from ladg.mesh.midpoints import NEWER, OLDER
from ladg.mesh.patch import Patch
from ladg.problem.problem import Problem
from ladg.problem.settings import Method

SAFETY = 2.0  # the default penalty over the least one for which coercivity is proven


class Form:
    """`u` (cells of the patch, nodes) is the old solution, which gives the data on the rim."""

    source: Floats  # (cells, nodes) the projected source; set before assembly

    def __init__(self, problem: Problem, method: Method, patch: Patch, u: Floats) -> None:
        self.problem, self.method, self.patch = problem, method, patch
        self.variable = varies_in_cells(problem)
        self.convective = any(component.constant != 0 for component in problem.velocity)
        flux_degree = method.degree - 1 if method.flux_degree is None else method.flux_degree
        self.space = space = make_space(patch.dim, method.degree, flux_degree, self.variable)
        self.chunk = max(64, min(2**16 // len(space.points), -(-patch.inner // 2) + 256))
        tables = space.on_faces(patch)
        self.coefficients = Coefficients(problem, patch, space, tables)
        self.boundary = Boundary(problem, patch, space, tables, u, method.quadrature == "adaptive")
        by_cell = np.empty(0) if method.penalty else self._penalty_by_cell()
        self.skeleton = Skeleton(
            space.sizes,
            patch.geometry,
            patch.faces,
            tables,
            self.boundary.data,
            float(method.penalty or 0),
            by_cell,
        )

    def _penalty_by_cell(self) -> Floats:
        """For w in P_(l-1), |w|^2 on a side F is at most l (l + d - 1) / d |F| / |K| times |w|^2 on K.

        (Warburton and Hesthaven 2003.) Each of the d + 1 sides may use its share of the cell's energy.
        """
        patch, degree = self.patch, self.space.degree
        dim, diffusion = patch.dim, self.problem.diffusion
        factor = SAFETY * (dim + 1) * degree * (degree + dim - 1) / dim / patch.geometry.volume[: patch.inner]

        def allow_for_contrast(start: int, stop: int) -> None:
            on_sides = self.space.face_points @ patch.embeddings[self.coefficients.tables.whole]
            corners = patch.corners(slice(start, stop))
            points = points_of(np.concatenate([self.space.points, *on_sides]), corners)
            probe = towards(points, corners.mean(axis=1, keepdims=True))
            values = sample("diffusion", diffusion[:: dim + 1], points, patch.regions[start:stop], probe)
            inside = values[:, : len(self.space.points)].min(axis=1)
            factor[start:stop] *= (values.max(axis=1) / np.maximum(inside, 1e-300)).max(axis=1)

        flat = self.coefficients.steps is not None or all(entry.cellwise for entry in diffusion)
        if not flat and not self.problem.nonlinear:
            in_chunks(allow_for_contrast, patch.inner, chunk=self.chunk)
        return factor

    @cached_property
    def nodes(self) -> tuple[Ints, int]:
        """The continuous Lagrange nodes (cells up to patch.near, nodes), and their number."""
        return number_nodes(
            self.patch.cells[: self.patch.near], len(self.patch.mesh.points), self.space.lattice
        )

    def coarse_space(self) -> CoarseSpace:
        patch, space = self.patch, self.space
        cells, links = patch.cells[: patch.inner], patch.mesh.links
        if space.degree == 1 and patch.is_global:
            vertices, count = self.nodes
        else:
            vertices, count = number_nodes(cells, len(links), np.eye(patch.dim + 1, dtype=np.int64))
        hanging = np.empty((0, 3), np.int32)
        parts = patch.hanging_faces
        parts = parts[np.maximum(*patch.faces.cells[parts].T) < patch.inner]
        if len(parts):
            small, big = patch.face_vertices(parts), patch.face_vertices(parts, 1)
            loose = np.unique(small[(small != big[:, :1]) & (small != big[:, 1:])])
            number = np.full(len(links), -1, np.int32)
            number[cells] = vertices
            hanging = number[np.column_stack([loose, links[loose, OLDER], links[loose, NEWER]])]
            hanging = hanging[hanging.min(axis=1) >= 0]
        return CoarseSpace(vertices, count, space.lattice / space.degree, hanging)
