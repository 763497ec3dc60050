"""Kernels do not check their indices. Here they run once with the checks compiled in."""

import os
import subprocess
import sys

SCRIPT = """
import numpy as np
import pytest

import ladg
from ladg.linalg import BlockMatrix, choice, multigrid

pattern = np.array([0, 1], np.int32), np.array([1], np.int32)
with pytest.raises(IndexError):
    BlockMatrix(*pattern, np.ones((1, 1, 1))).multiply(np.ones(1), np.empty(1))

case = ladg.make_case(
    mesh={"box": [[0, 0], [1, 1]], "divisions": 24},
    source="exp(x) * y",
    velocity=[30, 10],
    boundary=[{"group": "right", "neumann": 0}, {"dirichlet": "x * y"}],
    method={"degree": 2, "scheme": "local"},
    stop={"iterations": 3},
)
solvers = set(ladg.solve(case).history["solver"])
choice._MANY, multigrid._COARSEST = 0, (500, 500)
solvers |= set(ladg.solve(case).history["solver"])
assert solvers >= {"gmres+two-level", "gmres+multigrid"}, solvers
"""


def test_no_kernel_leaves_its_arrays():
    subprocess.run([sys.executable, "-c", SCRIPT], check=True, env=os.environ | {"LADG_BOUNDSCHECK": "1"})
