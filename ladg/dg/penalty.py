"""The size of the interior penalty."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.dg.coefficients import dot, may_jump, sample, times
from ladg.dg.conditions import face_data
from ladg.dg.fields import Cells
from ladg.integrate.data import towards

if TYPE_CHECKING:
    from ladg.dg.form import Form

SAFETY = 2.0  # the default penalty over the least one for which coercivity is proven
STIFF = 10.0  # the same for `degree: auto` on triangles, where smaller jumps save most solver steps


def penalty_factors(form: Form) -> Floats:
    """(faces, 2). A given penalty makes the paper's eta_sigma gamma_sigma / h_sigma.

    Otherwise: for w in P_(l-1), |w|^2 on a side F is at most l (l + d - 1) / d |F| / |K| times |w|^2 on K
    (Warburton and Hesthaven 2003), and each of the d + 1 sides may use its share of the cell's energy.
    """
    patch, degree = form.patch, form.space.degree
    faces, dim = patch.faces, patch.dim
    if form.method.penalty:
        coupled = (faces.cells[:, 1] >= 0) & (np.maximum(*faces.cells.T) < patch.inner)
        return (form.method.penalty * (1 + coupled) / faces.diameter)[:, None].repeat(2, axis=1)

    def contrast(cells: Cells) -> Floats:
        on_sides = form.space.face_points @ patch.embeddings[form.skeleton.tables.whole]
        points = np.tensordot(np.concatenate([form.space.points, *on_sides]), cells.corners, (1, 1))
        probe = towards(points, cells.corners.mean(axis=1)) if may_jump(form.problem.diffusion) else None
        values = sample(
            "diffusion", form.problem.diffusion[:: dim + 1], points, patch.regions[cells.which], probe
        )
        inside = values[:, : len(form.space.points)]
        least = np.maximum(inside.min(axis=1), 0.25 * inside.mean(axis=1) * (form.problem.chart is not None))
        return (values.max(axis=1) / np.maximum(least, 1e-300)).max(axis=0)

    safety = STIFF if form.method.degree is None and dim == 2 else SAFETY
    by_cell = safety * (dim + 1) * degree * (degree + dim - 1) / dim / patch.geometry.volume
    if form.steps is None and not form.problem.nonlinear:
        by_cell[: patch.inner] *= np.concatenate(form.each_range(contrast, patch.inner))
    factors = by_cell.take(faces.cells)
    factors[:, 0] *= faces.measure
    factors[:, 1] *= faces.measure / faces.fraction
    return factors


def least_penalties(form: Form, factors: Floats) -> list[tuple[Ints, Floats]]:
    """On Dirichlet faces, a tenth of the penalty (q, faces) with A at the data g.

    Otherwise a u_h with A(u_h) = 0 on the face would solve the equations there, whatever g is.
    """
    patch, diffusion, found = form.patch, form.problem.diffusion, []
    if form.method.preset == "paper" or not any("u" in entry.variables for entry in diffusion):
        return []
    for group in (group for group in form.conditions.groups if group.rule.prescribes):
        (corners, regions), sides = face_data(patch, group.faces)
        points = np.tensordot(form.space.face_points, corners, (1, 1))
        probe, data = towards(points, sides["inside"]), form.conditions.at_points(group.data)
        normal = patch.faces.normal[group.faces].T[:, None]
        across = dot(normal, times(sample("diffusion", diffusion, points, regions, probe, u=data), normal))
        factor = factors[group.faces, 0] * (patch.faces.cells[group.faces, 0] < patch.inner)
        found.append((group.faces, 0.1 * factor * np.nan_to_num(across, posinf=0)))
    return found
