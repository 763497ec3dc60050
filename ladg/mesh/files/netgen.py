"""Netgen's .vol files, with the names of materials and boundary conditions."""

import re
from pathlib import Path

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.errors import InputError
from ladg.mesh.files.raw import RawMesh, Shape, Tags
from ladg.mesh.files.source import check_count, decode, load, rows, whole

NAME = "Netgen"

# By the number of nodes.
_SURFACES = {3: Shape.TRIANGLE, 6: Shape.TRIANGLE, 4: Shape.QUADRILATERAL, 8: Shape.QUADRILATERAL}
_VOLUMES = {4: Shape.TETRAHEDRON, 10: Shape.TETRAHEDRON, 5: Shape.PYRAMID, 13: Shape.PYRAMID}
_VOLUMES |= {6: Shape.WEDGE, 12: Shape.WEDGE, 15: Shape.WEDGE, 8: Shape.HEXAHEDRON, 20: Shape.HEXAHEDRON}
_NAMES = ("materials", "bcnames", "cd2names")  # by codimension
_KEYWORD = re.compile(rb"\n[ \t]*([a-zA-Z]\w*)[ \t\r]*(?=\n)")


def read(path: Path) -> RawMesh:
    data = load(path)
    if not (end := re.search(rb"\n\s*endmesh\b", data)):
        raise InputError("the file is cut short or no Netgen mesh: the line endmesh is missing")
    _, *parts = _KEYWORD.split(re.sub(rb"\n[ \t]*#[^\n]*", b"", b"\n" + data[: end.start() + 1]))
    sections = {decode(word): body for word, body in zip(parts[::2], parts[1::2], strict=True)}
    dim = int(sections.get("dimension", 3))
    flat = sections.get("volumeelements", b"0").strip() == b"0"
    raw = RawMesh()
    for word, body in sections.items():
        if word == "points":
            values, starts, _ = _rows(body, word)
            raw.points = values.reshape(len(starts), -1)
        elif word == "volumeelements":  # material, nodes
            _add(raw, _VOLUMES, body, word, tag=0, size=1)
        elif word.startswith("surfaceelements"):  # surface, condition or material, two domains, nodes
            _add(raw, _SURFACES, body, word, tag=1, size=4)
        elif word.startswith("edgesegments") and flat:
            _add_segments(raw, body, word, named_in_3d=dim == 3 and "cd2names" in sections)
        elif word in _NAMES:
            for line in body.strip().splitlines()[1:]:
                tag, *name = line.split(None, 1)
                if name:
                    raw.names[dim - _NAMES.index(word), int(tag)] = decode(name[0])
    raw.renumber(np.arange(1, len(raw.points) + 1))
    return raw


def _rows(body: bytes, word: str) -> tuple[Floats, Ints, Ints]:
    """A section's numbers after its count, with the start and size of each line."""
    values, starts, sizes = rows(body)
    if check_count(values[0], word) != len(starts) - 1:
        raise InputError(f"the file claims {values[0]:,.0f} {word} but lists {len(starts) - 1:,}")
    return values[1:], starts[1:] - 1, sizes[1:]


def _add(raw: RawMesh, shapes: dict[int, Shape], body: bytes, word: str, tag: int, size: int) -> None:
    """Add elements that have their tag and their number of nodes in the columns `tag` and `size`."""
    values, starts, lengths = _rows(body, word)
    sizes = whole(values[starts + size])
    if (sizes >= lengths - size).any():
        raise InputError(f"a line of {word} has too few nodes")
    known = len(raw.blocks)
    elements = raw.add_mixed(shapes, sizes, values, starts + size + 1, sizes)
    raw.blocks[known:] = [block._replace(nodes=whole(block.nodes)) for block in raw.blocks[known:]]
    raw.tags.append(Tags(None, elements, whole(values[starts + tag])))


def _add_segments(raw: RawMesh, body: bytes, word: str, named_in_3d: bool) -> None:
    values, starts, sizes = _rows(body, word)
    if word == "edgesegmentsgi3":  # two nodes first, and last the condition, counted from 0
        first, tags = starts, values[starts + sizes - 1] + 1
    else:  # the condition, a zero, two nodes, four more numbers, the geometry's edge
        first, tags = starts + 2, values[starts]
        if named_in_3d and len(np.unique(values[starts + 8])) > 1:
            tags = values[starts + 8]
    elements = raw.add(Shape.LINE, whole(values[first[:, None] + [0, 1]]))
    raw.tags.append(Tags(None, elements, whole(tags)))
