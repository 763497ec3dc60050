"""The terms of the faces with a source or without a tie: Neumann, Robin, contact and heated faces.

With the names of dg/conditions.py, the residual on each side of an untied face is

    source + t . n - conductance [u_h] + (conductance - weight) [u_h - s - z].
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.dg.coefficients import part, varies
from ladg.dg.conditions import Group, face_data, normal_velocity
from ladg.dg.fields import normal_traces, traces
from ladg.dg.form import Form
from ladg.estimate.caveats import Doubt
from ladg.estimate.constants import lever
from ladg.estimate.ranges import Ranges
from ladg.estimate.table import Table
from ladg.expression import Expr
from ladg.integrate.enclose import enclose, lower_bound


class Limits(NamedTuple):
    """Of a group, by face."""

    least_weight: Floats
    weight: Floats
    skew: Floats  # |conductance - weight|
    doubts: Ints


def limits(form: Form, ranges: Ranges, constants: Table, group: Group) -> Limits:
    rule, patch = group.rule, form.patch
    where, sides = face_data(patch, group.faces)
    outflow, cells = normal_velocity(form.problem), patch.faces.cells[group.faces]

    def largest(expr: Expr) -> Floats:
        found = enclose(expr, *where, [], **sides)
        return np.maximum(-found.lower, found.upper)

    def least(expr: Expr) -> Floats:
        return lower_bound(expr, *where, **sides)

    slack = 1e-10 * part(ranges.velocity.largest, cells.view(np.uint32).min(axis=1))
    least_weight, weight = least(rule.weight), largest(rule.weight)
    skew = largest(rule.conductance - rule.weight) if rule.conductance is not rule.weight else 0 * weight
    doubts = Doubt.GAINING.where(~(least_weight >= -slack - 1e-13 * weight))
    if rule.inner and form.convective:
        doubts |= Doubt.CROSSING.where(~(np.minimum(least(outflow), least(-outflow)) >= -slack))
    elif not rule.inner and rule.weight.constant == 0:
        doubts |= Doubt.INFLOW.where(~(least(rule.conductance + 0.5 * outflow) >= -slack))
    if "part" in constants:  # such a face would hold the part, which was taken to float
        doubts |= Doubt.FLOATING.where(
            (weight > slack) & (constants.take("part", patch.index[cells[:, 0]]) > 0) & (not rule.inner)
        )
    bounded = np.isfinite(weight + skew)
    doubts |= Doubt.COEFFICIENT.where(~bounded)
    return Limits(np.fmax(least_weight, 0), np.where(bounded, weight, 0), np.where(bounded, skew, 0), doubts)


def sides_of(form: Form, group: Group) -> Iterator[tuple[int, Ints, Ints]]:
    """Each side, with the places in the group of the faces whose cell there is near, and those cells."""
    for side in range(1 + group.rule.inner):
        cells = form.patch.faces.cells[group.faces, side]
        yield side, np.flatnonzero(cells < form.patch.near), cells[cells < form.patch.near]


def add_resistances(form: Form, group: Group, least_weight: Floats, table: Table) -> None:
    """The face's own resistance 1 / (weight |F|) lies in series with its cells' (docs/bound.md, lemma 2)."""
    faces = form.patch.faces
    for side, chosen, cells in sides_of(form, group):
        face = group.faces[chosen]
        whole = faces.measure[face] / (faces.fraction[face] if side else 1)
        with np.errstate(divide="ignore"):
            own = 1 / ((1 + group.rule.inner) * least_weight[chosen] * whole)
        where = form.patch.index[cells], faces.sides[face, side]
        np.maximum.at(table["resistance"], where, table["resistance"][where] + own)


class Exchange(NamedTuple):
    """Sums over the faces of each cell up to patch.near."""

    residual: Any  # of sqrt(|F|) ||residual||; the trace constant makes it eta_B
    data_error: Any  # the same for the error of integrating the data
    gap_energy: Any  # of the integral of weight [u_h - s]^2
    lift_energy: Any  # and of weight [z]^2
    energy: Any  # and of weight [u_h]^2
    solver_load: Any
    data_load: Any
    boundary_load: Any
    size: Any  # the integral of the terms' absolute values, which sets the rounding error
    produced: Any  # by sources on inner faces
    doubts: Any


def lift_on_faces(form: Form, fields: Table, rows: Ints, constants: Table) -> Any:
    """A bound of the root mean square of z on any side of these cells."""
    value, gradient = fields.take("lift_value", rows), fields.take("lift_gradient", rows)
    slope = lever(form.patch.dim) * constants.take("diameter", rows) * gradient
    return np.sqrt(value * (value + slope) / constants.take("volume", rows))


def exchange_terms(
    form: Form, bounds: dict[int, Limits], constants: Table, fields: Table, u: Floats, s: Floats
) -> Exchange:
    """`bounds` has the limits of the untied groups, by their place in the conditions."""
    patch, conditions, weights = form.patch, form.conditions, form.space.face_weights
    groups = [
        (k, g) for k, g in enumerate(conditions.groups) if not g.rule.tied or g.rule.source.constant != 0
    ]
    if not groups:
        return Exchange._make([0] * len(Exchange._fields))
    out = Exchange._make(
        np.zeros(patch.near, np.uint16 if name == "doubts" else float) for name in Exchange._fields
    )
    for number, group in groups:
        rule, faces, data, alpha = group
        measure, share, source = patch.faces.measure[faces], 1 / (1 + rule.inner), form.supply(group, u)
        _, weight, skew, doubts = bounds.get(number, Limits._make(np.zeros((4, len(faces)), np.uint16)))
        doubts = doubts | Doubt.BOUNDARY_DATA.where(data.unresolved | alpha.unresolved)
        jump, gap = (
            traces(form.skeleton, w, faces, 0) - traces(form.skeleton, w, faces, 1) for w in (u, u - s)
        )
        gap_norm, through = np.sqrt(measure * (weights @ gap**2)), conditions.at_points(alpha) * jump
        # What the projected conductance misses, times a bound of [u_h] and of its spread.
        pair = np.maximum(patch.faces.cells[faces], 0)
        bernstein = u[pair] @ form.space.bernstein.T * np.array([1, rule.inner])[:, None]
        height, spread = abs(bernstein).max(axis=2).sum(axis=1), np.ptp(bernstein, axis=2).sum(axis=1)
        missed = alpha.oscillation + alpha.error
        lift = sum(
            lift_on_faces(form, fields, patch.index[pair[:, k]], constants) for k in range(1 + rule.inner)
        )
        lift *= np.sqrt(measure / patch.faces.fraction[faces])
        for side, chosen, cells in sides_of(form, group):
            if rule.tied:  # the flux jumps by the source's projection on P_r, see face_terms.py
                residual = share * (source - form.space.onto_modes @ source)
            else:
                outflow = normal_traces(form.skeleton, patch.index, fields["diffusive_flux"], faces, side)
                residual = share * source + outflow - (1 - 2 * side) * through
            norm, oscillation = np.sqrt(measure * (weights @ residual**2)), share * data.oscillation
            norm = (
                norm + oscillation if varies(rule.conductance, rule.kinetics) else np.hypot(norm, oscillation)
            )
            root = np.sqrt(measure / (patch.faces.fraction[faces] if side else 1))
            terms = Exchange(
                residual=root * (norm + skew * (gap_norm + lift)),
                data_error=root * (share * data.error + missed * height),
                gap_energy=share * weight * gap_norm**2,
                lift_energy=share * weight * lift**2,
                energy=share * weight * measure * (weights @ jump**2),
                solver_load=measure * (weights @ residual),
                data_load=share * data.mean_error
                + alpha.mean_error * height
                + missed * spread * np.sqrt(measure),
                boundary_load=skew * np.sqrt(measure) * (gap_norm + lift),
                size=measure * (weights @ (abs(source) + abs(conditions.at_points(alpha)) * height)),
                produced=rule.inner * share * measure * (weights @ source),
                doubts=doubts,
            )
            for total, term in zip(out, terms, strict=True):
                (np.bitwise_or if total is out.doubts else np.add).at(total, cells, term[chosen])
    return out
