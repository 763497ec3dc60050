"""Speed-up: the classical scheme's cost over another scheme's, at equal error."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ladg.arrays import Floats
from ladg.present.paper.experiment import Experiment

COSTS = {"speedup_solver": "cost_solver", "speedup_total": "cost_total", "speedup_cells": "cost_cells"}
LEVELS = 24


def cost_to_reach(errors: ArrayLike, costs: ArrayLike, levels: Floats) -> Floats:
    """The cost at which the running minimum of `errors` first falls to each of `levels`.

    It is interpolated, in logarithms, within the iteration that crosses the level, so iterations
    that gained nothing before it count in full. The levels lie within the running minimum's range.
    """
    best, spent = np.log(np.minimum.accumulate(np.asarray(errors))), np.log(np.asarray(costs))
    after = np.searchsorted(-best, -np.log(levels)).clip(max=np.argmin(best))
    before = np.maximum(after - 1, 0)
    drop = best[before] - best[after]
    share = np.divide(best[before] - np.log(levels), drop, out=np.zeros_like(drop), where=drop > 0)
    return np.exp(spent[before] + share * (spent[after] - spent[before]))


def cost_ratios(
    rows: pd.DataFrame, baseline: pd.DataFrame, at: str, costs: Mapping[str, str] = COSTS
) -> pd.DataFrame:
    """The costs of `baseline` over those of `rows`, at falling levels of column `at` that both reach."""
    runs = [run[run[at] > 0] for run in (baseline, rows)]
    empty = pd.DataFrame(columns=["level", *costs], dtype=float)
    if any(run.empty for run in runs):
        return empty
    highest, lowest = min(run[at].iloc[0] for run in runs), max(run[at].min() for run in runs)
    if lowest >= highest:
        return empty
    levels = np.geomspace(highest, lowest, LEVELS)
    ratios = {}
    for name, cost in costs.items():
        theirs, ours = (cost_to_reach(run[at], run[cost], levels) for run in runs)
        ratios[name] = theirs / ours
    return pd.DataFrame({"level": levels, **ratios})


def write(settings: Mapping[str, Any], output: Path) -> None:
    experiment = Experiment(**settings)
    rows = []
    for series in experiment.timed:
        if "classical" not in (runs := experiment.runs[series]):
            continue
        accuracies, classical = experiment.accuracies(series), experiment.window(series, "classical")
        for run in (name for name in runs if name != "classical"):
            window = experiment.window(series, run)
            for at in accuracies:
                ratios = cost_ratios(window, classical, at)
                rows += ratios.assign(series=series, run=run, quantity=at).to_dict("records")
    pd.DataFrame(rows, columns=["series", "run", "quantity", "level", *COSTS]).to_csv(output, index=False)
