"""The energy error of a peer's solution, on the adaptive quadrature that ladg uses for its own."""

import numpy as np

from ladg.arrays import Floats
from ladg.expression import derivative, evaluate
from ladg.integrate.sample import adaptive_rule
from ladg.problem.problem import Problem


def energy_error(problem: Problem, corners: Floats, values: Floats) -> float:
    """For `values` (cells, 3) at the `corners` (cells, 3, 2), and constant coefficients."""
    diffusion, reaction = problem.diffusion[0].constant, problem.reaction.constant
    assert problem.exact is not None and diffusion is not None and reaction is not None
    jet = [problem.exact, *(derivative(problem.exact, name) for name in "xy")]
    edges = corners[:, 1:] - corners[:, :1]
    areas = np.abs(np.linalg.det(edges)) / 2
    slopes = np.linalg.solve(edges, (values[:, 1:] - values[:, :1])[..., None])
    total = 0.0
    for cells, coordinates, weights in adaptive_rule(jet, corners, np.zeros(len(corners), np.int32), 1):
        true = evaluate(jet, coordinates @ corners[cells])
        error = true[0] - (coordinates @ values[cells, :, None])[..., 0]
        squares = reaction * error**2 + diffusion * ((true[1:] - slopes[cells].swapaxes(0, 1)) ** 2).sum(0)
        total += areas[cells] @ (weights * np.where(np.isfinite(squares), squares, 0)).sum(axis=1)
    return float(np.sqrt(total))
