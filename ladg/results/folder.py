"""What a run may do to a result folder, and the order of writes that survives a kill.

The checkpoint is the record, and the other files follow from it. While a run goes on, summary.json
says ``running``; it gets its final status only after every other file is complete.
"""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any, Literal

from ladg.arrays import Floats
from ladg.errors import InputError
from ladg.results import profiles
from ladg.results.checkpoint import read_state, write_checkpoint
from ladg.results.files import CHECKPOINT, HISTORY, REPORT, SOLUTION, SUMMARY, write_text
from ladg.results.result import Result, load, read_summary
from ladg.results.summary import history_text, summary_text
from ladg.results.vtu import write_vtu

# Near the start of each file; they tell our files from a user's files of the same name.
_SIGNATURES = {
    SUMMARY: b'"fingerprint":',
    REPORT: b'<meta name="generator" content="ladg',
    SOLUTION: b"<!-- ladg ",
    HISTORY: b"iteration,scheme,cells,local_cells,",
    CHECKPOINT: b"ladg.json",
}
_START_OVER = "choose another folder, or start over with --force"
Extract = Literal["solution", "history"]


class Folder:
    """A result folder whose lock the caller holds. Nothing in it changes before `record` or `finish`."""

    def __init__(
        self, path: Path, force: bool, notify: Callable[[str], None], page: Callable[[Result], str] | None
    ) -> None:
        self.path, self.notify, self.page = path, notify, page
        self.discard = force  # whether the results that are there now must go

    def require_empty(self) -> None:
        """Refuse, unless forced, a folder that has any file with the name of a result."""
        for name in _SIGNATURES:
            if not self.discard and (self.path / name).exists():
                raise InputError(f"{self.path}: {name} would be replaced; {_START_OVER}")

    def previous(self) -> Result | None:
        """The results that are there, unless they are to go. Refuses what cannot be read."""
        if self.discard or not (self.path / CHECKPOINT).exists():
            self.require_empty()
            return None
        try:
            return load(self.path)
        except InputError as error:
            raise InputError(f"{error}; {_START_OVER}") from None

    def holds_another(self, comparable: bool, changed: list[str]) -> InputError:
        if not comparable:
            return InputError(
                f"{self.path}: holds results, and a case with callables cannot resume; {_START_OVER}"
            )
        cause = f", which differs in {', '.join(changed)}" if changed else " or mesh"
        return InputError(f"{self.path}: holds the results of a different case{cause}; {_START_OVER}")

    def state(self) -> dict[str, Floats]:
        try:
            state = read_state(self.path / CHECKPOINT)
        except InputError as error:
            raise InputError(f"{error}; {_START_OVER}") from None
        if not state:
            raise self.cannot_continue("ladg.save keeps a result but not the state of its run")
        return state

    def cannot_continue(self, cause: str) -> InputError:
        return InputError(f"{self.path}: the run cannot go on, as {cause}; {_START_OVER}")

    def is_complete(self, result: Result) -> bool:
        """Whether `finish` has written all the files of `result`, and they are still there."""
        names = [
            *(name for name in _SIGNATURES if self.page or name != REPORT),
            *_profile_files(result.summary),
        ]
        return (
            all(map(self._is_ours, names))
            and (self.path / SUMMARY).read_bytes() == summary_text(result.summary).encode()
            and (self.path / HISTORY).read_bytes() == history_text(result.rows).encode()
        )

    def record(self, result: Result, state: Mapping[str, Floats]) -> None:
        """Store a finished iteration."""
        self._make_room(result)
        running = result.summary | {"status": "running"}
        write_checkpoint(self._claim(CHECKPOINT), running, result.rows, result.solution, state)
        write_text(self._claim(HISTORY), history_text(result.rows))
        write_text(self._claim(SUMMARY), summary_text(running))

    def finish(self, result: Result) -> None:
        """Write the files that follow from the last recorded iteration."""
        self._make_room(result)
        write_text(self._claim(SUMMARY), summary_text(result.summary | {"status": "running"}))
        write_text(self._claim(HISTORY), history_text(result.rows))
        write_vtu(self._claim(SOLUTION), result.solution)
        self._conclude(result)

    def extract(self, result: Result, keep: Extract) -> None:
        """Write the tables of a finished run and, to keep its "solution", a checkpoint with nothing else."""
        self._make_room(result)
        write_text(self._claim(SUMMARY), summary_text(result.summary | {"status": "running"}))
        write_text(self._claim(HISTORY), history_text(result.rows))
        if keep == "solution":
            solution = replace(result.solution, flux_moments=None, sourceless=None)
            write_checkpoint(self._claim(CHECKPOINT), result.summary, result.rows, solution, {})
        self._conclude(result)

    def _conclude(self, result: Result) -> None:
        for file, line in _profile_files(result.summary).items():
            write_text(self._claim(file), profiles.profile_text(result.solution, line))
        if self.page is not None:
            write_text(self._claim(REPORT), self.page(result))
        elif self._is_ours(REPORT):  # it shows an earlier state
            (self.path / REPORT).unlink()
        write_text(self.path / SUMMARY, summary_text(result.summary))

    def _make_room(self, result: Result) -> None:
        """Remove the results that must go, and profiles that the case no longer has."""
        wanted = {} if self.discard else _profile_files(result.summary)
        with suppress(InputError):  # a summary of a newer format
            for file in _profile_files(read_summary(self.path / SUMMARY)).keys() - wanted.keys():
                if self._is_ours(file):
                    (self.path / file).unlink()
        if self.discard:
            for name in _SIGNATURES:  # the checkpoint last: without it the others would look foreign
                self._claim(name).unlink(missing_ok=True)
            self.discard = False

    def _is_ours(self, name: str) -> bool:
        if not (self.path / name).is_file():
            return False
        with (self.path / name).open("rb") as stream:
            start = stream.read(256)
        return (
            _SIGNATURES[name] in start if name in _SIGNATURES else profiles.SIGNATURE.match(start) is not None
        )

    def _claim(self, name: str) -> Path:
        """The path of a result file. Something else of that name is moved aside, never destroyed."""
        path = self.path / name
        if path.exists() and not self._is_ours(name):
            aside = next(p for n in count(1) if not (p := path.with_stem(f"{path.stem}.kept{n}")).exists())
            path.rename(aside)
            self.notify(f"{path} is not a result of ladg; it is kept as {aside.name}.")
        return path


def _profile_files(summary: Mapping[str, Any]) -> dict[str, Any]:
    """The lines by file name. The names are made anew, so that a stored summary cannot name a path."""
    lines = summary.get("profiles")
    lines = lines if isinstance(lines, dict) else {}
    return {file: lines[name] for name, file in profiles.file_names(lines).items()}
