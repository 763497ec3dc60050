"""Turns points, simplices and groups into a checked `Mesh`."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.errors import InputError
from ladg.mesh.contact import count_slit_faces
from ladg.mesh.geometry import check_cells, flatten
from ladg.mesh.mesh import MAX_COORDINATE, Group, Mesh, check_cell_count, show_point


class Selection(NamedTuple):
    """A group before it has labels.

    A region's members are cell numbers (n,). A boundary group's are faces (n, d), or vertices (n,)
    that stand for the boundary faces with all their corners among them.
    """

    name: str | None
    tag: int | None
    members: Ints


def build_mesh(
    points: Any,
    cells: Any,
    regions: Mapping[Any, Any] | Sequence[int] | Ints | None = None,
    boundaries: Mapping[Any, Any] | None = None,
) -> Mesh:
    """Make a mesh from `points` (n, 2 or 3) and `cells` (m, 3 or 4) of vertex numbers from 0.

    `regions` is a tag for each cell (m,), or maps names or tags to cell numbers or masks.
    `boundaries` maps names or tags to faces (k, d) of vertex numbers. Groups may overlap.
    """
    points, cells = _array(points, "points", "fiu").astype(float), _array(cells, "cells", "iu")
    if points.ndim != 2 or points.shape[1] not in (2, 3):
        raise InputError(f"points must have the shape (n, 2) or (n, 3), not {points.shape}")
    if cells.ndim != 2 or not 3 <= cells.shape[1] <= points.shape[1] + 1:
        raise InputError(f"cells must be triangles (m, 3) or, in 3D, tetrahedra (m, 4), not {cells.shape}")
    parts = []
    if isinstance(regions, Mapping):
        for key, given in regions.items():
            members = _array(given, f"region {key!r}", "iub")
            if members.dtype == bool and members.shape == (len(cells),):
                members = np.flatnonzero(members)
            if members.ndim != 1 or members.dtype == bool:
                raise InputError(f"region {key!r} must be cell numbers, or a mask with an entry per cell")
            check_indices(members, len(cells), f"region {key!r}", "cell")
            parts.append(_selection(key, members))
    elif regions is not None:
        tags = _array(regions, "regions", "iu")
        if tags.shape != (len(cells),):
            raise InputError(f"regions needs a tag for each of the {len(cells)} cells, not {tags.shape}")
        parts = [Selection(None, tag, members) for tag, members in split_by_value(tags)]
    rims = []
    dim = cells.shape[1] - 1
    if boundaries is not None and not isinstance(boundaries, Mapping):
        raise InputError("boundaries must map names or tags to faces")
    for key, given in (boundaries or {}).items():
        faces = _array(given, f"boundary {key!r}", "iu")
        if faces.size and faces.shape[1:] != (dim,):
            raise InputError(f"boundary {key!r} must have the shape (k, {dim}), not {faces.shape}")
        check_indices(faces, len(points), f"boundary {key!r}")
        rims.append(_selection(key, faces.reshape(-1, dim)))
    return assemble_mesh(points, cells, parts, rims)


def assemble_mesh(
    points: Floats,
    cells: Ints,
    regions: Sequence[Selection],
    boundaries: Sequence[Selection],
    notices: Sequence[str] = (),
) -> Mesh:
    """Check and tidy a mesh whose arrays have the right shapes. Keeps the order of cells and vertices."""
    if not len(cells):
        raise InputError("the mesh has no cells")
    check_cell_count(len(cells))
    check_indices(cells, len(points), "a cell")
    check_points(points)
    notices = list(notices)
    used = np.zeros(len(points), bool)
    used[cells] = True
    numbers = np.where(used, np.cumsum(used) - 1, -1).astype(np.int32)
    if not used.all():
        notices.append(f"{counted((~used).sum(), 'unused node')} left out")
    points, cells = points[used], numbers[cells]
    if points.shape[1] >= cells.shape[1]:
        points, remarks = flatten(points)
        notices += remarks

    _, first, copy_of = np.unique(row_keys(np.sort(cells, axis=1)), return_index=True, return_inverse=True)
    if len(first) < len(cells):
        notices.append(f"{counted(len(cells) - len(first), 'repeated cell')} merged with the first listing")
        kept = np.sort(first)
        cells, place = cells[kept], np.searchsorted(kept, first)[copy_of]
        regions = [region._replace(members=place[region.members]) for region in regions]
    del first, copy_of
    labels, region_groups = _label(len(cells), [region for region in regions if len(region.members)])

    owners, opposite, faces = _boundary(points, cells)
    if slit := count_slit_faces(points, cells, faces, owners):
        notices.append(
            f"doubled nodes: {slit:,} boundary faces lie on one another and are kept apart as a slit; "
            "if the parts should be joined, merge the nodes in the mesher"
        )
    rims = _match(faces, [rim._replace(members=numbers[rim.members]) for rim in boundaries], notices)
    face_labels, boundary_groups = _label(len(faces), rims)
    sides = np.full(cells.shape, -1, np.int32)
    sides[owners, opposite] = face_labels
    points, cells = np.ascontiguousarray(points), np.ascontiguousarray(cells)
    return Mesh(points, cells, labels, sides, region_groups, boundary_groups, tuple(dict.fromkeys(notices)))


def check_points(points: Floats) -> None:
    if not (fine := np.abs(points) <= MAX_COORDINATE).all():
        where = show_point(points[fine.all(axis=1).argmin()])
        raise InputError(f"the point {where} is not finite, or beyond {MAX_COORDINATE:g}")


def check_indices(indices: Ints, count: int, holder: str, item: str = "point") -> None:
    if indices.size and not 0 <= indices.min() <= indices.max() < count:
        wrong = indices.min() if indices.min() < 0 else indices.max()
        raise InputError(f"{holder} refers to {item} {wrong}, but there are {count} {item}s, counted from 0")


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


def _array(given: Any, name: str, kinds: str) -> Ints:
    try:
        array = np.asarray(given)
    except ValueError:
        raise InputError(f"{name} must be a rectangular array") from None
    if array.dtype.kind in kinds:
        return array
    if array.dtype.kind == "f" and (np.abs(array) < 2**53).all() and (array == np.rint(array)).all():
        return array.astype(np.int64)
    raise InputError(f"{name} must hold {'real' if 'f' in kinds else 'whole'} numbers")


def _selection(key: Any, members: Ints) -> Selection:
    if isinstance(key, str):
        return Selection(key, None, members)
    if isinstance(key, int | np.integer):
        return Selection(None, int(key), members)
    raise InputError(f"a group is known by a name or a whole number, not by {key!r}")


def _boundary(points: Floats, cells: Ints) -> tuple[Ints, Ints, Ints]:
    """The faces with one cell: that cell (n,), its opposite corner (n,), their sorted vertices (n, d)."""
    corners = cells.shape[1]
    ordered = np.sort(cells, axis=1)
    signs = check_cells(points, ordered)
    faces = ordered[:, [np.delete(np.arange(corners), k) for k in range(corners)]].reshape(-1, corners - 1)
    keys = row_keys(faces)
    order = np.argsort(keys)
    keys = keys[order]
    same = keys[1:] == keys[:-1]
    del keys
    # Two cells lie on opposite sides of a face just if they give it opposite orientations.
    facing = (signs[:, None] * np.array([1, -1, 1, -1], np.int8)[:corners]).ravel()[order]
    for wrong, cause in (
        (same[1:] & same[:-1], "belongs to more than two cells"),
        (
            same & (facing[1:] == facing[:-1]),
            "has both its cells on one side: the cells overlap (folded mesh)",
        ),
    ):
        if wrong.any():
            where = show_point(points[faces[order[wrong.argmax()]]].mean(axis=0))
            raise InputError(f"the face at {where} {cause}")
    single = np.sort(order[~(np.append(same, False) | np.append(False, same))])
    owners = single // corners
    return owners, (cells[owners] == ordered.ravel()[single, None]).argmax(axis=1), faces[single]


def _match(faces: Ints, groups: Sequence[Selection], notices: list[str]) -> list[Selection]:
    """Replace each group's members by positions in the boundary `faces`."""
    listed = [np.sort(group.members, axis=1) for group in groups if group.members.ndim == 2]
    keys = row_keys(np.concatenate([faces, *listed]))
    own, *given = np.split(keys, np.cumsum([len(faces), *map(len, listed)]))
    order = np.argsort(own)
    own, remaining = own[order], iter(given)
    matched, inner, from_nodes = [], [], []
    for group in groups:
        title = group.name or str(group.tag)
        if group.members.ndim == 1:
            found = np.flatnonzero(np.isin(faces, group.members).all(axis=1))
            from_nodes += [title] * bool(len(found))
        else:
            wanted = np.unique(next(remaining))
            place = np.searchsorted(own, wanted).clip(max=len(own) - 1)
            found = order[place[own[place] == wanted]]
            if len(found) < len(wanted):
                inner.append(f"{len(wanted) - len(found):,} of {len(wanted):,} in group {title}")
        if len(found) or group.name or group.members.ndim == 2:
            matched.append(group._replace(members=found))
    if inner:
        notices.append(f"tagged faces that are not on the boundary take no condition: {listing(inner)}")
    if from_nodes:
        notices.append(f"node sets give the boundary faces with all corners in them: {listing(from_nodes)}")
    return matched


def _label(count: int, groups: Sequence[Selection]) -> tuple[Ints, tuple[Group, ...]]:
    """Give one label to the items that lie in the same groups."""
    labels: Ints = np.zeros(count, np.int64)
    free = 1
    for group in groups:
        split, part = np.unique(labels[group.members], return_inverse=True)
        labels[group.members] = free + part
        free += len(split)
    dense = (np.cumsum(np.bincount(labels) > 0) - 1).astype(np.int32)[labels]
    return dense, tuple(Group(g.name, g.tag, tuple(np.unique(dense[g.members]).tolist())) for g in groups)
