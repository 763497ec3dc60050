"""The pool of threads keeps the order of results and of errors."""

import threading
import weakref

import numpy as np
import pytest

from ladg.compiled import side_by_side, thread_map


@pytest.fixture(autouse=True, params=["2", "5"])
def threads(request, monkeypatch):
    monkeypatch.setenv("LADG_THREADS", request.param)


def test_nested_calls_keep_their_order():
    table = thread_map(lambda i: thread_map(lambda j: (i, j), range(9)), range(7))
    assert table == [[(i, j) for j in range(9)] for i in range(7)]


def test_the_first_items_error_wins_though_it_comes_last():
    failed = threading.Event()

    def slow():
        assert failed.wait(60)
        raise KeyError

    def quick():
        failed.set()
        raise ValueError

    with pytest.raises(KeyError):
        side_by_side(slow, quick)


def test_other_threads_keep_the_callers_floating_point_settings():
    both = threading.Barrier(2, timeout=60)

    def setting(_):
        both.wait()
        return np.geterr()["divide"]

    with np.errstate(divide="raise"):
        assert thread_map(setting, range(2)) == ["raise", "raise"]


def test_a_finished_call_holds_no_memory_while_the_pool_is_busy(monkeypatch):
    monkeypatch.setenv("LADG_THREADS", "2")
    both = threading.Barrier(2, timeout=60)

    def nested():
        both.wait()
        array = np.zeros(3)
        watched = weakref.ref(array)
        thread_map(array.take, range(3))
        del array
        freed = watched() is None
        both.wait()
        return freed

    assert side_by_side(nested, nested) == (True, True)
