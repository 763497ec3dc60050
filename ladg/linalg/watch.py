"""Lets a front end follow a linear solve."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple


class SolverStep(NamedTuple):
    """Where a solve stands. Residuals are relative to the right-hand side."""

    solver: str
    unknowns: int
    steps: int  # of all solvers tried so far; it stands still during a setup or a factorisation
    residual: float
    goal: float


_watcher: ContextVar[Callable[[SolverStep], None] | None] = ContextVar("watcher", default=None)


@contextmanager
def watching(show: Callable[[SolverStep], None]) -> Iterator[None]:
    """Within the block, call `show` before each solver's setup and after each of its steps."""
    token = _watcher.set(show)
    try:
        yield
    finally:
        _watcher.reset(token)


def report(step: SolverStep) -> None:
    if show := _watcher.get():
        show(step)
