"""Smaller graphs of the same value: like terms and powers are collected, common factors pulled out.

The normal form is a sum of coefficients times monomials, and a monomial is a product of powers of atoms.
Arguments of functions and comparisons stay as they were written, so jumps stay exactly where they were.
"""

import math
from collections import Counter
from fractions import Fraction
from functools import reduce
from operator import mul
from typing import TypeAlias

from ladg.expression.nodes import ONE, ZERO, Expr, apply, ordered
from ladg.expression.rounding import cancelled

Monomial: TypeAlias = tuple[tuple[Expr, float], ...]
Sum: TypeAlias = dict[Monomial, float]

_MAX_NODES = 4000  # a larger graph is left alone
_MAX_TERMS = 64  # of a product that is multiplied out
_MAX_WORK = 40_000  # factors that one pass may handle; a chain of products makes their number explode
_ROUNDING = 1e-15  # coefficients that cancel to this share of their size cancel exactly
_COSTS = {"const": 0, "var": 0, "add": 1, "sub": 1, "neg": 1, "mul": 2, "div": 3}


def simplify(expr: Expr) -> Expr:
    """The cheapest of a few equal forms. A form in which terms have cancelled may cost half as much more."""
    if len(ordered([expr])) > _MAX_NODES:
        return expr
    try:
        compact = _Collector(expand=False).run(expr)
    except ArithmeticError:  # a coefficient left the range of floats, or the work its limit
        return expr
    try:
        expander = _Collector(expand=True)
        expanded = expander.run(expr)
        expanded = min(_Collector(expand=False).run(expanded), expanded, key=_cost)
    except ArithmeticError:
        return compact
    return expanded if _cost(expanded) <= _cost(compact) * (1.5 if expander.cancelled else 1) else compact


def _cost(expr: Expr) -> int:
    nodes = ordered([expr])
    return sum(2 if n.op == "pow" and n.args[1].constant == 2 else _COSTS.get(n.op, 6) for n in nodes)


def _snapped(exponent: float) -> float:
    """So that 2/3 - 1 and -1/3 are the same exponent."""
    if exponent % 1 == 0:
        return exponent
    near = float(Fraction(exponent).limit_denominator(1000))
    return near if abs(near - exponent) < 2e-15 else exponent


def _monomial(*factors: tuple[Expr, float]) -> Monomial:
    powers: dict[Expr, float] = {}
    for atom, exponent in factors:
        powers[atom] = _snapped(powers.get(atom, 0.0) + exponent)
    return tuple(sorted((item for item in powers.items() if item[1]), key=lambda item: item[0].rank))


def _in_range(coefficient: float) -> float:
    if not 1e-290 < abs(coefficient) < 1e290:
        raise OverflowError
    return coefficient


def _is_difference(terms: Sum) -> bool:
    """Such as x - 3 or 1 - tanh(t)**2: small where it matters, so that multiplying out would lose digits."""
    affine = all(not m or (len(m) == 1 and m[0][0].op == "var" and m[0][1] == 1) for m in terms)
    return () in terms and (affine or (len(terms) == 2 and sum(terms.values()) == 0))


