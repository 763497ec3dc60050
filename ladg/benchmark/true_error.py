"""The energy error of any side's solution, on the adaptive quadrature that ladg uses for its own."""

from math import factorial
from typing import NamedTuple

import numpy as np

from ladg.arrays import Floats
from ladg.dg.solution import Solution
from ladg.expression import Expr, derivative, evaluate
from ladg.integrate import lagrange
from ladg.integrate.sample import adaptive_rule
from ladg.problem.problem import Problem


class Field(NamedTuple):
    """A polynomial on each simplex."""

    corners: Floats  # (cells, d + 1, d)
    degree: int
    values: Floats  # (cells, nodes) at lagrange.lattice(d, degree) / degree


def field_of(solution: Solution) -> Field:
    return Field(solution.points[solution.cells], solution.degree, solution.values)


class Truth(NamedTuple):
    """The exact solution; or, beside a far finer `reference`, a formula with the same singularities."""

    formula: Expr
    reference: Solution | None = None


def energy_error(problem: Problem, truth: Truth, field: Field) -> float:
    """The root of the integral of A |grad e|^2 + mu e^2, for constant A and mu."""
    diffusion, reaction = problem.diffusion[0].constant, problem.reaction.constant
    assert diffusion is not None and reaction is not None
    corners, degree, dim = field.corners, field.degree, field.corners.shape[-1]
    formulas = [truth.formula, *(derivative(truth.formula, name) for name in "xyz"[:dim])]
    edges = corners[:, 1:] - corners[:, :1]
    volumes = np.abs(np.linalg.det(edges)) / factorial(dim)
    # The gradient lies in the same space, so one table of the basis serves it too.
    along_edges = np.tensordot(field.values, lagrange.gradients(degree, _nodes(dim, degree)), (1, 1))
    gradients = along_edges @ np.linalg.inv(edges).swapaxes(1, 2)
    nodal = np.concatenate([field.values[..., None], gradients], axis=2)
    factors = np.array([reaction] + [diffusion] * dim)
    total = 0.0
    for cells, barycentric, weights in adaptive_rule(
        formulas, corners, np.zeros(len(corners), np.int32), degree
    ):
        points = barycentric @ corners[cells]
        if truth.reference is None:
            true = np.moveaxis(evaluate(formulas, points), 0, -1)
            true = np.where(
                np.isfinite(true) | (weights[..., None] > 1e-12), true, 0
            )  # right on a singularity
        else:
            true = np.concatenate(
                [truth.reference(points)[..., None], truth.reference.gradient(points)], axis=2
            )
        if barycentric.ndim == 2:
            own = lagrange.basis(degree, barycentric) @ nodal[cells]
        else:
            own = lagrange.combine(degree, nodal[cells].swapaxes(1, 2), barycentric).swapaxes(1, 2)
        squares = (true - own) ** 2 @ factors
        total += volumes[cells] @ (weights * squares).sum(axis=1)
    return float(np.sqrt(total))


def _nodes(dim: int, degree: int) -> Floats:
    return lagrange.lattice(dim, degree) / degree
