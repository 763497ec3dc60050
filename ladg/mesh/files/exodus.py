"""Exodus II, in netCDF 3 through SciPy or in netCDF 4 through h5py.

Blocks and element sets become regions, side sets and node sets boundary groups, and the variables of the
last time step arrays. meshio cannot stand in: it reads no side sets and no names of blocks.
"""

import io
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ladg.arrays import Ints
from ladg.errors import InputError
from ladg.mesh.build import check_indices
from ladg.mesh.files.hdf import Loader, open_hdf, stored_name
from ladg.mesh.files.raw import FACES, FLAT_SHAPES, Block, RawMesh, Shape, Tags, as_columns, unsupported
from ladg.mesh.files.source import check_file, load, printable, whole
from ladg.mesh.labels import Selection, row_keys, split_by_value

NAME = "Exodus"

_SHAPES = {
    "SPH|CIR|POI": Shape.POINT,
    "BAR|BEA|TRU|EDG|ROD": Shape.LINE,
    "TRI": Shape.TRIANGLE,
    "QUA|SHE": Shape.QUADRILATERAL,
    "TET": Shape.TETRAHEDRON,
    "PYR": Shape.PYRAMID,
    "WED": Shape.WEDGE,
    "HEX(?!SH)": Shape.HEXAHEDRON,
}
_SIDES = {
    **{shape: FACES[shape] for shape in (Shape.TRIANGLE, Shape.QUADRILATERAL)},
    Shape.LINE: ((0,), (1,)),
    Shape.TETRAHEDRON: ((0, 1, 3), (1, 2, 3), (0, 3, 2), (0, 2, 1)),
    Shape.PYRAMID: ((0, 1, 4), (1, 2, 4), (2, 3, 4), (3, 0, 4), (0, 3, 2, 1)),
    Shape.WEDGE: ((0, 1, 4, 3), (1, 2, 5, 4), (0, 3, 5, 2), (0, 2, 1), (3, 4, 5)),
    Shape.HEXAHEDRON: ((0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (0, 4, 7, 3), (0, 3, 2, 1), (4, 5, 6, 7)),
}


class _Variables(NamedTuple):
    """A netCDF file: its arrays, which are not loaded yet, and their attributes."""

    arrays: Mapping[str, Any]
    element_types: Mapping[str, Any]
    take: Loader

    def get(self, name: str) -> np.ndarray:
        return self.take(self.arrays[name]) if name in self.arrays else np.empty(0)

    def names(self, name: str) -> list[str]:
        return [stored_name(letters) for letters in self.get(name)]

    def entities(self, kind: str, listing: str) -> Iterator[tuple[int, Selection]]:
        """The blocks or sets of a kind that are not empty: their numbers in the file, names and tags."""
        tags, names = whole(self.get(f"{kind}_prop1")).tolist(), self.names(f"{kind}_names")
        found = (re.fullmatch(rf"{listing}(\d+)", name) for name in self.arrays)
        for number in sorted(int(match[1]) for match in found if match):
            name = names[number - 1] if number <= len(names) else ""
            tag = tags[number - 1] if number <= len(tags) else number
            yield number, Selection(name or None, tag, whole(self.get(f"{listing}{number}")) - 1)


def read(path: Path) -> RawMesh:
    check_file(path, limited=False)
    with path.open("rb") as file:
        start = file.read(4)
    if start != b"\x89HDF" and not (data := load(path)).startswith(b"\x89HDF"):
        return _read(_classic(data))
    with open_hdf(path) as store:
        types = {name: store[name].attrs.get("elem_type") for name in store if name.startswith("connect")}
        return _read(_Variables(store, types, Loader()))


def _classic(data: bytes) -> _Variables:
    from scipy.io import netcdf_file

    if data.startswith(b"CDF\5"):
        raise InputError("netCDF's variant CDF-5 is not supported; convert it with `nccopy -k nc4`")
    if not data.startswith((b"CDF\1", b"CDF\2")):
        raise InputError("not an Exodus file, which is a netCDF file")
    try:
        with netcdf_file(io.BytesIO(data), mmap=False) as file:
            variables = dict(file.variables)
    except (TypeError, AttributeError) as error:
        raise ValueError(f"netCDF: {error}") from error
    types = {name: getattr(variable, "elem_type", None) for name, variable in variables.items()}
    return _Variables({name: variable.data for name, variable in variables.items()}, types, Loader())


def _read(file: _Variables) -> RawMesh:
    axes = [file.get(f"coord{axis}") for axis in "xyz" if f"coord{axis}" in file.arrays] or file.get("coord")
    if not len(axes):
        raise InputError("not an Exodus mesh: the file has no coordinates")
    raw = RawMesh(np.column_stack(list(axes)).astype(float))
    blocks, shells = {}, set()
    for number, group in file.entities("eb", "connect"):
        kind = file.element_types[f"connect{number}"] or ""
        kind = printable(kind.decode("latin-1") if isinstance(kind, bytes) else str(kind)).strip().upper()
        shape = next((shape for start, shape in _SHAPES.items() if re.match(start, kind)), None)
        if shape is None or group.members.ndim != 2:
            raise unsupported(kind)
        if shape is Shape.QUADRILATERAL and group.members.shape[1] < 4:
            shape = Shape.TRIANGLE if group.members.shape[1] == len(axes) == 3 else Shape.LINE
        blocks[number] = Block(shape, group.members, raw.add(shape, group.members))
        shells |= {number} if "SHELL" in kind else set()
        raw.sets.append(group._replace(members=blocks[number].elements))
    raw.dim = max((block.shape.dim for block in blocks.values()), default=0)
    if file.get("el_blk_cnt_global").sum() > raw.count:
        raise InputError("the file is one part of a decomposed mesh; join the parts with `epu`")
    _add_arrays(raw, file, blocks)
    _add_sets(raw, file, blocks, shells)
    return raw


def _add_arrays(raw: RawMesh, file: _Variables, blocks: dict[int, Block]) -> None:
    def last(name: str) -> np.ndarray | None:
        stored = file.arrays.get(name)
        return None if stored is None or not stored.shape[0] else file.take(stored, last=True)

    together = last("vals_nod_var")
    for k, name in enumerate(file.names("name_nod_var"), 1):
        if (values := last(f"vals_nod_var{k}") if together is None else together[k - 1]) is not None:
            raw.add_point_array(name, values)
    variables = file.names("name_elem_var")
    for number, block in blocks.items():
        arrays = {name: last(f"vals_elem_var{k}eb{number}") for k, name in enumerate(variables, 1)}
        names = file.names(f"attrib_name{number}")
        for k, column in enumerate(file.get(f"attrib{number}").T, 1):
            arrays[names[k - 1] if names and names[k - 1] else f"attribute{k}"] = column
        raw.cell_arrays += [
            Tags(name, block.elements, as_columns(values.reshape(len(block.elements))))
            for name, values in arrays.items()
            if values is not None
        ]


def _add_sets(raw: RawMesh, file: _Variables, blocks: dict[int, Block], shells: set[int]) -> None:
    """Each kind of set has numbers of its own. Blocks of cells and side sets keep theirs as tags."""
    count = raw.count
    sides = [(group, whole(file.get(f"side_ss{number}"))) for number, group in file.entities("ss", "elem_ss")]
    for group, numbers in sides:
        check_indices(group.members, count, f"side set {group.title}", "element")
        if numbers.shape != group.members.shape:
            raise InputError(f"side set {group.title} does not have a side for each of its elements")
    if raw.points.shape[1] == 3 and (raw.dim == 3 or _triangles_are_shells(blocks, sides)):
        shells = shells | {number for number, block in blocks.items() if block.shape is Shape.TRIANGLE}

    taken = {group.tag for group, _ in sides}
    raw.sets = [
        group if block.shape.dim == raw.dim else _apart(group, "block", taken)
        for group, block in zip(raw.sets, blocks.values(), strict=True)
    ]
    for _, group in file.entities("els", "elem_els"):
        check_indices(group.members, count, f"element set {group.title}", "element")
        raw.sets.append(_apart(group, "element_set", {group.tag}))
    for group, numbers in sides:
        faces = [_add_sides(raw, block, number in shells, group, numbers) for number, block in blocks.items()]
        raw.sets.append(group._replace(members=np.concatenate(faces)))
    for _, group in file.entities("ns", "node_ns"):
        check_indices(group.members, len(raw.points), f"node set {group.title}")
        raw.node_sets.append(_apart(group, "node_set", taken))
    if "es_prop1" in file.arrays or "fs_prop1" in file.arrays:
        raw.notices.append("edge sets and face sets are not read; use side sets")


def _apart(group: Selection, kind: str, taken: set[int | None]) -> Selection:
    """The group without its tag if that is taken."""
    return (
        Selection(group.name or f"{kind}={group.tag}", None, group.members) if group.tag in taken else group
    )


def _within(block: Block, elements: Ints, sides: Ints) -> tuple[Ints, Ints]:
    """The rows of the block among `elements`, and their `sides`."""
    rows = elements - (block.elements[0] if len(block.elements) else 0)
    own = (rows >= 0) & (rows < len(block.elements))
    return rows[own], sides[own]


def _add_sides(raw: RawMesh, block: Block, shell: bool, group: Selection, sides: Ints) -> Ints:
    """The sides 1 and 2 of a shell are the element itself; so is any side of a line beside other cells."""
    rows, sides = _within(block, group.members, sides)
    faces = [np.empty(0, np.int64)]
    for side, part in split_by_value(sides - 2 * shell):
        if (shell and side in (-1, 0)) or block.shape.dim < min(2, raw.dim):
            faces.append(block.elements[rows[part]])
        elif 1 <= side <= len(_SIDES[block.shape]):
            corners = _SIDES[block.shape][side - 1]
            faces.append(raw.add(FLAT_SHAPES[len(corners)], block.nodes[rows[part]][:, corners]))
        else:
            raise InputError(f"side set {group.title} has a side that a {block.shape.name.lower()} lacks")
    return np.concatenate(faces)


def _triangles_are_shells(blocks: dict[int, Block], sides: list[tuple[Selection, Ints]]) -> bool:
    """With three coordinates, the edges of triangles are the sides 3 to 5, but some writers use 1 to 3.

    If no side above 3 tells, that reading is taken which puts the side sets on the boundary.
    """
    edges, marked = [np.empty((0, 2), np.int64)], [np.empty((0, 2), np.int64)]
    for block in (block for block in blocks.values() if block.shape.dim == 2):
        first = sum(map(len, edges))
        edges.append(block.nodes[:, FACES[block.shape]].reshape(-1, 2))
        for group, numbers in sides if block.shape is Shape.TRIANGLE else ():
            rows, numbers = _within(block, group.members, numbers)
            marked.append(np.column_stack([first + 3 * rows, numbers]))
    first_edge, side = np.concatenate(marked).T
    if not len(side) or side.max() > 3 or side.min() < 1:
        return True
    keys = row_keys(np.sort(np.concatenate(edges), axis=1))
    _, edge, counts = np.unique(keys, return_inverse=True, return_counts=True)
    score = np.where(counts[edge] == 1, 1, -1)
    return bool(score[first_edge[side == 3]].sum() >= score[first_edge + side - 1].sum())
