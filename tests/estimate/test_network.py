"""The discrete inequality behind the bounds of loads, against dense linear algebra."""

import numpy as np
import pytest
from meshes import KINDS, irregular
from runs import box, finished, whole

from ladg.estimate.loads import Loads


def matrix_of(network):
    return np.array([network.carried(unit) for unit in np.eye(len(network.index))])


@pytest.fixture(params=KINDS, ids=str)
def network(request):
    dim, refinement = request.param
    method = {"refinement": refinement, "subdomains": ["x < y", "x + y < 0.6"]}
    boundary = [
        {"group": "top", "robin": {"coefficient": 7, "ambient": 0}},
        {"where": "x > 1e-9", "neumann": 0},
    ]
    keys = {"diffusion": "where(y < 0.5, 1e3, 1)", "boundary": boundary}
    run = finished(5 - dim, mesh=irregular(dim, 8 - 2 * dim), source=1, method=method, **keys)
    patch = whole(run)
    return run, patch, Loads(patch, run.iterate.cells).network


def test_the_network_has_less_energy_than_the_function(network):
    run, patch, network = network
    volume, diffusion = (run.iterate.cells[name][patch.index] for name in ("volume", "diffusion"))
    rng, top = np.random.default_rng(0), run.problem.mesh.boundary_labels("top")
    robin = np.flatnonzero(np.isin(patch.face_labels, list(top)))
    for _ in range(20):
        v = np.where(run.mesh.points[:, 0] > 0, rng.normal(size=len(run.mesh.points)), 0)
        for vertex, (a, b) in enumerate(run.mesh.links[:, :2]):  # continuous at hanging nodes too
            v[vertex] = v[vertex] if a < 0 else (v[a] + v[b]) / 2
        slopes = np.einsum("ci,cia->ca", v[patch.cells], patch.geometry.gradients)
        energy = volume * diffusion @ (slopes**2).sum(axis=1)
        energy += 7 * patch.faces.measure[robin] @ v[patch.face_vertices(robin)].mean(axis=1) ** 2
        means = v[patch.cells].mean(axis=1)
        assert means @ network.carried(means) <= energy
        assert volume @ means**2 <= network.friedrichs() ** 2 * energy


def test_every_flow_bounds_the_best_one_and_the_improved_flow_is_close(network):
    *_, network = network
    load = np.random.default_rng(1).normal(size=len(network.index))
    best = np.sqrt(load @ np.linalg.solve(matrix_of(network), load))
    assert best * (1 - 1e-9) <= network.bound(load, 0)[0] <= min(1.3 * best, network.routed(load))


def test_the_load_of_a_small_step_is_bounded_closely_without_the_whole_network():
    method = {"subdomains": ["(x - 0.5)^2 + (y - 0.4)^2 < 0.003"]}
    run = finished(2, mesh=box(32), source="exp(-300*((x - 0.5)^2 + (y - 0.4)^2))", method=method)
    load, friedrichs = run.iterate.fields[0]["interface_load"], run.assessment.estimate.poincare.friedrichs
    loads = Loads(run.assessment.primal.form.patch, run.iterate.cells)
    bound = loads.bound(load, friedrichs, 0)
    assert "network" not in vars(loads)
    best = np.sqrt(load @ np.linalg.solve(matrix_of(loads.network), load))
    assert best <= bound < 1.3 * best < loads.network.routed(load)
