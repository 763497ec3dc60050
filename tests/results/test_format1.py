"""Results of format 1 must open and resume, so the stored folders are never remade.

Version 0.1.0 made each by ``ladg run case.yaml --out . --no-report --force``. Those in format1-runs are
without their solution.vtu, and the path of the mesh in `curved` was made relative.
"""

import shutil
from pathlib import Path

import numpy as np
import pandas
import pytest
from sample_results import contents

import ladg

FOLDER = Path(__file__).with_name("format1")
RUNS = {path.name: path for path in Path(__file__).with_name("format1-runs").iterdir()}


def test_it_loads():
    result = ladg.load(FOLDER)
    assert (result.summary["format"], result.status, result.guaranteed) == (1, "completed", True)
    assert list(result.history["scheme"]) == ["global", "local"]
    assert result([1.3, 0.4]) == pytest.approx(1.3**2 - 1.3 * 0.4)
    assert (result.solution.measure, result.solution.integral) == pytest.approx((2, 5 / 3))
    written = pandas.read_csv(FOLDER / "history.csv")
    pandas.testing.assert_frame_equal(result.history, written, rtol=1e-12, atol=1e-15)


def test_it_still_makes_a_page(tmp_path):
    ladg.save(ladg.load(FOLDER), tmp_path)
    assert "<h1>Format 1</h1>" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_it_serves_as_a_reference():
    keys = {"mesh": {"box": [[0, 0], [2, 1]], "divisions": [4, 2]}, "stop": {"iterations": 1}}
    known = ladg.make_case(exact="x**2 - x*y", **keys)
    boundary = [{"where": "x > -1", "dirichlet": "x**2 - x*y"}]
    compared = ladg.make_case(source=-2, boundary=boundary, reference=FOLDER, **keys)
    errors = [ladg.solve(case).rows[0]["error_energy"] for case in (known, compared)]
    assert errors[0] == pytest.approx(errors[1], rel=0.02)


def test_it_gives_its_gradient_and_flux():
    result = ladg.load(FOLDER)
    assert result.outputs == {}
    assert result.gradient([1.3, 0.4]) == pytest.approx([2.2, -1.3])
    assert result.flux([1.3, 0.4]) == pytest.approx([-2.2, 1.3])
    assert result.solution.conservative_flux()[:, :3, 1] == pytest.approx(
        result.solution.points[result.solution.cells, 0]
    )
    for name, point, diffusion in [
        ("convection", [0.3, 0.2], 0.13),
        ("curved", [1.7, 0.2], 4),
        ("curved", [1.2, 0.1], 1),
    ]:
        result = ladg.load(RUNS[name])
        assert result.flux(point) == pytest.approx(-diffusion * result.gradient(point))


def test_a_finished_run_is_recognised_and_left_alone(tmp_path):
    shutil.copytree(FOLDER, tmp_path, dirs_exist_ok=True)
    assert ladg.solve(tmp_path / "case.yaml", tmp_path, report=False).status == "completed"
    with pytest.raises(ladg.InputError, match="different case"):
        ladg.solve(ladg.load_case(tmp_path / "case.yaml", reaction=1), tmp_path)
    assert contents(tmp_path) == contents(FOLDER)
    assert ladg.solve(tmp_path / "case.yaml", tmp_path).eta == ladg.load(FOLDER).eta  # it lacks its page
    assert ladg.load(tmp_path).status == "completed"


def resumed(folder, tmp_path, **overrides):
    """The run, taken two iterations further by two commands, of which the second finds format 2."""
    shutil.copytree(folder, tmp_path, dirs_exist_ok=True)
    before = ladg.load(folder)
    for more in (1, 2):
        case = ladg.load_case(
            tmp_path / "case.yaml", stop={"iterations": len(before.rows) + more}, **overrides
        )
        ladg.solve(case, tmp_path, report=more == 2)
    after = ladg.load(tmp_path)
    assert (after.summary["format"], after.status, len(after.rows)) == (2, "completed", len(before.rows) + 2)
    for old, new in zip(before.rows, after.rows, strict=False):
        assert old.items() <= new.items()
    assert after.guaranteed == before.guaranteed
    return before, after


@pytest.mark.parametrize("name", ["convection", "solid", "nonlinear"])
def test_it_resumes(name, tmp_path):
    before, after = resumed(RUNS[name], tmp_path)
    assert after.eta < before.eta
    if after.guaranteed:
        assert all(row["error_energy"] <= row["eta"] for row in after.rows)
        assert after.rows[-1]["error_energy"] < before.rows[-1]["error_energy"]


def test_the_papers_method_goes_on_as_version_0_1_would(tmp_path):
    _, after = resumed(RUNS["paper"], tmp_path)
    assert list(after.history["cells"]) == [32, 38, 53, 71]
    np.testing.assert_allclose(after.history["eta"][2:], [0.00709559397627, 0.00584292847383], rtol=1e-6)


def test_a_run_on_a_curved_file_goes_on_straightened(tmp_path):
    before, after = resumed(RUNS["curved"], tmp_path)
    assert after.solution.measure == pytest.approx(before.solution.measure, rel=1e-12)
    assert any("goes on with them" in notice for notice in after.summary["notices"])
    fresh = ladg.solve(tmp_path / "case.yaml", tmp_path, report=False, force=True)
    assert fresh.solution.measure == pytest.approx(3 * np.pi / 4, rel=1e-3)
