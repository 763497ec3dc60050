"""Nested dissection of a graph by minimum cuts.

Merging neighbours leaves ragged borders, which is dear for the largest fronts, above all in 3D. Here the
graph is halved instead: two far-apart thirds are the source and the sink of a maximum flow.
"""

from typing import Any

import numpy as np

from ladg.arrays import Bools, Ints
from ladg.linalg.merging import Graph

_ENDS = 1 / 3  # the share of the graph in the source, and in the sink
_DIRECTIONS = np.array(
    [[1, -1, 1, -1], [1, -1, -1, 1], [1, 1, -1, -1]]
)  # from two landmarks to the other two


def dissect(graph: Graph, levels: int) -> Ints:
    """The part (elements,) of each element. Two parts that differ in their last bit make a larger one."""
    from scipy.sparse import csr_array

    count = len(graph.indptr) - 1
    capacities = np.ceil(4 * graph.weights / graph.weights.max()).astype(np.int32)
    parts = np.zeros(count, np.int32)

    def halve(members: Ints, matrix: Any, level: int) -> None:
        if level and len(members) >= 64:
            first = _half(matrix)
            parts[members[first]] |= 1 << (level - 1)
            for side in (first, ~first):
                halve(members[side], matrix[side][:, side], level - 1)

    halve(np.arange(count), csr_array((capacities, graph.indices, graph.indptr), (count, count)), levels)
    return parts


def _half(matrix: Any) -> Bools:
    """The best of a few cuts. Distances from far-apart landmarks stand in for coordinates."""
    from scipy.sparse.csgraph import dijkstra

    count = matrix.shape[0]
    nearest, distances = np.minimum(dijkstra(matrix, indices=0, unweighted=True), count), []
    for _ in range(_DIRECTIONS.shape[1]):
        distances.append(np.minimum(dijkstra(matrix, indices=nearest.argmax(), unweighted=True), count))
        nearest = np.min(distances, axis=0)
    keys = _DIRECTIONS @ distances
    return min((_cut(matrix, np.argsort(key, kind="stable")) for key in keys), key=lambda cut: cut[0])[1]


def _cut(matrix: Any, order: Ints) -> tuple[float, Bools]:
    """The least cut between the two ends of `order`: its weight for its balance, and one side."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import breadth_first_order, maximum_flow

    count, end = len(order), int(_ENDS * len(order))
    sink = count - 2 * end + 1
    nodes = np.empty(count, np.int32)
    nodes[order] = np.clip(np.arange(count) - end + 1, 0, sink)
    rows, columns = np.repeat(nodes, np.diff(matrix.indptr)), nodes[matrix.indices]
    real = rows != columns
    network = csr_array((matrix.data[real], (rows[real], columns[real])), (sink + 1, sink + 1))
    flow = maximum_flow(network, 0, sink)
    reached = np.zeros(sink + 1, bool)
    reached[breadth_first_order(network > flow.flow, 0, return_predecessors=False)] = True
    side = reached[nodes]
    return flow.flow_value / np.sqrt(side.sum() * (count - side.sum())), side
