"""The figures of each kind of experiment, as PDF and PNG. A file is ``FIGURE`` or ``FIGURE-SERIES``."""

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from ladg.present.paper.experiment import Experiment
from ladg.present.paper.figures import curves, intervals, pictures
from ladg.present.style import style

Figures = Iterator[tuple[str, Figure]]


def write(settings: Mapping[str, Any], output: Path) -> None:
    experiment = Experiment(**settings)
    output.mkdir(parents=True, exist_ok=True)
    with style():
        for name, figure in _MAKERS[experiment.kind](experiment):
            for image in (image for ax in figure.axes for image in ax.images):
                image.set_in_layout(False)  # it lies within its axes
            figure.savefig(output / f"{name}.png")
            figure.set_layout_engine("none")  # the layout is done
            figure.savefig(output / f"{name}.pdf", metadata={"CreationDate": None})


def _sketches(experiment: Experiment) -> Figures:
    yield "nested", pictures.nested_meshes(experiment.solution("meshes", "nested"))
    yield "skeleton", pictures.skeleton(experiment.solution("meshes", "skeleton"))


def _convergence(experiment: Experiment) -> Figures:
    for series, runs in experiment.runs.items():
        solution = experiment.solution(series, runs[min(1, len(runs) - 1)])
        yield f"solution-{series}", pictures.solution(solution)
        yield f"convergence-{series}", curves.convergence(experiment, series)
    yield "domains", pictures.domains(solution, [1, 2])


def _smooth(experiment: Experiment) -> Figures:
    yield "effectivity", curves.effectivity(experiment, "schemes", "eta")
    yield "cost_error", curves.cost(experiment, "schemes", "error_energy", "GMRES cost [s]")
    yield "terms", curves.terms(experiment, "schemes", "local")
    yield "domains", pictures.overlap(experiment.solution("schemes", "local"), 3, 4)


def _layer(experiment: Experiment) -> Figures:
    solution = experiment.solution("schemes", "local")
    error, bound = experiment.accuracies("schemes")
    cost = "GMRES cost [s]" if experiment.name == "convection" else "CG cost [s]"
    yield "solution", pictures.solution(solution)
    yield "first_domains", pictures.first_domains(solution, [1, 2, 3, 4])
    yield "cost_bound", curves.cost(experiment, "schemes", bound, cost)
    yield "cost_error", curves.cost(experiment, "schemes", error, cost)
    yield "speedup", curves.speedup(experiment, "schemes", "local")
    yield "effectivity", curves.effectivity(experiment, "schemes", "eta")
    yield "effectivity_augmented", curves.effectivity(experiment, "schemes", "eta_aug")
    yield "diffusions", curves.diffusions(experiment, bound)


def _nonlinear(experiment: Experiment) -> Figures:
    yield "solution", pictures.solution(experiment.solution("reference", "reference"))
    yield "mesh", pictures.mesh(experiment.solution("schemes", "local"))
    yield "cost_error", curves.cost(experiment, "schemes", "error_energy", "Newton cost [s]")
    yield "speedup", curves.speedup(experiment, "schemes", "local")


def _comparison(experiment: Experiment) -> Figures:
    if experiment.points:  # outputs go by number, since their names are not fit for files
        yield from ((f"output-{k}", figure) for k, figure in enumerate(intervals.along_sweep(experiment), 1))
    for series in experiment.pictured():
        runs = experiment.runs[series]
        end = f"-{series}" if experiment.titles[series] else ""
        shown = next((run for run in ("auto", "local") if run in runs), runs[0])
        solution, accuracies = experiment.solution(series, shown), experiment.accuracies(series)
        yield f"solution{end}", pictures.solution(solution)
        if solution.dim > 1:
            yield f"mesh{end}", pictures.mesh(solution)
        if len(runs) == 1 and experiment.summary(series, shown).get("outputs"):
            continue  # costs are compared between schemes
        yield f"cost_bound{end}", curves.cost(experiment, series, accuracies[-1], "Solver time [s]")
        yield f"cells{end}", curves.cost(experiment, series, accuracies[0], "Cells solved", "cost_cells")
        if len(accuracies) > 1:
            yield f"cost_error{end}", curves.cost(experiment, series, accuracies[0], "Solver time [s]")
            yield f"effectivity{end}", curves.effectivity(experiment, series, "eta")
        if experiment.bound(series) == "eta_aug" and len(accuracies) > 1:
            yield f"effectivity_augmented{end}", curves.effectivity(experiment, series, "eta_aug")
        for run in ("local", "auto"):
            if run in runs and "classical" in runs:
                name = "speedup" if run == "local" else "speedup_auto"
                yield f"{name}{end}", curves.speedup(experiment, series, run)


def _orders(experiment: Experiment) -> Figures:
    for series in experiment.runs:
        yield f"degrees-{series}", curves.degrees(experiment, series)


def _bounds(experiment: Experiment) -> Figures:
    columns = ["error_energy", "eta", "eta_paper", "eta_interface", "eta_gamma2"]
    yield "bounds", curves.convergence(experiment, "meshes", columns)


def _goal(experiment: Experiment) -> Figures:
    yield "widths", intervals.widths(experiment)
    for run in experiment.runs:
        yield f"mesh_{run}", pictures.mesh(experiment.solution(run, run))


def _sharpness(experiment: Experiment) -> Figures:
    yield "sharpness", intervals.effectivities(experiment)


_MAKERS: dict[str, Callable[[Experiment], Figures]] = {
    "sketches": _sketches,
    "convergence": _convergence,
    "smooth": _smooth,
    "layer": _layer,
    "nonlinear": _nonlinear,
    "comparison": _comparison,
    "orders": _orders,
    "bounds": _bounds,
    "goal": _goal,
    "sharpness": _sharpness,
}
