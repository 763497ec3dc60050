"""The degrees of the solution and of the flux: as given, or chosen as the run goes."""

from collections.abc import Mapping, Sequence
from typing import Any

from ladg.adapt.iterate import Assessment, Iterate, Task
from ladg.arrays import Ints


def _with_flux(task: Task, degree: int) -> tuple[int, int]:
    return degree, degree - 1 if task.method.flux_degree is None else task.method.flux_degree


def first_degrees(task: Task) -> tuple[int, int]:
    return _with_flux(task, task.method.degree or 4)


def next_degrees(
    task: Task, iterate: Iterate, last: Assessment, marked: Ints, history: Sequence[Mapping[str, Any]]
) -> tuple[tuple[int, int], bool]:
    """And whether to refine."""
    return (iterate.space.degree, iterate.space.flux_degree), True
