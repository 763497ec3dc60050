"""From a file's elements to a checked mesh of simplices."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.errors import InputError
from ladg.mesh.build import assemble_mesh, check_indices, check_points
from ladg.mesh.files.arrays import file_arrays
from ladg.mesh.files.completeness import check_complete
from ladg.mesh.files.curved import curved_cells
from ladg.mesh.files.groups import element_groups, node_groups
from ladg.mesh.files.raw import Block, RawMesh, Shape
from ladg.mesh.files.split import split_cells, split_faces
from ladg.mesh.geometry import CurvedSurfaceError, find_line
from ladg.mesh.labels import Selection, counted, listing
from ladg.mesh.mesh import Mesh, check_cell_count

_FEW = 8  # so few separate cells may well be meant to be separate
_MOST_PARTS = {Shape.QUADRILATERAL: 2, Shape.PYRAMID: 2, Shape.WEDGE: 3, Shape.HEXAHEDRON: 6}


class _Simplices(NamedTuple):
    points: Floats  # the file's, then the centres that splitting adds
    vertices: Ints  # (n, dim + 1)
    origin: Ints  # (n,) the element that each is part of, rising
    centred: list[Ints]  # the corners around the added centres


def to_mesh(raw: RawMesh) -> Mesh:
    """The elements of the highest dimension become cells, in the file's order; those one below tag faces."""
    try:
        return _convert(raw, _dimension(raw))
    except CurvedSurfaceError as error:
        raise InputError(f"{error}{raw.advice}") from None


def _dimension(raw: RawMesh) -> int:
    """The dimension of the cells, once it is clear that the file has a domain within the limits."""
    raw.drop_hidden_cells()
    dim = max((block.shape.dim for block in raw.blocks), default=0)
    if dim == 0 or dim == 1 < raw.dim:
        raise InputError(f"the file has no triangles or tetrahedra{', only lines' * dim}{raw.advice}")
    if raw.points.ndim != 2 or not dim <= raw.points.shape[1] <= 3:
        raise InputError(f"cells of dimension {dim} need points with {f'{dim} to ' * (dim < 3)}3 coordinates")
    solid = [block for block in raw.blocks if block.shape.dim == dim]
    check_cell_count(sum(len(block.nodes) * _MOST_PARTS.get(block.shape, 1) for block in solid))
    check_points(raw.points)
    for block in raw.blocks:
        check_indices(block.nodes, len(raw.points), "a cell")
    if dim == 1 < raw.points.shape[1]:
        find_line(raw.points)  # any node off the line tells of a domain whose cells are missing
    return dim


def _convert(raw: RawMesh, dim: int) -> Mesh:
    dims = np.full(raw.count, -1, np.int8)
    for block in raw.blocks:
        dims[block.elements] = block.shape.dim
    if _is_soup(raw):
        raw.join_coincident_points()
    if dim == 1:
        _add_end_points(raw)
        dims = np.pad(dims, (0, raw.count - len(dims)))

    solid = [block for block in raw.blocks if block.shape.dim == dim]
    cells = _simplices(raw.points, solid, dim, faces=False)
    rim = [block for block in raw.blocks if block.shape.dim == dim - 1]
    faces = _simplices(cells.points, rim, dim - 1, faces=True)
    regions = [_parts(group, cells.origin) for group in element_groups(raw, dims, dim, boundary=False)]
    rims = [_parts(group, faces.origin) for group in element_groups(raw, dims, dim - 1, boundary=True)]
    rims = [group._replace(members=faces.vertices[group.members]) for group in rims]
    from_nodes = node_groups(raw, cells.vertices, regions, rims)
    curved = curved_cells(raw, solid, cells.vertices, cells.origin)

    is_corner = np.zeros(len(cells.points), bool)
    is_corner[cells.vertices] = True
    in_cells = is_corner.copy()
    for block in solid:
        in_cells[block.nodes[:, block.shape.corners :]] = True
    loose = len(np.unique(faces.origin[~is_corner[faces.vertices].all(axis=1)]))
    remarks = _notices(raw, solid, dims, loose)
    mesh = assemble_mesh(
        cells.points,
        cells.vertices,
        regions,
        rims + from_nodes,
        notices=raw.notices + remarks,
        arrays=file_arrays(raw, cells.origin, cells.centred),
        curved=curved,
        midpoints=int(in_cells.sum() - is_corner.sum()),
    )
    if raw.open_ended:
        return check_complete(raw, mesh, np.where(is_corner, np.cumsum(is_corner) - 1, -1)[faces.vertices])
    return mesh


