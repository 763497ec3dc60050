"""What a run may do to a result folder, and the order of writes that survives a kill.

The checkpoint is the record, and the other files follow from it. While a run goes on, summary.json
says ``running``; it gets its final status only after every other file is complete.
"""

from collections.abc import Callable, Mapping
from itertools import count
from pathlib import Path

from ladg.arrays import Floats
from ladg.errors import InputError
from ladg.results.checkpoint import read_state, write_checkpoint
from ladg.results.files import CHECKPOINT, HISTORY, REPORT, SOLUTION, SUMMARY, write_text
from ladg.results.result import Result, load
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


class Folder:
    """A result folder whose lock the caller holds. Nothing in it changes before `record` or `finish`."""

    def __init__(self, path: Path, force: bool, notify: Callable[[str], None]) -> None:
        self.path, self.notify = path, notify
        self.discard = force  # whether the results that are there now must go

    def require_empty(self) -> None:
        """Refuse, unless forced, a folder that has any file with the name of a result."""
        for name in _SIGNATURES:
            if not self.discard and (self.path / name).exists():
                raise InputError(f"{self.path}: {name} would be replaced; {_START_OVER}")

    def previous(self, fingerprint: str | None) -> Result | None:
        """The results of the same case, if any. Refuses a folder that holds others, unless forced."""
        if self.discard or not (self.path / CHECKPOINT).exists():
            self.require_empty()
            return None
        try:
            result = load(self.path)
        except InputError as error:
            raise InputError(f"{error}; {_START_OVER}") from None
        if fingerprint is None:
            raise InputError(
                f"{self.path}: holds results, and a case with callables cannot resume; {_START_OVER}"
            )
        if result.summary["fingerprint"] != fingerprint:
            raise InputError(f"{self.path}: holds the results of a different case or mesh; {_START_OVER}")
        return result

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

    def is_complete(self, result: Result, report: bool) -> bool:
        """Whether `finish` has written all the files of `result`, and they are still there."""
        return (
            all(self._is_ours(name) for name in _SIGNATURES if report or name != REPORT)
            and (self.path / SUMMARY).read_bytes() == summary_text(result.summary).encode()
            and (self.path / HISTORY).read_bytes() == history_text(result.rows).encode()
        )

    def record(self, result: Result, state: Mapping[str, Floats]) -> None:
        """Store a finished iteration."""
        if self.discard:
            for name in _SIGNATURES:  # the checkpoint last: without it the others would look foreign
                self._claim(name).unlink(missing_ok=True)
            self.discard = False
        running = result.summary | {"status": "running"}
        write_checkpoint(self._claim(CHECKPOINT), running, result.rows, result.solution, state)
        write_text(self._claim(HISTORY), history_text(result.rows))
        write_text(self._claim(SUMMARY), summary_text(running))

    def finish(self, result: Result, page: Callable[[Result], str] | None) -> None:
        """Write the files that follow from the last recorded iteration."""
        write_text(self._claim(SUMMARY), summary_text(result.summary | {"status": "running"}))
        write_text(self._claim(HISTORY), history_text(result.rows))
        write_vtu(self._claim(SOLUTION), result.solution)
        if page is not None:
            write_text(self._claim(REPORT), page(result))
        elif self._is_ours(REPORT):  # it shows an earlier state
            (self.path / REPORT).unlink()
        write_text(self.path / SUMMARY, summary_text(result.summary))

    def _is_ours(self, name: str) -> bool:
        if not (self.path / name).is_file():
            return False
        with (self.path / name).open("rb") as stream:
            return _SIGNATURES[name] in stream.read(256)

    def _claim(self, name: str) -> Path:
        """The path of a result file. Something else of that name is moved aside, never destroyed."""
        path = self.path / name
        if path.exists() and not self._is_ours(name):
            aside = next(p for n in count(1) if not (p := path.with_stem(f"{path.stem}.kept{n}")).exists())
            path.rename(aside)
            self.notify(f"{path} is not a result of ladg; it is kept as {aside.name}.")
        return path
