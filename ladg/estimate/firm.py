"""What a Robin face adds to the bound if it is solved as a Dirichlet face (docs/bound.md, Firm faces)."""

from typing import Any

import numpy as np

from ladg.arrays import Floats
from ladg.dg.conditions import Group, face_data
from ladg.dg.fields import normal_traces, traces
from ladg.dg.form import Form
from ladg.estimate.exchange import sides_of
from ladg.estimate.table import Table
from ladg.expression.nodes import ZERO
from ladg.integrate.enclose import enclose, lower_bound


def firm_groups(form: Form) -> list[Group]:
    return [group for group in form.conditions.groups if group.rule.firmness is not ZERO]


def least_firmness(form: Form, group: Group) -> Floats:
    """By face. It is tiny where it is not proven positive, which leaves the bound true but useless."""
    where, sides = face_data(form.patch, group.faces)
    return np.fmax(lower_bound(group.rule.firmness, *where, **sides), 1e-100)


def yielding(form: Form, fields: Table, s: Floats) -> Any:
    """For each cell up to patch.near, the root of its faces' squared residuals over their weights."""
    patch, weights = form.patch, form.space.face_weights
    squares: Any = 0.0
    for group in firm_groups(form):
        faces = group.faces
        outflow = normal_traces(form.skeleton, patch.index, fields["diffusive_flux"], faces, 0)
        size = np.sqrt(weights @ outflow**2)
        if form.convective:
            carried = normal_traces(form.skeleton, patch.index, fields["convective_flux"], faces, 0)
            size += abs(
                weights @ carried - weights @ (form.speed[:, faces] * traces(form.skeleton, s, faces, 0))
            )
        if group.rule.leak is not ZERO:
            where, sides = face_data(patch, faces)
            leak = enclose(group.rule.leak, *where, [], **sides)
            size += np.fmin(np.maximum(-leak.lower, leak.upper), 1e50)
        square = patch.faces.measure[faces] * size**2 / least_firmness(form, group)
        for _, chosen, cells in sides_of(form, group):
            squares = squares + np.bincount(cells, square[chosen], patch.near)
    return np.sqrt(squares)
