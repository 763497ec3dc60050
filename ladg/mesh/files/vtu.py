"""VTK's XML format for unstructured grids, through meshio.

meshio gets only the arrays that a mesh needs, all inline: it mixes up the offsets of raw appended data.
"""

import base64
import lzma
import re
import zlib
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

import meshio
import numpy as np

from ladg.errors import InputError
from ladg.mesh.files.guard import parse_copy, to_raw
from ladg.mesh.files.raw import RawMesh
from ladg.mesh.files.source import CUT_SHORT, check_count, check_size, load, parse_xml, printable
from ladg.mesh.labels import listing

NAME = "VTU"

_UNPACKERS: dict[str | None, Any] = {
    None: None,
    "vtkZLibDataCompressor": zlib.decompressobj,
    "vtkLZMADataCompressor": lzma.LZMADecompressor,
}
_APPENDED = re.compile(rb"(<AppendedData[^>]*>)\s*_")
_ENDS = "vtk:offsets"  # the offsets once more as a cell array, since meshio does not compare them with types


def read(path: Path) -> RawMesh:
    data, appended = load(path), b""
    if start := _APPENDED.search(data):  # raw bytes are no XML, so take them out first
        if (end := data.rfind(b"</AppendedData>")) < 0:
            raise InputError(CUT_SHORT)
        data, appended = data[: start.end(1)] + data[end:], data[start.end() : end]
    root = parse_xml(data)
    if root.tag != "VTKFile" or root.get("type") != "UnstructuredGrid":
        raise InputError("not a VTU file, whose root is a VTKFile of type UnstructuredGrid")
    if root.get("compressor") not in _UNPACKERS:
        raise InputError(
            f"{root.get('compressor')!r} is not supported; save with zlib, LZMA or no compression"
        )
    pieces = [
        piece for piece in root.iterfind("*/Piece") if check_count(piece.attrib["NumberOfCells"], "cells")
    ]
    if len(pieces) > 1:
        raise InputError(
            f"meshio reads only one of the {len(pieces)} pieces; save the grid again in ParaView"
        )
    if not pieces:
        return RawMesh()
    check_count(pieces[0].attrib["NumberOfPoints"], "points")

    mesh, said = parse_copy(meshio.vtu.read, tostring(_plain(root, pieces[0], appended)))
    ends = mesh.cell_data.pop(_ENDS, [])
    raw = to_raw(mesh, said, int(pieces[0].attrib["NumberOfCells"]))
    for kind in ("String", "Bit"):
        if left := [array.get("Name", "") for array in pieces[0].iterfind(f"CellData/*[@type='{kind}']")]:
            raw.notices.append(f"cell arrays of type {kind} are left out: {printable(listing(left))}")
    sizes = np.concatenate([np.full(len(block.nodes), block.nodes.shape[1]) for block in raw.blocks])
    if not np.array_equal(np.concatenate(ends).ravel(), np.cumsum(sizes)):
        raise InputError("the cells do not have the numbers of nodes that their types need")
    return raw


def _plain(root: Element, piece: Element, appended: bytes) -> Element:
    """A file of the piece's points, cells and numeric arrays."""
    starts = sorted({int(array.attrib["offset"]) for array in root.iterfind(".//*[@format='appended']")})
    stops = dict(zip(starts, [*starts[1:], None], strict=False))
    encoded = root.find("AppendedData[@encoding='raw']") is None
    plain = Element(root.tag, root.attrib, version="1.0")
    copy, unpacked = SubElement(SubElement(plain, "UnstructuredGrid"), "Piece", piece.attrib), 0
    for section in ("Points", "Cells", "PointData", "CellData"):
        holder = SubElement(copy, section)
        for array in piece.iterfind(f"{section}/DataArray[@type!='String'][@type!='Bit']"):
            kept = SubElement(holder, array.tag, {"Name": ""} | array.attrib)
            if section == "Points" and not kept.get("NumberOfComponents"):
                kept.set("NumberOfComponents", "3")
            kept.text = " ".join([array.text or "", *(child.tail or "" for child in array)])
            if (form := array.get("format", "ascii")) == "ascii":  # keep every digit
                kept.set("type", array.attrib["type"].replace("Float32", "Float64"))
                continue
            start = int(array.get("offset", 0))
            stored = appended[start : stops[start]] if form == "appended" else kept.text.encode()
            if encoded or form != "appended":  # writers may or may not pad between header and data
                stored = b"".join(map(base64.b64decode, re.findall(rb"[^=]+=*", stored.strip())))
            header, unpacked = _measure(root, stored, unpacked)
            kept.text = (base64.b64encode(stored[:header]) + base64.b64encode(stored[header:])).decode()
            kept.set("format", "binary")
    for offsets in copy.findall("Cells/DataArray[@Name='offsets']"):
        SubElement(holder, offsets.tag, offsets.attrib, Name=_ENDS).text = offsets.text
    return plain


def _measure(root: Element, stored: bytes, unpacked: int) -> tuple[int, int]:
    """The length of a compressed array's header, and `unpacked` plus its size, which meshio trusts."""
    if (unpacker := _UNPACKERS[root.get("compressor")]) is None:
        return 0, unpacked
    order = ">" if root.get("byte_order") == "BigEndian" else "<"
    kind = np.dtype(order + ("u8" if root.get("header_type") == "UInt64" else "u4"))
    blocks, size = np.frombuffer(stored, kind, 2).tolist()
    check_size(unpacked := unpacked + blocks * size)
    header = position = (3 + blocks) * kind.itemsize
    for length in np.frombuffer(stored, kind, 3 + blocks)[3:].tolist():
        try:
            if len(unpacker().decompress(stored[position : position + length], size + 1)) > size:
                raise InputError("compressed data is larger than its header states")
        except (zlib.error, lzma.LZMAError) as error:
            raise InputError(f"compressed data is damaged ({error})") from None
        position += length
    return header, unpacked
