"""Intervals, inner labels, periodic faces and the nodes that cells share."""

from dataclasses import replace

import numpy as np
import pytest
from meshes import ALL_KINDS, box, irregular, periodic, refinements, with_interface
from runs import finished

from ladg.dg.nodes import continuous_nodes
from ladg.errors import InputError
from ladg.integrate.lagrange import lattice
from ladg.mesh.bisection import start_bisection
from ladg.mesh.box import box_mesh
from ladg.mesh.locate import Locator
from ladg.mesh.metrics import morton_order
from ladg.mesh.neighbours import touching
from ladg.mesh.patch import Patch
from ladg.mesh.periodic import glue


def whole(mesh):
    return Patch(mesh, np.arange(len(mesh)))


def refined(start, refinement, seed=0):
    *_, (_, _, step) = refinements(start, refinement, 7 - 2 * start.dim + 1, seed, share=0.3)
    return step.mesh


def places(patch, degree, count=None):
    return lattice(patch.dim, degree) / degree @ patch.corners(slice(count))


def distinct(*columns):
    return len(np.unique(np.column_stack(columns).round(9) + 0.0, axis=0))


@pytest.mark.parametrize("refinement", ["red", "bisection"])
def test_intervals_are_halved_ordered_and_found(refinement):
    for old, marked, step in refinements(irregular(1, 5), refinement, 6, share=0.4):
        assert len(step.mesh) == len(old) + len(marked)
    mesh = step.mesh
    patch = whole(mesh)
    faces, centres = patch.faces, patch.corners(slice(None)).mean(axis=1)[:, 0]
    assert (
        np.diff(mesh.points[mesh.cells[morton_order(mesh.points, mesh.cells)]].sum(axis=(1, 2))) > 0
    ).all()
    assert np.isclose(patch.geometry.volume.sum(), 1) and np.allclose(faces.measure, 1)
    assert len(faces.cells) == len(mesh) + 1
    at = (patch.embeddings[faces.embedding[:, 0]] @ patch.corners(faces.cells[:, 0]))[:, 0, 0]
    assert np.allclose(faces.normal[:, 0], np.sign(at - centres[faces.cells[:, 0]]))
    assert np.allclose(faces.diameter, np.append(patch.geometry.volume, np.inf)[faces.cells].min(axis=1))
    assert set(touching(mesh, patch.index[3:5])) == set(patch.index[[2, 5]])
    assert (Locator(mesh.points, mesh.cells)(centres[:, None])[0] == patch.index).all()


@pytest.mark.parametrize(("dim", "refinement"), ALL_KINDS)
def test_an_interface_is_handed_down_and_parts_the_nodes(dim, refinement):
    patch = whole(refined(with_interface(box(dim, 2)), refinement))
    faces, broken = patch.faces, patch.face_labels == -2
    assert np.isclose(faces.measure[broken].sum(), 1)
    assert (patch.labels[faces.cells[broken, 1], faces.sides[broken, 1]] == -2).all()
    assert np.allclose(patch.mesh.points[patch.face_vertices(np.flatnonzero(broken))][..., 0], 0.5)
    for degree in (1, 3):
        at = places(patch, degree)
        right = np.repeat(at[..., 0].mean(axis=1) > 0.5, at.shape[1])
        numbers, count = continuous_nodes(patch, patch.inner, degree, broken)
        assert count == distinct(numbers.ravel(), at.reshape(-1, dim), right) == numbers.max() + 1
        if degree == 1 or refinement != "red":
            assert count == distinct(at.reshape(-1, dim), right)
            assert continuous_nodes(patch, patch.inner, degree)[1] == distinct(at.reshape(-1, dim))


@pytest.mark.parametrize("dim", [2, 3])
def test_parts_that_meet_at_a_vertex_or_an_edge_share_no_node(dim):
    start = box_mesh([-1] * dim, [1] * dim, 2, lambda centre: centre[:, 0] * centre[:, 1] < 0)
    patch = whole(refined(start, "bisection"))
    numbers, _ = continuous_nodes(patch, patch.inner, 2)
    right = patch.corners(slice(None))[..., 0].mean(axis=1) > 0
    assert not set(numbers[right].ravel()) & set(numbers[~right].ravel())


