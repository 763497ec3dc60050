"""The discrete inequality behind the interface term, against dense linear algebra."""

import numpy as np
import pytest
from meshes import KINDS, irregular
from runs import finished, whole
from scipy.sparse.linalg import spsolve

from ladg.dg.boundary import neumann_labels
from ladg.estimate.network import Network
from ladg.estimate.state import DIFFUSION, VOLUME


@pytest.fixture(params=KINDS, ids=str)
def network(request):
    dim, refinement = request.param
    method = {"refinement": refinement, "subdomains": ["x < y", "x + y < 0.6"]}
    keys = {"diffusion": "where(y < 0.5, 1e3, 1)", "boundary": [{"where": "x > 1e-9", "neumann": 0}]}
    run = finished(5 - dim, mesh=irregular(dim, 8 - 2 * dim), source=1, method=method, **keys)
    patch = whole(run)
    return run, patch, Network(patch, run.cells, neumann_labels(run.problem))


def test_the_network_has_less_energy_than_the_function(network):
    run, patch, network = network
    rng, constants = np.random.default_rng(0), run.cells.constants[patch.index]
    for _ in range(20):
        v = np.where(run.mesh.points[:, 0] > 0, rng.normal(size=len(run.mesh.points)), 0)
        for vertex, (a, b) in enumerate(run.mesh.links[:, :2]):  # continuous at hanging nodes too
            v[vertex] = v[vertex] if a < 0 else (v[a] + v[b]) / 2
        slopes = np.einsum("ci,cia->ca", v[patch.cells], patch.geometry.gradients)
        energy = constants[:, VOLUME] * constants[:, DIFFUSION] @ (slopes**2).sum(axis=1)
        means = v[patch.cells].mean(axis=1)
        assert means @ network.matrix @ means <= energy
        assert constants[:, VOLUME] @ means**2 <= network.friedrichs() ** 2 * energy


def test_every_flow_bounds_the_best_one_and_the_improved_flow_is_close(network):
    *_, network = network
    load = np.random.default_rng(1).normal(size=len(network.index))
    best = np.sqrt(load @ np.linalg.solve(network.matrix.toarray(), load))
    assert best * (1 - 1e-9) <= network.bound(load, 0) <= min(1.3 * best, network.routed(load))


def test_a_concentrated_load_is_bounded_closely_without_the_whole_network():
    run = finished(mesh=irregular(2, 48), source=1)
    patch = whole(run)
    network = Network(patch, run.cells, neumann_labels(run.problem))
    x, y = patch.corners(slice(None)).mean(axis=1).T
    load = np.where(np.hypot(x - 0.5, y - 0.4) < 0.04, np.sign(x - 0.5), 0.0)
    load[load != 0] -= 0.95 * load[load != 0].mean()
    best = np.sqrt(load @ spsolve(network.matrix.tocsc(), load))
    assert best <= network.bound(load, 0) < 1.3 * best < network.routed(load)
    assert "_approximation" not in vars(network)
