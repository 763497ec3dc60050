"""Derivatives, branch by branch: a jump or a kink adds no delta."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ladg.arrays import Floats
from ladg.expression.nodes import COORDINATES, ONE, TRUTHS, ZERO, Expr, apply, call, ordered, polynomial
from ladg.expression.simplify import simplify

# f'(a), given a and f(a)
_SLOPES: dict[str, Callable[[Expr, Expr], Expr]] = {
    "neg": lambda a, f: -ONE,
    "abs": lambda a, f: apply("sign", a),
    "sqrt": lambda a, f: 0.5 / f,
    "exp": lambda a, f: f,
    "log": lambda a, f: 1 / a,
    "sin": lambda a, f: apply("cos", a),
    "cos": lambda a, f: -apply("sin", a),
    "tan": lambda a, f: 1 + f**2,
    "asin": lambda a, f: 1 / apply("sqrt", 1 - a**2),
    "acos": lambda a, f: -1 / apply("sqrt", 1 - a**2),
    "atan": lambda a, f: 1 / (1 + a**2),
    "sinh": lambda a, f: apply("cosh", a),
    "cosh": lambda a, f: apply("sinh", a),
    "tanh": lambda a, f: 1 - f**2,
    "asinh": lambda a, f: 1 / apply("sqrt", a**2 + 1),
    "acosh": lambda a, f: 1 / apply("sqrt", a**2 - 1),
    "atanh": lambda a, f: 1 / (1 - a**2),
}


@dataclass(frozen=True)
class _Difference:
    """A central difference of a black box, one-sided where the box is not finite on the other side."""

    function: Callable[[Floats], Floats]
    axis: int
    step: float

    def __call__(self, points: Floats) -> Floats:
        ahead, behind = points.copy(), points.copy()
        step = np.maximum(self.step, 1e-13 * np.abs(points[:, self.axis]))
        ahead[:, self.axis] += step
        behind[:, self.axis] -= step
        front, back = self.function(ahead), self.function(behind)
        slope = (front - back) / (ahead[:, self.axis] - behind[:, self.axis])
        if not np.isfinite(slope).all():
            here = self.function(points)
            one_sided = np.where(np.isfinite(front), front - here, here - back) / step
            slope = np.where(np.isfinite(slope), slope, one_sided)
        return slope


def _difference(function: Callable[[Floats], Floats], axis: int) -> _Difference:
    """The steps balance truncation and rounding on the function's attribute `length`, or on 1."""
    if isinstance(function, _Difference):
        return _Difference(function, axis, 30 * function.step)
    return _Difference(function, axis, 4e-6 * getattr(function, "length", 1.0))


def derivative(expr: Expr, name: str) -> Expr:
    """The partial derivative with respect to the variable `name`, simplified."""
    return simplify(chain_rule(expr, name))


def chain_rule(expr: Expr, name: str) -> Expr:
    """The derivative as the rules give it. Its constants keep their origins, which `simplify` drops."""
    slopes: dict[Expr, Expr] = {}
    rates: dict[Expr, Expr] = {}
    for node in ordered([expr]):
        if node.op == "call" and node.args:
            partials = (call(_difference(node.value, axis), *node.args) for axis in range(len(node.args)))
            slopes[node] = sum((p * slopes[arg] for p, arg in zip(partials, node.args, strict=True)), ZERO)
        elif node.op == "call":
            slopes[node] = (
                call(_difference(node.value, COORDINATES.index(name))) if name in COORDINATES else ZERO
            )
        elif node.op == "polynomial" and name in node.variables:
            slopes[node] = polynomial(node.value.partials[COORDINATES.index(name)])
        elif node.op == "var":
            slopes[node] = ONE if node.value == name else ZERO
        elif node.op in TRUTHS or node.op == "sign" or all(slopes[arg] is ZERO for arg in node.args):
            slopes[node] = ZERO
        else:
            slopes[node] = _slope(node, slopes, rates)
            if (rate := _growth_rate(node, slopes, rates)) is not None:
                rates[node] = rate
    return slopes[expr]


def _growth_rate(node: Expr, slopes: dict[Expr, Expr], rates: dict[Expr, Expr]) -> Expr | None:
    """f'/f for an f that may overflow, in a form that does not.

    With it the derivatives of 1/cosh(t) and 1/(1 + exp(t)) are 0, not inf/inf, for large t.
    """
    a, b = node.args[0], node.args[-1]
    if any(_may_vanish(arg) for arg in node.args if arg in rates) and node.op not in ("exp", "cosh"):
        return None
    match node.op:
        case "exp":
            return slopes[a]
        case "cosh":
            return apply("tanh", a) * slopes[a]
        case "sqrt" if a in rates:
            return rates[a] / 2
        case "pow" if a in rates and slopes[b] is ZERO:
            return b * rates[a]
        case "mul" | "div" if all(arg in rates or arg.op == "const" for arg in node.args):
            return apply("add" if node.op == "mul" else "sub", rates.get(a, ZERO), rates.get(b, ZERO))
        case "add" | "sub" if all(arg in rates or arg.op == "const" for arg in node.args):
            other = b if node.op == "add" else -b
            return rates.get(a, ZERO) / (1 + other / a) + rates.get(b, ZERO) / (1 + a / other)
    return None


def _may_vanish(node: Expr) -> bool:
    """Whether a node with a growth rate may be 0 or negative, so that the rate is no use further up."""
    if node.op in ("exp", "cosh"):
        return False
    operands = node.args[:1] if node.op == "pow" else node.args
    return node.op == "sub" or any(arg.op == "const" and arg.value < 0 for arg in operands)


def _slope(node: Expr, slopes: dict[Expr, Expr], rates: dict[Expr, Expr]) -> Expr:
    a, b = node.args[0], node.args[-1]
    da, db = slopes[a], slopes[b]
    match node.op:
        case "add" | "sub":
            return apply(node.op, da, db)
        case "mul":
            return da * b + a * db
        case "div":
            return da / b - node * rates[b] if b in rates else (da - node * db) / b
        case "pow" if db is ZERO:
            overflows = a in rates and (b.constant or 0) < 0
            return b * node * rates[a] if overflows else b * a ** (b - 1) * da
        case "pow":
            return node * apply("log", a) * db + b * a ** (b - 1) * da
        case "log" if a in rates:
            return rates[a]
        case "atan" if a in rates and not _may_vanish(a):
            return rates[a] / (a + 1 / a)
        case "atan2":
            return (b * da - a * db) / (a**2 + b**2)
        case "min":
            return apply("where", apply("le", a, b), da, db)
        case "max":
            return apply("where", apply("le", b, a), da, db)
        case "where":
            return apply("where", a, slopes[node.args[1]], db)
        case "region":
            return apply("region", *(slopes[arg] for arg in node.args))
    return _SLOPES[node.op](a, node) * da
