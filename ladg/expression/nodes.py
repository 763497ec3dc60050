"""The nodes of an expression graph. Equal subexpressions are one object, and constants are folded."""

from __future__ import annotations

import math
import threading
import weakref
import zlib
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.expression.tables import Polynomials, Table

UFUNCS: dict[str, Any] = {
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "div": np.divide,
    "neg": np.negative,
    "pow": np.power,
    "abs": np.abs,
    "sign": np.sign,
    "min": np.minimum,
    "max": np.maximum,
    "lt": np.less,
    "le": np.less_equal,
    "eq": np.equal,
    "and": np.logical_and,
    "or": np.logical_or,
    "not": np.logical_not,
    **{name: getattr(np, name) for name in ("sqrt", "exp", "log", "sin", "cos", "tan")},
    **{name: getattr(np, name) for name in ("sinh", "cosh", "tanh")},
    **{name: getattr(np, name) for name in ("asin", "acos", "atan", "asinh", "acosh", "atanh", "atan2")},
}
TRUTHS = frozenset({"lt", "le", "eq", "and", "or", "not"})  # their value is 1.0 or 0.0
COORDINATES = ("x", "y", "z")
BY_LABEL = frozenset({"region", "table", "polynomial"})  # their value depends on the region label


class Expr:
    """An immutable node, made by `constant`, `variable`, `call`, `apply` or the arithmetic operators.

    ``region`` takes one argument per region label; the leaves ``table`` and ``polynomial`` hold data for
    each label. A folded constant that is not truly a whole number remembers in `origin` how it came about,
    so that identities can be proven in exact arithmetic, and its rounding error can be bounded.
    """

    __slots__ = (
        "__weakref__", "args", "lossy", "op", "opaque", "origin", "piecewise", "rank", "value", "variables",
    )  # fmt: skip
    __array_ufunc__ = None  # NumPy scalars defer to the reflected operators

    op: str
    args: tuple[Expr, ...]
    value: Any  # of a const its number, of a var its name, of a call its function, else its data
    origin: Expr | None
    variables: frozenset[str]
    lossy: bool  # a constant in whose making a small term was rounded away, as in 1 + 1e-17
    opaque: bool  # holds a call
    piecewise: bool  # holds a comparison, a sign, or data by label that may jump
    rank: int  # a hash of the structure that is the same in every process, for a canonical order

    @property
    def constant(self) -> float | None:
        return self.value if self.op == "const" else None

    @property
    def cellwise(self) -> bool:
        """Whether the value depends on the region alone."""
        return not self.variables and not self.opaque

    def __add__(self, other: Expr | float) -> Expr:
        return apply("add", self, other)

    def __radd__(self, other: float) -> Expr:
        return apply("add", other, self)

    def __sub__(self, other: Expr | float) -> Expr:
        return apply("sub", self, other)

    def __rsub__(self, other: float) -> Expr:
        return apply("sub", other, self)

    def __mul__(self, other: Expr | float) -> Expr:
        return apply("mul", self, other)

    def __rmul__(self, other: float) -> Expr:
        return apply("mul", other, self)

    def __truediv__(self, other: Expr | float) -> Expr:
        return apply("div", self, other)

    def __rtruediv__(self, other: float) -> Expr:
        return apply("div", other, self)

    def __pow__(self, other: Expr | float) -> Expr:
        return apply("pow", self, other)

    def __rpow__(self, other: float) -> Expr:
        return apply("pow", other, self)

    def __neg__(self) -> Expr:
        return apply("neg", self)

    def __reduce__(self) -> tuple[Any, ...]:
        return _node, (self.op, self.args, self.value, self.origin)

    def __repr__(self) -> str:
        return self._show(6)

    def _show(self, depth: int) -> str:
        if not self.args:
            return str(self.value)
        return f"{self.op}({', '.join(arg._show(depth - 1) for arg in self.args) if depth else '...'})"


_nodes: weakref.WeakValueDictionary[Any, Expr] = weakref.WeakValueDictionary()
_lock = threading.RLock()


