"""Numbers that are read off an approximation, with no interval."""

from typing import NamedTuple

import numpy as np

from ladg.arrays import Floats
from ladg.dg.conditions import face_data
from ladg.dg.fields import Cells, normal_traces, traces
from ladg.estimate.adjoint import weights_on
from ladg.estimate.setting import Approximation
from ladg.estimate.table import Table
from ladg.expression import substitute
from ladg.integrate.project import project
from ladg.mesh.adaptive import AdaptiveMesh
from ladg.problem.problem import NORMAL, Output


class Balance(NamedTuple):
    leaving: Floats  # the total flux out of the domain, by boundary label
    produced: float  # by sources less sinks


def balance(mesh: AdaptiveMesh, fields: Table, modes: int, labels: int) -> Balance:
    """`modes` is the number of a flux's moments on a side."""
    cells, sides = np.nonzero(mesh.sides >= 0)
    fluxes = (fields[name][cells, sides * modes] for name in ("diffusive_flux", "convective_flux"))
    return Balance(
        np.bincount(mesh.sides[cells, sides], sum(fluxes), labels), float(np.sum(fields["produced"]))
    )


def plain_value(output: Output, whole: Approximation) -> float:
    """Q(u_h) with the conservative flux. The approximation's patch is the whole mesh."""
    form, patch, space = whole.form, whole.form.patch, whole.form.space
    density = (
        project(output.density, patch.corners(slice(None)), patch.regions, space.degree).values @ space.mass
    )
    density *= patch.geometry.volume[:, None]
    value, measure = float(np.sum(density * whole.u)), float(density.sum())
    outer = np.flatnonzero(patch.faces.cells[:, 1] < 0)
    for label in np.unique(patch.face_labels[outer]).tolist():
        faces = outer[patch.face_labels[outer] == label]
        where, sides = face_data(patch, faces)
        rule = space.face_weights[:, None] * patch.faces.measure[faces]
        trace, flux = (
            rule * form.conditions.at_points(project(weight, *where, space.degree, **sides))
            for weight in weights_on(form.problem, output, label)
        )
        outflow = normal_traces(form.skeleton, patch.index, whole.fields["diffusive_flux"], faces, 0)
        value += float(np.sum(trace * traces(form.skeleton, whole.u, faces, 0) + flux * outflow))
        measure += float(trace.sum())
    for side in range(2 * patch.mesh.periodic):
        more, area = _on_periodic_side(output, whole, side)
        value, measure = value + more, measure + area
    return value / measure if output.averaged else value


def _on_periodic_side(output: Output, whole: Approximation, side: int) -> tuple[float, float]:
    """The parts of Q(u_h) and of Q(1) from the periodic faces, as the cells on one side see them."""
    form, pairs = whole.form, whole.form.patch.faces
    glued = np.flatnonzero((form.patch.face_labels >= 0) & (pairs.cells[:, 1] >= 0))
    labels = form.patch.labels[pairs.cells[glued, side], pairs.sides[glued, side]]
    outward = {normal.value: -normal if side else normal for normal in NORMAL}
    value = measure = 0.0
    for label in np.unique(labels).tolist():
        faces = glued[labels == label]
        weights = [substitute(weight, outward) for weight in weights_on(form.problem, output, label)]
        rule = form.space.face_weights[:, None] * pairs.measure[faces]
        trace, flux = rule * form.on_faces("outputs", weights, faces, side, whole.u)
        outflow = normal_traces(form.skeleton, form.patch.index, whole.fields["diffusive_flux"], faces, side)
        value += float(np.sum(trace * traces(form.skeleton, whole.u, faces, side) + flux * outflow))
        measure += float(trace.sum())
    return value, measure


def update_contents(approximation: Approximation) -> None:
    """The body's measure and its integral of u_h, on each cell up to patch.near."""
    form = approximation.form

    def update(cells: Cells) -> None:
        density = form.in_cells("geometry", [form.problem.density], cells, approximation.u)[0]
        content = cells.integral(density * cells.value(approximation.u[cells.which]))
        approximation.fields.put(cells.rows, body=cells.integral(density), content=content)

    form.each_range(update, form.patch.near)


def offsets(constants: Table, fields: Table) -> Floats:
    """By cell: the mean of u_h over its floating part, or 0."""
    if "part" not in constants:
        return np.zeros(constants.count)
    content, body = (
        np.bincount(constants["part"], fields[name] + np.zeros(fields.count)) for name in ("content", "body")
    )
    means = content / np.where(body > 0, body, 1)
    means[0] = 0
    return means[constants["part"]]
