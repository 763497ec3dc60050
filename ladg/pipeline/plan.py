"""Turn the config into the runs that the workflow makes.

An experiment is a section of a page. It has series, each solved by one job, so that runs whose
times are compared share a machine. A series has runs, each a case file with overrides.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import product
from math import prod
from pathlib import Path
from typing import Any

from ladg.errors import InputError
from ladg.pipeline.runs import Run, Runs, Settings, slug
from ladg.problem.case import merged
from ladg.problem.keys import at

SCHEMES: dict[str, Settings] = {
    **{scheme: {"method": {"scheme": scheme}} for scheme in ("local", "classical", "auto")},
    "uniform": {"method": {"scheme": "classical", "marking_fraction": 1}},
}
MOST_SWEEP_POINTS = 10_000


@dataclass(frozen=True)
class Series:
    runs: dict[str, Run]
    title: str = ""
    timed: bool = False  # whether its times are compared

    def describe(self) -> dict[str, Any]:
        """What `ladg.pipeline.solve` needs."""
        runs = {name: {"case": run.case, "overrides": run.overrides} for name, run in self.runs.items()}
        return {"runs": runs, "timed": self.timed}


@dataclass(frozen=True)
class Experiment:
    kind: str  # chooses the tables and figures
    series: dict[str, Series]
    from_iteration: int = 1


@dataclass
class Plan:
    results: str
    meshes: dict[str, Settings]  # the `mesh` key behind each generated file
    experiments: dict[str, Experiment] = field(default_factory=dict)
    pages: dict[str, list[str]] = field(default_factory=dict)

    def folders(self, name: str) -> list[str]:
        return [f"{self.results}/runs/{name}/{series}" for series in self.experiments[name].series]

    def describe(self, name: str) -> dict[str, Any]:
        """The fields of `ladg.present.paper.experiment.Experiment`."""
        experiment = self.experiments[name]
        timed = [key for key, series in experiment.series.items() if series.timed]
        return {
            "name": name,
            "kind": experiment.kind,
            "results": self.results,
            "from_iteration": experiment.from_iteration,
            "titles": {key: series.title for key, series in experiment.series.items()},
            "runs": {key: list(series.runs) for key, series in experiment.series.items()},
            "timed": timed,
            "speedup": f"{self.results}/speedup/{name}.csv" if timed else None,
        }


def make_plan(config: Settings) -> Plan:
    """Plan from a config that fits the schema, and check the case of every run."""
    runs = Runs(Path(config["results"]).as_posix())
    plan = Plan(runs.results, runs.meshes, pages={"report": [*config["paper"]], "beyond": config["beyond"]})
    for name in dict.fromkeys([*config["paper"], *config["beyond"]]):
        with at(name):
            plan.experiments[name] = _PLANNERS.get(name, _comparison)(config[name], runs)
    for index, entry in enumerate(config["cases"]):
        with at(f"cases[{index}]"):
            settings = {"case": entry} if isinstance(entry, str) else entry
            name = "case-" + settings.get("name", slug(Path(settings["case"]).stem))
            if name in plan.experiments:
                raise InputError("an earlier case has the same name; give this one a `name`")
            plan.experiments[name] = _comparison(settings, runs)
            plan.pages["report"].append(name)
    return plan


def _sketches(settings: Settings, runs: Runs) -> Experiment:
    return Experiment(
        "sketches", {"meshes": Series({k: runs.boxed({"case": v}) for k, v in settings.items()})}
    )


def _sizes(settings: Settings, runs: Runs, overrides: Settings) -> dict[str, Run]:
    return {str(n): runs.boxed(settings, overrides, n) for n in sorted(settings["divisions"])}


def _convergence(settings: Settings, runs: Runs) -> Experiment:
    series = {}
    for kappa in map(float, settings["kappa"]):
        name = {100.0: "table1", 10.0: "table2"}.get(kappa, f"kappa-{kappa:g}")
        series[name] = Series(_sizes(settings, runs, {"parameters": {"kappa": kappa}}), f"κ = {kappa:g}")
    return Experiment("convergence", series)


def _both(settings: Settings, runs: Runs) -> Series:
    return Series({name: runs.boxed(settings, SCHEMES[name]) for name in ("local", "classical")}, timed=True)


def _smooth(settings: Settings, runs: Runs) -> Experiment:
    return Experiment("smooth", {"schemes": _both(settings, runs)})


def _layer(settings: Settings, runs: Runs) -> Experiment:
    series = {"schemes": _both(settings, runs)}
    for eps in map(float, settings["other_diffusions"]):
        # Only effectivities are read from these runs, so they may use the faster solver.
        overrides = {"parameters": {"eps": eps}, "method": {"scheme": "local", "solver": "auto"}}
        series[f"eps-{eps:g}"] = Series({"local": runs.boxed(settings, overrides)}, f"ε = {eps:g}")
    return Experiment("layer", series, settings["from_iteration"])


def _nonlinear(settings: Settings, runs: Runs) -> Experiment:
    reference = Series({"reference": runs.boxed(settings, settings["reference"])})
    schemes = _both(settings, runs)
    for run in schemes.runs.values():
        run.files.append(f"{runs.results}/runs/nonlinear/reference")
        run.overrides["reference_folder"] = f"{run.files[-1]}/reference"
    return Experiment("nonlinear", {"schemes": schemes, "reference": reference})


def _orders(settings: Settings, runs: Runs) -> Experiment:
    series = {}
    for index, entry in enumerate(settings["dimensions"]):
        planned = {}
        with at(f"dimensions[{index}]"):
            for degree, gap in product(entry["degrees"], (1, 0)):
                method = {"degree": degree, "flux_degree": degree - gap}
                for size, run in _sizes(entry, runs, {"method": method}).items():
                    planned[f"degree-{degree}-flux-{degree - gap}-{size}"] = run
            if (name := slug(Path(entry["case"]).stem)) in series:
                raise InputError("case: an earlier entry has a file of the same name")
        series[name] = Series(planned)
    return Experiment("orders", series)


def _bounds(settings: Settings, runs: Runs) -> Experiment:
    return Experiment("bounds", {"meshes": Series(_sizes(settings, runs, {}))})


def _comparison(settings: Settings, runs: Runs) -> Experiment:
    sweep = settings.get("sweep", {})
    if prod(map(len, sweep.values())) > MOST_SWEEP_POINTS:
        raise InputError(f"sweep: more than {MOST_SWEEP_POINTS:,} combinations")
    runs.own(settings, {})  # a mistake in the case itself is reported first
    series = {}
    for values in product(*sweep.values()):
        pairs = list(zip(sweep, values, strict=True))
        overrides = runs.swept(settings, dict(pairs))
        schemes = settings.get("schemes", ("local", "classical"))
        series[slug("_".join(f"{key}-{value}" for key, value in pairs)) if pairs else "schemes"] = Series(
            {scheme: runs.own(settings, merged(overrides, SCHEMES[scheme])) for scheme in schemes},
            ", ".join(f"{key} = {value}" for key, value in pairs),
            timed=True,
        )
    return Experiment("comparison", series, settings.get("from_iteration", 1))


_PLANNERS: dict[str, Callable[[Settings, Runs], Experiment]] = {
    "sketches": _sketches,
    "convergence": _convergence,
    "smooth": _smooth,
    "reaction": _layer,
    "convection": _layer,
    "nonlinear": _nonlinear,
    "orders": _orders,
    "bounds": _bounds,
}
