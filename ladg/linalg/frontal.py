"""Multifrontal Cholesky or LU factorisation of a sum of dense element matrices.

A node of the plan adds its elements and its children's Schur complements to a dense front
[[P, U], [L, S]], factorises the pivot block P, and leaves S - L P^-1 U to its parent. Rows are
exchanged within P only.
"""

from typing import NamedTuple

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.compiled import inline, stack_kernel, thread_map
from ladg.linalg.blas import (
    LEFT,
    LOWER,
    NON_UNIT,
    PLAIN,
    RIGHT,
    TRANSPOSED,
    UNIT,
    UPPER,
    at,
    gemm,
    gemv,
    getrf,
    laswp,
    potrf,
    syrk,
    trsm,
    trsv,
)
from ladg.linalg.fronts import Fronts, Plan


class Elements(NamedTuple):
    """Square matrices, stored by rows, one after the other."""

    starts: Ints  # (elements + 1,) int64, into the numbers of their unknowns
    offsets: Ints  # (elements + 1,) int64, into `values`
    values: Floats


class _Factors(NamedTuple):
    """A node's panel is [P; L] and, unless the matrix is symmetric, U; each is stored by columns."""

    symmetric: bool
    starts: Ints  # (nodes + 1,)
    panels: Floats
    exchanges: Ints  # (unknowns,) LAPACK's pivot rows


class _Work(NamedTuple):
    offsets: Ints  # (nodes,)
    values: Floats


class Frontal:
    """The factors of the elements' sum plus ``diag(shifts)``. Use it within `blas.one_thread`.

    Raises LinAlgError at a zero pivot, and if a `symmetric` matrix is not positive definite.
    """

    def __init__(self, plan: Plan, elements: Elements, symmetric: bool, shifts: Floats | None = None) -> None:
        self._fronts, self._order, self._stages = plan.fronts, plan.order, plan.schedule.stages
        starts = plan.panels(symmetric)
        self._factors = _Factors(
            symmetric, starts, np.empty(starts[-1]), np.empty(len(self._order), np.int32)
        )
        work = _Work(plan.schedule.offsets, np.empty(plan.schedule.work))
        added = np.zeros(len(self._order)) if shifts is None else shifts[self._order]
        arguments = self._fronts, elements, added, self._factors, work
        for stage in self._stages:
            if not all(thread_map(lambda nodes: _factorise(*nodes, *arguments), stage)):
                raise np.linalg.LinAlgError("the matrix is singular")

    def solve(self, rhs: Floats, transposed: bool = False) -> Floats:
        """The solution (count,). It is 0 for an unknown that no element has."""
        x, rims = rhs[self._order], np.empty(len(self._fronts.rims))
        arguments = self._fronts, self._factors, transposed, x, rims
        for stage in self._stages:
            thread_map(lambda nodes: _forward(*nodes, *arguments), stage)
        for stage in reversed(self._stages):
            thread_map(lambda nodes: _backward(*nodes, *arguments), stage)
        solution = np.zeros(len(rhs))
        solution[self._order] = x
        return solution


@inline
def _shape(fronts: Fronts, node: int) -> tuple[int, int]:
    """The numbers of pivots and of unknowns on the rim."""
    pivots, rims = fronts.pivot_starts, fronts.rim_starts
    return pivots[node + 1] - pivots[node], rims[node + 1] - rims[node]


@inline
def _scatter(
    source: Floats, first: int, places: Ints, start: int, stop: int, target: Floats, base: int
) -> None:
    """``target[base + places[i]] += source[first + i]`` for i in ``range(start, stop)``."""
    for i in range(start, stop):
        target[np.uint64(base + places[np.uint64(i)])] += source[np.uint64(first + i)]


@stack_kernel
def _assemble(node: int, fronts: Fronts, elements: Elements, factors: _Factors, work: _Work) -> None:
    """Fill a node's front; of a symmetric one, the lower triangle."""
    k, b = _shape(fronts, node)
    panels, values, slots, places = factors.panels, work.values, fronts.slots, fronts.places
    left, schur = factors.starts[node], work.offsets[node]
    right = left + k * (k + b)
    for i in range(np.uint64(left), np.uint64(factors.starts[node + 1])):
        panels[i] = 0.0
    for j in range(b):
        for i in range(np.uint64(schur + j * b + j * factors.symmetric), np.uint64(schur + j * b + b)):
            values[i] = 0.0
    for item in range(fronts.element_starts[node], fronts.element_starts[node + 1]):
        element = fronts.elements[item]
        start, stop = elements.starts[element], elements.starts[element + 1]
        for j in range(start, stop):
            column = slots[np.uint64(j)]
            for i in range(start, stop if column >= 0 else start):
                row = slots[np.uint64(i)]
                if row >= column * factors.symmetric:
                    entry = elements.offsets[element] + (i - start) * (stop - start) + j - start
                    value = elements.values[np.uint64(entry)]
                    if column < k:
                        panels[np.uint64(left + column * (k + b) + row)] += value
                    elif row < k:
                        panels[np.uint64(right + (column - k) * k + row)] += value
                    else:
                        values[np.uint64(schur + (column - k) * b + row - k)] += value
    for item in range(fronts.child_starts[node], fronts.child_starts[node + 1]):
        child = fronts.children[item]
        start, stop = fronts.rim_starts[child], fronts.rim_starts[child + 1]
        middle = start  # the child's rim begins with pivots of this node
        while middle < stop and places[middle] < k:
            middle += 1
        for j in range(start, stop):
            column, top = places[j], j if factors.symmetric else start
            first = work.offsets[child] + (j - start) * (stop - start) - start
            if j < middle:
                _scatter(values, first, places, top, stop, panels, left + column * (k + b))
            else:
                _scatter(values, first, places, top, middle, panels, right + (column - k) * k)
                _scatter(values, first, places, max(top, middle), stop, values, schur + (column - k) * b - k)


