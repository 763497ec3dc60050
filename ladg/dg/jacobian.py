"""The equations of a problem that depends on u (paper, section 5.5), and their exact Jacobian.

The weights and the penalty are taken at u too. Their derivatives come from a complex step in A.
"""

from collections.abc import Iterable

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.compiled import size, stack_kernel
from ladg.dg.assembly import Term, assemble_load, assemble_matrix, cell_blocks, face_form
from ladg.dg.coefficients import times
from ladg.dg.fields import Cells
from ladg.dg.flux import Flux, Law, Skeleton, basis_trace
from ladg.dg.form import Form
from ladg.expression import derivative
from ladg.linalg import BlockMatrix

_STEP = 1e-30


def linearise(form: Form, source: Floats, u: Floats) -> tuple[BlockMatrix, Floats]:
    """The matrix and the load with all data frozen at `u` (cells of the patch, nodes)."""
    law = form.law(u)
    return assemble_matrix(form, law, u), assemble_load(form, law, source, u)


def _cell_derivatives(form: Form, cells: Cells, u: Floats) -> Iterable[Term]:
    """(A'(u) w grad u, grad v) - (kinetics'(u) w, v) in the direction w."""
    problem, tables = form.problem, form.space.cell
    slope = form.in_cells("diffusion", [derivative(entry, "u") for entry in problem.diffusion], cells, u)
    flux = cells.to_reference(times(slope, cells.gradient(u[cells.which])))
    yield from ((factor, test, tables.values) for factor, test in zip(flux, tables.gradients, strict=True))
    yield (
        -form.in_cells("source", [derivative(problem.kinetics, "u")], cells, u)[0],
        tables.values,
        tables.values,
    )


@stack_kernel
def _add_faces(
    skeleton: Skeleton, conormals: Floats, flux: Flux, by: int, indptr: Ints, data: Floats
) -> None:
    """`conormals` and `flux.diffusive` are derivatives by the trace of u on the side `by`."""
    nodes, faces, tables = size(skeleton.sizes.nodes), skeleton.faces, skeleton.tables
    for cell in range(skeleton.inner):
        slot = indptr[cell]
        for entry in range(faces.starts[cell], faces.starts[cell + 1]):
            face, own = faces.entries[entry] >> 1, faces.entries[entry] & 1
            coupled = 0 <= faces.cells[face, 1 - own] < skeleton.inner
            slot += coupled
            block = indptr[cell] if own == by else slot
            for point in range(len(tables.weights) if own == by or coupled else 0):
                for i in range(nodes):
                    v = basis_trace(skeleton, conormals, face, own, point, i)
                    term = face_form(flux.diffusive[face, point], flux.jump[face, point], v, own)
                    for j in range(nodes):
                        w = tables.values[faces.embedding[face, by], point, j]
                        data[block, i, j] += tables.weights[point] * faces.measure[face] * term * w


def make_jacobian(form: Form, matrix: BlockMatrix, u: Floats) -> None:
    """Turn the matrix that `linearise` gave at `u` into the Jacobian there, in place."""

    def add_cells(cells: Cells) -> None:
        matrix.data[matrix.indptr[:-1][cells.which]] += cell_blocks(cells, _cell_derivatives(form, cells, u))

    form.each_range(add_cells, form.patch.inner)
    faces, diffusion = np.arange(len(form.patch.faces.cells)), form.diffusion_on_faces(u)
    slopes = [derivative(entry, "u") for entry in form.problem.diffusion]
    for by in range(2):
        step = 1j * _STEP * form.on_all_faces("diffusion", slopes, by, u)
        moved = form.law_of((diffusion[0] + (by == 0) * step, diffusion[1] + (by == 1) * step))
        change = Law(*(np.imag(factor) / _STEP for factor in moved))
        flux = form.fluxes(change, u, faces)
        for group in form.conditions.groups if by == 0 else ():
            slope = form.on_faces("boundary", [derivative(group.rule.kinetics, "u")], group.faces, 0, u)
            flux.diffusive[group.faces] -= slope[0].T
        for group in (group for group in form.conditions.groups if group.rule.inner and len(change.shares)):
            flux.diffusive[group.faces] -= (change.shares[0][:, group.faces] * form.supply(group, u)).T
        _add_faces(form.skeleton, change.conormals, flux, by, matrix.indptr, matrix.data)
