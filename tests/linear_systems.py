"""The matrices of real problems, in the regimes that the linear solvers must cover.

``python tests/linear_systems.py 64 128`` prints the default solver's steps for those divisions.
"""

import argparse
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from meshes import irregular

from ladg.dg.form import Form, varies_in_cells
from ladg.dg.jacobian import linearise, make_jacobian
from ladg.dg.space import make_space
from ladg.linalg import BlockMatrix, CoarseSpace, solve
from ladg.mesh.bisection import refine_bisection, start_bisection
from ladg.mesh.patch import Patch
from ladg.mesh.red import refine_red, start_red
from ladg.problem.case import make_case

ROTATION = ["-2*y", "2*x"]
CHECKERS = "where(sin(8*pi*x) * sin(8*pi*y) > 0, 1e6, 1)"


class System(NamedTuple):
    matrix: BlockMatrix
    rhs: np.ndarray
    coarse: CoarseSpace
    symmetric: bool

    def rough(self):
        """With a load of every frequency, as the residual of a start from another mesh has."""
        return self._replace(rhs=np.random.default_rng(0).normal(size=self.rhs.shape) * self.rhs)

    def solve(self, tolerance=1e-8, **options):
        given = {"symmetric": self.symmetric, "coarse": self.coarse, "tolerance": tolerance}
        return solve(self.matrix, self.rhs, **given | options)


def regimes(n):
    """Arguments of `system` by name, for `n` divisions."""
    flow = {"velocity": [-1, -1], "reaction": 1}
    return {
        "diffusion": {},
        "diffusion with convection": flow,
        "mesh Peclet number 1": {**flow, "diffusion": 0.5 / n},
        "mesh Peclet number 10": {"velocity": [2, 1], "diffusion": 0.1 / n},
        "diffusion 1e-6": {**flow, "diffusion": 1e-6},
        "irregular mesh": {"mesh": irregular(2, n)},
        "bisection over 12 orders": {"grading": "bisection"},
        "red over 12 orders": {"grading": "red"},
        "red over 12 orders, diffusion 1e-6": {**flow, "diffusion": 1e-6, "grading": "red"},
        "rotation, diffusion 1e-3": {"velocity": ROTATION, "diffusion": 1e-3},
        "rotation, diffusion 1e-6, reaction 1": {"velocity": ROTATION, "diffusion": 1e-6, "reaction": 1},
        "checkerboard of 1e6": {"diffusion": CHECKERS},
        "checkerboard of 1e6, red over 12 orders": {"diffusion": CHECKERS, "grading": "red"},
        "anisotropy 1e4 along the mesh": {"diffusion": [[1, 0], [0, 1e-4]]},
        "anisotropy 100 across the mesh": {"diffusion": [[0.75, -0.43], [-0.43, 0.26]]},
        "reaction, diffusion 1e-6": {"diffusion": 1e-6, "reaction": 1},
        "reaction -100": {"reaction": -100},
        "Newton": {"diffusion": "1 / sqrt(1 + u^2)", **flow},
        "disc of 1e6 that cuts cells": {"diffusion": "where(x^2 + y^2 < 0.1, 1e6, 1)"},
        "smooth contrast of 1e6": {"diffusion": "10^(3*sin(9*x)*sin(9*y))"},
        "cells stretched up to 1e4": {"mesh": stretched(2, n, 1e5)},
    }


def stretched(dim, n, ratio):
    """A unit box whose cells grow `ratio` times wider along x."""
    box = make_case(
        {"mesh": {"box": [[0] * dim, [1] * dim], "divisions": n}, "source": 1}, Path()
    ).problem.mesh
    points = box.points.copy()
    points[:, 0] = (ratio ** points[:, 0] - 1) / (ratio - 1)
    return replace(box, points=points - 0.5)


def system(n, dim=2, degree=1, grading=None, levels=40, **keys):
    """The system on a unit box around the origin, where a `grading` halves the cells `levels` times."""
    method = {"degree": degree, "refinement": grading or "bisection"}
    box = {"box": [[-0.5] * dim, [0.5] * dim], "divisions": n}
    case = make_case({"mesh": box, "source": 1, "method": method, **keys}, Path())
    begin, refine = (start_red, refine_red) if grading == "red" else (start_bisection, refine_bisection)
    mesh = begin(case.problem.mesh)
    for level in range(levels if grading else 0):
        distance = np.linalg.norm(mesh.points[mesh.cells].mean(axis=1), axis=1)
        mesh = refine(mesh, np.flatnonzero(distance < max(0.06, 2 / n) / 2**level)).mesh
    patch = Patch(mesh, np.arange(len(mesh)))
    form = Form(
        case.problem, case.method, patch, make_space(dim, degree, degree - 1, varies_in_cells(case.problem))
    )
    x = form.space.lattice / degree @ patch.corners(slice(None))
    source = 1 + np.sin(3 * x[..., 0] + 2 * x[..., 1])
    u = 30 * np.prod(0.25 - x**2, axis=-1) * case.problem.nonlinear
    matrix, rhs = linearise(form, source, u)
    if case.problem.nonlinear:
        make_jacobian(form, matrix, u)
    return System(matrix, rhs, form.coarse_space(), not (form.convective or case.problem.nonlinear))


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("divisions", type=int, nargs="+")
    parser.add_argument("--dim", type=int, default=2)
    parser.add_argument("--degree", type=int, default=1)
    parser.add_argument("--first", type=int, help="only so many of the regimes")
    parser.add_argument("--rough", action="store_true", help="a random load, as after a warm start")
    given = parser.parse_args()
    for name in list(regimes(1))[: given.first]:
        steps = []
        for n in given.divisions:
            keys = regimes(n)[name]
            if given.dim == 3 and "velocity" in keys:
                keys = {**keys, "velocity": [*keys["velocity"], -1]}
            case = system(n, given.dim, given.degree, **keys)
            solved = (case.rough() if given.rough else case).solve()
            steps.append(f"{solved.steps} {solved.solver}")
        print(f"| {name} |", " | ".join(steps), "|", flush=True)
