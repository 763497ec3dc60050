"""The tables of each kind of experiment, as CSV at full precision and as LaTeX.

A file is named ``TABLE`` or ``TABLE-SERIES``. Only ``speedup`` and ``times`` hold timings.
"""

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from ladg.present.paper import answers, notation
from ladg.present.paper.convergence import (
    ESTIMATORS,
    beside_published,
    by_size,
    observed_orders,
    orders_by_degree,
    stated_orders,
)
from ladg.present.paper.experiment import PHASES, Experiment

Tables = Iterator[tuple[str, pd.DataFrame]]
_PRINTED = ["error_energy", *ESTIMATORS]


def write(settings: Mapping[str, Any], output: Path) -> None:
    experiment = Experiment(**settings)
    output.mkdir(parents=True, exist_ok=True)
    for maker in _MAKERS[experiment.kind]:
        for name, table in maker(experiment):
            if not table.empty:
                table = table if name == "outputs" else table.dropna(axis="columns", how="all")
                table.to_csv(output / f"{name}.csv", index=False)
                printed = answers.worded(experiment) if name == "outputs" else table
                (output / f"{name}.tex").write_text(latex(printed), encoding="utf-8")


def latex(table: pd.DataFrame) -> str:
    """A ``tabular`` for the booktabs package."""
    head = [notation.heading(column, latex=True) for column in table]
    body = [[notation.cell(k, v, latex=True) for k, v in row.items()] for row in table.to_dict("records")]
    align = "".join("r" if pd.api.types.is_numeric_dtype(kind) else "l" for kind in table.dtypes)
    head_line, *lines = (" & ".join(row) + r" \\" for row in (head, *body))
    parts = [rf"\begin{{tabular}}{{{align}}}", r"\toprule", head_line, r"\midrule", *lines, r"\bottomrule"]
    return "\n".join([*parts, r"\end{tabular}", ""])


def _convergence(experiment: Experiment) -> Tables:
    for series in experiment.runs:
        sizes = by_size(experiment, series)
        yield f"estimators-{series}", sizes[["divisions", *_PRINTED, "eta", "effectivity_eta"]]
        orders = observed_orders(sizes, _PRINTED)[1:]
        orders.index = [f"{a} to {b}" for a, b in zip(sizes.divisions, sizes.divisions[1:], strict=False)]
        orders.loc["stated in the paper"] = stated_orders(experiment, series)
        orders = orders.dropna(how="all").add_prefix("order_")
        yield f"orders-{series}", orders.reset_index(names="divisions")
        yield f"published-{series}", beside_published(experiment, series)


def _smooth(experiment: Experiment) -> Tables:
    rows = experiment.history("schemes", "local")
    yield "estimators-table3", rows[["iteration", "local_cells", *_PRINTED, "eta", "effectivity_eta"]]
    yield "published-table3", beside_published(experiment, "schemes")


def _outcome(experiment: Experiment) -> Tables:
    """Where each run ended."""
    rows = []
    for series, run in experiment.each():
        last = experiment.history(series, run).to_dict("records")[-1]
        summary, bound = experiment.summary(series, run), experiment.bound(series)
        columns = ["iteration", "cells", "cost_cells", *experiment.accuracies(series), f"effectivity_{bound}"]
        if summary["case"]["method"]["bound"] != "paper":
            columns += ["effectivity_eta", "effectivity_eta_paper"]
        rows.append(
            {"setting": experiment.titles[series] or None, "run": run}
            | {column: last[column] for column in columns}
            | {key: summary[key] for key in ("status", "guaranteed")}
        )
    yield "outcome", pd.DataFrame(rows)


def _outputs(experiment: Experiment) -> Tables:
    yield "outputs", answers.table(experiment)


def _costs(experiment: Experiment) -> Tables:
    times = [
        {"setting": experiment.titles[series] or None, "run": run}
        | experiment.history(series, run)[[*PHASES, "seconds_total"]].sum().to_dict()
        for series in experiment.timed or experiment.runs
        for run in experiment.runs[series]
    ]
    yield "times", pd.DataFrame(times)
    if not experiment.timed:
        return
    rows = [
        {"setting": experiment.titles[series] or None}
        | group.drop(columns="series").iloc[-1].to_dict()
        | group.filter(like="speedup_").median().add_prefix("median_").to_dict()
        for (series, _, _), group in experiment.speedups().groupby(["series", "run", "quantity"], sort=False)
    ]
    yield "speedup", pd.DataFrame(rows)


def _orders(experiment: Experiment) -> Tables:
    columns = ["dimension", "degree", "flux_degree", "cells", "error_energy"]
    columns += ["order_error_energy", "order_error_l2", "order_eta", "effectivity_eta"]
    yield "degrees", orders_by_degree(experiment)[columns]


def _bounds(experiment: Experiment) -> Tables:
    columns = ["divisions", "error_energy", "eta_paper", "eta_gamma1", "eta_gamma2", "eta", "eta_interface"]
    yield "bounds", by_size(experiment, "meshes")[[*columns, "effectivity_eta_paper", "effectivity_eta"]]


def _goal(experiment: Experiment) -> Tables:
    columns = ["iteration", "cells", "degree", "cost_unknowns", "eta", "half_width"]
    ends = [answers.closing(experiment, run).tail(1).assign(run=run) for run in experiment.runs]
    yield "outcome", pd.concat(ends)[["run", *columns]]


def _sharpness(experiment: Experiment) -> Tables:
    rows = []
    for series, run in experiment.each():
        history = experiment.history(series, run)
        last, upper = history.to_dict("records")[-1], history.effectivity_eta
        rows.append(
            {"problem": series.replace("_", " "), "run": run if run != series else None}
            | {column: last[column] for column in ("iteration", "cells", "error_energy")}
            | {"least_effectivity_eta": upper.min(), "most_effectivity_eta": upper.max()}
            | {"least_effectivity_eta_lower": history.effectivity_eta_lower.min() or None}
            | {"guaranteed": bool(history.guaranteed.all())}
        )
    yield "sharpness", pd.DataFrame(rows)


_MAKERS: dict[str, list[Callable[[Experiment], Tables]]] = {
    "sketches": [],
    "convergence": [_convergence],
    "smooth": [_smooth, _outcome, _costs],
    "layer": [_outcome, _costs],
    "nonlinear": [_outcome, _costs],
    "comparison": [_outputs, _outcome, _costs],
    "goal": [_outputs, _goal],
    "sharpness": [_sharpness],
    "orders": [_orders],
    "bounds": [_bounds],
}
