"""What the peers share: the constant coefficients of a case, a good order of its cells, and PyAMG."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyamg

from ladg.arrays import Floats, Ints
from ladg.dg.penalty import SAFETY
from ladg.errors import InputError
from ladg.problem.case import Case
from ladg.problem.problem import Problem

MOST_STEPS = 1000


def constant_coefficients(problem: Problem) -> list[float]:
    """The diffusion, the reaction, and each component of the velocity."""
    values = [entry.constant for entry in (*problem.diffusion, problem.reaction, *problem.velocity)]
    if None in values or len(problem.diffusion) > 1:
        raise InputError("the peers take only constant coefficients and an isotropic diffusion")
    return [float(value or 0) for value in values]


class Constants:
    """The penalty is ``penalty * diffusion * |F| / |K|`` on the boundary, and half of that inside.

    Where neighbours have equal volumes, as in a box mesh, that is ladg's default.
    """

    def __init__(self, case: Case) -> None:
        problem = case.problem
        self.diffusion, self.reaction, *self.velocity = constant_coefficients(problem)
        self.dim, self.degree = dim, degree = problem.mesh.dim, case.method.degree or 1
        self.symmetric = not any(self.velocity)
        self.penalty = SAFETY * (dim + 1) * degree * (degree + dim - 1) / dim
        self.tolerance = case.method.solver_tolerance or 1e-8


def downwind_cells(case: Case) -> Ints:
    """The cells sorted along the flow, so that a Gauss-Seidel sweep follows it."""
    mesh, constants = case.problem.mesh, Constants(case)
    direction = np.eye(mesh.dim)[-1] if constants.symmetric else np.array(constants.velocity)
    return mesh.cells[np.argsort(mesh.points[mesh.cells].sum(axis=1) @ direction, kind="stable")]


def amg_cycle(matrix: Any) -> Callable[[Floats], Floats]:
    """One V-cycle of classical AMG for a SciPy CSR matrix."""
    matrix.data[np.abs(matrix.data) < 1e-13 * np.abs(matrix.data).max()] = 0
    matrix.eliminate_zeros()
    matrix.sort_indices()
    matrix.indptr, matrix.indices = (a.astype(np.int32) for a in (matrix.indptr, matrix.indices))
    hierarchy = pyamg.ruge_stuben_solver(matrix, max_coarse=500, coarse_solver="splu")

    def cycle(given: Floats, depth: int = 0) -> Floats:  # PyAMG's own also computes two residual norms
        level = hierarchy.levels[depth]
        if depth == len(hierarchy.levels) - 1:
            return hierarchy.coarse_solver(level.A, given)
        x = np.zeros_like(given)
        level.presmoother(level.A, x, given)
        x += level.P @ cycle(level.R @ (given - level.A @ x), depth + 1)
        level.postsmoother(level.A, x, given)
        return x

    return cycle
