"""In which directions, and at which vertices, piecewise polynomial fields are hard to resolve."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.integrate import lagrange
from ladg.integrate.rules import gauss_rule
from ladg.mesh.adaptive import AdaptiveMesh
from ladg.mesh.edges import local_edges
from ladg.mesh.faces import side_vertices
from ladg.mesh.metrics import measure_cells
from ladg.mesh.neighbours import touching

_NOISE = 1e-11  # variation below this share of a field's values is rounding
_HIDDEN = 3.0  # a potential that varies this much more than its field shows a layer


class Bends(NamedTuple):
    """Second differences along the edges of cells, as seen from each end: (cells, edges, 2)."""

    size: Floats  # of the one at that end
    steepness: Floats  # its ratio to the sum of the others


@cache
def _modes(dim: int, degree: int, order: int) -> Floats:
    """(nodes, modes, d) the reference gradient's coefficients in P_(order-1), orthogonal to lower degrees."""
    points, weights = gauss_rule(dim, degree + 1)
    root = np.sqrt(weights)[:, None]
    modes = root * lagrange.basis(order - 1, points)
    if order > 1:
        lower = np.linalg.qr(root * lagrange.basis(order - 2, points))[0]
        left = np.linalg.svd(modes - lower @ (lower.T @ modes), full_matrices=False)[0]
        modes = left[:, : modes.shape[1] - lower.shape[1]]
    return np.einsum("qm,qna->nma", root * modes, lagrange.gradients(degree, points))


@cache
def _edge_nodes(dim: int, degree: int) -> Ints:
    """(edges, degree + 1) the nodes along each edge, in order."""
    steps = np.arange(degree + 1)
    indices = np.column_stack([degree - steps, steps]) @ np.eye(dim + 1)[local_edges(dim)]
    return (indices[:, :, None] == lagrange.lattice(dim, degree)).all(axis=3).argmax(axis=2)


def _recovered_gradients(mesh: AdaptiveMesh, cells: Ints, u: Floats) -> Floats:
    """(cells, d + 1, d): at each vertex, the mean gradient of a piecewise linear u, weighted by volume."""
    around = np.concatenate([cells, touching(mesh, cells)])
    geometry = measure_cells(mesh.points, mesh.cells[around])
    weighted = np.einsum("c,cn,cna->ac", geometry.volume, u[around], geometry.gradients)
    vertices = np.unique(mesh.cells[around], return_inverse=True)[1].reshape(len(around), -1)
    volume, *sums = (
        np.bincount(vertices.ravel(), a.repeat(mesh.dim + 1)) for a in (geometry.volume, *weighted)
    )
    return (np.column_stack(sums) / volume[:, None])[vertices[: len(cells)]]


class Variation:
    """Of the `fields` (cells, nodes), each scaled so that all count alike over the cells `marked`.

    A discontinuous field ignores a layer that its cells cannot resolve, and jumps instead. Its continuous
    potential shows the layer, but also mixes the ripples of neighbours. So the potential is taken only on
    the boundary, and in the cells where it varies far more than the field.
    """

    def __init__(
        self,
        mesh: AdaptiveMesh,
        fields: Sequence[Floats],
        potentials: Sequence[Floats],
        degree: int,
        marked: Ints,
    ) -> None:
        self.mesh, self.degree, self.pairs = mesh, degree, list(zip(fields, potentials, strict=True))
        self.order = max(degree, 2)  # of the highest derivatives in sight
        self.inside = np.ones(len(mesh.points), bool)
        cell, side = np.divmod(np.flatnonzero(mesh.sides.ravel() >= 0), mesh.dim + 1)
        self.inside[mesh.cells[cell[:, None], side_vertices(mesh.dim)[side]]] = False
        self.scales = [1.0]
        if len(fields) > 1:
            volume = measure_cells(mesh.points, mesh.cells[marked]).volume
            energies = [
                volume @ np.einsum("caa->c", self._metric(marked, self.order, *pair)) for pair in self.pairs
            ]
            self.scales = [energy**-0.5 if energy > 0 else 0.0 for energy in energies]

    def metric(self, cells: Ints, order: int) -> Floats:
        """M (cells, d, d) for the derivatives of this order k, of rank one if u depends on one coordinate.

        e . M e is the mean square of (P_(k-1) - P_(k-2)) e . grad u on the cell, where P_j projects onto
        degree j. Order 2 of a linear field comes from a recovered gradient.
        """
        parts = zip(self.scales, self.pairs, strict=True)
        return np.sum([scale**2 * self._metric(cells, order, *pair) for scale, pair in parts], axis=0)

    def bends(self, cells: Ints) -> Bends:
        """Below degree 3 an edge has too few nodes to tell, and no end is steep."""
        nodes = _edge_nodes(self.mesh.dim, self.degree)
        if self.degree < 3:
            return Bends(*np.zeros((2, len(cells), len(nodes), 2)))
        parts = zip(self.scales, self.pairs, strict=True)
        along = np.array([scale * self._values(cells, *pair)[:, nodes] for scale, pair in parts])
        second = np.abs(np.diff(along, 2)).sum(axis=0)
        size = second[..., [0, -1]]
        noise = _NOISE * np.abs(along).max(axis=(0, 3))[..., None] + 1e-150
        steepness = size / (second.sum(axis=2, keepdims=True) - size + noise)
        if self.degree == 3:  # any inflection looks steep to two second differences, so the slope must agree
            first = np.abs(np.diff(along)).sum(axis=0)
            steepness *= first[..., [0, -1]] > first.sum(axis=2, keepdims=True) / 2
        return Bends(size, steepness)

    def _values(self, cells: Ints, field: Floats, potential: Floats) -> Floats:
        smooth = potential[cells]
        if field is potential or self.degree == 1:
            return smooth
        inner = self.inside[self.mesh.cells[cells]] @ (lagrange.lattice(self.mesh.dim, self.degree).T > 0)
        own = np.where(inner, field[cells], smooth)
        table = _modes(self.mesh.dim, self.degree, self.degree)
        seen, hidden = (np.abs(np.tensordot(values, table, 1)).max(axis=(1, 2)) for values in (own, smooth))
        return np.where((hidden > _HIDDEN * seen)[:, None], smooth, own)

    def _metric(self, cells: Ints, order: int, field: Floats, potential: Floats) -> Floats:
        mesh = self.mesh
        geometry = measure_cells(mesh.points, mesh.cells[cells])
        if order > self.degree:
            values, (distinct, copy_of) = potential[cells], np.unique(cells, return_inverse=True)
            modes = _recovered_gradients(mesh, distinct, potential)[copy_of]
            modes = (modes - modes.mean(axis=1, keepdims=True)) / np.sqrt((mesh.dim + 1) * (mesh.dim + 2))
        else:
            values = self._values(cells, field, potential)
            modes = np.tensordot(values - values[:, :1], _modes(mesh.dim, self.degree, order), 1)
            modes = modes @ geometry.gradients[:, 1:]
        floor = (_NOISE * np.abs(values).max(axis=1) / geometry.diameter) ** 2
        return modes.transpose(0, 2, 1) @ modes + floor[:, None, None] * np.eye(mesh.dim)
