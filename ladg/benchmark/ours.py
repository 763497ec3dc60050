"""Time one whole iteration of ladg."""

from collections.abc import Mapping, Sequence
from itertools import accumulate
from typing import Any

import numpy as np

from ladg.adapt.run import Run
from ladg.arrays import Floats
from ladg.benchmark.problems import regime_case
from ladg.benchmark.processes import Row, peak_bytes, resident_bytes
from ladg.integrate import lagrange
from ladg.problem.case import Case

PHASES = ("refine", "data", "assemble", "solve", "estimate")
TIMES = (*(f"seconds_{phase}" for phase in PHASES), "seconds_total")
_WARM_UP_DIVISIONS = {2: 48, 3: 10}  # enough for multigrid


def finished(case: Case) -> Run:
    run = Run(case.problem, case.method, case.stop)
    list(run)
    return run


def elapsed(history: Sequence[Row]) -> list[float]:
    """The seconds since the start, at the end of each iteration."""
    return list(accumulate(row["seconds_total"] for row in history))


def median_row(rows: Sequence[Row]) -> Row:
    """The row with the median time; of two, the slower."""
    return sorted(rows, key=lambda row: row["seconds_total"])[len(rows) // 2]


def by_position(centres: Floats, values: Floats) -> Floats:
    """The `values` of cells, in an order that does not depend on how the cells are numbered."""
    return values[np.lexsort(np.floor(centres.T * 2**24 + 0.318))]


def centre_values(run: Run) -> Floats:
    mesh = run.mesh
    basis = lagrange.basis(run.history[-1]["degree"], np.full(mesh.dim + 1, 1 / (mesh.dim + 1)))
    return by_position(mesh.points[mesh.cells].mean(axis=1), run.iterate.fields[0]["u"] @ basis)


def difference(values: Floats, reference: Floats) -> float:
    return float(np.abs(values - reference).max() / np.abs(reference).max())


def iteration(problem: Mapping[str, Any], repeats: int) -> tuple[Row, Floats]:
    """Times, steps and memory for ``regime_case(**problem)``, and the solution at the cells' centres."""
    finished(regime_case(**{**problem, "divisions": _WARM_UP_DIVISIONS[problem.get("dim", 2)]}))
    idle = resident_bytes()
    case = regime_case(**problem)
    run = finished(case)
    memory = {"peak_bytes": peak_bytes(), "idle_bytes": idle}
    rows, values = run.history, centre_values(run)
    del run
    rows += [finished(case).history[0] for _ in range(repeats - 1)]
    row = median_row(rows)
    return {name: row[name] for name in ("cells", "solver", "solver_steps", *TIMES)} | memory, values
