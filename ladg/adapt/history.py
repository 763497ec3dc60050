"""The row of the history for one iteration, with the true errors and the answers."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ladg.adapt.iterate import Assessment, Iterate, Stopwatch, Task
from ladg.estimate.bound import Bounds
from ladg.estimate.caveats import Doubt, reasons
from ladg.estimate.errors import Reference, errors_on_faces, exact_errors
from ladg.estimate.outputs import Answer, Interval
from ladg.estimate.plain import offsets
from ladg.estimate.setting import Approximation
from ladg.problem.problem import Output

_LEADING = (
    *("iteration", "scheme", "cells", "local_cells", "error_energy", "error_augmented"),
    *Bounds._fields[: Bounds._fields.index("eta_interface")],
    *("seconds_solve", "seconds_total"),
    *Bounds._fields[Bounds._fields.index("eta_interface") : Bounds._fields.index("eta_rounding")],
    *("error_l2", "h_max", "unknowns", "solver", "solver_steps", "newton_steps", "guaranteed"),
    *(f"seconds_{phase}" for phase in ("refine", "data", "assemble", "estimate")),
)


def true_errors(iterate: Iterate, primal: Approximation, reference: Reference | None) -> dict[str, float]:
    """The augmented one is the computable stand-in of the paper's section 5."""
    form, fields, exact = primal.form, primal.fields, primal.form.problem.exact
    rows = form.patch.index[: form.patch.inner]
    u = (
        primal.u - offsets(iterate.cells, fields)[form.patch.index, None]
        if form.problem.floating
        else primal.u
    )
    if reference is not None:
        errors = reference.errors(form, u)
    elif exact is not None:
        errors = exact_errors(form, exact, u)
        fields.put(form.patch.index[: form.patch.near], error_on_faces=errors_on_faces(form, exact, u))
    else:
        return {}
    carried = errors.carried / iterate.cells.take("diffusion", rows) if form.convective else 0.0
    fields.put(rows, error_energy=errors.energy, error_carried=carried, error_l2=errors.l2)
    energy = float(np.sqrt(np.sum(fields["error_energy"] + fields["error_on_faces"])))
    carried, l2 = (float(np.sqrt(np.sum(fields[name]))) for name in ("error_carried", "error_l2"))
    return {
        "error_energy": energy,
        "error_augmented": energy + carried + fields.root("solution_jump"),
        "error_l2": l2,
    }


def _answer(interval: Interval, caveats: list[str], doubts: int) -> Answer:
    """`doubts` are those of the adjoint alone."""
    own = [f"in the output's adjoint problem, {reason}" for reason in reasons(doubts)]
    if np.isfinite(interval.upper - interval.lower):
        return Answer(interval.value, interval.lower, interval.upper, not (caveats or own), (*caveats, *own))
    if doubts & Doubt.DISCONTINUOUS:
        own = ["no interval: its faces touch other Dirichlet faces; give a continuous weight that is 0 there"]
    elif not (caveats or own):
        own = ["no interval: its own data could not be integrated with a proven error"]
    return Answer(interval.value, None, None, False, (*caveats, *own))


def answers(
    task: Task, found: Assessment, caveats: list[str], plain: Callable[[Output], float]
) -> dict[str, Answer]:
    """`caveats` are those of the energy bound. `plain` reads an output off the solution."""
    places = {goal.output.name: place for place, goal in enumerate(task.goals)}
    result = {}
    for output in (output for output in task.problem.outputs if output.kind != "line"):
        if reason := task.unproven.get(output.name):
            result[output.name] = Answer(plain(output), None, None, False, (f"no interval: {reason}",))
        else:
            interval, adjoint = (
                found.intervals[places[output.name]],
                found.finest.estimates[1 + places[output.name]],
            )
            result[output.name] = _answer(interval, caveats, adjoint.doubts & ~found.estimate.doubts)
    return result


def make_row(
    iterate: Iterate, found: Assessment, timed: Stopwatch, named: dict[str, Answer], **more: Any
) -> dict[str, Any]:
    patch, estimate = found.primal.form.patch, found.estimate
    row = dict.fromkeys(_LEADING) | {
        "iteration": iterate.number,
        "scheme": "global" if patch.is_global else "local",
        "cells": len(iterate.mesh),
        "local_cells": patch.inner,
        **estimate.bounds._asdict(),
        **{f"seconds_{phase}": seconds for phase, seconds in timed.items()},
        "seconds_total": sum(timed.values()),
        "h_max": estimate.h,
        "unknowns": patch.inner * iterate.space.nodes,
        **found.effort._asdict(),
        "degree": iterate.space.degree,
        "norm": estimate.norm,
        **more,
    }
    for name, answer in named.items():
        row |= {
            f"output.{name}": answer.value,
            f"output.{name}.lower": answer.lower,
            f"output.{name}.upper": answer.upper,
        }
    return row
