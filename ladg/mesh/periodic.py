"""Periodic boundaries: which faces of a starting mesh are one and the same."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.errors import InputError
from ladg.mesh.lattice import curved_sides
from ladg.mesh.mesh import Mesh, show_point

_MATCH = 1e-9  # share of the mesh's extent by which a vertex may miss its image


def glue(mesh: Mesh, first_labels: Sequence[int], second_labels: Sequence[int]) -> Mesh:
    """Add to `glued` the boundary faces of `first_labels`, paired with those of `second_labels`.

    One translation must take the first faces to the second, vertex by vertex, with the domain on
    opposite sides. Otherwise an InputError gives the cause; the caller adds the key and the names.
    """
    from scipy.spatial import KDTree  # slow to import, and needed only here

    if set(first_labels) & set(second_labels):
        raise InputError("the two groups have faces in common")
    faces, labels = mesh.boundary_faces()
    sets = [np.flatnonzero(np.isin(labels, list(chosen))) for chosen in (first_labels, second_labels)]
    if len(sets[0]) != len(sets[1]) or len(sets[0]) == 0:
        raise InputError(
            f"the groups have {len(sets[0]):,} and {len(sets[1]):,} faces, so they do not match; "
            "mesh both alike (in Gmsh, with Periodic)"
        )
    if mesh.glued is not None and np.isin(_glued_labels(mesh), [*first_labels, *second_labels]).any():
        raise InputError("some of these faces are in another periodic pair already")

    first, second = (mesh.points[faces[rows]] for rows in sets)
    translation = second.min(axis=(0, 1)) - first.min(axis=(0, 1))
    moved = first + translation
    partner = KDTree(second.mean(axis=1)).query(moved.mean(axis=1))[1]
    misses = np.abs(moved[:, :, None] - second[partner, None]).max(axis=3)
    wrong = misses.min(axis=2).max(axis=1) > _tolerance(mesh.points)
    wrong |= np.bincount(partner)[partner] > 1
    if wrong.any():
        raise InputError(
            f"the faces do not match under a translation: moved by {show_point(translation)}, the face at "
            f"{show_point(first[wrong.argmax()].mean(axis=0))} meets none of the second group; "
            "mesh both alike (in Gmsh, with Periodic)"
        )
    if mesh.curved is not None:
        nodes = curved_sides(mesh.curved, *np.nonzero(mesh.sides >= 0))
        gaps = np.abs(nodes[sets[0], :, None] + translation - nodes[sets[1][partner], None]).max(axis=3)
        if (bent := gaps.min(axis=2).max(axis=1) > _tolerance(mesh.points)).any():
            where = show_point(first[bent.argmax()].mean(axis=0))
            raise InputError(f"the face at {where} is curved otherwise than its image")
    normals = _inward_normals(mesh, faces)
    alike = np.einsum("fa,fa->f", normals[sets[0]], normals[sets[1][partner]]) > 0
    if alike.any():
        where = show_point(first[alike.argmax()].mean(axis=0))
        raise InputError(f"the face at {where} and its image have the domain on the same side")

    images = np.take_along_axis(faces[sets[1][partner]], misses.argmin(axis=2), axis=1)
    pairs = np.stack([faces[sets[0]], images], axis=1)
    glued = replace(mesh, glued=pairs if mesh.glued is None else np.concatenate([mesh.glued, pairs]))
    twin_tables(glued)  # refuses a vertex with two images
    return glued


def twin_tables(mesh: Mesh) -> tuple[Ints, Ints]:
    """`twins` and `shifts` of AdaptiveMesh."""
    if mesh.glued is None:
        return np.empty((0, 0), np.int32), np.empty(0, np.int32)
    labels, ends = _glued_labels(mesh), mesh.points[mesh.glued[:, :, 0]]
    translations = ends[:, 1] - ends[:, 0]
    shift, count = np.full(len(labels), -1), 0
    while (left := shift < 0).any():
        same = np.abs(translations - translations[left.argmax()]).max(axis=1) <= 4 * _tolerance(mesh.points)
        shift[left & same], count = count, count + 2
    twins = np.full((len(mesh.points), count), -1, np.int32)
    shifts = np.full(mesh.sides.max() + 1, -1, np.int32)
    for side in (0, 1):
        vertices, images = mesh.glued[:, side], mesh.glued[:, 1 - side]
        shifts[labels[:, side]] = shift + side
        twins[vertices, shift[:, None] + side] = images
        if (torn := twins[vertices, shift[:, None] + side] != images).any():
            where = show_point(mesh.points[vertices[torn][0]])
            raise InputError(f"the faces do not match: the image of the node at {where} is a doubled node")
    return twins, shifts


def _tolerance(points: Floats) -> float:
    return float(_MATCH * np.ptp(points, axis=0).max() + 8 * np.finfo(float).eps * np.abs(points).max())


def _glued_labels(mesh: Mesh) -> Ints:
    """The boundary labels (pairs, 2) of the glued faces."""
    assert mesh.glued is not None
    faces, labels = mesh.boundary_faces()
    rows = np.sort(np.concatenate([faces, mesh.glued.reshape(-1, mesh.dim)]), axis=1)
    numbers = np.unique(rows, axis=0, return_inverse=True)[1].ravel()
    by_number = np.full(len(rows), -1)
    by_number[numbers[: len(faces)]] = labels
    return by_number[numbers[len(faces) :]].reshape(-1, 2)


def _inward_normals(mesh: Mesh, faces: Ints) -> Floats:
    """(n, d) for the `faces` of `mesh.boundary_faces()`, of any length."""
    apex = mesh.points[mesh.cells[mesh.sides >= 0]]
    # The gradient of the apex's barycentric coordinate, which rises by 1 from each vertex of the face.
    return np.linalg.inv(apex[:, None] - mesh.points[faces]).sum(axis=2)
