"""Bounds for sums of loads times cell means (docs/bound.md, lemmas 2 and 3).

The cells form a network of resistors: faces join them, and Dirichlet faces and the reaction join
them to the ground. Any flow that takes a load b to the ground bounds ``sum(b * mean(v))`` by the
root of its energy times |||v|||. The flow of an approximate potential is nearly the best one, and
what it leaves of the load is passed on towards the ground, so the bound holds however rough that is.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ladg.arrays import Bools, Floats, Ints
from ladg.compiled import in_chunks, inline, stack_kernel
from ladg.estimate.state import CUTOFF, REACTION, VOLUME, State
from ladg.linalg.approximate import Approximation
from ladg.mesh.faces import Pairs, faces_by_cell, match_sides
from ladg.mesh.patch import Patch

_NEARBY = 1 / 16  # share of the cells on which a concentrated load is tried first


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
    start: int,
    stop: int,
    pairs: Pairs,
    starts: Ints,
    entries: Ints,
    index: Ints,
    labels: Ints,
    neumann: Bools,
    constants: Floats,
    resistance: Floats,
    graph: _Graph,
) -> None:
    for cell in range(start, stop):
        row, slot = index[cell], graph.indptr[cell]
        ground, total, dirichlet = constants[row, REACTION] * constants[row, VOLUME], 0.0, False
        for entry in range(starts[cell], starts[cell + 1]):
            face = entries[entry] >> 1
            first, second = pairs.cells[face, 0], pairs.cells[face, 1]
            ohms = resistance[index[first], pairs.sides[face, 0]]
            if second >= 0:
                ohms += resistance[index[second], pairs.sides[face, 1]] / pairs.fraction[face]
                slot, total = slot + 1, total + 1 / ohms
                graph.indices[slot], graph.data[slot] = first + second - cell, -1 / ohms
            elif not neumann[labels[row, pairs.sides[face, 0]]]:
                ground, dirichlet = ground + 1 / ohms, True
        graph.indices[graph.indptr[cell]], graph.data[graph.indptr[cell]] = cell, total + ground
        graph.ground[cell], graph.seed[cell] = ground, dirichlet or ground > 1e-2 * total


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
def _cut_out(graph: _Graph, cells: Ints, seeds: int, number: Ints, out: _Graph) -> int:
    """Fill `cells` with those nearest to its first `seeds`, and `out` with the resistors among them."""
    count, slot = seeds, 0
    for k in range(len(cells)):
        if k == count:
            break
        first, total = slot, graph.ground[cells[k]]
        for old in range(graph.indptr[cells[k]] + 1, graph.indptr[cells[k] + 1]):
            other = graph.indices[old]
            if number[other] < 0 and count < len(cells):
                cells[count], number[other], count = other, count, count + 1
            if number[other] >= 0:
                slot, total = slot + 1, total - graph.data[old]
                out.indices[slot], out.data[slot] = number[other], graph.data[old]
        out.indices[first], out.data[first], slot = k, total, slot + 1
        out.indptr[k + 1] = slot
    return count


def _as_matrix(graph: _Graph, count: int) -> Any:
    from scipy.sparse import csr_array

    size = graph.indptr[count]
    return csr_array((graph.data[:size], graph.indices[:size], graph.indptr[: count + 1]), (count, count))


class Network:
    """Of the whole mesh. Loads have an entry per cell, in the order of `index`."""

    def __init__(self, patch: Patch, state: State, neumann: Bools) -> None:
        mesh, count = patch.mesh, len(patch.mesh)
        self.state = state
        if patch.is_global:
            self.index, pairs, starts, entries = (
                patch.index,
                patch.pairs,
                patch.faces.starts,
                patch.faces.entries,
            )
        else:
            self.index, pairs = np.arange(count), match_sides(mesh, mesh.cells, mesh.sides)
            starts, entries = faces_by_cell(pairs, count)
        outer = np.bincount(pairs.cells[pairs.cells[:, 1] < 0, 0], minlength=count)
        indptr = np.zeros(count + 1, np.int32)
        np.cumsum(1 + np.diff(starts) - outer, out=indptr[1:])
        size = indptr[-1]
        self.graph = _Graph(
            indptr, np.empty(size, np.int32), np.empty(size), np.empty(count), np.empty(count, bool)
        )
        cells = self.index, mesh.sides, neumann, state.constants, state.resistance
        in_chunks(_connect, count, pairs, starts, entries, *cells, self.graph, chunk=65536)

        routes = _Routes(np.empty(count, np.int32), np.zeros(size), np.zeros(count))
        heap = np.empty(size + 1), np.empty(size + 1, np.int32)
        reached = _find_routes(self.graph, np.full(count, np.inf), np.zeros(count, bool), *heap, routes)
        self.routes = routes._replace(order=routes.order[:reached])
        self.grounded = reached == count

    def routed(self, load: Floats) -> float:
        """The bound from passing the whole load on."""
        return float(np.sqrt(_pass_on(self.graph, self.routes, np.array(load, float))))

    def bound(self, load: Floats, enough: float) -> float:
        """A bound that is at most `enough`, or close to the best one."""
        best = self.routed(load)
        if best <= enough or not self.grounded:
            return best
        if np.count_nonzero(load) < _NEARBY * len(load) / 8:
            near, far = self._nearby(load)
            best = min(best, near + far)
            if best <= enough or far <= 0.5 * near:
                return best
        potential = np.zeros(len(load))
        for _ in range(8):
            potential = self._approximation.improve(load, potential, 2)
            carried = self.matrix @ potential
            rest = load - carried
            routed = _pass_on(self.graph, self.routes, rest.copy())
            known = float(np.einsum("i,i", potential, carried + 2 * rest))  # the best energy is above this
            if np.isfinite(known + routed) and known > 0:
                best = min(best, float(np.sqrt(known + routed)))
            if best <= enough or routed <= 0.5 * known:
                break
        return best

    def _nearby(self, load: Floats) -> tuple[float, float]:
        """Two flows that carry the load: that of a potential on the cells around it, and the routed rest."""
        graph, seeds = self.graph, np.flatnonzero(load)
        cells, number = np.empty(int(_NEARBY * len(load)), np.int32), np.full(len(load), -1, np.int32)
        cells[: len(seeds)], number[seeds] = seeds, np.arange(len(seeds))
        room = np.empty_like(graph.indices), np.empty_like(graph.data)
        part = _Graph(np.zeros(len(cells) + 1, np.int32), *room, graph.ground, graph.seed)
        cells = cells[: _cut_out(graph, cells, len(seeds), number, part)]
        matrix = _as_matrix(part, len(cells))
        leaking = matrix.copy()  # a leak spreads the net load over the cells, which may have no ground
        leaking.data[leaking.indptr[:-1]] += 0.1 / len(cells) * graph.data[graph.indptr[cells]]
        potential = Approximation(leaking).improve(load[cells], np.zeros(len(cells)), 6)
        carried, rest = matrix @ potential, load.copy()
        rest[cells] -= carried
        return float(np.sqrt(abs(potential @ carried))), self.routed(rest)

    @cached_property
    def matrix(self) -> Any:
        return _as_matrix(self.graph, len(self.index))

    @cached_property
    def _approximation(self) -> Approximation:
        return Approximation(self.matrix)

    def friedrichs(self) -> float:
        """F with ||v|| <= F |||v||| for every v that vanishes on the Dirichlet boundary."""
        constants = self.state.constants[self.index]
        drop = constants[:, VOLUME].copy()
        _pass_on(self.graph, self.routes, drop)
        drop *= self.routes.resistance
        _sum_along(self.graph, self.routes, drop)
        return float(np.sqrt(drop.max() + constants[:, CUTOFF].max() ** 2))
