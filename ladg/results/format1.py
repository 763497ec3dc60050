"""What results of format 1 need to open and to resume. The loop itself takes their state as it is."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ladg.arrays import Floats
from ladg.dg.diffusion import Diffusion
from ladg.dg.solution import Solution
from ladg.errors import InputError
from ladg.expression import variable
from ladg.problem.case import Case
from ladg.problem.values import Scope, read_parameters
from ladg.results.fingerprint import digest, given

STATE_ARRAYS = ("flux", "constants")  # those that `completed` reads
_LEAST_DIFFUSION = 2  # the column of state/constants
_DATA = ("diffusion", "velocity", "reaction", "source", "exact")
_METHOD = (
    *("scheme", "degree", "flux_degree", "refinement", "marking_fraction", "subdomains", "preset", "penalty"),
    *(
        "refined_layers",
        "unrefined_layers",
        "bound",
        "quadrature",
        "conventions",
        "solver",
        "solver_tolerance",
    ),
)


def fingerprint(case: Case, reference: Solution | None) -> str | None:
    """The fingerprint that format 1 has for `case`; None if that format could not hold such a case."""
    problem, mesh, method = case.problem, case.problem.mesh, case.method
    if (
        method.degree is None
        or given(method).keys() - set(_METHOD)
        or given(problem).keys() - {"mesh", *_DATA, "divergence", "conditions", "caveats"}
        or any(given(condition).keys() != {"kind", "value"} for condition in problem.conditions)
        or mesh.curved is not None
    ):
        return None
    if method.flux_degree is None:
        method = replace(method, flux_degree=method.degree - 1)
    content = (
        (mesh.points, mesh.cells, mesh.regions, mesh.sides, mesh.region_tags()),
        [getattr(problem, name) for name in _DATA],
        [[("kind", c.kind), ("value", c.value)] for c in problem.conditions],
        [(name, getattr(method, name)) for name in _METHOD],
        None if reference is None else (reference.points, reference.cells, reference.values),
    )
    return digest(content)


def completed(solution: Solution, case: Mapping[str, Any], state: Mapping[str, Floats]) -> Solution:
    """`solution` with its diffusion and its conservative flux, from the stored case and state."""
    return replace(
        solution,
        diffusion=_diffusion(case, solution.dim, state),
        flux_moments=state["flux"][:, 0].copy() if state else None,
        flux_degree=case["method"]["flux_degree"],
    )


def _diffusion(case: Mapping[str, Any], dim: int, state: Mapping[str, Floats]) -> Diffusion | None:
    """Format 1 does not name the regions' tags. If each has a number, the state tells which."""
    try:
        scope, written = Scope(read_parameters(case["parameters"]), dim), case["diffusion"]
        if not isinstance(written, Mapping):
            return Diffusion(scope.tensor(written, "diffusion"))
        numbers = np.unique([scope.number(entry, "diffusion") for entry in written.values()])
    except InputError:  # a callable, or more than a number in some region
        return None
    if not state:
        return None
    nearest = np.searchsorted((numbers[1:] + numbers[:-1]) / 2, state["constants"][:, _LEAST_DIFFUSION])
    return Diffusion((variable("table0"),), {"table0": numbers[nearest, None]})
