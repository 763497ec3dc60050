"""Expressions as data: parsed against a small grammar, differentiated and evaluated on arrays."""

from ladg.expression.derivative import derivative
from ladg.expression.evaluate import evaluate
from ladg.expression.nodes import (
    Expr,
    apply,
    by_label,
    call,
    constant,
    ordered,
    polynomial,
    relabel,
    substitute,
    table,
    variable,
)
from ladg.expression.parse import parse

__all__ = [
    "Expr",
    "apply",
    "by_label",
    "call",
    "constant",
    "derivative",
    "evaluate",
    "ordered",
    "parse",
    "polynomial",
    "relabel",
    "substitute",
    "table",
    "variable",
]
