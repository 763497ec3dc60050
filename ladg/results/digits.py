"""Numbers in print. What is printed for a bound or an interval still holds what was proven."""

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from fractions import Fraction

_WIDENING = Fraction(13, 10)  # a digit is left out if that widens the interval by no more than this


def _rounded(number: float, digits: int, rounding: str) -> float:
    return float(Context(prec=digits, rounding=rounding).create_decimal(repr(float(number))))


def upward(bound: float) -> str:
    """Three digits of an upper bound."""
    return f"{_rounded(bound, 3, ROUND_CEILING):.2e}" if math.isfinite(bound) else str(bound)


def downward(bound: float) -> str:
    """Three digits of a lower bound."""
    return f"{_rounded(bound, 3, ROUND_FLOOR):.2e}" if math.isfinite(bound) else str(bound)


def percent(share: float) -> str:
    """Two digits, rounded up."""
    return f"{100 * _rounded(share, 2, ROUND_CEILING):,g} %"


def interval_text(lower: float, upper: float, allowed: float = math.inf) -> str:
    """Such as ``10,287.95 +- 0.01``: a decimal interval that contains [lower, upper].

    The half width has one digit, or two where one would widen it much, and the centre ends at the same place.
    A half width that is within `allowed` gets up to four more digits, so that the printed one is too.
    """
    low, high = Fraction(lower), Fraction(upper)
    if low == high and Fraction(repr(float(lower))) == low:
        return f"{lower:,.17g} +- 0"
    half = (high - low) / 2 or Fraction(math.ulp(lower))
    first = math.floor(math.log10(half.numerator) - math.log10(half.denominator))
    widest = (
        min(_WIDENING * half, Fraction(repr(allowed))) if half <= allowed < math.inf else _WIDENING * half
    )
    for place in range(first + 1, first - 6, -1):
        unit = Fraction(10) ** place
        centre = round((low + high) / 2 / unit)
        radius = math.ceil(max(high / unit - centre, centre - low / unit))
        if radius * unit <= widest:
            break
    return f"{_decimal(centre, place)} +- {_decimal(radius, place)}"


def answer_text(
    value: float | None, lower: float | None, upper: float | None, tolerance: float | str | None = None
) -> str:
    """The interval if there is one, else six digits of the value. `tolerance` is as in `stop.outputs`."""
    if lower is not None and upper is not None and math.isfinite(lower) and math.isfinite(upper):
        if isinstance(tolerance, str):
            tolerance = float(tolerance.removesuffix("%")) / 100 * abs(value or 0.0)
        return interval_text(lower, upper, float(tolerance or math.inf))
    return "no value" if value is None else f"{value:,.6g}"


def _decimal(count: int, place: int) -> str:
    """count * 10^place, with all the digits of `count`."""
    number = Decimal(f"{count}e{place}")
    if count == 0:
        return "0"
    return f"{number:,f}" if number.adjusted() >= -4 and place <= 4 else f"{number:e}".replace("e+", "e")
