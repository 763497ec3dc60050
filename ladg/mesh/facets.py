"""Tells whether the boundary of a straight mesh looks like a curve or a surface cut into facets.

The boundary is divided into flat patches, which meet at creases. A facet is a patch with gentle creases,
all convex or all concave, towards at least two other patches. A curve shows as facets in a row. The sides
of a true polygon meet at larger angles, or are several cells wide and few.
"""

import numpy as np

from ladg.arrays import Bools, Floats, Ints
from ladg.mesh.geometry import lengths, scaled_gradients
from ladg.mesh.labels import row_keys
from ladg.mesh.mesh import Mesh, show_point

_FLAT = 1e-3  # a turn, in radians, that the rounding of a file's coordinates may cause
# The largest turn of a gentle crease, and how many facets in a row make a curve.
_NARROW = np.radians(52), 2  # for patches without an inner vertex; Gmsh gives a circle at least 7 edges
_WIDE = np.radians(23), 6  # for any patches, as in a mesh that was refined after it was facetted
_ADVICE = (
    "to solve on the curved shape, save cells of order 2 to 5 "
    "(in Gmsh: `-order 2` or `Mesh.ElementOrder = 2`)"
)


def facet_notices(mesh: Mesh, advice: str = _ADVICE) -> list[str]:
    """The notice, if one is due, that the answer is for the polygon."""
    if mesh.dim == 1 or (point := _facetted_point(mesh)) is None:
        return []
    point = np.where(np.abs(point) > 1e-9 * np.abs(point).max(), point, 0)
    curve, polygon = ("curve", "polygon") if mesh.dim == 2 else ("surface", "polyhedron")
    return [
        f"the boundary near {show_point(point)} looks like a facetted {curve}: "
        f"the answer and its bound are for the {polygon}; {advice}"
    ]


def _facetted_point(mesh: Mesh) -> Floats | None:
    faces = np.sort(mesh.boundary_faces()[0], axis=1)
    first, second = _neighbours(faces)
    turn = _turns(mesh, faces, first, second)
    flat = np.abs(turn) < _FLAT
    if (flat | (np.abs(turn) > _NARROW[0])).all():
        return None
    patch = _components(len(faces), first[flat], second[flat])
    incidence = np.unique(faces.astype(np.int64) * len(faces) + patch[:, None])
    vertex, holder = np.divmod(incidence, len(faces))
    wide = np.zeros(len(faces), bool)
    wide[holder[np.bincount(vertex)[vertex] == 1]] = True
    for (largest, needed), admitted in ((_NARROW, ~wide), (_WIDE, np.ones_like(wide))):
        for sign in (1, -1):
            gentle = np.flatnonzero(~flat & (sign * turn > 0) & (sign * turn <= largest))
            in_row = _in_a_row(patch[first[gentle]], patch[second[gentle]], admitted, needed)
            if in_row.any():
                crease = gentle[in_row.argmax()]
                return mesh.points[np.intersect1d(faces[first[crease]], faces[second[crease]])[0]]
    return None


def _neighbours(faces: Ints) -> tuple[Ints, Ints]:
    """The pairs of boundary faces that are alone in sharing a vertex (2D) or an edge (3D)."""
    dim = faces.shape[1]
    keys = row_keys(faces[:, [np.delete(np.arange(dim), k) for k in range(dim)]].reshape(-1, dim - 1))
    order = np.argsort(keys, kind="stable")
    _, starts, counts = np.unique(keys[order], return_index=True, return_counts=True)
    return order[starts[counts == 2]] // dim, order[starts[counts == 2] + 1] // dim


def _turns(mesh: Mesh, faces: Ints, first: Ints, second: Ints) -> Floats:
    """The angles between the outer normals of pairs of faces, positive where the domain is convex."""
    owners, opposite = np.nonzero(mesh.sides >= 0)
    gradients, determinant = scaled_gradients(mesh.points[mesh.cells[owners]])
    normal = -np.sign(determinant)[:, None] * gradients[np.arange(len(owners)), opposite]
    normal /= lengths(normal)[:, None]
    centre = mesh.points[faces].mean(axis=1)
    change = normal[second] - normal[first]
    angle = 2 * np.arctan2(lengths(change), lengths(normal[second] + normal[first]))
    return np.copysign(angle, np.einsum("nd,nd->n", change, centre[second] - centre[first]))


def _in_a_row(one: Ints, other: Ints, admitted: Bools, needed: int) -> Bools:
    """Which creases, between the patches `one` and `other`, join a row of `needed` admitted facets."""
    count = len(admitted)
    links = np.unique(np.minimum(one, other).astype(np.int64) * count + np.maximum(one, other))
    facet = admitted & (np.bincount(np.concatenate(np.divmod(links, count)), minlength=count) >= 2)
    joining = facet[one] & facet[other]
    row = _components(count, one[joining], other[joining])
    return joining & (np.bincount(row)[row[one]] >= needed)


def _components(count: int, first: Ints, second: Ints) -> Ints:
    from scipy.sparse import coo_array, csgraph

    links = coo_array((np.ones(len(first), bool), (first, second)), shape=(count, count))
    return csgraph.connected_components(links, directed=False)[1]
