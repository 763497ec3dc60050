"""Data that differs from cell to cell: such cells get region labels of their own, to look it up by."""

from dataclasses import replace
from itertools import count
from math import comb

import numpy as np

from ladg.arrays import Bools, Floats, Ints
from ladg.expression import Expr, polynomial, table
from ladg.expression.tables import Frames, Polynomials, monomials
from ladg.integrate.lagrange import lattice
from ladg.mesh.geometry import batches
from ladg.mesh.mesh import Mesh


def own_labels(mesh: Mesh, chosen: Bools | bool = True) -> tuple[Mesh, Ints]:
    """The mesh with a label for each `chosen` cell, and for each new label the old one."""
    keys = np.where(chosen, mesh.regions.max() + 1 + np.arange(len(mesh.cells)), mesh.regions)
    _, first, labels = np.unique(keys, return_index=True, return_inverse=True)
    parents = mesh.regions[first]
    groups = tuple(
        replace(group, labels=tuple(np.flatnonzero(np.isin(parents, group.labels)).tolist()))
        for group in mesh.region_groups
    )
    return replace(mesh, regions=labels.astype(np.int32), region_groups=groups), parents


def degree_of(nodal: Floats, dim: int) -> int:
    """The degree of polynomials given by their values (cells, nodes, ...) at the Lagrange nodes."""
    return next(degree for degree in count() if comb(degree + dim, dim) >= nodal.shape[1])


def nodes(dim: int, degree: int) -> Floats:
    """The barycentric coordinates of the Lagrange nodes; of the centre for degree 0."""
    return lattice(dim, degree) / degree if degree else np.full((1, dim + 1), 1 / (dim + 1))


def barycentric_slopes(corners: Floats) -> Floats:
    """The gradients (n, d + 1, d) of the barycentric coordinates of simplices (n, d + 1, d)."""
    slopes = np.linalg.inv(corners[:, 1:] - corners[:, :1]).swapaxes(1, 2)
    return np.concatenate([-slopes.sum(axis=1, keepdims=True), slopes], axis=1)


def interpolants(mesh: Mesh, nodal: Floats, *, continuous: bool = False) -> tuple[Expr, ...]:
    """An expression for each component of the values (cells, nodes, components) at the Lagrange nodes.

    Cells that share a label must have the same constant. The local coordinates are the barycentric ones,
    counted from the centre, so that the monomials are well conditioned on a cell of any shape.
    """
    cells = np.zeros(mesh.regions.max() + 1, np.int64)
    cells[mesh.regions] = np.arange(len(mesh.cells))
    if (degree := degree_of(nodal, mesh.dim)) == 0:
        return tuple(table(values) for values in nodal[cells, 0].T)
    corners = mesh.points[mesh.cells[cells]]
    frames = Frames(corners.mean(axis=1), np.ascontiguousarray(barycentric_slopes(corners)[:, 1:]))
    to_monomials = np.linalg.inv(monomials(nodes(mesh.dim, degree)[:, 1:] - 1 / (mesh.dim + 1), degree))
    values = nodal[cells]
    rises = values - values[:, :1]  # a constant stays exactly one
    coefficients = to_monomials @ rises
    if continuous and degree > 1:
        _align_with_axes(corners, rises, frames, coefficients)
    coefficients[:, 0] += values[:, 0]
    pieces = (Polynomials(frames, each, degree, continuous) for each in np.moveaxis(coefficients, -1, 0))
    return tuple(map(polynomial, pieces))


def _align_with_axes(corners: Floats, values: Floats, frames: Frames, coefficients: Floats) -> None:
    """Use x, y and z on the cells that fill enough of their box: enclosures of smooth data are far closer."""
    dim, extents = corners.shape[2], np.ptp(corners, axis=1)
    filled = np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])) / extents.prod(axis=1)
    cells, degree = np.flatnonzero((filled > 0.15) & values.any(axis=(1, 2))), degree_of(values, dim)
    frames.slopes[cells] = np.eye(dim) / extents[cells, None]
    for batch in (cells[part] for part in batches(len(cells), 256)):
        local = nodes(dim, degree) @ (corners[batch] - frames.centres[batch, None]) / extents[batch, None]
        coefficients[batch] = np.linalg.solve(monomials(local, degree), values[batch])
