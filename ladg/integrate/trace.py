"""A lifting z of what the potential misses of the Dirichlet data g; docs/integration.md has the proofs.

The potential interpolates g with degree p. With G the interpolant of degree p + 2, z is a polynomial
lifting of G less the potential, whose norms are exact, plus a cone extension of the small rest g - G.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import combinations

import numpy as np

from ladg.arrays import Bools, Floats, Ints
from ladg.expression import Expr
from ladg.integrate.data import measures
from ladg.integrate.dirichlet import Simplices, interpolation_errors, nodal_values
from ladg.integrate.jumps import Verdicts, examine, hidden_ramps, is_one_smooth_formula
from ladg.integrate.lagrange import basis, bernstein, lattice, to_bernstein
from ladg.integrate.rules import gauss_rule
from ladg.integrate.sides import PROVEN, REFUTED, UNPROVEN

_EXTRA_DEGREE = 2
_REST_SHARE = 0.02  # the rest is integrated to this share of the polynomial part


@dataclass(frozen=True)
class Mismatch:
    gradient: Floats  # (m,) bounds the L2 norm of grad z
    value: Floats  # (m,) bounds the L2 norm of z
    unresolved: bool  # some of these are estimates, not proofs
    discontinuous: bool  # g jumps, so that no z exists; the numbers are estimates
    jumps: Bools  # (m,) the cell touches such a jump
    unproven: Bools  # (m,) it touches a place where continuity is neither proven nor refuted


@cache
def _tables(dim: int, degree: int) -> tuple[Floats, Floats]:
    """Bernstein polynomials (nodes, q) and their slopes (nodes, q * dim) along the edges from vertex 0.

    They are taken at Gauss points and scaled so that sums of squares are mean squares.
    """
    indices, (barycentric, weights) = lattice(dim, degree), gauss_rule(dim, degree + 1)
    values = np.sqrt(weights) * bernstein(indices, barycentric).T
    barycentric, weights = gauss_rule(dim, degree)
    partial = [degree * bernstein(indices - unit, barycentric).T for unit in np.eye(dim + 1, dtype=int)]
    slopes = np.stack([np.sqrt(weights) * (each - partial[0]) for each in partial[1:]], axis=2)
    return values, slopes.reshape(len(indices), -1)


def _slopes(corners: Floats) -> Floats:
    """Gradients (n, k + 1, d) of the barycentric coordinates, along the simplices."""
    edges = corners[:, 1:] - corners[:, :1]
    if edges.shape[1] == edges.shape[2]:
        others = np.linalg.inv(edges).transpose(0, 2, 1)
    else:
        others = np.linalg.solve(edges @ edges.transpose(0, 2, 1), edges)
    return np.concatenate([-others.sum(axis=1, keepdims=True), others], axis=1)


def _mean_squares(coefficients: Floats, slopes: Floats, degree: int) -> tuple[Floats, Floats]:
    """Of the gradients and the values of polynomials with Bernstein `coefficients` (n, nodes)."""
    dim = slopes.shape[1] - 1
    values, derivatives = _tables(dim, degree)
    result = np.empty((2, len(slopes)))
    for start in range(0, len(slopes), 2048):
        some, along = coefficients[start : start + 2048], slopes[start : start + 2048, 1:]
        gradients = (some @ derivatives).reshape(len(some), -1, dim) @ along
        result[0, start : start + 2048] = np.einsum("nqd,nqd->n", gradients, gradients)
        result[1, start : start + 2048] = np.square(some @ values).sum(axis=1)
    return result[0], result[1]


def number_tuples(*groups: Ints) -> list[Ints]:
    """Number the sorted vertex tuples (..., k) of all groups, equal tuples alike."""
    rows = np.concatenate([group.reshape(-1, group.shape[-1]) for group in groups]).astype(np.int64)
    numbers = rows[:, 0]
    for column in rows.T[1:]:
        numbers = np.unique(numbers * (column.max() + 1) + column, return_inverse=True)[1]
    parts = np.split(numbers, np.cumsum([group[..., 0].size for group in groups])[:-1])
    return [part.reshape(group.shape[:-1]) for part, group in zip(parts, groups, strict=True)]


def _find(wanted: Ints, among: Ints) -> Ints:
    """For sorted vertex tuples (..., k), the row of `among` that equals each, or -1."""
    numbers, known = number_tuples(wanted, among)
    rows = np.full(max(numbers.max(), known.max()) + 1, -1)
    rows[known] = np.arange(len(known))
    return rows[numbers]


@cache
def _nodes_on(dim: int, degree: int, vertices: tuple[int, ...]) -> Ints:
    """Where the lattice of the subsimplex with these vertices stands in the lattice of the simplex."""
    place = {tuple(index): node for node, index in enumerate(lattice(dim, degree).tolist())}
    embedded = np.zeros((len(lattice(len(vertices) - 1, degree)), dim + 1), dtype=int)
    embedded[:, vertices] = lattice(len(vertices) - 1, degree)
    return np.array([place[tuple(index)] for index in embedded.tolist()])


@dataclass(frozen=True)
class _Trace:
    """What is to be lifted from the Dirichlet edges, or from the Dirichlet triangles."""

    vertices: Ints  # (n, k + 1), ascending
    coefficients: Floats  # (n, nodes): Bernstein coefficients of G less the potential
    slope: Floats  # (n,) bounds the root mean square of the tangential gradient of g - G
    value: Floats  # (n,) and of g - G
    unresolved: bool


def _trace(
    simplices: Simplices, vertices: Ints, fine: Floats, degree: int, tolerance: float | None
) -> _Trace:
    """`fine` holds g at the lattice of G. Without a `tolerance`, g - G is left out."""
    dim, higher = vertices.shape[1] - 1, degree + _EXTRA_DEGREE
    potential = nodal_values(simplices, degree) @ basis(degree, lattice(dim, higher) / higher).T
    missed = fine - potential
    missed[np.abs(missed) <= 1e-14 * np.abs(fine).max(axis=1, keepdims=True)] = 0.0
    coefficients = missed @ to_bernstein(dim, higher)
    if tolerance is None:
        return _Trace(vertices, coefficients, np.zeros(len(fine)), np.zeros(len(fine)), False)
    slopes, lengths = _slopes(simplices.corners), measures(simplices.corners) ** (1 / dim)
    volumes = lengths ** simplices.corners.shape[2]  # about those of the cells
    targets = _REST_SHARE * np.sqrt(np.array(_mean_squares(coefficients, slopes, higher)) @ volumes)
    floor = max(tolerance / 3, 1e-13 * math.sqrt(volumes @ (np.square(fine).max(axis=1) / lengths**2)))
    targets = np.maximum(targets, [floor, floor * lengths.min()])
    return _Trace(
        vertices, coefficients, *interpolation_errors(simplices, fine, higher, slopes, volumes, targets)
    )


def _lift(points: Floats, cells: Ints, degree: int, edges: _Trace, triangles: _Trace | None) -> Floats:
    """Bounds (2, m) of the norms of grad z and z, on cells with ascending vertices."""
    dim, corners = cells.shape[1] - 1, points[cells]
    slopes = _slopes(corners)
    steepness = np.linalg.norm(slopes, axis=2)
    coefficients = np.zeros((len(cells), len(lattice(dim, degree))))
    gradient, value = cones = np.zeros((2, len(cells)))  # root mean squares of the cone extensions
    pairs = list(combinations(range(dim + 1), 2))
    lengths = np.linalg.norm(np.diff(corners[:, pairs], axis=2)[:, :, 0], axis=2)
    times = np.ones(lengths.shape)  # how often an edge's extension is added; that of a face includes it
    for apex in range(4 if triangles else 0):
        assert triangles is not None
        face, rising = tuple(v for v in range(4) if v != apex), np.array([apex in pair for pair in pairs])
        rows = _find(cells[:, face], triangles.vertices)
        on, rows = np.flatnonzero(rows >= 0), rows[rows >= 0]
        coefficients[np.ix_(on, _nodes_on(3, degree, face))] = triangles.coefficients[rows]
        reach = lengths[on][:, rising].max(axis=1)
        gradient[on] += (reach * triangles.slope[rows] + triangles.value[rows]) * steepness[on, apex]
        value[on] += math.sqrt(3 / 5) * triangles.value[rows]
        times[on] -= ~rising
    for column, rows in enumerate(_find(cells[:, pairs], edges.vertices).T):
        on, rows, (a, b) = np.flatnonzero(rows >= 0), rows[rows >= 0], pairs[column]
        coefficients[np.ix_(on, _nodes_on(dim, degree, (a, b)))] = edges.coefficients[rows]
        along = np.maximum(steepness[on, a], steepness[on, b]) * lengths[on, column] * edges.slope[rows]
        across = np.linalg.norm(slopes[on, a] + slopes[on, b], axis=1) * edges.value[rows]
        gradient[on] += np.abs(times[on, column]) * (along + across)
        value[on] += np.abs(times[on, column]) * math.sqrt(6 / ((dim + 1) * (dim + 2))) * edges.value[rows]
    return np.sqrt(measures(corners)) * (np.sqrt(_mean_squares(coefficients, slopes, degree)) + cones)


def _cell_verdicts(found: Verdicts, faces: Ints, cells: Ints, points: int) -> Ints:
    """The worst verdict (m,) on each cell's vertices and edges. A face hands its own to its edges."""
    at_vertices = np.zeros(points, np.int64)
    np.maximum.at(at_vertices, faces, found.vertices)
    verdicts, dim = at_vertices[cells].max(axis=1), faces.shape[1]
    on_edges = np.maximum(found.faces[:, None], found.edges) if dim == 3 else found.faces[:, None]
    if len(cells) and on_edges.any():
        ends = faces[:, list(combinations(range(dim), 2))][on_edges > PROVEN]
        own, flagged = number_tuples(cells[:, list(combinations(range(dim + 1), 2))], ends)
        worst = np.zeros(max(own.max(), flagged.max()) + 1, np.int64)
        np.maximum.at(worst, flagged, on_edges[on_edges > PROVEN])
        verdicts = np.maximum(verdicts, worst[own].max(axis=1))
    return verdicts


