"""From a case with outputs to the terminal and the files. Here u = sinh(x) / sinh(1), whatever y is."""

import json
import re
from fractions import Fraction
from pathlib import Path

import numpy as np
import pandas
import pytest
from sample_results import untimed_history

import ladg
from ladg.cli import main

NAME = "[red]q$,"
FLUX = 1 / np.sinh(1)
OUTPUTS = {NAME: {"flux": "left"}, "spot": {"point": [0.5, 0.5]}}
CASE = {
    "mesh": {"box": [[0, 0], [1, 1]], "divisions": 2},
    "reaction": 1,
    "source": 0,
    "boundary": [{"group": "left", "dirichlet": 0}, {"group": "right", "dirichlet": 1}, {"neumann": 0}],
    "outputs": OUTPUTS,
    "method": {"degree": 2, "refinement": "bisection"},
}


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def command(*arguments, **keys):
        Path("case.yaml").write_text(json.dumps(CASE | keys))
        return main([*arguments, "case.yaml"]), capsys.readouterr().out

    return command


def test_a_run_ends_with_its_answers_and_goes_on_to_a_tighter_tolerance(command):
    status, output = command("run", "--no-report", stop={"outputs": {NAME: "0.001%"}, "iterations": 1})
    assert status == 3
    assert f"The tolerance 0.001% for {NAME} is not met." in output
    status, output = command("run", stop={"outputs": {NAME: "0.001%"}})
    assert (status, "Resuming from iteration 1" in output) == (0, True)
    centre, radius = map(
        Fraction, re.search(rf"\n{re.escape(NAME)} +(\S+) \+- (\S+) +guaranteed\n", output).groups()
    )
    result = ladg.load("case-results")
    flux, spot = result.outputs.values()
    assert centre - radius <= flux.lower <= FLUX <= flux.upper <= centre + radius
    assert flux.upper - flux.lower <= 2e-5 * FLUX * (1 + 1e-4)
    assert (spot.lower, spot.upper, spot.guaranteed) == (None, None, False)
    assert spot.caveats[0] in output
    last = untimed_history(Path("case-results"))[-1]
    assert [float(last[f"output.{NAME}{end}"]) for end in ("", ".lower", ".upper")] == [
        flux.value,
        flux.lower,
        flux.upper,
    ]
    assert result.summary["norm"] == pytest.approx(np.sqrt(1 / np.tanh(1)), rel=1e-3)
    balance = result.summary["balance"]
    assert balance["groups"]["left"] == pytest.approx(FLUX, rel=1e-3)
    assert sum(balance["groups"].values()) == pytest.approx(balance["produced"], rel=1e-6)


def test_a_profile_is_added_without_solving_again(command):
    assert command("run", "--no-report", stop={"iterations": 1})[0] == 0
    before = Path("case-results/history.csv").read_text()
    outputs = OUTPUTS | {"cut": {"line": [[0, 0.3], [1, 0.3]], "samples": 11}}
    assert command("run", "--no-report", stop={"iterations": 1}, outputs=outputs)[0] == 0
    assert Path("case-results/history.csv").read_text() == before
    table = ladg.load("case-results").profiles["cut"]
    pandas.testing.assert_frame_equal(table, pandas.read_csv("case-results/cut.csv"))
    np.testing.assert_allclose(table["u"], np.sinh(np.linspace(0, 1, 11)) * FLUX, atol=5e-3)


def test_check_lists_what_is_asked(command):
    status, output = command("check", stop={"outputs": {NAME: 0.1}, "tolerance": "2%"})
    assert status == 0
    assert f'outputs.{NAME}: {{"flux": "left"}}' in output
    assert f"0.1 for {NAME} and 2% for the energy norm" in output
