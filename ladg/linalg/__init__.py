"""Linear solvers for block matrices of discontinuous Galerkin methods. Knows no mesh."""

from ladg.linalg.coarse import CoarseSpace
from ladg.linalg.matrix import BlockMatrix
from ladg.linalg.quadratic import minimise
from ladg.linalg.solver import Solved, Solver, solve
from ladg.linalg.watch import SolverStep, watching

__all__ = ["BlockMatrix", "CoarseSpace", "Solved", "Solver", "SolverStep", "minimise", "solve", "watching"]
