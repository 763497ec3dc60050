"""From the measured rows to the tables that are shown."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ladg.benchmark.ours import PHASES

_PHASE_HEADINGS = {f"seconds_{phase}": f"{phase} (s)" for phase in PHASES}
_LONG = ("candidates", "all_runs")  # tables that only the page has
_NAMES = {"iteration": "iterations", "solver_steps": "steps", "seconds_total": "total (s)", **_PHASE_HEADINGS}


def accuracy(runs: pd.DataFrame) -> pd.DataFrame:
    """A side that did not reach the target has no time. The lead over such a peer is at least that shown."""
    best = runs[runs["best"]].set_index("problem")
    ours, peer = (best[best["side"] == side] for side in ("ladg", "NGSolve"))
    seconds = ours["seconds"].where(ours["status"] == "reached")
    columns = {
        "error": ours["target"],
        "NGSolve (s)": peer["seconds"].where(peer["status"] == "reached"),
        "ladg (s)": seconds,
        "NGSolve / ladg": peer["seconds"] / seconds,
        "until the bound (s)": ours["seconds_bound"],
        "whole command (s)": ours["seconds_command"],
    }
    return pd.DataFrame(columns).reset_index()


def accuracy_runs(runs: pd.DataFrame) -> pd.DataFrame:
    columns = ["problem", "side", "degree", "solver", "fraction", "extra_order", "status", "seconds", "cells"]
    return runs[[*columns, "error_energy"]].rename(
        columns={"seconds": "time (s)", "error_energy": "error", "extra_order": "extra order"}
    )


def answers(runs: pd.DataFrame) -> pd.DataFrame:
    table = runs[["problem", "status", "seconds_total", "iteration", "cells", "degree"]].rename(
        columns=_NAMES
    )
    middle, half = (runs["upper"] + runs["lower"]) / 2, (runs["upper"] - runs["lower"]) / 2
    return table.assign(**{"half width": half, "middle - known": middle - runs["known"]})


def layers(runs: pd.DataFrame) -> pd.DataFrame:
    table = runs[["problem", "status", "seconds_total", "iteration", "cells", "degree"]].rename(
        columns=_NAMES
    )
    return table.assign(**{"bound": runs["eta"], "of the norm (%)": 100 * runs["eta"] / runs["norm"]})


def narrow_source(runs: pd.DataFrame) -> pd.DataFrame:
    table = runs.rename(columns=_NAMES | {"local_cells": "solved", "eta": "bound"})
    return table.assign(**{"of classical": runs["seconds_total"] / runs["seconds_total"].iloc[0]})


def fastest(peers: pd.DataFrame) -> pd.DataFrame:
    """Each side's fastest solver whose solution agrees, for each problem and size after the race."""
    valid = peers[(peers["status"] == "ok") & ~peers["race"]]
    rows = valid.loc[valid.groupby(["problem", "cells", "side"])["seconds_total"].idxmin()].sort_index()
    place = rows.groupby(["problem", "cells"], sort=False).ngroup()
    return rows.iloc[np.argsort(place.to_numpy(), kind="stable")]


def ratios(peers: pd.DataFrame) -> pd.DataFrame:
    rows, others = [], [side for side in peers["side"].unique() if side != "ladg"]
    for (problem, cells), group in fastest(peers).groupby(["problem", "cells"], sort=False):
        seconds = group.set_index("side")["seconds_total"].reindex(["ladg", *others])
        row = {"problem": problem, "cells": cells} | {f"{side} (s)": time for side, time in seconds.items()}
        row["best peer / ladg"] = seconds[others].min() / seconds["ladg"]
        rows.append(row | {"difference": group["difference"].max()})
    return pd.DataFrame(rows)


def phases(peers: pd.DataFrame) -> pd.DataFrame:
    rows = fastest(peers)
    table = rows[["problem", "cells", "side", "solver", "solver_steps", *_PHASE_HEADINGS, "seconds_total"]]
    return table.rename(columns=_NAMES).assign(**{"peak (GB)": rows["peak_bytes"] / 1e9})


def candidates(peers: pd.DataFrame) -> pd.DataFrame:
    columns = ["problem", "cells", "side", "solver", "status", "solver_steps", "seconds_solve", "difference"]
    return peers.loc[peers["side"] != "ladg", columns].rename(columns=_NAMES)


