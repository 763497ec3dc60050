"""Exact solves in a subspace of the discontinuous functions, and the choice of that subspace.

The penalty makes the solution nearly continuous. So an exact solve among the continuous functions, which
have far fewer unknowns between the cells, leaves only jumps, and a sweep removes those. That fails across
a face that couples weakly, as at a jump of the diffusion or at the short side of a stretched cell, and
where the flow dominates. Such faces stay untied. With every face untied, the solve is the direct one.
"""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ladg.arrays import Bools, Floats
from ladg.compiled import in_chunks
from ladg.errors import SolveError
from ladg.linalg import nodal
from ladg.linalg.coarse import CoarseSpace
from ladg.linalg.cuts import dissect
from ladg.linalg.elements import UNTIED, Faces, Splitting, tie, untied
from ladg.linalg.frontal import Frontal
from ladg.linalg.fronts import Plan
from ladg.linalg.matrix import BlockMatrix
from ladg.linalg.memory import available
from ladg.linalg.merging import Graph, Tree, merge

STEP = 100  # operations of a factorisation that take as long as one step spends on an entry of the matrix
# By dimension: factors in 2D are cheap beside the steps that they save.
_WEAK = {1: 0.1, 2: 0.4, 3: 0.1}  # a face stays untied below this share of either cell's strongest coupling,
_FLOWING = 0.9  # or if the flow is more than this share of its coupling
_WORTH_CUTTING = 3e6  # operations for each cell from which a dissection saves more than it takes
_STEPS = 10  # of a typical solve with the full degree; a lower one takes (degree / lower)^2 times as many


def weak_faces(matrix: BlockMatrix, dim: int, sums: Floats, mirrored: Floats) -> Bools:
    """For each block (blocks,), from its `ordering.couplings`."""
    strength = abs(sums) + abs(mirrored)
    strength[matrix.indptr[:-1]] = 0
    strongest = np.maximum.reduceat(strength, matrix.indptr[:-1])
    weak = strength < _WEAK[dim] * np.maximum(
        np.repeat(strongest, np.diff(matrix.indptr)), strongest[matrix.indices]
    )
    weak[matrix.indptr[:-1]] = False
    return weak


def whole_space(matrix: BlockMatrix, space: CoarseSpace | None, symmetric: bool) -> "Subspace":
    """The factors of the matrix itself. Raises SolveError, without an attempt, if they would not fit."""
    faces, points = untied(matrix.mirrors()), space.interpolation if space else None
    graph = Graph(matrix.indptr, matrix.indices, np.full(len(matrix.indices), float(matrix.nodes)))
    return Subspace(matrix, faces, points, _tree(graph, merge(graph)), symmetric)


class _Option(NamedTuple):
    operations: float  # of the factorisation and the steps
    degree: int
    graph: Graph
    tree: Tree


class Continuous:
    """The functions that are continuous across strong faces, of the degree that is cheapest and fits."""

    def __init__(
        self, matrix: BlockMatrix, space: CoarseSpace, symmetric: bool, sums: Floats, mirrored: Floats
    ) -> None:
        still = abs(sums - mirrored) <= _FLOWING * (abs(sums) + abs(mirrored))
        strong = ~weak_faces(matrix, space.vertices.shape[1] - 1, sums, mirrored)
        self._faces = tie(matrix, matrix.mirrors(), space.vertices, still & strong)
        # In distorted cells a sweep removes little of what a lower degree leaves.
        self._distortion = min(1 + 50 * float((~strong).mean()), 4)
        self._matrix, self._points, self._symmetric = matrix, space.interpolation, symmetric
        self._full = nodal.degree_of(self._points)
        self._best = self._option(self._full)
        for degree in range(self._full - 1, 0, -1):
            if self._stepping(degree) < self._best.operations:
                self._best = min(self._best, self._option(degree), key=lambda option: option.operations)

    @property
    def steps(self) -> float:
        """About how many steps take as long as a whole solve with this subspace."""
        return self._best.operations / (STEP * self._matrix.data.size)

    def factorise(self) -> "Subspace":
        _, degree, graph, tree = self._best
        while True:
            lower = degree if degree < self._full else None
            try:
                return Subspace(
                    self._matrix, self._faces, self._points, _tree(graph, tree), self._symmetric, lower
                )
            except TooLargeError:
                if degree == 1:
                    raise
                _, degree, graph, tree = self._option(degree - 1)

    def _stepping(self, degree: int) -> float:
        steps = _STEPS * (self._full / degree) ** 2 * (self._distortion if degree < self._full else 1)
        return steps * STEP * self._matrix.data.size

    def _option(self, degree: int) -> _Option:
        matrix, dim = self._matrix, self._points.shape[1] - 1
        shared = degree ** (dim - 1) / math.factorial(dim - 1)
        apart = min(2 * math.comb(degree + dim - 1, degree), math.comb(degree + dim, degree))
        graph = Graph(
            matrix.indptr, matrix.indices, np.where(self._faces.turns == UNTIED, float(apart), shared)
        )
        tree = merge(graph)
        # Where the count matters, a dissection halves it.
        return _Option(self._stepping(degree) + tree.operations / 2, degree, graph, tree)


