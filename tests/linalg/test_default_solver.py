from functools import cache

import numpy as np
import pytest
from linear_systems import ROTATION, regimes, system

from ladg.errors import SolveError
from ladg.linalg import BlockMatrix, choice, subspace


@cache
def sample(name, n=40):
    return system(n, **regimes(n)[name])


def relative_residual(case, x):
    matrix = case.matrix.to_scipy()
    weights = abs(matrix.diagonal()) ** -0.5
    residual = case.rhs.ravel() - matrix @ x.ravel()
    return np.linalg.norm(weights * residual) / np.linalg.norm(weights * case.rhs.ravel())


@pytest.mark.parametrize("name", regimes(1))
def test_steps_are_few_and_stay_so_under_refinement(name):
    coarse, fine = sample(name), system(80, **regimes(80)[name])
    first, second = coarse.solve(1e-5), fine.solve(1e-5)
    assert {first.solver, second.solver} <= {"gmres+ilu", "gmres+multigrid"}
    assert relative_residual(fine, second.x) <= 1e-5
    assert second.steps <= min(20, first.steps + 5)


@pytest.mark.parametrize(("n", "dim", "degree"), [(45, 2, 3), (8, 3, 1)])
def test_other_block_sizes(n, dim, degree):
    case = system(n, dim, degree, velocity=[1] * dim, diffusion=0.05)
    solved = case.solve()
    assert solved.solver == "gmres+multigrid" and solved.steps <= 22
    assert relative_residual(case, solved.x) <= 1e-8


@pytest.mark.parametrize("name", ["diffusion 1e-6", "reaction, diffusion 1e-6"])
def test_multigrid_is_skipped_where_sweeps_suffice(name):
    assert sample(name).solve().solver == "gmres+ilu"


@pytest.mark.parametrize(
    "name", ["diffusion", "mesh Peclet number 10", "checkerboard of 1e6, red over 12 orders"]
)
def test_a_tolerance_below_rounding_ends_at_the_direct_solution(name):
    case = sample(name)
    iterated, factorised = case.solve(0.0), case.solve(0.0, method="direct")
    assert (iterated.solver, factorised.solver, factorised.steps) == ("gmres+multigrid", "direct", 0)
    assert abs(iterated.x - factorised.x).max() <= 1e-6 * abs(factorised.x).max()


