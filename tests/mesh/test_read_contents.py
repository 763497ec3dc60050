"""What a file holds besides its cells: 1D meshes, faces between cells, and arrays."""

from dataclasses import replace

import meshio
import numpy as np
import pytest
from mesh_samples import ABAQUS, CELLS, GMSH_2, GMSH_4, POINTS, boundary_measure, faces_of, measure, noticed

from ladg.errors import InputError
from ladg.mesh.box import box_mesh
from ladg.mesh.build import build_mesh
from ladg.mesh.describe import describe
from ladg.mesh.files import read_arrays, read_mesh, write_mesh
from ladg.mesh.transform import scaled

SPACE = np.pad(POINTS, [(0, 0), (0, 1)])


def test_an_interval_has_its_ends_and_cuts():
    mesh = box_mesh([1], [6], 5, lambda centres: np.abs(centres[:, 0] - 3.5) < 0.1)
    assert [faces_of(mesh, key).ravel().tolist() for key in ("left", "right", "cut")] == [[1], [6], [3, 4]]
    assert measure(mesh) == 4 and "4 intervals" in describe(mesh)
    assert np.array_equal(build_mesh(mesh.points, mesh.cells).sides >= 0, mesh.sides >= 0)


@pytest.mark.parametrize("direction", [[1], [0, 1], [0.6, 0, -0.8]])
def test_lines_may_run_in_any_direction(direction):
    mesh = build_mesh(np.outer([0, 3, 1], direction), [[0, 2], [1, 2]], boundaries={"a": [1], "b": [[2]]})
    assert (mesh.dim, measure(mesh), boundary_measure(mesh, "a")) == pytest.approx((1, 3, 1))
    assert mesh.inner_faces("b").tolist() == [[2]]


@pytest.mark.parametrize(
    ("points", "cells", "cause"),
    [
        ([0, 1, 2], [[0, 1], [0, 2]], "folded"),
        ([0, 2, 1, 3], [[0, 1], [2, 3]], "overlap"),
        ([0, 0], [[0, 1]], "no length"),
        ([[0, 0], [1, 0], [1, 1]], [[0, 1], [1, 2]], "no straight line"),
    ],
)
def test_broken_lines_are_refused(points, cells, cause):
    with pytest.raises(InputError, match=cause):
        build_mesh(points, cells)


def test_one_side_of_a_surface_is_no_1d_mesh(tmp_path):
    nodes = "$Nodes\n1 2 1 4\n1 1 0 2\n1\n4\n0 0 0\n0 1 0\n$EndNodes\n"
    elements = "$Elements\n1 1 1 1\n1 1 1 1\n1 1 4\n$EndElements\n"
    (path := tmp_path / "a.msh").write_text(GMSH_4[: GMSH_4.index("$Nodes")] + nodes + elements)
    with pytest.raises(InputError, match=r"only lines.*Physical Surface"):
        read_mesh(path)


@pytest.mark.parametrize("suffix", [".msh", ".vtu"])
@pytest.mark.parametrize("dim", [1, 2, 3])
def test_inner_groups_are_kept(tmp_path, dim, suffix):
    box = box_mesh([0] * dim, [2] * dim, 2)
    faces = np.sort(box.cells[:, [np.delete(range(dim + 1), k) for k in range(dim + 1)]]).reshape(-1, dim)
    joint, left = (faces[(box.points[faces, 0] == x).all(axis=1)] for x in (1, 0))
    groups = {"joint": joint, "both": np.vstack([joint, left]), "left": left}
    write_mesh(build_mesh(box.points, box.cells, boundaries=groups), tmp_path / f"a{suffix}")
    mesh = read_mesh(tmp_path / f"a{suffix}")
    for key in ("joint", "both"):
        assert np.array_equal(mesh.inner_faces(key), np.unique(joint, axis=0))
    assert boundary_measure(mesh, "both") == 2 ** (dim - 1) and "inner group" in describe(mesh)
    for key, cause in (("left", "cannot lie on the boundary"), ("jiont", "did you mean 'joint'")):
        with pytest.raises(InputError, match=cause):
            mesh.inner_faces(key)


def test_a_node_set_may_mark_a_seam_but_a_free_surface_may_not(tmp_path):
    more = "*Nset, nset=seam, instance=Plate-1\n2, 5\n*Surface, name=skin\nPlate-1.2\n*End Assembly"
    (path := tmp_path / "a.inp").write_text(ABAQUS.replace("*End Assembly", more))
    mesh = read_mesh(path)
    assert [(group.name, group.faces.tolist()) for group in mesh.inner_groups] == [("seam", [[1, 4]])]
    assert boundary_measure(mesh, "skin") == 3


