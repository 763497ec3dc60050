"""Least-squares polynomials on simplices that are tiled by boxes, by sum factorisation.

Under the Duffy map (s, t, u) a Bernstein polynomial of degree l on a cone is a product of three in one
variable, B(l, i)(s) B(i, j)(t) B(j, k)(u). So sums over the points of a box are taken axis by axis.
A cone of fewer dimensions has the single point 0 on its other axes.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.compiled import inline, kernel, scratch, stack_kernel, thread_map
from ladg.integrate.data import Data
from ladg.integrate.fit import BATCH_POINTS, Batch, Fit, fit_whole, inverse_mass
from ladg.integrate.lagrange import basis, lattice, to_bernstein
from ladg.integrate.pieces import Boxes, Cones

_CONES_AT_ONCE = 256
_LANES = 8  # boxes that are summed side by side


class _Grids(NamedTuple):
    """Tensor Gauss rules on boxes."""

    cones: Ints  # (boxes,)
    fractions: Floats  # (boxes,) of the cell
    nodes: Floats  # (boxes, 3, count)
    weights: Floats  # (boxes, 3, count); they sum to 1 on each axis
    dim: int


class _Basis(NamedTuple):
    """The Bernstein polynomials of one degree."""

    degree: int
    indices: Ints  # (nodes, 3): the i, j, k of each
    tables: Floats  # (3, count, (degree + 1)**2, lanes): room for their factors at the nodes of each axis


@dataclass(frozen=True)
class Composite:
    """A rule made of Gauss rules on boxes."""

    cones: Cones
    boxes: Boxes
    counts: Ints  # points per axis of each box

    def groups(self) -> Iterator[tuple[int, Boxes]]:
        for count in np.flatnonzero(np.bincount(self.counts)).tolist():
            yield count, self.boxes[self.counts == count]

    def batches(self, points: int = BATCH_POINTS) -> Iterator[Batch]:
        for count, group in self.groups():
            step = max(1, points // count ** group.lower.shape[1])
            for start in range(0, len(group), step):
                boxes = group[start : start + step]
                cones = self.cones[boxes.cones]
                within, weights = boxes.rule(count)
                weights *= cones.fractions[:, None]
                yield Batch(cones.cells, within @ cones.corners, within @ cones.barycentric, weights)

    def grids(self) -> Iterator[_Grids]:
        for count, boxes in self.groups():
            dim = boxes.lower.shape[1]
            nodes, weights = np.zeros((len(boxes), 3, count)), np.ones((len(boxes), 3, count))
            nodes[:, :dim], weights[:, :dim] = boxes.axis_rules(count)
            arrays = boxes.cones, boxes.fractions * self.cones.fractions[boxes.cones], nodes, weights
            for start in range(0, len(boxes), step := max(1, 2 * BATCH_POINTS // count**dim)):
                cones, fractions, nodes, weights = (array[start : start + step] for array in arrays)
                yield _Grids(cones, fractions, nodes, weights, dim)


@inline
def _counts(grids: _Grids) -> tuple[int, int, int]:
    count = grids.nodes.shape[2]
    return count, (count if grids.dim > 1 else 1), (count if grids.dim > 2 else 1)


@kernel
def _place(grids: _Grids, corners: Floats, points: Floats) -> None:
    """Fill `points` (d, boxes, q), with s running fastest."""
    count_s, count_t, count_u = _counts(grids)
    for axis in range(len(points)):
        for box in range(len(grids.cones)):
            at, nodes, out = corners[grids.cones[box], :, axis], grids.nodes[box], points[axis, box]
            first, second, third = (
                at[1] - at[0],
                at[min(2, grids.dim)] - at[1],
                at[grids.dim] - at[min(2, grids.dim)],
            )
            for u in range(count_u):
                for t in range(count_t):
                    ray, line = (
                        first + nodes[1, t] * (second + nodes[2, u] * third),
                        out[(u * count_t + t) * count_s :],
                    )
                    for s in range(count_s):
                        line[s] = at[0] + nodes[0, s] * ray


@inline
def _add_product(target: Floats, first: Floats, second: Floats) -> None:
    for lane in range(_LANES):
        target[lane] += first[lane] * second[lane]


@inline
def _clear(rows: Floats) -> None:
    for row in range(len(rows)):
        for lane in range(_LANES):
            rows[row, lane] = 0.0


@inline
def _tabulate(nodes: Floats, terms: int, table: Floats) -> None:
    """Row ``i * terms + j`` of `table` becomes B(i, j)(nodes), by de Casteljau's recurrence."""
    _clear(table)
    for lane in range(_LANES):
        table[0, lane] = 1.0
    for i in range(terms - 1):
        for row in range(i * terms, i * terms + i + 1):
            for lane in range(_LANES):
                table[row + terms, lane] += table[row, lane] * (1 - nodes[lane])
            _add_product(table[row + terms + 1], table[row], nodes)


