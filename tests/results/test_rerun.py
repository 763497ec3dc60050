"""What a second command does with a folder that is not empty."""

import json
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest
from sample_results import contents, untimed_history, write_case

import ladg
from ladg.cli import main
from ladg.mesh.box import box_mesh
from ladg.mesh.files import write_mesh
from ladg.running import run_case


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*options, out="out", **keys):
        case = write_case(Path("case.yaml"), **keys)
        return main(["run", str(case), "--out", out, "--no-report", *options])

    return run


OUT = Path("out")


@pytest.mark.parametrize(
    ("stop", "status"), [({"iterations": 2}, 0), ({"iterations": 2, "tolerance": 1e-9}, 3)]
)
def test_the_same_command_again_does_nothing(run, stop, status):
    assert run(stop=stop) == status
    before = {path: path.stat().st_ino for path in OUT.iterdir()}
    assert run(stop=stop) == status
    assert {path: path.stat().st_ino for path in OUT.iterdir()} == before


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ({"iterations": 2}, {"iterations": 4}),
        ({"tolerance": 0.7}, {"tolerance": 0.3}),
        ({"cells": 40}, {"cells": 80}),
    ],
)
def test_a_wider_limit_continues(run, first, second):
    assert run(stop=first) == 0
    kept = (OUT / "history.csv").read_text()
    assert run(stop=second) == run(stop=second, out="fresh") == 0
    assert (OUT / "history.csv").read_text().removeprefix(kept)[:1].isdigit()
    assert untimed_history(OUT) == untimed_history(Path("fresh"))
    assert contents(OUT)["summary.json"] == contents(Path("fresh"))["summary.json"]


def test_a_lowered_limit_keeps_everything_and_says_so(run, capsys):
    run()
    before = contents(OUT)
    assert run(stop={"iterations": 1, "tolerance": 1e-9}) == 3
    assert "past the limit" in capsys.readouterr().out
    assert ladg.load(OUT).status == "iteration_limit"
    assert run(stop={"iterations": 1, "tolerance": 1e9}) == 0
    assert ladg.load(OUT).status == "converged"
    assert run() == 0
    assert contents(OUT) == before


@pytest.mark.parametrize(
    "change",
    [
        {"reaction": 1 + 1e-15},
        {"velocity": [0, 1]},
        {"mesh": {"box": [[0, 0], [1, 1.1]], "divisions": 4}},
        {"boundary": [{"group": "top", "neumann": 0}]},
        {"method": {"scheme": "local", "marking_fraction": 0.5}},
    ],
)
def test_a_changed_case_needs_force(run, capsys, change):
    stop = {"iterations": 1}
    run(stop={"iterations": 2})
    before = contents(OUT)
    assert run(stop=stop, **change) == 2
    message = capsys.readouterr().err
    assert "--force" in message
    assert f"differs in {next(iter(change))}" in message
    assert contents(OUT) == before
    assert run("--force", stop=stop, **change) == 0
    assert len(untimed_history(OUT)) == 1


def test_a_default_that_a_tolerance_in_percent_changes_is_named(run, capsys):
    run(stop={"iterations": 1})
    assert run(stop={"tolerance": "1%"}) == 2
    assert "differs in method.degree (1 there, auto here)" in capsys.readouterr().err


def test_an_exact_constant_is_not_compared_with_its_norm(run, capsys):
    assert run(exact=1, reaction=0) == 0
    said = capsys.readouterr().out
    assert "exact up to rounding" in said
    assert "solution's norm" not in said


def test_content_counts_and_names_do_not(run):
    write_mesh(box_mesh([0, 0], [1, 1], 3), Path("a.vtu"))
    shutil.copy("a.vtu", "b.vtu")
    assert run(mesh={"file": "a.vtu"}) == 0
    assert run(mesh={"file": "b.vtu"}, title="New", parameters={"k": 1}, reaction="k") == 0
    assert ladg.load(OUT).summary["title"] == "New"
    write_mesh(box_mesh([0, 0], [1, 2], 3), Path("b.vtu"))
    assert run(mesh={"file": "b.vtu"}) == 2


