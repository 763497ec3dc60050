"""How a rule calls its one module: ``write(settings, output, *paths)``."""

import json
import os
import sys
from importlib import import_module
from pathlib import Path
from typing import Any

from ladg.errors import InputError, SolveError

MODULES = {
    **{name: f"ladg.pipeline.{name}" for name in ("mesh", "example", "solve")},
    **{name: f"ladg.present.paper.{name}" for name in ("speedup", "tables", "figures", "claims", "page")},
}


def run_job(job: Any) -> None:
    """Run the job that Snakemake hands to a script. All that it prints goes to its log."""
    with Path(job.log[0]).open("wb") as log:
        for stream in (sys.stdout, sys.stderr):
            os.dup2(log.fileno(), stream.fileno())
    paths = map(Path, [job.output[0], *job.params.get("paths", [])])
    try:
        import_module(MODULES[job.rule]).write(json.loads(job.params.settings), *paths)
    except (InputError, SolveError) as error:
        print(error, file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
