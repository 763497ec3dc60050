"""Where, when and beside how much other work a part was measured."""

import json
import platform
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import metadata
from pathlib import Path
from typing import Any

import psutil

_PACKAGES = ("ladg", "numba", "numpy", "scipy", "pyamg", "ngsolve", "scikit-fem")


def _machine() -> str:
    name = platform.processor() or platform.machine()
    with suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        name = next(line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    memory = psutil.virtual_memory().total / 2**30
    return f"{name}, {psutil.cpu_count()} cores, {memory:.0f} GiB, {platform.system()}"


def _versions() -> str:
    found = [f"Python {platform.python_version()}"]
    for name in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            found.append(f"{name} {metadata.version(name)}")
    return ", ".join(found)


def _foreign_seconds() -> float:
    """The machine's CPU time so far, less that of this process and its finished children.

    On a virtual machine it includes the time that the host gave to others.
    """
    machine, own = psutil.cpu_times(), psutil.Process().cpu_times()
    stolen = getattr(machine, "steal", 0.0)  # only Linux reports it
    return float(machine.user + machine.nice + machine.system + stolen - sum(own[:4]))


@contextmanager
def recorded(path: Path | None) -> Iterator[dict[str, Any]]:
    """The record is filled when the work ends, and written to `path`."""
    record: dict[str, Any] = {}
    start, foreign = time.perf_counter(), _foreign_seconds()
    yield record
    seconds = time.perf_counter() - start
    record |= {
        "date": time.strftime("%Y-%m-%d %H:%M UTC", time.gmtime()),
        "seconds": seconds,
        "other_load": max(0.0, _foreign_seconds() - foreign) / seconds,  # in cores
        "machine": _machine(),
        "versions": _versions(),
    }
    if path is not None:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(record, indent=1), encoding="utf-8")
