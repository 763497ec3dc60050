"""The starting mesh: conforming simplices with named regions and boundaries."""

import difflib
import itertools
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.errors import InputError

MAX_CELLS = 20_000_000
MAX_COORDINATE = 1e30  # with MIN_CELL_SIZE, keeps the powers of lengths in the method finite
MIN_CELL_SIZE = 1e-30


def check_cell_count(count: int) -> None:
    """Refuse a starting mesh of `count` cells if that is above the limit."""
    if count > MAX_CELLS:
        shown = f"{count:,}" if count < 10**18 else "more than 1e18"
        raise InputError(f"the mesh would have {shown} cells, above the limit of {MAX_CELLS:,}")


def show_point(point: Floats) -> str:
    return "(" + ", ".join(f"{value:.9g}" for value in point) + ")"


@dataclass(frozen=True)
class Group:
    """A named or tagged set of cells or boundary faces.

    Groups may overlap, so cells and faces carry a label, and a group lists the labels in it.
    A boundary group without labels was tagged on faces that are not on the boundary.
    """

    name: str | None
    tag: int | None
    labels: tuple[int, ...]

    def __str__(self) -> str:
        if self.name is None:
            return str(self.tag)
        return self.name if self.tag is None else f"{self.name} (tag {self.tag})"


class InnerGroup(NamedTuple):
    """The faces of a named or tagged set that lie between two cells."""

    name: str | None
    tag: int | None
    faces: Ints  # (faces, d) vertices, ascending in each row


class Arrays(NamedTuple):
    """Values by name, each (n,) or (n, components). NaN stands where a file gives none."""

    cell_arrays: Mapping[str, Floats]
    point_arrays: Mapping[str, Floats]


@dataclass(frozen=True, eq=False)
class Mesh:
    """Intervals, triangles or tetrahedra. A cell's vertices may come in any order."""

    points: Floats  # (points, d) float64
    cells: Ints  # (cells, d + 1) int32
    regions: Ints  # (cells,) int32 label, from 0
    sides: Ints  # (cells, d + 1) int32 label of the face opposite each vertex; negative inside the domain
    region_groups: tuple[Group, ...] = ()
    boundary_groups: tuple[Group, ...] = ()
    notices: tuple[str, ...] = ()  # what reading changed or found odd
    inner_groups: tuple[InnerGroup, ...] = ()
    cell_arrays: Mapping[str, Floats] = field(default_factory=dict)  # (cells,) or (cells, components)
    point_arrays: Mapping[str, Floats] = field(default_factory=dict)  # (points,) or (points, components)
    curved: Floats | None = None  # (cells, nodes, d) where the nodes of lagrange.lattice(d, order) lie
    glued: Ints | None = None  # (pairs, 2, d) periodic faces by their vertices, which correspond one to one

    @property
    def dim(self) -> int:
        return int(self.points.shape[1])

    def boundary_faces(self) -> tuple[Ints, Ints]:
        """The vertices (n, d) and the labels (n,) of the boundary faces."""
        owners, opposite = np.nonzero(self.sides >= 0)
        others = (opposite[:, None] + np.arange(1, self.dim + 1)) % (self.dim + 1)
        return self.cells[owners[:, None], others], self.sides[owners, opposite]

    def region_labels(self, key: str | int) -> tuple[int, ...]:
        """The labels of the region with that name or tag."""
        return _labels(self.region_groups, key, "region")

    def boundary_labels(self, key: str | int) -> tuple[int, ...]:
        """The labels of the boundary group with that name or tag."""
        if labels := _labels(self.boundary_groups, key, "boundary group"):
            return labels
        raise InputError(f"group {key!r} has no face on the boundary, so it cannot carry a condition")

    def inner_faces(self, key: str | int) -> Ints:
        """The vertices (n, d) of the faces between two cells in the group with that name or tag."""
        inner = [Group(group.name, group.tag, (place,)) for place, group in enumerate(self.inner_groups)]
        known = {(group.name, group.tag) for group in inner}
        outer = [Group(g.name, g.tag, ()) for g in self.boundary_groups if (g.name, g.tag) not in known]
        if places := _labels(inner + outer, key, "inner group"):
            return np.unique(np.concatenate([self.inner_groups[place].faces for place in places]), axis=0)
        raise InputError(
            f"group {key!r} has no face between two cells; an interface cannot lie on the boundary"
        )

    def region_tags(self) -> Ints:
        """(labels,) the number that users see for each label: that of the smallest region with it.

        Cells in no region show 0, or -1 if 0 is a tag.
        """
        counts = np.bincount(self.regions)
        numbers = group_numbers(self.region_groups)
        tags = np.full(len(counts), -1 if 0 in numbers else 0, np.int64)
        order = sorted(
            zip(self.region_groups, numbers, strict=True),
            key=lambda pair: (pair[0].tag is None, counts[list(pair[0].labels)].sum()),
        )
        for group, number in reversed(order):
            tags[list(group.labels)] = number
        return tags


def group_numbers(groups: Sequence[Group]) -> list[int]:
    """Each group's tag; groups that have none take the free numbers from 1 on."""
    taken = {group.tag for group in groups}
    free = (number for number in itertools.count(1) if number not in taken)
    return [next(free) if group.tag is None else group.tag for group in groups]


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).strip().casefold()


def _labels(groups: Sequence[Group], key: str | int, kind: str) -> tuple[int, ...]:
    text = str(key)
    named = [group for group in groups if group.name == text]
    number = re.fullmatch(r"#?(-?[0-9]{1,18})", text)
    tagged = [group for group in groups if number and group.tag == int(number[1])]
    alike = [group for group in groups if group.name and _folded(group.name) == _folded(text)]
    found = (named or tagged) if isinstance(key, str) else (tagged or named)
    if not found and len({group.name for group in alike}) == 1:
        found = alike
    if found:
        return tuple(sorted({label for group in found for label in group.labels}))
    usable = [group for group in groups if group.labels]
    if not usable:
        raise InputError(f"unknown {kind} {key!r}; the mesh has no {kind}s")
    listed = ", ".join(map(str, usable[:30])) + (f" and {len(usable) - 30} more" if usable[30:] else "")
    near = difflib.get_close_matches(text, [group.name for group in usable if group.name], 1)
    hint = f" (did you mean {near[0]!r}?)" if near else ""
    raise InputError(f"unknown {kind} {key!r}{hint}; the mesh has: {listed}")
