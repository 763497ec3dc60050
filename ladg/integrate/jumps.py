"""Whether Dirichlet data is continuous on the closure of its faces; see docs/integration.md."""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from ladg.arrays import Bools, Floats, Ints
from ladg.expression import derivative, ordered
from ladg.integrate.continuity import suspects, touching
from ladg.integrate.data import Data
from ladg.integrate.dirichlet import Simplices, nodal_values
from ladg.integrate.enclose import first_enclosure
from ladg.integrate.sides import PROVEN, REFUTED, UNPROVEN, Parts, Side, compare
from ladg.integrate.switches import find_sites

_OF_SIZE, _OF_RANGE = 4e-15, 1e-12  # a jump below these shares of the data counts as none
_SEEN = 1e-6  # of the range: a jump that samples show, though they lie 1e-9 of a cell to the side
_KINKS = "abs", "min", "max"
_SECTIONS, _SEARCHED = 16, 8
_ANY_DIRECTION = np.array([1.0, 2**0.5, np.pi])


@dataclass(frozen=True)
class Verdicts:
    """PROVEN, UNPROVEN or REFUTED for the inside of each face, its vertices, and in 3D its edges."""

    faces: Ints  # (f,)
    vertices: Ints  # (f, d)
    edges: Ints  # (f, 3), in the order of `combinations`; no columns in 2D

    @property
    def worst(self) -> int:
        return int(max(part.max(initial=PROVEN) for part in (self.faces, self.vertices, self.edges)))


@dataclass(frozen=True)
class _Tolerances:
    proven: float
    seen: float


def _tolerances(groups: list[tuple[Ints, Data]], values: Floats) -> _Tolerances:
    """The data just off the faces sets the scale of rounding where it vanishes on them."""
    samples = [values.ravel()]
    for _, data in groups:
        if not data.opaque and data.inside is not None:  # a function may be meant for the boundary only
            inside = data.sample(np.arange(len(data)), data.inside[:, None], check=False).ravel()
            samples.append(inside[np.isfinite(inside)])
    proven = _OF_SIZE * np.abs(values).max() + _OF_RANGE * np.ptp(np.concatenate(samples))
    return _Tolerances(proven, 2 * proven + _SEEN * np.ptp(values))


