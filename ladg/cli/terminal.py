"""Output. Users' text stays text, and a reader that goes away does not stop a run."""

import os
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TextIO

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def _write(stream: TextIO, text: str) -> None:
    text = _CONTROL.sub(lambda found: repr(found[0])[1:-1], text)
    encoding = getattr(getattr(stream, "rich_proxied_file", stream), "encoding", None) or "utf-8"
    try:
        print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def say(text: str) -> None:
    _write(sys.stdout, text)


def warn(text: str) -> None:
    _write(sys.stderr, text)


@contextmanager
def live_line() -> Iterator[Callable[[str], None] | None]:
    """On a terminal, keep a spinner and the run's clock below the output. Yields what sets their text."""
    if sys.stdout is None or not sys.stdout.isatty() or os.environ.get("TERM") == "dumb":
        yield None
        return
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    console = Console(markup=False, emoji=False, highlight=False, soft_wrap=True)
    spinner = SpinnerColumn("dots" if console.encoding.startswith("utf") else "line")
    columns = (spinner, TextColumn("{task.description}", markup=False), TimeElapsedColumn())
    with Progress(*columns, console=console, transient=True, redirect_stderr=sys.stderr.isatty()) as progress:
        task = progress.add_task("solving")
        yield lambda text: progress.update(task, description=text)
