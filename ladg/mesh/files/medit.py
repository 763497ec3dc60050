"""Medit (also called GMF) files. References become tags.

meshio reads the binary ones. It cannot read text with cells of second order.
"""

import re
import struct
from pathlib import Path

import meshio

from ladg.errors import InputError
from ladg.mesh.files.guard import check_claim, parse_copy, to_raw
from ladg.mesh.files.raw import RawMesh, Shape, Tags
from ladg.mesh.files.source import CUT_SHORT, check_count, decode, load, numbers, whole

NAME = "Medit"

# The numbers of nodes of a cell: its corners, then those of second order, which Gmsh writes unannounced.
_NODES = {"Edges": (2, 3), "Triangles": (3, 6), "Quadrilaterals": (4, 8, 9), "Tetrahedra": (4, 10)}
_NODES |= {"Pyramids": (5,), "Prisms": (6,), "Hexahedra": (8, 20, 27)}
_SHAPES = dict(zip(_NODES, list(Shape)[1:], strict=True))
_ALIASES = {"Quadrangles": "Quadrilaterals", "Pentahedra": "Prisms", "Hexaedra": "Hexahedra"}
_KEYWORD = re.compile(rb"\s(?!(?i:nan|inf|infinity)\s)([A-Za-z]\w*)")
_CELLS = re.compile(rf"({'|'.join(_NODES)})([pq]\d)?|Poly.*")
_VERTICES, _CELL_CODES = 4, (5, 6, 7, 8, 9, 10, 49)  # in binary files
_SKIPPED = re.compile(r"Gmf(Triangles|Quadrilaterals|Tetrahedra|Prisms|Pyramids|Hexahedra)[PQ]\d\b")


def read(path: Path) -> RawMesh:
    data = load(path)
    if data[:4] in (b"\1\0\0\0", b"\0\0\0\1"):
        return _binary(data)
    return _text(re.sub(rb"#[^\n]*", b"", data))


def _text(data: bytes) -> RawMesh:
    if data.lstrip().startswith(b"MFEM"):
        raise InputError("this is an MFEM mesh, not a Medit mesh; save it from MFEM as VTK")
    _, *parts = _KEYWORD.split(b" " + data)
    words = [decode(word).capitalize() for word in parts[::2]]
    if words[:1] != ["Meshversionformatted"] and not {"Vertices", "End"} <= set(words):
        raise InputError("not a Medit mesh, which starts with MeshVersionFormatted")
    dim, raw = 3, RawMesh(unordered_midpoints=True)
    for word, body in zip((_ALIASES.get(word, word) for word in words), parts[1::2], strict=True):
        if word == "End":
            break
        if word == "Dimension":
            dim = int(body)
        elif cells := _CELLS.fullmatch(word) or re.fullmatch("(Vertices)", word):
            if not cells[1]:
                raise InputError(f"cells of type {word} are not supported")
            head, rows = (body + b" .").split(None, 1)
            count, sizes, rows = check_count(head, word.lower()), _NODES.get(cells[1], (dim,)), rows[:-1]
            values = numbers(rows)
            size = len(values) / count - 1 if count else sizes[0]
            if size not in sizes:
                raise InputError(
                    f"damaged or cut short: the lines do not fit {count:,} {word.lower()} of order 1 or 2"
                )
            if not count:
                continue
            table = values.reshape(count, -1)
            if word == "Vertices":
                raw.points, raw.node_tags = table[:, :-1], whole(table[:, -1])
            else:
                elements = raw.add(_SHAPES[cells[1]], whole(table[:, :-1]) - 1)
                raw.tags.append(Tags("medit:ref", elements, whole(table[:, -1])))
    else:
        if not parts[-1].strip():
            raise InputError(CUT_SHORT)
        raw.notices.append("the file lacks its last line End; check that it is not cut short")
    return raw


def _binary(data: bytes) -> RawMesh:
    order, version = ("<", data[4:5]) if data[0] else (">", data[7:8])
    header = struct.Struct(order + {b"\3": "iqi", b"\4": "iqq"}.get(version, "iii"))
    position = 8
    while position + header.size <= len(
        data
    ):  # a section starts with its code, the next one's place, its count
        code, following, count = header.unpack_from(data, position)
        if code == _VERTICES or code in _CELL_CODES:
            check_claim(count, "vertices or cells", data)
        position = following if following > position else len(data)
    mesh, said = parse_copy(meshio.medit.read, data, "mesh.meshb")
    if skipped := _SKIPPED.search(" ".join(said)):
        raise InputError(f"meshio cannot read {skipped[0]} from a binary file; save it as text")
    if any("GmfEnd" in text for text in said):
        raise InputError(CUT_SHORT)
    raw = to_raw(mesh, [], None)  # meshio shapes each table by its count
    raw.node_tags = whole(raw.point_arrays.pop("medit:ref"))
    return raw