class _Collector:
    def __init__(self, expand: bool) -> None:
        self.expand = expand
        self.cancelled = False
        self.work = 0
        self.atoms: dict[frozenset[tuple[Monomial, float]], Expr] = {}

    def run(self, expr: Expr) -> Expr:
        forms: dict[Expr, Sum] = {}
        for node in ordered([expr]):
            forms[node] = self.form(node, [forms[arg] for arg in node.args])
        return self.build(forms[expr])

    def spend(self, factors: int) -> None:
        self.work += factors
        if self.work > _MAX_WORK:
            raise OverflowError

    def build(self, terms: Sum) -> Expr:
        self.spend(sum(map(len, terms)) * (4 + len(terms) // 8))
        return _build(terms)

    def form(self, node: Expr, args: list[Sum]) -> Sum:
        match node.op:
            case "add":
                return self.total([*args[0].items(), *args[1].items()])
            case "sub":
                return self.total([*args[0].items(), *((m, -c) for m, c in args[1].items())])
            case "neg":
                return {monomial: -coefficient for monomial, coefficient in args[0].items()}
            case "mul":
                return self.product(*args)
            case "div":
                return self.product(args[0], self.power(args[1], -1.0))
            case "sqrt":
                return self.power(args[0], 0.5)
            case "pow" if (exponent := node.args[1].constant) is not None and abs(exponent) < 1e6:
                return self.power(args[0], exponent)
            case "where":
                node = apply("where", node.args[0], self.build(args[1]), self.build(args[2]))
            case "region":
                node = apply("region", *map(self.build, args))
        if node.op == "const" and not cancelled(node):  # else it keeps its origin, and so its error
            return {(): node.value} if node.value else {}
        return {((node, 1.0),): 1.0}

    def total(self, terms: list[tuple[Monomial, float]]) -> Sum:
        result: Sum = {}
        self.spend(sum(len(monomial) for monomial, _ in terms))
        for monomial, coefficient in terms:
            value = result[monomial] = result.get(monomial, 0.0) + coefficient
            self.cancelled |= bool(monomial) and abs(value) < 0.01 * abs(coefficient)
            if abs(value) <= _ROUNDING * abs(coefficient) < math.inf:
                del result[monomial]
        return result

    def product(self, a: Sum, b: Sum) -> Sum:
        scaling = list(a) == [()] or list(b) == [()]
        spread = scaling or (self.expand and len(a) * len(b) <= _MAX_TERMS)
        a, b = (terms if spread and not _is_difference(terms) else self.single(terms) for terms in (a, b))
        return self.total([(_monomial(*m, *n), _in_range(c * d)) for m, c in a.items() for n, d in b.items()])

    def single(self, terms: Sum) -> Sum:
        """A sum as one term. Of a - b and b - a, the first one met is the atom for both."""
        if len(terms) < 2:
            return terms
        sizes = {abs(coefficient) for coefficient in terms.values()}
        size = sizes.pop() if len(sizes) == 1 else 1.0
        signs = (-1.0, 1.0) if max(terms.values()) < 0 else (1.0, -1.0)
        scaled = {sign * size: {m: c / (sign * size) for m, c in terms.items()} for sign in signs}
        factor = next(
            (f for f, form in scaled.items() if frozenset(form.items()) in self.atoms), signs[0] * size
        )
        if (key := frozenset(scaled[factor].items())) not in self.atoms:
            self.atoms[key] = self.build(scaled[factor])
        return {((self.atoms[key], 1.0),): factor}

    def power(self, base: Sum, exponent: float) -> Sum:
        if not base:
            return {} if exponent > 0 else {(): 0.0**exponent}
        ((monomial, coefficient),) = self.single(base).items()
        # (a*b)**p = a**p * b**p and (a**q)**p = a**(q*p) need a whole p, or an a that cannot be negative.
        root = len(monomial) == 1 and coefficient > 0 and monomial[0][1] % 2 != 0
        if exponent % 1 and not root:
            return {((self.build(base), _snapped(exponent)),): 1.0}
        factors = [(atom, power * exponent) for atom, power in monomial]
        factors = [(a.args[0] if a.op == "abs" and p % 2 == 0 else a, p) for a, p in factors]
        return {_monomial(*factors): _in_range(coefficient**exponent)}


def _build(terms: Sum) -> Expr:
    sign, expr = _signed(terms)
    return sign * expr.args[0] / expr.args[1] if expr.op == "div" else sign * expr


def _signed(terms: Sum) -> tuple[float, Expr]:
    """(c, e) with c * e the sum, by Horner's rule: the atom that most terms share is pulled out first."""
    rest = dict(sorted(terms.items(), key=lambda term: [(atom.rank, p) for atom, p in term[0]]))
    parts: list[tuple[float, Expr]] = []
    while shared := [pair for pair in Counter(_directions(rest)).most_common(1) if pair[1] > 1]:
        (atom, upward), _ = shared[0]
        group = [dict(m) for m in rest if (atom, upward) in _directions({m: 0})]
        common = [
            (other, min((powers[other] for powers in group), key=abs))
            for other, exponent in group[0].items()
            if all(powers.get(other, 0) * exponent > 0 for powers in group)
        ]
        inverse = [(other, -exponent) for other, exponent in common]
        inner = {_monomial(*powers.items(), *inverse): rest.pop(tuple(powers.items())) for powers in group}
        coefficient, expr = _signed(inner)
        parts.append((coefficient, _term(tuple(common), expr)))
    parts += [(coefficient, _term(monomial, ONE)) for monomial, coefficient in rest.items()]
    if not parts:
        return 1.0, ZERO
    parts.sort(key=lambda part: (part[0] < 0, part[1].rank))
    factor = parts[0][0] if len({abs(c) for c, _ in parts}) == 1 else math.copysign(1, parts[0][0])
    total = ZERO
    for coefficient, expr in parts:
        total = apply("add" if coefficient / factor > 0 else "sub", total, abs(coefficient / factor) * expr)
    return factor, total


def _directions(terms: Sum) -> list[tuple[Expr, bool]]:
    return [(atom, exponent > 0) for monomial in terms for atom, exponent in monomial]


def _term(monomial: Monomial, expr: Expr) -> Expr:
    above = [_power(atom, p) for atom, p in monomial if p > 0]
    below = [_power(atom, -p) for atom, p in monomial if p < 0]
    return reduce(mul, [*above, expr]) / reduce(mul, below, ONE)


def _power(atom: Expr, exponent: float) -> Expr:
    return apply("sqrt", atom) if exponent == 0.5 else atom**exponent
