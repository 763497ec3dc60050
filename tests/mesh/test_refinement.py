from dataclasses import replace

import numpy as np
import pytest
from meshes import KINDS, irregular, refinements

from ladg.mesh.adaptive import corners_in_parents
from ladg.mesh.bisection import refine_bisection, start_bisection
from ladg.mesh.build import build_mesh
from ladg.mesh.locate import Locator
from ladg.mesh.metrics import barycentric, measure_cells
from ladg.mesh.neighbours import touching
from ladg.mesh.patch import Patch


def whole(mesh):
    return Patch(mesh, np.arange(len(mesh)))


def boundary_measures(patch):
    outer = patch.faces.cells[:, 1] < 0
    labels = patch.labels[patch.faces.cells[outer, 0], patch.faces.sides[outer, 0]]
    return np.bincount(labels, patch.faces.measure[outer])


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("dim", "refinement"), KINDS)
def test_refinement_keeps_measure_tags_and_consistent_faces(dim, refinement, seed):
    start = irregular(dim, 5 - dim, seed)
    start = replace(start, regions=(np.arange(len(start.cells)) % 3).astype(np.int32))
    for old, marked, step in refinements(start, refinement, 11 - 3 * dim, seed):
        mesh, children, parents = step
        inside = corners_in_parents(old, step) @ old.points[old.cells[parents]]
        assert np.allclose(inside, mesh.points[mesh.cells[children]], rtol=0, atol=1e-15)
        before, after = (measure_cells(m.points, m.cells).volume for m in (old, mesh))
        assert np.allclose(np.bincount(parents, after[children])[parents], before[parents])
        assert np.allclose(np.bincount(mesh.regions, after), np.bincount(old.regions, before))
        assert (np.bincount(parents)[marked] >= 2**dim).all()
        kept = np.setdiff1d(np.arange(len(old)), parents)
        assert (mesh.cells[kept] == old.cells[kept]).all()

        patch = whole(mesh)
        faces = patch.faces
        assert np.allclose(boundary_measures(patch), boundary_measures(whole(old)))
        inner = faces.cells[:, 1] >= 0
        covered = np.zeros(patch.cells.shape)
        np.add.at(covered, (faces.cells[:, 0], faces.sides[:, 0]), 1)
        np.add.at(covered, (faces.cells[inner, 1], faces.sides[inner, 1]), faces.fraction[inner])
        assert (covered == 1).all()
        assert refinement == "red" or (faces.fraction == 1).all()
        seen = patch.embeddings[faces.embedding[inner]] @ patch.corners(faces.cells[inner])
        assert np.allclose(seen[:, 0], seen[:, 1])


@pytest.mark.parametrize("dim", [2, 3])
def test_bisection_towards_a_point_keeps_its_shapes(dim):
    mesh, worst = start_bisection(irregular(dim, 2, seed=5)), []
    for _ in range(14):
        geometry = measure_cells(mesh.points, mesh.cells)
        worst.append((geometry.diameter**dim / geometry.volume).max())
        cell, _ = Locator(mesh.points, mesh.cells)(np.full((1, dim), 0.37) + 0.01 * np.arange(dim))
        mesh = refine_bisection(mesh, cell).mesh
    assert max(worst) < 6 * worst[0]
    assert len(mesh) < 14 * (40 if dim == 2 else 600)


@pytest.mark.parametrize("dim", [2, 3])
def test_bisection_makes_finitely_many_shapes(dim):
    corners = np.random.default_rng(1).random((dim + 1, dim))
    mesh, shapes = start_bisection(build_mesh(corners, [list(range(dim + 1))])), []
    for _ in range(5):
        mesh = refine_bisection(mesh, np.arange(len(mesh))).mesh
        geometry = measure_cells(mesh.points, mesh.cells)
        shapes.append(len(np.unique(np.round(geometry.diameter**dim / geometry.volume, 5))))
    assert max(shapes) <= (4 if dim == 2 else 72)


@pytest.mark.parametrize("seed", range(5))
def test_touching_cells_are_those_with_a_common_point(seed):
    *_, (_, _, (mesh, _, _)) = refinements(irregular(2, 2, seed), "red", 6, seed)
    corners = mesh.points[mesh.cells]
    everywhere = np.broadcast_to(mesh.points, (len(mesh), *mesh.points.shape))
    gradients = measure_cells(mesh.points, mesh.cells).gradients
    holds = barycentric(gradients, corners[:, 0], everywhere).min(axis=2) > -1e-9
    for cell in range(len(mesh)):
        expected = np.flatnonzero(holds[:, holds[cell]].any(axis=1))
        assert set(touching(mesh, np.array([cell]))) == set(expected) - {cell}


@pytest.mark.parametrize(("dim", "refinement"), KINDS)
def test_points_are_found_in_their_cells(dim, refinement):
    *_, (_, _, (mesh, _, _)) = refinements(irregular(dim, 2), refinement, 2)
    targets = np.concatenate([np.random.default_rng(0).uniform(-0.1, 1.1, (500, dim)), mesh.points])
    cells, coordinates = Locator(mesh.points, mesh.cells)(targets)
    inside = ((targets >= 0) & (targets <= 1)).all(axis=1)
    assert ((cells >= 0) == inside).all()
    assert coordinates[inside].min() > -1e-9
    assert np.allclose(
        (coordinates[inside, None] @ mesh.points[mesh.cells[cells[inside]]])[:, 0], targets[inside]
    )
