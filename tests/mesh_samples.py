"""Small meshes, the same mesh as a file of every format, and ways to measure a mesh."""

import gzip

import h5py
import meshio
import numpy as np
from scipy.io import netcdf_file

from ladg.mesh.geometry import measures

# Two unit squares side by side: region 1 and region 2, with tag 3 on x = 0 and tag 4 on x = 2.
POINTS = np.array([[0, 0], [1, 0], [2, 0], [0, 1], [1, 1], [2, 1]], float)
CELLS = np.array([[0, 1, 4], [0, 4, 3], [1, 2, 5], [1, 5, 4]])
EDGES = np.array([[0, 3], [2, 5]])

GMSH_2 = """$MeshFormat
2.2 0 8
$EndMeshFormat
$PhysicalNames
3
1 3 "in let"
2 1 "acier trempé"
2 2 "air"
$EndPhysicalNames
$Nodes
6
10 0 0 0
20 1 0 0
30 2 0 0
40 0 1 0
50 1 1 0
60 2 1 0
$EndNodes
$Elements
6
1 1 2 3 1 10 40
2 1 2 4 2 30 60
3 2 2 1 1 10 20 50
4 2 2 1 1 10 50 40
5 2 2 2 2 20 30 60
6 2 4 2 2 1 1 20 60 50
$EndElements
"""

GMSH_4 = """$MeshFormat
4.1 0 8
$EndMeshFormat
$PhysicalNames
3
1 3 "in let"
2 1 "acier trempé"
2 3 "both"
$EndPhysicalNames
$Entities
0 3 2 0
1 0 0 0 0 1 0 1 -3 0
2 2 0 0 2 1 0 1 4 0
3 0 0 0 1 0 0 0 0
1 0 0 0 1 1 0 2 1 3 0
2 1 0 0 2 1 0 2 2 3 0
$EndEntities
$Nodes
2 6 1 6
1 1 1 2
1
4
0 0 0 0
0 1 0 1
2 1 0 4
2
3
5
6
1 0 0
2 0 0
1 1 0
2 1 0
$EndNodes
$Elements
5 7 1 7
1 1 1 1
1 1 4
1 2 1 1
2 3 6
1 3 1 1
3 1 2
2 1 2 2
4 1 2 5
5 1 5 4
2 2 2 2
6 2 3 6
7 2 6 5
$EndElements
"""

ABAQUS = """*Heading
 two squares
*Part, name=Plate
*Node
1, 0., 0.
2, 1., 0.
3, 2., 0.
** a comment among the data
4, 0., 1.
5, 1., 1.
6, 2., 1.
*Element, type=DC2D3, elset=1
1, 1, 2, 5
2, 1, 5, 4
*Element, type=CPS3
3, 2, 3,
   6
4, 2, 6, 5
*Elset, elset=2, generate
3, 4, 1
*Solid Section, elset=2, material=Air
*End Part
*Assembly, name=All
*Instance, name=Plate-1, part=Plate
*End Instance
*Nset, nset=3, instance=Plate-1
1, 4,
*Elset, elset=_side, internal, instance=Plate-1
3
*Surface, type=ELEMENT, name=4
_side, S2
*End Assembly
"""

NETGEN = """mesh3d
dimension
2
# surfnr bcnr domin domout np p1 p2 p3
surfaceelements
4
2 1 0 0 3 1 2 5
2 1 0 0 3 1 5 4
3 2 0 0 3 2 3 6
3 2 0 0 3 2 6 5
volumeelements
0
edgesegmentsgi2
2
3 0 1 4 -1 -1 1 0 1 0 1 1
4 0 3 6 -1 -1 2 0 2 0 2 1
points
6
0 0 0
1 0 0
2 0 0
0 1 0
1 1 0
2 1 0
materials
2
1 acier trempé
2 air
bcnames
1
3\tin let
endmesh
"""

TRIANGLE = {
    ".node": "# six nodes\n6 2 0 0\n0 0 0\n1 1 0\n2 2 0\n3 0 1\n4 1 1\n5 2 1\n",
    ".ele": "4 3 1\n0 0 1 4 1\n1 0 4 3 1 # left\n2 1 2 5 2\n3 1 5 4 2\n",
    ".edge": "3 1\n0 1 4 0\n1 0 3 3\n2 2 5 4\n",
}

