"""The numbers that claims are judged by. Each is NaN if the runs are too short to give it."""

import numpy as np
import pandas as pd

from ladg.arrays import Bools
from ladg.present.paper import answers, convergence, domains
from ladg.present.paper.experiment import PHASES, Experiment
from ladg.present.paper.speedup import cost_ratios
from ladg.present.raster import RECORDED_DOMAINS, domain_cells

_GAMMAS = ["eta_gamma1", "eta_gamma2"]


class NotRun(Exception):
    """The config leaves out a run that a measure needs."""


def _rows(
    experiment: Experiment, series: str | None = None, run: str | None = None, last: bool = False
) -> pd.DataFrame:
    windows = [experiment.window(*pair) for pair in experiment.each(series, run)]
    if not windows:
        raise NotRun
    return pd.concat([rows.tail(1) if last else rows for rows in windows], ignore_index=True)


def _last(values: pd.Series) -> float:
    return values.iloc[-1] if len(values) else np.nan


# Published values and orders


def published_difference(experiment: Experiment, columns: list[str], rows: int | None = None) -> float:
    both = pd.concat([convergence.beside_published(experiment, series) for series in experiment.runs])
    both = both[both.quantity.isin(columns)]
    return (both if rows is None else both[both.iteration <= rows]).difference.abs().max()


def _order_excess(experiment: Experiment, series: str, columns: list[str]) -> pd.Series:
    observed = convergence.observed_orders(convergence.by_size(experiment, series), columns).iloc[-1]
    return observed - convergence.stated_orders(experiment, series)[columns]


def order_distance(experiment: Experiment, columns: list[str]) -> float:
    return pd.concat([_order_excess(experiment, series, columns) for series in experiment.runs]).abs().max()


def order_shortfall(experiment: Experiment, series: str, columns: list[str]) -> float:
    return (-_order_excess(experiment, series, columns)).clip(lower=0).max()


def degree_distance(experiment: Experiment) -> float:
    rows = convergence.orders_by_degree(experiment)
    return (rows.order_error_energy - rows.degree).abs().max()


# Estimators and effectivities


def gamma_weight(experiment: Experiment, series: str, take: str, run: str | None = None) -> float:
    rows = _rows(experiment, series, run, last=True)
    others = [name for name in convergence.ESTIMATORS if name not in _GAMMAS]
    return (rows[_GAMMAS].max(axis=1) / rows[others].max(axis=1)).agg(take)


def largest_share(experiment: Experiment, columns: list[str], run: str | None = None) -> float:
    rows = _rows(experiment, run=run)
    return (rows[columns].max(axis=1) / rows.eta).max()


def column_ratio(experiment: Experiment, column: str, over: str, take: str, last: bool = False) -> float:
    rows = _rows(experiment, last=last)
    return (rows[column] / rows[over]).agg(take)


def smallest_effectivity(
    experiment: Experiment, bounds: tuple[str, ...] = ("eta", "eta_aug"), series: str | None = None
) -> float:
    return _rows(experiment, series)[[f"effectivity_{bound}" for bound in bounds]].min().min()


def largest_effectivity(
    experiment: Experiment, bound: str, series: str | None = None, last: bool = False, skip: int = 0
) -> float:
    """Over the runs of `series`, or else of the local scheme, without `skip` first iterations."""
    rows = _rows(experiment, series, None if series else "local", last)
    return rows[f"effectivity_{bound}"][rows.iteration >= experiment.from_iteration + skip].max()


def first_effectivity(experiment: Experiment, bound: str) -> float:
    return _last(_rows(experiment, "schemes", "local")[f"effectivity_{bound}"][:1])


def finest_effectivity(experiment: Experiment) -> float:
    return convergence.orders_by_degree(experiment).effectivity_eta.max()


def effectivity_growth(experiment: Experiment, series: str) -> float:
    effectivity = convergence.by_size(experiment, series).effectivity_eta
    return effectivity.iloc[-1] / effectivity.iloc[0]


def effectivity_ratio(experiment: Experiment, bound: str, last: bool = False) -> float:
    local, classical = (_rows(experiment, "schemes", run, last) for run in ("local", "classical"))
    return np.exp(np.log(local[f"effectivity_{bound}"] / classical[f"effectivity_{bound}"]).mean())


def reference_quality(experiment: Experiment) -> float:
    return _last(_rows(experiment, "reference").eta) / _rows(experiment, "schemes").eta.min()


def unproven_iterations(experiment: Experiment) -> float:
    return (~_rows(experiment).guaranteed).sum()


# Intervals of outputs


def last_half_width(experiment: Experiment, relative: bool = False) -> float:
    """Of the run that refines for the output. Infinite if its interval is not guaranteed."""
    answer = experiment.summary("goal", "goal")["outputs"][answers.goal(experiment)]
    if not answer["guaranteed"]:
        return np.inf
    return (answer["upper"] - answer["lower"]) / 2 / (abs(answer["value"]) if relative else 1)


def _intervals(experiment: Experiment) -> pd.DataFrame:
    return pd.concat([answers.closing(experiment, run) for run in experiment.runs])


