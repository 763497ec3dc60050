"""The small rows of the paper's tables."""

from pathlib import Path

import pandas as pd
import pytest
from runs import box, corner, finished

PUBLISHED = Path(__file__).parents[2] / "config" / "published"


def assert_agrees(row, published):
    assert row["local_cells"] == published["local_cells"]
    for name, value in published.filter(regex="^(eta|error)").items():
        assert row[name] == pytest.approx(value, rel=5e-3 if name.startswith("error") else 1e-4), name


@pytest.mark.parametrize(("kappa", "divisions"), [(100, 64), (10, 64), (10, 128)])
def test_tables_1_and_2(kappa, divisions):
    method = {"preset": "paper", "subdomains": ["x < 0.5 and y < 0.5"]}
    run = finished(2, mesh=box(divisions), method=method, **corner(kappa))
    table = pd.read_csv(PUBLISHED / "convergence.csv").set_index(["kappa", "divisions"])
    assert_agrees(run.history[1], table.loc[kappa, divisions])
    assert not run.guaranteed
    assert any("in squares" in caveat for caveat in run.caveats)


def test_table_3():
    run = finished(2, mesh=box(8), method={"preset": "paper"}, **corner(10))
    table = pd.read_csv(PUBLISHED / "smooth.csv")
    assert_agrees(run.history[0], table.iloc[0])
    assert run.history[1]["local_cells"] == table.local_cells[1]
    assert run.history[1]["eta"] < table.eta[1]  # with hanging nodes inside the local domain
