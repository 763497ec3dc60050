"""Prove that data is continuous within simplices, up to a tolerance; docs/integration.md has the proofs."""

from dataclasses import replace

import numpy as np

from ladg.arrays import Bools, Floats
from ladg.expression import Expr
from ladg.integrate.cones import meeting, move_apex
from ladg.integrate.data import Data
from ladg.integrate.enclose import enclose_data
from ladg.integrate.series import Series, bound_series
from ladg.integrate.sides import Parts, Side, work_limit
from ladg.integrate.switches import Site, Sites, argument_of, find_sites, value_at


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
    left, work = parts[:0], work_limit(len(parts))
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
