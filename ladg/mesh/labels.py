"""From groups that list their cells or faces to labels, and to the groups of faces between cells."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ladg.arrays import Bools, Ints
from ladg.mesh.mesh import Group, InnerGroup


class Selection(NamedTuple):
    """A group before it has labels.

    A region's members are cell numbers (n,). A boundary group's are faces (n, d), or vertices (n,)
    that stand for the faces with all their corners among them.
    """

    name: str | None
    tag: int | None
    members: Ints
    outer: bool = False  # whether only those of the faces are meant that lie on the boundary

    @property
    def title(self) -> str:
        return self.name or str(self.tag)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + "s" * int(count != 1)


def listing(items: Sequence[str]) -> str:
    return ", ".join(items[:8]) + (f" and {len(items) - 8} more" if items[8:] else "")


def split_by_value(values: Ints) -> list[tuple[int, Ints]]:
    """Each distinct value in (n,), rising, with the positions that hold it."""
    order = np.argsort(values, kind="stable")
    runs = np.split(order, np.flatnonzero(values[order[1:]] != values[order[:-1]]) + 1)
    return [(int(values[run[0]]), run) for run in runs if len(run)]


def row_keys(rows: Ints) -> Ints:
    """(n,) int64 that are equal just where the rows (n, k) of integers >= -1 are."""
    base = int(rows.max(initial=0)) + 2
    keys = np.zeros(len(rows), np.int64)
    for column in rows.T:
        if (int(keys.max(initial=0)) + 1) * base >= 2**63:
            keys = np.unique(keys, return_inverse=True)[1]
        keys *= base
        keys += column + 1
    return keys


def label(count: int, groups: Sequence[Selection]) -> tuple[Ints, tuple[Group, ...]]:
    """Give one label to the items that lie in the same groups."""
    labels: Ints = np.zeros(count, np.int64)
    free = 1
    for group in groups:
        split, part = np.unique(labels[group.members], return_inverse=True)
        labels[group.members] = free + part
        free += len(split)
    dense = (np.cumsum(np.bincount(labels) > 0) - 1).astype(np.int32)[labels]
    return dense, tuple(Group(g.name, g.tag, tuple(np.unique(dense[g.members]).tolist())) for g in groups)


def match_faces(
    cells: Ints, boundary: Ints, groups: Sequence[Selection]
) -> tuple[list[Selection], tuple[InnerGroup, ...], list[str]]:
    """The groups with positions in the `boundary` faces (n, d) as members, their other faces, and notices."""
    listed = [np.sort(group.members, axis=1) for group in groups if group.members.ndim == 2]
    keys = row_keys(np.concatenate([boundary, *listed]))
    own, *given = np.split(keys, np.cumsum([len(boundary), *map(len, listed)]))
    order = np.argsort(own)
    own, remaining = own[order], zip(listed, given, strict=False)
    matched, others, from_nodes, idle = [], [], list[str](), list[str]()
    for group in groups:
        if group.members.ndim == 1:
            found = np.flatnonzero(np.isin(boundary, group.members).all(axis=1))
            faces = found[:0] if len(found) else _seam(cells, group.members)
            (from_nodes if len(found) or len(faces) else idle).append(group.title)
        else:
            faces, face_keys = next(remaining)
            wanted, first = np.unique(face_keys, return_index=True)
            place = np.searchsorted(own, wanted).clip(max=len(own) - 1)
            outer = own[place] == wanted
            found, faces = order[place[outer]], faces[first[~outer]]
        if len(faces) and not group.outer:
            others.append((group._replace(members=faces), len(found) + len(faces)))
        if len(found) or group.name or group.members.ndim == 2:
            matched.append(group._replace(members=found))

    inner, between, stray = [], [], []
    for (group, total), real in zip(others, _are_faces(cells, [g.members for g, _ in others]), strict=True):
        if real.any():
            inner.append(InnerGroup(group.name, group.tag, group.members[real].astype(np.int32)))
            between.append(f"{real.sum():,} of {total:,} in group {group.title}")
        if not real.all():
            stray.append(f"{(~real).sum():,} of {total:,} in group {group.title}")
    notices = {
        "tagged faces between two cells can be interfaces, but take no boundary condition": between,
        "tagged faces that are no side of a cell are left out; the file may lack cells": stray,
        "node sets give the faces with all corners in them": from_nodes,
        "node sets that mark no face of the boundary are not used": idle,
    }
    return matched, tuple(inner), [f"{text}: {listing(items)}" for text, items in notices.items() if items]


def _faces_among(cells: Ints, vertices: Ints) -> Ints:
    """(n, d) the cells' faces with all corners among `vertices`, ascending, once for each of their cells."""
    corners = cells.shape[1]
    near = np.sort(cells[np.isin(cells, vertices).sum(axis=1) >= corners - 1], axis=1)
    faces = near[:, [np.delete(np.arange(corners), k) for k in range(corners)]].reshape(-1, corners - 1)
    return faces[np.isin(faces, vertices).all(axis=1)]


def _seam(cells: Ints, vertices: Ints) -> Ints:
    """The faces that a node set marks, unless it holds a whole cell and so marks a volume."""
    held = np.isin(cells, vertices).sum(axis=1)
    near = cells[held == cells.shape[1] - 1] if held.max() < cells.shape[1] else cells[:0]
    return np.unique(_faces_among(near, vertices), axis=0)


def _are_faces(cells: Ints, listed: Sequence[Ints]) -> list[Bools]:
    """For each array (n, d) of ascending vertices, which of its rows are faces of the cells."""
    if not listed:
        return []
    asked = np.concatenate(listed)
    keys = row_keys(np.concatenate([asked, _faces_among(cells, asked)]))
    return np.split(np.isin(keys[: len(asked)], keys[len(asked) :]), np.cumsum([*map(len, listed)])[:-1])
