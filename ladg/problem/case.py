"""A case: a problem, a method and a stopping rule, from a file or from a mapping of the same keys."""

import os
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ladg.errors import InputError
from ladg.expression.parse import quoted
from ladg.mesh.mesh import Mesh
from ladg.problem.domain import Domain, read_domain, read_path
from ladg.problem.equation import DEFAULTS, make_problem, read_equation, read_geometry
from ladg.problem.fields import Fields, check_fields, read_fields
from ladg.problem.keys import at, child, section, unexpected
from ladg.problem.outputs import check_intervals, check_tolerances
from ladg.problem.problem import Problem
from ladg.problem.pullback import in_straight
from ladg.problem.reading import MAX_NESTING, read_case_file
from ladg.problem.revolution import check_geometry, snapped_to_axis
from ladg.problem.settings import Method, Stop, read_settings, written
from ladg.problem.values import Scope, read_parameters, stand_ins

KEYS = ("mesh", "parameters", "fields", *DEFAULTS, "method", "stop", "title", "reference")
_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_NAMING = ("group", "periodic")  # keys whose values are names, even if they look like numbers

LoadResult = Callable[[Path], Any]  # opens a result folder and returns its Solution


@dataclass(frozen=True, eq=False)
class Case:
    problem: Problem
    method: Method
    stop: Stop
    reference: Path | None  # the result folder of a finer run, against which errors are measured
    title: str
    path: Path | None  # None for a case made in Python
    resolved: dict[str, Any]  # for JSON, with every default; a valid case unless it held Python objects
    inputs: tuple[Path, ...] = ()  # the result folders from which fields were read


def load_case(
    path: str | Path, overrides: Mapping[str, Any] | None = None, *, load_result: LoadResult | None = None
) -> Case:
    """Read and check a case file. `overrides` are merged in key by key, except that `mesh` is replaced."""
    path = Path(path)
    with at(path):
        case = make_case(read_keys(path, overrides), path.parent, load_result=load_result)
    return replace(case, path=path, title=case.title or path.stem)


def check_case(path: str | Path, overrides: Mapping[str, Any] | None = None) -> None:
    """The quick part of `load_case`: keys, expressions and limits. It reads and builds no mesh."""
    path = Path(path)
    with at(path):
        _outline(read_keys(path, overrides), path.parent)


def make_case(
    mapping: Mapping[str, Any], base: Path = Path(), *, load_result: LoadResult | None = None
) -> Case:
    """Check a mapping, which may hold a Mesh, arrays and callables. Relative paths start at `base`."""
    given, domain = _outline(mapping, base)
    mesh, geometry = domain.build(), read_geometry(given)
    check_geometry(mesh, geometry)
    mesh = mesh if geometry == "cartesian" else snapped_to_axis(mesh)
    fields = read_fields(given.get("fields"), mesh, base, geometry, load_result, domain.scale)
    scope = _scope_on(fields, given.get("parameters"))
    method, stop = read_settings(given, scope)
    problem = make_problem(read_equation(given, scope), scope, fields)
    check_intervals(stop, problem)
    reference = read_path(given["reference"], "reference", base) if "reference" in given else None
    title = str(given.get("title", ""))
    resolved = {
        "title": title or None,
        "mesh": _recorded(domain.resolved, numbers=False),
        "parameters": _recorded(given.get("parameters", {})),
        "fields": {name: _recorded_field(value, base) for name, value in given.get("fields", {}).items()},
        **{
            key: _recorded(given.get(key, default), numbers=key != "outputs")
            for key, default in DEFAULTS.items()
        },
        "geometry": geometry,
        "method": written(method) | {"subdomains": _recorded(given.get("method", {}).get("subdomains"))},
        "stop": written(stop),
        "reference": reference and str(reference),
    }
    if method.subdomains:
        method = replace(
            method, subdomains=tuple(in_straight(test, problem.chart) for test in method.subdomains)
        )
    return Case(problem, method, stop, reference, title, None, resolved, fields.results)


def _scope_on(fields: Fields, parameters: Any) -> Scope:
    components = {name: value for name, value in fields.names.items() if isinstance(value, tuple)}
    scalars = {name: value for name, value in fields.names.items() if not isinstance(value, tuple)}
    names = read_parameters(parameters, scalars | stand_ins(components))
    return Scope(names, fields.mesh.dim, fields.original or fields.mesh, fields.parents, components)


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


def _outline(mapping: Any, base: Path) -> tuple[dict[str, Any], Domain]:
    """Check all that needs no mesh, so that a slip is reported before a large one is built."""
    given = section(_plain(mapping), "", (*KEYS, "$schema"))
    if "mesh" not in given:
        raise InputError("mesh: missing; give {box: [[0, 0], [1, 1]], divisions: 8} or {file: plate.msh}")
    fields = check_fields(given.get("fields"), base)
    parts = [
        f"{name}_{part}" for name in fields if fields[name] is not False for part in ("x", "y", "z", "div")
    ]
    scope = Scope(read_parameters(given.get("parameters"), stand_ins([*fields, *parts])))
    if twice := [name for name in fields if name in given.get("parameters", {})]:
        raise InputError(f"{child('fields', twice[0])}: a parameter has this name too")
    domain = read_domain(given["mesh"], scope, base)
    scope = replace(scope, dim=domain.dim)
    equation = read_equation(given, scope)
    check_tolerances(read_settings(given, scope)[1], equation.outputs, nonlinear=equation.nonlinear)
    if not isinstance(given.get("title", ""), str | int | float):
        raise unexpected("title", "text", given["title"])
    if "reference" in given:
        read_path(given["reference"], "reference", base)
    return given, domain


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


def _recorded_field(value: Any, base: Path) -> Any:
    if not isinstance(value, Mapping):
        return None if value is None else f"<array of {len(value)} values>"
    paths = {key: str(read_path(value[key], key, base)) for key in ("file", "result") if value.get(key)}
    return dict(value) | paths


def _recorded(value: Any, *, numbers: bool = True) -> Any:
    """A value for JSON. Text such as 1e-6 becomes its number, unless it is the name of a group."""
    if isinstance(value, Mapping):
        return {key: _recorded(item, numbers=numbers and key not in _NAMING) for key, item in value.items()}
    if isinstance(value, list | np.ndarray):
        return [_recorded(item, numbers=numbers) for item in getattr(value, "tolist", lambda: value)()]
    if isinstance(value, Mesh):
        return f"<mesh of {len(value.cells)} cells>"
    if callable(value):
        return f"<callable {quoted(getattr(value, '__name__', type(value).__name__))}>"
    return float(value) if numbers and isinstance(value, str) and _NUMBER.fullmatch(value) else value
