"""Each measurement gets a process of its own, so that it inherits no threads, heap or peak memory."""

import multiprocessing
import os
import resource
import sys
import traceback
from collections.abc import Callable
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, TypeVar

import psutil

R = TypeVar("R")
Row = dict[str, Any]

_THREAD_VARIABLES = ("LADG_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


class ChildError(RuntimeError):
    """The process raised an exception or crashed."""


def isolated(threads: int, function: Callable[..., R], *args: Any) -> R:
    """``function(*args)`` in a new interpreter in which every library has `threads` threads."""
    before = dict(os.environ)
    os.environ.update(dict.fromkeys(_THREAD_VARIABLES, str(threads)))
    os.environ["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()])
    try:
        return _call("spawn", None, function, args)
    finally:
        os.environ.clear()
        os.environ.update(before)


def forked(limit: float | None, function: Callable[..., R], *args: Any) -> R:
    """``function(*args)`` in a copy of this process. Raises TimeoutError after `limit` seconds."""
    return _call("fork", limit, function, args)


def _call(method: str, limit: float | None, function: Callable[..., R], args: tuple[Any, ...]) -> R:
    context: Any = multiprocessing.get_context(method)
    ours, theirs = context.Pipe(duplex=False)
    child = context.Process(target=_answer, args=(theirs, function, args))
    child.start()
    theirs.close()
    try:
        if not ours.poll(limit):
            raise TimeoutError
        failed, result = ours.recv()
        child.join(5)
    except EOFError:
        child.join()
        raise ChildError(f"the process ended with code {child.exitcode}") from None
    finally:
        child.kill()
        child.join()
        ours.close()
    if failed:
        raise ChildError(result)
    return result


def _answer(pipe: Connection, function: Callable[..., Any], args: tuple[Any, ...]) -> None:
    try:
        pipe.send((False, function(*args)))
    except Exception:
        pipe.send((True, traceback.format_exc()))


def resident_bytes() -> int:
    return int(psutil.Process().memory_info().rss)


def peak_bytes() -> int:
    """The most memory that this process has held."""
    if sys.platform == "linux":  # there, ru_maxrss remembers the parent's peak
        return 1024 * int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
