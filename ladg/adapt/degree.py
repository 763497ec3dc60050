"""The spaces of a step: the degree, as given or chosen as the run goes, and how far to sharpen the bound."""

from collections.abc import Mapping, Sequence
from math import comb
from typing import Any

import numpy as np

from ladg.adapt.iterate import Assessment, Choice, Iterate, Task
from ladg.estimate.axis import touches_axis
from ladg.estimate.caveats import Doubt
from ladg.problem.settings import MAX_DEGREE

STRETCHED_SHARE = 0.5  # of the indicators' norm, from which stretched cells get a better flux
# Well-shaped cells get one in 3D and from degree 4, up to so many cells times the degree. It takes a third
# off the bound and doubles the time of a step, which on a larger mesh is better spent on refining.
THOROUGH = 50_000
# `auto` sharpens a reaction layer's cells once the bound is this share of the norm, or after so many steps.
RESOLVED, PATIENCE = 0.003, 12
# In 3D, where a step multiplies the cells, once the terms that stretching leaves sharp are this share.
NEARLY = 0.015
CHEAP = 500_000  # entries of the diagonal blocks, up to which a step takes a fraction of a second
WIDESPREAD, EVERYWHERE = 0.05, 0.3  # shares of the cells that are marked


def _sharpens(task: Task) -> bool:
    method, problem = task.method, task.problem
    return method.bound != "paper" and method.conventions == "proven" and problem.mesh.dim > 1


def _choice(task: Task, degree: int, cells: int, stretched: bool, bracket: bool) -> Choice:
    method, dim = task.method, task.problem.mesh.dim
    loose = method.degree and (dim == 3 or degree >= 4) and not bracket and _sharpens(task)
    sharpening = "all" if loose and cells * degree <= THOROUGH else "stretched" if stretched else ""
    flux_degree = degree if sharpening or task.problem.chart else degree - 1
    # One degree more pays where the flux must be far better in one direction. In 3D it is dear.
    affordable = dim == 2 or cells * degree**3 < (6000 if len(task.problem.diffusion) == 1 else 30_000)
    if stretched and affordable and not touches_axis(task.problem):
        flux_degree = degree + 1
    return Choice(
        degree,
        flux_degree if method.flux_degree is None else method.flux_degree,
        sharpening,
        bracket,
        stretched,
    )


def _highest(task: Task) -> int:
    """Newton's method copes better with steep laws at a moderate degree."""
    return min(MAX_DEGREE[task.problem.mesh.dim], 4 if task.problem.nonlinear else 6)


def _entries(task: Task, degree: int, cells: int) -> int:
    return cells * comb(degree + task.problem.mesh.dim, degree) ** 2


def first_choice(task: Task) -> Choice:
    cells = len(task.problem.mesh.cells)
    cheap = (degree for degree in range(1, _highest(task) + 1) if _entries(task, degree, cells) <= CHEAP)
    return _choice(
        task, task.method.degree or max(cheap, default=1), cells, False, task.method.bound == "bracket"
    )


def next_degree(
    task: Task, iterate: Iterate, marked: int, history: Sequence[Mapping[str, Any]]
) -> tuple[int, bool]:
    """The degree for a step that has `marked` cells, and whether they are refined as well.

    A higher degree costs on every cell. So it waits while the error lies in a small part of a large mesh,
    and it replaces refinement where the error is everywhere.
    """
    degree, cells = iterate.space.degree, len(iterate.mesh)
    if (
        task.method.degree
        or degree == _highest(task)
        or task.method.scheme == "local"
        or task.method.subdomains
    ):
        return degree, True
    higher = min(degree + (2 if degree > 1 and iterate.mesh.dim < 3 else 1), _highest(task))
    grown = cells > 2 * min(row["cells"] for row in history if row["degree"] == degree)
    if marked > EVERYWHERE * cells:
        return higher, False
    return higher if grown or marked > WIDESPREAD * cells or _entries(
        task, higher, cells
    ) <= 4 * CHEAP else degree, True


def next_choice(task: Task, iterate: Iterate, last: Assessment, degree: int, cells: int) -> Choice:
    """For the next mesh, of so many `cells`. Where every step is to be local, the first choice stands."""
    old = iterate.choice
    if task.method.scheme == "local" or task.method.subdomains:
        return old
    return _choice(task, degree, cells, old.stretched or _is_stretched(task, iterate, last), old.bracket)


def _waits(task: Task, iterate: Iterate, found: Assessment) -> bool:
    """At a high degree, a few more steps into a reaction layer cost less than a better flux in each."""
    if task.method.degree or task.goals or task.problem.nonlinear or found.primal.form.convective:
        return False
    bounds, norm = found.estimate.bounds, found.estimate.norm
    left, share = (bounds.eta_nc + bounds.eta_r, NEARLY) if iterate.mesh.dim == 3 else (bounds.eta, RESOLVED)
    early = 1 < iterate.number <= PATIENCE and left > share * norm
    return early and not iterate.choice.stretched and bool(np.any(iterate.cells["reaction"]))


def _is_stretched(task: Task, iterate: Iterate, found: Assessment) -> bool:
    if _waits(task, iterate, found):
        return False
    levels = found.primal.fields, found.finest.primal.fields
    return _sharpens(task) and any(
        terms.root("stretched") > STRETCHED_SHARE * terms.root("indicator") for terms in levels
    )


def sharper_choice(task: Task, iterate: Iterate, found: Assessment) -> Choice | None:
    """For the same mesh, if the bound of a global step is loose for a reason that other spaces remove."""
    old, terms, bounds = iterate.choice, found.primal.fields, found.estimate.bounds
    if (
        not found.primal.form.patch.is_global
        or bounds.eta < 1e3 * bounds.eta_rounding
        or not _is_stretched(task, iterate, found)
    ):
        return None
    if not old.stretched:
        return _choice(task, old.degree, len(iterate.mesh), True, old.bracket)
    # What the potential lacks of the Dirichlet data weighs heavily in a thin cell. A richer one lacks less.
    lifted = terms.root("lift") > 0.8 * bounds.eta and not found.estimate.doubts & Doubt.DISCONTINUOUS
    return old._replace(bracket=True) if lifted and task.method.degree and not old.bracket else None
