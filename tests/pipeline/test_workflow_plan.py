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
        ({"cases": [{"case": CASE, "sweep": {"eps": [1, "1"]}}]}, "sweep: eps = 1 comes twice"),
        ({"cases": [{"case": CASE, "sweep": {"eps": [*range(10_001)]}}]}, "more than 10,000"),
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


def write_cases(folder, **keys):
    """A case file for each name, with these keys beside a mesh and a source."""
    for name, more in keys.items():
        case = {"mesh": {"box": [[0, 0], [1, 1]]}, "parameters": {"a": 1, "b": 1}, "source": 1} | more
        (folder / f"{name}.yaml").write_text(yaml.safe_dump(case))
    return [str(folder / f"{name}.yaml") for name in keys]


def reading(*names):
    return {"fields": {name: {"result": f"{name}-results"} for name in names}}


def folder_read(run, field):
    return (Path(run.case).parent / run.overrides["fields"][field]["result"]).resolve().relative_to(ROOT)


def test_files_that_a_mesh_includes_and_files_of_arrays_are_inputs(tmp_path):
    contents = {
        "part.inp": "*INCLUDE, INPUT=a.inc\n",
        "a.inc": "*INCLUDE, INPUT=b.inc\n",
        "b.inc": "",
        "k.vtu": "",
    }
    for name, text in contents.items():
        (tmp_path / name).write_text(text)
    keys = {"mesh": {"file": "part.inp"}, "fields": {"k": {"array": "k", "file": "k.vtu"}}}
    cases = write_cases(tmp_path, **{"pièce 1": keys})
    (experiment,) = plan(NOTHING | {"cases": cases}).experiments.values()
    assert experiment.series["schemes"].runs["own"].files == [*cases, *(str(tmp_path / n) for n in contents)]


@pytest.mark.parametrize("listed", [1, 3])
def test_a_case_waits_for_those_that_it_reads_whether_or_not_they_are_listed(listed, tmp_path):
    cases = write_cases(tmp_path, last=reading("middle"), middle=reading("first"), first={})
    planned = plan(NOTHING | {"cases": cases[:listed]})
    assert planned.pages["report"] == ["case-first", "case-middle", "case-last"]
    run = planned.experiments["case-last"].series["schemes"].runs["own"]
    assert run.files == [cases[0], "results/runs/case-middle/schemes"]
    assert folder_read(run, "middle") == Path("results/runs/case-middle/schemes/own")


def test_a_stored_result_is_read_as_it_is_unless_a_listed_case_belongs_there(tmp_path):
    cases = write_cases(tmp_path, last=reading("first"), first={})
    (tmp_path / "first-results").mkdir()
    (stored := tmp_path / "first-results" / "checkpoint.npz").touch()
    for count, source in (1, str(stored)), (2, "results/runs/case-first/schemes"):
        series = plan(NOTHING | {"cases": cases[:count]}).experiments["case-last"].series
        assert series["schemes"].runs["own"].files == [cases[0], source]


def test_a_sweep_passes_down_a_chain_and_common_keys_go_together(tmp_path):
    last, first = write_cases(tmp_path, last=reading("first"), first={})
    cases = [
        {"case": last, "sweep": {"b": ["1e-1", 2]}},
        {"case": first, "sweep": {"a": [3, 4], "b": [0.1, 2, 5]}},
    ]
    series = plan(NOTHING | {"cases": cases}).experiments["case-last"].series.values()
    assert [(each.point["a"], each.point["b"]) for each in series] == [
        (3, "1e-1"),
        (4, "1e-1"),
        (3, 2),
        (4, 2),
    ]
    read = [folder_read(each.runs["own"], "first").parts[-2:] for each in series]
    assert read == [(f"a-{a}_b-{b}", "classical") for b in (0.1, 2) for a in (3, 4)]
    cases[0]["sweep"]["b"] = [7]
    with pytest.raises(InputError, match=r"fields\.first\.result: .* first has no point with b = 7"):
        plan(NOTHING | {"cases": cases})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"one": reading("two"), "two": reading("one")}, "cycle: one reads two reads one$"),
        ({"one": reading("one")}, "cycle: one reads one$"),
        ({"one": reading("two")}, r"fields\.two\.result: .* holds no result, and no case makes it"),
    ],
)
def test_a_chain_that_cannot_be_made_is_a_mistake(keys, message, tmp_path):
    with pytest.raises(InputError, match=message):
        plan(NOTHING | {"cases": write_cases(tmp_path, **keys)})


def test_an_edit_changes_the_digest_of_sources(tmp_path):
    (file := tmp_path / "solver.py").write_text("old")
    before = sources.digest([*sources.MESH, file])
    file.write_text("new")
    assert sources.digest([*sources.MESH, file]) != before


def test_solves_depend_on_the_solver_and_not_on_the_figures():
    def folders(files):
        return {Path(file).resolve().relative_to(ROOT / "ladg").parts[0] for file in files}

    assert {"dg", "estimate", "adapt", "linalg", "mesh", "problem", "api.py"} <= folders(sources.SOLVER)
    assert "present" not in folders(sources.SOLVER + sources.MESH)
    listed = sources.SPEEDUP + sources.TABLES + sources.FIGURES + sources.CLAIMS + sources.PAGE
    unlisted = set((ROOT / "ladg/present/paper").rglob("*.py")) - {Path(file).resolve() for file in listed}
    assert {path.name for path in unlisted} == {"__init__.py", "export.py"}
