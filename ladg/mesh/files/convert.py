"""From a file's elements to a checked mesh of straight simplices."""

from collections import Counter

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.errors import InputError
from ladg.mesh.build import Selection, assemble_mesh, check_indices, check_points, counted, listing
from ladg.mesh.files.completeness import check_complete
from ladg.mesh.files.groups import element_groups, node_groups
from ladg.mesh.files.raw import Block, RawMesh, Shape
from ladg.mesh.files.split import split_cells, split_faces
from ladg.mesh.geometry import CurvedSurfaceError
from ladg.mesh.mesh import Mesh, check_cell_count

_FEW = 8  # so few separate cells may well be meant to be separate
_MOST_PARTS = {Shape.QUADRILATERAL: 2, Shape.PYRAMID: 2, Shape.WEDGE: 3, Shape.HEXAHEDRON: 6}


def to_mesh(raw: RawMesh) -> Mesh:
    """The elements of the highest dimension become cells, in the file's order; those one below tag faces."""
    dim = max((block.shape.dim for block in raw.blocks), default=0)
    if dim < 2:
        raise InputError(f"the file has no triangles or tetrahedra{', only lines' * dim}{raw.advice}")
    if raw.points.ndim != 2 or not dim <= raw.points.shape[1] <= 3:
        raise InputError(
            f"cells of dimension {dim} need points with {'2 or 3' if dim == 2 else 3} coordinates"
        )
    check_cell_count(
        sum(
            len(block.nodes) * _MOST_PARTS.get(block.shape, 1)
            for block in raw.blocks
            if block.shape.dim == dim
        )
    )
    check_points(raw.points)
    dims = np.full(raw.count, -1, np.int8)
    for block in raw.blocks:
        check_indices(block.nodes, len(raw.points), "a cell")
        dims[block.elements] = block.shape.dim
    if _is_soup(raw):
        raw.join_coincident_points()

    solid = [block for block in raw.blocks if block.shape.dim == dim]
    points, cells, cell_elements = _simplices(raw.points, solid, dim, faces=False)
    rim = [block for block in raw.blocks if block.shape.dim == dim - 1]
    _, faces, face_elements = _simplices(points, rim, dim - 1, faces=True)
    regions = [_parts(group, cell_elements) for group in element_groups(raw, dims, dim, boundary=False)]
    rims = [_parts(group, face_elements) for group in element_groups(raw, dims, dim - 1, boundary=True)]
    rims = [group._replace(members=faces[group.members]) for group in rims]
    from_nodes = node_groups(raw, regions + rims, any(group.name or group.tag for group in rims))

    in_cells = np.zeros(len(points), bool)
    in_cells[cells] = True
    loose = len(np.unique(face_elements[~in_cells[faces].all(axis=1)]))
    notices = raw.notices + _notices(raw, solid, dims, loose)
    try:
        mesh = assemble_mesh(points, cells, regions, rims + from_nodes, notices)
    except CurvedSurfaceError as error:
        raise InputError(f"{error}{raw.advice}") from None
    if raw.open_ended:
        return check_complete(raw, mesh, np.where(in_cells, np.cumsum(in_cells) - 1, -1)[faces])
    return mesh


def _is_soup(raw: RawMesh) -> bool:
    """Whether each cell has points of its own, as in files of discontinuous solutions."""
    if raw.count <= _FEW or sum(block.nodes.size for block in raw.blocks) > len(raw.points):
        return False
    return bool(np.bincount(np.concatenate([block.nodes.ravel() for block in raw.blocks])).max() == 1)


def _simplices(points: Floats, blocks: list[Block], dim: int, faces: bool) -> tuple[Floats, Ints, Ints]:
    """The points, the simplices (n, dim + 1) of the blocks, and their elements (n,), rising."""
    simplices, elements = [np.empty((0, dim + 1), np.int64)], [np.empty(0, np.int64)]
    for shape in dict.fromkeys(block.shape for block in blocks):
        alike = [block for block in blocks if block.shape is shape]
        corners = np.concatenate([block.nodes[:, : shape.corners] for block in alike])
        if faces:
            parts, parents = split_faces(shape, corners)
        else:
            points, parts, parents = split_cells(points, shape, corners)
        simplices.append(parts)
        elements.append(np.concatenate([block.elements for block in alike])[parents])
    origin = np.concatenate(elements)
    order = np.argsort(origin, kind="stable")
    return points, np.concatenate(simplices)[order], origin[order]


def _parts(group: Selection, origin: Ints) -> Selection:
    """Replace the group's elements by the positions of their simplices, given each one's `origin`."""
    first = np.searchsorted(origin, group.members)
    counts = np.searchsorted(origin, group.members, side="right") - first
    return group._replace(
        members=np.repeat(first - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())
    )


def _notices(raw: RawMesh, solid: list[Block], dims: Ints, loose: int) -> list[str]:
    dim = solid[0].shape.dim
    notices = []
    if curved := sum(len(block.nodes) for block in solid if block.nodes.shape[1] > block.shape.corners):
        notices.append(f"{counted(curved, 'cell')} of second or higher order made straight, from the corners")
    split: Counter[Shape] = Counter()
    for block in solid:
        split[block.shape] += len(block.nodes)
    into = "triangles" if dim == 2 else "tetrahedra"
    for shape in filter(split.get, _MOST_PARTS):
        noun = "hexahedral cell" if shape is Shape.HEXAHEDRON else shape.name.lower()
        notices.append(f"{counted(split[shape], noun)} split into {into}")
    if loose:
        notices.append(
            f"{counted(loose, 'line' if dim == 2 else 'surface element')} outside the cells left out"
        )
    lower = [group for low in range(dim - 1) for group in element_groups(raw, dims, low, boundary=True)]
    if named := [group.name for group in lower if group.name and "=" not in group.name]:
        notices.append(
            f"groups of {'points' if dim == 2 else 'points or edges'} are not used: {listing(named)}"
        )
    return notices
