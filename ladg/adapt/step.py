"""One step on a local domain: solve there, reconstruct, and bring the bound up to date."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.compiled import clock, gather, scatter
from ladg.dg.assembly import assemble
from ladg.dg.boundary import neumann_labels
from ladg.dg.form import Form
from ladg.dg.newton import newton
from ladg.estimate.bound import Bounds, Loads, Poincare, combine
from ladg.estimate.cell_terms import update_cell_terms
from ladg.estimate.constants import update_constants
from ladg.estimate.data_terms import add_neumann_terms, update_data
from ladg.estimate.face_terms import update_face_terms
from ladg.estimate.potential import oswald
from ladg.estimate.ranges import Ranges
from ladg.estimate.state import State
from ladg.estimate.sums import BlockSums
from ladg.linalg import solve
from ladg.mesh.adaptive import AdaptiveMesh
from ladg.mesh.patch import Patch
from ladg.problem.problem import Problem
from ladg.problem.settings import Method

# Shares of the previous bound that the solver and the quadrature may spend. What they leave stays
# in the cells that a local step does not solve again, so the shares are small.
SOLVER_SHARE = 0.003
DATA_SHARE = 0.01
FIRST_TOLERANCE = 1e-8  # relative residual of the first solve, which has no bound to go by
TIGHTEST = 1e-14


class Stopwatch(dict[str, float]):
    """Seconds by phase, without compilation."""

    @contextmanager
    def __call__(self, phase: str) -> Iterator[None]:
        start = clock()
        yield
        self[phase] = self.get(phase, 0.0) + clock() - start


class Step:
    """`previous` is the last bound; if `poincare` is None, the step finds it anew."""

    def __init__(
        self,
        problem: Problem,
        method: Method,
        state: State,
        mesh: AdaptiveMesh,
        domain: Ints,
        iteration: int,
        previous: float,
        poincare: Poincare | None,
        timed: Stopwatch,
    ) -> None:
        self.state, self.iteration, self.previous, self.timed = state, iteration, previous, timed
        self.solver_steps, self.newton_norms, self.solver = 0, list[float](), ""
        with timed("refine"):
            self.patch = patch = Patch(mesh, domain)
            self.rows = patch.index[: patch.inner]
            self.u = gather(state.u, patch.index)
        with timed("data"):
            self.form = Form(problem, method, patch, self.u)
            if iteration == 1 and problem.nonlinear:  # the diffusion may make no sense at u = 0
                self.u[:] = self.form.boundary.typical_value()
            self._bound_coefficients()
            self.poincare = poincare or self.loads.poincare()
            self.changed = patch.index[: patch.near] if poincare else np.arange(len(mesh))
            new = np.flatnonzero(state.born[self.rows] == iteration)
            tolerance = DATA_SHARE * previous * (len(new) / len(mesh)) ** 0.5
            update_data(self.form, state, new, self.poincare.friedrichs, tolerance)
            self.form.source = gather(state.source, self.rows)

    def _bound_coefficients(self) -> None:
        self.ranges = Ranges(self.form, self.u)
        update_constants(self.form, self.ranges, self.state)
        self.loads = Loads(self.patch, self.state, neumann_labels(self.form.problem))

    def run(self, sums: BlockSums) -> Bounds:
        given = self.form.method.solver_tolerance
        self._solve(given or (TIGHTEST if self.previous else FIRST_TOLERANCE), 0 if given else self.previous)
        bounds = self._estimate(sums)
        # The bound may have fallen further than the solver allowed for. In a local step, though, a
        # large algebraic term is mostly that of the frozen cells.
        own = self.patch.is_global or bounds.eta < 0.1 * self.previous
        if not given and self.solver_steps and own and bounds.eta_algebraic > 0.05 * bounds.eta:
            self._solve(TIGHTEST, 0)
            bounds = self._estimate(sums)
        return bounds

    def _solve(self, tolerance: float, scale: float) -> None:
        form, inner, target = self.form, self.patch.inner, SOLVER_SHARE * scale
        with self.timed("assemble"):
            coarse = form.coarse_space() if form.method.solver == "auto" else None

        symmetric = not (form.convective or form.problem.nonlinear)
        linear = partial(solve, method=form.method.solver, symmetric=symmetric, coarse=coarse)

        if form.problem.nonlinear:
            with self.timed("solve"):
                solved, self.newton_norms = newton(
                    form, self.u, linear, form.method.solver_tolerance or 1e-10
                )
        else:
            with self.timed("assemble"):
                matrix, load = assemble(form, self.u)
            with self.timed("solve"):
                start = self.u[:inner] if self.iteration > 1 or self.solver else None
                solved = linear(
                    matrix, load, start, tolerance=tolerance, excess=self._excess(target) if target else None
                )
        self.u[:inner] = solved.x
        self.solver_steps, self.solver = self.solver_steps + solved.steps, solved.solver

    def _excess(self, target: float) -> Callable[[Floats], float]:
        """From a residual to its algebraic term over `target`. A cell's entries sum to its imbalance."""
        term = self.loads.of_residual(self.poincare.friedrichs, target)
        return lambda residual: term(residual @ np.ones(residual.shape[1])) / target

    def _estimate(self, sums: BlockSums) -> Bounds:
        form, patch, state, rows, u = self.form, self.patch, self.state, self.rows, self.u
        method, poincare = form.method, self.poincare
        with self.timed("estimate"):
            if form.problem.nonlinear:
                self._bound_coefficients()
            s = gather(state.potential, patch.index[: patch.near])
            # Where the diffusion jumps, the stiffer side sets the potential.
            weights = np.ones(1) if method.conventions == "tables" else self.ranges.diffusion_max
            s[: patch.inner] = oswald(form, u[: patch.inner], s, weights)
            scatter(state.u, rows, u)
            scatter(state.potential, rows, s)
            state.last_solved[rows] = self.iteration
            state.solved_in[rows] |= np.uint64((1 << (self.iteration - 1)) % 2**64)
            state.doubts[rows] = state.data_doubts[rows] | self.ranges.doubts
            update_cell_terms(form, self.ranges, state, u, s, poincare.weakest)
            add_neumann_terms(form, self.ranges, state)
            update_face_terms(form, state, u, s, poincare.weakest)
            sharp = method.bound == "sharp"
            self.sums, self.h = sums.update(
                state, len(patch.mesh), self.changed, poincare.friedrichs, poincare.reach, sharp
            )
            proven = method.conventions == "proven"
            return combine(self.sums, self.h, self.loads, poincare, sharp, form.convective, proven)
