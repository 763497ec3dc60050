"""Dirichlet data on faces and edges: its nodal values, and the error of its interpolant."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from ladg.arrays import Bools, Floats, Ints
from ladg.expression import Expr, apply, constant, derivative, variable
from ladg.integrate.data import Data, make_data, points_of
from ladg.integrate.enclose import first_enclosure
from ladg.integrate.fit import mean_square
from ladg.integrate.goal import Goal
from ladg.integrate.lagrange import gradients, lattice
from ladg.integrate.project import fit_to_goal

_FRACTION = 0.1  # of the oscillation, which is itself below the interpolation error


@dataclass(frozen=True)
class Simplices:
    """Dirichlet faces, or their edges. The data on each is ``values[conditions]``."""

    corners: Floats
    regions: Ints
    inside: Floats
    conditions: Ints
    values: tuple[Expr, ...]

    def take(self, rows: Ints, corners: Floats) -> "Simplices":
        """Parts of the simplices `rows`, with these corners."""
        return Simplices(corners, self.regions[rows], self.inside[rows], self.conditions[rows], self.values)

    def groups(self) -> Iterator[tuple[Ints, Data]]:
        """The rows and the data of each distinct expression."""
        first: dict[Expr, int] = {}
        kinds = np.array([first.setdefault(expr, i) for i, expr in enumerate(self.values)])[self.conditions]
        for kind in np.unique(kinds):
            rows = np.flatnonzero(kinds == kind)
            yield (
                rows,
                make_data([self.values[kind]], self.corners[rows], self.regions[rows], self.inside[rows]),
            )

    def are_polynomial(self, degree: int) -> bool:
        """Whether the data is proven to be a polynomial of this degree on each simplex."""
        return all(_polynomial(data, degree).all() for _, data in self.groups())


def _polynomial(data: Data, degree: int) -> Bools:
    if data.opaque or data.exprs[0].cellwise or data.tape.degree <= degree:
        return np.full(len(data), not data.opaque)
    return first_enclosure(data, degree + 1)[2][-1] == 0


def nodal_values(simplices: Simplices, degree: int) -> Floats:
    """The data (n, nodes) at the Lagrange nodes."""
    nodes = lattice(simplices.corners.shape[1] - 1, degree) / degree
    values = np.empty((len(simplices.corners), len(nodes)))
    for rows, data in simplices.groups():
        values[rows] = data.sample(np.arange(len(rows)), points_of(nodes, data.corners))[0]
    return values


def _tangents(corners: Floats) -> Floats:
    """Orthonormal tangents (n, k, d). A component that vanishes in all edges vanishes exactly."""
    tangents = corners[:, 1:] - corners[:, :1]
    for j in range(tangents.shape[1]):
        for i in range(j):
            tangents[:, j] -= (tangents[:, j] * tangents[:, i]).sum(axis=1, keepdims=True) * tangents[:, i]
        tangents[:, j] /= np.linalg.norm(tangents[:, j], axis=1, keepdims=True)
    return tangents


def interpolation_errors(
    simplices: Simplices, values: Floats, degree: int, slopes: Floats, weights: Floats, tolerances: Floats
) -> tuple[Floats, Floats, bool]:
    """Bound the root mean squares (n,) of the tangential gradient of g - G and of g - G; say if unresolved.

    G has the Lagrange coefficients `values`, and `slopes` are the gradients of the barycentric coordinates.
    The two `tolerances` are on the quadrature's share in the two, summed in squares with `weights`.
    """
    count, vertices, dim = simplices.corners.shape
    k = vertices - 1
    slope, value, unresolved = np.zeros(count), np.zeros(count), False
    derivatives = gradients(degree, lattice(k, degree) / degree).transpose(1, 0, 2)
    for rows, data in simplices.groups():
        rough = np.flatnonzero(~_polynomial(data, degree))
        if len(rough) == 0:
            continue
        rows, tangents = rows[rough], _tangents(data.corners[rough])
        names = {f"tangent {j} {axis}": tangents[:, j, axis] for j in range(k) for axis in range(dim)}
        exprs = (*_tangential_derivatives(data.exprs[0], k, dim), data.exprs[0])
        data = replace(data.take(rough), exprs=exprs, variables=names)
        shares = np.repeat(tolerances, [k, 1]) * np.sqrt(len(rows) / count / k)
        plan, fit = fit_to_goal(Goal(data, degree, weights[rows], np.zeros(len(rows)), _FRACTION, shares))
        by_edges = (values[rows] @ derivatives.reshape(len(derivatives), -1)).reshape(len(rows), -1, k)
        fit.values[:k] -= (by_edges @ slopes[rows, 1:] @ tangents.transpose(0, 2, 1)).transpose(2, 0, 1)
        fit.values[k] -= values[rows]
        each = np.sqrt(mean_square(fit.values, k, degree) + fit.variance) + plan.errors.T
        slope[rows], value[rows] = np.linalg.norm(each[:k], axis=0), each[k]
        unresolved |= bool(plan.unresolved.any())
    return slope, value, unresolved


@lru_cache(maxsize=32)
def _tangential_derivatives(expr: Expr, count: int, dim: int) -> tuple[Expr, ...]:
    """In terms of the variables "tangent j axis". A partial derivative with a zero factor may be infinite."""
    result = [constant(0)] * count
    for axis, name in enumerate("xyz"[:dim]):
        partial = derivative(expr, name)
        for j in range(count):
            factor = variable(f"tangent {j} {axis}")
            result[j] += apply("where", apply("eq", factor, 0), 0, factor * partial)
    return tuple(result)