NASTRAN = """SOL 153
CEND
BEGIN BULK
$ small, free and large fields
GRID    1               0.      0.      0.
grid,2,,10.-1,,
GRID*   3               0               2.              0.
*       0.
GRID\t4\t\t0.\t1.\t0.
GRID    5       0       1.0000001.0000000.00E+00
GRID,6,0,.2+1,1.D0,0.
CROD    1       3       1       4
CBAR    2       4       3       6       0.      0.      1.
CTRIA3  3       1       1       2       5       45.     0.
CTRIA3,4,1,1,5,4
CTRIA3* 5               2               2               3               *A
*A      6
CTRIA6  6       2       2       6       5
ENDDATA
"""


def _columns(*rows):
    return "".join("".join(f"{value:10}" for value in row) + "\n" for row in rows)


def unv_text(points, elements, groups):
    """As Salome writes it: `elements` are (descriptor, nodes), `groups` (name, kind of entry, members)."""
    datasets = {
        164: "         1  SI: Meter (newton)         2\n    1.0E+0    1.0E+0    1.0E+0\n    2.7315E+2\n",
        2420: "         1\nMesh\n" + _columns([1, 0, 0]) + "Global\n" + _columns(*np.eye(4, 3)),
        2411: "".join(
            _columns([k, 1, 1, 11]) + "".join(f"{x:25.16E}" for x in [*point, 0][:3]).replace("E", "D") + "\n"
            for k, point in enumerate(points, 1)
        ),
        2412: "".join(
            _columns([k, kind, 2, 1, 7, len(nodes)], *[[0, 1, 1]] * (kind < 40), np.add(nodes, 1))
            for k, (kind, nodes) in enumerate(elements, 1)
        ),
        2467: "".join(
            _columns([k, *[0] * 6, len(members)])
            + f"{name}\n"
            + _columns(*([kind, m + 1, 0, 0] for m in members))
            for k, (name, kind, members) in enumerate(groups, 1)
        ),
    }
    return "".join(f"    -1\n{number:6}\n{body}    -1\n" for number, body in datasets.items())


UNV = unv_text(
    POINTS,
    [(11, EDGES[0]), *((41, cell) for cell in CELLS)],
    [("acier trempé", 8, [1, 2]), ("air", 8, [3, 4]), ("in let", 8, [0]), ("out", 7, EDGES[1])],
)

DOLFIN = "\n".join(
    [
        '<dolfin>\n<mesh celltype="triangle" dim="2">\n<vertices size="6">',
        *(f'<vertex index="{k}" x="{x}" y="{y}"/>' for k, (x, y) in enumerate(POINTS)),
        '</vertices>\n<cells size="4">',
        *(f'<triangle index="{k}" v0="{a}" v1="{b}" v2="{c}"/>' for k, (a, b, c) in enumerate(CELLS)),
        '</cells>\n<domains>\n<mesh_value_collection type="uint" dim="2" size="4">',
        *(f'<value cell_index="{k}" local_entity="0" value="{1 + k // 2}"/>' for k in range(4)),
        '</mesh_value_collection>\n<mesh_value_collection type="uint" dim="1" size="2">',
        '<value cell_index="1" local_entity="2" value="3"/>',
        '<value cell_index="2" local_entity="0" value="4"/>',
        "</mesh_value_collection>\n</domains>\n</mesh>\n</dolfin>\n",
    ]
)


def letters(names, width=33):
    return np.array([name.encode() for name in names], f"S{width}").view("S1").reshape(-1, width)


def write_exodus(path, points, blocks, hdf=False, **more):
    """`blocks` are (element type, nodes from 0); `more` are further variables as Exodus names them."""
    arrays = {f"coord{axis}": column for axis, column in zip("xyz", np.transpose(points) * 1.0, strict=False)}
    arrays |= {f"connect{k}": np.add(nodes, 1) for k, (_, nodes) in enumerate(blocks, 1)}
    arrays |= {"eb_prop1": np.arange(len(blocks)) + 1} | more
    with h5py.File(path, "w") if hdf else netcdf_file(path, "w", version=2) as file:
        for name, values in arrays.items():
            values = np.asarray(values, np.int32 if np.asarray(values).dtype.kind == "i" else None)
            kind = blocks[int(name[7:]) - 1][0] if name.startswith("connect") else ""
            if hdf:
                file.create_dataset(name, data=values).attrs["elem_type"] = np.bytes_(kind)
                continue
            for size in set(values.shape) - set(file.dimensions.values()):
                file.createDimension(f"n{size}", size)
            variable = file.createVariable(name, values.dtype, [f"n{size}" for size in values.shape])
            variable[:] = values
            if kind:
                variable.elem_type = kind
    return path


