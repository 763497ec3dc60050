"""The diffusive and convective flux reconstructions t and q (paper, section 4.1).

On each side their normal components are the numerical flux, summed over the small faces where nodes hang.
Inside a cell, for w in P_(r-1)^d,

    (t, w) = -(A grad u_h, w) + sum over faces of omega (A w . n, [u_h]),        (q, w) = (beta u_h, w).
"""

import numpy as np

from ladg.arrays import Floats
from ladg.compiled import size, stack_kernel
from ladg.dg.coefficients import at, times
from ladg.dg.fields import Cells
from ladg.dg.flux import Law, Skeleton
from ladg.dg.form import Form
from ladg.estimate.table import Table


@stack_kernel
def _from_faces(start: int, skeleton: Skeleton, law: Law, flux: Floats, jump: Floats, out: Floats) -> None:
    """Add to the moments `out` of the cells from `start` on. `jump` may be empty."""
    dim, faces, tables = size(skeleton.sizes.dim), skeleton.faces, skeleton.tables
    modes, tests = tables.modes.shape[2], tables.tests.shape[2] if len(jump) else 0
    for k in range(len(out)):
        for entry in range(faces.starts[start + k], faces.starts[start + k + 1]):
            face, side = np.uint64(faces.entries[entry] >> 1), faces.entries[entry] & 1
            embedding, first = faces.embedding[face, side], faces.sides[face, side] * modes
            for point in range(len(tables.weights)):
                weight = tables.weights[point] * faces.measure[face]
                for m in range(modes):
                    out[k, first + m] += (
                        (1 - 2 * side) * weight * flux[face, point] * tables.modes[embedding, point, m]
                    )
                for a in range(dim if tests else 0):
                    lifted = weight * jump[face, point] * at(law.conormals, side * dim + a, point, face)
                    for m in range(tests):
                        out[k, (dim + 1) * modes + a * tests + m] += (
                            lifted * tables.tests[embedding, point, m]
                        )


def _from_inside(cells: Cells, field: Floats) -> Floats:
    """The inner moments (cells, d * tests) of a vector field."""
    tests = cells.space.cell.tests.T * cells.space.cell.weights
    reference = cells.to_reference(field) * cells.volume
    tests = tests if reference.shape[1] > 1 else tests.sum(axis=1, keepdims=True)
    return (tests @ reference).reshape(-1, len(cells.volume)).T


def reconstruct_fluxes(form: Form, u: Floats, fields: Table) -> None:
    """Set `diffusive_flux` and `convective_flux` on the local domain."""
    patch, space, problem, law = form.patch, form.space, form.problem, form.law(u)
    flux, inside = (
        form.fluxes(law, u, np.arange(len(patch.faces.cells))),
        (patch.dim + 1) * space.modes_per_side,
    )

    def reconstruct(cells: Cells) -> None:
        assert isinstance(cells.which, slice)
        t, own = np.zeros((len(cells.rows), space.moments)), u[cells.which]
        if space.flux_degree:
            t[:, inside:] = -_from_inside(
                cells, times(form.in_cells("diffusion", problem.diffusion, cells, u), cells.gradient(own))
            )
        _from_faces(cells.which.start, form.skeleton, law, flux.diffusive, flux.jump, t)
        fields.put(cells.rows, diffusive_flux=t)
        if form.convective:
            q = np.zeros_like(t)
            if space.flux_degree:
                q[:, inside:] = _from_inside(
                    cells, form.in_cells("velocity", problem.velocity, cells, u) * cells.value(own)
                )
            _from_faces(cells.which.start, form.skeleton, law, flux.convective, flux.jump[:0], q)
            fields.put(cells.rows, convective_flux=q)

    form.each_range(reconstruct, patch.inner)
    for faces, side, supply in form.supplies(law, u):
        solved = patch.faces.cells[faces, side] < patch.inner
        faces, supply = faces[solved], supply[:, solved] * patch.faces.measure[faces[solved]]
        modes = form.skeleton.tables.modes[patch.faces.embedding[faces, side]]
        columns = patch.faces.sides[faces, side, None].astype(int) * modes.shape[2] + np.arange(
            modes.shape[2]
        )
        moments = np.einsum("q,qf,fqm->fm", space.face_weights, supply, modes)
        np.subtract.at(
            fields["diffusive_flux"], (patch.index[patch.faces.cells[faces, side], None], columns), moments
        )