def _node(op: str, args: tuple[Expr, ...] = (), value: Any = None, origin: Expr | None = None) -> Expr:
    tag = id(value) if op == "call" else repr(value)
    key = (op, tag, id(origin), *map(id, args))  # a living node keeps alive all that these ids stand for
    with _lock:
        if (node := _nodes.get(key)) is None:
            node = Expr()
            node.op, node.args, node.value, node.origin = op, args, value, origin
            names = [value] if op == "var" else COORDINATES[: value.dim] if op == "polynomial" else ()
            node.variables = frozenset(names).union(*(a.variables for a in args))
            node.lossy = origin is not None and _is_lossy(origin.op, origin.args, value)
            node.opaque = op == "call" or any(a.opaque for a in args)
            jumps = not value.continuous if op == "polynomial" else op in (*TRUTHS, *BY_LABEL, "sign")
            node.piecewise = jumps or any(a.piecewise for a in args)
            own = zlib.crc32((op if op == "call" else f"{op}{tag}").encode())
            node.rank = hash((own, *(a.rank for a in args)))
            _nodes[key] = node
    return node


def _is_lossy(op: str, args: tuple[Expr, ...], value: float) -> bool:
    """Such a result may look like a whole number. In 0.7 + 0.3 the whole number is what is meant."""
    if op in TRUTHS or op == "sign" or not math.isfinite(value):
        return False
    if any(arg.lossy for arg in args):
        return True
    a, b = args[0].value, args[-1].value
    if op in ("add", "sub"):
        missed = math.fsum([a, b if op == "add" else -b, -value])
        return missed != 0 and value.is_integer() and min(abs(a), abs(b)) < 1e-6 * abs(value)
    small = op in ("exp", "cos", "cosh", "pow") and 0 < abs(b) < 1e-6
    return abs(value) == 1 and (small or op == "tanh")


def constant(value: float) -> Expr:
    return _node("const", value=float(value) + 0.0)  # adding 0.0 turns -0.0 into 0.0


def variable(name: str) -> Expr:
    return _node("var", value=name)


def call(function: Callable[[Floats], Floats], *position: Expr) -> Expr:
    """A black box that maps points (n, d) to values (n,). It is given `position`, or the coordinates."""
    return _node("call", position, function)


ZERO, ONE = constant(0), constant(1)


def table(values: Floats) -> Expr:
    """``values[label]`` on the cells with that region label."""
    return constant(values[0]) if (values == values[0]).all() else _node("table", value=Table(values))


def polynomial(pieces: Polynomials) -> Expr:
    """A polynomial for each region label. It is one in the straight coordinates, whatever is substituted."""
    if pieces.coefficients[:, 1:].any():
        return _node("polynomial", value=pieces)
    return table(pieces.coefficients[:, 0])


