"""The arrays of a file, on the cells and points that its elements become, or on those of a like mesh."""

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.errors import InputError
from ladg.mesh.files.groups import is_mask
from ladg.mesh.files.raw import RawMesh, Tags
from ladg.mesh.geometry import diameters, lengths
from ladg.mesh.mesh import Arrays, Mesh, show_point

_NEAR = 1e-2  # share of a cell's diameter within which another file's corners are the same


def file_arrays(raw: RawMesh, origin: Ints, centred: list[Ints]) -> Arrays:
    """The arrays on simplices of the elements `origin` (n,), NaN where the file has no value.

    The points that splitting adds are the means of the corners `centred`, and so are their values.
    """
    pieces: dict[str, list[Tags]] = {}
    for piece in (*raw.tags, *raw.cell_arrays):
        if piece.name and not is_mask(piece.name):
            pieces.setdefault(piece.name, []).append(piece)
    cell_arrays = {}
    for name, parts in pieces.items():
        components = parts[-1].values.shape[1:]
        values = np.full((raw.count, *components), np.nan)
        for part in parts:
            if part.values.shape[1:] == components:
                values[part.elements] = part.values
        if not np.isnan(values := values[origin]).all():
            cell_arrays[name] = values
    with np.errstate(invalid="ignore", over="ignore"):
        point_arrays = {
            name: np.concatenate([values, *(values[corners].mean(axis=1) for corners in centred)])
            for name, values in raw.point_arrays.items()
        }
    return Arrays(cell_arrays, point_arrays)


def arrays_on(mesh: Mesh, other: Mesh, scale: float) -> Arrays:
    """The arrays of `other` in the order of `mesh`, which has the same cells, or those times `scale`."""
    if (other.dim, len(other.cells)) != (mesh.dim, len(mesh.cells)):
        raise InputError(
            f"its arrays have the wrong length: it has {len(other.cells):,} cells in {other.dim}D, "
            f"but the mesh has {len(mesh.cells):,} in {mesh.dim}D"
        )
    ratio = np.ptp(mesh.points, axis=0).max() / np.ptp(other.points, axis=0).max()
    points = other.points * (scale if abs(ratio - scale) < abs(ratio - 1) else 1)
    corners = mesh.points[mesh.cells]
    slack = _NEAR * diameters(corners)
    twin, vertices = np.arange(len(corners)), other.cells
    if not (lengths(points[vertices] - corners) <= slack[:, None]).all():
        twin, vertices = _twins(corners, points, other.cells)
    if (apart := lengths(points[vertices] - corners).max(axis=1) > slack).any():
        where = show_point(corners[apart.argmax()].mean(axis=0))
        raise InputError(f"its arrays belong to another mesh: it lacks the cell at {where}")
    source = np.empty(len(mesh.points), np.intp)
    source[mesh.cells] = vertices
    return Arrays(
        {name: values[twin] for name, values in other.cell_arrays.items()},
        {name: values[source] for name, values in other.point_arrays.items()},
    )


def _twins(corners: Floats, points: Floats, cells: Ints) -> tuple[Ints, Ints]:
    """For simplices (n, d + 1, d): the nearest of `cells` (n,), and its vertex nearest to each corner."""
    from scipy.spatial import KDTree

    twin = KDTree(points[cells].mean(axis=1)).query(corners.mean(axis=1))[1]
    around = points[cells[twin]]
    nearest = [lengths(around - corners[:, [k]]).argmin(axis=1) for k in range(corners.shape[1])]
    return twin, np.take_along_axis(cells[twin], np.column_stack(nearest), axis=1)
