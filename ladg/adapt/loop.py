"""The paper's Algorithm 1. Algorithm 2 is the case in which the local domain is the whole mesh."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ladg.adapt.degree import next_choice, next_degree, sharper_choice
from ladg.adapt.direction import refine_directional
from ladg.adapt.foresight import look_ahead
from ladg.adapt.guide import Guide
from ladg.adapt.iterate import Assessment, Iterate, Stopwatch, Task
from ladg.adapt.step import solve_on
from ladg.adapt.switch import local_cells, spoils
from ladg.adapt.transfer import recast, refined
from ladg.arrays import Ints
from ladg.mesh.adaptive import Refinement
from ladg.mesh.bisection import refine_bisection
from ladg.mesh.patch import Patch
from ladg.mesh.red import refine_red


def adapt(
    guide: Guide, iterate: Iterate, last: Assessment | None
) -> Iterator[tuple[Iterate, Assessment, Stopwatch]]:
    """Go on from `iterate`, which is solved unless `last` is None."""
    while True:
        timed = Stopwatch()
        with timed("refine"):
            if last:
                iterate, domain, gain = local_domain(guide, iterate, last, guide.mark(iterate, last))
            else:
                domain, gain = np.arange(len(iterate.mesh)), 1.0
            patch = Patch(iterate.mesh, domain)
        found = solve_on(guide.task, iterate, patch, last, timed, gain)
        iterate, last = reconsider(guide, iterate, found, last, timed)
        yield iterate, last, timed


def local_domain(
    guide: Guide, iterate: Iterate, last: Assessment, marked: Ints
) -> tuple[Iterate, Ints, float]:
    """The paper's LocalDomain: refine the marked cells, and add a layer of their neighbours.

    A step that changes the spaces is a global one, and may do without refinement. One that looks ahead
    also tells by how much it expects to lower the bound.
    """
    task, count = guide.task, len(iterate.mesh)
    degree, refines = next_degree(task, iterate, len(np.unique(marked)), guide.history)
    if not refines and guide.fits(choice := next_choice(task, iterate, last, degree, count), count, count):
        return recast(task, replace(iterate, number=iterate.number + 1), choice), np.arange(count), 1.0
    plan = look_ahead(guide, iterate, last, marked) if degree == iterate.space.degree else None
    refinement = plan or refine(task, iterate, marked)
    gain = last.estimate.bounds.eta / guide.stop.absolute(last.estimate.norm) if plan else 1.0
    count = len(refinement.mesh)
    choice = next_choice(task, iterate, last, degree, count)
    if choice != iterate.choice and guide.fits(choice, count, count):
        guide.admit(iterate, choice, count, count)
        return recast(task, refined(iterate, refinement), choice), np.arange(count), gain
    domain = local_cells(task, last, iterate.choice, refinement, guide.history)
    guide.admit(iterate, iterate.choice, count, len(domain))
    return refined(iterate, refinement), domain, gain


def refine(task: Task, iterate: Iterate, marked: Ints) -> Refinement:
    if task.method.refinement in ("bisection", "red"):
        return (refine_red if iterate.mesh.hanging else refine_bisection)(iterate.mesh, marked)
    finest, auto = iterate.richer or iterate, task.method.refinement == "auto"
    u, potential = ([fields[name] for fields in finest.fields] for name in ("u", "potential"))
    marked, levels = np.unique(marked, return_counts=True)
    return refine_directional(finest.mesh, marked, u, finest.space.degree, auto, levels, potential)


def reconsider(
    guide: Guide, iterate: Iterate, found: Assessment, last: Assessment | None, timed: Stopwatch
) -> tuple[Iterate, Assessment]:
    """Beyond the paper: solve again on all cells, if a local step spoilt the bound or the flux is loose."""
    task, count, patch = guide.task, len(iterate.mesh), found.primal.form.patch
    redone = bool(last and spoils(task, found, last) and guide.fits(iterate.choice, count, count, count))
    if redone:
        patch = Patch(iterate.mesh, np.arange(count))
        found = solve_on(task, iterate, patch, last, timed)
    while (choice := sharper_choice(task, iterate, found)) and guide.fits(choice, count, count):
        iterate = recast(task, iterate, choice)
        found = solve_on(task, iterate, patch, None, timed)
    return iterate, replace(found, effort=found.effort._replace(redone=redone))
