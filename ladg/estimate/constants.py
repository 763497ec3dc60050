"""The cutoff constants of the paper's section 4.2, and the resistances of docs/bound.md, lemma 2."""

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.compiled import in_chunks, scratch, size, stack_kernel
from ladg.dg.flux import Skeleton
from ladg.dg.form import Form
from ladg.estimate.ranges import Ranges
from ladg.estimate.state import CUTOFF, DIAMETER, DIFFUSION, REACTION, TRACE_CUTOFF, VOLUME, State

TRACE = 1 / np.pi**2 + 1 / np.pi  # C_p + C_p^(1/2)


@stack_kernel
def _constants(
    start: int,
    stop: int,
    skeleton: Skeleton,
    points: Floats,
    cells: Ints,
    index: Ints,
    inner: int,
    diffusion: Floats,
    reaction: Floats,
    constants: Floats,
    resistance: Floats,
) -> None:
    dim, faces = size(skeleton.sizes.dim), skeleton.faces
    arms = scratch((dim + 1, dim))
    for cell in range(start, stop):
        row, volume, h = index[cell], skeleton.geometry.volume[cell], skeleton.geometry.diameter[cell]
        if cell < inner:
            a, c = diffusion[min(cell, len(diffusion) - 1)], reaction[min(cell, len(reaction) - 1)]
            constants[row, VOLUME], constants[row, DIAMETER] = volume, h
            constants[row, DIFFUSION], constants[row, REACTION] = a, c
            constants[row, CUTOFF] = 1 / np.sqrt(max(np.pi**2 * a / h**2, c))
            constants[row, TRACE_CUTOFF] = min(TRACE * h / a, 1 / (h * c) + 0.5 / np.sqrt(c * a))
        scale = 1 / (volume * constants[row, DIFFUSION])

        split = False
        for entry in range(faces.starts[cell], faces.starts[cell + 1]):
            split |= faces.entries[entry] & 1 == 1 and faces.fraction[faces.entries[entry] >> 1] < 1
        spread = 0.0
        for axis in range(dim):
            centre = 0.0
            for i in range(dim + 1):
                arms[i, axis] = points[cells[cell, i], axis] - points[cells[cell, 0], axis]
                centre += arms[i, axis] / (dim + 1)
            for i in range(dim + 1):
                arms[i, axis] -= centre
                spread += arms[i, axis] ** 2 / ((dim + 1) * (dim + 2))
        for i in range(dim + 1):
            total = 0.0  # a row of the mass matrix of RTN_0, in absolute values
            for j in range(dim + 1):
                product = spread
                for axis in range(dim):
                    product += arms[i, axis] * arms[j, axis]
                total += abs(product) / dim**2
            resistance[row, i] = scale * ((dim + 1) * TRACE * h**2 if split else total)


def update_constants(form: Form, ranges: Ranges, state: State) -> None:
    """For the local domain, and the resistances of the cells around it, whose sides may have been split."""
    patch = form.patch
    where = form.skeleton, patch.mesh.points, patch.cells, patch.index, patch.inner
    least = np.array(ranges.diffusion_min), np.array(ranges.reaction_min)
    in_chunks(_constants, patch.near, *where, *least, state.constants, state.resistance, chunk=32768)
