"""Irregular and randomly refined meshes for the tests."""

from dataclasses import replace

import numpy as np

from ladg.mesh.bisection import refine_bisection, start_bisection
from ladg.mesh.box import box_mesh
from ladg.mesh.red import refine_red, start_red

KINDS = [(2, "red"), (2, "bisection"), (3, "bisection")]


def irregular(dim, divisions, seed=0):
    """The unit box with its inner points moved and each cell's vertices shuffled."""
    rng = np.random.default_rng(seed)
    mesh = box_mesh([0] * dim, [1] * dim, divisions)
    free = (mesh.points > 1e-9) & (mesh.points < 1 - 1e-9)
    points = mesh.points + free * rng.uniform(-0.17, 0.17, mesh.points.shape) / divisions
    order = rng.random(mesh.cells.shape).argsort(axis=1)
    cells, sides = (np.take_along_axis(a, order, axis=1) for a in (mesh.cells, mesh.sides))
    return replace(mesh, points=points, cells=cells, sides=sides)


def refinements(mesh, refinement, rounds, seed=0, share=0.15):
    """Yield (old mesh, marked cells, Refinement) for rounds of random marking."""
    rng = np.random.default_rng(seed)
    start, refine = (start_red, refine_red) if refinement == "red" else (start_bisection, refine_bisection)
    current = start(mesh)
    for _ in range(rounds):
        marked = np.sort(rng.choice(len(current), max(1, int(share * len(current))), replace=False))
        step = refine(current, marked)
        yield current, marked, step
        current = step.mesh
