"""Wall times of the command line, from the start of Python to its end."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from statistics import median
from typing import Any

from ladg.benchmark.problems import FLOW, SOURCE
from ladg.benchmark.processes import Row
from ladg.problem import examples

# Large enough for the iterative solver, so that it needs the kernels of an ordinary run.
_ORDINARY = {
    "mesh": {"box": [[0, 0], [1, 1]], "divisions": 64},
    "velocity": FLOW[:2],
    "source": SOURCE,
    "stop": {"iterations": 3},
}


def command(words: Sequence[str], threads: int, **variables: str) -> tuple[float, str]:
    """The seconds that ``ladg WORDS`` takes, and what it prints."""
    environment, start = os.environ | {"LADG_THREADS": str(threads)} | variables, time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-m", "ladg", *words], env=environment, capture_output=True, text=True, check=True
    )
    return time.perf_counter() - start, done.stdout + done.stderr


def measure(settings: Mapping[str, Any]) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:

        def timed(*words: str, **variables: str) -> tuple[float, str]:
            out = ["--out", tempfile.mkdtemp(dir=folder)] if words[0] == "run" else []
            return command([*words, *out], settings["threads"], **variables)

        small = str(examples.write(settings["example"], Path(folder))[0])
        for name, words in ("help", ["--help"]), ("small case", ["run", small]):
            timed(*words)
            yield {"command": name, "seconds": median(timed(*words)[0] for _ in range(settings["repeats"]))}
        if settings["cold"]:
            (case := Path(folder, "ordinary.yaml")).write_text(json.dumps(_ORDINARY), encoding="utf-8")
            seconds, said = timed("run", str(case), NUMBA_CACHE_DIR=str(Path(folder, "cache")))
            yield {"command": "first run", "seconds": seconds, "announced": "compiling" in said.lower()}
