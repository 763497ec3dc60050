"""Where formulas may jump, and expressions for the size of each jump; docs/integration.md has the proofs.

A formula is continuous but for its switches (comparisons and signs) and its poles (zeros of a denominator,
of the argument of a logarithm, or of both arguments of an angle).
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from itertools import islice, product
from typing import TypeAlias

import numpy as np

from ladg.arrays import Floats
from ladg.expression import Expr, apply, constant, ordered, variable
from ladg.expression.derivative import chain_rule
from ladg.expression.nodes import COORDINATES, ONE, TRUTHS, ZERO
from ladg.expression.simplify import simplify
from ladg.integrate.tape import AFFINE, compile_tape

Case: TypeAlias = dict[Expr, Expr]  # values that some subexpressions have
Way: TypeAlias = list[Case]  # each solution of an equation falls under one of its cases

SWITCHES = ("lt", "le", "eq", "sign")
_MOST_WAYS, _MOST_CASES, _DEEPEST = 8, 8, 8


def _moves(expr: Expr) -> bool:
    return not expr.variables.isdisjoint(COORDINATES)


def argument_of(switch: Expr) -> Expr:
    """The function on whose sign a switch depends."""
    return switch.args[0] if switch.op == "sign" else switch.args[0] - switch.args[1]


def value_at(switch: Expr, sign: int) -> float:
    return float({"lt": sign < 0, "le": sign <= 0, "eq": sign == 0, "sign": sign}[switch.op])


def _affine(expr: Expr) -> Floats | None:
    tape = compile_tape((expr,))
    return tape.numbers[tape.outputs[0]] if tape.code[tape.outputs[0], 0] == AFFINE else None


def _plain(op: str, args: list[Expr]) -> Expr:
    """``op(*args)`` with its hidden switches written out."""
    a, b = args[0], args[-1]
    if op in ("and", "or", "not"):
        return apply(op, *(arg if arg.op in TRUTHS else apply("ne", arg, 0) for arg in args))
    if op == "atan2":
        return apply("where", apply("lt", a, 0), -1, 1) * apply(op, apply("abs", a), b)
    if op == "atan" and a.op == "div" and _moves(a.args[1]):
        return apply("sign", a.args[1]) * apply("atan2", a.args[0], apply("abs", a.args[1]))
    return apply(op, *args)


def _pole_of(node: Expr) -> Expr | None:
    """A function that vanishes wherever `node` is not continuous in its arguments."""
    a, b = node.args[0], node.args[-1]
    match node.op:
        case "div":
            return b
        case "log":
            return a
        case "pow" if b.constant is None or b.value < 0:
            return a
        case "tan":
            return apply("cos", a)
        case "atanh":
            return 1 - a**2
        case "atan2":
            return a**2 + b**2
    return None


def _flat(expr: Expr, depth: int = _DEEPEST) -> tuple[list[Floats], bool] | None:
    """Affine functions whose common zeros hold those of `expr`, and whether `expr` is nonnegative."""
    if (row := _affine(expr)) is not None:
        return ([row], False) if row[1:].any() else (None if row[0] else ([], True))
    if depth == 0 or not expr.args:
        return None
    a, b = expr.args[0], expr.args[-1]
    if expr.op == "add":
        parts = [part for arg in expr.args if (part := _flat(arg, depth - 1)) and part[1]]
        return (parts[0][0] + parts[1][0], True) if len(parts) == 2 else None
    if (
        expr.op in ("sqrt", "abs")
        or (expr.op == "pow" and (b.constant or 0) > 0)
        or (expr.op == "mul" and a is b)
    ):
        part = _flat(a, depth - 1)
        return part and (part[0], part[1] or expr.op != "pow" or b.value % 2 != 1)
    if expr.op == "mul" and (a.constant or 0) > 0:
        return _flat(b, depth - 1)
    return None


def _join(first: list[Way], second: list[Way], either: bool) -> list[Way]:
    """The ways for points that solve either of two equations, or else both."""
    ways = (
        a + b if either else [one | other for one, other in product(a, b)] for a, b in product(first, second)
    )
    return list(islice((way for way in ways if len(way) <= _MOST_CASES), _MOST_WAYS))


def _ways(left: Expr, right: Expr, depth: int = _DEEPEST) -> list[Way]:
    """Ways to use ``left = right``: solved for the subexpressions of `left`, the innermost first."""
    if not _moves(left):
        return []
    found: list[Way] = []
    if left.args and depth:
        a, b = left.args[0], left.args[-1]

        def inner(expr: Expr, value: Expr) -> list[Way]:
            return _ways(expr, value, depth - 1)

        match left.op:
            case "add":
                found = inner(a, right - b) + inner(b, right - a)
            case "sub":
                found = inner(a, right + b) + inner(b, a - right)
            case "neg":
                found = inner(a, -right)
            case "mul" if a.constant or b.constant:
                found = inner(b, right / a) if a.constant else inner(a, right / b)
            case "mul" if right is ZERO:
                found = _join(inner(a, ZERO), inner(b, ZERO), either=True)
            case "div":
                found = inner(a, right * b)
            case "sqrt":
                found = inner(a, right**2)
            case "abs" | "pow" if left.op == "abs" or b.constant == 2:
                size = right if left.op == "abs" else apply("sqrt", right)
                found = (
                    inner(a, size) if size is ZERO else _join(inner(a, size), inner(a, -size), either=True)
                )
            case "min" | "max":
                found = _join(inner(a, right), inner(b, right), either=True)
    return [*found[: _MOST_WAYS - 1], [{left: right}]]


@dataclass(frozen=True)
class Jumps:
    """Expressions that bound a jump. In them each other switch is a variable."""

    sizes: tuple[Expr, ...]
    free: Mapping[str, Expr | None]  # the switch for which a variable stands, if the jump leaves it alone


class _Rebuilder:
    """Formulas on the zeros of one test, where other switches may change too."""

    def __init__(self) -> None:
        self.free: dict[str, Expr | None] = {}

    def __call__(self, exprs: tuple[Expr, ...], case: Case, state: Case) -> list[Expr]:
        new: dict[Expr, Expr] = {}
        flipped: set[Expr] = set()
        for node in ordered(exprs):
            if node in state or not flipped.isdisjoint(node.args):
                flipped.add(node)
            if node in state or node in case or not node.args:
                new[node] = state.get(node) or case.get(node, node)
            else:
                new[node] = self.build(node, [new[arg] for arg in node.args], node in flipped)
        return [new[expr] for expr in exprs]

    def build(self, node: Expr, args: list[Expr], flipped: bool) -> Expr:
        a, b = args[0], args[-1]
        if node.op in SWITCHES and _moves(node):
            other = 0.0 if node.op == "sign" else b.constant
            if a.constant is None or other is None or not abs(a.value - other) > 1e-12 * max(1, abs(other)):
                name = f"switch {node.rank}" + (f" {a.rank} {b.rank}" if flipped else "")
                self.free[name] = None if flipped else node
                return variable(name)
        elif node.op == "where" and _moves(node.args[0]) and a.op != "const":
            return b + a * (args[1] - b)
        elif node.op in ("and", "or", "not"):
            return {"and": a * b, "or": a + b - a * b, "not": 1 - a}[node.op]
        return apply(node.op, *args)


@dataclass(eq=False)
class Site:
    """A set on which `formulas` may jump: the zeros of `test`."""

    formulas: tuple[Expr, ...]
    nodes: list[Expr]  # the switches that change there, or the node with the pole
    test: Expr
    states: list[Case]  # the values that the nodes take nearby; none for a pole without bounds
    equations: list[tuple[Expr, Expr]]  # that hold there
    gradient: tuple[Expr, ...] = ()  # of the test, if only the normal component of the formulas counts
    _jumps: dict[int, Jumps] = field(default_factory=dict)

    @property
    def is_pole(self) -> bool:
        return self.nodes[0].op not in SWITCHES

    @cached_property
    def rows(self) -> Floats | None:
        """Affine functions (., 4) of unit slope whose common zeros hold the site, if some are known."""
        if not (flat := _flat(self.test)) or not flat[0]:
            return None
        return np.array([row / np.linalg.norm(row[1:]) for row in flat[0]])

    @cached_property
    def _ways(self) -> list[Way]:
        ways: list[Way] = [[{}]]
        for left, right in self.equations:
            ways = _join(ways, (_ways(left, right) + _ways(right, left)) or [[{}]], either=False)
        return [*ways, [{}]]

    def jumps(self) -> Iterator[Jumps]:
        """The jump is at most the largest of the sizes of any one of these."""
        for number, way in enumerate(self._ways if self.states else ()):
            if number not in self._jumps:
                self._jumps[number] = self._measure(way)
            yield self._jumps[number]

    def _measure(self, way: Way) -> Jumps:
        rebuild = _Rebuilder()
        sizes: list[Expr] = []
        for case in way:
            first, *others = (rebuild(self.formulas, case, state) for state in self.states)
            for other in others:
                steps = [a - b for a, b in zip(first, other, strict=True)]
                if self.gradient:
                    normal = rebuild(self.gradient, case, {})
                    steps = [sum((step * n for step, n in zip(steps, normal, strict=True)), ZERO)]
                sizes += map(simplify, steps)
        return Jumps(tuple(size for size in sizes if size is not ZERO), rebuild.free)


@dataclass(frozen=True, eq=False)
class Sites:
    formulas: tuple[Expr, ...]  # with all switches written out
    nodes: list[Expr]  # of the formulas, each after its arguments
    switches: list[Expr]
    sites: list[Site]
    by_label: bool  # the formulas may jump between region labels


def _switch_sites(formulas: tuple[Expr, ...], switches: list[Expr], normal: bool) -> Iterator[Site]:
    """Switches with one test, up to a factor, change together."""
    groups: dict[object, dict[Expr, int]] = {}
    for switch in switches:
        left, right = (*switch.args, ZERO)[:2]
        if (row := _affine(argument_of(switch))) is not None and row[1:].any():
            leading = row[1:][np.flatnonzero(row[1:])[0]]
            groups.setdefault(tuple(row / leading), {})[switch] = 1 if leading > 0 else -1
        else:
            groups.setdefault(frozenset((left, right)), {})[switch] = 1 if left.rank < right.rank else -1
    for key, members in groups.items():
        first = next(iter(members))
        signs = (1, -1) if isinstance(key, tuple) else (1, -1, 0)  # only a plane is sure to be a null set
        states = [{node: constant(value_at(node, side * s)) for node, side in members.items()} for s in signs]
        test, equation = argument_of(first), (first.args[0], (*first.args, ZERO)[1])
        gradient = tuple(chain_rule(test, axis) for axis in COORDINATES[: len(formulas)]) if normal else ()
        yield Site(formulas, list(members), test, states, [equation], gradient)


@lru_cache(maxsize=64)
def find_sites(exprs: tuple[Expr, ...], normal: bool = False) -> Sites:
    """Of expressions without calls. With `normal` they are the components of a vector field."""
    new: dict[Expr, Expr] = {}
    for node in ordered(exprs):
        new[node] = _plain(node.op, [new[arg] for arg in node.args]) if node.args else node
    formulas = tuple(new[expr] for expr in exprs)
    nodes = ordered(formulas)
    switches = [node for node in nodes if node.op in SWITCHES and _moves(node)]
    sites = list(_switch_sites(formulas, switches, normal))
    for node in nodes:
        if node.args and (test := _pole_of(node)) is not None and _moves(test):
            states = [{node: variable("angle")}, {node: ONE}] if node.op == "atan2" else []
            sites.append(Site(formulas, [node], test, states, [(arg, ZERO) for arg in node.args]))
    by_label = any(node.op == "region" or (node.piecewise and not node.args) for node in nodes)
    return Sites(formulas, nodes, switches, sites, by_label)