def by_label(choices: Sequence[Expr], chosen: Ints | None = None) -> Expr:
    """``choices[label]``, or ``choices[chosen[label]]`` at a cost that does not grow with the labels."""
    if chosen is None:
        return apply("region", *choices)
    if all(choice.op == "const" for choice in choices):
        return table(np.array([choice.value for choice in choices])[chosen])
    distinct = {choice: number for number, choice in enumerate(dict.fromkeys(choices))}
    numbers = table(np.array([distinct[choice] for choice in choices], np.float64)[chosen])

    def among(branches: list[Expr], first: int) -> Expr:
        if not (half := len(branches) // 2):
            return branches[0]
        below = apply("lt", numbers, first + half - 0.5)
        return apply("where", below, among(branches[:half], first), among(branches[half:], first + half))

    return among(list(distinct), 0)


def apply(op: str, *operands: Expr | float) -> Expr:
    """The node ``op(*operands)``, or a simpler one of the same value."""
    args = tuple(arg if isinstance(arg, Expr) else constant(arg) for arg in operands)
    if op in ("gt", "ge"):
        return apply("l" + op[1], args[1], args[0])
    if op == "ne":
        return apply("not", apply("eq", *args))
    if op == "region":
        return args[0] if all(arg is args[0] for arg in args) else _node(op, args)
    if op == "where":
        test, a, b = args
        if test.op == "const" or a is b:
            return b if test.constant == 0 else a
        return _node(op, (test if test.op in TRUTHS else apply("ne", test, 0), a, b))
    if len(args) != UFUNCS[op].nin:
        raise TypeError(f"{op} takes {UFUNCS[op].nin} operands")
    if (simpler := _shortcut(op, args[0], args[-1])) is not None:
        return simpler
    if all(arg.op == "const" for arg in args):
        with np.errstate(all="ignore"):
            value = float(UFUNCS[op](*(arg.value for arg in args))) + 0.0
        whole = value.is_integer() and abs(value) < 2**53 and not _is_lossy(op, args, value)
        return _node("const", value=value, origin=None if whole else _node(op, args))
    return _node(op, args)


def _is_nearly_one(factor: Expr) -> bool:
    """Such as 1 - exp(-100), which as a factor is 1 to the last place."""
    return factor.constant == 1 and not (factor.origin and any(arg.lossy for arg in factor.origin.args))


def _shortcut(op: str, a: Expr, b: Expr) -> Expr | None:
    """Identities with 0, 1 and equal operands. They do not hide a constant that is NaN or infinite."""
    if any(arg.op == "const" and arg.value - arg.value != 0 for arg in (a, b)):
        return None
    if op in ("mul", "div"):
        a, b = (ONE if _is_nearly_one(arg) else arg for arg in (a, b))
    match op:
        case "add" if a is ZERO or b is ZERO:
            return b if a is ZERO else a
        case "add" | "sub" if b.op == "neg":
            return apply("sub" if op == "add" else "add", a, b.args[0])
        case "sub" if a is b:
            return ZERO
        case "sub" if a is ZERO or b is ZERO:
            return -b if a is ZERO else a
        case "mul" if a is ZERO or b is ZERO:
            return ZERO
        case "mul" if a is ONE or b is ONE:
            return b if a is ONE else a
        case "mul" if a.constant == -1 or b.constant == -1:
            return -b if a.constant == -1 else -a
        case "div" if b is ONE or (a is ZERO and b is not ZERO):
            return a
        case "pow" if b is ZERO or b is ONE:
            return ONE if b is ZERO else a
        case "pow" if a.op == "abs" and b.op == "const" and b.value % 2 == 0:
            return a.args[0] ** b
        case "neg" if a.op == "neg":
            return a.args[0]
        case "min" | "max" if a is b:
            return a
    return None


def ordered(exprs: Iterable[Expr], *, origins: bool = False) -> list[Expr]:
    """Every node once, each after its arguments and, with `origins`, a constant after its origin."""
    done: dict[Expr, None] = {}
    stack = [(expr, False) for expr in reversed(list(exprs))]
    while stack:
        node, ready = stack.pop()
        if ready:
            done[node] = None
        elif node not in done:
            stack.append((node, True))
            below = (node.origin,) if origins and node.origin else node.args
            stack.extend((arg, False) for arg in reversed(below) if arg not in done)
    return list(done)


def substitute(
    expr: Expr, values: Mapping[str, Expr], region: int | None = None, keep: Container[Expr] = ()
) -> Expr:
    """Put `values` in place of variables and, given a `region` label, keep only what holds there.

    The nodes in `keep` stay. If `expr` holds a call, `values` must have all coordinates or none.
    """
    new: dict[Expr, Expr] = {}
    for node in ordered([expr]):
        if node in keep:
            new[node] = node
        elif node.op == "region" and region is not None:
            new[node] = new[node.args[region]]
        elif node.op == "table" and region is not None:
            new[node] = constant(node.value.values[region])
        elif node.op == "call":
            position = [new[arg] for arg in node.args] or [values[x] for x in COORDINATES if x in values]
            new[node] = call(node.value, *position)
        elif node.args:
            new[node] = apply(node.op, *(new[arg] for arg in node.args))
        else:
            new[node] = values.get(node.value, node) if node.op == "var" else node
    return new[expr]


def relabel(expr: Expr, parents: Ints) -> Expr:
    """The same function after the region labels were split: label k is a part of ``parents[k]``."""
    new: dict[Expr, Expr] = {}
    for node in ordered([expr]):
        args = [new[arg] for arg in node.args]
        match node.op:
            case "region":
                new[node] = by_label(args, parents)
            case "table":
                new[node] = table(node.value.values[parents])
            case "polynomial":
                new[node] = polynomial(node.value.take(parents))
            case "call":
                new[node] = call(node.value, *args)
            case _:
                new[node] = apply(node.op, *args) if args else node
    return new[expr]
