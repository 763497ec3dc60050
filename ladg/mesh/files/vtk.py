"""Legacy VTK files, as text and binary, and the cell types that all VTK formats share."""

import math
import re
from pathlib import Path
from urllib.parse import unquote_to_bytes

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.errors import InputError
from ladg.mesh.files.raw import FLAT_SHAPES, RawMesh, Shape, Tags
from ladg.mesh.files.source import CUT_SHORT, Cursor, check_count, decode, load, record_starts
from ladg.mesh.mesh import check_cell_count

NAME = "VTK"

_POLYLINE, _TRIANGLE, _POLYGON, _PIXEL, _QUADRILATERAL, _VOXEL = 4, 5, 7, 8, 9, 11
_LINEAR = {3: 2, 5: 3, 8: 4, 9: 4, 10: 4, 11: 8, 12: 8}
_TYPES = {
    Shape.POINT: (1, 2),
    Shape.LINE: (3, 21, 35, 68, 75),
    Shape.TRIANGLE: (5, 22, 34, 69, 76),
    Shape.QUADRILATERAL: (8, 9, 23, 28, 30, 70, 77),
    Shape.TETRAHEDRON: (10, 24, 71, 78),
    Shape.PYRAMID: (14, 27, 37, 74, 81),
    Shape.WEDGE: (13, 26, 31, 32, 73, 80),
    Shape.HEXAHEDRON: (11, 12, 25, 29, 33, 72, 79),
}
_SHAPES = {kind: shape for shape, kinds in _TYPES.items() for kind in kinds}
_NUMBERS = {
    **{"char": "i1", "signed_char": "i1", "short": "i2", "int": "i4", "long": "i8", "vtkidtype": "i4"},
    **{"unsigned_char": "u1", "unsigned_short": "u2", "unsigned_int": "u4", "unsigned_long": "u8"},
    **{"float": "f4", "double": "f8", "vtktypefloat32": "f4", "vtktypefloat64": "f8"},
    **{f"vtktype{sign}int{8 * size}": f"{sign or 'i'}{size}" for sign in ("", "u") for size in (1, 2, 4, 8)},
}
_COMPONENTS = {"VECTORS": 3, "NORMALS": 3, "TENSORS": 9, "TENSORS6": 6, "GLOBAL_IDS": 1, "PEDIGREE_IDS": 1}
_POLYDATA = {"VERTICES": 2, "LINES": _POLYLINE, "POLYGONS": _POLYGON, "TRIANGLE_STRIPS": 6}
_BLANK_LINE = re.compile(rb"\n[ \r]*\n")


def add_cells(raw: RawMesh, kinds: Ints, nodes: Ints, starts: Ints, sizes: Ints) -> Ints:
    """Add VTK cells, given as for `RawMesh.add_mixed`, and return their places."""
    if not len(kinds) == len(starts) == len(sizes):
        raise InputError(f"the file has {len(starts):,} cells but {len(kinds):,} cell types")
    kinds = kinds.copy()
    for general, size, kind in ((_POLYLINE, 2, 3), (_POLYGON, 3, _TRIANGLE), (_POLYGON, 4, _QUADRILATERAL)):
        kinds[(kinds == general) & (sizes == size)] = kind
    for kind, size in _LINEAR.items():
        if (wrong := (kinds == kind) & (sizes != size)).any():
            raise InputError(f"a {_SHAPES[kind].name.lower()} has {sizes[wrong][0]} nodes instead of {size}")
    nodes = nodes.copy()
    for kind, corner in ((_PIXEL, 2), (_VOXEL, 2), (_VOXEL, 6)):  # their corners go row by row
        first = starts[kinds == kind] + corner
        nodes[first], nodes[first + 1] = nodes[first + 1], nodes[first]
    return raw.add_mixed(_SHAPES, kinds, nodes, starts, sizes)


def read(path: Path) -> RawMesh:
    return _Reader(load(path)).read()


