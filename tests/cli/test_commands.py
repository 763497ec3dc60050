import json
import os
import pty
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from sample_results import untimed_history, write_case

import ladg
from ladg.cli import main, narration
from ladg.present.words import upward

HEAVY = {"numpy", "numba", "scipy", "pandas", "matplotlib", "pydantic", "rich", "meshio", "sympy"}


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def modules_after(*arguments):
    code = "import atexit, sys, ladg.cli; atexit.register(lambda: print(*sys.modules)); ladg.cli.main()"
    done = subprocess.run(
        [sys.executable, "-c", code, *arguments], capture_output=True, text=True, check=True
    )
    return done.stdout, set(done.stdout.splitlines()[-1].split())


@pytest.mark.parametrize(("option", "text"), [("--help", "exit status"), ("--version", ladg.__version__)])
def test_help_and_version_import_nothing_heavy(option, text):
    output, modules = modules_after(option)
    assert text in output
    assert not modules & HEAVY


def test_a_run_prints_plain_lines_and_makes_its_page_without_matplotlib():
    output, modules = modules_after("run", write_case(Path("a b é.yaml")))
    out = Path("a b é-results")
    rows = untimed_history(out)
    assert [line.split()[1] for line in output.splitlines() if line.startswith("iteration")] == [
        "1",
        "2",
        "3",
    ]
    assert f"at most {upward(float(rows[-1]['eta']))}. This bound is guaranteed." in output
    assert "\x1b" not in output
    assert not modules & {"matplotlib", "pandas", "rich", "meshio"}
    assert (out / "report.html").is_file()
    summary = json.loads((out / "summary.json").read_text(), parse_constant=pytest.fail)
    assert (summary["format"], summary["status"], summary["caveats"]) == (2, "completed", [])
    assert summary["measure"] == pytest.approx(1)
    assert [float(row["eta"]) for row in rows] == list(ladg.load(out).history["eta"])  # to the last bit


def test_a_terminal_gets_a_live_line_and_titles_stay_text(monkeypatch):
    write_case(Path("case.yaml"), title="[bold]:smile:\x1b[2J", stop={"iterations": 1})
    monkeypatch.setenv("TERM", "xterm")
    reader, writer = pty.openpty()
    with open(writer, "w", encoding="utf-8") as terminal, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", terminal)
        assert main(["run", "case.yaml", "--no-report"]) == 0
        shown = b""
        while b"Results are in" not in shown:
            shown += os.read(reader, 1 << 16)
    os.close(reader)
    assert b"\x1b[2K" in shown
    assert rb"[bold]:smile:\x1b[2J" in shown


def test_a_closed_pipe_does_not_stop_the_run(monkeypatch):
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "w") as pipe, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", pipe)
        assert main(["run", str(write_case(Path("case.yaml"))), "--out", "out", "--no-report"]) == 0
    assert ladg.load("out").status == "completed"


def test_a_long_solve_shows_its_progress(monkeypatch, capsys):
    monkeypatch.setattr(narration, "QUIET_SECONDS", 0)
    write_case(Path("case.yaml"), stop={"iterations": 1})
    assert main(["run", "case.yaml", "--no-report"]) == 0
    output = capsys.readouterr().out
    assert (
        output.index("32 triangles") < output.index("solving for 96 unknowns") < output.index("iteration 1")
    )


def test_caveats_reach_the_terminal(capsys):
    write_case(Path("case.yaml"), reaction=-1, stop={"iterations": 1})
    assert main(["run", "case.yaml", "--out", "out", "--no-report"]) == 0
    output, result = capsys.readouterr().out, ladg.load("out")
    assert not result.guaranteed
    assert result.caveats[0] in output
    assert "at most" not in output


@pytest.mark.parametrize("command", [["run", "--out", "new/out"], ["check"]])
@pytest.mark.parametrize(
    ("keys", "named"),
    [
        ({"difusion": 1}, "difusion"),
        ({"source": "log(x - 2)"}, "source"),
        ({"mesh": {"file": "missing.msh"}}, "missing.msh"),
        ({"reference": "missing"}, "reference"),
    ],
)
def test_bad_input_gets_one_message_and_writes_nothing(capsys, command, keys, named):
    write_case(Path("case.yaml"), **keys)
    assert main([*command, "case.yaml"]) == 2
    (message,) = capsys.readouterr().err.splitlines()
    assert message.count("case.yaml") == 1
    assert named in message
    assert os.listdir() == ["case.yaml"]


@pytest.mark.parametrize(
    "line",
    [
        "solve",
        "run",
        "run none.yaml",
        "run .",
        "run case.yaml --out case.yaml",
        "run case.yaml --out case.yaml/out",
        "mesh case.yaml",
        "example nothing",
    ],
)
def test_bad_arguments(capsys, line):
    write_case(Path("case.yaml"))
    assert main(line.split()) == 2
    assert len(capsys.readouterr().err.splitlines()) == 1
    assert os.listdir() == ["case.yaml"]


def test_an_example_comes_with_a_command_that_a_shell_reads(capsys):
    assert main(["example"]) == 0
    assert "plate" in capsys.readouterr().out
    assert main(["example", "plate", "--out", "it's $new"]) == 0
    command = shlex.split(capsys.readouterr().out.splitlines()[-1])
    assert command[:3] == ["ladg", "run", "it's $new/plate.yaml"]
    assert main(["check", command[2]]) == 0


def test_schema(capsys):
    assert main(["schema"]) == 0
    assert "mesh" in json.loads(capsys.readouterr().out)["properties"]


def test_workflow():
    assert main(["workflow", "paper"]) == 0
    assert Path("paper/Snakefile").is_file()
