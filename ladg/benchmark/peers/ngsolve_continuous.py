"""The adaptive loop that a user of NGSolve would write: continuous elements of a high degree.

It has static condensation, a flux-recovery indicator, Doerfler's marking and Netgen's bisection.
"""

import time
from collections.abc import Iterator
from typing import Any, NamedTuple

import ngsolve as ng
import numpy as np
from ngsolve.krylovspace import CGSolver

from ladg.arrays import Floats
from ladg.benchmark.crossing import Iterate
from ladg.benchmark.peers.common import MOST_STEPS, constant_coefficients
from ladg.benchmark.peers.ngsolve_forms import coefficient, make_mesh, refine, sampled
from ladg.benchmark.peers.ngsolve_solvers import has_pardiso
from ladg.compiled import thread_count
from ladg.errors import InputError
from ladg.expression import derivative
from ladg.problem.case import Case

_SOLVER_SHARE = 0.03  # of the target error, for the preconditioned residual of CG


class Setting(NamedTuple):
    degree: int
    solver: str
    fraction: float
    extra_order: int  # of the rule for the source, beyond twice the degree


def solvers() -> list[str]:
    return ["sparsecholesky", "cg+bddc", *(["pardiso"] if has_pardiso() else [])]


class ContinuousLoop:
    """For constant diffusion and reaction, and one formula as Dirichlet data on the whole boundary."""

    def __init__(self, case: Case) -> None:
        ng.SetNumThreads(thread_count())
        self.case, problem = case, case.problem
        self.diffusion, self.reaction, *velocity = constant_coefficients(problem)
        first = problem.conditions[0]
        if any(velocity) or any(c.kind != "dirichlet" or c.value != first.value for c in problem.conditions):
            raise InputError("the continuous peer takes no velocity, and one Dirichlet condition only")
        self.source = coefficient(problem.source, machine_code=True)
        self.dirichlet = None if first.value.constant == 0 else coefficient(first.value)
        self.exact = None
        if problem.exact is not None:
            jet = [problem.exact, *(derivative(problem.exact, name) for name in "xyz"[: problem.mesh.dim])]
            self.exact = ng.CF(tuple(map(coefficient, jet))).Compile()

    def run(self, setting: Setting) -> Iterator[Iterate]:
        """An iterate's time ends with its solve; its indicator is charged to the next.

        Its estimate is not timed: the error by a fixed rule, or the indicator if there is no exact solution.
        """
        mesh = make_mesh(self.case.problem.mesh, self.case.problem.mesh.cells)
        seconds = 0.0
        while mesh.ne <= self.case.stop.cells:
            with ng.TaskManager():
                start = time.perf_counter()
                solution = self._solve(mesh, setting)
                solved = time.perf_counter()
                squares = self._indicators(mesh, solution, setting.degree)
                estimated = time.perf_counter()
                field = sampled(mesh, solution, setting.degree)
                square = (
                    squares.sum() if self.exact is None else self._squared_error(solution, setting.degree)
                )
            yield Iterate(seconds + solved - start, float(np.sqrt(square)), field)
            resumed = time.perf_counter()
            with ng.TaskManager():
                refine(mesh, squares, setting.fraction)
            seconds += estimated - start + time.perf_counter() - resumed

    def _solve(self, mesh: Any, setting: Setting) -> Any:
        space = ng.H1(mesh, order=setting.degree, dirichlet="outside", low_order_space=False)
        u, v = space.TnT()
        integrand = self.diffusion * ng.grad(u) * ng.grad(v)
        if self.reaction:
            integrand += self.reaction * u * v
        form = ng.BilinearForm(integrand.Compile() * ng.dx, symmetric=True, condense=True)
        bddc = ng.Preconditioner(form, "bddc", inverse="sparsecholesky") if "bddc" in setting.solver else None
        form.Assemble()
        load = ng.LinearForm(self.source * v * ng.dx(bonus_intorder=setting.extra_order)).Assemble().vec
        solution = ng.GridFunction(space)
        load.data += form.harmonic_extension_trans * load
        residual = load.CreateVector()
        residual.data = load
        if self.dirichlet is not None:
            solution.Set(self.dirichlet, ng.BND)
            residual.data -= form.mat * solution.vec
        if bddc is None:
            inverse = form.mat.Inverse(space.FreeDofs(coupling=True), inverse=setting.solver)
        else:
            goal = _SOLVER_SHARE * (self.case.stop.tolerance or 0)
            inverse = CGSolver(form.mat, bddc.mat, atol=goal, maxiter=MOST_STEPS)
        solution.vec.data += inverse * residual
        solution.vec.data += form.harmonic_extension * solution.vec
        solution.vec.data += form.inner_solve * load
        return solution

    def _squared_error(self, solution: Any, degree: int) -> float:
        mesh = solution.space.mesh
        error = self.exact - ng.CF((solution, ng.grad(solution)))
        weighted = ng.CF(
            (self.reaction * error[0], *(self.diffusion * error[1 + k] for k in range(mesh.dim)))
        )
        return float(ng.Integrate(ng.InnerProduct(error, weighted).Compile(), mesh, order=2 * degree + 4))

    def _indicators(self, mesh: Any, solution: Any, degree: int) -> Floats:
        """Squares by cell: the distance of the gradient from its average in H(div)."""
        recovered = ng.GridFunction(ng.HDiv(mesh, order=degree - 1))
        recovered.Set(ng.grad(solution))
        gap = ng.grad(solution) - recovered
        squares = (self.diffusion * ng.InnerProduct(gap, gap)).Compile()
        return np.array(ng.Integrate(squares, mesh, order=2 * degree - 2, element_wise=True))
