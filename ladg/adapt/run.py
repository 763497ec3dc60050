"""The adaptive loop: the paper's Algorithm 1, of which Algorithm 2 is the case of a global domain."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import fields, replace
from typing import Any

import numpy as np

from ladg.adapt import memory
from ladg.adapt.marking import cells_where, doerfler, marking_squares, too_small
from ladg.adapt.step import Step, Stopwatch
from ladg.adapt.switch import goes_global
from ladg.adapt.transfer import transfer
from ladg.arrays import Ints
from ladg.compiled import serial_blas
from ladg.dg.coefficients import varies_in_cells
from ladg.dg.solution import Solution, make_solution
from ladg.dg.space import make_space
from ladg.errors import InputError, SolveError
from ladg.estimate.bound import Bounds, Poincare
from ladg.estimate.caveats import Doubt, caveats
from ladg.estimate.errors import Reference, update_exact_errors
from ladg.estimate.state import State
from ladg.estimate.sums import BlockSums
from ladg.linalg.memory import available
from ladg.mesh.adaptive import AdaptiveMesh, Refinement
from ladg.mesh.bisection import refine_bisection, start_bisection
from ladg.mesh.neighbours import with_face_layers, with_vertex_layers
from ladg.mesh.red import refine_red, start_red
from ladg.problem.problem import Problem
from ladg.problem.settings import Method, Stop

_PHASES = ("refine", "data", "assemble", "estimate")
COLUMNS = (
    *("iteration", "scheme", "cells", "local_cells", "error_energy", "error_augmented"),
    *Bounds._fields[:12],
    *("seconds_solve", "seconds_total"),
    *Bounds._fields[12:],
    *("error_l2", "h_max", "unknowns", "solver", "solver_steps", "newton_steps", "guaranteed"),
    *(f"seconds_{phase}" for phase in _PHASES),
)
_MESH_ARRAYS = [field.name for field in fields(AdaptiveMesh) if field.name != "hanging"]


class Run:
    """Iterating yields a row of the history per iteration. The iterates do not depend on `stop`."""

    mesh: AdaptiveMesh

    def __init__(
        self,
        problem: Problem,
        method: Method,
        stop: Stop,
        reference: Solution | None = None,
        state: Mapping[str, np.ndarray] | None = None,
    ) -> None:
        degree = method.degree or 1
        flux_degree = degree - 1 if method.flux_degree is None else method.flux_degree
        method = replace(method, degree=degree, flux_degree=flux_degree)
        self.problem, self.method, self.stop = problem, method, stop
        self.reference = None if reference is None else Reference(reference)
        dim = problem.mesh.dim
        if reference is not None and reference.points.shape[1] != dim:
            raise InputError("reference: its mesh has another dimension than this case")
        self.space = make_space(dim, method.degree, method.flux_degree, varies_in_cells(problem))
        self.cells = State.empty(dim, self.space.nodes, self.space.moments)
        self.sums = BlockSums()
        self.poincare: Poincare | None = None
        self.provisional = True  # `poincare` is not proven yet
        self.history: list[dict[str, Any]] = []
        self.caveats: list[str] = []
        self.status = "running"
        if state is not None:
            self._restore(state)

    def __iter__(self) -> Iterator[dict[str, Any]]:
        while self.status == "running":
            with serial_blas():
                ending = self._advance()
            if ending:
                self._end(ending)
            else:
                self._check_stop()
                yield self.history[-1]

    def _advance(self) -> str | None:
        """One iteration, or the reason why there is none."""
        timed, iteration = Stopwatch(), len(self.history) + 1
        with timed("refine"):
            domain = self._start() if iteration == 1 else self._refine(iteration)
        if isinstance(domain, str):
            return domain
        previous = self.history[-1]["eta"] if self.history else 0.0
        poincare = None if self.provisional else self.poincare
        step = Step(
            self.problem, self.method, self.cells, self.mesh, domain, iteration, previous, poincare, timed
        )
        self._record(step, step.run(self.sums), timed)
        return None

    def _refine(self, iteration: int) -> Ints | str:
        """The paper's LocalDomain: mark, refine, add a layer. Or the reason why the run ends here."""
        method, mesh = self.method, self.mesh
        marked = self._mark(iteration)
        if len(marked) == 0:
            return "stalled"
        if len(mesh) + (2**mesh.dim - 1) * len(marked) > self.stop.cells:
            return "cell_limit"
        refinement: Refinement = (refine_red if mesh.hanging else refine_bisection)(mesh, marked)
        count = len(refinement.mesh)
        if count > self.stop.cells:
            return "cell_limit"
        domain = None
        if method.scheme != "classical":
            layers = 0 if method.subdomains and mesh.hanging else method.unrefined_layers
            domain = with_vertex_layers(refinement.mesh, refinement.children, layers)
            if (
                method.scheme == "auto"
                and not method.subdomains
                and goes_global(self.history, len(domain), count)
            ):
                domain = None
        domain = np.arange(count) if domain is None else domain
        if not self._fits(count, len(mesh), len(domain)):
            return "memory_limit"
        transfer(self.cells, mesh, refinement, method.degree, iteration)
        self.mesh = refinement.mesh
        return domain

    def _mark(self, iteration: int) -> Ints:
        method, mesh = self.method, self.mesh
        if method.subdomains:
            marked = cells_where(mesh, method.subdomains[iteration - 2])
            if len(marked) == 0:
                raise InputError(f"method.subdomains[{iteration - 2}]: holds at the centre of no cell")
        else:
            assert self.poincare is not None
            squares = marking_squares(self.cells, len(mesh), self._bounds(), self.poincare.friedrichs)
            marked = doerfler(squares, method.marking_fraction)
            if too_small(mesh, self.cells, marked).all():
                return marked[:0]
            marked = with_face_layers(mesh, marked, method.refined_layers)
        return marked[~too_small(mesh, self.cells, marked)]

    def _start(self) -> Ints:
        count = len(self.problem.mesh.cells)
        if not self._fits(count, 0, count):
            need = memory.needed(self.space, count, 0, count) / 1e9
            raise SolveError(
                f"not enough memory: the starting mesh of {count:,} cells needs about {need:.2g} GB"
            )
        self.mesh = (start_red if self.method.refinement == "red" else start_bisection)(self.problem.mesh)
        self.cells.reserve(0, count)
        self.cells.born[:count] = 1
        return np.arange(count)

    def _fits(self, cells: int, held: int, domain: int) -> bool:
        need = memory.needed(self.space, cells, held, domain)
        return need < 2e7 or need < available()

    def _bounds(self) -> Bounds:
        return Bounds(*(self.history[-1][name] for name in Bounds._fields))

    def _end(self, status: str) -> None:
        self.status = (
            "completed" if status.startswith(("cell", "iteration")) and not self.stop.tolerance else status
        )

    def _check_stop(self) -> None:
        stop, last, fixed = self.stop, self.history[-1], self.method.subdomains
        if stop.tolerance and last["eta" if stop.norm == "energy" else "eta_aug"] <= stop.tolerance:
            self.status = "converged"
        elif last["iteration"] >= stop.iterations or (fixed is not None and last["iteration"] > len(fixed)):
            self._end("iteration_limit")

    def _record(self, step: Step, bounds: Bounds, timed: Stopwatch) -> None:
        if not np.isfinite(bounds.eta):
            raise SolveError(f"the error bound of iteration {step.iteration} is not finite")
        patch, count = step.patch, len(self.mesh)
        self.poincare = step.poincare
        doubts = int(np.bitwise_or.reduce(self.cells.doubts[:count]))
        doubts |= 0 if step.poincare.grounded else Doubt.FLOATING
        self.provisional = bool(doubts & (Doubt.FLOATING | Doubt.COEFFICIENT))
        hanging = self.mesh.hanging and step.iteration > 1
        self.caveats = caveats(self.problem, self.method, doubts, bounds.eta_u > 0, hanging)
        row = {
            "iteration": step.iteration,
            "scheme": "global" if patch.is_global else "local",
            "cells": count,
            "local_cells": patch.inner,
            **bounds._asdict(),
            **self._true_errors(step),
            **{f"seconds_{phase}": seconds for phase, seconds in timed.items()},
            "seconds_total": sum(timed.values()),
            "h_max": step.h,
            "unknowns": patch.inner * self.space.nodes,
            "solver": step.solver,
            "solver_steps": step.solver_steps,
            "newton_steps": len(step.newton_norms) - 1 if step.newton_norms else None,
            "guaranteed": not self.caveats,
        }
        self.history.append({name: row.get(name) for name in COLUMNS})

    def _true_errors(self, step: Step) -> dict[str, float]:
        if self.reference is not None:
            self.reference.update_errors(step.form, self.cells, step.u)
        elif self.problem.exact is not None:
            update_exact_errors(step.form, self.cells, self.problem.exact, step.u)
        else:
            return {}
        energy, convection, l2 = np.sqrt(self.cells.errors[: len(self.mesh)].sum(axis=0)).tolist()
        return {
            "error_energy": energy,
            "error_augmented": energy + convection + step.sums.error_jump,
            "error_l2": l2,
        }

    @property
    def guaranteed(self) -> bool:
        return bool(self.history) and not self.caveats

    def solution(self) -> Solution:
        """A copy of the last iterate."""
        mesh, rows = self.mesh, self.cells.rows(len(self.mesh))
        return make_solution(
            self.problem,
            mesh,
            self.method.degree,
            rows["u"].copy(),
            flux_moments=rows["flux"][:, 0].copy(),
            flux_degree=self.space.flux_degree,
            **{name: rows[name].copy() for name in ("indicator", "last_solved", "solved_in")},
        )

    def state(self) -> dict[str, np.ndarray]:
        """All that a new Run needs to go on. The arrays are views, valid until the next step."""
        record = json.dumps(
            {name: getattr(self, name) for name in ("history", "caveats", "poincare", "provisional")}
        )
        arrays = {name: getattr(self.mesh, name) for name in _MESH_ARRAYS} | self.cells.rows(len(self.mesh))
        return arrays | {"record": np.frombuffer(record.encode(), np.uint8)}

    def _restore(self, state: Mapping[str, np.ndarray]) -> None:
        record = json.loads(state["record"].tobytes())
        self.history, self.caveats = record["history"], record["caveats"]
        self.poincare, self.provisional = Poincare(*record["poincare"]), record["provisional"]
        arrays = {name: np.array(state[name], order="C") for name in _MESH_ARRAYS if name in state}
        self.mesh = AdaptiveMesh(**arrays, hanging=self.method.refinement == "red")
        self.cells = State.restore(state)
        self._check_stop()
