"""A digest of everything that decides the iterates of a run.

It is taken from the parsed case, so paths, comments, the title and the names of parameters do not
enter. Nor do the stopping rules: they decide only how far a run goes.
"""

import hashlib
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from ladg.dg.solution import Solution
from ladg.expression import Expr, ordered
from ladg.problem.case import Case


class _OpaqueError(Exception):
    """The case holds a Python callable."""


def fingerprint(case: Case, reference: Solution | None) -> str | None:
    """None if the case holds a Python callable, since nothing can tell whether that has changed."""
    problem, mesh = case.problem, case.problem.mesh
    content = (
        (mesh.points, mesh.cells, mesh.regions, mesh.sides, mesh.region_tags()),
        (problem.diffusion, problem.velocity, problem.reaction, problem.source, problem.exact),
        [[("kind", c.kind), ("value", c.value)] for c in problem.conditions],
        case.method,
        None if reference is None else (reference.points, reference.cells, reference.values),
    )
    try:
        return _digest(content, {})
    except _OpaqueError:
        return None


def _digest(item: Any, known: dict[Expr, str]) -> str:
    if isinstance(item, Expr):
        if item.opaque:
            raise _OpaqueError
        if item not in known:
            for node in ordered([item]):
                known[node] = _digest((node.op, node.value, *(known[arg] for arg in node.args)), known)
        return known[item]
    if isinstance(item, np.ndarray):
        data = np.ascontiguousarray(item, "<f8" if item.dtype.kind == "f" else "<i8")
        return hashlib.sha256(data.data).hexdigest()
    if is_dataclass(item):
        item = [(field.name, getattr(item, field.name)) for field in fields(item)]
    text = " ".join(_digest(part, known) for part in item) if isinstance(item, tuple | list) else str(item)
    return hashlib.sha256(text.encode()).hexdigest()
