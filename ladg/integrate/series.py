"""Proven ranges of a tape over convex pieces, and bounds of its derivatives along given directions.

For each direction v an instruction f carries a_m >= sup |d^m/dt^m f(x + t v)| / m! over the piece.
Sums, products and compositions act on these majorants as on power series; see docs/integration.md.
"""

import math
from dataclasses import dataclass

import numpy as np

from ladg.arrays import Bools, Floats, Ints
from ladg.compiled import in_chunks, inline, strict_kernel
from ladg.integrate.intervals import (
    INF,
    angle_range,
    coefficient_bounds,
    function_range,
    least,
    product_range,
    snap,
    times,
    value_of,
)
from ladg.integrate.tape import AFFINE, ANGLE, CHOICE, LOG, MAXIMUM, PARAMETER, POWER, PRODUCT, SUM, Tape

# What is known of an instruction on the open piece; each implies the next. KINKED means free of jumps.
PLANE, ANALYTIC, KINKED, BROKEN = range(4)


@dataclass(frozen=True)
class Series:
    lower: Floats  # (outputs, pieces)
    upper: Floats
    coefficients: Floats  # (outputs, pieces, directions, order + 1); entry 0 is half the range
    may_jump: Bools  # (outputs, pieces)
    blame: Floats  # (pieces, directions): how much each direction keeps a branch or a pole undecided
    sides: Ints  # (pieces, instructions): the branch taken, +1 or -1, or 0; no rows unless asked for


@inline
def _compose(
    bounds: Floats, base: Floats, degree: int, power: Floats, series: Floats, i: int, v: int
) -> None:
    """series[i, v] = sum of bounds[j] * base(t)**j, where base has no constant term."""
    order = len(base) - 1
    for m in range(1, order + 1):
        power[m] = base[m]
        series[i, v, m] = bounds[1] * base[m]
    for j in range(2, order + 1):
        if bounds[j] == 0.0 and (j == order or bounds[j + 1] == 0.0):
            break
        for m in range(min(order, j * degree), j - 1, -1):
            total = 0.0
            for n in range(1, min(degree, m - j + 1) + 1):
                total += base[n] * power[m - n]
            power[m] = total
            series[i, v, m] += bounds[j] * total


@inline
def _factorise(
    p: float, least_u: float, most_u: float, low: float, high: float, curvature: float,
    binomials: Floats, series: Floats, i: int, v: int,
) -> None:  # fmt: skip
    """Improve the series of u**p, with range [low, high], for a sum u of squares of affine functions.

    Along a line u = u0 (1 - t / z) (1 - t / conj(z)) with |z|**2 = u0 / curvature.
    """
    inner, outer = (low, high) if p > 0.0 else (high, low)
    binomials[0] = 1.0
    for m in range(1, len(binomials)):
        binomials[m] = binomials[m - 1] * abs(p - m + 1) / m
        inner *= math.sqrt(curvature / least_u)
        outer *= math.sqrt(curvature / most_u)
        total = 0.0
        for n in range(m + 1):
            total += binomials[n] * binomials[m - n]
        bound = total * (outer if 2 * p > m else inner)
        if curvature > 0.0 and bound < series[i, v, m]:
            series[i, v, m] = bound


@inline
def _accuse(series: Floats, a: int, b: int, blame: Floats, piece: int) -> None:
    total = 0.0
    for v in range(series.shape[1]):
        total += series[a, v, 1] + series[b, v, 1]
    if 0.0 < total < INF:
        for v in range(series.shape[1]):
            blame[piece, v] += (series[a, v, 1] + series[b, v, 1]) / total


@inline
def _side(low: float, high: float, probed: float, status: int) -> int:
    """The sign of a function almost everywhere on the piece, or 0 if it is not known."""
    if low > 0.0 or high < 0.0:
        return 1 if low > 0.0 else -1
    if status <= ANALYTIC:  # then its zeros are a null set, unless the piece is a face that lies in them
        if low == 0.0 and probed > 0.0:
            return 1
        if high == 0.0 and probed < 0.0:
            return -1
    return 0


