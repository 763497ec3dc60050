"""Cells of higher order keep their shape, and a straight mesh says when it stands for a curve."""

from dataclasses import replace

import meshio
import numpy as np
import pytest
from mesh_samples import noticed, unv_text, write_exodus, write_med

from ladg.errors import InputError
from ladg.mesh.box import box_mesh
from ladg.mesh.build import build_mesh
from ladg.mesh.describe import describe
from ladg.mesh.files import read_mesh, write_mesh
from ladg.mesh.files.node_order import gmsh_indices
from ladg.mesh.lattice import curved_measures, lattice, order_of
from ladg.mesh.transform import scaled, straightened

VTK_EDGES = [[0, 1], [1, 2], [2, 0], [0, 3], [1, 3], [2, 3]]


def bent(points, order=2):
    """Stretches the last axis by 1 + x^(order - 1) / 4, so the unit box gains 1 / (4 order)."""
    moved = np.array(points, float)
    moved[..., -1] *= 1 + moved[..., 0] ** (order - 1) / 4
    return moved


def volume(mesh):
    return curved_measures(mesh.curved, mesh.dim, order_of(mesh.curved)).sum()


def bent_box(dim, order):
    box = box_mesh([0] * dim, [1] * dim, 2)
    cells = np.random.default_rng(0).permuted(box.cells, axis=1)
    nodes = lattice(dim, order) / order @ box.points[cells]
    return replace(build_mesh(bent(box.points, order), cells), curved=bent(nodes, order))


def read_gmsh(path, points, kind, cells):
    nodes = "".join(f"{k} {x} {y} 0\n" for k, (x, y) in enumerate(points, 1))
    rows = "".join(f"{k} {kind} 0 {' '.join(map(str, np.add(cell, 1)))}\n" for k, cell in enumerate(cells, 1))
    path.write_text(
        f"$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n{len(points)}\n{nodes}$EndNodes\n"
        f"$Elements\n{len(cells)}\n{rows}$EndElements\n"
    )
    return read_mesh(path)


def test_nodes_are_in_the_order_that_gmsh_reports():
    """From `gmsh.model.mesh.getElementProperties` for the types 23 and 29."""
    triangle = "00 40 04 10 20 30 31 22 13 03 02 01 11 21 12"
    tetrahedron = "000 300 030 003 100 200 210 120 020 010 002 001 012 021 102 201 110 101 011 111"
    for indices, expected in ((gmsh_indices(2, 4), triangle), (gmsh_indices(3, 3), tetrahedron)):
        assert ["".join(map(str, index[1:])) for index in indices] == expected.split()


@pytest.mark.parametrize("order", [2, 3, 4, 5])
@pytest.mark.parametrize("dim", [2, 3])
def test_gmsh_cells_keep_their_shape(tmp_path, dim, order):
    write_mesh(given := bent_box(dim, order), tmp_path / "a.msh")
    mesh = read_mesh(tmp_path / "a.msh")
    assert np.allclose(mesh.curved, given.curved, rtol=0, atol=1e-13) and not mesh.notices
    assert volume(mesh) == pytest.approx(1 + 1 / (4 * order), rel=1e-12)
    assert f"curved, of order {order}" in describe(mesh)
    assert volume(scaled(mesh, 1e-3)) == pytest.approx(1e-3**dim * volume(mesh), rel=1e-12, abs=0)
    straight = straightened(mesh)
    assert straight.curved is None and noticed(straight, "made straight")
    assert np.array_equal(straight.points, given.points) and np.array_equal(straight.cells, given.cells)


@pytest.mark.parametrize("suffix", [".vtu", ".xdmf", ".inp", ".bdf", ".vol", ".exo", ".med", ".unv", ".node"])
def test_second_order_is_the_same_in_every_format(tmp_path, suffix):
    corners = np.eye(4, 3) * 2
    points, path = bent(np.vstack([corners, corners[VTK_EDGES].mean(axis=1)])), tmp_path / f"a{suffix}"
    points[4:] += np.arange(18).reshape(6, 3) / 256
    if suffix == ".exo":
        write_exodus(path, points, [("TETRA10", [range(10)])])
    elif suffix == ".med":
        write_med(path, points, {"T10": ([range(10)], [0])}, {})
    elif suffix == ".unv":
        path.write_text(unv_text(points, [(118, [0, 4, 1, 5, 2, 6, 7, 8, 9, 3])], []))
    elif suffix == ".node":
        path.write_text("10 3 0 0\n" + "".join(f"{k} {x} {y} {z}\n" for k, (x, y, z) in enumerate(points)))
        path.with_suffix(".ele").write_text("1 10 0\n0 0 1 2 3 9 7 4 5 8 6\n")
    else:
        meshio.write_points_cells(path, points, [("tetra10", [range(10)])])
    assert np.allclose(read_mesh(path).curved[0], points[[0, 1, 2, 3, 4, 6, 7, 5, 8, 9]])


