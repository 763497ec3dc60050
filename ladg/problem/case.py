"""A case: a problem, a method and a stopping rule, from a file or from a mapping of the same keys."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ladg.errors import InputError
from ladg.expression.parse import quoted
from ladg.mesh.mesh import Mesh
from ladg.problem.domain import Domain, read_domain, read_path
from ladg.problem.equation import DEFAULTS, make_problem, read_equation
from ladg.problem.keys import at, section, unexpected
from ladg.problem.problem import Problem
from ladg.problem.reading import MAX_NESTING, read_case_file
from ladg.problem.settings import Method, Stop, read_settings, written
from ladg.problem.values import Scope, read_parameters

KEYS = ("mesh", "parameters", *DEFAULTS, "method", "stop", "title", "reference")
_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")


@dataclass(frozen=True, eq=False)
class Case:
    problem: Problem
    method: Method
    stop: Stop
    reference: Path | None  # the result folder of a finer run, against which errors are measured
    title: str
    path: Path | None  # None for a case made in Python
    resolved: dict[str, Any]  # for JSON, with every default; a valid case unless it held Python objects


def load_case(path: str | Path, overrides: Mapping[str, Any] | None = None) -> Case:
    """Read and check a case file. `overrides` are merged in key by key, except that `mesh` is replaced."""
    path = Path(path)
    with at(path):
        case = make_case(read_keys(path, overrides), path.parent)
    return replace(case, path=path, title=case.title or path.stem)


def check_case(path: str | Path, overrides: Mapping[str, Any] | None = None) -> None:
    """The quick part of `load_case`: keys, expressions and limits. It reads and builds no mesh."""
    path = Path(path)
    with at(path):
        _outline(read_keys(path, overrides), path.parent)


def make_case(mapping: Mapping[str, Any], base: Path = Path()) -> Case:
    """Check a mapping, which may hold a Mesh, arrays and callables. Relative paths start at `base`."""
    given, scope, domain = _outline(mapping, base)
    mesh = domain.build()
    scope = replace(scope, dim=mesh.dim, mesh=mesh)
    method, stop = read_settings(given, scope)
    problem = make_problem(read_equation(given, scope), mesh)
    reference = read_path(given["reference"], "reference", base) if "reference" in given else None
    title = str(given.get("title", ""))
    resolved = {
        "title": title or None,
        "mesh": _recorded(domain.resolved, numbers=False),
        "parameters": _recorded(given.get("parameters", {})),
        **{key: _recorded(given.get(key, default)) for key, default in DEFAULTS.items()},
        "method": written(method) | {"subdomains": _recorded(given.get("method", {}).get("subdomains"))},
        "stop": written(stop),
        "reference": reference and str(reference),
    }
    return Case(problem, method, stop, reference, title, None, resolved)


def read_keys(path: Path, overrides: Mapping[str, Any] | None) -> Any:
    """The keys of a case file with `overrides` merged in, unchecked."""
    content = read_case_file(path)
    if not overrides or not isinstance(content, Mapping):
        return content
    if "mesh" in overrides:
        content = {**content, "mesh": None}
    return merged(content, _plain(overrides))


def merged(old: Any, new: Any) -> Any:
    """`new` laid over `old`: mappings merge key by key, anything else is replaced."""
    if not (isinstance(old, Mapping) and isinstance(new, Mapping)):
        return new
    return {**old, **{key: merged(old.get(key), value) for key, value in new.items()}}


def _outline(mapping: Any, base: Path) -> tuple[dict[str, Any], Scope, Domain]:
    """Check all that needs no mesh, so that a slip is reported before a large one is built."""
    given = section(_plain(mapping), "", (*KEYS, "$schema"))
    if "mesh" not in given:
        raise InputError("mesh: missing; give {box: [[0, 0], [1, 1]], divisions: 8} or {file: plate.msh}")
    scope = Scope(read_parameters(given.get("parameters")))
    domain = read_domain(given["mesh"], scope, base)
    scope = replace(scope, dim=domain.dim)
    read_equation(given, scope)
    read_settings(given, scope)
    if not isinstance(given.get("title", ""), str | int | float):
        raise unexpected("title", "text", given["title"])
    if "reference" in given:
        read_path(given["reference"], "reference", base)
    return given, scope, domain


def _plain(value: Any, depth: int = 0) -> Any:
    """Python's values as those of a file: text keys, lists, built-in numbers. Large arrays stay."""
    if depth > MAX_NESTING:
        raise InputError(f"the case is nested more than {MAX_NESTING} deep")
    if isinstance(value, Mapping):
        return {str(key): _plain(item, depth + 1) for key, item in value.items()}
    if isinstance(value, np.generic) or (isinstance(value, np.ndarray) and value.size <= 9):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [_plain(item, depth + 1) for item in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _recorded(value: Any, *, numbers: bool = True) -> Any:
    """A value for JSON. Text such as 1e-6 becomes its number, unless it is the name of a group."""
    if isinstance(value, Mapping):
        return {key: _recorded(item, numbers=numbers and key != "group") for key, item in value.items()}
    if isinstance(value, list | np.ndarray):
        return [_recorded(item, numbers=numbers) for item in getattr(value, "tolist", lambda: value)()]
    if isinstance(value, Mesh):
        return f"<mesh of {len(value.cells)} cells>"
    if callable(value):
        return f"<callable {quoted(getattr(value, '__name__', type(value).__name__))}>"
    return float(value) if numbers and isinstance(value, str) and _NUMBER.fullmatch(value) else value
