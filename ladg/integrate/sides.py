"""Parts of simplices, the data on them as continued from one side, and whether two such sides agree."""

from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from ladg.arrays import Bools, Floats, Ints
from ladg.integrate.data import Data
from ladg.integrate.pieces import Rows, duffy
from ladg.integrate.series import Series, bound_series
from ladg.integrate.switches import find_sites
from ladg.integrate.tips import bound_tips

PROVEN, UNPROVEN, REFUTED = range(3)
_NARROWEST = 1e-14  # parts are not split below this share of their simplex's largest coordinate
_CROWD = 128  # parts of one simplex, beyond which it is given up
_WORK, _WORK_PER_SIMPLEX = 50_000, 64  # parts per call; comparing on a triangle counts tenfold
_DEGREES = (0, 12, 8)  # of the polynomials with which two sides are compared, by dimension
_TIP = 1e-6  # the share of a simplex on which a limit is enclosed


@dataclass(frozen=True)
class Parts(Rows):
    """Simplices within those of some data."""

    owners: Ints
    barycentric: Floats  # (parts, vertices, k + 1)

    @staticmethod
    def whole(data: Data) -> "Parts":
        return Parts(np.arange(len(data)), np.tile(np.eye(data.dim + 1), (len(data), 1, 1)))

    def corners(self, data: Data) -> Floats:
        return self.barycentric @ data.corners[self.owners]

    def narrow(self, data: Data) -> Bools:
        reach = np.abs(data.corners[self.owners]).max(axis=(1, 2))
        return np.ptp(self.corners(data), axis=1).max(axis=1) <= _NARROWEST * reach

    def crowded(self) -> Bools:
        return np.bincount(self.owners)[self.owners] > _CROWD

    def split(self, data: Data) -> "Parts":
        """Halve the longest edge, three times over."""
        parts = self
        for _ in range(3):
            corners, rows = parts.corners(data), np.arange(len(parts))
            lengths = np.square(corners[:, :, None] - corners[:, None]).sum(axis=3)
            a, b = np.divmod(lengths.reshape(len(rows), -1).argmax(axis=1), corners.shape[1])
            first, second = parts.barycentric.copy(), parts.barycentric.copy()
            first[rows, a] = second[rows, b] = (first[rows, a] + first[rows, b]) / 2
            parts = Parts(parts.owners, first).joined(Parts(parts.owners, second))
        return parts


@dataclass(frozen=True)
class Side:
    """Data on simplices, continued from the points `probes` (n, d), which decide the tests that vanish."""

    data: Data
    probes: Floats

    @staticmethod
    def within(data: Data) -> "Side":
        probes = data.probes(np.arange(len(data)), data.corners)
        return Side(data, data.corners.mean(axis=1) if probes is None else probes)

    @cached_property
    def _written_out(self) -> Data:
        """A probe cannot decide a switch that is hidden, as in atan(1/x)."""
        return replace(self.data, exprs=find_sites(self.data.exprs).formulas)

    def series(self, owners: Ints, corners: Floats, order: int = 1) -> Series:
        """Ranges on the hulls of `corners`, and Taylor's remainders about their centres."""
        steps = (corners - corners.mean(axis=1, keepdims=True))[:, None]
        data = self._written_out
        return bound_series(data.tape, corners, steps, self.probes[owners], data.parameters(owners), order)

    def limits(self, owners: Ints, cones: Floats) -> tuple[Floats, Floats]:
        """Enclose the limit (n,) at the first of the corners (n, ., d), from within their hull."""
        tape, parameters = self.data.tape, self.data.parameters(owners)
        cones = cones[:, :1] + _TIP * (cones - cones[:, :1])
        sides = bound_series(tape, cones, cones[:, None], self.probes[owners], parameters, 1, True).sides
        c, power, low, high = bound_tips(tape, cones, parameters, sides)[:, 0]
        vanishes, bounded = (power > 0) & (np.maximum(-low, high) < np.inf), power == 0
        lower, upper = np.where(bounded, low, -np.inf), np.where(bounded, high, np.inf)
        return np.where(vanishes, c, lower), np.where(vanishes, c, upper)


def work_limit(simplices: int) -> int:
    return _WORK + _WORK_PER_SIMPLEX * simplices


@cache
def _chebyshev(dim: int, degree: int) -> Floats:
    """Barycentric points on which interpolation of that degree has a Lebesgue constant below 7."""
    nodes = (1 - np.cos(np.pi * (np.arange(degree + 1) + 0.5) / (degree + 1))) / 2
    return duffy(np.tile(nodes, (1, dim, 1)))[0]


def _compare_at(first: Side, second: Side, parts: Parts, barycentric: Floats, tolerance: float) -> Ints:
    owners = np.repeat(parts.owners, len(barycentric))
    a, b = (
        side.series(owners, (barycentric @ parts.corners(side.data)).reshape(len(owners), 1, -1))
        for side in (first, second)
    )
    with np.errstate(invalid="ignore"):
        near = np.maximum(a.upper - b.lower, b.upper - a.lower) <= tolerance
        apart = np.maximum(a.lower - b.upper, b.lower - a.upper) > 2 * tolerance
    return np.where(apart, REFUTED, np.where(near, PROVEN, UNPROVEN)).reshape(len(parts), -1).max(axis=1)


def compare(first: Side, second: Side, tolerance: float) -> Ints:
    """The verdict (n,) on whether two sides agree. The corners of their simplices correspond."""
    data = first.data
    verdicts, parts = np.zeros(len(data), np.int64), Parts.whole(data)
    work = work_limit(len(data))
    while len(parts):
        np.maximum.at(
            verdicts, parts.owners, _compare_at(first, second, parts, _chebyshev(data.dim, 0), tolerance)
        )
        parts = parts[(verdicts[parts.owners] == PROVEN) & ~parts.narrow(data)]
        if len(parts) == 0:
            break
        each = [
            side.series(parts.owners, parts.corners(side.data), _DEGREES[data.dim] + 1)
            for side in (first, second)
        ]
        remainders = [np.minimum.accumulate(series.coefficients[0, :, 0], axis=1)[:, 1:] for series in each]
        close = np.maximum(*remainders) <= tolerance
        if len(smooth := parts[close[:, -1]]):
            points = _chebyshev(data.dim, int(close[close[:, -1]].all(axis=0).argmax()))
            np.maximum.at(verdicts, smooth.owners, _compare_at(first, second, smooth, points, tolerance))
        parts = parts[~close[:, -1]]
        work -= 8 * 10 ** (data.dim - 1) * len(parts)
        np.maximum.at(verdicts, parts.owners[parts.crowded() | (work < 0)], UNPROVEN)
        if len(parts := parts[verdicts[parts.owners] == PROVEN]):
            parts = parts.split(data)
    return verdicts
