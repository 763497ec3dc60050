"""The ways in which real programs write each format."""

import sys
import threading
import warnings

import h5py
import meshio
import numpy as np
import pytest
from mesh_samples import (
    CELLS,
    DOLFIN,
    GMSH_4,
    NASTRAN,
    NETGEN,
    POINTS,
    TEXT_SAMPLES,
    TRIANGLE,
    UNV,
    boundary_measure,
    faces_of,
    letters,
    measure,
    noticed,
    unv_text,
    write_exodus,
    write_med,
    write_sample,
)

from ladg.errors import InputError
from ladg.mesh.box import box_mesh
from ladg.mesh.files import guard, mesh_sources, read_mesh, source

CUBE = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1]])
PLATE = """*Part, name=Plate
*Node
1, 0., 0.
2, 1., 0.
3, 3., 0.
4, 0., 1.
5, 1., 1.
6, 3., 1.
*Element, type=DC2D4
1, 1, 2, 5, 4
2, 2, 3, 6, 5
*Elset, elset=Set-1
1,
*End Part
*Assembly, name=Assembly
*Instance, name=P, part=Plate
*End Instance
%s
*End Assembly
"""


def test_abaqus_sets_of_one_name(read):
    sets = "*Nset, nset={0}, instance=P\n{1}\n*Elset, elset={0}, instance=P\n{2}\n"
    mesh = read(
        "a.inp", PLATE % (sets.format("Left", "1, 4", "1,") + sets.format("Set-1", "2, 3, 5, 6", "2,"))
    )
    assert [group.name for group in mesh.boundary_groups] == ["Left"] and boundary_measure(mesh, "Left") == 1
    assert (measure(mesh, "P.Set-1"), measure(mesh, "Set-1")) == (1, 2)


@pytest.mark.parametrize(("how", "length"), [("UNION", 4), ("intersection", 1), ("DIFFERENCE", 2)])
def test_abaqus_surfaces_may_be_combined(read, how, length):
    surfaces = "*Surface, name=A\nP.1, S4\nP.2, S1\n*Surface, name=B\nP.2, S2\nP.1, S4\n"
    mesh = read(
        "a.inp", PLATE % f"{surfaces}*Surface, name=C, combine={how}\nA, B\n*Surface, name=D, crop\nA"
    )
    assert boundary_measure(mesh, "C") == length and noticed(mesh, "surface D is not read")


def test_abaqus_keywords_may_go_on_and_axisymmetry_is_told(read):
    sets = "*Elset, elset=A, \n instance=P,\n generate\n1, 2, 1\n*Elset, elset=B,\nA"
    mesh = read("a.inp", (PLATE % sets).replace("DC2D4", "DCAX4"))
    assert measure(mesh, "A") == measure(mesh, "B") == 3 and noticed(mesh, "geometry: axisymmetric")


@pytest.mark.parametrize(
    ("name", "line", "text"),
    [("a.bdf", "INCLUDE '%s'\n", NASTRAN), ("a.inp", "*include, input=%s\n", PLATE % "")],
    ids=["nastran", "abaqus"],
)
def test_nested_includes_are_read_and_listed(tmp_path, read, name, line, text):
    (tmp_path / "Parts").mkdir()
    (middle := tmp_path / "Parts/é.inc").write_bytes((line % "last.inc").encode())
    (last := tmp_path / "Parts/last.inc").write_text(text)
    assert len(read(name, line % "Parts\\é.inc").cells) == 4
    assert mesh_sources(tmp_path / name) == [tmp_path / name, middle, last]
    last.unlink()
    assert middle in mesh_sources(tmp_path / name)
    with pytest.raises(InputError, match=r"last\.inc does not exist"):
        read_mesh(tmp_path / name)


