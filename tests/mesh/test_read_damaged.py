import gzip
import re
import tracemalloc

import meshio
import numpy as np
import pytest
from mesh_samples import GMSH_2, SAMPLES, UNV, measure, noticed, write_sample

from ladg.errors import InputError
from ladg.mesh import mesh as limits
from ladg.mesh.box import box_mesh
from ladg.mesh.files import mesh_sources, read_mesh, source

pytestmark = pytest.mark.filterwarnings("error")
IMAGE = "# vtk DataFile Version 3.0\n\nASCII\nDATASET STRUCTURED_POINTS\nORIGIN 0 0 0\nSPACING 1 1 1\n"


def attempt(path):
    """The mesh, or None if it is refused in the proper way."""
    try:
        return read_mesh(path)
    except InputError as error:
        assert str(error).startswith(f"{path}: ") and "\n" not in str(error)
        return None


@pytest.mark.parametrize("name", SAMPLES)
def test_a_cut_file_never_gives_part_of_the_mesh(tmp_path, capfd, name):
    path = write_sample(tmp_path, name)
    capfd.readouterr()
    for part in mesh_sources(path):
        content = part.read_bytes()
        for length in range(0, len(content), 1 + len(content) // 250):
            part.write_bytes(content[:length])
            if mesh := attempt(path):
                assert measure(mesh) == 2, length
        part.write_bytes(content)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("name", SAMPLES)
def test_changed_bytes_give_a_mesh_or_a_message(tmp_path, name):
    path = write_sample(tmp_path, name)
    content, random = path.read_bytes(), np.random.default_rng(0)
    for _ in range(60):
        changed = bytearray(content)
        changed[random.integers(len(content))] = random.choice(list(b"0159-. \ne\x00\x7f\xff"))
        path.write_bytes(changed)
        attempt(path)


@pytest.mark.parametrize("dim", [2, 3])
def test_an_abaqus_file_that_stops_among_its_elements_is_never_taken_on_trust(tmp_path, dim):
    box, path = box_mesh([0] * dim, [1] * dim, 7 - dim), tmp_path / "a.inp"
    meshio.write_points_cells(path, box.points, [("triangle" if dim == 2 else "tetra", box.cells)])
    lines = path.read_text().splitlines(keepends=True)
    assert noticed(read_mesh(path), "no end mark")
    for lost in range(1, len(box.cells), len(box.cells) // 20):
        path.write_text("".join(lines[:-lost]))
        mesh = attempt(path)
        assert mesh is None or noticed(mesh, "no end mark")
        if lost >= len(box.cells) / 10:
            assert mesh is None or noticed(mesh, "sign of a cut")
            path.write_text("".join(lines[:-lost]).rstrip())
            assert attempt(path) is None
    path.write_text("".join(lines[: -len(box.cells) // 2]) + "** end\n")
    assert measure(read_mesh(path)) == pytest.approx(0.5)


@pytest.mark.parametrize("unused", [2, 50])
def test_unused_nodes_alone_never_refuse_an_abaqus_file(tmp_path, unused):
    box, path = box_mesh([0, 0], [1, 1], 2), tmp_path / "a.inp"
    points = np.vstack([box.points, np.arange(2 * unused).reshape(-1, 2) + 2])
    meshio.write_points_cells(path, points, [("triangle", box.cells)])
    mesh = read_mesh(path)
    assert measure(mesh) == 1 and noticed(mesh, f"{unused} unused nodes")


def test_only_a_listed_boundary_that_the_cells_fill_vouches_for_them(tmp_path):
    box, path = box_mesh([0, 0], [1, 1], 2), tmp_path / "a.inp"
    rim = box.boundary_faces()[0]
    for lines, vouched in ((rim, True), (np.vstack([rim[1:], [0, 4]]), False)):
        meshio.write_points_cells(path, box.points, [("line", lines), ("triangle", box.cells)])
        assert noticed(read_mesh(path), "no end mark") != vouched


def test_a_hole_of_one_cell_betrays_a_cut(tmp_path):
    box, path = box_mesh([0, 0], [1, 1], 3), tmp_path / "a.inp"
    meshio.write_points_cells(path, box.points, [("triangle", np.delete(box.cells, 8, axis=0))])
    with pytest.raises(InputError, match="gaps"):
        read_mesh(path)


@pytest.mark.parametrize("name", SAMPLES)
def test_missing_and_empty_files_are_named(tmp_path, name):
    path = write_sample(tmp_path, name)
    for part in mesh_sources(path)[:2][::-1]:
        part.write_bytes(b"")
        with pytest.raises(InputError, match=f"{part.name}.* is (empty|damaged)"):
            read_mesh(path)
        part.unlink()
        with pytest.raises(InputError, match=f"{part.name}.* does not exist"):
            read_mesh(path)


@pytest.mark.parametrize("count", [90_000_000, 10**13])
@pytest.mark.parametrize(
    ("name", "header"),
    [
        ("v2.msh", r"(\$Nodes\n)6"),
        ("v2.msh", r"(\$Elements\n)6"),
        ("v4.msh", r"(\n2 1 0 )4"),
        ("text.vtk", r"(POINTS )6"),
        ("text.vtk", r"(CELLS 6 )\d+"),
        ("text.vtu", r'(NumberOfCells=")6'),
        ("text.xdmf", r'(Dimensions=")6'),
        ("text.mesh", r"(Triangles\n)4"),
        ("plain.vol", r"(points\n)6"),
        ("dolfin.xml", r'(cells size=")4'),
        ("salome.unv", r"( )2(?=\nair)"),
        ("triangle.node", r"(nodes\n)6"),
    ],
)
def test_a_huge_count_allocates_nothing(tmp_path, name, header, count):
    path = write_sample(tmp_path, name)
    read_mesh(path)
    path.write_bytes(re.sub(header, rf"\g<1>{count}", path.read_bytes().decode(), count=1).encode())
    tracemalloc.start()
    try:
        assert attempt(path) is None
        assert tracemalloc.get_traced_memory()[1] < 2**23
    finally:
        tracemalloc.stop()


def test_limits_hold_for_files_unpacked_data_and_cells(tmp_path, monkeypatch):
    path = write_sample(tmp_path, "v2.msh")
    (packed := tmp_path / "a.msh.gz").write_bytes(gzip.compress(GMSH_2.encode()))
    monkeypatch.setattr(limits, "MAX_CELLS", 3)
    with pytest.raises(InputError, match="4 cells, above the limit"):
        read_mesh(path)
    monkeypatch.setattr(source, "MAX_BYTES", len(GMSH_2) - 1)
    for large in (path, packed):
        with pytest.raises(InputError, match="bytes of data are above the limit"):
            read_mesh(large)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.msh", GMSH_2.replace("20 30 60", "20 30 70"), "node 70 is used"),
        ("a.msh", GMSH_2.replace("20 1 0 0", "10 1 0 0"), "node 10 is defined twice"),
        ("a.msh", GMSH_2.replace("20 1 0 0", "20 nan 0 0"), "not finite"),
        ("a.msh", GMSH_2.replace("20 1 0 0", "20 1,0 0 0"), "'1,0' where a number"),
        ("a.msh", GMSH_2.replace("40 0 1 0", "40 0.5 0.5 0"), "degenerate"),
        ("a.msh", GMSH_2.replace("40 0 1 0", "40 0 1 1"), "curved surface"),
        ("a.msh", '(0 "a Fluent mesh")', "not a Gmsh mesh"),
        ("a.msh", "version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
        ("a.mesh", "MFEM mesh v1.0\ndimension\n2\n", "this is an MFEM mesh"),
        ("a.xdmf", '<!DOCTYPE a [<!ENTITY b "c">]><Xdmf/>', "entities"),
        ("a.inp", "*NODE\n1, 0, 0\n*ELEMENT, TYPE=U1\n1, 1\n", "type U1"),
        ("a.inp", "*NODE\n1, 0, 0\n9, 1, 0\n*NGEN\n1, 9\n", "NGEN"),
        ("a.cgns", "HDF", "CGNS is not supported; convert"),
        ("a.su2", "NDIME= 2\nNPOIN= 0\nNDIME= 2\nNPOIN= 0\n", "several zones"),
        ("a.bdf", "GRID,1,7,1.,45.,0.\nENDDATA\n", "coordinate system 7"),
        ("a.bdf", "GRDSET,,7\nGRID,1,,1.,45.,0.\nENDDATA\n", "coordinate system 7"),
        ("a.bdf", "GRID,1,,1.,0.,0.\n=,*1,,*1.\nENDDATA\n", "replicated"),
        ("a.bdf", "BEGIN BULK\nBEGIN SUPER=1\nENDDATA\n", "superelements"),
        ("a.unv", UNV.replace("1         0         0\nGlobal", "1         1         0\nTube"), "system 1"),
        ("a.unv", UNV.replace("        41", "        43"), "type 43"),
        ("a.exo", "CDF\5", "nccopy"),
        ("a.med", "text", "HDF5"),
        ("a.mdpa", "Begin Nodes\n2 0 0 0\n1 1 0 0\nEnd Nodes\n", "numbered 1, 2, 3"),
        ("a.dato", "$COOR CYL\n1 1 45 0\n$FIN\n", "Cartesian"),
        ("a.vtk", f"{IMAGE}DIMENSIONS 270 270 270\n", "116,790,654 cells"),
        ("a.vtk", f"{IMAGE}DIMENSIONS 4001 1 4001\n", "32,000,000 cells"),
        ("a.geo", "Point(1) = {0, 0, 0};", "geometry, not a mesh"),
        ("a.txt", "text", "unknown mesh format"),
    ],
    ids=lambda value: value[:20],
)
def test_the_message_names_the_cause(tmp_path, name, content, cause):
    (tmp_path / name).write_bytes(content.encode())
    with pytest.raises(InputError, match=cause):
        read_mesh(tmp_path / name)


def test_a_folder_is_no_mesh(tmp_path):
    (tmp_path / "a.msh").mkdir()
    with pytest.raises(InputError, match="folder"):
        read_mesh(tmp_path / "a.msh")
