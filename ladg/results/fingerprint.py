"""A digest of the problem and the method, by which a run knows its own results.

It is taken from the parsed case, so paths, comments, the title and the names of parameters do not
enter. Nor do the stopping rules and the profiles, which may change while a run goes on. A field of a
record enters by its name, and only if it differs from its default, so a new option changes nothing.
"""

import hashlib
from collections.abc import Mapping
from dataclasses import MISSING, fields, is_dataclass
from typing import Any

import numpy as np

from ladg.dg.solution import Solution
from ladg.expression import Expr, ordered
from ladg.problem.case import Case

_DERIVED = ("divergence", "caveats")  # of a problem: they follow from its other fields
_DESCRIPTIVE = ("region_groups", "boundary_groups", "inner_groups", "notices", "cell_arrays", "point_arrays")


class _OpaqueError(Exception):
    """The case holds a Python callable."""


def fingerprint(case: Case, reference: Solution | None) -> str | None:
    """None if the case holds a Python callable, since nothing can tell whether that has changed."""
    problem, mesh = case.problem, case.problem.mesh
    content = _without(given(problem), _DERIVED) | {
        "mesh": _without(given(mesh), _DESCRIPTIVE) | {"tags": mesh.region_tags()},
        "outputs": {output.name: output for output in problem.outputs if output.kind != "line"},
        "method": case.method,
        "reference": None if reference is None else (reference.points, reference.cells, reference.values),
    }
    return digest(content)


def given(record: Any) -> dict[str, Any]:
    """The fields of a dataclass that differ from their defaults."""
    values = {}
    for field in fields(record):
        value = getattr(record, field.name)
        default = field.default if field.default_factory is MISSING else field.default_factory()
        if isinstance(value, np.ndarray) or value != default:
            values[field.name] = value
    return values


def digest(content: Any) -> str | None:
    """Of nested records, sequences, arrays, expressions and numbers; None if there is a callable."""
    try:
        return _digest(content, {})
    except _OpaqueError:
        return None


def _without(values: Mapping[str, Any], names: tuple[str, ...]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if name not in names}


def _digest(item: Any, known: dict[Expr, str]) -> str:
    if isinstance(item, Expr):
        if item.opaque:
            raise _OpaqueError
        if item not in known:
            for node in ordered([item]):  # the text of a table or of polynomials is a digest of their numbers
                known[node] = _digest((node.op, str(node.value), *(known[arg] for arg in node.args)), known)
        return known[item]
    if isinstance(item, np.ndarray):
        data = np.ascontiguousarray(item, "<f8" if item.dtype.kind == "f" else "<i8")
        return hashlib.sha256(data.data).hexdigest()
    if is_dataclass(item):
        item = given(item)
    if isinstance(item, Mapping):
        item = [(name, item[name]) for name in sorted(item)]
    text = " ".join(_digest(part, known) for part in item) if isinstance(item, tuple | list) else str(item)
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()
