import subprocess
import sys

import numpy as np
import pytest
from linear_systems import ROTATION, system
from meshes import irregular
from scipy import sparse

from ladg.linalg import BlockMatrix
from ladg.linalg.approximate import Approximation
from ladg.linalg.coarse import VertexTransfer
from ladg.linalg.incomplete import IncompleteLU
from ladg.linalg.krylov import Gmres
from ladg.linalg.ordering import couplings, downwind
from ladg.linalg.products import galerkin, transposed


def as_matrix(apply, columns, rows):
    result = np.empty((columns, rows))
    for unit, image in zip(np.eye(columns), result, strict=True):
        apply(unit, image)
    return result.T


def test_product_agrees_with_scipy():
    matrix = system(36, mesh=irregular(2, 36), velocity=[1, 2]).matrix
    x = np.random.default_rng(0).normal(size=(matrix.rows, 3))
    assert np.allclose((matrix @ x).ravel(), matrix.to_scipy() @ x.ravel())


@pytest.mark.parametrize("parts", [1, 4])
def test_incomplete_factors_match_the_matrix_on_its_pattern(parts):
    """That defines ILU(0). Hanging nodes put triangles into the cell graph, so off-diagonal blocks change."""
    matrix = system(4, grading="red", levels=2, velocity=[5, -3]).matrix
    bounds = np.arange(parts + 1) * matrix.rows // parts
    factors = IncompleteLU(matrix, downwind(matrix, *couplings(matrix), bounds), bounds)
    product = np.linalg.inv(as_matrix(factors, matrix.unknowns, matrix.unknowns))
    pattern = BlockMatrix(matrix.indptr, matrix.indices, np.ones_like(matrix.data)).to_scipy().toarray() > 0
    difference = abs(product - matrix.to_scipy().toarray()) / abs(matrix.data).max()
    assert difference[pattern].max() < 1e-6 < 1e-3 < difference.max()


@pytest.mark.parametrize(("velocity", "most"), [([-1, 0.3], 0), (ROTATION, 4 * 48)])
def test_cells_follow_their_inflow_but_for_one_cut(velocity, most):
    matrix = system(48, velocity=velocity, diffusion=1e-9, reaction=1).matrix
    sums, mirrored = couplings(matrix)
    order = downwind(matrix, sums, mirrored, np.array([0, matrix.rows]))
    assert np.array_equal(np.sort(order), np.arange(matrix.rows))
    rank, rows = np.argsort(order), np.repeat(np.arange(matrix.rows), np.diff(matrix.indptr))
    assert np.sum((mirrored - sums > 1e-6) & (rank[matrix.indices] > rank[rows])) <= most


def test_vertex_space_is_continuous_and_its_matrix_is_galerkin():
    case = system(4, grading="red", levels=3, velocity=[1, 2])
    matrix, hanging = case.matrix, case.coarse.hanging
    transfer = VertexTransfer(matrix, case.coarse, *couplings(matrix))
    defects = np.zeros((2, matrix.unknowns))
    up = as_matrix(lambda *pair: transfer.prolong(*pair, *defects), transfer.matrix.rows, matrix.unknowns)
    assert np.allclose(as_matrix(transfer.restrict, *up.shape), up.T)
    assert np.allclose(transfer.matrix.to_scipy().toarray(), up.T @ (matrix.to_scipy() @ up))
    values = np.zeros((case.coarse.count, up.shape[1]))
    values[case.coarse.vertices.ravel()] = up
    assert np.array_equal(values[case.coarse.vertices.ravel()], up)
    assert len(hanging) and np.allclose(values[hanging[:, 0]], values[hanging[:, 1:]].mean(axis=1))


def test_galerkin_product_outgrows_its_first_buffer():
    rng = np.random.default_rng(0)
    dense = rng.normal(size=(1200, 1200))
    up = sparse.random_array((1200, 1100), density=0.002, format="csr", random_state=rng)
    prolongation = BlockMatrix.from_scipy(up)
    result = galerkin(
        transposed(prolongation, 1100), BlockMatrix.from_scipy(sparse.csr_array(dense)), prolongation
    )
    assert np.array_equal(result.indices[result.indptr[:-1]], np.arange(1100))
    assert np.allclose(result.to_scipy().toarray(), up.T @ dense @ up)


def test_gmres_ends_when_the_space_is_exhausted():
    case = system(1, velocity=[1, 2])
    x, rhs = np.zeros(6), case.rhs.ravel()
    steps = Gmres(case.matrix, lambda r, out: np.copyto(out, r), np.ones(6))(x, rhs.copy(), 0.0, 30)
    assert steps <= 7 and np.allclose(case.matrix @ x, rhs, atol=1e-5)


@pytest.mark.parametrize("n", [8, 80])
@pytest.mark.parametrize("diffusion", [1, "where(abs(x) < 0.25 and abs(y) < 0.25, 1e6, 1)"])
def test_approximation_gains_digits_in_the_energy(n, diffusion):
    matrix = system(n, diffusion=diffusion).matrix
    graph = sparse.csr_array((couplings(matrix)[0], matrix.indices, matrix.indptr))
    rhs = np.random.default_rng(0).random(matrix.rows)
    exact, x = sparse.linalg.spsolve(graph.copy(), rhs), np.zeros(matrix.rows)
    approximation = Approximation(graph)
    for _ in range(2):
        x = approximation.improve(rhs, x, 2)
    assert (exact - x) @ (graph @ (exact - x)) < 1e-3 * exact @ rhs


def test_a_small_system_loads_no_kernel():
    script = """
import numpy as np
from numba.core import event
from ladg.linalg import BlockMatrix, solve
matrix = BlockMatrix(np.arange(3, dtype="i4"), np.arange(2, dtype="i4"), np.stack([2 * np.eye(3)] * 2))
with event.install_recorder("numba:compiler_lock") as record:
    x = solve(matrix, np.ones((2, 3)), symmetric=True, coarse=None, tolerance=1e-8).x
    assert np.allclose(matrix @ x, 1) and not record.buffer
"""
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize(("dim", "degree"), [(2, 3), (3, 2)])
def test_a_coarse_correction_comes_with_the_defect_that_it_leaves(dim, degree):
    case = system(3, dim, degree=degree, diffusion="where(x < 0.1, 1e6, 1)").rough()
    transfer = VertexTransfer(case.matrix, case.coarse, *couplings(case.matrix))
    coarse, (fine, left) = np.cos(np.arange(transfer.matrix.rows)), np.empty((2, case.matrix.unknowns))
    transfer.prolong(coarse, fine, case.rhs.ravel(), left)
    expected = case.rhs.ravel() - case.matrix.to_scipy() @ fine
    assert abs(left - expected).max() < 1e-13 * abs(expected).max()
