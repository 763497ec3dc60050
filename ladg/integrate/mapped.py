"""Enclosures of data that holds a polynomial by region label: the map of curved cells, or a field.

Its parts that are quotients of polynomials are enclosed on a grid, and the other parts by their series.
Sums, products and smooth functions join the two.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ladg.expression import Expr, ordered, variable
from ladg.expression.nodes import ONE, ZERO, apply
from ladg.integrate.data import Data
from ladg.integrate.rational import Bounds, enclose_quotients, enclose_root, is_affordable, quotients
from ladg.integrate.series import bound_series
from ladg.integrate.tape import compile_tape

_SMOOTH = ("sqrt", "exp", "log", "sin", "cos", "sinh", "cosh", "tanh", "atan", "asinh")

BySeries = Callable[[Data, Sequence[int]], Bounds]


def polynomials_in(exprs: Sequence[Expr]) -> list[Expr]:
    return [node for node in ordered(exprs) if node.op == "polynomial"]


def _sum(a: Bounds, b: Bounds) -> Bounds:
    return Bounds(*(one + other for one, other in zip(a, b, strict=True)))


def _negative(a: Bounds) -> Bounds:
    return Bounds(-a.upper, -a.lower, a.remainders)


def _product(a: Bounds, b: Bounds) -> Bounds:
    """With a = sum of a_i + rest, where a_i is the difference of its approximations of degree i and i - 1."""
    ends = np.array([a.lower * b.lower, a.lower * b.upper, a.upper * b.lower, a.upper * b.upper])
    terms = np.vstack([np.maximum(-a.lower, a.upper), a.remainders[1:] + a.remainders[:-1]])
    remainders = a.remainders * np.maximum(-b.lower, b.upper)
    for degree, term in enumerate(terms):
        remainders[degree:] += term * b.remainders[: len(terms) - degree]
    remainders[0] = np.minimum(remainders[0], np.ptp(ends, axis=0) / 2)
    return Bounds(ends.min(axis=0), ends.max(axis=0), np.minimum.accumulate(remainders))


def _composed(node: Expr, inner: Bounds) -> Bounds:
    """g(a) as Taylor's polynomial of g in z = (a - middle) / radius, over the range of a."""
    outer = apply(node.op, *(variable("x") if arg is _operands(node)[0] else arg for arg in node.args))
    ends, count = np.nan_to_num(np.stack([inner.lower, inner.upper], axis=1)), len(inner.remainders)
    middle, radius = ends.mean(axis=1, keepdims=True), np.ptp(ends, axis=1) / 2
    tape, steps = compile_tape((outer,)), (ends - middle)[:, None, :, None]
    series = bound_series(tape, ends[..., None], steps, None, np.empty((len(ends), 0, 2)), count)
    terms = series.coefficients[0, :, 0, 1:].T  # of z, z^2, ...; each also bounds the rest before it
    power = z = Bounds(-np.ones(len(ends)), np.ones(len(ends)), inner.remainders / radius)
    remainders = terms.copy()
    for degree in range(1, count):
        remainders[degree:] += terms[degree - 1] * power.remainders[degree:]
        power = _product(z, power)
    remainders[0] = np.fmin(remainders[0], series.coefficients[0, :, 0, 0])
    remainders[:, ~np.isfinite(inner.upper - inner.lower)] = np.nan
    return Bounds(series.lower[0], series.upper[0], np.minimum.accumulate(remainders))


def _operands(node: Expr) -> tuple[Expr, ...]:
    """Those of a sum, a product or a smooth function; a quotient is a product with an inverse."""
    if node.op == "div":
        return node.args[1:] if node.args[0] is ONE else (node.args[0], ONE / node.args[1])
    if node.op in _SMOOTH or (node.op == "pow" and node.args[1].op == "const"):
        return node.args[:1]
    return node.args if node.op in ("add", "sub", "neg", "mul") else ()


def _joined(node: Expr, operands: list[Bounds]) -> Bounds:
    if len(operands) == 1:
        return _negative(*operands) if node.op == "neg" else _composed(node, *operands)
    a, b = operands
    return _product(a, b) if node.op in ("mul", "div") else _sum(a, b if node.op == "add" else _negative(b))


def _is_polynomial(node: Expr, dim: int) -> bool:
    form = quotients([node]).get(node)
    return form is not None and form.denominator is ONE and is_affordable(form, dim)


def _in_parts(data: Data, degrees: Sequence[int], by_series: BySeries) -> list[Bounds]:
    parts: dict[Expr, None] = {}  # each after its operands
    rational, roots, plain = [], [], []
    stack = [(expr, False) for expr in data.exprs]
    while stack:
        node, ready = stack.pop()
        if ready:
            parts[node] = None
        elif node not in parts:
            form, mapped = quotients([node]).get(node), polynomials_in([node])
            stack.append((node, True))
            if mapped and form and is_affordable(form, data.dim):
                rational.append(node)
            elif mapped and node.op == "sqrt" and data.dim < 3 and _is_polynomial(node.args[0], data.dim):
                roots.append(node)  # the stretch of a curved face
            elif mapped and _operands(node):
                stack += [(operand, False) for operand in _operands(node)]
            else:
                plain.append(node)
    every = range(max(degrees) + 1)
    found = {node: by_series(replace(data, exprs=(node,)), every) for node in plain}
    found |= {node: enclose_root(replace(data, exprs=(node,)), every[-1]) for node in roots}
    if rational:
        asked = degrees if len(rational) == len(parts) else every
        found.update(
            zip(rational, enclose_quotients(replace(data, exprs=tuple(rational)), asked), strict=True)
        )
    with np.errstate(all="ignore"):
        for node in (node for node in parts if node not in found):
            found[node] = _joined(node, [found[operand] for operand in _operands(node)])
    return [found[e]._replace(remainders=found[e].remainders[list(degrees)]) for e in data.exprs]


def enclose_mapped(data: Data, degrees: Sequence[int], by_series: BySeries) -> list[Bounds]:
    """For each of the expressions, with the remainders of `degrees`. `by_series` encloses a single one."""
    leaves, asked = polynomials_in(data.exprs), [0, *degrees]
    active = np.any([leaf.value.nonzero[data.regions] for leaf in leaves], axis=0)
    tables = np.empty((len(data.exprs), 2 + len(asked), len(data)))
    if len(cells := np.flatnonzero(active)):
        tables[..., cells] = [np.vstack(found) for found in _in_parts(data.take(cells), asked, by_series)]
    straight = np.flatnonzero(~active)
    for table, expr in zip(tables, data.exprs, strict=True):
        failed = cells[~np.isfinite(table[:, cells]).all(axis=0)]
        for rows, formula in (straight, _without(expr, leaves)), (failed, expr):
            if len(rows):
                table[:, rows] = np.vstack(by_series(replace(data.take(rows), exprs=(formula,)), asked))
    return [Bounds(table[0], table[1], table[3:]) for table in tables]


def _without(expr: Expr, leaves: list[Expr]) -> Expr:
    """With 0 in their place."""
    new = dict.fromkeys(leaves, ZERO)
    for node in ordered([expr]):
        if node not in new:
            new[node] = apply(node.op, *(new[arg] for arg in node.args)) if node.args else node
    return new[expr]
