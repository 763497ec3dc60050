"""Expressions lowered to a list of a few kinds of instruction, for the kernels that enclose them."""

import itertools
import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.expression import Expr, apply, ordered, table
from ladg.expression.tables import Polynomials, Table, exponents

# An instruction is (op, a, b, c, polynomial degree) with the numbers (p, q, r, s); a, b, c are earlier ones.
AFFINE = 0  # p + q x + r y + s z
PARAMETER = 1  # column p of the numbers given per simplex
SUM = 2  # p + q a + r b
PRODUCT = 3  # a b
CHOICE = 4  # a where c > 0, else b
MAXIMUM = 5  # the larger of a and b, known to be at least p; c = a - b
ANGLE = 6  # atan2(a, b)
POWER = 7  # a ** p; q tells if a has one of the forms below, and c is a unless the form names it
EXP, LOG, SIN, COS, SINH, COSH, TANH, ATAN, ASINH = range(8, 17)

SQUARES = 1.0  # a sum of squares of affine functions
LIFTED_SQUARE = 2.0  # a positive multiple of r + c**2 with r > 0, and p < 0

NO_POLYNOMIAL = 1000  # stands for the degree of everything else
_UNARY = {"exp": EXP, "log": LOG, "sin": SIN, "cos": COS, "sinh": SINH, "cosh": COSH}
_UNARY |= {"tanh": TANH, "atan": ATAN, "asinh": ASINH}


@dataclass(frozen=True, eq=False)
class Tape:
    code: Ints  # (instructions, 5)
    numbers: Floats  # (instructions, 4)
    outputs: Ints  # the instruction of each expression
    parameters: tuple[str | Table, ...]  # the columns given per simplex: variables, "region", and tables
    branches: bool  # holds a choice or an angle, so the side of a face matters

    @property
    def degree(self) -> int:
        return int(self.code[self.outputs, 4].max())


