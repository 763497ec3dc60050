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
    try:
        needed = claim.get("with", {}).get("series")
        if needed is not None and needed not in experiment.runs:
            raise measures.NotRun
        measured = float(getattr(measures, claim["measure"])(experiment, **claim.get("with", {})))
    except measures.NotRun:
        measured = math.nan
    holds = float(claim.get("at_least", -math.inf)) <= measured <= float(claim.get("at_most", math.inf))
    verdict = "not tested" if math.isnan(measured) else "holds" if holds else "does not hold"
    remark = claim.get("otherwise") if verdict == "does not hold" else None
    return {"timed": False, **claim, "measured": measured, "verdict": verdict, "remark": remark}
