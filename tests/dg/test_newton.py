import numpy as np
import pytest
from meshes import irregular
from runs import box, column, finished, whole

from ladg.dg.form import Form
from ladg.dg.jacobian import linearise, make_jacobian
from ladg.dg.newton import newton
from ladg.errors import SolveError
from ladg.linalg import solve

CHECKERED = "where((x - 0.5)*(y - 0.5) > 0, 1, 0.01) / sqrt(1 + u^2)"


def form_of(run):
    patch = whole(run)
    source, u = (run.iterate.fields[0][name][patch.index] for name in ("source", "u"))
    return Form(run.problem, run.method, patch, run.iterate.space), source, u


@pytest.mark.parametrize(
    ("diffusion", "method"),
    [
        (CHECKERED, {"preset": "paper"}),
        ([["2 + u^2", "0.3*sin(u)"], ["0.3*sin(u)", "1 + x"]], {"refinement": "red"}),
    ],
)
def test_jacobian_is_the_derivative_of_the_residual(diffusion, method):
    boundary = [{"group": "left", "neumann": "1 - u^3"}, {"group": "top", "dirichlet": "x"}]
    keys = {"diffusion": diffusion, "velocity": [-1, -1], "source": "5 - u^3", "boundary": boundary}
    keys["interfaces"] = [{"where": "x > 0.6 and y > 0.6 and x < 0.9 and y < 0.9", "source": 0.1}]
    form, source, u = form_of(
        finished(2, mesh=irregular(2, 4), method={**method, "subdomains": ["x < y"]}, **keys)
    )
    rng = np.random.default_rng(0)
    u, direction = u + 0.3 * rng.normal(size=u.shape), rng.normal(size=u.shape)

    def residual(state):
        matrix, load = linearise(form, source, state)
        return matrix @ state - load

    jacobian = linearise(form, source, u)[0]
    make_jacobian(form, jacobian, u)
    difference = (residual(u + 1e-6 * direction) - residual(u - 1e-6 * direction)) / 2e-6
    assert abs(jacobian @ direction - difference).max() < 1e-7 * abs(difference).max()


def test_newton_converges_quadratically():
    form, source, u = form_of(
        finished(mesh=box(6), diffusion=CHECKERED, velocity=[-1, -1], reaction=1, source=10)
    )

    def direct(matrix, rhs, tolerance):
        return solve(matrix, rhs, method="direct", symmetric=False, coarse=None, tolerance=tolerance)

    solved, norms = newton(form, source, 0.5 * u, direct, 1e-13)
    assert np.allclose(solved.x, u)
    a, b, c = [norm for norm in norms if norm > 1e-12][-3:]
    assert np.log(c / b) / np.log(b / a) > 1.8


@pytest.mark.parametrize(("dim", "scheme"), [(2, "local"), (2, "classical"), (3, "local")])
def test_nonlinear_runs_converge_without_a_guarantee(dim, scheme):
    keys = {"diffusion": "1 + u^2", "exact": "2*exp(-8*(x^2 + y^2))", "method": {"scheme": scheme}}
    run = finished(7 - dim, mesh=box(8 - 2 * dim, dim), **keys)
    error, steps = column(run, "error_energy"), column(run, "newton_steps")
    assert error[-1] < 0.5 * error[0]
    assert steps[-1] < steps[0]  # it starts from the previous solution
    assert not run.guaranteed


def test_a_problem_without_a_solution_is_a_failed_solve():
    with pytest.raises(SolveError):
        finished(mesh=box(4), diffusion="exp(-u)", source=100)


def test_a_diffusion_that_is_singular_at_zero_starts_from_the_boundary_values():
    run = finished(2, mesh=box(4), diffusion="300/u", exact="300 + 50*x*y")
    assert run.history[-1]["error_energy"] < 0.1 * 50
