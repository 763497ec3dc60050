"""Write a solution for ParaView. Each cell has its own points, so the jumps are kept.

Degrees above 1 become VTK's Lagrange cells. The arrays are streamed in blocks of cells, since
meshio's writer would hold several copies of a file that can have gigabytes.
"""

from __future__ import annotations

import base64
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO, NamedTuple

import numpy as np

from ladg.arrays import Bools, Floats, Ints
from ladg.integrate.lagrange import lattice
from ladg.results.files import FORMAT, atomic

if TYPE_CHECKING:
    from ladg.dg.solution import Solution

_EDGES = ((0, 1), (1, 2), (2, 0), (0, 3), (1, 3), (2, 3))
_FACES = ((0, 1, 3), (2, 3, 1), (0, 3, 2), (0, 2, 1))
_LINEAR = {2: 5, 3: 10}
_LAGRANGE = {2: 69, 3: 71}
_BLOCK = 16384


class _Array(NamedTuple):
    name: str
    kind: str  # VTK's name of the number type
    per_cell: int
    block: Callable[[slice], Floats]
    components: int = 1

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(self.kind.lower()).newbyteorder("<")


def vtk_nodes(dim: int, degree: int) -> Ints:
    """Multi-indices (nodes, dim + 1) in VTK's order: vertices, edges, faces, then the same inside."""
    unit = np.eye(dim + 1, dtype=np.int64)
    if degree <= 0:
        return np.zeros((int(degree == 0), dim + 1), np.int64)
    steps = np.arange(1, degree)[:, None]
    parts = [degree * unit]
    parts += [(degree - steps) * unit[a] + steps * unit[b] for a, b in _EDGES[: 3 * (dim - 1)]]
    if dim == 3:
        parts += [(vtk_nodes(2, degree - 3) + 1) @ unit[list(face)] for face in _FACES]
    return np.concatenate([*parts, vtk_nodes(dim, degree - dim - 1) + 1])


def _inverted(corners: Floats) -> Bools:
    edges = corners[:, 1:] - corners[:, :1]
    if edges.shape[1] == 2:
        return edges[:, 0, 0] * edges[:, 1, 1] < edges[:, 0, 1] * edges[:, 1, 0]
    return np.einsum("ij,ij->i", np.cross(edges[:, 0], edges[:, 1]), edges[:, 2]) < 0


def _sections(solution: Solution) -> dict[str, list[_Array]]:
    count, dim, degree = len(solution.cells), solution.points.shape[1], solution.degree
    nodes = vtk_nodes(dim, degree)
    size = len(nodes)
    swap = [1, 0, *range(2, dim + 1)]  # turns an inverted cell the right way round
    place = {tuple(node): i for i, node in enumerate(lattice(dim, degree))}
    straight, swapped = ([place[tuple(node)] for node in order] for order in (nodes, nodes[:, swap]))
    inverted = np.zeros(count, bool)

    def points(part: slice) -> Floats:  # also fills `inverted`, so it is written before the values
        cells = solution.cells[part]
        inverted[part] = _inverted(solution.points.take(cells, axis=0))
        corners = solution.points.take(np.where(inverted[part, None], cells[:, swap], cells), axis=0)
        result = np.zeros((len(cells), size, 3))
        result[..., :dim] = corners if degree == 1 else nodes / degree @ corners
        return result

    def values(part: slice) -> Floats:
        block = solution.values[part]
        return np.where(inverted[part, None], block[:, swapped], block[:, straight])

    index = "Int32" if count * size < 2**31 else "Int64"
    kind = (_LINEAR if degree == 1 else _LAGRANGE)[dim]
    return {
        "Points": [_Array("Points", "Float64", 3 * size, points, components=3)],
        "Cells": [
            _Array("connectivity", index, size, lambda part: np.arange(part.start * size, part.stop * size)),
            _Array("offsets", index, 1, lambda part: size * (1 + np.arange(part.start, part.stop))),
            _Array("types", "UInt8", 1, lambda part: np.full(part.stop - part.start, kind)),
        ],
        "PointData": [_Array("u", "Float64", size, values)],
        "CellData": [
            _Array("indicator", "Float64", 1, lambda part: solution.indicator[part]),
            _Array("region", "Int64", 1, lambda part: solution.regions[part]),
            _Array("last_solved", "Int32", 1, lambda part: solution.last_solved[part]),
        ],
    }


def write_vtu(path: Path, solution: Solution) -> None:
    count, sections = len(solution.cells), _sections(solution)
    lines = [
        '<?xml version="1.0"?>',
        f"<!-- ladg result, format {FORMAT} -->",
        '<VTKFile type="UnstructuredGrid" version="1.0" byte_order="LittleEndian" header_type="UInt64">',
        "<UnstructuredGrid>",
        f'<Piece NumberOfPoints="{solution.values.size}" NumberOfCells="{count}">',
    ]
    offset = 0
    for section, arrays in sections.items():
        lines.append('<PointData Scalars="u">' if section == "PointData" else f"<{section}>")
        for array in arrays:
            shape = f' NumberOfComponents="{array.components}"' if array.components > 1 else ""
            where = f'format="appended" offset="{offset}"'
            lines.append(f'<DataArray type="{array.kind}" Name="{array.name}"{shape} {where}/>')
            offset += 4 * -(-(8 + count * array.per_cell * array.dtype.itemsize) // 3)
        lines.append(f"</{section}>")
    lines += ["</Piece>", "</UnstructuredGrid>", '<AppendedData encoding="base64">', "_"]
    with atomic(path) as stream:
        stream.write("\n".join(lines).encode())
        for arrays in sections.values():
            for array in arrays:
                _append(stream, array, count)
        stream.write(b"\n</AppendedData>\n</VTKFile>\n")


def _append(stream: BinaryIO, array: _Array, count: int) -> None:
    """The length in bytes and the data, as one run of base64: it is cut at multiples of 3 bytes."""
    pending = (count * array.per_cell * array.dtype.itemsize).to_bytes(8, "little")
    for start in range(0, count, _BLOCK):
        pending += np.asarray(array.block(slice(start, min(start + _BLOCK, count))), array.dtype).tobytes()
        whole = len(pending) - len(pending) % 3
        stream.write(base64.b64encode(memoryview(pending)[:whole]))
        pending = pending[whole:]
    stream.write(base64.b64encode(pending))
