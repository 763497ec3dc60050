import unicodedata

import numpy as np
import pytest
from mesh_samples import CELLS, POINTS, boundary_measure, faces_of, measure, noticed

from ladg.errors import InputError
from ladg.mesh.box import box_mesh
from ladg.mesh.build import build_mesh
from ladg.mesh.labels import row_keys


def beside(*meshes):
    """The points and cells of several meshes, without joining them."""
    offsets = np.cumsum([0] + [len(mesh.points) for mesh in meshes])
    cells = [mesh.cells + offset for mesh, offset in zip(meshes, offsets, strict=False)]
    return np.concatenate([mesh.points for mesh in meshes]), np.concatenate(cells)


def rotation(dim, seed):
    return np.linalg.qr(np.random.default_rng(seed).normal(size=(dim, dim)))[0]


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize(
    ("scale", "stretch", "shift"), [(1, 1, 0), (1e-9, 1, 0), (1e9, 1, 0), (1, 1, 1e9), (1, 1e-7, 0)]
)
def test_order_scale_and_position_do_not_matter(dim, scale, stretch, shift):
    box = box_mesh([0] * dim, [1] * dim, 3)
    cells = np.random.default_rng(0).permuted(box.cells, axis=1)
    points = (box.points * ([stretch] + [1] * (dim - 1))) @ rotation(dim, 1) * scale + shift
    mesh = build_mesh(points, cells)
    assert np.array_equal(mesh.cells, cells)
    assert (mesh.sides >= 0).sum() == (box.sides >= 0).sum()
    assert measure(mesh) == pytest.approx(stretch * scale**dim, rel=1e-5, abs=0)
    assert not mesh.notices


def test_unused_nodes_and_repeated_cells_are_tidied_with_a_notice():
    points, cells = np.vstack([[9, 9], POINTS]), np.vstack([CELLS[0, ::-1], CELLS]) + 1
    mesh = build_mesh(points, cells, [5, 1, 1, 2, 2], {"in": [[4, 1]]})
    assert (len(mesh.points), len(mesh.cells)) == (6, 4)
    assert [measure(mesh, tag) for tag in (1, 2, 5)] == [1, 1, 0.5]
    assert (faces_of(mesh, "in")[..., 0] == 0).all()
    assert noticed(mesh, "1 unused node") and noticed(mesh, "1 repeated cell")


def test_groups_may_overlap_and_the_smallest_is_shown():
    regions = {7: [0, 1, 2], "tip": np.array([False, False, False, True]), 3: [0]}
    mesh = build_mesh(POINTS, CELLS, regions, {"ends": [[0, 3], [2, 5]], 1: [[3, 0]]})
    assert mesh.region_tags()[mesh.regions].tolist() == [3, 7, 7, 1]
    assert (boundary_measure(mesh, "ends"), boundary_measure(mesh, 1), boundary_measure(mesh)) == (2, 1, 6)


def test_groups_are_found_as_people_write_them():
    mesh = build_mesh(POINTS, CELLS, {"Trempé": [0], 4: [1, 2]})
    assert measure(mesh, unicodedata.normalize("NFD", "trempé")) == 0.5
    assert measure(mesh, "4") == measure(mesh, "#4") == 1
    with pytest.raises(InputError, match=r"did you mean 'Trempé'.*has: Trempé, 4"):
        mesh.region_labels("Trempe")
    with pytest.raises(InputError, match="no boundary groups"):
        mesh.boundary_labels(4)


def test_interior_faces_take_no_condition():
    mesh = build_mesh(POINTS, CELLS, boundaries={"seam": [[1, 4]], "mixed": [[1, 4], [0, 1]]})
    assert noticed(mesh, "1 of 1 in group seam, 1 of 2 in group mixed")
    assert boundary_measure(mesh, "mixed") == 1
    with pytest.raises(InputError, match="no face on the boundary"):
        mesh.boundary_labels("seam")


@pytest.mark.parametrize(("axis", "level"), [(2, 0), (2, 3.5), (1, 0), (0, -2)])
def test_a_constant_coordinate_is_dropped(axis, level):
    mesh = build_mesh(np.insert(POINTS, axis, level, axis=1), CELLS)
    assert np.array_equal(mesh.points, POINTS)
    assert noticed(mesh, "plane") == ((axis, level) != (2, 0))


