"""VTK's XML format for unstructured grids, in every encoding, with any number of pieces."""

import base64
import lzma
import re
import zlib
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from ladg.arrays import Floats
from ladg.errors import InputError
from ladg.mesh.build import check_indices
from ladg.mesh.files.raw import RawMesh, Tags
from ladg.mesh.files.source import (
    CUT_SHORT,
    check_count,
    check_size,
    load,
    numbers,
    parse_xml,
    printable,
    whole,
)
from ladg.mesh.files.vtk import add_cells

NAME = "VTU"

_UNPACKERS: dict[str, Any] = {
    "vtkZLibDataCompressor": zlib.decompressobj,
    "vtkLZMADataCompressor": lzma.LZMADecompressor,
}
_NUMBER = re.compile(r"U?Int(8|16|32|64)|Float(32|64)")
_APPENDED = re.compile(rb"(<AppendedData[^>]*>)\s*_")


def read(path: Path) -> RawMesh:
    data, appended = load(path), memoryview(b"")
    if start := _APPENDED.search(data):  # raw bytes are no XML, so take them out first
        end = data.rfind(b"</AppendedData>")
        if end < 0:
            raise InputError(CUT_SHORT)
        data, appended = data[: start.end(1)] + data[end:], memoryview(data)[start.end() : end]
    root = parse_xml(data)
    if root.tag != "VTKFile" or root.get("type") != "UnstructuredGrid":
        raise InputError("not a VTU file, whose root is a VTKFile of type UnstructuredGrid")
    arrays, raw = _Arrays(root, appended), RawMesh()
    points, offset = [raw.points], 0
    for piece in root.iterfind("UnstructuredGrid/Piece"):
        point_count = check_count(piece.attrib["NumberOfPoints"], "points")
        if not (count := check_count(piece.attrib["NumberOfCells"], "cells")):
            continue
        coordinates = arrays.read(piece, "Points/DataArray").reshape(point_count, -1)
        points.append(np.pad(coordinates, [(0, 0), (0, 3 - coordinates.shape[1])]))
        nodes, ends, kinds = (
            whole(arrays.read(piece, f"Cells/DataArray[@Name='{name}']"))
            for name in ("connectivity", "offsets", "types")
        )
        if len(ends) != count or ends[-1] != len(nodes):
            raise InputError(f"the file claims {count:,} cells, but its arrays do not match that")
        check_indices(nodes, point_count, "a cell")
        sizes = np.diff(ends, prepend=0)
        elements = add_cells(raw, kinds, nodes + offset, ends - sizes, sizes)
        offset += point_count
        for array in piece.iterfind("CellData/DataArray"):
            if int(array.get("NumberOfComponents") or 1) == 1 and _NUMBER.fullmatch(array.attrib["type"]):
                name, values = printable(array.get("Name", "")), arrays.read(array, ".")
                if len(values) != count:
                    raise InputError(
                        f"the cell array {name!r} has {len(values):,} values for {count:,} cells"
                    )
                raw.tags.append(Tags(name, elements, values))
    raw.points = np.concatenate(points)
    if len(points) > 2:
        raw.join_coincident_points("pieces")
    return raw


class _Arrays:
    """Decodes DataArray elements."""

    def __init__(self, root: Element, appended: memoryview) -> None:
        self.big_endian = root.get("byte_order") == "BigEndian"
        self.header = self._type(root.get("header_type", "UInt32"))
        self.compressor = root.get("compressor")
        self.appended = appended
        self.appended_raw = root.find("AppendedData[@encoding='raw']") is not None
        self.unpacked = 0

    def _type(self, name: str) -> np.dtype:
        if not _NUMBER.fullmatch(name):
            raise InputError(f"arrays of type {name!r} are not supported")
        return np.dtype(name.lower()).newbyteorder(">" if self.big_endian else "<")

    def read(self, parent: Element, path: str) -> Floats:
        """The flat array at `path`, as int64 or float64."""
        if (array := parent.find(path)) is None:
            raise InputError(f"the file lacks {path}")
        kind, encoding = self._type(array.attrib["type"]), array.get("format", "ascii")
        text = " ".join([array.text or "", *(child.tail or "" for child in array)]).encode()
        if encoding == "ascii":
            values = numbers(text)
        elif encoding == "appended":
            stream = _Stream(self.appended[int(array.attrib["offset"]) :], encoded=not self.appended_raw)
            values = np.frombuffer(self._bytes(stream), kind)
        else:
            values = np.frombuffer(
                self._bytes(_Stream(memoryview(b"".join(text.split())), encoded=True)), kind
            )
        return values.astype(float) if kind.kind == "f" else whole(values)

    def _bytes(self, stream: "_Stream") -> bytes:
        def header(count: int) -> list[int]:
            return np.frombuffer(stream.take(count * self.header.itemsize), self.header).tolist()

        if not self.compressor:
            return stream.take(header(1)[0])
        if self.compressor not in _UNPACKERS:
            raise InputError(f"{self.compressor} is not supported; save with zlib, LZMA or no compression")
        blocks, size, last = header(3)
        self.unpacked += max(blocks - 1, 0) * size + (last or size)
        check_size(self.unpacked)
        parts = []
        for block, packed in enumerate(header(blocks)):
            expected = last if last and block == blocks - 1 else size
            try:
                parts.append(_UNPACKERS[self.compressor]().decompress(stream.take(packed), expected + 1))
            except (zlib.error, lzma.LZMAError) as error:
                raise InputError(f"compressed data is damaged ({error})") from None
            if len(parts[-1]) != expected:
                raise InputError("compressed data does not have the size that its header states")
        return b"".join(parts)


class _Stream:
    """Bytes that are raw or in base64, where writers may or may not pad between header and data."""

    def __init__(self, data: memoryview, encoded: bool) -> None:
        self.data, self.encoded, self.spare = data, encoded, b""

    def take(self, count: int) -> bytes:
        missing = max(count - len(self.spare), 0)
        length = -(-missing // 3) * 4 if self.encoded else missing
        chunk, self.data = self.data[:length], self.data[length:]
        taken = self.spare + (base64.b64decode(chunk) if self.encoded else bytes(chunk))
        if len(taken) < count:
            raise InputError(CUT_SHORT)
        self.spare = taken[count:]
        return taken[:count]
