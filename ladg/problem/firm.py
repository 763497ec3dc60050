"""Robin faces whose coefficient is so large that they are solved as Dirichlet faces (docs/bound.md).

Their flux, coefficient times (u - ambient), would be lost to rounding.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ladg.arrays import Floats
from ladg.integrate.data import measures
from ladg.problem.affine import uses_u
from ladg.problem.boundary import Entry
from ladg.problem.problem import Condition, Problem
from ladg.problem.samples import Samples, Sides

# Biot numbers from which rounding costs more than the switch. An ambient value of 0 adds no rounding.
_FIRM, _FIRM_AT_ZERO = 0.99e8, 0.99e10


def _biot(problem: Problem, entry: Entry, samples: Samples, thickness: float, u: float) -> float:
    """The least ratio of the coefficient to what diffusion, flow and reaction carry to the faces."""
    diffusion, speed, reaction = (
        abs(samples(exprs, u)).max(axis=0)
        for exprs in (problem.diffusion, problem.velocity, [problem.reaction])
    )
    carried: Floats = np.max([diffusion / thickness, speed, np.sqrt(diffusion * reaction)], axis=0)
    return float(np.min(samples([entry.values["robin.coefficient"]])[0] / np.maximum(carried, 1e-200)))


def _is_linear_robin(entry: Entry) -> bool:
    return entry.kind == "robin" and not uses_u(*entry.values.values())


def with_firm_faces(problem: Problem, by_label: Sequence[Entry], u: float, *, revolved: bool) -> Problem:
    """`problem` holds the body's data, and `u` is a typical value. On the axis no coefficient is large."""
    if not (entries := list(filter(_is_linear_robin, dict.fromkeys(by_label)))):
        return problem
    mesh, conditions, notices = problem.mesh, list(problem.conditions), []
    outer = Sides.where(mesh, mesh.sides >= 0)
    thickness = 2 * mesh.dim * measures(mesh.points[mesh.cells]).sum() / measures(outer.corners).sum()
    for entry in entries:
        labels = [label for label, other in enumerate(by_label) if other is entry]
        sides, ambient = outer[np.isin(outer.labels, labels)], entry.values["robin.ambient"]
        coefficient, least = (
            entry.values["robin.coefficient"],
            _FIRM if ambient.constant != 0 else _FIRM_AT_ZERO,
        )
        if not _biot(problem, entry, sides.samples(), thickness, u) >= least:
            continue
        if coefficient.cellwise and not (revolved and (sides.corners[..., 0] == 0).any()):
            for label in labels:
                conditions[label] = Condition("dirichlet", ambient, coefficient)
            outcome = (
                "the faces are solved as Dirichlet faces. The bound includes the difference, and the norm "
                "leaves these faces out"
            )
        else:
            outcome = "rounding spoils the flux through its faces, and so the bound; write dirichlet instead"
        notices.append(f"{entry.key}.robin: the coefficient is so large that {outcome}")
    if not notices:
        return problem
    return replace(
        problem, conditions=tuple(conditions), mesh=replace(mesh, notices=(*mesh.notices, *notices))
    )