def test_a_tilted_plane_keeps_its_lengths_and_a_bent_one_is_refused():
    points = np.pad(POINTS, [(0, 0), (0, 1)])
    mesh = build_mesh(points @ rotation(3, 2) + 5, CELLS)
    assert (measure(mesh), boundary_measure(mesh)) == pytest.approx((2, 6))
    assert noticed(mesh, "tilted")
    points[0, 2] = 1e-3
    with pytest.raises(InputError, match="curved surface"):
        build_mesh(points * 1e-9, CELLS)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize(
    ("start", "divisions", "cause"),
    [(1, 2, None), (1, 4, "hanging"), (1, 3, "hanging"), (0.6, 2, "overlap"), (0, 2, "overlap")],
)
def test_parts_that_touch_must_form_a_slit(dim, start, divisions, cause):
    rest = [0] * (dim - 1), [1] * (dim - 1)
    first = box_mesh([0] * dim, [1] * dim, 2)
    points, cells = beside(first, box_mesh([start, *rest[0]], [start + 1, *rest[1]], divisions))
    points = (points @ rotation(dim, 3)).astype(np.float32)
    if cause:
        with pytest.raises(InputError, match=cause):
            build_mesh(points, cells)
    else:
        mesh = build_mesh(points, cells)
        assert noticed(mesh, "slit")
        assert boundary_measure(mesh) == pytest.approx(4 * dim)


def test_a_narrow_gap_is_no_contact_and_a_part_within_a_cell_is():
    square = box_mesh([0, 0], [1, 1], 2)
    assert not build_mesh(*beside(square, box_mesh([1.001, 0], [2, 1], 3))).notices
    with pytest.raises(InputError, match="overlap"):
        build_mesh(*beside(square, box_mesh([0.3, 0.1], [0.31, 0.11], 1)))


def test_tetrahedra_that_split_a_square_differently_are_refused():
    points = [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0.5, 0.5, 1], [0.5, 0.5, -1]]
    with pytest.raises(InputError, match="conforming"):
        build_mesh(points, [[0, 1, 2, 4], [0, 2, 3, 4], [0, 1, 3, 5], [1, 2, 3, 5]])


def test_a_fan_of_thin_cells_is_accepted():
    angles = np.linspace(0, 2 * np.pi, 2000, endpoint=False)
    rim = np.arange(len(angles))
    points = np.vstack([np.column_stack([np.cos(angles), np.sin(angles)]), [0, 0]])
    mesh = build_mesh(points, np.column_stack([rim, np.roll(rim, 1), np.full_like(rim, len(rim))]))
    assert measure(mesh) == pytest.approx(np.pi, rel=1e-5)


@pytest.mark.parametrize(
    ("points", "cells", "cause"),
    [
        (POINTS, [[0, 1, 2]], "degenerate"),
        (POINTS * 1e12 + [[0, 0], [0, 1e-3], *[[0, 0]] * 4], [[0, 1, 2]], "degenerate"),
        (POINTS, [[0, 1, 1]], "degenerate"),
        (np.outer([0, 0.1, 0.3, 0.7], [1, np.pi, np.e]), [[0, 1, 2, 3]], "degenerate"),
        (POINTS * 1e-40, CELLS, "unit"),
        (np.add(POINTS, [0, np.inf]), CELLS, "not finite"),
        (np.add(POINTS, [0, np.nan]), CELLS, "not finite"),
        (POINTS, [[0, 1, 6]], "point 6"),
        (POINTS, [[0, 1, -1]], "point -1"),
        (POINTS, [[0, 1, 3.5]], "whole"),
        (POINTS, [[0, 1, 4], [0, 1]], "rectangular"),
        (POINTS, [[0, 1, 4, 3]], "triangles"),
        (POINTS, np.empty((0, 3), int), "no cells"),
        (POINTS, [[0, 1, 4], [1, 4, 3], [1, 4, 2]], "more than two"),
        (POINTS, [[0, 1, 4], [0, 1, 3]], "folded"),
        ([*POINTS, [1, 0.5]], [*CELLS[:3], [1, 5, 6], [6, 5, 4]], "hanging"),
    ],
)
def test_broken_meshes_are_refused(points, cells, cause):
    with pytest.raises(InputError, match=cause):
        build_mesh(points, cells)


@pytest.mark.parametrize(
    ("groups", "cause"),
    [
        ({"regions": [1, 2]}, "each of the 4 cells"),
        ({"regions": {"a": [4]}}, "cell 4"),
        ({"regions": {"a": [True, False]}}, "mask"),
        ({"regions": {1.5: [0]}}, "name or a whole number"),
        ({"boundaries": {"a": [0, 1]}}, "shape"),
        ({"boundaries": {"a": [[0, 6]]}}, "point 6"),
    ],
)
def test_broken_groups_are_refused(groups, cause):
    with pytest.raises(InputError, match=cause):
        build_mesh(POINTS, CELLS, **groups)


def test_row_keys_do_not_overflow():
    rows = np.random.default_rng(0).choice([-1, 0, 4, 2**31 - 2], (500, 4)).astype(np.int32)
    keys = row_keys(rows)
    assert np.array_equal(keys[:, None] == keys, (rows[:, None] == rows).all(axis=2))
