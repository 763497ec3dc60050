"""From the problem in the body to the same problem on the straight Cartesian mesh; see docs/geometry.md.

With the map F, its Jacobian J and the weight w of a body of revolution, the data at F(x) becomes

    A -> w adj(J) A adj(J)^T / det J,    beta -> w adj(J) beta,    mu, f, div beta -> w det J times them,

and what is given per unit of area gains the factor w |adj(J)^T n|.
"""

import itertools
from collections.abc import Callable
from dataclasses import fields as members
from dataclasses import is_dataclass, replace
from typing import Any

import numpy as np

from ladg.errors import InputError
from ladg.expression import Expr, apply, derivative, evaluate, ordered, relabel, substitute
from ladg.expression.derivative import chain_rule
from ladg.expression.nodes import COORDINATES, ONE, TRUTHS, ZERO
from ladg.expression.simplify import simplify
from ladg.mesh.mesh import Mesh
from ladg.problem import source as derived
from ladg.problem.affine import U, split_supply
from ladg.problem.boundary import normal_component
from ladg.problem.cellwise import nodes, own_labels
from ladg.problem.curved import Map, check_unfolded, displacements, dot, times
from ladg.problem.fields import Fields
from ladg.problem.flow import Flow
from ladg.problem.problem import NORMAL, Chart, Condition, Output, Problem
from ladg.problem.revolution import check_geometry, snapped_to_axis, weight
from ladg.problem.samples import cell_samples

__all__ = ["check_geometry", "in_straight", "pull_back"]


def in_straight(expr: Expr, chart: Chart | None, mesh: Mesh | None = None) -> Expr:
    """An expression in the body's coordinates as one in the straight coordinates.

    Given the `mesh`, a comparison that the map does not affect is kept, so that a plane or a ball that
    meets straight cells only is still integrated as one.
    """
    if chart is None or chart.order == 1:
        return expr
    values = dict(zip(COORDINATES, chart.position, strict=False))
    return substitute(expr, values, keep=() if mesh is None else _unaffected(expr, values, mesh))


def _unaffected(expr: Expr, position: dict[str, Expr], mesh: Mesh) -> set[Expr]:
    """The comparisons that have one value on each curved cell, at x and at F(x)."""
    tests = [node for node in ordered([expr]) if node.op in ("lt", "le") and not node.opaque]
    if not (tests := [test for test in tests if test.variables and test.variables <= position.keys()]):
        return set()
    from ladg.integrate.data import make_data
    from ladg.integrate.enclose import first_enclosure

    curved = displacements(mesh).any(axis=(1, 2))
    cells = mesh.points[mesh.cells[curved]], mesh.regions[curved]

    def unaffected(test: Expr) -> bool:
        forms = test, substitute(test, position)
        ends = np.concatenate([first_enclosure(make_data([form], *cells), 1)[:2] for form in forms])
        return bool((ends == ends[0]).all())

    return set(filter(unaffected, tests))


def _throughout(item: Any, change: Callable[[Expr], Expr]) -> Any:
    """`item` with every expression in it changed."""
    if isinstance(item, Expr):
        return change(item)
    if isinstance(item, tuple):
        return tuple(_throughout(part, change) for part in item)
    if is_dataclass(item) and not isinstance(item, Mesh | type):
        return replace(item, **{m.name: _throughout(getattr(item, m.name), change) for m in members(item)})
    return item


def _scaled(problem: Problem, volume: Callable[[Expr], Expr], area: Callable[[Expr], Expr]) -> Problem:
    """Change all that is given per unit of volume, and all that is given per unit of area."""

    def condition(given: Condition) -> Condition:
        if given.kind in ("dirichlet", "periodic"):
            return given if given.coefficient is ZERO else replace(given, coefficient=area(given.coefficient))
        return replace(
            given, value=area(given.value), coefficient=area(given.coefficient), kinetics=area(given.kinetics)
        )

    def output(given: Output) -> Output:
        return replace(given, density=volume(given.density), traces=_throughout(given.traces, area))

    return replace(
        problem,
        divergence=volume(problem.divergence),
        reaction=volume(problem.reaction),
        source=volume(problem.source),
        kinetics=volume(problem.kinetics),
        density=volume(problem.density),
        conditions=tuple(map(condition, problem.conditions)),
        interfaces=_throughout(problem.interfaces, area),
        outputs=tuple(map(output, problem.outputs)),
    )


