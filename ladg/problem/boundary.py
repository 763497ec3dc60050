"""The key `boundary`: from its entries to one condition for each boundary label."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ladg.arrays import Bools, Ints
from ladg.errors import InputError
from ladg.expression import Expr, ordered
from ladg.expression.limits import without_logarithms
from ladg.expression.nodes import COORDINATES, ZERO
from ladg.expression.parse import quoted
from ladg.mesh.labels import counted, listing
from ladg.mesh.mesh import Mesh, show_point
from ladg.mesh.periodic import glue
from ladg.problem.affine import U, split_supply, uses_u
from ladg.problem.checks import check_finite, check_sign
from ladg.problem.keys import at, entries_of, group_names, listed, one_of, section, unexpected
from ladg.problem.problem import NORMAL, Condition
from ladg.problem.samples import Sides
from ladg.problem.values import Scope

KINDS = ("dirichlet", "neumann", "robin", "inflow", "periodic")


@dataclass(frozen=True, eq=False)
class Entry:
    key: str
    kind: str  # one of KINDS
    condition: Condition
    values: Mapping[str, Expr] = field(default_factory=dict)  # as given, by their keys below `key`
    groups: tuple[str, ...] = ()  # a face must be in one of them, if there are any,
    where: Expr | None = None  # and its centre must pass this test


_INSULATED = Condition("neumann", ZERO)
_AXIS = Entry("", "neumann", _INSULATED)


def read_boundary(value: Any, scope: Scope, exact: Expr | None, velocity: Sequence[Expr]) -> list[Entry]:
    if exact is not None:
        scope = scope.naming(exact=exact)
    items = entries_of(value, "boundary", "{group: left, neumann: 0}")
    return [_entry(item, key, scope, velocity) for key, item in items.items()]


def read_choice(value: Mapping[str, Any], key: str, scope: Scope) -> tuple[tuple[str, ...], Expr | None]:
    """The keys `group` and `where` of an entry, which choose its faces."""
    for name in ("group", "where"):
        if name in value and value[name] in (None, [], ""):
            raise InputError(f"{key}.{name}: is empty")
    where = scope.condition(value["where"], f"{key}.where") if "where" in value else None
    return group_names(value.get("group", []), f"{key}.group"), where


def _entry(value: Any, key: str, scope: Scope, velocity: Sequence[Expr]) -> Entry:
    given = section(value, key, ("group", "where", *KINDS))
    kind = one_of(given, key, KINDS)
    groups, where = read_choice(value, key, scope)
    if kind == "periodic":
        if groups or where is not None:
            raise InputError(f"{key}: periodic names its two groups itself, and takes no group or where")
        pair = listed(given[kind], f"{key}.periodic", (2,), "boundary groups")
        return Entry(key, kind, Condition("periodic", ZERO), groups=group_names(pair, f"{key}.periodic"))
    if kind == "robin":
        values = _robin_values(given[kind], key, scope)
    else:
        values = {kind: scope.scalar(given[kind], f"{key}.{kind}", with_u=kind != "dirichlet")}
    return Entry(key, kind, _condition(kind, values, velocity), values, groups, where)


def _robin_values(value: Any, key: str, scope: Scope) -> dict[str, Expr]:
    if not isinstance(value, Mapping):
        raise unexpected(f"{key}.robin", "{coefficient: 25, ambient: 20}", value)
    names = ("coefficient", "ambient")
    given = section(value, f"{key}.robin", names, required=names)
    return {f"robin.{name}": scope.scalar(given[name], f"{key}.robin.{name}", with_u=True) for name in names}


def _condition(kind: str, values: Mapping[str, Expr], velocity: Sequence[Expr]) -> Condition:
    """All but a Dirichlet condition say what A grad u . n is."""
    if kind == "dirichlet":
        return Condition("dirichlet", values[kind])
    if kind == "robin":
        supply = values["robin.coefficient"] * (values["robin.ambient"] - U)
    elif kind == "inflow":
        supply = values[kind] + normal_component(velocity) * U
    else:
        supply = values[kind]
    load, uptake, kinetics = split_supply(supply)
    return Condition("neumann" if uptake is ZERO else "robin", load, uptake, kinetics)


def normal_component(vector: Sequence[Expr]) -> Expr:
    return sum((entry * normal for entry, normal in zip(vector, NORMAL, strict=False)), ZERO)


def assign(
    mesh: Mesh, entries: list[Entry], exact: Expr | None, *, revolved: bool
) -> tuple[Mesh, list[Entry]]:
    """The mesh with labels split so that each has one entry, and the entry of each label.

    If the mesh is `revolved`, its faces on the axis x = 0 are no boundary of the body, and take no entry.
    """
    sides = Sides.where(mesh, mesh.sides >= 0)
    labels, axis = sides.labels, (sides.corners[..., 0] == 0).all(axis=1) & revolved
    unlisted = len(entries)
    winner = np.where(axis, unlisted + 1, unlisted)
    notices = []
    for index, entry in enumerate(entries):
        matches = _matches(entry, sides)
        if axis[matches].all():
            if entry.condition != _INSULATED:
                cause = "its faces lie on the axis x = 0, which is inside the body and takes no condition"
                raise InputError(f"{entry.key}: {cause}")
        elif not (matches := matches & (winner == unlisted)).any():
            notices.append(f"{entry.key} has no effect: earlier entries take all of its faces")
        winner[matches & ~axis] = index
    if entries and exact is None and (winner == unlisted).any():
        notices.append(_default_notice(sides, winner == unlisted))

    default = Entry("", "dirichlet", Condition("dirichlet", exact or ZERO), {"dirichlet": exact or ZERO})
    entries = [*entries, default, _AXIS]
    pairs, split = np.unique(labels.astype(np.int64) * len(entries) + winner, return_inverse=True)
    old, chosen = np.divmod(pairs, len(entries))
    new_sides = mesh.sides.copy()
    new_sides[sides.cells, sides.opposite] = split
    groups = tuple(
        replace(group, labels=tuple(np.flatnonzero(np.isin(old, group.labels)).tolist()))
        for group in mesh.boundary_groups
    )
    mesh = replace(mesh, sides=new_sides, boundary_groups=groups, notices=(*mesh.notices, *notices))
    for index, entry in enumerate(entries):
        if entry.kind == "periodic" and index in chosen:
            mesh = _glued(mesh, entry, np.flatnonzero(chosen == index))
    return mesh, [entries[index] for index in chosen]


def _matches(entry: Entry, sides: Sides) -> Bools:
    matches = np.ones(len(sides), bool)
    if entry.groups:
        with at(f"{entry.key}.{'periodic' if entry.kind == 'periodic' else 'group'}"):
            labels = [label for group in entry.groups for label in sides.mesh.boundary_labels(group)]
        matches = np.isin(sides.labels, labels)
    if entry.where is not None:
        matches &= sides.holds(entry.where)[:, 0]
    if not matches.any():
        among = "a face of the group" if entry.groups else "a boundary face"
        raise InputError(f"{entry.key}.where: matches no face: it does not hold at the centre of {among}")
    return matches


def _glued(mesh: Mesh, entry: Entry, taken: Ints) -> Mesh:
    """Glue the faces of a periodic entry, which has taken the labels `taken`."""
    first, second = (np.intersect1d(mesh.boundary_labels(group), taken).tolist() for group in entry.groups)
    with at(f"{entry.key}.periodic: {' and '.join(map(quoted, entry.groups))}"):
        if not (first and second):
            raise InputError("one of them is taken by earlier entries, or lies on the axis")
        return glue(mesh, first, second)


def _default_notice(sides: Sides, unlisted: Bools) -> str:
    """Names the faces by their groups; by a place, if they are in none."""
    labels, names = sides.labels, []
    nameless = unlisted.copy()
    for group in sides.mesh.boundary_groups:
        members = np.isin(labels, group.labels)
        if (members & unlisted).any():
            names.append(str(group) if unlisted[members].all() else f"a part of {group}")
            nameless &= ~members
    if nameless.any():
        place = show_point(sides[nameless].corners[0].mean(axis=0))
        names.append(f"{counted(nameless.sum(), 'face')} in no group, as at {place}")
    return (
        f"u = 0 is the default where `boundary` has no entry: {listing(names)}. "
        "To insulate these faces, end the list with {neumann: 0}"
    )


def conditions_of(mesh: Mesh, by_label: list[Entry]) -> tuple[Condition, ...]:
    """On a side in a plane such as x = 0, Dirichlet data such as x*log(x) is replaced by its limit."""
    conditions = [entry.condition for entry in by_label]
    for label, condition in enumerate(conditions):
        has_logarithm = any(node.op == "log" for node in ordered([condition.value]))
        if condition.kind == "dirichlet" and has_logarithm and mesh.curved is None:
            corners, value = (
                Sides.where(mesh, mesh.sides == label).corners.reshape(-1, mesh.dim),
                condition.value,
            )
            for axis in np.flatnonzero(np.ptp(corners, axis=0) == 0) if len(corners) else ():
                value = without_logarithms(value, COORDINATES[axis], float(corners[0, axis]))
            conditions[label] = replace(condition, value=value)
    return tuple(conditions)


def check_boundary(mesh: Mesh, by_label: list[Entry]) -> float:
    """Refuse boundary data that is not finite or has the wrong sign, and return a typical value of u."""
    sides = Sides.where(mesh, mesh.sides >= 0)
    labels = sides.labels
    samples = {
        entry: sides[np.array([other is entry for other in by_label])[labels]].samples()
        for entry in dict.fromkeys(by_label)
    }
    levels: dict[str, list[float]] = {"dirichlet": [], "robin.ambient": []}
    laws = []
    for entry, points in samples.items():
        for name, expr in entry.values.items():
            what = f"{entry.key}.{name}: the value" if entry.key else "exact: the boundary value"
            if uses_u(expr):
                laws.append((points, expr, what))
            else:
                levels.get(name, []).append(points.finite([expr], what).mean())
    typical = float(np.mean(levels["dirichlet"] or levels["robin.ambient"] or [0.0]))
    for points, expr, what in laws:
        check_finite(points, expr, what, typical)
    for entry, points in samples.items():
        if entry.kind == "robin":
            check_sign(points, entry.values["robin.coefficient"], f"{entry.key}.robin.coefficient", typical)
    return typical
