import numpy as np
import pytest
from meshes import irregular
from scipy import sparse

from ladg.linalg import minimise, quadratic, schedule
from ladg.linalg.frontal import Elements, Frontal
from ladg.linalg.fronts import Plan
from ladg.linalg.merging import merge


def assembled(matrices, numbers, count):
    rows, columns = np.broadcast_arrays(numbers[:, :, None], numbers[:, None, :])
    free = (rows >= 0) & (columns >= 0)
    return sparse.csr_array((matrices[free], (rows[free], columns[free])), (count, count))


def summed(vectors, numbers, count):
    return np.bincount(numbers[numbers >= 0], vectors[numbers >= 0], count)


def laplacian(dim, n, diffusion):
    """Continuous linear elements with no boundary condition, and a load that they can balance."""
    mesh = irregular(dim, n)
    gradients = np.linalg.inv(np.insert(mesh.points[mesh.cells], 0, 1.0, axis=2))[:, 1:]
    matrices = np.einsum("kai,a,kaj->kij", gradients, diffusion, gradients)
    best = np.random.default_rng(0).normal(size=len(mesh.points))
    return matrices, np.einsum("kij,kj->ki", matrices, best[mesh.cells]), mesh.cells, best


def value(matrices, vectors, local):
    return np.einsum("ki,kij,kj", local, matrices, local) / 2 - np.vdot(vectors, local)


@pytest.mark.parametrize("symmetric", [True, False])
@pytest.mark.parametrize("seed", range(4))
def test_fronts_solve_any_sum_of_elements(symmetric, seed, monkeypatch):
    """With loose parts, fixed and unused unknowns, one twice in an element, row exchanges and many tasks."""
    monkeypatch.setattr(schedule, "_SMALLEST_TASK", 10.0 ** (3 * seed))
    rng = np.random.default_rng(seed)
    cells, n, count = 150, 12, 1100
    numbers = (rng.integers(40, size=(cells, n)) + 6 * np.arange(cells)[:, None]).astype(np.int32)
    numbers[100:] += 100
    numbers[rng.random(numbers.shape) < 0.1] = -1
    matrices = rng.normal(size=(cells, n, n))
    matrices = matrices @ matrices.mT + (0 if symmetric else 30) * (matrices - matrices.mT)
    starts = n * np.arange(cells + 1)
    plan = Plan(starts, numbers.ravel(), count, merge(quadratic._neighbours(numbers, np.ones(count))).parents)
    factors = Frontal(plan, Elements(starts, n * starts, matrices.ravel()), symmetric)
    matrix, rhs = assembled(matrices, numbers, count), summed(rng.normal(size=(cells, n)), numbers, count)
    assert abs(matrix @ factors.solve(rhs) - rhs).max() < 1e-9
    assert abs(matrix.T @ factors.solve(rhs, transposed=True) - rhs).max() < 1e-9


@pytest.mark.parametrize("diffusion", [(1, 1), (1, 1e-8), (1, 0), (1, 1e-4, 1e4)])
def test_minimum_of_a_singular_sum(diffusion):
    matrices, vectors, numbers, best = laplacian(len(diffusion), 24 // len(diffusion), diffusion)
    x = minimise(matrices, vectors, numbers, len(best) + 1)
    assert x[-1] == 0
    assert value(matrices, vectors, x[numbers]) == pytest.approx(
        value(matrices, vectors, best[numbers]), 1e-10
    )


def test_fixed_unknowns_stay_zero_and_the_rest_is_stationary():
    matrices, vectors, numbers, best = laplacian(2, 10, (1, 1))
    numbers = np.where(numbers % 5 == 0, -1, numbers)
    x = minimise(matrices, vectors, numbers, len(best))
    assert not x[::5].any()
    assert np.allclose(assembled(matrices, numbers, len(x)) @ x, summed(vectors, numbers, len(x)))
    assert not minimise(0 * matrices, 0 * vectors, numbers, len(x)).any()
    assert not minimise(matrices[:0], vectors[:0], numbers[:0], 3).any()


def test_a_sum_too_dear_to_factorise_comes_near_its_minimum(monkeypatch):
    matrices, vectors, numbers, best = laplacian(3, 12, (1, 1, 1))
    monkeypatch.setattr(quadratic, "_IN_ALL", 5e7)
    monkeypatch.setattr(quadratic, "_PER_CELL", 0)
    x = minimise(matrices, vectors, numbers, len(best))
    assert 0.97 < value(matrices, vectors, x[numbers]) / value(matrices, vectors, best[numbers]) < 1 - 1e-9