@stack_kernel
def _sum_up(grids: _Grids, polynomials: _Basis, samples: Floats, guess: Floats, sums: Floats) -> None:
    """The Bernstein moments of the `samples` (boxes, q) less the polynomial `guess` (cones, nodes).

    The last column of `sums` gets the square.
    The innermost loops run over a block of boxes, so that they are vectorised.
    """
    degree, indices, tables = polynomials
    counts, nodes, terms = _counts(grids), len(indices), degree + 1
    weights = scratch((3, counts[0], _LANES))
    coefficients, moments = scratch((nodes, _LANES)), scratch((nodes + 1, _LANES))
    plane, plane_sums = scratch((terms * terms, _LANES)), scratch((terms * terms, _LANES))
    line, line_sums = scratch((terms, _LANES)), scratch((terms, _LANES))
    rest, weighted = scratch((_LANES,)), scratch((_LANES,))
    for first in range(0, len(samples), _LANES):
        last = min(_LANES, len(samples) - first) - 1  # later lanes repeat this one
        for lane in range(_LANES):
            for node in range(nodes):
                coefficients[node, lane] = -guess[grids.cones[first + min(lane, last)], node]
        for axis in range(3):
            for n in range(counts[axis]):
                for lane in range(_LANES):
                    rest[lane] = grids.nodes[first + min(lane, last), axis, n]
                    weights[axis, n, lane] = grids.weights[first + min(lane, last), axis, n]
                _tabulate(rest, terms, tables[axis, n])
        _clear(moments)
        for u in range(counts[2]):
            _clear(plane)
            _clear(plane_sums)
            for node in range(nodes):
                i, j, k = indices[node, 0], indices[node, 1], indices[node, 2]
                _add_product(plane[i * terms + j], coefficients[node], tables[2, u, j * terms + k])
            for t in range(counts[1]):
                _clear(line)
                _clear(line_sums)
                for i in range(terms):
                    for j in range(i * terms, i * terms + i + 1):
                        _add_product(line[i], plane[j], tables[1, t, j])
                for s in range(counts[0]):
                    along_s = tables[0, s, degree * terms :]
                    for lane in range(_LANES):
                        rest[lane] = samples[first + min(lane, last), (u * counts[1] + t) * counts[0] + s]
                    for i in range(terms):
                        _add_product(rest, line[i], along_s[i])
                    for lane in range(_LANES):
                        weighted[lane] = (
                            rest[lane] * weights[0, s, lane] * weights[1, t, lane] * weights[2, u, lane]
                        )
                    _add_product(moments[nodes], weighted, rest)
                    for i in range(terms):
                        _add_product(line_sums[i], weighted, along_s[i])
                for i in range(terms):
                    for j in range(i * terms, i * terms + i + 1):
                        _add_product(plane_sums[j], line_sums[i], tables[1, t, j])
            for node in range(nodes):
                i, j, k = indices[node, 0], indices[node, 1], indices[node, 2]
                _add_product(moments[node], plane_sums[i * terms + j], tables[2, u, j * terms + k])
        for lane in range(last + 1):
            for node in range(nodes + 1):
                sums[first + lane, node] = grids.fractions[first + lane] * moments[node, lane]


