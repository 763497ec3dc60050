"""The weighted inequalities on cells that touch the axis, against their best constants on polynomials."""

import numpy as np
import pytest
from scipy.linalg import eigh

from ladg.estimate.axis import axis_constants, compliances
from ladg.integrate import lagrange
from ladg.integrate.data import measures
from ladg.integrate.rules import gauss_rule
from ladg.mesh.geometry import diameters
from ladg.problem.cellwise import barycentric_slopes, nodes

DEGREE = 8  # of the test functions


def cells_on_axis(dim, touching, rng):
    corners = rng.random((6, dim + 1, dim)) + np.eye(dim)[0] * 0.05
    corners[:, :touching, 0] = 0
    return np.array([rng.permutation(cell) for cell in corners])


def mean_and_mass(points, weights):
    values = lagrange.basis(DEGREE, points)[:, 1:]  # modulo constants
    return weights @ values, values.T * weights @ values


@pytest.mark.parametrize(("dim", "touching", "power"), [(1, 1, 1), (1, 1, 2), (2, 1, 1), (2, 2, 1)])
def test_the_constants_hold_for_all_polynomials(dim, touching, power):
    rng = np.random.default_rng(dim + touching)
    corners, (points, weights) = cells_on_axis(dim, touching, rng), gauss_rule(dim, DEGREE + 2)
    identity = np.broadcast_to(np.eye(dim), (len(corners), dim, dim))
    found = axis_constants(corners, identity, diameters(corners), power)
    fields = rng.normal(size=(len(corners), len(nodes(dim, 3)), dim))
    if touching == dim:
        fields[..., 0] *= (nodes(dim, 3) @ corners)[..., 0] != 0
    bounds = compliances(corners, fields[None], identity, power)[:, 0, 0]
    mean, mass = mean_and_mass(points, weights)
    for k, (cell, volume) in enumerate(zip(corners, measures(corners), strict=True)):
        slopes = lagrange.gradients(DEGREE, points)[:, 1:] @ barycentric_slopes(cell[None])[0, 1:]
        weighted = volume * weights * (points @ cell[:, 0] / cell[:, 0].max()) ** power
        energy = np.einsum("q,qia,qja->ij", weighted, slopes, slopes)

        def best(square, energy=energy):
            return eigh(square, energy, eigvals_only=True)[-1]

        assert best(volume * (mass - np.outer(mean, mean))) <= found.cutoff[k] ** 2
        load = volume * np.einsum("q,qa,qia->i", weights, lagrange.basis(3, points) @ fields[k], slopes)
        assert best(np.outer(load, load)) <= bounds[k] * (1 + 1e-9)
        network = 0
        for side in np.flatnonzero(np.isfinite(found.resistance[k])):
            on_side, rule = gauss_rule(dim - 1, DEGREE + 1)
            own, square = mean_and_mass(np.insert(on_side, side, 0, axis=1), rule)
            square = square - np.outer(own, own) + np.outer(own - mean, own - mean)
            assert best(square) <= found.trace[k] ** 2 * (1 + 1e-9)
            network += np.outer(own - mean, own - mean) / found.resistance[k, side]
        assert best(network) <= 1 + 1e-9
