"""In which directions, and at which vertices, piecewise polynomial fields are hard to resolve."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from ladg.arrays import Bools, Floats, Ints
from ladg.integrate import lagrange
from ladg.integrate.rules import gauss_rule
from ladg.mesh.adaptive import AdaptiveMesh
from ladg.mesh.edges import local_edges
from ladg.mesh.faces import side_vertices
from ladg.mesh.metrics import measure_cells
from ladg.mesh.neighbours import touching

_NOISE = 1e-11  # variation below this share of a field's values is rounding
# The steepness that ripples stand for. In 3D a cut too few costs more than one too deep.
_RIPPLED = {1: 5.0, 2: 5.0, 3: 15.0}
_HIDDEN = 3.0  # a potential that varies this much more than its field shows a layer


class Bends(NamedTuple):
    """Second differences along the edges of cells, as seen from each end: (cells, edges, 2)."""

    size: Floats  # of the one at that end
    steepness: Floats  # its ratio to the sum of the others


@cache
def _modes(dim: int, degree: int, order: int) -> Floats:
    """(nodes, modes * d) the reference gradient's part in P_(order-1) that is orthogonal to lower degrees."""
    points, weights = gauss_rule(dim, degree + 1)
    root = np.sqrt(weights)[:, None]
    modes = root * lagrange.basis(order - 1, points)
    if order > 1:
        lower = np.linalg.qr(root * lagrange.basis(order - 2, points))[0]
        left = np.linalg.svd(modes - lower @ (lower.T @ modes), full_matrices=False)[0]
        modes = left[:, : modes.shape[1] - lower.shape[1]]
    return np.einsum("qm,qna->nma", root * modes, lagrange.gradients(degree, points)).reshape(
        len(lagrange.lattice(dim, degree)), -1
    )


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
        self.mesh, self.degree, self.fields, self.potentials = mesh, degree, fields, potentials
        self.inside = np.ones(len(mesh.points), bool)
        cell, side = np.divmod(np.flatnonzero(mesh.sides.ravel() >= 0), mesh.dim + 1)
        self.inside[mesh.cells[cell[:, None], side_vertices(mesh.dim)[side]]] = False
        self.scales = np.ones(len(fields))
        if len(fields) > 1:
            volume = measure_cells(mesh.points, mesh.cells[marked]).volume
            energies = np.einsum("fcaa,c->f", self._metrics(marked, self.values(marked))[0], volume)
            self.scales = np.where(energies > 0, energies, np.inf) ** -0.5

    def values(self, cells: Ints) -> Floats:
        """(fields, cells, nodes), scaled."""
        dim, degree = self.mesh.dim, self.degree
        values = np.array([potential[cells] for potential in self.potentials])
        if degree > 1:
            inner = self.inside[self.mesh.cells[cells]] @ (lagrange.lattice(dim, degree).T > 0)
            own = np.where(inner, [field[cells] for field in self.fields], values)
            seen, hidden = np.abs(np.array([own, values]) @ _modes(dim, degree, degree)).max(axis=3)
            values = np.where((hidden > _HIDDEN * seen)[..., None], values, own)
        return self.scales[:, None, None] * values

    def metrics(self, cells: Ints, values: Floats) -> Floats:
        """M (2, cells, d, d) for the derivatives of the orders k = l and l - 1, or 2 and 1 at degree 1.

        e . M e is the mean square of (P_(k-1) - P_(k-2)) e . grad u on the cell, where P_j projects onto
        degree j. So M has rank one where u depends on one coordinate. Order 2 of a linear field comes
        from a recovered gradient.
        """
        return self._metrics(cells, values).sum(axis=1)

    def _metrics(self, cells: Ints, values: Floats) -> Floats:
        mesh, dim, degree = self.mesh, self.mesh.dim, self.degree
        geometry = measure_cells(mesh.points, mesh.cells[cells])

        def modes(order: int) -> Floats:
            if order <= degree:
                reference = (values - values[..., :1]) @ _modes(dim, degree, order)
                return (
                    reference.reshape(*values.shape[:2], len(reference.T) // dim, dim)
                    @ geometry.gradients[:, 1:]
                )
            distinct, copy_of = np.unique(cells, return_inverse=True)
            parts = zip(self.scales, self.potentials, strict=True)
            slopes = np.array(
                [scale * _recovered_gradients(mesh, distinct, u)[copy_of] for scale, u in parts]
            )
            return (slopes - slopes.mean(axis=2, keepdims=True)) / np.sqrt((dim + 1) * (dim + 2))

        floor = (_NOISE * np.abs(values).max(axis=2) / geometry.diameter)[..., None, None] ** 2 * np.eye(dim)
        top = max(degree, 2)
        return np.array([each.swapaxes(2, 3) @ each for each in (modes(top), modes(top - 1))]) + floor

    def wall_ends(self, cells: Ints) -> Bools:
        """(cells, edges, 2) the ends on the boundary of edges that lead inside."""
        inside = self.inside[self.mesh.cells[cells][:, local_edges(self.mesh.dim)]]
        return ~inside & inside[..., ::-1]

    def bends(self, cells: Ints, values: Floats) -> Bends:
        """Below degree 3 an edge has too few nodes to tell, and no end is steep."""
        along = values[..., _edge_nodes(self.mesh.dim, self.degree)]
        if self.degree < 3:
            return Bends(*np.zeros((2, *along.shape[1:3], 2)))
        signed = np.diff(along, 2)
        second = np.abs(signed).sum(axis=0)
        size = second[..., [0, -1]]
        noise = _NOISE * np.abs(along).max(axis=(0, 3))[..., None] + 1e-150
        steepness = size / (second.sum(axis=2, keepdims=True) - size + noise)
        if self.degree == 3:  # any inflection looks steep to two second differences, so the slope must agree
            first = np.abs(np.diff(along)).sum(axis=0)
            steepness *= first[..., [0, -1]] > first.sum(axis=2, keepdims=True) / 2
        # A layer too thin for its cell sends ripples along the edges that leave the wall.
        at_wall = self.wall_ends(cells)
        if self.degree > 3:
            turns = (signed[..., 1:] * signed[..., :-1]).sum(axis=0) < -(noise**2)
            rippled = np.stack([turns[..., :2].all(axis=2), turns[..., -2:].all(axis=2)], axis=2)
            steepness = np.maximum(steepness, _RIPPLED[self.mesh.dim] * (at_wall & rippled))
        return Bends(size, steepness * ~at_wall[..., ::-1])
