"""Gmsh's formats 2 and 4, as text and binary. Physical groups become groups.

meshio cannot stand in: it fails on format 4.1 saved with Mesh.SaveAll, where some elements are in no
group, and of overlapping groups without names it keeps only the first.
"""

from collections import defaultdict
from pathlib import Path

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.errors import InputError
from ladg.mesh.files.raw import Numbering, RawMesh, Shape, Tags, as_columns, unsupported
from ladg.mesh.files.source import Cursor, check_count, decode, load, numbers, record_starts, whole
from ladg.mesh.labels import Selection, split_by_value

NAME = "Gmsh"

# Gmsh's element types with their numbers of nodes.
_TYPES = {
    Shape.POINT: {15: 1},
    Shape.LINE: {1: 2, 8: 3, 26: 4, 27: 5, 28: 6, 62: 7, 63: 8, 64: 9, 65: 10, 66: 11},
    Shape.TRIANGLE: {2: 3, 9: 6, 20: 9, 21: 10, 22: 12, 23: 15, 24: 15, 25: 21, 42: 28, 43: 36, 44: 45},
    Shape.QUADRILATERAL: {3: 4, 10: 9, 16: 8, 36: 16, 37: 25, 38: 36, 39: 12, 40: 16, 41: 20, 47: 49},
    Shape.TETRAHEDRON: {4: 4, 11: 10, 29: 20, 30: 35, 31: 56, 32: 22, 33: 28, 71: 84, 137: 16},
    Shape.PYRAMID: {7: 5, 14: 14, 19: 13, 118: 30, 119: 55, 120: 91, 125: 21, 126: 29, 127: 37},
    Shape.WEDGE: {6: 6, 13: 18, 18: 15, 90: 40, 91: 75, 106: 126, 111: 24, 112: 33, 113: 42},
    Shape.HEXAHEDRON: {5: 8, 12: 27, 17: 20, 92: 64, 93: 125, 94: 216, 99: 32, 100: 44, 101: 56},
}
_SHAPES = {kind: shape for shape, kinds in _TYPES.items() for kind in kinds}
_SIZES = {kind: size for kinds in _TYPES.values() for kind, size in kinds.items()}
# The orders of triangles, quadrilaterals and tetrahedra with all their nodes, or only those on edges.
_CURVED = {
    2: (9, 10, 16, 11),
    3: (20, 21, 36, 39, 29, 137),
    4: (22, 23, 37, 40, 30, 32),
    5: (24, 25, 38, 41, 31, 33),
}
_ORDERS = dict.fromkeys(_SIZES, 0) | {kind: order for order, kinds in _CURVED.items() for kind in kinds}


def read(path: Path) -> RawMesh:
    return _Reader(load(path)).read()


def _size(kind: int) -> int:
    if kind not in _SIZES:
        raise unsupported(kind)
    return _SIZES[kind]


