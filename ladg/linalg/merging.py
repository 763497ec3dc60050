"""An order of elimination for elements: a tree that merges neighbours into ever larger groups.

Merging two groups eliminates the unknowns between them and couples all those around them. Each round
makes the merges that couple the fewest new pairs for each eliminated unknown. It needs no coordinates,
so graded and stretched meshes are no special case.
"""

from typing import NamedTuple

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.compiled import stack_kernel

_SHARED = 0.95  # below 1, so that a group with one neighbour prefers a small one too
_NEAR = 1.3  # a group takes a mate that is this much worse than its best


class Graph(NamedTuple):
    """Symmetric CSR. A weight is proportional to the unknowns between two elements; loops are ignored."""

    indptr: Ints  # int32
    indices: Ints  # int32
    weights: Floats


class Tree(NamedTuple):
    parents: Ints  # (nodes,) the elements come first and the root last; a parent follows its children
    operations: float  # of a Cholesky factorisation, were the weights counts of unknowns


class _Groups(NamedTuple):
    graph: Graph
    nodes: Ints  # of the tree
    sizes: Ints  # elements
    parts: Ints
    rims: Floats  # the sum of the weights to other groups


def merge(graph: Graph, largest: int | None = None, parts: Ints | None = None) -> Tree:
    """The tree. Its root joins what stays apart: loose parts, and groups of up to `largest` elements.

    The `parts` of a nested dissection are each merged into one before they meet; see `cuts.dissect`.
    """
    count = len(graph.indptr) - 1
    old, new = (
        _Groups(
            Graph(*(array.copy() for array in graph)),
            np.arange(count, dtype=np.int32),
            np.ones(count, np.int32),
            np.zeros(count, np.int32) if parts is None else parts.copy(),
            np.zeros(count),
        )
        for _ in range(2)
    )
    parents = np.full(2 * count + 1, -1, np.int32)
    (mates, numbers, places), fills = np.empty((3, count), np.int32), np.empty(count)
    mates[:] = old.nodes  # the first contraction only drops the loops and finds the rims
    nodes, operations, pairs, largest = count, 0.0, 0, largest or count
    while True:
        operations += _contract(count, nodes, old, mates, numbers, places, new, parents)
        count, nodes, old, new = count - pairs, nodes + pairs, new, old
        while not (pairs := _pair(count, largest, old, numbers, fills, mates)) and old.parts[:count].any():
            old.parts[:count] >>= 1
        if not pairs:
            parents[old.nodes[:count]] = nodes
            return Tree(parents[: nodes + 1], operations)


@stack_kernel
def _pair(count: int, largest: int, groups: _Groups, wanted: Ints, fills: Floats, mates: Ints) -> int:
    """Find each group's mate, which is itself if it stays alone. Returns the number of pairs."""
    graph, rims = groups.graph, groups.rims
    willing, logarithms = 0, 0.0
    for a in range(count):
        mates[a], wanted[a], fills[a] = a, a, np.inf
        for k in range(graph.indptr[a], graph.indptr[a + 1]):
            b, between = graph.indices[k], graph.weights[k]
            fill = (rims[a] - _SHARED * between) * (rims[b] - _SHARED * between) / between
            if (
                fill < fills[a]
                and groups.sizes[a] + groups.sizes[b] <= largest
                and groups.parts[a] == groups.parts[b]
            ):
                wanted[a], fills[a] = b, fill
        if wanted[a] != a:
            willing += 1
            logarithms += np.log(fills[a])
    typical, pairs = 1.001 * np.exp(logarithms / willing), 0
    for a in range(count):
        b = wanted[a]
        if (
            b != a
            and mates[a] == a
            and mates[b] == b
            and fills[a] <= typical
            and fills[a] <= _NEAR * fills[b]
        ):
            mates[a], mates[b] = b, a
            pairs += 1
    return pairs


@stack_kernel
def _contract(
    count: int, node: int, old: _Groups, mates: Ints, numbers: Ints, places: Ints, new: _Groups, parents: Ints
) -> float:
    """Make one group of each pair, with tree nodes from `node` on. Returns the operations of the merges."""
    group = 0
    for a in range(count):
        places[a] = -1
        if mates[a] >= a:
            numbers[a] = numbers[mates[a]] = group
            group += 1
    end, operations = 0, 0.0
    for a in range(count):
        b, group, first = mates[a], numbers[a], end
        if b < a:
            continue
        rim = between = 0.0
        for turn in range(1 + (b != a)):
            member = b if turn else a
            for k in range(old.graph.indptr[member], old.graph.indptr[member + 1]):
                other, weight = numbers[old.graph.indices[k]], old.graph.weights[k]
                if other == group:
                    between += weight / 2
                    continue
                if places[other] < first:
                    places[other], new.graph.indices[end], new.graph.weights[end] = end, other, 0.0
                    end += 1
                new.graph.weights[places[other]] += weight
                rim += weight
        new.graph.indptr[group + 1], new.rims[group] = end, rim
        new.nodes[group], new.sizes[group], new.parts[group] = old.nodes[a], old.sizes[a], old.parts[a]
        if b != a:
            parents[old.nodes[a]] = parents[old.nodes[b]] = new.nodes[group] = node
            new.sizes[group] += old.sizes[b]
            node += 1
            operations += between * (between * between / 3 + between * rim + rim * rim)
    return operations
