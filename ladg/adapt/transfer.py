"""From one iterate to the next: the solutions and the potentials stay the same functions."""

from dataclasses import replace

import numpy as np

from ladg.adapt.iterate import Choice, Iterate, Task, blank
from ladg.arrays import Floats, Ints
from ladg.compiled import in_chunks, scratch, stack_kernel
from ladg.dg.fields import raised
from ladg.mesh.adaptive import Refinement, corners_in_parents


@stack_kernel
def _restrict(start: int, stop: int, lattice: Ints, corners: Floats, old: Floats, new: Floats) -> None:
    """`corners` are barycentric in each child's parent. `old` and `new` are (fields, children, nodes)."""
    dim, nodes, degree = corners.shape[1] - 1, len(lattice), lattice[0, 0]
    factors, basis = scratch((dim + 1, degree + 1)), scratch((nodes,))
    for child in range(start, stop):
        for node in range(nodes):
            for i in range(dim + 1):
                t = 0.0
                for vertex in range(dim + 1):
                    t += lattice[node, vertex] * corners[child, vertex, i]
                factors[i, 0] = 1.0
                for power in range(degree):
                    factors[i, power + 1] = factors[i, power] * (t - power) / (power + 1)
            for j in range(nodes):
                basis[j] = 1.0
                for i in range(dim + 1):
                    basis[j] *= factors[i, lattice[j, i]]
            for field in range(len(old)):
                total = 0.0
                for j in range(nodes):
                    total += basis[j] * old[field, child, j]
                new[field, child, node] = total


def refined(iterate: Iterate, refinement: Refinement) -> Iterate:
    mesh, children, parents = refinement
    corners = corners_in_parents(iterate.mesh, refinement)
    inherited = {name: iterate.cells.take(name, parents) for name in ("solved_in", "part")}
    iterate.cells.grow(len(mesh))
    iterate.cells.put(children, born=iterate.number + 1, **inherited)
    for fields in iterate.fields:
        old = np.stack([fields.take("u", parents), fields.take("potential", parents)])
        new = np.empty_like(old)
        in_chunks(_restrict, len(children), iterate.space.lattice, corners, old, new)
        fields.grow(len(mesh))
        fields.put(children, u=new[0], potential=new[1])
    richer = iterate.richer and refined(iterate.richer, refinement)
    return replace(iterate, number=iterate.number + 1, mesh=mesh, richer=richer)


def recast(task: Task, iterate: Iterate, choice: Choice) -> Iterate:
    """For another choice of spaces, with the old solutions as first guesses. All cells count as new."""
    new, finest = blank(task, iterate.number, iterate.mesh, choice), iterate.richer or iterate
    for fresh in filter(None, (new, new.richer)):
        fresh.cells.put(slice(None), **{name: iterate.cells[name] for name in ("solved_in", "part")})
        for before, after in zip(finest.fields, fresh.fields, strict=False):
            after.put(slice(None), u=raised(before["u"], finest.space, fresh.space))
    return new
