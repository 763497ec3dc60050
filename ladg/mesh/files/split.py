"""Splits quadrilaterals, pyramids, wedges and hexahedra into simplices that fit together."""

import numpy as np

from ladg.arrays import Bools, Floats, Ints
from ladg.errors import InputError
from ladg.mesh.files.raw import FACES, Shape
from ladg.mesh.geometry import batches, diameters, lengths, scaled_gradients
from ladg.mesh.mesh import show_point

_HALVES = np.array([[[0, 1, 2], [0, 2, 3]], [[0, 1, 3], [1, 2, 3]]])  # by the diagonal's first corner
_SLIVER = 0.02  # share of a solid's mean tetrahedron below which a centre point is tried


def split_cells(points: Floats, shape: Shape, corners: Ints) -> tuple[Ints, Ints, Ints]:
    """The simplices, the cell that each came from, and the corners of the cells that gain their centre.

    The centres are numbered on from the last of `points`.
    """
    if shape.corners == shape.dim + 1:
        return corners, np.arange(len(corners)), corners[:0]
    simplices, parents, centred = [], [], [corners[:0]]
    for batch in batches(len(corners), 8192):
        if shape is Shape.QUADRILATERAL:
            parts = _split_quadrilaterals(points, corners[batch])
        else:
            parts, warped = _split_solids(points, shape, corners[batch], len(points) + sum(map(len, centred)))
            centred.append(warped)
        proper = _distinct(parts)  # a cell may be collapsed by repeating a node
        proper[~proper.any(axis=1), 0] = True  # if nothing is left, it is refused as degenerate
        simplices.append(parts[proper])
        parents.append(batch.start + np.nonzero(proper)[0])
    return np.concatenate(simplices), np.concatenate(parents), np.concatenate(centred)


def split_faces(shape: Shape, corners: Ints) -> tuple[Ints, Ints]:
    """The simplices that faces become when their cells are split, and the face that each came from."""
    parts = _face_triangles(corners) if shape is Shape.QUADRILATERAL else corners[:, None]
    proper = _distinct(parts)
    return parts[proper], np.nonzero(proper)[0]


def _distinct(simplices: Ints) -> Bools:
    return np.diff(np.sort(simplices, axis=-1), axis=-1).min(axis=-1, initial=1) > 0


def _halves(quadrilaterals: Ints, diagonal: Ints) -> Ints:
    return quadrilaterals[np.arange(len(quadrilaterals))[:, None, None], _HALVES[diagonal]]


def _face_triangles(faces: Ints) -> Ints:
    """(n, 1 or 2, 3). The diagonal starts at the lowest node number, on which both neighbours agree."""
    return faces[:, None] if faces.shape[1] == 3 else _halves(faces, faces.argmin(axis=1) % 2)


def _split_quadrilaterals(points: Floats, cells: Ints) -> Ints:
    """(n, 2, 3) by the diagonal with the better worse half; for a non-convex cell that is the inner one."""
    corners = np.zeros((len(cells), 4, 3))
    corners[..., : points.shape[1]] = points[cells]
    halves = corners[:, _HALVES]
    edges = halves[..., 1:, :] - halves[..., :1, :]
    normals = np.cross(edges[..., 0, :], edges[..., 1, :])
    total = normals[:, 0].sum(axis=1)
    scale = diameters(halves.reshape(-1, 3, 3)).reshape(-1, 2, 2) ** 2 * lengths(total)[:, None, None]
    quality = np.einsum("nabd,nd->nab", normals, total) / np.maximum(scale, np.finfo(float).tiny)
    worst = quality.min(axis=2)
    crossed = (np.einsum("nad,nad->na", normals[:, :, 0], normals[:, :, 1]) < 0).all(axis=1)
    if crossed.any():
        where = show_point(points[cells[crossed.argmax()]].mean(axis=0))
        raise InputError(f"the quadrilateral at {where} crosses itself; its corners must go round it")
    return _halves(cells, (worst[:, 1] > worst[:, 0] + 1e-6 * np.abs(worst[:, 0])).astype(int))


def _split_solids(points: Floats, shape: Shape, cells: Ints, free: int) -> tuple[Ints, Ints]:
    """Cones (n, k, 4) over the split faces, and the cells whose centres are new points, from `free` on.

    The apex is the corner with the lowest number, so the cones over its own faces collapse. A cell
    too warped for that takes a new apex at its centre.
    """
    bases = np.concatenate([_face_triangles(cells[:, face]) for face in FACES[shape]], axis=1)
    apex = np.broadcast_to(cells.min(axis=1)[:, None, None], (*bases.shape[:2], 1))
    cones = np.concatenate([apex, bases], axis=2)
    corners = points[cones]
    share = _smallest_share(corners, _distinct(cones))
    poor = np.flatnonzero(share < _SLIVER)
    corners, centres = corners[poor], points[cells[poor]].mean(axis=1)
    corners[:, :, 0] = centres[:, None]
    centred = _smallest_share(corners, _distinct(bases[poor]))
    if (tangled := np.maximum(share[poor], centred) <= 0).any():
        where = show_point(centres[tangled.argmax()])
        raise InputError(f"the {shape.name.lower()} at {where} is degenerate or too distorted to split")
    better = centred > share[poor]
    cones[poor[better], :, 0] = free + np.arange(better.sum())[:, None]
    return cones, cells[poor[better]]


def _smallest_share(corners: Floats, proper: Bools) -> Floats:
    """(n,) the smallest signed volume of each cell's proper cones (n, k, 4, 3) over their mean."""
    volumes = scaled_gradients(corners.reshape(-1, 4, 3))[1].reshape(proper.shape) * proper
    total = volumes.sum(axis=1, keepdims=True)
    shares = np.divide(volumes, total, out=np.zeros_like(volumes), where=total != 0)
    return shares.min(axis=1, where=proper, initial=1) * proper.sum(axis=1)
