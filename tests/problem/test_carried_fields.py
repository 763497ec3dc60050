"""Polynomials carried between meshes, and a flux made fit to be a velocity."""

from dataclasses import replace

import numpy as np
import pytest
from curved_meshes import sector

from ladg.integrate import lagrange
from ladg.mesh.bisection import refine_bisection, start_bisection
from ladg.mesh.box import box_mesh
from ladg.mesh.geometry import measures
from ladg.mesh.mesh import InnerGroup
from ladg.mesh.red import refine_red, start_red
from ladg.problem.cellwise import barycentric_slopes, nodes
from ladg.problem.conforming import divergence_of, make_conforming
from ladg.problem.curved import to_body
from ladg.problem.nesting import Cells, Transfer, bisected_like, refined_to
from ladg.problem.samples import inner_sides


def graded(mesh, start=start_bisection, refine=refine_bisection):
    finer = start(mesh)
    for _ in range(3):
        finer = refine(finer, np.array([0, len(finer) - 1])).mesh
    return Cells(finer.points, finer.cells)


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_a_refined_mesh_keeps_its_groups(dim):
    mesh = box_mesh([0] * dim, [1] * dim, 2)
    joint = np.sort(inner_sides(mesh)[0].vertices[:1])
    mesh = replace(mesh, inner_groups=(InnerGroup("joint", None, joint),))
    finer = refined_to(mesh, graded(mesh))
    assert len(finer.cells) > len(mesh.cells)
    if dim > 1:
        sizes = [measures(m.points, m.inner_groups[0].faces).sum() for m in (mesh, finer)]
        assert sizes[0] == pytest.approx(sizes[1])
    faces, labels = finer.boundary_faces()
    assert (
        np.isin(labels, finer.boundary_labels("right")) == (finer.points[faces, 0] == 1).all(axis=1)
    ).all()


def test_a_refined_mesh_keeps_its_shape():
    mesh = sector(3, 2)
    finer = refined_to(mesh, graded(mesh))
    points = np.random.default_rng(0).dirichlet(np.ones(3), 4) @ finer.points[finer.cells]
    parents = Transfer(Cells(mesh.points, mesh.cells), Cells(finer.points, finer.cells)).parents
    assert to_body(finer, np.arange(len(points)), points) == pytest.approx(to_body(mesh, parents, points))


def test_hanging_nodes_are_projected_and_polynomials_survive():
    mesh = box_mesh([0, 0], [1, 1], 2)
    hanging = graded(mesh, start_red, refine_red)
    assert refined_to(mesh, hanging) is None
    target = bisected_like(mesh, hanging)
    for source in (hanging, Cells(mesh.points, mesh.cells)):
        given, wanted = ((nodes(2, 2) @ cells.corners) ** 2 for cells in (source, target))
        assert Transfer(source, target)(given) == pytest.approx(wanted, abs=1e-12)


@pytest.mark.parametrize(("dim", "degree"), [(1, 2), (2, 1), (2, 4), (3, 2)])
def test_a_noisy_flux_becomes_conforming_and_solenoidal(dim, degree):
    mesh = box_mesh([0] * dim, [1] * dim, 3)
    mesh = refined_to(mesh, graded(mesh))
    corners, rng = mesh.points[mesh.cells], np.random.default_rng(0)
    noisy = np.zeros((len(corners), len(nodes(dim, degree)), dim))
    noisy[..., 0] = 1 + 1e-3 * rng.normal(size=noisy.shape[:2])
    flux, divergence = make_conforming(mesh, noisy, 0 * divergence_of(corners, noisy))
    assert not divergence.any()
    assert np.abs(divergence_of(corners, flux)).max() < 1e-9
    assert np.abs(flux - noisy).max() < 0.05

    def normal_flux(cells, sides):
        places = np.array([np.insert(nodes(dim - 1, 3), side, 0, axis=1) for side in range(dim + 1)])[sides]
        normals = -barycentric_slopes(corners[cells])[np.arange(len(cells)), sides]
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        return (lagrange.basis(degree, places) @ flux[cells] @ normals[..., None])[..., 0]

    one, other = (normal_flux(sides.cells, sides.opposite) for sides in inner_sides(mesh))
    assert one == pytest.approx(-other, abs=1e-11)
    ends = [*mesh.boundary_labels("left"), *mesh.boundary_labels("right")]
    walls = np.nonzero((mesh.sides >= 0) & ~np.isin(mesh.sides, ends))
    assert np.abs(normal_flux(*walls)).max(initial=0) < 1e-11