@pytest.mark.parametrize(("dim", "refinement"), ALL_KINDS)
def test_a_local_patch_shares_the_nodes_that_the_whole_mesh_shares(dim, refinement):
    mesh = refined(periodic(with_interface(box(dim, 4 if dim < 3 else 2)), [dim - 1]), refinement)
    everything, patch = whole(mesh), Patch(mesh, np.arange(0, len(mesh), 3 if dim == 1 else 17))
    expected = continuous_nodes(everything, len(mesh), 2, everything.face_labels == -2)[0]
    expected = expected[np.argsort(everything.index)][patch.index]
    for cells in (patch.inner, patch.near):
        numbers, count = continuous_nodes(patch, cells, 2, patch.face_labels == -2)
        assert (
            count == distinct(expected[:cells].ravel()) == distinct(expected[:cells].ravel(), numbers.ravel())
        )


@pytest.mark.parametrize("divisions", [1, 2, 3])
@pytest.mark.parametrize(("dim", "refinement"), ALL_KINDS)
def test_periodic_faces_stay_matched(dim, refinement, divisions):
    start = periodic(box(dim, divisions, seed=divisions), range(dim))
    for mesh in (start_bisection(start), refined(start, refinement, divisions)):
        patch = whole(mesh)
        faces = patch.faces
        assert (faces.cells >= 0).all()
        covered = np.zeros(patch.cells.shape)
        np.add.at(covered, (faces.cells, faces.sides), np.column_stack([faces.fraction**0, faces.fraction]))
        assert (covered == 1).all()
        seen = patch.embeddings[faces.embedding] @ patch.corners(faces.cells)
        shift = faces.normal * (patch.face_labels >= 0)[:, None]
        assert np.allclose(seen[:, 0] - shift[:, None], seen[:, 1])

        degree = 1 if mesh.hanging else 3
        at = (places(patch, degree).round(9) % 1).reshape(-1, dim)
        numbers, count = continuous_nodes(patch, patch.inner, degree)
        assert count == distinct(at) == distinct(at, numbers.ravel())
        for cell in range(0, len(mesh), 1 + len(mesh) // 20):
            others = set(patch.index[np.isin(numbers, numbers[cell]).any(axis=1)])
            others |= set(patch.index[faces.cells[(faces.cells == cell).any(axis=1)]].ravel())
            assert others - set(touching(mesh, patch.index[cell : cell + 1])) == {patch.index[cell]}


def test_faces_that_do_not_match_are_refused():
    square, notched = box(2, 3), box_mesh([0, 0], [2, 2], 2, lambda centre: centre.min(axis=1) > 1)
    step = notched.boundary_faces()[0]
    upright = np.ptp(notched.points[step][..., 0], axis=1) == 0
    sides = notched.sides.copy()
    sides[sides >= 0] += 5 * (upright & (sides[sides >= 0] == 4))
    nodes = lattice(2, 2) / 2 @ square.points[square.cells]
    nodes[..., 0] += 0.01 * nodes[..., 0] * np.sin(3 * np.pi * nodes[..., 1])
    for mesh, first, second, cause in (
        (replace(square, curved=nodes), [0], [1], "curved otherwise"),
        (square, [0], [2], "do not match under a translation"),
        (irregular(2, 3), [0], [1], "do not match under a translation"),
        (square, [0], [1, 2], "3 and 6 faces"),
        (square, [0], [0], "in common"),
        (glue(square, [0], [1]), [1], [0], "another periodic pair"),
        (replace(notched, sides=sides), [1], [9], "on the same side"),
    ):
        with pytest.raises(InputError, match=cause):
            glue(mesh, first, second)


def test_squares_that_touch_at_a_vertex_may_hold_different_constants():
    run = finished(
        mesh={"box": [[-1, -1], [1, 1]], "divisions": 4, "cut": "x*y < 0"},
        source=0,
        boundary=[{"group": "left", "dirichlet": 0}, {"group": "right", "dirichlet": 1}, {"neumann": 0}],
    )
    assert run.history[-1]["eta"] < 1e-10 and run.guaranteed
