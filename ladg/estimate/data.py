"""The source and the Dirichlet data on each cell: the projection, the lifting, and their errors."""

from functools import reduce
from operator import or_

import numpy as np

from ladg.arrays import Ints
from ladg.dg.form import Form
from ladg.errors import InputError
from ladg.estimate.caveats import Doubt
from ladg.estimate.table import Table
from ladg.integrate.project import project
from ladg.integrate.trace import mismatch


def integrate_data(
    form: Form, constants: Table, fields: Table, cells: Ints, friedrichs: float, tolerance: float
) -> None:
    """On these `cells` of the patch, to about `tolerance` in the bound. The others keep theirs."""
    patch, rows = form.patch, form.patch.index[cells]
    try:
        source = project(
            form.problem.source,
            patch.corners(cells),
            patch.regions[cells],
            form.space.source_degree,
            weights=constants.take("cutoff", rows),
            mean_weights=np.maximum(constants.take("reaction", rows), np.full(len(rows), friedrichs**-2))
            ** -0.5,
            tolerance=tolerance,
            adaptive=form.method.quadrature == "adaptive",
            fraction=form.fraction,
        )
    except InputError as error:
        raise InputError(f"source: {error}") from None
    fields.put(
        rows,
        source=source.values,
        oscillation=source.oscillation,
        source_error=source.error,
        source_mean_error=source.mean_error,
        source_moment_error=source.moment_error,
        lift_gradient=0.0,
        lift_value=0.0,
        data_doubts=Doubt.SOURCE.where(source.unresolved),
    )
    lift(form, fields, cells, tolerance)


def lift(form: Form, fields: Table, cells: Ints, tolerance: float) -> None:
    """The norms of z, which makes up what the potential lacks of the Dirichlet data."""
    patch, (faces, labels) = form.patch, form.conditions.prescribed()
    values = [rule.value for rule in form.conditions.rules[: len(form.problem.conditions)]]
    near = patch.faces.cells[faces, 0] < patch.near
    faces, labels = faces[near], labels[near]
    if len(faces) == 0 or all(value.constant == 0 for value in values):
        return
    vertices, owners = patch.face_vertices(faces), patch.faces.cells[faces, 0]
    on_boundary = np.zeros(len(patch.mesh.points), bool)
    on_boundary[vertices] = True
    close = cells[reduce(or_, (on_boundary[vertex[cells]] for vertex in patch.cells.T))]
    if len(close) == 0:
        return
    sides = vertices, patch.regions[owners], patch.corners(owners).mean(axis=1), labels
    numbers = form.nodes[0][:, : patch.dim + 1]
    places = (vertices[..., None] == patch.cells[owners, None]).argmax(axis=2)
    z = mismatch(
        patch.mesh.points,
        patch.cells[close],
        patch.regions[close],
        form.space.degree,
        *sides,
        values,
        tolerance,
        (numbers[close], np.take_along_axis(numbers[owners], places, axis=1)),
    )
    doubts = fields.take("data_doubts", patch.index[close]) | Doubt.BOUNDARY_DATA.where(z.unresolved)
    doubts |= Doubt.DISCONTINUOUS.where(z.discontinuous) | Doubt.AT_JUMP.where(z.jumps)
    doubts |= Doubt.MAYBE_DISCONTINUOUS.where(z.unproven)
    fields.put(patch.index[close], lift_gradient=z.gradient, lift_value=z.value, data_doubts=doubts)