@pytest.mark.parametrize("tail", ["+E1\n+E1     ", "\n        "])
def test_nastran_cards_go_on_over_lines(read, tail):
    grids = "".join(f"GRID,{k},,{x}.,{y}.,{z}.\n" for k, (x, y, z) in enumerate(CUBE, 1))
    card = "CHEXA   " + "".join(f"{k:<8}" for k in [1, 7, *range(1, 7)]) + tail + "7       8\n"
    mesh = read("a.bdf", f"{grids}{card}SET1,1,1\nENDDATA\n")
    assert measure(mesh, 7) == pytest.approx(1) and noticed(mesh, "SET1")


@pytest.mark.parametrize("end", ["\n", "\r\n"])
def test_a_long_su2_file(read, end):
    box = box_mesh([0, 0], [3, 1], 16)
    lines = [
        "% é",
        "NDIME= 2",
        "NELEM= 512",
        *(f"5 {a} {b} {c} {k}" for k, (a, b, c) in enumerate(box.cells)),
    ]
    lines += ["NPOIN= 289 289", *(f"{x:.15e}\t{y:.15e} {k}" for k, (x, y) in enumerate(box.points))]
    mesh = read(
        "a.su2", end.join([*lines, "NMARK= 1", "MARKER_TAG= entrée", "MARKER_ELEMS= 1", "3 0 17", ""])
    )
    assert (measure(mesh), boundary_measure(mesh, "entrée")) == pytest.approx((3, 1 / 16))


@pytest.mark.parametrize(
    ("section", "values", "area"), [("CELL_DATA 4", "0 0 0 32", 3), ("POINT_DATA 9", "0 2 0 0 0 0 0 0 1", 2)]
)
def test_blanked_cells_are_no_part_of_the_mesh(read, section, values, area):
    head = "# vtk DataFile Version 5.1\n\nASCII\nDATASET STRUCTURED_POINTS\nDIMENSIONS 3 3 1\n"
    count = section[-1]
    arrays = f"TEXTURE_COORDINATES t 2 float\n{values} {values}\nGLOBAL_IDS n vtkIdType\n{values}\n"
    arrays += f"FIELD f 2\nvtkGhostType 1 {count} unsigned_char\n{values}\népais 1 {count} float\n{values}\n"
    mesh = read("a.vtk", f"{head}SPACING 1 1 1\nORIGIN 0 0 0\n{section}\n{arrays}".encode("cp1252"))
    assert measure(mesh) == area and noticed(mesh, "blanked") and not mesh.region_groups
    assert "épais" in {**mesh.cell_arrays, **mesh.point_arrays}


def test_dolfin_markers_beside_the_mesh_are_read_or_reported(tmp_path, read):
    entities = "".join(f'<entity index="{k}" value="{5 + k % 2}"/>' for k in range(4))
    for name, dim in (("physical", 2), ("facet", 1)):
        function = f'<mesh_function type="uint" dim="{dim}" size="4">{entities}</mesh_function>'
        (tmp_path / f"a_{name}_region.xml").write_text(f"<dolfin>{function}</dolfin>")
    (tmp_path / "a_fine.xml").write_text(DOLFIN)
    mesh = read("a.xml", DOLFIN[: DOLFIN.index("<domains>")] + "</mesh></dolfin>")
    assert measure(mesh, 5) == measure(mesh, 6) == 1 and noticed(mesh, "a_facet_region.xml are not read")
    assert len(mesh_sources(tmp_path / "a.xml")) == 3


def test_a_marker_of_minus_one_is_a_group(tmp_path, read):
    write_sample(tmp_path, "triangle.node")
    (tmp_path / "triangle.edge").write_text("1 1\n0 0 3 -1\n")
    assert boundary_measure(read("triangle.node", TRIANGLE[".node"]), -1) == 1


def test_netgen_needs_no_last_line(read):
    mesh = read("a.vol", NETGEN.removesuffix("endmesh\n"))
    assert boundary_measure(mesh, "in let") == 1 and noticed(mesh, "endmesh")


