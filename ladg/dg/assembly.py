"""The matrix and the load of the SWIP form (paper, section 2.1) on a local domain:

    B(u, v) = sum over cells of (A grad u - beta u, grad v) + ((mu - div beta) u, v)
            + sum over faces of (t(u) . n + q(u) . n, [v]) - ({A grad v}_omega . n, [u]),

with the numerical fluxes t and q of flux.py.
"""

from collections.abc import Iterable

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.compiled import inline, scratch, size, stack_kernel
from ladg.dg.coefficients import times
from ladg.dg.fields import Cells
from ladg.dg.flux import Flux, Law, Skeleton, Trace, basis_trace, numerical_flux
from ladg.dg.form import Form
from ladg.linalg import BlockMatrix

Term = tuple[Floats, Floats, Floats]  # a factor (q, cells), and tables (q, nodes) for v and for u


def cell_blocks(cells: Cells, terms: Iterable[Term]) -> Floats:
    """The integrals (cells, nodes of v, nodes of u) of a sum of terms."""
    weights, nodes = cells.space.cell.weights[:, None], cells.space.nodes
    factors, tables, total = [], [], 0.0
    for factor, test, trial in terms:
        test, trial = weights * test, np.broadcast_to(trial, (len(weights), nodes))
        if len(factor) == 1:
            factors.append(factor[0] * cells.volume)
            tables.append((test.T @ trial).ravel())
        else:
            total += (factor * cells.volume).T @ (test[:, :, None] * trial[:, None]).reshape(len(test), -1)
    if factors:
        total += np.array(factors).T @ np.array(tables)
    return np.reshape(total, (-1, nodes, nodes))


def diffusion_form(cells: Cells, diffusion: Floats) -> Iterable[Term]:
    """(A grad u, grad v), with gradients in reference coordinates."""
    gradients = cells.space.cell.gradients
    for direction, trial in zip(cells.inverse_jacobian, gradients, strict=True):
        stiffness = cells.to_reference(times(diffusion, direction[:, None]))
        yield from ((factor, test, trial) for factor, test in zip(stiffness, gradients, strict=True))


def cell_form(form: Form, cells: Cells, u: Floats) -> Iterable[Term]:
    """(A grad u - beta u, grad v) + ((mu - div beta) u, v)."""
    problem, values, gradients = form.problem, form.space.cell.values, form.space.cell.gradients
    yield from diffusion_form(cells, form.in_cells("diffusion", problem.diffusion, cells, u))
    if form.convective:
        velocity = cells.to_reference(form.in_cells("velocity", problem.velocity, cells, u))
        yield from ((-factor, test, values) for factor, test in zip(velocity, gradients, strict=True))
    if (reaction := problem.reaction - problem.divergence).constant != 0:
        yield form.in_cells("velocity or reaction", [reaction], cells, u)[0], values, values


@inline
def face_form(flux: float, jump: float, v: Trace, side: int) -> float:
    """(t . n + q . n) [v] - {A grad v}_omega . n [u], for a v that lives on one `side`."""
    return flux * (1 - 2 * side) * v.value - v.conormal * jump


@stack_kernel
def _fill_rows(
    start: int, stop: int, skeleton: Skeleton, law: Law, in_cells: Floats, out: tuple[Ints, Ints, Floats]
) -> None:
    """Each cell fills its own block row, so no two threads write to one place."""
    nodes, faces, weights = size(skeleton.sizes.nodes), skeleton.faces, skeleton.tables.weights
    indptr, indices, data = out
    blocks, fluxes, jumps = scratch((2, nodes, nodes)), scratch((2, nodes)), scratch((2, nodes))
    nothing = Trace(0.0, 0.0)
    for cell in range(start, stop):
        slot = diagonal = indptr[cell]
        indices[diagonal] = cell
        for i in range(nodes):
            for j in range(nodes):
                data[diagonal, i, j] = in_cells[cell - start, i, j]
        for entry in range(faces.starts[cell], faces.starts[cell + 1]):
            face, own = np.uint64(faces.entries[entry] >> 1), faces.entries[entry] & 1
            other = faces.cells[face, 1 - own]
            for i in range(nodes):
                for j in range(nodes):
                    blocks[0, i, j] = blocks[1, i, j] = 0.0
            for point in range(len(weights)):
                weight = weights[point] * faces.measure[face]
                for j in range(nodes):
                    first = basis_trace(skeleton, law.conormals, face, 0, point, j)
                    second = basis_trace(skeleton, law.conormals, face, 1, point, j)
                    flux = numerical_flux(law, face, point, first, nothing, 0.0)
                    fluxes[0, j], jumps[0, j] = (
                        weight * (flux.diffusive + flux.convective),
                        weight * flux.jump,
                    )
                    flux = numerical_flux(law, face, point, nothing, second, 0.0)
                    fluxes[1, j], jumps[1, j] = (
                        weight * (flux.diffusive + flux.convective),
                        weight * flux.jump,
                    )
                for i in range(nodes):
                    v = basis_trace(skeleton, law.conormals, face, own, point, i)
                    for side in range(2):
                        for j in range(nodes):
                            blocks[side, i, j] += face_form(fluxes[side, j], jumps[side, j], v, own)
            for i in range(nodes):
                for j in range(nodes):
                    data[diagonal, i, j] += blocks[own, i, j]
            if 0 <= other < skeleton.inner:
                slot += 1
                indices[slot] = other
                for i in range(nodes):
                    for j in range(nodes):
                        data[slot, i, j] = blocks[1 - own, i, j]


