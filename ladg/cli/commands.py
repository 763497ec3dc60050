"""A function for each command. Each returns the exit status."""

from __future__ import annotations

import errno
import gc
import json
import shlex
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ladg.cli.terminal import live_line, say, warn
from ladg.present import words

if TYPE_CHECKING:
    from ladg.problem.case import Case
    from ladg.results import Result

_ADVICE = {
    "iteration_limit": "Raise stop.iterations and run the same command to go on.",
    "cell_limit": "Raise stop.cells and run the same command to go on.",
    "memory_limit": "With more memory, the same command goes on from here.",
}


def run(path: Path, out: Path | None, report: bool, force: bool) -> int:
    out = out or Path(f"{path.stem}-results")
    case = _load(path)
    from ladg.api import run_case
    from ladg.results.files import CHECKPOINT, REPORT

    bound, error = words.NORMS[case.stop.norm]
    started = False

    def show(row: dict[str, Any]) -> None:
        nonlocal started
        if not started:  # not sooner: bad input gets one message and nothing else
            _introduce(case)
            started = True
        say(_row_line(row, bound, error))
        set_live_text(f"iteration {row['iteration']} is saved; working")
        if row["cells"] > 50_000:  # `main` made collections rare, and a cycle may hold large arrays
            gc.collect()

    try:
        with live_line() as set_live_text:
            result = run_case(case, out, report=report, force=force, progress=show, notify=say)
    except (KeyboardInterrupt, OSError) as stop:
        expected = not isinstance(stop, OSError) or stop.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        if expected and (started or not force) and (out / CHECKPOINT).is_file():
            command = "the command without --force" if force else "the same command"
            warn(f"The finished iterations are kept in {out}; {command} resumes from them.")
        raise
    _conclude(result, case)
    say(f"Results are in {out}" + (f"; open {out / REPORT}" if report else ""))
    return 0 if words.met_its_goal(result) else 3


def check(path: Path) -> int:
    case = _load(path)
    if case.reference is not None:
        from ladg.api import load_reference

        load_reference(case)
    _introduce(case)
    for caveat in case.problem.caveats:
        say(f"The bound will not be guaranteed: {caveat}")
    say(f"{path} is valid.")
    return 0


def example(name: str | None, out: Path) -> int:
    from ladg.problem import examples

    if name is None:
        say("\n".join(examples.names()))
        return 0
    written = examples.write(name, out)
    say(f"Wrote {', '.join(map(str, written))}. Solve it with:")
    say(f"  ladg run {_argument(written[0])} --out {_argument(Path(f'{written[0].stem}-results'))}")
    return 0


def mesh(path: Path) -> int:
    from ladg.mesh.describe import describe
    from ladg.mesh.files import read_mesh

    _announce_compilation()
    say(describe(read_mesh(path)))
    return 0


def schema() -> int:
    from ladg.problem.schema import json_schema

    say(json.dumps(json_schema(), indent=2))
    return 0


def workflow(folder: Path) -> int:
    from ladg.present.paper.export import write_workflow

    write_workflow(folder)
    say(f"Wrote the workflow. Run it with:\n  cd {_argument(folder)}\n  snakemake --cores all")
    if find_spec("snakemake") is None:
        say("Snakemake is not installed here; it comes with ladg's extra [workflow].")
    return 0


def _load(path: Path) -> Case:
    from ladg.problem.case import load_case

    _announce_compilation()
    return load_case(path)


def _announce_compilation() -> None:
    from ladg.compiled import on_first_compilation

    on_first_compilation(lambda: say("Compiling for this machine. This happens once, and can take a minute."))


def _argument(path: Path) -> str:
    return shlex.quote(f"./{path}" if str(path).startswith("-") else str(path))


def _introduce(case: Case) -> None:
    start, method = case.problem.mesh, case.method
    shape = "triangles" if start.dim == 2 else "tetrahedra"
    say(f"{case.title}: {len(start.cells):,} {shape}, degree {method.degree}, scheme {method.scheme}")
    for notice in start.notices:
        say(f"Note: {notice}")


def _row_line(row: dict[str, Any], bound: str, error: str) -> str:
    parts = [
        f"iteration {row['iteration']:<3} {row['scheme']:<6}",
        f"{row['local_cells']:>9,} of {row['cells']:>9,} cells",
        f"{'bound' if row['guaranteed'] else 'estimate'} {words.upward(row[bound])}",
        *([] if row[error] is None else [f"error {row[error]:.2e}"]),
        f"{row['seconds_total']:.2f} s",
    ]
    return "  ".join(parts)


def _conclude(result: Result, case: Case) -> None:
    say(words.ending(result))
    if len(result.rows) > case.stop.iterations or (
        len(result.rows) > 1 and result.rows[-1]["cells"] > case.stop.cells
    ):
        say("That is past the limit of the case: what an earlier run computed is kept.")
    if result.status == "iteration_limit" and len(result.rows) < case.stop.iterations:
        say("method.subdomains has no more entries.")
    elif result.status in _ADVICE:
        say(_ADVICE[result.status])
    say(words.bound_in_words(result))
    for caveat in result.caveats:
        say(f"  Caveat: {caveat}")
