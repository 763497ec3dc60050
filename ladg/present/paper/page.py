"""One self-contained page from the tables, figures and verdicts of several experiments."""

import base64
import json
import subprocess
from collections import Counter
from collections.abc import Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd
import yaml
from markupsafe import Markup

from ladg.present.paper import answers, notation
from ladg.present.paper.experiment import Experiment, read_table

_METHOD_KEYS = ("degree", "refinement", "marking_fraction", "refined_layers", "bound", "quadrature", "solver")
_MOST_ROWS = 200  # of a table on the page; its file has them all


def write(settings: Mapping[str, Any], output: Path, template: Path) -> None:
    text = yaml.safe_load((template.parent / "text.yaml").read_bytes())
    experiments = [Experiment(**fields) for fields in settings["experiments"]]
    sections = [_section(experiment, text) for experiment in experiments]
    pairs = [(experiment, *pair) for experiment in experiments for pair in experiment.each()]
    versions = pairs[0][0].summary(*pairs[0][1:])["versions"] if pairs else {}
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(template.parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["heading"] = lambda column: Markup(notation.heading(column, latex=False))
    environment.filters["cell"] = lambda value, column: Markup(notation.cell(column, value, latex=False))
    page = environment.get_template(template.name).render(
        page=text["pages"][settings["page"]],
        sections=sections,
        verdicts=Counter(claim["verdict"] for section in sections for claim in section["claims"]),
        reduced=settings["config"]["reduced"],
        config=yaml.safe_dump(settings["config"], sort_keys=False, allow_unicode=True),
        jobs=[job for experiment in experiments for job in _jobs(experiment)],
        versions=versions | {name: metadata.version(name) for name in ("matplotlib", "pandas", "snakemake")},
        commit=_commit(),
    )
    output.write_text(page, encoding="utf-8")


def _section(experiment: Experiment, text: Mapping[str, Any]) -> dict[str, Any]:
    own = {"title": experiment.name.removeprefix("case-"), "text": ""}
    words = text["experiments"].get(experiment.name, own)
    results = Path(experiment.results)

    def captioned(kind: str, suffix: str) -> list[dict[str, Any]]:
        """Files by series, then in the order of their captions."""
        captions = text[kind] | words.get(kind, {})
        series = {name: index for index, name in enumerate(experiment.runs)}
        found = []
        for path in sorted((results / kind / experiment.name).glob(f"*.{suffix}")):
            name, _, part = path.stem.partition("-")
            if name == "output":  # these come first, and `part` is their number
                place, part = (-1, int(part)), ""
            else:
                place = series.get(part, len(series)), [*captions].index(name)
            title = ", ".join(filter(None, [text["series"].get(part), experiment.titles.get(part)]))
            item = {"name": name, "title": title, "caption": captions[name], "path": path}
            found.append((place, item | {"file": path.relative_to(results).as_posix()}))
        return [item for _, item in sorted(found, key=lambda pair: pair[0])]

    def rows(item: Mapping[str, Any]) -> dict[str, Any]:
        table = answers.worded(experiment) if item["name"] == "outputs" else read_table(item["path"])
        return {"rows": _records(_thinned(table)), "count": len(table)}

    case = experiment.case(next(iter(experiment.runs)))
    caveats = (caveat for pair in experiment.each() for caveat in _caveats(experiment.summary(*pair)))
    return {
        "name": experiment.name,
        "title": words["title"],
        "text": words["text"],
        "case": yaml.safe_dump(case, sort_keys=False, allow_unicode=True, default_flow_style=None),
        "method": {key: case["method"][key] for key in _METHOD_KEYS} if experiment.timed else {},
        "from_iteration": experiment.from_iteration,
        "caveats": list(dict.fromkeys(caveats))[:_MOST_ROWS],
        "claims": _records(read_table(results / "claims" / f"{experiment.name}.csv")),
        "tables": [item | rows(item) for item in captioned("tables", "csv")],
        "figures": [item | _image(item["path"]) for item in captioned("figures", "png")],
    }


def _caveats(summary: Mapping[str, Any]) -> list[str]:
    outputs = (summary.get("outputs") or {}).items()
    own = [
        f"{name}: {c}" for name, answer in outputs for c in answer["caveats"] if c not in summary["caveats"]
    ]
    return [*summary["caveats"], *own]


def _thinned(table: pd.DataFrame) -> pd.DataFrame:
    """At most `_MOST_ROWS` rows, at even steps from the first to the last."""
    return table.iloc[np.linspace(0, len(table) - 1, min(len(table), _MOST_ROWS)).round().astype(int)]


def _records(table: pd.DataFrame) -> list[dict[str, Any]]:
    return table.astype(object).where(table.notna(), None).to_dict("records")


def _image(path: Path) -> dict[str, Any]:
    content = path.read_bytes()
    width, height = (int.from_bytes(content[start : start + 4]) for start in (16, 20))  # PNG's header
    return {"data": base64.b64encode(content).decode(), "wide": width > 1.4 * height}


def _jobs(experiment: Experiment) -> list[dict[str, Any]]:
    timed = set(experiment.timed)
    return [
        {"name": f"{experiment.name}/{series}", "timed": series in timed}
        | json.loads((experiment.folder(series) / "job.json").read_bytes())
        for series in experiment.pictured()
    ]


def _commit() -> str | None:
    """The commit of the clone that this code runs from, if it does."""
    root = Path(__file__).resolve().parents[3]
    if not (root / ".git").exists():
        return None
    command = [
        "git",
        "describe",
        "--always",
        "--abbrev=12",
        "--exclude=*",
        "--dirty= with uncommitted changes",
    ]
    try:
        return subprocess.run(command, cwd=root, capture_output=True, text=True, check=True).stdout.strip()
    except (OSError, subprocess.CalledProcessError):
        return None