def assemble_matrix(form: Form, law: Law, u: Floats) -> BlockMatrix:
    """With the diffusion taken at `u` (cells of the patch, nodes). A row's blocks follow the cell's faces."""
    count, nodes, faces = form.patch.inner, form.space.nodes, form.patch.faces
    indptr, one_sided = (
        np.zeros(count + 1, np.int32),
        np.bincount(faces.cells[_outline(form)].ravel() + 1, minlength=count + 1),
    )
    np.cumsum(1 + np.diff(faces.starts[: count + 1]) - one_sided[1 : count + 1], out=indptr[1:])
    out = indptr, np.empty(indptr[-1], np.int32), np.empty((indptr[-1], nodes, nodes))

    def fill(cells: Cells) -> None:
        assert isinstance(cells.which, slice)
        _fill_rows(
            cells.which.start,
            cells.which.stop,
            form.skeleton,
            law,
            cell_blocks(cells, cell_form(form, cells, u)),
            out,
        )

    form.each_range(fill, count)
    return BlockMatrix(*out)


def _outline(form: Form) -> Ints:
    """The faces with exactly one solved cell: those on the rim or on the boundary."""
    solved = form.patch.faces.cells.view(np.uint32) < form.patch.inner
    return np.flatnonzero(solved[:, 0] != solved[:, 1])


@stack_kernel
def _subtract_faces(skeleton: Skeleton, law: Law, faces: Ints, side: int, flux: Flux, load: Floats) -> None:
    for k, face in enumerate(faces):
        cell = skeleton.faces.cells[face, side]
        for point in range(len(skeleton.tables.weights) if 0 <= cell < skeleton.inner else 0):
            weight = skeleton.tables.weights[point] * skeleton.faces.measure[face]
            total = flux.diffusive[k, point] + flux.convective[k, point]
            for i in range(size(skeleton.sizes.nodes)):
                v = basis_trace(skeleton, law.conormals, face, side, point, i)
                load[cell, i] -= weight * face_form(total, flux.jump[k, point], v, side)


def with_kinetics(form: Form, cells: Cells, source: Floats, u: Floats) -> Floats:
    """The nodal `source` of the cells, plus the projection of what depends on `u`."""
    if form.problem.kinetics.constant == 0:
        return source
    tested = form.space.cell.sources.T * form.space.weights
    projector = np.linalg.solve(tested @ form.space.cell.sources, tested)
    return source + (projector @ form.in_cells("source", [form.problem.kinetics], cells, u)[0]).T


def assemble_load(form: Form, law: Law, source: Floats, u: Floats) -> Floats:
    """(f, v) and the sources on faces, less the form of the Dirichlet data and of `u` beyond the rim."""
    patch, faces = form.patch, _outline(form)
    load, tables = np.empty((patch.inner, form.space.nodes)), form.space.cell
    mass = tables.sources.T * tables.weights @ tables.values

    def of_source(cells: Cells) -> None:
        load[cells.which] = with_kinetics(form, cells, source[cells.which], u) @ mass * cells.volume[:, None]

    form.each_range(of_source, patch.inner)
    outside = np.zeros(u.shape)
    outside[patch.inner :] = u[patch.inner :]
    flux = form.fluxes(law, outside, faces)
    for side in range(2):
        _subtract_faces(form.skeleton, law, faces, side, flux, load)
    for faces, side, supply in form.supplies(law, u):
        inward = Flux((2 * side - 1) * supply.T.copy(), *np.zeros((2, *supply.T.shape)))
        _subtract_faces(form.skeleton, law, faces, side, inward, load)
    return load
