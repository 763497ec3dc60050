"""The other volume formats that meshio reads, with checks for what it would get wrong or leave out."""

import io
import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import meshio
import numpy as np

from ladg.errors import InputError
from ladg.mesh.files.guard import check_claim, parse_copy, to_raw
from ladg.mesh.files.hdf import open_hdf
from ladg.mesh.files.raw import RawMesh, unsupported
from ladg.mesh.files.source import (
    CUT_SHORT,
    as_utf8,
    check_size,
    decode,
    format_suffix,
    load,
    load_text,
    printable,
    rows,
)
from ladg.mesh.labels import counted, listing

NAME = "mesh"

# The modules of meshio, by suffix.
FORMATS = {f".{kind}": kind for kind in ("ugrid", "mdpa", "h5m", "hmf")}
FORMATS |= dict.fromkeys((".post", ".dato"), "permas") | dict.fromkeys((".tec", ".dat"), "tecplot")
FORMATS |= {".avs": "avsucd", ".f3grid": "flac3d"}
_LINE_BY_LINE = ("avsucd", "permas", "tecplot", "mdpa")
# Kratos names an element by its dimension and its number of nodes, and meshio by its geometry.
_KRATOS = {
    1: {2: b"Line2D2", 3: b"Line2D3"},
    2: {
        3: b"Triangle2D3",
        6: b"Triangle2D6",
        4: b"Quadrilateral2D4",
        8: b"Quadrilateral2D8",
        9: b"Quadrilateral2D9",
    },
    3: {
        4: b"Tetrahedra3D4",
        10: b"Tetrahedra3D10",
        6: b"Prism3D6",
        8: b"Hexahedra3D8",
        20: b"Hexahedra3D20",
        27: b"Hexahedra3D27",
    },
}


class _Prepared(NamedTuple):
    data: bytes  # what meshio is given
    unused: list[str]  # the sets that it would pass over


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
    kind = FORMATS[format_suffix(path)]

    def reader(copy: Path) -> meshio.Mesh:
        if kind not in _LINE_BY_LINE:
            return getattr(meshio, kind).read(copy)
        with _Ending(io.FileIO(copy)) as file, io.TextIOWrapper(file, "utf-8") as text:
            return getattr(meshio, kind).read(file if kind == "mdpa" else text)

    data, unused = _PREPARE[kind](path)
    name = path.name.lower().removesuffix(".gz")  # UGRID's layout is in its name
    mesh, said = parse_copy(reader, data, name)
    raw = to_raw(mesh, said, None)
    if kind == "permas" and any(block.nodes.shape[1] > block.shape.corners for block in raw.blocks):
        raise InputError(
            "meshio mixes up the nodes of PERMAS cells of second order; save as Gmsh 4.1 instead"
        )
    if unused := [*unused, *map(printable, mesh.cell_sets)]:
        raw.notices.append(f"these sets are not used: {listing(list(dict.fromkeys(unused)))}")
    raw.notices.append(
        f"read as {kind} by meshio, with fewer checks than the main formats; "
        f"check the groups, and that {counted(raw.count, 'element')} is all of the file"
    )
    return raw


def _avs(path: Path) -> _Prepared:
    text = re.sub(rb"\n[ \t]*#[^\n]*", b"", b"\n" + as_utf8(load_text(path))).lstrip()
    if len(counts := text.partition(b"\n")[0].split()) != 5:
        raise InputError("not an AVS-UCD file of one step, which starts with five counts")
    check_claim(max(map(int, counts)), "entries", text)
    return _Prepared(text, [])


def _flac3d(path: Path) -> _Prepared:
    data = load(path)
    return _Prepared(data if b"\0" in data[:8] else as_utf8(load_text(path)), [])


def _hdf(path: Path) -> _Prepared:
    sizes: list[int] = []
    with open_hdf(path) as store:
        store.visititems(lambda _, item: sizes.append(getattr(item, "nbytes", 0)))
        check_size(sum(sizes))
        if "tstt" in store and store["tstt/nodes/coordinates"].attrs.get("start_id", 1) != 1:
            raise InputError(
                "meshio needs the nodes to be numbered from 1; convert the file with `mbconvert`"
            )
        unused = ["all of MOAB's"] * ("tstt/sets/list" in store)
    return _Prepared(load(path), unused)


