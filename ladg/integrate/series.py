"""Proven ranges of a tape over convex pieces, and bounds of its derivatives along given directions.

For each direction v an instruction f carries a_m >= sup |d^m/dt^m f(x + t v)| / m! over the piece.
Sums, products and compositions act on these majorants as on power series; see docs/integration.md.
The kernel takes a block of pieces through one instruction after the other. Its innermost loops run over
*lanes*, one for each piece and direction, so that they are vectorised.
"""

import math
from typing import NamedTuple

import numpy as np

from ladg.arrays import Bools, Floats, Ints
from ladg.compiled import in_chunks, inline, stack_kernel
from ladg.integrate.intervals import INF, coefficient_bounds, least, times
from ladg.integrate.ranges import BROKEN, Instruction, Pieces, Ranges, find_ranges
from ladg.integrate.tape import (
    AFFINE,
    ANGLE,
    CHOICE,
    LIFTED_SQUARE,
    LOG,
    MAXIMUM,
    PARAMETER,
    POWER,
    PRODUCT,
    SQUARES,
    SUM,
    Tape,
)

_WORK_SPACE = 2**19  # numbers, if a block of one piece fits


class Series(NamedTuple):
    lower: Floats  # (outputs, pieces)
    upper: Floats
    coefficients: Floats  # (outputs, pieces, directions, order + 1); entry 0 is half the range
    may_jump: Bools  # (outputs, pieces)
    blame: Floats  # (pieces, directions): how much each direction keeps a branch or a pole undecided
    sides: Ints  # (pieces, instructions): the branch taken, +1 or -1, or 0; no rows unless asked for


class _Program(NamedTuple):
    code: Ints
    numbers: Floats
    outputs: Ints
    degrees: Ints  # of each instruction as a polynomial


class _Block(NamedTuple):
    """The pieces in hand and their work space. Lane ``piece * directions + v`` is direction v of a piece."""

    first: int
    pieces: int
    directions: int
    series: Floats  # (instructions, order + 1, lanes): a_m, with sup |f| for m = 0
    outer: Floats  # (order + 1, lanes): G_j of a function, for its argument divided by `scale`
    scale: Floats  # (lanes,)
    base: Floats  # (order + 1, lanes): the series of that scaled argument
    power: Floats  # and of its powers
    bounds: Floats  # (order + 1,)


@inline
def _clear(target: Floats) -> None:
    for lane in range(len(target)):
        target[lane] = 0.0


@inline
def _add_product(target: Floats, first: Floats, second: Floats) -> None:
    for lane in range(len(target)):
        target[lane] += first[lane] * second[lane]


@inline
def _accuse(block: _Block, a: int, b: int, piece: int, blame: Floats) -> None:
    """Share the blame for an undecided branch or pole among the directions, by the slopes of a and b."""
    lanes, total = range(piece * block.directions, (piece + 1) * block.directions), 0.0
    for lane in lanes:
        total += block.series[a, 1, lane] + block.series[b, 1, lane]
    if 0.0 < total < INF:
        for v, lane in enumerate(lanes):
            blame[block.first + piece, v] += (block.series[a, 1, lane] + block.series[b, 1, lane]) / total


@inline
def _affine(this: Instruction, steps: Floats, block: _Block) -> None:
    slopes = this.q, this.r, this.s
    for piece in range(block.pieces):
        for v in range(block.directions):
            steepest = 0.0
            for corner in range(steps.shape[2]):
                value = 0.0
                for axis in range(steps.shape[3]):
                    value += slopes[axis] * steps[block.first + piece, v, corner, axis]
                steepest = max(steepest, abs(value))
            block.series[this.number, 1, piece * block.directions + v] = steepest


@inline
def _sum(this: Instruction, series: Floats) -> None:
    out, a, b = series[this.number], series[this.a], series[this.b]
    for m in range(1, len(out)):
        for lane in range(out.shape[1]):
            out[m, lane] = abs(this.q) * a[m, lane] + abs(this.r) * b[m, lane]


@inline
def _product(this: Instruction, degrees: Ints, series: Floats) -> None:
    """Leibniz's rule."""
    out, a, b = series[this.number], series[this.a], series[this.b]
    for m in range(1, len(out)):
        for lane in range(out.shape[1]):
            out[m, lane] = times(a[0, lane], b[m, lane]) + times(b[0, lane], a[m, lane])
        for n in range(max(1, m - degrees[this.b]), min(m - 1, degrees[this.a]) + 1):
            _add_product(out[m], a[n], b[m - n])


