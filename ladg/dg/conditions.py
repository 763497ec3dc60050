"""What each kind of boundary or interface condition means. No other module of the solver knows the kinds.

On a *tied* face u is continuous or given, and the interior penalty enforces that. Any other face obeys

    -A grad u . n = conductance (u - u beyond) - source - kinetics(u),

where beyond the boundary u is 0. It adds the integral of weight (v - v beyond)^2 to the squared energy norm.
"""

from functools import reduce
from operator import add
from typing import Any, NamedTuple

import numpy as np

from ladg.arrays import Bools, Floats, Ints
from ladg.dg.coefficients import varies
from ladg.dg.space import Space
from ladg.errors import InputError
from ladg.expression import Expr
from ladg.expression.nodes import ZERO
from ladg.integrate import lagrange
from ladg.integrate.project import Projection, project
from ladg.mesh.patch import Patch
from ladg.problem.problem import NORMAL, Condition, Interface, Problem


class Rule(NamedTuple):
    tied: bool
    inner: bool = False  # the face has two cells, and each gets half of the source
    value: Expr = ZERO  # of u beyond a tied face of the boundary
    source: Expr = ZERO
    conductance: Expr = ZERO
    kinetics: Expr = ZERO
    weight: Expr = ZERO
    firmness: Expr = ZERO  # the weight of a Robin face that is tied; only the bound reads it
    leak: Expr = ZERO  # the source on such a face

    @property
    def prescribes(self) -> bool:
        """Whether it is a Dirichlet condition."""
        return self.tied and not self.inner


def normal_velocity(problem: Problem) -> Expr:
    return reduce(add, (beta * n for beta, n in zip(problem.velocity, NORMAL, strict=False)))


def rule_of(condition: Condition | Interface, problem: Problem) -> Rule:
    if isinstance(condition, Interface):
        contact = ZERO if condition.conductance is None else condition.conductance
        tied = condition.conductance is None
        return Rule(tied, inner=True, source=condition.source, conductance=contact, weight=contact)
    if condition.kind == "dirichlet":
        firmness = (
            ZERO if (alpha := condition.coefficient) is ZERO else alpha + 0.5 * normal_velocity(problem)
        )
        return Rule(tied=True, value=condition.value, firmness=firmness, leak=condition.leak)
    if condition.kind == "periodic":
        return Rule(tied=True, inner=True)
    alpha = condition.coefficient
    weight = alpha + 0.5 * normal_velocity(problem) if condition.kind == "robin" else ZERO
    return Rule(False, source=condition.value, conductance=alpha, kinetics=condition.kinetics, weight=weight)


def rules(problem: Problem) -> list[Rule]:
    """Indexed by the label of a side: -1 is a plain inner face, and -2 - k is interface k."""
    every: list[Condition | Interface] = [*problem.conditions, *problem.interfaces[::-1], Interface(None)]
    return [rule_of(given, problem) for given in every]


class Group(NamedTuple):
    """Faces that share a rule, with its data projected on polynomials of degree l."""

    rule: Rule
    faces: Ints
    data: Projection  # of the value if the rule prescribes one, else of the source
    conductance: Projection


def face_data(patch: Patch, faces: Ints) -> tuple[tuple[Floats, Ints], dict[str, Any]]:
    """The arguments that ladg.integrate needs for data on these faces, seen from their first cells."""
    cells = patch.faces.cells[faces, 0]
    normal = {n.value: along.copy() for n, along in zip(NORMAL, patch.faces.normal[faces].T, strict=False)}
    where = patch.mesh.points[patch.face_vertices(faces)], patch.regions[cells]
    return where, {"inside": patch.corners(cells).mean(axis=1), **normal}


class Conditions:
    """Those of the faces of a patch. Data is integrated `adaptive`ly, to the `fraction` of `project`."""

    def __init__(self, problem: Problem, patch: Patch, space: Space, adaptive: bool, fraction: float) -> None:
        self.patch, self.space, self.rules = patch, space, rules(problem)
        self._options: dict[str, Any] = {"adaptive": adaptive, "fraction": fraction}
        first, second = patch.faces.cells.T
        listed = np.arange(len(first)) if problem.interfaces else np.flatnonzero(second < 0)
        labels = patch.labels[first[listed], patch.faces.sides[listed, 0]]
        self.listed, self.labels = listed[labels != -1], labels[labels != -1]
        own = np.minimum(first[self.listed], second[self.listed].astype(np.uint32)) < patch.near
        distinct = {rule: k for k, rule in enumerate(dict.fromkeys(self.rules))}
        numbers = np.array([distinct[rule] for rule in self.rules])[self.labels]
        chosen = {rule: self.listed[own & (numbers == k)] for rule, k in distinct.items()}
        self.groups = [self._group(rule, faces) for rule, faces in chosen.items() if len(faces)]
        self.vary = any(varies(rule.source, rule.conductance) for rule in distinct)  # along their faces
        self.tied: Bools = np.ones(len(first), bool)
        self.tied[self.listed] = np.array([rule.tied for rule in self.rules])[self.labels]
        self.broken = ~self.tied & (second >= 0) if problem.interfaces else None  # u jumps there

    def _group(self, rule: Rule, faces: Ints) -> Group:
        (corners, regions), sides = face_data(self.patch, faces)
        exprs = rule.value if rule.prescribes else rule.source, rule.conductance
        try:
            data, conductance = (
                project(e, corners, regions, self.space.degree, **sides, **self._options) for e in exprs
            )
        except InputError as error:
            raise InputError(f"{'interfaces' if rule.inner else 'boundary'}: {error}") from None
        return Group(rule, faces, data, conductance)

    def at_points(self, projection: Projection) -> Floats:
        """The values (q, faces) at the quadrature points."""
        return lagrange.basis(self.space.degree, self.space.face_points) @ projection.values.T

    def prescribed(self) -> tuple[Ints, Ints]:
        """The Dirichlet faces of the whole patch, and their labels."""
        chosen = np.array([rule.prescribes for rule in self.rules])[self.labels]
        return self.listed[chosen], self.labels[chosen]

    def typical_value(self) -> float:
        """The mean of the Dirichlet data over the faces, or 0."""
        values = [self.at_points(group.data).ravel() for group in self.groups if group.rule.prescribes]
        return float(np.concatenate(values).mean()) if values else 0.0
