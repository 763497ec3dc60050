"""The paper's Algorithm 1. Algorithm 2 is the case in which the local domain is the whole mesh."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ladg.adapt.degree import next_choice, next_degree, sharper_choice
from ladg.adapt.direction import refine_directional
from ladg.adapt.iterate import Assessment, Choice, Iterate, Stopwatch, Task
from ladg.adapt.step import solve_on
from ladg.adapt.switch import goes_global, spoils
from ladg.adapt.transfer import recast, refined
from ladg.arrays import Ints
from ladg.mesh.adaptive import Refinement
from ladg.mesh.bisection import refine_bisection
from ladg.mesh.neighbours import with_vertex_layers
from ladg.mesh.patch import Patch
from ladg.mesh.red import refine_red


class Guide(NamedTuple):
    """What the run decides. `mark` and `admit` end it by raising."""

    mark: Callable[[Iterate, Assessment], Ints]
    admit: Callable[[int, int, Choice], None]  # so many cells, and so many in the local domain
    fits: Callable[[int, int, Choice], bool]  # the same, into the memory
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
        iterate, last = _reconsider(task, guide, iterate, found, last, timed)
        yield iterate, last, timed


def local_domain(
    task: Task, guide: Guide, iterate: Iterate, last: Assessment, marked: Ints
) -> tuple[Iterate, Ints]:
    """The paper's LocalDomain: refine the marked cells, and add a layer of their neighbours."""
    method, count = task.method, len(iterate.mesh)
    degree, refines = next_degree(task, iterate, len(np.unique(marked)), guide.history)
    if not refines and guide.fits(count, count, choice := next_choice(task, iterate, last, degree, count)):
        return recast(task, replace(iterate, number=iterate.number + 1), choice), np.arange(count)
    refinement = _refine(task, iterate, marked)
    count = len(refinement.mesh)
    domain, choice = np.arange(count), next_choice(task, iterate, last, degree, count)
    if choice != iterate.choice and not guide.fits(count, count, choice):
        choice = iterate.choice
    if choice == iterate.choice and method.scheme != "classical":
        layers = 0 if method.subdomains and iterate.mesh.hanging else method.unrefined_layers
        local = with_vertex_layers(refinement.mesh, refinement.children, layers)
        # Fluxes add up only after a global step, and an interface term would undo a thorough sharpening.
        whole = any(goal.output.fluxes for goal in task.goals) or choice.sharpening == "all"
        if not (_chooses(task) and (whole or goes_global(guide.history, len(local), count))):
            domain = local
    guide.admit(count, len(domain), choice)
    iterate = refined(iterate, refinement)
    return iterate if choice == iterate.choice else recast(task, iterate, choice), domain


def _reconsider(
    task: Task, guide: Guide, iterate: Iterate, found: Assessment, last: Assessment | None, timed: Stopwatch
) -> tuple[Iterate, Assessment]:
    """Beyond the paper: solve again on all cells, if a local step spoilt the bound or its flux is loose."""
    count, patch = len(iterate.mesh), found.primal.form.patch
    spoilt = bool(last and not patch.is_global and _chooses(task) and spoils(found, last))
    if spoilt and guide.fits(count, count, iterate.choice):
        patch = Patch(iterate.mesh, np.arange(count))
        found = solve_on(task, iterate, patch, last, timed)
    while (
        patch.is_global
        and (choice := sharper_choice(task, iterate, found))
        and guide.fits(count, count, choice)
    ):
        iterate = recast(task, iterate, choice)
        found = solve_on(task, iterate, patch, None, timed)
    return iterate, replace(found, effort=found.effort._replace(redone=spoilt))


def _chooses(task: Task) -> bool:
    return task.method.scheme == "auto" and not task.method.subdomains


def _refine(task: Task, iterate: Iterate, marked: Ints) -> Refinement:
    if task.method.refinement in ("bisection", "red"):
        return (refine_red if iterate.mesh.hanging else refine_bisection)(iterate.mesh, marked)
    finest, auto = iterate.richer or iterate, task.method.refinement == "auto"
    u, potential = ([fields[name] for fields in finest.fields] for name in ("u", "potential"))
    marked, levels = np.unique(marked, return_counts=True)
    return refine_directional(finest.mesh, marked, u, finest.space.degree, auto, levels, potential)
