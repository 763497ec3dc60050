"""Compiled kernels, the threads that run them, and a clock that leaves compilation out.

Kernels are serial Numba functions that release the GIL and work on a range ``start:stop``.
A thread pool runs the ranges. That compiles several times faster than ``parallel=True``, and
since the ranges do not depend on the number of threads, neither do the results.

==================================  ==============================================================
`kernel`, `strict_kernel`           compile a function that Python calls
`stack_kernel`, `scratch`           the same with work space on the stack, for loops over cells
`inline`                            compile a helper into the kernels that call it
`fixed`, `size`                     make a loop's length part of a kernel's type
`in_chunks`, `thread_map`           run ranges or tasks on the threads
`clock`, `on_first_compilation`     tell compilation from work
==================================  ==============================================================

With ``LADG_BOUNDSCHECK=1`` an index outside its array raises IndexError. Those kernels are slower
and have their own entries in the cache. Only this file, `linalg/lanes.py` and `linalg/blas.py`
use Numba's and LLVM's inner interfaces.

Example::

    @kernel
    def _row_sums(start: int, stop: int, width: Any, table: Floats, sums: Floats) -> None:
        for row in range(start, stop):
            for column in range(size(width)):
                sums[row] += table[row, column]


    in_chunks(_row_sums, len(table), fixed(3), table, sums)
"""

import hashlib
import os
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from contextvars import copy_context
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core import cgutils, event
from numba.extending import intrinsic, overload
from threadpoolctl import ThreadpoolController

T = TypeVar("T")
R = TypeVar("R")

# No flag here assumes that numbers are finite: infinite bounds and NaN checks must survive.
_FAST = {"contract", "reassoc", "arcp", "nsz"}
_CHECKED = os.environ.get("LADG_BOUNDSCHECK", "") not in ("", "0")


@cache
def _digest(path: str) -> str:
    return hashlib.sha256(Path(path).read_bytes()).hexdigest()


def _compile(function: Any, **options: Any) -> Any:
    # Numba's cache watches only a function's own file. Naming the cache entry after the files of
    # the kernels that it calls makes an edit there recompile the caller too.
    callees = (function.__globals__.get(name) for name in function.__code__.co_names)
    own = function.__code__.co_filename
    sources = {path for callee in callees for path in getattr(callee, "kernel_sources", ())} | {own}
    if others := sorted(map(_digest, sources - {own})):
        function.__qualname__ += "_" + hashlib.sha256("".join(others).encode()).hexdigest()[:8]
    if _CHECKED:  # the cache does not tell options apart
        function.__qualname__ += "_checked"
        options["boundscheck"] = True
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no folder is writable, so compile in every process
        compiled = numba.njit(**options)(function)
    compiled.kernel_sources = sources
    return compiled


def kernel(function: Callable[..., R]) -> Callable[..., R]:
    """Compile on first use and cache on disk.

    The kernel releases the GIL, divides by zero as NumPy does, and may reorder sums. Arguments are
    numbers, arrays and named tuples of them; each new combination of types is compiled anew.
    Import other kernels by name, not as attributes of a module, so that the cache sees their edits.
    """
    return _compile(function, fastmath=_FAST)


def strict_kernel(function: Callable[..., R]) -> Callable[..., R]:
    """Like `kernel`, with every floating-point operation done as written: for intervals and exact tests."""
    return _compile(function)


def inline(function: Callable[..., R]) -> Callable[..., R]:
    """A helper of kernels that is compiled into its callers. It may not allocate arrays."""
    return _compile(function, fastmath=_FAST, forceinline=True, no_cpython_wrapper=True, _nrt=False)


def stack_kernel(function: Callable[..., R]) -> Callable[..., R]:
    """A kernel whose only work space is `scratch`. It counts no references, so threads share nothing."""
    return _compile(function, fastmath=_FAST, _nrt=False)


@intrinsic
def _scratch(typing_context, shape):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202
    """In a kernel, outside its loops: an uninitialised float array on the stack; `shape` is a tuple."""
    array_type = numba.types.Array(numba.float64, len(shape), "C")

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lengths = cgutils.unpack_tuple(builder, arguments[0])
        item = cgutils.intp_t(8)
        strides, count = [], cgutils.intp_t(1)
        for length in reversed(lengths):
            strides.append(builder.mul(count, item))
            count = builder.mul(count, length)
        array = context.make_array(array_type)(context, builder)
        data = builder.alloca(context.get_data_type(numba.float64), size=count)
        context.populate_array(
            array, data=data, shape=lengths, strides=strides[::-1], itemsize=item, meminfo=None
        )
        return array._getvalue()

    return array_type(numba.types.UniTuple(numba.intp, len(shape))), generate


scratch: Any = _scratch  # as in ``work = scratch((rows, columns))``; a thread's stack may be 512 KB only


