"""The diffusive and convective flux reconstructions t and q (paper, section 4.1).

The moments of a side with hanging nodes are summed over its small faces.
"""

from ladg.arrays import Floats, Ints
from ladg.compiled import scratch, size, stack_kernel
from ladg.dg.boundary import INTERIOR
from ladg.dg.coefficients import CellValues, FaceValues, at
from ladg.dg.flux import CONVECTIVE, DIFFUSIVE, JUMP, Skeleton, numerical_flux
from ladg.dg.space import CellTables


@stack_kernel
def reconstruct_fluxes(
    start: int,
    stop: int,
    skeleton: Skeleton,
    tables: CellTables,
    in_cells: CellValues,
    in_faces: FaceValues,
    u: Floats,
    index: Ints,
    flux: Floats,
) -> None:
    """Write the moments of t and q to ``flux[index[cell]]`` (2, moments); space.py has their order."""
    dim, nodes = size(skeleton.sizes.dim), size(skeleton.sizes.nodes)
    faces, traces, gradients = skeleton.faces, skeleton.tables, skeleton.geometry.gradients
    modes, tests = traces.modes.shape[2], tables.tests.shape[1]
    inside = (dim + 1) * modes
    rows, conormals, value, slope = (
        scratch((3, 2, nodes)),
        scratch((2, dim + 1)),
        scratch((3,)),
        scratch((dim,)),
    )
    for cell in range(start, stop):
        row = index[cell]
        for k in range(flux.shape[2]):
            flux[row, 0, k] = flux[row, 1, k] = 0.0
        for entry in range(faces.starts[cell], faces.starts[cell + 1]):
            half = faces.entries[entry]
            face, which = half >> 1, half & 1
            other, embedding = faces.cells[face, 1 - which], faces.embedding[face, which]
            first = faces.sides[face, which] * modes
            for point in range(len(traces.weights)):
                numerical_flux(skeleton, in_faces, entry - faces.starts[start], half, point, rows, conormals)
                for k in range(3):
                    total = rows[k, 1, 0]
                    if skeleton.boundary.kind[face] == INTERIOR:
                        total = 0.0
                        for j in range(nodes):
                            total += rows[k, 1, j] * u[other, j]
                    for j in range(nodes):
                        total += rows[k, 0, j] * u[cell, j]
                    value[k] = total * traces.weights[point] * faces.measure[face]
                for k in range(modes):
                    flux[row, 0, first + k] += value[DIFFUSIVE] * traces.modes[embedding, point, k]
                    flux[row, 1, first + k] += value[CONVECTIVE] * traces.modes[embedding, point, k]
                for k in range(tests):
                    for a in range(dim):
                        lifted = value[JUMP] * conormals[0, a] * traces.tests[embedding, point, k]
                        flux[row, 0, inside + a * tests + k] += lifted

        for point in range(len(tables.weights) if tests else 0):
            height = 0.0
            for j in range(nodes):
                height += tables.values[point, j] * u[cell, j]
            for b in range(dim):
                slope[b] = 0.0
            for a in range(dim):
                total = 0.0
                for j in range(nodes):
                    total += tables.gradients[point, a, j] * u[cell, j]
                for b in range(dim):
                    slope[b] += total * gradients[cell, a + 1, b]
            for a in range(dim):
                diffusive = convective = 0.0
                for b in range(dim):
                    weight = (
                        tables.weights[point] * skeleton.geometry.volume[cell] * gradients[cell, a + 1, b]
                    )
                    convective += weight * at(in_cells.transport, cell - start, point, b) * height
                    for c in range(dim):
                        diffusive -= (
                            weight * at(in_cells.diffusion, cell - start, point, b * dim + c) * slope[c]
                        )
                for k in range(tests):
                    flux[row, 0, inside + a * tests + k] += diffusive * tables.tests[point, k]
                    flux[row, 1, inside + a * tests + k] += convective * tables.tests[point, k]
