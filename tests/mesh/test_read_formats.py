import base64
import zlib

import meshio
import numpy as np
import pytest
from mesh_samples import (
    ABAQUS,
    CELLS,
    GMSH_2,
    NETGEN,
    POINTS,
    SAMPLES,
    TEXT_SAMPLES,
    UNV,
    boundary_measure,
    faces_of,
    measure,
    noticed,
    write_sample,
)

from ladg.errors import InputError
from ladg.mesh.box import box_mesh
from ladg.mesh.build import build_mesh
from ladg.mesh.files import mesh_sources, read_mesh, write_mesh

SPACE = np.pad(POINTS, [(0, 0), (0, 1)])


def check_two_squares(mesh):
    assert np.array_equal(mesh.points[mesh.cells], POINTS[CELLS])
    assert np.isin(mesh.regions, mesh.region_labels(1)).tolist() == [True, True, False, False]
    assert measure(mesh, 2) == boundary_measure(mesh, 3) == boundary_measure(mesh, 4) == 1
    assert (faces_of(mesh, 3)[..., 0] == 0).all() and (faces_of(mesh, 4)[..., 0] == 2).all()


@pytest.mark.parametrize("name", SAMPLES)
def test_every_format_gives_the_same_mesh(tmp_path, name):
    check_two_squares(read_mesh(write_sample(tmp_path, name)))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("name", TEXT_SAMPLES)
def test_text_may_be_saved_by_a_windows_editor(tmp_path, name, encoding):
    folder = tmp_path / "mes maillages é"
    folder.mkdir()
    path = write_sample(folder, name)
    for source in mesh_sources(path):
        source.write_bytes(source.read_bytes().decode().replace("\n", "\r\n").encode(encoding))
    check_two_squares(read_mesh(path))


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
@pytest.mark.parametrize(
    ("name", "text"), [("a.msh", GMSH_2), ("a.vol", NETGEN), ("a.unv", UNV)], ids=["gmsh", "netgen", "unv"]
)
def test_names_keep_spaces_and_accents(read, name, text, encoding):
    mesh = read(name, text.encode(encoding))
    assert measure(mesh, "acier trempé") == boundary_measure(mesh, "in let") == 1


def test_gmsh_groups_overlap_and_tags_count_within_a_dimension(tmp_path, read):
    mesh = read_mesh(write_sample(tmp_path, "v4.msh"))
    assert (measure(mesh, "both"), measure(mesh, 3), boundary_measure(mesh, "in let")) == (2, 2, 1)
    mesh = read("a.msh", GMSH_2.replace("6\n1 1 2", "7\n9 2 2 2 1 10 20 50\n1 1 2"))
    assert (measure(mesh), measure(mesh, "air"), measure(mesh, 1)) == (2, 1.5, 1)


def test_gmsh_files_with_only_curves_say_what_to_do(read):
    text = GMSH_2[: GMSH_2.index("3 2 2 1 1")].replace("$Elements\n6", "$Elements\n2") + "$EndElements\n"
    with pytest.raises(InputError, match=r"only lines.*Physical Surface"):
        read("a.msh", text)


@pytest.mark.parametrize("suffix", [".vtu", ".vtk", ".msh"])
@pytest.mark.parametrize("dim", [2, 3])
def test_writing_keeps_cells_and_groups(tmp_path, capfd, dim, suffix):
    box = box_mesh([0] * dim, [1] * dim, 3, lambda centres: centres.min(axis=1) > 0.7)
    faces = box.boundary_faces()[0]
    regions = {"é <a> & b": [0, 1, 2], 9: [2, 3]}
    overlapping = build_mesh(box.points, box.cells, regions, {"in let": faces[:3], 9: faces[2:5]})
    for mesh in (box, overlapping):
        write_mesh(mesh, path := tmp_path / f"mesh{suffix}")
        again = read_mesh(path)
        assert np.array_equal(again.points, mesh.points) and np.array_equal(again.cells, mesh.cells)
        for group in mesh.region_groups:
            key = group.name or group.tag
            assert np.array_equal(*(np.isin(m.regions, m.region_labels(key)) for m in (mesh, again)))
        for group in mesh.boundary_groups:
            assert np.array_equal(*(faces_of(m, group.name or group.tag) for m in (mesh, again)))
    assert list(tmp_path.iterdir()) == [path]
    assert capfd.readouterr() == ("", "")