def _tree(graph: Graph, merged: Tree) -> Tree:
    if merged.operations < _WORTH_CUTTING * (len(graph.indptr) - 1):
        return merged
    return min(merged, merge(graph, parts=dissect(graph, levels=4)), key=lambda tree: tree.operations)


class TooLargeError(SolveError):
    """The factors would not fit in memory."""


class Subspace:
    """The factors of the Galerkin matrix for the tied `faces`, and for a lower `degree` if one is given."""

    def __init__(
        self,
        matrix: BlockMatrix,
        faces: Faces,
        points: Floats | None,
        tree: Tree,
        symmetric: bool,
        degree: int | None = None,
    ) -> None:
        self._raising = None
        if degree and points is not None:
            self._raising, points = (
                nodal.interpolation(degree, points),
                nodal.lattice(points.shape[1], degree),
            )
            matrix = _projected(matrix, self._raising)
        tables = nodal.without_sides(matrix.nodes) if points is None else nodal.tables(points)
        splitting = Splitting(matrix, faces, tables, symmetric)
        self._labels, self._count = splitting.labels, splitting.count
        plan = Plan(splitting.starts, splitting.numbers, splitting.count, tree.parents)
        needed = plan.memory(symmetric) + 8.0 * (np.diff(splitting.starts) ** 2).sum()
        if needed > 1e8 and needed > available():
            raise TooLargeError(
                f"factorising {self._count:,} unknowns would take about {needed / 1e9:.1f} GB"
            )
        elements = splitting.elements()
        if symmetric:
            with suppress(np.linalg.LinAlgError):  # indefinite, by a negative reaction or by rounding
                self._factors = Frontal(plan, elements, symmetric=True)
                return
        self._factors = Frontal(plan, elements, symmetric=False)

    def solve(self, residual: Floats, transposed: bool) -> Floats:
        """The function in the subspace that leaves a residual orthogonal to it, for flat vectors."""
        if self._raising is not None:
            residual = residual.reshape(len(self._labels), -1) @ self._raising
        restricted = np.bincount(self._labels.ravel(), residual.ravel(), self._count)
        values = self._factors.solve(restricted, transposed).take(self._labels)
        return (values if self._raising is None else values @ self._raising.T).ravel()


def _projected(matrix: BlockMatrix, raising: Floats) -> BlockMatrix:
    """The matrix on the functions whose coefficients are the columns of `raising`."""
    nodes, lower = raising.shape
    data = np.empty((len(matrix.data), lower, lower))

    def project(start: int, stop: int) -> None:
        half = matrix.data[start:stop].reshape(-1, nodes) @ raising
        np.matmul(raising.T, half.reshape(-1, nodes, lower), out=data[start:stop])

    in_chunks(project, len(data), chunk=max(1, (1 << 18) // nodes**2))
    return BlockMatrix(matrix.indptr, matrix.indices, data)