def _revolved(problem: Problem, geometry: str, derived_source: bool) -> Problem:
    """The problem in the section: everything times w."""
    w = weight(geometry)

    def weighted(expr: Expr) -> Expr:
        divides = any(node.op in ("div", "pow") for node in ordered([expr]))
        return simplify(w * expr) if divides else w * expr  # data such as 1/x is bounded with its weight

    section = _scaled(problem, weighted, weighted)
    velocity, source = tuple(map(weighted, problem.velocity)), section.source
    if derived_source and (exact := problem.exact) is not None:
        row = tuple(substitute(entry, {"u": exact}) for entry in problem.diffusion[: problem.mesh.dim])
        source -= derivative(w, "x") * dot(row, tuple(derivative(exact, x) for x in COORDINATES[: len(row)]))
    return replace(
        section,
        diffusion=tuple(w * entry for entry in problem.diffusion),
        velocity=velocity,
        divergence=derived.divergence(velocity, cell_samples(problem.mesh)),
        source=source,
    )


def _straightened(problem: Problem, shape: Map, chart: Chart) -> Problem:
    """The problem on the straight cells."""
    dim = problem.mesh.dim
    conormal = times(tuple(zip(*shape.adjugate, strict=True)), NORMAL[:dim])  # Nanson's formula
    stretch = apply("sqrt", dot(conormal, conormal)) if dim > 1 else ONE
    names = [component.value for component in NORMAL[:dim]]
    normal = {name: entry / stretch for name, entry in zip(names, conormal, strict=True)}

    def per_area(expr: Expr) -> Expr:
        """What is linear in the normal, such as beta . n, needs no root."""
        slopes = tuple(chain_rule(expr, name) for name in names)
        tests = (node for node in ordered([expr]) if node.op in (*TRUTHS, "sign"))
        if any(part.variables & {*names} for part in (*slopes, *tests)):
            return stretch * substitute(expr, normal)
        return stretch * substitute(expr, dict.fromkeys(names, ZERO)) + dot(slopes, conormal)

    moved: Problem = _throughout(problem, lambda expr: in_straight(expr, chart, problem.mesh))
    scaled = _scaled(moved, lambda expr: shape.determinant * expr, per_area)
    outputs = (replace(o, fluxes=tuple(substitute(f, normal) for f in o.fluxes)) for o in scaled.outputs)
    divergence = scaled.divergence
    if _has_polynomials(*problem.velocity):  # by Piola's identity, the rows of adj(J) have no divergence
        pairs = itertools.product(enumerate(COORDINATES[:dim]), enumerate(moved.velocity))
        divergence = sum((shape.adjugate[i][j] * chain_rule(b, x) for (i, x), (j, b) in pairs), ZERO)
    return replace(
        scaled,
        diffusion=shape.tensor(moved.diffusion),
        velocity=times(shape.adjugate, moved.velocity),
        divergence=divergence,
        outputs=tuple(outputs),
    )


def _has_polynomials(*exprs: Expr) -> bool:
    """They are in the straight coordinates, so `derivative` does not give their slope in the body."""
    return any(node.op == "polynomial" for node in ordered(exprs))


def _may_jump(expr: Expr) -> bool:
    """An angle jumps at its cut, unless only its sine or cosine is used."""
    used = (arg for node in ordered([expr]) if node.op not in ("sin", "cos") for arg in node.args)
    return expr.piecewise or any(node.op == "atan2" for node in (expr, *used))