def _kratos(path: Path) -> _Prepared:
    text = re.sub(rb"\n\s+", b"\n", re.sub(rb"//[^\n]*", b"", b"\n" + as_utf8(load_text(path))))
    if text.count(b"\nBegin ") != text.count(b"\nEnd "):
        raise InputError(CUT_SHORT)
    if b"\nBegin Geometries" in text and b"\nBegin Elements" not in text:
        raise InputError("meshio reads no Geometries blocks; write the cells as Elements")
    values, starts, _ = rows(text.partition(b"\nBegin Nodes")[2].partition(b"\nEnd Nodes")[0])
    if text.count(b"\nBegin Nodes") != 1 or not np.array_equal(values[starts], np.arange(len(starts)) + 1):
        raise InputError("meshio needs one block of nodes, numbered 1, 2, 3 and so on; renumber them")

    def geometry(header: re.Match[bytes]) -> bytes:
        if not (size := re.search(rb"([23])D(\d+)", header[2])):
            raise unsupported(decode(header[2]))
        dim, nodes = int(size[1]) - (header[1] == b"Conditions"), int(size[2])
        if nodes == 1:
            name = b"Point2D"
        elif nodes == 2 or re.search(rb"Line(?!ar)|Beam|Truss", header[2]):
            name = _KRATOS[1].get(nodes, b"")
        else:
            flat = (dim, nodes) == (3, 3) or re.search(rb"Triangle|Quadri|Shell|Membrane|Surface", header[2])
            name = _KRATOS[2 if flat else dim].get(nodes, b"")
        if not name:
            raise unsupported(decode(header[2]))
        return b"\nBegin %s %s" % (header[1], name)

    parts = [decode(name) for name in re.findall(rb"\nBegin SubModelPart[ \t]([^\n]*)", text)]
    if len(re.findall(rb"\nBegin Properties", text)) > 1:
        parts.append("the property numbers")
    return _Prepared(re.sub(rb"\nBegin (Elements|Conditions)[ \t]([^\n]*)", geometry, text), parts)


def _permas(path: Path) -> _Prepared:
    text = re.sub(
        rb"\n![^\n]*", b"", b"\n" + re.sub(rb"\n ", b"\n", re.sub(rb"[ \t]+", b" ", load_text(path)))
    )
    if not re.search(rb"(?i)\n\$(FIN|EXIT|END STRUCTURE)", text):
        raise InputError(
            "the file has no end mark, so it may be cut short; if it is complete, add a line $FIN"
        )
    kept, sets = [], []
    for block in text.split(b"\n$")[1:]:
        head, _, body = block.partition(b"\n")
        head = re.sub(rb" ?= ?", b"=", head.strip())
        key = head.upper()
        if key.startswith((b"INCLUDE", b"COORTRANS")) or re.match(rb"COOR .*(CYL|SPH|RSYS)", key):
            raise InputError(f"${decode(head)} is not supported; write plain Cartesian coordinates")
        if key.startswith((b"COOR", b"ELEMENT")) and body.strip():
            kept.append(b"$%s\n%s\n" % (key, body.strip()))
        sets += [decode(name) for name in re.findall(rb"(?i)(?:SET|NAME)=(\S+)", head) if b"SET" in key]
    if sum(block.startswith(b"$COOR") for block in kept) != 1:
        raise InputError("meshio needs exactly one block $COOR")
    return _Prepared(as_utf8(b"".join(sorted(kept, key=lambda block: block[:2]))) + b"$FIN\n", sets)


def _tecplot(path: Path) -> _Prepared:
    text = as_utf8(load_text(path)).lstrip()
    zones = re.findall(rb"(?im)^[ \t]*ZONE\b", text)
    if not zones:
        raise InputError("not a Tecplot text file, which has a ZONE; it may be cut short")
    if len(zones) > 1:
        raise InputError("meshio reads only the first of the file's zones; save a single zone")
    for count in re.findall(rb"(?i)\b(?:N|E|NODES|ELEMENTS) *= *(\d+)", text):
        check_claim(count, "nodes or cells", text)
    return _Prepared(text, [])


_PREPARE: dict[str, Callable[[Path], _Prepared]] = {
    "avsucd": _avs,
    "flac3d": _flac3d,
    "h5m": _hdf,
    "hmf": _hdf,
    "mdpa": _kratos,
    "permas": _permas,
    "tecplot": _tecplot,
    "ugrid": lambda path: _Prepared(load(path), []),
}