def mismatch(
    points: Floats,
    cells: Ints,
    regions: Ints,
    degree: int,
    faces: Ints,
    face_regions: Ints,
    face_inside: Floats,
    face_conditions: Ints,
    values: Sequence[Expr],
    tolerance: float = 0.0,
    nodes: tuple[Ints, Ints] | None = None,
) -> Mismatch:
    """Bound, on `cells` (m, d + 1), one function z in H^1 whose trace is g less the potential.

    `faces` (f, d) holds every Dirichlet face that shares an edge with one of the cells. On a face, g is
    ``values[face_conditions]`` from the side of `face_inside` (f, d). Only those faces decide z on a cell.
    Jumps of g are found between the given faces only. `regions` is not needed to define z.
    `nodes` number the vertices of `cells` and of `faces` once more. Where a vertex has several numbers, as
    at a contact or where parts merely touch, g and z may jump.
    """
    gradient, value = np.zeros((2, len(cells)))
    result = Mismatch(gradient, value, False, False, np.zeros(len(cells), bool), np.zeros(len(cells), bool))
    if len(faces) == 0 or points.shape[1] == 1:  # at a point the potential is g
        return result
    distinct = {values[index] for index in np.unique(face_conditions)}
    if len(distinct) == 1 and distinct.pop().constant is not None:
        return result
    dim, higher = points.shape[1], degree + _EXTRA_DEGREE
    if nodes is not None:
        copies = number_tuples(np.stack([cells, nodes[0]], axis=2), np.stack([faces, nodes[1]], axis=2))
        originals = np.empty(max(copy.max(initial=0) for copy in copies) + 1, np.int64)
        originals[copies[0]], originals[copies[1]] = cells, faces
        points, (cells, faces) = points[originals], copies
    faces, cells = np.sort(faces, axis=1), np.sort(cells, axis=1)
    boundary = Simplices(points[faces], face_regions, face_inside, face_conditions, tuple(values))
    fine = nodal_values(boundary, higher)
    pairs = list(combinations(range(dim), 2))
    ends = faces[:, pairs].reshape(-1, 2)
    keys = number_tuples(ends)[0]
    if not is_one_smooth_formula(boundary):
        found = examine(boundary, fine, faces, keys.reshape(len(faces), -1))
        if found.worst != PROVEN:
            verdicts = _cell_verdicts(found, faces, cells, len(points))
            result.jumps[:], result.unproven[:] = verdicts == REFUTED, verdicts == UNPROVEN
            result = replace(result, discontinuous=found.worst == REFUTED)
    if (ramps := hidden_ramps(boundary, fine)).any():
        result.unproven[:] |= np.isin(cells, faces[ramps]).sum(axis=1) >= dim
    if len(cells) == 0 or boundary.are_polynomial(degree):
        return result
    marked = np.zeros(len(points), bool)
    marked[cells] = True
    first = np.unique(keys, return_index=True)[1]
    first, used = first[marked[ends[first]].all(axis=1)], np.flatnonzero(marked[faces].all(axis=1))
    if len(first) == 0:
        return result
    on_edges = fine[:, [_nodes_on(dim - 1, higher, pair) for pair in pairs]].reshape(len(ends), -1)
    lines = boundary.take(first // len(pairs), points[ends[first]])
    aim = (
        None if result.discontinuous else tolerance
    )  # no z exists, so its polynomial part serves as an estimate
    edges = _trace(lines, ends[first], on_edges[first], degree, aim)
    triangles = None
    if dim == 3 and len(used):
        triangles = _trace(boundary.take(used, points[faces[used]]), faces[used], fine[used], degree, aim)
    marked[:] = False
    marked[faces] = True
    if len(near := np.flatnonzero(marked[cells].sum(axis=1) >= 2)):
        gradient[near], value[near] = _lift(points, cells[near], higher, edges, triangles)
    return replace(result, unresolved=edges.unresolved or bool(triangles and triangles.unresolved))
