import numpy as np
import pytest
from linear_systems import regimes, stretched, system
from scipy.sparse.linalg import spsolve

from ladg.linalg import BlockMatrix, CoarseSpace, Solver, elements, frontal, nodal, subspace, watching
from ladg.linalg.cuts import dissect
from ladg.linalg.merging import Graph, merge
from ladg.linalg.ordering import couplings
from ladg.linalg.sweep import Sweep


def relative_residual(matrix, rhs, x):
    weights = abs(matrix.diagonal()) ** -0.5
    return np.linalg.norm(weights * (rhs.ravel() - matrix @ x.ravel())) / np.linalg.norm(
        weights * rhs.ravel()
    )


def ring(cells):
    """-u'' + u' + u on a periodic line, at degree 1, with a block for each face."""
    own = np.array([[5.0, 0], [0, 6]]) + np.array([[0.5, 0.5], [-0.5, -0.5]]) + np.eye(2) / cells
    blocks = np.array([own, [[-0.5, -5], [0, -0.5]], [[-0.5, 0], [-4, -0.5]]])
    i = np.arange(cells, dtype=np.int32)
    indices = (np.c_[i, i - 1, i + 1] % cells).ravel()
    matrix = BlockMatrix(np.arange(0, 3 * cells + 1, 3, np.int32), indices, np.tile(blocks, (cells, 1, 1)))
    return matrix, CoarseSpace(np.c_[i, i + 1], cells + 1, np.eye(2), np.empty((0, 3), np.int32))


@pytest.mark.parametrize("name", [name for name in regimes(1) if name != "Newton" and "cuts" not in name])
def test_steps_at_degree_4_are_few_on_two_meshes(name):
    for n in (16, 24):
        case = system(n, degree=4, levels=12, **regimes(n)[name]).rough()
        solved = case.solve(1e-6)
        assert solved.solver in {"gmres+two-level", "gmres+sweep"} and solved.steps <= 26
        assert relative_residual(case.matrix.to_scipy(), case.rhs, solved.x) <= 1e-6


@pytest.mark.parametrize(
    "keys",
    [
        {"degree": 4, "grading": "bisection", "levels": 1},
        {"degree": 3, "mesh": stretched(3, 4, 1e4)},
        {"degree": 1, "mesh": stretched(3, 7, 1e4), "diffusion": "where(x < -0.49, 1000, 1)"},
    ],
)
def test_graded_and_thin_tetrahedra_do_not_stall(keys):
    case = system(3, 3, **keys).rough()
    solved = case.solve(1e-6)
    assert solved.solver == "gmres+two-level" and solved.steps <= 30
    assert relative_residual(case.matrix.to_scipy(), case.rhs, solved.x) <= 1e-6


def test_a_face_that_looks_weak_from_one_side_only_is_untied_from_both():
    matrix, space = ring(8)
    wanted, mirrors = np.ones(len(matrix.indices), bool), matrix.mirrors()
    wanted[1] = False
    apart = elements.tie(matrix, mirrors, space.vertices, wanted).turns == elements.UNTIED
    assert set(np.flatnonzero(apart)) == {*matrix.indptr[:-1], 1, mirrors[1]}


def test_a_jump_that_cuts_cells_soon_goes_to_the_direct_solver():
    case = system(16, degree=4, **regimes(16)["disc of 1e6 that cuts cells"]).rough()
    solved = case.solve(1e-6)
    assert solved.steps <= 60 and relative_residual(case.matrix.to_scipy(), case.rhs, solved.x) <= 1e-6


def test_a_lower_degree_is_factorised_where_the_full_one_does_not_fit(monkeypatch):
    case, sizes = system(16, degree=4).rough(), []

    def memory(plan, symmetric):
        sizes.append(len(plan.order))
        return 2e9 * (sizes[-1] > 2000)

    monkeypatch.setattr(subspace.Plan, "memory", memory)
    monkeypatch.setattr(subspace, "available", lambda: 1e9)
    assert case.solve(1e-6).solver == "gmres+two-level"
    assert sizes == [(16 * degree + 1) ** 2 for degree in (4, 3, 2)]


