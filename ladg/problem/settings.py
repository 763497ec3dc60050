"""The keys under `method` and `stop`: their meaning, range and default, each stated once."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

from ladg.errors import InputError
from ladg.expression import Expr
from ladg.problem.keys import child, section, unexpected
from ladg.problem.values import Scope

MAX_DEGREE = {1: 6, 2: 6, 3: 4}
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
    """The rule is `choices`, `whole` (least, most), `up_to` (positive) or `form`. `auto` stands for None."""
    return field(default=default, metadata={"description": description, **rule})


def _choice(description: str, *choices: str) -> Any:
    return _key(choices[0], description, choices=choices)


class Tolerance(NamedTuple):
    """An absolute size, or a share: 1 % is (0.01, True)."""

    value: float
    relative: bool = False

    def written(self) -> float | str:
        return f"{100 * self.value:.15g}%" if self.relative else self.value


@dataclass(frozen=True)
class Method:
    scheme: str = _choice(
        "Local steps, global steps, or local ones while they pay.", "auto", "local", "classical"
    )
    degree: int | None = _key(
        1, "Polynomial degree: up to 6, or 4 in 3D; auto lets the run choose.", whole=(1, 6), auto=True
    )
    flux_degree: int | None = _key(None, "Of the fluxes: degree - 1 or degree.", whole=(0, 6))
    refinement: str = _choice(
        "Conforming, four children with hanging nodes (2D), cuts across layers, or the run's choice.",
        *("bisection", "red", "directional", "auto"),
    )
    marking_fraction: float = _key(0.7, "Marked share of the sum of squared indicators.", up_to=1)
    subdomains: tuple[Expr, ...] | None = _key(
        None, "Fixed local domains, one per iteration after the first.", form="conditions"
    )
    preset: str | None = _key(None, "The paper's conventions; keys beside it win.", choices=("paper",))
    penalty: float | None = _key(
        None, "Interior penalty; auto follows shapes and degree.", up_to=1e12, auto=True
    )
    refined_layers: int = _key(0, "Layers of face neighbours refined with the marked cells.", whole=(0, 1000))
    unrefined_layers: int = _key(1, "Layers of vertex neighbours added to a local domain.", whole=(0, 1000))
    bound: str = _choice("The sharp bound, the paper's, or one from both sides.", "sharp", "paper", "bracket")
    quadrature: str = _choice("How data and true errors are integrated.", "adaptive", "fixed")
    conventions: str = _choice("Proven constants, or those of the paper's tables.", "proven", "tables")
    solver: str = _choice("The tuned linear solver, a direct one, or the paper's.", "auto", "direct", "paper")
    solver_tolerance: float | None = _key(
        None, "Relative residual; auto follows the bound.", up_to=1, auto=True
    )


@dataclass(frozen=True)
class Stop:
    tolerance: float | None = _key(
        None,
        "Stop once the bound is this small; with %, as a share of the solution's norm.",
        form="tolerance",
    )
    norm: str = _choice("The bound that the tolerance applies to.", "energy", "augmented")
    iterations: int = _key(10, "Most iterations: 100 by default, 10 if stop is empty.", whole=(1, 10**6))
    cells: int = _key(2_000_000, "No refined mesh with more cells is solved.", whole=(1, math.inf))
    outputs: Mapping[str, Tolerance] = field(
        default_factory=dict,
        metadata={
            "description": "By output, half the interval's width; relative with %.",
            "form": "tolerances",
        },
    )
    relative: bool = False  # `tolerance` is a share of the solution's energy norm; not a key

    @property
    def has_goal(self) -> bool:
        """Whether there is any tolerance to meet."""
        return self.tolerance is not None or bool(self.outputs)

    def absolute(self, norm: float) -> float:
        """The tolerance on the bound, for a solution of this energy `norm`."""
        return (self.tolerance or math.inf) * (norm if self.relative else 1)


def rules(kind: type) -> dict[str, Any]:
    """The keys of `Method` or `Stop`, each with its description and rule."""
    return {entry.name: entry.metadata for entry in fields(kind) if entry.metadata}


def _read(kind: type, value: Any, key: str, scope: Scope) -> dict[str, Any]:
    known = rules(kind)
    given = section(value, key, known)
    return {name: _checked(item, f"{key}.{name}", known[name], scope) for name, item in given.items()}


def _checked(value: Any, key: str, rule: Any, scope: Scope) -> Any:
    word = value.strip().lower() if isinstance(value, str) else None
    if word == "auto" and rule.get("auto"):
        return None
    if "choices" in rule:
        if word not in rule["choices"]:
            raise unexpected(key, " or ".join(rule["choices"]), value)
        return word
    if "whole" in rule:
        return scope.whole(value, key, *rule["whole"])
    if "up_to" in rule:
        return scope.positive(value, key, rule["up_to"])
    if rule["form"] == "tolerance":
        return _tolerance(value, key, scope)
    if rule["form"] == "tolerances":
        if not isinstance(value, Mapping):
            raise unexpected(key, "a tolerance for each output, as in {heat: 0.1%}", value)
        return {n: _tolerance(item, child(key, n), scope) for n, item in value.items() if item is not None}
    if not isinstance(value, list) or not 0 < len(value) <= MAX_SUBDOMAINS:
        raise unexpected(key, f"a list [...] of 1 to {MAX_SUBDOMAINS} conditions", value)
    return tuple(scope.condition(item, f"{key}[{index}]") for index, item in enumerate(value))


def _in_percent(value: Any) -> bool:
    return isinstance(value, str) and value.rstrip().endswith("%")


def _tolerance(value: Any, key: str, scope: Scope) -> Tolerance:
    if _in_percent(value):
        return Tolerance(scope.positive(value.rstrip()[:-1].rstrip(), key) / 100, relative=True)
    return Tolerance(scope.positive(value, key))


def read_settings(given: Mapping[str, Any], scope: Scope) -> tuple[Method, Stop]:
    """The keys `method` and `stop` of a case. One that asks for answers leaves the choices to the run."""
    limits = _read(Stop, given.get("stop"), "stop", scope)
    if tolerance := limits.get("tolerance"):
        limits |= {"tolerance": tolerance.value, "relative": tolerance.relative}
    method = _method(
        given.get("method"), scope, automatic=bool(given.get("outputs") or limits.get("relative"))
    )
    iterations = max(100 if any(limits.values()) else 10, len(method.subdomains or ()) + 1)
    return method, Stop(**{"iterations": iterations, **limits})


def _method(value: Any, scope: Scope, *, automatic: bool) -> Method:
    given = _read(Method, value, "method", scope)
    if given.get("preset") == "paper":
        degree = given.get("degree", 1)
        fitting = {
            "penalty": 10.0 if degree == 1 else None,
            "refinement": "red" if 2 in scope.dims else "bisection",
            "flux_degree": degree and degree - 1,
        }
        given = _PAPER | fitting | given
    elif automatic:
        given = {"degree": None, "refinement": "auto"} | given
    method = Method(**given)
    degree = method.degree
    if scope.dim and degree and degree > MAX_DEGREE[scope.dim]:
        raise unexpected("method.degree", f"at most {MAX_DEGREE[scope.dim]} in {scope.dim}D", degree)
    if method.refinement == "red" and 2 not in scope.dims:
        raise InputError(f"method.refinement: red is for triangles; use bisection in {scope.dim}D")
    if method.flux_degree is not None:
        if degree is None:
            raise InputError("method.flux_degree: needs a number for method.degree, which is auto here")
        if method.flux_degree not in (degree - 1, degree):
            wanted = f"{degree - 1} or {degree} at degree {degree}"
            raise unexpected("method.flux_degree", wanted, method.flux_degree)
    return method


def written(settings: Method | Stop) -> dict[str, Any]:
    """The settings as a case file would give them. Subdomains are left to the caller, who has their text."""
    values: dict[str, Any] = {}
    for name, rule in rules(type(settings)).items():
        value = getattr(settings, name)
        values[name] = "auto" if value is None and rule.get("auto") else value
    if isinstance(settings, Stop):
        if settings.tolerance is not None:
            values["tolerance"] = Tolerance(settings.tolerance, settings.relative).written()
        if tolerances := values.pop("outputs"):
            values["outputs"] = {name: tolerance.written() for name, tolerance in tolerances.items()}
    return values
