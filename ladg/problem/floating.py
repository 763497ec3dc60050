"""Parts of the domain that nothing holds at a level: u is fixed there by its mean, if the data balance."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ladg.arrays import Bools, Floats, Ints
from ladg.errors import InputError
from ladg.expression import Expr, evaluate
from ladg.expression.nodes import ZERO
from ladg.integrate.data import measures
from ladg.integrate.project import integral, project
from ladg.mesh.labels import row_keys
from ladg.mesh.mesh import Mesh, show_point
from ladg.problem.boundary import normal_component
from ladg.problem.problem import NORMAL, Condition, Problem
from ladg.problem.samples import Samples, Sides, cell_samples, inner_sides

BALANCE = 1e-8  # the imbalance that passes, as a share of the integral of the data's absolute value
_CANCELLED = 1e-12
_STATES = (0.37, 1.9, -2.3, 310.0, 5e3)  # values of u at which kinetics are tried


class _Supply(NamedTuple):
    """Data on simplices (n, k + 1, d), with what `integral` needs beside them."""

    expr: Expr
    corners: Floats
    regions: Ints
    more: dict[str, Any]


def with_floating(problem: Problem) -> Problem:
    """Set `floating`. Refuses a part that has no solution, or many that a mean does not tell apart."""
    return replace(problem, floating=bool(floating_parts(problem).any()))


def floating_parts(problem: Problem) -> Ints:
    """By cell: a number above 0 for each floating part, and 0 elsewhere."""
    nowhere = np.zeros(len(problem.mesh.cells), int)
    if problem.reaction.constant and problem.divergence is ZERO:
        return nowhere
    if all(condition.kind == "dirichlet" for condition in problem.conditions):
        return nowhere
    part = connected_parts(problem.mesh)
    held = _parts_with(part, _dirichlet_cells(problem))
    if held.all():
        return nowhere
    free = ~held[part]
    reacts = held | _parts_with(part, _kinetic_cells(problem, free))
    takes_up = reacts | _parts_with(part, _uptake_cells(problem, free, with_flow=False))
    loses = reacts | _parts_with(part, _uptake_cells(problem, free, with_flow=True))
    for number in np.flatnonzero(~(takes_up & loses)):
        cells = part == number
        place = ""
        if len(held) > 1:
            centre = problem.mesh.points[problem.mesh.cells[cells.argmax()]].mean(axis=0)
            place = f" on the separate part of the mesh at {show_point(centre)}"
        if takes_up[number] or loses[number]:
            raise InputError(
                f"boundary: the problem is singular{place}: nothing fixes the level of u, and with this "
                "velocity its mean cannot; give a dirichlet or robin condition, or an inflow and outlet"
            )
        _check_balance(problem, cells, place)
    return np.where(takes_up[part], 0, part + 1)


def connected_parts(mesh: Mesh) -> Ints:
    """(cells,) the number of each cell's part. Parts connect through inner and periodic faces."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    pairs = np.array([sides.cells for sides in inner_sides(mesh)])
    if mesh.glued is not None:
        outer = Sides.where(mesh, mesh.sides >= 0)
        keys = row_keys(np.sort(np.concatenate([outer.vertices, mesh.glued.reshape(-1, mesh.dim)]), axis=1))
        order = np.argsort(keys[: len(outer)])
        owners = outer.cells[order[np.searchsorted(keys[order], keys[len(outer) :])]]
        pairs = np.hstack([pairs, owners.reshape(-1, 2).T])
    graph = coo_array((np.ones(pairs.shape[1], bool), tuple(pairs)), shape=(len(mesh.cells),) * 2)
    return np.asarray(connected_components(graph, directed=False)[1])


def _parts_with(part: Ints, cells: Ints) -> Bools:
    return np.bincount(part[cells], minlength=part.max() + 1) > 0


def _dirichlet_cells(problem: Problem) -> Ints:
    labels = [label for label, condition in enumerate(problem.conditions) if condition.kind == "dirichlet"]
    return np.flatnonzero(np.isin(problem.mesh.sides, labels).any(axis=1))


def _natural_sides(problem: Problem, cells: Bools) -> Iterator[tuple[Condition, Sides]]:
    """Each neumann or robin condition that some of the `cells` have, with its faces."""
    sides = Sides.where(problem.mesh, (problem.mesh.sides >= 0) & cells[:, None])
    labels = sides.labels
    for condition in dict.fromkeys(c for c in problem.conditions if c.kind in ("neumann", "robin")):
        if (chosen := np.array([other == condition for other in problem.conditions])[labels]).any():
            yield condition, sides[chosen]


