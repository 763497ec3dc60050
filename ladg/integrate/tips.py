"""Enclosures at the tip of a cone, where data may be singular and plain intervals are infinite.

The piece is apex + s (y - apex), with 0 < s <= 1 and y in the hull of its base. Each instruction is
enclosed as c + s**power * [low, high], where c is 0 unless the power is positive.
"""

import math
from typing import TypeAlias

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.compiled import inline, strict_kernel
from ladg.integrate.intervals import (
    INF,
    angle_range,
    coefficient_bounds,
    function_range,
    product_range,
    snap,
    value_of,
)
from ladg.integrate.tape import AFFINE, ANGLE, CHOICE, LOG, MAXIMUM, PARAMETER, POWER, PRODUCT, SUM, Tape

Form: TypeAlias = tuple[float, float, float, float]  # c, power, low, high
_FLAT = 1e3  # the power of a constant
_LOG_POWER = 0.05  # |log s| <= s**-t / (e t) for every t > 0


@inline
def _add(a: Form, b: Form) -> Form:
    if a[1] > b[1]:
        a, b = b, a
    low, high = b[2], b[3]
    if b[1] > a[1] + 1e-12:
        low, high = min(low, 0.0), max(high, 0.0)
    c = snap(a[0] + b[0], abs(a[0]) + abs(b[0]))
    low, high = a[2] + low, a[3] + high
    if low == 0.0 and high == 0.0:
        return c, _FLAT, 0.0, 0.0
    if a[1] > 1e-12:
        return c, a[1], low, high
    if a[1] >= -1e-12:
        return 0.0, 0.0, low + c, high + c
    return 0.0, a[1], low + min(c, 0.0), high + max(c, 0.0)


@inline
def _term(power: float, low: float, high: float, other_low: float, other_high: float) -> Form:
    low, high = product_range(low, high, other_low, other_high)
    return 0.0, (_FLAT if low == 0.0 and high == 0.0 else min(power, _FLAT)), low, high


@inline
def _range(a: Form) -> tuple[float, float]:
    if a[1] > 0.0:
        return a[0] + min(a[2], 0.0), a[0] + max(a[3], 0.0)
    if a[1] == 0.0:
        return a[2], a[3]
    return (a[2] if a[2] >= 0.0 else -INF), (a[3] if a[3] <= 0.0 else INF)


@inline
def _hull(a: Form, b: Form) -> Form:
    power = min(a[1], b[1]) if a[0] == b[0] else min(min(a[1], b[1]), 0.0)
    if power > 0.0:
        return a[0], power, min(min(a[2], b[2]), 0.0), max(max(a[3], b[3]), 0.0)
    low, high = (
        min(min(a[2], 0.0) + a[0], min(b[2], 0.0) + b[0]),
        max(max(a[3], 0.0) + a[0], max(b[3], 0.0) + b[0]),
    )
    return 0.0, power, (min(low, 0.0) if power < 0.0 else low), (max(high, 0.0) if power < 0.0 else high)


@inline
def _function(op: int, a: Form, exponent: float, bounds: Floats) -> Form:
    pure = a[0] == 0.0 and a[1] != 0.0
    u0, u1 = (a[2], a[3]) if pure and (op == POWER or op == LOG) else _range(a)  # noqa: SIM109
    low, high = function_range(op, u0, u1, exponent)
    if pure and op == POWER:
        return 0.0, min(a[1] * exponent, _FLAT), low, high
    if pure and op == LOG:
        size = -a[1] / (math.e * _LOG_POWER)
        return 0.0, -_LOG_POWER, min(low, 0.0) + min(size, 0.0), max(high, 0.0) + max(size, 0.0)
    if a[1] > 0.0:  # the mean value theorem
        scale = coefficient_bounds(op, u0, u1, exponent, low, high, bounds)
        size = max(-a[2], a[3]) * bounds[1] / scale
        if size <= 8 * (high - low) < INF:
            return value_of(op, a[0], exponent), (a[1] if size > 0.0 else _FLAT), -size, size
    return 0.0, 0.0, low, high


@strict_kernel
def _interpret(
    code: Ints, numbers: Floats, corners: Floats, parameters: Floats, sides: Ints, forms: Floats
) -> None:
    bounds = np.empty(2)
    for piece in range(len(corners)):
        for i in range(len(code)):
            op, j, k, side = code[i, 0], code[i, 1], code[i, 2], sides[piece, i]
            p, q, r = numbers[i, 0], numbers[i, 1], numbers[i, 2]
            a = forms[piece, j, 0], forms[piece, j, 1], forms[piece, j, 2], forms[piece, j, 3]
            b = forms[piece, k, 0], forms[piece, k, 1], forms[piece, k, 2], forms[piece, k, 3]
            none = 0.0, _FLAT, 0.0, 0.0
            first, second, third = none, none, none  # the terms that are added to c
            c = 0.0
            if op == AFFINE:
                low, high, reach = INF, -INF, 0.0
                for corner in range(corners.shape[1]):
                    value = p
                    for axis in range(corners.shape[2]):
                        value += numbers[i, axis + 1] * corners[piece, corner, axis]
                        reach = max(reach, abs(corners[piece, corner, axis]))
                    if corner == 0:
                        c = value
                    else:
                        low, high = min(low, value - c), max(high, value - c)
                scale = abs(p) + reach * (abs(q) + abs(r) + abs(numbers[i, 3]))
                c, first = snap(c, scale), _term(1.0, snap(low, scale), snap(high, scale), 1.0, 1.0)
            elif op == PARAMETER:
                c = parameters[piece, int(p), 0]
            elif op == SUM:
                c = snap(p + q * a[0] + r * b[0], abs(p) + abs(q * a[0]) + abs(r * b[0]))
                first, second = _term(a[1], a[2], a[3], q, q), _term(b[1], b[2], b[3], r, r)
            elif op == PRODUCT:
                c, third = a[0] * b[0], _term(a[1] + b[1], a[2], a[3], b[2], b[3])
                first, second = _term(a[1], a[2], a[3], b[0], b[0]), _term(b[1], b[2], b[3], a[0], a[0])
            elif op == CHOICE or op == MAXIMUM:  # noqa: SIM109
                first = _hull(a, b) if side == 0 else (a if side > 0 else b)
            elif op == ANGLE:
                alike = a[0] == 0.0 and b[0] == 0.0 and (a[1] == b[1] or max(a[1], b[1]) == _FLAT)
                y0, y1 = (a[2], a[3]) if alike else _range(a)
                x0, x1 = (b[2], b[3]) if alike else _range(b)
                low, high = angle_range(y0, y1, x0, x1, side)
                first = 0.0, 0.0, low, high
            else:
                first = _function(op, a, p, bounds)
            form = c, _FLAT, 0.0, 0.0
            for term in (first, second, third):
                form = _add(form, term)
            if not (form[2] <= form[3] and abs(form[0]) < INF):
                form = 0.0, 0.0, -INF, INF
            for m in range(4):
                forms[piece, i, m] = form[m]


def bound_tips(tape: Tape, corners: Floats, parameters: Floats, sides: Ints) -> Floats:
    """The forms (4, outputs, pieces). `corners` (pieces, ., d) holds the apex, then the corners of the base.

    `sides` are the branches that `bound_series` found on the same pieces.
    """
    forms = np.zeros((len(corners), len(tape.code), 4))
    given = [np.require(array, np.float64, ["C", "W"]) for array in (corners, parameters)]
    _interpret(tape.code, tape.numbers, *given, sides, forms)
    return forms[:, tape.outputs].transpose(2, 1, 0)
