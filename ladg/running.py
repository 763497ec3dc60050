"""From a case to its results: the code behind ``ladg run``, `solve` and the rules of the workflow."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

from ladg.adapt.run import Run
from ladg.dg.solution import Solution
from ladg.errors import InputError, SolveError
from ladg.problem.case import Case
from ladg.results import Result, load
from ladg.results.files import SUMMARY, locked
from ladg.results.fingerprint import fingerprint
from ladg.results.folder import Extract, Folder
from ladg.results.result import read_summary
from ladg.results.resume import changed_keys, continuation, is_answered
from ladg.results.summary import plain_rows, strict, summarise

Progress = Callable[[dict[str, Any]], object]


@dataclass(frozen=True)
class Job:
    """A case, the loop that solves it, and the fingerprint of its results."""

    case: Case
    run: Run
    fingerprint: str | None

    @classmethod
    def start(cls, case: Case, reference: Solution | None) -> "Job":
        with _naming(case):
            return cls(
                case, Run(case.problem, case.method, case.stop, reference), fingerprint(case, reference)
            )

    def __iter__(self) -> Iterator[dict[str, Any]]:
        with _naming(self.case):
            yield from map(dict, self.run)

    def result(self) -> Result:
        """A copy of the last iterate."""
        solution = self.run.solution()
        return Result(
            summarise(self.case, self.run, solution, self.fingerprint), plain_rows(self.run), solution
        )

    def complete(self, progress: Progress | None) -> Result:
        for row in self:
            if progress:
                progress(row)
        return self.result()


def run_case(
    case: Case,
    out: Path,
    *,
    report: bool = True,
    force: bool = False,
    progress: Progress | None = None,
    notify: Callable[[str], None] | None = None,
    keep: Literal["all"] | Extract = "all",
) -> Result:
    """Solve into the folder `out`, from its checkpoint if it has one. `force` starts over.

    `notify` is told in words what is done with the files that were there. Nothing changes on the disk
    before an iteration has finished. If a later one fails, the finished ones are written out.
    To `keep` only the "solution" or the "history" is to write once, at the end, and never to resume.
    """
    reference = load_reference(case)
    if case.reference is not None and out.resolve() == case.reference.resolve():
        raise InputError(f"{out}: this folder is the case's reference; choose another for the results")
    if any(out.resolve() == earlier.resolve() for earlier in case.inputs):
        raise InputError(f"{out}: the case reads a field from this folder; choose another for the results")
    with locked(out):
        folder = Folder(out, force, notify or _silent, page if report else None)
        if keep != "all":
            return _extract(Job.start(case, reference), folder, keep, progress)
        if (previous := folder.previous()) is None:
            job = Job.start(case, reference)
        elif (own := continuation(case, reference, previous)) is None:
            raise folder.holds_another(fingerprint(case, reference) is not None, changed_keys(case, previous))
        elif is_answered(own, previous) and folder.is_complete(previous):
            folder.notify(f"{out} already holds this run; nothing is left to do.")
            return previous
        else:
            job = Job(own, _resume(own, reference, folder), previous.summary["fingerprint"])
            folder.notify(f"Resuming from iteration {len(job.run.history)} in {out}.")
        del previous
        result = _advance(job, folder, progress)
        folder.finish(result)
        return result


def load_reference(case: Case) -> Solution | None:
    """The solution that the errors of `case` are measured against, if it names one."""
    if case.reference is None:
        return None
    with _naming(case, "reference: "):
        solution = load(case.reference).solution
        if solution.dim != case.problem.mesh.dim:
            raise InputError(f"{case.reference} holds a solution in {solution.dim}D")
    return solution


def page(result: Result) -> str:
    from ladg.present.page import render_page

    return render_page(result)


def _advance(job: Job, folder: Folder, progress: Progress | None) -> Result:
    recorded = len(job.run.history)
    try:
        for row in job:
            folder.record(job.result(), job.run.state())
            recorded += 1
            if progress:
                progress(row)
    except (InputError, SolveError, MemoryError) as error:
        if recorded:  # the run may be half way through a step, so go back to the checkpoint
            kept = load(folder.path)
            status = "memory_limit" if isinstance(error, MemoryError) else "failed"
            ending = {"status": status, "message": str(error), "case": strict(job.case.resolved)}
            folder.finish(replace(kept, summary=kept.summary | ending))
            folder.notify(f"The results up to iteration {len(kept.rows)} are kept in {folder.path}.")
        raise
    return job.result()


def _extract(job: Job, folder: Folder, keep: Extract, progress: Progress | None) -> Result:
    if (
        job.fingerprint is not None
        and read_summary(folder.path / SUMMARY).get("fingerprint") == job.fingerprint
    ):
        folder.discard = True
    folder.require_empty()
    result = job.complete(progress)
    folder.extract(result, keep)
    return result


def _resume(case: Case, reference: Solution | None, folder: Folder) -> Run:
    state = folder.state()
    try:
        with _naming(case):
            return Run(case.problem, case.method, case.stop, reference, state)
    except (KeyError, TypeError) as error:
        raise folder.cannot_continue("another version of ladg wrote its checkpoint") from error


@contextmanager
def _naming(case: Case, key: str = "") -> Iterator[None]:
    """Put the name of the case file before messages from code that does not know it."""
    try:
        yield
    except InputError as error:
        file = "" if case.path is None or str(error).startswith(f"{case.path}:") else f"{case.path}: "
        raise InputError(f"{file}{key}{error}") from error


def _silent(_: str) -> None:
    pass
