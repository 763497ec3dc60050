"""Removes isolated flat cells from a starting mesh.

A flat cell spoils the solution and the bound around it, and bisection hands its shape down. Here the
cells around one of its vertices, edges or faces are taken out, and the cavity is filled with the cone
from one point. That covers flips, collapses of an edge and moves of a vertex.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.mesh.faces import side_vertices
from ladg.mesh.mesh import Mesh, show_point
from ladg.mesh.metrics import measure_cells, stretches

FLAT = 10.0  # diameter over least height, per dimension, from which a cell is flat
MOST_REPAIRS = 300  # the flattest cells come first
_CLUSTER = {2: 4, 3: 12}  # more flat cells than this that touch one another are meant to be so
_GAIN = 2.0  # a repair must lower the worst stretch in its cavity by this factor
_IN_PLANE = 1e-13


class _Filling(NamedTuple):
    stretch: float  # the worst of the new cells
    cavity: Ints  # the cells that go
    cells: Ints
    sides: Ints
    apex: Floats  # where vertex cells[0, 0] lies


def repair(mesh: Mesh) -> Mesh:
    """The mesh without its isolated flat cells, and with a notice; or the very same mesh.

    The domain, the regions, and all labelled or grouped faces stay as they are. Vertices keep their
    numbers, though some may fall out of use. A curved mesh, and one with data on its cells or points,
    is left alone.
    """
    if mesh.dim == 1 or mesh.curved is not None or mesh.cell_arrays or mesh.point_arrays:
        return mesh
    flat = _isolated_flat_cells(mesh)
    if len(flat) == 0:
        return mesh
    site = _Site(mesh, flat)
    for cell in np.searchsorted(site.rows, flat):
        if site.alive[cell]:
            best = min(site.fillings(cell), key=lambda filling: filling.stretch, default=None)
            if best is not None:
                site.fill(best)
    gone = flat[~site.alive[np.searchsorted(site.rows, flat)]]
    if len(gone) == 0:
        return mesh
    where = show_point(mesh.points[mesh.cells[gone[0]]].mean(axis=0))
    what = f"a flat cell at {where}" if len(gone) == 1 else f"{len(gone)} flat cells, the worst at {where},"
    notice = (
        f"{what} would spoil the accuracy, so the mesh was redrawn there; its domain and groups are the same"
    )
    return replace(site.repaired(), notices=(*mesh.notices, notice))


def _stretches(points: Floats, cells: Ints) -> Floats:
    return stretches(
        measure_cells(np.ascontiguousarray(points, float), np.ascontiguousarray(cells, np.int32))
    )


def _isolated_flat_cells(mesh: Mesh) -> Ints:
    stretch = _stretches(mesh.points, mesh.cells)
    flat = np.flatnonzero(stretch > FLAT * mesh.dim)
    if len(flat) == 0 or 2 * len(flat) >= len(stretch):
        return flat[:0]
    from scipy.sparse import coo_array, csgraph  # slow to import, and rarely needed

    vertices = mesh.cells[flat]
    joins = vertices[:, :1].repeat(mesh.dim), vertices[:, 1:].ravel()
    graph = coo_array((np.ones(len(joins[0])), joins), shape=(len(mesh.points),) * 2)
    cluster = csgraph.connected_components(graph, directed=False)[1][vertices[:, 0]]
    flat = flat[np.bincount(cluster)[cluster] <= _CLUSTER[mesh.dim]]
    return flat[np.argsort(-stretch[flat], kind="stable")][:MOST_REPAIRS]


def _key(vertices: Ints) -> tuple[int, ...]:
    return tuple(sorted(vertices.tolist()))


class _Site:
    """The cells that touch the flat ones. No cavity reaches beyond them."""

    def __init__(self, mesh: Mesh, flat: Ints) -> None:
        self.mesh, self.points = mesh, np.array(mesh.points, float)
        self.rows = np.flatnonzero(np.isin(mesh.cells, mesh.cells[flat]).any(axis=1))
        self.cells, self.sides, self.regions = (a[self.rows] for a in (mesh.cells, mesh.sides, mesh.regions))
        self.alive = np.ones(len(self.rows), bool)
        held = [group.faces for group in mesh.inner_groups]
        held += [] if mesh.glued is None else [mesh.glued.reshape(-1, mesh.dim)]
        faces = np.concatenate([np.empty((0, mesh.dim), int), *held])
        self.held = set(map(_key, faces[np.isin(faces, self.cells).all(axis=1)]))

    def fillings(self, cell: int) -> Iterator[_Filling]:
        near = np.flatnonzero(self.alive & np.isin(self.cells, self.cells[cell]).any(axis=1))
        for size in range(1, self.mesh.dim + 1):
            for core in combinations(self.cells[cell], size):
                cavity = near[np.isin(self.cells[near], core).sum(axis=1) == size]
                if (self.regions[cavity] == self.regions[cell]).all():
                    yield from self._cones(cavity, np.array(core))

    def _cones(self, cavity: Ints, core: Ints) -> Iterator[_Filling]:
        """The ways to fill the `cavity`, which is all cells with the vertices `core`."""
        dim, points = self.mesh.dim, self.points
        faces = self.cells[cavity][:, side_vertices(dim)].reshape(-1, dim)
        behind, labels = points[self.cells[cavity].ravel()], self.sides[cavity].ravel()
        keys = list(map(_key, faces))
        uses = Counter(keys)
        on_hull = np.array([uses[key] == 1 for key in keys])
        held = np.array([key in self.held for key in keys])
        # A vertex on the boundary can go too, if one label surrounds it: the cone redraws those faces.
        redrawn = on_hull & (faces == core[0]).any(axis=1) & (len(core) == 1)
        if ((labels < -1) | held)[redrawn | ~on_hull].any() or len(set(labels[redrawn])) > 1:
            return
        old = measure_cells(points, self.cells[cavity])
        normals = old.gradients.reshape(-1, dim)[redrawn]
        if (normals @ normals.T <= 0).any():  # the tip of a slit, whose faces lie in one plane too
            return
        label_of = {key: label for key, label, outer in zip(keys, labels, on_hull, strict=True) if outer}

        def volumes(apex: Floats) -> Floats:
            return np.linalg.det(points[faces] - apex[..., None, :])

        inward = np.sign(volumes(behind))
        base = on_hull & ~redrawn
        apexes = [(vertex, points[vertex]) for vertex in np.unique(faces[base])]
        if len(core) == 1 and not redrawn.any():
            apexes.append((core[0], np.mean([place for _, place in apexes], axis=0)))
        for vertex, place in apexes:
            used, volume = base & (faces != vertex).all(axis=1), inward * volumes(place)
            leaves_plane = (np.abs(volume[redrawn]) > _IN_PLANE * old.volume.sum()).any()
            if not used.any() or (volume[used] <= 0).any() or leaves_plane:
                continue
            cells = np.column_stack([np.full(used.sum(), vertex, np.int32), faces[used]])
            corners = points[cells]
            corners[:, 0] = place
            stretch = _stretches(corners.reshape(-1, dim), np.arange(cells.size).reshape(cells.shape)).max()
            if _GAIN * stretch < stretches(old).max():
                new = list(map(_key, cells[:, side_vertices(dim)].reshape(-1, dim)))
                outer, shared = labels[redrawn].max(initial=-1), Counter(new)
                sides = [label_of.get(key, outer) if shared[key] == 1 else -1 for key in new]
                yield _Filling(
                    stretch, cavity, cells, np.array(sides, np.int32).reshape(cells.shape), place.copy()
                )

    def fill(self, filling: _Filling) -> None:
        count = len(filling.cells)
        self.points[filling.cells[0, 0]] = filling.apex
        self.alive[filling.cavity] = False
        self.alive = np.append(self.alive, np.ones(count, bool))
        self.cells = np.concatenate([self.cells, filling.cells])
        self.sides = np.concatenate([self.sides, filling.sides])
        self.regions = np.append(self.regions, self.regions[filling.cavity[:1]].repeat(count))

    def repaired(self) -> Mesh:
        def merged(old: Ints, own: Ints) -> Ints:
            return np.concatenate([np.delete(old, self.rows, axis=0), own[self.alive]])

        mesh = self.mesh
        cells, sides = merged(mesh.cells, self.cells), merged(mesh.sides, self.sides)
        return replace(
            mesh, points=self.points, cells=cells, sides=sides, regions=merged(mesh.regions, self.regions)
        )
