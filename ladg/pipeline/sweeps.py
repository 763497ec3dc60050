"""The points of a sweep, and the overrides that lead a case to each."""

from collections.abc import Iterator
from itertools import product
from math import prod
from typing import Any

from ladg.errors import InputError
from ladg.pipeline.runs import Place, Settings, case_file, nested, slug, value_at
from ladg.problem.case import KEYS, merged, read_keys
from ladg.problem.keys import suggestion

MOST_POINTS = 10_000
Point = dict[str, Any]  # the value of each swept key


def points(entry: Settings) -> Iterator[tuple[Point, dict[str, Any]]]:
    """Every combination of the entry's `sweep`, with its overrides. Without a sweep, one empty point."""
    sweep = entry.get("sweep", {})
    check_count(prod(map(len, sweep.values())))
    keys = read_keys(case_file(entry), entry.get("set"))
    places = [_place(key, value_at(keys, ("parameters",)) or {}) for key in sweep]
    # An override replaces the whole mesh.
    start = {"mesh": keys["mesh"]} if any(place[0] == "mesh" and place[1:] for place in places) else {}
    for values in product(*sweep.values()):
        overrides = start
        for place, value in zip(places, values, strict=True):
            overrides = merged(overrides, nested(place, value))
        yield dict(zip(sweep, values, strict=True)), overrides


def check_count(count: int) -> None:
    if count > MOST_POINTS:
        raise InputError(f"sweep: more than {MOST_POINTS:,} combinations")


def folder_name(point: Point) -> str:
    return slug("_".join(f"{key}-{value}" for key, value in point.items()))


def title(point: Point) -> str:
    return ", ".join(f"{key} = {value}" for key, value in point.items())


def _place(key: str, parameters: Settings) -> Place:
    """Where a key of a sweep lies in the case. It is a parameter's name, or a path with dots."""
    path = ("parameters", key) if key in parameters else tuple(key.split("."))
    if path[0] not in KEYS or (path[0] == "parameters" and path[-1] not in parameters):
        hint = suggestion(path[-1] if path[0] == "parameters" else key, [*parameters, *KEYS])
        raise InputError(f"sweep.{key}: neither a parameter of the case nor a case key; {hint}")
    if path == ("method", "scheme"):
        raise InputError(f"sweep.{key}: list the schemes under `schemes`")
    return path
