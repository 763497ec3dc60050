"""Sample a solution on the pixels of a plane.

A picture costs one pass over the cells, and its size does not depend on their number. Triangles
and slices through tetrahedra share the code, and polynomials are evaluated at their full degree.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from ladg.arrays import Bools, Floats, Ints
from ladg.compiled import kernel
from ladg.integrate.lagrange import lattice

if TYPE_CHECKING:
    from ladg.dg.solution import Solution

RECORDED_DOMAINS = 64  # the bits of Solution.solved_in


@dataclass(frozen=True)
class View:
    """A rectangle in the plane of two coordinate axes; in 3D the third coordinate is `level`."""

    axes: tuple[int, int]
    window: tuple[float, float, float, float]  # left, right, bottom, top
    level: float | None = None

    @property
    def normal(self) -> int:
        return 3 - sum(self.axes)

    @property
    def plane(self) -> str:
        """Such as "z = 0.5"; empty in 2D."""
        return "" if self.level is None else f"{'xyz'[self.normal]} = {self.level:.4g}"

    @property
    def size(self) -> float:
        left, right, bottom, top = self.window
        return max(right - left, top - bottom)

    @property
    def aspect(self) -> float:
        """Height over width of the picture: to scale, unless the rectangle is a thin strip."""
        left, right, bottom, top = self.window
        return min(max((top - bottom) / (right - left), 1 / 8), 4)

    def around(self, points: Floats, margin: float) -> View:
        """A part of this view, of the same shape, that is `margin` times as large as `points` (n, d)."""
        lower, upper = np.array([(points[:, axis].min(), points[:, axis].max()) for axis in self.axes]).T
        start, end = np.array(self.window[::2]), np.array(self.window[1::2])
        shape = np.array([1, self.aspect])
        side = np.minimum(margin * ((upper - lower) / shape).max() * shape, end - start)
        corner = np.clip((lower + upper - side) / 2, start, end - side)
        return replace(self, window=(corner[0], corner[0] + side[0], corner[1], corner[1] + side[1]))


def whole_views(solution: Solution, among: Ints | None = None) -> list[View]:
    """The domain in 2D. In 3D, slices normal to x, y and z through a cell amid the refinement.

    That is the cell nearest to the mean of the cell centres, of all cells or of those in `among`.
    """
    points = solution.points
    ranges = [(float(column.min()), float(column.max())) for column in points.T]

    def view(a: int, b: int, level: float | None) -> View:
        return View((a, b), (*ranges[a], *ranges[b]), level)

    if points.shape[1] == 2:
        return [view(0, 1, None)]
    cells = solution.cells if among is None else solution.cells[among]
    centres = points[cells[:: 1 + len(cells) // 50_000]].mean(axis=1)
    x, y, z = centres[np.argmin(((centres - centres.mean(axis=0)) ** 2).sum(axis=1))]
    return [view(1, 2, x), view(0, 2, y), view(0, 1, z)]


def domain_cells(solution: Solution, iteration: int) -> Bools:
    """Which cells lie in the local domain of `iteration`."""
    return _has_bit(solution.solved_in, iteration)


def _has_bit(bits: Ints, iteration: int) -> Bools:
    if not 1 <= iteration <= RECORDED_DOMAINS:
        raise ValueError(f"local domains are recorded for iterations 1 to {RECORDED_DOMAINS}")
    return bits & np.uint64(1 << (iteration - 1)) != 0


@dataclass(frozen=True)
class Raster:
    """Arrays (rows, columns); row 0 is at the bottom."""

    cell: Ints  # the cell under the pixel's centre, or -1
    value: Floats  # the solution there, or NaN
    distance: Floats  # to the nearest side of that cell, in pixels
    solved_in: Ints  # the bits of that cell, and of all cells that are thinner than the pixel

    def of_cells(self, data: Floats) -> Floats:
        """One number per cell as an image; NaN outside the domain."""
        return np.where(self.cell >= 0, data[self.cell], np.nan)

    def edges(self, width: float) -> Floats:
        """The share of each pixel that mesh lines of `width` pixels cover."""
        return np.clip(max(width, 1) / 2 + 0.5 - self.distance, 0, 1) * min(width, 1)

    def domain(self, iteration: int) -> Bools:
        return _has_bit(self.solved_in, iteration)


def sample(solution: Solution, view: View, columns: int, rows: int) -> Raster:
    left, right, bottom, top = view.window
    pixels = np.zeros((len(solution.points), 3))
    pixels[:, 0] = (solution.points[:, view.axes[0]] - left) * (columns / (right - left)) - 0.5
    pixels[:, 1] = (solution.points[:, view.axes[1]] - bottom) * (rows / (top - bottom)) - 0.5
    if view.level is not None:
        pixels[:, 2] = (solution.points[:, view.normal] - view.level) * (columns / (right - left))
    shape = (rows, columns)
    raster = Raster(
        np.full(shape, -1, np.int32),
        np.full(shape, np.nan),
        np.full(shape, 1e30),
        np.zeros(shape, np.uint64),
    )
    _paint(
        pixels,
        np.ascontiguousarray(solution.cells, np.int32),
        np.ascontiguousarray(solution.values, np.float64),
        np.ascontiguousarray(solution.solved_in, np.uint64),
        lattice(solution.points.shape[1], solution.degree),
        *(raster.cell, raster.value, raster.distance, raster.solved_in),
        *(np.zeros((4, 3)), np.zeros((4, 3)), np.ones((4, solution.degree + 1))),
    )
    return raster


@kernel
def _paint(
    pixels: Floats,
    cells: Ints,
    values: Floats,
    bits: Ints,
    nodes: Ints,
    owner: Ints,
    value: Floats,
    distance: Floats,
    solved_in: Ints,
    corner: Floats,
    affine: Floats,
    factors: Floats,
) -> None:
    """Fill a `Raster`, whose pixels are the integer points of z = 0. The last three are scratch."""
    rows, columns = owner.shape
    count, degree = cells.shape[1], factors.shape[1] - 1
    for cell in range(len(cells)):
        x0 = y0 = z0 = math.inf
        x1 = y1 = z1 = -math.inf
        for i in range(4):
            for k in range(3):
                corner[i, k] = pixels[cells[cell, i % count], k]
            x0, y0, z0 = min(x0, corner[i, 0]), min(y0, corner[i, 1]), min(z0, corner[i, 2])
            x1, y1, z1 = max(x1, corner[i, 0]), max(y1, corner[i, 1]), max(z1, corner[i, 2])
        if z0 > 0 or z1 < 0 or x1 < -0.5 or y1 < -0.5 or x0 > columns - 0.5 or y0 > rows - 0.5:
            continue
        if min(x1 - x0, y1 - y0) < 1:
            for row in range(int(max(y0 + 0.5, 0.0)), int(min(y1 + 1.5, rows))):
                for column in range(int(max(x0 + 0.5, 0.0)), int(min(x1 + 1.5, columns))):
                    solved_in[row, column] |= bits[cell]
        first_column, last_column = math.ceil(max(x0, 0.0)), math.floor(min(x1, columns - 1.0))
        first_row, last_row = math.ceil(max(y0, 0.0)), math.floor(min(y1, rows - 1.0))
        if first_column > last_column or first_row > last_row:
            continue
        if count == 3:  # a triangle is the base of a tetrahedron
            corner[3, 2] = 1.0
        for i in range(count):  # barycentric coordinate i is affine[i] . (x, y, 1)
            a, b, c = (i + 1) % 4, (i + 2) % 4, (i + 3) % 4
            height = offset = 0.0
            for k in range(3):
                m, n = (k + 1) % 3, (k + 2) % 3
                affine[i, k] = (corner[b, m] - corner[a, m]) * (corner[c, n] - corner[a, n])
                affine[i, k] -= (corner[b, n] - corner[a, n]) * (corner[c, m] - corner[a, m])
                height += affine[i, k] * (corner[i, k] - corner[a, k])
                offset -= affine[i, k] * corner[a, k]
            affine[i, 2] = offset
            for k in range(3):
                affine[i, k] /= height
        for row in range(first_row, last_row + 1):
            for column in range(first_column, last_column + 1):
                least = 1.0
                for i in range(count):
                    least = min(least, affine[i, 0] * column + affine[i, 1] * row + affine[i, 2])
                if least < -1e-9:
                    continue
                nearest = 1e30
                for i in range(count):
                    share = affine[i, 0] * column + affine[i, 1] * row + affine[i, 2]
                    slope = affine[i, 0] * affine[i, 0] + affine[i, 1] * affine[i, 1]
                    if slope > 1e-18:  # not a face parallel to the slice
                        nearest = min(nearest, share * share / slope)
                    for k in range(degree):
                        factors[i, k + 1] = factors[i, k] * (degree * share - k) / (k + 1)
                total = 0.0
                for node in range(len(nodes)):
                    term = values[cell, node]
                    for i in range(count):
                        term *= factors[i, nodes[node, i]]
                    total += term
                owner[row, column] = cell
                value[row, column] = total
                distance[row, column] = math.sqrt(nearest)
                solved_in[row, column] |= bits[cell]
