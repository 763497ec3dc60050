"""Which cells to refine."""

import numpy as np

from ladg.adapt.iterate import Iterate
from ladg.arrays import Floats, Ints
from ladg.compiled import in_chunks
from ladg.errors import InputError
from ladg.estimate.caveats import Doubt
from ladg.expression import Expr, evaluate
from ladg.mesh.adaptive import AdaptiveMesh
from ladg.mesh.metrics import measure_cells
from ladg.mesh.neighbours import with_face_layers
from ladg.problem.settings import Method

NEXT_WORST = 0.05  # the share of Doerfler's weakest square from which directional refinement takes a cell too
MOST_ADDED = 0.25  # as long as it takes no more than this share of all cells
TWICE = 40.0  # the multiple of the weakest square taken from which a cell is refined twice


REACH = 0.3  # of the domain's diameter: beyond this from a jump of the data, an indicator counts in full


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


def bolder(squares: Floats, marked: Ints) -> tuple[Ints, Ints]:
    """Doerfler's cells with the next worst ones, and those of them that stand far above the weakest.

    A directional cut makes few cells, so each solve should pay for many. And a layer that is cut all
    along at once gets fewer and better cells than one that is cut in pieces.
    """
    near = np.flatnonzero(squares > NEXT_WORST * squares[marked].min())
    most = int(MOST_ADDED * len(squares))
    if len(near) > most:
        near = near[squares[near] > (1 + 1e-6) * np.partition(squares[near], -most - 1)[-most - 1]]
    marked = np.union1d(marked, near)
    return marked, marked[squares[marked] > TWICE * squares[marked].min()]


def away_from_jumps(iterate: Iterate, squares: Floats) -> Floats:
    """Around a jump of the Dirichlet data no refinement lowers the energy error, but it pollutes little.

    So an indicator is weighted by its cell's distance from the jumps.
    """
    mesh, jumps = iterate.mesh, np.flatnonzero(iterate.fields[0]["doubts"] & Doubt.AT_JUMP.value)
    if len(jumps) == 0:
        return squares
    from scipy.spatial import KDTree

    centres = mesh.points[mesh.cells].mean(axis=1)
    distance = KDTree(centres[jumps]).query(centres)[0] + iterate.cells["diameter"]
    return squares * np.minimum(distance / (REACH * np.linalg.norm(np.ptp(mesh.points, axis=0))), 1) ** 2


def too_small(mesh: AdaptiveMesh, cells: Ints) -> np.ndarray:
    """Whether the cells are so small that their coordinates could not tell their children apart."""
    position = abs(mesh.points[mesh.cells[cells, 0]]).max(axis=1)
    sizes = measure_cells(mesh.points, mesh.cells[cells])
    thickness = mesh.dim * sizes.volume / sizes.diameter ** (mesh.dim - 1)
    return (sizes.diameter < np.maximum(1e-12 * position, 1e-60)) | (thickness < 1e-14 * position)


def mark(method: Method, iterate: Iterate, squares: Floats) -> Ints:
    """By `subdomains` if they are given. No cell is marked if the worst ones cannot be refined.

    For directional refinement, a cell that is to be refined twice is listed twice.
    """
    if method.subdomains:
        marked = cells_where(iterate.mesh, method.subdomains[iterate.number - 1])
        if len(marked) == 0:
            raise InputError(f"method.subdomains[{iterate.number - 1}]: holds at the centre of no cell")
    else:
        squares = away_from_jumps(iterate, squares)
        marked = doerfler(squares, method.marking_fraction)
        if too_small(iterate.mesh, marked).all():
            return marked[:0]
        bold = method.refinement in ("directional", "auto") and method.marking_fraction < 1
        marked, twice = bolder(squares, marked) if bold else (marked, marked[:0])
        twice = twice if iterate.mesh.dim < 3 else twice[:0]  # in 3D the added cells cost more than a solve
        marked = np.concatenate([with_face_layers(iterate.mesh, marked, method.refined_layers), twice])
    return marked[~too_small(iterate.mesh, marked)]


def cells_where(mesh: AdaptiveMesh, condition: Expr) -> Ints:
    """The cells whose centre satisfies the condition."""

    def holds(start: int, stop: int) -> Floats:
        centres = mesh.points.take(mesh.cells[start:stop].T, axis=0).sum(axis=0) / (mesh.dim + 1)
        return evaluate([condition], centres, regions=mesh.regions[start:stop])[0]

    return np.flatnonzero(np.concatenate(in_chunks(holds, len(mesh), chunk=32768)))
