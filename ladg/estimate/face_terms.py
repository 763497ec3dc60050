"""The indicators that sum over a cell's faces: flux jumps and upwinding (paper, section 3.1).

Where the big cell at a hanging node was solved with the small face in place, its flux is the projection of
the small faces' fluxes. The big cell then bears the whole jump: the part with zero mean joins eta_DF, and the
mean, which is 0 unless they were solved in different steps, joins the interface terms.
"""

from typing import Any, NamedTuple

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.compiled import in_chunks, stack_kernel
from ladg.dg.coefficients import part
from ladg.dg.fields import normal_traces, traces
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
    """By cell. Phi is the integral over a face of (q - beta s) . n; the `aug` terms have u_h for s."""

    paper: Any = 0.0  # eta_U: the sum of m_sigma |Phi| / sqrt(|sigma|)
    paper_aug: Any = 0.0
    sharp: Any = 0.0  # eta_U' of docs/bound.md
    sharp_aug: Any = 0.0
    outflow_load: Any = 0.0  # the sum of |Phi| on open faces of the boundary
    velocity_load: Any = 0.0  # what quadrature can miss of Phi
    solution_jump: Any = 0.0  # half the sum of sqrt(|sigma|) ||beta . n [u_h]||, for the true augmented error


def upwinding(
    form: Form, ranges: Ranges, constants: Table, fields: Table, jumps: Jumps, u: Floats, s: Floats
) -> Upwinding:
    if not form.convective:
        return Upwinding()
    patch, pairs, weights = form.patch, form.patch.faces, form.space.face_weights
    as_tables, count = form.method.conventions == "tables", len(pairs.cells)
    volume, width = patch.geometry.volume, constants.take("width", patch.index)
    reaction = constants.take("reaction", patch.index) + np.zeros(len(volume))
    resistance, q = constants.take("resistance", patch.index), fields.take("convective_flux", patch.index)
    with np.errstate(divide="ignore"):  # the two branches of m_sigma^2 / |sigma|
        by_diffusion, by_reaction = 3 * patch.dim * width**2 / volume, 1 / (volume * reaction)
    reactive = reaction * width**2 > 6  # the reaction holds the cell's mean more tightly than its faces do
    correction = np.zeros(count)
    correction[jumps.faces] = jumps.correction

    def on_faces(start: int, stop: int) -> dict[str, Floats]:
        faces, chosen = np.arange(start, stop), slice(start, stop)
        (first, second), sides = pairs.cells[chosen].T.astype(np.intp), pairs.sides[chosen].T.astype(np.intp)
        outer, measure, widen = second < 0, pairs.measure[chosen], 1 / pairs.fraction[chosen]
        second, open_ = np.where(outer, first, second), outer & ~form.conditions.tied[chosen]
        speed, own = form.speed[:, chosen] * measure, traces(form.skeleton, u, faces, 0)
        beyond = np.where(outer, own, traces(form.skeleton, u, faces, 1))
        flux = q.take(first * q.shape[1] + sides[0] * form.space.modes_per_side) - correction[chosen]
        diffusive = np.maximum(by_diffusion[first], by_diffusion[second] * (1 if as_tables else widen))
        cutoff = np.minimum(
            np.where(open_, np.inf, diffusive), np.maximum(by_reaction[first], by_reaction[second])
        )
        held = reactive[first] & reactive[second]
        loaded, resisted = open_ & ~held, ~(open_ | held)
        cutoff[loaded] = 0
        found = {
            "first": np.where(resisted, resistance.take(first * (patch.dim + 1) + sides[0]), 0),
            "second": np.where(resisted, resistance.take(second * (patch.dim + 1) + sides[1] * ~outer), 0)
            * widen,
            "solution_jump": np.sqrt(weights @ (speed * (own - beyond)) ** 2) / 2,
        }
        for name, carried in ("", traces(form.skeleton, s, faces, 0)), ("_aug", (own + beyond) / 2):
            excess = flux - weights @ (speed * carried)
            square, weighed = excess**2, excess**2 * cutoff
            found |= {f"paper{name}": weighed if as_tables else np.sqrt(weighed), f"net{name}": held * excess}
            found |= {
                f"{side}{name}2": np.where(square > 0, found[side], 0) * square
                for side in ("first", "second")
            }
            found.setdefault("outflow_load", loaded * abs(excess))  # with u_h for s it is 0
        return found

    parts = in_chunks(on_faces, count, chunk=16384)

    def total(first: str, second: str = "", sign: int = 1) -> Floats:
        own = np.concatenate([found[first] for found in parts])
        theirs = np.concatenate([found[second] for found in parts]) if second else own
        return by_cell(form, slice(None), own, theirs if sign > 0 else -theirs)

    terms = {name: total(name) for name in ("paper", "paper_aug", "outflow_load", "solution_jump")}
    for name in "", "_aug":
        terms[f"paper{name}"] **= 0.5 if as_tables else 1
        squares = total(f"first{name}2", f"second{name}2")
        if reactive.any():
            squares += total(f"net{name}", sign=-1) ** 2 * np.where(reactive, by_reaction, 0)[: patch.near]
        terms[f"sharp{name}"] = np.sqrt(squares)
    if ranges.velocity.fine.any():
        height = np.maximum(*(abs(form.space.bernstein @ w.T).max(axis=0) for w in (u, s)))
        most = pairs.measure * np.maximum(
            height[pairs.cells[:, 0]], height[pairs.cells[:, 1]] * (pairs.cells[:, 1] >= 0)
        )
        terms["velocity_load"] = (
            2 * part(ranges.velocity.fine, slice(None)) * by_cell(form, slice(None), most, most)
        )
    return Upwinding(**terms)
