"""The outputs that an experiment's runs give, with their intervals. Their names are a user's text."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from ladg.present.paper.experiment import Experiment
from ladg.results.digits import answer_text
from ladg.results.words import output_tolerance

_ENDINGS = {"value": "", "lower": ".lower", "upper": ".upper"}  # of the columns of history.csv


def each(experiment: Experiment) -> Iterator[tuple[str, str, dict[str, dict[str, Any]]]]:
    """The series, the run and the outputs of each run that has some."""
    for series, run in experiment.each():
        if outputs := experiment.summary(series, run).get("outputs"):
            yield series, run, outputs


def table(experiment: Experiment) -> pd.DataFrame:
    """A row for each run: its point of the sweep, and each output at full precision."""
    rows = []
    for series, run, outputs in each(experiment):
        row = {"run": run, "status": experiment.summary(series, run)["status"]}
        for name, answer in outputs.items():
            row |= {f"output.{name}{ending}": answer[part] for part, ending in _ENDINGS.items()}
            row[f"output.{name}.guaranteed"] = answer["guaranteed"]
        point = experiment.points.get(series, {})
        rows.append({f"parameters.{key}" if key in row else key: v for key, v in point.items()} | row)
    return pd.DataFrame(rows)


def worded(experiment: Experiment) -> pd.DataFrame:
    """A row for each output and run, with only the digits that its interval supports."""
    rows: dict[str, list[dict[str, Any]]] = {}
    for series, run, outputs in each(experiment):
        case = experiment.case(series, run)
        for name, answer in outputs.items():
            tolerance = output_tolerance(case, name)
            rows.setdefault(name, []).append(
                {
                    "output": name,
                    "setting": experiment.titles[series] or None,
                    "run": None if run == "own" else run,
                    "answer": answer_text(answer["value"], answer["lower"], answer["upper"], tolerance),
                    "guaranteed": answer["guaranteed"],
                }
            )
    return pd.DataFrame([row for group in rows.values() for row in group]).dropna(axis="columns", how="all")


def goal(experiment: Experiment) -> str:
    """The output that the run "goal" refines for."""
    return str(next(iter(experiment.case("goal")["stop"]["outputs"])))


def closing(experiment: Experiment, run: str) -> pd.DataFrame:
    """The history of the run "goal" or "energy", with the goal's value, lower, upper and half_width."""
    rows, name = experiment.history(run, run), goal(experiment)
    rows = rows.assign(**{part: rows[f"output.{name}{ending}"] for part, ending in _ENDINGS.items()})
    return rows.assign(half_width=(rows.upper - rows.lower) / 2)