class _Reader:
    def __init__(self, data: bytes) -> None:
        self.file = Cursor(data)
        self.raw = RawMesh()
        self.version = 2.2
        self.size = "u8"  # the type of counts in format 4
        self.ids: list[Ints] = [np.empty(0, np.int64)]
        self.points: list[Floats] = [np.empty((0, 3))]
        self.physical: dict[tuple[int, int], list[int]] = {}  # by an entity's dimension and tag
        self.entities: list[tuple[tuple[int, int], Ints]] = []  # each with elements of it
        self.element_ids: list[Ints] = [np.empty(0, np.int64)]
        self.views: list[tuple[bytes, str, Ints, Floats]] = []  # section, name, numbers and their values

    def read(self) -> RawMesh:
        file, raw = self.file, self.raw
        if not (start := file.data.lstrip()[:4]).startswith(b"$") or start == b"$NOD":
            kind = "a Fluent mesh" if start[:1] == b"(" else "Gmsh's format 1" if start == b"$NOD" else ""
            raise InputError(
                "not a Gmsh mesh of format 2 or 4, which starts with $MeshFormat"
                + f"; this is {kind}, which is not supported" * bool(kind)
            )
        seen = set()
        while line := file.line():
            if not line.startswith(b"$"):
                continue  # Gmsh allows text between sections
            name = line[1:]
            closing = b"$End" + name
            end = file.data.find(closing, file.position)
            if end < 0:
                raise InputError(f"the file is cut short: the section ${decode(name[:30])} does not end")
            if not self._section(name, end):
                file.position = end
            if file.word() != closing:
                raise InputError(f"the section ${decode(name)} holds more or less than its counts say")
            seen.add(name)
        if b"Elements" not in seen:
            raise InputError(
                "the file has no $Elements section; it is cut short, or was saved before meshing"
            )
        if b"Periodic" in seen:
            raw.notices.append("periodic links are not read; name the groups under `periodic` in the case")
        raw.points = np.concatenate(self.points)
        raw.renumber(np.concatenate(self.ids))
        self._add_views()

        groups = defaultdict(list)
        for entity, elements in self.entities:
            for tag in self.physical.get(entity, ()):
                groups[tag].append(elements)
        raw.sets += [Selection(None, tag, np.concatenate(groups[tag])) for tag in sorted(groups)]
        if raw.sets:
            raw.advice = (
                "; Gmsh saves only what is in a physical group, so give the domain a Physical Surface "
                "(a Physical Volume in 3D) and mesh it with -2 (-3)"
            )
        elif raw.names:
            raw.notices.append(
                "the named groups are empty; format 2 loses them under Mesh.SaveAll, 4.1 does not"
            )
        return raw

    def _section(self, name: bytes, end: int) -> bool:
        """Read a section, or return False to skip it."""
        if name == b"MeshFormat":
            self._format()
        elif name == b"PhysicalNames":
            self._names()
        elif name in (b"Entities", b"PartitionedEntities") and self.version >= 4:
            self._entities(partitioned=name != b"Entities")
        elif name == b"ParametricNodes":
            raise InputError("parametric nodes are not supported in format 2; save in format 4.1")
        elif name == b"Nodes":
            self._node_blocks() if self.version >= 4 else self._nodes(self._count("nodes"))
        elif name == b"Elements":
            self._element_blocks() if self.version >= 4 else self._elements(end)
        elif name in (b"NodeData", b"ElementData"):
            self._view(name)
        elif name == b"ElementNodeData":
            self.raw.notices.append("views with a value at each node of each element are left out")
            return False
        else:
            return False
        return True

    def _view(self, section: bytes) -> None:
        file = self.file
        strings, _, integers = (
            [file.line() for _ in range(min(self._count("tags"), 1000))] for _ in range(3)
        )
        width, count = (check_count(word, "values") for word in integers[1:3])
        if file.order:
            table = file.records(count, [("id", "i4", 1), ("values", "f8", width)])
            ids, values = table["id"][:, 0], table["values"]
        else:
            table = file.read(count * (1 + width), "f8").reshape(count, 1 + width)
            ids, values = table[:, 0], table[:, 1:]
        if values.size and strings:
            self.views.append((section, decode(strings[0].strip(b'"')), whole(ids), as_columns(values)))

    def _add_views(self) -> None:
        """Of several time steps the last one stays. Values on what the file does not hold are passed over."""
        raw = self.raw
        for section, name, ids, values in self.views:
            known = np.concatenate(self.ids if section == b"NodeData" else self.element_ids)
            held = np.isin(ids, known)
            places, values = Numbering(known, section[:-4].decode().lower())(ids[held]), values[held]
            if section == b"ElementData":
                raw.cell_arrays.append(Tags(name, places, values))
            else:
                raw.set_point_values(name, places, values)

    def _count(self, what: str) -> int:
        return check_count(self.file.line(), what)

    def _format(self) -> None:
        version, binary, width = self.file.line().split()
        self.version = float(version)
        if not (2 <= self.version < 3 or self.version in (4.0, 4.1)):
            raise InputError(f"Gmsh's format {self.version:g} is not supported; save in format 4.1 or 2.2")
        if self.version == 4.1 and int(width) == 4:
            self.size = "u4"
        if int(binary):
            self.file.order = "<"
            self.file.order = "<" if self.file.integer() == 1 else ">"

    def _names(self) -> None:
        for _ in range(self._count("names")):
            head, quoted, name = self.file.line().partition(b'"')
            fields = head.split(None, 2)
            if not quoted:
                name = fields.pop()
            *dims, tag = map(int, fields)  # format 2.0 gives no dimension
            for dim in dims or range(4):
                if title := decode(name.removesuffix(b'"')):
                    self.raw.names[dim, tag] = title

    def _entities(self, partitioned: bool) -> None:
        file = self.file
        if partitioned:
            file.count("partitions", self.size)
            file.read(2 * file.count("ghost entities", self.size), "i4")
        for dim, count in enumerate(file.read(4, self.size)):
            for _ in range(check_count(count, "entities")):
                tag, parent_dim = file.integer(), dim
                self.raw.dim = dim
                if partitioned:
                    parent_dim, _ = file.read(2, "i4")
                    file.read(file.count("partitions", self.size), "i4")
                file.read(3 if dim == 0 and self.version > 4 else 6, "f8")
                tags = np.abs(file.read(file.count("tags", self.size), "i4"))  # the sign is an orientation
                if parent_dim == dim:  # else it is a seam between partitions
                    self.physical[dim, tag] = sorted(set(tags.tolist()))
                if dim:
                    file.read(file.count("bounding entities", self.size), "i4")

    def _nodes(self, count: int, extra: int = 0) -> None:
        """Rows of a number, three coordinates and `extra` parameters."""
        file = self.file
        if file.order:
            table = file.records(count, [("id", "i4", 1), ("x", "f8", 3 + extra)])
            ids, points = table["id"][:, 0], table["x"]
        else:
            table = file.read(count * (4 + extra), "f8").reshape(count, 4 + extra)
            ids, points = table[:, 0], table[:, 1:]
        self.ids.append(whole(ids))
        self.points.append(points[:, :3])

    def _block_count(self, what: str) -> int:
        blocks, total, *_ = self.file.read(4 if self.version > 4 else 2, self.size)
        check_count(total, what)
        return check_count(blocks, "blocks")

    def _block_header(self, what: str) -> tuple[int, int, int, int]:
        """The entity's dimension and tag, the block's kind, and its length."""
        first, second, kind = self.file.read(3, "i4").tolist()
        dim, tag = (first, second) if self.version > 4 else (second, first)
        return dim, tag, kind, self.file.count(what, self.size)

    def _node_blocks(self) -> None:
        for _ in range(self._block_count("nodes")):
            dim, _, parametric, count = self._block_header("nodes")
            extra = dim if parametric and (dim < 3 or self.version > 4) else 0
            if self.version > 4:
                self.ids.append(self.file.read(count, self.size))
                self.points.append(self.file.read(count * (3 + extra), "f8").reshape(count, 3 + extra)[:, :3])
            else:
                self._nodes(count, extra)

    def _element_blocks(self) -> None:
        for _ in range(self._block_count("elements")):
            dim, tag, kind, count = self._block_header("elements")
            width = 1 + _size(kind)
            table = self.file.read(count * width, self.size if self.version > 4 else "i4").reshape(
                count, width
            )
            self.entities.append(((dim, tag), self.raw.add(_SHAPES[kind], table[:, 1:], order=_ORDERS[kind])))
            self.element_ids.append(table[:, 0])

    def _elements(self, end: int) -> None:
        """Format 2, which lists an element once for each of its physical groups."""
        file = self.file
        count = self._count("elements")
        body, file.position = file.data[file.position : end], end
        values = whole(
            np.frombuffer(body, file.order + "i4", len(body) // 4) if file.order else numbers(body)
        )
        at = values.item
        if file.order:  # blocks: type, elements, tags; then for each element: number, tags, nodes
            heads = record_starts(
                values, lambda i: (3 + at(i + 1) * (1 + at(i + 2) + _size(at(i))), (0, 1, 2))
            )
            kinds, counts, tags = (values[heads + offset] for offset in range(3))
            widths = (np.diff(heads, append=len(values)) - 3) // np.maximum(counts, 1)
            if (counts < 0).any() or (tags < 0).any():
                raise InputError("a block of elements has a negative count")
            first = heads + 4 - (np.cumsum(counts) - counts) * widths
            kinds, tags, widths, first = (np.repeat(a, counts) for a in (kinds, tags, widths, first))
            first += np.arange(len(first)) * widths
            sizes = widths - 1 - tags
        else:  # number, type, how many tags, tags, nodes
            heads = record_starts(values, lambda i: (3 + at(i + 2) + _size(at(i + 1)), (1, 2)))
            kinds, tags, first = values[heads + 1], values[heads + 2], heads + 3
            sizes = np.diff(heads, append=len(values)) - 3 - tags
        if len(kinds) != count:
            raise InputError(f"the file claims {count:,} elements but lists {len(kinds):,}")
        elements = self.raw.add_mixed(_SHAPES, kinds, values, first + tags, sizes, _ORDERS)
        self.element_ids.append(values[first - 1 if file.order else heads])
        physical = np.where(tags > 0, np.abs(values[first]), 0)
        self.raw.sets += [
            Selection(None, tag, elements[part]) for tag, part in split_by_value(physical) if tag
        ]
