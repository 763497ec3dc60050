"""Values, gradients and fluxes of a solution, on straight and curved cells."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from sample_results import polynomial, polynomial_solution, ring_solution

import ladg
from ladg.dg.diffusion import Diffusion
from ladg.expression import evaluate


@pytest.mark.parametrize(("dim", "degree"), [(1, 3), (2, 1), (2, 4), (3, 2)])
def test_the_gradient_of_a_polynomial(dim, degree):
    solution = polynomial_solution(dim, degree)
    points = np.random.default_rng(0).random((3, 5, dim))
    expected = degree * polynomial(points, degree - 1)[..., None] * [1.0, -0.7, 0.4][:dim]
    np.testing.assert_allclose(solution.gradient(points), expected, atol=1e-11)
    assert np.isnan(solution.gradient([2] * dim)).all()


@pytest.mark.parametrize(
    "diffusion",
    [
        "where(x < 0.5, 1, 10) + exp(y) * u**2",
        [[2, "x / 3"], ["x / 3", 1]],
        {"1": 3, "2": 5},
        {"1": "1 + x", "2": [[2, 0], [0, "3 + sin(y)"]]},
        lambda points: 1 + points[:, 0] ** 2,
    ],
)
def test_the_flux_uses_the_diffusion_also_after_storing(diffusion):
    solution = polynomial_solution(2, 2)
    mesh = ladg.build_mesh(solution.points, solution.cells, regions=np.where(solution.regions == 7, 1, 2))
    problem = ladg.make_case(mesh=mesh, diffusion=diffusion, source=1).problem
    labels = problem.mesh.regions
    law = Diffusion.on_cells(problem.diffusion, solution.points, solution.cells, labels, 3)
    stored = pickle.loads(pickle.dumps(replace(solution, diffusion=Diffusion.from_arrays(law.arrays()))))

    points = np.array([0.2, 0.3, 0.5]) @ solution.points[solution.cells]
    entries = evaluate(problem.diffusion, points, regions=labels, u=solution(points)).T
    matrices = entries[:, :, None] * np.eye(2) if entries.shape[1] == 1 else entries.reshape(-1, 2, 2)
    expected = -np.einsum("pab,pb->pa", matrices, solution.gradient(points))
    np.testing.assert_allclose(stored.flux(points), expected, rtol=1e-7)


def test_curved_cells_are_evaluated_where_they_lie():
    solution = ring_solution()
    radius, angle = np.meshgrid([1.0001, 1.4, 1.9999], np.linspace(0, np.pi / 2, 23)[1:-1])
    points = np.stack([radius * np.cos(angle), radius * np.sin(angle)], axis=-1)
    np.testing.assert_allclose(solution(points), polynomial(points, 1), atol=1e-12)
    np.testing.assert_allclose(
        solution.gradient(points), np.broadcast_to([1, -0.7], points.shape), atol=1e-11
    )
    assert np.isnan(
        solution(np.concatenate([0.999 * points[:, 0], 1.001 * points[:, 2], [[np.nan, 1]]]))
    ).all()
    assert solution.measure == pytest.approx(3 * np.pi / 4, rel=1e-6)


def test_a_body_of_revolution_has_its_own_volume():
    hemisphere = replace(ring_solution(), geometry="axisymmetric")
    assert hemisphere.measure == pytest.approx(2 / 3 * np.pi * 7, rel=1e-6)
    cylinder = replace(polynomial_solution(2, 1), geometry="axisymmetric")
    assert cylinder.integral == pytest.approx(2 * np.pi * (0.3 / 2 + 1 / 3 - 0.7 / 4))


@pytest.mark.parametrize(("dim", "degree", "flux_degree"), [(2, 1, 0), (2, 3, 2), (2, 2, 2), (3, 2, 1)])
def test_the_conservative_flux_of_an_exact_solution(dim, degree, flux_degree):
    keys = {"mesh": {"box": [[0] * dim, [1, 2, 1][:dim]], "divisions": 2}, "stop": {"iterations": 1}}
    method = {"degree": degree, "flux_degree": flux_degree, "solver": "direct"}
    case = ladg.make_case(diffusion=3, exact=f"(x - 2*y)**{degree}", method=method, **keys)
    solution = ladg.solve(case).solution
    points = np.random.default_rng(1).random((20, dim))
    expected = -3 * degree * (points[:, :1] - 2 * points[:, 1:2]) ** (degree - 1) * [1, -2, 0][:dim]
    np.testing.assert_allclose(solution.flux(points), expected, atol=1e-7)
    np.testing.assert_allclose(replace(solution, diffusion=None).flux(points), expected, atol=1e-7)
