"""The indicators that sum over a cell's faces: flux jumps and upwinding (paper, section 3.1).

Where the big cell at a hanging node was solved with the small face in place, its flux is the projection of
the small faces' fluxes. The big cell then bears the whole jump: the part with zero mean joins eta_DF, and the
mean, which is 0 unless they were solved in different steps, joins the interface terms.
"""

from typing import Any, NamedTuple

import numpy as np

from ladg.arrays import Bools, Floats, Ints
from ladg.compiled import in_chunks, stack_kernel, thread_map
from ladg.dg.fields import normal_traces, traces
from ladg.dg.flux import Skeleton
from ladg.dg.form import Form
from ladg.estimate.ranges import Ranges
from ladg.estimate.table import Table


@stack_kernel
def _add_up(cells: Ints, first: Floats, second: Floats, out: Floats) -> None:
    for face in range(len(cells)):
        if cells[face, 0] < len(out):
            out[cells[face, 0]] += first[face]
        if 0 <= cells[face, 1] < len(out):
            out[cells[face, 1]] += second[face]


def by_cell(form: Form, faces: Ints | slice, first: Floats, second: Floats) -> Floats:
    """For each cell up to patch.near, the sum of what `faces` give to their first and second cells."""
    out = np.zeros(form.patch.near)
    _add_up(form.patch.faces.cells[faces], first, second, out)
    return out


class Jumps(NamedTuple):
    """Sums over the faces of each cell. J is the sum of the two outward traces of t and of a source there."""

    hanging: Any = 0.0  # of sqrt(|F|) ||J - its mean||_F on the sides with hanging nodes
    diffusive: Any = 0.0  # of the cell's share of sqrt(|F|) ||J||
    diffusive_paper: Any = 0.0  # the same, with the measure that `conventions` asks for
    convective: Any = 0.0  # of its share of |integral of the jump of q|
    load: Any = 0.0  # of its share of the integral of both jumps
    faces: Any = slice(0)  # those with a jump
    correction: Any = 0.0  # what the first cell's q has there beyond the single-valued part


def flux_jumps(form: Form, constants: Table, fields: Table, u: Floats) -> Jumps:
    patch, pairs, weights = form.patch, form.patch.faces, form.space.face_weights
    heated = [
        group for group in form.conditions.groups if group.rule.tied and group.rule.source.constant != 0
    ]
    solved = constants.take("last_solved", patch.index)
    rounded = constants.take("rounded_apart", patch.index)  # see adapt/state.py
    if not (heated or patch.mesh.hanging or np.any(rounded)) and solved.min() == solved.max():
        return Jumps()
    apart = solved.take(pairs.cells[:, 0]) != solved.take(pairs.cells[:, 1])
    apart |= np.any(rounded) and rounded.take(pairs.cells[:, 0])
    for group in heated:
        apart[group.faces] = True
    faces = np.flatnonzero((apart | (pairs.fraction < 1)) & (pairs.cells[:, 1] >= 0) & form.conditions.tied)
    (small, big), apart, measure = pairs.cells[faces].T, apart[faces], pairs.measure[faces]
    whole = measure / pairs.fraction[faces]
    projected = (whole > measure) & (constants.take("born", patch.index[small]) <= solved[big])

    def jump_of(name: str) -> Floats:
        return np.add(
            *(normal_traces(form.skeleton, patch.index, fields[name], faces, side) for side in (0, 1))
        )

    jump = jump_of("diffusive_flux")
    for group in heated:
        jump[:, np.searchsorted(faces, group.faces)] += form.space.onto_modes @ form.supply(group, u)
    t_mean, t_square = measure * (weights @ jump), measure * (weights @ jump**2)
    q_mean = measure * (weights @ jump_of("convective_flux")) if form.convective else 0 * measure

    half = 0.5 * (apart & ~projected)
    own, theirs = half * np.sqrt(measure * t_square), half * np.sqrt(whole * t_square)
    _, first, side = np.unique((patch.dim + 1) * big + pairs.sides[faces, 1], True, True)
    rim = np.bincount(side, apart) > 0
    t_side, q_side = (rim * np.bincount(side, projected * mean) for mean in (t_mean, q_mean))
    rest = np.sqrt(np.maximum(np.bincount(side, projected * whole * t_square) - t_side**2, 0))

    def total(of_first: Any, of_second: Any, of_side: Floats) -> Floats:
        on_sides = by_cell(form, faces[first], 0 * of_side, of_side)
        return on_sides + by_cell(form, faces, of_first, of_second)

    return Jumps(
        hanging=total(0 * own, 0 * own, rest),
        diffusive=total(own, theirs, abs(t_side)),
        diffusive_paper=total(own, own if form.method.conventions == "tables" else theirs, abs(t_side)),
        convective=total(half * abs(q_mean), half * abs(q_mean), abs(q_side)),
        load=total(half * (t_mean + q_mean), half * (t_mean + q_mean), t_side + q_side),
        faces=faces,
        correction=0.5 * ~projected * q_mean,
    )


