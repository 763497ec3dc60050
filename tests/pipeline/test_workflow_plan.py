"""The config, and the runs that it leads to."""

from pathlib import Path

import pytest
import yaml

from ladg.errors import InputError
from ladg.pipeline import sources
from ladg.pipeline.config import check_config
from ladg.pipeline.plan import make_plan
from ladg.problem.case import merged

ROOT = Path(__file__).parents[2]
CASE = "config/cases/reaction.yaml"
NOTHING = {"paper": [], "beyond": []}


@pytest.fixture(autouse=True)
def _in_the_root(monkeypatch):
    monkeypatch.chdir(ROOT)


def plan(changes):
    config = merged(yaml.safe_load(Path("config/config.yaml").read_bytes()), changes)
    check_config(config, Path("workflow/schemas/config.yaml"))
    return make_plan(config)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"reacton": {}}, "^reacton: unknown key; did you mean .?reaction"),
        ({"reaction": {"from_iteration": 0}}, r"^reaction\.from_iteration: "),
        ({"convergence": {"divisions": [8, "many"]}}, r"^convergence\.divisions\[1\]: "),
        ({"convection": {"other_diffusions": ["1,5"]}}, r"other_diffusions\[0\]: expected a positive number"),
        ({"paper": ["smoth"]}, r"^paper\[0\]: "),
        ({"paper": ["smooth"], "smooth": {"set": {"stop": {"iteration": 3}}}}, r"^smooth: .*stop\.iteration"),
        ({"cases": ["nowhere.yaml"]}, r"^cases\[0\]: nowhere\.yaml"),
        ({"cases": [{"cse": CASE}]}, r"^cases\[0\]\.cse: unknown key"),
        ({"cases": [CASE, CASE]}, r"^cases\[1\]: .*same name"),
        ({"cases": [{"case": CASE, "name": "../up"}]}, r"^cases\[0\]\.name: expected a name"),
        ({"cases": [{"case": CASE, "sweep": {"epss": [1]}}]}, r"sweep\.epss: .*did you mean .?eps"),
        ({"cases": [{"case": CASE, "sweep": {"parameters.epss": [1]}}]}, r"sweep\.parameters\.epss: "),
        ({"cases": [{"case": CASE, "sweep": {"method.degree": [1, 99]}}]}, r"method\.degree"),
        ({"cases": [{"case": CASE, "set": {"mesh": {"file": "none.msh"}}}]}, r"mesh\.file: there is no file"),
    ],
)
def test_a_mistake_names_its_key(changes, message):
    with pytest.raises(InputError, match=message):
        plan(NOTHING | changes)


def test_smoke_outputs_lie_apart_from_those_of_the_full_run():
    plans = plan({}), plan(yaml.safe_load(Path("config/smoke.yaml").read_bytes()))
    full, smoke = ({folder for name in each.experiments for folder in each.folders(name)} for each in plans)
    assert full and smoke and not full & smoke


def test_compared_runs_differ_only_in_their_scheme():
    planned = plan({}).experiments.values()
    timed = [series for experiment in planned for series in experiment.series.values() if series.timed]
    assert timed
    for series in timed:
        local, classical = series.runs["local"], series.runs["classical"]
        assert local.case == classical.case
        assert merged(local.overrides, {"method": {"scheme": "classical"}}) == classical.overrides


def test_a_sweep_runs_every_combination_in_a_folder_of_its_own():
    sweep = {"eps": ["1/4", "1*4", "1e-2"], "method.degree": [1, 2], "mesh.divisions": [3]}
    series = plan(NOTHING | {"cases": [{"case": CASE, "sweep": sweep}]}).experiments["case-reaction"].series
    assert not any(set(name) & set("/*") for name in series)
    overrides = [each.runs["local"].overrides for each in series.values()]
    combinations = [(each["parameters"]["eps"], each["method"]["degree"]) for each in overrides]
    assert combinations == [(eps, degree) for eps in sweep["eps"] for degree in (1, 2)]
    assert all(each["mesh"]["divisions"] == 3 and "box" in each["mesh"] for each in overrides)


def test_the_files_of_a_users_mesh_are_inputs(tmp_path):
    files = [tmp_path / name for name in ("pièce 1.yaml", "part.xdmf", "part.h5")]
    for file in files:
        file.write_text("{mesh: {file: part.xdmf}, source: 1}")
    (experiment,) = plan(NOTHING | {"cases": [str(files[0])]}).experiments.values()
    assert experiment.series["schemes"].runs["local"].files == [str(file) for file in files]


def test_solves_depend_on_the_solver_and_not_on_the_figures():
    def folders(files):
        return {Path(file).resolve().relative_to(ROOT / "ladg").parts[0] for file in files}

    assert {"dg", "estimate", "adapt", "linalg", "mesh", "problem", "api.py"} <= folders(sources.SOLVER)
    assert "present" not in folders(sources.SOLVER + sources.MESH)
    listed = sources.SPEEDUP + sources.TABLES + sources.FIGURES + sources.CLAIMS + sources.PAGE
    unlisted = set((ROOT / "ladg/present/paper").rglob("*.py")) - {Path(file).resolve() for file in listed}
    assert {path.name for path in unlisted} == {"__init__.py", "export.py"}
