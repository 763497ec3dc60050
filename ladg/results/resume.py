"""Whether stored results belong to a case, and whether they are all that it asks for."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from ladg.dg.solution import Solution
from ladg.errors import InputError
from ladg.problem.case import Case, make_case
from ladg.results import format1
from ladg.results.fingerprint import fingerprint
from ladg.results.result import Result
from ladg.results.summary import profile_lines, strict

STRAIGHTENED = (
    "this run began on straightened cells and goes on with them; "
    "start over to solve on the cells as the file shapes them"
)


def continuation(case: Case, reference: Solution | None, previous: Result) -> Case | None:
    """The case with which `previous` goes on, or None if those are the results of another.

    A run keeps the fingerprint that it began with. Format 1 knew straight cells only.
    """
    stored = previous.summary["fingerprint"]
    kinds: tuple[Callable[..., str | None], ...] = (fingerprint, format1.fingerprint)
    if stored is not None and any(kind(case, reference) == stored for kind in kinds):
        return case
    if stored is None or case.problem.mesh.curved is None or previous.solution.shape is not None:
        return None
    straight = _straightened(case)
    return straight if straight and format1.fingerprint(straight, reference) == stored else None


def changed_keys(case: Case, previous: Result) -> list[str]:
    """The keys that `case` writes otherwise than the case of `previous`. Files may differ beside these."""
    old, new = previous.summary["case"], strict(case.resolved)
    keys = [key for key in old if key not in ("title", "stop", "method") and old[key] != new.get(key)]
    for key, before in old["method"].items():
        if (after := new["method"].get(key)) not in (None, before):
            keys.append(f"method.{key} ({before} there, {after} here)")
    return keys


def is_answered(case: Case, result: Result) -> bool:
    """Whether `result`, which belongs to `case`, is where that case stops."""
    summary = result.summary
    return (
        result.status not in ("running", "failed", "memory_limit")
        and summary["case"]["stop"] == strict(case.resolved["stop"])
        and summary["title"] == case.title
        and summary.get("profiles", {}) == strict(profile_lines(case))
    )


def _straightened(case: Case) -> Case | None:
    given: Any = case.resolved["mesh"]
    mesh = given | {"curved": False} if isinstance(given, dict) else replace(case.problem.mesh, curved=None)
    try:
        straight = make_case(case.resolved | {"mesh": mesh})
    except InputError:  # it has what format 1 did not know
        return None
    noted = replace(straight.problem.mesh, notices=(*straight.problem.mesh.notices, STRAIGHTENED))
    return replace(straight, problem=replace(straight.problem, mesh=noted), title=case.title, path=case.path)