class Upwinding(NamedTuple):
    """By cell. Phi is the integral over a face of (q - beta s) . n; the augmented norm has u_h for s."""

    paper: Any = 0.0  # eta_U: the sum of m_sigma |Phi| / sqrt(|sigma|)
    sharp: Any = 0.0  # eta_U' of docs/bound.md
    load: Any = 0.0  # the sum of |Phi| on the boundary's untied faces


class _Weights(NamedTuple):
    """By cell of the patch."""

    by_diffusion: Floats  # the two branches of m_sigma^2 / |sigma|
    by_reaction: Floats
    reactive: Bools  # the reaction holds the cell's mean more tightly than its faces do
    resistance: Floats


@stack_kernel
def _weigh_excess(
    skeleton: Skeleton, weights: _Weights, excess: Floats, as_tables: bool, net: Floats, out: Upwinding
) -> None:
    """`out.sharp` gets the squares of the faces that diffusion holds, and `net` the others' Phi."""
    faces = skeleton.faces
    for face, phi in enumerate(excess):
        first, second = faces.cells[face, 0], faces.cells[face, 1]
        other, is_open = second if second >= 0 else first, second < 0 and not skeleton.tied[face]
        reactive, widen = weights.reactive[first] and weights.reactive[other], 1 / faces.fraction[face]
        if is_open and not reactive:
            out.load[first] += abs(phi)
            continue
        by_diffusion = max(
            weights.by_diffusion[first], weights.by_diffusion[other] * (1 if as_tables else widen)
        )
        by_reaction = max(weights.by_reaction[first], weights.by_reaction[other])
        square = phi**2 * (by_reaction if is_open else min(by_diffusion, by_reaction))
        for side in range((1 + (second >= 0)) * (phi != 0)):
            cell = faces.cells[face, side]
            out.paper[cell] += square if as_tables else np.sqrt(square)
            if reactive:
                net[cell] += (1 - 2 * side) * phi
            else:
                out.sharp[cell] += (
                    phi**2 * weights.resistance[cell, faces.sides[face, side]] * (widen if side else 1.0)
                )


class Convection(NamedTuple):
    """By cell."""

    plain: Upwinding = Upwinding()
    augmented: Upwinding = Upwinding()
    missed: Any = 0.0  # what quadrature can miss of the Phi, a load
    solution_jump: Any = 0.0  # half the sum of sqrt(|sigma|) ||beta . n [u_h]||, for the true augmented error


def convection_terms(
    form: Form, ranges: Ranges, constants: Table, fields: Table, jumps: Jumps, u: Floats, s: Floats
) -> Convection:
    if not form.convective:
        return Convection()
    patch, pairs, rule, as_tables = (
        form.patch,
        form.patch.faces,
        form.space.face_weights,
        form.method.conventions == "tables",
    )
    volume, width, reaction = (
        patch.geometry.volume,
        constants.take("width", patch.index),
        constants.take("reaction", patch.index),
    )
    with np.errstate(divide="ignore"):
        by_reaction, resistance = 1 / (volume * reaction), constants.take("resistance", patch.index)
    weights = _Weights(3 * patch.dim * width**2 / volume, by_reaction, reaction * width**2 > 6, resistance)
    over_s, over_u, solution_jump = np.empty((3, len(pairs.cells)))

    def integrate(start: int, stop: int) -> None:
        faces, these, q = np.arange(start, stop), slice(start, stop), fields["convective_flux"]
        first = patch.index.take(pairs.cells[these, 0]).astype(np.intp) * q.shape[1]
        flux = q.take(first + pairs.sides[these, 0].astype(np.intp) * form.space.modes_per_side)
        speed, own = form.speed[:, these] * pairs.measure[these], traces(form.skeleton, u, faces, 0)
        jump = speed * (own - traces(form.skeleton, u, faces, 1)) * (pairs.cells[these, 1] >= 0)
        over_s[these] = flux - rule @ (speed * traces(form.skeleton, s, faces, 0))
        over_u[these], solution_jump[these] = (
            flux - rule @ (speed * own - jump / 2),
            np.sqrt(rule @ jump**2) / 2,
        )

    def upwinding(excess: Floats) -> Upwinding:
        excess[jumps.faces] -= jumps.correction
        net, out = np.zeros(len(volume)), Upwinding(*np.zeros((3, len(volume))))
        _weigh_excess(form.skeleton, weights, excess, as_tables, net, out)
        if weights.reactive.any():
            out.sharp[:] += net**2 * np.where(weights.reactive, by_reaction, 0)
        return Upwinding(np.sqrt(out.paper) if as_tables else out.paper, np.sqrt(out.sharp), out.load)

    in_chunks(integrate, len(pairs.cells), chunk=16384)
    missed = 0.0
    if ranges.velocity.fine.any():
        height = np.append(np.maximum(*(abs(form.space.bernstein @ w.T).max(axis=0) for w in (u, s))), 0)
        most = pairs.measure * np.maximum(height[pairs.cells[:, 0]], height[pairs.cells[:, 1]])
        missed = 2 * ranges.velocity.fine * by_cell(form, slice(None), most, most)
    plain, augmented = thread_map(upwinding, (over_s, over_u))
    return Convection(
        plain,
        augmented,
        missed,
        by_cell(form, slice(None), solution_jump, solution_jump),
    )