@inline
def _branch(this: Instruction, ranges: Ranges, block: _Block, blame: Floats) -> None:
    series, order = block.series, block.series.shape[1] - 1
    for piece in range(block.pieces):
        side = ranges.side[this.number, piece]
        a, b = (this.b if side < 0 else this.a), (this.a if side > 0 else this.b)
        if side == 0:
            _accuse(block, this.c, this.c, piece, blame)
        for lane in range(piece * block.directions, (piece + 1) * block.directions):
            # A branch may change along v unless the test is constant along it.
            smooth = order if side != 0 or series[this.c, 1, lane] == 0.0 else (0 if this.op == CHOICE else 1)
            for m in range(1, order + 1):
                series[this.number, m, lane] = (
                    max(series[a, m, lane], series[b, m, lane]) if m <= smooth else INF
                )


@inline
def _outer_bounds(this: Instruction, ranges: Ranges, block: _Block, blame: Floats) -> None:
    """Fill `outer` and `scale`. An angle is the imaginary part of log(b + i a)."""
    bounds, i, order = block.bounds, this.number, len(block.bounds) - 1
    for piece in range(block.pieces):
        op, exponent, accused = this.op, this.p, this.b
        low, high, top = ranges.low[this.a, piece], ranges.high[this.a, piece], ranges.high[i, piece]
        if op == ANGLE:
            op, low = (
                LOG,
                math.hypot(least(low, high), least(ranges.low[this.b, piece], ranges.high[this.b, piece])),
            )
            if ranges.side[i, piece] == 0 and ranges.low[this.b, piece] < 0.0:  # on the cut
                low, accused = 0.0, (this.b if low == 0.0 else this.a)
            high = low
        elif op == POWER and this.q == LIFTED_SQUARE:  # majorised by (1 - t / sqrt(r + c**2))**(2 p)
            exponent = 2 * this.p
            low = high = math.sqrt(this.r + least(ranges.low[this.c, piece], ranges.high[this.c, piece]) ** 2)
        scale = coefficient_bounds(op, low, high, exponent, ranges.low[i, piece], top, bounds)
        if scale == 0.0 or not bounds[order] < INF:
            _accuse(block, this.a, accused, piece, blame)
        for lane in range(piece * block.directions, (piece + 1) * block.directions):
            block.scale[lane] = scale
            for j in range(1, order + 1):
                block.outer[j, lane] = bounds[j]


@inline
def _compose(this: Instruction, degrees: Ints, block: _Block) -> None:
    """The sum of outer[j] * base(t)**j, where base is the argument's series without its constant term."""
    a, b = (this.c, this.c) if this.op == POWER else (this.a, this.b)
    out, first, second, base, power = (
        block.series[this.number],
        block.series[a],
        block.series[b],
        block.base,
        block.power,
    )
    order, degree, mixed = len(out) - 1, max(degrees[a], degrees[b]), this.op == ANGLE
    for m in range(1, order + 1):
        for lane in range(out.shape[1]):
            size = math.sqrt(first[m, lane] ** 2 + second[m, lane] ** 2) if mixed else first[m, lane]
            base[m, lane] = power[m, lane] = size / block.scale[lane]
        _add_product(out[m], block.outer[1], base[m])
    whole = this.op == POWER and this.p > 0.0 and this.p % 1.0 == 0.0
    for j in range(2, (int(min(this.p, order)) if whole else order) + 1):
        for m in range(min(order, j * degree), j - 1, -1):
            _clear(power[m])
            for n in range(1, min(degree, m - j + 1) + 1):
                _add_product(power[m], base[n], power[m - n])
            _add_product(out[m], block.outer[j], power[m])
    for m in range(1, order + 1):
        for lane in range(out.shape[1]):
            out[m, lane] = out[m, lane] if first[1, lane] + second[1, lane] != 0.0 else 0.0


@inline
def _factorise(this: Instruction, ranges: Ranges, block: _Block) -> None:
    """Improve the series of u**p for a sum u of squares of affine functions.

    Along a line u = u0 (1 - t / z) (1 - t / conj(z)) with |z|**2 = u0 / a_2(u): two binomial series.
    """
    i, p, binomials, totals = this.number, this.p, block.bounds, block.outer[:, 0]
    binomials[0] = 1.0
    for m in range(1, len(binomials)):
        binomials[m], totals[m] = binomials[m - 1] * abs(p - m + 1) / m, 0.0
        for n in range(m + 1):
            totals[m] += binomials[n] * binomials[m - n]
    for lane in range(block.pieces * block.directions):
        piece, curvature = lane // block.directions, block.series[this.a, 2, lane]
        if curvature > 0.0 and ranges.low[this.a, piece] > 0.0:
            low, high = ranges.low[i, piece], ranges.high[i, piece]
            inner, outer = (low, high) if p > 0.0 else (high, low)
            near, far = (
                math.sqrt(curvature / ranges.low[this.a, piece]),
                math.sqrt(curvature / ranges.high[this.a, piece]),
            )
            for m in range(1, len(binomials)):
                inner, outer = inner * near, outer * far
                bound = totals[m] * (outer if 2 * p > m else inner)
                if bound < block.series[i, m, lane]:
                    block.series[i, m, lane] = bound


