"""``python -m ladg.pipeline STEP JSON OUTPUT [PATH ...]``: how a rule calls its one module."""

import json
import sys
from importlib import import_module
from pathlib import Path

from ladg.errors import InputError, SolveError

STEPS = {
    "mesh": "ladg.pipeline.mesh",
    "solve": "ladg.pipeline.solve",
    **{name: f"ladg.present.paper.{name}" for name in ("speedup", "tables", "figures", "claims", "page")},
}


def main(step: str, settings: str, *paths: str) -> int:
    try:
        import_module(STEPS[step]).write(json.loads(settings), *map(Path, paths))
    except (InputError, SolveError) as error:
        print(error, file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    return 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
