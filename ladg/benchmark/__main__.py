"""``python -m ladg.benchmark PART ...``: measure parts of the benchmark, and print their figures."""

import argparse
from importlib import import_module
from pathlib import Path
from typing import Any

from ladg.benchmark import plan, provenance


def main() -> None:
    parser = argparse.ArgumentParser("python -m ladg.benchmark", description="Run it beside the Snakefile.")
    parser.add_argument("parts", nargs="+", choices=[*plan.PARTS, "page"])
    parser.add_argument("--sizes", choices=plan.SIZES, default="full")
    parser.add_argument("--quick", dest="sizes", action="store_const", const="quick", help="--sizes quick")
    parser.add_argument("--only", nargs="+", metavar="NAME", help="only these of a part's `problems`")
    parser.add_argument("--out", type=Path, metavar="DIR", help="keep the measurements here")
    given = parser.parse_args()
    config = plan.read_config(given.sizes)
    for part in given.parts:
        if part == "page":
            page = given.out or parser.error("the page is made from the folder that --out names")
            settings = {"reduced": given.sizes != "full", "config": config}
            import_module("ladg.benchmark.page").write(settings, page, Path("report/benchmark.html.j2"))
            continue
        settings = plan.settings(config, part)
        if given.only:
            known = settings.get("problems", {})
            if not set(given.only) <= set(known):
                parser.error(f"--only: the problems of {part} are: {', '.join(known) or 'none'}")
            settings["problems"] = {name: known[name] for name in given.only}
        _measure(part, settings, given.out)


def _measure(part: str, settings: dict[str, Any], folder: Path | None) -> None:
    import pandas as pd

    from ladg.benchmark import tables, verdicts

    rows = []
    with provenance.recorded(folder and folder / f"{part}.json") as record:
        for row in import_module(f"ladg.benchmark.{plan.PARTS[part][0]}").measure(settings):
            print(", ".join(f"{key} {tables.cell(value)}" for key, value in row.items()), flush=True)
            rows.append(row)
    measured = {part: pd.DataFrame(rows)}
    if folder:
        measured[part].to_csv(folder / f"{part}.csv", index=False)
    shown = tables.shown(measured)
    print(tables.document({**shown, "verdicts": verdicts.judge(shown, measured)}))
    print(f"\n{part} took {record['seconds']:.0f} s, beside {record['other_load']:.2f} cores of other work.")


if __name__ == "__main__":
    main()