class _Builder:
    """Appends instructions, each once, and keeps what is affine in the coordinates in one instruction."""

    def __init__(self) -> None:
        self.code: list[tuple[int, int, int, int, int]] = []
        self.numbers: list[tuple[float, ...]] = []
        self.known: dict[tuple[object, ...], int] = {}
        self.parameters: dict[str | Table, int] = {}
        self.lowered: dict[Expr, int] = {}
        self.squares: set[int] = set()  # sums of squares of affine functions
        self.zero, self.one = self.affine(0.0), self.affine(1.0)

    def emit(self, op: int, args: tuple[int, ...], *numbers: float, degree: int = NO_POLYNOMIAL) -> int:
        a, b, c = (args * 3 + (0, 0, 0))[:3]
        key = (op, a, b, c, *numbers)
        if key not in self.known:
            self.known[key] = len(self.code)
            self.code.append((op, a, b, c, min(degree, NO_POLYNOMIAL)))
            self.numbers.append((*numbers, 0.0, 0.0, 0.0, 0.0)[:4])
            if (
                (op == AFFINE and degree == 0 and numbers[0] >= 0)
                or (op == POWER and numbers[0] == 2 and self.code[a][0] == AFFINE)
                or (op == SUM and min(numbers) >= 0 and {a, b} <= self.squares)
            ):
                self.squares.add(self.known[key])
        return self.known[key]

    def degree(self, a: int) -> int:
        return self.code[a][4]

    def constant(self, a: int) -> float | None:
        return self.numbers[a][0] if self.code[a][0] == AFFINE and self.degree(a) == 0 else None

    def affine(self, offset: float, x: float = 0.0, y: float = 0.0, z: float = 0.0) -> int:
        return self.emit(AFFINE, (), offset, x, y, z, degree=int(any((x, y, z))))

    def parameter(self, name: str | Table) -> int:
        return self.emit(PARAMETER, (), self.parameters.setdefault(name, len(self.parameters)), degree=0)

    def sum(self, offset: float, q: float, a: int, r: float = 0.0, b: int | None = None) -> int:
        (q, a), (r, b) = self.unscaled(q, a), self.unscaled(r, self.zero if b is None else b)
        if (offset, q, b) == (0.0, 1.0, self.zero):
            return a
        if a == b:
            q, r, b = q + r, 0.0, self.zero
        if self.code[a][0] == self.code[b][0] == AFFINE:
            first, *slopes = (q * u + r * v for u, v in zip(self.numbers[a], self.numbers[b], strict=True))
            return self.affine(offset + first, *slopes)
        return self.emit(SUM, (a, b), offset, q, r, degree=max(self.degree(a), self.degree(b)))

    def unscaled(self, factor: float, a: int) -> tuple[float, int]:
        """The same multiple, of what a is a multiple of."""
        if self.code[a][0] == SUM and self.code[a][2] == self.zero and self.numbers[a][0] == 0:
            return factor * self.numbers[a][1], self.code[a][1]
        return factor, a

    def difference(self, a: int, b: int) -> int:
        return self.sum(0.0, 1.0, a, -1.0, b)

    def product(self, a: int, b: int) -> int:
        for one, other in ((a, b), (b, a)):
            if (factor := self.constant(one)) is not None:
                return self.sum(0.0, factor, other)
        if a == b:
            return self.power(a, 2.0)
        return self.emit(PRODUCT, (min(a, b), max(a, b)), degree=self.degree(a) + self.degree(b))

    def power(self, a: int, exponent: float) -> int:
        if base := self.constant(a):
            with np.errstate(all="ignore"):
                return self.affine(float(np.power(base, exponent)))
        if self.code[a][0] == POWER and self.numbers[a][0] % 1:  # its base is not negative
            return self.power(self.code[a][1], self.numbers[a][0] * exponent)
        if exponent == 1:
            return a
        if exponent > 0 and float(exponent).is_integer():
            return self.emit(POWER, (a,), exponent, degree=self.degree(a) * int(exponent))
        if exponent < 0 and float(exponent).is_integer():  # the factors of a denominator have sharper bounds
            op, first, second = self.code[a][:3]
            if op == POWER:
                return self.power(first, self.numbers[a][0] * exponent)
            if op == PRODUCT:
                return self.product(self.power(first, exponent), self.power(second, exponent))
        if exponent < 0 and a not in self.squares and (form := self.lifted_square(a)):
            return self.emit(POWER, (a, a, form[0]), exponent, LIFTED_SQUARE, form[1])
        return self.emit(POWER, (a,), exponent, SQUARES * (a in self.squares))

    def lifted_square(self, a: int) -> tuple[int, float] | None:
        """(c, r) if a is a positive multiple of r + c**2, with r > 0."""
        offset, factor = 0.0, 1.0
        while self.code[a][0] == SUM:
            (first, second), (p, q, r) = self.code[a][1:3], self.numbers[a][:3]
            if self.constant(first) is not None:
                first, second, q, r = second, first, r, q
            if (number := self.constant(second)) is None:
                return None
            a, offset, factor = first, offset + factor * (p + r * number), factor * q
        square = self.code[a][0] == POWER and self.numbers[a][0] == 2
        return (self.code[a][1], offset / factor) if square and offset > 0 and factor > 0 else None

    def general_power(self, a: int, b: int) -> int:
        if (exponent := self.constant(b)) is not None:
            return self.power(a, exponent)
        if (base := self.constant(a)) is not None and base > 0:
            return self.emit(EXP, (self.sum(0.0, math.log(base), b),))
        size = self.emit(EXP, (self.product(b, self.emit(LOG, (self.absolute(a),))),))
        sign = self.emit(COS, (self.sum(0.0, math.pi, b),))  # a negative base needs a whole exponent
        return self.choice(self.sum(0.0, -1.0, a), self.product(sign, size), size)

    def choice(self, test: int, a: int, b: int) -> int:
        return a if a == b else self.emit(CHOICE, (a, b, test))

    def maximum(self, a: int, b: int, floor: float = -math.inf) -> int:
        return self.emit(MAXIMUM, (a, b, self.difference(a, b)), floor)

    def absolute(self, a: int) -> int:
        return self.maximum(a, self.sum(0.0, -1.0, a), 0.0)

    def unfold(self, node: Expr) -> Expr:
        """abs(u) as max(u, -u)."""
        if node.op != "abs":
            return node
        unfolded = apply("max", node.args[0], -node.args[0])
        for new in (unfolded.args[1], unfolded):
            if new not in self.lowered:
                self.lowered[new] = self.lower(new)
        return unfolded

    def exceeds(self, u: Expr, v: Expr, a: int, b: int, depth: int = 6) -> int:
        """a where u > v, else b. A comparison with a max or a min becomes two, which are easier to decide."""
        u, v = self.unfold(u), self.unfold(v)
        if depth and u.op in ("max", "min"):
            second = self.exceeds(u.args[1], v, a, b, depth - 1)
            return self.exceeds(u.args[0], v, *((a, second) if u.op == "max" else (second, b)), depth - 1)
        if depth and v.op in ("max", "min"):
            second = self.exceeds(u, v.args[1], a, b, depth - 1)
            return self.exceeds(u, v.args[0], *((a, second) if v.op == "min" else (second, b)), depth - 1)
        return self.choice(self.difference(self.lowered[u], self.lowered[v]), a, b)

    def where(self, test: Expr, a: int, b: int) -> int:
        if test.op not in ("lt", "le", "eq"):
            return self.choice(self.lowered[test], a, b)
        u, v = test.args
        if test.op == "lt":
            return self.exceeds(v, u, a, b)
        return self.exceeds(u, v, b, self.exceeds(v, u, b, a) if test.op == "eq" else a)

    def truth(self, node: Expr) -> int:
        value = self.lowered[node]
        if node.op in ("lt", "le", "eq", "and", "or", "not"):
            return value
        return self.choice(value, self.one, self.choice(self.sum(0.0, -1.0, value), self.one, self.zero))

    def by_region(self, args: list[int], first: int) -> int:
        if len(args) == 1:
            return args[0]
        half = len(args) // 2
        test = self.sum(0.5 - first - half, 1.0, self.parameter("region"))
        return self.choice(
            test, self.by_region(args[half:], first + half), self.by_region(args[:half], first)
        )

    def column(self, values: Floats) -> int:
        """A number for each region label. Equal columns are one parameter."""
        if (node := table(values)) not in self.lowered:
            self.lowered[node] = self.lower(node)
        return self.lowered[node]

    def multiply_add(self, a: int, b: int, c: int) -> int:
        """a b + c, for a finite a and b."""
        if self.zero in (a, b):
            return c
        return self.product(a, b) if c == self.zero else self.sum(0.0, 1.0, self.product(a, b), 1.0, c)

    def polynomial(self, pieces: Polynomials) -> int:
        """Horner's rule in the local coordinates, one axis after the other."""
        (centres, slopes), axes = pieces.frames, range(pieces.dim)
        offsets = [self.difference(self.affine(0.0, *np.eye(3)[j]), self.column(centres[:, j])) for j in axes]
        local = [self.zero] * pieces.dim
        for i, j in itertools.product(axes, axes):
            local[i] = self.multiply_add(self.column(slopes[:, i, j]), offsets[j], local[i])
        columns = {tuple(power): n for n, power in enumerate(exponents(pieces.dim, pieces.degree).tolist())}

        def horner(powers: tuple[int, ...]) -> int:
            if len(powers) == pieces.dim:
                return self.column(pieces.coefficients[:, columns[powers]])
            total = self.zero
            for power in range(pieces.degree - sum(powers), -1, -1):
                total = self.multiply_add(total, local[len(powers)], horner((*powers, power)))
            return total

        return horner(())

    def lower(self, node: Expr) -> int:
        if node.op in ("table", "polynomial"):
            return self.parameter(node.value) if node.op == "table" else self.polynomial(node.value)
        if node.op == "const":
            return self.affine(node.value)
        if node.op == "var":
            slopes = [float(node.value == name) for name in "xyz"]
            return self.affine(0.0, *slopes) if any(slopes) else self.parameter(node.value)
        args = [self.lowered[arg] for arg in node.args]
        a, b = args[0], args[-1]
        match node.op:
            case "add" | "sub":
                return self.sum(0.0, 1.0, a, 1.0 if node.op == "add" else -1.0, b)
            case "neg":
                return self.sum(0.0, -1.0, a)
            case "mul":
                return self.product(a, b)
            case "div":
                return self.product(a, self.power(b, -1.0))
            case "pow":
                return self.general_power(a, b)
            case "sqrt":
                return self.power(a, 0.5)
            case "abs":
                return self.absolute(a)
            case "max":
                return self.maximum(a, b)
            case "min":
                return self.sum(0.0, -1.0, self.maximum(self.sum(0.0, -1.0, a), self.sum(0.0, -1.0, b)))
            case "sign":
                negative = self.choice(self.sum(0.0, -1.0, a), self.affine(-1.0), self.zero)
                return self.choice(a, self.one, negative)
            case "lt" | "le" | "eq":
                return self.where(node, self.one, self.zero)
            case "not":
                return self.sum(1.0, -1.0, self.truth(node.args[0]))
            case "and":
                return self.choice(self.truth(node.args[0]), self.truth(node.args[1]), self.zero)
            case "or":
                return self.choice(self.truth(node.args[0]), self.one, self.truth(node.args[1]))
            case "where":
                return self.where(node.args[0], args[1], b)
            case "region":
                return self.by_region(args, 0)
            case "atan2":
                return self.emit(ANGLE, (a, b))
            case "tan":
                return self.product(self.emit(SIN, (a,)), self.power(self.emit(COS, (a,)), -1.0))
            case "asin" | "acos":
                other = self.power(self.sum(1.0, -1.0, self.power(a, 2.0)), 0.5)
                return self.emit(ANGLE, (a, other) if node.op == "asin" else (other, a))
            case "acosh":
                return self.emit(ASINH, (self.power(self.sum(-1.0, 1.0, self.power(a, 2.0)), 0.5),))
            case "atanh":
                above, below = (self.emit(LOG, (self.sum(1.0, sign, a),)) for sign in (1.0, -1.0))
                return self.sum(0.0, 0.5, above, -0.5, below)
        return self.emit(_UNARY[node.op], (a,))


@lru_cache(maxsize=128)
def compile_tape(exprs: tuple[Expr, ...]) -> Tape:
    """The tape of expressions that hold no call."""
    builder = _Builder()
    for node in ordered(exprs):
        builder.lowered[node] = builder.lower(node)
    outputs = [builder.lowered[expr] for expr in exprs]
    needed = {0, *outputs}
    for index in reversed(range(len(builder.code))):
        if index in needed:
            needed.update(builder.code[index][1:4])
    kept = sorted(needed)
    code = np.array(builder.code, dtype=np.int64)[kept]
    code[:, 1:4] = np.searchsorted(kept, code[:, 1:4])
    numbers = np.array(builder.numbers, dtype=np.float64)[kept]
    branches = bool(np.isin(code[:, 0], (CHOICE, ANGLE)).any())
    parameters = tuple(builder.parameters)
    return Tape(code, numbers, np.searchsorted(kept, outputs), parameters, branches)
