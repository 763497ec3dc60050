import numpy as np
import pytest
from meshes import irregular
from runs import box, column, finished, start, whole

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
    before, after = [norm for norm in norms if norm > 1e-12][-2:]
    assert after < 10 * before**2 < 0.01 * before


@pytest.mark.parametrize(("dim", "scheme"), [(2, "local"), (2, "classical"), (3, "local")])
def test_nonlinear_runs_converge_without_a_guarantee(dim, scheme):
    keys = {"diffusion": "1 + 4*u^2", "exact": "2*exp(-8*(x^2 + y^2))", "method": {"scheme": scheme}}
    run = finished(7 - dim, mesh=box(8 - 2 * dim, dim), **keys)
    error, steps = column(run, "error_energy"), column(run, "newton_steps")
    assert error[-1] < 0.5 * error[0]
    assert steps[-1] < steps[0]  # it starts from the previous solution
    assert not run.guaranteed


def test_a_problem_without_a_solution_is_a_failed_solve():
    for keys in ({"diffusion": "exp(-u)", "source": 100}, {"source": "4*exp(u)"}):
        with pytest.raises(SolveError, match="did not converge"):
            finished(mesh=box(8, 1), method={"degree": 2}, **keys)


def test_a_diffusion_that_is_singular_at_zero_starts_from_the_boundary_values():
    run = finished(2, mesh=box(4), diffusion="300/u", exact="300 + 50*x*y")
    assert run.history[-1]["error_energy"] < 0.1 * 50


def ends(left, right):
    return [{"group": "left", "dirichlet": left}, {"group": "right", "dirichlet": right}, {"neumann": 0}]


STRIP = {"box": [[0, 0], [1, 0.25]], "divisions": [8, 2]}
WALLS = [{"neumann": 0}]
# By Kirchhoff's transform or a first integral, the value at x = 0.5.
STEEP = {
    "cubic": ({"diffusion": "1e-4*u^3", "boundary": ends(300, 4)}, ((300**4 + 4**4) / 2) ** 0.25),
    "cubic to 77": ({"diffusion": "1e-4*u^3", "boundary": ends(300, 77)}, ((300**4 + 77**4) / 2) ** 0.25),
    "draining": ({"diffusion": "1e-4*u", "boundary": ends(20, 0)}, 200**0.5),
    "recharged": ({"diffusion": "1e-4*u", "source": 1, "boundary": ends(0, 0)}, 50),
    "root": ({"diffusion": "sqrt(u)", "boundary": ends(0, 1)}, 0.5 ** (2 / 3)),
    "exponential": ({"diffusion": "exp(u)", "boundary": ends(-20, 0)}, np.log(0.5)),
    "front": ({"diffusion": "1 + 5*(1 + tanh(20*(u - 0.5)))", "boundary": ends(1, 0)}, 8 / 11),
    "singular start": ({"source": "4 - u^2", "boundary": WALLS}, 2),
}


@pytest.mark.parametrize("name", STEEP)
@pytest.mark.parametrize(("mesh", "degree"), [(STRIP, 1), (box(8, 1), 3)], ids=["2D", "1D"])
def test_steep_and_degenerate_laws(name, mesh, degree):
    keys, value = STEEP[name]
    run = finished(3, mesh=mesh, method={"degree": degree}, **{"source": 0, **keys})
    middle = np.array([[0.5, 0.1]])[:, : run.mesh.dim]
    assert run.solution()(middle)[0] == pytest.approx(value, rel=0.02)


def test_a_vanishing_diffusion_does_not_let_go_of_the_boundary_data():
    """-(u^3 u')' + 1000 u = 0 has a front; u = 0 solves it too, but for the value 1 on the left."""
    keys = {"diffusion": "u^3", "reaction": 1000, "source": 0, "boundary": ends(1, 0)}
    run = start(mesh=box(4, 1), stop={"tolerance": "2%", "iterations": 40}, method={"degree": 2}, **keys)
    list(run)
    x = np.array([0.0, 0.01])
    assert run.status == "converged"
    assert run.solution()(x[:, None]) == pytest.approx((1 - x * (9000 / 10) ** 0.5) ** (2 / 3), rel=0.02)


def test_an_aquifer_may_drain_on_three_sides():
    """u^2 is harmonic, and by symmetry a quarter of its value on the fourth side at the centre."""
    boundary = [{"group": "left", "dirichlet": 1}, {"dirichlet": 0}]
    run = finished(2, mesh=box(4), diffusion="u", source=0, boundary=boundary, method={"degree": 2})
    assert run.solution()(np.array([[0.5, 0.5]]))[0] == pytest.approx(0.5, rel=0.03)


def test_kinetics_stay_on_their_side_of_a_pole():
    run = finished(mesh=box(16, 1), source="-100*u/(0.01 + u)", boundary=ends(1, 1), method={"degree": 2})
    assert run.solution()(np.array([[0.5]]))[0] == pytest.approx(0, abs=1e-4)


def test_a_floating_part_has_its_diffusion_at_the_solution_with_mean_0():
    keys = {"diffusion": "2 + u", "exact": "cos(pi*x)", "boundary": WALLS, "method": {"degree": 4}}
    assert finished(2, mesh=box(8, 1), **keys).history[-1]["error_l2"] < 1e-6


def test_a_draining_aquifer_meets_a_tolerance_on_stretched_cells():
    keys, value = STEEP["draining"]
    run = start(mesh=STRIP, source=0, stop={"tolerance": "3%", "iterations": 15}, **keys)
    list(run)
    assert run.status == "converged"
    assert run.solution()(np.array([[0.5, 0.1]]))[0] == pytest.approx(value, rel=1e-4)
