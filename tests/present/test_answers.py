"""Outputs and profiles in words, files and figures. The numbers are made up, so that each case occurs."""

import json
import re
from dataclasses import replace

import numpy as np
import pandas
import pytest
from matplotlib.figure import Figure
from sample_results import CASE, polynomial, polynomial_solution, ring_solution

import ladg
from ladg.dg.diffusion import Diffusion
from ladg.expression import constant
from ladg.present import charts, lines
from ladg.present.page import render_page
from ladg.present.words import history_table
from ladg.results import profiles, words

ODD = '=1+1,"<b>$\\frac$[bold]'


@pytest.fixture(scope="module")
def result():
    plain = ladg.solve(ladg.make_case(**CASE))
    rows = [
        row
        | {
            "output.heat": 10287.95,
            "output.heat.lower": 10287.95 - half,
            "output.heat.upper": 10287.95 + half,
        }
        | {f"output.{ODD}": 0.123456789, f"output.{ODD}.lower": None, f"output.{ODD}.upper": None}
        | {"eta_lower": row["eta"] / 2, "scheme": "local" if row["iteration"] == 2 else "global"}
        for row, half in zip(plain.rows, (30, 1, 0.009), strict=True)
    ]
    line = {"start": [-0.25, 0.5], "end": [1, 0.5], "samples": 6}
    summary = {
        "outputs": {
            "heat": {
                "value": 10287.95,
                "lower": 10287.941,
                "upper": 10287.959,
                "guaranteed": True,
                "caveats": [],
            },
            ODD: {
                "value": 0.123456789,
                "lower": None,
                "upper": None,
                "guaranteed": False,
                "caveats": ["a point"],
            },
        },
        "profiles": {name: line | {"file": "../elsewhere.csv"} for name in ("cut", "../up", "history")},
        "norm": 50 * plain.eta,
        "balance": {
            "groups": {ODD: 3.0},
            "ungrouped": -1.0,
            "overlap": False,
            "leaving": 2.0,
            "produced": 2.0,
        },
    }
    solution = replace(polynomial_solution(2, 1), diffusion=Diffusion((constant(2),)))
    return ladg.Result(plain.summary | summary, rows, solution)


def test_the_answers_in_words(result):
    heat, point = words.answer_lines(result)
    assert heat.split() == ["heat", "10,287.95", "+-", "0.01", "guaranteed"]
    assert point.split() == [ODD, "0.123457", "no", "interval:", "a", "point"]
    assert heat in repr(result)
    assert re.search(
        r"at least .* and at most .* 2(\.1)? % of the solution's norm", words.bound_in_words(result)
    )
    small = replace(result, summary=result.summary | {"norm": result.eta / 2})
    assert "exceeds the solution's norm" in words.bound_in_words(small)


def test_pages_open_with_the_answers_and_names_stay_text(result):
    page, notebook = render_page(result), result._repr_html_()
    assert page.index("10,287.95 ± 0.01") < page.index("The error in the energy norm")
    assert notebook.index("10,287.95 +- 0.01") < notebook.index("The error in the energy norm")
    assert page.count("<polygon") == 2  # the interval, and the bracket
    assert "faces in no group" in page
    for text in (page, notebook):
        assert "<b>" not in text
        assert "&lt;b&gt;" in text


def test_a_degree_that_rises_on_one_mesh_is_shown(result):
    rows = [
        row | {"cells": 32, "degree": degree} for row, degree in zip(result.rows, (None, 2, 4), strict=True)
    ]
    risen = replace(result, rows=rows)
    assert history_table(risen)["degree"] == ["", "2", "4"]
    assert [charts.convergence(each)[0].x.label for each in (result, risen)] == ["cells", "iteration"]


def test_names_stay_text_in_files_and_in_their_folder(result, tmp_path):
    ladg.save(result, tmp_path / "out", report=False)
    assert [path.name for path in tmp_path.iterdir()] == ["out"]
    assert len(list((tmp_path / "out").glob("*.csv"))) == 4
    assert pandas.read_csv(tmp_path / "out" / "history.csv")[f"output.{ODD}"].tolist() == [0.123456789] * 3
    assert ladg.load(tmp_path / "out").outputs == result.outputs
    table = pandas.read_csv(tmp_path / "out" / "cut.csv")
    pandas.testing.assert_frame_equal(table, result.profiles["cut"])
    assert table.iloc[0].isna().tolist() == [False, False, False, True, True, True]
    assert np.allclose(table["u"][1:], polynomial(table[["x", "y"]][1:].to_numpy(), 1))
    assert np.allclose(table[["flux_x", "flux_y"]][1:], [-2, 1.4])


def test_old_profiles_go_and_foreign_files_stay(result, tmp_path):
    (tmp_path / "cut.csv").write_text("distance,x,measured")
    ladg.save(result, tmp_path, report=False)
    ladg.save(replace(result, summary=result.summary | {"profiles": {}}), tmp_path, report=False, force=True)
    assert {path.name for path in tmp_path.glob("*.csv")} == {"history.csv", "cut.kept1.csv"}
    assert json.loads((tmp_path / "summary.json").read_text())["profiles"] == {}


def test_each_name_gets_a_plain_file_of_its_own():
    names = [
        "a",
        "A",
        "Wärme 1",
        "..",
        "/etc/x",
        "C:\\x",
        "NUL",
        "History",
        "x" * 300,
        ".hidden",
        "a\nb",
        ODD,
    ]
    files = profiles.file_names(names)
    assert (files["a"], files["Wärme 1"]) == ("a.csv", "Wärme 1.csv")
    assert len({"history.csv", "nul.csv", *map(str.casefold, files.values())}) == len(names) + 2
    assert all(re.fullmatch(r"\w[\w -]{0,60}\.csv", file) for file in files.values())


@pytest.mark.parametrize(("name", "last"), [("heat", 10287.95), (ODD, 0.123456789), ("cut", 0.95)])
def test_plot_of_an_output(result, name, last):
    ax = ladg.plot(result, output=name, ax=Figure(figsize=(2, 2)).subplots())
    ax.figure.draw_without_rendering()
    assert ax.lines[0].get_ydata()[-1] == pytest.approx(last)
    assert len(ax.collections) == (name == "heat")
    with pytest.raises(ladg.InputError, match="heat"):
        ladg.plot(result, output="hat")


def test_a_line_and_a_body_of_revolution_have_their_pages(result):
    law, summary = result.solution.diffusion, result.summary | {"profiles": {}}
    rod = ladg.Result(summary, result.rows[:2], replace(polynomial_solution(1, 3), diffusion=law))
    assert "<figcaption>Length of the cells</figcaption>" in render_page(rod)
    for what in ("mesh", "indicator", "domains", "solution"):
        ax = ladg.plot(rod, what, ax=Figure().subplots())
    x, u = ax.lines[0].get_data()
    assert np.all(np.diff(x) >= 0)
    assert np.allclose(u, polynomial(x[:, None], 3))
    page = render_page(replace(rod, solution=replace(ring_solution(), geometry="axisymmetric")))
    for text in ("body of revolution", "x, the radius", "curved of order 4", "<dt>volume</dt>"):
        assert text in page


def test_a_thinned_curve_keeps_its_spikes_and_gaps():
    x = np.linspace(0, 1, 100_001)
    y = np.sin(x)
    y[[777, 50_003, 80_040]] = 5, -5, np.nan
    kept_x, kept_y = lines.thinned(x, y)
    assert len(kept_x) < 4100
    assert (np.nanmax(kept_y), np.nanmin(kept_y), np.isnan(kept_y).sum()) == (5, -5, 1)
