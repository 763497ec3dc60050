"""Axes and line charts for the page, as coordinates that its template turns into SVG.

The page does without Matplotlib, whose import and layout alone take longer than a small solve.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import cycle

import numpy as np

from ladg.arrays import Floats
from ladg.present.style import COLOURS

Column = Sequence[float | None]
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


@dataclass(frozen=True)
class Axis:
    label: str
    lower: float
    upper: float
    log: bool = False
    whole: bool = False  # ticks only at integers

    def share(self, value: float) -> float:
        """0 at the lower end and 1 at the upper."""
        scale = math.log if self.log else float
        return (scale(value) - scale(self.lower)) / (scale(self.upper) - scale(self.lower))

    def ticks(self, most: int = 6, across: bool = True) -> list[tuple[float, str]]:
        """The share and the text of at most about `most` round values; fewer if long texts lie `across`."""
        ticks = self._decades(most) if self.log and self.upper > 8 * self.lower else self._even(most)
        if across and most > 2 and sum(len(text) for _, text in ticks) > 7 * most:
            ticks = ticks[::2]
        return [(self.share(value), text.replace("-", "\N{MINUS SIGN}")) for value, text in ticks]

    def _decades(self, most: int) -> list[tuple[float, str]]:
        first, last = math.floor(math.log10(self.lower)), math.ceil(math.log10(self.upper))
        ticks = []
        for power in range(first, last + 1, max(1, round((last - first) / most))):
            for digit in (1,) if self.upper > 200 * self.lower else (1, 2, 5):
                value = digit * 10.0**power
                text = f"{digit}·10".removeprefix("1·") + str(power).translate(_SUPERSCRIPTS)
                if self.lower <= value <= self.upper:
                    ticks.append((value, f"{value:g}" if -3 <= power <= 3 else text))
        return ticks

    def _even(self, most: int) -> list[tuple[float, str]]:
        least = max((self.upper - self.lower) / most, self.whole)
        power = math.floor(math.log10(least))
        step = next(digit * 10.0**power for digit in (1, 2, 5, 10) if digit * 10.0**power >= least)
        digits = max(6, math.ceil(math.log10(max(abs(self.lower), abs(self.upper)))) - power + 1)
        counts = range(math.ceil(self.lower / step - 1e-9), math.floor(self.upper / step + 1e-9) + 1)
        return [(count * step, f"{count * step:.{digits}g}") for count in counts]


@dataclass(frozen=True)
class Curve:
    name: str  # empty for a further stretch of the curve before it
    colour: str
    points: list[tuple[float, float, str]]  # the shares along both axes, and a tooltip if it has a marker


@dataclass(frozen=True)
class Chart:
    title: str
    x: Axis
    y: Axis
    curves: list[Curve]
    bands: Sequence[Curve] = ()  # filled outlines


def linear_axis(label: str, values: Floats, margin: float = 0.05) -> Axis:
    lower, upper = float(np.nanmin(values)), float(np.nanmax(values))
    size = max(abs(lower), abs(upper)) or 1.0
    room = margin * (upper - lower) if upper - lower > 1e-11 * size else size / 10  # do not magnify rounding
    return Axis(label, lower - room, upper + room)


def _up(heights: Floats, log: bool) -> Axis:
    return Axis("", heights.min() / 1.4, heights.max() * 1.4, log=True) if log else linear_axis("", heights)


def _showable(values: Sequence[float | None] | Floats, log: bool) -> Floats:
    """NaN for what an axis cannot hold."""
    numbers = np.array(values, float)
    return np.where(np.isfinite(numbers) & (numbers > (0 if log else -np.inf)), numbers, np.nan)


def line_chart(
    title: str,
    x_label: str,
    x: Column,
    series: Mapping[str, Column],
    *,
    bands: Mapping[str, tuple[Column, Column]] | None = None,
    log_x: bool = False,
    log_y: bool = True,
) -> Chart | None:
    """Curves with markers over whole numbers `x`, and bands between a lower and an upper curve.

    Values that the y axis cannot hold are left out; None if all are.
    """
    at = np.array(x, float)
    lines = {name: _showable(values, log_y) for name, values in series.items()}
    lines = {name: values for name, values in lines.items() if not np.isnan(values).all()}
    ends = {name: [_showable(end, log_y) for end in pair] for name, pair in (bands or {}).items()}
    if not lines:
        return None
    heights = np.concatenate([*lines.values(), *(end for pair in ends.values() for end in pair)])
    up = _up(heights[~np.isnan(heights)], log_y)
    if log_x:
        across = Axis(x_label, at.min() / 1.15, at.max() * 1.15, log=True, whole=True)
    else:
        across = Axis(x_label, at.min() - 0.5, at.max() + 0.5, whole=True)

    def marked(name: str, values: Floats) -> list[tuple[float, float, str]]:
        digits = 4 if log_y else 12
        points = ((a, b) for a, b in zip(at, values, strict=True) if not np.isnan(b))
        return [
            (across.share(a), up.share(b), f"{name} {b:.{digits}g}, {x_label} {a:.0f}") for a, b in points
        ]

    def outline(lower: Floats, upper: Floats) -> list[tuple[float, float, str]]:
        floor = np.where(np.isnan(lower) & ~np.isnan(upper), up.lower, lower)  # a lower end of 0
        return marked("", upper) + marked("", floor)[::-1]

    curves = [Curve(name, colour, marked(name, lines[name])) for name, colour in zip(lines, cycle(COLOURS))]
    filled = [Curve(name, colour, outline(*ends[name])) for name, colour in zip(ends, cycle(COLOURS))]
    return Chart(title, across, up, curves, [band for band in filled if band.points])


def graph(
    title: str, x_label: str, series: Mapping[str, tuple[Floats, Floats]], *, log_y: bool = False
) -> Chart | None:
    """Curves (x, y) without markers, broken where y is NaN. None if there is nothing to show."""
    series = {name: (x, _showable(y, log_y)) for name, (x, y) in series.items()}
    places, heights = np.concatenate(list(series.values()), axis=1)
    if np.isnan(heights).all():
        return None
    across, up = linear_axis(x_label, places, margin=0), _up(heights[~np.isnan(heights)], log_y)
    curves = []
    for (name, (x, y)), colour in zip(series.items(), cycle(COLOURS)):
        stretches = np.ma.clump_unmasked(np.ma.masked_invalid(y))
        for part in stretches:
            points = [(across.share(a), up.share(b), "") for a, b in zip(x[part], y[part], strict=True)]
            curves.append(Curve(name if len(series) > 1 and part is stretches[0] else "", colour, points))
    return Chart(title, across, up, curves)
