"""Cells as they lie in the body: positions, Jacobians, and the way back from a point to its cell.

A shape (cells, nodes, d) gives the positions of the Lagrange nodes of some order, so a straight cell
is the case of order 1.
"""

from itertools import count
from math import comb

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.integrate import lagrange

_NEWTON_STEPS = 12
_SLACK = 1e-9  # a point this far outside a cell, in barycentric coordinates, still counts as inside
_PAIRS = 50_000  # of a point and a cell, tried at once


def order_of(nodes: int, dim: int) -> int:
    """The degree of the Lagrange lattice with that many nodes."""
    return next(order for order in count() if comb(order + dim, dim) >= nodes)


def interpolate(nodal: Floats, barycentric: Floats) -> Floats:
    """Polynomials (cells, nodes, k) at points (q, d + 1) or (cells, q, d + 1). Returns (cells, q, k)."""
    return _combine(lagrange.basis(order_of(nodal.shape[1], barycentric.shape[-1] - 1), barycentric), nodal)


def jacobians(nodal: Floats, barycentric: Floats) -> Floats:
    """(cells, q, d, k): row a is the derivative of the polynomials along the edge from vertex 0 to a + 1."""
    points, dim = barycentric.shape[-2], barycentric.shape[-1] - 1
    slopes = lagrange.gradients(order_of(nodal.shape[1], dim), barycentric).swapaxes(-1, -2)
    slopes = slopes.reshape(*barycentric.shape[:-2], points * dim, nodal.shape[1])
    return _combine(slopes, nodal - nodal[:, :1]).reshape(len(nodal), points, dim, nodal.shape[2])


def _combine(weights: Floats, nodal: Floats) -> Floats:
    """``weights @ nodal``; as one large product where all cells have the same weights."""
    return weights @ nodal if weights.ndim == 3 else np.tensordot(nodal, weights, (1, 1)).swapaxes(1, 2)


def determinant(matrices: Floats) -> Floats:
    """Of (..., d, d) with d up to 3. LAPACK takes many times longer on such small matrices."""
    return (matrices[..., 0, :] * _cofactors(matrices, 0)).sum(axis=-1)


def inverse(matrices: Floats) -> Floats:
    adjugate = np.stack([_cofactors(matrices, row) for row in range(matrices.shape[-1])], axis=-1)
    return adjugate / determinant(matrices)[..., None, None]


def _cofactors(matrices: Floats, row: int) -> Floats:
    if matrices.shape[-1] == 1:
        return np.ones_like(matrices[..., 0, :])
    if matrices.shape[-1] == 2:
        return matrices[..., 1 - row, ::-1] * ((1, -1) if row == 0 else (-1, 1))
    return np.cross(matrices[..., (row + 1) % 3, :], matrices[..., (row + 2) % 3, :])


def revolution(geometry: str, radius: Floats) -> Floats:
    """The measure of the body per unit of measure of its section."""
    if geometry == "cartesian":
        return np.ones_like(radius)
    return 2 * np.pi * radius if geometry == "axisymmetric" else 4 * np.pi * radius**2


class CurvedLocator:
    """Finds the curved cell that holds a point: Newton's method in each cell whose box holds it.

    A cell lies in the convex hull of its Bernstein control points, so no cell is overlooked.
    """

    def __init__(self, shape: Floats) -> None:
        from scipy.spatial import KDTree

        self.shape = shape
        control = _bernstein(shape.shape[2], order_of(*shape.shape[1:])) @ (shape - shape[:, :1])
        lower, upper = control.min(axis=1), control.max(axis=1)
        self.centres = shape[:, 0] + (lower + upper) / 2
        self.reach = (upper - lower) * (0.5 + 1e-6) + 1e-14 * abs(self.centres)
        octaves = np.ceil(np.log2(self.reach.max(axis=1)))  # a tree for each size keeps the searches short
        groups = (np.flatnonzero(octaves == octave) for octave in np.unique(octaves))
        self.trees = [(cells, KDTree(self.centres[cells])) for cells in groups]

    def __call__(self, targets: Floats) -> tuple[Ints, Floats]:
        """For points (n, d): a cell (-1 outside the mesh) and barycentric coordinates (NaN outside)."""
        found = np.full(len(targets), -1)
        coordinates = np.full((len(targets), targets.shape[1] + 1), np.nan)
        points, cells = self._candidates(targets)
        for start in range(0, len(points), _PAIRS):
            point, cell = points[start : start + _PAIRS], cells[start : start + _PAIRS]
            trial = self._invert(cell, targets[point])
            inside = ~np.isnan(trial[:, 0])
            found[point[inside]], coordinates[point[inside]] = cell[inside], trial[inside]
        return found, coordinates

    def _candidates(self, targets: Floats) -> tuple[Ints, Ints]:
        from scipy.spatial import KDTree

        finite = np.flatnonzero(np.isfinite(targets).all(axis=1))
        asked, points, cells = KDTree(targets[finite]), [], []
        for members, tree in self.trees:
            pairs = asked.sparse_distance_matrix(
                tree, self.reach[members].max(), np.inf, output_type="ndarray"
            )
            point, cell = finite[pairs["i"]], members[pairs["j"]]
            boxed = (abs(targets[point] - self.centres[cell]) <= self.reach[cell]).all(axis=1)
            points.append(point[boxed])
            cells.append(cell[boxed])
        return np.concatenate(points), np.concatenate(cells)

    def _invert(self, cells: Ints, targets: Floats) -> Floats:
        """The barycentric coordinates of each target in its cell; NaN if it is not in there."""
        dim, origin = targets.shape[1], self.shape[cells, :1]
        shape, wanted = self.shape[cells] - origin, targets[:, None] - origin
        at = np.full((len(cells), 1, dim + 1), 1 / (dim + 1))
        step, blur = np.full((len(cells), 1, dim), np.inf), np.zeros(len(cells))
        active = np.arange(len(cells))
        for _ in range(_NEWTON_STEPS):
            slopes = jacobians(shape[active], at[active])[:, 0]
            regular = determinant(slopes) != 0  # a map may fold outside its cell
            active, back = active[regular], inverse(slopes[regular])
            step[active] = (wanted[active] - interpolate(shape[active], at[active])) @ back
            blur[active] = 4e-15 * (abs(targets[active, None]) @ abs(back)).sum(axis=(1, 2))
            at[active, :, 1:] = np.clip(at[active, :, 1:] + step[active], -0.25, 1.25)
            at[active, :, 0] = 1 - at[active, :, 1:].sum(axis=-1)
            active = active[abs(step[active]).max(axis=(1, 2)) > _SLACK]
        error = np.maximum(abs(step).max(axis=(1, 2)), -at.min(axis=(1, 2)))
        return np.where((error <= _SLACK + blur)[:, None], at[:, 0], np.nan)


def _bernstein(dim: int, order: int) -> Floats:
    """Maps values at the Lagrange nodes to Bernstein coefficients."""
    from scipy.special import factorial

    indices = lagrange.lattice(dim, order)
    scale = factorial(order) / factorial(indices).prod(axis=1)
    return np.linalg.inv(scale * ((indices[:, None] / order) ** indices).prod(axis=2))
