"""Runs one of meshio's single-format readers quietly, and checks that it kept every cell.

`meshio.read` is never used: it prints and exits on a bad file.
"""

import re
import tempfile
from collections.abc import Callable
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import meshio
import meshio._common
import numpy as np

from ladg.arrays import Ints
from ladg.errors import InputError
from ladg.mesh.files.raw import FLAT_SHAPES, RawMesh, Shape, Tags, as_columns, unsupported
from ladg.mesh.files.source import CUT_SHORT, check_count, printable, whole

_FAMILIES = {"vertex": Shape.POINT, "line": Shape.LINE, "curve": Shape.LINE, "quad": Shape.QUADRILATERAL}
_FAMILIES |= {"tetra": Shape.TETRAHEDRON} | {shape.name.lower(): shape for shape in Shape}
_LAGRANGE = {10: 3, 15: 4, 21: 5}  # orders by size; VTK and Gmsh number a triangle's nodes alike
_CELL_TYPE = re.compile(r"pixel|\w+_prism|(wedge|pyramid|hexahedron|quad|triangle)\d+|VTK_\w+")
_SAID: ContextVar[list[str] | None] = ContextVar("said", default=None)


class _Console(meshio._common.Console):
    """What meshio prints its warnings with. Within `parse`, and only in that thread, they are collected."""

    def print(self, *objects: Any, **options: Any) -> None:
        if (said := _SAID.get()) is None:
            super().print(*objects, **options)
        else:
            said.append(re.sub(r"\[/?(?:bold|yellow|red)\]|Warning:|Info:", "", str(objects[0])))


meshio._common.Console = _Console


def check_claim(count: Any, what: str, data: bytes) -> int:
    """A count that meshio would allocate for, which cannot exceed the length of the file's `data`."""
    if (count := check_count(count, what)) > len(data):
        raise InputError(CUT_SHORT)
    return count


def parse(reader: Callable[[Any], meshio.Mesh], source: Any) -> tuple[meshio.Mesh, list[str]]:
    """The mesh and the warnings that meshio printed. Whatever it raises becomes a ValueError."""
    said: list[str] = []
    token = _SAID.set(said)
    try:
        with np.errstate(all="ignore"):
            mesh = reader(source)
    except (InputError, MemoryError):
        raise
    except Exception as error:
        if isinstance(error, KeyError) and _CELL_TYPE.fullmatch(kind := str(error.args[0])):
            raise InputError(f"meshio cannot read cells of type {kind}; save as Gmsh 4.1 instead") from None
        raise ValueError(f"meshio: {str(error) or type(error).__name__}") from error
    finally:
        _SAID.reset(token)
    return mesh, list(dict.fromkeys(printable(" ".join(text.split()))[:200] for text in said if text.strip()))


def parse_copy(
    reader: Callable[[Any], meshio.Mesh], data: bytes, name: str = "mesh"
) -> tuple[meshio.Mesh, list[str]]:
    """`parse` for a temporary file that holds `data`."""
    with tempfile.TemporaryDirectory(prefix="ladg-") as folder:
        (copy := Path(folder, name)).write_bytes(data)
        return parse(reader, copy)


def cell_shape(kind: str) -> Shape | None:
    """The shape of one of meshio's cell types, such as ``tetra10``."""
    return _FAMILIES.get(kind.lower().removeprefix("vtk_lagrange_").rstrip("0123456789"))


def add_cells(raw: RawMesh, mesh: meshio.Mesh) -> Ints:
    """Add the cells and their arrays, and return the cells' places."""
    first = raw.count
    for index, block in enumerate(mesh.cells):
        if not len(block):
            continue
        polygon = block.type == "polygon" and block.data.shape[1] > 2
        if (shape := FLAT_SHAPES.get(block.data.shape[1]) if polygon else cell_shape(block.type)) is None:
            raise unsupported(7 if polygon else block.type)  # VTK's number for polygons
        order = _LAGRANGE.get(block.data.shape[1], 0) if block.type == "VTK_LAGRANGE_TRIANGLE" else 0
        elements = raw.add(shape, whole(block.data), order=order)
        for name, arrays in mesh.cell_data.items():
            if (values := arrays[index]).dtype.kind not in "fiub" or not values.size:
                continue
            if values.size == len(block):
                values = as_columns(values) if values.dtype.kind == "f" else whole(values)
                raw.tags.append(Tags(printable(name), elements, values.ravel()))
            else:
                raw.cell_arrays.append(Tags(printable(name), elements, as_columns(values)))
    return np.arange(first, raw.count)


def to_raw(mesh: meshio.Mesh, said: list[str], declared: int | None) -> RawMesh:
    """Refuse the mesh unless it has the `declared` number of cells; what meshio `said` become notices."""
    raw = RawMesh(mesh.points.astype(float), notices=[f"meshio: {text}" for text in said])
    add_cells(raw, mesh)
    for name, values in mesh.point_data.items():
        raw.add_point_array(printable(name), values)
    if declared not in (None, raw.count):
        cause = f"meshio: {said[0]}" if said else "it is damaged or cut short"
        raise InputError(f"the file claims {declared:,} cells, but {raw.count:,} can be read ({cause})")
    return raw
