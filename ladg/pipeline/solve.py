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
from itertools import islice
from pathlib import Path
from typing import Any

from ladg.api import iterate, load_case
from ladg.compiled import thread_count
from ladg.errors import SolveError
from ladg.problem.case import Case
from ladg.results.files import CHECKPOINT, SUMMARY, write_text
from ladg.results.result import read_summary
from ladg.running import run_case

_WARM_UP_CELLS = 20_000  # above this, the cost of first calls is lost in that of the first iteration


def write(series: Mapping[str, Any], output: Path, unfinished: Path, *inputs: Path) -> None:
    """Solve each run into a folder under `unfinished`, which then becomes `output`.

    What an interrupted job left there is continued if `series`, which has the digest of the solver's
    sources, and every file of `inputs` are as they were. Otherwise it is dropped.
    """
    started, runs = time.perf_counter(), series["runs"]
    stamp, digest = unfinished / "inputs.sha256", _digest(series, inputs)
    if not (stamp.is_file() and stamp.read_text() == digest):
        if unfinished.exists():
            shutil.rmtree(unfinished)
        unfinished.mkdir(parents=True)
        write_text(stamp, digest)
    warm = not series["timed"]
    for name, run in runs.items():
        if run["keep"] != "all" and _has_ended(unfinished / name):
            continue
        case = load_case(run["case"], **run["overrides"])
        if not warm and len(case.problem.mesh.cells) <= _WARM_UP_CELLS:
            list(islice(iterate(case), 2))  # or the first scheme would pay for imports and first calls
        warm = True
        _solve(name, case, unfinished / name, run["keep"])
    write_text(unfinished / "job.json", json.dumps(_job(time.perf_counter() - started), indent=2))
    output.parent.mkdir(parents=True, exist_ok=True)
    shutil.move(unfinished, output)


def _has_ended(folder: Path) -> bool:
    return read_summary(folder / SUMMARY).get("status") not in (None, "running", "memory_limit")


def _solve(name: str, case: Case, folder: Path, keep: Any) -> None:
    def say(text: str) -> None:
        print(f"{name}: {text}", flush=True)

    def progress(row: Mapping[str, Any]) -> None:
        say("iteration {iteration}, {cells} cells, eta {eta:.3g}, {seconds_total:.2f} s".format_map(row))

    result = run_case(
        case, folder, report=False, force=keep != "all", progress=progress, notify=say, keep=keep
    )
    say(result.status)
    if result.status == "memory_limit":  # such a result would depend on the machine
        raise SolveError(f"{case.path}: out of memory after {len(result.rows)} iterations; lower stop.cells")


def _digest(series: Mapping[str, Any], inputs: Iterable[Path]) -> str:
    digest = hashlib.sha256(json.dumps(series).encode())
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
