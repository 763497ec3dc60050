"""The range of one instruction of a tape on each piece of a block, and what is known of its smoothness."""

import math
from typing import NamedTuple

from ladg.arrays import Floats, Ints
from ladg.compiled import inline
from ladg.integrate.intervals import INF, angle_range, function_range, product_range, snap, times, value_of
from ladg.integrate.tape import AFFINE, ANGLE, CHOICE, LOG, MAXIMUM, PARAMETER, POWER, PRODUCT, SUM

# What is known of an instruction on the open piece; each implies the next. KINKED means free of branches
# that jump, though not of poles.
PLANE, ANALYTIC, KINKED, BROKEN = range(4)


class Instruction(NamedTuple):
    """A row of a tape; `tape.py` says what the operands a, b, c and the numbers p, q, r, s mean."""

    number: int
    op: int
    a: int
    b: int
    c: int
    p: float
    q: float
    r: float
    s: float


class Pieces(NamedTuple):
    corners: Floats  # (pieces, ., d)
    steps: Floats  # (pieces, directions, ., d)
    probes: Floats  # (pieces, d); no rows if the tape has no branches
    parameters: Floats  # (pieces, names, 2)


class Ranges(NamedTuple):
    """(instructions, pieces of a block) each."""

    low: Floats
    high: Floats
    probed: Floats  # the value at the probe
    status: Ints
    side: Ints  # the branch taken, +1 or -1, or 0
    plane: Floats  # (., ., corners): the values at the corners, where the status is PLANE


@inline
def _store(ranges: Ranges, i: int, piece: int, span: tuple[float, float], probed: float, status: int) -> None:
    low, high = span if span[0] <= span[1] else (-INF, INF)
    ranges.low[i, piece], ranges.high[i, piece] = low, high
    ranges.probed[i, piece], ranges.status[i, piece] = probed, status


@inline
def _side(ranges: Ranges, test: int, piece: int) -> int:
    """The sign of a function almost everywhere on the piece, or 0 if it is not known."""
    low, high, probed = ranges.low[test, piece], ranges.high[test, piece], ranges.probed[test, piece]
    if low > 0.0 or high < 0.0:
        return 1 if low > 0.0 else -1
    if ranges.status[test, piece] <= ANALYTIC:  # its zeros are a null set, or the piece is a face within them
        if low == 0.0 and probed > 0.0:
            return 1
        if high == 0.0 and probed < 0.0:
            return -1
    return 0


@inline
def _affine(this: Instruction, pieces: Pieces, at: int, ranges: Ranges, piece: int) -> None:
    slopes, dim, probing = (this.q, this.r, this.s), pieces.corners.shape[2], len(pieces.probes) > 0
    low, high, probed, reach = INF, -INF, this.p, 0.0
    for corner in range(pieces.corners.shape[1]):
        value = this.p
        for axis in range(dim):
            value += slopes[axis] * pieces.corners[at, corner, axis]
            reach = max(reach, abs(pieces.corners[at, corner, axis]))
        low, high, ranges.plane[this.number, piece, corner] = min(low, value), max(high, value), value
    for axis in range(dim if probing else 0):
        probed += slopes[axis] * pieces.probes[at, axis]
    size = abs(this.p) + (abs(this.q) + abs(this.r) + abs(this.s)) * reach
    span = snap(low, size), snap(high, size)
    _store(ranges, this.number, piece, span, probed, PLANE if probing else ANALYTIC)


