"""Irregular and randomly refined meshes for the tests."""

from dataclasses import replace

import numpy as np

from ladg.mesh.bisection import refine_bisection, start_bisection
from ladg.mesh.box import box_mesh
from ladg.mesh.periodic import glue
from ladg.mesh.red import refine_red, start_red

KINDS = [(2, "red"), (2, "bisection"), (3, "bisection")]
ALL_KINDS = [(1, "red"), (1, "bisection"), *KINDS]


def _shuffled(mesh, rng):
    order = rng.random(mesh.cells.shape).argsort(axis=1)
    cells, sides = (np.take_along_axis(a, order, axis=1) for a in (mesh.cells, mesh.sides))
    return replace(mesh, cells=cells, sides=sides)


def box(dim, divisions, seed=0):
    """The unit box with its points renumbered and each cell's vertices shuffled."""
    rng, mesh = np.random.default_rng(seed), box_mesh([0] * dim, [1] * dim, divisions)
    order = rng.permutation(len(mesh.points))
    cells = np.argsort(order).astype(np.int32)[mesh.cells]
    return _shuffled(replace(mesh, points=mesh.points[order], cells=cells), rng)


def irregular(dim, divisions, seed=0):
    """The unit box with its inner points moved and each cell's vertices shuffled."""
    rng, mesh = np.random.default_rng(seed), box_mesh([0] * dim, [1] * dim, divisions)
    free = (mesh.points > 1e-9) & (mesh.points < 1 - 1e-9)
    points = mesh.points + free * rng.uniform(-0.17, 0.17, mesh.points.shape) / divisions
    return _shuffled(replace(mesh, points=points), rng)


def periodic(mesh, axes):
    """A box, glued along these axes."""
    for axis in axes:
        mesh = glue(mesh, [2 * axis], [2 * axis + 1])
    return mesh


def with_interface(mesh):
    """The mesh with interface 0 on the plane x = 0.5."""
    on_plane = mesh.points[mesh.cells, 0] == 0.5
    in_plane = on_plane.sum(axis=1, keepdims=True) - on_plane == mesh.dim
    return replace(mesh, sides=np.where(in_plane, np.int32(-2), mesh.sides))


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
