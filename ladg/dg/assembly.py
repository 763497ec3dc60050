"""The matrix and the load of the SWIP form (paper, section 2.1) on a local domain."""

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.compiled import in_chunks, inline, scratch, size, stack_kernel
from ladg.dg.boundary import INTERIOR
from ladg.dg.coefficients import CellValues, FaceValues, at
from ladg.dg.flux import CONVECTIVE, DIFFUSIVE, JUMP, Skeleton, numerical_flux
from ladg.dg.form import Form
from ladg.dg.space import CellTables
from ladg.linalg import BlockMatrix


@inline
def physical_gradients(skeleton: Skeleton, tables: CellTables, cell: int, point: int, out: Floats) -> None:
    """The gradients (d, nodes) of the basis at a quadrature point."""
    dim, nodes = size(skeleton.sizes.dim), size(skeleton.sizes.nodes)
    for b in range(dim):
        for i in range(nodes):
            total = 0.0
            for a in range(dim):
                total += skeleton.geometry.gradients[cell, a + 1, b] * tables.gradients[point, a, i]
            out[b, i] = total


@stack_kernel
def _assemble(
    start: int,
    stop: int,
    skeleton: Skeleton,
    tables: CellTables,
    in_cells: CellValues,
    in_faces: FaceValues,
    indptr: Ints,
    indices: Ints,
    data: Floats,
    load: Floats,
) -> None:
    """Each cell fills its own block row, so no two threads write to one place."""
    dim, nodes = size(skeleton.sizes.dim), size(skeleton.sizes.nodes)
    faces, traces = skeleton.faces, skeleton.tables
    own, across = scratch((nodes, nodes)), scratch((nodes, nodes))
    gradients, fluxes = scratch((dim, nodes)), scratch((dim, nodes))
    rows, conormals = scratch((3, 2, nodes)), scratch((2, dim + 1))
    for cell in range(start, stop):
        for i in range(nodes):
            for j in range(nodes):
                own[i, j] = 0.0
        item = cell - start
        for point in range(len(tables.weights)):
            weight = tables.weights[point] * skeleton.geometry.volume[cell]
            physical_gradients(skeleton, tables, cell, point, gradients)
            for b in range(dim):
                for j in range(nodes):
                    total = -at(in_cells.transport, item, point, b) * tables.values[point, j]
                    for c in range(dim):
                        total += at(in_cells.diffusion, item, point, b * dim + c) * gradients[c, j]
                    fluxes[b, j] = weight * total
            reaction = at(in_cells.transport, item, point, dim) - at(in_cells.transport, item, point, dim + 1)
            for i in range(nodes):
                test = weight * reaction * tables.values[point, i]
                for j in range(nodes):
                    total = test * tables.values[point, j]
                    for b in range(dim):
                        total += gradients[b, i] * fluxes[b, j]
                    own[i, j] += total

        block = indptr[cell]
        for entry in range(faces.starts[cell], faces.starts[cell + 1]):
            half = faces.entries[entry]
            face, interior = half >> 1, skeleton.boundary.kind[half >> 1] == INTERIOR
            embedding = faces.embedding[face, half & 1]
            for i in range(nodes):
                for j in range(nodes):
                    across[i, j] = 0.0
            for point in range(len(traces.weights)):
                numerical_flux(skeleton, in_faces, entry - faces.starts[start], half, point, rows, conormals)
                weight = traces.weights[point] * faces.measure[face]
                for i in range(nodes):
                    test, slope = weight * traces.values[embedding, point, i], 0.0
                    for a in range(dim):
                        slope += weight * conormals[0, a] * traces.gradients[embedding, point, a, i]
                    for j in range(nodes):
                        own[i, j] += (
                            test * (rows[DIFFUSIVE, 0, j] + rows[CONVECTIVE, 0, j]) - slope * rows[JUMP, 0, j]
                        )
                    if interior:
                        for j in range(nodes):
                            flux = rows[DIFFUSIVE, 1, j] + rows[CONVECTIVE, 1, j]
                            across[i, j] += test * flux - slope * rows[JUMP, 1, j]
                    else:
                        flux = rows[DIFFUSIVE, 1, 0] + rows[CONVECTIVE, 1, 0]
                        load[cell, i] -= test * flux - slope * rows[JUMP, 1, 0]
            if interior:
                block += 1
                indices[block] = faces.cells[face, 1 - (half & 1)]
                for i in range(nodes):
                    for j in range(nodes):
                        data[block, i, j] = across[i, j]
        indices[indptr[cell]] = cell
        for i in range(nodes):
            for j in range(nodes):
                data[indptr[cell], i, j] = own[i, j]


def assemble(form: Form, u: Floats) -> tuple[BlockMatrix, Floats]:
    """The matrix and the load (cells, nodes), with the diffusion taken at `u`."""
    patch, space = form.patch, form.space
    count = patch.inner
    indptr = np.zeros(count + 1, np.int32)
    blocks = 1 + np.diff(patch.faces.starts[: count + 1]) - np.bincount(form.boundary.cells, minlength=count)
    np.cumsum(blocks, out=indptr[1:])
    indices, data = np.empty(indptr[-1], np.int32), np.empty((indptr[-1], space.nodes, space.nodes))
    load = np.empty((count, space.nodes))

    def rows(start: int, stop: int) -> None:
        load[start:stop] = form.source[start:stop] @ space.mass * patch.geometry.volume[start:stop, None]
        values = form.coefficients.in_cells(start, stop, u), form.coefficients.in_faces(start, stop, u)
        _assemble(start, stop, form.skeleton, space.cell, *values, indptr, indices, data, load)

    in_chunks(rows, count, chunk=form.chunk)
    return BlockMatrix(indptr, indices, data), load
