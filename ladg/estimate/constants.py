"""The constants of each cell: the paper's section 4.2, and the resistances of docs/bound.md, lemma 2.

With w = v - mean of v over K, and F a whole side of K,

    ||w||_K <= cutoff |||v|||_K,        ||w||_F <= trace sqrt(|F|) |||v|||_K.

Both rest on `width`, the diameter of K in the metric of 1 / A. The paper takes the larger h_K / sqrt(c_A).
"""

from typing import NamedTuple

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.compiled import scratch, size, stack_kernel
from ladg.dg.coefficients import at, part
from ladg.dg.fields import Cells
from ladg.dg.form import Form
from ladg.dg.space import Sizes
from ladg.estimate.axis import axis_constants
from ladg.estimate.ranges import Ranges
from ladg.estimate.table import Table


class Shape(NamedTuple):
    width: Floats  # (cells,)
    resistance: Floats  # (cells, d + 1) times the volume


@stack_kernel
def _measure(sizes: Sizes, points: Floats, cells: Ints, metric: Floats, out: Shape) -> None:
    """The resistance of a side is the absolute sum of its row of the mass matrix of RTN_0."""
    dim = size(sizes.dim)
    arms, products = scratch((dim + 1, dim)), scratch((dim + 1, dim + 1))
    for cell in range(len(cells)):
        for a in range(dim):
            centre = 0.0
            for i in range(dim + 1):
                arms[i, a] = points[cells[cell, i], a] - points[cells[cell, 0], a]
                centre += arms[i, a] / (dim + 1)
            for i in range(dim + 1):
                arms[i, a] -= centre
        spread = longest = 0.0
        for i in range(dim + 1):
            for j in range(i + 1):
                total = 0.0
                for a in range(dim):
                    for b in range(dim):
                        entry = (
                            at(metric, a * dim + b, 0, cell)
                            if len(metric) > 1
                            else (a == b) * at(metric, 0, 0, cell)
                        )
                        total += arms[i, a] * entry * arms[j, b]
                products[i, j] = products[j, i] = total
            spread += products[i, i] / ((dim + 1) * (dim + 2))
        for i in range(dim + 1):
            out.resistance[cell, i] = 0.0
            for j in range(dim + 1):
                out.resistance[cell, i] += abs(spread + products[i, j]) / dim**2
                longest = max(longest, products[i, i] + products[j, j] - 2 * products[i, j])
        out.width[cell] = np.sqrt(longest)


def lever(dim: int) -> float:
    """k in  mean of v^2 over F <= (||v||^2 + k h_K ||v|| ||grad v||) / |K|."""
    return max(1.0, 2 / dim)


def update_constants(form: Form, ranges: Ranges, table: Table) -> None:
    """For the cells up to patch.near."""
    patch, k = form.patch, lever(form.patch.dim)
    split = np.zeros(len(patch.cells), bool)
    split[patch.faces.cells[patch.faces.fraction < 1, 1]] = patch.mesh.hanging
    metric = 1 / ranges.diffusion_min[None, None] if form.method.bound == "paper" else ranges.inverse_lower

    def update(cells: Cells) -> None:
        volume, reaction = cells.volume, part(ranges.reaction_min, cells.which)
        shape = Shape(np.empty(len(volume)), np.empty((len(volume), patch.dim + 1)))
        _measure(
            form.space.sizes,
            patch.mesh.points,
            patch.cells[cells.which],
            part(metric, cells.which).copy(),
            shape,
        )
        width, resistance = shape
        by_diffusion = (1 / np.pi**2 + k / np.pi) * width**2
        with np.errstate(divide="ignore"):
            by_reaction = 1 / reaction + k * width / (2 * np.sqrt(reaction))
        hanging = split[cells.which]
        resistance[hanging] = (patch.dim + 1) * by_diffusion[hanging, None]
        table.put(
            cells.rows,
            volume=volume,
            diameter=patch.geometry.diameter[cells.which],
            diffusion=part(ranges.diffusion_min, cells.which),
            reaction=reaction,
            width=width,
            cutoff=1 / np.sqrt(np.maximum((np.pi / width) ** 2, reaction)),
            trace=np.sqrt(np.minimum(by_diffusion, by_reaction) / volume),
            resistance=resistance / volume[:, None],
        )

    form.each_range(update, patch.near)
    if len(cells := np.flatnonzero(ranges.on_axis)):
        rows, volume = patch.index[cells], patch.geometry.volume[cells]
        given = patch.corners(cells), ranges.inverse_tensors(cells), table.take("width", rows)
        cutoff, trace, resistance = axis_constants(*given, ranges.radii.power)
        resistance[split[cells]] = (patch.dim + 1) * trace[split[cells], None] ** 2
        width = np.maximum(np.pi * cutoff, trace * np.sqrt(volume / (3 * patch.dim)))  # for m_sigma
        table.put(rows, width=width, cutoff=cutoff, trace=trace, resistance=resistance)
