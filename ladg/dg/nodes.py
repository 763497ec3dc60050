"""A numbering of the Lagrange nodes that cells share."""

import numpy as np

from ladg.arrays import Ints
from ladg.compiled import stack_kernel


@stack_kernel
def _number(cells: Ints, lattice: Ints, head: Ints, seen: Ints, numbers: Ints) -> int:
    """A node is its vertices with their indices. Nodes are listed at their highest vertex, in `seen`."""
    count, corners = 0, cells.shape[1]
    for cell in range(len(cells)):
        for node in range(len(lattice)):
            top = -1
            for i in range(corners):
                top = max(top, cells[cell, i] if lattice[node, i] > 0 else -1)
            number = head[top]
            while number >= 0:
                differs = False
                for i in range(corners):
                    index = 0
                    for j in range(corners):
                        index += lattice[seen[number, 2], j] * (cells[seen[number, 1], j] == cells[cell, i])
                    if index != lattice[node, i]:
                        differs = True
                        break
                if not differs:
                    break
                number = seen[number, 0]
            if number < 0:
                number, count = count, count + 1
                seen[number, 0], seen[number, 1], seen[number, 2], head[top] = head[top], cell, node, number
            numbers[cell, node] = number
    return count


def number_nodes(cells: Ints, point_count: int, lattice: Ints) -> tuple[Ints, int]:
    """Numbers (cells, nodes) and their count. At degree 1 they rise with the vertex numbers."""
    if len(lattice) == cells.shape[1]:
        used = np.zeros(point_count, bool)
        used[cells] = True
        vertices = np.flatnonzero(used)
        number = np.empty(point_count, np.int32)
        number[vertices] = np.arange(len(vertices))
        return number.take(cells), len(vertices)
    numbers = np.empty((len(cells), len(lattice)), np.int32)
    head, seen = np.full(point_count, -1, np.int32), np.empty((numbers.size, 3), np.int32)
    return numbers, _number(cells, lattice, head, seen, numbers)
