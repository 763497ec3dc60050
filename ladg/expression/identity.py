"""Whether an expression is zero identically: a cheap numerical filter, then a proof in exact arithmetic.

For the proof the graph becomes a polynomial over the rationals. Each function value is an indeterminate,
some with a relation such as cos**2 = 1 - sin**2 or inverse * denominator = 1, and the indeterminates are
eliminated from the last to the first. The answer False means only that no proof was found.
"""

import math
from contextlib import suppress
from fractions import Fraction
from itertools import product
from typing import Any

import numpy as np

from ladg.arrays import Floats
from ladg.expression.nodes import COORDINATES, TRUTHS, UFUNCS, ZERO, Expr, ordered
from ladg.expression.simplify import simplify

_RING_OPS = ("const", "add", "sub", "neg", "mul", "where")
_MAX_INDETERMINATES = 200
_MAX_POWER = 32
_FAILURE = 5000  # the effort, in nodes, that a proof costs if it fails
_MAX_MULTIPLE = 8


class _TooLargeError(Exception):
    """The effort allowed for proofs is spent."""


class ZeroTest:
    """Tests expressions that are defined near `points` (n, d). All tests share one bounded effort."""

    def __init__(self, points: Floats) -> None:
        self.points = points
        self.nodes_left = 40_000
        self.products_left = 200_000

    def __call__(self, expr: Expr) -> bool:
        if expr.op == "const" or expr.opaque or self.spent:
            return expr is ZERO
        nodes = ordered([expr], origins=True)
        self.nodes_left -= len(nodes) + 100
        if self.spent or any(node.op == "region" for node in nodes) or not self.looks_zero(nodes):
            return False
        if simplify(expr) is ZERO:
            return True
        with suppress(_TooLargeError):
            if _Proof(nodes, self).holds():
                return True
        self.nodes_left -= _FAILURE + 10 * len(nodes)
        return False

    @property
    def spent(self) -> bool:
        return self.nodes_left < 0

    def looks_zero(self, nodes: list[Expr]) -> bool:
        """Whether the value drowns in the noise that slightly wrong operations make.

        The proof knows nothing of the size of an exponential, so its argument is kept in a range where
        it neither overflows nor underflows to a zero that would mean nothing.
        """
        noise = 1 + 1e-14 * np.random.default_rng(0).normal(size=(len(nodes), 5, 1))
        noise[:, 0] = 1
        values: dict[Expr, Any] = {}
        underflows = np.zeros(len(self.points), bool)
        with np.errstate(all="ignore"):
            for node, factor in zip(nodes, noise, strict=True):
                args = [values[arg] for arg in node.args]
                if node.op == "const":
                    values[node] = values[node.origin] if node.origin else node.value
                elif node.op in ("table", "polynomial") or (
                    node.op == "var" and node.value not in COORDINATES
                ):
                    values[node] = np.random.default_rng(abs(node.rank)).uniform(0.5, 1.5, len(self.points))
                elif node.op == "var":
                    values[node] = self.points[:, COORDINATES.index(node.value)]
                elif node.op == "where":
                    values[node] = np.where(*args)
                elif node.op in ("exp", "sinh", "cosh", "tanh"):
                    values[node] = UFUNCS[node.op](np.arctan(args[0]) / 2) * factor
                else:
                    values[node] = UFUNCS[node.op](*args) * factor
                    underflows |= (np.abs(values[node][0]) < 1e-150) & (values[node][0] != 0)
            result = np.broadcast_to(values[nodes[-1]], (5, len(self.points)))
            result = result[:, np.isfinite(result).all(axis=0) & ~underflows]
            return bool(result.size and (np.abs(result[0]) <= 10 * np.ptp(result, axis=0)).all())


def _rational(value: float) -> Fraction:
    """The number that a user meant by a literal: 0.1 is 1/10, and 0.6666666666666666 is 2/3."""
    if not math.isfinite(value):
        raise _TooLargeError
    simple = Fraction(value).limit_denominator(1000)
    return simple if float(simple) == value else Fraction(repr(value))


