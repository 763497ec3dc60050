"""Newton's method for data that depends on u (paper, section 5.5)."""

from collections.abc import Callable

import numpy as np

from ladg.arrays import Floats
from ladg.dg.form import Form
from ladg.dg.jacobian import linearise, make_jacobian
from ladg.errors import SolveError
from ladg.linalg import BlockMatrix, Solved

MOST_STEPS = 60


def newton(
    form: Form, source: Floats, u: Floats, solve: Callable[..., Solved], tolerance: float
) -> tuple[Solved, list[float]]:
    """Start from `u`; stop at a relative residual of `tolerance`. Also returns the residual norms.

    `solve(matrix, rhs, tolerance=...)` is the linear solver. A step is halved until the residual falls;
    where that fails, one fixed-point step with the diffusion frozen takes its place.
    """

    def residual_at(state: Floats) -> tuple[BlockMatrix, Floats, float]:
        matrix, load = linearise(form, source, np.concatenate([state, frozen]))
        return matrix, load - matrix @ state, float(np.linalg.norm(load))

    u, frozen = u[: form.patch.inner].copy(), u[form.patch.inner :]
    matrix, residual, scale = residual_at(u)
    norms, steps, solver = [float(np.linalg.norm(residual))], 0, "none"
    while not norms[-1] <= tolerance * scale:
        if len(norms) > MOST_STEPS or not np.isfinite(norms[-1]):
            raise SolveError(
                f"Newton's method did not converge: relative residual {norms[-1] / scale:.1e} "
                f"after {len(norms) - 1} steps; is the diffusion positive for every u on the way?"
            )
        make_jacobian(form, matrix, np.concatenate([u, frozen]))
        # Solving to the current relative residual keeps the convergence quadratic.
        forcing = max(min(1e-3, norms[-1] / scale), 0.1 * tolerance * scale / norms[-1])
        solved = solve(matrix, residual, tolerance=forcing)
        steps, solver = steps + solved.steps, solved.solver
        if abs(solved.x).max() <= 1e-12 * abs(u).max():  # the residual is down to rounding
            break
        for length in 0.5 ** np.arange(6):
            trial = u + length * solved.x
            matrix, residual, scale = residual_at(trial)
            if np.linalg.norm(residual) < (1 - 0.1 * length) * norms[-1]:
                break
        else:
            if abs(solved.x).max() <= 1e-9 * abs(u).max():
                break
            matrix, residual, _ = residual_at(u)
            trial = u + solve(matrix, residual, tolerance=1e-3).x
            matrix, residual, scale = residual_at(trial)
        u = trial
        norms.append(float(np.linalg.norm(residual)))
    return Solved(u, steps, solver), norms
