"""The key `boundary`: from its entries to one condition for each boundary label."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.errors import InputError
from ladg.expression import Expr, evaluate
from ladg.expression.nodes import ZERO
from ladg.mesh.mesh import Mesh
from ladg.problem.keys import at, section, unexpected
from ladg.problem.problem import Condition
from ladg.problem.values import Scope

MAX_ENTRIES = 5000
_KINDS: tuple[Literal["dirichlet", "neumann"], ...] = ("dirichlet", "neumann")


@dataclass(frozen=True)
class Entry:
    key: str
    groups: tuple[str, ...]  # a face must be in one of them, if there are any,
    where: Expr | None  # and its centre must pass this test
    condition: Condition


def read_boundary(value: Any, scope: Scope, exact: Expr | None) -> list[Entry]:
    value = [] if value is None else value
    if not isinstance(value, list):
        raise unexpected("boundary", "a list such as [{group: left, neumann: 0}]", value)
    if len(value) > MAX_ENTRIES:
        raise InputError(f"boundary: has {len(value):,} entries; the limit is {MAX_ENTRIES:,}")
    return [_entry(item, f"boundary[{index}]", scope, exact) for index, item in enumerate(value)]


def _entry(value: Any, key: str, scope: Scope, exact: Expr | None) -> Entry:
    given = section(value, key, ("group", "where", *_KINDS))
    kinds = [kind for kind in _KINDS if kind in given]
    if len(kinds) != 1:
        raise InputError(f"{key}: needs a value for {'only ' if kinds else ''}one of dirichlet and neumann")
    for name in ("group", "where"):
        if name in value and value[name] in (None, [], ""):
            raise InputError(f"{key}.{name}: is empty")
    groups = given.get("group", [])
    groups = groups if isinstance(groups, list) else [groups]
    for group in groups:
        if not isinstance(group, str | int | float):
            raise unexpected(f"{key}.group", "a name or a tag, or a list of them", group)
    where = scope.condition(given["where"], f"{key}.where") if "where" in given else None
    if exact is not None and kinds[0] == "dirichlet":
        scope = scope.naming(exact=exact)
    condition = Condition(kinds[0], scope.scalar(given[kinds[0]], f"{key}.{kinds[0]}"))
    return Entry(key, tuple(map(str, groups)), where, condition)


def face_corners(mesh: Mesh, cells: Ints, sides: Ints) -> Floats:
    """(n, d, d) corners of the faces opposite the vertices `sides` of `cells`."""
    others = (sides[:, None] + np.arange(1, mesh.dim + 1)) % (mesh.dim + 1)
    return mesh.points[mesh.cells[cells[:, None], others]]


def assign(mesh: Mesh, entries: list[Entry], exact: Expr | None) -> tuple[Mesh, list[Entry]]:
    """The mesh with labels split so that each has one entry, and the entry of each label."""
    cells, sides = np.nonzero(mesh.sides >= 0)
    labels = mesh.sides[cells, sides]
    centres = face_corners(mesh, cells, sides).mean(axis=1)
    winner = np.full(len(cells), len(entries))
    notices = []
    for index, entry in enumerate(entries):
        matches = np.ones(len(cells), bool)
        if entry.groups:
            with at(f"{entry.key}.group"):
                matches = np.isin(labels, [n for group in entry.groups for n in mesh.boundary_labels(group)])
        if entry.where is not None:
            matches &= evaluate([entry.where], centres, regions=mesh.regions[cells])[0] != 0
        if not matches.any():
            among = "a face of the group" if entry.groups else "a boundary face"
            raise InputError(f"{entry.key}.where: matches no face: it does not hold at the centre of {among}")
        if not (matches := matches & (winner == len(entries))).any():
            notices.append(f"{entry.key} has no effect: earlier entries take all of its faces")
        winner[matches] = index

    entries = [*entries, Entry("", (), None, Condition("dirichlet", exact or ZERO))]
    pairs, split = np.unique(labels.astype(np.int64) * len(entries) + winner, return_inverse=True)
    old, chosen = np.divmod(pairs, len(entries))
    new_sides = mesh.sides.copy()
    new_sides[cells, sides] = split
    groups = tuple(
        replace(group, labels=tuple(np.flatnonzero(np.isin(old, group.labels)).tolist()))
        for group in mesh.boundary_groups
    )
    mesh = replace(mesh, sides=new_sides, boundary_groups=groups, notices=(*mesh.notices, *notices))
    return mesh, [entries[index] for index in chosen]