@stack_kernel
def _factorise(
    start: int, stop: int, fronts: Fronts, elements: Elements, shifts: Floats, factors: _Factors, work: _Work
) -> bool:
    for node in range(start, stop):
        _assemble(node, fronts, elements, factors, work)
        k, b = _shape(fronts, node)
        if k == 0:
            continue
        f, left, first = k + b, factors.starts[node], fronts.pivot_starts[node]
        for j in range(k):
            factors.panels[left + j * f + j] += shifts[first + j]
        block, lower = at(factors.panels, left), at(factors.panels, left + k)
        upper, schur = at(factors.panels, left + k * f), at(work.values, work.offsets[node])
        exchanges = at(factors.exchanges, first)
        if potrf(LOWER, k, block, f, 0) if factors.symmetric else getrf(k, k, block, f, exchanges, 0):
            return False
        if b and factors.symmetric:
            trsm(RIGHT, LOWER, TRANSPOSED, NON_UNIT, b, k, 1.0, block, f, lower, f)
            syrk(LOWER, PLAIN, b, k, -1.0, lower, f, 1.0, schur, b)
        elif b:
            laswp(b, upper, k, 1, k, exchanges, 1)
            trsm(LEFT, LOWER, PLAIN, UNIT, k, b, 1.0, block, f, upper, k)
            trsm(RIGHT, UPPER, PLAIN, NON_UNIT, b, k, 1.0, block, f, lower, f)
            gemm(PLAIN, PLAIN, b, b, k, -1.0, lower, f, upper, k, 1.0, schur, b)
    return True


@stack_kernel
def _forward(
    start: int, stop: int, fronts: Fronts, factors: _Factors, transposed: bool, x: Floats, rims: Floats
) -> None:
    """Each node leaves in `rims` what its subtree adds to the right-hand side on its rim."""
    for node in range(start, stop):
        k, b = _shape(fronts, node)
        first, rim, left = fronts.pivot_starts[node], fronts.rim_starts[node], factors.starts[node]
        for i in range(np.uint64(rim), np.uint64(rim + b)):
            rims[i] = 0.0
        for item in range(fronts.child_starts[node], fronts.child_starts[node + 1]):
            child = fronts.children[item]
            for i in range(np.uint64(fronts.rim_starts[child]), np.uint64(fronts.rim_starts[child + 1])):
                if fronts.places[i] < k:
                    x[np.uint64(first + fronts.places[i])] += rims[i]
                else:
                    rims[np.uint64(rim + fronts.places[i] - k)] += rims[i]
        if k == 0:
            continue
        block, pivots, f = at(factors.panels, left), at(x, first), k + b
        if transposed and not factors.symmetric:
            trsv(UPPER, TRANSPOSED, NON_UNIT, k, block, f, pivots, 1)
            gemv(
                TRANSPOSED, k, b, -1.0, at(factors.panels, left + k * f), k, pivots, 1, 1.0, at(rims, rim), 1
            )
            continue
        if not factors.symmetric:
            laswp(1, pivots, k, 1, k, at(factors.exchanges, first), 1)
        trsv(LOWER, PLAIN, NON_UNIT if factors.symmetric else UNIT, k, block, f, pivots, 1)
        gemv(PLAIN, b, k, -1.0, at(factors.panels, left + k), f, pivots, 1, 1.0, at(rims, rim), 1)


@stack_kernel
def _backward(
    start: int, stop: int, fronts: Fronts, factors: _Factors, transposed: bool, x: Floats, rims: Floats
) -> None:
    for node in range(stop - 1, start - 1, -1):
        k, b = _shape(fronts, node)
        if k == 0:
            continue
        first, rim, left = fronts.pivot_starts[node], fronts.rim_starts[node], factors.starts[node]
        for i in range(np.uint64(rim), np.uint64(rim + b)):
            rims[i] = x[np.uint32(fronts.rims[i])]
        block, pivots, f = at(factors.panels, left), at(x, first), k + b
        if not (transposed or factors.symmetric):
            gemv(PLAIN, k, b, -1.0, at(factors.panels, left + k * f), k, at(rims, rim), 1, 1.0, pivots, 1)
            trsv(UPPER, PLAIN, NON_UNIT, k, block, f, pivots, 1)
            continue
        gemv(TRANSPOSED, b, k, -1.0, at(factors.panels, left + k), f, at(rims, rim), 1, 1.0, pivots, 1)
        trsv(LOWER, TRANSPOSED, NON_UNIT if factors.symmetric else UNIT, k, block, f, pivots, 1)
        if not factors.symmetric:
            laswp(1, pivots, k, 1, k, at(factors.exchanges, first), -1)
