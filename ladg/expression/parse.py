"""The grammar of expressions, by precedence climbing. Text only ever becomes nodes."""

import difflib
import math
import re
from collections.abc import Callable, Iterable, Mapping
from functools import partial, reduce
from typing import NoReturn

from ladg.errors import InputError
from ladg.expression.nodes import Expr, apply, constant

MAX_LENGTH = 100_000
MAX_DEPTH = 150
MAX_NODES = 20_000
DECIMAL_COMMA = "write decimals with a point, as in 0.5"
KEYWORDS = ("and", "or", "not")

_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<name>[^\W\d]\w*)|\*\*|[<>=!]=|\S"
)
_TYPESET = str.maketrans(
    {"\N{MINUS SIGN}": "-", "\N{EN DASH}": "-", "\N{MULTIPLICATION SIGN}": "*", "\N{MIDDLE DOT}": "*"}
    | {"\N{LESS-THAN OR EQUAL TO}": "<=", "\N{GREATER-THAN OR EQUAL TO}": ">=", "\N{ZERO WIDTH SPACE}": " "}
)
_OR, _AND, _NOT, _COMPARE, _SUM, _PRODUCT, _SIGN, _POWER = range(1, 9)
_COMPARISONS = {"<": "lt", "<=": "le", ">": "gt", ">=": "ge", "==": "eq", "!=": "ne"}
_BINARY = {
    "or": ("or", _OR),
    "and": ("and", _AND),
    **{symbol: (op, _COMPARE) for symbol, op in _COMPARISONS.items()},
    "+": ("add", _SUM),
    "-": ("sub", _SUM),
    "*": ("mul", _PRODUCT),
    "/": ("div", _PRODUCT),
    "**": ("pow", _POWER),
    "^": ("pow", _POWER),
}
_HINTS = {
    "=": "compare with ==",
    "&": "write 'and'",
    "|": "write 'or', or abs(...)",
    "!": "write 'not'",
    "if": "write where(condition, a, b)",
    "?": "write where(condition, a, b)",
}


def _functions() -> dict[str, tuple[int, Callable[..., Expr]]]:
    """Name -> (number of arguments, or 0 for two or more; builder)."""
    table: dict[str, tuple[int, Callable[..., Expr]]] = {
        name: (1, partial(apply, name)) for name in ("abs", "sign", "sqrt", "exp", "log")
    }
    for name, reciprocal in (("sin", "csc"), ("cos", "sec"), ("tan", "cot")):
        for end in ("", "h"):
            op = name + end
            table[op] = 1, partial(apply, op)
            table[reciprocal + end] = 1, partial(lambda op, a: 1 / apply(op, a), op)
            table["a" + op] = table["arc" + op] = 1, partial(apply, "a" + op)
    for op in ("min", "max"):
        table[op] = 0, partial(lambda op, *args: reduce(partial(apply, op), args), op)
    table["atan2"] = table["arctan2"] = 2, partial(apply, "atan2")
    table["where"] = 3, partial(apply, "where")
    return table


FUNCTIONS = _functions()


