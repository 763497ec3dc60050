"""Turns points, simplices and groups into a checked `Mesh`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.errors import InputError
from ladg.mesh.contact import count_slit_faces
from ladg.mesh.facets import facet_notices
from ladg.mesh.geometry import check_cells, find_line, find_plane
from ladg.mesh.labels import Selection, counted, label, match_faces, row_keys, split_by_value
from ladg.mesh.mesh import MAX_COORDINATE, Arrays, Mesh, check_cell_count, show_point

_NO_ARRAYS = Arrays({}, {})


def build_mesh(
    points: Any,
    cells: Any,
    regions: Mapping[Any, Any] | Sequence[int] | Ints | None = None,
    boundaries: Mapping[Any, Any] | None = None,
) -> Mesh:
    """Make a checked mesh of intervals, triangles or tetrahedra from arrays.

    Parameters
    ----------
    points : (n, 1 to 3) coordinates.
    cells : (m, d + 1) vertex numbers, counted from 0.
    regions : a tag for each cell (m,), or a mapping from names or tags to cell numbers or masks.
    boundaries : a mapping from names or tags to faces (k, d) of vertex numbers. Groups may overlap,
        and their faces between two cells can serve as interfaces.

    Examples
    --------
    >>> build_mesh([[0, 0], [1, 0], [0, 1]], [[0, 1, 2]], boundaries={"base": [[0, 1]]}).dim
    2
    """
    points, cells = _array(points, "points", "fiu").astype(float), _array(cells, "cells", "iu")
    if points.ndim == 1 and cells.shape[1:] == (2,):
        points = points[:, None]
    if points.ndim != 2 or points.shape[1] not in (1, 2, 3):
        raise InputError(f"points must have the shape (n, 1), (n, 2) or (n, 3), not {points.shape}")
    if cells.ndim != 2 or not 2 <= cells.shape[1] <= points.shape[1] + 1:
        raise InputError(
            "cells must be intervals (m, 2), triangles (m, 3) from 2D on or tetrahedra (m, 4) in 3D, "
            f"not {cells.shape}"
        )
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
        if faces.size and faces.shape[1:] != (dim,) and (dim, faces.ndim) != (1, 1):
            raise InputError(f"boundary {key!r} must have the shape (k, {dim}), not {faces.shape}")
        check_indices(faces, len(points), f"boundary {key!r}")
        rims.append(_selection(key, faces.reshape(-1, dim)))
    return assemble_mesh(points, cells, parts, rims)


def assemble_mesh(
    points: Floats,
    cells: Ints,
    regions: Sequence[Selection],
    boundaries: Sequence[Selection],
    *,
    notices: Sequence[str] = (),
    arrays: Arrays = _NO_ARRAYS,
    curved: Floats | None = None,
    midpoints: int = 0,
) -> Mesh:
    """Check and tidy a mesh whose arrays have the right shapes. Keeps the order of cells and vertices.

    `midpoints` is the number of points that belong to cells without being their corners.
    """
    if not len(cells):
        raise InputError("the mesh has no cells")
    check_cell_count(len(cells))
    check_indices(cells, len(points), "a cell")
    check_points(points)
    notices = list(notices)
    used = np.zeros(len(points), bool)
    used[cells] = True
    numbers = np.where(used, np.cumsum(used) - 1, -1).astype(np.int32)
    if unused := (~used).sum() - midpoints:
        notices.append(f"{counted(unused, 'unused node')} left out")
    points, cells = points[used], numbers[cells]
    cell_arrays = dict(arrays.cell_arrays)
    point_arrays = {name: values[used] for name, values in arrays.point_arrays.items()}
    if points.shape[1] >= cells.shape[1]:
        frame = find_line(points) if cells.shape[1] == 2 else find_plane(points)
        if curved is not None:
            find_plane(curved.reshape(-1, 3))
            curved = frame.project(curved)
        points = frame.project(points)
        cell_arrays, point_arrays = _turned(cell_arrays, frame.axes), _turned(point_arrays, frame.axes)
        notices += frame.notices

    _, first, copy_of = np.unique(row_keys(np.sort(cells, axis=1)), return_index=True, return_inverse=True)
    if len(first) < len(cells):
        notices.append(f"{counted(len(cells) - len(first), 'repeated cell')} merged with the first listing")
        kept = np.sort(first)
        cells, place = cells[kept], np.searchsorted(kept, first)[copy_of]
        regions = [region._replace(members=place[region.members]) for region in regions]
        cell_arrays = {name: _first_given(values, place) for name, values in cell_arrays.items()}
        curved = None if curved is None else curved[kept]
    del first, copy_of
    labels, region_groups = label(len(cells), [region for region in regions if len(region.members)])

    owners, opposite, faces = _boundary(points, cells)
    if slit := count_slit_faces(points, cells, faces, owners):
        notices.append(
            f"doubled nodes: {slit:,} boundary faces lie on one another and are kept apart as a slit; "
            "if the parts should be joined, merge the nodes in the mesher"
        )
    renumbered = [rim._replace(members=numbers[rim.members]) for rim in boundaries]
    rims, inner_groups, remarks = match_faces(cells, faces, renumbered)
    face_labels, boundary_groups = label(len(faces), rims)
    sides = np.full(cells.shape, -1, np.int32)
    sides[owners, opposite] = face_labels
    mesh = Mesh(
        np.ascontiguousarray(points),
        np.ascontiguousarray(cells),
        regions=labels,
        sides=sides,
        region_groups=region_groups,
        boundary_groups=boundary_groups,
        inner_groups=inner_groups,
        cell_arrays=cell_arrays,
        point_arrays=point_arrays,
        curved=None if curved is None else np.ascontiguousarray(curved),
    )
    notices += remarks + (facet_notices(mesh) if curved is None else [])
    return replace(mesh, notices=tuple(dict.fromkeys(notices)))


def _turned(arrays: dict[str, Floats], axes: Floats) -> dict[str, Floats]:
    """The arrays with their vectors and full tensors in the directions of the columns of `axes`."""
    if np.array_equal(axes, np.eye(len(axes))):
        return arrays
    turns = {(len(axes),): axes, (axes.size,): np.kron(axes, axes)}
    with np.errstate(invalid="ignore", over="ignore"):
        return {
            name: values @ turns[values.shape[1:]] if values.shape[1:] in turns else values
            for name, values in arrays.items()
        }


def _first_given(values: Floats, place: Ints) -> Floats:
    """For each cell, the first of the values of its listings that is not NaN; listing i is of `place[i]`."""
    order = np.lexsort((np.isnan(values).reshape(len(values), -1).all(axis=1), place))
    return values[order[np.diff(place[order], prepend=-1) > 0]]


def check_points(points: Floats) -> None:
    if not (fine := np.abs(points) <= MAX_COORDINATE).all():
        where = show_point(points[fine.all(axis=1).argmin()])
        raise InputError(f"the point {where} is not finite, or beyond {MAX_COORDINATE:g}")


def check_indices(indices: Ints, count: int, holder: str, item: str = "point") -> None:
    if indices.size and not 0 <= indices.min() <= indices.max() < count:
        wrong = indices.min() if indices.min() < 0 else indices.max()
        raise InputError(f"{holder} refers to {item} {wrong}, but there are {count} {item}s, counted from 0")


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
