"""The linear system of a step. The solution and all adjoints share its matrix and its preconditioner."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from ladg.adapt.iterate import Effort, Stopwatch
from ladg.arrays import Floats
from ladg.dg.assembly import assemble_load, assemble_matrix
from ladg.dg.levels import Levels
from ladg.dg.newton import newton
from ladg.errors import SolveError
from ladg.estimate.caveats import Doubt
from ladg.estimate.loads import anchors, even_shares
from ladg.estimate.setting import Approximation
from ladg.linalg import Solver, solve

LARGE = 1_000_000  # unknowns from which the solver's memory counts for more than a rare second setup


class System:
    def __init__(self, primal: Approximation, timed: Stopwatch) -> None:
        self.primal, self.form, self.timed, self.effort = primal, primal.form, timed, Effort()
        self.shifted = False  # the diagonal is raised a little, since rounding had made the matrix singular
        self.mean = self.form.space.mass.sum(axis=0)  # takes nodal values to a cell's mean

    def _options(self) -> dict:
        method, problem = self.form.method, self.form.problem
        coarse = self.form.coarse_space() if method.solver == "auto" else None
        return {
            "method": method.solver,
            "symmetric": not (self.form.convective or problem.nonlinear),
            "coarse": coarse,
        }

    @cached_property
    def _solver(self) -> Solver:
        """A floating part that lies wholly in the local domain is held at the mean 0 in one cell."""
        form, constants, u = self.form, self.primal.setting.constants, self.primal.u
        matrix = assemble_matrix(form, form.law(u), u)
        if len(anchored := anchors(constants)):
            rows, part = form.patch.index[: form.patch.inner], constants["part"]
            whole = np.bincount(part[rows], minlength=part.max() + 1) == np.bincount(part)
            blocks = matrix.indptr[np.flatnonzero(np.isin(rows, anchored[whole[part[anchored]]]))]
            stiffness = np.einsum("kii->k", matrix.data[blocks])
            matrix.data[blocks] += stiffness[:, None, None] * np.outer(self.mean, self.mean)
        if self.shifted:
            np.einsum("kii->ki", matrix.data)[matrix.indptr[:-1]] *= 1 + 1e-11
        return Solver(matrix, **self._options())

    def make_room(self) -> None:
        """For the estimate of a large system. A further solve assembles the matrix again."""
        if self.form.patch.inner * self.form.space.nodes >= LARGE:
            del self._solver

    def load(self, approximation: Approximation) -> Floats:
        form, u = approximation.form, approximation.u
        with self.timed("assemble"):
            return assemble_load(form, form.law(u), self._source(approximation), u)

    def _source(self, approximation: Approximation) -> Floats:
        return approximation.fields.take("source", self.form.patch.index[: self.form.patch.inner])

    def solve(
        self,
        approximation: Approximation,
        load: Floats,
        start: Floats | None,
        tolerance: float,
        target: float = 0,
    ) -> Floats:
        """To a relative residual of `tolerance`, or until the algebraic term of the bound is `target`."""
        with self.timed("assemble"):
            solver = self._solver
        with self.timed("solve"):
            transposed = approximation.form is not self.form and self.form.convective
            excess = self._excess(target) if target else None
            if self.form.problem.floating and self.form.patch.is_global:
                sums = np.bincount(self.form.patch.index, load.sum(axis=1))
                load = load - np.outer(
                    even_shares(self.primal.setting.constants, sums)[self.form.patch.index], self.mean
                )
            try:
                solved = solver.solve(load, start, tolerance=tolerance, excess=excess, transposed=transposed)
            except SolveError as error:
                indefinite = (self.primal.setting.ranges.doubts & Doubt.NEGATIVE.value).any()
                if self.shifted or indefinite or "singular" not in str(error):
                    raise
                self.shifted = True
                del self._solver
                solved = self._solver.solve(load, start, tolerance=tolerance, transposed=transposed)
        self.effort = Effort(solved.solver, self.effort.solver_steps + solved.steps)
        return solved.x

    def _excess(self, target: float) -> Callable[[Floats], float]:
        """From a residual to its algebraic term over `target`. A cell's entries sum to its imbalance."""
        setting = self.primal.setting
        term = setting.loads.of_residual(setting.poincare.friedrichs, target, self.form.space.nodes)
        return lambda residual: term(residual @ np.ones(residual.shape[1])) / target

    def solve_nonlinear(self) -> Floats:
        with self.timed("solve"):
            linear, tolerance = partial(solve, **self._options()), self.form.method.solver_tolerance or 1e-13
            source = self._source(self.primal)
            solved, norms = newton(self.form, source, self.primal.u, linear, tolerance, self._levels())
        self.effort = Effort(solved.solver, solved.steps, len(norms) - 1)
        return solved.x

    def _levels(self) -> Levels | None:
        """Of the floating parts that lie wholly in the local domain."""
        if not self.form.problem.floating:
            return None
        part = self.primal.setting.constants["part"]
        own = part[self.form.patch.index[: self.form.patch.inner]]
        whole = np.bincount(own, minlength=part.max() + 1) == np.bincount(part)
        return Levels(self.form, np.where(whole[own], own - 1, -1))
