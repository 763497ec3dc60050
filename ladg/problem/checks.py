"""Checks of a problem's data on sample points of the starting mesh."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ladg.arrays import Bools, Floats, Ints
from ladg.errors import InputError
from ladg.expression import Expr, derivative, evaluate, ordered
from ladg.expression.nodes import COORDINATES
from ladg.mesh.geometry import scaled_gradients
from ladg.mesh.mesh import Mesh, show_point
from ladg.problem.boundary import Entry, face_corners

_FEWEST, _MOST = 4096, 100_000  # sample points
_HAIR = 1e-9


@dataclass(frozen=True)
class Samples:
    """Points (simplices, q, d) inside cells or faces, never on a vertex, where data may be singular."""

    mesh: Mesh
    cells: Ints  # (simplices,) the cell that each simplex is, or is a face of
    points: Floats
    probe: Floats | None = None

    def __call__(self, exprs: Sequence[Expr], u: Floats | float = 0.0) -> Floats:
        regions = self.mesh.regions[self.cells, None]
        return evaluate(exprs, self.points, regions=regions, probe=self.probe, u=u)

    def first(self, wrong: Bools) -> str:
        """The first point at which `wrong` (simplices, q) holds, in words."""
        simplex, point = np.unravel_index(np.argmax(wrong), wrong.shape)
        label = self.mesh.regions[self.cells[simplex]]
        groups = [group for group in self.mesh.region_groups if label in group.labels]
        place = show_point(self.points[simplex, point])
        return f"at {place} in region {groups[0]}" if groups else f"at {place}"

    def finite(self, exprs: Sequence[Expr], what: str, u: Floats | float = 0.0) -> Floats:
        values = self(exprs, u)
        for test, cause in ((np.isnan, "not a number (NaN)"), (np.isinf, "infinite")):
            if (wrong := np.asarray(test(values).any(axis=0))).any():
                raise InputError(f"{what} is {cause} {self.first(wrong)}")
        return values


def _spread(corners: Floats, count: int) -> Floats:
    """About `count` points in all, at the same irregular places in each simplex, some close to corners."""
    shape = max(1, count // len(corners)), corners.shape[1]
    weights = np.random.default_rng(0).random(shape) ** 2 + 1e-3
    return weights / weights.sum(axis=1, keepdims=True) @ corners


def cell_samples(mesh: Mesh, cells: Ints | None = None) -> Samples:
    """Samples in `cells`; by default in all, or in a share of a large mesh that touches every region."""
    if cells is None:
        cells = np.arange(len(mesh.cells))
        if len(cells) > _MOST:
            share = np.random.default_rng(0).integers(len(cells), size=_MOST)
            cells = np.union1d(share, np.unique(mesh.regions, return_index=True)[1])
    count = min(max(_FEWEST, 4 * len(cells)), _MOST)
    return Samples(mesh, cells, _spread(mesh.points[mesh.cells[cells]], count))


def face_samples(mesh: Mesh, cells: Ints, sides: Ints, count: int = 256) -> Samples:
    """Samples of the traces from `cells` on their faces opposite the vertices `sides`."""
    return _traces(mesh, cells, _spread(face_corners(mesh, cells, sides), count))


def _traces(mesh: Mesh, cells: Ints, points: Floats) -> Samples:
    inward = mesh.points[mesh.cells[cells]].mean(axis=1, keepdims=True) - points
    rounding = 1e-14 * np.abs(points).max() / np.linalg.norm(inward, axis=-1, keepdims=True)
    return Samples(mesh, cells, points, points + np.clip(rounding, _HAIR, 0.5) * inward)


def check_boundary(mesh: Mesh, by_label: list[Entry]) -> float:
    """Refuse boundary data that is not finite, and return a typical Dirichlet value."""
    cells, sides = np.nonzero(mesh.sides >= 0)
    labels = mesh.sides[cells, sides]
    means = []
    for entry in dict.fromkeys(by_label):
        faces = np.array([other is entry for other in by_label])[labels]
        what = f"{entry.key}.{entry.condition.kind}: the value" if entry.key else "exact: the boundary value"
        values = face_samples(mesh, cells[faces], sides[faces]).finite([entry.condition.value], what)
        if entry.condition.kind == "dirichlet":
            means.append(values.mean())
    return float(np.mean(means)) if means else 0.0


def checked_diffusion(entries: tuple[Expr, ...], samples: Samples, u: Floats | float) -> tuple[Expr, ...]:
    """Refuse a diffusion that is not symmetric positive definite; mirror its upper triangle."""
    values = samples.finite(entries, "diffusion: the value", u)
    dim = samples.mesh.dim
    if len(entries) == 1:
        smallest, cause = values[0], "must be positive, but is"
    else:
        matrix = np.moveaxis(values, 0, -1).reshape(*values.shape[1:], dim, dim)
        skew = np.abs(matrix - matrix.swapaxes(-1, -2)).max(axis=(-1, -2))
        if (wrong := skew > 1e-12 * np.abs(values).max(axis=0)).any():
            raise InputError(f"diffusion: the matrix is not symmetric {samples.first(wrong)}")
        entries = tuple(entries[min(i, j) * dim + max(i, j)] for i in range(dim) for j in range(dim))
        eigenvalues = np.linalg.eigvalsh(matrix)
        noise = np.abs(eigenvalues[..., 0]) < 1e-15 * np.abs(matrix[..., *np.triu_indices(dim, 1)]).max(
            axis=-1
        )
        smallest = np.where(noise, 0, eigenvalues[..., 0])
        cause = "is not positive definite: it has the eigenvalue"
    if (wrong := smallest <= 0).any():
        state = ""
        if any("u" in entry.variables for entry in entries):
            state = f" for u = {np.broadcast_to(u, wrong.shape)[wrong][0]:.3g}"
        raise InputError(f"diffusion: {cause} {smallest[wrong][0]:.3g} {samples.first(wrong)}{state}")
    return entries


def shared_faces(mesh: Mesh) -> tuple[Ints, Ints]:
    """The two cells (2, faces) of each interior face, and in each the vertex (2, faces) opposite it."""
    cells, sides = np.nonzero(mesh.sides < 0)
    others = (sides[:, None] + np.arange(1, mesh.dim + 1)) % (mesh.dim + 1)
    pairs = np.lexsort(np.sort(mesh.cells[cells[:, None], others], axis=1).T).reshape(-1, 2).T
    return cells[pairs], sides[pairs]


def check_anchored(mesh: Mesh, by_label: list[Entry], reaction: Expr) -> None:
    """Refuse a part of the domain on which any constant can be added to a solution."""
    dirichlet = np.array([entry.condition.kind == "dirichlet" for entry in by_label] + [False])
    if dirichlet[:-1].all() or reaction.constant:
        return
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    pairs = shared_faces(mesh)[0]
    graph = coo_array((np.ones(pairs.shape[1], bool), tuple(pairs)), shape=(len(mesh.cells),) * 2)
    count, part = connected_components(graph, directed=False)
    anchored = np.zeros(count, bool)
    anchored[part[dirichlet[mesh.sides].any(axis=1)]] = True
    if anchored.all():
        return
    samples = cell_samples(mesh, np.flatnonzero(~anchored[part]))
    anchored[part[samples.cells[samples([reaction])[0].any(axis=1)]]] = True
    if not anchored.all():
        loose = np.broadcast_to(~anchored[part[samples.cells], None], samples.points.shape[:2])
        place = f" on the separate part of the mesh {samples.first(loose)}" if count > 1 else ""
        raise InputError(
            f"boundary: the problem is singular: with only neumann conditions and no reaction{place}, "
            "u is fixed only up to a constant; add a dirichlet condition or a reaction"
        )


def jump_notices(exact: Expr, diffusion: tuple[Expr, ...], mesh: Mesh) -> tuple[str, ...]:
    """Tell if `exact` or its normal flux jumps across a face: then no source makes it the solution."""
    nodes = ordered([exact, *diffusion])
    rough = any(node.piecewise or node.op in ("abs", "min", "max", "atan2") for node in nodes)
    if not rough or any(node.opaque for node in nodes) or not 1 < len(mesh.cells) <= _MOST:
        return ()
    cells, sides = shared_faces(mesh)
    if not cells.size:
        return ()
    near = face_samples(mesh, cells[0], sides[0])
    normals = scaled_gradients(mesh.points[mesh.cells[cells[0]]])[0][np.arange(len(sides[0])), sides[0]]
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    gradient = [derivative(exact, axis) for axis in COORDINATES[: mesh.dim]]
    values, fluxes = [], []
    with np.errstate(all="ignore"):
        for samples in (near, _traces(mesh, cells[1], near.points)):
            u, *slopes = samples([exact, *gradient])
            a = samples(diffusion, u)
            flux = a * slopes if len(a) == 1 else (a.reshape(mesh.dim, -1, *u.shape) * slopes).sum(axis=1)
            values.append(u[None])
            fluxes.append(flux)
        for what, (one, other), weights in (("it", values, 1), ("its flux", fluxes, normals.T[..., None])):
            size = np.abs(np.nan_to_num(one, posinf=0, neginf=0)).max()
            if (wrong := np.abs(((one - other) * weights).sum(axis=0)) > 1e-5 * size).any():
                return (
                    f"exact cannot be the solution, since {what} jumps across a face {near.first(wrong)}; "
                    "the errors measured against it will not tend to 0",
                )
    return ()
