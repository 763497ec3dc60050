"""A run: the loop of loop.py with its limits, its history and its checkpoints."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from functools import cached_property
from typing import Any

import numpy as np

from ladg.adapt import history
from ladg.adapt import state as stored
from ladg.adapt.guide import Guide, Limit
from ladg.adapt.iterate import Assessment, Choice, Iterate, Stopwatch
from ladg.adapt.loop import adapt
from ladg.adapt.start import first_iterate, make_task
from ladg.adapt.step import approximate, reassess
from ladg.adapt.targets import about_noise, is_noise, limited_by_solves, out_of_reach, unmet
from ladg.compiled import serial_blas
from ladg.dg.form import Form
from ladg.dg.solution import Solution, make_solution
from ladg.errors import InputError, SolveError
from ladg.estimate.caveats import caveats
from ladg.estimate.data import lift
from ladg.estimate.errors import Reference
from ladg.estimate.loads import Poincare
from ladg.estimate.outputs import Answer
from ladg.estimate.plain import Balance, balance, offsets, plain_value
from ladg.mesh.adaptive import AdaptiveMesh
from ladg.mesh.patch import Patch
from ladg.problem.problem import Output, Problem
from ladg.problem.settings import Method, Stop


class Run:
    """Iterating yields a row of the history per iteration. Of `stop`, the tolerances steer the iterates."""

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
        self.task = make_task(problem, method)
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
        guide = Guide(self.task, self.stop, self.history)
        if not self.history:
            self.iterate, self.notices = first_iterate(guide)
        steps = adapt(guide, self.iterate, self.assessment if self.history else None)
        while self.status == "running":
            try:
                with serial_blas():
                    self._record(*next(steps))
            except Limit as limit:
                self._end(*limit.args)
            else:
                self._check_stop()
                yield self.history[-1]

    def _end(self, status: str, message: str = "") -> None:
        completed = status in ("cell_limit", "iteration_limit") and not self.stop.has_goal
        self.status, self.message = "completed" if completed else status, message

    def _check_stop(self) -> None:
        stop, number, fixed = self.stop, self.iterate.number, self.method.subdomains
        targets = unmet(self.task, stop, self.iterate, self.assessment, is_noise(self.history))
        if not targets and is_noise(self.history):
            self._end(
                "converged" if stop.has_goal else "completed", about_noise(self.iterate, self.assessment)
            )
        elif not targets and stop.has_goal:
            self._end("converged")
        elif targets and all(target.obstacle for target in targets):
            self._end("stalled", "; ".join(target.obstacle for target in targets))
        elif targets and self.problem.nonlinear and out_of_reach(stop, self.history, targets[0].excess):
            self._end("stalled", "the estimate falls too slowly ever to meet the tolerance; try one in %")
        elif not self.method.solver_tolerance and not self.caveats and limited_by_solves(self.history):
            self._end(
                "stalled", "rounding in the linear solves raises the bound; an offset of u adds to that"
            )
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
        self.answers = history.answers(self.task, found, self.caveats, self._plain)
        errors = history.true_errors(iterate, found.primal, self.reference)
        self.history.append(
            history.make_row(iterate, found, timed, self.answers, guaranteed=not self.caveats, **errors)
        )

    def _plain(self, output: Output) -> float:
        if output.points is not None:
            return float(self.solution()(output.points)[0])
        primal = self.assessment.primal
        if self.problem.floating or not primal.form.patch.is_global:
            task = self.task.parts(self.iterate.choice)[0]
            primal = approximate(task, self.iterate, self._whole_patch(), self._known[0][1])[0]
            primal.u -= offsets(self.iterate.cells, primal.fields)[primal.form.patch.index, None]
        return plain_value(output, primal)

    def _whole_patch(self) -> Patch:
        return Patch(self.mesh, np.arange(len(self.mesh)))

    @cached_property
    def assessment(self) -> Assessment:
        """Of the last iterate. Every iteration sets it, so only a restored run comes here."""
        with serial_blas():
            indicator = self.iterate.fields[0]["indicator"].copy()
            found = reassess(self.task, self.iterate, self._whole_patch(), self._known)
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
            form = Form(self.problem, self.method, self._whole_patch(), self.iterate.space)
            lift(form, self.iterate.fields[0], np.arange(len(self.mesh)), 0.01 * self.history[-1]["eta"])
        self._check_stop()
