"""Fields, which are polynomials on each cell, at the quadrature points of a range of cells.

A scalar field is stored by its nodal values (cells, nodes), and a flux by its moments (cells, moments). At
the points a scalar is (q, cells) and a vector (d, q, cells); q is 1 for what is constant on each cell.
"""

from functools import cached_property

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.compiled import size, stack_kernel
from ladg.dg.flux import Skeleton
from ladg.dg.space import Space
from ladg.integrate import lagrange
from ladg.mesh.patch import Patch


def _apply(table: Floats, coefficients: Floats) -> Floats:
    return (table.reshape(-1, table.shape[-1]) @ coefficients.T).reshape(*table.shape[:-1], -1)


class Cells:
    """Some cells of a patch: a slice or an array of their places in it."""

    def __init__(self, patch: Patch, space: Space, which: slice | Ints) -> None:
        self.patch, self.space, self.which = patch, space, which
        self.rows = patch.index[which].astype(np.intp)  # their numbers in the mesh
        self.volume = patch.geometry.volume[which]

    @cached_property
    def corners(self) -> Floats:
        return self.patch.corners(self.which)

    @cached_property
    def inverse_jacobian(self) -> Floats:
        """(a, b, cells): the derivative of reference coordinate a by x_b."""
        return self.patch.geometry.gradients[self.which, 1:].transpose(1, 2, 0).copy()

    @cached_property
    def slope(self) -> Floats:
        """The size of the inverse Jacobian: about 1 over the cell's thickness."""
        return np.sqrt(np.einsum("abc,abc->c", self.inverse_jacobian, self.inverse_jacobian))

    @cached_property
    def piola(self) -> Floats:
        """(a, b, cells): component b of edge a, over the volume."""
        corners = self.corners.transpose(1, 2, 0).copy()
        return (corners[1:] - corners[0]) / self.volume

    def value(self, nodal: Floats) -> Floats:
        return _apply(self.space.cell.values, nodal)

    def gradient(self, nodal: Floats) -> Floats:
        """An offset is taken off first, so that the rounding error follows the gradient."""
        reference = _apply(self.space.cell.gradients[..., 1:], (nodal.T[1:] - nodal.T[0]).T)
        return np.einsum("abc,aqc->bqc", self.inverse_jacobian, reference)

    def flux(self, moments: Floats) -> Floats:
        return np.einsum("abc,aqc->bqc", self.piola, _apply(self.space.cell.fields, moments))

    def divergence(self, moments: Floats) -> Floats:
        return _apply(self.space.cell.divergences, moments) / self.volume

    def outflow(self, moments: Floats) -> Floats:
        """The sum of what leaves through each side."""
        return (
            sum(moments[:, side * self.space.modes_per_side] for side in range(1, self.space.dim + 1))
            + moments[:, 0]
        )

    def to_reference(self, vector: Floats) -> Floats:
        """The scalar products of a vector field with the gradients of the reference coordinates."""
        return np.einsum("abc,bqc->aqc", self.inverse_jacobian, vector)

    def mean(self, values: Floats) -> Floats:
        return self.space.cell.weights @ values if len(values) > 1 else values[0]

    def integral(self, values: Floats) -> Floats:
        return self.volume * self.mean(values)

    def root(self, squares: Floats) -> Floats:
        """The root of the integral."""
        return np.sqrt(np.maximum(self.integral(squares), 0))

    def norm(self, values: Floats) -> Floats:
        """||w||_K, of a scalar or a vector."""
        return self.root(values * values if values.ndim == 2 else np.einsum("aqc,aqc->qc", values, values))

    def deviation(self, values: Floats) -> Floats:
        """||(I - pi_0) w||_K."""
        values = values - values[0]
        return self.norm(values - self.mean(values))


@stack_kernel
def _traces(skeleton: Skeleton, nodal: Floats, faces: Ints, side: int, out: Floats) -> None:
    for k, face in enumerate(faces):
        cell, embedding = skeleton.faces.cells[face, side], skeleton.faces.embedding[face, side]
        for point in range(len(out)):
            total = 0.0
            for node in range(size(skeleton.sizes.nodes) if cell >= 0 else 0):
                total += skeleton.tables.values[embedding, point, node] * nodal[cell, node]
            out[point, k] = total


def traces(skeleton: Skeleton, nodal: Floats, faces: Ints, side: int) -> Floats:
    """The values (q, faces) from one side, of a field on the cells of the patch; 0 outside the domain."""
    out = np.empty((len(skeleton.tables.weights), len(faces)))
    _traces(skeleton, nodal, faces, side, out)
    return out


def normal_traces(skeleton: Skeleton, rows: Ints, moments: Floats, faces: Ints, side: int) -> Floats:
    """t . n (q, faces) out of the cells on one side. `rows` takes cells of the patch to rows of `moments`."""
    pairs, modes = skeleton.faces, skeleton.tables.modes[skeleton.faces.embedding[faces, side]]
    columns = pairs.sides[faces, side, None].astype(int) * modes.shape[2] + np.arange(modes.shape[2])
    whole = pairs.measure[faces] / (pairs.fraction[faces] if side else 1)
    return np.einsum("fqm,fm->qf", modes, moments[rows[pairs.cells[faces, side], None], columns]) / whole


def raised(nodal: Floats, old: Space, new: Space) -> Floats:
    """The same polynomials at the nodes of a higher degree."""
    return nodal[:, :1] + (nodal - nodal[:, :1]) @ lagrange.basis(old.degree, new.lattice / new.degree).T