@pytest.mark.parametrize("degree", [1, 4])
@pytest.mark.parametrize(("tolerance", "error"), [(1e-7, 1e-5), (0.0, 1e-10)])
def test_large_coefficients_do_not_hide_the_rest_from_the_stopping_test(degree, tolerance, error):
    boundary = [{"group": "left", "dirichlet": 1}]
    case = system(48 // degree + 4, degree=degree, diffusion="where(x < 0, 1e12, 1)", boundary=boundary)
    assert abs(case.solve(tolerance).x - case.solve(0.0, method="direct").x).max() < error


@pytest.mark.parametrize("degree", [1, 4])
def test_a_stiff_inclusion_ends_promptly_at_rounding(degree):
    case = system(
        48 // degree + 4, degree=degree, diffusion="where(abs(x) < 0.25 and abs(y) < 0.25, 1e12, 1)"
    )
    solved = case.solve(0.0)
    noise = np.finfo(float).eps * (abs(case.matrix.to_scipy()) @ np.full(solved.x.size, abs(solved.x).max()))
    assert solved.steps <= 90 and np.all(abs(case.rhs - case.matrix @ solved.x).ravel() <= 20 * noise)


def test_an_offset_does_not_loosen_the_tolerance():
    case = sample("diffusion")
    raised = case._replace(rhs=case.rhs + case.matrix @ np.full_like(case.rhs, 1e6))
    assert abs(raised.solve().x - 1e6 - case.solve().x).max() < 1e-5


@pytest.mark.parametrize("factor", [1e-60, 1e60])
def test_units_do_not_matter(factor):
    case = sample("mesh Peclet number 1")
    matrix = BlockMatrix(case.matrix.indptr, case.matrix.indices, factor * case.matrix.data)
    plain, scaled = case.solve(), case._replace(matrix=matrix).solve()
    assert scaled.steps == plain.steps
    assert np.allclose(factor * scaled.x, plain.x, atol=1e-7)


def test_result_is_the_same_for_any_thread_count(monkeypatch):
    case = system(128, velocity=[1, 2])
    before = case.matrix.data.copy(), case.rhs.copy()
    results = []
    for threads in "13":
        monkeypatch.setenv("LADG_THREADS", threads)
        results.append(case.solve().x)
    assert np.array_equal(*results)
    assert np.array_equal(before[0], case.matrix.data) and np.array_equal(before[1], case.rhs)


def test_a_start_saves_steps_and_is_left_unchanged():
    case = sample("diffusion")
    start = case.solve(1e-5).x
    kept = start.copy()
    assert case.solve(start=start).steps < case.solve().steps - 3
    assert np.array_equal(start, kept)


def test_excess_stops_early_on_the_true_residual():
    case, seen = sample("diffusion with convection"), []

    def excess(residual):
        seen.append(residual.copy())
        return abs(residual).sum() / abs(case.rhs).sum() / 1e-3

    solved = case.solve(1e-14, excess=excess)
    assert len(seen) <= 4 and solved.steps < case.solve().steps
    assert np.allclose(seen[-1], case.rhs - case.matrix @ solved.x, rtol=0, atol=1e-13)
    assert excess(seen[-1]) <= 1


def test_closed_streamlines_without_damping_get_an_exact_coarse_solve():
    case = system(128, velocity=ROTATION, diffusion=1e-6)
    solved = case.solve(1e-6)
    assert solved.solver == "gmres+two-level"
    assert relative_residual(case, solved.x) <= 1e-6


def test_a_stalled_solve_falls_back_or_fails_aloud(monkeypatch):
    case = sample("diffusion")._replace(coarse=None)
    solved = case.solve()
    assert solved.solver == "direct" and solved.steps > 0
    assert relative_residual(case, solved.x) <= 1e-8

    monkeypatch.setattr(subspace.Plan, "memory", lambda plan, symmetric: 2e9)
    monkeypatch.setattr(subspace, "available", lambda: 1e9)
    assert case.solve(1e-4).solver == "gmres+ilu"
    monkeypatch.setattr(choice, "_PATIENCE", (30, 30))
    with pytest.raises(SolveError, match=r"stalled.*direct: factorising 9,600 unknowns would take"):
        case.solve(1e-6)


@pytest.mark.parametrize("n", [4, 40])
@pytest.mark.parametrize("method", ["auto", "direct", "paper"])
def test_bad_systems_raise(n, method):
    case = sample("diffusion", n)
    indptr, indices, data = case.matrix.indptr, case.matrix.indices, case.matrix.data
    assert not case._replace(rhs=0 * case.rhs).solve(method=method, start=case.rhs).x.any()
    with pytest.raises(SolveError, match="not finite"):
        case._replace(rhs=np.nan * case.rhs).solve(method=method)
    broken = data.copy()
    broken[1, 0, 1] = np.nan
    with pytest.raises(SolveError, match="not finite"):
        case._replace(matrix=BlockMatrix(indptr, indices, broken)).solve(method=method)
    floating = data.copy()
    floating[indptr[:-1]] -= (case.matrix @ np.ones_like(case.rhs))[:, None] * np.eye(3)
    with pytest.raises(SolveError, match="singular"):
        case._replace(matrix=BlockMatrix(indptr, indices, floating)).solve(method=method)


@pytest.mark.parametrize(
    ("name", "expected"), [("diffusion", "cg+ic0"), ("mesh Peclet number 1", "gmres+ilu0")]
)
def test_solvers_of_the_paper(name, expected):
    case = sample(name, 16)
    solved = case.solve(1e-10, method="paper")
    assert solved.solver == expected and solved.steps > 10
    assert relative_residual(case, solved.x) <= 1e-10


def test_conjugate_gradients_give_way_visibly_on_an_indefinite_matrix():
    case = sample("reaction -100", 16)
    solved = case.solve(method="paper")
    assert solved.solver == "direct"
    assert relative_residual(case, solved.x) <= 1e-8
