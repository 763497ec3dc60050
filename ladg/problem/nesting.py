"""Polynomials carried from one mesh to another, and a starting mesh refined to hold another's exactly."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ladg.arrays import Bools, Floats, Ints
from ladg.integrate import lagrange
from ladg.integrate.data import measures
from ladg.integrate.rules import gauss_rule
from ladg.mesh.geometry import batches
from ladg.mesh.labels import row_keys
from ladg.mesh.locate import Locator
from ladg.mesh.mesh import Mesh
from ladg.problem.cellwise import barycentric_slopes, degree_of, nodes
from ladg.problem.curved import to_body

_ROUNDING = 1e-13  # of a coordinate, after the midpoints of many refinements
_MOST_ROUNDS = 40


class Cells(NamedTuple):
    points: Floats
    cells: Ints

    @property
    def corners(self) -> Floats:
        return self.points[self.cells]


class Transfer:
    """From polynomials on the cells `source` to those of `target`; exact if `nested`."""

    def __init__(self, source: Cells, target: Cells) -> None:
        self.source, self.target = source, target
        same = np.array_equal(source.points, target.points) and source.cells.shape == target.cells.shape
        if same and np.array_equal(np.sort(source.cells, axis=1), np.sort(target.cells, axis=1)):
            self.parents = np.arange(len(target.cells))
            self.vertices = (target.cells[:, :, None] == source.cells[:, None, :]).astype(float)
        else:
            corners = target.corners
            self.parents = self.locate(corners.mean(axis=1))[0]
            around = source.points[source.cells[self.parents]]
            slopes = barycentric_slopes(around).swapaxes(1, 2)
            self.vertices = (corners - around[:, :1]) @ slopes  # (cells, d + 1, d + 1) in the parent
            self.vertices[..., 0] += 1
            blur = _ROUNDING * np.abs(around).max(axis=1, keepdims=True) @ np.abs(slopes)
            self.vertices[np.abs(self.vertices) <= blur] = 0.0
        self.covered = bool((self.parents >= 0).all())
        self.nested = self.covered and bool((self.vertices >= 0).all())

    @cached_property
    def locate(self) -> Locator:
        return Locator(*self.source)

    def __call__(self, nodal: Floats) -> Floats:
        """The L2 projection of values (cells, nodes, components); NaN where the source has no cell."""
        dim = self.source.points.shape[1]
        degree = degree_of(nodal, dim)
        if self.nested and degree == 0:
            return nodal[self.parents]
        points, weights = gauss_rule(dim, degree + 2)
        basis = lagrange.basis(degree, points)
        projection = np.linalg.solve(basis.T * weights @ basis, basis.T * weights)
        result = np.empty((len(self.parents), *nodal.shape[1:]))
        for batch in batches(len(result), 1 + 2**21 // basis.size):
            if self.nested:
                places = nodes(dim, degree) @ self.vertices[batch]
                result[batch] = lagrange.basis(degree, places) @ nodal[self.parents[batch]]
            else:
                corners = self.target.points[self.target.cells[batch]]
                cells, places = self.locate((points @ corners).reshape(-1, dim))
                values = (lagrange.basis(degree, places[:, None]) @ nodal[cells])[:, 0]
                values[cells < 0] = np.nan
                result[batch] = projection @ values.reshape(len(corners), len(points), -1)
        return result


def _faces(cells: Ints) -> Ints:
    """(cells, d + 1, d) the ascending vertices of the face opposite each vertex."""
    return np.sort(
        np.stack([np.delete(cells, side, axis=1) for side in range(cells.shape[1])], axis=1), axis=2
    )


def _among(rows: Ints, others: Ints) -> Bools:
    keys = row_keys(np.concatenate([rows, others]))
    return np.isin(keys[: len(rows)], keys[len(rows) :])


def refined_to(mesh: Mesh, finer: Cells) -> Mesh | None:
    """`mesh` with the cells `finer`, their vertices ascending. None unless they refine it conformingly."""
    finer = Cells(np.array(finer.points, float), np.sort(finer.cells, axis=1).astype(np.int32))
    down = Transfer(Cells(mesh.points, mesh.cells), finer)
    if not down.nested:
        return None
    lies_on = np.stack(
        [~np.delete(down.vertices, side, axis=1).any(axis=1) for side in range(mesh.dim + 1)], 1
    )
    parent_sides = down.parents[:, None], lies_on.argmax(axis=2)
    inherited, faces = lies_on.any(axis=2), _faces(finer.cells)
    sides = np.where(inherited, mesh.sides[parent_sides], -1).astype(np.int32)
    _, same, counts = np.unique(
        row_keys(faces.reshape(-1, mesh.dim)), return_inverse=True, return_counts=True
    )
    if not np.array_equal(counts[same] == 1, sides.ravel() >= 0):
        return None
    inner_groups, curved = [], None
    for group in mesh.inner_groups:
        members = _among(_faces(mesh.cells)[parent_sides][inherited], group.faces)
        inner_groups.append(group._replace(faces=np.unique(faces[inherited][members], axis=0)))
    if mesh.curved is not None:
        curved = to_body(
            mesh, down.parents, nodes(mesh.dim, degree_of(mesh.curved, mesh.dim)) @ finer.corners
        )
    return replace(
        mesh,
        points=finer.points,
        cells=finer.cells,
        regions=mesh.regions[down.parents],
        sides=sides,
        inner_groups=tuple(inner_groups),
        curved=curved,
        cell_arrays={},
        point_arrays={},
    )


def bisected_like(mesh: Mesh, other: Cells) -> Cells:
    """`mesh` bisected until no cell is much larger than those of `other` whose centres it holds."""
    from ladg.mesh.bisection import refine_bisection, start_bisection

    centres, volumes = other.corners.mean(axis=1), measures(other.corners)
    own = start_bisection(mesh)
    for _ in range(_MOST_ROUNDS):
        holders = Locator(own.points, own.cells)(centres)[0]
        large = (holders >= 0) & (measures(own.points[own.cells])[holders] > 0.9 * 2**mesh.dim * volumes)
        if not large.any():
            break
        own = refine_bisection(own, np.unique(holders[large])).mesh
    return Cells(own.points, own.cells)
