"""The performance targets, each with a verdict computed from the tables."""

import operator
from collections.abc import Callable, Iterator, Mapping
from math import inf

import pandas as pd

Target = tuple[str, float, str, float]  # what is measured, its value, a relation and a limit
Tables = Mapping[str, pd.DataFrame]
_RELATIONS = {"≥": operator.ge, "≤": operator.le, ">": operator.gt}


def _accuracy(tables: Tables, measured: pd.DataFrame) -> Iterator[Target]:
    leads = tables["accuracy"].set_index("problem")["NGSolve / ladg"].fillna(0)  # ladg did not get there
    for problem, least in measured.groupby("problem", sort=False)["least_lead"].first().items():
        yield f"NGSolve's time to the same error over ours: {problem}", leads[problem], "≥", least
    yield "The aim for all of these races", leads.min(), "≥", 3


def _tolerances(_: Tables, measured: pd.DataFrame) -> Iterator[Target]:
    for row in measured.itertuples():
        cost = 1 if row.met else inf
        if pd.notna(row.most_seconds):
            yield (
                f"Seconds to the guaranteed tolerance: {row.problem}",
                cost * row.seconds_total,
                "≤",
                row.most_seconds,
            )
        if pd.notna(row.most_cells):
            yield f"Cells for the guaranteed tolerance: {row.problem}", cost * row.cells, "≤", row.most_cells
        if pd.notna(row.known):
            outside = max(row.lower - row.known, row.known - row.upper)
            yield (
                f"Distance of the known value outside the interval: {row.problem}",
                outside,
                "≤",
                row.known_to,
            )


def _local_step(tables: Tables, measured: pd.DataFrame) -> Iterator[Target]:
    for row in measured.join(tables["local_steps"]["of global (%)"].rename("percent"))[::2].itertuples():
        share = 100 * row.local_cells / row.cells
        words = f"Local step on {share:.2g} % of the cells in % of a global one, {row.bound} bound"
        yield words, row.percent, "≤", row.most_percent


def _narrow_source(tables: Tables, _: pd.DataFrame) -> Iterator[Target]:
    classical, auto = tables["narrow_source"].to_dict("records")
    ratio = auto["of classical"] if auto["bound"] <= classical["bound"] else inf
    yield "Time of auto over that of classical, for one narrow source", ratio, "≤", 0.25


def _peers(tables: Tables, _: pd.DataFrame) -> Iterator[Target]:
    for row in tables["ratios"].to_dict("records"):
        words = f"Best peer's time over ours: {row['problem']}, {row['cells']:,} cells"
        yield words, row["best peer / ladg"], "≥", 3
    yield (
        "The aim for all of these iterations",
        tables["ratios"]["best peer / ladg"].min(skipna=False),
        "≥",
        10,
    )


def _scaling(tables: Tables, _: pd.DataFrame) -> Iterator[Target]:
    growth = tables["growth"]
    for problem, steps in growth.groupby("problem", sort=False)["steps"]:
        yield f"Most steps over those on the smallest mesh: {problem}", steps.max() / steps.iloc[0], "≤", 1.5
    yield "Time for ten times the cells, at worst", growth["time factor"].max(), "≤", 13
    yield "Memory for ten times the cells, at worst", growth["memory factor"].max(), "≤", 11
    largest = growth[growth["cells"] == growth["cells"].max()]
    yield f"kB a triangle on {largest['cells'].max():,}, at worst", largest["kB a cell"].max(), "≤", 2


def _time_to_error(tables: Tables, _: pd.DataFrame) -> Iterator[Target]:
    runs = tables["best_runs"]
    for row in runs[(runs["scheme"] == "auto") & runs["problem"].str.endswith("layer")].to_dict("records"):
        ratio = row["classical / this"] if row["status"] == "reached" else 0
        yield f"Time of classical over that of auto: {row['problem']}", ratio, ">", 1


def _hardware(_: Tables, measured: pd.DataFrame) -> Iterator[Target]:
    yield "Difference between solutions by threads", measured["difference"].max(), "≤", 1e-8


def _startup(_: Tables, measured: pd.DataFrame) -> Iterator[Target]:
    startup = measured.set_index("command").reindex(["help", "small case", "first run"])
    yield "Seconds for ladg --help", startup["seconds"]["help"], "≤", 0.5
    yield "Seconds for a small case", startup["seconds"]["small case"], "≤", 3
    yield "Seconds for the first run, with compilation", startup["seconds"]["first run"], "≤", 60
    announced = float(startup["announced"]["first run"]) if "announced" in startup else float("nan")
    yield "Notices of that compilation", announced, "≥", 1


_TARGETS: dict[str, Callable[[Tables, pd.DataFrame], Iterator[Target]]] = {
    "accuracy": _accuracy,
    "answers": _tolerances,
    "layers": _tolerances,
    "local_step": _local_step,
    "narrow_source": _narrow_source,
    "peers": _peers,
    "scaling": _scaling,
    "time_to_error": _time_to_error,
    "hardware": _hardware,
    "startup": _startup,
}


def verdict(value: float, relation: str, limit: float) -> str:
    if pd.isna(value):
        return "not measured"
    return "holds" if _RELATIONS[relation](value, limit) else "does not hold"


def judge(tables: Tables, measured: Tables) -> pd.DataFrame:
    rows = [
        (words, value, f"{relation} {limit:g}", verdict(value, relation, limit))
        for part, found in measured.items()
        for words, value, relation, limit in _TARGETS[part](tables, found)
    ]
    return pd.DataFrame(rows, columns=["target", "measured", "limit", "verdict"])
