"""What a file holds, in one form for all formats: elements of any shape, with sets and tags."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum
from typing import NamedTuple

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.errors import InputError
from ladg.mesh.files.source import CUT_SHORT, check_count, whole
from ladg.mesh.labels import Selection, counted, listing, split_by_value


class Shape(Enum):
    """Corners are ordered as in VTK, up to mirroring, and come before all other nodes."""

    POINT = (0, 1)
    LINE = (1, 2)
    TRIANGLE = (2, 3)
    QUADRILATERAL = (2, 4)
    TETRAHEDRON = (3, 4)
    PYRAMID = (3, 5)
    WEDGE = (3, 6)
    HEXAHEDRON = (3, 8)

    def __init__(self, dim: int, corners: int) -> None:
        self.dim, self.corners = dim, corners


# The corners round each face, in the order in which Abaqus numbers the faces; all turn the same way.
FACES = {
    Shape.TRIANGLE: ((0, 1), (1, 2), (2, 0)),
    Shape.QUADRILATERAL: ((0, 1), (1, 2), (2, 3), (3, 0)),
    Shape.TETRAHEDRON: ((0, 1, 2), (0, 3, 1), (1, 3, 2), (2, 3, 0)),
    Shape.PYRAMID: ((0, 1, 2, 3), (0, 4, 1), (1, 4, 2), (2, 4, 3), (3, 4, 0)),
    Shape.WEDGE: ((0, 1, 2), (3, 5, 4), (0, 3, 4, 1), (1, 4, 5, 2), (2, 5, 3, 0)),
    Shape.HEXAHEDRON: ((0, 1, 2, 3), (4, 7, 6, 5), (0, 4, 5, 1), (1, 5, 6, 2), (2, 6, 7, 3), (3, 7, 4, 0)),
}
FLAT_SHAPES = {shape.corners: shape for shape in Shape if shape.dim < 3}
_GHOSTS, _HIDDEN_CELL, _HIDDEN_POINT = "vtkGhostType", 32, 2


class Block(NamedTuple):
    shape: Shape
    nodes: Ints  # (n, nodes of an element)
    elements: Ints  # (n,) places in the file's order of elements, whatever their shape
    order: int = 0  # given if the nodes are in Gmsh's order; else those of order 2 are in VTK's


class Tags(NamedTuple):
    """An array of values on elements. Each distinct value may become a group."""

    name: str | None  # None for the format's own tags
    elements: Ints
    values: Floats


@dataclass
class RawMesh:
    points: Floats = field(default_factory=lambda: np.empty((0, 3)))
    blocks: list[Block] = field(default_factory=list)
    count: int = 0  # of elements
    sets: list[Selection] = field(default_factory=list)  # of elements, of any dimensions
    tags: list[Tags] = field(default_factory=list)
    cell_arrays: list[Tags] = field(default_factory=list)  # values, (n,) or (n, k), that give no groups
    point_arrays: dict[str, Floats] = field(default_factory=dict)
    node_sets: list[Selection] = field(default_factory=list)
    node_tags: Ints | None = None  # (points,), 0 for none; used only if no face is tagged
    names: dict[tuple[int, int], str] = field(default_factory=dict)  # by dimension and tag
    notices: list[str] = field(default_factory=list)
    advice: str = ""  # for a file without cells of the domain's dimension
    dim: int = 0  # of the domain, where the file tells it apart from its elements
    unordered_midpoints: bool = False  # whether writers differ in the order of the nodes on edges
    open_ended: bool = False  # whether the file stops where more cells could follow
    open_line: bool = False  # whether it stops within a line

    def reserve(self, count: int) -> Ints:
        """The places of the next `count` elements."""
        self.count = check_count(self.count + count, "elements")
        return np.arange(self.count - count, self.count)

    def add(self, shape: Shape, nodes: Ints, elements: Ints | None = None, order: int = 0) -> Ints:
        if nodes.shape[1] < shape.corners:
            raise InputError(f"a {shape.name.lower()} has only {nodes.shape[1]} nodes")
        elements = self.reserve(len(nodes)) if elements is None else elements
        if len(nodes):
            self.blocks.append(Block(shape, nodes, elements, order))
        return elements

    def add_point_array(self, name: str, values: Floats) -> None:
        """Keep an array of numbers that has a value, a vector or a tensor for each point."""
        if values.dtype.kind in "fiub" and values.size and len(values) == len(self.points):
            self.point_arrays[name] = as_columns(values)

    def set_point_values(self, name: str, places: Ints, values: Floats) -> None:
        """Give an array values at some points; it is NaN at the others."""
        shape = (len(self.points), *values.shape[1:])
        if name not in self.point_arrays or self.point_arrays[name].shape != shape:
            self.point_arrays[name] = np.full(shape, np.nan)
        self.point_arrays[name][places] = values

    def notice_axisymmetric(self, kind: str) -> None:
        self.notices.append(
            f"the elements of type {kind} are axisymmetric; "
            "without `geometry: axisymmetric` in the case they are solved as planar"
        )

    def add_mixed(
        self,
        shapes: Mapping[int, Shape],
        kinds: Ints,
        nodes: Ints,
        starts: Ints,
        sizes: Ints,
        orders: Mapping[int, int] | None = None,
    ) -> Ints:
        """Add elements with the nodes ``nodes[start : start + size]`` and the shape ``shapes[kind]``."""
        if (starts < 0).any() or (sizes < 0).any() or (starts + sizes > len(nodes)).any():
            raise InputError(CUT_SHORT)
        elements = self.reserve(len(kinds))
        for kind, alike in split_by_value(kinds):
            if kind not in shapes:
                raise unsupported(kind)
            for size, part in split_by_value(sizes[alike]):
                chosen = alike[part]
                table = nodes[starts[chosen, None] + np.arange(size)]
                self.add(shapes[kind], table, elements[chosen], orders[kind] if orders else 0)
        return elements

    def renumber(self, ids: Ints) -> None:
        """Replace the file's node numbers `ids` (points,) in the elements by positions in `points`."""
        find = Numbering(ids, "node")
        self.blocks = [block._replace(nodes=find(block.nodes)) for block in self.blocks]

    def join_coincident_points(self) -> None:
        """Join cells that each have their own copy of the shared points."""
        _, first, copy_of = np.unique(self.points, axis=0, return_index=True, return_inverse=True)
        if len(first) < len(self.points):
            self.notices.append("the file's cells, which share no node, are joined wherever points coincide")
            original = first[copy_of.ravel()]
            self.blocks = [block._replace(nodes=original[block.nodes]) for block in self.blocks]
            jumping = [
                name
                for name, values in self.point_arrays.items()
                if not np.array_equal(values, values[original], equal_nan=True)
            ]
            for name in jumping:
                values, shares = self.point_arrays[name], 1 / np.bincount(original)[original]
                self.point_arrays[name] = np.zeros_like(values)
                with np.errstate(invalid="ignore"):
                    np.add.at(self.point_arrays[name], original, (values.T * shares).T)
            if jumping:
                self.notices.append(f"point arrays that jump between cells are averaged: {listing(jumping)}")

    def drop_hidden_cells(self) -> None:
        """Leave out the cells that VTK's ghost arrays blank, by themselves or by one of their points."""
        hidden = np.zeros(self.count, bool)
        for name, elements, values in self.tags:
            if name == _GHOSTS:
                hidden[elements] = whole(values) & _HIDDEN_CELL > 0
        if _GHOSTS in self.point_arrays:
            blank = whole(self.point_arrays[_GHOSTS]) & _HIDDEN_POINT > 0
            for block in self.blocks:
                hidden[block.elements] |= blank[block.nodes].any(axis=1)
        if hidden.any():
            self.notices.append(f"{counted(hidden.sum(), 'blanked cell')} left out")
            shown = ((block, ~hidden[block.elements]) for block in self.blocks)
            self.blocks = [
                b._replace(nodes=b.nodes[on], elements=b.elements[on]) for b, on in shown if on.any()
            ]

    def check_last_line(self, text: bytes) -> None:
        """For formats without an end mark, where a cut in the very last number changes no count."""
        if not text[-1:].isspace():
            self.open_line = True
            self.notices.append("the last line has no line break; check that the file is not cut short")


