"""What a run solves, what it holds after an iteration, and what it then knows of the error."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ladg.compiled import clock
from ladg.dg.form import varies_in_cells
from ladg.dg.space import Space, make_space
from ladg.estimate.adjoint import Goal
from ladg.estimate.bound import Estimate
from ladg.estimate.bracket import RICHER
from ladg.estimate.outputs import Interval
from ladg.estimate.setting import Approximation
from ladg.estimate.table import Table
from ladg.mesh.adaptive import AdaptiveMesh
from ladg.problem.problem import Problem
from ladg.problem.settings import Method


class Choice(NamedTuple):
    """What degree.py chooses. Another choice needs a global step."""

    degree: int
    flux_degree: int
    sharpening: str = ""  # see estimate/sharpen.py
    bracket: bool = False
    stretched: bool = False  # stretched cells have held much of the bound

    @property
    def richer(self) -> "Choice":
        degree = self.degree + RICHER
        return Choice(degree, min(self.flux_degree + RICHER, degree), "stretched" if self.stretched else "")


@dataclass(frozen=True)
class Task:
    problem: Problem
    method: Method
    goals: tuple[Goal, ...]  # the outputs that have an adjoint problem
    unproven: Mapping[str, str]  # why the others have none, by name

    @property
    def problems(self) -> list[Problem]:
        return [self.problem, *(goal.adjoint for goal in self.goals)]

    def parts(self, choice: Choice) -> tuple["Task", "Task | None"]:
        """The plain task, and for a bracket the richer one, which takes over the outputs."""
        if not choice.bracket:
            return self, None
        return replace(self, goals=()), replace(self, method=replace(self.method, penalty=None))


@dataclass(frozen=True)
class Iterate:
    """The next iterate takes over the tables, so that a local step writes only the rows of its own cells."""

    number: int
    mesh: AdaptiveMesh
    choice: Choice
    space: Space
    cells: Table  # when each was made and solved, and the constants of estimate/constants.py
    fields: tuple[Table, ...]  # u_h, s, t, q, the data and the terms; of each of Task.problems
    richer: "Iterate | None" = None


def blank(task: Task, number: int, mesh: AdaptiveMesh, choice: Choice) -> Iterate:
    """With all cells new, and all fields 0."""
    task, richer = task.parts(choice)
    space = make_space(
        mesh.dim, choice.degree, choice.flux_degree, any(varies_in_cells(p) for p in task.problems)
    )
    plain = {"plain_flux": np.zeros(len(space.lowering[1]))} if choice.sharpening else {}
    nodal, moments, flags = np.zeros(space.nodes), np.zeros(space.moments), np.uint16(0)
    cells = Table(
        born=np.int32(0), last_solved=np.int32(0), solved_in=np.uint64(0), resistance=np.zeros(mesh.dim + 1)
    )
    fields = tuple(
        Table(
            u=nodal,
            potential=nodal,
            source=np.zeros(space.cell.sources.shape[1]),
            diffusive_flux=moments,
            convective_flux=moments,
            indicator=0.0,
            data_doubts=flags,
            doubts=flags,
            **plain,
        )
        for _ in task.problems
    )
    for table in cells, *fields:
        table.grow(len(mesh))
    cells.put(slice(None), born=number)
    return Iterate(
        number,
        mesh,
        choice,
        space,
        cells,
        fields,
        blank(richer, number, mesh, choice.richer) if richer else None,
    )


class Effort(NamedTuple):
    solver: str = ""
    solver_steps: int = 0
    newton_steps: int | None = None
    redone: bool = False  # a local step was tried first, and dropped


@dataclass(frozen=True)
class Assessment:
    """Of an iterate. Marking, the history and the next step read it."""

    primal: Approximation  # on the patch of the step
    estimates: tuple[Estimate, ...]  # of each of Task.problems
    intervals: tuple[Interval, ...]  # of each of Task.goals
    effort: Effort
    richer: "Assessment | None"

    @property
    def estimate(self) -> Estimate:
        return self.estimates[0]

    @property
    def finest(self) -> "Assessment":
        """The one with the adjoints."""
        return self.richer or self


class Stopwatch(dict[str, float]):
    """Seconds by phase, without compilation."""

    @contextmanager
    def __call__(self, phase: str) -> Iterator[None]:
        start = clock()
        yield
        self[phase] = self.get(phase, 0.0) + clock() - start