class _Proof:
    def __init__(self, nodes: list[Expr], effort: ZeroTest) -> None:
        from sympy import QQ, Symbol, ring

        self.nodes, self.effort = nodes, effort
        count = min(2 * sum(node.op not in _RING_OPS for node in nodes), _MAX_INDETERMINATES)
        self.ring = ring([Symbol(f"t{index}") for index in range(count)], QQ)[0]
        self.values: dict[Expr, Any] = {}
        self.known: dict[Any, Any] = {}
        self.relations: list[tuple[int, int, Any]] = []  # indeterminate ** (2 or -1) = polynomial
        self.truths: list[int] = []

    def holds(self) -> bool:
        values = self.values
        for node in self.nodes:
            args = [values[arg] for arg in node.args]
            values[node] = values[node.origin] if node.origin else self.polynomial(node, args)
        result = values[self.nodes[-1]]
        for relation in reversed(self.relations):
            result = self.eliminate(result, *relation)
        return not (result and self.common_angles(result))

    def common_angles(self, value: Any) -> Any:
        """Write the sine and cosine of k * a by those of a, for small whole k."""
        angles = sorted(
            (key[1] for key in self.known if key[0] == "cos" and key[1]), key=lambda a: -abs(a.LC)
        )
        for position, angle in enumerate(angles):
            sine, cosine = self.known["sin", angle], self.known["cos", angle]
            value = self.eliminate(value, self.ring.index(cosine), 2, 1 - sine**2)
            for unit, k in product(angles[position + 1 :], range(1, _MAX_MULTIPLE + 1)):
                if angle in (k * unit, -k * unit):
                    s, c = self.ring.zero, self.ring.one
                    ds, dc = (
                        self.known["sin", unit] * (1 if angle == k * unit else -1),
                        self.known["cos", unit],
                    )
                    for _ in range(k):
                        s, c = s * dc + c * ds, c * dc - s * ds
                    value = self.eliminate(value, self.ring.index(sine), 1, s)
                    value = self.eliminate(value, self.ring.index(cosine), 1, c)
                    break
        return value

    def times(self, a: Any, b: Any) -> Any:
        bits = sum(max((c.numerator * c.denominator).bit_length() for c in p.values()) for p in (a, b) if p)
        self.effort.products_left -= len(a) * len(b) * (1 + self.ring.ngens // 32)
        if self.effort.products_left < 0 or bits > 20_000:
            raise _TooLargeError
        return a * b

    def indeterminate(self, key: Any, exponent: int = 0, equals: Any = None) -> Any:
        if key not in self.known:
            if (index := len(self.known)) == self.ring.ngens:
                raise _TooLargeError
            self.known[key] = self.ring.gens[index]
            if exponent:
                self.relations.append((index, exponent, self.known[key] if equals is None else equals))
            if exponent and equals is None:
                self.truths.append(index)
        return self.known[key]

    def polynomial(self, node: Expr, args: list[Any]) -> Any:
        match node.op:
            case "const":
                return self.ring(self.ring.domain(*_rational(node.value).as_integer_ratio()))
            case "add" | "sub":
                return args[0] + args[1] if node.op == "add" else args[0] - args[1]
            case "neg":
                return -args[0]
            case "mul":
                return self.times(*args)
            case "div":
                return self.times(args[0], self.inverse(args[1]))
            case "sqrt":
                return self.power(args[0], self.ring.one / 2)
            case "pow":
                return self.power(*args)
            case "where":
                return args[2] + self.times(args[0], args[1] - args[2])
            case "sin" | "cos" if node.args[0].op == "atan2":
                y, x = (self.values[arg] for arg in node.args[0].args)
                scale = self.power(self.times(x, x) + self.times(y, y), -self.ring.one / 2)
                return self.times(y if node.op == "sin" else x, scale)
            case "sin" | "cos" | "sinh" | "cosh":
                h = node.op[3:]
                sine = self.indeterminate(("sin" + h, *args))
                cosine = self.indeterminate(("cos" + h, *args), 2, 1 + sine**2 if h else 1 - sine**2)
                return sine if node.op[:3] == "sin" else cosine
            case "abs":
                return self.indeterminate((node.op, *args), 2, self.times(args[0], args[0]))
        return self.indeterminate((node.op, node.value, *args), 2 if node.op in TRUTHS else 0)

    def inverse(self, value: Any) -> Any:
        if not value or any(value.degree(index) > 0 for index in self.truths):
            return self.indeterminate(("inverse", value))  # it may be 0 on a whole branch: no relation
        if value.is_ground:
            return self.ring.one / value.LC
        return self.indeterminate(("inverse", value.monic()), -1, value.monic()) / value.LC

    def power(self, base: Any, exponent: Any) -> Any:
        """Powers whose exponents differ by a whole number share an indeterminate."""
        number = exponent.const()
        whole = int(number.numerator // number.denominator)
        if abs(whole) > _MAX_POWER:
            return self.indeterminate(("pow", base, exponent))
        result = self.ring.one
        if rest := exponent - whole:
            result = self.indeterminate(("pow", base, rest), 2 if 2 * rest == 1 else 0, base)
        factor = base if whole >= 0 else self.inverse(base)
        for _ in range(abs(whole)):
            result = self.times(result, factor)
        return result

    def eliminate(self, value: Any, index: int, exponent: int, equals: Any) -> Any:
        """Use one relation. For an inverse, `value` is multiplied by a power of the denominator."""
        if (degree := value.degree(index) if value else 0) < max(exponent, 1):
            return value
        parts = [value.coeff_wrt(index, power) for power in range(degree + 1)]
        unknown = self.ring.gens[index]
        if index in self.truths:
            return parts[0] + unknown * sum(parts[1:])
        if exponent == 2:
            pairs = zip(parts[::2], [*parts[1::2], 0], strict=False)
            parts = [even + unknown * odd for even, odd in pairs]
        result = self.ring.zero
        for part in parts if exponent < 0 else reversed(parts):
            result = self.times(result, equals) + part
        return result