def write_med(path, points, blocks, families, node_families=None):
    """`blocks` map a type to (nodes from 0, family numbers), and `families` a number to its groups."""
    with h5py.File(path, "w") as file:
        file.create_group("ENS_MAA/m").attrs["ESP"] = len(points[0])
        step = file.create_group("ENS_MAA/m/-1-1")
        step["NOE/COO"] = np.ravel(points, "F")
        step["NOE/FAM"] = node_families or [0] * len(points)
        for kind, (nodes, numbers) in blocks.items():
            step.create_dataset(f"MAI/{kind}/NOD", data=np.ravel(nodes, "F") + 1).attrs["NBR"] = len(nodes)
            step[f"MAI/{kind}/FAM"] = numbers
        for number, names in families.items():
            family = file.create_group(f"FAS/m/{'NOEUD' if number > 0 else 'ELEME'}/F{number}")
            family.attrs["NUM"] = number
            if names:
                family["GRO/NOM"] = letters(names, 80).view("i1")
    return path


_TEXTS = {"v2.msh": GMSH_2, "v4.msh": GMSH_4, "parts.inp": ABAQUS, "plain.vol": NETGEN}
_TEXTS |= {"fields.bdf": NASTRAN, "salome.unv": UNV, "dolfin.xml": DOLFIN}
_BY_MESHIO = {
    "binary.msh": ("gmsh:physical", {"file_format": "gmsh22", "binary": True}),
    "text.vtk": ("material", {"file_format": "vtk42", "binary": False}),
    "binary.vtk": ("material", {}),
    "text.vtu": ("MaterialIDs", {"binary": False}),
    "plain.vtu": ("MaterialIDs", {"compression": None}),
    "zlib.vtu": ("MaterialIDs", {"header_type": "UInt64"}),
    "lzma.vtu": ("MaterialIDs", {"compression": "lzma"}),
    "text.xdmf": ("tags", {"data_format": "XML"}),
    "hdf.xdmf": ("tags", {}),
    "text.mesh": ("medit:ref", {}),
    "binary.meshb": ("medit:ref", {}),
}
SAMPLES = [*_TEXTS, *_BY_MESHIO, "packed.vol.gz", "triangle.node", "classic.exo"]
TEXT_SAMPLES = [*_TEXTS, *(name for name in _BY_MESHIO if name.startswith("text")), "triangle.node"]


def write_sample(folder, name):
    path = folder / name
    if name in _TEXTS:
        path.write_bytes(_TEXTS[name].encode())
    elif name in _BY_MESHIO:
        array, options = _BY_MESHIO[name]
        tags = [np.array([3, 4]), np.array([1, 1, 2, 2])]
        data = {array: tags} | ({"gmsh:geometrical": tags} if name.endswith(".msh") else {})
        points = np.pad(POINTS, [(0, 0), (0, 1)])
        meshio.Mesh(points, [("line", EDGES), ("triangle", CELLS)], cell_data=data).write(path, **options)
    elif name.endswith(".exo"):
        sets = {"ss_prop1": [3], "elem_ss1": [2], "side_ss1": [3], "ns_prop1": [4], "node_ns1": EDGES[1] + 1}
        write_exodus(path, POINTS, [("TRI3", CELLS[:2]), ("tri", CELLS[2:])], **sets)
    elif name.endswith(".gz"):
        path.write_bytes(gzip.compress(NETGEN.encode()))
    else:
        for suffix, text in TRIANGLE.items():
            path.with_suffix(suffix).write_text(text)
    return path


def measure(mesh, region=None):
    chosen = slice(None) if region is None else np.isin(mesh.regions, mesh.region_labels(region))
    return measures(mesh.points, mesh.cells[chosen]).sum()


def faces_of(mesh, group=None):
    """(n, d, d) the corners of the boundary faces, or of those in a group."""
    faces, labels = mesh.boundary_faces()
    return mesh.points[faces if group is None else faces[np.isin(labels, mesh.boundary_labels(group))]]


def boundary_measure(mesh, group=None):
    corners = faces_of(mesh, group)
    points = corners.reshape(-1, mesh.dim)
    return measures(points, np.arange(len(points)).reshape(-1, mesh.dim)).sum()


def noticed(mesh, text):
    return any(text in notice for notice in mesh.notices)
