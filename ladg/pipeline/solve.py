"""Solve a series of runs in one process, through the code behind ``ladg run``."""

import hashlib
import json
import os
import platform
import resource
import shutil
import sys
import time
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from ladg.api import run_case
from ladg.compiled import thread_count
from ladg.errors import SolveError
from ladg.problem.case import load_case
from ladg.results.files import CHECKPOINT, write_text


def write(runs: Mapping[str, Mapping[str, Any]], output: Path, unfinished: Path, *inputs: Path) -> None:
    """Solve each run into a folder under `unfinished`, which then becomes `output`.

    What an interrupted job left there is continued if `runs` and every file of `inputs`, the
    solver's sources among them, are as they were. Otherwise it is dropped.
    """
    started = time.perf_counter()
    stamp, digest = unfinished / "inputs.sha256", _digest(runs, inputs)
    if not (stamp.is_file() and stamp.read_text() == digest):
        if unfinished.exists():
            shutil.rmtree(unfinished)
        unfinished.mkdir(parents=True)
        write_text(stamp, digest)
    for name, run in runs.items():
        _solve(name, Path(run["case"]), run["overrides"], unfinished / name)
    write_text(unfinished / "job.json", json.dumps(_job(time.perf_counter() - started), indent=2))
    output.parent.mkdir(parents=True, exist_ok=True)
    shutil.move(unfinished, output)


def _solve(name: str, path: Path, overrides: Mapping[str, Any], folder: Path) -> None:
    # The plan's paths start at the working folder; a case's own start at the case file.
    overrides = dict(overrides)
    if "mesh_file" in overrides:
        overrides["mesh"] = {"file": _seen_from(path, overrides.pop("mesh_file"))}
    if "reference_folder" in overrides:
        overrides["reference"] = _seen_from(path, overrides.pop("reference_folder"))

    def say(text: str) -> None:
        print(f"{name}: {text}", flush=True)

    def progress(row: Mapping[str, Any]) -> None:
        say("iteration {iteration}, {cells} cells, eta {eta:.3g}, {seconds_total:.2f} s".format_map(row))

    result = run_case(load_case(path, overrides), folder, report=False, progress=progress, notify=say)
    say(result.status)
    if result.status == "memory_limit":  # such a result would depend on the machine
        raise SolveError(f"{path}: out of memory after {len(result.rows)} iterations; lower stop.cells")


def _seen_from(case: Path, path: str) -> str:
    return os.path.relpath(Path(path).resolve(), case.parent.resolve())


def _digest(runs: Mapping[str, Any], inputs: Iterable[Path]) -> str:
    digest = hashlib.sha256(json.dumps(runs).encode())
    for path in inputs:
        for file in sorted(path.rglob(CHECKPOINT)) if path.is_dir() else [path]:
            with file.open("rb") as stream:
                digest.update(hashlib.file_digest(stream, "sha256").digest())
    return digest.hexdigest()


def _job(seconds: float) -> dict[str, Any]:
    """What this job used, and where it ran: on a cluster the page is made elsewhere."""
    processor = platform.processor() or platform.machine()
    with suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        processor = next(line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return {
        "machine": f"{processor}, {os.cpu_count()} cores, {memory:.0f} GiB, {platform.system()}",
        "threads": thread_count(),
        "seconds": seconds,
        "peak_gigabytes": peak / 1e9,
    }
