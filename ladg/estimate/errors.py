"""True errors on the cells of the local domain, against an exact or a reference solution."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.compiled import in_chunks
from ladg.dg.form import Form
from ladg.dg.solution import Solution
from ladg.errors import InputError
from ladg.estimate.exchange import sides_of
from ladg.expression import Expr, derivative, evaluate
from ladg.integrate import lagrange
from ladg.integrate.data import towards
from ladg.integrate.rules import gauss_rule
from ladg.integrate.sample import adaptive_rule
from ladg.mesh.locate import Locator
from ladg.mesh.metrics import Geometry, barycentric, measure_cells


class Errors(NamedTuple):
    """Squared norms of e = u - u_h, by cell."""

    energy: Floats
    carried: Floats  # of beta e, for the stand-in for the augmented norm in the paper's section 5
    l2: Floats


def _jet(degree: int, values: Floats, gradients: Floats, coordinates: Floats) -> Floats:
    """Value and gradient (1 + d, cells, q) of polynomials, at coordinates (cells, q, d + 1) or (q, d + 1)."""
    dim = gradients.shape[-1]
    if coordinates.ndim == 2:
        value = values @ lagrange.basis(degree, coordinates).T
        slopes = np.tensordot(values, lagrange.gradients(degree, coordinates), (1, 1))
    elif degree == 1:
        value = (coordinates @ values[:, :, None])[..., 0]
        slopes = np.broadcast_to((values[:, 1:] - values[:, :1])[:, None], (*value.shape, dim))
    else:  # the derivatives lie in the same space, so one table of the basis serves them all
        nodal = np.tensordot(
            values, lagrange.gradients(degree, lagrange.lattice(dim, degree) / degree), (1, 1)
        )
        jets = np.concatenate([values[:, None], nodal.transpose(0, 2, 1)], axis=1)
        both = lagrange.combine(degree, jets, coordinates).transpose(0, 2, 1)
        value, slopes = both[..., 0], both[..., 1:]
    return np.concatenate([value[None], np.moveaxis(slopes @ gradients[:, 1:], 2, 0)])


def _squares(form: Form, cells: Ints, points: Floats, weights: Floats, true: Floats, own: Floats) -> Floats:
    """The Errors (cells, 3) from jets at `points`; `weights` hold the measure."""
    problem, dim = form.problem, form.patch.dim
    exprs = [
        problem.reaction - 0.5 * problem.divergence,
        *problem.velocity,
        *problem.diffusion,
        problem.density,
    ]
    regions = form.patch.regions[cells, None]
    where = points[:, :1] if all(e.cellwise for e in exprs) else points
    values = evaluate(exprs, where, regions=regions, **({"u": true[0]} if problem.nonlinear else {}))
    error = true - own
    square, slope, diffusion = error[0] ** 2, error[1:], values[1 + dim : -1]
    if len(diffusion) == 1:
        energy = diffusion[0] * np.einsum("acq,acq->cq", slope, slope)
    else:
        energy = sum(diffusion[a * dim + b] * slope[a] * slope[b] for a in range(dim) for b in range(dim))
    parts = (
        energy + np.maximum(values[0], 0) * square,
        (values[1 : 1 + dim] ** 2).sum(axis=0) * square,
        values[-1] * square,
    )
    return np.column_stack([np.einsum("cq,cq->c", weights, part) for part in parts])


def _by_cell(form: Form, pieces: list[tuple[Ints, Floats]]) -> Errors:
    cells, squares = (np.concatenate(part) for part in zip(*pieces, strict=True))
    return Errors(*(np.bincount(cells, column, form.patch.inner) for column in squares.T))


def errors_on_faces(form: Form, exact: Expr, u: Floats) -> Floats:
    """What Robin and contact faces add to the squared energy error of the cells up to patch.near."""
    patch, squares = form.patch, np.zeros(form.patch.near)
    rule, weights = gauss_rule(patch.dim - 1, form.space.degree + 6)
    for group in (group for group in form.conditions.groups if group.rule.weight.constant != 0):
        faces, jump, sides = group.faces, np.zeros(1), 1 + group.rule.inner
        normal = {f"n{axis}": along[:, None] for axis, along in enumerate(patch.faces.normal[faces].T)}
        for side in reversed(range(sides)):
            cells = patch.faces.cells[faces, side]
            coordinates, corners = (
                rule @ patch.embeddings[patch.faces.embedding[faces, side]],
                patch.corners(cells),
            )
            points, regions = coordinates @ corners, patch.regions[cells, None]
            probe = towards(points, corners.mean(axis=1, keepdims=True))
            true, weight = evaluate(
                [exact, group.rule.weight], points, regions=regions, probe=probe, **normal
            )
            jump = (
                true
                - np.einsum("fqi,fi->fq", lagrange.basis(form.space.degree, coordinates), u[cells])
                - jump
            )
        square = patch.faces.measure[faces] * ((np.maximum(weight, 0) * jump**2) @ weights) / sides
        for _, chosen, cells in sides_of(form, group):
            np.add.at(squares, cells, square[chosen])
    return squares


def exact_errors(form: Form, exact: Expr, u: Floats) -> Errors:
    patch, degree = form.patch, form.space.degree
    jet = [exact, *(derivative(exact, name) for name in "xyz"[: patch.dim])]
    corners, regions = patch.corners(slice(patch.inner)), patch.regions[: patch.inner]

    def integrate(
        start: int, stop: int, cells: Ints, coordinates: Floats, weights: Floats
    ) -> tuple[Ints, Floats]:
        cells = cells[start:stop]
        if coordinates.ndim == 3:
            coordinates, weights = coordinates[start:stop], weights[start:stop]
        points = coordinates @ corners[cells]
        true = evaluate(jet, points, regions=regions[cells, None])
        finite = np.isfinite(true).all(axis=0)  # rounding can put a point right on a singularity
        weights = weights * patch.geometry.volume[cells, None] * finite
        own = _jet(degree, u[cells], patch.geometry.gradients[cells], coordinates)
        return cells, _squares(
            form, cells, points, weights, true if finite.all() else np.where(finite, true, 0), own
        )

    rules: Iterator[tuple[Ints, Floats, Floats]]
    if form.method.quadrature == "adaptive":
        rough = [e for e in (*form.problem.diffusion, form.problem.reaction) if not e.cellwise]
        rules = adaptive_rule(
            [*jet, *(e for e in rough if "u" not in e.variables and not e.piecewise)],
            corners,
            regions,
            degree,
        )
    else:
        rules = iter([(np.arange(patch.inner), *gauss_rule(patch.dim, degree + 3))])
    pieces = []
    for rule in rules:
        pieces += in_chunks(integrate, len(rule[0]), *rule, chunk=max(1, 2**15 // rule[2].shape[-1]))
    return _by_cell(form, pieces)


class Reference:
    """A finer solution that stands in for the exact one."""

    def __init__(self, solution: Solution) -> None:
        self.solution = solution

    @cached_property
    def _mesh(self) -> tuple[Floats, Geometry, Locator]:
        points, cells = (
            np.array(self.solution.straight_points, float),
            np.array(self.solution.cells, np.int32),
        )
        return points[cells], measure_cells(points, cells), Locator(points, cells)

    def errors(self, form: Form, u: Floats) -> Errors:
        """Integrate over the reference's cells where they tile ours, and over ours elsewhere."""
        patch, degree, solution = form.patch, form.space.degree, self.solution
        theirs, geometry, locator = self._mesh
        ours, volume = patch.corners(slice(patch.inner)), patch.geometry.volume[: patch.inner]
        rule, weights = gauss_rule(patch.dim, max(degree, solution.degree) + 1)
        holder, _ = Locator(patch.mesh.points, patch.cells[: patch.inner])(theirs.mean(axis=1))
        small = np.flatnonzero(holder >= 0)
        corners = barycentric(patch.geometry.gradients[holder[small]], ours[holder[small], 0], theirs[small])
        small = small[(corners > -1e-6).all(axis=(1, 2))]
        tiled = abs(np.bincount(holder[small], geometry.volume[small], patch.inner) - volume) < 1e-6 * volume
        small, rest = small[tiled[holder[small]]], np.flatnonzero(~tiled)

        def on_theirs(start: int, stop: int) -> tuple[Ints, Floats]:
            pieces = small[start:stop]
            cells, points = holder[pieces], rule @ theirs[pieces]
            gradients = patch.geometry.gradients[cells]
            own = _jet(degree, u[cells], gradients, barycentric(gradients, ours[cells, 0], points))
            true = _jet(solution.degree, solution.values[pieces], geometry.gradients[pieces], rule)
            return cells, _squares(form, cells, points, weights * geometry.volume[pieces, None], true, own)

        def on_ours(start: int, stop: int) -> tuple[Ints, Floats]:
            cells = rest[start:stop]
            points = rule @ ours[cells]
            found, coordinates = locator(points.reshape(-1, patch.dim))
            if (found < 0).any():
                raise InputError("reference: its mesh does not cover the domain of this case")
            true = _jet(
                solution.degree, solution.values[found], geometry.gradients[found], coordinates[:, None]
            )
            own = _jet(degree, u[cells], patch.geometry.gradients[cells], rule)
            return cells, _squares(
                form, cells, points, weights * volume[cells, None], true.reshape(own.shape), own
            )

        pieces = in_chunks(on_theirs, len(small), chunk=4096) + in_chunks(on_ours, len(rest), chunk=4096)
        return _by_cell(form, pieces)
