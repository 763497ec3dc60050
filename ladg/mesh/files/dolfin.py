"""DOLFIN's XML meshes. Markers within the file, and those of cells in `NAME_*.xml` beside it, become tags.

meshio cannot stand in: it reads no intervals and no markers within the file, and fails on those of facets.
"""

import re
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.errors import InputError
from ladg.mesh.build import check_indices
from ladg.mesh.files.raw import RawMesh, Shape, Tags, unsupported
from ladg.mesh.files.source import check_count, load, numbers, parse_xml, whole

NAME = "DOLFIN XML"

_SIMPLICES = (Shape.POINT, Shape.LINE, Shape.TRIANGLE, Shape.TETRAHEDRON)
_DIMENSIONS = {"interval": 1, "triangle": 2, "tetrahedron": 3}


def companions(path: Path) -> list[Path]:
    return [file for file in _beside(path).values() if re.search(rb"<mesh_(function|value)", _start(file))]


def read(path: Path) -> RawMesh:
    root = parse_xml(load(path))
    if (mesh := next(root.iter("mesh"), None)) is None:
        raise InputError("not a DOLFIN mesh, which has a <mesh> element; name the mesh, not its markers")
    if (kind := mesh.attrib["celltype"]) not in _DIMENSIONS:
        raise unsupported(kind)
    dim = _DIMENSIONS[kind]
    raw = RawMesh(_listed(mesh, "vertices", [*"xyz"[: int(mesh.attrib["dim"])]]), dim=dim)
    cells = whole(_listed(mesh, "cells", [f"v{k}" for k in range(dim + 1)]))
    raw.add(_SIMPLICES[dim], cells)
    for markers in mesh.iterfind("domains/mesh_value_collection"):
        _add_markers(raw, cells, markers, None, "the file's domains")
    if mesh.find("data/*") is not None:
        raw.notices.append("the file's <data> section is not read")
    files = companions(path)
    for name, file in _beside(path).items():
        if file in files:
            holder = parse_xml(load(file, file.name))
            markers = (holder.findall(".//mesh_value_collection") or holder.findall(".//mesh_function"))[0]
            _add_markers(raw, cells, markers, name, file.name)
    return raw


def _beside(path: Path) -> dict[str, Path]:
    """The files `NAME_part.xml` by their part."""
    pattern = re.compile(re.escape(re.sub(r"(?i)\.xml(\.gz)?$", "", path.name)) + r"_([^.]+)\.xml(\.gz)?")
    return {
        match[1]: file for file in sorted(path.parent.iterdir()) if (match := pattern.fullmatch(file.name))
    }


def _start(path: Path) -> bytes:
    """The text of a file before any mesh in it."""
    try:
        return re.split(rb"<mesh\s", load(path)[:4096])[0]
    except InputError:
        return b""


def _table(holder: Element, keys: list[str]) -> Floats:
    if (count := check_count(holder.get("size", len(holder)), holder.tag)) != len(holder):
        raise InputError(f"<{holder.tag}> claims {count:,} entries but lists {len(holder):,}")
    text = " ".join(entry.attrib[key] for entry in holder for key in keys)
    return numbers(text.replace("true", "1").replace("false", "0").encode()).reshape(count, len(keys))


def _listed(mesh: Element, tag: str, keys: list[str]) -> Floats:
    """The entries of a list in the order of their indices."""
    table = _table(mesh.findall(tag)[0], ["index", *keys])
    table = table[np.argsort(table[:, 0])]
    if not np.array_equal(table[:, 0], np.arange(len(table))):
        raise InputError(f"the {tag} are not numbered from 0 without gaps")
    return table[:, 1:]


def _add_markers(raw: RawMesh, cells: Ints, markers: Element, name: str | None, source: str) -> None:
    dim, by_cell = int(markers.attrib["dim"]), markers.tag == "mesh_value_collection"
    if dim == raw.dim:
        index, values = _table(markers, ["cell_index" if by_cell else "index", "value"]).T
        if not by_cell and len(index) != len(cells):
            raise InputError(f"{source} has {len(index):,} values, but the mesh has {len(cells):,} cells")
        check_indices(elements := whole(index), len(cells), source, "cell")
    elif dim == raw.dim - 1 and by_cell:
        *indices, values = _table(markers, ["cell_index", "local_entity", "value"]).T
        owners, local = map(whole, indices)
        check_indices(owners, len(cells), source, "cell")
        sides = [[k] if dim == 0 else np.delete(range(dim + 2), k) for k in range(dim + 2)]
        faces = np.sort(cells, axis=1)[owners[:, None], np.array(sides)[local]]
        elements = raw.add(_SIMPLICES[dim], faces)
    elif dim == 0 and not by_cell and name:
        index, values = _table(markers, ["index", "value"]).T
        raw.set_point_values(name, whole(index), values)
        return
    else:
        raw.notices.append(
            f"the markers of dimension {dim} in {source} are not read: their numbering is not in the file; "
            "use the mesher's file, or save them as a MeshValueCollection or as XDMF"
        )
        return
    floats = markers.get("type") in ("double", "float")
    raw.tags.append(Tags(name, elements, values if floats else whole(values)))
