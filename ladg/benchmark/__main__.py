"""``python -m ladg.benchmark PART JSON OUTPUT [PATH ...]``: how a rule calls its one module."""

import json
import sys
from importlib import import_module
from pathlib import Path

from ladg.benchmark import provenance
from ladg.benchmark.plan import PARTS


def main(part: str, text: str, output: str, *paths: str) -> None:
    import pandas as pd

    settings = json.loads(text)
    if part == "page":
        import_module("ladg.benchmark.page").write(settings, Path(output), *map(Path, paths))
        return
    rows = []
    with provenance.recorded(Path(output).with_suffix(".json")):
        for row in import_module(f"ladg.benchmark.{PARTS[part][0]}").measure(settings):
            print(row, flush=True)
            rows.append(row)
    pd.DataFrame(rows).to_csv(output, index=False)


if __name__ == "__main__":
    main(*sys.argv[1:])
