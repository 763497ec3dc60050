"""Sizes, barycentric gradients and a space-filling order of cells."""

from typing import NamedTuple

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.compiled import in_chunks, inline, scratch, stack_kernel


class Geometry(NamedTuple):
    volume: Floats  # (cells,)
    diameter: Floats  # (cells,)
    gradients: Floats  # (cells, d + 1, d) of the barycentric coordinates; rows 1 to d invert the Jacobian


@inline
def distance(points: Floats, a: int, b: int) -> float:
    square = 0.0
    for axis in range(points.shape[1]):
        square += (points[a, axis] - points[b, axis]) ** 2
    return np.sqrt(square)


@stack_kernel
def _measure(start: int, stop: int, points: Floats, cells: Ints, out: Geometry) -> None:
    dim = points.shape[1]
    edge, cofactor = scratch((3, 3)), scratch((3, 3))
    for cell in range(start, stop):
        for i in range(3):
            for a in range(3):  # an interval or a triangle is completed by unit vectors
                inside = i < dim and a < dim
                edge[i, a] = points[cells[cell, i + 1], a] - points[cells[cell, 0], a] if inside else i == a
        for i in range(3):
            for a in range(3):
                j, k, b, c = (i + 1) % 3, (i + 2) % 3, (a + 1) % 3, (a + 2) % 3
                cofactor[i, a] = edge[j, b] * edge[k, c] - edge[j, c] * edge[k, b]
        determinant = edge[0, 0] * cofactor[0, 0] + edge[0, 1] * cofactor[0, 1] + edge[0, 2] * cofactor[0, 2]
        out.volume[cell] = abs(determinant) / (dim if dim < 3 else 6)
        for a in range(dim):
            out.gradients[cell, 0, a] = 0.0
            for i in range(dim):
                out.gradients[cell, i + 1, a] = cofactor[i, a] / determinant
                out.gradients[cell, 0, a] -= cofactor[i, a] / determinant
        longest = 0.0
        for i in range(dim):
            for j in range(i + 1, dim + 1):
                longest = max(longest, distance(points, cells[cell, i], cells[cell, j]))
        out.diameter[cell] = longest


def measure_cells(points: Floats, cells: Ints) -> Geometry:
    count, dim = len(cells), points.shape[1]
    geometry = Geometry(np.empty(count), np.empty(count), np.empty((count, dim + 1, dim)))
    in_chunks(_measure, count, points, cells, geometry, chunk=32768)
    return geometry


def stretches(geometry: Geometry) -> Floats:
    """(cells,) diameter over least height."""
    slopes = np.einsum("cia,cia->ic", geometry.gradients, geometry.gradients, order="C")
    return geometry.diameter * np.sqrt(slopes.max(axis=0))


def barycentric(gradients: Floats, origins: Floats, points: Floats) -> Floats:
    """Coordinates (cells, n, d + 1) of `points` (cells, n, d) in cells whose vertices 0 are `origins`."""
    result = (points - origins[:, None]) @ gradients.transpose(0, 2, 1)
    result[..., 0] += 1
    return result


@stack_kernel
def _morton(
    start: int, stop: int, points: Floats, cells: Ints, lower: Floats, scale: float, spread: Ints, keys: Ints
) -> None:
    dim = points.shape[1]
    for cell in range(start, stop):
        key = 0
        for axis in range(dim):
            centre = 0.0
            for i in range(dim + 1):
                centre += points[cells[cell, i], axis] - lower[axis]
            position = int(centre / (dim + 1) * scale)
            for byte in range((62 // dim + 7) // 8):
                key |= spread[(position >> (8 * byte)) & 255] << (8 * byte * dim + axis)
        keys[cell] = key


def morton_order(points: Floats, cells: Ints) -> Ints:
    """The order of the cells along a Z curve, which keeps neighbours close in memory."""
    dim = points.shape[1]
    lower, upper = bounding_box(points if cells.size > len(points) else points.take(cells.ravel(), axis=0))
    spread = sum(((np.arange(256) >> bit) & 1) << (dim * bit) for bit in range(8))
    keys = np.empty(len(cells), np.int64)
    scale = 2.0 ** (62 // dim) / (upper - lower).max()
    in_chunks(_morton, len(cells), points, cells, lower, scale, spread, keys, chunk=65536)
    return np.argsort(keys)


def bounding_box(points: Floats) -> tuple[Floats, Floats]:
    return np.array([axis.min() for axis in points.T]), np.array([axis.max() for axis in points.T])
