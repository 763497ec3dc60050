"""Indicators of balls. They are plain comparisons, which the integration recognises by their shape."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

from ladg.expression.nodes import COORDINATES, ONE, ZERO, Expr, apply, call, ordered, variable
from ladg.expression.tables import Polynomials


@dataclass(frozen=True)
class Ball:
    """A comparison that tells the inside of a sphere from its outside."""

    test: Expr
    centre: tuple[float, ...]
    radius: float
    holds_inside: bool
    bends: tuple[Polynomials, ...]  # added to the coordinates; the ball is round on labels where they vanish


def ball(centre: Sequence[float], radius: float) -> Expr:
    """1 within `radius` of `centre`, which has one to three coordinates, and 0 elsewhere."""
    offsets = [variable(name) - float(at) for name, at in zip(COORDINATES, centre, strict=False)]
    return apply("lt", sum((offset**2 for offset in offsets), ZERO), float(radius) ** 2)


def _terms(expr: Expr) -> list[Expr]:
    """The terms of a short sum."""
    terms = [expr]
    while len(terms) <= len(COORDINATES) and (sums := [term for term in terms if term.op == "add"]):
        terms.remove(sums[0])
        terms += sums[0].args
    return terms


def _offset(square: Expr) -> tuple[str, float, list[Polynomials]] | None:
    """The name of x, c and the bends P of a square (x + P - c)^2."""
    if not (square.op == "pow" and square.args[1].constant == 2) and not (
        square.op == "mul" and square.args[0] is square.args[1]
    ):
        return None
    node, centre = square.args[0], 0.0
    if node.op in ("add", "sub") and (number := node.args[1].constant) is not None:
        node, centre = node.args[0], number if node.op == "sub" else -number
    bends = []
    if node.op == "add" and node.args[1].op == "polynomial":
        node, bends = node.args[0], [node.args[1].value]
    return (node.value, centre, bends) if node.op == "var" else None


def _recognise(test: Expr, dim: int) -> Ball | None:
    holds_inside = test.args[1].op == "const"
    distance, limit = test.args if holds_inside else test.args[::-1]
    if limit.op != "const" or not 0 < limit.value < math.inf:
        return None
    square, radius = (
        (distance.args[0], limit.value) if distance.op == "sqrt" else (distance, limit.value**0.5)
    )
    terms = _terms(square)
    offsets = sorted(filter(None, map(_offset, terms)), key=lambda offset: offset[0])
    if len(terms) != dim or tuple(name for name, _, _ in offsets) != COORDINATES[:dim]:
        return None
    bends = tuple(bend for _, _, some in offsets for bend in some)
    return Ball(test, tuple(centre for _, centre, _ in offsets), radius, holds_inside, bends)


@lru_cache(maxsize=128)
def balls_in(expr: Expr, dim: int) -> tuple[Ball, ...]:
    """The comparisons of a constant with the distance from a point, or with its square."""
    tests = (node for node in ordered([expr]) if node.op in ("lt", "le"))
    return tuple(filter(None, (_recognise(test, dim) for test in tests)))


def replace_nodes(expr: Expr, values: Mapping[Expr, Expr]) -> Expr:
    """`expr` with `values` in place of some subexpressions, all at once."""
    new: dict[Expr, Expr] = {}
    for node in ordered([expr]):
        args = tuple(new[arg] for arg in node.args)
        if node in values or args == node.args:
            new[node] = values.get(node, node)
        else:
            new[node] = call(node.value, *args) if node.op == "call" else apply(node.op, *args)
    return new[expr]


def step(expr: Expr, switch: Expr) -> Expr:
    """`expr` where the variable `switch` is 1 less `expr` where it is 0, without the terms that cancel."""
    steps: dict[Expr, Expr | None] = {}  # None where only the plain difference is known

    def of(node: Expr) -> Expr:
        found = steps[node]
        return found or replace_nodes(node, {switch: ONE}) - replace_nodes(node, {switch: ZERO})

    for node in ordered([expr]):
        moving = [switch.value in arg.variables for arg in node.args]
        if not any(moving):
            steps[node] = ONE if node is switch else ZERO
        elif node.op in ("add", "sub", "neg", "region"):
            steps[node] = apply(node.op, *map(of, node.args))
        elif node.op == "where" and not moving[0]:
            steps[node] = apply("where", node.args[0], *map(of, node.args[1:]))
        elif (node.op == "mul" and not all(moving)) or (node.op == "div" and not moving[1]):
            factors = (of(arg) if moves else arg for arg, moves in zip(node.args, moving, strict=True))
            steps[node] = apply(node.op, *factors)
        else:
            steps[node] = None
    return of(expr)