def test_gmsh_nodes_in_a_volume_may_have_parameters(read):
    points = "".join(f"{x} {y} {z} 9 9 9\n" for x, y, z in np.eye(4, 3))
    text = f"$Nodes\n1 4 1 4\n3 1 1 4\n1\n2\n3\n4\n{points}$EndNodes\n"
    text += "$Elements\n1 1 1 1\n3 1 4 1\n1 1 2 3 4\n$EndElements\n"
    assert measure(read("a.msh", GMSH_4[: GMSH_4.index("$Phys")] + text)) == pytest.approx(1 / 6)


def test_kratos_and_permas_name_the_sets_that_they_leave(read):
    nodes = "".join(f"{k} {x} {y} 0\n" for k, (x, y) in enumerate(POINTS, 1))
    text = f"Begin Nodes // all\n{nodes}End Nodes\nBegin Elements Element2D4N\n1 0 1 2 5 4\nEnd Elements\n"
    kratos = read("a.mdpa", f"{text}Begin SubModelPart entrée\nEnd SubModelPart\n")
    text = f"$STRUCTURE\n $ELEMENT TYPE = QUAD4  ESET = entrée\n1 1 2 5 4\n\n$COOR\n{nodes}$END STRUCTURE\n"
    for mesh in (kratos, read("a.dato", text)):
        assert measure(mesh) == 1 and noticed(mesh, "not used: entrée")


def test_med_groups_of_elements_and_of_nodes(tmp_path):
    blocks = {"TR3": (CELLS[:2], [-1, -2]), "QU4": ([[1, 2, 5, 4]], [-3]), "SE2": ([[0, 3]], [-4])}
    families = {-1: ["trempé", "all"], -2: ["all"], -3: [], -4: ["entrée"], 1: ["out"]}
    mesh = read_mesh(path := write_med(tmp_path / "a.med", POINTS, blocks, families, [0, 0, 1, 0, 0, 1]))
    assert [measure(mesh, key) for key in (None, "trempé", "all")] == [2, 0.5, 1]
    assert boundary_measure(mesh, "entrée") == boundary_measure(mesh, "out") == 1
    with h5py.File(path, "a") as file:
        file.copy("ENS_MAA/m", "ENS_MAA/n")
    with pytest.raises(InputError, match="holds 2 meshes"):
        read_mesh(path)


@pytest.mark.parametrize("hdf", [False, True])
def test_exodus_has_names_sets_and_variables(tmp_path, hdf):
    more = {"eb_names": letters(["trempé", ""]), "ss_prop1": [1, 2], "ss_names": letters(["", "joint"])}
    more |= {"elem_ss1": [3], "side_ss1": [2], "elem_ss2": [1, 3], "side_ss2": [2, 4]}
    more |= {"ns_prop1": [1], "node_ns1": [1, 4], "attrib2": [[7.0]]}
    more |= {"name_nod_var": letters(["T"]), "vals_nod_var1": POINTS.T}
    more |= {"name_elem_var": letters(["k"]), "vals_elem_var1eb1": [[0.0, 0], [5, 6]]}
    blocks = [("TRI3", CELLS[:2]), ("QUAD4", [[1, 2, 5, 4]])]
    mesh = read_mesh(write_exodus(tmp_path / "a.e", POINTS, blocks, hdf, **more))
    assert measure(mesh, "trempé") == measure(mesh, 2) == 1 and mesh.inner_faces("joint").tolist() == [[1, 4]]
    assert (faces_of(mesh, 1)[..., 0] == 2).all() and (faces_of(mesh, "node_set=1")[..., 0] == 0).all()
    assert np.array_equal(mesh.point_arrays["T"], POINTS[:, 1])
    assert np.array_equal(mesh.cell_arrays["k"], [5, 6, np.nan, np.nan], equal_nan=True)
    assert mesh.cell_arrays["attribute1"][2:].tolist() == [7, 7]