def _straight(samples: Samples) -> Callable[..., Floats]:
    """Evaluates data that is pulled back, and so is written in the straight coordinates."""
    regions = samples.mesh.regions[samples.cells, None]
    return lambda *exprs, u=0.0: evaluate(
        exprs, samples.points, regions=regions, probe=samples.probe, u=u, **samples.normals
    )


def _kinetic_cells(problem: Problem, cells: Bools) -> Ints:
    """Those of the `cells` in which, or on whose faces, kinetics change with u."""
    laws = [(c.kinetics, sides.samples()) for c, sides in _natural_sides(problem, cells)]
    laws.append((problem.kinetics, cell_samples(problem.mesh, np.flatnonzero(cells))))
    found = []
    for law, samples in laws:
        values = np.array([_straight(samples)(law, u=u)[0] for u in _STATES])
        found.append(samples.cells[(np.fmax.reduce(values) > np.fmin.reduce(values)).any(axis=1)])
    return np.concatenate(found)


def _uptake_cells(problem: Problem, cells: Bools, *, with_flow: bool) -> Ints:
    """Those of the `cells` that keep constants out of the kernel of the form B, or of its adjoint.

    B(1, v) holds mu and the Robin coefficients.
    `with_flow`: B(v, 1) holds mu - div beta and coefficient + beta . n.
    """
    mesh = problem.mesh
    inside = cell_samples(mesh, np.flatnonzero(cells))
    speed = np.abs(_straight(inside)(*problem.velocity)).max()
    flow = normal_component(problem.velocity) if with_flow else ZERO
    terms = [(c.coefficient, flow, speed, sides.samples()) for c, sides in _natural_sides(problem, cells)]
    spreading = -problem.divergence if with_flow else ZERO
    terms.append((problem.reaction, spreading, speed / np.ptp(mesh.points, axis=0).max(), inside))
    found = []
    for uptake, carried, scale, samples in terms:
        noise = 0.0 if carried is ZERO else _CANCELLED * scale
        found.append(samples.cells[(np.abs(_straight(samples)(uptake + carried)[0]) > noise).any(axis=1)])
    for condition, sides in _natural_sides(problem, cells):  # samples may miss a narrow patch
        if (uptake := condition.coefficient) is not ZERO and not uptake.variables & {n.value for n in NORMAL}:
            means = project(uptake, sides.corners, mesh.regions[sides.cells], 0, inside=sides.inside).values
            found.insert(0, sides.cells[(means[:, 0] != 0) & (flow is ZERO)])
    if problem.reaction is not ZERO and spreading is ZERO:  # or a narrow reaction
        missed = np.setdiff1d(np.flatnonzero(cells), found[-1])
        means = project(problem.reaction, mesh.points[mesh.cells[missed]], mesh.regions[missed], 0).values
        found.append(missed[means[:, 0] != 0])
    return np.concatenate(found)


def _supplies(problem: Problem, cells: Bools) -> Iterator[_Supply]:
    """All that enters the `cells`: sources, and the data of their faces."""
    mesh = problem.mesh
    yield _Supply(problem.source, mesh.points[mesh.cells[cells]], mesh.regions[cells], {})
    faces = [(condition.value, sides) for condition, sides in _natural_sides(problem, cells)]
    for number, interface in enumerate(problem.interfaces):  # each of a face's two cells gets half
        faces.append((interface.source / 2, Sides.where(mesh, (mesh.sides == -2 - number) & cells[:, None])))
    for expr, sides in faces:
        if len(sides):
            more = {"inside": sides.inside, **sides.variables}
            yield _Supply(expr, sides.corners, mesh.regions[sides.cells], more)


def _check_balance(problem: Problem, cells: Bools, place: str) -> None:
    imbalance = error = size = 0.0
    for expr, corners, regions, more in _supplies(problem, cells):
        if expr is not ZERO:
            total = integral(expr, corners, regions, **more)
            imbalance, error = imbalance + total.value, error + total.error
            means, measure = project(expr, corners, regions, 0, **more), measures(corners)
            size += measure @ np.abs(means.values[:, 0]) + np.sqrt(measure) @ means.oscillation
    if abs(imbalance) > BALANCE * size + error:
        raise InputError(
            f"boundary: the data do not balance{place}: sources and inward fluxes add up to "
            f"{imbalance:.6g}, not 0. With no dirichlet, robin or reaction, there is no steady state"
        )
