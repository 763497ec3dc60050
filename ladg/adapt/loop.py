"""The paper's Algorithm 1. Algorithm 2 is the case in which the local domain is the whole mesh."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ladg.adapt.degree import next_degrees
from ladg.adapt.direction import refine_directional
from ladg.adapt.iterate import Assessment, Iterate, Stopwatch, Task
from ladg.adapt.step import solve_on
from ladg.adapt.switch import goes_global, spoils
from ladg.adapt.transfer import enriched, refined
from ladg.arrays import Ints
from ladg.mesh.adaptive import Refinement
from ladg.mesh.bisection import refine_bisection
from ladg.mesh.neighbours import with_vertex_layers
from ladg.mesh.patch import Patch
from ladg.mesh.red import refine_red


class Guide(NamedTuple):
    """What the run decides. `mark` and `admit` end it by raising."""

    mark: Callable[[Iterate, Assessment], Ints]
    admit: Callable[[int, int, tuple[int, int]], None]  # cells, those of the local domain, the degrees
    history: Sequence[Mapping[str, Any]]


def adapt(
    task: Task, guide: Guide, iterate: Iterate, last: Assessment | None
) -> Iterator[tuple[Iterate, Assessment, Stopwatch]]:
    """Go on from `iterate`, which is solved unless `last` is None."""
    while True:
        timed = Stopwatch()
        with timed("refine"):
            domain = np.arange(len(iterate.mesh))
            if last:
                iterate, domain = local_domain(task, guide, iterate, last, guide.mark(iterate, last))
            patch = Patch(iterate.mesh, domain)
        found = solve_on(task, iterate, patch, last, timed)
        if last and not patch.is_global and _chooses(task) and spoils(found, last):
            found = solve_on(task, iterate, Patch(iterate.mesh, np.arange(len(iterate.mesh))), last, timed)
        yield iterate, found, timed
        last = found


def local_domain(
    task: Task, guide: Guide, iterate: Iterate, last: Assessment, marked: Ints
) -> tuple[Iterate, Ints]:
    """The paper's LocalDomain: refine the marked cells, and add a layer of their neighbours."""
    method, space = task.method, iterate.space
    degrees, refines = next_degrees(task, iterate, last, marked, guide.history)
    refinement = _refine(task, iterate, marked) if refines else None
    count = len(refinement.mesh if refinement else iterate.mesh)
    domain, same = np.arange(count), degrees == (space.degree, space.flux_degree)
    if refinement and same and method.scheme != "classical":
        layers = 0 if method.subdomains and iterate.mesh.hanging else method.unrefined_layers
        local = with_vertex_layers(refinement.mesh, refinement.children, layers)
        balanced = any(goal.output.fluxes for goal in task.goals)  # fluxes add up after a global step only
        if not (_chooses(task) and (balanced or goes_global(guide.history, len(local), count))):
            domain = local
    guide.admit(count, len(domain), degrees)
    iterate = refined(iterate, refinement) if refinement else replace(iterate, number=iterate.number + 1)
    return iterate if same else enriched(task, iterate, *degrees), domain


def _chooses(task: Task) -> bool:
    return task.method.scheme == "auto" and not task.method.subdomains


def _refine(task: Task, iterate: Iterate, marked: Ints) -> Refinement:
    if task.method.refinement in ("bisection", "red"):
        return (refine_red if iterate.mesh.hanging else refine_bisection)(iterate.mesh, marked)
    finest, auto = iterate.richer or iterate, task.method.refinement == "auto"
    u, potential = ([fields[name] for fields in finest.fields] for name in ("u", "potential"))
    return refine_directional(finest.mesh, marked, u, finest.space.degree, auto, potential=potential)
