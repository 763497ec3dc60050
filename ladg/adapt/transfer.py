"""Hand the state of refined cells to their children."""

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.compiled import in_chunks, scratch, stack_kernel
from ladg.estimate.state import State
from ladg.integrate import lagrange
from ladg.mesh.adaptive import AdaptiveMesh, Refinement
from ladg.mesh.metrics import measure_cells


@stack_kernel
def _restrict(
    start: int,
    stop: int,
    lattice: Ints,
    points: Floats,
    cells: Ints,
    children: Ints,
    origins: Ints,
    gradients: Floats,
    old: tuple[Floats, Floats],
    new: tuple[Floats, Floats],
) -> None:
    """`origins`, `gradients` and `old` belong to each child's parent."""
    dim, nodes, degree = points.shape[1], len(lattice), lattice[0, 0]
    corners, factors = scratch((dim + 1, dim + 1)), scratch((dim + 1, degree + 1))
    for k in range(start, stop):
        child = children[k]
        for vertex in range(dim + 1):
            corners[vertex, 0] = 1.0
            for i in range(1, dim + 1):
                total = 0.0
                for a in range(dim):
                    total += gradients[k, i, a] * (points[cells[child, vertex], a] - points[origins[k], a])
                corners[vertex, i] = np.floor(total * 256 + 0.5) / 256  # one step halves an edge a few times
                corners[vertex, 0] -= corners[vertex, i]
        for node in range(nodes):
            for i in range(dim + 1):
                t = 0.0
                for vertex in range(dim + 1):
                    t += lattice[node, vertex] * corners[vertex, i]
                factors[i, 0] = 1.0
                for power in range(degree):
                    factors[i, power + 1] = factors[i, power] * (t - power) / (power + 1)
            first = second = 0.0
            for j in range(nodes):
                basis = 1.0
                for i in range(dim + 1):
                    basis *= factors[i, lattice[j, i]]
                first, second = first + basis * old[0][k, j], second + basis * old[1][k, j]
            new[0][child, node], new[1][child, node] = first, second


def transfer(state: State, old: AdaptiveMesh, refinement: Refinement, degree: int, iteration: int) -> None:
    """The solution and the potential stay the same functions."""
    mesh, children, parents = refinement
    state.reserve(len(old), len(mesh))
    holders = old.cells.take(parents, axis=0)
    where = (
        mesh.points,
        mesh.cells,
        children,
        holders[:, 0].copy(),
        measure_cells(old.points, holders).gradients,
    )
    fields = state.u, state.potential
    before = tuple(field.take(parents, axis=0) for field in fields)
    in_chunks(_restrict, len(children), lagrange.lattice(mesh.dim, degree), *where, before, fields)
    state.solved_in[children] = state.solved_in[parents]
    state.born[children] = iteration
