"""Small meshes, the same mesh as a file of every format, and ways to measure a mesh."""

import gzip

import meshio
import numpy as np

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

_TEXTS = {"v2.msh": GMSH_2, "v4.msh": GMSH_4, "parts.inp": ABAQUS, "plain.vol": NETGEN}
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
SAMPLES = [*_TEXTS, *_BY_MESHIO, "packed.vol.gz", "triangle.node"]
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
