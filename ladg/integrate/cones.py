"""Tile simplices with cones that suit the data: cut along its straight jumps, kinks and layers,
and with the apex at its singular points. These are guesses from the tape; no proof rests on them.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.integrate import tape as ops
from ladg.integrate.data import Data
from ladg.integrate.pieces import Cones
from ladg.integrate.series import bound_series
from ladg.integrate.tape import Tape

_MOST_FEATURES = 64
_MOST_CUTS = 32  # cones per cell, beyond which no new plane cuts it
_STEEP = 16.0  # an argument that changes by this much across a cell makes a layer


@lru_cache(maxsize=128)
def _planes(tape: Tape) -> list[tuple[Floats, float]]:
    """Affine functions (4,) at whose zeros the data may change, and by how much they must vary to matter."""
    needed: dict[int, float] = {}
    for op, a, _, c, _ in tape.code.tolist():
        if op in (ops.CHOICE, ops.MAXIMUM):
            needed[c] = 0.0
        elif op in (ops.EXP, ops.COSH, ops.TANH, ops.ATAN, ops.ASINH):
            needed.setdefault(a, _STEEP)
    affine = [i for i in needed if tape.code[i, 0] == ops.AFFINE and tape.code[i, 4] == 1]
    return [(tape.numbers[i], needed[i]) for i in affine[:_MOST_FEATURES]]


@lru_cache(maxsize=128)
def _flats(tape: Tape) -> list[tuple[Floats, Ints]]:
    """The arguments of powers, logarithms and angles, grouped by the affine functions (., 4) in them.

    For sqrt((x - a)**2 + (y - b)**2) those are x - a and y - b.
    """
    leaves: list[frozenset[int]] = []
    found: dict[frozenset[int], list[int]] = {}
    for index, (op, a, b, _, degree) in enumerate(tape.code.tolist()):
        leaves.append(leaves[a] | leaves[b] if op > ops.PARAMETER else frozenset([index] if degree else []))
        if leaves[-1] and (op in (ops.LOG, ops.ANGLE) or (op == ops.POWER and degree == ops.NO_POLYNOMIAL)):
            found.setdefault(leaves[-1], []).append(a)
    flats = [(tape.numbers[sorted(members)], np.array(arguments)) for members, arguments in found.items()]
    flats = [flat for flat in flats[:_MOST_FEATURES] if np.isfinite(flat[0]).all()]
    return [(rows / np.linalg.norm(rows[:, 1:], axis=1, keepdims=True), rest) for rows, rest in flats]


def _affine_values(rows: Floats, corners: Floats) -> Floats:
    """(n, k + 1, rows), with what is zero up to rounding set to zero."""
    values = rows[:, 0] + corners @ rows[:, 1 : corners.shape[2] + 1].T
    reach = np.abs(corners).max(axis=(1, 2), keepdims=True)
    values[np.abs(values) <= 1e-15 * (np.abs(rows[:, 0]) + reach * np.abs(rows[:, 1:]).sum(axis=1))] = 0.0
    return values


def _with_vertex(cones: Cones, vertices: Ints, point: Floats) -> Cones:
    """The cones with the barycentric `point` (n, k + 1) as their apex, in place of one vertex each."""
    count = point.shape[1]
    within = np.eye(count)[(vertices[:, None] + np.arange(count)) % count]
    within[:, 0] = point
    fractions = cones.fractions * point[np.arange(len(point)), vertices]
    return Cones(cones.cells, within @ cones.corners, within @ cones.barycentric, fractions, cones.singular)


def _cut(cones: Cones, plane: Floats, variation: float) -> Cones:
    """Split edges at the zeros of an affine function, until it has one sign on each cone."""
    values = _affine_values(plane[None], cones.corners)[..., 0]
    wanted = (np.ptp(values, axis=1) > variation) & (np.bincount(cones.cells)[cones.cells] < _MOST_CUTS)
    done = []
    for _ in range(4):  # at most this many edges cross
        wanted &= (values.min(axis=1) < 0) & (values.max(axis=1) > 0)
        if not wanted.any():
            break
        done.append(cones[~wanted])
        cones, values = cones[wanted], values[wanted]
        rows, a, b = np.arange(len(cones)), values.argmin(axis=1), values.argmax(axis=1)
        point, rise = np.zeros(values.shape), values[rows, b] - values[rows, a]
        point[rows, a], point[rows, b] = values[rows, b] / rise, -values[rows, a] / rise
        cones = _with_vertex(cones, a, point).joined(_with_vertex(cones, b, point))
        move_apex(cones.corners, plane[None])
        values, wanted = _affine_values(plane[None], cones.corners)[..., 0], np.ones(len(cones), bool)
    return cones.joined(*done) if done else cones


def move_apex(corners: Floats, rows: Floats) -> None:
    """Put the apex on the zeros of the affine `rows`, which rounding has made it miss."""
    slopes, apex = rows[:, 1 : corners.shape[2] + 1], corners[:, 0]
    inverse = np.linalg.pinv(slopes)
    for _ in range(2):
        apex -= (rows[:, 0] + apex @ slopes.T) @ inverse.T
    apex *= np.abs(apex) > 1e-20 * np.abs(corners).max(axis=(1, 2))[:, None]


def meeting(rows: Floats, corners: Floats) -> tuple[Ints, Floats]:
    """The simplices that meet the common zeros of affine `rows` in just one point, and that point in them."""
    values = _affine_values(rows, corners)
    near = np.flatnonzero(((values.min(axis=1) <= 0) & (values.max(axis=1) >= 0)).all(axis=1))
    if len(near) == 0:
        return near, np.empty((0, corners.shape[1]))
    values = values[near] / np.maximum(np.abs(values[near]).max(axis=(1, 2), keepdims=True), 1e-300)
    system = np.concatenate([values, np.ones((*values.shape[:2], 1))], axis=2).transpose(0, 2, 1)
    point = np.linalg.pinv(system)[:, :, -1]
    rounding = 1e-13 + 2e-15 * np.abs(corners[near]).max(axis=(1, 2)) / np.ptp(corners[near], axis=1).max(
        axis=1
    )
    point[np.abs(point) < rounding[:, None]] = 0.0
    fits = np.abs(np.einsum("nv,nvr->nr", point, values)).max(axis=1) < 10 * rounding
    found = fits & (point >= 0).all(axis=1) & (np.linalg.matrix_rank(system) == corners.shape[1])
    return near[found], point[found] / point[found].sum(axis=1, keepdims=True)


def _centre(data: Data, cones: Cones, rows: Floats, arguments: Ints) -> Cones:
    """Where the `rows` and one of the `arguments` vanish at a point of a cone, make that point the apex."""
    found, point = meeting(rows, cones.corners)
    which, vertices = np.nonzero(point * ~cones.singular[found, None])
    if len(which) == 0:
        return cones
    parts = _with_vertex(cones[found[which]], vertices, point[which])
    move_apex(parts.corners, rows)
    apex, tape = parts.corners[:, :1], replace(data.tape, outputs=arguments)
    series = bound_series(tape, apex, apex[:, None], None, data.parameters(parts.cells), 1)
    singular = np.isin(which, which[((series.lower <= 0) & (series.upper >= 0)).any(axis=0)])
    parts.singular[:] = True
    return cones[np.delete(np.arange(len(cones)), found[which[singular]])].joined(parts[singular])


def plain_cones(data: Data, cells: Ints) -> Cones:
    """Each cell as one cone with its apex at vertex 1, so that its Gauss rule is `gauss_rule`."""
    count, vertices = len(cells), data.dim + 1
    order = (np.arange(vertices) + 1) % vertices
    barycentric = np.broadcast_to(np.eye(vertices)[order], (count, vertices, vertices))
    return Cones(cells, data.corners[cells][:, order], barycentric, np.ones(count), np.zeros(count, bool))


def make_cones(data: Data, cells: Ints) -> Cones:
    cones = plain_cones(data, cells)
    if data.opaque:
        return cones
    for plane, variation in _planes(data.tape):
        cones = _cut(cones, plane, variation)
    for rows, arguments in _flats(data.tape):
        if len(rows) >= data.dim:
            cones = _centre(data, cones, rows, arguments)
    return cones
