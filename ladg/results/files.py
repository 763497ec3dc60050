"""The names of the result files, atomic writing, and the lock on a folder."""

import errno
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from ladg.errors import InputError

FORMAT = 2
CHECKPOINT = "checkpoint.npz"
HISTORY = "history.csv"
SUMMARY = "summary.json"
SOLUTION = "solution.vtu"
REPORT = "report.html"
LOCK = ".ladg-lock"
_PARTIAL = ".ladg-partial"


@contextmanager
def atomic(path: Path) -> Iterator[BinaryIO]:
    """A stream whose content replaces `path` as a whole once it is on the disk, or not at all."""
    partial = path.with_name(f".{path.name}.{os.getpid()}{_PARTIAL}")
    try:
        with partial.open("wb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        partial.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from error
    finally:
        partial.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with atomic(path) as stream:
        stream.write(text.encode(errors="backslashreplace"))


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Make `folder` and keep other runs out of it. Folders made here go again if they stay empty.

    The operating system holds the lock, so it ends with the process, however that ends.
    """
    made: list[Path] = []
    try:
        try:
            made = [path for path in (folder, *folder.parents) if not path.exists()]
            if not made and not folder.is_dir():
                raise InputError(f"{folder}: this is a file; results need a folder")
            folder.mkdir(parents=True, exist_ok=True)
            descriptor = _acquire(folder / LOCK)
        except OSError as error:
            if error.errno in (errno.ENOSPC, errno.EDQUOT):
                raise
            raise InputError(f"{folder}: cannot write results here: {error.strerror}") from None
        try:
            for leftover in folder.glob(f".*{_PARTIAL}"):
                leftover.unlink()
            yield
        finally:
            with suppress(OSError):
                (folder / LOCK).unlink()
            os.close(descriptor)
    finally:
        for path in made:
            with suppress(OSError):
                path.rmdir()


def _acquire(path: Path) -> int:
    while True:
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        if not _try_lock(descriptor):
            os.close(descriptor)
            raise InputError(f"{path.parent}: another ladg run is writing to this folder")
        with suppress(FileNotFoundError):  # a run that just ended may have removed the file
            if os.path.samestat(os.fstat(descriptor), path.stat()):
                return descriptor
        os.close(descriptor)


def _try_lock(descriptor: int) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:  # some cluster file systems have no locks, which must not stop a run
        return error.errno in (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)
    return True