def test_a_tagged_face_that_no_cell_has_is_reported():
    mesh = build_mesh(POINTS, CELLS, boundaries={"chord": [[0, 5]]})
    assert not mesh.inner_groups and noticed(mesh, "no side of a cell")


@pytest.mark.parametrize("suffix", [".vtu", ".vtk", ".xdmf", ".med"])
def test_arrays_follow_cells_that_are_split_or_repeated(tmp_path, suffix):
    points = np.vstack([[9, 9, 0], SPACE])
    cells = [("line", [[1, 4]]), ("quad", [[2, 3, 6, 5]]), ("triangle", CELLS[[0, 1, 0]] + 1)]
    data = {"k": [[0.5], [1.5], [np.nan, 3.5, 2.5]]}
    data["v"] = [np.outer(values, [1, 2, 3]) for values in data["k"]]
    meshio.write_points_cells(path := tmp_path / f"a{suffix}", points, cells, {"x": points[:, 0]}, data)
    mesh = read_mesh(path)
    assert mesh.cell_arrays["k"].tolist() == [1.5, 1.5, 2.5, 3.5]
    assert np.array_equal(mesh.cell_arrays["v"], np.outer(mesh.cell_arrays["k"], [1, 2, 3]))
    assert np.array_equal(mesh.point_arrays["x"], mesh.points[:, 0])
    assert "cell arrays: k, v (3)" in describe(mesh)


def test_point_arrays_reach_added_centres_and_turn_with_the_plane(tmp_path):
    cube = np.array(
        [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0.4, 0.6, 0.4], [0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1]]
    )
    tilted = SPACE @ np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0]
    for points, cells in ((cube, ("hexahedron", [range(8)])), (tilted, ("triangle", CELLS))):
        meshio.write_points_cells(tmp_path / "a.vtu", points, [cells], {"position": points})
        mesh = read_mesh(tmp_path / "a.vtu")
        assert np.allclose(mesh.point_arrays["position"][:, : mesh.dim], mesh.points)


def test_point_arrays_of_separate_cells_are_averaged(tmp_path):
    box = box_mesh([0, 0], [1, 1], 3)
    points = np.pad(box.points[box.cells].reshape(-1, 2), [(0, 0), (0, 1)])
    cells, data = [("triangle", np.arange(54).reshape(-1, 3))], {"x": points[:, 0], "u": np.arange(54.0) // 3}
    meshio.write_points_cells(tmp_path / "a.vtu", points, cells, data)
    mesh = read_mesh(tmp_path / "a.vtu")
    assert np.array_equal(mesh.point_arrays["x"], mesh.points[:, 0])
    assert mesh.point_arrays["u"][0] == 0.5 and noticed(mesh, "averaged: u")


def test_gmsh_views_go_by_number_and_the_last_step_counts(tmp_path):
    def view(kind, name, rows):
        return f'${kind}\n1\n"{name}"\n1\n0\n3\n0\n1\n{len(rows)}\n' + "\n".join([*rows, f"$End{kind}\n"])

    views = view("ElementData", "é k", ["5 1"]) + view("ElementData", "é k", ["5 7", "3 2", "99 1"])
    views += view("NodeData", "h", [f"{k}0 {k}" for k in range(6, 0, -1)])
    (tmp_path / "a.msh").write_bytes((GMSH_2 + views).encode())
    mesh = read_mesh(tmp_path / "a.msh")
    assert np.array_equal(mesh.cell_arrays["é k"], [2, np.nan, 7, np.nan], equal_nan=True)
    assert mesh.point_arrays["h"].tolist() == [1, 2, 3, 4, 5, 6]


@pytest.mark.parametrize("scale", [1, 1e-3])
@pytest.mark.parametrize("dim", [1, 3])
def test_arrays_of_another_file_are_matched_by_position(tmp_path, dim, scale):
    box, random, path = box_mesh([0] * dim, [1] * dim, 3), np.random.default_rng(0), tmp_path / "a.vtu"
    order = random.permutation(len(box.points))
    other = build_mesh(
        box.points[order], np.argsort(order)[random.permutation(random.permuted(box.cells, axis=1))]
    )
    centres = other.points[other.cells].mean(axis=1)
    write_mesh(
        replace(other, cell_arrays={"c": centres[:, -1]}, point_arrays={"x": other.points[:, 0]}), path
    )
    on_cells, on_points = read_arrays(path, scaled(box, scale), scale)
    assert np.allclose(on_cells["c"], box.points[box.cells].mean(axis=1)[:, -1])
    assert np.array_equal(on_points["x"], box.points[:, 0])
    for divisions, upper, cause in ((2, 1, "wrong length"), (3, 1.1, "another mesh")):
        with pytest.raises(InputError, match=cause):
            read_arrays(path, box_mesh([0] * dim, [upper] * dim, divisions))