@strict_kernel
def _interpret(
    start: int, stop: int, code: Ints, numbers: Floats, outputs: Ints, corners: Floats, steps: Floats,
    probes: Floats, parameters: Floats, ranges: Floats, coefficients: Floats, blame: Floats, sides: Ints,
) -> None:  # fmt: skip
    count, dim, directions, order = len(code), corners.shape[2], steps.shape[1], coefficients.shape[3] - 1
    series = np.empty((count, directions, order + 1))
    state = np.empty((count, 4))  # lower end, upper end, value at the probe, status
    bounds, base, power = np.empty(order + 1), np.empty(order + 1), np.empty(order + 1)
    plane = np.empty((count, corners.shape[1]))  # values at the corners, where the status is PLANE
    probing = len(probes) > 0
    for piece in range(start, stop):
        reach = 0.0
        for corner in range(corners.shape[1]):
            for axis in range(dim):
                reach = max(reach, abs(corners[piece, corner, axis]))
        for i in range(count):
            op, a, b, c = code[i, 0], code[i, 1], code[i, 2], code[i, 3]
            p, q, r = numbers[i, 0], numbers[i, 1], numbers[i, 2]
            for v in range(directions):
                for m in range(order + 1):
                    series[i, v, m] = 0.0
            a0, a1, at_a = state[a, 0], state[a, 1], state[a, 2]
            b0, b1, at_b = state[b, 0], state[b, 1], state[b, 2]
            status = max(state[a, 3], state[b, 3])
            low, high, probed, side = INF, -INF, 0.0, 0
            if op == AFFINE:
                status, probed = (PLANE if probing else ANALYTIC), p
                slope = abs(q) + abs(r) + abs(numbers[i, 3])
                for corner in range(corners.shape[1]):
                    value = p
                    for axis in range(dim):
                        value += numbers[i, axis + 1] * corners[piece, corner, axis]
                    low, high, plane[i, corner] = min(low, value), max(high, value), value
                low, high = snap(low, abs(p) + slope * reach), snap(high, abs(p) + slope * reach)
                for axis in range(dim if probing else 0):
                    probed += numbers[i, axis + 1] * probes[piece, axis]
                for v in range(directions if slope > 0.0 else 0):
                    for corner in range(steps.shape[2]):
                        value = 0.0
                        for axis in range(dim):
                            value += numbers[i, axis + 1] * steps[piece, v, corner, axis]
                        series[i, v, 1] = max(series[i, v, 1], abs(value))
            elif op == PARAMETER:
                low, high = parameters[piece, int(p), 0], parameters[piece, int(p), 1]
                status, probed = (ANALYTIC if low == high else KINKED), low
            elif op == SUM:
                a0, a1 = times(q, a0 if q > 0.0 else a1), times(q, a1 if q > 0.0 else a0)
                b0, b1 = times(r, b0 if r > 0.0 else b1), times(r, b1 if r > 0.0 else b0)
                if status == PLANE:  # such as abs(x) + abs(y) within a quadrant
                    for corner in range(corners.shape[1]):
                        plane[i, corner] = p + q * plane[a, corner] + r * plane[b, corner]
                        low, high = min(low, plane[i, corner]), max(high, plane[i, corner])
                    size = abs(p) + max(-a0, a1) + max(-b0, b1)
                    low, high = snap(low, size), snap(high, size)
                else:
                    low = snap(p + a0 + b0, abs(p) + abs(a0) + abs(b0))
                    high = snap(p + a1 + b1, abs(p) + abs(a1) + abs(b1))
                probed = p + q * at_a + r * at_b
                for v in range(directions):
                    for m in range(1, order + 1):
                        series[i, v, m] = abs(q) * series[a, v, m] + abs(r) * series[b, v, m]
            elif op == PRODUCT:
                low, high = product_range(a0, a1, b0, b1)
                probed, status = at_a * at_b, max(status, ANALYTIC)
                for v in range(directions):
                    for m in range(1, order + 1):
                        total = times(max(-a0, a1), series[b, v, m]) + times(max(-b0, b1), series[a, v, m])
                        for n in range(max(1, m - code[b, 4]), min(m - 1, code[a, 4]) + 1):
                            total += series[a, v, n] * series[b, v, m - n]
                        series[i, v, m] = total
            elif op == CHOICE or op == MAXIMUM:  # noqa: SIM109
                c0, c1 = state[c, 0], state[c, 1]
                side = _side(c0, c1, state[c, 2], int(state[c, 3]))
                if side == 0 and (c1 <= 0.0 or (op == MAXIMUM and c0 >= 0.0)):
                    side = -1 if c1 <= 0.0 else 1
                if side != 0:
                    a = b = a if side > 0 else b
                    low, high, probed, status = state[a, 0], state[a, 1], state[a, 2], state[a, 3]
                    for corner in range(corners.shape[1]):
                        plane[i, corner] = plane[a, corner]
                else:
                    low, high = (min(a0, b0) if op == CHOICE else max(max(a0, b0), p)), max(a1, b1)
                    status = BROKEN if op == CHOICE else max(status, KINKED)
                    _accuse(series, c, c, blame, piece)
                for v in range(directions):
                    # A branch may change along v unless the test is constant along it.
                    smooth = order if side != 0 or series[c, v, 1] == 0.0 else (0 if op == CHOICE else 1)
                    for m in range(1, order + 1):
                        series[i, v, m] = max(series[a, v, m], series[b, v, m]) if m <= smooth else INF
            else:
                status = max(status, ANALYTIC)
                if op == ANGLE:  # the imaginary part of log(b + i a)
                    side = _side(a0, a1, at_a, int(state[a, 3]))
                    side = 1 if side == 0 and a0 >= 0.0 else side
                    low, high = angle_range(a0, a1, b0, b1, side)
                    probed = math.atan2(at_a, at_b)
                    distance = math.hypot(least(a0, a1), least(b0, b1))
                    coefficient_bounds(LOG, 1.0, 1.0, 0.0, 0.0, 0.0, bounds)
                    if side == 0 and b0 < 0.0:
                        status, distance, b = BROKEN, 0.0, (b if distance == 0.0 else a)
                    scale = distance
                else:
                    low, high = function_range(op, a0, a1, p)
                    probed = value_of(op, at_a, p) if probing else 0.0
                    scale = coefficient_bounds(op, a0, a1, p, low, high, bounds)
                    if (op == LOG or (op == POWER and (p < 0.0 or p % 1.0 != 0.0))) and a0 <= 0.0 <= a1:
                        status = max(status, KINKED)
                if scale == 0.0 or not bounds[order] < INF:
                    _accuse(series, a, b, blame, piece)
                b = code[i, 2]
                for v in range(directions):
                    if series[a, v, 1] != 0.0 or series[b, v, 1] != 0.0:
                        for m in range(1, order + 1):
                            size = series[a, v, m]
                            base[m] = (math.hypot(size, series[b, v, m]) if op == ANGLE else size) / scale
                        _compose(bounds, base, max(code[a, 4], code[b, 4]), power, series, i, v)
                        if op == POWER and q == 1.0 and a0 > 0.0 and order > 1:
                            _factorise(p, a0, a1, low, high, series[a, v, 2], power, series, i, v)
            if not low <= high:
                low, high = -INF, INF
            constant = low == high and op != AFFINE and abs(low) < INF
            for v in range(directions):
                for m in range(1, order + 1):
                    value = series[i, v, m]
                    series[i, v, m] = 0.0 if constant else (value if value < INF else INF)
            state[i, 0], state[i, 1], state[i, 2], state[i, 3] = low, high, probed, status
            if len(sides):
                sides[piece, i] = side
        for k in range(len(outputs)):
            i = outputs[k]
            ranges[0, k, piece], ranges[1, k, piece] = state[i, 0], state[i, 1]
            ranges[2, k, piece] = state[i, 3]
            half = (state[i, 1] - state[i, 0]) / 2
            for v in range(directions):
                coefficients[k, piece, v, 0] = half if half < INF else INF
                for m in range(1, order + 1):
                    coefficients[k, piece, v, m] = series[i, v, m]


