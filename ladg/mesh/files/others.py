"""The other volume formats that meshio reads, with the checks that need little knowledge of each."""

import io
import re
from pathlib import Path
from typing import Any

import h5py
import meshio
import numpy as np

from ladg.errors import InputError
from ladg.mesh.files.guard import check_claim, parse_copy, to_raw
from ladg.mesh.files.raw import RawMesh
from ladg.mesh.files.source import CUT_SHORT, check_size, decode, format_suffix, load, parse_xml, printable
from ladg.mesh.labels import Selection, counted, listing

NAME = "mesh"

# The modules of meshio, by suffix.
FORMATS = {f".{kind}": kind for kind in ("med", "su2", "ugrid", "mdpa", "cgns", "h5m", "hmf")}
FORMATS |= dict.fromkeys((".bdf", ".nas", ".fem"), "nastran") | dict.fromkeys((".post", ".dato"), "permas")
FORMATS |= {".avs": "avsucd", ".f3grid": "flac3d", ".xml": "dolfin", ".tec": "tecplot", ".dat": "tecplot"}
_LINE_BY_LINE = ("nastran", "su2", "avsucd", "permas", "tecplot", "mdpa")
_NASTRAN_CELL = re.compile(rb"(?im)^C(?:TRI|TRA|QUAD|SHEAR|PLST|TETRA|PYRA|PENTA|HEXA)")


class _Ending(io.BufferedReader):
    """Some readers would wait at the end of a cut file forever."""

    ends = 0

    def _watch(self, data: bytes) -> bytes:
        self.ends += not data
        if self.ends > 1000:
            raise InputError(CUT_SHORT)
        return data

    def read1(self, size: int = -1) -> bytes:
        return self._watch(super().read1(size))

    def readline(self, size: int | None = -1) -> bytes:
        return self._watch(super().readline(size))


def read(path: Path) -> RawMesh:
    kind, data = FORMATS[format_suffix(path)], load(path)

    def reader(copy: Path) -> meshio.Mesh:
        if kind in ("med", "cgns", "h5m", "hmf"):
            sizes: list[int] = []
            with h5py.File(copy, "r") as store:
                store.visititems(lambda _, item: sizes.append(getattr(item, "nbytes", 0)))
            check_size(sum(sizes))
        if kind not in _LINE_BY_LINE:
            return getattr(meshio, kind).read(copy)
        with _Ending(io.FileIO(copy)) as file:
            return getattr(meshio, kind).read(file if kind == "mdpa" else io.TextIOWrapper(file, "latin-1"))

    declared, markers = _declared_cells(kind, data), []
    if kind == "su2":  # meshio keeps only numbers as markers
        head, *parts = re.split(rb"(?m)^[ \t]*MARKER_TAG *=(.*)", data)
        markers = [decode(name) for name in parts[::2]]
        data = head + b"".join(b"MARKER_TAG=%d%s" % pair for pair in enumerate(parts[1::2], 1))
    elif kind == "nastran" and b"BEGIN BULK" not in data:
        data = b"BEGIN BULK\n" + data
    mesh, said = parse_copy(
        reader, data, path.name.lower().removesuffix(".gz")
    )  # UGRID's layout is in its name
    raw = to_raw(mesh, said, declared)
    if kind == "nastran" and len(_NASTRAN_CELL.findall(data)) != sum(len(b) for b in mesh.cells if b.dim > 1):
        raise InputError(
            "meshio would leave out cells, such as those in large fields; save with small fields"
        )
    if markers:
        _name_groups(raw, "su2:tag", {tag: [name] for tag, name in enumerate(markers, 1)})
    if families := getattr(mesh, "cell_tags", None):
        _name_groups(raw, "cell_tags", families)
    if mesh.cell_sets:
        raw.notices.append(
            f"these sets are not used: {listing([printable(name) for name in mesh.cell_sets])}"
        )
    raw.notices.append(
        f"read as {kind} by meshio, with fewer checks than the main formats; "
        f"check the groups, and that {counted(raw.count, 'element')} is all of the file"
    )
    return raw


def _declared_cells(kind: str, data: bytes) -> int | None:
    """The number of cells where the file states it and meshio does not check it. Refuses visible cuts."""

    def total(pattern: bytes) -> int:
        return sum(check_claim(count, "entries", data) for count in re.findall(pattern, data))

    if kind == "dolfin":
        parse_xml(data)
        if total(rb"<(?:vertices|cells) +size=.(\d+)") != len(
            re.findall(rb"<(?:vertex|triangle|tetrahedron) ", data)
        ):
            raise InputError(CUT_SHORT)
    if kind == "su2":
        total(rb"NPOIN *= *(\d+)")
        if b"NMARK" not in data or total(rb"NMARK *= *(\d+)") != len(
            re.findall(rb"(?m)^\s*MARKER_ELEMS", data)
        ):
            raise InputError(CUT_SHORT)
        return total(rb"(?m)^\s*(?:NELEM|MARKER_ELEMS) *= *(\d+)")
    if kind == "permas" and b"$FIN" not in data.upper():
        raise InputError(CUT_SHORT)
    if kind == "mdpa" and len(re.findall(rb"(?m)^\s*Begin ", data)) != len(
        re.findall(rb"(?m)^\s*End ", data)
    ):
        raise InputError(CUT_SHORT)
    if kind == "tecplot" and len(re.findall(rb"(?im)^\s*ZONE\b", data)) > 1:
        raise InputError("meshio reads only the first of the file's zones; save a single zone")
    return None


def _name_groups(raw: RawMesh, array: str, names: dict[Any, list[str]]) -> None:
    """Replace an array by sets: each of its values stands for the sets with those `names`."""
    parts = [tags for tags in raw.tags if tags.name == array]
    raw.tags = [tags for tags in raw.tags if tags.name != array]
    for name in dict.fromkeys(name for listed in names.values() for name in listed) if parts else ():
        values = [value for value, listed in names.items() if name in listed]
        members = np.concatenate([tags.elements[np.isin(tags.values, values)] for tags in parts])
        raw.sets.append(Selection(printable(name).strip(), None, members))