def test_the_likeliest_array_gives_the_tags(tmp_path):
    data = {"owner": [[0, 1, 0, 1]], "heat": [[1.0, 2, 3, 4]], "mat_id": [[5.0, 5, 5, 0]]}
    meshio.write_points_cells(tmp_path / "a.vtu", SPACE, [("triangle", CELLS)], cell_data=data)
    mesh = read_mesh(tmp_path / "a.vtu")
    assert [measure(mesh, key) for key in (5, 0, "mat_id=5", "owner=0")] == [1.5, 0.5, 1.5, 1]
    assert len(mesh.region_groups) == 4


@pytest.mark.parametrize("encoding", ["raw", "base64"])
def test_vtu_data_may_be_appended_but_not_in_several_pieces(read, encoding):
    blob, pieces = b"", []

    def array(name, values, kind):
        nonlocal blob
        data, offset = np.asarray(values, ">" + kind).tobytes(), len(blob)
        packed = zlib.compress(data)
        parts = [np.array([1, len(data), 0, len(packed)], ">u4").tobytes(), packed]
        blob += b"".join(parts if encoding == "raw" else map(base64.b64encode, parts))
        name_of_type = {"f8": "Float64", "i4": "Int32"}[kind]
        return f'<DataArray Name="{name}" type="{name_of_type}" format="appended" offset="{offset:<9}"/>'

    for shift in (0, 1):
        points = array("Points", SPACE[[0, 1, 4, 3]] + [shift, 0, 0], "f8")
        cells = (
            array("connectivity", range(4), "i4") + array("offsets", [4], "i4") + array("types", [9], "i4")
        )
        start = '<Piece NumberOfPoints="4" NumberOfCells="1">'
        pieces.append(f"{start}<Points>{points}</Points><Cells>{cells}</Cells></Piece>")

    def content(grid):
        head = '<VTKFile type="UnstructuredGrid" byte_order="BigEndian" compressor="vtkZLibDataCompressor">'
        head += f'<UnstructuredGrid>{grid}</UnstructuredGrid><AppendedData encoding="{encoding}">\n _'
        return head.encode() + blob + b"\n</AppendedData></VTKFile>"

    mesh = read("a.vtu", content(pieces[1]))
    assert (measure(mesh), boundary_measure(mesh), mesh.points[:, 0].min()) == (1, 4, 1)
    with pytest.raises(InputError, match="only one of the 2 pieces"):
        read("a.vtu", content("".join(pieces)))


def test_cells_with_points_of_their_own_are_joined(tmp_path):
    box = box_mesh([0, 0, 0], [1, 1, 1], 2)
    points = box.points[box.cells].reshape(-1, 3)
    meshio.write_points_cells(tmp_path / "a.vtu", points, [("tetra", np.arange(len(points)).reshape(-1, 4))])
    mesh = read_mesh(tmp_path / "a.vtu")
    assert boundary_measure(mesh) == 6 and noticed(mesh, "joined")


@pytest.mark.parametrize(
    "body",
    [
        "STRUCTURED_POINTS\nDIMENSIONS 3 2 1\nSPACING 1 1 1\nORIGIN 0 0 0",
        "RECTILINEAR_GRID\nDIMENSIONS 3 2 2\nX_COORDINATES 3 int\n0 1 2\n"
        "Y_COORDINATES 2 float\n0 1\nZ_COORDINATES 2 float\n4 5",
        "POLYDATA\nFIELD notes 1\nauthor 1 1 string\nsome%20one\n"
        "POINTS 6 float\n0 0 0 1 0 0 2 0 0 0 1 0 1 1 0 2 1 0\nMETADATA\nINFORMATION 0\n\n"
        "POLYGONS 2 10\n4 0 1 4 3\n4 1 2 5 4",
    ],
    ids=["image", "rectilinear", "polygons"],
)
def test_other_legacy_vtk_datasets(read, body):
    tags = "CELL_DATA 2\nVECTORS v float\n0 0 0 0 0 0\nSCALARS region int\nLOOKUP_TABLE default\n4 5\n"
    mesh = read("a.vtk", f"# vtk DataFile Version 3.0\n\nASCII\nDATASET {body}\n{tags}")
    assert (measure(mesh), measure(mesh, 5)) == pytest.approx((2, 1))


