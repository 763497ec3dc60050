"""The files of Triangle and TetGen: .node and .ele, with boundary markers from .edge, .poly or .face.

meshio cannot stand in: it refuses points in 2D and second-order cells, and reads no face markers.
"""

import re
from pathlib import Path

import numpy as np

from ladg.arrays import Floats
from ladg.errors import InputError
from ladg.mesh.files.raw import RawMesh, Shape, Tags
from ladg.mesh.files.source import Cursor, check_count, load, rows, whole

NAME = "Triangle or TetGen"


def companions(path: Path) -> list[Path]:
    optional = (_beside(path, suffix) for suffix in (".edge", ".poly", ".face"))
    return [_beside(path, ".node"), _beside(path, ".ele"), *filter(Path.is_file, optional)]


def read(path: Path) -> RawMesh:
    load(path)
    raw = RawMesh(unordered_midpoints=True)
    (_, dim, attributes, marked), nodes = _table(raw, _beside(path, ".node"), "nodes", (0, 3, 0, 0))
    if dim not in (2, 3) or nodes.shape[1] < 1 + dim + attributes + marked:
        raise InputError("the .node file's header does not match its lines; it is damaged or cut short")
    raw.points = nodes[:, 1 : 1 + dim]
    raw.node_tags = whole(nodes[:, 1 + dim + attributes]) if marked else None
    for k in range(1, attributes + 1):
        raw.add_point_array(f"attribute{k}", nodes[:, dim + k])

    (_, size, attributes), cells = _table(raw, _beside(path, ".ele"), "cells", (0, dim + 1, 0))
    if size not in (3, 4, 6, 10) or cells.shape[1] < 1 + size + attributes:
        raise InputError("the .ele file's header does not match its lines; it is damaged or cut short")
    shape = Shape.TRIANGLE if size in (3, 6) else Shape.TETRAHEDRON
    elements = raw.add(shape, whole(cells[:, 1 : 1 + size]))
    raw.cell_arrays += [Tags(f"attribute{k}", elements, cells[:, size + k]) for k in range(1, attributes + 1)]
    if attributes:
        regions = cells[:, size + attributes]
        if (np.abs(regions) < 2**53).all() and (regions == np.rint(regions)).all():
            raw.tags.append(Tags(None, elements, regions))
        else:
            raw.notices.append("the cell attributes are not whole numbers, so they give no regions")

    side = Shape.LINE if shape is Shape.TRIANGLE else Shape.TRIANGLE
    faces = _marked_faces(raw, path, side, second_order=size == 10)
    faces = whole(faces[faces[:, -1] != 0])
    raw.tags.append(Tags(None, raw.add(side, faces[:, :-1]), faces[:, -1]))
    raw.renumber(whole(nodes[:, 0]))
    return raw


def _beside(path: Path, suffix: str) -> Path:
    packed = path.suffix if path.suffix.lower() == ".gz" else ""
    plain = path.with_suffix("") if packed else path
    return plain.with_name(plain.stem + (suffix.upper() if plain.suffix.isupper() else suffix) + packed)


def _text(path: Path) -> bytes:
    return re.sub(rb"#[^\n]*", b"", load(path, path.name)).replace(b",", b" ")


def _table(raw: RawMesh, path: Path, what: str, defaults: tuple[int, ...]) -> tuple[list[int], Floats]:
    """A file's header, filled up with `defaults`, and its lines."""
    file = Cursor(_text(path))
    header = [int(word) for word in file.line().split()][: len(defaults)]
    if not header:
        raise InputError(f"{path.name} is empty")
    count = check_count(header[0], what)
    values, _, sizes = rows(file.data[file.position :])
    if len(sizes) != count or (sizes != sizes[:1]).any():
        raise InputError(
            f"{path.name} does not list its {count:,} {what} in full; it is damaged or cut short"
        )
    raw.check_last_line(file.data)
    return header + list(defaults[len(header) :]), values.reshape(count, sizes[0] if count else 0)


def _marked_faces(raw: RawMesh, path: Path, shape: Shape, second_order: bool) -> Floats:
    """(n, corners + 1) faces with their markers."""
    corners = list(range(1, shape.corners + 1))
    listing, outline = _beside(path, ".edge" if shape is Shape.LINE else ".face"), _beside(path, ".poly")
    if listing.is_file():
        (count, marked), table = _table(raw, listing, "faces", (0, 0))
        if count and marked:  # TetGen puts midpoints before the marker, and neighbours after it
            return table[:, [*corners, 7 if second_order and table.shape[1] > 7 else shape.corners + 1]]
    if shape is Shape.LINE and outline.is_file():
        file = Cursor(_text(outline))
        if int(file.line().split()[0]) == 0:  # else it is Triangle's input, with nodes of its own
            count, marked = map(int, [*file.line().split(), b"0"][:2])
            if marked:
                return file.read(4 * check_count(count, "segments"), "f8").reshape(-1, 4)[:, 1:]
    return np.empty((0, shape.corners + 1))
