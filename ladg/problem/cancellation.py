"""Which formulas of a problem lose digits as they are evaluated, and how much on given simplices."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.expression import Expr, ordered
from ladg.expression.rounding import EPSILON, TESTS, running_errors
from ladg.mesh.mesh import Mesh
from ladg.problem.problem import Problem
from ladg.problem.samples import Sides

MARGIN = 4  # a sampled error enters the projection, its oscillation and the enclosures
SEVERE = 1e4  # from this loss on, a simplex gets several samples
_SAMPLES = 512
_HIDDEN = 1e3  # a part of a formula counts from this many times the loss from which the whole does
_VALUES = 2_000_000  # of all nodes, that are held at a time


class Datum(NamedTuple):
    """Formulas that belong together, such as the entries of a tensor."""

    exprs: tuple[Expr, ...]
    loss: float  # their rounding error in units in the last place of their size, from samples
    shaky: frozenset[Expr] = frozenset()  # the comparisons of values that cancel

    def error(self, corners: Floats, regions: Ints, variables: Mapping[str, Floats]) -> Floats:
        """(n,) the sum of the formulas' errors on simplices (n, k + 1, d), with the margin."""
        shares = _shares(corners.shape[1])[: None if self.loss > SEVERE else 1]
        chunk = max(1, min(16384, _VALUES // len(ordered(self.exprs))) // len(shares))
        out = np.zeros(len(corners))
        for some in (slice(start, start + chunk) for start in range(0, len(corners), chunk)):
            points = corners[some, :1] + shares @ (corners[some, 1:] - corners[some, :1])
            given = {name: values[some].repeat(len(shares)) for name, values in variables.items()}
            labels = regions[some].repeat(len(shares))
            found = running_errors(self.exprs, points.reshape(len(labels), -1), labels, given, self.shaky)
            total = sum(found[expr].error for expr in self.exprs) + np.zeros(len(labels))
            out[some] = total.reshape(-1, len(shares)).max(axis=1)
        return MARGIN * out


class Losses(NamedTuple):
    in_cells: dict[str, Datum]  # by the name of the problem's field
    on_faces: dict[Expr, Datum]  # the data of conditions and interfaces
    reach: float  # the largest coordinate


@cache
def _shares(vertices: int) -> Floats:
    """Coordinates along the edges from vertex 0: a point near the centre, and one near each vertex."""
    middle = 1 + np.sqrt(np.arange(2, vertices + 2)) / 7
    weights = np.vstack([middle, middle / 30 + np.eye(vertices)][: 1 + (vertices > 1)])
    return (weights / weights.sum(axis=1, keepdims=True))[:, 1:]


def _draw(count: int, corners_of: Any) -> tuple[Ints, Floats]:
    """Some of `count` simplices, and a point in each."""
    random = np.random.default_rng(0)
    chosen = np.arange(_SAMPLES) * count // _SAMPLES
    corners = corners_of(chosen)
    shares = random.dirichlet(np.ones(corners.shape[1]), _SAMPLES)[:, None, 1:]
    return chosen, corners[:, 0] + (shares @ (corners[:, 1:] - corners[:, :1]))[:, 0]


def _largest(values: Any) -> float:
    sizes = np.abs(values)
    return float(sizes.max(initial=0, where=np.isfinite(sizes)))


def _loss(error: Any, size: float) -> float:
    most = float(np.max(error))
    return 0.0 if most < 1e-290 else most / max(EPSILON * size, 1e-300)


def _is_plain(exprs: Sequence[Expr]) -> bool:
    return all(not node.origin and node.op in ("const", "table", "region") for node in ordered(exprs))


class _Screen:
    """Samples in the cells of the starting mesh."""

    def __init__(self, mesh: Mesh) -> None:
        cells, self.points = _draw(len(mesh.cells), lambda chosen: mesh.points[mesh.cells[chosen]])
        self.regions, self.reach = mesh.regions[cells], float(abs(mesh.points).max())
        self.offset = self.reach / float(np.ptp(self.points, axis=0).max())

    def values(self, expr: Expr) -> Any:
        return running_errors([expr], self.points, self.regions, {})[expr].value

    def __call__(self, exprs: tuple[Expr, ...], weight: Any = 1.0, *, whole: bool = True) -> Datum:
        """A part that cancels counts too, since a narrow factor or a branch may hide it from the samples."""
        if _is_plain(exprs):
            return Datum(exprs, 0.0)
        found = running_errors(exprs, self.points, self.regions, {})
        sizes = {node: _largest(rounded.value) for node, rounded in found.items()}
        loss = max(_loss(rounded.error, sizes[node]) for node, rounded in found.items()) / _HIDDEN
        if whole:
            size = max(_largest(weight * found[expr].value) for expr in exprs)
            loss = max(loss, *(_loss(weight * found[expr].error, size) for expr in exprs))
        shaky = frozenset(
            node
            for node in found
            if node.op in TESTS
            and _loss(sum(found[arg].error for arg in node.args), sum(sizes[arg] for arg in node.args))
            > _HIDDEN * max(self.offset, 1)
        )
        return Datum(exprs, np.inf if shaky else loss, shaky)


def _on_faces(problem: Problem, screen: _Screen) -> dict[Expr, Datum]:
    """Dirichlet data is compared with the largest of its kind, and other data with itself."""
    mesh, labels, given = problem.mesh, dict[Expr, list[int]](), set()
    for label, condition in enumerate(problem.conditions):
        labels.setdefault(condition.value, []).append(label)
        labels.setdefault(condition.coefficient, []).append(label)
        given |= {condition.value} if condition.kind == "dirichlet" else set()
    for number, interface in enumerate(problem.interfaces):
        for expr in filter(None, (interface.source, interface.conductance)):
            labels.setdefault(expr, []).append(-2 - number)
    errors, sizes = {}, {expr: abs(expr.constant or 0.0) for expr in labels}
    every = None
    for expr in (expr for expr in labels if not _is_plain([expr])):
        every = Sides.where(mesh, mesh.sides != -1) if every is None else every
        if len(sides := every[np.isin(every.labels, labels[expr])]):
            chosen, points = _draw(len(sides), lambda chosen, sides=sides: sides[chosen].corners)
            normals = sides[chosen].variables if expr.variables - {"x", "y", "z"} else {}
            value, errors[expr] = running_errors([expr], points, mesh.regions[sides.cells[chosen]], normals)[
                expr
            ]
            sizes[expr] = _largest(value)
    level = max((sizes[expr] for expr in given), default=0.0)
    if problem.exact in given and problem.exact in errors:
        level = max(level, _largest(screen.values(problem.exact)))
    data = {expr: screen((expr,), whole=False) for expr in errors}
    return {
        expr: datum._replace(
            loss=max(datum.loss, _loss(errors[expr], level if expr in given else sizes[expr]))
        )
        for expr, datum in data.items()
    }


_known: WeakKeyDictionary[Problem, Losses] = WeakKeyDictionary()


def losses(problem: Problem) -> Losses:
    """Where the diffusion is weak, an error of the other data weighs more."""
    if problem not in _known:
        screen = _Screen(problem.mesh)
        with np.errstate(all="ignore"):
            diagonal = [screen.values(entry) for entry in problem.diffusion[:: problem.mesh.dim + 1]]
            weakness = np.nan_to_num(1 / abs(np.min(np.broadcast_arrays(*diagonal), axis=0)), nan=1, posinf=1)
            in_cells = {"diffusion": screen(problem.diffusion, weakness)}
            in_cells["velocity"] = screen(problem.velocity, np.sqrt(weakness))
            for name in ("divergence", "reaction", "source"):
                in_cells[name] = screen((getattr(problem, name),), np.sqrt(weakness))
            _known[problem] = Losses(in_cells, _on_faces(problem, screen), screen.reach)
    return _known[problem]


def worst_key(problem: Problem) -> str:
    """The key of the case whose formula loses most."""
    in_cells, on_faces, _ = losses(problem)
    inner = {expr for interface in problem.interfaces for expr in (interface.source, interface.conductance)}
    keys = [(datum.loss, "velocity" if name == "divergence" else name) for name, datum in in_cells.items()]
    keys += [(datum.loss, "interfaces" if expr in inner else "boundary") for expr, datum in on_faces.items()]
    return max(keys)[1]


def error_on(expr: Expr, corners: Floats, regions: Ints, variables: Mapping[str, Floats]) -> Floats:
    """(n,) the rounding error of any formula on simplices, with every comparison taken as exact."""
    if _is_plain([expr]):
        return np.zeros(len(corners))
    return Datum((expr,), np.inf if len(corners) < _SAMPLES else 0.0).error(corners, regions, variables)