class Numbering:
    """Finds the positions of a file's own node or element numbers, which may have gaps."""

    def __init__(self, ids: Ints, what: str) -> None:
        self.order, self.what = np.argsort(ids, kind="stable"), what
        self.ids = ids[self.order]
        if (twice := self.ids[1:] == self.ids[:-1]).any():
            raise InputError(f"{what} {self.ids[twice.argmax()]} is defined twice")
        self.dense = len(ids) > 0 and int(self.ids[-1]) - int(self.ids[0]) == len(ids) - 1

    def __call__(self, wanted: Ints) -> Ints:
        if wanted.size and not len(self.ids):
            raise InputError(f"the file defines no {self.what}s")
        place = wanted - self.ids[0] if self.dense else np.searchsorted(self.ids, wanted)
        place = place.clip(0, len(self.ids) - 1)
        if (missing := self.ids[place] != wanted).any():
            raise InputError(f"{self.what} {wanted[missing][0]} is used, but the file does not define it")
        return self.order[place]


def as_columns(values: Floats) -> Floats:
    """Float64 (n,) or (n, components) from an array with an entry, a row or a matrix for each of n items."""
    with np.errstate(invalid="ignore"):
        table = values.reshape(len(values), -1).astype(float)
    return table[:, 0] if table.shape[1] == 1 else table


def unsupported(kind: object) -> InputError:
    return InputError(
        f"cells of type {kind} are not supported; "
        "use triangles, quadrilaterals, tetrahedra, pyramids, wedges or hexahedra"
    )
