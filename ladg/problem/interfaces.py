"""The key `interfaces`: contact resistance and sources on faces between cells."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ladg.arrays import Bools, Ints
from ladg.errors import InputError
from ladg.expression import Expr
from ladg.expression.nodes import ZERO
from ladg.mesh.labels import counted, row_keys
from ladg.mesh.mesh import Mesh
from ladg.problem.boundary import read_choice
from ladg.problem.checks import check_sign
from ladg.problem.keys import at, entries_of, section
from ladg.problem.problem import Interface
from ladg.problem.samples import Sides, inner_sides
from ladg.problem.values import Scope

_VALUES: tuple[str, ...] = ("conductance", "source")


@dataclass(frozen=True)
class InterfaceEntry:
    key: str
    groups: tuple[str, ...]
    where: Expr | None
    values: dict[str, Expr]  # conductance, source or both


def read_interfaces(value: Any, scope: Scope) -> list[InterfaceEntry]:
    entries = []
    for key, item in entries_of(value, "interfaces", "{group: joint, conductance: 0.2}").items():
        given = section(item, key, ("group", "where", *_VALUES))
        values = {n: scope.scalar(given[n], f"{key}.{n}") for n in _VALUES if n in given}
        if not values:
            raise InputError(f"{key}: needs a conductance, a source or both")
        groups, where = read_choice(item, key, scope)
        if not groups and where is None:
            raise InputError(f"{key}: needs group or where to choose its faces")
        entries.append(InterfaceEntry(key, groups, where, values))
    return entries


def label_interfaces(mesh: Mesh, entries: list[InterfaceEntry]) -> tuple[Mesh, tuple[Interface, ...]]:
    """The mesh with the label -2 - k on the faces of interface k, and the interfaces.

    Where entries share a face, their sources add up and the first conductance counts.
    """
    if not entries:
        return mesh, ()
    first, second = inner_sides(mesh)
    numbers: Ints = np.zeros(len(first), np.int64)
    found = [Interface(None)]  # the plain face, and then each combination of entries
    notices = []
    for entry in entries:
        chosen, crossing = _choose(entry, first)
        _check_values(entry, first[chosen], second[chosen])
        if crossing:
            notices.append(f"{entry.key} leaves out {counted(crossing, 'face')} that only cross its `where`")
        earlier, place = np.unique(numbers[chosen], return_inverse=True)
        numbers[chosen] = len(found) + place
        if "conductance" in entry.values and any(found[number].conductance for number in earlier):
            notices.append(f"{entry.key} shares faces with an earlier entry, whose conductance counts there")
        found += [
            Interface(
                found[number].conductance or entry.values.get("conductance"),
                found[number].source + entry.values.get("source", ZERO),
            )
            for number in earlier
        ]
    used = np.union1d([0], numbers)
    labels = mesh.sides.copy()
    for sides in (first, second):
        labels[sides.cells, sides.opposite] = -1 - np.searchsorted(used, numbers)
    mesh = replace(mesh, sides=labels, notices=(*mesh.notices, *notices))
    return mesh, tuple(found[number] for number in used[1:])


def _choose(entry: InterfaceEntry, faces: Sides) -> tuple[Bools, int]:
    """The entry's faces, and how many more pass `where` at their centre but not along their length."""
    mesh, dim = faces.mesh, faces.mesh.dim
    chosen = np.ones(len(faces), bool)
    if entry.groups:
        with at(f"{entry.key}.group"):
            members = np.concatenate([mesh.inner_faces(group) for group in entry.groups])
        keys = row_keys(np.sort(np.concatenate([faces.vertices, members]), axis=1))
        chosen = np.isin(keys[: len(faces)], keys[len(faces) :])
    if entry.where is None:
        return chosen, 0
    chosen &= faces.holds(entry.where)[:, 0]
    at_centre = int(chosen.sum())
    near_corners = 0.9 * np.eye(dim) + 0.1 / dim
    chosen[chosen] = faces[chosen].holds(entry.where, near_corners).sum(axis=1) >= dim - 1
    if chosen.any():
        return chosen, at_centre - int(chosen.sum())
    if at_centre:
        cause = "faces only cross that place; the mesh needs faces along it"
    elif entry.groups:
        cause = "it does not hold at the centre of a face of the group"
    elif Sides.where(mesh, mesh.sides >= 0).holds(entry.where).any():
        cause = "it holds on the boundary only, where an interface cannot lie"
    else:
        cause = "it does not hold at the centre of one; the mesh needs faces along the interface"
    raise InputError(f"{entry.key}.where: matches no face between two cells: {cause}")


def _check_values(entry: InterfaceEntry, first: Sides, second: Sides) -> None:
    near = first.samples()
    far = second.samples(near.points)
    for name, expr in entry.values.items():
        key = f"{entry.key}.{name}"
        one, other = (samples.finite([expr], f"{key}: the value")[0] for samples in (near, far))
        if (wrong := np.abs(one - other) > 1e-6 * np.abs(one).max()).any():
            raise InputError(f"{key}: has another value on each side of the face {near.first(wrong)}")
        if name == "conductance":
            check_sign(near, expr, key, positive=True)
