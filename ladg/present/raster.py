"""Sample a solution on the pixels of a plane.

A picture costs one pass over the cells, and its size does not depend on their number. Triangles
and slices through tetrahedra share the code, and polynomials are evaluated at their full degree. A curved
cell is painted as straight pieces that are within a fraction of a pixel of it.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from itertools import permutations
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ladg.arrays import Bools, Floats, Ints
from ladg.compiled import kernel
from ladg.integrate.lagrange import lattice
from ladg.integrate.shapes import interpolate, order_of

if TYPE_CHECKING:
    from ladg.dg.solution import Solution

RECORDED_DOMAINS = 64  # the bits of Solution.solved_in
_BULGE = 0.1  # in pixels, how far a piece may be from its curved cell
_MOST_CUTS = {2: 64, 3: 8}  # of an edge
_PIECES = 200_000  # painted at once


@dataclass(frozen=True)
class View:
    """A rectangle in the plane of two coordinate axes; in 3D the third coordinate is `level`."""

    axes: tuple[int, int]
    window: tuple[float, float, float, float]  # left, right, bottom, top
    level: float | None = None
    labels: tuple[str, str] = ("x", "y")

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


def axis_label(solution: Solution, axis: int) -> str:
    if solution.geometry == "cartesian":
        return "xyz"[axis]
    return ("x, the radius", "y, along the axis")[axis]


def whole_views(solution: Solution, among: Ints | None = None) -> list[View]:
    """The domain in 2D. In 3D, slices normal to x, y and z through a cell amid the refinement.

    That is the cell nearest to the mean of the cell centres, of all cells or of those in `among`.
    """
    points = solution.points
    extreme = points
    if solution.shape is not None:  # a cell may bulge beyond its nodes
        fine = 3 * solution.order if len(solution.cells) < 5000 else solution.order
        extreme = interpolate(solution.shape, lattice(solution.dim, fine) / fine).reshape(-1, solution.dim)
    ranges = [(float(column.min()), float(column.max())) for column in extreme.T]

    def view(a: int, b: int, level: float | None) -> View:
        return View(
            (a, b), (*ranges[a], *ranges[b]), level, (axis_label(solution, a), axis_label(solution, b))
        )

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


class Raster(NamedTuple):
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

    def in_pixels(points: Floats) -> Floats:
        pixels = np.zeros((*points.shape[:-1], 3))
        pixels[..., 0] = (points[..., view.axes[0]] - left) * (columns / (right - left)) - 0.5
        pixels[..., 1] = (points[..., view.axes[1]] - bottom) * (rows / (top - bottom)) - 0.5
        if view.level is not None:
            pixels[..., 2] = (points[..., view.normal] - view.level) * (columns / (right - left))
        return pixels

    size, dim = (rows, columns), solution.dim
    raster = Raster(
        np.full(size, -1, np.int32), np.full(size, np.nan), np.full(size, 1e30), np.zeros(size, np.uint64)
    )
    cells = _Cells(
        np.ascontiguousarray(solution.values, np.float64),
        np.ascontiguousarray(solution.solved_in, np.uint64),
        lattice(dim, solution.degree),
    )
    if solution.shape is None:
        vertices = np.ascontiguousarray(solution.cells, np.int32)
        _paint(
            _Pieces(in_pixels(solution.points), vertices, np.arange(len(vertices)), _cut(dim, 1)),
            cells,
            raster,
        )
        return raster
    for pieces in _curved_pieces(in_pixels(solution.shape), dim, size):
        _paint(pieces, cells, raster)
    _close_cracks(raster)
    return raster


class _Cells(NamedTuple):
    values: Floats
    solved_in: Ints
    nodes: Ints


class _Pieces(NamedTuple):
    """Straight simplices: one for each pattern in each of the `parents`."""

    pixels: Floats  # (points, 3)
    vertices: Ints  # (pieces, d + 1)
    parents: Ints
    patterns: Floats  # (patterns, d + 1, d + 1) barycentric coordinates of a piece's vertices in its cell


@cache
def _cut(dim: int, cuts: int) -> Floats:
    """Freudenthal's cuts^d pieces of the simplex cuts >= x_1 >= ... >= x_d >= 0, as patterns."""
    steps = np.eye(dim)[list(permutations(range(dim)))]
    paths = np.concatenate([np.zeros_like(steps[:, :1]), steps.cumsum(axis=1)], axis=1)
    corners = (np.indices([cuts] * dim).reshape(dim, -1).T[:, None, None] + paths).reshape(-1, dim + 1, dim)
    barycentric = -np.diff(corners / cuts, prepend=1, append=0)
    return np.ascontiguousarray(barycentric[(barycentric >= 0).all(axis=(1, 2))])


