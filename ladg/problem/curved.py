"""The map F from the straight mesh to the curved one, a polynomial on each starting cell."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.errors import InputError
from ladg.expression import Expr, variable
from ladg.expression.derivative import chain_rule
from ladg.expression.nodes import COORDINATES, ONE, ZERO
from ladg.integrate import lagrange
from ladg.mesh.geometry import batches
from ladg.mesh.mesh import Mesh, show_point
from ladg.problem.cellwise import barycentric_slopes, degree_of, interpolants, nodes

Matrix = tuple[tuple[Expr, ...], ...]

_STRAIGHT = 1e-11  # of the mesh's extent: meshers place the nodes of a straight edge no better


def displacements(mesh: Mesh, cells: Ints | slice = slice(None)) -> Floats:
    """(cells, nodes, d) from where a straight cell has its nodes to where they lie."""
    assert mesh.curved is not None
    straight = nodes(mesh.dim, degree_of(mesh.curved, mesh.dim)) @ mesh.points[mesh.cells[cells]]
    shifts = mesh.curved[cells] - straight
    noise = _STRAIGHT * np.ptp(mesh.points, axis=0).max() + 2e-15 * np.abs(mesh.points).max(axis=0)
    return np.where(np.abs(shifts) > noise, shifts, 0.0)


def to_body(mesh: Mesh, cells: Ints, points: Floats) -> Floats:
    """Where `points` (n, q, d) of the straight `cells` (n,) lie in the body."""
    if mesh.curved is None:
        return points
    corners = mesh.points[mesh.cells[cells]]
    barycentric = (points - corners[:, :1]) @ barycentric_slopes(corners).swapaxes(1, 2)
    barycentric[..., 0] += 1
    return points + lagrange.basis(degree_of(mesh.curved, mesh.dim), barycentric) @ displacements(mesh, cells)


def check_unfolded(mesh: Mesh) -> None:
    """Refuse a cell whose det J is not positive at the nodes of a fine lattice.

    Between them, the estimate's lower bound of the pulled-back diffusion proves the sign.
    """
    shifts = displacements(mesh)
    order, cells = degree_of(shifts, mesh.dim), np.flatnonzero(shifts.any(axis=(1, 2)))
    samples = nodes(mesh.dim, 24 if mesh.dim < 3 else 3 * order - 3)
    slopes = lagrange.gradients(order, samples).swapaxes(1, 2)
    for batch in batches(len(cells), 1024):
        corners = mesh.points[mesh.cells[cells[batch]]]
        edges = corners[:, 1:] - corners[:, :1]
        ratios = np.linalg.det(edges[:, None] + slopes @ shifts[cells[batch], None]).T / np.linalg.det(edges)
        if ratios.min() <= 1e-12:
            sample, cell = np.unravel_index(ratios.argmin(), ratios.shape)
            place = to_body(mesh, cells[batch][[cell]], samples[[sample]] @ corners[[cell]])[0, 0]
            raise InputError(
                f"mesh: a curved cell is folded at {show_point(place)}, where its Jacobian is "
                f"{ratios.min():.3g} times the straight cell's; refine or optimise the mesh, "
                "or set curved: false"
            )


@dataclass(frozen=True)
class Map:
    """F in the straight coordinates, with J = dF/dx."""

    position: tuple[Expr, ...]
    order: int

    @classmethod
    def of(cls, mesh: Mesh) -> "Map":
        """The cells that are not straight must have labels of their own."""
        straight = tuple(variable(name) for name in COORDINATES[: mesh.dim])
        if mesh.curved is None or not (shifts := displacements(mesh)).any():
            return cls(straight, 1)
        moved = zip(straight, interpolants(mesh, shifts, continuous=True), strict=True)
        return cls(tuple(x + shift for x, shift in moved), degree_of(shifts, mesh.dim))

    @cached_property
    def jacobian(self) -> Matrix:
        axes = COORDINATES[: len(self.position)]
        return tuple(tuple(chain_rule(entry, axis) for axis in axes) for entry in self.position)

    @cached_property
    def adjugate(self) -> Matrix:
        """det J times the inverse of J."""
        J = self.jacobian
        if len(J) < 3:
            return ((ONE,),) if len(J) == 1 else ((J[1][1], -J[0][1]), (-J[1][0], J[0][0]))
        return tuple(
            tuple(J[j - 2][i - 2] * J[j - 1][i - 1] - J[j - 2][i - 1] * J[j - 1][i - 2] for j in range(3))
            for i in range(3)
        )

    @cached_property
    def determinant(self) -> Expr:
        return dot(self.adjugate[0], tuple(row[0] for row in self.jacobian))

    def tensor(self, entries: tuple[Expr, ...]) -> tuple[Expr, ...]:
        """adj(J) A adj(J)^T / det J by rows, for an A of 1 entry or d * d."""
        if self.order == 1:
            return entries
        rows, dim = self.adjugate, len(self.position)
        scale, images = entries[0], rows
        if len(entries) > 1:
            matrix = tuple(entries[i * dim : (i + 1) * dim] for i in range(dim))
            scale, images = ONE, tuple(times(matrix, row) for row in rows)
        products = (dot(rows[min(i, j)], images[max(i, j)]) for i in range(dim) for j in range(dim))
        return tuple(scale * (product / self.determinant) for product in products)


def dot(one: tuple[Expr, ...], other: tuple[Expr, ...]) -> Expr:
    return sum((a * b for a, b in zip(one, other, strict=True)), ZERO)


def times(matrix: Matrix, vector: tuple[Expr, ...]) -> tuple[Expr, ...]:
    return tuple(dot(row, vector) for row in matrix)
