from dataclasses import replace

import numpy as np
import pytest
from meshes import irregular, periodic, with_interface
from runs import effectivity, finished
from scipy.spatial import Delaunay

from ladg.mesh.bisection import start_bisection
from ladg.mesh.box import box_mesh
from ladg.mesh.build import build_mesh
from ladg.mesh.metrics import measure_cells, stretches
from ladg.mesh.patch import Patch
from ladg.mesh.repair import repair

CAP = build_mesh(
    [[0, 0], [1, 0], [1, 1], [0, 1], [0.5, 0.001], [0.5, 0.5]],
    [[0, 1, 4], [0, 4, 5], [4, 1, 5], [1, 2, 5], [2, 3, 5], [3, 0, 5]],
)


def stretch(mesh):
    return stretches(measure_cells(mesh.points, mesh.cells))


def measures(mesh):
    """Of each region and each label; the mesh must be conforming."""
    patch = Patch(start_bisection(mesh), np.arange(len(mesh.cells)))
    faces, labels = patch.faces, patch.face_labels
    assert (faces.cells >= 0).sum() == mesh.cells.size
    build_mesh(mesh.points, mesh.cells)  # refuses folds and overlaps
    by_label = np.bincount(labels + 2, faces.measure * (labels != -1))
    return np.concatenate([np.bincount(patch.regions, patch.geometry.volume), by_label])


def moved(mesh, vertex, to):
    points = mesh.points.copy()
    points[np.abs(points - vertex).sum(axis=1).argmin()] = to
    return replace(mesh, points=points)


def unit_box(dim):
    return box_mesh([0] * dim, [1] * dim, 4)


@pytest.mark.parametrize(
    "mesh",
    [
        CAP,
        moved(unit_box(2), [0.25, 0.5], [0.374, 0.376]),
        moved(unit_box(2), [0.25, 0], [0.499, 0]),
        moved(unit_box(3), [0.25, 0.5, 0.5], [0.499, 0.5, 0.5]),
        moved(unit_box(3), [0.25, 0.5, 0], [0.499, 0.5, 0]),
        periodic(moved(with_interface(unit_box(3)), [0.25, 0.5, 0.5], [0.499, 0.5, 0.5]), [0, 1]),
    ],
)
def test_caps_and_needles_go_and_the_rest_stays(mesh):
    repaired = repair(mesh)
    assert stretch(mesh).max() > 100 and stretch(repaired).max() < 8
    assert np.allclose(measures(repaired), measures(mesh), rtol=1e-13)
    assert "flat cell" in repaired.notices[-1]


@pytest.mark.parametrize("seed", range(3))
def test_most_slivers_of_a_delaunay_mesh_go(seed):
    rng = np.random.default_rng(seed)
    shell = rng.normal(size=(40, 3))
    points = np.concatenate(
        [irregular(3, 4, seed).points - 0.5, shell / np.linalg.norm(shell, axis=1)[:, None]]
    )
    points[:125] += rng.uniform(-0.05, 0.05, (125, 3))
    cells = Delaunay(points).simplices
    mesh = build_mesh(points, cells, regions=(points[cells, 0].mean(axis=1) > 0).astype(int))
    repaired = repair(mesh)
    assert np.allclose(measures(repaired), measures(mesh), rtol=1e-13)
    uncut = repair(replace(mesh, regions=0 * mesh.regions))  # a jagged border between regions holds some back
    assert (stretch(repaired) > 30).sum() < (stretch(mesh) > 30).sum()
    before, after = (((stretch(each) > 30) & (each.sides < 0).all(axis=1)).sum() for each in (mesh, uncut))
    assert after < before / 3  # those on the facetted boundary may have to stay


def test_meshes_that_are_good_or_meant_to_be_so_are_left_alone():
    square = box_mesh([0, 0], [1, 1], 8)
    thin_row = replace(square, points=np.where(square.points == [-1, 0.125], 1e-4, square.points))
    for mesh in (
        irregular(3, 3),
        box_mesh([0], [1], 3),
        box_mesh([0, 0], [1, 1e-3], 1),
        thin_row,
        replace(CAP, regions=np.arange(6, dtype=np.int32)),
        replace(CAP, cell_arrays={"k": np.ones(6)}),
        replace(CAP, curved=CAP.points[CAP.cells]),
    ):
        assert repair(mesh) is mesh


def test_a_slit_keeps_its_length():
    points = [[0, 0], [1, 0], [1, 0], [-0.001, 0], [0, 1], [0, -1], [-1, 0]]
    mesh = build_mesh(points, [[0, 1, 4], [0, 2, 5], [0, 3, 4], [0, 3, 5], [3, 6, 4], [3, 6, 5]])
    repaired = repair(mesh)
    assert stretch(repaired).max() < 8
    assert np.allclose(measures(repaired), measures(mesh), rtol=1e-13)


def test_a_run_on_a_mesh_with_a_flat_cell_has_a_close_bound_and_says_so():
    run = finished(
        3, mesh={"points": CAP.points.tolist(), "cells": CAP.cells.tolist()}, exact="exp(x)*cos(2*y)"
    )
    assert (effectivity(run) < 3).all() and "flat cell" in run.notices[-1]
