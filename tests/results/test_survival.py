"""However a run is cut short, the same command ends as an unbroken run does."""

import errno
import json
import multiprocessing
import os
import random
import signal
import time

import pytest
from sample_results import contents, untimed_history, write_case

import ladg
from ladg.adapt.run import Run
from ladg.cli import main
from ladg.results.files import locked

FILES = {"checkpoint.npz", "history.csv", "solution.vtu", "summary.json"}


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    case = write_case(folder / "case.yaml", stop={"iterations": 4})
    assert run(case, folder / "out") == 0
    return case, folder / "out"


def run(case, out):
    return main(["run", str(case), "--out", str(out), "--no-report"])


def assert_ends_as_unbroken(unbroken, out):
    case, expected = unbroken
    kept = (out / "history.csv").read_text() if (out / "history.csv").exists() else ""
    if (out / "summary.json").exists():
        assert json.loads((out / "summary.json").read_text())["format"] == 2
    assert run(case, out) == 0
    assert (out / "history.csv").read_text().startswith(kept)  # with their seconds: not solved again
    assert untimed_history(out) == untimed_history(expected)
    assert contents(out).keys() == FILES
    for name in ("solution.vtu", "summary.json"):
        assert contents(out)[name] == contents(expected)[name]


def fail_in_iteration(monkeypatch, iteration, error):
    steps = Run.__iter__

    def failing(self):
        for row in steps(self):
            if row["iteration"] == iteration:
                raise error
            yield row

    monkeypatch.setattr(Run, "__iter__", failing)


@pytest.mark.parametrize("writes", [0, 1, 2, 3, 7, 11, 12, 14, 15])
def test_full_disk(unbroken, tmp_path, monkeypatch, capsys, writes):
    left = iter(range(writes))

    def fsync(_):
        if next(left, None) is None:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fsync)
        assert run(unbroken[0], tmp_path) == 1
    assert os.strerror(errno.ENOSPC) in capsys.readouterr().err
    assert contents(tmp_path).keys() <= FILES
    assert_ends_as_unbroken(unbroken, tmp_path)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("seed", range(4))
def test_kill(unbroken, tmp_path, seed):
    def run_and_linger():
        run(unbroken[0], tmp_path)
        time.sleep(60)

    child = multiprocessing.get_context("fork").Process(target=run_and_linger)
    child.start()
    while child.is_alive() and not (tmp_path / "checkpoint.npz").exists():
        time.sleep(0.001)
    time.sleep(random.Random(seed).uniform(0, 0.01 * seed))
    child.kill()
    child.join()
    assert child.exitcode == -signal.SIGKILL
    assert ladg.load(tmp_path).rows
    assert_ends_as_unbroken(unbroken, tmp_path)


@pytest.mark.parametrize(
    ("error", "exit_status", "status"),
    [
        (KeyboardInterrupt(), 130, "running"),
        (ladg.SolveError("no convergence"), 1, "failed"),
        (ladg.InputError("source: not a number"), 2, "failed"),
        (MemoryError(), 3, "memory_limit"),
    ],
)
def test_finished_rows_outlive_an_error(unbroken, tmp_path, monkeypatch, capsys, error, exit_status, status):
    with monkeypatch.context() as patch:
        fail_in_iteration(patch, 3, error)
        assert run(unbroken[0], tmp_path) == exit_status
    assert str(error) in capsys.readouterr().err
    assert untimed_history(tmp_path) == untimed_history(unbroken[1])[:2]
    assert ladg.load(tmp_path).status == status
    assert (tmp_path / "solution.vtu").exists() == (status != "running")
    assert_ends_as_unbroken(unbroken, tmp_path)


def test_a_forced_run_that_fails_at_once_destroys_nothing(unbroken, tmp_path, monkeypatch):
    case, out = unbroken
    before = contents(out)
    fail_in_iteration(monkeypatch, 1, ladg.InputError("source: not a number"))
    assert main(["run", str(case), "--out", str(out), "--force"]) == 2
    assert contents(out) == before
    assert run(case, tmp_path / "new" / "out") == 2
    assert not contents(tmp_path)


def test_history_grows_as_the_run_goes(unbroken, tmp_path):
    seen = []
    ladg.solve(
        unbroken[0], tmp_path, report=False, progress=lambda _: seen.append(len(untimed_history(tmp_path)))
    )
    assert seen == [1, 2, 3, 4]


def test_a_second_run_is_kept_out(unbroken, tmp_path, capsys):
    with locked(tmp_path):
        for _ in range(2):  # the refused run must not take the lock away
            assert main(["run", str(unbroken[0]), "--out", str(tmp_path), "--force"]) == 2
            assert "another ladg run" in capsys.readouterr().err
    assert_ends_as_unbroken(unbroken, tmp_path)
