"""The numerical flux of the SWIP form (paper, sections 2.1 and 4.1).

Assembly and flux reconstruction both take it from here, so local conservation holds by construction.
"""

from typing import NamedTuple

import numpy as np

from ladg.arrays import Floats
from ladg.compiled import inline, size
from ladg.dg.boundary import INTERIOR, NEUMANN, BoundaryData
from ladg.dg.coefficients import FaceValues, at
from ladg.dg.space import FaceTables, Sizes
from ladg.mesh.faces import Faces
from ladg.mesh.metrics import Geometry

DIFFUSIVE, CONVECTIVE, JUMP = range(3)


class Skeleton(NamedTuple):
    """All that the flux reads beside the coefficients."""

    sizes: Sizes
    geometry: Geometry
    faces: Faces
    tables: FaceTables
    boundary: BoundaryData
    penalty: float  # the paper's eta_sigma, or 0 to use `penalty_by_cell`
    penalty_by_cell: Floats  # (cells,) the penalty factor of a side of measure 1


@inline
def conormal(
    skeleton: Skeleton, diffusion: Floats, item: int, point: int, half: int, sign: float, out: Floats
) -> float:
    """A n in the reference coordinates of the cell of `half`, written to `out` (d,). Returns n . A n."""
    dim, face = size(skeleton.sizes.dim), half >> 1
    cell, normal = skeleton.faces.cells[face, half & 1], skeleton.faces.normal
    delta = 0.0
    for a in range(dim):
        out[a] = 0.0
    for b in range(dim):
        component = 0.0
        for c in range(dim):
            component += at(diffusion, item, point, b * dim + c) * normal[face, c]
        delta += component * normal[face, b]
        for a in range(dim):
            out[a] += sign * component * skeleton.geometry.gradients[cell, a + 1, b]
    return delta


@inline
def penalty_factor(skeleton: Skeleton, half: int) -> float:
    """The penalty is the sum over a face's cells of this factor times omega^2 delta.

    For a given eta_sigma that is the paper's eta_sigma gamma_sigma / h_sigma.
    """
    faces, face = skeleton.faces, half >> 1
    if skeleton.penalty > 0:
        return (
            skeleton.penalty * (2 if skeleton.boundary.kind[face] == INTERIOR else 1) / faces.diameter[face]
        )
    side = faces.measure[face] / (faces.fraction[face] if half & 1 else 1.0)
    return skeleton.penalty_by_cell[faces.cells[face, half & 1]] * side


@inline
def _weigh(skeleton: Skeleton, diffusion: Floats, item: int, half: int, point: int, out: Floats) -> None:
    """Row s of `out` gets omega A n of side s, and ``out[0, d]`` the penalty."""
    dim = size(skeleton.sizes.dim)
    kind, sign = skeleton.boundary.kind[half >> 1], 1.0 - 2.0 * (half & 1)
    delta = conormal(skeleton, diffusion, 2 * item, point, half, sign, out[0])
    weight, out[0, dim] = 0.0 if kind == NEUMANN else 1.0, 0.0
    if kind == INTERIOR:
        other = conormal(skeleton, diffusion, 2 * item + 1, point, half ^ 1, sign, out[1])
        weight, other_weight = other / (delta + other), delta / (delta + other)
        out[0, dim] = penalty_factor(skeleton, half ^ 1) * other_weight**2 * other
        for a in range(dim):
            out[1, a] *= other_weight
    out[0, dim] += penalty_factor(skeleton, half) * weight**2 * delta
    for a in range(dim):
        out[0, a] *= weight


@inline
def numerical_flux(
    skeleton: Skeleton, values: FaceValues, item: int, half: int, point: int, rows: Floats, conormals: Floats
) -> None:
    """The fluxes out of the cell of `half` at a quadrature point, as linear forms. Take the points in turn.

    `rows` (3, 2, nodes) gets DIFFUSIVE, CONVECTIVE and JUMP: the factors of the cell's own
    coefficients, then of the other cell's. On the boundary, ``rows[:, 1, 0]`` is the part that comes
    from the data. `conormals` (2, d + 1) starts with the cell's omega A n in reference coordinates.
    `item` indexes `values`.
    """
    dim, nodes = size(skeleton.sizes.dim), size(skeleton.sizes.nodes)
    faces, tables, face, which = skeleton.faces, skeleton.tables, np.uint64(half >> 1), half & 1
    kind = skeleton.boundary.kind[face]
    if point == 0 or values.diffusion.shape[1] > 1:
        _weigh(skeleton, values.diffusion, item, half, point, conormals)
    speed, penalty, jump = 0.0, conormals[0, dim], 0.0 if kind == NEUMANN else 1.0
    for a in range(dim):
        speed += (1 - 2 * which) * at(values.velocity, item, point, a) * faces.normal[face, a]
    outflow = speed if kind == NEUMANN else max(speed, 0.0)

    for side in range(2):
        if side == 1 and kind != INTERIOR:
            data = skeleton.boundary.values[skeleton.boundary.slot[face], point]
            rows[JUMP, 1, 0] = -jump * data
            rows[DIFFUSIVE, 1, 0] = -data if kind == NEUMANN else -penalty * data
            rows[CONVECTIVE, 1, 0] = (speed - outflow) * data
            continue
        embedding = np.uint64(faces.embedding[face, which ^ side])
        for i in range(nodes):
            value, slope = tables.values[embedding, point, i], 0.0
            for a in range(dim):
                slope += conormals[side, a] * tables.gradients[embedding, point, a, i]
            rows[JUMP, side, i] = jump * value if side == 0 else -value
            rows[DIFFUSIVE, side, i] = penalty * rows[JUMP, side, i] - slope
            rows[CONVECTIVE, side, i] = (outflow if side == 0 else speed - outflow) * value