def _glued_shapes_match(mesh: Mesh, shape: Map) -> bool:
    """Whether periodic faces are curved alike."""
    from ladg.mesh.locate import Locator

    if mesh.glued is None or shape.order == 1:
        return True
    inside = 0.9 * nodes(mesh.dim - 1, shape.order) + 0.1 / mesh.dim
    points = inside @ mesh.points[mesh.glued]  # (pairs, 2, q, d)
    cells = Locator(mesh.points, mesh.cells)(points.reshape(-1, mesh.dim))[0].reshape(points.shape[:-1])
    shifts = np.moveaxis(evaluate(shape.position, points, regions=mesh.regions[cells]), 0, -1) - points
    return bool(np.abs(shifts[:, 0] - shifts[:, 1]).max() <= 1e-9 * np.ptp(mesh.points, axis=0).max())


def pull_back(
    problem: Problem, geometry: Any, fields: Fields | None = None, *, derived_source: bool = False
) -> Problem:
    """`problem` holds the body's data, with the Cartesian divergence of its velocity.

    With `derived_source`, its source was derived from its exact solution as if the body were Cartesian.
    """
    mesh, caveats = problem.mesh, list(problem.caveats)
    check_geometry(mesh, geometry)
    if geometry != "cartesian":
        problem = replace(problem, mesh=(mesh := snapped_to_axis(mesh)))
    flows = () if fields is None else fields.flows
    factors = ((flow, flow.factor_in(problem.velocity)) for flow in flows)
    flow, factor = next(((flow, factor) for flow, factor in factors if factor is not None), (None, ONE))
    if mesh.curved is not None:
        check_unfolded(mesh)
        if flow is None and any(map(_may_jump, problem.velocity)):
            caveats.append("the velocity is piecewise, and is not proven continuous across curved faces")
        if mesh.regions.max() + 1 < len(mesh.cells):
            mesh, parents = own_labels(mesh, np.asarray(displacements(mesh).any(axis=(1, 2))))
            problem = replace(_throughout(problem, lambda expr: relabel(expr, parents)), mesh=mesh)
    shape = Map.of(mesh)
    if shape.order > 1:
        _check_curved(problem, shape, derived_source)

    pulled = problem if geometry == "cartesian" else _revolved(problem, geometry, derived_source)
    chart = Chart(geometry, shape.order, shape.position, ())
    if shape.order > 1:
        if not _has_polynomials(*problem.velocity) or (flow and flow.divergence is ZERO and factor.constant):
            spreading = ZERO if flow else pulled.divergence
            absorption = simplify((pulled.reaction - spreading / 2) / weight(geometry))
            chart = replace(chart, absorption=in_straight(absorption, chart, mesh))
        pulled = _straightened(pulled, shape, chart)
    if pulled is not problem:
        own = tuple(in_straight(entry, chart, mesh) for entry in problem.diffusion)
        pulled = replace(pulled, chart=replace(chart, diffusion=own))
    if flow is not None:
        pulled = _carried_by(flow, in_straight(factor, pulled.chart), problem, pulled)
        if mesh.glued is not None:
            caveats.append("the flux of an earlier result is not made continuous across periodic faces")
    return pulled if len(caveats) == len(pulled.caveats) else replace(pulled, caveats=tuple(caveats))


def _carried_by(flow: Flow, factor: Expr, body: Problem, pulled: Problem) -> Problem:
    """The velocity as `factor` times the flux that was computed on the straight mesh, with no detour."""
    dim = body.mesh.dim
    velocity = tuple(factor * component for component in flow.straight)
    slopes = tuple(derivative(factor, axis) for axis in COORDINATES[:dim])
    inflow = split_supply(normal_component(body.velocity) * U).uptake
    conditions = tuple(
        replace(own, coefficient=-normal_component(velocity)) if given.coefficient is inflow else own
        for given, own in zip(body.conditions, pulled.conditions, strict=True)
    )
    divergence = factor * flow.divergence + dot(slopes, flow.straight)
    return replace(pulled, velocity=velocity, divergence=divergence, conditions=conditions)


def _check_curved(problem: Problem, shape: Map, derived_source: bool) -> None:
    if not _glued_shapes_match(problem.mesh, shape):
        raise InputError("boundary: the periodic groups do not match: their faces are curved differently")
    if derived_source and _has_polynomials(problem.exact or ZERO, *problem.diffusion):
        raise InputError(
            "source: missing; on curved cells it cannot be derived from a field that varies in a cell"
        )
