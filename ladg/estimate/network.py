"""Bounds for sums of loads times cell means (docs/bound.md, lemmas 2 and 3).

The cells form a network of resistors: faces join them, and the boundary and the reaction join
them to the ground. Any flow that takes a load b to the ground bounds ``sum(b * mean(v))`` by the
root of its energy times |||v|||. The flow of an approximate potential is nearly the best one, and
what it leaves of the load is passed on towards the ground, so the bound holds however rough that is.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ladg.arrays import Bools, Floats, Ints
from ladg.compiled import in_chunks, inline, stack_kernel
from ladg.estimate.table import Table
from ladg.linalg.approximate import Approximation
from ladg.mesh.faces import Pairs, faces_by_cell


class _Graph(NamedTuple):
    """The conductance matrix in CSR form, each row with its diagonal first."""

    indptr: Ints
    indices: Ints
    data: Floats
    ground: Floats  # (cells,) conductance
    seed: Bools  # (cells,) the ground is a good way out


class _Routes(NamedTuple):
    order: Ints  # the cells that reach the ground, nearest first
    shares: Floats  # like _Graph.data: the part of a cell's flow that goes to each neighbour
    resistance: Floats  # (cells,) energy of a unit flow out of the cell


@stack_kernel
def _connect(
    start: int, stop: int, pairs: Pairs, listed: tuple[Ints, Ints], resistance: Floats, graph: _Graph
) -> None:
    """`graph.ground` comes with the reaction's part. A face without weight has an infinite resistance."""
    starts, entries = listed
    for cell in range(start, stop):
        slot, total, outlet = graph.indptr[cell], 0.0, 0.0
        for entry in range(starts[cell], starts[cell + 1]):
            face = entries[entry] >> 1
            first, second = pairs.cells[face, 0], pairs.cells[face, 1]
            own = resistance[first, pairs.sides[face, 0]]
            if second < 0:
                outlet += 1 / own
                continue
            conductance = (first != second) / (
                own + resistance[second, pairs.sides[face, 1]] / pairs.fraction[face]
            )
            slot, total = slot + 1, total + conductance
            graph.indices[slot], graph.data[slot] = first + second - cell, -conductance
        graph.ground[cell] += outlet
        graph.indices[graph.indptr[cell]], graph.data[graph.indptr[cell]] = cell, total + graph.ground[cell]
        graph.seed[cell] = outlet > 0 or graph.ground[cell] > 1e-2 * total


@inline
def _push(keys: Floats, items: Ints, count: int, key: float, item: int) -> int:
    slot = count
    while slot > 0 and keys[(slot - 1) >> 1] > key:
        keys[slot], items[slot] = keys[(slot - 1) >> 1], items[(slot - 1) >> 1]
        slot = (slot - 1) >> 1
    keys[slot], items[slot] = key, item
    return count + 1


@inline
def _pop(keys: Floats, items: Ints, count: int) -> int:
    count, slot = count - 1, 0
    while 2 * slot + 1 < count:  # sink the hole to a leaf, then fill it with the last entry
        child = 2 * slot + 1
        child += keys[child + 1] < keys[child]
        keys[slot], items[slot], slot = keys[child], items[child], child
    if slot < count:
        _push(keys, items, slot, keys[count], items[count])
    return count


@stack_kernel
def _find_routes(
    graph: _Graph, distance: Floats, done: Bools, keys: Floats, items: Ints, routes: _Routes
) -> int:
    """Dijkstra's distance to the ground; a cell's flow is shared as that potential would share it."""
    reached = 0
    for attempt in range(2):  # the second is for parts of the mesh that have only a weak reaction
        count = 0
        for cell in range(len(done)):
            if not done[cell] and graph.ground[cell] > 0 and (graph.seed[cell] or attempt == 1):
                distance[cell] = 1 / graph.ground[cell]
                count = _push(keys, items, count, distance[cell], cell)
        while count > 0:
            cell = items[0]
            count = _pop(keys, items, count)
            if done[cell]:
                continue
            here = distance[cell]
            total, energy = graph.ground[cell] * here, graph.ground[cell] * here**2
            for slot in range(graph.indptr[cell] + 1, graph.indptr[cell + 1]):
                other, conductance = graph.indices[slot], -graph.data[slot]
                if done[other]:
                    drop = max(here - distance[other], 1e-14 * here)
                    routes.shares[slot] = conductance * drop
                    total, energy = total + conductance * drop, energy + conductance * drop**2
                elif here + 1 / conductance < distance[other]:
                    distance[other] = here + 1 / conductance
                    count = _push(keys, items, count, distance[other], other)
            for slot in range(graph.indptr[cell] + 1, graph.indptr[cell + 1]):
                routes.shares[slot] /= total
            routes.resistance[cell], routes.order[reached], done[cell] = energy / total**2, cell, True
            reached += 1
    return reached


