"""XDMF 2 and 3, with the data in the XML, in HDF5 files or in binary files.

The first grid with cells is the mesh. Further grids add tags to it, which is how FEniCS stores them.
"""

import math
from collections.abc import Iterator
from pathlib import Path, PureWindowsPath
from xml.etree.ElementTree import Element

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.errors import InputError
from ladg.mesh.build import Selection, check_indices
from ladg.mesh.files.raw import FLAT_SHAPES, RawMesh, Shape, Tags, unsupported
from ladg.mesh.files.source import (
    CUT_SHORT,
    check_count,
    check_file,
    check_size,
    load,
    numbers,
    parse_xml,
    printable,
    record_starts,
    whole,
)

NAME = "XDMF"

# By the first three letters of the topology type, such as Triangle_6 or Tet_10.
_NAMED = {"edg": Shape.LINE, "tri": Shape.TRIANGLE, "qua": Shape.QUADRILATERAL, "tet": Shape.TETRAHEDRON}
_NAMED |= {"pyr": Shape.PYRAMID, "wed": Shape.WEDGE, "hex": Shape.HEXAHEDRON}
# The codes in a mixed topology with their numbers of nodes. Codes 1 to 3 are followed by that number.
_MIXED = {
    Shape.LINE: {34: 3},
    Shape.TRIANGLE: {4: 3, 36: 6},
    Shape.QUADRILATERAL: {5: 4, 35: 9, 37: 8},
    Shape.TETRAHEDRON: {6: 4, 38: 10},
    Shape.PYRAMID: {7: 5, 39: 13},
    Shape.WEDGE: {8: 6, 40: 15, 41: 18},
    Shape.HEXAHEDRON: {9: 8, 48: 20, 49: 24, 50: 27},
}
_SIZES = {kind: size for kinds in _MIXED.values() for kind, size in kinds.items()}
_SHAPES = {kind: shape for shape, kinds in _MIXED.items() for kind in kinds}
_SHAPES |= {-size: shape for size, shape in FLAT_SHAPES.items()}


def companions(path: Path) -> list[Path]:
    items = parse_xml(load(path)).iter("DataItem")
    return [_location(path, item)[0] for item in items if item.get("Format") in ("HDF", "Binary")]


def read(path: Path) -> RawMesh:
    root = parse_xml(load(path))
    if root.tag != "Xdmf":
        raise InputError("not an XDMF file, whose root is <Xdmf>")
    reader, raw = _Reader(path, root), RawMesh()
    offsets: dict[tuple[str, ...], tuple[int, int]] = {}  # the points of each distinct geometry
    clouds: list[Floats] = []
    start = count = 0
    for grid in _grids(root):
        if (topology := grid.find("Topology")) is None:
            continue
        if (geometry := grid.find("Geometry")) is not None and len(geometry):  # else that of the last grid
            key = tuple((reader.resolve(item).text or "").strip() for item in geometry)
            if key not in offsets:
                clouds.append(reader.points(geometry))
                offsets[key] = sum(map(len, clouds[:-1])), len(clouds[-1])
            start, count = offsets[key]
        known = len(raw.blocks)
        elements = reader.cells(raw, topology)
        for index, block in enumerate(raw.blocks[known:], known):
            check_indices(block.nodes, count, "a cell")
            raw.blocks[index] = block._replace(nodes=block.nodes + start)
        reader.tags(raw, grid, elements)
    raw.points = np.concatenate([raw.points, *clouds])
    if len(clouds) > 1:
        raw.join_coincident_points("grids")
    return raw


def _grids(root: Element) -> Iterator[Element]:
    """The grids in the file's order, of a time series only the first."""
    pending = root.findall("Domain/Grid")[::-1]
    while pending:
        yield (grid := pending.pop())
        pending += grid.findall("Grid")[: 1 if grid.get("CollectionType") == "Temporal" else None][::-1]


def _location(path: Path, item: Element) -> tuple[Path, str]:
    text = (item.text or "").strip()
    name, _, inner = text.rpartition(":") if item.get("Format") == "HDF" else (text, "", "")
    # Some writers give the path from their working folder, and files get moved in pairs.
    stated, beside = path.parent / name, path.parent / PureWindowsPath(name).name
    return (beside if beside.is_file() and not stated.is_file() else stated), inner


