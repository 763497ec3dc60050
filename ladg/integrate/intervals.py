"""Ranges of the tape's functions over intervals, and bounds of their Taylor coefficients.

A range covers the points at which the function is defined. Rounding is not tracked, and a result
that is zero up to rounding counts as zero.
"""

import math

from ladg.arrays import Floats
from ladg.compiled import inline
from ladg.integrate.tape import ASINH, ATAN, COS, COSH, EXP, LOG, POWER, SIN, SINH, TANH

INF = math.inf
ROUNDING = 1e-15


@inline
def snap(value: float, scale: float) -> float:
    """Zero for a sum that cancels to the rounding of its terms, whose sizes add up to `scale`."""
    return 0.0 if abs(value) <= ROUNDING * scale < INF else value


@inline
def times(a: float, b: float) -> float:
    """The product in which zero beats infinity."""
    return 0.0 if a == 0.0 or b == 0.0 else a * b


@inline
def product_range(a: float, b: float, c: float, d: float) -> tuple[float, float]:
    """[a, b] times [c, d]."""
    p, q, r, s = times(a, c), times(a, d), times(b, c), times(b, d)
    return min(min(p, q), min(r, s)), max(max(p, q), max(r, s))


@inline
def least(low: float, high: float) -> float:
    """The smallest absolute value in an interval."""
    return max(max(low, -high), 0.0)


@inline
def value_of(op: int, u: float, exponent: float) -> float:
    if op == POWER:
        if exponent == 2.0:
            return u * u
        if exponent == -1.0:
            return 1.0 / u
        return math.sqrt(u) if exponent == 0.5 else u**exponent
    if op == EXP:
        return math.exp(u)
    if op == LOG:
        return math.log(u)
    if op == SIN:
        return snap(math.sin(u), abs(u))
    if op == COS:
        return snap(math.cos(u), abs(u))
    if op == SINH:
        return math.sinh(u)
    if op == COSH:
        return math.cosh(u)
    if op == TANH:
        return math.tanh(u)
    return math.atan(u) if op == ATAN else math.asinh(u)


@inline
def function_range(op: int, low: float, high: float, exponent: float) -> tuple[float, float]:
    """The range of a function of one argument over [low, high]."""
    sign = 1.0
    if op == LOG or (op == POWER and exponent % 1.0 != 0.0):
        if high < 0.0:
            return -INF, INF
        low, high = abs(max(low, 0.0)), abs(high)
    elif op == COSH or (op == POWER and exponent % 2.0 == 0.0):
        low, high = abs(least(low, high)), abs(max(-low, high))
    elif op == POWER and exponent < 0.0:
        if low < 0.0 < high:
            return -INF, INF
        sign = -1.0 if low < 0.0 else 1.0
        low, high = abs(low), abs(high)
    elif (op == SIN or op == COS) and not high - low < 2 * math.pi:  # noqa: SIM109
        return -1.0, 1.0
    a, b = sign * value_of(op, low, exponent), sign * value_of(op, high, exponent)
    if a != a or b != b:
        return -INF, INF
    a, b = min(a, b), max(a, b)
    if op == SIN or op == COS:  # noqa: SIM109
        shift = 0.25 if op == SIN else 0.0
        first, last = low / (2 * math.pi) - shift, high / (2 * math.pi) - shift  # crests at whole numbers
        if -first % 1.0 <= last - first:
            b = 1.0
        if (0.5 - first) % 1.0 <= last - first:
            a = -1.0
    return a, b


@inline
def angle_range(y0: float, y1: float, x0: float, x1: float, side: int) -> tuple[float, float]:
    """The range of atan2 over a box. `side` is the sign of y, or 0 if that is unknown."""
    if side == 0 and x0 < 0.0:
        return -math.pi, math.pi
    low, high = INF, -INF
    for corner in range(4):
        y, x = (y0 if corner < 2 else y1), (x0 if corner % 2 else x1)
        if y * side < 0.0:
            y = 0.0
        if x != 0.0 or y != 0.0:
            angle = math.atan2(abs(y), x) * (-1.0 if side < 0 or y < 0.0 else 1.0)
            low, high = min(low, angle), max(high, angle)
    return (low, high) if low <= high else (-math.pi, math.pi)


@inline
def coefficient_bounds(
    op: int, low: float, high: float, exponent: float, bottom: float, top: float, out: Floats
) -> float:
    """Return a scale s, with out[j] >= s**j |g^(j)| / j! on [low, high] for j >= 1.

    The function g has the range [bottom, top] there. The scale keeps powers of small numbers finite.
    """
    near, far, size = least(low, high), max(-low, high), max(-bottom, top)
    order = len(out) - 1
    if op == POWER:
        scale = near if near > 0.0 else far
        outer = size if exponent > 0.0 else 0.0
        inner = INF if near == 0.0 else (size if exponent < 0.0 else least(bottom, top))
        binomial, ratio = 1.0, scale / far
        for j in range(1, order + 1):
            binomial *= abs(exponent - j + 1) / j
            outer *= ratio
            out[j] = times(binomial, outer if j <= exponent else inner)
        return scale
    if op == LOG or op == ATAN or op == ASINH:  # noqa: SIM109
        for j in range(1, order + 1):
            out[j] = 1.0 / j
        return near if op == LOG else math.hypot(1.0, near)
    if op == TANH:  # tanh' = 1 - tanh**2
        out[0], out[1] = size, 1.0 / math.cosh(near) ** 2
        for j in range(1, order):
            total = 0.0
            for i in range(j + 1):
                total += out[i] * out[j - i]
            out[j + 1] = total / (j + 1)
        return 1.0
    odd = size  # the size of the odd derivatives
    if op == SIN or op == COS:  # noqa: SIM109
        odd = math.sqrt(max(1.0 - least(bottom, top) ** 2, 0.0) + ROUNDING)
    elif op == SINH:
        odd = math.cosh(far)
    elif op == COSH:
        odd = math.sinh(far)
    factor = 1.0
    for j in range(1, order + 1):
        factor /= j
        out[j] = factor * (odd if j % 2 else size)
    return 1.0