@pytest.mark.parametrize(
    ("kind", "nodes", "sides"),
    [
        ("HEX8", range(8), "0145 1256 2367 0347 0123 4567"),
        ("TETRA", [0, 1, 3, 4], "013 123 023 012"),
        ("WEDGE", [0, 1, 3, 4, 5, 7], "0134 1245 0235 012 345"),
        ("PYRAMID5", range(5), "014 124 234 034 0123"),
        ("SHELL4", range(4), "- - 01 12 23 03"),
        ("TRI3", range(3), "- - 01 12 02"),
        ("TRI3", range(3), "01 12 02"),
        ("BAR2", range(2), "0 1"),
    ],
)
def test_exodus_sides_have_their_numbers(tmp_path, kind, nodes, sides):
    sides = {k: side for k, side in enumerate(sides.split(), 1) if side != "-"}
    sets = {f"elem_ss{k}": [1] for k in sides} | {f"side_ss{k}": [k] for k in sides}
    mesh = read_mesh(write_exodus(tmp_path / "a.g", CUBE[list(nodes)], [(kind, [range(len(nodes))])], **sets))
    faces, labels = mesh.boundary_faces()
    for k, side in sides.items():
        assert "".join(map(str, np.unique(faces[np.isin(labels, mesh.boundary_labels(k))]))) == side


def test_hdf_arrays_are_measured_before_they_are_taken(tmp_path):
    path = write_exodus(tmp_path / "a.e", POINTS, [("TRI3", CELLS)], hdf=True)
    with h5py.File(path, "a") as file:
        file.create_dataset("coordz", (10**10,), "f8", chunks=(1000,))
    with pytest.raises(InputError, match="above the limit"):
        read_mesh(path)


def test_unv_tells_of_units_and_of_elements_that_are_missing(read):
    assert noticed(read("a.unv", UNV.replace("    1.0E+0", "    1.0E+3", 1)), "factor 1000")
    assert noticed(
        read("a.unv", unv_text(CUBE, [(115, range(8))], [("tip", 8, [5])])), "tip are not in the file"
    )
    with pytest.raises(InputError, match="element 6 is used"):
        read("a.unv", unv_text(CUBE, [(115, range(8))], [("all", 8, [0, 5])]))


@pytest.mark.parametrize("name", [*TEXT_SAMPLES, "a.su2", "a.tec", "a.mdpa", "a.post", "a.avs"])
def test_a_long_run_of_blank_lines_changes_nothing(tmp_path, name):
    """A pattern that scans the run again from each of its lines would not end."""
    path = tmp_path / name
    if name in TEXT_SAMPLES:
        write_sample(tmp_path, name)
    elif name == "a.su2":
        path.write_text("NDIME= 2\nNELEM= 1\n5 0 1 2\nNPOIN= 3\n0 0\n2 0\n0 2\nNMARK= 0\n")
    else:
        meshio.write_points_cells(path, np.pad(POINTS, [(0, 0), (0, 1)]), [("triangle", CELLS)])
    lines = path.read_bytes().splitlines(keepends=True)
    path.write_bytes(b"".join([*lines[:-3], b" \n" * 200_000, *lines[-3:]]))
    assert measure(read_mesh(path)) == 2


def test_threads_leave_the_streams_and_the_warning_filters_alone(capfd):
    """Two readers overlap, and the first to start is the first to end."""
    before, said = (sys.stdout, sys.stderr, list(warnings.filters)), {}
    started, ending = [threading.Event() for _ in "ab"], [threading.Event() for _ in "ab"]

    def reader(k):
        started[k].set()
        ending[k].wait(60)
        meshio._common.warn(f"from {k}")
        return source.numbers(b"1 2")

    threads = [
        threading.Thread(target=lambda k=k: said.update({k: guard.parse(reader, k)[1]})) for k in (0, 1)
    ]
    for thread, event in zip(threads, started, strict=True):
        thread.start()
        event.wait(60)
    meshio._common.warn("from elsewhere")
    for thread, event in zip(threads, ending, strict=True):
        event.set()
        thread.join()
    assert (sys.stdout, sys.stderr, warnings.filters) == before
    assert said == {0: ["from 0"], 1: ["from 1"]} and capfd.readouterr().err == "Warning: from elsewhere\n"
