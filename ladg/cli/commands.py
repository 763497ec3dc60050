"""A function for each command. Each returns the exit status."""

from __future__ import annotations

import errno
import json
import shlex
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from ladg.cli.terminal import live_line, say, warn

if TYPE_CHECKING:
    from ladg.problem.case import Case


def run(path: Path, out: Path | None, report: bool, force: bool) -> int:
    out = out or Path(f"{path.stem}-results")
    case = _load(path)
    from ladg.cli.narration import Narrator
    from ladg.linalg import watching
    from ladg.results.files import CHECKPOINT, REPORT
    from ladg.results.words import met_its_goal
    from ladg.running import run_case

    narrator = Narrator(case)
    try:
        with live_line() as narrator.live, watching(narrator.solver_step):
            result = run_case(case, out, report=report, force=force, progress=narrator.row, notify=say)
    except (KeyboardInterrupt, OSError) as stop:
        expected = not isinstance(stop, OSError) or stop.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        if expected and (narrator.saved or not force) and (out / CHECKPOINT).is_file():
            command = "the command without --force" if force else "the same command"
            warn(f"The finished iterations are kept in {out}; {command} resumes from them.")
        raise
    narrator.conclude(result)
    say(f"Results are in {out}" + (f"; open {out / REPORT}" if report else ""))
    return 0 if met_its_goal(result) else 3


def check(path: Path) -> int:
    case = _load(path)
    from ladg.cli.narration import describe_case

    if case.reference is not None:
        from ladg.running import load_reference

        load_reference(case)
    describe_case(case)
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
    from ladg.api import load_case

    _announce_compilation()
    return load_case(path)


def _announce_compilation() -> None:
    from ladg.compiled import on_first_compilation

    on_first_compilation(lambda: say("Compiling for this machine. This happens once, and can take a minute."))


def _argument(path: Path) -> str:
    return shlex.quote(f"./{path}" if str(path).startswith("-") else str(path))
