"""Sizes and shapes of the cells of a starting mesh, and the line or plane of a flat one."""

import math
from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.errors import InputError
from ladg.mesh.mesh import MIN_CELL_SIZE, show_point

MEASURES = {1: "length", 2: "area", 3: "volume"}
EPSILON = float(np.finfo(float).eps)
_FLAT = 1e-12  # a cell is degenerate if its smallest height is below this share of its diameter
_PLANAR = 1e-6  # share of a mesh's extent; leaves room for coordinates stored in single precision


class CurvedSurfaceError(InputError):
    """Triangles in 3D that lie in no plane, or lines that lie on no straight line."""


def batches(count: int, size: int = 32768) -> Iterator[slice]:
    return (slice(start, start + size) for start in range(0, count, size))


def lengths(vectors: Floats) -> Floats:
    return np.sqrt(np.einsum("...i,...i->...", vectors, vectors))


def scaled_gradients(corners: Floats) -> tuple[Floats, Floats]:
    """For corners (n, d + 1, d): determinant times barycentric gradients (n, d + 1, d), and it (n,)."""
    edges = corners[:, 1:] - corners[:, :1]
    normals = np.empty_like(corners)
    if corners.shape[2] == 1:
        normals[:, 1] = 1
    elif corners.shape[2] == 2:
        normals[:, 1:] = edges[:, ::-1, ::-1] * [[1, -1], [-1, 1]]
    else:
        normals[:, 1:] = np.cross(edges[:, [1, 2, 0]], edges[:, [2, 0, 1]])
    normals[:, 0] = -np.einsum("nkd->nd", normals[:, 1:])
    return normals, np.einsum("nd,nd->n", normals[:, 1], edges[:, 0])


def diameters(corners: Floats) -> Floats:
    """(n,) the longest edges of simplices (n, k + 1, d)."""
    pairs = combinations(range(corners.shape[1]), 2)
    return np.max([lengths(corners[:, a] - corners[:, b]) for a, b in pairs], axis=0)


def measures(points: Floats, simplices: Ints) -> Floats:
    """(n,) length, area or volume of cells (n, d + 1) or faces (n, d); 1 for the faces of intervals."""
    order, dim = simplices.shape[1] - 1, points.shape[1]
    if order == 0:
        return np.ones(len(simplices))
    result = np.empty(len(simplices))
    for batch in batches(len(simplices)):
        corners = points[simplices[batch]]
        edges = corners[:, 1:] - corners[:, :1]
        if order == dim:
            result[batch] = np.abs(scaled_gradients(corners)[1])
        else:
            result[batch] = lengths(edges[:, 0] if order == 1 else np.cross(edges[:, 0], edges[:, 1]))
    return result / math.factorial(order)


def check_cells(points: Floats, cells: Ints) -> Ints:
    """Refuse degenerate cells, whatever their scale, and return the orientations (cells,) as +-1."""
    signs = np.empty(len(cells), np.int8)
    for batch in batches(len(cells)):
        corners = points[cells[batch]]
        normals, determinant = scaled_gradients(corners)
        diameter, base = diameters(corners), lengths(normals).max(axis=1)
        # A height within the rounding of the coordinates across it is no height either.
        rounding = np.einsum("nkd,nd->nk", np.abs(normals), np.abs(corners[:, 0])).max(axis=1)
        flat = np.abs(determinant) <= _FLAT * diameter * base + 4 * EPSILON * rounding
        flat |= base <= _FLAT * diameter ** (points.shape[1] - 1)
        if (tiny := (diameter > 0) & (diameter < MIN_CELL_SIZE)).any():
            where = show_point(corners[tiny.argmax(), 0])
            raise InputError(f"the cell at {where} is smaller than {MIN_CELL_SIZE:g}; change the unit")
        if flat.any():
            where = ", ".join(map(show_point, corners[flat.argmax()]))
            raise InputError(f"degenerate cell: the corners {where} enclose no {MEASURES[points.shape[1]]}")
        signs[batch] = np.sign(determinant)
    return signs


class Frame(NamedTuple):
    """The line or plane in which a mesh lies."""

    axes: Floats  # (coordinates, coordinates) orthonormal columns, those along the mesh first
    dim: int
    notices: list[str]

    def project(self, points: Floats) -> Floats:
        """Coordinates (..., dim) in the line or plane."""
        along = self.axes[:, : self.dim]
        if np.count_nonzero(along) == self.dim and along.min() >= 0:
            return points[..., along.argmax(axis=0)]
        return points @ along


def _slack(points: Floats) -> Floats:
    return _PLANAR * np.ptp(points, axis=0).max() + 8 * EPSILON * np.abs(points).max(axis=0)


def find_line(points: Floats) -> Frame:
    """The straight line through points (n, 2 or 3). Refuses others."""
    extent, slack = np.ptp(points, axis=0), _slack(points)
    axis, unit = int(extent.argmax()), np.eye(points.shape[1])
    if np.delete(extent <= slack, axis).all():
        notice = f"the mesh runs along the {'xyz'[axis]} axis, which is called x"
        return Frame(np.roll(unit, -axis, axis=1), 1, [notice] * bool(axis))
    along = points[points[:, axis].argmax()] - points[points[:, axis].argmin()]
    axes = np.linalg.qr(np.column_stack([along, np.delete(unit, axis, axis=1)]))[0]
    axes *= np.sign(axes[:, 0] @ along)
    if np.ptp((points - points[0]) @ axes[:, 1:], axis=0).max() > slack.max():
        raise CurvedSurfaceError(
            "there are only lines, and the nodes lie on no straight line as in a 1D mesh"
        )
    return Frame(axes, 1, [f"the mesh lies on a tilted line: x runs along {show_point(axes[:, 0])}"])


def find_plane(points: Floats) -> Frame:
    """The plane through points (n, 3). Refuses a curved surface."""
    extent, slack = np.ptp(points, axis=0), _slack(points)
    if (constant := np.flatnonzero(extent <= slack)).size:
        axis = constant[extent[constant] == extent[constant].min()][-1]
        level, (first, second) = points[0, axis], np.delete(["x", "y", "z"], axis)
        notice = f"the mesh lies in the plane {'xyz'[axis]} = {level:.9g} and is solved in 2D"
        if axis != 2:
            notice += f": its {first} and {second} are called x and y"
        axes = np.eye(3)[:, [*np.delete(range(3), axis), axis]]
        return Frame(axes, 2, [notice] * bool(axis != 2 or abs(level) > slack[2]))
    centred = points - points.mean(axis=0)
    normal = np.linalg.eigh(centred.T @ centred)[1][:, 0]
    if np.ptp(centred @ normal) > slack.max():
        raise CurvedSurfaceError(
            "the cells form a curved surface in 3D; only flat 2D meshes and 3D volume meshes can be solved"
        )
    first_axis, second_axis = np.delete(np.eye(3), np.abs(normal).argmax(), axis=0)
    along = first_axis - (first_axis @ normal) * normal
    along /= lengths(along)
    across = np.cross(normal, along)
    across *= np.sign(across @ second_axis)
    notice = (
        "the mesh lies in a tilted plane and is solved in 2D: "
        f"x runs along {show_point(along)} and y along {show_point(across)}"
    )
    return Frame(np.column_stack([along, across, normal]), 2, [notice])
