"""The plan of a multifrontal factorisation: which unknowns meet in which dense matrix.

An unknown is a pivot of the lowest node of the tree that holds all its elements, and on the rim of the
nodes between those elements and that node. A node's front is its pivots and then its rim.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ladg.arrays import Ints
from ladg.compiled import inline, stack_kernel
from ladg.linalg.schedule import Schedule

# What a front costs beside its arithmetic, in operations: for each of its entries, for each entry that
# is kept and read in every solve, and once.
_MOVING, _KEEPING, _CALLING = 30.0, 300.0, 60_000.0


class Fronts(NamedTuple):
    """Nodes follow their children, and unknowns are numbered as they are eliminated."""

    pivot_starts: Ints  # (nodes + 1,)
    rim_starts: Ints  # (nodes + 1,) into `rims` and `places`
    rims: Ints  # each node's, ascending
    places: Ints  # of the same unknowns in the parent's front
    child_starts: Ints  # (nodes + 1,)
    children: Ints
    element_starts: Ints  # (nodes + 1,)
    elements: Ints  # those that a node assembles
    slots: Ints  # the place of each of the elements' unknowns in its node's front, or -1


class _Holders(NamedTuple):
    """Linked lists of the places where an unknown stands among the elements' numbers."""

    heads: Ints  # (unknowns,)
    links: Ints  # (entries,)
    nodes: Ints  # (entries,)


class _Climb(NamedTuple):
    marks: Ints  # (nodes,) the last unknown that passed
    path: Ints  # (nodes,)
    positions: Ints  # (nodes,) of that unknown in the front
    ends: Ints  # (nodes,) where each rim ends so far


class Plan:
    """For elements that hold ``numbers[starts[e] : starts[e + 1]]``, below `count` or -1, and their tree.

    `pivot_nodes` (count,) is the node of that tree that eliminates an unknown, or -1 if no element has it.
    """

    def __init__(self, starts: Ints, numbers: Ints, count: int, parents: Ints) -> None:
        self._lengths = np.diff(starts)
        elements = np.repeat(np.arange(len(starts) - 1, dtype=np.int32), self._lengths)
        self._holders = _Holders(np.full(count, -1, np.int32), np.empty_like(elements), elements)
        _link(numbers, self._holders)
        self.pivot_nodes = np.full(count, -1, np.int32)
        climb = _new_climb(np.zeros(len(parents), np.int64))
        used = np.flatnonzero(self._holders.heads >= 0)
        _climb(used, parents, self._holders, climb, self.pivot_nodes, _NO_FRONTS)
        pivots = np.bincount(self.pivot_nodes[used], minlength=len(parents))
        self._nodes = np.empty_like(parents)
        kept = np.zeros(
            _amalgamate(parents, pivots, climb.ends, np.zeros_like(parents), self._nodes), np.int64
        )
        np.maximum.at(kept, self._nodes, np.arange(len(parents)))
        self._parents = np.append(self._nodes[parents[kept[:-1]]], np.int32(-1))
        self.pivots, self.rims = pivots[kept], climb.ends[kept]
        self._used = used
        k, b = self.pivots.astype(float), self.rims.astype(float)
        costs = k * (k * k / 3 + k * b + b * b) + (_MOVING * (k + b) + _KEEPING * k) * (k + b) + _CALLING
        self.operations = float(costs.sum())
        self.schedule = Schedule(self._parents, costs, self.rims**2)

    def panels(self, symmetric: bool) -> Ints:
        """Where each node's part of the factors starts (nodes + 1,)."""
        return _starts(self.pivots * (self.pivots + (1 if symmetric else 2) * self.rims))

    def memory(self, symmetric: bool) -> float:
        """The bytes that the factorisation takes."""
        return 8.0 * (self.panels(symmetric)[-1] + self.schedule.work + 2 * self.rims.sum())

    @cached_property
    def order(self) -> Ints:
        """The unknowns that some element has, as they are eliminated."""
        return self._used[_grouped(self._nodes[self.pivot_nodes[self._used]], len(self.pivots))[1]]

    @cached_property
    def fronts(self) -> Fronts:
        nodes, rim_starts = len(self.pivots), _starts(self.rims)
        rims, places = np.empty((2, rim_starts[-1]), np.int32)
        fronts = Fronts(
            _starts(self.pivots),
            rim_starts,
            rims,
            places,
            *_grouped(self._parents[:-1], nodes),
            *_grouped(self._nodes[: len(self._lengths)], nodes),
            np.full_like(self._holders.links, -1),
        )
        holders = self._holders._replace(nodes=np.repeat(self._nodes[: len(self._lengths)], self._lengths))
        climb = _new_climb(rim_starts[:-1].copy())
        _climb(self.order, self._parents, holders, climb, np.empty_like(self.pivot_nodes), fronts)
        return fronts