@inline
def _tidy(this: Instruction, ranges: Ranges, block: _Block) -> None:
    """Set a_0. What has a range of no width is constant, and what is not a number is unbounded."""
    out, varies = block.series[this.number], block.scale
    for piece in range(block.pieces):
        low, high = ranges.low[this.number, piece], ranges.high[this.number, piece]
        for lane in range(piece * block.directions, (piece + 1) * block.directions):
            out[0, lane] = max(-low, high)
            varies[lane] = 0.0 if low == high and this.op != AFFINE and abs(low) < INF else INF
    for m in range(1, len(out)):
        for lane in range(out.shape[1]):
            out[m, lane] = out[m, lane] if out[m, lane] < varies[lane] else varies[lane]


@inline
def _report(outputs: Ints, ranges: Ranges, block: _Block, results: Series) -> None:
    for piece in range(block.pieces):
        at = block.first + piece
        for i in range(results.sides.shape[1] if len(results.sides) else 0):
            results.sides[at, i] = ranges.side[i, piece]
        for k, i in enumerate(outputs):
            results.lower[k, at], results.upper[k, at] = ranges.low[i, piece], ranges.high[i, piece]
            results.may_jump[k, at] = ranges.status[i, piece] == BROKEN
            half = (ranges.high[i, piece] - ranges.low[i, piece]) / 2
            for v in range(block.directions):
                results.coefficients[k, at, v, 0] = half if half < INF else INF
                for m in range(1, block.series.shape[1]):
                    results.coefficients[k, at, v, m] = block.series[i, m, piece * block.directions + v]


@stack_kernel
def _interpret(
    start: int, stop: int, program: _Program, pieces: Pieces, ranges: Ranges, space: _Block, results: Series
) -> None:
    code, numbers = program.code, program.numbers
    for first in range(start, stop, space.pieces):
        block = _Block(
            first, min(space.pieces, stop - first), space.directions,
            space.series, space.outer, space.scale, space.base, space.power, space.bounds,
        )  # fmt: skip
        for i in range(len(code)):
            operands, (p, q, r, s) = code[i], (numbers[i, 0], numbers[i, 1], numbers[i, 2], numbers[i, 3])
            this = Instruction(i, operands[0], operands[1], operands[2], operands[3], p, q, r, s)
            find_ranges(this, pieces, first, block.pieces, ranges)
            for m in range(1, block.series.shape[1]):
                _clear(block.series[i, m])
            if this.op == AFFINE:
                _affine(this, pieces.steps, block)
            elif this.op == SUM:
                _sum(this, block.series)
            elif this.op == PRODUCT:
                _product(this, program.degrees, block.series)
            elif this.op == CHOICE or this.op == MAXIMUM:
                _branch(this, ranges, block, results.blame)
            elif this.op != PARAMETER:
                _outer_bounds(this, ranges, block, results.blame)
                _compose(this, program.degrees, block)
                if this.op == POWER and this.q == SQUARES and len(block.bounds) > 2:
                    _factorise(this, ranges, block)
            _tidy(this, ranges, block)
        _report(program.outputs, ranges, block, results)


def _run(start: int, stop: int, program: _Program, pieces: Pieces, results: Series) -> None:
    count, (directions, terms) = len(program.code), results.coefficients.shape[2:]
    size = max(
        1, min(64 if directions == 1 else 32, stop - start, _WORK_SPACE // (count * directions * terms))
    )
    lanes = size * directions
    low, high, probed = np.empty((3, count, size))
    status, side = np.empty((2, count, size), np.int64)
    ranges = Ranges(low, high, probed, status, side, np.empty((count, size, pieces.corners.shape[1])))
    outer, base, power = np.zeros((3, terms, lanes))
    series = np.zeros((count, terms, lanes))
    space = _Block(start, size, directions, series, outer, np.ones(lanes), base, power, np.empty(terms))
    _interpret(start, stop, program, pieces, ranges, space, results)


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
    count, shape = len(corners), (len(tape.outputs), len(corners))
    if not tape.branches:
        probes = np.empty((0, corners.shape[2]))
    elif probes is None:
        probes = corners.mean(axis=1)
    results = Series(
        lower=np.empty(shape),
        upper=np.empty(shape),
        coefficients=np.empty((*shape, steps.shape[1], max(order, 1) + 1)),
        may_jump=np.empty(shape, bool),
        blame=np.zeros((count, steps.shape[1])),
        sides=np.zeros((count * keep_sides, len(tape.code)), dtype=np.int8),
    )
    pieces = Pieces(*(np.require(a, np.float64, ["C", "W"]) for a in (corners, steps, probes, parameters)))
    program = _Program(tape.code, tape.numbers, tape.outputs, tape.code[:, 4].copy())
    in_chunks(_run, count, program, pieces, results, chunk=64 + 50_000 // len(tape.code))
    return results
