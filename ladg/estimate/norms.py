"""The norms over one cell of which the indicators are made, by quadrature."""

from typing import NamedTuple

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.compiled import inline, scratch, size, stack_kernel
from ladg.dg.coefficients import CellValues, at
from ladg.dg.flux import Skeleton
from ladg.dg.space import CellTables
from ladg.estimate.state import CUTOFF, DIAMETER, DIFFUSION, REACTION, TRACE_CUTOFF


class Norms(NamedTuple):
    """The rows that `cell_norms` writes. The first five are of functions less their mean."""

    residual: Floats  # r = f - div t - div q - (mu - div beta) u
    convection: Floats  # div(q - beta s)
    convection_aug: Floats  # div(q - beta u)
    joint: Floats  # r + div(q - beta s)
    joint_aug: Floats  # r + div(q - beta u)
    energy: Floats  # of u - s
    flux: Floats  # lower tensor^(-1/2) (A grad u + t)
    compression: Floats  # div(beta) (u - s)
    gap: Floats  # u - s
    gap_gradient: Floats
    gradient: Floats  # grad u
    field: Floats  # t
    imbalance: Floats  # the integral of r
    flux_by_parts: Floats  # eta_DF^2, or inf where it cannot be the smaller one
    height: Floats  # the largest coefficient of u


class Fields(NamedTuple):
    """`u`, `potential` and `source` are in the patch's order; `flux` and `constants` in the mesh's."""

    points: Floats
    cells: Ints
    rows: Ints  # Patch.index
    u: Floats
    potential: Floats
    source: Floats
    flux: Floats
    constants: Floats


_CENTRED, _SQUARED = 5, 12


