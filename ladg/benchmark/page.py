"""From the parts' tables: the verdicts, the figures, one self-contained page, and the same in Markdown."""

import base64
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
import yaml

from ladg.benchmark import figures, tables, verdicts
from ladg.benchmark.plan import PARTS

_BUSY = 0.15  # cores of other work, above which a part's times are in doubt


def write(settings: Mapping[str, Any], folder: Path, template: Path) -> None:
    """From the parts in `folder` to the page beside it, which has its name."""
    measured = {part: pd.read_csv(folder / f"{part}.csv") for part in PARTS}
    records = pd.DataFrame(
        {"part": part} | json.loads((folder / f"{part}.json").read_bytes()) for part in PARTS
    )
    shown = tables.shown(measured)
    shown = {"verdicts": verdicts.judge(shown, measured), **shown}
    names = {"seconds": "took (s)", "other_load": "other work (cores)"}
    shown["parts"] = records[["part", "date", *names]].round(2).rename(columns=names)
    platforms = list((records["machine"] + "; " + records["versions"]).unique())

    shown["verdicts"].to_csv(folder / "verdicts.csv", index=False)
    figures.save(shown, folder / "figures")
    (folder / "tables.md").write_text(
        "\n\n".join([tables.document(shown), *platforms]) + "\n", encoding="utf-8"
    )

    loader = jinja2.FileSystemLoader(template.parent)
    environment = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined)
    environment.filters["cell"] = tables.cell
    images = (folder / "figures").glob("*.png")
    page = environment.get_template(template.name).render(
        tables={name: table.to_dict("records") for name, table in shown.items()},
        images={path.stem: base64.b64encode(path.read_bytes()).decode() for path in images},
        counts=shown["verdicts"]["verdict"].value_counts().to_dict(),
        busy=list(records.loc[records["other_load"] > _BUSY, "part"]),
        platforms=platforms,
        config_text=yaml.safe_dump(settings["config"], sort_keys=False, default_flow_style=None),
        **settings,
    )
    folder.with_suffix(".html").write_text(page, encoding="utf-8")