def _add_end_points(raw: RawMesh) -> None:
    """In 1D a node is a face, so the named sets of nodes are sets of faces."""
    taken = {group.title for group in raw.sets}
    for group in raw.node_sets:
        if group.title not in taken and len(group.members) < max(len(raw.points), 3):
            raw.sets.append(group._replace(members=raw.add(Shape.POINT, group.members[:, None])))


def _is_soup(raw: RawMesh) -> bool:
    """Whether each cell has points of its own, as in files of discontinuous solutions."""
    if raw.count <= _FEW or sum(block.nodes.size for block in raw.blocks) > len(raw.points):
        return False
    return bool(np.bincount(np.concatenate([block.nodes.ravel() for block in raw.blocks])).max() == 1)


def _simplices(points: Floats, blocks: list[Block], dim: int, faces: bool) -> _Simplices:
    simplices, elements, centred = [np.empty((0, dim + 1), np.int64)], [np.empty(0, np.int64)], []
    for shape in dict.fromkeys(block.shape for block in blocks):
        alike = [block for block in blocks if block.shape is shape]
        corners = np.concatenate([block.nodes[:, : shape.corners] for block in alike])
        if faces:
            parts, parents = split_faces(shape, corners)
        else:
            parts, parents, warped = split_cells(points, shape, corners)
            points = np.concatenate([points, points[warped].mean(axis=1)])
            centred.append(warped)
        simplices.append(parts)
        elements.append(np.concatenate([block.elements for block in alike])[parents])
    origin = np.concatenate(elements)
    order = np.argsort(origin, kind="stable")
    return _Simplices(points, np.concatenate(simplices)[order], origin[order], centred)


def _parts(group: Selection, origin: Ints) -> Selection:
    """Replace the group's elements by the positions of their simplices, given each one's `origin`."""
    first = np.searchsorted(origin, group.members)
    counts = np.searchsorted(origin, group.members, side="right") - first
    return group._replace(
        members=np.repeat(first - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())
    )


def _notices(raw: RawMesh, solid: list[Block], dims: Ints, loose: int) -> list[str]:
    dim = solid[0].shape.dim
    notices = [f"the file has only lines, so the mesh is 1D{raw.advice}"] * (dim == 1 > raw.dim)
    split: Counter[Shape] = Counter()
    for block in solid:
        split[block.shape] += len(block.nodes)
    into = "triangles" if dim == 2 else "tetrahedra"
    for shape in filter(split.get, _MOST_PARTS):
        noun = "hexahedral cell" if shape is Shape.HEXAHEDRON else shape.name.lower()
        notices.append(f"{counted(split[shape], noun)} split into {into}")
    if loose:
        noun = ("point", "line", "surface element")[dim - 1]
        notices.append(f"{counted(loose, noun)} outside the cells left out")
    lower = [group for low in range(dim - 1) for group in element_groups(raw, dims, low, boundary=True)]
    declared = {group.tag for group in raw.sets} - {None}
    if named := [g.title for g in lower if (g.name and "=" not in g.name) or g.tag in declared]:
        notices.append(
            f"groups of {'points' if dim == 2 else 'points or edges'} are not used: {listing(named)}"
        )
    return notices
