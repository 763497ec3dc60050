"""Where meshio alone would drop cells, lose digits, hang or print."""

import base64
import re
import zlib

import meshio
import numpy as np
import pytest
from mesh_samples import CELLS, EDGES, POINTS, boundary_measure, measure, write_sample

from ladg.errors import InputError
from ladg.mesh.box import box_mesh
from ladg.mesh.files import read_mesh, source

SPACE = np.pad(POINTS, [(0, 0), (0, 1)])
OTHERS = [".med", ".su2", ".nas", ".lb8.ugrid", ".avs", ".tec", ".mdpa", ".post", ".xml", ".h5m"]


def edit(path, pattern, replacement):
    text, count = re.subn(pattern, replacement, path.read_text(), count=1)
    assert count
    path.write_text(text)
    return path


@pytest.mark.parametrize("suffix", OTHERS)
def test_other_formats_are_read_whole_or_refused(tmp_path, capfd, suffix):
    box, path = box_mesh([0, 0, 0], [1, 1, 1], 1), tmp_path / f"a{suffix}"
    meshio.write_points_cells(path, box.points, [("tetra", box.cells.astype(int))])
    capfd.readouterr()
    mesh, content = read_mesh(path), path.read_bytes()
    assert measure(mesh) == pytest.approx(1)
    for length in range(1, len(content) - 10, len(content) // 12):
        path.write_bytes(content[:length])
        with pytest.raises(InputError):
            read_mesh(path)
    assert capfd.readouterr() == ("", "")


def test_med_families_become_named_groups(tmp_path):
    tags = {"cell_tags": [np.array([-3, 0]), np.array([-1, -1, -2, -2])]}
    written = meshio.Mesh(POINTS, [("line", EDGES), ("triangle", CELLS)], cell_data=tags)
    written.cell_tags = {-1: ["steel", "all"], -2: ["all"], -3: ["in let"]}
    written.write(tmp_path / "a.med")
    mesh = read_mesh(tmp_path / "a.med")
    assert (measure(mesh, "steel"), measure(mesh, "all"), boundary_measure(mesh, "in let")) == (1, 2, 1)


def test_su2_markers_keep_their_names(tmp_path):
    text = "NDIME= 2\nNELEM= 1\n5 0 1 2\nNPOIN= 3\n0 0\n3 0\n0 4\nNMARK= 2\n"
    text += "MARKER_TAG= wall\nMARKER_ELEMS= 1\n3 0 1\nMARKER_TAG= far\nMARKER_ELEMS= 1\n3 1 2\n"
    (tmp_path / "a.su2").write_text(text)
    mesh = read_mesh(tmp_path / "a.su2")
    assert (boundary_measure(mesh, "wall"), boundary_measure(mesh, "far")) == (3, 5)


@pytest.mark.parametrize(
    ("kind", "cause"), [(6, "claims 6 cells, but 5"), (3, "numbers of nodes"), (8, "pixel")]
)
@pytest.mark.parametrize("suffix", [".vtu", ".vtk"])
def test_a_cell_of_an_unknown_or_wrong_type_is_not_passed_over(tmp_path, capfd, suffix, kind, cause):
    path = tmp_path / f"a{suffix}"
    meshio.write_points_cells(path, SPACE, [("line", EDGES), ("triangle", CELLS)], binary=False)
    capfd.readouterr()
    with pytest.raises(InputError, match=cause):
        read_mesh(edit(path, r"\n3\n3\n5\n", f"\n3\n3\n{kind}\n"))
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("name", "double", "single"),
    [
        ("text.vtk", "double", "float"),
        ("text.vtu", "Float64", "Float32"),
        ("text.xdmf", 'Precision="8"', 'Precision="4"'),
        ("text.mesh", "MeshVersionFormatted 2", "MeshVersionFormatted 1"),
    ],
)
def test_text_keeps_every_digit(tmp_path, name, double, single):
    path = edit(write_sample(tmp_path, name), double, single)
    assert read_mesh(edit(path, r"\b2\.0+(e\+00)?\s", "2.000000001 ")).points.max() == 2.000000001


def test_binary_vtk_5_may_name_its_types_the_old_way(tmp_path):
    tags = {"material": [np.array([1, 1, 2, 2], np.int32)]}
    meshio.write_points_cells(path := tmp_path / "a.vtk", SPACE, [("triangle", CELLS)], cell_data=tags)
    path.write_bytes(path.read_bytes().replace(b"vtktypeint32", b"int"))
    assert measure(read_mesh(path), 2) == 1


def test_vtu_data_is_measured_before_it_is_unpacked(tmp_path, monkeypatch):
    path, packed = write_sample(tmp_path, "zlib.vtu"), zlib.compress(bytes(10**6))
    monkeypatch.setattr(source, "MAX_BYTES", 500_000)
    for size, cause in ((10**6, "above the limit"), (144, "larger than its header")):
        text = b"".join(map(base64.b64encode, (np.array([1, size, size, len(packed)], "u8"), packed)))
        with pytest.raises(InputError, match=cause):
            read_mesh(edit(path, r'(?<=format="binary">)[^<]*', text.decode()))


def test_second_order_cells_in_mixed_xdmf_and_in_medit(tmp_path):
    points = [[0, 0], [1, 0], [0, 1], [0.5, -0.1], [0.7, 0.7], [0, 0.5]]
    cells = [("vertex", [[0]]), ("line3", [[1, 2, 4]]), ("triangle6", [range(6)])]
    meshio.write_points_cells(tmp_path / "a.xdmf", points, cells, cell_data={"tag": [[3], [2], [1]]})
    vertices = "".join(f"{x} {y} 0\n" for x, y in points)
    (tmp_path / "a.mesh").write_text(
        f"MeshVersionFormatted 2\nDimension 2\nVertices 6\n{vertices}"
        "EdgesP2 1\n2 3 5 2\nTriangles\n1\n1 2 3 4 5 6 1\nEnd\n"
    )
    for mesh in (read_mesh(tmp_path / "a.xdmf"), read_mesh(tmp_path / "a.mesh")):
        assert (measure(mesh, 1), boundary_measure(mesh, 2)) == pytest.approx((0.5, 2**0.5))
        assert np.allclose(mesh.curved[0, 3:], [[0.5, -0.1], [0, 0.5], [0.7, 0.7]])