def distance_to_known(experiment: Experiment, known: float) -> float:
    """The farthest that `known` lies outside an interval; negative if it is inside all of them."""
    rows = _intervals(experiment)
    return np.maximum(rows.lower - known, known - rows.upper).max()


def common_width(experiment: Experiment) -> float:
    """Of the part that all intervals share; negative if there is none."""
    rows = _intervals(experiment)
    return rows.upper.min() - rows.lower.max()


def goal_saving(experiment: Experiment) -> float:
    goal, energy = (answers.closing(experiment, run) for run in ("goal", "energy"))
    return _last(cost_ratios(goal, energy, "half_width", {"ratio": "cost_unknowns"}).ratio)


# Progress of the error


def late_reduction(experiment: Experiment, run: str) -> float:
    best = _rows(experiment, "schemes", run).error_energy.cummin()
    return _last(best[: len(best) - len(best) // 3]) / _last(best) if len(best) > 2 else np.nan


def last_ratio(experiment: Experiment, column: str, run: str, over: str) -> float:
    return _last(_rows(experiment, "schemes", run)[column]) / _last(
        _rows(experiment, "schemes", over)[column]
    )


def tolerance_ratio(experiment: Experiment, run: str) -> float:
    tolerance = experiment.case("schemes", run)["stop"]["tolerance"] or np.nan
    return _last(_rows(experiment, "schemes", run)[experiment.bound("schemes")]) / tolerance


# Local domains


def _domain(experiment: Experiment, iteration: int) -> Bools | None:
    reached = iteration <= experiment.summary("schemes", "local")["iterations"]
    return domain_cells(experiment.solution("schemes", "local"), iteration) if reached else None


def domain_parts(experiment: Experiment, iteration: int) -> float:
    inside = _domain(experiment, iteration)
    return np.nan if inside is None else domains.parts(experiment.solution("schemes", "local"), inside)


def domain_holes(experiment: Experiment, iteration: int) -> float:
    inside = _domain(experiment, iteration)
    return np.nan if inside is None else domains.holes(experiment.solution("schemes", "local"), inside)


def irregular_domains(experiment: Experiment, after: int) -> float:
    later = range(after + 1, min(experiment.summary("schemes", "local")["iterations"], RECORDED_DOMAINS) + 1)
    found = sum(domain_parts(experiment, k) > 1 or domain_holes(experiment, k) > 0 for k in later)
    return found if later else np.nan


def rim_distance(experiment: Experiment, iteration: int) -> float:
    if _domain(experiment, iteration) is None:
        return np.nan
    return domains.rim_distance(experiment.solution("schemes", "local"), iteration)


# Cost


def _speedups(experiment: Experiment, at: str | None = None) -> pd.Series:
    rows = experiment.speedups()
    return rows.speedup_solver[rows.quantity == (at or experiment.accuracies("schemes")[0])]


def speedup(experiment: Experiment, at: str | None = None, median: bool = False) -> float:
    return _speedups(experiment, at).median() if median else _last(_speedups(experiment, at))


def speedup_growth(experiment: Experiment) -> float:
    logs = np.log(_speedups(experiment).astype(float))
    return np.exp(logs[len(logs) // 2 :].mean() - logs[: len(logs) // 2].mean())


def solver_weight(experiment: Experiment) -> float:
    seconds = experiment.history("schemes", "classical")[PHASES].sum()
    return seconds.seconds_solve / seconds.drop("seconds_solve").max()


def time_exponent(experiment: Experiment) -> float:
    logs = np.log(_rows(experiment, "schemes", "local")[["local_cells", "seconds_total"]])
    return (
        np.polyfit(logs.local_cells, logs.seconds_total, 1)[0] if logs.local_cells.nunique() > 2 else np.nan
    )


def plateau_cost(experiment: Experiment, gain: float) -> float:
    """Mean solver time of the iterations that lower the error by less than the share `gain`."""

    def idle(run: str) -> float:
        rows = _rows(experiment, "schemes", run)
        return rows.seconds_solve[rows.error_energy > (1 - gain) * rows.error_energy.shift()].mean()

    return idle("classical") / idle("local")


def last_share(experiment: Experiment, column: str, of: str, series: str = "schemes") -> float:
    """One column over another, at the local scheme's last iteration."""
    rows = _rows(experiment, series, "local")
    return _last(rows[column] / rows[of])


def _cell_ratio(experiment: Experiment, run: str, baseline: str, at: str, cost: str) -> float:
    rows, other = (_rows(experiment, "schemes", name) for name in (run, baseline))
    return _last(cost_ratios(rows, other, at, {"ratio": cost}).ratio)


def auto_cells(experiment: Experiment) -> float:
    at = experiment.bound("schemes")
    return pd.Series(
        [_cell_ratio(experiment, run, "auto", at, "cost_cells") for run in ("local", "classical")]
    ).max()


def mesh_saving(experiment: Experiment) -> float:
    return _cell_ratio(experiment, "classical", "uniform", experiment.accuracies("schemes")[0], "cells")
