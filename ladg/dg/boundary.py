"""The boundary of a local domain: its faces' kinds and their data g_k (Algorithm 1)."""

from typing import NamedTuple

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.dg.space import FaceTables, Space
from ladg.errors import InputError
from ladg.integrate import lagrange
from ladg.integrate.project import Projection, project
from ladg.mesh.patch import Patch
from ladg.problem.problem import Condition, Problem

# A rim face lies inside the domain; its Dirichlet data is the trace of the old solution outside.
INTERIOR, RIM, DIRICHLET, NEUMANN = range(4)


class BoundaryData(NamedTuple):
    kind: Ints  # (faces,) int8
    slot: Ints  # (faces,) the row in `values` of a face that is not interior
    values: Floats  # (boundary faces, q)


def neumann_labels(problem: Problem) -> np.ndarray:
    """Whether each boundary label is a Neumann one."""
    return np.array([condition.kind == "neumann" for condition in problem.conditions])


def by_condition(problem: Problem, faces: Ints, labels: Ints) -> list[tuple[Condition, Ints]]:
    """Split boundary `faces`, which have `labels`, into those that share a condition."""
    distinct = {condition: i for i, condition in enumerate(dict.fromkeys(problem.conditions))}
    numbers = np.array([distinct[condition] for condition in problem.conditions])[labels]
    return [(condition, faces[numbers == i]) for condition, i in distinct.items() if (numbers == i).any()]


class Boundary:
    """The data on the domain's boundary is projected, face by face, on polynomials of degree l."""

    def __init__(
        self, problem: Problem, patch: Patch, space: Space, tables: FaceTables, u: Floats, adaptive: bool
    ) -> None:
        faces, inner = patch.faces, patch.inner
        first, second = faces.cells.T
        self.outer = np.flatnonzero(second < 0)  # of the whole patch
        self.labels = patch.labels[first[self.outer], faces.sides[self.outer, 0]]
        kind = np.zeros(len(first), np.int8)
        if not patch.is_global:
            kind[(first < inner) != (second < inner)] = RIM
        kind[self.outer] = np.where(neumann_labels(problem)[self.labels], NEUMANN, DIRICHLET)

        rim = np.flatnonzero(kind == RIM)
        outside = (first[rim] < inner).astype(int)
        values = [
            np.einsum(
                "fqi,fi->fq", tables.values[faces.embedding[rim, outside]], u[faces.cells[rim, outside]]
            )
        ]
        listed = [rim]
        self.projections: list[tuple[Ints, Projection]] = []  # of the Neumann faces
        own = first[self.outer] < inner
        for condition, chosen in by_condition(problem, self.outer[own], self.labels[own]):
            corners, cells = patch.mesh.points[patch.face_vertices(chosen)], first[chosen]
            try:
                projection = project(
                    condition.value,
                    corners,
                    patch.regions[cells],
                    space.degree,
                    inside=patch.corners(cells).mean(axis=1),
                    adaptive=adaptive,
                )
            except InputError as error:
                raise InputError(f"boundary: {error}") from None
            listed.append(chosen)
            values.append(projection.values @ lagrange.basis(space.degree, space.face_points).T)
            if condition.kind == "neumann":
                self.projections.append((chosen, projection))

        self.faces = np.concatenate(listed)  # of the local domain
        self.cells = np.concatenate([faces.cells[rim, 1 - outside], first[self.faces[len(rim) :]]])
        slot = np.zeros(len(first), np.int32)
        slot[self.faces] = np.arange(len(self.faces))
        self.data = BoundaryData(kind, slot, np.array(np.concatenate(values), order="C"))
        dirichlet = kind[self.outer] == DIRICHLET
        self.dirichlet, self.dirichlet_labels = self.outer[dirichlet], self.labels[dirichlet]

    def typical_value(self) -> float:
        """The mean of the Dirichlet data over the faces, or 0."""
        values = self.data.values[self.data.kind[self.faces] == DIRICHLET]
        return float(values.mean()) if values.size else 0.0
