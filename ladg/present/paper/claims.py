"""Judge the claims of config/claims.yaml."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

from ladg.present.paper import measures
from ladg.present.paper.experiment import Experiment

COLUMNS = ["claim", "test", "measured", "at_least", "at_most", "verdict", "timed", "remark"]


def write(settings: Mapping[str, Any], output: Path, claims: Path) -> None:
    experiment = Experiment(**settings)
    listed = yaml.safe_load(claims.read_bytes()).get(experiment.name, [])
    pd.DataFrame([judge(claim, experiment) for claim in listed], columns=COLUMNS).to_csv(output, index=False)


def judge(claim: Mapping[str, Any], experiment: Experiment) -> dict[str, Any]:
    measured, remark = _measure(claim, experiment), None
    holds = float(claim.get("at_least", -math.inf)) <= measured <= float(claim.get("at_most", math.inf))
    verdict = "not tested" if math.isnan(measured) else "holds" if holds else "does not hold"
    if verdict == "does not hold" and "otherwise" in claim:
        evidence = [_measure(item, experiment) for item in claim.get("evidence", [])]
        remark = claim["otherwise"].format(*(f"{number:.3g}" for number in evidence))
    return {"timed": False, **claim, "measured": measured, "verdict": verdict, "remark": remark}


def _measure(item: Mapping[str, Any], experiment: Experiment) -> float:
    arguments = item.get("with", {})
    if arguments.get("series") not in (None, *experiment.runs):
        return math.nan
    try:
        return float(getattr(measures, item["measure"])(experiment, **arguments))
    except measures.NotRun:
        return math.nan
