"""When the nodes of a multifrontal factorisation run, and where their Schur complements wait."""

from typing import NamedTuple

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.compiled import stack_kernel

_TASKS = 8  # subtrees that are worked on side by side
_SMALLEST_TASK = 1e8  # operations


class _Layout(NamedTuple):
    """For each node. Its children's complements lie side by side, and all lower ones behind them."""

    costs: Floats  # of the subtree
    stages: Ints  # 0 within a subtree that is one task, else one more than the children's
    direct: Ints  # the entries of the children's complements
    deeper: Ints  # those behind them, which the children's subtrees use in turn


class Schedule:
    """For a tree whose subtrees are ranges of nodes, with each node's cost and its complement's entries.

    `stages` holds ranges of nodes. Those of one stage are independent, and need only the stages before.
    `offsets` (nodes,) places the complements in a work space of `work` entries.
    """

    def __init__(self, parents: Ints, costs: Floats, squares: Ints) -> None:
        share = max(costs.sum() / _TASKS, _SMALLEST_TASK)
        layout = _Layout(costs.copy(), *np.zeros((3, len(parents)), np.int64))
        _add_up(parents, squares, share, layout)
        upper = layout.stages > 0
        roots = ~upper & (upper[parents] | (parents < 0))

        # Small subtrees that follow each other share a task.
        last = np.flatnonzero(upper | roots)
        task = np.cumsum(costs)[last] // (share / 2)
        ends = last[np.append((task[1:] != task[:-1]) | upper[last[1:]] | upper[last[:-1]], True)].tolist()
        self.stages: list[list[tuple[int, int]]] = [[] for _ in range(layout.stages[-1] + 1)]
        for before, node in zip([-1, *ends], ends, strict=False):
            self.stages[layout.stages[node]].append((before + 1, node + 1))

        # The tasks' results come first. Their own work space is behind them, and free after stage 0.
        results, spaces = squares * roots, (layout.direct + layout.deeper) * roots
        self.offsets = np.cumsum(results) - results
        _hand_down(parents, squares, results.sum() + np.cumsum(spaces) - spaces, layout, self.offsets)
        self.work = int(results.sum() + spaces.sum())
        waiting = np.flatnonzero(results).tolist()
        for stage, ranges in enumerate(self.stages[1:], 1):
            waiting = [node for node in waiting if layout.stages[parents[node]] >= stage]
            for node, _ in ranges:
                self.offsets[node] = _first_gap(self.offsets[waiting], squares[waiting], squares[node])
                self.work = max(self.work, self.offsets[node] + squares[node])
                waiting.append(node)


def _first_gap(offsets: Ints, sizes: Ints, size: int) -> int:
    """The first place with room for `size` entries between these ranges."""
    order = np.lexsort((sizes, offsets))
    ends = np.maximum.accumulate(np.append(0, (offsets + sizes)[order]))
    return ends[np.argmax(np.append(offsets[order] - ends[:-1] >= size, True))]


@stack_kernel
def _add_up(parents: Ints, squares: Ints, share: float, layout: _Layout) -> None:
    """Find the stages, and the work space of the subtrees that are tasks."""
    root = len(parents) - 1
    for node in range(root + 1):
        layout.stages[node] += layout.costs[node] > share
        if node < root:
            parent = parents[node]
            layout.costs[parent] += layout.costs[node]
            layout.stages[parent] = max(layout.stages[parent], layout.stages[node])
            layout.direct[parent] += squares[node]
            layout.deeper[parent] = max(layout.deeper[parent], layout.direct[node] + layout.deeper[node])


@stack_kernel
def _hand_down(parents: Ints, squares: Ints, bases: Ints, layout: _Layout, offsets: Ints) -> None:
    """Place the Schur complements within tasks. `bases` holds where each task's work space begins."""
    for node in range(len(parents) - 1, -1, -1):
        parent = parents[node]
        if parent >= 0 and layout.stages[parent] == 0:
            offsets[node], bases[node] = bases[parent], layout.deeper[parent]
            bases[parent] += squares[node]
        layout.deeper[node] = bases[node] + layout.direct[node]  # from here on: where those entries begin
