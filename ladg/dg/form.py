"""The problem of one step (Algorithm 1) on its patch: coefficients, conditions and the law of each face."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TypeVar

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.compiled import in_chunks
from ladg.dg.coefficients import by_region, may_jump, only_jumps, part, sample, stepwise, varies
from ladg.dg.conditions import Conditions, Group, rules
from ladg.dg.fields import Cells, traces
from ladg.dg.flux import Flux, Law, Skeleton, face_fluxes, weigh
from ladg.dg.nodes import continuous_nodes
from ladg.dg.penalty import least_penalties, penalty_factors
from ladg.dg.space import Space
from ladg.expression import Expr
from ladg.integrate.data import towards
from ladg.linalg import CoarseSpace
from ladg.mesh.midpoints import NEWER, OLDER
from ladg.mesh.patch import Patch
from ladg.problem.problem import Problem
from ladg.problem.settings import Method

R = TypeVar("R")


def varies_in_cells(problem: Problem) -> bool:
    on_faces = (e for rule in rules(problem) for e in (rule.conductance, rule.kinetics))
    return varies(*problem.diffusion, *problem.velocity, problem.reaction, problem.kinetics, *on_faces)


class Form:
    """Data is integrated with an error of `fraction` times its oscillation."""

    def __init__(
        self, problem: Problem, method: Method, patch: Patch, space: Space, fraction: float = 0.02
    ) -> None:
        self.problem, self.method, self.patch, self.space, self.fraction = (
            problem,
            method,
            patch,
            space,
            fraction,
        )
        self.convective = any(component.constant != 0 for component in problem.velocity)
        self.chunk = max(64, min(2**16 // len(space.points), 8192, -(-patch.near // 2) + 256))
        self.conditions = Conditions(problem, patch, space, method.quadrature == "adaptive", fraction)
        tables, tied = space.on_faces(patch), self.conditions.tied
        self.skeleton = Skeleton(space.sizes, patch.geometry, patch.faces, tables, patch.inner, tied)

    def each_range(self, function: Callable[[Cells], R], count: int) -> list[R]:
        """Call `function` on ranges of the first `count` cells of the patch, on the threads."""
        return in_chunks(
            lambda a, b: function(Cells(self.patch, self.space, slice(a, b))), count, chunk=self.chunk
        )

    @cached_property
    def steps(self) -> Floats | None:
        """The diffusion, if it is constant on each cell of the patch."""
        patch, diffusion = self.patch, self.problem.diffusion
        if not varies(*diffusion):
            return by_region("diffusion", diffusion, patch.regions, patch.dim)
        flat = all(only_jumps(entry) for entry in diffusion)
        return stepwise(diffusion, patch.corners(slice(None)), patch.regions) if flat else None

    def in_cells(self, name: str, exprs: Sequence[Expr], cells: Cells, u: Floats) -> Floats:
        """Values at the cells' points. `u` (cells of the patch, nodes) matters only if they use it."""
        regions = self.patch.regions[cells.which]
        if exprs is self.problem.diffusion and self.steps is not None:
            return part(self.steps, cells.which)
        if not varies(*exprs):
            return by_region(name, exprs, regions, self.patch.dim)
        points = np.tensordot(self.space.points, cells.corners, (1, 1))
        state = {"u": cells.value(u[cells.which])} if any("u" in e.variables for e in exprs) else {}
        return sample(name, exprs, points, regions, None, **state)

    def on_faces(self, name: str, exprs: Sequence[Expr], faces: Ints, side: int, u: Floats) -> Floats:
        """Values at the faces' points from one side. On the boundary both sides are the first."""
        patch = self.patch
        if all(e.constant is not None for e in exprs):
            return by_region(name, exprs, patch.regions, patch.dim)
        sides = side * (patch.faces.cells[faces, 1] >= 0)
        cells = patch.faces.cells[faces, sides]
        if exprs is self.problem.diffusion and self.steps is not None:
            return part(self.steps, cells)
        if all(e.cellwise for e in exprs):
            return by_region(name, exprs, patch.regions[cells], patch.dim)
        corners = patch.corners(cells)
        points = np.tensordot(
            self.space.face_points, patch.embeddings[patch.faces.embedding[faces, sides]] @ corners, (1, 1)
        )
        probe = towards(points, corners.mean(axis=1)) if may_jump(exprs) else None
        state = {f"n{axis}": along for axis, along in enumerate(patch.faces.normal[faces].T)}
        if any("u" in e.variables for e in exprs):
            state["u"] = np.where(
                sides, traces(self.skeleton, u, faces, side), traces(self.skeleton, u, faces, 0)
            )
        return sample(name, exprs, points, patch.regions[cells], probe, **state)

    def on_all_faces(self, name: str, exprs: Sequence[Expr], side: int, u: Floats) -> Floats:
        def values(start: int, stop: int) -> Floats:
            found = self.on_faces(name, exprs, np.arange(start, stop), side, u)
            return np.broadcast_to(found, (*found.shape[:2], stop - start))

        if all(e.constant is not None for e in exprs):
            return by_region(name, exprs, self.patch.regions, self.patch.dim)
        parts = in_chunks(values, len(self.patch.faces.cells), chunk=2 * self.chunk)
        return np.ascontiguousarray(np.concatenate(parts, axis=2))

    @cached_property
    def speed(self) -> Floats:
        """beta . n (q, faces). The velocity is that of a face's first cell, so that both see one value."""
        velocity = self.on_all_faces("velocity", self.problem.velocity, 0, np.empty(0))
        return np.ascontiguousarray(np.einsum("aqf,fa->qf", velocity, self.patch.faces.normal))

    def law(self, u: Floats) -> Law:
        """With the diffusion taken at `u`."""
        return self.law_of(self.diffusion_on_faces(u)) if self.problem.nonlinear else self._linear_law

    @cached_property
    def _linear_law(self) -> Law:
        return self.law_of(self.diffusion_on_faces(np.empty(0)))

    def diffusion_on_faces(self, u: Floats) -> tuple[Floats, Floats]:
        diffusion = self.problem.diffusion
        first = self.on_all_faces("diffusion", diffusion, 0, u)
        smooth = not (self.problem.nonlinear or may_jump(diffusion) or self.patch.mesh.periodic)
        return first, first if smooth else self.on_all_faces("diffusion", diffusion, 1, u)

    def law_of(self, diffusion: tuple[Floats, Floats]) -> Law:
        """The weighted means and the penalty for this A on the two sides; conductances; upwinding."""
        conditions, count, kind = self.conditions, len(self.patch.faces.cells), diffusion[0].dtype
        exchanging = [group for group in conditions.groups if group.rule.conductance.constant != 0]
        variable = any(varies(group.rule.conductance) for group in exchanging)
        points = len(self.space.face_weights) if variable else diffusion[0].shape[1]
        upwind = np.zeros((2, 1, 1))
        if self.convective:
            upwind = np.stack([np.maximum(self.speed, 0), np.minimum(self.speed, 0)])
            open_ = conditions.listed[~conditions.tied[conditions.listed]]
            open_ = open_[self.patch.faces.cells[open_, 1] < 0]  # nothing lies beyond, so u carries itself
            upwind[0][:, open_], upwind[1][:, open_] = self.speed[:, open_], 0
        sizes = 1, 2 * self.patch.dim, 2 * bool(self.problem.interfaces)
        law = Law(*(np.empty((size, points, count), kind) for size in sizes), upwind)  # type: ignore[call-arg]
        in_chunks(weigh, count, self.skeleton, diffusion, self._penalties[0], law, chunk=32768)
        for group in exchanging:
            law.penalty[0][:, group.faces] = conditions.at_points(group.conductance)[:points]
        for faces, least in self._penalties[1]:
            penalty = law.penalty[0][:, faces]
            law.penalty[0][:, faces] = np.where(penalty.real < least, least, penalty)
        return law

    @cached_property
    def _penalties(self) -> tuple[Floats, list[tuple[Ints, Floats]]]:
        factors = penalty_factors(self)
        return factors, least_penalties(self, factors)

    @cached_property
    def _beyond(self) -> Floats:
        values = np.zeros((len(self.patch.faces.cells), len(self.space.face_weights)))
        for group in self.conditions.groups:
            if group.rule.prescribes:
                values[group.faces] = self.conditions.at_points(group.data).T
        return values

    def fluxes(self, law: Law, u: Floats, faces: Ints) -> Flux:
        """The numerical flux of `u` and of the Dirichlet data, without the sources on faces."""
        out = Flux(*np.empty((3, len(faces), len(self.space.face_weights))))
        in_chunks(
            face_fluxes, len(faces), self.skeleton, law, u, faces, self._beyond, out, chunk=2 * self.chunk
        )
        return out

    def supply(self, group: Group, u: Floats) -> Floats:
        """The source (q, faces) on the faces of a group."""
        source = self.conditions.at_points(group.data) * (not group.rule.prescribes)
        if group.rule.kinetics.constant != 0:
            source = source + self.on_faces("boundary", [group.rule.kinetics], group.faces, 0, u)[0]
        return source

    def supplies(self, law: Law, u: Floats) -> list[tuple[Ints, int, Floats]]:
        """Faces, a side, and what their source gives to the cells on that side (q, faces)."""
        found = []
        for group in self.conditions.groups:
            if group.rule.source.constant != 0 or group.rule.kinetics.constant != 0:
                source = self.supply(group, u)
                shares = law.shares[:, :, group.faces] if group.rule.inner else np.ones(1)
                found += [(group.faces, side, share * source) for side, share in enumerate(shares)]
        return found

    @cached_property
    def nodes(self) -> tuple[Ints, int]:
        """The Lagrange nodes (cells up to patch.near, nodes) of the continuous space, and their number."""
        return continuous_nodes(self.patch, self.patch.near, self.space.degree, self.conditions.broken)

    def coarse_space(self) -> CoarseSpace:
        """The continuous linear functions, for the solver. It takes periodic faces as cuts."""
        patch, space, cuts = self.patch, self.space, self.conditions.broken
        if patch.mesh.periodic:
            cuts = ~self.conditions.tied | (patch.face_labels >= 0)
        known = space.degree == 1 and patch.is_global and not patch.mesh.periodic
        vertices, count = self.nodes if known else continuous_nodes(patch, patch.inner, 1, cuts)
        hanging, parts, links = np.empty((0, 3), np.int32), patch.hanging_faces, patch.mesh.links
        parts = parts[np.maximum(*patch.faces.cells[parts].T) < patch.inner]
        if len(parts := parts if cuts is None else parts[~cuts[parts]]):
            small, big = patch.face_vertices(parts), patch.face_vertices(parts, 1)
            loose = np.unique(small[(small != big[:, :1]) & (small != big[:, 1:])])
            number = np.full(len(links), -1, np.int32)
            number[patch.cells[: patch.inner]] = vertices
            hanging = number[np.column_stack([loose, links[loose, OLDER], links[loose, NEWER]])]
            hanging = hanging[hanging.min(axis=1) >= 0]
        return CoarseSpace(vertices, count, space.lattice / space.degree, hanging)
