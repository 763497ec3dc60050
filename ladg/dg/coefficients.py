"""The coefficients at the quadrature points of a range of cells and of their faces.

An axis along which a coefficient is constant has length 1; kernels index it through `at`.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.compiled import inline, scratch, size, stack_kernel
from ladg.dg.space import FaceTables, Sizes, Space
from ladg.errors import InputError
from ladg.expression import Expr, constant, evaluate, ordered
from ladg.integrate.data import points_of
from ladg.integrate.enclose import enclose
from ladg.mesh.faces import Faces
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
    name: str, exprs: Sequence[Expr], points: Floats, regions: Ints, probe: Floats | None = None, **u: Floats
) -> Floats:
    """Finite values (items, q, exprs) at `points` (items, q, d). Jumps are decided at `probe`."""
    distinct = list(dict.fromkeys(e for e in exprs if e.constant is None))
    probe = probe if any(e.piecewise or e.opaque or _has_cut(e) for e in distinct) else None
    values = evaluate(distinct, points, regions=regions[:, None], probe=probe, **u)
    if not u and not np.isfinite(values).all():  # Newton's method steps back from a bad u by itself
        raise InputError(f"{name}: not finite at {place(points[~np.isfinite(values).all(axis=0)][0])}")
    out = np.empty((*points.shape[:2], len(exprs)))
    for k, expr in enumerate(exprs):
        out[..., k] = values[distinct.index(expr)] if expr.constant is None else expr.constant
    return out


@stack_kernel
def _face_points(
    sizes: Sizes,
    halves: Ints,
    faces: Faces,
    embeddings: Floats,
    rule: Floats,
    basis: Floats,
    points: Floats,
    cells: Ints,
    u: Floats,
    out: tuple[Floats, Floats, Floats],
) -> None:
    """For each face of a cell: its quadrature points, those a hair inside the cell, and u if it is given."""
    dim = size(sizes.dim)
    where, probe, trace = out
    corners = scratch((dim,))
    for k, half in enumerate(halves):
        cell = np.uint64(faces.cells[half >> 1, half & 1])
        embedding = np.uint64(faces.embedding[half >> 1, half & 1])
        position = 0.0
        for a in range(dim):
            position = max(position, abs(points[cells[cell, 0], a]))
        hair = min(max(1e-13 * position / faces.diameter[half >> 1], 1e-9), 0.1)  # more than rounding
        for a in range(dim):
            centre = 0.0
            for j in range(dim):
                corners[j] = 0.0
            for i in range(dim + 1):
                centre += points[cells[cell, i], a] / (dim + 1)
                for j in range(dim):
                    corners[j] += embeddings[embedding, j, i] * points[cells[cell, i], a]
            for q in range(len(rule)):
                x = corners[0]
                for j in range(1, dim):
                    x += rule[q, j] * (corners[j] - corners[0])
                where[k, q, a], probe[k, q, a] = x, x + hair * (centre - x)
        for q in range(len(rule) if len(u) else 0):
            total = 0.0
            for i in range(size(sizes.nodes)):
                total += basis[embedding, q, i] * u[cell, i]
            trace[k, q] = total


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
        self.steps = self._stepwise_diffusion()

    def _stepwise_diffusion(self) -> Floats | None:
        """The values (cells, 1, d * d) of a diffusion that `where` makes constant on every cell."""
        entries, patch = set(self.diffusion), self.patch
        if all(e.cellwise for e in entries) or not all(_only_jumps(e) for e in entries):
            return None
        cells = patch.corners(slice(patch.inner)), patch.regions[: patch.inner]
        ranges = {e: enclose(e, *cells, []) for e in entries}
        if any((r.lower != r.upper).any() for r in ranges.values()):
            return None
        return np.stack([ranges[e].lower for e in self.diffusion], axis=-1)[:, None]

    def in_cells(self, start: int, stop: int, u: Floats) -> CellValues:
        return CellValues(
            self.on_cells("diffusion", self.diffusion, start, stop, u),
            self.on_cells("velocity or reaction", self.transport, start, stop, u),
        )

    def in_faces(self, start: int, stop: int, u: Floats) -> FaceValues:
        return FaceValues(self.on_both_sides(self.diffusion, start, stop, u), self.velocity(start, stop))

    def on_cells(self, name: str, exprs: Sequence[Expr], start: int, stop: int, u: Floats) -> Floats:
        if exprs is self.diffusion and self.steps is not None:
            return self.steps[start:stop]
        regions = self.patch.regions[start:stop]
        if all(e.cellwise for e in exprs):
            return self._cellwise(name, exprs, regions)
        points = points_of(self.space.points, self.patch.corners(slice(start, stop)))
        state = {"u": u[start:stop] @ self.space.cell.values.T} if _use_u(exprs) else {}
        return sample(name, exprs, points, regions, None, **state)

    def on_both_sides(self, exprs: Sequence[Expr], start: int, stop: int, u: Floats) -> Floats:
        if all(e.constant is not None for e in exprs):
            return self._cellwise("diffusion", exprs, self.patch.regions)
        entries = self._entries(start, stop)
        halves = np.column_stack([entries, entries ^ 1]).ravel()
        cells = self.patch.faces.cells.ravel()
        halves = np.where((cells[halves] < 0) | (cells[halves] >= self.patch.inner), halves ^ 1, halves)
        if exprs is self.diffusion and self.steps is not None:
            return self.steps.take(cells[halves], axis=0)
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
        rule, uses_u = self.space.face_points, _use_u(exprs)
        shape = len(halves), len(rule), patch.dim
        points, probe, trace = out = np.empty(shape), np.empty(shape), np.empty(shape[:2])
        mesh = patch.faces, patch.embeddings, rule, self.tables.values, patch.mesh.points, patch.cells
        _face_points(self.space.sizes, halves, *mesh, u if uses_u else np.empty((0, 0)), out)
        return sample(name, exprs, points, patch.regions[cells], probe, **({"u": trace} if uses_u else {}))

    def _cellwise(self, name: str, exprs: Sequence[Expr], regions: Ints) -> Floats:
        if all(e.constant is not None for e in exprs):
            return np.array([[[e.constant for e in exprs]]], float)
        labels, index = np.unique(regions, return_inverse=True)
        return sample(name, exprs, np.zeros((len(labels), 1, self.patch.dim)), labels)[index]


def _only_jumps(expr: Expr) -> bool:
    """Whether the coordinates enter through the conditions of `where` alone."""
    flat: set[Expr] = set()
    for node in ordered([expr]):
        if node.op not in ("var", "call") and flat.issuperset(node.args[node.op == "where" :]):
            flat.add(node)
    return expr in flat and not expr.opaque and "u" not in expr.variables


def _use_u(exprs: Sequence[Expr]) -> bool:
    return any("u" in e.variables for e in exprs)