@cache
def _indices(dim: int, degree: int) -> Ints:
    indices = np.zeros((len(lattice(dim, degree)), 3), np.int64)
    indices[:, :dim] = degree - np.cumsum(lattice(dim, degree), axis=1)[:, :-1]
    return indices


def _conversions(degree: int, barycentric: Floats) -> Floats:
    """(cones, nodes, nodes): from Lagrange coefficients on a cell to Bernstein's on its cones, on rows."""
    dim = barycentric.shape[1] - 1
    values = basis(degree, lattice(dim, degree) / max(degree, 1) @ barycentric)
    return values.transpose(0, 2, 1) @ to_bernstein(dim, degree)


@cache
def _plain_conversion(dim: int, degree: int) -> Floats:
    return _conversions(degree, np.roll(np.eye(dim + 1), -1, axis=0)[None])[0]


def _convert(rows: Floats, cones: Cones, degree: int, back: bool) -> Floats:
    """Take coefficients (exprs, cones, nodes) to the cones, or moments `back` to the cells."""
    dim = cones.corners.shape[1] - 1
    plain = _plain_conversion(dim, degree)
    result = rows @ (plain.T if back else plain)
    others = np.flatnonzero((cones.barycentric != np.roll(np.eye(dim + 1), -1, axis=0)).any(axis=(1, 2)))
    for start in range(0, len(others), _CONES_AT_ONCE):
        some = others[start : start + _CONES_AT_ONCE]
        matrices = _conversions(degree, cones.barycentric[some])
        result[:, some] = np.einsum("cji,eci->ecj" if back else "cij,eci->ecj", matrices, rows[:, some])
    return result


def _box_sums(data: Data, cones: Cones, degree: int, guess: Floats, grids: _Grids) -> Floats:
    points = np.empty((data.corners.shape[2], len(grids.cones), grids.nodes.shape[2] ** data.dim))
    _place(grids, cones.corners, points)
    samples = data.sample(cones.cells[grids.cones], np.moveaxis(points, 0, 2))
    sums = np.zeros((len(samples), len(grids.cones), guess.shape[2] + 1))
    tables = np.empty((3, grids.nodes.shape[2], (degree + 1) ** 2, _LANES))
    for expr in range(len(samples)):
        _sum_up(
            grids, _Basis(degree, _indices(data.dim, degree), tables), samples[expr], guess[expr], sums[expr]
        )
    return sums


@kernel
def _add_rows(target: Floats, rows: Ints, values: Floats) -> None:
    for expr in range(len(values)):
        for row in range(len(rows)):
            for column in range(values.shape[2]):
                target[expr, rows[row], column] += values[expr, row, column]


def fit_composite(data: Data, cells: Ints, degree: int, rule: Composite, fit: Fit) -> None:
    """Fill `fit` on the ascending `cells`, which `rule` tiles.

    One pass corrects a first guess; without the guess the variance would be lost to cancellation.
    """
    fit_whole(data, cells, degree, degree + 1, fit)
    cones, batches = rule.cones, list(rule.grids())
    guess = _convert(fit.values[:, cones.cells], cones, degree, back=False)
    by_cone = np.zeros((*guess.shape[:2], guess.shape[2] + 1))
    work = partial(_box_sums, data, cones, degree, np.ascontiguousarray(guess))
    for grids, sums in zip(
        batches, map(work, batches) if data.opaque else thread_map(work, batches), strict=True
    ):
        _add_rows(by_cone, grids.cones, sums)
    by_cone[..., :-1] = _convert(by_cone[..., :-1], cones, degree, back=True)
    by_cell = np.zeros((len(guess), len(cells), by_cone.shape[2]))
    _add_rows(by_cell, np.searchsorted(cells, cones.cells), by_cone)
    moments, squares = by_cell[..., :-1], by_cell[..., -1]
    correction = moments @ inverse_mass(data.dim, degree)
    fit.values[:, cells] += correction
    fit.variance[:, cells] = np.maximum(squares - (correction * moments).sum(axis=2), 0.0)