@inline
def _flux_by_parts(
    skeleton: Skeleton,
    tables: CellTables,
    diffusion: Floats,
    item: int,
    cell: int,
    fields: Fields,
    work: Floats,
) -> float:
    """eta_DF^2 (paper, section 3.1) for an A that is constant on the cell. `work` is (q + d * d,)."""
    dim, nodes = size(skeleton.sizes.dim), size(skeleton.sizes.nodes)
    traces, gradients, row = skeleton.tables, skeleton.geometry.gradients, fields.rows[cell]
    volume, count, modes = skeleton.geometry.volume[cell], len(tables.weights), traces.modes.shape[2]
    for a in range(dim):
        for b in range(dim):
            total = 0.0
            for k in range(dim * dim):
                total += (
                    gradients[cell, a + 1, k // dim]
                    * at(diffusion, item, 0, k)
                    * gradients[cell, b + 1, k % dim]
                )
            work[count + a * dim + b] = total

    mean = square = 0.0
    for point in range(count if modes > 1 else 0):  # with RTN_0 the divergence is constant
        total = 0.0
        for k in range(fields.flux.shape[2]):
            total += tables.fields[point, dim, k] * fields.flux[row, 0, k] / volume
        for k in range(dim * dim):
            for j in range(nodes):
                total += work[count + k] * tables.hessians[point, k // dim, k % dim, j] * fields.u[cell, j]
        work[point] = total
        mean += tables.weights[point] * total
    for point in range(count if modes > 1 else 0):
        square += tables.weights[point] * (work[point] - mean) ** 2

    on_sides = 0.0
    for side in range(dim + 1):
        embedding, on_side = traces.whole[side], 0.0
        for point in range(len(traces.weights)):
            total = 0.0  # (A grad u + t) . n times the side's measure
            for k in range(modes):
                total += fields.flux[row, 0, side * modes + k] * traces.modes[embedding, point, k]
            for b in range(dim):
                slope = direction = 0.0
                for j in range(nodes):
                    slope += traces.gradients[embedding, point, b, j] * fields.u[cell, j]
                for a in range(dim):
                    direction += work[count + a * dim + b] * (1 if side == 0 else -(a + 1 == side))
                total += dim * volume * direction * slope
            on_side += traces.weights[point] * total**2
        on_sides += np.sqrt(on_side)
    trace = np.sqrt(fields.constants[row, TRACE_CUTOFF] * fields.constants[row, DIAMETER] / volume)
    return fields.constants[row, CUTOFF] * np.sqrt(volume * square) + trace * on_sides


@stack_kernel
def cell_norms(
    start: int,
    stop: int,
    skeleton: Skeleton,
    tables: CellTables,
    values: CellValues,
    inverse_lower: Floats,
    fields: Fields,
    out: Floats,
) -> None:
    """Write `out` (rows of Norms, stop - start)."""
    dim, nodes = size(skeleton.sizes.dim), size(skeleton.sizes.nodes)
    gradients, count = skeleton.geometry.gradients, len(tables.weights)
    squares, means, samples = scratch((_SQUARED,)), scratch((_CENTRED,)), scratch((count, _CENTRED))
    slope, gap_slope, field, mismatch = scratch((dim,)), scratch((dim,)), scratch((dim,)), scratch((dim,))
    edges, gaps, work = scratch((dim, dim)), scratch((nodes,)), scratch((count + dim * dim,))
    for cell in range(start, stop):
        row, item, volume = fields.rows[cell], cell - start, skeleton.geometry.volume[cell]
        for k in range(_SQUARED):
            squares[k] = 0.0
        for k in range(_CENTRED):
            means[k] = 0.0
        for a in range(dim):
            for b in range(dim):
                edge = fields.points[fields.cells[cell, a + 1], b] - fields.points[fields.cells[cell, 0], b]
                edges[a, b] = edge / volume
        height = 0.0
        for j in range(nodes):
            gaps[j], height = (
                fields.u[cell, j] - fields.potential[cell, j],
                max(height, abs(fields.u[cell, j])),
            )

        for point in range(count):
            u = gap = source = diffusive = convective = 0.0
            for j in range(nodes):
                u += tables.values[point, j] * fields.u[cell, j]
                gap += tables.values[point, j] * gaps[j]
                source += tables.values[point, j] * fields.source[cell, j]
            for b in range(dim):
                slope[b] = gap_slope[b] = field[b] = mismatch[b] = 0.0
            for k in range(fields.flux.shape[2]):
                diffusive += tables.fields[point, dim, k] * fields.flux[row, 0, k]
                convective += tables.fields[point, dim, k] * fields.flux[row, 1, k]
                for a in range(dim):
                    mismatch[a] += tables.fields[point, a, k] * fields.flux[row, 0, k]
            for a in range(dim):
                of_u = of_gap = 0.0
                for j in range(nodes):
                    of_u += tables.gradients[point, a, j] * fields.u[cell, j]
                    of_gap += tables.gradients[point, a, j] * gaps[j]
                for b in range(dim):
                    slope[b] += of_u * gradients[cell, a + 1, b]
                    gap_slope[b] += of_gap * gradients[cell, a + 1, b]
                    field[b] += mismatch[a] * edges[a, b]

            weight = tables.weights[point]
            reaction, divergence = (
                at(values.transport, item, point, dim),
                at(values.transport, item, point, dim + 1),
            )
            residual = source - (diffusive + convective) / volume - (reaction - divergence) * u
            with_u, with_gap = convective / volume - divergence * u, divergence * gap
            energy = max(reaction - divergence / 2, 0.0) * gap**2
            for b in range(dim):
                with_u -= at(values.transport, item, point, b) * slope[b]
                with_gap += at(values.transport, item, point, b) * gap_slope[b]
                mismatch[b] = field[b]
                for c in range(dim):
                    energy += gap_slope[b] * at(values.diffusion, item, point, b * dim + c) * gap_slope[c]
                    mismatch[b] += at(values.diffusion, item, point, b * dim + c) * slope[c]
            samples[point, 0], samples[point, 1], samples[point, 2] = residual, with_u + with_gap, with_u
            samples[point, 3], samples[point, 4] = residual + with_u + with_gap, residual + with_u
            for k in range(_CENTRED):
                means[k] += weight * (samples[point, k] - samples[0, k])
            squares[5] += weight * energy
            squares[7] += weight * (divergence * gap) ** 2
            squares[8] += weight * gap**2
            for b in range(dim):
                for c in range(dim):
                    squares[6] += weight * mismatch[b] * at(inverse_lower, cell, 0, b * dim + c) * mismatch[c]
                squares[9] += weight * gap_slope[b] ** 2
                squares[10] += weight * slope[b] ** 2
                squares[11] += weight * field[b] ** 2

        for point in range(count):
            for k in range(_CENTRED):
                squares[k] += tables.weights[point] * (samples[point, k] - samples[0, k] - means[k]) ** 2
        for k in range(_SQUARED):
            out[k, item] = np.sqrt(volume * max(squares[k], 0.0))
        out[12, item], out[13, item], out[14, item] = volume * (samples[0, 0] + means[0]), np.inf, height
        # Below this ratio no cutoff is active, and integrating by parts gains nothing.
        reactive = fields.constants[row, REACTION] * fields.constants[row, DIAMETER] ** 2
        if values.diffusion.shape[1] == 1 and reactive > 5 * fields.constants[row, DIFFUSION]:
            out[13, item] = _flux_by_parts(skeleton, tables, values.diffusion, item, cell, fields, work)
