"""The discrete solution against the SWIP form of the paper's section 2.1, written out in scikit-fem."""

from itertools import combinations

import numpy as np
import pytest
import skfem
from runs import TENSOR, finished
from scipy.sparse.linalg import spsolve
from scipy.spatial import Delaunay
from skfem.helpers import dot, grad, mul

PENALTY = 40.0
ORDER = 6  # exact for every integrand below
OTHER_TENSOR = {2: [[30, -12], [-12, 9]], 3: [[30, -12, 3], [-12, 9, 1], [3, 1, 2.5]]}
# No face sees both inflow and outflow, where the upwind term would depend on the quadrature rule.
DIRECTION = {2: [1.0, 0.4], 3: [1.0, 0.4, -0.7]}


def unstructured(dim):
    """A Delaunay mesh of the unit cube, of grid points moved at random within their sides."""
    count = {2: 7, 3: 4}[dim]
    points = np.indices((count,) * dim).reshape(dim, -1).T / (count - 1)
    shift = np.random.default_rng(dim).uniform(-0.3, 0.3, points.shape) / (count - 1)
    points += shift * (points % 1 > 0)
    cells = Delaunay(points).simplices
    return points, cells[abs(np.linalg.det(points[cells[:, 1:]] - points[cells[:, :1]])) > 1e-12]


def peer_solution(points, cells, regions, degree):
    """The nodes (d, cells, nodes), pulled slightly into their cells, and the solution there."""
    dim = points.shape[1]
    mesh = {2: skfem.MeshTri, 3: skfem.MeshTet}[dim](points.T.copy(), cells.T.copy())
    element = skfem.ElementDG({(2, 2): skfem.ElementTriP2, (3, 1): skfem.ElementTetP1}[dim, degree]())
    tensors = np.array([TENSOR[dim], OTHER_TENSOR[dim]], float)[regions].transpose(1, 2, 0)[..., None]
    ends = mesh.p[:, mesh.facets]
    diameters = np.max([np.linalg.norm(a - b, axis=0) for a, b in combinations(ends.swapaxes(0, 1), 2)], 0)

    def beta(x):
        return np.multiply.outer(DIRECTION[dim], 3 + 4 * x[0] + 2 * x[1])

    def conormal(basis):
        return mul(tensors[:, :, basis.tind], np.asarray(basis.normals))

    @skfem.BilinearForm
    def volume(u, v, w):
        divergence = 4 * DIRECTION[dim][0] + 2 * DIRECTION[dim][1]
        reaction = 5 + w.x[1] - divergence
        return dot(mul(tensors, grad(u)), grad(v)) + reaction * u * v - u * dot(beta(w.x), grad(v))

    inside = skfem.Basis(mesh, element, intorder=ORDER)
    matrix = volume.assemble(inside)
    load = skfem.LinearForm(lambda v, w: (1 + 7 * w.x[0] * w.x[1]) * v).assemble(inside)

    sides = [skfem.InteriorFacetBasis(mesh, element, side=side, intorder=ORDER) for side in (0, 1)]
    conormals = [conormal(side) for side in sides]
    delta = [dot(vector, np.asarray(sides[0].normals)) for vector in conormals]
    omega = [delta[1] / sum(delta), delta[0] / sum(delta)]
    gamma = 2 * delta[0] * delta[1] / sum(delta)

    @skfem.BilinearForm
    def interior(u, v, w):
        (i, j), speed = w.idx, dot(beta(w.x), w.n)
        jump_u, jump_v = (-1) ** i * u, (-1) ** j * v
        flux_u, flux_v = omega[i] * dot(conormals[i], grad(u)), omega[j] * dot(conormals[j], grad(v))
        penalty = PENALTY * gamma / diameters[sides[0].find, None] + abs(speed) / 2
        return (penalty * jump_u + speed * u / 2 - flux_u) * jump_v - jump_u * flux_v

    matrix += skfem.asm(interior, sides, sides)

    is_neumann = mesh.p[0, mesh.facets[:, mesh.boundary_facets()]].min(axis=0) == 1
    dirichlet, neumann = (
        skfem.FacetBasis(mesh, element, facets=mesh.boundary_facets()[chosen], intorder=ORDER)
        for chosen in (~is_neumann, is_neumann)
    )

    def boundary(u, slope, g, v, w):
        vector, speed = conormal(dirichlet), dot(beta(w.x), w.n)
        penalty = PENALTY * dot(vector, w.n) / diameters[dirichlet.find, None] + abs(speed) / 2
        fluxes = penalty * (u - g) + speed * (u + g) / 2 - dot(vector, slope)
        return fluxes * v - (u - g) * dot(vector, grad(v))

    def data(x):
        return 1 + x[0] - 2 * x[1] * (x[0] if degree > 1 else 1)

    matrix += skfem.BilinearForm(lambda u, v, w: boundary(u, grad(u), 0, v, w)).assemble(dirichlet)
    load -= skfem.LinearForm(lambda v, w: boundary(0, 0 * grad(v), data(w.x), v, w)).assemble(dirichlet)
    matrix += skfem.BilinearForm(lambda u, v, w: dot(beta(w.x), w.n) * u * v).assemble(neumann)
    load += skfem.LinearForm(lambda v, w: (2 - 5 * w.x[1] ** degree) * v).assemble(neumann)

    nodes = 0.9 * element.doflocs.T + 0.1 / (dim + 1)
    probe = skfem.Basis(mesh, element, quadrature=(nodes, np.ones(nodes.shape[1])))
    return np.asarray(probe.global_coordinates()), np.asarray(probe.interpolate(spsolve(matrix, load)))


@pytest.mark.parametrize(("dim", "degree"), [(2, 2), (3, 1)])
def test_an_independent_implementation_gives_the_same_solution(dim, degree):
    points, cells = unstructured(dim)
    regions = (points[cells].mean(axis=1)[:, :2] @ [1, 0.5] > 0.7).astype(int)
    run = finished(
        mesh={"points": points, "cells": cells, "regions": regions + 1},
        diffusion={1: TENSOR[dim], 2: OTHER_TENSOR[dim]},
        velocity=[f"{component} * (3 + 4*x + 2*y)" for component in DIRECTION[dim]],
        reaction="5 + y",
        source="1 + 7*x*y",
        boundary=[
            {"where": "x > 1 - 1e-9", "neumann": f"2 - 5*y^{degree}"},
            {"dirichlet": "1 + x - 2*y*x" if degree > 1 else "1 + x - 2*y"},
        ],
        method={"degree": degree, "penalty": PENALTY, "solver": "direct"},
    )
    nodes, expected = peer_solution(points, cells, regions, degree)
    assert np.ptp(expected) > 1
    np.testing.assert_allclose(run.solution()(np.moveaxis(nodes, 0, -1)), expected, rtol=0, atol=1e-9)