def test_a_changed_reference_needs_force(run):
    plain = {"exact": None, "source": 1}
    run(out="fine", **plain)
    assert run(reference="fine", stop={"iterations": 1}, **plain) == 0
    assert ladg.load(OUT).rows[0]["error_energy"] > 0
    run(out="fine", stop={"iterations": 4}, **plain)
    assert run(reference="fine", stop={"iterations": 1}, **plain) == 2
    assert run("--force", out="fine", reference="fine", **plain) == 2


def test_foreign_files_are_never_destroyed(run):
    OUT.mkdir()
    (OUT / "notes.txt").write_text("notes")
    (OUT / "history.csv").write_text("my,history")
    assert run() == 2
    assert contents(OUT) == {"notes.txt": b"notes", "history.csv": b"my,history"}
    assert run("--force") == 0
    (OUT / "solution.vtu").write_text("my solution")
    assert run() == 0
    assert {b"notes", b"my,history", b"my solution"} <= set(contents(OUT).values())


def test_lost_files_are_rebuilt_and_a_stale_page_goes(run):
    run()
    before = contents(OUT)
    for name in ("history.csv", "summary.json", "solution.vtu"):
        (OUT / name).unlink()
        assert run() == 0
        assert contents(OUT) == before
    assert main(["run", "case.yaml", "--out", "out"]) == 0
    assert (OUT / "report.html").exists()
    run(stop={"iterations": 4})
    assert not (OUT / "report.html").exists()


@pytest.mark.parametrize("damage", ["empty", "cut", "solution", "state"])
def test_a_damaged_checkpoint_is_named_and_left_alone(run, capsys, damage):
    run(stop={"iterations": 1})
    path = OUT / "checkpoint.npz"
    data = bytearray(path.read_bytes())
    if damage in ("empty", "cut"):
        del data[len(data) // 2 * (damage == "cut") :]
    else:
        with zipfile.ZipFile(path) as archive:
            entries = [entry for entry in archive.infolist() if entry.filename.startswith(damage)]
        data[max(entries, key=lambda entry: entry.file_size).header_offset + 300] ^= 1
    path.write_bytes(data)
    before = contents(OUT)
    assert run() == 2
    assert "checkpoint.npz: the checkpoint is damaged" in capsys.readouterr().err
    assert contents(OUT) == before
    assert run("--force") == 0


def test_a_newer_format_is_refused(run, capsys):
    OUT.mkdir()
    with zipfile.ZipFile(OUT / "checkpoint.npz", "w") as archive:
        archive.writestr("ladg.json", json.dumps({"format": 3}))
    assert run() == 2
    assert "newer ladg" in capsys.readouterr().err


def test_the_checkpoint_holds_no_pickles(run):
    run()
    with np.load(OUT / "checkpoint.npz", allow_pickle=False) as archive:
        assert all(archive[name].dtype.kind in "biufSU" for name in archive.files if name != "ladg.json")


@pytest.mark.parametrize(("keep", "more"), [("history", set()), ("solution", {"checkpoint.npz"})])
def test_an_extract_is_small_and_can_be_made_again(run, keep, more):
    run(out="whole")
    for _ in range(2):
        result = run_case(ladg.load_case("case.yaml"), OUT, report=False, keep=keep)
    assert contents(OUT).keys() == {"history.csv", "summary.json", *more}
    assert untimed_history(OUT) == untimed_history(Path("whole"))
    if more:
        assert ladg.load(OUT).flux([0.3, 0.2]).tolist() == result.flux([0.3, 0.2]).tolist()
        assert len(contents(OUT)["checkpoint.npz"]) < len(contents(Path("whole"))["checkpoint.npz"]) / 2
    with pytest.raises(ladg.InputError, match="force"):
        run_case(ladg.load_case("case.yaml", reaction=2), OUT, keep=keep)


def test_a_field_from_an_earlier_run_counts_and_its_folder_is_spared(run, capsys):
    first, stop = {"exact": None, "source": 1}, {"iterations": 1}
    second = {"exact": None, "fields": {"head": {"result": "first"}}, "source": "head", "stop": stop}
    assert run(out="first", stop=stop, **first) == run(**second) == run(**second) == 0
    assert run("--force", out="first", **second) == 2
    assert "reads a field from this folder" in capsys.readouterr().err
    assert run("--force", out="first", stop=stop, **first | {"source": 2}) == 0
    assert run(**second) == 2
