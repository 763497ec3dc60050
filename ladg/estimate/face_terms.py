"""The indicators that sum over a cell's faces: upwinding and flux jumps (paper, section 3.1).

Where the big cell at a hanging node was solved with the small face in place, its flux is the
projection of the small faces' fluxes. The big cell then bears the whole jump: its zero-mean part
as HANGING, and its mean, which is 0 unless they were solved in different steps, as a Gamma term.
"""

from typing import NamedTuple

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.compiled import in_chunks, inline, scratch, size, stack_kernel
from ladg.dg.boundary import NEUMANN
from ladg.dg.coefficients import at
from ladg.dg.flux import Skeleton
from ladg.dg.form import Form
from ladg.estimate.state import (
    DIAMETER,
    DIFFUSION,
    ERROR_JUMP,
    GAMMA1,
    GAMMA1_FREE,
    GAMMA2,
    GAMMA2_FREE,
    HANGING,
    HEIGHT,
    JUMP,
    JUMP_MEAN,
    OUTFLOW_MEAN,
    REACTION,
    SHARP_U,
    TRACE_CUTOFF,
    VELOCITY_ERROR,
    VELOCITY_MEAN,
    VOLUME,
    State,
    U,
)


class _Fields(NamedTuple):
    """`u` and `potential` are in the patch's order; the rest in the mesh's."""

    rows: Ints  # Patch.index
    u: Floats
    potential: Floats
    flux: Floats
    constants: Floats
    resistance: Floats
    born: Ints
    last_solved: Ints


# Integrals over a face, with the normal out of the cell in hand.
_OWN_Q, _OTHER_Q, _OF_S, _OF_U, _U_JUMP_SQUARED, _T_JUMP, _T_JUMP_SQUARED = range(7)


@inline
def _integrate(
    skeleton: Skeleton, fields: _Fields, velocity: Floats, item: int, half: int, jumps: bool, out: Floats
) -> None:
    dim, nodes = size(skeleton.sizes.dim), size(skeleton.sizes.nodes)
    faces, traces, face, which = skeleton.faces, skeleton.tables, half >> 1, half & 1
    cell, other, modes = faces.cells[face, which], faces.cells[face, 1 - which], traces.modes.shape[2]
    own, theirs = faces.embedding[face, which], faces.embedding[face, 1 - which]
    for k in range(7):
        out[k] = 0.0
    out[_OWN_Q] = fields.flux[fields.rows[cell], 1, faces.sides[face, which] * modes] * (not jumps)
    out[_OTHER_Q] = -out[_OWN_Q]
    for point in range(len(traces.weights) if jumps else 0):
        jump = 0.0
        for k in range(2):
            row, first = fields.rows[faces.cells[face, k]], faces.sides[face, k] * modes
            for m in range(modes):
                mode = traces.modes[faces.embedding[face, k], point, m] * (faces.fraction[face] if k else 1.0)
                jump += fields.flux[row, 0, first + m] * mode
                out[_OWN_Q if k == which else _OTHER_Q] += (
                    traces.weights[point] * fields.flux[row, 1, first + m] * mode
                )
        out[_T_JUMP] += traces.weights[point] * jump
        out[_T_JUMP_SQUARED] += traces.weights[point] * jump**2 / faces.measure[face]
    for point in range(len(traces.weights) if len(velocity) else 0):
        speed = s = u = beyond = 0.0
        for a in range(dim):
            speed += (1 - 2 * which) * at(velocity, item, point, a) * faces.normal[face, a]
        for j in range(nodes):
            s += traces.values[own, point, j] * fields.potential[cell, j]
            u += traces.values[own, point, j] * fields.u[cell, j]
            if other >= 0:
                beyond += traces.values[theirs, point, j] * fields.u[other, j]
        if other < 0:
            beyond = u
        weight = traces.weights[point] * faces.measure[face]
        out[_OF_S] += weight * speed * s
        out[_OF_U] += weight * speed * (u + beyond) / 2
        out[_U_JUMP_SQUARED] += weight * (speed * (u - beyond)) ** 2


@inline
def _reactive(constants: Floats, row: int) -> bool:
    """Whether the reaction holds a cell's mean more tightly than the diffusion through its faces."""
    return constants[row, REACTION] * constants[row, DIAMETER] ** 2 > 6 * constants[row, DIFFUSION]


