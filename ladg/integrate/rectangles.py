"""Arithmetic on rectangles of complex numbers that are symmetric about the real axis."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ladg.arrays import Bools, Floats


@dataclass(frozen=True)
class Rectangle:
    """Real parts in [low, high], and imaginary parts of at most `height` in size. NaN stands for unknown."""

    low: Floats
    high: Floats
    height: Floats

    @staticmethod
    def point(value: Floats | float) -> Rectangle:
        return Rectangle(np.asarray(value), np.asarray(value), np.zeros(()))

    def __add__(self, other: Rectangle) -> Rectangle:
        return Rectangle(self.low + other.low, self.high + other.high, self.height + other.height)

    def __getitem__(self, index: int) -> Rectangle:
        return Rectangle(self.low[index], self.high[index], self.height[index])

    def where(self, chosen: Bools, otherwise: float) -> Rectangle:
        low, high = np.where(chosen, self.low, otherwise), np.where(chosen, self.high, otherwise)
        return Rectangle(low, high, np.where(chosen, self.height, 0.0))

    @property
    def reach(self) -> Floats:
        """The largest size of the real part."""
        return np.maximum(-self.low, self.high)

    @property
    def size(self) -> Floats:
        return np.sqrt(self.reach**2 + self.height**2)

    def distance(self, other: Rectangle) -> Floats:
        return Rectangle(self.low - other.high, self.high - other.low, self.height + other.height).size

    def between(self, a: Rectangle, b: Rectangle) -> Rectangle:
        """(1 - t) a + t b for t in this rectangle. Its real part is extreme at the ends of t."""
        middle_a, middle_b = (a.low + a.high) / 2, (b.low + b.high) / 2
        half_a, half_b = (a.high - a.low) / 2, (b.high - b.low) / 2
        middles = [middle_a + t * (middle_b - middle_a) for t in (self.low, self.high)]
        mixed = self.height * (a.height + b.height)
        halves = [np.abs(1 - t) * half_a + np.abs(t) * half_b + mixed for t in (self.low, self.high)]
        height = np.maximum(1 - self.low, self.high - 1) * a.height + self.reach * b.height
        return Rectangle(
            np.minimum(middles[0] - halves[0], middles[1] - halves[1]),
            np.maximum(middles[0] + halves[0], middles[1] + halves[1]),
            height + self.height * (np.abs(middle_b - middle_a) + half_a + half_b),
        )

    def norm(self) -> Rectangle:
        """sqrt(z . z) over the first axis. For z = x + i y with |y| < |x| it is analytic, with a real
        part between sqrt(|x|^2 - |y|^2) and |x| and an imaginary part of at most |y|.
        """
        nearest = np.square(np.maximum(np.maximum(self.low, -self.high), 0.0)).sum(axis=0)
        height = np.square(self.height).sum(axis=0)
        low = np.sqrt(np.where(nearest > height, nearest - height, np.nan))
        return Rectangle(low, np.sqrt(np.square(self.reach).sum(axis=0)), np.sqrt(height))

    def dividing(self, numerator: Floats) -> Rectangle:
        """A positive `numerator` over these numbers, if their real parts are positive."""
        low = np.where(self.low > 0, self.low, np.nan)
        least = np.minimum(*(x / (x**2 + self.height**2) for x in (low, self.high)))
        height = np.minimum(self.height / low**2, 0.5 / low)
        return Rectangle(numerator * least, numerator / low, numerator * height)

    def ellipse(self) -> Floats:
        """The sum of the half axes, in units of 1/2, of the least ellipse with foci 0 and 1 that holds it."""
        sums = (np.hypot(x, self.height) + np.hypot(1 - x, self.height) for x in (self.low, self.high))
        major = np.maximum(np.maximum(*sums), 1.0)
        return major + np.sqrt(major**2 - 1)
