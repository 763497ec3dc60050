"""An iterate as named arrays, and back. docs/results.md says what each means.

Only what a resume cannot recompute is kept: no constant and no term of a bound.
"""

from collections.abc import Iterator, Mapping
from dataclasses import fields

import numpy as np

from ladg.adapt.iterate import Choice, Iterate, Task, blank
from ladg.estimate.table import Table
from ladg.mesh.adaptive import AdaptiveMesh

_MESH = [field.name for field in fields(AdaptiveMesh) if field.name != "hanging"]
_CELLS = "born", "last_solved", "solved_in", "part", "rounded_apart"
_DATA = "oscillation", "source_error", "source_mean_error", "lift_gradient", "lift_value"
_ERRORS = "error_energy", "error_carried", "error_l2"
_FIELDS = (
    "u",
    "potential",
    "diffusive_flux",
    "convective_flux",
    "plain_flux",
    "source",
    "source_moment_error",
    "source_aim",
    "data_doubts",
    "indicator",
)


def _columns(iterate: Iterate, prefix: str = "") -> Iterator[tuple[str, Table, str]]:
    """The stored name of each column, its table, and its name there."""
    yield from ((prefix + name, iterate.cells, name) for name in _CELLS)
    for number, table in enumerate(iterate.fields):
        own = f"{prefix}adjoint{number}_" if number else prefix
        yield from ((own + name, table, name) for name in (*_FIELDS, *_DATA, *_ERRORS, "error_on_faces"))
    if iterate.richer:
        yield from _columns(iterate.richer, "richer_")


def to_arrays(iterate: Iterate) -> dict[str, np.ndarray]:
    """Views, valid until the next step. A column that is all 0 is left out."""
    columns = {stored: table[name] for stored, table, name in _columns(iterate) if np.any(table[name])}
    return {name: getattr(iterate.mesh, name) for name in _MESH} | columns


def from_arrays(task: Task, arrays: Mapping[str, np.ndarray], number: int, choice: Choice) -> Iterate:
    parts = {name: np.array(arrays[name], order="C") for name in _MESH if name in arrays}
    hanging = task.method.refinement == "red" and task.problem.mesh.dim > 1
    iterate = blank(task, number, AdaptiveMesh(**parts, hanging=hanging), choice)
    for stored, table, name in _columns(iterate):
        if stored in arrays:
            table.put(slice(None), **{name: arrays[stored]})
    return iterate


def from_format_1(arrays: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """There each cell rounded its own fluxes, so their jumps count until the cell is solved again."""
    named = dict(zip((*_DATA, *_ERRORS), (*arrays["data"].T, *arrays["errors"].T), strict=True))
    named |= {"diffusive_flux": arrays["flux"][:, 0], "convective_flux": arrays["flux"][:, 1]}
    named["source_moment_error"] = named["source_error"]  # which bounds it
    return {**arrays, **named, "rounded_apart": np.ones(len(arrays["cells"]), bool)}
