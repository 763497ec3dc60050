"""Which cells to refine."""

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.compiled import in_chunks
from ladg.estimate import state as at
from ladg.estimate.bound import Bounds
from ladg.estimate.state import State
from ladg.expression import Expr, evaluate
from ladg.mesh.adaptive import AdaptiveMesh


def doerfler(squares: Floats, fraction: float) -> Ints:
    """The fewest cells, ascending, whose `squares` make up `fraction` of the sum, in linear time.

    Values are compared to six digits, so that rounding does not order equal cells; the lower
    cell number wins a tie.
    """
    if fraction >= 1 or not squares.any():
        return np.arange(len(squares) if fraction >= 1 else 1)
    # The bits of a positive float rise with its value.
    keys = (squares.view(np.int64) + 2**31) >> 32
    bins = keys >> 15
    above = np.cumsum(np.bincount(bins, squares)[::-1])
    goal = fraction * above[-1] * (1 - 1e-12)
    last = int(np.searchsorted(above, goal))
    candidates = np.flatnonzero(bins >= len(above) - 1 - last)
    unsure = bins[candidates] == len(above) - 1 - last
    ranked = candidates[unsure][np.argsort(-keys[candidates[unsure]], kind="stable")]
    needed = np.searchsorted(np.cumsum(squares[ranked]), goal - (above[last - 1] if last else 0)) + 1
    return np.sort(np.concatenate([candidates[~unsure], ranked[:needed]]))


def marking_squares(state: State, count: int, bounds: Bounds, friedrichs: float) -> Floats:
    """The squared indicators. A term of the data that is bounded globally is shared out by its load."""
    squares = state.indicator[:count] ** 2
    own, constants = state.cell_terms[:count], state.constants[:count]
    for term, in_cell, in_faces in (
        (bounds.eta_quadrature, at.QUADRATURE_MEAN, at.VELOCITY_MEAN),
        (bounds.eta_boundary, at.BOUNDARY_MEAN, at.OUTFLOW_MEAN),
    ):
        if term > 0.1 * bounds.eta:
            load = own[:, in_cell] + state.face_terms[:count, in_faces]
            shares = load**2 / (
                constants[:, at.VOLUME] * np.maximum(constants[:, at.REACTION], friedrichs**-2)
            )
            squares += shares * min(1.0, term**2 / max(shares.sum(), 1e-300))
    return squares


def too_small(mesh: AdaptiveMesh, state: State, cells: Ints) -> np.ndarray:
    """Whether the cells are so small that their coordinates could not tell their children apart."""
    position = abs(mesh.points[mesh.cells[cells, 0]]).max(axis=1)
    return state.constants[cells, at.DIAMETER] < np.maximum(1e-12 * position, 1e-60)


def cells_where(mesh: AdaptiveMesh, condition: Expr) -> Ints:
    """The cells whose centre satisfies the condition."""

    def holds(start: int, stop: int) -> Floats:
        centres = mesh.points.take(mesh.cells[start:stop].T, axis=0).sum(axis=0) / (mesh.dim + 1)
        return evaluate([condition], centres, regions=mesh.regions[start:stop])[0]

    return np.flatnonzero(np.concatenate(in_chunks(holds, len(mesh), chunk=32768)))