def bound_series(
    tape: Tape,
    corners: Floats,
    steps: Floats,
    probes: Floats | None,
    parameters: Floats,
    order: int,
    keep_sides: bool = False,
) -> Series:
    """Enclose the tape on the convex hulls of `corners` (pieces, ., d).

    Direction j stands for every vector in the hull of +-steps[:, j], of shape (pieces, directions, ., d).
    `probes` (pieces, d) lie inside the pieces, or for faces a hair to the side that counts; by default
    they are the centres. `parameters` (pieces, names, 2) are intervals.
    """
    count, outputs = len(corners), len(tape.outputs)
    if not tape.branches:
        probes = np.empty((0, corners.shape[2]))
    elif probes is None:
        probes = corners.mean(axis=1)
    ranges = np.empty((3, outputs, count))
    coefficients = np.empty((outputs, count, steps.shape[1], max(order, 1) + 1))
    blame = np.zeros((count, steps.shape[1]))
    sides = np.zeros((count * keep_sides, len(tape.code)), dtype=np.int8)
    given = [np.require(array, np.float64, ["C", "W"]) for array in (corners, steps, probes, parameters)]
    program = tape.code, tape.numbers, tape.outputs
    chunk = 64 + 50_000 // len(tape.code)
    in_chunks(_interpret, count, *program, *given, ranges, coefficients, blame, sides, chunk=chunk)
    return Series(ranges[0], ranges[1], coefficients, ranges[2] == BROKEN, blame, sides)
