"""Results by mesh size: observed orders, and the published values that belong to them."""

import numpy as np
import pandas as pd

from ladg.present.paper.experiment import Experiment, published

ESTIMATORS = ["eta_nc", "eta_r", "eta_df", "eta_u", "eta_u_aug", "eta_gamma1", "eta_gamma2"]


def by_size(experiment: Experiment, series: str) -> pd.DataFrame:
    """The last row of each run, whose name ends in the divisions of its starting mesh."""
    rows = []
    for run in experiment.runs[series]:
        method = experiment.case(series, run)["method"]
        extra = {key: method[key] for key in ("degree", "flux_degree")}
        last = experiment.history(series, run).tail(1)
        rows.append(last.assign(divisions=int(run.rpartition("-")[2]), **extra))
    return pd.concat(rows, ignore_index=True)


def observed_orders(sizes: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    """The order of each column from the mesh of the row before; NaN in the first row."""
    positive = sizes[columns].where(sizes[columns] > 0)
    return -np.log(positive).diff().div(np.log(sizes.divisions).diff(), axis=0)


def orders_by_degree(experiment: Experiment) -> pd.DataFrame:
    """For each case, degree and flux degree: the finest mesh's row, with its orders."""
    rows = []
    for series in experiment.runs:
        for _, sizes in by_size(experiment, series).groupby(["degree", "flux_degree"]):
            orders = observed_orders(sizes, ["error_energy", "error_l2", "eta"]).add_prefix("order_")
            rows.append(sizes.join(orders).tail(1).assign(dimension=dimension(experiment, series)))
    return pd.concat(rows, ignore_index=True)


def dimension(experiment: Experiment, series: str) -> int:
    return int(experiment.solution(series, experiment.runs[series][0]).points.shape[1])


def stated_orders(experiment: Experiment, series: str) -> pd.Series:
    """The orders that the paper gives for this series' kappa; NaN if it has no such table."""
    return published("orders").set_index("kappa").reindex([_kappa(experiment, series)]).iloc[0]


def beside_published(experiment: Experiment, series: str) -> pd.DataFrame:
    """A row for each of our values that has a published twin. The first column says which row."""
    if experiment.kind == "smooth":
        key, ours, theirs = "iteration", experiment.history(series, "local"), published("smooth")
    else:
        key, ours, theirs = "divisions", by_size(experiment, series), published("convergence")
        theirs = theirs[theirs.kappa == _kappa(experiment, series)].drop(columns="kappa")
    both = pd.merge(
        ours[theirs.columns].melt(key, var_name="quantity", value_name="ours"),
        theirs.melt(key, var_name="quantity", value_name="published"),
    )
    # The paper's zeros, and its rounding errors in place of zero, have no relative difference.
    difference = (both.ours / both.published - 1).where(both.published > 1e-14)
    return both.assign(difference=difference)


def _kappa(experiment: Experiment, series: str) -> float:
    return float(experiment.case(series)["parameters"]["kappa"])
