"""When a run's error comes down to a target."""

from collections.abc import Callable, Iterable, Sequence
from math import inf, log
from typing import NamedTuple

from ladg.benchmark.true_error import Field


class Iterate(NamedTuple):
    seconds: float  # since the run began
    estimate: float  # its bound, or a cheap guess of its error
    field: Field


class Crossing(NamedTuple):
    """`iteration`, counted from 0, takes the error from `before` to `after`."""

    iteration: int
    before: float
    after: float
    target: float

    @property
    def reached(self) -> bool:
        return self.after <= self.target

    def seconds(self, elapsed: Sequence[float]) -> float:
        """Interpolated in logarithms, so that no run wins by happening to end just below the target."""
        if self.iteration == 0 or not self.reached:
            return elapsed[self.iteration]
        start, end = elapsed[self.iteration - 1], elapsed[self.iteration]
        return start * (end / start) ** (log(self.before / self.target) / log(self.before / self.after))


def find_crossing(
    iterates: Iterable[Iterate], error_of: Callable[[Iterate], float], target: float, limit: float = inf
) -> tuple[Crossing, list[Iterate]]:
    """Run until the true error is at `target` or `limit` seconds have passed.

    Measuring is dear, so it begins once the estimate is at the target, or the run ends. From there it
    goes back to an error that is above the target.
    """
    seen: list[Iterate] = []
    errors: dict[int, float] = {-1: inf}

    def error(index: int) -> float:
        if index not in errors:
            errors[index] = error_of(seen[index])
        return errors[index]

    for index, iterate in enumerate(iterates):
        seen.append(iterate)
        if iterate.seconds > limit or (iterate.estimate <= target and error(index) <= target):
            break
    last = len(seen) - 1
    while error(last) <= target and error(last - 1) <= target:
        last -= 1
    return Crossing(last, error(last - 1) if error(last) <= target else inf, error(last), target), seen