@pytest.mark.parametrize(("kind", "corners", "order"), [(40, 4, 4), (39, 4, 3), (20, 3, 3), (24, 3, 5)])
def test_nodes_on_edges_alone_give_the_exact_domain(tmp_path, kind, corners, order):
    ring = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])[-corners:]
    along = np.arange(1, order)[:, None] / order
    edges = [a + along * (b - a) for a, b in zip(ring, np.roll(ring, -1, axis=0), strict=True)]
    points = bent(np.vstack([ring, *edges]), order)
    mesh = read_gmsh(tmp_path / "a.msh", points, kind, [range(len(points))])
    assert volume(mesh) == pytest.approx(1 + 1 / (4 * order) if corners == 4 else 0.5 + 1 / (4 * order + 4))


def test_a_quadrilateral_of_second_order_keeps_its_parabola(tmp_path):
    points = [[0, 0], [1, 0], [1, 1], [0, 1], [0.5, 0], [1, 0.5], [0.5, 1.3], [0, 0.5]]
    assert volume(read_gmsh(tmp_path / "a.msh", points, 16, [range(8)])) == pytest.approx(1.2)


@pytest.mark.parametrize("rounded", [lambda x: x, np.float32, np.vectorize(lambda x: float(f"{x:.7g}"))])
def test_cells_that_are_straight_but_for_rounding_are_straight(tmp_path, rounded):
    corners = np.random.default_rng(0).normal(size=(3, 2)) + 5
    points = rounded(np.vstack([corners, corners[VTK_EDGES[:3]].mean(axis=1)])).astype(float)
    mesh = read_gmsh(tmp_path / "a.msh", points, 9, [range(6)])
    assert mesh.curved is None and not mesh.notices
    points[3] += 1e-4
    assert read_gmsh(tmp_path / "a.msh", points, 9, [range(6)]).curved is not None


def test_curved_cells_follow_repeats_and_planes_and_must_fit(tmp_path):
    flat = np.array([[0, 0], [1, 0], [0, 1], [0.5, 0], [0.6, 0.6], [0, 0.5], [1, 1]])
    points, path = np.insert(flat, 1, 7, axis=1), tmp_path / "a.vtu"
    meshio.write_points_cells(path, points, [("triangle6", [[1, 2, 0, 4, 5, 3], range(6)])])
    assert np.allclose(read_mesh(path).curved, [flat[[1, 2, 0, 4, 3, 5]]])
    meshio.write_points_cells(path, points, [("triangle6", [range(6)]), ("triangle", [[1, 6, 2]])])
    assert read_mesh(path).curved is None and noticed(read_mesh(path), "different shapes")


@pytest.mark.parametrize(
    ("factor", "cause"), [(0, "positive"), (np.nan, "positive"), (1e40, "beyond"), (1e-40, "unit")]
)
def test_a_bad_scale_is_refused(factor, cause):
    with pytest.raises(InputError, match=cause):
        scaled(box_mesh([0, 0], [1, 1], 1), factor)


def polygon(sides, parts=1):
    """A regular polygon with `parts` edges on each side."""
    corners = np.exp(2j * np.pi * np.arange(sides + 1) / sides)
    rim = np.interp(np.arange(sides * parts) / parts, np.arange(sides + 1), corners)
    k = np.arange(len(rim))
    points = np.column_stack([[*rim.real, 0], [*rim.imag, 0]])
    return build_mesh(points, np.column_stack([k, np.roll(k, 1), np.full_like(k, len(k))]))


@pytest.mark.parametrize(
    ("sides", "parts", "curve"), [(7, 1, True), (500, 1, True), (24, 4, True), (6, 1, False), (8, 3, False)]
)
def test_a_circle_is_told_from_a_polygon(sides, parts, curve):
    assert noticed(polygon(sides, parts), "for the polygon") == curve


@pytest.mark.parametrize("dim", [2, 3])
def test_only_a_bent_box_looks_facetted(dim):
    box = box_mesh([0] * dim, [1] * dim, 6, lambda centres: centres.min(axis=1) > 0.5)
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(dim, dim)))[0]
    roof, pipe = box.points.copy(), box.points.copy()
    roof[:, 1] += np.abs(roof[:, 0] - 0.5) / 10
    pipe[:, :2] = (1 + pipe[:, 1:2]) * np.column_stack([np.cos(pipe[:, 0]), np.sin(pipe[:, 0])])
    for points in (box.points, roof, pipe):
        mesh = build_mesh((points @ turn).astype(np.float32), box.cells)
        assert noticed(mesh, "Mesh.ElementOrder") == (points is pipe)
