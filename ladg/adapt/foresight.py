"""Refining ahead of the solves, where the source alone shows how fine the mesh must be for the tolerance.

div(A grad u_h) has degree l - 2, so the rest of f stays in the residual whatever u_h is. A few samples of f
foretell that part of the error, at a small share of the cost of an iteration. No bound depends on them.
"""

import numpy as np

from ladg.adapt.degree import CHEAP
from ladg.adapt.direction import refine_directional
from ladg.adapt.guide import Guide
from ladg.adapt.iterate import Assessment, Iterate
from ladg.adapt.marking import doerfler, too_small
from ladg.adapt.variation import Variation
from ladg.arrays import Bools, Floats, Ints
from ladg.dg.coefficients import varies
from ladg.estimate.caveats import Doubt
from ladg.integrate.project import project
from ladg.mesh.adaptive import AdaptiveMesh, Refinement, composed, extended
from ladg.mesh.metrics import measure_cells

LEAST, MOST = 0.7, 3.0  # the indicators over what is foretold, between which the source explains the error
LAYER = 30.0  # a source that varies this much more in one direction asks for stretched tetrahedra
AIM = 0.75  # of the tolerance
FRACTION = 0.9  # Doerfler's, in a round
ROUNDS = 40
AFFORDABLE = 20 * CHEAP  # entries of the diagonal blocks, up to which a step takes a few seconds


def left_over(
    iterate: Iterate, diameter: Floats, volume: Floats, parents: Ints, f: Floats, rest: Floats
) -> Floats:
    """The sum over n >= l - 1 of h^2 ||f_n||^2 / (4 n (n + d) a), on cells that lie in `parents`.

    f_n is the part of degree n of the polynomials `f`, and `rest` the norm of all higher ones.
    """
    space, (modes, by_degree) = iterate.space, iterate.space.by_degree
    parts = np.vstack([volume * (by_degree @ (modes @ space.cell.sources @ f.T) ** 2), rest**2])
    a = iterate.cells.take("diffusion", parents)
    return diameter**2 / a * (parts / space.eigenvalues)[space.degree - 2 :].sum(axis=0)


def _stored(iterate: Iterate, cells: Ints) -> Floats:
    diameter, volume = (iterate.cells.take(name, cells) for name in ("diameter", "volume"))
    f, rest = (iterate.fields[0].take(name, cells) for name in ("source", "oscillation"))
    return left_over(iterate, diameter, volume, cells, f, np.broadcast_to(rest, len(cells)))


def _applies(guide: Guide, iterate: Iterate, last: Assessment) -> bool:
    method, problem, stop = guide.task.method, guide.task.problem, guide.stop
    automatic = method.refinement == "auto" and not method.degree and not method.subdomains
    plain = not (problem.nonlinear or iterate.choice.bracket or last.estimate.doubts & Doubt.SOURCE)
    wanted = bool(stop.tolerance) and not stop.outputs and method.marking_fraction < 1
    return automatic and plain and wanted and iterate.space.degree >= 3 and varies(problem.source)


def _reactive(iterate: Iterate) -> Bools:
    """The cells in which mu u_h takes up the parts of f."""
    cells, degree = iterate.cells, iterate.space.degree
    return cells["reaction"] * cells["diameter"] ** 2 > 4 * degree**2 * cells["diffusion"]


def _layered(iterate: Iterate, marked: Ints, squares: Floats) -> bool:
    """Whether the source has one direction in the `marked` cells that hold most of their `squares`."""
    f = [iterate.fields[0]["source"]]
    variation = Variation(iterate.mesh, f, f, iterate.space.source_degree, marked)
    middle, strongest = np.linalg.eigvalsh(variation.metrics(marked, variation.values(marked))[0])[:, 1:].T
    return bool(squares[strongest > LAYER**2 * middle].sum() > squares.sum() / 2)


def _cells_needed(squares: Floats, aim: float, order: float) -> float:
    """For a sum of `aim`, if m children share the square of their parent over m^order."""
    return float((squares ** (1 / (1 + order))).sum() ** (1 + 1 / order) / aim ** (1 / order))


def _round(mesh: AdaptiveMesh, due: Ints, f: Floats, degree: int) -> Refinement:
    """Tetrahedra keep their shape: stretched ones would need the dear sharpening of the bound."""
    return refine_directional(mesh, due, f * (mesh.dim < 3), degree, auto=True, gently=True)


def look_ahead(guide: Guide, iterate: Iterate, last: Assessment, marked: Ints) -> Refinement | None:
    """Rounds of refinement after which the source leaves less than the tolerance, if they are affordable."""
    if not _applies(guide, iterate, last):
        return None
    mesh, space, stop = iterate.mesh, iterate.space, guide.stop
    known, foretold = last.estimate.squares[marked].sum(), _stored(iterate, marked).sum()
    aim = (AIM * stop.absolute(last.estimate.norm)) ** 2
    if not (LEAST**2 * foretold < known < MOST**2 * foretold and known > aim > 0):
        return None
    aim /= np.clip(known / foretold, 1, 4)
    most = min(max(AFFORDABLE // space.nodes**2, 2 * len(mesh)), stop.cells)
    squares, f = _stored(iterate, np.arange(len(mesh))), iterate.fields[0]["source"]
    if squares[_reactive(iterate)].sum() > 0.1 * squares.sum():
        return None
    if mesh.dim == 3 and _layered(iterate, marked, squares[marked]):
        return None
    plan = Refinement(mesh, marked[:0], marked[:0])
    for _ in range(ROUNDS):
        if squares.sum() <= aim:
            break
        due = doerfler(squares, min(FRACTION, 1.1 - aim / squares.sum()))
        if _cells_needed(squares, aim, 2 * space.degree / mesh.dim) > 2 * most or too_small(mesh, due).any():
            return None
        step = _round(mesh, due, f, space.source_degree)
        plan, mesh, new = composed(plan, step), step.mesh, step.children
        if len(mesh) > most:
            return None
        corners, geometry = mesh.points[mesh.cells[new]], measure_cells(mesh.points, mesh.cells[new])
        sampled = project(
            guide.task.problem.source, corners, mesh.regions[new], space.source_degree, adaptive=False
        )
        parents = plan.parents[np.searchsorted(plan.children, new)]
        squares, f = extended(squares, len(mesh)), extended(f, len(mesh))
        f[new] = sampled.values
        squares[new] = left_over(
            iterate, geometry.diameter, geometry.volume, parents, f[new], sampled.oscillation
        )
    return plan if len(plan.children) and guide.fits(iterate.choice, len(mesh), len(mesh)) else None
