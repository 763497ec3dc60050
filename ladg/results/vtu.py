"""Write a solution for ParaView. Each cell has its own points, so the jumps are kept.

Curved cells and degrees above 1 become VTK's Lagrange cells. The arrays are made and compressed in blocks
of cells, since meshio's writer would hold several copies of a file that can have gigabytes.
"""

from __future__ import annotations

import base64
import zlib
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO, NamedTuple

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.compiled import thread_map
from ladg.integrate import shapes
from ladg.results.files import FORMAT, atomic

if TYPE_CHECKING:
    from ladg.dg.solution import Solution

_EDGES = ((0, 1), (1, 2), (2, 0), (0, 3), (1, 3), (2, 3))
_FACES = ((0, 1, 3), (2, 3, 1), (0, 3, 2), (0, 2, 1))
_LINEAR = {1: 3, 2: 5, 3: 10}
_LAGRANGE = {1: 68, 2: 69, 3: 71}
_SECTIONS = {
    "Points": ("Points",),
    "Cells": ("connectivity", "offsets", "types"),
    "PointData": ("u", "flux", "gradient"),
    "CellData": ("indicator", "region", "last_solved"),
}
_BLOCK = 32768  # points


class _Packed(NamedTuple):
    """An array on a block of cells."""

    attributes: str
    size: int  # in bytes, before compression
    data: bytes


def vtk_nodes(dim: int, degree: int) -> Ints:
    """Multi-indices (nodes, dim + 1) in VTK's order: vertices, edges, faces, then the same inside."""
    unit = np.eye(dim + 1, dtype=np.int64)
    if degree <= 0:
        return np.zeros((int(degree == 0), dim + 1), np.int64)
    steps = np.arange(1, degree)[:, None]
    parts = [degree * unit]
    parts += [(degree - steps) * unit[a] + steps * unit[b] for a, b in _EDGES[: dim * (dim + 1) // 2]]
    if dim == 3:
        parts += [(vtk_nodes(2, degree - 3) + 1) @ unit[list(face)] for face in _FACES]
    return np.concatenate(parts if dim == 1 else [*parts, vtk_nodes(dim, degree - dim - 1) + 1])


def _arrays(solution: Solution, cells: Ints, nodes: Ints) -> dict[str, np.ndarray]:
    """All arrays on consecutive `cells`. A cell that is inverted is turned the right way round."""
    dim, size, degree = solution.dim, len(nodes), int(nodes.max())
    place = {tuple(node): index for index, node in enumerate(nodes)}
    mirrored = [place[(node[1], node[0], *node[2:])] for node in nodes]
    centre = np.full((1, dim + 1), 1 / (dim + 1))
    inverted = shapes.determinant(shapes.jacobians(solution.shape_of(cells), centre))[:, 0] < 0

    def turned(values: Floats) -> Floats:
        values[inverted] = values[inverted][:, mirrored]
        return values

    def in_space(vectors: Floats) -> Floats:
        padded = np.zeros((len(cells), size, 3))
        padded[..., :dim] = vectors
        return turned(padded)

    index = np.int32 if len(solution.cells) * size < 2**31 else np.int64
    at = nodes / degree
    gradient = solution.gradient_in(cells, at)
    arrays = {
        "Points": in_space(solution.positions_in(cells, at)),
        "connectivity": np.arange(cells[0] * size, (cells[-1] + 1) * size, dtype=index),
        "offsets": (size * (cells + 1)).astype(index),
        "types": np.full(len(cells), (_LINEAR if degree == 1 else _LAGRANGE)[dim], np.uint8),
        "u": turned(solution.values_in(cells, at)),
        "gradient": in_space(gradient),
        "indicator": solution.indicator[cells],
        "region": solution.regions[cells],
        "last_solved": solution.last_solved[cells],
    }
    if solution.has_flux:
        arrays["flux"] = in_space(solution.flux_in(cells, at, gradient))
    return arrays


def _packed(array: np.ndarray) -> _Packed:
    kind = array.dtype.name.title().replace("Uint", "UInt")
    attributes = f'type="{kind}"' + (' NumberOfComponents="3"' if array.ndim == 3 else "")
    data = np.ascontiguousarray(array, array.dtype.newbyteorder("<"))
    return _Packed(attributes, data.nbytes, zlib.compress(data.data, 1))


def write_vtu(path: Path, solution: Solution) -> None:
    count, nodes = len(solution.cells), vtk_nodes(solution.dim, max(solution.degree, solution.order))
    step = max(1, _BLOCK // len(nodes))

    def block(start: int) -> dict[str, _Packed]:
        cells = np.arange(start, min(start + step, count))
        return {name: _packed(array) for name, array in _arrays(solution, cells, nodes).items()}

    blocks = thread_map(block, range(0, count, step))
    opening = (
        f'<?xml version="1.0"?>\n<!-- ladg result, format {FORMAT}, {solution.geometry} -->\n'
        '<VTKFile type="UnstructuredGrid" version="1.0" byte_order="LittleEndian" header_type="UInt64"'
        ' compressor="vtkZLibDataCompressor">\n<UnstructuredGrid>\n'
        f'<Piece NumberOfPoints="{count * len(nodes)}" NumberOfCells="{count}">\n'
    )
    with atomic(path) as stream:
        stream.write(opening.encode())
        for section, names in _SECTIONS.items():
            stream.write(
                b'<PointData Scalars="u">\n' if section == "PointData" else f"<{section}>\n".encode()
            )
            for name in (name for name in names if name in blocks[0]):
                _write_array(stream, name, [block.pop(name) for block in blocks])
            stream.write(f"</{section}>\n".encode())
        stream.write(b"</Piece>\n</UnstructuredGrid>\n</VTKFile>\n")


def _write_array(stream: BinaryIO, name: str, parts: list[_Packed]) -> None:
    """The sizes of the blocks, then the blocks as one run of base64, which is cut at multiples of 3 bytes."""
    sizes = [len(parts), parts[0].size, parts[-1].size, *(len(part.data) for part in parts)]
    stream.write(f'<DataArray Name="{name}" {parts[0].attributes} format="binary">\n'.encode())
    stream.write(base64.b64encode(np.array(sizes, "<u8").tobytes()))
    pending = b""
    for part in parts:
        pending += part.data
        whole = len(pending) - len(pending) % 3
        stream.write(base64.b64encode(memoryview(pending)[:whole]))
        pending = pending[whole:]
    stream.write(base64.b64encode(pending) + b"\n</DataArray>\n")