@inline
def _sum(this: Instruction, ranges: Ranges, piece: int) -> None:
    a, b, p, q, r = this.a, this.b, this.p, this.q, this.r
    a0, a1 = times(q, ranges.low[a, piece]), times(q, ranges.high[a, piece])
    b0, b1 = times(r, ranges.low[b, piece]), times(r, ranges.high[b, piece])
    a0, a1, b0, b1 = min(a0, a1), max(a0, a1), min(b0, b1), max(b0, b1)
    status = max(ranges.status[a, piece], ranges.status[b, piece])
    low, high = snap(p + a0 + b0, abs(p) + abs(a0) + abs(b0)), snap(p + a1 + b1, abs(p) + abs(a1) + abs(b1))
    if status == PLANE:  # such as abs(x) + abs(y) within a quadrant
        low, high, size = INF, -INF, abs(p) + max(-a0, a1) + max(-b0, b1)
        for corner in range(ranges.plane.shape[2]):
            value = p + q * ranges.plane[a, piece, corner] + r * ranges.plane[b, piece, corner]
            low, high, ranges.plane[this.number, piece, corner] = min(low, value), max(high, value), value
        low, high = snap(low, size), snap(high, size)
    probed = p + q * ranges.probed[a, piece] + r * ranges.probed[b, piece]
    _store(ranges, this.number, piece, (low, high), probed, status)


@inline
def _branch(this: Instruction, ranges: Ranges, piece: int) -> None:
    i, a, b, side = this.number, this.a, this.b, _side(ranges, this.c, piece)
    if side == 0 and ranges.high[this.c, piece] <= 0.0:
        side = -1
    elif side == 0 and this.op == MAXIMUM and ranges.low[this.c, piece] >= 0.0:
        side = 1
    ranges.side[i, piece] = side
    if side != 0:
        a = b = a if side > 0 else b
        for corner in range(ranges.plane.shape[2]):
            ranges.plane[i, piece, corner] = ranges.plane[a, piece, corner]
    low, high = (
        min(ranges.low[a, piece], ranges.low[b, piece]),
        max(ranges.high[a, piece], ranges.high[b, piece]),
    )
    status = max(ranges.status[a, piece], ranges.status[b, piece])
    if side == 0 and this.op == MAXIMUM:
        low, status = max(max(ranges.low[a, piece], ranges.low[b, piece]), this.p), max(status, KINKED)
    elif side == 0:
        status = BROKEN
    _store(ranges, i, piece, (low, high), ranges.probed[a, piece] if side else 0.0, status)


@inline
def _smooth(this: Instruction, probing: bool, ranges: Ranges, piece: int) -> None:
    """A product, an angle, or a function of one argument."""
    a, b, op = this.a, this.b, this.op
    a0, a1, b0, b1 = ranges.low[a, piece], ranges.high[a, piece], ranges.low[b, piece], ranges.high[b, piece]
    at_a, at_b = ranges.probed[a, piece], ranges.probed[b, piece]
    status = max(max(ranges.status[a, piece], ranges.status[b, piece]), ANALYTIC)
    if op == PRODUCT:
        span, probed = product_range(a0, a1, b0, b1), at_a * at_b
    elif op == ANGLE:
        side = _side(ranges, a, piece)
        ranges.side[this.number, piece] = side = 1 if side == 0 and a0 >= 0.0 else side
        span, probed = angle_range(a0, a1, b0, b1, side), math.atan2(at_a, at_b)
        status = BROKEN if side == 0 and b0 < 0.0 else status
    else:
        span, probed = function_range(op, a0, a1, this.p), value_of(op, at_a, this.p) if probing else 0.0
        if a0 <= 0.0 <= a1 and (op == LOG or (op == POWER and (this.p < 0.0 or this.p % 1.0 != 0.0))):
            status = max(status, KINKED)
    _store(ranges, this.number, piece, span, probed, status)


@inline
def find_ranges(this: Instruction, pieces: Pieces, first: int, count: int, ranges: Ranges) -> None:
    """Fill the instruction's row of `ranges` for `count` pieces from `first` on."""
    for piece in range(count):
        ranges.side[this.number, piece] = 0
        if this.op == AFFINE:
            _affine(this, pieces, first + piece, ranges, piece)
        elif this.op == PARAMETER:
            low, high = (
                pieces.parameters[first + piece, int(this.p), 0],
                pieces.parameters[first + piece, int(this.p), 1],
            )
            _store(ranges, this.number, piece, (low, high), low, ANALYTIC if low == high else KINKED)
        elif this.op == SUM:
            _sum(this, ranges, piece)
        elif this.op == CHOICE or this.op == MAXIMUM:
            _branch(this, ranges, piece)
        else:
            _smooth(this, len(pieces.probes) > 0, ranges, piece)
