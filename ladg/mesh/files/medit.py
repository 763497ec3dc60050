"""Medit (also called GMF) files, as text and binary. References become tags."""

import re
from pathlib import Path

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.errors import InputError
from ladg.mesh.files.raw import RawMesh, Shape, Tags
from ladg.mesh.files.source import CUT_SHORT, Cursor, check_count, decode, load, numbers, whole

NAME = "Medit"

# Keyword, its code in binary files, shape, nodes.
_ELEMENTS = (
    ("edges", 5, Shape.LINE, 2),
    ("triangles", 6, Shape.TRIANGLE, 3),
    ("quadrilaterals", 7, Shape.QUADRILATERAL, 4),
    ("tetrahedra", 8, Shape.TETRAHEDRON, 4),
    ("prisms", 9, Shape.WEDGE, 6),
    ("hexahedra", 10, Shape.HEXAHEDRON, 8),
    ("pyramids", 49, Shape.PYRAMID, 5),
    ("trianglesp2", 24, Shape.TRIANGLE, 6),
    ("edgesp2", 25, Shape.LINE, 3),
    ("quadrilateralsq2", 27, Shape.QUADRILATERAL, 9),
    ("tetrahedrap2", 30, Shape.TETRAHEDRON, 10),
    ("hexahedraq2", 33, Shape.HEXAHEDRON, 27),
)
_BY_WORD = {word: (shape, size) for word, _, shape, size in _ELEMENTS}
_BY_WORD |= {"pentahedra": (Shape.WEDGE, 6), "quadrangles": (Shape.QUADRILATERAL, 4)}
_BY_CODE = {code: (shape, size) for _, code, shape, size in _ELEMENTS}
# Gmsh writes second-order cells under the plain keywords, with these numbers of nodes.
_CURVED = {
    "edges": (3,),
    "triangles": (6,),
    "quadrilaterals": (8, 9),
    "tetrahedra": (10,),
    "hexahedra": (20, 27),
}
_DIMENSION, _VERTICES, _END = 3, 4, 54
_KEYWORD = re.compile(rb"\s(?!(?i:nan|inf|infinity)\s)([A-Za-z]\w*)")
_OTHER_CELLS = re.compile(r"(triangles|quadrilaterals|tetrahedra|prisms|pyramids|hexahedra)[pq]\d|poly.*")


def read(path: Path) -> RawMesh:
    data = load(path)
    if data[:4] in (b"\1\0\0\0", b"\0\0\0\1"):
        return _binary(Cursor(data, "<" if data[0] else ">"))
    return _text(re.sub(rb"#[^\n]*", b"", data))


def _add(raw: RawMesh, shape: Shape, table: Ints) -> None:
    raw.tags.append(Tags(None, raw.add(shape, table[:, :-1]), table[:, -1]))


def _finish(raw: RawMesh) -> RawMesh:
    raw.renumber(np.arange(1, len(raw.points) + 1))
    return raw


def _text(data: bytes) -> RawMesh:
    _, *parts = _KEYWORD.split(b" " + data)
    words = [decode(word).lower() for word in parts[::2]]
    if words[:1] != ["meshversionformatted"] and "vertices" not in words:
        raise InputError("not a Medit mesh, which starts with MeshVersionFormatted (MFEM also uses .mesh)")
    raw, dim = RawMesh(), 3
    for word, body in zip(words, parts[1::2], strict=True):
        if word == "end":
            return _finish(raw)
        if word == "dimension":
            dim = int(body)
        elif word == "vertices":
            table = _table(body, word, dim + 1)
            raw.points, raw.node_tags = table[:, :-1], whole(table[:, -1])
        elif word in _BY_WORD:
            shape, size = _BY_WORD[word]
            _add(raw, shape, whole(_table(body, word, size + 1, *_CURVED.get(word, ()))))
        elif _OTHER_CELLS.fullmatch(word):
            raise InputError(f"cells of type {word} are not supported; save with order 1 or 2")
    if not parts[-1].strip():
        raise InputError(CUT_SHORT)
    raw.notices.append("the file lacks its last line End; check that it is not cut short")
    return _finish(raw)


def _table(body: bytes, word: str, width: int, *curved_sizes: int) -> Floats:
    values = numbers(body)
    if not len(values):
        raise InputError(CUT_SHORT)
    count = check_count(values[0], word)
    width = next((size + 1 for size in curved_sizes if len(values) == 1 + count * (size + 1)), width)
    if len(values) != 1 + count * width:
        raise InputError(
            f"{count:,} {word} need {count * width:,} numbers, but there are {len(values) - 1:,}; "
            "the file is damaged or cut short"
        )
    return values[1:].reshape(count, width)


def _binary(file: Cursor) -> RawMesh:
    _, version = file.read(2, "i4")
    if not 1 <= version <= 4:
        raise InputError(f"Medit's binary version {version} is not supported")
    real, link, index = (
        "f4" if version == 1 else "f8",
        "i8" if version > 2 else "i4",
        "i8" if version > 3 else "i4",
    )
    raw, dim = RawMesh(), 3
    while (code := file.integer()) != _END:
        following = file.integer(link)
        if code == _DIMENSION:
            dim = file.integer()
            if dim not in (2, 3):
                raise InputError(f"the dimension is {dim}, not 2 or 3")
        elif code == _VERTICES:
            table = file.records(file.count("vertices", index), [("x", real, dim), ("tag", index, 1)])
            raw.points, raw.node_tags = table["x"].astype(float), whole(table["tag"][:, 0])
        elif code in _BY_CODE:
            shape, size = _BY_CODE[code]
            _add(raw, shape, file.read(file.count("cells", index) * (size + 1), index).reshape(-1, size + 1))
        elif following >= file.position:
            file.position = following
        else:
            raise InputError(CUT_SHORT)
    return _finish(raw)