@stack_kernel
def _face_terms(
    start: int,
    stop: int,
    skeleton: Skeleton,
    fields: _Fields,
    velocity: Floats,
    as_tables: bool,
    weakest: float,
    out: Floats,
) -> None:
    dim, faces, constants = size(skeleton.sizes.dim), skeleton.faces, fields.constants
    integrals, net, squares, upwind = scratch((7,)), scratch((2,)), scratch((2,)), scratch((2,))
    split = scratch((dim + 1, 5))  # by side: jump of t, its square, jump of q, 1 / measure, is it a rim
    for cell in range(start, stop):
        row = fields.rows[cell]
        volume, h = constants[row, VOLUME], constants[row, DIAMETER]
        diffusion, reaction = constants[row, DIFFUSION], constants[row, REACTION]
        for k in range(2):
            net[k] = squares[k] = upwind[k] = 0.0
        for side in range(dim + 1):
            for k in range(5):
                split[side, k] = 0.0
        # The sums over faces leave out the factor sqrt(h / |K|) of sqrt(C_t).
        hanging = jump = paper_jump = convective_jump = imbalance = outflow = missed = error_jump = 0.0

        for entry in range(faces.starts[cell], faces.starts[cell + 1]):
            half = faces.entries[entry]
            face, which = half >> 1, half & 1
            other, side, fraction = (
                faces.cells[face, 1 - which],
                faces.sides[face, which],
                faces.fraction[face],
            )
            beyond = fields.rows[other] if other >= 0 else row
            together = fields.last_solved[row] == fields.last_solved[beyond]
            small, big = (beyond, row) if which else (row, beyond)
            projected = fraction < 1 and fields.born[small] <= fields.last_solved[big]
            item = entry - faces.starts[start]
            _integrate(skeleton, fields, velocity, item, half, fraction < 1 or not together, integrals)
            measure = faces.measure[face]
            whole = measure / fraction if which else measure
            q_jump = integrals[_OWN_Q] + integrals[_OTHER_Q]
            q_mean = integrals[_OWN_Q] - q_jump * (which if projected else 0.5)
            split[side, 4] = max(split[side, 4], not together)
            if projected and which:
                split[side, 0] += integrals[_T_JUMP]
                split[side, 1] += integrals[_T_JUMP_SQUARED]
                split[side, 2] += q_jump
                split[side, 3] = 1 / whole
            elif not projected and not together:
                jump += np.sqrt(whole * integrals[_T_JUMP_SQUARED]) / 2
                paper_jump += np.sqrt((measure if as_tables else whole) * integrals[_T_JUMP_SQUARED]) / 2
                convective_jump += abs(q_jump) / 2
                imbalance += (integrals[_T_JUMP] + q_jump) / 2
            if len(velocity) == 0:
                continue

            height = max(constants[row, HEIGHT], constants[beyond, HEIGHT])
            missed += 2 * constants[row, VELOCITY_ERROR] * height * measure
            error_jump += np.sqrt(measure * integrals[_U_JUMP_SQUARED]) / 2
            by_diffusion = by_reaction = 0.0  # the two branches of m_sigma^2 / |sigma|
            for one in (small, big):
                widen = 1 / fraction if one != small and not as_tables else 1.0
                scale = 3 * dim * widen * constants[one, DIAMETER] ** 2 / constants[one, DIFFUSION]
                by_diffusion = max(by_diffusion, scale / constants[one, VOLUME])
                by_reaction = max(by_reaction, 1 / (constants[one, VOLUME] * constants[one, REACTION]))
            reactive = _reactive(constants, row) and _reactive(constants, beyond)
            neumann = skeleton.boundary.kind[face] == NEUMANN
            for k in range(2):
                excess = q_mean - integrals[_OF_S + k]
                if neumann and not reactive:  # with u for s the excess is 0
                    outflow += abs(excess) * (k == 0)
                    continue
                square = excess**2 * (by_reaction if neumann else min(by_diffusion, by_reaction))
                upwind[k] += square if as_tables else np.sqrt(square)
                if reactive:
                    net[k] += excess
                else:
                    squares[k] += excess**2 * fields.resistance[row, side] * whole / measure

        for side in range(dim + 1):
            if split[side, 3] > 0:
                mean = split[side, 0] * split[side, 4]
                hanging += np.sqrt(max(split[side, 1] / split[side, 3] - mean**2, 0.0))
                jump, paper_jump = jump + abs(mean), paper_jump + abs(mean)
                convective_jump += abs(split[side, 2]) * split[side, 4]
                imbalance += mean + split[side, 2] * split[side, 4]

        trace = np.sqrt(constants[row, TRACE_CUTOFF] * h / volume)
        out[row, HANGING], out[row, JUMP], out[row, ERROR_JUMP] = (
            trace * hanging,
            trace * jump,
            trace * error_jump,
        )
        out[row, JUMP_MEAN], out[row, OUTFLOW_MEAN], out[row, VELOCITY_MEAN] = imbalance, outflow, missed
        for k in range(2):
            out[row, U + k] = np.sqrt(upwind[k]) if as_tables else upwind[k]
            out[row, SHARP_U + k] = np.sqrt(
                squares[k] + (net[k] ** 2 / (reaction * volume) if net[k] else 0.0)
            )
        gamma1, gamma2 = convective_jump / np.sqrt(volume), paper_jump / np.sqrt(volume)
        if reaction >= weakest:
            out[row, GAMMA1] = gamma1 / np.sqrt(reaction)
            out[row, GAMMA2] = gamma2 * np.sqrt(
                (1 + np.sqrt(1 + h**2 * reaction / diffusion)) / (2 * reaction)
            )
            out[row, GAMMA1_FREE] = out[row, GAMMA2_FREE] = 0.0
        else:  # section 4.4
            out[row, GAMMA1] = out[row, GAMMA2] = 0.0
            out[row, GAMMA1_FREE], out[row, GAMMA2_FREE] = gamma1, gamma2


def update_face_terms(form: Form, state: State, u: Floats, s: Floats, weakest: float) -> None:
    """Set `face_terms` on the local domain and the cells that touch it."""
    patch = form.patch
    fields = _Fields(
        patch.index, u, s, state.flux, state.constants, state.resistance, state.born, state.last_solved
    )
    as_tables = form.method.conventions == "tables"

    def update(start: int, stop: int) -> None:
        velocity = form.coefficients.velocity(start, stop) if form.convective else np.empty((0, 0, 0))
        _face_terms(start, stop, form.skeleton, fields, velocity, as_tables, weakest, state.face_terms)

    in_chunks(update, patch.near, chunk=form.chunk)