class _Reader:
    def __init__(self, data: bytes) -> None:
        self.file = Cursor(data)
        self.raw = RawMesh()
        self.on_cells = False  # whether arrays belong to cells
        self.length = 0  # of the arrays
        self.cells: tuple[Ints, Ints, Ints] | None = None
        self.grid: dict[str, Floats] = {}
        self.cell_arrays: list[tuple[str, Floats]] = []

    def read(self) -> RawMesh:
        file, raw = self.file, self.raw
        if not file.line().lower().startswith(b"# vtk datafile"):
            raise InputError("not a legacy VTK file, which starts with '# vtk DataFile'")
        file.rest_of_line()
        file.order = {b"ASCII": "", b"BINARY": ">"}[file.line().upper()]
        while words := self._header():
            self._section(words[0].upper(), words[1:])
        if self.cells is not None:
            raise InputError("the file is cut short: CELL_TYPES is missing")
        if "DIMENSIONS" in self.grid:
            self._structured()
        for name, values in self.cell_arrays:
            if len(values) != raw.count:
                raise InputError(
                    f"the cell array {name!r} has {len(values):,} values for {raw.count:,} cells"
                )
            raw.tags.append(Tags(name, np.arange(raw.count), values))
        if not file.order:
            raw.check_last_line(file.data)
        return raw

    def _header(self) -> list[str]:
        """The words of the next line that is not part of a METADATA block."""
        file = self.file
        while (line := file.line()).upper() == b"METADATA":
            end = _BLANK_LINE.search(file.data, file.position - 1)
            file.position = end.end() if end else len(file.data)
        return decode(line[:1000]).split()

    def _array(self, count: int, kind: str) -> Floats:
        if kind.lower() == "bit" and not self.file.order:
            kind = "int"
        if kind.lower() not in _NUMBERS:
            raise InputError(f"arrays of type {kind!r} are not supported")
        return self.file.read(count, _NUMBERS[kind.lower()])

    def _section(self, key: str, words: list[str]) -> None:
        if key == "DATASET":
            pass
        elif key == "POINTS":
            self.raw.points = self._array(3 * check_count(words[0], "points"), words[1]).reshape(-1, 3)
        elif key == "CELLS":
            self.cells = self._connectivity(check_count(words[0], "cells"), int(words[1]))
        elif key == "CELL_TYPES" and self.cells is not None:
            add_cells(self.raw, self._array(check_count(words[0], "cells"), "int"), *self.cells)
            self.cells = None
        elif key in _POLYDATA:
            cells = self._connectivity(check_count(words[0], "cells"), int(words[1]))
            add_cells(self.raw, np.full(len(cells[1]), _POLYDATA[key]), *cells)
        elif key in ("DIMENSIONS", "ORIGIN", "SPACING", "ASPECT_RATIO"):
            self.grid["SPACING" if key == "ASPECT_RATIO" else key] = np.array(words, float).reshape(3)
        elif key in ("X_COORDINATES", "Y_COORDINATES", "Z_COORDINATES"):
            self.grid[key[0]] = self._array(check_count(words[0], "points"), words[1])
        elif key in ("POINT_DATA", "CELL_DATA"):
            self.on_cells, self.length = key == "CELL_DATA", check_count(words[0], "values")
        else:
            self._attribute(key, words)

    def _attribute(self, key: str, words: list[str]) -> None:
        colour = "unsigned_char" if self.file.order else "float"
        if key == "SCALARS":
            start = self.file.position
            if self.file.line().upper().split()[:1] != [b"LOOKUP_TABLE"]:
                self.file.position = start
            self._field(words[0], int(words[2]) if words[2:] else 1, self.length, words[1])
        elif key == "FIELD":
            for _ in range(check_count(words[1], "arrays")):
                if not (header := self._header()):
                    raise InputError(CUT_SHORT)
                if header != ["NULL_ARRAY"]:
                    self._field(" ".join(header[:-3]), int(header[-3]), int(header[-2]), header[-1])
        elif key in _COMPONENTS:
            self._array(self.length * _COMPONENTS[key], words[1])
        elif key == "TEXTURE_COORDINATES":
            self._array(self.length * int(words[1]), words[2])
        elif key == "COLOR_SCALARS":
            self._array(self.length * int(words[1]), colour)
        elif key == "LOOKUP_TABLE":
            self._array(4 * int(words[1]), colour)
        else:
            raise InputError(
                f"found {key[:30]!r} where a section should start; the file is damaged or cut short"
            )

    def _field(self, name: str, components: int, length: int, kind: str) -> None:
        if kind == "string":
            return self._skip_strings(components * length)
        values = self._array(components * length, kind)
        if self.on_cells and components == 1:
            self.cell_arrays.append((decode(unquote_to_bytes(name)), values))

    def _skip_strings(self, count: int) -> None:
        file = self.file
        for _ in range(count):
            if file.position >= len(file.data):
                raise InputError(CUT_SHORT)
            if file.order:  # the first two bits tell how many bytes the length takes
                width = 8 >> (file.data[file.position] >> 6)
                length = int.from_bytes(file.data[file.position : file.position + width])
                file.position += width + length % 2 ** (8 * width - 2)
            else:
                file.rest_of_line()

    def _connectivity(self, count: int, size: int) -> tuple[Ints, Ints, Ints]:
        """The nodes of all cells, and each cell's start and size among them."""
        start = self.file.position
        if self.file.word().upper() == b"OFFSETS":  # from version 5 on
            offsets = self._array(count, decode(self.file.rest_of_line()))
            return self._array(size, self._header()[1]), offsets[:-1], np.diff(offsets)
        self.file.position = start
        values = self._array(size, "int")
        heads = record_starts(values, lambda i: (1 + values.item(i), (0,)))
        if len(heads) != count:
            raise InputError(f"the file claims {count:,} cells but lists {len(heads):,}")
        return values, heads + 1, values[heads]

    def _structured(self) -> None:
        raw, grid = self.raw, self.grid
        counts = [check_count(count, "points") for count in grid["DIMENSIONS"]]
        check_count(math.prod(counts), "points")
        check_cell_count(math.prod(max(count - 1, 1) for count in counts))
        if not len(raw.points):
            if "SPACING" in grid:
                origin = grid.get("ORIGIN", np.zeros(3))
                grid |= {
                    a: origin[i] + grid["SPACING"][i] * np.arange(counts[i]) for i, a in enumerate("XYZ")
                }
            if [len(grid.get(axis, ())) for axis in "XYZ"] != counts:
                raise InputError(CUT_SHORT)
            layers = np.meshgrid(grid["Z"], grid["Y"], grid["X"], indexing="ij")
            raw.points = np.stack(layers[::-1], axis=-1).reshape(-1, 3).astype(float)
        index = np.arange(len(raw.points)).reshape(counts[::-1]).squeeze()
        if index.ndim >= 2:
            windows = np.lib.stride_tricks.sliding_window_view(index, (2,) * index.ndim)
            cells = windows.reshape(-1, 2**index.ndim)[:, [0, 1, 3, 2, 4, 5, 7, 6][: 2**index.ndim]]
            raw.add(FLAT_SHAPES.get(2**index.ndim, Shape.HEXAHEDRON), cells)
