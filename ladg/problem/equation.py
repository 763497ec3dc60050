"""From the keys that state the equation to a checked `Problem`."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from ladg.errors import InputError
from ladg.expression import Expr, substitute
from ladg.expression.nodes import ZERO
from ladg.mesh.mesh import Mesh
from ladg.problem.affine import Split, U, split_supply, uses_u
from ladg.problem.balls import PointSource, read_point_sources, with_point_sources
from ladg.problem.boundary import Entry, assign, check_boundary, conditions_of, read_boundary
from ladg.problem.checks import check_finite, checked_diffusion, jump_notices
from ladg.problem.continuity import periodic_caveats, velocity_caveats
from ladg.problem.degenerate import with_mirrored_law
from ladg.problem.fields import Fields
from ladg.problem.firm import with_firm_faces
from ladg.problem.floating import with_floating
from ladg.problem.interfaces import InterfaceEntry, label_interfaces, read_interfaces
from ladg.problem.keys import unexpected
from ladg.problem.outputs import Request, make_outputs, place_outputs, read_outputs
from ladg.problem.problem import Problem
from ladg.problem.pullback import pull_back
from ladg.problem.revolution import POWERS
from ladg.problem.samples import cell_samples
from ladg.problem.source import derive_source, divergence
from ladg.problem.values import Scope

GEOMETRIES = tuple(POWERS)
DEFAULTS: dict[str, Any] = {
    "geometry": GEOMETRIES[0],
    "diffusion": 1,
    "velocity": 0,
    "reaction": 0,
    "source": None,
    "exact": None,
    "boundary": [],
    "interfaces": [],
    "point_sources": [],
    "outputs": {},
}


@dataclass(frozen=True)
class Equation:
    """The data as given: parsed, and not yet tried on a mesh."""

    geometry: str
    diffusion: tuple[Expr, ...]
    velocity: tuple[Expr, ...]
    reaction: Expr
    source: Expr | None
    exact: Expr | None
    boundary: list[Entry]
    interfaces: list[InterfaceEntry]
    point_sources: list[PointSource]
    outputs: list[Request]

    @property
    def nonlinear(self) -> bool:
        kinetics = _cell_terms(self.source or ZERO, self.reaction).kinetics
        return uses_u(*self.diffusion, kinetics, *(entry.condition.kinetics for entry in self.boundary))


def read_geometry(given: Mapping[str, Any]) -> str:
    value = given.get("geometry", GEOMETRIES[0])
    if not isinstance(value, str) or value.strip().lower() not in GEOMETRIES:
        raise unexpected("geometry", " or ".join(GEOMETRIES), value)
    return value.strip().lower()


def read_equation(given: Mapping[str, Any], scope: Scope) -> Equation:
    source = scope.scalar(given["source"], "source", with_u=True) if "source" in given else None
    exact = scope.scalar(given["exact"], "exact") if "exact" in given else None
    given = DEFAULTS | dict(given)
    point_sources = read_point_sources(given["point_sources"], scope)
    if source is None and point_sources:
        if exact is not None:
            raise InputError("source: missing; beside point_sources it is not derived from exact")
        source = ZERO
    if source is None and exact is None:
        raise InputError("source: missing; give source (0 if there is none), or exact to derive it from")
    velocity = scope.vector(given["velocity"], "velocity")
    return Equation(
        geometry=read_geometry(given),
        diffusion=scope.tensor(given["diffusion"], "diffusion"),
        velocity=velocity,
        reaction=scope.scalar(given["reaction"], "reaction", with_u=True),
        source=source,
        exact=exact,
        boundary=read_boundary(given["boundary"], scope, exact, velocity),
        interfaces=read_interfaces(given["interfaces"], scope),
        point_sources=point_sources,
        outputs=read_outputs(given["outputs"], scope),
    )


def make_problem(equation: Equation, scope: Scope, fields: Fields) -> Problem:
    """State the problem on the body, pull it back to the straight mesh, and add what needs integrals."""
    problem = _on_body(equation, fields.mesh)
    caveats = [*_caveats(problem), *fields.caveats]
    if not fields.conforming(problem.velocity):
        caveats += velocity_caveats(problem.velocity, problem.mesh)
    problem = make_outputs(equation.outputs, scope, replace(problem, caveats=tuple(caveats)))
    problem = pull_back(problem, equation.geometry, fields, derived_source=equation.source is None)
    problem = replace(problem, caveats=(*problem.caveats, *periodic_caveats(problem)))
    problem = with_point_sources(problem, equation.point_sources)
    return with_floating(place_outputs(equation.outputs, problem))


def _on_body(equation: Equation, mesh: Mesh) -> Problem:
    exact, velocity = equation.exact, equation.velocity
    revolved = equation.geometry != "cartesian"
    mesh, by_label = assign(mesh, equation.boundary, exact, revolved=revolved)
    if revolved:
        _check_periodic_along_axis(mesh)
    mesh, interfaces = label_interfaces(mesh, equation.interfaces)
    samples = cell_samples(mesh)
    solution = None if exact is None else samples.finite([exact], "exact: the value")[0]
    typical = check_boundary(mesh, by_label)
    u = typical if solution is None else solution
    diffusion = checked_diffusion(equation.diffusion, samples, u)
    samples.finite(velocity, "velocity: the value")
    check_finite(samples, equation.reaction, "reaction: the value", u)
    spreading = divergence(velocity, samples)
    samples.finite([spreading], "velocity: its divergence")
    if (source := equation.source) is not None:
        check_finite(samples, source, "source: the value", u)
    else:
        assert exact is not None
        reaction = equation.reaction
        reaction = substitute(reaction, {"u": exact}) if uses_u(reaction) else reaction
        source = derive_source(exact, diffusion, velocity, reaction, samples)
        samples.finite([source], "exact: the source derived from it")
    if exact is not None:
        mesh = replace(mesh, notices=(*mesh.notices, *jump_notices(exact, diffusion, mesh)))
    terms = _cell_terms(source, equation.reaction)
    problem = Problem(
        mesh=mesh,
        diffusion=diffusion,
        velocity=velocity,
        divergence=spreading,
        reaction=terms.uptake,
        source=terms.load,
        exact=exact,
        conditions=conditions_of(mesh, by_label),
        kinetics=terms.kinetics,
        interfaces=interfaces,
    )
    problem = with_firm_faces(problem, by_label, typical, revolved=revolved)
    return with_mirrored_law(problem, samples, [source.rate for source in equation.point_sources])


def _cell_terms(source: Expr, reaction: Expr) -> Split:
    """source - reaction u as f - mu u + kinetics."""
    if uses_u(reaction):
        return split_supply(source - reaction * U)
    load, uptake, kinetics = split_supply(source)
    return Split(load, reaction + uptake, kinetics)


def _check_periodic_along_axis(mesh: Mesh) -> None:
    if mesh.glued is not None:
        radii = mesh.points[mesh.glued, 0]
        if abs(radii[:, 0] - radii[:, 1]).max() > 1e-9 * radii.max():
            raise InputError("boundary: periodic faces of a body of revolution must be at the same radius x")


def _caveats(problem: Problem) -> list[str]:
    caveats, conditions = [], problem.conditions
    laws = {
        "the diffusion": problem.diffusion,
        "the source or reaction": [problem.kinetics],
        "a boundary flux": [condition.kinetics for condition in conditions],
    }
    if nonlinear := [name for name, exprs in laws.items() if uses_u(*exprs)]:
        verb = "depends" if len(nonlinear) == 1 else "depend"
        caveats.append(
            f"{' and '.join(nonlinear)} {verb} on u, and the bound is proven for linear problems only"
        )
    data = {
        "diffusion": problem.diffusion,
        "velocity": problem.velocity,
        "reaction": [problem.reaction],
        "source": [problem.source],
        "boundary data": [expr for c in conditions for expr in (c.value, c.coefficient)],
        "interface data": [expr for i in problem.interfaces for expr in (i.conductance or ZERO, i.source)],
    }
    if opaque := [name for name, exprs in data.items() if any(expr.opaque for expr in exprs)]:
        caveats.append(f"a black-box callable gives the {', '.join(opaque)}: it is sampled, not bounded")
    return caveats
