"""The allowance for formulas that cancel, from their rounding errors on each cell (docs/bound.md)."""

from typing import Any, NamedTuple

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.dg.conditions import face_data
from ladg.dg.form import Form
from ladg.estimate.caveats import Doubt
from ladg.estimate.exchange import sides_of
from ladg.estimate.symbols import Symbols
from ladg.problem.cancellation import Datum, losses

KEYS = ("source", "boundary", "interfaces", "diffusion", "velocity", "reaction")
_COVERED, _PER_REACH = 32, 4  # the other allowances hold a loss of this, plus this times |x| / diameter
_UNKNOWN = 0.25  # the share of the energy by which the coefficients may be off


class Noise(NamedTuple):
    """Rounding errors of the data, for each cell up to patch.near."""

    diffusion: Any = 0.0
    velocity: Any = 0.0
    divergence: Any = 0.0
    reaction: Any = 0.0
    source: Any = 0.0
    value: Any = 0.0  # of the Dirichlet data, at the cell's vertices
    boundary: Any = 0.0  # integrals over its faces: of the error of the source there,
    interfaces: Any = 0.0
    conductance: Any = 0.0  # and of the conductance and the normal velocity


def _exposed(form: Form, datum: Datum | None, cells: Ints | slice) -> Ints:
    """The places among `cells` at which the datum loses more than the other allowances hold."""
    if datum is None or datum.loss <= _COVERED:
        return np.empty(0, int)
    reach = _PER_REACH * losses(form.problem).reach
    return np.flatnonzero(form.patch.geometry.diameter[cells] > reach / (datum.loss - _COVERED))


def _on_faces(form: Form, datum: Datum | None, faces: Ints) -> Floats:
    out = np.zeros(len(faces))
    if datum and len(chosen := _exposed(form, datum, form.patch.faces.cells[faces, 0])):
        where, sides = face_data(form.patch, faces[chosen])
        out[chosen] = datum.error(*where, {name: sides[name] for name in sides if name != "inside"})
    return out


def _of_dirichlet_data(form: Form) -> Any:
    patch, on_faces, (faces, labels) = form.patch, losses(form.problem).on_faces, form.conditions.prescribed()
    errors = np.zeros(len(faces))
    values = [condition.value for condition in form.problem.conditions]
    for value in (value for value in on_faces if on_faces[value].loss > _COVERED):
        chosen = np.array([other is value for other in values])[labels]
        errors[chosen] = _on_faces(form, on_faces[value], faces[chosen])
    if not errors.any():
        return 0.0
    at_vertices = np.zeros(len(patch.mesh.points))
    np.maximum.at(at_vertices, patch.face_vertices(faces), errors[:, None])
    return at_vertices[patch.cells[: patch.near].T].max(axis=0)


def measure_noise(form: Form) -> Noise | None:
    """None if no formula loses more than the other allowances hold."""
    patch, (in_cells, on_faces, _) = form.patch, losses(form.problem)
    if all(datum.loss <= _COVERED for datum in (*in_cells.values(), *on_faces.values())):
        return None
    found: dict[str, Any] = {"value": _of_dirichlet_data(form)}
    for name, datum in in_cells.items():
        if len(cells := _exposed(form, datum, slice(patch.near))):
            found[name] = np.zeros(patch.near)
            found[name][cells] = datum.error(patch.corners(cells), patch.regions[cells], {})
    for group in (group for group in form.conditions.groups if not group.rule.prescribes):
        rule, faces = group.rule, group.faces
        supply = _on_faces(form, on_faces.get(rule.source), faces)
        conductance = _on_faces(form, on_faces.get(rule.conductance), faces)
        if not rule.tied:
            conductance += _on_faces(form, in_cells["velocity"], faces)
        for name, error in ("interfaces" if rule.inner else "boundary", supply), ("conductance", conductance):
            for _, chosen, cells in sides_of(form, group) if error.any() else ():
                amounts = (error * patch.faces.measure[faces])[chosen]
                found[name] = found.get(name, 0.0) + np.bincount(cells, amounts, patch.near)
    return Noise(**found) if any(np.any(error) for error in found.values()) else None


class Allowance(NamedTuple):
    indicator: Any = 0.0
    load: Any = 0.0
    doubts: Any = np.uint16(0)
    shares: tuple[Any, ...] = (0.0,) * len(KEYS)  # roughly what each key adds to the bound


def allowance(k: Symbols, noise: Noise, norm: Floats, friedrichs: float) -> Allowance:
    """`norm` bounds |||u_h||| and the error on the cell."""
    unknown = ~np.isfinite(sum(noise))
    noise = Noise(*(np.where(unknown, 0, error) if np.ndim(error) else error for error in noise))
    root, cutoff, trace = np.sqrt(k.volume), k.stored("cutoff"), k.stored("trace")
    held = np.maximum(k.stored("reaction"), friedrichs**-2)
    height = k.height if any(np.any(e) for e in (*noise[1:4], noise.conductance)) else 0.0

    def in_cell(error: Any) -> tuple[Any, Any]:
        return cutoff * root * error, k.volume * error

    def on_faces(amount: Any) -> tuple[Any, Any]:
        return trace * amount, amount

    def plus(first: tuple[Any, Any], second: tuple[Any, Any]) -> tuple[Any, Any]:
        return first[0] + second[0], first[1] + second[1]

    of_diffusion = noise.diffusion / k.stored("diffusion")
    of_reaction, of_divergence = noise.reaction / held, noise.divergence / held
    carried = in_cell(noise.divergence * height + noise.velocity * k.norm(k.grad_u) / root)
    flows = 2 * k.space.dim * cutoff * root * noise.velocity * k.slope * height
    stiffness = k.own(k.ranges.diffusion_max) * k.slope**2 + k.stored("reaction")
    lifted = noise.value * k.space.nodes * root * np.sqrt(stiffness)
    moved = in_cell(noise.value * (k.size("velocity").largest * k.slope + k.size("divergence").largest))
    parts = (  # in the order of KEYS
        in_cell(noise.source),
        plus(on_faces(noise.boundary + 2 * noise.conductance * height), (lifted + moved[0], moved[1])),
        on_faces(noise.interfaces),
        (of_diffusion * norm, 0.0),
        plus(carried, (flows + of_divergence * norm, 0.0)),
        plus(in_cell(noise.reaction * height), (of_reaction * norm, 0.0)),
    )
    return Allowance(
        sum(indicator for indicator, _ in parts),
        sum(load for _, load in parts),
        Doubt.CANCELLED.where(unknown | (of_diffusion + of_reaction + of_divergence > _UNKNOWN)),
        tuple(indicator + load / (root * np.sqrt(held)) for indicator, load in parts),
    )
