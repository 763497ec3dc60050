"""The continuity that the bound assumes and that is known before solving: proven, or else a caveat."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.expression import Expr
from ladg.expression.nodes import ZERO
from ladg.integrate.continuity import suspects, touching
from ladg.integrate.data import Data, make_data, points_of
from ladg.integrate.dirichlet import Simplices, nodal_values
from ladg.integrate.jumps import examine
from ladg.integrate.rules import gauss_rule
from ladg.integrate.sides import PROVEN, REFUTED, Side, compare
from ladg.integrate.switches import find_sites
from ladg.integrate.trace import number_tuples
from ladg.mesh.geometry import scaled_gradients
from ladg.mesh.mesh import Mesh, show_point
from ladg.problem.problem import NORMAL, Problem

_OF_SPEED = 1e-10  # a jump below this share of the largest speed counts as none
_SAMPLED_CELLS = 20_000


def _sides(mesh: Mesh, chosen: np.ndarray) -> tuple[Ints, Ints, Ints]:
    """The cells, opposite vertices and ascending vertices (n, d) of the `chosen` (cells, d + 1) sides."""
    cells, opposite = np.nonzero(chosen)
    others = (opposite[:, None] + np.arange(1, mesh.dim + 1)) % (mesh.dim + 1)
    return cells, opposite, np.sort(mesh.cells[cells[:, None], others], axis=1)


def _neighbours(mesh: Mesh) -> tuple[Ints, Ints, Ints]:
    """The two sides of inner and periodic faces: cells, opposite vertices (2, n), vertices (2, n, d)."""
    cells, opposite, vertices = _sides(mesh, mesh.sides < 0)
    pairs = np.lexsort(vertices.T).reshape(-1, 2).T
    inner = cells[pairs], opposite[pairs], vertices[pairs]
    if mesh.glued is None:
        return inner
    cells, opposite, vertices = _sides(mesh, mesh.sides >= 0)
    glued = mesh.glued.transpose(1, 0, 2)
    known, wanted = number_tuples(vertices, np.sort(glued, axis=2))
    pairs = np.argsort(known)[np.searchsorted(np.sort(known), wanted)]
    return (
        np.hstack([inner[0], cells[pairs]]),
        np.hstack([inner[1], opposite[pairs]]),
        np.hstack([inner[2], glued]),
    )


def _speed(field: Data) -> float:
    cells = np.arange(0, len(field), -(-len(field) // _SAMPLED_CELLS))
    cells = np.union1d(cells, np.unique(field.regions, return_index=True)[1])
    values = field.sample(cells, points_of(gauss_rule(field.dim, 2)[0], field.corners[cells]), check=False)
    return float(np.abs(values).max(initial=0.0, where=np.isfinite(values)))


def _across_faces(field: Data, mesh: Mesh, tolerance: float) -> tuple[int, Floats | None]:
    """The worst verdict on the normal component across inner and periodic faces, and its place."""
    cells, opposite, vertices = _neighbours(mesh)
    if cells.size == 0:
        return PROVEN, None
    regions, sites = mesh.regions[cells], find_sites(field.exprs, True)
    differ = (vertices[0] != vertices[1]).any(axis=1) | (sites.by_label & (regions[0] != regions[1]))
    if sites.sites:
        faces = make_data(field.exprs, mesh.points[vertices[0]], regions[0])
        differ |= touching(faces, tolerance, normal=True)[0]
    if not differ.any():
        return PROVEN, None
    cells, opposite, vertices, regions = (array[:, differ] for array in (cells, opposite, vertices, regions))
    normals = scaled_gradients(field.corners[cells[0]])[0][np.arange(cells.shape[1]), opposite[0]]
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    component = sum((entry * normal for entry, normal in zip(field.exprs, NORMAL, strict=False)), ZERO)
    named = {normal.value: column for normal, column in zip(NORMAL, normals.T, strict=False)}
    first, second = (
        Side(
            make_data([component], mesh.points[face], labels, None, **named), field.corners[own].mean(axis=1)
        )
        for own, face, labels in zip(cells, vertices, regions, strict=True)
    )
    verdicts = compare(first, second, tolerance)
    return int(verdicts.max()), first.data.corners[verdicts.argmax()].mean(axis=0)


def velocity_caveats(velocity: Sequence[Expr], mesh: Mesh) -> tuple[str, ...]:
    """Nothing if the velocity is proven to lie in H(div), with the divergence of its formulas.

    That takes a continuous normal component across its own branches, between regions and across periodic
    faces. A callable has a caveat of its own.
    """
    exprs = tuple(velocity)
    if any(expr.opaque for expr in exprs) or all(expr.op == "const" for expr in exprs):
        return ()
    sites = find_sites(exprs, True)
    if not sites.sites and not sites.by_label and mesh.glued is None:
        return ()
    field = make_data(exprs, mesh.points[mesh.cells], mesh.regions)
    tolerance = _OF_SPEED * _speed(field)
    verdict, place = _across_faces(field, mesh, tolerance)
    if verdict == PROVEN:
        if len(parts := suspects(field, tolerance, normal=True)) == 0:
            return ()
        place = parts.corners(field)[0].mean(axis=0)
    assert place is not None
    finding = "is not continuous" if verdict == REFUTED else "could not be proven continuous"
    return (f"the normal component of the velocity {finding} near {show_point(place)}; the bound needs that",)


def _classes(keys: Ints, pairs: Ints) -> Ints:
    """One number for all `keys` that a chain of `pairs` (n, 2) joins."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    count = max(keys.max(), pairs.max()) + 1
    graph = coo_array((np.ones(len(pairs), bool), (pairs[:, 0], pairs[:, 1])), shape=(count, count))
    return connected_components(graph, directed=False)[1][keys]


def periodic_caveats(problem: Problem) -> tuple[str, ...]:
    """Nothing if the Dirichlet data is proven to agree where periodic faces join its faces."""
    mesh, conditions = problem.mesh, problem.conditions
    if mesh.glued is None:
        return ()
    dirichlet = np.array([condition.kind == "dirichlet" for condition in conditions] + [False])
    cells, opposite, vertices = _sides(mesh, dirichlet[np.maximum(mesh.sides, -1)])
    near = np.isin(vertices, mesh.glued).any(axis=1)
    if not near.any():
        return ()
    cells, opposite, vertices = cells[near], opposite[near], vertices[near]
    inside, values = mesh.points[mesh.cells[cells]].mean(axis=1), tuple(c.value for c in conditions)
    faces = Simplices(mesh.points[vertices], mesh.regions[cells], inside, mesh.sides[cells, opposite], values)
    pairs = list(combinations(range(mesh.dim), 2))
    edges, glued_edges = number_tuples(vertices[:, pairs], np.sort(mesh.glued[:, :, pairs], axis=3))
    vertex_keys = _classes(vertices, mesh.glued.transpose(0, 2, 1).reshape(-1, 2))
    edge_keys = _classes(edges, glued_edges.transpose(0, 2, 1).reshape(-1, 2))
    nodal = nodal_values(faces, 3)
    joined = replace(examine(faces, nodal, vertex_keys, edge_keys), faces=np.zeros(0, np.int64)).worst
    if joined == PROVEN:
        return ()
    if joined == REFUTED:
        return (
            "the Dirichlet data is discontinuous at the periodic faces, so the solution has no finite energy",
        )
    return ("the Dirichlet data could not be proven continuous at the periodic faces",)
