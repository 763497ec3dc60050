"""Prove or refute that data is continuous within simplices, and between two sides of their faces.

A jump below the tolerance counts as none. docs/integration.md has the proofs and the tolerances.
"""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from ladg.arrays import Bools, Floats, Ints
from ladg.expression import Expr
from ladg.integrate.cones import meeting, move_apex
from ladg.integrate.data import Data
from ladg.integrate.enclose import enclose_data
from ladg.integrate.pieces import Rows, duffy
from ladg.integrate.series import Series, bound_series
from ladg.integrate.switches import Site, Sites, argument_of, find_sites, value_at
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

    def series(self, owners: Ints, corners: Floats, order: int = 1) -> Series:
        """Ranges on the hulls of `corners`, and Taylor's remainders about their centres."""
        steps = (corners - corners.mean(axis=1, keepdims=True))[:, None]
        return bound_series(
            self.data.tape, corners, steps, self.probes[owners], self.data.parameters(owners), order
        )

    def limits(self, owners: Ints, cones: Floats) -> tuple[Floats, Floats]:
        """Enclose the limit (n,) at the first of the corners (n, ., d), from within their hull."""
        tape, parameters = self.data.tape, self.data.parameters(owners)
        cones = cones[:, :1] + _TIP * (cones - cones[:, :1])
        sides = bound_series(tape, cones, cones[:, None], self.probes[owners], parameters, 1, True).sides
        c, power, low, high = bound_tips(tape, cones, parameters, sides)[:, 0]
        vanishes, bounded = (power > 0) & (np.maximum(-low, high) < np.inf), power == 0
        lower, upper = np.where(bounded, low, -np.inf), np.where(bounded, high, np.inf)
        return np.where(vanishes, c, lower), np.where(vanishes, c, upper)


class _Watch:
    """Finds the sites that may hold a jump on closed parts of the simplices of `data`."""

    def __init__(self, data: Data, sites: Sites, tolerance: float, open_simplices: bool) -> None:
        self.data, self.sites, self.tolerance = data, sites, tolerance
        self.tests = tuple(dict.fromkeys([*map(argument_of, sites.switches), *(s.test for s in sites.sites)]))
        self.probes = Side.within(data).probes
        self.values = dict.fromkeys(sites.switches, np.full(len(data), np.nan))  # NaN if not decided
        if open_simplices and sites.switches:
            found = self.ranges(tuple(sites.switches), Parts.whole(data))
            decided = np.where(found.lower == found.upper, found.lower, np.nan)
            self.values = dict(zip(sites.switches, decided, strict=True))

    def ranges(self, exprs: tuple[Expr, ...], parts: Parts, free: dict[str, Floats] | None = None) -> Series:
        """A variable in `free` has those values, and is anything up to pi in size where they are NaN."""
        local = self.data.take(parts.owners)
        local = replace(local, exprs=exprs, variables={**local.variables, **(free or {})})
        parameters, corners = local.parameters(np.arange(len(parts))), parts.corners(self.data)
        parameters = np.where(np.isnan(parameters), [-np.pi, np.pi], parameters)
        return bound_series(
            local.tape, corners, corners[:, None, :1], self.probes[parts.owners], parameters, 1
        )

    def live(self, parts: Parts) -> tuple[Bools, dict[Expr, Floats]]:
        """Which sites (sites, parts) may be met, and the value of each switch where it is known."""
        found = self.ranges(self.tests, parts)
        signs = dict(zip(self.tests, 1 * (found.lower > 0) - (found.upper < 0), strict=True))
        known: dict[Expr, Floats] = {}
        for node in self.sites.nodes:
            if node in self.values:
                strict = np.array([np.nan, value_at(node, 1), value_at(node, -1)])[signs[argument_of(node)]]
                given = self.values[node][parts.owners]
                known[node] = np.where(np.isnan(given), strict, given)
            elif node.op in ("lt", "le", "eq") and not node.variables:  # by label
                known[node] = self.ranges((node,), parts).lower[0]
            elif node.op in ("and", "or", "not"):
                a, b = (known.get(node.args[i], np.full(len(parts), np.nan)) for i in (0, -1))
                wins = float(node.op == "or")
                known[node] = 1 - a if node.op == "not" else np.where((a == wins) | (b == wins), wins, a * b)
        used = self._used(known, parts)
        live = [
            np.any(
                [used[node] & (np.isnan(known[node]) if node in known else True) for node in site.nodes],
                axis=0,
            )
            & (signs[site.test] == 0)
            for site in self.sites.sites
        ]
        return np.array(live), known

    def _used(self, known: dict[Expr, Floats], parts: Parts) -> dict[Expr, Bools]:
        """On which parts each node may bear on the formulas."""
        used = dict.fromkeys(self.sites.formulas, np.ones(len(parts), bool))
        for node in reversed(self.sites.nodes):
            for place, arg in enumerate(node.args):
                needed = used[node]
                if node.op == "region":
                    needed = needed & (self.data.regions[parts.owners] == place)
                elif node.op == "where" and place and node.args[0] in known:
                    needed = needed & (known[node.args[0]] != place - 1)
                elif node.op == "mul" and node.args[1 - place] in known:
                    needed = needed & (known[node.args[1 - place]] != 0)
                used[arg] = used[arg] | needed if arg in used else needed
        return used

    def harmless(self, site: Site, parts: Parts, known: dict[Expr, Floats]) -> Bools:
        """Whether the jump at `site` is proven to be below the tolerance on each part."""
        proven, allowed = np.zeros(len(parts), bool), np.full(len(parts), self.tolerance)
        if site.gradient:  # the sizes are jumps times the gradient, which must not vanish
            slopes = self.ranges(site.gradient, parts)
            least = np.maximum(np.maximum(slopes.lower, -slopes.upper), 0.0).max(axis=0)
            allowed = np.where(least > 0, allowed * least, -1.0)
        unknown = np.full(len(parts), np.nan)
        for jumps in site.jumps():
            size: Floats | float = 0.0
            if jumps.sizes:
                free = {
                    name: known.get(node, unknown) if node else unknown for name, node in jumps.free.items()
                }
                found = self.ranges(jumps.sizes, parts, free | {"angle": unknown})
                size = np.maximum(-found.lower, found.upper).max(axis=0)
            if (proven := proven | (size <= allowed)).all():
                break
        return proven

    def doubtful(self, parts: Parts) -> Bools:
        """(sites, parts): the sites that may be met and are not proven harmless."""
        live, known = self.live(parts)
        for number in np.flatnonzero(live.any(axis=1)):
            rows = np.flatnonzero(live[number])
            some = {node: values[rows] for node, values in known.items()}
            live[number, rows] = ~self.harmless(self.sites.sites[number], parts[rows], some)
        return live


