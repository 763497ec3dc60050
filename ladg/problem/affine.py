"""Data that depends on u. What is affine in u joins the linear data, for which the bound is proven."""

from typing import NamedTuple

from ladg.expression import Expr, apply, ordered, variable
from ladg.expression.nodes import ONE, ZERO

U = variable("u")


class Split(NamedTuple):
    """A supply written as ``load - uptake u + kinetics``, of which only `kinetics` holds u."""

    load: Expr
    uptake: Expr
    kinetics: Expr


def uses_u(*exprs: Expr) -> bool:
    return any("u" in expr.variables for expr in exprs)


def split_supply(supply: Expr) -> Split:
    """Split a source or a boundary flux.

    Beside kinetics, a term that may grow with u stays with them: it would spoil the energy norm.
    """
    parts: dict[Expr, Split] = {}
    for node in ordered([supply]):
        parts[node] = _split(node, [parts[arg] for arg in node.args])
    load, uptake, kinetics = parts[supply]
    if kinetics is not ZERO and (uptake.constant is None or uptake.constant < 0):
        return Split(load, ZERO, kinetics - uptake * U)
    return Split(load, uptake, kinetics)


def _split(node: Expr, operands: list[Split]) -> Split:
    if not uses_u(node):
        return Split(node, ZERO, ZERO)
    if node is U:
        return Split(ZERO, -ONE, ZERO)
    first, last = node.args[0], node.args[-1]
    match node.op:
        case "add" | "sub" | "neg" | "region":
            return Split(*(apply(node.op, *terms) for terms in zip(*operands, strict=True)))
        case "mul" if not uses_u(first):
            return Split(*(first * term for term in operands[1]))
        case "mul" | "div" if not uses_u(last):
            return Split(*(apply(node.op, term, last) for term in operands[0]))
        case "where" if not uses_u(first):
            return Split(*(apply("where", first, *terms) for terms in zip(*operands[1:], strict=True)))
    return Split(ZERO, ZERO, node)
