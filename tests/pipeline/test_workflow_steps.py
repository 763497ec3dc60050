"""The modules behind the rules, called as the rules call them."""

import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import yaml

from ladg.pipeline import solve
from ladg.pipeline.plan import make_plan
from ladg.present.paper import claims, figures, page, speedup, tables
from ladg.present.paper.experiment import Experiment
from ladg.present.paper.export import write_workflow

CASE = "{mesh: {box: [[0, 0], [1, 1]], divisions: 4}, exact: exp(-20*(x*x + y*y)), stop: {iterations: 4}}"
SERIES = {"runs": {"run": {"case": "case.yaml", "overrides": {}, "keep": "all"}}, "timed": True}
MARKUP = r"<b>$\input{x}_50%&</b>"


@pytest.fixture(autouse=True)
def _in_a_written_workflow(tmp_path, monkeypatch):
    folder = tmp_path / "mes résultats"
    write_workflow(folder)
    monkeypatch.chdir(folder)
    Path("case.yaml").write_text(CASE)


def solved(**entry):
    """Solve one case of the list `cases`, and describe it for the later steps."""
    config = {"results": "out", "paper": [], "beyond": [], "cases": [{"case": "case.yaml", **entry}]}
    plan = make_plan(config | {"results": entry.get("name", "out")})
    for name, experiment in plan.experiments.items():
        for series, folder in zip(experiment.series.values(), plan.folders(name), strict=True):
            solve.write(series.describe(), Path(folder), Path("unfinished"))
    settings = plan.describe(name)
    if settings["speedup"]:
        Path(settings["speedup"]).parent.mkdir()
        speedup.write(settings, Path(settings["speedup"]))
    tables.write(settings, Path(plan.results, "tables", name))
    return settings


def page_of(settings):
    figures.write(settings, Path("out/figures/case-case"))
    Path("out/claims").mkdir()
    claims.write(settings, Path("out/claims/case-case.csv"), Path("config/claims.yaml"))
    content = {"page": "report", "experiments": [settings], "config": {"reduced": False}}
    page.write(content, Path("page.html"), Path("report/page.html.j2"))
    return Path("page.html").read_text()


@pytest.mark.parametrize("solver_changed", [False, True])
def test_an_interrupted_job_goes_on_unless_an_input_changed(solver_changed, monkeypatch):
    run_case, iterations = solve.run_case, []

    def progress(row):
        iterations.append(row["iteration"])
        if len(iterations) == 2:
            raise KeyboardInterrupt

    monkeypatch.setattr(solve, "run_case", lambda case, out, **_: run_case(case, out, progress=progress))
    arguments = SERIES, Path("done"), Path("unfinished"), Path("solver.py")
    Path("solver.py").write_text("old")
    with pytest.raises(KeyboardInterrupt):
        solve.write(*arguments)
    assert not Path("done").exists()
    Path("solver.py").write_text("new" if solver_changed else "old")
    solve.write(*arguments)
    assert iterations == ([1, 2, 1, 2, 3, 4] if solver_changed else [1, 2, 3, 4])
    assert pd.read_csv("done/run/history.csv").iteration.tolist() == [1, 2, 3, 4]


def test_two_runs_give_the_same_tables_timings_aside():
    solved(name="a"), solved(name="b")
    first, second = Path("a/tables/case-a"), Path("b/tables/case-b")
    assert (first / "outcome.csv").read_text() == (second / "outcome.csv").read_text()
    untimed = [pd.read_csv(folder / "speedup.csv").filter(regex="level|cells") for folder in (first, second)]
    assert untimed[0].shape == (2, 3) and untimed[0].equals(untimed[1])


def test_a_case_without_an_exact_solution_gets_a_page_on_which_its_text_stays_text():
    settings = solved(set={"exact": None, "source": 1}, sweep={"title": [MARKUP]})
    html, latex = page_of(settings), Path("out/tables/case-case/outcome.tex").read_text()
    assert "&lt;b&gt;$" in html and MARKUP not in html
    assert html.count("<img") == len(list(Path("out/figures/case-case").glob("*.pdf"))) > 0
    assert r"\$\textbackslash{}input\{x\}\_50\%\&" in latex


