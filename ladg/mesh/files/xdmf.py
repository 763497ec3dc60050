"""XDMF 2 and 3. meshio reads the arrays, one at a time, since it refuses files of several grids.

The first grid with cells is the mesh. Further grids add tags to it, which is how FEniCS stores them.
Mixed topologies are split here, since meshio fails on those with points or second-order cells.
"""

import contextlib
import io
import re
from collections.abc import Iterator
from pathlib import Path, PureWindowsPath
from xml.etree.ElementTree import Element, SubElement, tostring

import h5py
import meshio
import numpy as np
from meshio.xdmf.common import xdmf_idx_to_meshio_type, xdmf_to_meshio_type

from ladg.arrays import Floats, Ints
from ladg.errors import InputError
from ladg.mesh.build import check_indices
from ladg.mesh.files.guard import cell_shape, parse
from ladg.mesh.files.raw import RawMesh, Tags, as_columns, unsupported
from ladg.mesh.files.source import check_file, check_size, load, parse_xml, printable, record_starts, whole
from ladg.mesh.labels import Selection

NAME = "XDMF"

_TOPOLOGIES = {name.lower(): kind for name, kind in xdmf_to_meshio_type.items()}
_SHAPES = {code: shape for code, kind in xdmf_idx_to_meshio_type.items() if (shape := cell_shape(kind))}


def companions(path: Path) -> list[Path]:
    items = parse_xml(load(path)).iter("DataItem")
    return [_location(path, item)[0] for item in items if item.get("Format") in ("HDF", "Binary")]


def read(path: Path) -> RawMesh:
    root = parse_xml(load(path))
    if root.tag != "Xdmf":
        raise InputError("not an XDMF file, whose root is <Xdmf>")
    if any(item.get("href") for item in root.iter() if item.tag.endswith("include")):
        raise InputError("includes of other XML files are not supported; save a single XDMF file")
    arrays, raw = _Arrays(path, root), RawMesh()
    first = np.empty(0, np.int64)  # the cells of the first grid, which a grid without its own refers to
    for grid in _grids(root):
        if (geometry := grid.find("Geometry[DataItem]")) is not None:  # else that of the first grid
            layout = (geometry.get("GeometryType") or geometry.get("Type") or "XYZ").upper()
            if layout not in ("XY", "XYZ"):
                raise InputError(f"the geometry type {layout!r} is not supported; save the points as XYZ")
            points = arrays.read(geometry).reshape(-1, len(layout)).astype(float)
            if len(raw.points) and not np.array_equal(points, raw.points):
                raise InputError("grids with points of their own are not supported; save a single grid")
            raw.points = points
        elements = first
        if (topology := grid.find("Topology")) is not None:
            elements = _add_cells(raw, arrays, topology)
            first = first if len(first) else elements
            _add_sets(raw, arrays, grid, elements)
        for attribute in grid.iterfind("Attribute"):
            _add_attribute(raw, arrays, attribute, elements, may_group=topology is not None)
    return raw


def _grids(root: Element) -> Iterator[Element]:
    """The grids in the file's order, of a time series only the first."""
    pending = root.findall("Domain/Grid")[::-1]
    while pending:
        yield (grid := pending.pop())
        pending += grid.findall("Grid")[: 1 if grid.get("CollectionType") == "Temporal" else None][::-1]


def _size(kind: str) -> int:
    """The number of nodes of one of meshio's cell types."""
    shape = cell_shape(kind)
    return int(re.sub(r"\D", "", kind) or (shape.corners if shape else 0))


def _add_cells(raw: RawMesh, arrays: "_Arrays", topology: Element) -> Ints:
    name = topology.get("TopologyType") or topology.attrib["Type"]
    if name.lower() == "mixed":
        elements = _mixed(raw, whole(arrays.read(topology)).ravel())
    elif shape := cell_shape(kind := _TOPOLOGIES.get(name.lower(), "")):
        nodes = whole(arrays.read(topology)) - int(topology.get("BaseOffset", 0))
        if nodes.ndim == 2 and nodes.shape[1] not in (1, _size(kind)):
            raise unsupported(f"{name} with {nodes.shape[1]} nodes")
        elements = raw.add(shape, nodes.reshape(-1, _size(kind)))
    else:
        raise unsupported(printable(name))
    if (claimed := int(topology.get("NumberOfElements", "").strip() or len(elements))) != len(elements):
        raise InputError(f"the file claims {claimed:,} cells but lists {len(elements):,}")
    return elements


def _mixed(raw: RawMesh, values: Ints) -> Ints:
    """Each cell is a code and its nodes; points and lines have their number of nodes in between."""

    def layout(start: int) -> tuple[int, tuple[int, ...]]:
        if (code := values.item(start)) not in _SHAPES or (code <= 2 and values.item(start + 1) != code):
            raise unsupported(code)
        return (2 + code, (0, 1)) if code <= 2 else (1 + _size(xdmf_idx_to_meshio_type[code]), (0,))

    heads = record_starts(values, layout)
    starts = heads + 1 + (values[heads] <= 2)
    return raw.add_mixed(_SHAPES, values[heads], values, starts, np.append(heads[1:], len(values)) - starts)


