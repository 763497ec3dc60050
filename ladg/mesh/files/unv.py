"""I-DEAS universal files, as Salome and Gmsh write them. Their groups become groups. meshio has no reader."""

import re
from pathlib import Path

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.errors import InputError
from ladg.mesh.files.raw import Numbering, RawMesh, Shape, Tags, unsupported
from ladg.mesh.files.source import Cursor, check_count, decode, load, numbers, record_starts, whole
from ladg.mesh.labels import Selection, split_by_value

NAME = "UNV"

_DELIMITER = re.compile(rb"\n[ \t]{0,5}-1[ \t\r]*(?=\n)")
_NODES, _ELEMENTS, _UNITS, _SYSTEMS, _RESULTS = (15, 781, 2411), 2412, 164, 2420, (55, 56, 57, 2414)
_GROUPS = dict.fromkeys((2417, 2429, 2430, 2432), 2) | dict.fromkeys(
    (2435, 2452, 2467, 2477), 4
)  # entry size
_NODE, _ELEMENT = 7, 8  # kinds of entries in a group

_DESCRIPTORS = {
    Shape.POINT: (161,),
    Shape.LINE: (11, 21, 22, 23, 24, 25, 31, 32),
    Shape.TRIANGLE: (41, 42, 51, 52, 61, 62, 72, 74, 81, 82, 91, 92),
    Shape.QUADRILATERAL: (44, 45, 54, 55, 64, 65, 71, 75, 84, 85, 94, 95, 300),
    Shape.TETRAHEDRON: (111, 118),
    Shape.PYRAMID: (114, 312),
    Shape.WEDGE: (112, 113),
    Shape.HEXAHEDRON: (115, 116),
}
_SHAPES = {descriptor: shape for shape, descriptors in _DESCRIPTORS.items() for descriptor in descriptors}
# Elements of second order list their nodes along the edges: the places of the corners, then of the rest.
# Under a linear descriptor, Gmsh writes those that the format lacks with their corners first.
_LINEAR = (94, 112, 115)
_SECOND_ORDER = {
    (Shape.LINE, 3): (0, 2, 1),
    (Shape.TRIANGLE, 6): (0, 2, 4, 1, 3, 5),
    (Shape.TRIANGLE, 7): (0, 2, 4, 1, 3, 5, 6),
    (Shape.QUADRILATERAL, 8): (0, 2, 4, 6, 1, 3, 5, 7),
    (Shape.QUADRILATERAL, 9): (0, 2, 4, 6, 1, 3, 5, 7, 8),
    (Shape.TETRAHEDRON, 10): (0, 2, 4, 9, 1, 3, 5, 6, 7, 8),
    (Shape.PYRAMID, 13): (0, 2, 4, 6, 12, 1, 3, 5, 7, 8, 9, 10, 11),
    (Shape.WEDGE, 15): (0, 2, 4, 9, 11, 13, 1, 3, 5, 10, 12, 14, 6, 7, 8),
    (Shape.HEXAHEDRON, 20): (0, 2, 4, 6, 12, 14, 16, 18, 1, 3, 5, 7, 13, 15, 17, 19, 8, 9, 10, 11),
}


def read(path: Path) -> RawMesh:
    datasets, raw = _datasets(load(path)), RawMesh()
    tables = [numbers(body).reshape(-1, 7) for kind, body in datasets if kind in _NODES]
    nodes = np.concatenate([np.empty((0, 7)), *tables])  # number, two coordinate systems, colour, x, y, z
    raw.points = nodes[:, 4:]
    listed = [_add_elements(raw, body) for kind, body in datasets if kind == _ELEMENTS]
    if not listed:
        raise InputError(
            f"the file has no elements (dataset {_ELEMENTS}); it is cut short, or of an old kind"
        )
    raw.renumber(whole(nodes[:, 0]))
    labels, properties = np.concatenate(listed).T
    find = {_NODE: Numbering(whole(nodes[:, 0]), "node"), _ELEMENT: Numbering(labels, "element")}
    for kind, body in datasets:
        if kind in _GROUPS:
            _add_groups(raw, Cursor(body), _GROUPS[kind], find)
        elif kind == _SYSTEMS:
            _check_systems(Cursor(body), nodes[:, 1])
        elif kind == _UNITS and (factor := numbers(body.partition(b"\n")[2])[0]) != 1:
            raw.notices.append(
                f"the file's unit of length has the factor {factor:g} to the metre; "
                "the coordinates are taken as they stand, and `scale` changes them"
            )
        elif kind in _RESULTS:
            raw.notices.append("the results in the file are not read; arrays can come from a MED file")
    if not raw.sets and np.ptp(properties) > 0:
        raw.tags.append(Tags("property", np.arange(raw.count), properties))
    return raw


