"""Dirichlet data on faces and edges: its nodal values, its jumps, and the error of its interpolant."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.expression import Expr, apply, constant, derivative, variable
from ladg.integrate.bounds import bound_boxes
from ladg.integrate.cones import plain_cones
from ladg.integrate.data import Data, make_data, points_of
from ladg.integrate.fit import mean_square
from ladg.integrate.goal import Goal
from ladg.integrate.lagrange import gradients, lattice
from ladg.integrate.pieces import whole
from ladg.integrate.project import fit_to_goal
from ladg.integrate.tape import NO_POLYNOMIAL

_SUSPECTS = 8  # boxes followed per face in the search for a jump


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

    def polynomial_degree(self) -> int:
        return max(_degree(data) for _, data in self.groups())

    def size_inside(self) -> float:
        """The size of the data off the faces: the scale of rounding errors where it vanishes on them."""
        sizes = [0.0]
        for _, data in self.groups():
            if not data.opaque and data.inside is not None:  # a function may be meant for the boundary only
                values = data.sample(np.arange(len(data)), data.inside[:, None], check=False)
                sizes.append(1e-6 * np.abs(values).max(initial=0.0, where=np.isfinite(values)))
        return max(sizes)


def _degree(data: Data) -> int:
    return 0 if data.exprs[0].cellwise else NO_POLYNOMIAL if data.opaque else data.tape.degree


def nodal_values(simplices: Simplices, degree: int) -> Floats:
    """The data (n, nodes) at the Lagrange nodes."""
    nodes = lattice(simplices.corners.shape[1] - 1, degree) / degree
    values = np.empty((len(simplices.corners), len(nodes)))
    for rows, data in simplices.groups():
        values[rows] = data.sample(np.arange(len(rows)), points_of(nodes, data.corners))[0]
    return values


def _jumps(data: Data, jump: float) -> bool:
    """Halve the boxes on which a branch may change. At a jump their range stays wide however small they get."""
    cones = plain_cones(data, np.arange(len(data)))
    boxes = whole(cones)
    for _ in range(48 * data.dim):
        bounds = bound_boxes(data, cones, boxes, [1])
        spread = (bounds.upper - bounds.lower)[:, 0]
        suspects = np.flatnonzero(bounds.may_jump[:, 0] & (spread > jump))
        if len(suspects) == 0:
            return False
        suspects = suspects[np.lexsort((-spread[suspects], boxes.cones[suspects]))]
        owners = boxes.cones[suspects]
        suspects = suspects[np.arange(len(owners)) - np.searchsorted(owners, owners) < _SUSPECTS]
        boxes = boxes[suspects]
        widths = boxes.upper - boxes.lower
        if widths.max() < 1e-10:
            break
        # Cut off the middle: halving would put a jump at a round coordinate between two boxes.
        boxes = boxes.split(widths.argmax(axis=1), 0.4871)
    corners = boxes.corners(cones)
    values = data.sample(
        cones.cells[boxes.cones], 3 * corners - 2 * corners.mean(axis=1, keepdims=True), False
    )
    return bool((np.ptp(values[0], axis=1) > jump).any())


def jumps_inside(faces: Simplices, jump: float) -> bool:
    """Whether the data is seen to jump by more than `jump` inside a face."""
    candidates = (data for _, data in faces.groups() if _degree(data) > 0 and not data.opaque)
    return any(_jumps(data, jump) for data in candidates if data.tape.branches)


def _tangents(corners: Floats) -> Floats:
    """Orthonormal tangents (n, k, d). A component that vanishes in all edges vanishes exactly."""
    tangents = corners[:, 1:] - corners[:, :1]
    for j in range(tangents.shape[1]):
        for i in range(j):
            tangents[:, j] -= (tangents[:, j] * tangents[:, i]).sum(axis=1, keepdims=True) * tangents[:, i]
        tangents[:, j] /= np.linalg.norm(tangents[:, j], axis=1, keepdims=True)
    return tangents


def slope_errors(
    simplices: Simplices, values: Floats, degree: int, slopes: Floats, weights: Floats, tolerance: float
) -> tuple[Floats, bool]:
    """Bound the root mean square (n,) of the tangential gradient of g - G, and say if that is unresolved.

    G has the Lagrange coefficients `values`, and `slopes` are the gradients of the barycentric coordinates.
    """
    count, vertices, dim = simplices.corners.shape
    k, lower = vertices - 1, degree - 1
    result, unresolved = np.zeros(count), False
    derivatives = gradients(degree, lattice(k, lower) / lower).transpose(1, 0, 2)
    for rows, data in simplices.groups():
        if _degree(data) <= degree:
            continue
        tangents = _tangents(data.corners)
        names = {f"tangent {j} {axis}": tangents[:, j, axis] for j in range(k) for axis in range(dim)}
        partials = [derivative(data.exprs[0], name) for name in "xyz"[:dim]]
        along = tuple(
            sum((_scaled(variable(f"tangent {j} {i}"), part) for i, part in enumerate(partials)), constant(0))
            for j in range(k)
        )
        data = replace(data, exprs=along, variables=names)
        share = tolerance * np.sqrt(len(rows) / count / k)
        plan, fit = fit_to_goal(Goal(data, lower, weights[rows], np.zeros(len(rows)), 0.1, share))
        by_edges = (values[rows] @ derivatives.reshape(len(derivatives), -1)).reshape(len(rows), -1, k)
        by_tangents = (by_edges @ slopes[rows, 1:] @ tangents.transpose(0, 2, 1)).transpose(2, 0, 1)
        each = np.sqrt(mean_square(fit.values - by_tangents, k, lower) + fit.variance) + plan.errors.T
        result[rows] = np.linalg.norm(each, axis=0)
        unresolved |= bool(plan.unresolved.any())
    return result, unresolved


def _scaled(factor: Expr, partial: Expr) -> Expr:
    """The product, and 0 where the factor is: a normal derivative may be infinite on the whole face."""
    return apply("where", apply("eq", factor, 0), 0, factor * partial)
