"""From the keys that state the equation to a checked `Problem`."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from ladg.errors import InputError
from ladg.expression import Expr, ordered
from ladg.mesh.mesh import Mesh
from ladg.problem.boundary import Entry, assign, read_boundary
from ladg.problem.checks import cell_samples, check_anchored, check_boundary, checked_diffusion, jump_notices
from ladg.problem.problem import Problem
from ladg.problem.source import derive_source, divergence
from ladg.problem.values import Scope

DEFAULTS: dict[str, Any] = {
    "diffusion": 1,
    "velocity": 0,
    "reaction": 0,
    "source": None,
    "exact": None,
    "boundary": [],
}


@dataclass(frozen=True)
class Equation:
    """The data as given: parsed, and not yet tried on a mesh."""

    diffusion: tuple[Expr, ...]
    velocity: tuple[Expr, ...]
    reaction: Expr
    source: Expr | None
    exact: Expr | None
    boundary: list[Entry]


def read_equation(given: Mapping[str, Any], scope: Scope) -> Equation:
    source, exact = (scope.scalar(given[key], key) if key in given else None for key in ("source", "exact"))
    if source is None and exact is None:
        raise InputError("source: missing; give source (0 if there is none), or exact to derive it from")
    given = DEFAULTS | dict(given)
    return Equation(
        scope.tensor(given["diffusion"], "diffusion"),
        scope.vector(given["velocity"], "velocity"),
        scope.scalar(given["reaction"], "reaction"),
        source,
        exact,
        read_boundary(given["boundary"], scope, exact),
    )


def make_problem(equation: Equation, mesh: Mesh) -> Problem:
    exact, velocity, reaction = equation.exact, equation.velocity, equation.reaction
    mesh, by_label = assign(mesh, equation.boundary, exact)
    samples = cell_samples(mesh)
    solution = None if exact is None else samples.finite([exact], "exact: the value")[0]
    typical = check_boundary(mesh, by_label)
    diffusion = checked_diffusion(equation.diffusion, samples, typical if solution is None else solution)
    samples.finite(velocity, "velocity: the value")
    samples.finite([reaction], "reaction: the value")
    spreading = divergence(velocity, samples)
    samples.finite([spreading], "velocity: its divergence")
    if (source := equation.source) is not None:
        samples.finite([source], "source: the value")
    else:
        assert exact is not None
        source = derive_source(exact, diffusion, velocity, reaction, samples)
        samples.finite([source], "exact: the source derived from it")
    check_anchored(mesh, by_label, reaction)
    if exact is not None:
        mesh = replace(mesh, notices=(*mesh.notices, *jump_notices(exact, diffusion, mesh)))
    conditions = tuple(entry.condition for entry in by_label)
    problem = Problem(mesh, diffusion, velocity, spreading, reaction, source, exact, conditions)
    return replace(problem, caveats=_caveats(problem))


def _caveats(problem: Problem) -> tuple[str, ...]:
    caveats = []
    if problem.nonlinear:
        caveats.append("the diffusion depends on u, and the bound is proven for linear problems only")
    data = {
        "diffusion": problem.diffusion,
        "velocity": problem.velocity,
        "reaction": [problem.reaction],
        "source": [problem.source],
        "boundary data": [condition.value for condition in problem.conditions],
    }
    if opaque := [name for name, exprs in data.items() if any(expr.opaque for expr in exprs)]:
        caveats.append(f"a black-box callable gives the {', '.join(opaque)}: it is sampled, not bounded")
    if any(map(_may_jump, problem.velocity)):
        caveats.append("the velocity is defined piecewise and may jump, but the bound needs it continuous")
    return tuple(caveats)


def _may_jump(expr: Expr) -> bool:
    """An angle jumps at its cut, unless only its sine or cosine is used."""
    users = (node for node in ordered([expr]) if node.op not in ("sin", "cos"))
    return expr.piecewise or expr.op == "atan2" or any(a.op == "atan2" for node in users for a in node.args)
