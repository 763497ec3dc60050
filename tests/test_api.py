import contextlib
import doctest
import pickle
import re
import shlex
from pathlib import Path

import matplotlib
import meshio
import numpy as np
import pytest
from matplotlib.figure import Figure
from sample_results import CASE, contents

import ladg
from ladg.cli import main

DOCS = Path(__file__).parents[1] / "docs"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text(encoding="utf-8"), re.DOTALL)


@pytest.fixture(scope="module")
def result():
    return ladg.solve(ladg.make_case(**CASE))


def test_public_names():
    names = "Case InputError Mesh Result SolveError build_mesh iterate load load_case make_case plot"
    assert ladg.__all__ == [*names.split(), "read_mesh", "save", "solve"]
    manual = (DOCS / "api.md").read_text(encoding="utf-8")
    for name in ladg.__all__:
        assert getattr(ladg, name).__doc__
        assert f"`{name}" in manual
    assert not hasattr(ladg, "run_case")


def test_steps_stay_as_they_were_yielded(result):
    steps, copies = [], []
    for step in ladg.iterate(ladg.make_case(**CASE)):
        steps.append(step)
        copies.append(pickle.dumps(step.solution))
    assert [len(step.history) for step in steps] == [1, 2, 3]
    assert [step.status for step in steps] == ["running", "running", "completed"]
    assert [step.eta for step in steps] == list(result.history["eta"])
    assert [pickle.dumps(step.solution) for step in steps] == copies


def test_evaluation_keeps_the_shape_of_the_points():
    result = ladg.solve(ladg.make_case(mesh=CASE["mesh"], exact="1 + x - 2*y", stop={"iterations": 1}))
    points = np.random.default_rng(0).random((3, 4, 2))
    assert np.allclose(result(points), 1 + points @ [1, -2])
    assert result([1, 1]) == pytest.approx(0, abs=1e-9)
    assert np.isnan(result([[2, 0], [np.nan, 0]])).all()
    assert result(np.empty((0, 2))).shape == (0,)
    with pytest.raises(ladg.InputError, match="shape"):
        result([0.5, 0.5, 0.5])


def test_save_and_load(result, tmp_path):
    ladg.save(result, tmp_path, report=False)
    loaded = ladg.load(tmp_path)
    assert loaded.summary == result.summary
    assert loaded.history.equals(result.history)
    assert loaded([0.3, 0.2]) == result([0.3, 0.2])
    before = contents(tmp_path)
    with pytest.raises(ladg.InputError, match="force"):
        ladg.save(result, tmp_path)
    with pytest.raises(ladg.InputError, match="cannot go on"):
        ladg.solve(ladg.make_case(**CASE | {"stop": {"iterations": 4}}), tmp_path)
    assert contents(tmp_path) == before


def test_callables_are_never_taken_for_unchanged(tmp_path):
    case = ladg.make_case(mesh=CASE["mesh"], source=lambda p: p[:, 0], stop={"iterations": 1})
    assert not ladg.solve(case, tmp_path, report=False).guaranteed
    with pytest.raises(ladg.InputError, match="callables"):
        ladg.solve(case, tmp_path)


@pytest.mark.parametrize("what", ["solution", "mesh", "indicator", "domains", "convergence"])
def test_plot(result, what):
    ax = ladg.plot(result, what, ax=Figure(figsize=(2, 2)).subplots())
    ax.figure.draw_without_rendering()
    drawn = ax.lines[0].get_ydata() if what == "convergence" else ax.images[0].get_array()
    assert np.ptp(drawn) > 0


def test_plot_refuses_what_it_cannot_show(result):
    with pytest.raises(ladg.InputError, match="convergence"):
        ladg.plot(result, "error")
    with pytest.raises(ladg.InputError, match="3D"):
        ladg.plot(result, z=0.5)


@pytest.fixture(scope="module")
def after_the_tutorial(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tutorial")
    with contextlib.chdir(folder):
        for line in "".join(blocks("tutorial.md", "sh")).splitlines():
            program, *arguments = shlex.split(line, comments=True)
            assert (program, main(arguments)) == ("ladg", 0)
    return folder


def test_the_tutorial_runs_and_its_answers_hold(after_the_tutorial, monkeypatch):
    monkeypatch.chdir(after_the_tutorial)
    for excerpt in blocks("tutorial.md", "yaml"):
        case = [line.partition("#")[0].rstrip() for line in Path("plate.yaml").read_text().splitlines()]
        assert set(excerpt.splitlines()) <= set(case)
    outputs = ladg.load("plate-results").outputs
    printed = [line.replace(",", "").split() for line in blocks("tutorial.md", "text")[0].splitlines()]
    assert [line[0] for line in printed] == list(outputs)
    for name, centre, _, radius, _ in printed:  # both intervals hold the exact value, so they overlap
        assert outputs[name].guaranteed
        assert outputs[name].lower - float(radius) <= float(centre) <= outputs[name].upper + float(radius)
    assert np.isfinite(meshio.read("plate-results/solution.vtu").point_data["flux"]).all()
    exec("\n".join(blocks("tutorial.md", "python")), {})
    assert Path("plate.png").stat().st_size > 0


@pytest.mark.parametrize("name", [name for name in ladg.__all__ if name.islower() or name == "Result"])
def test_the_examples_of_the_docstrings_run(after_the_tutorial, monkeypatch, name):
    monkeypatch.chdir(after_the_tutorial)
    matplotlib.use("agg")
    item = getattr(ladg, name)
    test = doctest.DocTestParser().get_doctest(item.__doc__, {"ladg": ladg, name: item}, name, None, None)
    failed, attempted = doctest.DocTestRunner().run(test)
    assert attempted > failed == 0


def test_the_code_of_the_api_page_runs(after_the_tutorial, monkeypatch):
    monkeypatch.chdir(after_the_tutorial)
    matplotlib.use("agg")
    exec("\n".join(blocks("api.md", "python")), {})
    assert Path("u.png").stat().st_size > 0
