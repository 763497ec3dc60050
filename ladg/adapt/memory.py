"""The memory that a step will take, judged before it allocates."""

from math import comb

from ladg.adapt.iterate import Task
from ladg.estimate.bracket import RICHER


def needed(task: Task, degree: int, cells: int, held: int, domain: int) -> float:
    """Bytes beyond the tables of `held` cells, to solve on `domain` of the `cells` and write the results."""
    (task, richer), dim = task.parts(), task.problem.mesh.dim
    nodes = comb(degree + dim, dim)
    tables = 8 * len(task.problems) * ((3 + 2 * dim) * nodes + 45)
    step = 2.2 * 8 * (dim + 2) * nodes**2 + 8 * 25 * nodes + 150 * dim
    output = 8 * nodes * (dim + 4)
    own = tables * (cells - held) + max(step * domain + 200 * cells, (tables + output) * cells)
    return own + (needed(richer, degree + RICHER, cells, held, domain) if richer else 0)
