"""The coefficients at the quadrature points of a range of cells and of their faces.

An axis along which a coefficient is constant has length 1; kernels index it through `at`.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.compiled import inline
from ladg.dg.space import FaceTables, Space
from ladg.errors import InputError
from ladg.expression import Expr, constant, evaluate, ordered
from ladg.integrate.data import towards
from ladg.mesh.patch import Patch
from ladg.problem.problem import Problem


class CellValues(NamedTuple):
    diffusion: Floats  # (cells, q, d * d)
    transport: Floats  # (cells, q, d + 2): velocity, reaction, divergence of the velocity


class FaceValues(NamedTuple):
    """By entry of Faces.entries, from the first entry of the range."""

    diffusion: Floats  # (2 entries, q, d * d): in the entry's own cell, then in the other
    velocity: Floats  # (entries, q, d)


@inline
def at(values: Floats, item: int, point: int, component: int) -> float:
    return values[np.uint64(item * (len(values) > 1)), np.uint64(point * (values.shape[1] > 1)), component]


def full_tensor(diffusion: Sequence[Expr], dim: int) -> tuple[Expr, ...]:
    if len(diffusion) > 1:
        return tuple(diffusion)
    return tuple(diffusion[0] if i == j else constant(0.0) for i in range(dim) for j in range(dim))


def varies_in_cells(problem: Problem) -> bool:
    return not all(e.cellwise for e in (*problem.diffusion, *problem.velocity, problem.reaction))


def sample(
    name: str, exprs: Sequence[Expr], points: Floats, regions: Ints, inside: Floats | None = None, **u: Floats
) -> Floats:
    """Finite values (items, q, exprs) at `points` (items, q, d), from the side of `inside` (items, d)."""
    sided = inside is not None and any(e.piecewise or e.opaque or _has_cut(e) for e in exprs)
    probe = towards(points, inside[:, None]) if inside is not None and sided else None
    values = evaluate(exprs, points, regions=regions[:, None], probe=probe, **u)
    bad = ~np.isfinite(values).all(axis=0)
    if bad.any() and not u:  # Newton's method steps back from such a u by itself
        raise InputError(f"{name}: not finite at {place(points[bad][0])}")
    return np.array(np.moveaxis(values, 0, -1), order="C")


def _has_cut(expr: Expr) -> bool:
    return any(node.op == "atan2" for node in ordered([expr]))


def place(point: Floats) -> str:
    return "(" + ", ".join(f"{x:.6g}" for x in point) + ")"


class Coefficients:
    """Of one problem on one patch. `u` (cells of the patch, nodes) matters only if the diffusion uses it."""

    def __init__(self, problem: Problem, patch: Patch, space: Space, tables: FaceTables) -> None:
        self.problem, self.patch, self.space, self.tables = problem, patch, space, tables
        self.diffusion = full_tensor(problem.diffusion, patch.dim)
        self.transport = (*problem.velocity, problem.reaction, problem.divergence)

    def in_cells(self, start: int, stop: int, u: Floats) -> CellValues:
        return CellValues(
            self.on_cells("diffusion", self.diffusion, start, stop, u),
            self.on_cells("velocity or reaction", self.transport, start, stop, u),
        )

    def in_faces(self, start: int, stop: int, u: Floats) -> FaceValues:
        return FaceValues(self.on_both_sides(self.diffusion, start, stop, u), self.velocity(start, stop))

    def on_cells(self, name: str, exprs: Sequence[Expr], start: int, stop: int, u: Floats) -> Floats:
        regions = self.patch.regions[start:stop]
        if all(e.cellwise for e in exprs):
            return self._cellwise(name, exprs, regions)
        points = self.space.points @ self.patch.corners(slice(start, stop))
        state = {"u": u[start:stop] @ self.space.cell.values.T} if _use_u(exprs) else {}
        return sample(name, exprs, points, regions, None, **state)

    def on_both_sides(self, exprs: Sequence[Expr], start: int, stop: int, u: Floats) -> Floats:
        if all(e.constant is not None for e in exprs):
            return self._cellwise("diffusion", exprs, self.patch.regions)
        entries = self._entries(start, stop)
        halves = np.column_stack([entries, entries ^ 1]).ravel()
        cells = self.patch.faces.cells.ravel()
        halves = np.where((cells[halves] < 0) | (cells[halves] >= self.patch.inner), halves ^ 1, halves)
        return self._on_halves("diffusion", exprs, halves, u)

    def velocity(self, start: int, stop: int) -> Floats:
        """Taken in a face's first cell, so that both cells see one value."""
        exprs = self.problem.velocity
        if all(e.constant is not None for e in exprs):
            return self._cellwise("velocity", exprs, self.patch.regions)
        return self._on_halves("velocity", exprs, self._entries(start, stop) & ~1, np.empty(0))

    def _entries(self, start: int, stop: int) -> Ints:
        faces = self.patch.faces
        return faces.entries[faces.starts[start] : faces.starts[stop]]

    def _on_halves(self, name: str, exprs: Sequence[Expr], halves: Ints, u: Floats) -> Floats:
        patch = self.patch
        cells = patch.faces.cells.ravel()[halves]
        if all(e.cellwise for e in exprs):
            return self._cellwise(name, exprs, patch.regions[cells])
        points = self.space.face_points @ patch.mesh.points[patch.face_vertices(halves >> 1)]
        state = {}
        if _use_u(exprs):
            state["u"] = np.einsum(
                "fqi,fi->fq", self.tables.values[patch.faces.embedding.ravel()[halves]], u[cells]
            )
        return sample(name, exprs, points, patch.regions[cells], patch.centres[cells], **state)

    def _cellwise(self, name: str, exprs: Sequence[Expr], regions: Ints) -> Floats:
        if all(e.constant is not None for e in exprs):
            return np.array([[[e.constant for e in exprs]]], float)
        labels, index = np.unique(regions, return_inverse=True)
        return sample(name, exprs, np.zeros((len(labels), 1, self.patch.dim)), labels)[index]


def _use_u(exprs: Sequence[Expr]) -> bool:
    return any("u" in e.variables for e in exprs)