def _tame(data: Data, site: Site, tolerance: float) -> Bools:
    """Whether a pole meets each simplex in one point only, at which the data has a limit."""
    tame = np.zeros(len(data), bool)
    if site.rows is None or data.dim > 2:
        return tame
    cells, point = meeting(site.rows, data.corners)
    if len(cells) == 0:
        return tame
    which, left_out = np.nonzero(point)
    bases = data.corners[cells[which, None], (left_out[:, None] + 1 + np.arange(data.dim)) % (data.dim + 1)]
    if data.dim == 2:  # a narrow base gives a sharp enclosure
        shares = (np.arange(16)[:, None, None] + [[0], [1]]) / 16
        bases = (bases[:, None, :1] + shares * (bases[:, None, 1:] - bases[:, None, :1])).reshape(
            -1, *bases.shape[1:]
        )
        which = np.repeat(which, 16)
    cones = np.concatenate([point[which, None] @ data.corners[cells[which]], bases], axis=1)
    move_apex(cones, site.rows)
    lower, upper = Side.within(data).limits(cells[which], cones)
    starts = np.searchsorted(which, np.arange(len(cells)))
    tame[cells] = np.maximum.reduceat(upper, starts) - np.minimum.reduceat(lower, starts) <= tolerance
    return tame


def _thin(site: Site) -> bool:
    """Whether the site is a pole of codimension 2 or more."""
    return site.is_pole and site.rows is not None and np.linalg.matrix_rank(site.rows[:, 1:]) >= 2


def _bounded(data: Data) -> Bools:
    ranges = [enclose_data(replace(data, exprs=(expr,)), [0]) for expr in data.exprs]
    return np.all([np.isfinite(found.upper - found.lower) for found in ranges], axis=0)


def _narrow_down(watch: _Watch, unsettled: Bools, rounds: int) -> Parts:
    """Split the simplices with `unsettled` (sites, n) sites, and keep the parts that stay in doubt."""
    data, parts = watch.data, Parts.whole(watch.data)[unsettled.any(axis=0)]
    left, work = parts[:0], _WORK + _WORK_PER_SIMPLEX * len(parts)
    for _ in range(rounds):
        if len(parts) == 0:
            break
        stuck = parts.narrow(data) | parts.crowded()
        left, parts = left.joined(parts[stuck]), parts[~stuck]
        if len(parts) == 0 or (work := work - 8 * len(parts)) < 0:
            break
        parts = parts.split(data)
        parts = parts[(watch.doubtful(parts) & unsettled[:, parts.owners]).any(axis=0)]
    return left.joined(parts)


def suspects(data: Data, tolerance: float, normal: bool = False) -> Parts:
    """The parts of the open simplices outside of which the data is proven continuous.

    With `normal` the expressions are a vector field, and only its component across a jump counts.
    If it is bounded, it has no flux into a thin pole.
    """
    sites = find_sites(data.exprs, normal)
    if not sites.sites:
        return Parts.whole(data)[:0]
    watch = _Watch(data, sites, tolerance, open_simplices=True)
    doubtful = watch.doubtful(Parts.whole(data))
    for number, site in enumerate(sites.sites):
        if site.is_pole and len(cells := np.flatnonzero(doubtful[number])):
            if not normal:
                doubtful[number, cells] = ~_tame(data.take(cells), site, tolerance)
            elif _thin(site):
                doubtful[number, cells] = ~_bounded(data.take(cells))
    return _narrow_down(watch, doubtful, 20 * data.dim)


def touching(data: Data, tolerance: float, normal: bool = False) -> tuple[Bools, Bools]:
    """Whether a site that is not proven harmless may meet each closed simplex, and whether a pole may."""
    sites = find_sites(data.exprs, normal)
    if not sites.sites:
        return np.zeros(len(data), bool), np.zeros(len(data), bool)
    watch = _Watch(data, sites, tolerance, open_simplices=False)
    doubtful = watch.doubtful(Parts.whole(data))
    doubtful[[normal and _thin(site) for site in sites.sites]] = False
    touched = np.bincount(_narrow_down(watch, doubtful, data.dim).owners, minlength=len(data)) > 0
    return touched, touched & doubtful[[site.is_pole for site in sites.sites]].any(axis=0)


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
    work = _WORK + _WORK_PER_SIMPLEX * len(data)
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
