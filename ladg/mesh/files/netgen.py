"""Netgen's .vol files: points, surface elements and volume elements through meshio.

Names and edge segments are read here. meshio loses names that repeat or have spaces, and stops at the
segments and the other new sections of current Netgen.
"""

import re
from pathlib import Path

import meshio
import numpy as np

from ladg.errors import InputError
from ladg.mesh.files.guard import parse_copy, to_raw
from ladg.mesh.files.raw import RawMesh, Shape, Tags
from ladg.mesh.files.source import check_count, decode, load_text, numbers, whole

NAME = "Netgen"

_NAMES = ("materials", "bcnames", "cd2names")  # by codimension
_KEYWORD = re.compile(rb"\n[ \t]*([a-zA-Z]\w*)[ \t\r]*(?=\n)")


def read(path: Path) -> RawMesh:
    data, *closed = re.split(rb"\n[ \t]*endmesh\b", load_text(path), maxsplit=1)
    _, *parts = _KEYWORD.split(re.sub(rb"\n[ \t]*#[^\n]*", b"", b"\n" + data + b"\n"))
    sections = {decode(word): body.strip() for word, body in zip(parts[::2], parts[1::2], strict=True)}
    if "points" not in sections:
        raise InputError("the file is cut short or no Netgen mesh: it has no section of points")
    dim = int(sections.get("dimension", 3))
    text, cells = b"mesh3d\ndimension\n3\n", 0
    for word, body in sections.items():
        if word == "points" or word.startswith(("surfaceelements", "volumeelements")):
            cells += _count(body, word) * (word != "points")
            text += b"%s\n%s\n" % (word.encode(), body.replace(b"\t", b" "))
    raw = to_raw(*parse_copy(meshio.netgen.read, text), cells)
    raw.dim = dim if dim == 1 else 0
    if not closed:
        if list(sections)[-1] != "points":  # Netgen writes the cells before the points, and names after them
            _count(parts[-1].strip(), decode(parts[-2]))
        raw.notices.append("the file lacks its last line endmesh; check that it is not cut short")
    if "curvedelements" in sections:
        raw.notices.append(
            "Netgen's curving is not read, so the cells are straight; use SecondOrder() instead"
        )
    for word, body in sections.items():
        if word.startswith("edgesegments") and sections.get("volumeelements", b"0") == b"0":
            _add_segments(raw, body, word, named_in_3d=dim == 3 and "cd2names" in sections)
        elif word == "pointelements" and dim == 1:
            table = whole(numbers(body)[1:]).reshape(_count(body, word), 2)
            raw.tags.append(Tags("netgen:index", raw.add(Shape.POINT, table[:, :1] - 1), table[:, 1]))
        elif word in _NAMES:
            for tag, name in re.findall(rb"\n\s*(\d+)[ \t]+(\S.*)", body):
                raw.names[dim - _NAMES.index(word), int(tag)] = decode(name)
    return raw


def _count(body: bytes, word: str) -> int:
    count, lines = check_count(body.partition(b"\n")[0], word), len(re.findall(rb"\n\s*", body))
    if count != lines:
        raise InputError(f"the file claims {count:,} {word} but lists {lines:,}")
    return count


def _add_segments(raw: RawMesh, body: bytes, word: str, named_in_3d: bool) -> None:
    table = numbers(body)[1:].reshape(count, -1) if (count := _count(body, word)) else np.empty((0, 9))
    if word == "edgesegmentsgi3":  # two nodes first, and last the condition, counted from 0
        nodes, tags = table[:, :2], table[:, -1] + 1
    else:  # the condition, a zero, two nodes, four more numbers, the geometry's edge
        nodes, tags = table[:, 2:4], table[:, 8 if named_in_3d and len(np.unique(table[:, 8])) > 1 else 0]
    raw.tags.append(Tags("netgen:index", raw.add(Shape.LINE, whole(nodes) - 1), whole(tags)))
