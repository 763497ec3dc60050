"""A run: the loop of loop.py with its limits, its history and its checkpoints."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from functools import cached_property
from typing import Any

import numpy as np

from ladg.adapt import history, memory
from ladg.adapt import state as stored
from ladg.adapt.degree import first_choice
from ladg.adapt.iterate import Assessment, Choice, Iterate, Stopwatch, Task, blank
from ladg.adapt.loop import Guide, adapt
from ladg.adapt.marking import mark
from ladg.adapt.step import approximate, reassess
from ladg.adapt.targets import is_noise, marking_squares, unmet
from ladg.arrays import Ints
from ladg.compiled import serial_blas
from ladg.dg.coefficients import may_jump, varies
from ladg.dg.form import Form
from ladg.dg.solution import Solution, make_solution
from ladg.errors import InputError, SolveError
from ladg.estimate.adjoint import make_goal
from ladg.estimate.caveats import caveats
from ladg.estimate.data import lift
from ladg.estimate.errors import Reference
from ladg.estimate.loads import Poincare
from ladg.estimate.outputs import Answer
from ladg.estimate.plain import Balance, balance, offsets
from ladg.estimate.setting import Approximation
from ladg.linalg.memory import available
from ladg.mesh.adaptive import AdaptiveMesh
from ladg.mesh.bisection import start_bisection
from ladg.mesh.patch import Patch
from ladg.mesh.red import start_red
from ladg.mesh.repair import repair
from ladg.problem.floating import floating_parts
from ladg.problem.outputs import on_periodic_faces
from ladg.problem.problem import Problem
from ladg.problem.settings import Method, Stop


class _Limit(Exception):
    """The next iteration cannot be taken. The argument is the status."""


class Run:
    """Iterating yields a row of the history per iteration. Of `stop`, only `outputs` steers the iterates."""

    iterate: Iterate

    def __init__(
        self,
        problem: Problem,
        method: Method,
        stop: Stop,
        reference: Solution | None = None,
        state: Mapping[str, np.ndarray] | None = None,
    ) -> None:
        self.problem, self.method, self.stop = problem, method, stop
        self.reference = None if reference is None else Reference(reference)
        if reference is not None and reference.points.shape[1] != problem.mesh.dim:
            raise InputError("reference: its mesh has another dimension than this case")
        self._parts = floating_parts(problem) if problem.floating else np.zeros(1, int)
        provable = not problem.nonlinear and (self._parts == self._parts[0]).all()
        outputs = [output for output in problem.outputs if output.points is None and provable]
        outputs = [output for output in outputs if not on_periodic_faces(output, problem)]
        self.task = Task(
            problem, method, tuple(make_goal(problem, output, problem.floating) for output in outputs)
        )
        self.history: list[dict[str, Any]] = []
        self.caveats: list[str] = []
        self.notices: list[str] = []
        self.answers: dict[str, Answer] = {}
        self.status, self.message = "running", ""
        self._known: list[tuple[list[float], Poincare]] = []  # the bounds and constants of the last iterate
        if state is not None:
            self._restore(state)

    def __iter__(self) -> Iterator[dict[str, Any]]:
        if self.status != "running":
            return
        last = self.assessment if self.history else None
        steps = adapt(
            self.task,
            Guide(self._mark, self._admit, self._fits, self.history),
            self.iterate if last else self._start(),
            last,
        )
        del last
        while self.status == "running":
            try:
                with serial_blas():
                    self._record(*next(steps))
            except _Limit as limit:
                self._end(*limit.args)
            else:
                self._check_stop()
                yield self.history[-1]

    def _start(self) -> Iterate:
        count, choice = len(self.problem.mesh.cells), first_choice(self.task)
        if not self._fits(count, count, choice):
            need = memory.needed(self.task, choice, count, 0, count)
            raise SolveError(
                f"not enough memory: the starting mesh of {count:,} cells needs about {need / 1e9:.2g} GB"
            )
        start = repair(self.problem.mesh) if self._may_redraw() else self.problem.mesh
        self.notices = list(start.notices[len(self.problem.mesh.notices) :])
        mesh = (start_red if self.method.refinement == "red" else start_bisection)(start)
        iterate = blank(self.task, 1, mesh, choice)
        for each in filter(None, (iterate, iterate.richer)):
            each.cells.put(
                slice(None), part=self._parts if self._parts.min() < self._parts.max() else self._parts[0]
            )
        return iterate

    def _may_redraw(self) -> bool:
        """Mesh lines may follow jumps of the data, and the paper's method takes the mesh as it is."""
        problem, method = self.problem, self.method
        data = *problem.diffusion, *problem.velocity, problem.reaction, problem.source
        by_cell = problem.chart or self._parts.min() < self._parts.max()
        return not (
            by_cell
            or method.bound == "paper"
            or method.subdomains
            or may_jump([e for e in data if varies(e)])
        )

    def _mark(self, iterate: Iterate, found: Assessment) -> Ints:
        targets = unmet(self.task, self.stop, iterate, found) if self.stop.outputs else []
        marked = mark(self.method, iterate, marking_squares(targets, found))
        if len(marked) == 0:
            raise _Limit("stalled", "the cells with the largest errors are too small to be refined")
        if self.method.refinement in ("bisection", "red") and self.method.degree:
            self._admit(len(iterate.mesh) + (2**iterate.mesh.dim - 1) * len(marked), 0, iterate.choice)
        return marked

    def _admit(self, cells: int, domain: int, choice: Choice) -> None:
        if cells > max(self.stop.cells, len(self.mesh)):
            raise _Limit("cell_limit")
        if domain and not self._fits(cells, domain, choice):
            raise _Limit("memory_limit")

    def _fits(self, cells: int, domain: int, choice: Choice) -> bool:
        held = len(self.mesh) if self.history and choice == self.iterate.choice else 0
        need = memory.needed(self.task, choice, cells, held, domain)
        return need < 2e7 or need < available()

    def _end(self, status: str, message: str = "") -> None:
        completed = status in ("cell_limit", "iteration_limit") and not self.stop.has_goal
        self.status, self.message = "completed" if completed else status, message

    def _check_stop(self) -> None:
        stop, number, fixed = self.stop, self.iterate.number, self.method.subdomains
        targets = unmet(self.task, stop, self.iterate, self.assessment)
        if not targets and is_noise(self.assessment):
            self._end("converged" if stop.has_goal else "completed", "the solution is exact up to rounding")
        elif not targets and stop.has_goal:
            self._end("converged")
        elif targets and all(target.obstacle for target in targets):
            self._end("stalled", "; ".join(target.obstacle for target in targets))
        elif number >= stop.iterations or (fixed is not None and number > len(fixed)):
            self._end("iteration_limit")

    def _record(self, iterate: Iterate, found: Assessment, timed: Stopwatch) -> None:
        estimate = found.estimate
        if not np.isfinite(estimate.bounds.eta):
            raise SolveError(f"the error bound of iteration {iterate.number} is not finite")
        self.iterate, self.assessment = iterate, found
        levels = filter(None, (found, found.richer))
        self._known = [([e.bounds.eta for e in level.estimates], level.estimate.poincare) for level in levels]
        hanging = iterate.mesh.hanging and iterate.number > 1
        self.caveats = caveats(self.problem, self.method, estimate.doubts, estimate.bounds.eta_u > 0, hanging)
        self.answers = history.answers(self.task, found, self.caveats, self.solution, self._whole)
        errors = history.true_errors(iterate, found.primal, self.reference)
        self.history.append(
            history.make_row(iterate, found, timed, self.answers, guaranteed=not self.caveats, **errors)
        )

    def _whole(self) -> Approximation:
        primal = self.assessment.primal
        if self.problem.floating or not primal.form.patch.is_global:
            patch, task = Patch(self.mesh, np.arange(len(self.mesh))), self.task.parts(self.iterate.choice)[0]
            primal = approximate(task, self.iterate, patch, self._known[0][1])[0]
            primal.u -= offsets(self.iterate.cells, primal.fields)[patch.index, None]
        return primal

    @cached_property
    def assessment(self) -> Assessment:
        """Of the last iterate. Every iteration sets it, so only a restored run comes here."""
        with serial_blas():
            indicator = self.iterate.fields[0]["indicator"].copy()
            found = reassess(
                self.task, self.iterate, Patch(self.mesh, np.arange(len(self.mesh))), self._known
            )
        self.iterate.fields[0].put(slice(None), indicator=indicator)
        return found

    @property
    def mesh(self) -> AdaptiveMesh:
        return self.iterate.mesh

    @property
    def guaranteed(self) -> bool:
        return bool(self.history) and not self.caveats

    @property
    def norm(self) -> float:
        """The energy norm of the solution."""
        return self.history[-1].get("norm") or self.assessment.estimate.norm

    def balance(self) -> Balance:
        return balance(
            self.mesh,
            self.assessment.primal.fields,
            self.iterate.space.modes_per_side,
            len(self.problem.conditions),
        )

    def solution(self) -> Solution:
        """A copy of the last iterate."""
        cells, fields, space = self.iterate.cells, self.assessment.primal.fields, self.iterate.space
        return make_solution(
            self.problem,
            self.mesh,
            space.degree,
            fields["u"] - offsets(cells, fields)[:, None] if self.problem.floating else fields["u"].copy(),
            indicator=fields["indicator"].copy(),
            last_solved=cells["last_solved"].copy(),
            solved_in=cells["solved_in"].copy(),
            flux_moments=fields["plain_flux" if "plain_flux" in fields else "diffusive_flux"].copy(),
            flux_degree=space.degree - 1 if "plain_flux" in fields else space.flux_degree,
        )

    def state(self) -> dict[str, np.ndarray]:
        """All that a new Run needs to go on. The arrays are views, valid until the next step."""
        record = {name: getattr(self, name) for name in ("history", "caveats", "notices")}
        record["answers"] = {name: asdict(answer) for name, answer in self.answers.items()}
        record["choice"] = self.iterate.choice._asdict()
        record["bounds"] = [{"eta": etas, **poincare._asdict()} for etas, poincare in self._known]
        return stored.to_arrays(self.iterate) | {
            "record": np.frombuffer(json.dumps(record).encode(), np.uint8)
        }

    def _restore(self, state: Mapping[str, np.ndarray]) -> None:
        record, old = json.loads(state["record"].tobytes()), "face_terms" in state
        self.history, self.caveats, self.notices = (
            record["history"],
            record["caveats"],
            record.get("notices", []),
        )
        if old:
            state, degree = stored.from_format_1(state), self.method.degree or 1
            flux_degree = degree - 1 if self.method.flux_degree is None else self.method.flux_degree
            record["choice"] = {"degree": degree, "flux_degree": flux_degree}
            record["bounds"] = [{"eta": [self.history[-1]["eta"]], **Poincare(*record["poincare"])._asdict()}]
        self._known = [(entry.pop("eta"), Poincare(**entry)) for entry in record["bounds"]]
        for name, answer in record.get("answers", {}).items():
            self.answers[name] = Answer(**answer | {"caveats": tuple(answer["caveats"])})
        self.iterate = stored.from_arrays(self.task, state, len(self.history), Choice(**record["choice"]))
        if old:  # its Dirichlet data was only searched for jumps
            form = Form(
                self.problem, self.method, Patch(self.mesh, np.arange(len(self.mesh))), self.iterate.space
            )
            lift(form, self.iterate.fields[0], np.arange(len(self.mesh)), 0.01 * self.history[-1]["eta"])
        self._check_stop()
