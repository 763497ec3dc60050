"""What a run keeps for each cell, and the columns of its tables.

Checkpoints store these arrays as they are, so changing one changes the format of the results.
"""

from collections.abc import Mapping
from dataclasses import dataclass, fields

import numpy as np

from ladg.arrays import Floats, Ints

# Columns of `constants`: |K|, h_K, c_A, c_beta_mu, m_K and tilde m_K. With variable coefficients, also
# a bound of |u| and |s|, and the velocity's distance from a polynomial of degree 3 l + 1.
VOLUME, DIAMETER, DIFFUSION, REACTION, CUTOFF, TRACE_CUTOFF, HEIGHT, VELOCITY_ERROR = range(8)

# Columns of `data`: the source's projection (integrate.project) and the lifting z of g - s.
OSCILLATION, SOURCE_ERROR, SOURCE_MEAN_ERROR, LIFT_GRADIENT, LIFT_VALUE = range(5)

# Columns of `cell_terms`. RC joins R and C1 under one norm. A FREE term belongs to a cell without
# reaction and still lacks its global factor. A MEAN term multiplies the test function's cell mean.
NC, R, DF, C1, C1_AUG, C2, C2_FREE, RC, RC_AUG = range(9)
ALGEBRAIC_MEAN, QUADRATURE, QUADRATURE_MEAN, LIFT, BOUNDARY, BOUNDARY_MEAN = range(9, 15)

# Columns of `face_terms`. HANGING is part of eta_DF; ERROR_JUMP is part of the true augmented error.
HANGING, U, U_AUG, GAMMA1, GAMMA2, GAMMA1_FREE, GAMMA2_FREE = range(7)
SHARP_U, SHARP_U_AUG, JUMP, JUMP_MEAN, OUTFLOW_MEAN, VELOCITY_MEAN, ERROR_JUMP = range(7, 14)


@dataclass
class State:
    """Arrays with a row per cell of the mesh, and spare rows after those."""

    u: Floats  # (nodes,)
    potential: Floats  # (nodes,) s
    flux: Floats  # (2, moments) t and q
    source: Floats  # (nodes,)
    data: Floats
    constants: Floats
    resistance: Floats  # (d + 1,) see constants.py
    cell_terms: Floats
    face_terms: Floats
    errors: Floats  # (3,) squared true errors, see errors.py
    indicator: Floats
    born: Ints  # the iteration that made the cell
    last_solved: Ints
    solved_in: Ints  # see Solution
    data_doubts: Ints  # flags of caveats.Doubt, set when the cell is made
    doubts: Ints  # those, and the flags set when it is solved

    @classmethod
    def empty(cls, dim: int, nodes: int, moments: int) -> "State":
        shapes = [(nodes,), (nodes,), (2, moments), (nodes,), (5,), (8,), (dim + 1,), (15,), (14,), (3,), ()]
        types = [np.int32, np.int32, np.uint64, np.uint16, np.uint16]
        return cls(*(np.zeros((0, *shape)) for shape in shapes), *(np.zeros(0, kind) for kind in types))

    @classmethod
    def restore(cls, arrays: Mapping[str, np.ndarray]) -> "State":
        return cls(**{field.name: np.array(arrays[field.name], order="C") for field in fields(cls)})

    def rows(self, count: int) -> dict[str, np.ndarray]:
        return {field.name: getattr(self, field.name)[:count] for field in fields(self)}

    def reserve(self, used: int, count: int) -> None:
        """Make room for `count` rows, keeping the first `used`. Spare rows take no memory until written."""
        if count > len(self.u):
            for name, old in self.rows(used).items():
                new = np.zeros((3 * count, *old.shape[1:]), old.dtype)
                new[:used] = old
                setattr(self, name, new)