def test_a_sweep_gives_each_output_with_its_interval_and_its_name_stays_text():
    name = f"a/{MARKUP}"
    outputs = {name: {"integral": "all"}, "NA": {"point": [0.5, 0.5]}}
    keys = {"parameters": {"run": 1}, "exact": "run*x*(1 - x)", "outputs": outputs, "stop": {"iterations": 1}}
    html = page_of(solved(set=keys | {"method": {"degree": 1}}, sweep={"run": [6, 12]}, pictures=0))
    rows = pd.read_csv("out/tables/case-case/outputs.csv")
    assert rows["parameters.run"].tolist() == [6, 12] and rows[f"output.{name}.guaranteed"].all()
    assert (rows[f"output.{name}.lower"] < [1, 2]).all() and (rows[f"output.{name}.upper"] > [1, 2]).all()
    assert rows["output.NA.lower"].isna().all() and not rows["output.NA.guaranteed"].any()
    assert sorted(path.name for path in Path("out/figures").rglob("*.png")) == [
        "output-1.png",
        "output-2.png",
    ]
    assert "a/&lt;b&gt;$" in html and MARKUP not in html and ">NA<" in html


def test_a_case_is_solved_with_the_result_of_the_case_that_it_names():
    box = {"mesh": {"box": [[0, 0], [1, 1]], "divisions": 2}, "stop": {"iterations": 1}}
    Path("head.yaml").write_text(yaml.safe_dump(box | {"exact": "1 + x"}))
    fields = {"head": {"result": "head-results"}}
    keys = {"fields": fields, "reaction": 1, "source": "head", "boundary": [{"dirichlet": "1 + x"}]}
    Path("case.yaml").write_text(yaml.safe_dump(box | keys))
    assert Experiment(**solved()).solution("schemes", "own")([0.3, 0.6]) == pytest.approx(1.3)


def test_a_verdict_follows_from_the_measured_number():
    experiment = Experiment(**solved())
    claim = {"measure": "smallest_effectivity", "with": {"bounds": ["eta"]}, "otherwise": "as {}"}
    claim["evidence"] = [{"measure": "last_share", "with": {"column": "cells", "of": "cells"}}]
    histories = [pd.read_csv(path) for path in Path("out/runs").rglob("history.csv")]
    smallest = min((rows.eta / rows.error_energy).min() for rows in histories)
    held = claims.judge(claim | {"at_least": 0.99 * smallest}, experiment)
    assert (held["measured"], held["verdict"], held["remark"]) == (pytest.approx(smallest), "holds", None)
    for limit in ({"at_least": 1.01 * smallest}, {"at_most": 0.99 * smallest}):
        failed = claims.judge(claim | limit, experiment)
        assert (failed["verdict"], failed["remark"]) == ("does not hold", "as 1")
    for absent in ({"measure": "domain_holes", "with": {"iteration": 9}}, {"measure": "mesh_saving"}):
        assert claims.judge(absent | {"at_least": 0}, experiment)["verdict"] == "not tested"


def test_every_claim_has_a_limit_and_belongs_to_an_experiment():
    config = yaml.safe_load(Path("config/config.yaml").read_bytes())
    for name, listed in yaml.safe_load(Path("config/claims.yaml").read_bytes()).items():
        assert name in config["paper"] + config["beyond"]
        assert all({"at_least", "at_most"} & set(claim) for claim in listed)


def test_settings_may_outgrow_a_command_line_and_each_job_prints_one_line():
    Path("mine.yaml").write_text(
        f"cases: [{{case: case.yaml, schemes: [own], sweep: {{title: [{'a' * 140_000}]}}}}]"
    )
    command = [
        sys.executable,
        "-m",
        "snakemake",
        "results/tables/case-case",
        "-c1",
        "--configfile",
        "mine.yaml",
    ]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-2000:]
    assert re.findall(r"(?m)^\[(\d)/2\] (\w+) case-case", done.stderr) == [("1", "solve"), ("2", "tables")]
    assert "api.py" not in done.stderr and "Finished jobid" not in done.stderr


def test_snakemake_stops_at_a_mistake_before_any_job():
    Path("mine.yaml").write_text("cases: [{case: case.yaml, set: {difusion: 2}}]")
    command = [sys.executable, "-m", "snakemake", "--cores", "1", "--configfile", "mine.yaml"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode != 0 and not Path("results").exists()
    assert "cases[0]: case.yaml: difusion: unknown key" in done.stderr and "Traceback" not in done.stderr
