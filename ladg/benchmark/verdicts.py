"""The performance targets, each with a verdict computed from the tables."""

import operator
from collections.abc import Iterator, Mapping

import pandas as pd

Target = tuple[str, float, str, float]  # what is measured, its value, a relation and a limit
_RELATIONS = {"≥": operator.ge, "≤": operator.le, ">": operator.gt}


def _targets(tables: Mapping[str, pd.DataFrame], measured: Mapping[str, pd.DataFrame]) -> Iterator[Target]:
    for row in tables["ratios"].to_dict("records"):
        yield (
            f"Best peer's time over ours: {row['problem']}, {row['cells']:,} cells",
            row["best peer / ladg"],
            "≥",
            3,
        )
    yield "The aim for all of these", tables["ratios"]["best peer / ladg"].min(skipna=False), "≥", 10

    growth = tables["growth"]
    for problem, rows in growth.groupby("problem", sort=False):
        steps = rows["steps"].clip(lower=10)  # a few steps more than very few are no growth
        yield f"Growth of the steps over all sizes: {problem}", steps.max() / steps.iloc[0], "≤", 1.5
    yield "Time for ten times the cells, at worst", growth["time factor"].max(), "≤", 13
    yield "Memory for ten times the cells, at worst", growth["memory factor"].max(), "≤", 11
    largest = growth[growth["cells"] == growth["cells"].max()]
    yield f"kB a triangle on {largest['cells'].max():,}, at worst", largest["kB a cell"].max(), "≤", 2

    for bound, rows in tables["local_steps"].groupby("bound", sort=False):
        row, limit = rows.iloc[0], 5 if bound == "paper" else 25
        share = 100 * row["solved"] / row["cells"]
        words = f"Local step on {share:.2g} % of the cells in % of a global one, {bound} bound"
        yield words, row["of global (%)"], "≤", limit

    runs = tables["best_runs"]
    for row in runs[(runs["scheme"] == "auto") & runs["problem"].str.endswith("layer")].to_dict("records"):
        ratio = row["classical / this"] if row["status"] == "reached" else 0
        yield f"Time of classical over that of auto: {row['problem']}", ratio, ">", 1

    yield "Difference between solutions by threads", measured["hardware"]["difference"].max(), "≤", 1e-8

    startup = measured["startup"].set_index("command").reindex(["help", "small case", "first run"])
    yield "Seconds for ladg --help", startup["seconds"]["help"], "≤", 0.5
    yield "Seconds for a small case", startup["seconds"]["small case"], "≤", 3
    yield "Seconds for the first run, with compilation", startup["seconds"]["first run"], "≤", 60
    announced = float(startup["announced"]["first run"]) if "announced" in startup else float("nan")
    yield "Notices of that compilation", announced, "≥", 1


def verdict(value: float, relation: str, limit: float) -> str:
    if pd.isna(value):
        return "not measured"
    return "holds" if _RELATIONS[relation](value, limit) else "does not hold"


def judge(tables: Mapping[str, pd.DataFrame], measured: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    rows = [
        (words, value, f"{relation} {limit:g}", verdict(value, relation, limit))
        for words, value, relation, limit in _targets(tables, measured)
    ]
    return pd.DataFrame(rows, columns=["target", "measured", "limit", "verdict"])
