"""Sums of the cells' terms over the mesh. They are kept by blocks, so a local step redoes only a few."""

from typing import NamedTuple

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.compiled import in_chunks, scratch, stack_kernel
from ladg.estimate import state as at
from ladg.estimate.state import State

BLOCK = 128


class Sums(NamedTuple):
    """Roots of sums of squares."""

    nc: float
    r: float
    df: float
    c1: float
    c2: float
    u: float
    c1_aug: float
    u_aug: float
    gamma1: float
    gamma2: float
    c2_free: float
    gamma1_free: float
    gamma2_free: float
    jump: float
    quadrature: float
    boundary: float
    nonconformity: float  # eta_NC with the Dirichlet lifting
    paper: float  # eta_1 of theorem 3.1
    paper_aug: float  # eta_2 of theorem 3.2
    sharp: float
    sharp_aug: float
    # Of the loads on the cell means, what the reaction and Friedrichs' inequality bound at once.
    algebraic_load: float
    quadrature_load: float
    boundary_load: float
    jump_load: float
    error_jump: float


_COUNT = len(Sums._fields)
_LOADS = Sums._fields.index("algebraic_load")


@stack_kernel
def _sum_blocks(
    start: int,
    stop: int,
    blocks: Ints,
    count: int,
    cell_terms: Floats,
    face_terms: Floats,
    constants: Floats,
    friedrichs: float,
    reach: float,
    sharp: bool,
    indicator: Floats,
    out: Floats,
) -> None:
    """`out` has the squares of Sums, those of the loads on cells with little reaction, and the largest h."""
    term, total = scratch((_LOADS + 4,)), scratch((_COUNT + 5,))
    for block in blocks[start:stop]:
        for k in range(_COUNT + 5):
            total[k] = 0.0
        for cell in range(block * BLOCK, min(block * BLOCK + BLOCK, count)):
            own, faces = cell_terms[cell], face_terms[cell]
            flux, gamma = own[at.DF] + faces[at.HANGING], faces[at.GAMMA1] + faces[at.GAMMA2]
            common = flux + own[at.QUADRATURE] + own[at.BOUNDARY]
            term[0], term[1], term[2], term[3], term[4] = own[at.NC], own[at.R], flux, own[at.C1], own[at.C2]
            term[5], term[6], term[7] = faces[at.U], own[at.C1_AUG], faces[at.U_AUG]
            term[8], term[9], term[10] = faces[at.GAMMA1], faces[at.GAMMA2], own[at.C2_FREE]
            term[11], term[12], term[13] = faces[at.GAMMA1_FREE], faces[at.GAMMA2_FREE], faces[at.JUMP]
            term[14], term[15] = own[at.QUADRATURE], own[at.BOUNDARY] + own[at.LIFT]
            term[16] = own[at.NC] + own[at.LIFT]
            term[17] = common + own[at.R] + own[at.C1] + own[at.C2] + faces[at.U] + gamma
            term[18] = common + own[at.R] + own[at.C1_AUG] + faces[at.U_AUG] + gamma
            term[19] = common + own[at.RC] + own[at.C2] + faces[at.SHARP_U] + faces[at.JUMP]
            term[20] = common + own[at.RC_AUG] + faces[at.SHARP_U_AUG] + faces[at.JUMP]
            term[21], term[22] = own[at.ALGEBRAIC_MEAN], own[at.QUADRATURE_MEAN] + faces[at.VELOCITY_MEAN]
            term[23], term[24] = own[at.BOUNDARY_MEAN] + faces[at.OUTFLOW_MEAN], faces[at.JUMP_MEAN]
            for k in range(_LOADS):
                total[k] += term[k] ** 2
            volume, reaction = constants[cell, at.VOLUME], constants[cell, at.REACTION]
            for k in range(4):
                if reaction * friedrichs**2 > 1:
                    total[_LOADS + k] += term[_LOADS + k] ** 2 / (volume * reaction)
                else:
                    total[_COUNT + k] += term[_LOADS + k] ** 2 / volume
            total[_COUNT - 1] += faces[at.ERROR_JUMP] ** 2
            total[_COUNT + 4] = max(total[_COUNT + 4], constants[cell, at.DIAMETER])
            if sharp:
                rest = term[19] - faces[at.JUMP] + friedrichs * term[10]  # refining does not cure a flux jump
                indicator[cell] = np.sqrt(term[16] ** 2 + rest**2)
            else:  # eta_M of section 3.1
                indicator[cell] = (
                    term[16] + term[17] + term[6] + term[7] + reach * (term[10] + term[11] + term[12])
                )
        for k in range(_COUNT + 5):
            out[block, k] = total[k]


class BlockSums:
    def __init__(self) -> None:
        self.blocks = np.zeros((0, _COUNT + 5))

    def update(
        self, state: State, count: int, changed: Ints, friedrichs: float, reach: float, sharp: bool
    ) -> tuple[Sums, float]:
        """Also sets the marking indicator of the `changed` cells. Returns the sums and the largest h."""
        old, self.blocks = self.blocks, np.zeros((-(-count // BLOCK), _COUNT + 5))
        self.blocks[: len(old)] = old
        stale = np.arange(len(self.blocks)) >= len(old)
        stale[changed // BLOCK] = True
        terms = state.cell_terms, state.face_terms, state.constants
        given = np.flatnonzero(stale), count, *terms, friedrichs, reach, sharp, state.indicator, self.blocks
        in_chunks(_sum_blocks, int(stale.sum()), *given, chunk=256)
        roots = np.sqrt(self.blocks[:, :-1].sum(axis=0))
        roots[_LOADS : _LOADS + 4] += friedrichs * roots[_COUNT:]
        return Sums(*roots[:_COUNT].tolist()), float(self.blocks[:, -1].max())