def _curved_pieces(shape: Floats, dim: int, size: tuple[int, int]) -> Iterator[_Pieces]:
    """The cells that may show, each cut as finely as its bulge needs. `shape` is in pixels."""
    order = order_of(shape.shape[1], dim)
    bulge = abs(shape - interpolate(shape[:, : dim + 1], lattice(dim, order) / order)).max(axis=1)
    lower, upper = shape.min(axis=1) - bulge, shape.max(axis=1) + bulge
    shows = (upper >= (-1, -1, 0)).all(axis=1) & (lower <= (size[1], size[0], 0)).all(axis=1)
    halvings = np.ceil(np.log2(np.clip(np.sqrt(bulge.max(axis=1) / _BULGE), 1, _MOST_CUTS[dim])))
    for level in np.unique(halvings[shows]):
        patterns, cells = _cut(dim, 2 ** int(level)), np.flatnonzero(shows & (halvings == level))
        for parents in np.array_split(cells, 1 + len(cells) * len(patterns) // _PIECES):
            pixels = np.ascontiguousarray(interpolate(shape[parents], patterns.reshape(-1, dim + 1))).reshape(
                -1, 3
            )
            yield _Pieces(
                pixels, np.arange(len(pixels), dtype=np.int32).reshape(-1, dim + 1), parents, patterns
            )


def _close_cracks(raster: Raster) -> None:
    """Neighbours that are cut differently can miss a pixel between them. It takes after those beside it."""
    for turn in (np.asarray, np.transpose):
        painted = turn(raster.cell) >= 0
        crack = painted[:-2] & ~painted[1:-1] & painted[2:]
        for image in map(turn, raster):
            image[1:-1][crack] = image[:-2][crack]
        value = turn(raster.value)
        value[1:-1][crack] = (value[:-2][crack] + value[2:][crack]) / 2
        turn(raster.distance)[1:-1][crack] = 0


def _paint(pieces: _Pieces, cells: _Cells, raster: Raster) -> None:
    degree = int(cells.nodes[0, 0])
    _paint_pieces(pieces, cells, raster, np.zeros((3, 4, 3)), np.ones((4, degree + 1)))


@kernel
def _paint_pieces(pieces: _Pieces, cells: _Cells, raster: Raster, room: Floats, factors: Floats) -> None:
    """Fill `raster`, whose pixels are the integer points of z = 0. The last two are scratch."""
    pixels, vertices, parents, patterns = pieces
    values, bits, nodes = cells
    owner, value, distance, solved_in = raster
    corner, affine, in_cell = room[0], room[1], room[2]
    rows, columns = owner.shape
    count, degree = vertices.shape[1], factors.shape[1] - 1
    for piece in range(len(vertices)):
        cell, pattern = parents[piece // len(patterns)], piece % len(patterns)
        x0 = y0 = z0 = math.inf
        x1 = y1 = z1 = -math.inf
        for i in range(4):
            for k in range(3):
                corner[i, k] = pixels[vertices[piece, i % count], k]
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
        for i in range(count):  # the piece's barycentric coordinate i is affine[i] . (x, y, 1)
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
        for i in range(count):  # and the cell's is in_cell[i] . (x, y, 1)
            for k in range(3):
                in_cell[i, k] = 0.0
                for j in range(count):
                    in_cell[i, k] += patterns[pattern, j, i] * affine[j, k]
        for row in range(first_row, last_row + 1):
            for column in range(first_column, last_column + 1):
                least = 1.0
                for i in range(count):
                    least = min(least, affine[i, 0] * column + affine[i, 1] * row + affine[i, 2])
                if least < -1e-9:
                    continue
                nearest = 1e30
                for i in range(count):
                    share = in_cell[i, 0] * column + in_cell[i, 1] * row + in_cell[i, 2]
                    slope = in_cell[i, 0] * in_cell[i, 0] + in_cell[i, 1] * in_cell[i, 1]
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