def growth(scaling: pd.DataFrame) -> pd.DataFrame:
    """The factors are per tenfold cells, from the size before. Memory grows from that of the idle process."""
    by_problem = scaling.assign(held=(scaling["peak_bytes"] - scaling["idle_bytes"]).clip(lower=1))
    logs = np.log10(by_problem[["cells", "seconds_total", "held"]]).groupby(scaling["problem"]).diff()
    table = scaling[["problem", "cells", "solver", "solver_steps", "seconds_total"]].rename(columns=_NAMES)
    table["time factor"] = 10 ** (logs["seconds_total"] / logs["cells"])
    table["peak (GB)"] = scaling["peak_bytes"] / 1e9
    table["memory factor"] = 10 ** (logs["held"] / logs["cells"])
    table["kB a cell"] = scaling["peak_bytes"] / scaling["cells"] / 1e3
    return table


def local_steps(steps: pd.DataFrame) -> pd.DataFrame:
    columns = ["bound", "step", "marking_fraction", "cells", "local_cells", *_PHASE_HEADINGS, "seconds_total"]
    table = steps[columns].rename(columns=_NAMES | {"marking_fraction": "fraction", "local_cells": "solved"})
    table["of global (%)"] = (
        100 * steps["seconds_total"] / steps.groupby(["bound", "share"])["seconds_total"].transform("last")
    )
    return table


def all_runs(runs: pd.DataFrame) -> pd.DataFrame:
    names = {"marking_fraction": "fraction", "seconds": "time (s)", "error_energy": "last error"}
    return runs.rename(columns=names | {"iteration": "iterations", "most_steps": "most steps"})


def best_runs(runs: pd.DataFrame) -> pd.DataFrame:
    """Each scheme's fastest run that reached the target; if none did, the closest, without a time."""
    ranked = runs.assign(seconds=runs["seconds"].where(runs["status"] == "reached"))
    ranked = (
        ranked.sort_values(["seconds", "error_energy"]).drop_duplicates(["problem", "scheme"]).sort_index()
    )
    ranked = ranked.iloc[np.argsort(pd.factorize(ranked["problem"])[0], kind="stable")]
    classical = ranked[ranked["scheme"] == "classical"].set_index("problem")["seconds"]
    return all_runs(ranked).assign(
        **{"classical / this": ranked["problem"].map(classical) / ranked["seconds"]}
    )


def bandwidth(hardware: pd.DataFrame) -> pd.DataFrame:
    """The machine's bandwidth is that of its faster stream."""
    rows = hardware.dropna(subset="bytes")
    rate = rows["bytes"] / rows["seconds"] / 1e9
    machine = rate.where(rows["work"].str.startswith("stream")).groupby(rows["threads"]).transform("max")
    table = rows[["work", "threads"]].assign(
        **{"time (s)": rows["seconds"], "moved (GB)": rows["bytes"] / 1e9}
    )
    return table.assign(**{"GB/s": rate, "of bandwidth (%)": 100 * rate / machine})


def thread_gain(hardware: pd.DataFrame) -> pd.DataFrame:
    seconds = hardware.pivot_table("seconds", "work", "threads", sort=False)
    table = seconds.rename(columns=lambda count: f"{count} thread{'s' * (count > 1)} (s)")
    return table.assign(gain=seconds.iloc[:, 0] / seconds.iloc[:, -1]).rename_axis(columns=None).reset_index()


def startup(commands: pd.DataFrame) -> pd.DataFrame:
    return commands[["command", "seconds"]].rename(columns={"seconds": "time (s)"})


_TABLES: dict[str, list[Callable[[pd.DataFrame], pd.DataFrame]]] = {
    "accuracy": [accuracy, accuracy_runs],
    "answers": [answers],
    "layers": [layers],
    "local_step": [local_steps],
    "narrow_source": [narrow_source],
    "peers": [ratios, phases, candidates],
    "scaling": [growth],
    "time_to_error": [best_runs, all_runs],
    "hardware": [bandwidth, thread_gain],
    "startup": [startup],
}


def shown(measured: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """The tables of the parts that were measured, by the names of their functions."""
    return {table.__name__: table(rows) for part, rows in measured.items() for table in _TABLES[part]}


def document(tables: Mapping[str, pd.DataFrame]) -> str:
    return "\n\n".join(
        f"## {name}\n\n{markdown(table)}" for name, table in tables.items() if name not in _LONG
    )


def cell(value: Any) -> str:
    if isinstance(value, str | bool | np.bool_):
        return str(value)
    if pd.isna(value):
        return ""
    if np.isinf(value):
        return "∞"
    if value == round(value) or abs(value) >= 1000:
        return f"{value:,.0f}"
    return f"{value:.1e}" if abs(value) < 1e-4 else f"{value:.3g}"


def markdown(table: pd.DataFrame) -> str:
    rule = ["--:" if pd.api.types.is_numeric_dtype(kind) else "---" for kind in table.dtypes]
    rows = [list(table.columns), rule, *([cell(value) for value in row] for row in table.to_numpy(object))]
    return "\n".join("| " + " | ".join(text.replace("|", r"\|") for text in row) + " |" for row in rows)
