"""What the loop asks of its run: the cells to mark, and whether a step is within the limits."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ladg.adapt import memory
from ladg.adapt.iterate import Assessment, Choice, Iterate, Task
from ladg.adapt.marking import mark
from ladg.adapt.targets import is_noise, marking_squares, unmet
from ladg.arrays import Ints
from ladg.linalg.memory import available
from ladg.problem.settings import Stop


class Limit(Exception):
    """The next iteration cannot be taken. The arguments are the run's status, and perhaps its message."""


@dataclass(frozen=True)
class Guide:
    task: Task
    stop: Stop
    history: Sequence[Mapping[str, Any]]

    def mark(self, iterate: Iterate, found: Assessment) -> Ints:
        method, mesh = self.task.method, iterate.mesh
        targets = (
            unmet(self.task, self.stop, iterate, found, is_noise(self.history)) if self.stop.outputs else []
        )
        marked = mark(method, iterate, marking_squares(targets, found))
        if len(marked) == 0:
            raise Limit("stalled", "the cells with the largest errors are too small to be refined")
        halved = method.degree and method.refinement in ("bisection", "red")
        if halved and len(mesh) + (2**mesh.dim - 1) * len(marked) > self.stop.cells:
            raise Limit("cell_limit")
        return marked

    def fits(self, choice: Choice, cells: int, domain: int, held: int = 0) -> bool:
        """Whether the memory allows a step on `domain` of the `cells`, of which `held` have their tables."""
        need = memory.needed(self.task, choice, cells, held, domain)
        return need < 2e7 or need < available()

    def admit(self, old: Iterate, choice: Choice, cells: int, domain: int) -> None:
        if cells > self.stop.cells:
            raise Limit("cell_limit")
        if not self.fits(choice, cells, domain, len(old.mesh) if choice == old.choice else 0):
            raise Limit("memory_limit")
