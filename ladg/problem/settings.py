"""The keys under `method` and `stop`: their meaning, range and default, each stated once."""

import math
from dataclasses import dataclass, field, fields
from typing import Any

from ladg.errors import InputError
from ladg.expression import Expr
from ladg.problem.keys import section, unexpected
from ladg.problem.values import Scope

MAX_DEGREE = {2: 6, 3: 4}
MAX_SUBDOMAINS = 1000
_PAPER = {
    "scheme": "local",
    "refined_layers": 2,
    "bound": "paper",
    "quadrature": "fixed",
    "conventions": "tables",
    "solver_tolerance": 1e-10,
}


def _key(default: Any, description: str, **rule: Any) -> Any:
    """The rule is `choices`, `whole` (least, most) or `up_to` (positive; with `auto`, which means None)."""
    return field(default=default, metadata={"description": description, **rule})


def _choice(description: str, *choices: str) -> Any:
    return _key(choices[0], description, choices=choices)


@dataclass(frozen=True)
class Method:
    scheme: str = _choice(
        "Local steps, global steps, or local ones while they pay.", "auto", "local", "classical"
    )
    degree: int = _key(1, "Polynomial degree: up to 6 in 2D, 4 in 3D.", whole=(1, MAX_DEGREE[2]))
    flux_degree: int = _key(0, "Of the fluxes: degree - 1 (default) or degree.", whole=(0, MAX_DEGREE[2]))
    refinement: str = _choice("Conforming, or four children with hanging nodes (2D).", "bisection", "red")
    marking_fraction: float = _key(0.7, "Marked share of the sum of squared indicators.", up_to=1)
    subdomains: tuple[Expr, ...] | None = _key(
        None, "Fixed local domains, one per iteration after the first."
    )
    preset: str | None = _key(None, "The paper's conventions; keys beside it win.", choices=("paper",))
    penalty: float | None = _key(
        None, "Interior penalty; auto follows shapes and degree.", up_to=1e12, auto=True
    )
    refined_layers: int = _key(0, "Layers of face neighbours refined with the marked cells.", whole=(0, 1000))
    unrefined_layers: int = _key(1, "Layers of vertex neighbours added to a local domain.", whole=(0, 1000))
    bound: str = _choice("The sharp bound, or that of the paper.", "sharp", "paper")
    quadrature: str = _choice("How data and true errors are integrated.", "adaptive", "fixed")
    conventions: str = _choice("Proven constants, or those of the paper's tables.", "proven", "tables")
    solver: str = _choice("The tuned linear solver, a direct one, or the paper's.", "auto", "direct", "paper")
    solver_tolerance: float | None = _key(
        None, "Relative residual; auto follows the bound.", up_to=1, auto=True
    )


@dataclass(frozen=True)
class Stop:
    tolerance: float | None = _key(None, "Stop once the bound is this small.", up_to=math.inf)
    norm: str = _choice("The bound that the tolerance applies to.", "energy", "augmented")
    iterations: int = _key(10, "Most iterations: 100 by default, 10 if stop is empty.", whole=(1, 10**6))
    cells: int = _key(2_000_000, "No refined mesh with more cells is solved.", whole=(1, math.inf))


def _read(kind: type, value: Any, key: str, scope: Scope) -> dict[str, Any]:
    rules = {entry.name: entry.metadata for entry in fields(kind)}
    given = section(value, key, rules)
    return {name: _checked(item, f"{key}.{name}", rules[name], scope) for name, item in given.items()}


def _checked(value: Any, key: str, rule: Any, scope: Scope) -> Any:
    word = value.strip().lower() if isinstance(value, str) else None
    if "choices" in rule:
        if word not in rule["choices"]:
            raise unexpected(key, " or ".join(rule["choices"]), value)
        return word
    if "whole" in rule:
        return scope.whole(value, key, *rule["whole"])
    if "up_to" in rule:
        if word == "auto" and rule.get("auto"):
            return None
        if not 0 < (number := scope.number(value, key)) <= rule["up_to"]:
            limit = f" and at most {rule['up_to']:g}" if rule["up_to"] < math.inf else ""
            raise unexpected(key, f"a number above 0{limit}", value)
        return number
    if not isinstance(value, list) or not 0 < len(value) <= MAX_SUBDOMAINS:
        raise unexpected(key, f"a list [...] of 1 to {MAX_SUBDOMAINS} conditions", value)
    return tuple(scope.condition(item, f"{key}[{index}]") for index, item in enumerate(value))


def read_method(value: Any, scope: Scope) -> Method:
    given = _read(Method, value, "method", scope)
    degree = given.get("degree", 1)
    if given.get("preset") == "paper":
        refinement = "bisection" if scope.dim == 3 else "red"
        given = _PAPER | {"penalty": 10.0 if degree == 1 else None, "refinement": refinement} | given
    method = Method(**{"flux_degree": degree - 1, **given})
    if scope.dim == 3 and degree > MAX_DEGREE[3]:
        raise unexpected("method.degree", f"at most {MAX_DEGREE[3]} in 3D", degree)
    if scope.dim == 3 and method.refinement == "red":
        raise InputError("method.refinement: red is for triangles; use bisection in 3D")
    if method.flux_degree not in (degree - 1, degree):
        wanted = f"{degree - 1} or {degree} at degree {degree}"
        raise unexpected("method.flux_degree", wanted, method.flux_degree)
    return method


def read_stop(value: Any, scope: Scope, method: Method) -> Stop:
    given = _read(Stop, value, "stop", scope)
    iterations = max(100 if given else 10, len(method.subdomains or ()) + 1)
    return Stop(**{"iterations": iterations, **given})


def written(settings: Method | Stop) -> dict[str, Any]:
    """The settings as a case file would give them. Subdomains are left to the caller, who has their text."""
    values = {entry: getattr(settings, entry.name) for entry in fields(settings)}
    return {e.name: "auto" if v is None and e.metadata.get("auto") else v for e, v in values.items()}
