"""The memory that a step will take, judged before it allocates."""

from ladg.dg.space import Space


def needed(space: Space, cells: int, held: int, domain: int) -> float:
    """Bytes beyond the state of `held` cells, to solve on `domain` of the `cells` and write the results."""
    state = 8 * (3 * space.nodes + 2 * space.moments + space.dim + 50)
    matrix = 8 * (space.dim + 2) * space.nodes**2
    step = 2.2 * matrix + 8 * 25 * space.nodes + 150 * space.dim
    output = 8 * space.nodes * (space.dim + 4)
    return state * (cells - held) + max(step * domain + 200 * cells, (state + output) * cells)