def _search(data: Data, parts: Parts, least: float) -> Ints:
    """The simplices with a step above `least` that stays as segments through `parts` shrink to rounding."""
    order = np.argsort(parts.owners, kind="stable")
    place = np.arange(len(parts)) - np.searchsorted(parts.owners[order], parts.owners[order])
    parts = parts[order[place % -(-np.bincount(parts.owners)[parts.owners[order]] // _SEARCHED) == 0]]
    centres = parts.barycentric.mean(axis=1, keepdims=True)
    ends = np.maximum(centres + 3.1 * (parts.barycentric - centres), 0.0)
    pairs = list(combinations(range(data.dim + 1), 2))
    ends = (ends / ends.sum(axis=2, keepdims=True) @ data.corners[parts.owners])[:, pairs]
    owners, ends = np.repeat(parts.owners, len(pairs)), ends.reshape(-1, 2, ends.shape[-1])
    rows, shares = np.arange(len(owners)), np.linspace(0, 1, _SECTIONS + 1)[:, None]
    # A jump is seen 1e-9 of a cell from where it is, so the search starts from a length well above that.
    middles, along = ends.mean(axis=1, keepdims=True), ends - ends.mean(axis=1, keepdims=True)
    sizes = np.ptp(data.corners[owners], axis=1).max(axis=1) / np.abs(along).max(axis=(1, 2))
    ends, steps = middles + np.maximum(1.0, 1e-7 * sizes)[:, None, None] * along, []
    for _ in range(12):
        points = ends[:, :1] + shares * (ends[:, 1:] - ends[:, :1])
        values = data.sample(owners, points, check=False)[0].clip(-1e300, 1e300)
        defined = np.maximum.accumulate(np.where(np.isnan(values), 0, np.arange(_SECTIONS + 1)), axis=1)
        rises = np.nan_to_num(np.diff(values[rows[:, None], defined], axis=1))
        best = np.abs(rises - np.median(rises, axis=1, keepdims=True)).argmax(axis=1)
        ends = np.stack([points[rows, defined[rows, best]], points[rows, best + 1]], axis=1)
        steps.append(np.abs(rises[rows, best]))
    return np.unique(owners[(steps[-1] > least) & (steps[-1] > 0.45 * steps[-5])])


def _inside(data: Data, tolerances: _Tolerances) -> Ints:
    verdicts = np.full(len(data), UNPROVEN if data.opaque else PROVEN)
    if not data.opaque and len(parts := suspects(data, tolerances.proven)):
        verdicts[parts.owners] = UNPROVEN
        verdicts[_search(data, parts, tolerances.seen)] = REFUTED
    return verdicts


def _vertex_limits(data: Data, values: Floats, tolerances: _Tolerances) -> tuple[Floats, Floats, Bools]:
    """Enclose the limits (f, d) from within the faces, and tell where the nodal `values` may miss them."""
    if data.opaque:
        return values - tolerances.seen / 2, values + tolerances.seen / 2, np.ones(values.shape, bool)
    if data.constant:
        return values, values, np.zeros(values.shape, bool)
    side, owners = Side.within(data), np.repeat(np.arange(len(data)), data.dim + 1)
    points = data.corners.reshape(len(owners), 1, -1)
    found = side.series(owners, points)
    lower, upper = found.lower[0], found.upper[0]
    vertices = replace(data.take(owners), corners=points, inside=None)
    touched, at_pole = touching(vertices, tolerances.proven)
    if at_pole.any():
        centres = data.corners[owners[at_pole]].mean(axis=1, keepdims=True)
        lower[at_pole], upper[at_pole] = side.limits(owners[at_pole], np.hstack([points[at_pole], centres]))
    missed = touched & ~(np.maximum(values.ravel() - lower, upper - values.ravel()) <= tolerances.proven)
    return lower.reshape(values.shape), upper.reshape(values.shape), missed.reshape(values.shape)


def _at_vertices(
    groups: list[tuple[Ints, Data]], keys: Ints, values: Floats, tolerances: _Tolerances
) -> Ints:
    lower, upper, missed = np.empty(keys.shape), np.empty(keys.shape), np.empty(keys.shape, bool)
    for rows, data in groups:
        lower[rows], upper[rows], missed[rows] = _vertex_limits(data, values[rows], tolerances)
    which = np.unique(keys, return_inverse=True)[1].reshape(keys.shape)

    def largest(ends: Floats) -> Floats:
        result = np.full(which.max() + 1, -np.inf)
        np.maximum.at(result, which, ends)
        return result[which]

    with np.errstate(invalid="ignore"):
        near = largest(upper) + largest(-lower) <= tolerances.proven
        apart = largest(lower) + largest(-upper) > 2 * tolerances.proven
    return np.where(apart, REFUTED, np.where(near & ~missed, PROVEN, UNPROVEN))


def _on_edges(groups: list[tuple[Ints, Data]], faces: Simplices, keys: Ints, tolerances: _Tolerances) -> Ints:
    """Compare each face with the first that has the same edge."""
    ends = faces.corners[:, list(combinations(range(3), 2))].reshape(-1, 2, 3)
    ends = np.where(((ends[:, 1] - ends[:, 0]) @ _ANY_DIRECTION > 0)[:, None, None], ends, ends[:, ::-1])
    _, first, which = np.unique(keys.ravel(), return_index=True, return_inverse=True)
    others = np.flatnonzero(first[which] != np.arange(len(which)))
    firsts, verdicts = first[which[others]], np.zeros(len(first), np.int64)
    kinds, places = np.empty((2, len(keys)), np.int64)
    for kind, (rows, _) in enumerate(groups):
        kinds[rows], places[rows] = kind, np.arange(len(rows))

    def side(kind: int, edges: Ints) -> Side:
        data = groups[kind][1].take(places[edges // 3])
        return Side(replace(data, corners=ends[edges], inside=None), Side.within(data).probes)

    pairs = np.stack([kinds[firsts // 3], kinds[others // 3]], axis=1)
    for one, other in np.unique(pairs, axis=0).tolist():
        a, b = (edges[(pairs == (one, other)).all(axis=1)] for edges in (firsts, others))
        if groups[one][1].opaque or groups[other][1].opaque:
            values = [nodal_values(faces.take(edges // 3, ends[edges]), 4) for edges in (a, b)]
            found = np.where(np.abs(values[0] - values[1]).max(axis=1) > tolerances.seen, REFUTED, UNPROVEN)
            np.maximum.at(verdicts, which[a], found)
            continue
        if one == other:  # one formula at one place can jump only at its sites, or with the label
            data = side(one, a).data
            differ = find_sites(data.exprs).by_label & (faces.regions[a // 3] != faces.regions[b // 3])
            differ |= (ends[a] != ends[b]).any(axis=(1, 2)) | touching(data, tolerances.proven)[0]
            a, b = a[differ], b[differ]
        if len(a):
            np.maximum.at(verdicts, which[a], compare(side(one, a), side(other, b), tolerances.proven))
    return verdicts[which].reshape(keys.shape)


def _steepest(data: Data) -> Floats:
    """A bound of the slope times the face's size, where that is finite; else 0."""
    slopes = [derivative(data.exprs[0], axis) for axis in "xyz"[: data.corners.shape[2]]]
    ends = np.array([first_enclosure(replace(data, exprs=(slope,)), 1)[:2] for slope in slopes])
    with np.errstate(invalid="ignore"):
        sizes = abs(ends).max(axis=1) * np.ptp(data.corners, axis=1).T
    return np.where(np.isfinite(sizes), sizes, 0).max(axis=0)


def hidden_ramps(faces: Simplices, values: Floats) -> Bools:
    """The faces on which a branch may take the data through its range within 1e-9 of their size.

    The lifting would not see so narrow a branch. At a vertex the enclosures miss it too, so samples look.
    """
    found, shares = np.zeros(len(values), bool), 10.0 ** -np.arange(9, 18, 2)[:, None]
    for rows, data in faces.groups():
        if not data.opaque and any(node.piecewise or node.op in _KINKS for node in ordered(data.exprs)):
            found[rows] = _steepest(data) > 1e9 * np.ptp(values) + 1e3 * abs(values).max()
            vertices = data.corners[:, :, None]
            steps = shares * (vertices.mean(axis=1, keepdims=True) - vertices)
            apart = ((abs(steps) > 1e-14 * abs(vertices)) | (steps == 0)).all(axis=3)
            points, places = vertices + steps, np.arange(len(rows))
            near = replace(data, inside=None).sample(
                places, points.reshape(len(rows), -1, points.shape[3]), False
            )
            with np.errstate(invalid="ignore"):
                change = abs(np.diff(near.reshape(apart.shape), axis=2))
                found[rows] |= (
                    apart[..., 1:] & (change > 1e-3 * np.ptp(values) + 1e-6 * abs(values).max())
                ).any(axis=(1, 2))
    return found


def is_one_smooth_formula(faces: Simplices) -> bool:
    exprs = {faces.values[index] for index in np.unique(faces.conditions)}
    if len(exprs) > 1 or any(expr.opaque for expr in exprs):
        return False
    sites = find_sites(tuple(exprs))
    return not sites.sites and not sites.by_label


def examine(faces: Simplices, values: Floats, vertex_keys: Ints, edge_keys: Ints) -> Verdicts:
    """`values` (f, nodes) is the data at Lagrange nodes. Vertices (f, d) and edges with one key are one."""
    groups = list(faces.groups())
    tolerances, inside = _tolerances(groups, values), np.empty(len(values), np.int64)
    for rows, data in groups:
        inside[rows] = _inside(data, tolerances)
    dim = vertex_keys.shape[1]
    vertices = _at_vertices(groups, vertex_keys, values[:, :dim], tolerances)
    edges = (
        _on_edges(groups, faces, edge_keys, tolerances) if dim == 3 else np.zeros((len(values), 0), np.int64)
    )
    return Verdicts(inside, vertices, edges)