_LONG, _SHORT = np.empty(0, np.int64), np.empty(0, np.int32)
_NO_FRONTS = Fronts(_LONG, _LONG, _SHORT, _SHORT, _LONG, _LONG, _LONG, _LONG, _SHORT)


def _new_climb(ends: Ints) -> _Climb:
    marks, path, positions = np.full((3, len(ends)), -1, np.int64)
    return _Climb(marks, path, positions, ends)


def _starts(lengths: Ints) -> Ints:
    starts = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=starts[1:])
    return starts


def _grouped(keys: Ints, count: int) -> tuple[Ints, Ints]:
    """The items by their keys, as CSR."""
    starts, items = _starts(np.bincount(keys, minlength=count)), np.empty(len(keys), np.int64)
    _distribute(keys, starts.copy(), items)
    return starts, items


@stack_kernel
def _distribute(keys: Ints, ends: Ints, items: Ints) -> None:
    for item in range(len(keys)):
        items[ends[keys[item]]] = item
        ends[keys[item]] += 1


@stack_kernel
def _link(numbers: Ints, holders: _Holders) -> None:
    for entry in range(len(numbers)):
        if numbers[entry] >= 0:
            holders.links[entry], holders.heads[numbers[entry]] = holders.heads[numbers[entry]], entry


@stack_kernel
def _climb(
    order: Ints, parents: Ints, holders: _Holders, climb: _Climb, pivot_nodes: Ints, fronts: Fronts
) -> None:
    """Follow each unknown from its elements to its pivot node, and count it on the rims between.

    Unless `fronts` is empty, also list it there.
    """
    for rank in range(len(order)):
        entry = first = holders.heads[order[rank]]
        top, length = holders.nodes[entry], 0
        while entry >= 0:
            node = holders.nodes[entry]
            while node != top and climb.marks[node] != rank:
                if node > top:
                    node, top = top, node
                climb.marks[node], climb.path[length] = rank, node
                node, length = parents[node], length + 1
            entry = holders.links[entry]
        pivot_nodes[order[rank]] = top
        if len(fronts.slots):
            climb.positions[top] = rank - fronts.pivot_starts[top]
            for step in range(length):
                node = climb.path[step]
                pivots = fronts.pivot_starts[node + 1] - fronts.pivot_starts[node]
                climb.positions[node] = pivots + climb.ends[node] - fronts.rim_starts[node]
            for step in range(length):
                node = climb.path[step]
                fronts.rims[climb.ends[node]] = rank
                fronts.places[climb.ends[node]] = climb.positions[parents[node]]
            while first >= 0:
                fronts.slots[first], first = climb.positions[holders.nodes[first]], holders.links[first]
        for step in range(length):
            climb.ends[climb.path[step]] += 1


@inline
def _cost(pivots: float, rim: float) -> float:
    return (
        pivots * (pivots * pivots / 3 + pivots * rim + rim * rim)
        + (_MOVING * (pivots + rim) + _KEEPING * pivots) * (pivots + rim)
        + _CALLING
    )


@stack_kernel
def _amalgamate(parents: Ints, pivots: Ints, rims: Ints, sizes: Ints, nodes: Ints) -> int:
    """Join each node with its parent where that is cheaper. Numbers the rest so that subtrees are ranges."""
    root = len(parents) - 1
    for node in range(root):
        parent = parents[node]
        own, above = float(pivots[node]), float(pivots[parent])
        apart = _cost(own, float(rims[node])) + _cost(above, float(rims[parent]))
        nodes[node] = own > 0 and _cost(own + above, float(rims[parent])) > apart
        pivots[parent] += 0 if nodes[node] else pivots[node]
        sizes[node] += nodes[node]
        sizes[parent] += sizes[node]
    # From here on `sizes` holds the end of the numbers that a node has left for its children.
    count = sizes[root] + 1
    nodes[root] = sizes[root]
    for node in range(root - 1, -1, -1):
        parent, stays = parents[node], nodes[node]
        end = sizes[parent]
        sizes[parent] -= sizes[node]
        sizes[node], nodes[node] = end - stays, end - 1 if stays else nodes[parent]
    return count
