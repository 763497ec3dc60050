"""Results of format 1 must stay readable, so the stored folder is not remade when the code changes.

It was made in tests/results/format1 by ``ladg run case.yaml --out . --no-report --force``.
"""

from pathlib import Path

import pandas
import pytest

import ladg

FOLDER = Path(__file__).with_name("format1")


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
