"""One assembly and solve in NGSolve, for constant coefficients and u = 0 on the boundary."""

from contextlib import nullcontext

import ngsolve as ng
import numpy as np

from ladg.arrays import Floats
from ladg.benchmark.peers import ngsolve_solvers
from ladg.benchmark.peers.common import Constants, downwind_cells
from ladg.benchmark.peers.ngsolve_forms import coefficient, forms, make_mesh
from ladg.compiled import thread_count
from ladg.problem.case import Case


class System:
    def __init__(self, case: Case) -> None:
        ng.SetNumThreads(thread_count())
        self.constants, mesh, cells = Constants(case), case.problem.mesh, downwind_cells(case)
        self.mesh, self.centres = make_mesh(mesh, cells), mesh.points[cells].mean(axis=1)
        self.forms = forms(mesh.dim, self.constants.symmetric)
        self.source = coefficient(case.problem.source)

    def solvers(self) -> list[str]:
        return ngsolve_solvers.names(self.constants.symmetric)

    def assemble(self) -> None:
        with ng.TaskManager():
            self.system = self.forms.assemble(self.mesh, self.constants, self.source, None)

    def solve(self, solver: str) -> int:
        self.solution = ng.GridFunction(self.system[0])
        with nullcontext() if solver == "umfpack" else ng.TaskManager():  # its threads are those of BLAS
            return ngsolve_solvers.solve(solver, *self.system, self.solution.vec, self.constants)

    def centre_values(self) -> tuple[Floats, Floats]:
        dim = self.constants.dim
        rule = ng.IntegrationRule([(1 / (dim + 1),) * dim], [1.0])
        return self.centres, np.ravel(self.solution(self.mesh.MapToAllElements(rule, ng.VOL)))