class _Reader:
    def __init__(self, path: Path, root: Element) -> None:
        self.path, self.root, self.loaded = path, root, 0

    def resolve(self, item: Element) -> Element:
        if (reference := item.get("Reference")) is None:
            return item
        target = (item.text or "" if reference == "XML" else reference).strip()
        try:
            found = self.root.find("." + target.removeprefix("/Xdmf"))
        except (SyntaxError, TypeError):
            found = None
        if found is None or "Reference" in found.attrib:
            raise InputError(f"the reference {printable(target[:80])!r} leads to no data")
        return found

    def array(self, holder: Element) -> Floats:
        """The array of a DataItem, or of the first one in `holder`, as int64 or float64."""
        item = self.resolve(holder if holder.tag == "DataItem" else holder.findall("DataItem")[0])
        if item.get("ItemType", "Uniform") != "Uniform":
            raise InputError(f"data items of type {item.get('ItemType')} are not supported")
        shape = [int(length) for length in item.attrib["Dimensions"].split()]
        name = item.get("NumberType") or item.get("DataType") or "Float"
        kind = "f" if name == "Float" else "u" if name.startswith("U") else "i"
        check_size(math.prod(shape) * 4)
        if item.get("Format") == "HDF":
            values = self._hdf(*_location(self.path, item))
            shape = list(values.shape)  # HDF5 knows it better
        elif item.get("Format") == "Binary":
            source = _location(self.path, item)[0]
            check_file(source, source.name)
            width = "1" if name.endswith("Char") else item.get("Precision", "4")
            layout = (">" if item.get("Endian") == "Big" else "<") + kind + str(int(width))
            try:
                values = np.fromfile(source, layout, offset=int(item.get("Seek", 0)))[: math.prod(shape)]
            except (OSError, TypeError) as error:
                raise InputError(f"{source.name} cannot be read ({error})") from None
        else:
            values = numbers((item.text or "").encode())
            values = values if kind == "f" else whole(values)
        if values.size != math.prod(shape):
            raise InputError(CUT_SHORT)
        return (values.astype(float) if values.dtype.kind == "f" else whole(values)).reshape(shape)

    def _hdf(self, source: Path, inner: str) -> Floats:
        import h5py

        if not source.is_file():  # its size is no concern: it may hold results too
            raise InputError(f"its data file {source.name} does not exist")
        try:
            with h5py.File(source, "r", locking=False) as file:
                data = file.get(inner)
                if not isinstance(data, h5py.Dataset) or data.dtype.kind not in "fiub":
                    raise InputError(f"{source.name} has no array {inner}")
                self.loaded += data.nbytes
                check_size(self.loaded)
                return np.asarray(data[()])
        except (OSError, RuntimeError):
            raise InputError(f"its data file {source.name} is damaged, cut short or unreadable") from None

    def points(self, geometry: Element) -> Floats:
        layout = (geometry.get("GeometryType") or geometry.get("Type") or "XYZ").upper()
        if layout in ("XY", "XYZ"):
            points = self.array(geometry).reshape(-1, len(layout))
        elif layout in ("X_Y", "X_Y_Z"):
            points = np.column_stack([self.array(item).ravel() for item in geometry.findall("DataItem")])
        else:
            raise InputError(f"the geometry type {layout} is not supported; save an unstructured grid")
        return np.pad(points.astype(float), [(0, 0), (0, 3 - points.shape[1])])

    def cells(self, raw: RawMesh, topology: Element) -> Ints:
        name = topology.get("TopologyType") or topology.attrib["Type"]
        kind = name.lower()
        if not (kind == "mixed" or kind.startswith("poly") or kind[:3] in _NAMED):
            raise unsupported(name)
        claimed = topology.get("NumberOfElements", "").strip()
        count = check_count(claimed, "cells") if claimed else None
        values = whole(self.array(topology))
        elements = _mixed(raw, values.ravel()) if kind == "mixed" else _uniform(raw, topology, kind, values)
        if count not in (None, len(elements)):
            raise InputError(f"the file claims {count:,} cells but lists {len(elements):,}")
        return elements

    def tags(self, raw: RawMesh, grid: Element, elements: Ints) -> None:
        for attribute in grid.iterfind("Attribute[@Center='Cell']"):
            scalar = (attribute.get("AttributeType") or attribute.get("Type") or "Scalar") == "Scalar"
            if scalar and attribute.find("DataItem/DataItem") is None:  # not computed from other arrays
                values = self.array(attribute).ravel()
                if len(values) == len(elements):
                    raw.tags.append(Tags(printable(attribute.get("Name", "")), elements, values))
        for group in grid.iterfind("Set"):
            if (group.get("SetType") or group.get("Type")) == "Cell":
                members = whole(self.array(group)).ravel()
                check_indices(members, len(elements), "a set", "cell")
                raw.sets.append(Selection(printable(group.attrib["Name"]), None, elements[members]))
        for note in grid.iterfind("Information"):  # where meshio keeps the names of Gmsh's groups
            if (note.text or "").lstrip().startswith("<main"):
                for entry in parse_xml((note.text or "").encode()):
                    raw.names[int(entry.attrib["dim"]), int(entry.text or "")] = printable(
                        entry.attrib["key"]
                    )


def _uniform(raw: RawMesh, topology: Element, kind: str, values: Ints) -> Ints:
    shape = _NAMED.get(kind[:3])
    if values.ndim == 2 and values.shape[1] > 1:
        size = values.shape[1]
    else:
        usual = kind.partition("_")[2] or (shape.corners if shape else 1 if kind == "polyvertex" else 2)
        size = int(topology.get("NodesPerElement") or usual)
    if shape is None and (
        kind == "polyhedron" or size not in FLAT_SHAPES or (kind, size > 2) == ("polyline", True)
    ):
        raise unsupported(kind)
    return raw.add(shape or FLAT_SHAPES[size], values.reshape(-1, size) - int(topology.get("BaseOffset", 0)))


def _mixed(raw: RawMesh, values: Ints) -> Ints:
    def layout(start: int) -> tuple[int, tuple[int, ...]]:
        kind = values.item(start)
        if kind in _SIZES:
            return 1 + _SIZES[kind], (0,)
        if (kind, values.item(start + 1)) not in ((1, 1), (2, 2), (3, 3), (3, 4)):
            raise unsupported(kind)
        return 2 + values.item(start + 1), (0, 1)

    heads = record_starts(values, layout)
    counted = values[heads] <= 3
    starts = heads + 1 + counted
    sizes = np.append(heads[1:], len(values)) - starts
    return raw.add_mixed(_SHAPES, np.where(counted, -sizes, values[heads]), values, starts, sizes)
