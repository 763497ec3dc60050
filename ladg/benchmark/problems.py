"""The problems of the benchmark, as cases."""

from collections.abc import Mapping
from dataclasses import replace
from math import hypot
from pathlib import Path
from typing import Any

import numpy as np

from ladg.mesh.box import box_mesh
from ladg.problem import examples
from ladg.problem.case import Case, make_case, read_keys

AUTOMATIC = {"degree": "auto", "refinement": "auto"}
FLOW = (-1.0, -0.5, -0.25)
SOURCE = "1 + exp(x) * cos(5*y)"  # no polynomial, so that the bound has to integrate it


def regime_case(regime: str, divisions: int, tolerance: float, degree: int = 1, dim: int = 2) -> Case:
    """One global iteration with the default method, on the unit square or cube with u = 0 around it."""
    flow = {"velocity": list(FLOW[:dim]), "reaction": 1}
    regimes: dict[str, dict[str, Any]] = {
        "diffusion": {},
        "convection": flow,
        "peclet": flow | {"diffusion": hypot(*FLOW[:dim]) / (2 * divisions)},
        "transport": flow | {"diffusion": 1e-6},
        "graded": flow,
        "rotating": {"velocity": ["1 - 2*y", "2*x - 1", 0][:dim], "diffusion": 1e-4, "reaction": 0.1},
        "jumps": {"diffusion": "where((abs(x - 0.5) < 0.25) == (abs(y - 0.5) < 0.25), 1e6, 1)"},
    }
    keys = regimes[regime]
    mesh = box_mesh([0.0] * dim, [1.0] * dim, divisions)
    if regime == "graded":  # cells keep their shapes, and shrink with the distance to the centre
        offset = 2 * mesh.points - 1
        mesh = replace(mesh, points=(1 + offset * np.abs(offset).max(axis=1, keepdims=True) ** 2) / 2)
    method = {"degree": degree, "solver_tolerance": tolerance}
    stop = {"iterations": 1}
    return make_case({"mesh": mesh, "source": SOURCE, "method": method, "stop": stop, **keys}, Path())


def peak_case(divisions: int, method: Mapping[str, Any], width: float = 600**-0.5) -> Case:
    """Two iterations for a Gaussian source, whose error stays near it."""
    keys = {
        "mesh": {"box": [[0, 0], [1, 1]], "divisions": divisions},
        "diffusion": 1e-3,
        "velocity": [0.01, 0.005],
        "reaction": 1,
        "source": f"exp(-{width**-2:.6g} * ((x - 0.4)^2 + (y - 0.45)^2))",
        "method": dict(method),
        "stop": {"iterations": 2},
    }
    return make_case(keys, Path())


def example_case(name: str, method: Mapping[str, Any], cells: int) -> Case:
    """One of ladg's examples, stopped only by its size."""
    return listed_case({"example": name}, {"method": method, "stop": {"iterations": 300, "cells": cells}})


def listed_case(entry: Mapping[str, Any], replaced: Mapping[str, Any]) -> Case:
    """The `case` or `example` of a config's entry, with its `set` merged in and whole keys `replaced`."""
    file = (
        Path(entry["case"])
        if "case" in entry
        else Path(examples.__file__).with_name(f"{entry['example']}.yaml")
    )
    return make_case({**read_keys(file, entry.get("set")), **replaced}, file.parent)
