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
from ladg.problem.case import Case
from ladg.results.files import FORMAT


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
    """The history with Python's numbers in place of NumPy's."""
    return [{k: v.item() if isinstance(v, np.generic) else v for k, v in row.items()} for row in run.history]


def summarise(case: Case, run: Run, solution: Solution, fingerprint: str | None) -> dict[str, Any]:
    last = run.history[-1]
    summary = {
        "format": FORMAT,
        "fingerprint": fingerprint,
        "title": case.title,
        "status": run.status,
        "message": None,
        "guaranteed": run.guaranteed,
        "caveats": list(run.caveats),
        "notices": case.problem.mesh.notices,
        "iterations": len(run.history),
        **{name: last[name] for name in ("cells", "eta", "eta_aug")},
        "measure": solution.measure,
        "integral": solution.integral,
        "case": case.resolved,
        "versions": _versions(),
    }
    return dict(strict(summary))


def summary_text(summary: Mapping[str, Any]) -> str:
    return json.dumps(summary, indent=2, allow_nan=False) + "\n"


def history_text(rows: list[dict[str, Any]]) -> str:
    """Floats are written with the fewest digits that read back exactly."""
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[-1]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()
