"""Axes and line charts for the page, as coordinates that its template turns into SVG.

The page does without Matplotlib, whose import and layout alone take longer than a small solve.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ladg.present.style import COLOURS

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

    def ticks(self, most: int = 6) -> list[tuple[float, str]]:
        """The share and the text of at most about `most` round values; fewer if the texts are long."""
        ticks = self._decades(most) if self.log and self.upper > 8 * self.lower else self._even(most)
        if most > 2 and sum(len(text) for _, text in ticks) > 7 * most:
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
    name: str
    colour: str
    points: list[tuple[float, float, str]]  # the shares along both axes, and a tooltip


@dataclass(frozen=True)
class Chart:
    title: str
    x: Axis
    y: Axis
    curves: list[Curve]


def line_chart(
    title: str, x_label: str, x: Sequence[int], series: Mapping[str, Sequence[float | None]], log_x: bool
) -> Chart | None:
    """Curves over a logarithmic y axis. Values that it cannot hold are left out; None if all are."""
    kept = {
        name: [(a, b) for a, b in zip(x, values, strict=True) if b is not None and 0 < b < math.inf]
        for name, values in series.items()
    }
    if not (heights := [b for points in kept.values() for _, b in points]):
        return None
    if log_x:
        across = Axis(x_label, min(x) / 1.15, max(x) * 1.15, log=True, whole=True)
    else:
        across = Axis(x_label, min(x) - 0.5, max(x) + 0.5, whole=True)
    up = Axis("", min(heights) / 1.4, max(heights) * 1.4, log=True)
    curves = [
        Curve(
            name,
            COLOURS[index % len(COLOURS)],
            [(across.share(a), up.share(b), f"{name} {b:.4g}, {x_label} {a}") for a, b in points],
        )
        for index, (name, points) in enumerate(item for item in kept.items() if item[1])
    ]
    return Chart(title, across, up, curves)
