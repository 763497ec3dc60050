"""The content of summary.json and history.csv."""

import csv
import io
import json
import math
import platform
from collections.abc import Mapping
from functools import cache
from importlib import metadata
from typing import Any

import numpy as np

from ladg import __version__
from ladg.adapt.run import Run
from ladg.dg.solution import Solution
from ladg.mesh.mesh import Mesh
from ladg.problem.case import Case
from ladg.results.files import FORMAT
from ladg.results.profiles import file_names

_ANSWER = ("value", "lower", "upper", "guaranteed", "caveats")


@cache
def _versions() -> dict[str, str]:
    packages = {name: metadata.version(name) for name in ("numpy", "scipy", "numba", "meshio")}
    return {"ladg": __version__, "python": platform.python_version(), **packages}


def strict(item: Any) -> Any:
    """`item` in the types of JSON, which has no NaN and no infinity: they become None."""
    if isinstance(item, np.generic | np.ndarray):
        item = item.tolist()
    if isinstance(item, Mapping):
        return {str(key): strict(value) for key, value in item.items()}
    if isinstance(item, list | tuple):
        return [strict(value) for value in item]
    return None if isinstance(item, float) and not math.isfinite(item) else item


def plain_rows(run: Run) -> list[dict[str, Any]]:
    """The history with Python's numbers. Rows from an earlier version get the columns that they lack."""
    columns = dict.fromkeys(name for row in reversed(run.history) for name in row)
    rows = (columns | row for row in run.history)
    return [{k: v.item() if isinstance(v, np.generic) else v for k, v in row.items()} for row in rows]


def summarise(case: Case, run: Run, solution: Solution, fingerprint: str | None) -> dict[str, Any]:
    last = run.history[-1]
    summary = {
        "format": FORMAT,
        "fingerprint": fingerprint,
        "title": case.title,
        "outputs": {
            name: {key: getattr(answer, key) for key in _ANSWER} for name, answer in run.answers.items()
        },
        "status": run.status,
        "message": run.message or None,
        "guaranteed": run.guaranteed,
        "caveats": list(run.caveats),
        "notices": list(dict.fromkeys([*case.problem.mesh.notices, *run.notices])),
        "iterations": len(run.history),
        "degree": solution.degree,
        **{name: last.get(name) for name in ("cells", "eta", "eta_aug", "eta_lower")},
        "norm": run.norm,
        "geometry": solution.geometry,
        "measure": solution.measure,
        "integral": solution.integral,
        "balance": _balance(case.problem.mesh, run),
        "profiles": profile_lines(case),
        "case": case.resolved,
        "versions": _versions(),
    }
    return dict(strict(summary))


def _balance(mesh: Mesh, run: Run) -> dict[str, Any]:
    """What leaves through each boundary group, and what the domain produces."""
    balance = run.balance()
    groups = {
        str(group.tag) if group.name is None else group.name: list(group.labels)
        for group in mesh.boundary_groups
        if group.labels
    }
    memberships = np.zeros(len(balance.leaving), int)
    for labels in groups.values():
        memberships[labels] += 1
    return {
        "groups": {name: balance.leaving[labels].sum() for name, labels in groups.items()},
        "ungrouped": None if memberships.all() else balance.leaving[memberships == 0].sum(),
        "overlap": (memberships > 1).any(),
        "leaving": balance.leaving.sum(),
        "produced": balance.produced,
    }


def profile_lines(case: Case) -> dict[str, dict[str, Any]]:
    lines = {o.name: o.points for o in case.problem.outputs if o.kind == "line" and o.points is not None}
    files = file_names(lines)
    return {
        name: {"file": files[name], "start": points[0], "end": points[-1], "samples": len(points)}
        for name, points in lines.items()
    }


def summary_text(summary: Mapping[str, Any]) -> str:
    return json.dumps(summary, indent=2, allow_nan=False) + "\n"


def history_text(rows: list[dict[str, Any]]) -> str:
    """Floats are written with the fewest digits that read back exactly."""
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[-1]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()
