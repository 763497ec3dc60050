"""Small runs for the tests of the solver and the estimators."""

from math import factorial
from pathlib import Path

import numpy as np

from ladg.adapt.run import Run
from ladg.integrate.rules import gauss_rule
from ladg.mesh.patch import Patch
from ladg.problem.case import load_case, make_case

TENSOR = {2: [[2, 0.5], [0.5, 1]], 3: [[2, 0.5, 0.2], [0.5, 1, -0.3], [0.2, -0.3, 1.5]]}
VELOCITY = {2: ["1 + x*y", "y - 0.5"], 3: ["1 + x*y", "y - 0.5", "x*z"]}


def box(divisions, dim=2, lower=0, **more):
    return {"box": [[lower] * dim, [1] * dim], "divisions": divisions, **more}


def start(state=None, reference=None, **keys):
    case = make_case(keys, Path())
    return Run(case.problem, case.method, case.stop, reference, state)


def finished(iterations=1, **keys):
    run = start(**{"stop": {"iterations": iterations}, **keys})
    list(run)
    return run


def column(run, name):
    return np.array([row[name] for row in run.history], float)


def effectivity(run):
    return column(run, "eta") / column(run, "error_energy")


def rate(run, last):
    """The slope of the error against the cells over the last iterations."""
    return -np.polyfit(*(np.log(column(run, name)[-last:]) for name in ("cells", "error_energy")), 1)[0]


def whole(run):
    return Patch(run.mesh, np.arange(len(run.mesh)))


def _layers(factor, k):
    return f"{factor} * (x - (1 - exp(-{k}*x))/(1 - exp(-{k}))) * (y - (1 - exp(-{k}*y))/(1 - exp(-{k})))"


def corner(kappa):
    """The problem of the paper's sections 5.1 and 5.2."""
    return {"velocity": [-1, -1], "reaction": 1, "exact": _layers(f"exp(-sqrt({kappa}*(x^2 + y^2)))", kappa)}


def layer(speed):
    """The problems of the paper's sections 5.3 (speed 0) and 5.4 (speed 1)."""
    return {
        "diffusion": 1e-6,
        "velocity": [-speed, -speed],
        "reaction": 1,
        "exact": _layers("exp(x + y)", 1e4),
    }


def from_file(path, **overrides):
    """A finished run of a case file, given from the project's root."""
    case = load_case(Path(__file__).parent.parent / path, overrides)
    run = Run(case.problem, case.method, case.stop)
    list(run)
    return run


def fault(name, **overrides):
    return from_file(f"tests/faults/{name}.yaml", **overrides)


def integrated(run, integrand):
    """The integral of integrand(points, u_h, grad u_h) over a straight mesh, by a rule of its own."""
    solution = run.solution()
    rule, weights = gauss_rule(solution.dim, solution.degree + 3)
    corners = solution.points[solution.cells]
    volume = abs(np.linalg.det(corners[:, 1:] - corners[:, :1])) / factorial(solution.dim)
    points = rule @ corners
    return volume @ (integrand(points, solution(points), solution.gradient(points)) @ weights)
