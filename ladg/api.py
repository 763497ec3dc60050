"""The Python interface, and `run_case`, the code behind ``ladg run`` and the workflow's rules."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from ladg.adapt.run import Run
from ladg.errors import InputError, SolveError
from ladg.mesh.build import build_mesh as build_mesh
from ladg.mesh.mesh import Mesh as Mesh
from ladg.problem import case as cases
from ladg.problem.case import Case as Case
from ladg.results import Result as Result
from ladg.results import load as load
from ladg.results.files import locked
from ladg.results.fingerprint import fingerprint
from ladg.results.folder import Folder
from ladg.results.summary import plain_rows, strict, summarise

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ladg.dg.solution import Solution

PathLike = str | os.PathLike[str]
Progress = Callable[[dict[str, Any]], object]


def read_mesh(path: PathLike) -> Mesh:
    """Read a mesh file with its named regions and boundaries."""
    from ladg.mesh import files

    return files.read_mesh(Path(path))


def load_case(path: PathLike, **overrides: Any) -> Case:
    """Read a case file. Keywords are merged into it, as in ``stop={"tolerance": 1e-4}``."""
    return cases.load_case(Path(path), overrides or None)


def make_case(**keys: Any) -> Case:
    """A case from the keys of a case file. `mesh` may be a `Mesh`, and data may be callables."""
    return cases.make_case(keys, Path())


def solve(
    case: Case | PathLike,
    out: PathLike | None = None,
    *,
    report: bool = True,
    force: bool = False,
    progress: Progress | None = None,
) -> Result:
    """Solve until a stopping rule holds. `progress` is called with each new row of the history.

    With `out` this is ``ladg run``: it writes that folder as it goes, and resumes from it.
    """
    case = _as_case(case)
    if out is not None:
        return run_case(case, Path(out), report=report, force=force, progress=progress)
    run, key = _start(case)
    with _naming(case):
        for row in run:
            if progress:
                progress(dict(row))
    return _snapshot(case, run, key)


def iterate(case: Case | PathLike) -> Iterator[Result]:
    """Solve one iteration at a time, and yield the result of each."""
    case = _as_case(case)
    run, key = _start(case)
    with _naming(case):
        for _ in run:
            yield _snapshot(case, run, key)


def save(result: Result, folder: PathLike, *, report: bool = True, force: bool = False) -> None:
    """Write the files of ``ladg run``. Results that are in `folder` are replaced only with `force`."""
    with locked(Path(folder)):
        target = Folder(Path(folder), force, _silent)
        target.require_empty()
        target.record(result, {})
        target.finish(result, _page if report else None)


def plot(
    result: Result,
    what: Literal["solution", "mesh", "indicator", "domains", "convergence"] = "solution",
    *,
    ax: Axes | None = None,
    x: float | None = None,
    y: float | None = None,
    z: float | None = None,
) -> Axes:
    """Draw on Matplotlib axes, new ones by default. In 3D one of `x`, `y`, `z` places the slice."""
    from ladg.present.plot import plot_result

    return plot_result(result, what, ax, (x, y, z))


def run_case(
    case: Case,
    out: Path,
    *,
    report: bool = True,
    force: bool = False,
    progress: Progress | None = None,
    notify: Callable[[str], None] | None = None,
) -> Result:
    """Solve into the folder `out`, from its checkpoint if it has one. `force` starts over.

    `notify` is told in words what is done with the files that were there. Nothing changes on the disk
    before an iteration has finished. If a later one fails, the finished ones are written out.
    """
    notify = notify or _silent
    page = _page if report else None
    reference = load_reference(case)
    key = fingerprint(case, reference)
    if case.reference is not None and out.resolve() == case.reference.resolve():
        raise InputError(f"{out}: this folder is the case's reference; choose another for the results")
    with locked(out):
        folder = Folder(out, force, notify)
        if (previous := folder.previous(key)) is None:
            with _naming(case):
                run = Run(case.problem, case.method, case.stop, reference)
        elif _answers(previous, case) and folder.is_complete(previous, report):
            notify(f"{out} already holds this run; nothing is left to do.")
            return previous
        else:
            run = _resume(case, reference, folder)
            notify(f"Resuming from iteration {len(run.history)} in {out}.")
        del previous
        _advance(case, run, key, folder, page, progress)
        result = _snapshot(case, run, key)
        folder.finish(result, page)
        return result


def load_reference(case: Case) -> Solution | None:
    """The solution that the errors of `case` are measured against, if it names one."""
    if case.reference is None:
        return None
    with _naming(case, "reference: "):
        solution = load(case.reference).solution
        if solution.points.shape[1] != case.problem.mesh.dim:
            raise InputError(f"{case.reference} holds a solution in {solution.points.shape[1]}D")
    return solution


def _advance(
    case: Case,
    run: Run,
    key: str | None,
    folder: Folder,
    page: Callable[[Result], str] | None,
    progress: Progress | None,
) -> None:
    recorded = len(run.history)
    try:
        with _naming(case):
            for row in run:
                folder.record(_snapshot(case, run, key), run.state())
                recorded += 1
                if progress:
                    progress(dict(row))
    except (InputError, SolveError, MemoryError) as error:
        if recorded:  # the run may be half way through a step, so go back to the checkpoint
            kept = load(folder.path)
            status = "memory_limit" if isinstance(error, MemoryError) else "failed"
            ending = {"status": status, "message": str(error), "case": strict(case.resolved)}
            folder.finish(replace(kept, summary=kept.summary | ending), page)
            folder.notify(f"The results up to iteration {len(kept.rows)} are kept in {folder.path}.")
        raise


def _answers(result: Result, case: Case) -> bool:
    """Whether `result`, which has the fingerprint of `case`, is where that case stops."""
    return (
        result.status not in ("running", "failed", "memory_limit")
        and result.summary["case"]["stop"] == strict(case.resolved["stop"])
        and result.summary["title"] == case.title
    )


def _resume(case: Case, reference: Solution | None, folder: Folder) -> Run:
    state = folder.state()
    try:
        return Run(case.problem, case.method, case.stop, reference, state)
    except (KeyError, TypeError) as error:
        raise folder.cannot_continue("another version of ladg wrote its checkpoint") from error


def _start(case: Case) -> tuple[Run, str | None]:
    reference = load_reference(case)
    with _naming(case):
        return Run(case.problem, case.method, case.stop, reference), fingerprint(case, reference)


def _snapshot(case: Case, run: Run, key: str | None) -> Result:
    solution = run.solution()
    return Result(summarise(case, run, solution, key), plain_rows(run), solution)


def _as_case(case: Case | PathLike) -> Case:
    return case if isinstance(case, Case) else load_case(case)


@contextmanager
def _naming(case: Case, key: str = "") -> Iterator[None]:
    """Put the name of the case file before messages from code that does not know it."""
    try:
        yield
    except InputError as error:
        file = "" if case.path is None or str(error).startswith(f"{case.path}:") else f"{case.path}: "
        raise InputError(f"{file}{key}{error}") from error


def _page(result: Result) -> str:
    from ladg.present.page import render_page

    return render_page(result)


def _silent(_: str) -> None:
    pass
