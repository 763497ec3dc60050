"""The pulled-back data integrates as the body's does, and its exact solution solves it."""

from dataclasses import replace

import numpy as np
import pytest
from curved_meshes import bulged, sector

from ladg.errors import InputError
from ladg.expression import derivative, evaluate, parse, variable
from ladg.expression.derivative import chain_rule
from ladg.expression.nodes import ONE, ZERO
from ladg.integrate.data import measures
from ladg.integrate.rules import gauss_rule
from ladg.mesh.box import box_mesh
from ladg.problem.cellwise import barycentric_slopes
from ladg.problem.curved import dot
from ladg.problem.problem import NORMAL, Condition, Problem
from ladg.problem.pullback import pull_back
from ladg.problem.samples import cell_samples
from ladg.problem.source import derive_source, divergence


def formula(text):
    return parse(text, {name: variable(name) for name in "xyz"})


def body_problem(mesh, flux=ONE):
    dim, samples = mesh.dim, cell_samples(mesh)
    exact = formula("+".join(["sin(x)", "x*y^2", "y*z"][:dim]))
    diffusion = tuple(formula("2 + x" if i == j else "0.3") for i in range(dim) for j in range(dim))
    velocity = tuple(map(formula, ["x", "x*y", "1"][:dim]))
    source = derive_source(exact, diffusion, velocity, ONE, samples)
    conditions = (Condition("neumann", flux),) * (mesh.sides.max() + 1)
    return Problem(mesh, diffusion, velocity, divergence(velocity, samples), ONE, source, exact, conditions)


def over_cells(problem, expr):
    mesh, (points, weights) = problem.mesh, gauss_rule(problem.mesh.dim, 8)
    corners = mesh.points[mesh.cells]
    return measures(corners) @ evaluate([expr], points @ corners, regions=mesh.regions[:, None])[0] @ weights


def over_boundary(problem):
    mesh, (points, weights) = problem.mesh, gauss_rule(problem.mesh.dim - 1, 8)
    cells, sides = np.nonzero(mesh.sides >= 0)
    corners = mesh.points[mesh.boundary_faces()[0]]
    normals = -barycentric_slopes(mesh.points[mesh.cells[cells]])[np.arange(len(cells)), sides]
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    named = {f"n{axis}": normals[:, axis, None] for axis in range(mesh.dim)}
    values = evaluate(
        [problem.conditions[0].value], points @ corners, regions=mesh.regions[cells, None], **named
    )
    return measures(corners) @ values[0] @ weights


BODIES = {  # the mesh, its geometry, its volume and its area
    "ring": (sector(5, 3), "cartesian", 3 * np.pi / 4, 2 + 3 * np.pi / 2),
    "tube": (sector(4, 2, 3), "cartesian", 3 * np.pi / 4, 2 + 3 * np.pi),
    "dome": (sector(5, 3), "axisymmetric", 14 * np.pi / 3, 13 * np.pi),
    "cylinder": (box_mesh([0, 0], [1, 2], 2), "axisymmetric", 2 * np.pi, 6 * np.pi),
    "ball": (box_mesh([0], [2], 3), "spherical", 32 * np.pi / 3, 16 * np.pi),
}


@pytest.mark.parametrize(("mesh", "geometry", "volume", "area"), BODIES.values(), ids=BODIES)
def test_the_pulled_back_problem_is_the_bodys(mesh, geometry, volume, area):
    body, axes = body_problem(mesh), "xyz"[: mesh.dim]
    pulled = pull_back(body, geometry, derived_source=True)
    assert over_cells(pulled, pulled.density) == pytest.approx(volume, rel=1e-5)
    assert over_boundary(pulled) == pytest.approx(area, rel=1e-5)

    outflow = pull_back(body_problem(mesh, dot(body.velocity, NORMAL[: mesh.dim])), geometry)
    assert over_boundary(outflow) == pytest.approx(over_cells(pulled, pulled.divergence), rel=1e-10)

    slopes = tuple(chain_rule(pulled.exact, x) for x in axes)
    fluxes = [dot(pulled.diffusion[i * mesh.dim : (i + 1) * mesh.dim], slopes) for i in range(mesh.dim)]
    spreading = sum((chain_rule(flux, x) for flux, x in zip(fluxes, axes, strict=True)), ZERO)
    residual = dot(pulled.velocity, slopes) + pulled.reaction * pulled.exact - spreading - pulled.source
    assert over_cells(pulled, residual**2) < 1e-20


def test_a_straight_cartesian_problem_is_left_alone():
    problem = body_problem(box_mesh([0, 0], [1, 1], 2))
    assert pull_back(problem, "cartesian") is problem


def test_a_radial_flow_has_no_divergence():
    velocity = formula("1/x"), ZERO
    body = replace(body_problem(box_mesh([1, 0], [2, 1], 2)), velocity=velocity)
    assert derivative(velocity[0], "x") is not ZERO
    assert pull_back(body, "axisymmetric").divergence is ZERO


def test_a_folded_cell_is_bad_input():
    mesh = bulged(2, 2)
    mesh.curved[0, 3] += 2 * (mesh.curved[0, :3].mean(axis=0) - mesh.curved[0, 3]) * 2
    with pytest.raises(InputError, match="mesh: a curved cell is folded"):
        pull_back(body_problem(mesh), "cartesian")


@pytest.mark.parametrize(
    ("lower", "geometry", "cause"),
    [
        ([-1, 0], "axisymmetric", "negative radius"),
        ([0, 0], "spherical", "1D"),
        ([0, 0, 0], "axisymmetric", "3D"),
    ],
)
def test_a_mesh_that_is_no_section_is_bad_input(lower, geometry, cause):
    with pytest.raises(InputError, match=f"geometry: .*{cause}"):
        pull_back(body_problem(box_mesh(lower, [1] * len(lower), 1)), geometry)