@stack_kernel
def _pass_on(graph: _Graph, routes: _Routes, flow: Floats) -> float:
    """Turn a load into the flow out of each cell. Returns its energy."""
    energy = 0.0
    for k in range(len(routes.order) - 1, -1, -1):
        cell = routes.order[k]
        if flow[cell] == 0:
            continue
        energy += routes.resistance[cell] * flow[cell] ** 2
        for slot in range(graph.indptr[cell] + 1, graph.indptr[cell + 1]):
            flow[graph.indices[slot]] += routes.shares[slot] * flow[cell]
    return energy


@stack_kernel
def _sum_along(graph: _Graph, routes: _Routes, drop: Floats) -> None:
    for cell in routes.order:
        for slot in range(graph.indptr[cell] + 1, graph.indptr[cell + 1]):
            drop[cell] += routes.shares[slot] * drop[graph.indices[slot]]


@stack_kernel
def _carry(graph: _Graph, potential: Floats, out: Floats) -> None:
    """What the potential's flow takes out of each cell. Differences come first, for the sake of contrasts."""
    for cell in range(len(out)):
        out[cell] = graph.ground[cell] * potential[cell]
        for slot in range(graph.indptr[cell] + 1, graph.indptr[cell + 1]):
            out[cell] += graph.data[slot] * (potential[graph.indices[slot]] - potential[cell])


class Network:
    """Of the cells `index` of the mesh, which meet in `pairs`. Loads have an entry for each, in that order.

    `leak` is a further conductance from each cell to the ground.
    """

    def __init__(self, index: Ints, pairs: Pairs, constants: Table, leak: Floats) -> None:
        self.index, self.constants, count = index, constants, len(index)
        listed = faces_by_cell(pairs, count)
        outer = np.bincount(pairs.cells[pairs.cells[:, 1] < 0, 0], minlength=count)
        indptr = np.zeros(count + 1, np.int32)
        np.cumsum(1 + np.diff(listed[0]) - outer, out=indptr[1:])
        size, ground = indptr[-1], constants.take("reaction", index) * constants.take("volume", index) + leak
        self.graph = _Graph(indptr, np.empty(size, np.int32), np.empty(size), ground, np.empty(count, bool))
        in_chunks(
            _connect, count, pairs, listed, constants.take("resistance", index), self.graph, chunk=65536
        )

        routes = _Routes(np.empty(count, np.int32), np.zeros(size), np.zeros(count))
        heap = np.empty(size + 1), np.empty(size + 1, np.int32)
        reached = _find_routes(self.graph, np.full(count, np.inf), np.zeros(count, bool), *heap, routes)
        self.routes = routes._replace(order=routes.order[:reached])
        self.grounded = reached == count

    def routed(self, load: Floats) -> float:
        """The bound from passing the whole load on."""
        return float(np.sqrt(_pass_on(self.graph, self.routes, np.array(load, float))))

    def carried(self, potential: Floats) -> Floats:
        """N p."""
        out = np.empty(len(potential))
        _carry(self.graph, potential, out)
        return out

    def bound(self, load: Floats, enough: float) -> tuple[float, Floats]:
        """A bound that is at most `enough` or close to the best one, and the potential behind it."""
        best, potential, rest = self.routed(load), np.zeros(len(load)), load
        for _ in range(8 if best > enough and self.grounded else 0):
            potential = potential + self._approximation.improve(rest, np.zeros(len(load)), 2)
            rest = load - self.carried(potential)
            routed = _pass_on(self.graph, self.routes, rest.copy())
            known = float(np.einsum("i,i", potential, load + rest))  # the best energy is above this
            if np.isfinite(known + routed) and known > 0:
                best = min(best, float(np.sqrt(known + routed)))
            if best <= enough or routed <= 0.5 * known:
                break
        return best, potential

    @cached_property
    def _approximation(self) -> Approximation:
        from scipy.sparse import csr_array

        data, count = self.graph.data.copy(), len(self.index)
        data[self.graph.indptr[:-1]] *= 1 + 1e-15  # rounding must not make it singular
        return Approximation(csr_array((data, self.graph.indices, self.graph.indptr), (count, count)))

    def friedrichs(self) -> float:
        """F with ||v|| <= F |||v||| for every v that vanishes on the Dirichlet boundary."""
        drop = self.constants.take("volume", self.index)
        _pass_on(self.graph, self.routes, drop)
        drop *= self.routes.resistance
        _sum_along(self.graph, self.routes, drop)
        return float(np.sqrt(drop.max() + self.constants["cutoff"].max() ** 2))