def test_xdmf_tags_may_come_in_grids_of_their_own(read):
    def item(values, kind="Int"):
        shape, text = " ".join(map(str, np.shape(values))), " ".join(map(str, np.ravel(values)))
        return f'<DataItem Dimensions="{shape}" NumberType="{kind}" Format="XML">{text}</DataItem>'

    def tagged(kind, cells, name, tags):
        return (
            '<Grid><xi:include xpointer="xpointer(/Xdmf/Domain/Grid/Geometry)"/>'
            f'<Topology TopologyType="{kind}">{item(cells)}</Topology>'
            f'<Attribute Name="{name}" Center="Cell">{item(tags)}</Attribute></Grid>'
        )

    text = (
        '<Xdmf xmlns:xi="http://www.w3.org/2001/XInclude"><Domain>'
        f'<Grid><Topology TopologyType="Triangle">{item(CELLS)}</Topology>'
        f'<Geometry GeometryType="XY">{item(POINTS, "Float")}</Geometry></Grid>'
        + tagged("PolyLine", [[0, 3], [2, 5]], "facets", [3, 4])
        + tagged("Triangle", CELLS[::-1], "cells", [2, 2, 1, 1])
    )
    check_two_squares(read("a.xdmf", text + "</Domain></Xdmf>"))


def test_abaqus_instances_are_placed_and_named(read):
    second = "*Instance, name=Copy, part=Plate\n5., 0., 0.\n5., 0., 0., 5., 0., 1., 90.\n*End Instance\n"
    mesh = read("a.inp", ABAQUS.replace("*Nset, nset=3", second + "*Nset, nset=3"))
    assert (measure(mesh), measure(mesh, "air"), measure(mesh, "copy.2")) == pytest.approx((4, 2, 1))
    corners = mesh.points[mesh.cells[np.isin(mesh.regions, mesh.region_labels("Copy.2"))]].reshape(-1, 2)
    assert (*corners.min(axis=0), *corners.max(axis=0)) == pytest.approx((4, 1, 5, 2))


def test_abaqus_faces_have_their_numbers(read):
    nodes = "".join(f"{i + 1}, {i % 2}, {i // 2 % 2}, {i // 4}\n" for i in range(8))
    surfaces = "".join(f"*SURFACE, NAME=side {k}\n1, S{k}\n" for k in range(1, 7))
    mesh = read("a.inp", f"*NODE\n{nodes}*ELEMENT, TYPE=C3D8R\n1, 1, 2, 4, 3, 5, 6, 8, 7\n{surfaces}")
    for k, (axis, level) in enumerate([(2, 0), (2, 1), (1, 0), (0, 1), (1, 1), (0, 0)], 1):
        assert (faces_of(mesh, f"side {k}")[..., axis] == level).all()
        assert boundary_measure(mesh, f"side {k}") == 1


def test_abaqus_includes_are_followed_but_not_forever(tmp_path, read):
    (tmp_path / "the rest.inp").write_text(ABAQUS)
    check_two_squares(read("a.inp", '*INCLUDE, INPUT="the rest.inp"\n'))
    assert mesh_sources(tmp_path / "a.inp") == [tmp_path / "a.inp", tmp_path / "the rest.inp"]
    with pytest.raises(InputError, match="limit of 10 levels"):
        read("a.inp", "*INCLUDE, INPUT=a.inp\n")


def test_newer_netgen_files_count_edges_from_zero(read):
    old = NETGEN[NETGEN.index("edgesegmentsgi2") : NETGEN.index("points")]
    check_two_squares(
        read("a.vol", NETGEN.replace(old, "edgesegmentsgi3\n2\n1 4 -1 -1 0 1 2\n3 6 -1 -1 0 1 3\n"))
    )


def test_node_markers_stand_in_where_no_face_is_tagged(tmp_path, read):
    (tmp_path / "a.1.ele").write_text("1 4 0\n1 1 2 3 4\n")
    mesh = read("a.1.node", "4 3 0 1\n1 0 0 0 7\n2 1 0 0 7\n3 0 1 0 7\n4 0 0 1 0\n")
    assert boundary_measure(mesh, 7) == 0.5 and noticed(mesh, "node sets")
    (tmp_path / "a.1.face").write_text("1 1\n1 1 2 4 -8\n")
    mesh = read_mesh(tmp_path / "a.1.ele")
    assert [group.tag for group in mesh.boundary_groups] == [-8]


def test_sources_list_the_companions(tmp_path):
    def names(path):
        return [source.name for source in mesh_sources(path)]

    assert names(write_sample(tmp_path, "hdf.xdmf")) == ["hdf.xdmf", "hdf.h5"]
    assert names(write_sample(tmp_path, "triangle.node")) == [
        "triangle.node",
        "triangle.ele",
        "triangle.edge",
    ]
    assert names(tmp_path / "missing.xdmf") == ["missing.xdmf"]