def quoted(text: object, limit: int = 40) -> str:
    """A user's text for a message: on one line, short, and without control characters."""
    text = str(text)
    return repr(text if len(text) <= limit else text[: limit - 3] + "...")


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest known one, or a list of them."""
    names = list(known)
    lowered = {name.lower(): name for name in names}
    if near := difflib.get_close_matches(word[:80].lower(), lowered, n=1, cutoff=0.65):
        return f"did you mean {quoted(lowered[near[0]])}?"
    return "known: " + ", ".join(names[:14]) + (", ..." if len(names) > 14 else "")


def names_in(text: str) -> list[str]:
    """The names that `text` uses as values, not as functions."""
    tokens = list(_TOKEN.finditer(text[:MAX_LENGTH].translate(_TYPESET)))
    following = [token[0] for token in tokens[1:]] + [""]
    return [t[0] for t, after in zip(tokens, following, strict=False) if t["name"] and after != "("]


def parse(text: str, names: Mapping[str, Expr]) -> Expr:
    """Parse with Python's precedence, ``^`` being ``**``. `names` holds all that is known besides pi.

    Raises InputError with the cause; the caller adds the file and the key.
    """
    if len(text) > MAX_LENGTH:
        raise InputError(f"the expression has {len(text):,} characters; the limit is {MAX_LENGTH:,}")
    parser = _Parser(text.translate(_TYPESET), names)
    expr = parser.whole()
    nodes = _own_nodes(expr, parser.named)
    if len(nodes) > MAX_NODES:
        raise InputError(f"the expression has {len(nodes):,} operations; the limit is {MAX_NODES:,}")
    for node in nodes:
        if node.op == "const" and not math.isfinite(node.value):
            cause = "is not a real number (NaN)" if math.isnan(node.value) else "is infinite or too large"
            raise InputError(f"{'' if node is expr else 'a part of '}{quoted(text)} {cause}")
        if node.op == "div" and node.args[1].constant == 0:
            raise InputError(f"{quoted(text)} divides by zero")
    return expr


def _own_nodes(expr: Expr, named: set[Expr]) -> list[Expr]:
    """The nodes down to the `named` ones. Walking those again would make a chain of names quadratic."""
    nodes, seen = [expr], {expr}
    for node in nodes:
        if node not in named:
            nodes += (new := [arg for arg in dict.fromkeys(node.args) if arg not in seen])
            seen.update(new)
    return nodes[::-1]


class _Parser:
    def __init__(self, text: str, names: Mapping[str, Expr]) -> None:
        self.text, self.names = text, names
        self.tokens = list(_TOKEN.finditer(text))
        self.position = self.depth = 0
        self.named: set[Expr] = set()

    @property
    def ahead(self) -> str:
        return self.tokens[self.position][0] if self.position < len(self.tokens) else ""

    def accept(self, symbol: str) -> bool:
        found = self.ahead == symbol
        self.position += found
        return found

    def at_decimal_comma(self) -> bool:
        if self.ahead != ",":
            return False
        at = self.tokens[self.position].start()
        after_number = self.position == 0 or self.tokens[self.position - 1][0].isdecimal()
        return after_number and self.text[at + 1 : at + 2].isdecimal() and self.text[at - 1] != " "

    def fail(self, expected: str) -> NoReturn:
        if not self.ahead:
            raise InputError(f"{quoted(self.text)} ends where {expected} should follow")
        if self.at_decimal_comma():
            raise InputError(f"{quoted(self.text)} has a decimal comma; {DECIMAL_COMMA}")
        token = self.tokens[self.position]
        hint = _HINTS.get(token[0], f"expected {expected}")
        if token[0] not in (*_HINTS, *KEYWORDS) and (token["name"] or token[0] == "("):
            hint += "; a product needs *"
        raise InputError(
            f"unexpected {quoted(token[0])} at character {token.start() + 1} of {quoted(self.text)}; {hint}"
        )

    def whole(self) -> Expr:
        if not self.tokens:
            raise InputError("the expression is empty")
        expr = self.expression(_OR)
        if self.ahead:
            self.fail("an operator")
        return expr

    def expression(self, weakest: int) -> Expr:
        """All that is bound together by operators of at least this precedence."""
        self.depth += 1
        if self.depth > MAX_DEPTH:
            raise InputError(f"the expression is nested more than {MAX_DEPTH} deep")
        left = self.operand(weakest)
        compared = None  # the right side of the last comparison: a < b < c means a < b and b < c
        while self.ahead in _BINARY and _BINARY[self.ahead][1] >= weakest:
            op, level = _BINARY[self.ahead]
            self.position += 1
            right = self.expression(_SIGN if level == _POWER else level + 1)
            if level == _COMPARE and compared is not None:
                left = apply("and", left, apply(op, compared, right))
            else:
                left = apply(op, left, right)
            compared = right if level == _COMPARE else None
        self.depth -= 1
        return left

    def operand(self, weakest: int) -> Expr:
        if weakest <= _NOT and self.accept("not"):
            return apply("not", self.expression(_NOT))
        if self.accept("-"):
            return -self.expression(_SIGN)
        if self.accept("+"):
            return self.expression(_SIGN)
        if self.accept("("):
            inner = self.expression(_OR)
            if not self.accept(")"):
                self.fail("')'")
            return inner
        if not self.ahead or self.ahead in KEYWORDS or not self.tokens[self.position].lastgroup:
            self.fail("a number, a name or '('")
        token = self.tokens[self.position]
        self.position += 1
        if token["number"]:
            return constant(float(token[0]))
        return self.function(token[0]) if self.accept("(") else self.value(token[0])

    def value(self, name: str) -> Expr:
        if name in self.names:
            self.named.add(self.names[name])
            return self.names[name]
        if name in ("pi", "\N{GREEK SMALL LETTER PI}"):
            return constant(math.pi)
        if name in FUNCTIONS:
            raise InputError(f"{name} is a function; write {name}(...)")
        hint = "write exp(1)" if name == "e" else suggestion(name, [*self.names, "pi"])
        raise InputError(f"unknown name {quoted(name)}; {hint}")

    def function(self, name: str) -> Expr:
        if name not in FUNCTIONS:
            if name in self.names or name == "pi":
                raise InputError(f"{quoted(name)} is not a function; a product needs *")
            hint = "write log" if name == "ln" else suggestion(name, FUNCTIONS)
            raise InputError(f"unknown function {quoted(name)}; {hint}")
        count, build = FUNCTIONS[name]
        args, doubtful = [self.expression(_OR)], False
        while self.ahead == ",":
            doubtful |= self.at_decimal_comma()
            self.position += 1
            args.append(self.expression(_OR))
        if not self.accept(")"):
            self.fail("',' or ')'")
        if doubtful and len(args) > (count or 2):
            raise InputError(
                f"{name}(...) seems to hold a decimal comma; {DECIMAL_COMMA}, and a space between arguments"
            )
        if len(args) != (count or max(len(args), 2)):
            wanted = {0: "2 or more arguments", 1: "1 argument"}.get(count, f"{count} arguments")
            raise InputError(f"{name} takes {wanted}, not {len(args)}")
        return build(*args)
