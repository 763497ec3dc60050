"""A running bound of the rounding error of a formula at given points (docs/bound.md, Rounding).

The points and the numbers as written are exact. Arithmetic errs by half a unit in the last place, and a
function by one. A constant that was folded is followed back to its origin.
"""

from collections.abc import Container, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.expression.evaluate import evaluate
from ladg.expression.nodes import BY_LABEL, COORDINATES, TRUTHS, UFUNCS, Expr, ordered

EPSILON = float(np.finfo(float).eps)
TESTS = frozenset({"lt", "le", "eq", "sign"})
_EXACT = frozenset({"neg", "abs", "min", "max", *TRUTHS, *TESTS})


class Rounded(NamedTuple):
    """Numbers or arrays. The exact value lies within `error` of `value`."""

    value: Any
    error: Any


def _own_error(op: str, value: Any, a: Any, b: Any) -> Any:
    """Of one operation on exact operands. A result that rounds to 1 errs by no more than it is off 1."""
    unit = EPSILON * abs(value)
    match op:
        case "add" | "sub":
            return np.minimum(unit / 2, np.minimum(abs(a), abs(b)))
        case "mul" | "div":
            return unit / 2 * (abs(b) != 1)
        case "pow":
            return unit * (abs(a) != 1) * (max(abs(b) / 2, 1) if np.ndim(b) == 0 and abs(b) <= 32 else 1)
        case "exp" | "cos" | "cosh":
            return np.where(value == 1, np.minimum(unit, 2 * abs(a) if op == "exp" else a * a), unit)
        case "tanh":
            return np.where(abs(value) == 1, np.minimum(unit, 2 * np.exp(-2 * abs(a))), unit)
    return 0.0 if op in _EXACT else unit


def _of_power(value: Any, base: Rounded, exponent: Rounded) -> Any:
    size, (b, slack) = abs(base.value), exponent
    spread = -(abs(b) + slack) * np.log1p(-np.minimum(base.error / size, 1))
    if np.any(slack):
        spread = spread + slack * abs(np.log(size))
    whole = np.where(b > slack, 2 * (size + base.error) ** b, np.inf)
    return np.fmin(
        abs(value) * np.expm1(spread), whole if not np.any(slack) else np.where(size, np.inf, whole)
    )


def _carried(op: str, value: Any, first: Rounded, last: Rounded) -> Any:
    """What the operands' errors can change of the result."""
    (a, e), (b, f) = first, last
    match op:
        case "add" | "sub":
            return e + f
        case "mul":
            return e * abs(b) + f * (abs(a) + e)
        case "div":
            return (e + abs(value) * f) / np.maximum(abs(b) - f, 0)
        case "pow":
            return _of_power(value, first, last)
        case "min" | "max":
            return np.where(abs(a - b) > e + f, np.where(value == a, e, f), np.maximum(e, f))
        case "and" | "or":
            return np.maximum(e * np.where(op == "and", b, 1 - b), f * np.where(op == "and", a, 1 - a))
        case "atan2":
            return np.minimum((e + f) / np.maximum(np.hypot(a, b) - e - f, 0), 2 * np.pi)
        case "neg" | "abs" | "not":
            return e
        case "sin" | "cos":
            return e * np.minimum(np.sqrt(1 - value**2 + 2 * EPSILON) + e, 1)
        case "exp":
            return np.fmin(value * np.expm1(e), np.exp(a + e))
        case "sinh" | "cosh":
            return abs(np.cosh(a) if op == "sinh" else np.sinh(abs(a) + e)) * np.expm1(e)
    least, most = np.maximum(abs(a) - e, 0), abs(a) + e
    match op:
        case "sqrt":
            return np.minimum(e / (value + np.sqrt(least)), np.sqrt(e))
        case "log":
            return e / least
        case "tan":
            return (1 + value**2) * e / np.maximum(1 - e * (1 + abs(value)), 0)
        case "tanh":
            return e / np.cosh(least) ** 2
        case "atan":
            return e / (1 + least**2)
        case "asinh":
            return e / np.hypot(1, least)
        case "atanh":
            return e / np.maximum(1 - most**2, 0)
    gap = least**2 - 1 if op == "acosh" else 1 - most**2  # or asin and acos
    return np.minimum(e / np.sqrt(np.maximum(gap, 0)), 4 * np.sqrt(e))


def _step(node: Expr, args: list[Rounded], regions: Any, shaky: bool) -> Rounded:
    op, first, last = node.op, args[0], args[-1]
    if op == "region":
        chosen = [regions == label for label in range(len(args))]
        return Rounded(*(np.select(chosen, column) for column in zip(*args, strict=True)))
    if op == "where":
        value, error = (np.where(first.value != 0, a, b) for a, b in zip(args[1], last, strict=True))
        return Rounded(value, error + 2 * first.error * abs(value))
    value = UFUNCS[op](*(arg.value for arg in args)) + 0.0
    if op in TESTS:  # the jump is blurred over the distance by which it may be misplaced
        apart = abs(first.value - (op != "sign") * last.value)
        return Rounded(
            value, np.nan_to_num(np.minimum((first.error + last.error) / apart, 1)) if shaky else 0.0
        )
    if op == "mul":  # a factor that is switched off may be of any size
        first, last = (
            Rounded(v, 2 * e * v) if arg.op in TRUTHS else Rounded(v, e)
            for arg, (v, e) in zip(node.args, args, strict=True)
        )
    error = _own_error(op, value, first.value, last.value)
    if any(np.ndim(arg.error) or arg.error for arg in args):
        error = error + np.fmax(_carried(op, value, first, last), 0)
    return Rounded(value, error if np.isfinite(value).all() else np.where(np.isfinite(value), error, 0))


def running_errors(
    exprs: Sequence[Expr],
    points: Floats,
    regions: Ints,
    variables: Mapping[str, Any],
    shaky: Container[Expr] = (),
) -> dict[Expr, Rounded]:
    """Of every node at `points` (n, d). Variables that are not given are 1.

    Comparisons and signs count as exact, but for the `shaky` ones. So do overflows and undefined values.
    """
    found: dict[Expr, Rounded] = {}
    with np.errstate(all="ignore"):
        for node in ordered(exprs, origins=True):
            if node.op == "const":
                found[node] = Rounded(
                    np.float64(node.value), found[node.origin].error if node.origin else 0.0
                )
            elif node.op == "var" and node.value in COORDINATES:
                found[node] = Rounded(points[:, COORDINATES.index(node.value)], 0.0)
            elif node.op == "var":
                found[node] = Rounded(variables.get(node.value, np.float64(1)), 0.0)
            elif node.op == "call":  # a black box has no guarantee to lose
                found[node] = Rounded(np.float64(1), 0.0)
            elif node.op in BY_LABEL and not node.args:
                found[node] = Rounded(evaluate([node], points, regions=regions)[0], 0.0)
            else:
                found[node] = _step(node, [found[arg] for arg in node.args], regions, node in shaky)
    return found


def cancelled(constant: Expr) -> bool:
    """Whether a folded constant may have lost three digits or more."""
    if constant.origin is None:
        return False
    error = running_errors([constant], np.empty((0, 0)), np.empty(0, int), {})[constant].error
    return bool(error > 1e3 * EPSILON * abs(constant.value))
