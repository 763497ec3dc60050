"""One line on the terminal for each finished job. Snakemake's log file keeps its full account.

Snakemake's own ``--quiet rules`` would also hide why a job failed.
"""

import logging
import time
from typing import Any

_SCHEDULING = ("Select jobs to execute", "Execute ")


class ProgressLines(logging.Formatter):
    """Words the events of jobs, and leaves all others to the formatter `rest`."""

    def __init__(self, rest: logging.Formatter) -> None:
        super().__init__()
        self.rest, self.finished = rest, ""
        self.started: dict[int, tuple[str, float]] = {}

    def filter(self, record: Any) -> bool:
        if _event(record) == "job_info":
            name = f"{record.rule_name} {'/'.join(record.wildcards.values())}".strip()
            self.started[record.jobid] = name, time.monotonic()
        elif _event(record) == "job_finished" and record.job_id in self.started:
            name, start = self.started.pop(record.job_id)
            self.finished = f"{name} ({time.monotonic() - start:.0f} s)"
        else:
            return not str(record.msg).startswith(_SCHEDULING)
        return False

    def format(self, record: Any) -> str:
        if _event(record) == "progress":
            return f"[{record.done}/{record.total}] {self.finished}"
        return self.rest.format(record)


def shorten_progress(logger: logging.Logger) -> None:
    """Apply `ProgressLines` where `logger` writes to the terminal."""
    for handler in logger.handlers:
        to_terminal = isinstance(handler, logging.StreamHandler) and not hasattr(handler, "baseFilename")
        if to_terminal and handler.formatter is not None:
            lines = ProgressLines(handler.formatter)
            handler.addFilter(lines)
            handler.setFormatter(lines)


def _event(record: logging.LogRecord) -> str:
    return str(getattr(record, "event", ""))
