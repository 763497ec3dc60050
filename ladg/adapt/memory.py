"""The memory that a step will take, judged before it allocates."""

from math import comb

from ladg.adapt.iterate import Choice, Task


def needed(task: Task, choice: Choice, cells: int, held: int, domain: int) -> float:
    """Bytes beyond the tables of `held` cells, to solve on `domain` of the `cells` and write the results."""
    (task, richer), dim = task.parts(choice), task.problem.mesh.dim
    nodes, moments = comb(choice.degree + dim, dim), (dim + 1) * comb(choice.flux_degree + dim, dim)
    tables = 8 * len(task.problems) * (3 * nodes + 2 * moments + 45)
    step = (2.2 if choice.degree < 3 else dim + 0.5) * 8 * (dim + 2) * nodes**2 + 8 * 25 * nodes + 150 * dim
    output = 8 * nodes * (dim + 4)
    own = tables * (cells - held) + max(step * domain + 200 * cells, (tables + output) * cells)
    return own + (needed(richer, choice.richer, cells, held, domain) if richer else 0)