def fixed(n: int) -> tuple[int, ...]:
    """Wrap a loop length so that a kernel is compiled for that very length; see `size`."""
    return (0,) * n


def size(n: Any) -> int:
    """In a kernel, read a loop length given as an integer or as ``fixed(n)``.

    The length of a tuple is part of its type, so loops over a fixed length are unrolled.
    """
    return len(n) if isinstance(n, tuple) else int(n)


@overload(size)
def _size(n):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202
    if isinstance(n, numba.types.BaseTuple):
        length = len(n)
        return lambda n: length
    return lambda n: n


def thread_count() -> int:
    """``LADG_THREADS``, else ``OMP_NUM_THREADS``, else the cores that this process may use."""
    for name in ("LADG_THREADS", "OMP_NUM_THREADS"):
        if (value := os.environ.get(name, "")).isdecimal() and int(value) > 0:
            return int(value)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:  # a forked child needs its own
    return ThreadPoolExecutor(threads - 1, thread_name_prefix="ladg")


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()


def serial_blas() -> AbstractContextManager[Any]:
    """Keep NumPy's own threads from spinning on the cores that the kernels need."""
    return _libraries().limit(limits=1, user_api="blas")


def thread_map(function: Callable[[T], R], items: Iterable[T]) -> list[R]:
    """``[function(item) for item in items]``, shared between the caller and the idle threads of the pool.

    The caller begins at once with the first item and waits only for items in hand, so calls may nest.
    Of several errors, that of the first item is raised.
    """
    # A cancelled helper stays in the pool's queue, so `work` may hold nothing but what is emptied.
    waiting = deque(enumerate(partial(function, item) for item in items))
    threads = thread_count()
    if len(waiting) < 2 or threads == 1:
        return [task() for _, task in waiting]
    results: dict[int, R] = {}
    errors: dict[int, Exception] = {}

    def work() -> None:
        while not errors:
            try:
                number, task = waiting.popleft()
            except IndexError:
                return
            try:
                results[number] = task()
            except Exception as error:
                errors[number] = error

    pool = _pool(threads, os.getpid())
    helpers = [pool.submit(copy_context().run, work) for _ in range(min(threads, len(waiting)) - 1)]
    try:
        work()
    finally:
        waiting.clear()
    for helper in helpers:
        if not helper.cancel():
            helper.result()
    if errors:
        raise errors[min(errors)]
    return [results.pop(number) for number in range(len(results))]


def side_by_side(longer: Callable[[], T], shorter: Callable[[], R]) -> tuple[T, R]:
    """The results of two independent tasks. Each fills the gaps that the other's serial parts leave."""
    tasks: list[Callable[[], Any]] = [longer, shorter]
    first, second = thread_map(lambda task: task(), tasks)
    return first, second


def in_chunks(function: Callable[..., R], count: int, *args: Any, chunk: int = 8192) -> list[R]:
    """Call ``function(start, stop, *args)`` on even ranges of at most `chunk` that cover `count`."""
    parts = -(-count // chunk)
    return thread_map(lambda i: function(i * count // parts, (i + 1) * count // parts, *args), range(parts))


def gather(array: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """``array[rows]``, on the threads."""
    out = np.empty((*rows.shape, *array.shape[1:]), array.dtype)
    in_chunks(lambda a, b: array.take(rows[a:b], 0, out[a:b], "wrap"), len(rows), chunk=65536)
    return out


def scatter(array: np.ndarray, rows: np.ndarray, values: np.ndarray) -> None:
    """``array[rows] = values`` for distinct rows, on the threads."""
    in_chunks(lambda a, b: array.__setitem__(rows[a:b], values[a:b]), len(rows), chunk=65536)


class _CompilerWatch(event.Listener):
    """Sums the wall time during which any thread compiles a kernel or loads one from the cache."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.depth = 0
        self.since = self.seconds = 0.0

    def on_start(self, _: event.Event) -> None:
        with self.lock:
            if self.depth == 0:
                self.since = time.perf_counter()
            self.depth += 1

    def on_end(self, _: event.Event) -> None:
        with self.lock:
            self.depth -= 1
            if self.depth == 0:
                self.seconds += time.perf_counter() - self.since


_watch = _CompilerWatch()
event.register("numba:compiler_lock", _watch)


def clock() -> float:
    """Wall time in seconds that stands still while kernels are compiled or loaded."""
    return time.perf_counter() - _watch.seconds


def on_first_compilation(tell: Callable[[], None]) -> None:
    """Call `tell` once, when a kernel is first found missing from the cache."""

    class Once(event.Listener):
        told = False

        def on_start(self, started: event.Event) -> None:
            if not self.told and hasattr(started.data["dispatcher"], "kernel_sources"):
                self.told = True
                tell()

        def on_end(self, _: event.Event) -> None:
            pass

    event.register("numba:compile", Once())
