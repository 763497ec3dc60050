"""The source and the boundary data: their projections, and what they add to the bound."""

from functools import reduce
from operator import add, or_

import numpy as np

from ladg.arrays import Ints
from ladg.compiled import scatter
from ladg.dg.form import Form
from ladg.errors import InputError
from ladg.estimate import state as at
from ladg.estimate.caveats import Doubt
from ladg.estimate.ranges import Ranges
from ladg.estimate.state import State
from ladg.expression import evaluate, variable
from ladg.integrate import lagrange
from ladg.integrate.enclose import lower_bound
from ladg.integrate.project import project
from ladg.integrate.trace import mismatch


def update_data(form: Form, state: State, new: Ints, friedrichs: float, tolerance: float) -> None:
    """Integrate the data on the `new` cells of the patch, to about `tolerance` in the bound.

    The other cells keep theirs, in either scheme.
    """
    patch, problem, degree = form.patch, form.problem, form.space.degree
    rows, adaptive = patch.index[new], form.method.quadrature == "adaptive"
    try:
        source = project(
            problem.source,
            patch.corners(new),
            patch.regions[new],
            degree,
            weights=state.constants[rows, at.CUTOFF],
            mean_weights=np.maximum(state.constants[rows, at.REACTION], friedrichs**-2) ** -0.5,
            tolerance=tolerance,
            adaptive=adaptive,
        )
    except InputError as error:
        raise InputError(f"source: {error}") from None
    scatter(state.source, rows, source.values)
    zero = np.zeros(len(rows))
    scatter(state.data, rows, np.stack([source.oscillation, source.error, source.mean_error, zero, zero]).T)
    state.data_doubts[rows] = source.unresolved * np.uint16(Doubt.SOURCE)

    faces, labels = form.boundary.dirichlet, form.boundary.dirichlet_labels
    values = [condition.value for condition in problem.conditions]
    if len(faces) == 0 or all(c.kind == "neumann" or c.value.constant == 0 for c in problem.conditions):
        return
    vertices, owners = patch.face_vertices(faces), patch.faces.cells[faces, 0]
    on_boundary = np.zeros(len(patch.mesh.points), bool)
    on_boundary[vertices] = True
    close = new[reduce(or_, (on_boundary[vertex[new]] for vertex in patch.cells.T))]
    if len(close) == 0:
        return
    sides = vertices, patch.regions[owners], patch.corners(owners).mean(axis=1), labels
    lifting = mismatch(
        patch.mesh.points, patch.cells[close], patch.regions[close], degree, *sides, values, tolerance
    )
    rows = patch.index[close]
    state.data[rows, at.LIFT_GRADIENT], state.data[rows, at.LIFT_VALUE] = lifting.gradient, lifting.value
    state.data_doubts[rows] |= np.uint16(
        Doubt.BOUNDARY_DATA * lifting.unresolved | Doubt.DISCONTINUOUS * lifting.discontinuous
    )


def add_neumann_terms(form: Form, ranges: Ranges, state: State) -> None:
    """On a Neumann face t . n is minus the projection of the data on P_r; the rest goes into the bound."""
    patch, space = form.patch, form.space
    basis, modes = lagrange.basis(space.degree, space.face_points), space.modes(space.face_points)
    beyond_modes = basis - modes @ (modes.T * space.face_weights @ basis)
    for faces, data in form.boundary.projections:
        cells, measure = patch.faces.cells[faces, 0], patch.faces.measure[faces]
        rows = patch.index[cells]
        constants = state.constants[rows].T
        trace = np.sqrt(constants[at.TRACE_CUTOFF] * measure * constants[at.DIAMETER] / constants[at.VOLUME])
        square = measure * ((data.values @ beyond_modes.T) ** 2 @ space.face_weights) + data.oscillation**2
        np.add.at(state.cell_terms, (rows, at.BOUNDARY), trace * np.sqrt(square))
        np.add.at(state.cell_terms, (rows, at.QUADRATURE), trace * data.error)
        np.add.at(state.cell_terms, (rows, at.QUADRATURE_MEAN), data.mean_error)
        state.doubts[rows[data.unresolved]] |= Doubt.BOUNDARY_DATA.value
        if form.convective:
            speed = np.broadcast_to(ranges.velocity.largest, patch.inner)[cells]
            state.doubts[rows[~(_least_outflow(form, faces) >= -1e-10 * speed)]] |= Doubt.INFLOW.value


def _least_outflow(form: Form, faces: Ints) -> np.ndarray:
    patch, velocity = form.patch, form.problem.velocity
    cells = patch.faces.cells[faces, 0]
    normals = {f"n{axis}": normal.copy() for axis, normal in enumerate(patch.faces.normal[faces].T)}
    outflow = reduce(
        add, (component * variable(name) for component, name in zip(velocity, normals, strict=True))
    )
    corners, regions = patch.mesh.points[patch.face_vertices(faces)], patch.regions[cells]
    if outflow.opaque or all(component.cellwise for component in velocity):
        across = {name: normal[:, None] for name, normal in normals.items()}
        return evaluate([outflow], form.space.face_points @ corners, regions=regions[:, None], **across)[
            0
        ].min(axis=1)
    return lower_bound(outflow, corners, regions, inside=patch.corners(cells).mean(axis=1), **normals)
