"""Legacy VTK files, through meshio, once their header lines are checked and put in the words it knows."""

import math
import re
from pathlib import Path
from urllib.parse import unquote_to_bytes

import meshio

from ladg.errors import InputError
from ladg.mesh.files.guard import check_claim, parse_copy, to_raw
from ladg.mesh.files.raw import RawMesh
from ladg.mesh.files.source import check_count, decode, load
from ladg.mesh.mesh import check_cell_count

NAME = "VTK"

_START = re.compile(rb"\s*# vtk datafile[^\n]*\n[^\n]*\n\s*(ascii|binary)\b", re.I)
_HEADER = re.compile(rb"\n[ \t]*(?![-+.\d]+[\seE])([!-~\x80-\xff][\t -~\x80-\xff]{3,400})\r?(?=\n)")
_NOTES = re.compile(rb"(\nDATASET \w+\s*\n)FIELD .*?\n(?=POINTS |DIMENSIONS )", re.S)  # may hold text
# meshio knows the first spelling of a number type only before version 5, and the second only from then on.
_TYPES = {"char": "vtktypeint8", "short": "vtktypeint16", "int": "vtktypeint32", "long": "vtktypeint64"}
_TYPES |= {f"unsigned_{old}": new.replace("int", "uint") for old, new in _TYPES.items()}
_TYPES |= {"float": "float", "double": "double"}
_OLD = {name: old for old, new in _TYPES.items() for name in (old, new)}
_OLD |= {"vtkidtype": "int", "signed_char": "char"}
# The place of the number type in a header line; in that of a field array it is 3.
_TYPED = dict.fromkeys(("POINTS", "SCALARS", "VECTORS", "NORMALS", "TENSORS"), 2)
_TYPED |= {f"{axis}_COORDINATES": 2 for axis in "XYZ"} | {"OFFSETS": 1, "CONNECTIVITY": 1}
# Arrays that meshio does not know, with the number of words in their header lines.
_AS_SCALARS = {"TEXTURE_COORDINATES": 4, "TENSORS6": 3, "GLOBAL_IDS": 3, "PEDIGREE_IDS": 3}


def read(path: Path) -> RawMesh:
    data = load(path)
    if not (start := _START.match(data)):
        raise InputError("not a legacy VTK file, which has '# vtk DataFile', a title, and ASCII or BINARY")
    headers = _Headers(data, text=start[1].upper() == b"ASCII")
    body = _HEADER.sub(headers.rewrite, _NOTES.sub(rb"\1", data[start.end() :] + b"\n", count=1))
    head = b"# vtk DataFile Version %s\n\n%s" % (b"5.1" if headers.new else b"4.2", start[1])
    mesh, said = parse_copy(meshio.vtk.read, head + body)
    raw = to_raw(mesh, said, headers.cells)
    if headers.nodes not in (None, sum(block.nodes.size for block in raw.blocks)):
        raise InputError("the cells do not have the numbers of nodes that their types need")
    if not headers.new and b"\nCELL_DATA" in body and any(block.type == "polygon" for block in mesh.cells):
        raw.notices.append("meshio reads no cell arrays beside polygons before version 5; save as .vtu")
    for arrays in (raw.tags, raw.cell_arrays):
        arrays[:] = [array._replace(name=decode(unquote_to_bytes(array.name or ""))) for array in arrays]
    raw.point_arrays = {decode(unquote_to_bytes(name)): values for name, values in raw.point_arrays.items()}
    if headers.text:
        raw.check_last_line(data)
    return raw


class _Headers:
    def __init__(self, data: bytes, text: bool) -> None:
        self.data, self.text = data, text
        self.new = re.search(rb"\nOFFSETS \w+\s*\n", data) is not None  # version 5
        self.cells: int | None = None
        self.nodes: int | None = None  # of all cells together

    def rewrite(self, line: re.Match[bytes]) -> bytes:
        words = decode(line[1]).split() or [""]
        key, before = words[0].upper(), b"\n"
        place = 3 if len(words) == 4 and (words[1] + words[2]).isdecimal() else _TYPED.get(key, 0)
        if key in ("CELLS", "POLYGONS") and len(words) == 3:
            self.cells = check_claim(words[1], "cells", self.data) - self.new
            self.nodes = check_claim(words[2], "corners", self.data) - (0 if self.new else self.cells)
            if key == "POLYGONS":  # as an unstructured grid, which is all that meshio reads
                kind = 7 if self.new else {3 * self.cells: 5, 4 * self.cells: 9}.get(self.nodes, 7)
                kinds = b"%d " % kind if self.text else kind.to_bytes(4)
                before, words[0] = b"\nCELL_TYPES %d\n%s\n" % (self.cells, kinds * self.cells), "CELLS"
        elif key in ("VERTICES", "LINES", "TRIANGLE_STRIPS") and len(words) == 3:
            raise InputError(f"polygonal data with {key} is not supported; save an unstructured grid")
        elif key == "DATASET":
            words = [word.upper().replace("POLYDATA", "UNSTRUCTURED_GRID") for word in words]
        elif key == "DIMENSIONS":
            check_count(math.prod(check_count(word, "points") for word in words[1:]), "points")
            steps = [int(word) - 1 for word in words[1:] if int(word) > 1]
            check_cell_count(math.prod(steps) * math.factorial(len(steps)))
        elif key == "COLOR_SCALARS":  # meshio reads these as binary even in text
            kind_of_colour = self._type("float" if self.text else "unsigned_char")
            words = ["SCALARS vtk_colours", kind_of_colour, words[2], "\nLOOKUP_TABLE default"]
        elif key in _AS_SCALARS and len(words) == _AS_SCALARS[key] and words[-1].lower() in _OLD:
            width = {"TEXTURE_COORDINATES": words[2], "TENSORS6": "6"}.get(key, "1")
            name = f"vtk_{words[1]}" if width == "1" else words[1]  # so that it gives no groups
            words = ["SCALARS", name, self._type(words[-1].lower()), width, "\nLOOKUP_TABLE default"]
        elif key in ("CELL_TYPES", "POINT_DATA", "CELL_DATA") and len(words) == 2:
            count = check_claim(words[1], "values", self.data)
            if key != "POINT_DATA" and self.cells not in (None, count):
                raise InputError(f"the file has {self.cells:,} cells but {count:,} {key}")
        elif 0 < place < len(words) and words[place].lower() in (*_OLD, "string", "bit"):
            counts = words[1:place] if place == 3 or key == "POINTS" or key[1] == "_" else []
            check_claim(math.prod(map(int, counts)), "values", self.data)
            words[place] = self._type(words[place].lower())
            words[0] = "VECTORS" if (key, place) == ("NORMALS", 2) else words[0]
        else:
            return line[0]
        return before + " ".join(words).encode()

    def _type(self, name: str) -> str:
        if name not in _OLD:
            raise InputError(f"arrays of type {name!r} are not supported; save without them, or as .vtu")
        if self.text:  # keep every digit
            name = "double" if name in ("float", "double") else "long"
        return _TYPES[_OLD[name]] if self.new else _OLD[name]