@pytest.mark.parametrize("degree", [2, 4])
@pytest.mark.parametrize("keys", [{"grading": "red", "levels": 3}, {"velocity": [9, 4]}, {"reaction": -200}])
def test_direct_and_subspace_solves_are_exact(degree, keys):
    case = system(4, degree=degree, **keys).rough()
    matrix, rhs = case.matrix.to_scipy().tocsc(), case.rhs.ravel()
    for space in (case.coarse, None):
        whole = subspace.whole_space(case.matrix, space, case.symmetric)
        assert np.allclose(whole.solve(rhs, False), spsolve(matrix, rhs), rtol=1e-8, atol=1e-12)
    part = subspace.Continuous(case.matrix, case.coarse, case.symmetric, *couplings(case.matrix)).factorise()
    # It is a projection, and it keeps a polynomial.
    x, constant = part.solve(rhs, False), np.ones_like(rhs)
    assert np.allclose(part.solve(matrix @ x, False), x, atol=1e-12) and not np.allclose(matrix @ x, rhs)
    assert np.allclose(part.solve(matrix.T @ constant, not case.symmetric), constant)


def test_lower_degrees_are_interpolated_exactly():
    points, low = nodal.lattice(4, 5), nodal.lattice(4, 3)
    assert np.allclose(
        nodal.interpolation(3, points) @ (low[:, 0] * low[:, 2] ** 2), points[:, 0] * points[:, 2] ** 2
    )


@pytest.mark.parametrize("degree", [2, 4])
def test_a_sweep_lowers_the_energy_and_knows_its_residual(degree):
    case = system(6, degree=degree).rough()
    matrix, rhs = case.matrix, case.rhs.ravel()
    sweep, x, energies = Sweep(matrix, None, np.arange(5) * matrix.rows // 4), np.zeros_like(rhs), []
    for _ in range(5):
        x, residual = sweep(rhs, x)
        energies.append(-x @ (rhs + residual))
        assert np.allclose(residual, rhs - matrix.to_scipy() @ x, atol=1e-14)
    assert np.all(np.diff(energies) < 0)


def test_dissection_saves_work_in_3d():
    matrix = system(10, 3).matrix
    graph = Graph(matrix.indptr, matrix.indices, np.ones(len(matrix.indices)))
    assert merge(graph, parts=dissect(graph, 4)).operations < 0.8 * merge(graph).operations


@pytest.mark.parametrize("method", ["auto", "direct"])
def test_further_and_transposed_solves_use_the_same_factors(method, monkeypatch):
    case = system(16, degree=4, velocity=[20, 5]).rough()
    solver, matrix = (
        Solver(case.matrix, method=method, symmetric=False, coarse=case.coarse),
        case.matrix.to_scipy(),
    )
    solver.solve(case.rhs, tolerance=1e-8)
    monkeypatch.delattr(frontal, "_factorise")
    for transposed in (True, False, True):
        solved = solver.solve(case.rhs[::-1], tolerance=1e-8, transposed=transposed)
        assert relative_residual(matrix.T if transposed else matrix, case.rhs[::-1], solved.x) <= 1e-8


@pytest.mark.parametrize("cells", [1, 2, 3])
def test_periodic_cells_may_meet_twice_or_themselves(cells):
    matrix, coarse = ring(cells)
    rhs, solver = np.arange(2.0 * cells).reshape(-1, 2), Solver(matrix, symmetric=False, coarse=coarse)
    dense = matrix.to_scipy().toarray()
    assert np.allclose(dense @ solver.solve(rhs, tolerance=0).x.ravel(), rhs.ravel())
    assert np.allclose(dense.T @ solver.solve(rhs, tolerance=0, transposed=True).x.ravel(), rhs.ravel())


def test_result_is_the_same_for_any_thread_count_and_can_be_watched(monkeypatch):
    case, results, seen = system(36, degree=4).rough(), [], []
    for threads in "13":
        monkeypatch.setenv("LADG_THREADS", threads)
        with watching(seen.append):
            results.append(case.solve())
    assert np.array_equal(results[0].x, results[1].x)
    assert [step.steps for step in seen] == 2 * list(range(results[0].steps + 1))
    assert seen[-1].residual <= 1e-8 and seen[-1].solver == "gmres+two-level"