def _add_attribute(
    raw: RawMesh, arrays: "_Arrays", attribute: Element, elements: Ints, may_group: bool
) -> None:
    name, centre = printable(attribute.get("Name", "")), attribute.get("Center", "Node")
    scalar = (attribute.get("AttributeType") or attribute.get("Type") or "Scalar") == "Scalar"
    count = {"Cell": len(elements), "Node": len(raw.points)}.get(centre, 0)
    tags = may_group and scalar and centre == "Cell"
    try:
        plain = count and len(attribute.findall(".//DataItem")) == 1  # not computed from other arrays
        values = arrays.read(attribute) if plain else np.empty(0)
    except ValueError:
        if tags:
            raise
        values = np.empty(0)
    if not values.size or values.size % count or (scalar and values.size != count):
        raw.notices.append(f"the attribute {name!r} is left out: it is no plain array on cells or nodes")
    elif centre == "Node":
        raw.add_point_array(name, values.reshape(count, -1))
    elif tags:
        raw.tags.append(Tags(name, elements, values.ravel()))
    else:
        raw.cell_arrays.append(Tags(name, elements, as_columns(values.reshape(count, -1))))


def _add_sets(raw: RawMesh, arrays: "_Arrays", grid: Element, elements: Ints) -> None:
    for group in grid.iterfind("Set"):
        name, kind = printable(group.get("Name", "")), group.get("SetType") or group.get("Type") or "Node"
        if kind not in ("Cell", "Node"):
            raw.notices.append(f"the set {name!r} of type {printable(kind)} is not read; use a grid of faces")
            continue
        members = whole(arrays.read(group)).ravel()
        check_indices(members, len(elements if kind == "Cell" else raw.points), "a set", kind.lower())
        if kind == "Cell":
            raw.sets.append(Selection(name, None, elements[members]))
        else:
            raw.node_sets.append(Selection(name, None, members))
    for note in grid.iterfind("Information"):  # where meshio keeps the names of Gmsh's groups
        if (note.text or "").lstrip().startswith("<main"):
            for entry in parse_xml((note.text or "").encode()):
                raw.names[int(entry.attrib["dim"]), int(entry.text or "")] = printable(entry.attrib["key"])


def _location(path: Path, item: Element) -> tuple[Path, str]:
    text = (item.text or "").strip()
    name, _, inner = text.rpartition(":") if item.get("Format") == "HDF" else (text, "", "")
    # Some writers give the path from their working folder, and files get moved in pairs.
    stated, beside = path.parent / name, path.parent / PureWindowsPath(name).name
    return (beside if beside.is_file() and not stated.is_file() else stated), inner


class _Document(io.BytesIO):
    """XML in memory that has a path too, since meshio looks for HDF5 files beside it."""

    path = ""

    def __fspath__(self) -> str:
        return self.path


class _Arrays:
    def __init__(self, path: Path, root: Element) -> None:
        self.path, self.root, self.loaded = path, root, 0

    def read(self, holder: Element) -> Floats:
        """The array in `holder`, as int64 or float64. meshio reads it as the points of a bare grid."""
        item = self._resolve(holder.findall("DataItem")[0])
        if (
            item.get("ItemType", "Uniform") != "Uniform"
            or item.get("Endian") == "Big"
            or int(item.get("Seek", 0))
        ):
            raise InputError("computed, big-endian or offset data items are not supported; save as HDF5")
        form, kind = item.get("Format", "XML"), item.get("NumberType") or item.get("DataType") or "Float"
        width = "8" if form == "XML" else "1" if "Char" in kind else item.get("Precision", "4")
        plain = Element("DataItem", Format=form, DataType=kind.replace("Char", "Int"), Precision=width)
        plain.set("Dimensions", item.attrib["Dimensions"])
        plain.text, (source, inner) = (
            item.text,
            _location(self.path, item) if form != "XML" else (self.path, ""),
        )
        if form == "HDF":
            self._check_hdf(source, inner)
            plain.text = f"{source.name}:{inner}"
        elif form == "Binary":
            check_file(source, source.name)
            plain.text = str(source)
        parent = root = Element("Xdmf", Version="3.0")
        for tag in ("Domain", "Grid", "Geometry"):
            parent = SubElement(parent, tag, Type="XYZ")
        parent.append(plain)
        document = _Document(tostring(root))
        document.path = str(source.parent / "grid.xdmf")
        values = parse(meshio.xdmf.read, document)[0].points
        return values.astype(float) if values.dtype.kind == "f" else whole(values)

    def _resolve(self, item: Element) -> Element:
        if (reference := item.get("Reference")) is None:
            return item
        target = (item.text or "" if reference == "XML" else reference).strip()
        with contextlib.suppress(SyntaxError, TypeError):
            if (found := self.root.find("." + target.removeprefix("/Xdmf"))) is not None:
                return found
        raise InputError(f"the reference {printable(target[:80])!r} leads to no data")

    def _check_hdf(self, source: Path, inner: str) -> None:
        if not source.is_file():  # its size is no concern: it may hold results too
            raise InputError(f"its data file {source.name} does not exist")
        try:
            with h5py.File(source, "r") as file:
                data = file.get(inner)
                if not isinstance(data, h5py.Dataset) or data.dtype.kind not in "fiub":
                    raise InputError(f"{source.name} has no array {printable(inner)}")
                self.loaded += data.nbytes
        except (OSError, RuntimeError):
            raise InputError(f"its data file {source.name} is damaged, cut short or unreadable") from None
        check_size(self.loaded)
