"""An adaptive loop in NGSolve at degree 1: the same form, a residual indicator and Doerfler's marking."""

import time
from collections.abc import Iterator
from itertools import count
from typing import Any

import ngsolve as ng
import numpy as np
from netgen.meshing import NgException

from ladg.arrays import Floats
from ladg.benchmark.peers import ngsolve_solvers
from ladg.benchmark.peers.common import Constants
from ladg.benchmark.peers.ngsolve_forms import coefficient, forms, make_mesh, refine, sampled
from ladg.benchmark.processes import Row
from ladg.benchmark.true_error import Truth, energy_error
from ladg.compiled import thread_count
from ladg.errors import SolveError
from ladg.problem.case import Case

_TOLERANCE = 1e-5  # of the Krylov solvers, which is far below the errors asked for


class AdaptiveLoop:
    """For triangles, constant coefficients, and the exact solution as Dirichlet data."""

    def __init__(self, case: Case) -> None:
        ng.SetNumThreads(thread_count())
        assert case.problem.exact is not None
        self.case, self.constants, self.truth = case, Constants(case), Truth(case.problem.exact)
        self.constants.tolerance = _TOLERANCE
        self.forms = forms(2, self.constants.symmetric)
        self.source, self.exact = coefficient(case.problem.source), coefficient(case.problem.exact)
        symmetric = ["cg+gs+pyamg", "cg+gs+sparsecholesky", "sparsecholesky"]
        self.solvers = symmetric if self.constants.symmetric else ["gmres+gs", "umfpack", "gmres+gs+umfpack"]

    def run(self, solver: str, fraction: float) -> Iterator[Row]:
        """Rows as in ladg's history. As there, the true error is not timed."""
        mesh = make_mesh(self.case.problem.mesh, self.case.problem.mesh.cells)
        solution = None
        for iteration in count(1):
            start = time.perf_counter()
            with ng.TaskManager():
                if solution is not None:
                    refine(mesh, self._indicators(mesh, solution), fraction)
                if mesh.ne > self.case.stop.cells:
                    return
                system = self.forms.assemble(mesh, self.constants, self.source, self.exact)
                solution = ng.GridFunction(system[0])
                try:
                    steps = ngsolve_solvers.solve(solver, *system, solution.vec, self.constants)
                except (SolveError, NgException):
                    return
            row = {"iteration": iteration, "cells": mesh.ne, "seconds_total": time.perf_counter() - start}
            error = energy_error(self.case.problem, self.truth, sampled(mesh, solution, 1))
            yield row | {"solver_steps": steps, "error_energy": error}

    def _indicators(self, mesh: Any, u: Any) -> Floats:
        """Squares by cell: the residual and the jumps, with weights that are robust in the reaction."""
        given, h, normal = self.constants, ng.specialcf.mesh_size, ng.specialcf.normal(2)
        diffusion, velocity = given.diffusion, ng.CF(tuple(given.velocity))
        weight = h / ng.sqrt(diffusion + given.reaction * h * h)
        residual = weight * (self.source - velocity * ng.grad(u) - given.reaction * u)
        jump_weight = given.penalty * diffusion / h + given.reaction * h
        inner = ng.GridFunction(ng.FacetFESpace(mesh, order=0))
        inner.vec[:] = 1
        inner.vec[inner.space.GetDofs(mesh.Boundaries("outside"))] = 0
        jump, kink, misfit = u - u.Other(), normal * (ng.grad(u) - ng.grad(u).Other()), u - self.exact
        on_faces = inner * (jump_weight * jump * jump + 0.5 * diffusion**1.5 * weight * kink * kink)
        total = (residual * residual).Compile() * ng.dx + on_faces.Compile() * ng.dx(element_boundary=True)
        on_boundary = (jump_weight * misfit * misfit).Compile() * ng.L2(mesh, order=0).TestFunction()
        outer = ng.LinearForm(on_boundary * ng.ds(skeleton=True, bonus_intorder=4)).Assemble()
        return np.array(ng.Integrate(total, mesh, element_wise=True)) + outer.vec.FV().NumPy()
