"""A local domain with its surroundings: all of the mesh that one step reads."""

from functools import cached_property

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.compiled import gather
from ladg.mesh.adaptive import AdaptiveMesh
from ladg.mesh.faces import describe_faces, match_sides, side_vertices, whole_embeddings
from ladg.mesh.metrics import measure_cells, morton_order
from ladg.mesh.neighbours import touching


class Patch:
    """Cells in three rings, numbered in this order.

    The first `inner` cells are the local domain, in Morton order. Those up to `near` touch it: their
    indicators change with it. The rest are there as the neighbours of those, with some faces missing.
    """

    def __init__(self, mesh: AdaptiveMesh, domain: Ints) -> None:
        self.mesh, self.dim, self.inner = mesh, mesh.dim, len(domain)
        domain = domain[morton_order(mesh.points, gather(mesh.cells, domain))]
        near = np.concatenate([domain, touching(mesh, domain)])
        self.near = len(near)
        self.index = np.concatenate([near, touching(mesh, near)])  # the cells' numbers in the mesh
        self.cells = gather(mesh.cells, self.index)
        self.regions = mesh.regions.take(self.index)
        self.labels = gather(mesh.sides, self.index)
        self.geometry = measure_cells(mesh.points, self.cells)
        self.pairs = match_sides(mesh, self.cells, self.labels)
        self.faces, self.part_embeddings, self.part_sides = describe_faces(
            mesh, self.cells, self.labels, self.geometry, self.pairs
        )

    @property
    def is_global(self) -> bool:
        return self.inner == len(self.mesh)

    @cached_property
    def embeddings(self) -> Floats:
        """Barycentric coordinates (embeddings, d, d + 1) of a face's vertices in a cell."""
        return np.concatenate([whole_embeddings(self.dim)[0], self.part_embeddings])

    @cached_property
    def hanging_faces(self) -> Ints:
        """The faces of the local domain that cover only part of their second cell's side."""
        parts = np.flatnonzero(self.faces.fraction < 1)
        return parts[np.minimum(*self.faces.cells[parts].T) < self.inner]

    @cached_property
    def face_labels(self) -> Ints:
        """(faces,) the label of the first cell's side: from 0 on the boundary, periodic or not."""
        return self.labels[self.faces.cells[:, 0], self.faces.sides[:, 0]]

    def corners(self, cells: Ints | slice) -> Floats:
        """Vertex coordinates (cells, d + 1, d)."""
        return gather(self.mesh.points, self.cells[cells])

    def face_vertices(self, faces: Ints, which: int = 0) -> Ints:
        """Vertices (faces, d) of the faces, or with `which` 1, of their second cells' whole sides."""
        local = side_vertices(self.dim)[self.faces.sides[faces, which]]
        return self.cells[self.faces.cells[faces, which, None], local]
