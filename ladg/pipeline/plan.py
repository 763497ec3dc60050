"""Turn the config into the runs that the workflow makes.

An experiment is a section of a page. It has series, each solved by one job, so that runs whose
times are compared share a machine. A series has runs, each a case file with overrides.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import product
from pathlib import Path
from typing import Any

from ladg.errors import InputError
from ladg.pipeline import sweeps
from ladg.pipeline.cases import SCHEMES, Chain, comparison
from ladg.pipeline.runs import Experiment, Run, Runs, Series, Settings, slug
from ladg.problem.keys import at


@dataclass
class Plan:
    results: str
    meshes: dict[str, Settings]  # the `mesh` key behind each generated file
    experiments: dict[str, Experiment] = field(default_factory=dict)
    pages: dict[str, list[str]] = field(default_factory=dict)

    def folders(self, name: str) -> list[str]:
        return [f"{self.results}/runs/{name}/{series}" for series in self.experiments[name].series]

    def speedup(self, name: str) -> str | None:
        timed = any(series.timed for series in self.experiments[name].series.values())
        return f"{self.results}/speedup/{name}.csv" if timed else None

    def describe(self, name: str) -> dict[str, Any]:
        """The fields of `ladg.present.paper.experiment.Experiment`."""
        experiment = self.experiments[name]
        return {
            "name": name,
            "kind": experiment.kind,
            "results": self.results,
            "from_iteration": experiment.from_iteration,
            "titles": {key: series.title for key, series in experiment.series.items()},
            "runs": {key: list(series.runs) for key, series in experiment.series.items()},
            "timed": [key for key, series in experiment.series.items() if series.timed],
            "speedup": self.speedup(name),
            "points": {key: series.point for key, series in experiment.series.items() if series.point},
            "pictures": experiment.pictures,
        }


def make_plan(config: Settings) -> Plan:
    """Plan from a config that fits the schema, and check the case of every run."""
    runs = Runs(Path(config["results"]).as_posix(), config.get("keep", "solution"))
    plan = Plan(runs.results, runs.meshes, pages={"report": [*config["paper"]], "beyond": config["beyond"]})
    for name in dict.fromkeys([*config["paper"], *config["beyond"]]):
        with at(name):
            plan.experiments[name] = _PLANNERS.get(name, comparison)(config[name], runs)
    cases = Chain(config["cases"], Runs(runs.results)).experiments()
    plan.experiments |= cases
    plan.pages["report"] += cases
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
        run = replace(runs.boxed(settings, overrides), keep="all" if runs.keep == "all" else "history")
        series[f"eps-{eps:g}"] = Series({"local": run}, f"ε = {eps:g}")
    return Experiment("layer", series, settings["from_iteration"])


def _nonlinear(settings: Settings, runs: Runs) -> Experiment:
    reference = Series({"reference": runs.boxed(settings, settings["reference"])})
    folder = f"{runs.results}/runs/nonlinear/reference"
    both = _both(settings, runs).runs
    schemes = {name: run.reading(("reference",), folder, "reference") for name, run in both.items()}
    return Experiment("nonlinear", {"schemes": Series(schemes, timed=True), "reference": reference})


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


def _goal(settings: Settings, runs: Runs) -> Experiment:
    """Refinement for the case's outputs, and for the energy norm, which then only watches them."""
    goal = runs.own(settings, {})
    energy = runs.own(settings, {"stop": {"outputs": None, **settings["energy"]}})
    return Experiment("goal", {"goal": Series({"goal": goal}), "energy": Series({"energy": energy})})


def _sharpness(settings: Settings, runs: Runs) -> Experiment:
    series = {}
    for name, entry in settings.items():
        with at(name):
            points = sweeps.points(entry)
            series[name] = Series(
                {sweeps.folder_name(p) or name: runs.own(entry, keys) for p, keys in points}
            )
    return Experiment("sharpness", series)


_PLANNERS: dict[str, Callable[[Settings, Runs], Experiment]] = {
    "sketches": _sketches,
    "convergence": _convergence,
    "smooth": _smooth,
    "reaction": _layer,
    "convection": _layer,
    "nonlinear": _nonlinear,
    "orders": _orders,
    "bounds": _bounds,
    "sharpness": _sharpness,
    "hemker_flux": _goal,
    "l_shape_integral": _goal,
}
