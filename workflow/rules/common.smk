import json
import os
import sys
from pathlib import Path

from snakemake.exceptions import WorkflowError
from snakemake.logging import logger

from ladg.errors import InputError
from ladg.pipeline import sources
from ladg.pipeline.config import check_config
from ladg.pipeline.plan import make_plan
from ladg.pipeline.progress import shorten_progress

try:
    check_config(config, Path(workflow.basedir, "workflow", "schemas", "config.yaml"))
    PLAN = make_plan(config)
except InputError as error:
    raise WorkflowError(f"Mistake in the config: {error}") from None

RESULTS = PLAN.results
ENVIRONMENT = str(Path(workflow.basedir, "environment.yml"))
PUBLISHED = [f"config/published/{name}.csv" for name in ("convergence", "orders", "smooth")]
SOLVER_DIGEST = sources.digest(sources.SOLVER)

if not (workflow.dryrun or workflow.output_settings.verbose):
    shorten_progress(logger)

# Jobs use the Python that runs Snakemake, whether or not its environment is active.
os.environ.update(PATH=os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()]))


wildcard_constraints:
    experiment=r"[\w.-]+",
    series=r"[\w.-]+",
    example=r"[\w.-]+",
    page="report|beyond",


def planned_series(wildcards):
    return PLAN.experiments[wildcards.experiment].series[wildcards.series]


def series_files(wildcards):
    """The cases, meshes, arrays and earlier results that a series of runs reads."""
    return list(dict.fromkeys(file for run in planned_series(wildcards).runs.values() for file in run.files))


def series_json(wildcards):
    return json.dumps(planned_series(wildcards).describe() | {"code": SOLVER_DIGEST})


def series_threads(wildcards):
    """Runs whose times are compared take every core, so that nothing runs beside them."""
    return workflow.cores if planned_series(wildcards).timed else 1


def series_exclusive(wildcards):
    return "--exclusive" if planned_series(wildcards).timed else ""


def series_priority(wildcards):
    """Jobs of one thread go first, so that no core idles while the kernels are compiled."""
    return 1 if planned_series(wildcards).timed else 2


def series_paths(wildcards):
    return [f"{RESULTS}/unfinished/{wildcards.experiment}/{wildcards.series}", *series_files(wildcards)]


def experiment_runs(wildcards):
    return PLAN.folders(wildcards.experiment)


def experiment_speedup(wildcards):
    return PLAN.speedup(wildcards.experiment) or []


def experiment_minutes(wildcards):
    return 10 + len(PLAN.experiments[wildcards.experiment].series) // 200


def experiment_json(wildcards):
    return json.dumps(PLAN.describe(wildcards.experiment))


def page_parts(wildcards):
    parts = ("tables/{}", "figures/{}", "claims/{}.csv")
    return [f"{RESULTS}/{part.format(name)}" for name in PLAN.pages[wildcards.page] for part in parts]


def page_json(wildcards):
    experiments = [PLAN.describe(name) for name in PLAN.pages[wildcards.page]]
    return json.dumps({"page": wildcards.page, "experiments": experiments, "config": config}, default=str)
