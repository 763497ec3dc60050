"""Looks for missing cells in an Abaqus file, which has no counts, if it stops among its elements."""

from dataclasses import replace
from itertools import combinations

import numpy as np

from ladg.arrays import Ints
from ladg.errors import InputError
from ladg.mesh.files.raw import RawMesh
from ladg.mesh.labels import counted, row_keys
from ladg.mesh.mesh import Mesh


def check_complete(raw: RawMesh, mesh: Mesh, listed: Ints) -> Mesh:
    """Refuse a mesh with the marks that lost cells leave. Without such marks, add a notice.

    `listed` (n, d) are the faces in the file, by the mesh's vertex numbers; -1 is a node in no cell.
    """
    faces = mesh.boundary_faces()[0]
    keys = row_keys(np.sort(np.concatenate([faces, listed]), axis=1))
    enclosed = np.isin(keys[: len(faces)], keys[len(faces) :]).all()
    if enclosed and len(listed) == len(faces):
        return mesh  # the file lists a boundary, and the cells fill it
    used = np.zeros(len(raw.points), bool)
    for block in raw.blocks:
        used[block.nodes] = True
    unused = int((~used).sum())
    many = unused > max(1, len(used) // 50) and not enclosed  # a few are centres of arcs
    if (listed < 0).any():
        sign = "boundary elements belong to no cell"
    elif many and raw.open_line:  # alone they prove nothing: complete files have them too
        sign = f"{counted(unused, 'node')} belong to no cell"
    elif not enclosed and _ragged(mesh):
        sign = "the mesh has gaps"
    else:
        notice = f"the file has no end mark, so check that {counted(len(mesh.cells), 'cell')} is all of it"
        notice += f"; {counted(unused, 'node')} in no cell may be the sign of a cut" * many
        return replace(mesh, notices=(*mesh.notices, notice))
    raise InputError(f"the file seems cut short: {sign}; if it is complete, add a last line `** end`")


def _ragged(mesh: Mesh) -> bool:
    """Whether the boundary touches itself, or encloses a hole in the shape of one cell."""
    faces = np.sort(mesh.boundary_faces()[0], axis=1)
    if mesh.dim == 1:
        return len(faces) > 2
    ridges = faces[:, list(combinations(range(mesh.dim), mesh.dim - 1))].reshape(-1, mesh.dim - 1)
    if np.unique(row_keys(ridges), return_counts=True)[1].max() > 2:
        return True
    # Around such a hole every vertex lies in d faces, and they span just d + 1 vertices.
    tight = faces[(np.bincount(faces.ravel())[faces] == mesh.dim).all(axis=1)]
    order = np.argsort(tight.ravel(), kind="stable")
    _, first, counts = np.unique(tight.ravel()[order], return_index=True, return_counts=True)
    stars = tight[order[first[counts == mesh.dim, None] + np.arange(mesh.dim)] // mesh.dim]
    stars = np.sort(stars.reshape(-1, mesh.dim**2), axis=1)
    new = np.diff(stars, axis=1, prepend=-1) > 0
    small = new.sum(axis=1) == mesh.dim + 1
    spans = stars[small][new[small]].reshape(-1, mesh.dim + 1)
    closed = np.unique(row_keys(spans), return_counts=True)[1] == mesh.dim + 1
    return int(closed.sum()) > int((mesh.sides >= 0).all(axis=1).sum())