def _datasets(data: bytes) -> list[tuple[int, bytes]]:
    """The number and the lines of each dataset, which stands between two lines of -1."""
    parts = _DELIMITER.split(b"\n" + data + b"\n")
    if len(parts) == 1:
        raise InputError("not a universal file, whose datasets start with a line of -1")
    if len(parts) % 2 == 0 or parts[-1].strip():
        raise InputError("the file is cut short: its last dataset does not end")
    heads = (part.lstrip().partition(b"\n") for part in parts[1::2])
    return [(int(number[0]), body) for head, _, body in heads if (number := re.match(rb"\d{1,6}", head))]


def _add_elements(raw: RawMesh, body: bytes) -> Ints:
    """Add the elements, and return their numbers and properties (n, 2).

    A record has the number, a descriptor, property, material, colour and count of nodes; then three
    more entries if it is a beam; then the nodes.
    """
    values = whole(numbers(body))

    def layout(start: int) -> tuple[int, tuple[int, ...]]:
        if (descriptor := values.item(start + 1)) not in _SHAPES:
            raise unsupported(descriptor)
        return 6 + 3 * (_SHAPES[descriptor] is Shape.LINE) + values.item(start + 5), (1, 5)

    heads = record_starts(values, layout)
    elements, ends = raw.reserve(len(heads)), np.append(heads[1:], len(values))
    for descriptor, alike in split_by_value(values[heads + 1]):
        shape = _SHAPES[descriptor]
        if 81 <= descriptor <= 85:
            raw.notice_axisymmetric(str(descriptor))
        for size, part in split_by_value(values[heads[alike] + 5]):
            plain = size == shape.corners or descriptor in _LINEAR
            if not plain and (shape, size) not in _SECOND_ORDER:
                raise unsupported(f"{descriptor} with {size} nodes")
            places = np.arange(size) if plain else np.array(_SECOND_ORDER[shape, size])
            raw.add(shape, values[ends[alike[part], None] - size + places], elements[alike[part]])
    return values[heads[:, None] + [0, 2]]


def _add_groups(raw: RawMesh, file: Cursor, width: int, find: dict[int, Numbering]) -> None:
    """A group has a line from its number to its count of entries, a line with its name, and the entries."""
    while header := file.line().split():
        name, count = decode(file.rest_of_line()), check_count(header[-1], "entries of a group")
        entries = file.read(count * width, "i4").reshape(count, width)
        lacking = (entries[:, 0] == _ELEMENT) & ~np.isin(entries[:, 1], find[_ELEMENT].ids)
        if lacking.any() and np.array_equal(lacking, entries[:, 0] == _ELEMENT):  # Gmsh writes no points
            raw.notices.append(f"the elements of the group {name or int(header[0])} are not in the file")
            entries = entries[~lacking]
        for kind, target in ((_ELEMENT, raw.sets), (_NODE, raw.node_sets)):
            if len(members := entries[entries[:, 0] == kind, 1]):
                target.append(Selection(name or None, int(header[0]), find[kind](members)))
        if not np.isin(entries[:, 0], list(find)).all():
            raw.notices.append(f"only the nodes and elements in the group {name or int(header[0])} are read")


def _check_systems(file: Cursor, used: Floats) -> None:
    """Writers disagree on whether nodes are given in the system they name, so it must be the global one."""
    file.rest_of_line(), file.rest_of_line()  # the part's number and name
    while header := file.line().split():
        file.rest_of_line()
        matrix = file.read(12, "f8").reshape(4, 3)
        if int(header[0]) in used and (int(header[1]) or not np.allclose(matrix, np.eye(4, 3), 0, 1e-12)):
            raise InputError(
                f"nodes in the coordinate system {int(header[0])} are not supported; "
                "export them in the global Cartesian system"
            )
