"""A diffusion that vanishes at some level of u, as that of an aquifer does at its base."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ladg.expression import Expr, apply, substitute
from ladg.expression.nodes import ZERO
from ladg.problem.affine import U, uses_u
from ladg.problem.problem import Problem
from ladg.problem.samples import Samples, Sides

_STEEP = 1e-2  # the diffusion at the lowest Dirichlet value over that at the highest


def with_mirrored_law(problem: Problem, samples: Samples, rates: Sequence[float]) -> Problem:
    """Replace u by base + |u - base| in the diffusion, if the solution comes near a base where it is 0.

    Where nothing is taken out at that level, the exact solution stays above it by the maximum principle, so
    it is the same. A discrete one may dip below, where the law as given is negative or undefined.
    `problem` holds the body's data, and `rates` are those of its point sources.
    """
    if not uses_u(*problem.diffusion) or min(rates, default=0) < 0:
        return problem
    given = [
        _on_label(problem, label)([condition.value]).ravel()
        for label, condition in enumerate(problem.conditions)
        if condition.kind == "dirichlet"
    ]
    if not given:
        return problem
    levels = np.concatenate(given)
    lowest, highest = float(levels.min()), float(levels.max())

    def size(level: float) -> float:
        return float(np.abs(samples(problem.diffusion, level)).max(axis=0).min())

    base = next((level for level in (lowest, 0.0) if level <= lowest and size(level) == 0), None)
    if base is None or size(lowest) > _STEEP * size(highest) or _drains(problem, samples, base):
        return problem
    mirrored = {"u": base + apply("abs", U - base)}
    return replace(problem, diffusion=tuple(substitute(entry, mirrored) for entry in problem.diffusion))


def _on_label(problem: Problem, label: int) -> Samples:
    return Sides.where(problem.mesh, problem.mesh.sides == label).samples()


def _drains(problem: Problem, samples: Samples, level: float) -> bool:
    """Whether a source or a flux takes anything out where u is at that level."""
    supplies: list[tuple[Expr, Samples]] = [
        (problem.source - problem.reaction * U + problem.kinetics, samples)
    ]
    for label, condition in enumerate(problem.conditions):
        if condition.kind in ("neumann", "robin"):
            supply = condition.value - condition.coefficient * U + condition.kinetics
            supplies.append((supply, _on_label(problem, label)))
    for number, interface in enumerate(problem.interfaces):
        if interface.source is not ZERO:
            supplies.append((interface.source, _on_label(problem, -2 - number)))
    return any((points([supply], level) < 0).any() for supply, points in supplies)
