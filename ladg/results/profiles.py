"""Profiles: the solution and its flux along a line, and the files that hold them."""

import csv
import hashlib
import io
import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ladg.arrays import Floats
from ladg.dg.solution import Solution

SIGNATURE = re.compile(rb"distance,x,(y,)?(z,)?u,flux_x")
_SAFE = re.compile(r"\w([\w .+-]{0,58}\w)?")
_RESERVED = re.compile(r"history|(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)  # ours, and Windows'


def file_names(names: Iterable[str]) -> dict[str, str]:
    """``NAME.csv`` where that is a plain file name of its own on every system, else one made from it."""
    files: dict[str, str] = {}
    taken: set[str] = set()
    for name in names:
        stem = name
        if not _SAFE.fullmatch(name) or _RESERVED.fullmatch(name) or name.casefold() in taken:
            digest = hashlib.sha256(name.encode(errors="backslashreplace")).hexdigest()[:8]
            stem = f"{re.sub(r'[^A-Za-z0-9]+', '_', name).strip('_')[:40] or 'line'}-{digest}"
        taken.add(stem.casefold())
        files[name] = f"{stem}.csv"
    return files


def columns(solution: Solution, line: Mapping[str, Any]) -> dict[str, Floats]:
    """Along an entry of the summary's `profiles`. Values are NaN where the line leaves the domain."""
    points = np.linspace(line["start"], line["end"], line["samples"])
    axes = "xyz"[: solution.dim]
    return {
        "distance": np.linspace(0, np.linalg.norm(points[-1] - points[0]), len(points)),
        **dict(zip(axes, points.T, strict=True)),
        "u": solution(points),
        **{f"flux_{axis}": part for axis, part in zip(axes, solution.flux(points).T, strict=True)},
    }


def profile_text(solution: Solution, line: Mapping[str, Any]) -> str:
    table, text = columns(solution, line), io.StringIO()
    values = np.column_stack(list(table.values()))
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(table)
    writer.writerows(np.where(np.isnan(values), np.array(None), values).tolist())
    return text.getvalue()
