"""Assembly and the matrix-vector product beside the memory's bandwidth, for each number of threads."""

import time
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from ladg.arrays import Floats
from ladg.benchmark import ours
from ladg.benchmark.problems import regime_case
from ladg.benchmark.processes import Row, isolated
from ladg.compiled import in_chunks, kernel, thread_count
from ladg.dg.form import Form
from ladg.dg.jacobian import linearise
from ladg.mesh.patch import Patch


@kernel
def _triad(start: int, stop: int, out: Floats, first: Floats, second: Floats) -> None:
    for i in range(np.uint64(start), np.uint64(stop)):
        out[i] = first[i] + 3.0 * second[i]


@kernel
def _read(start: int, stop: int, first: Floats, second: Floats, third: Floats) -> float:
    total = 0.0
    for i in range(np.uint64(start), np.uint64(stop)):
        total += first[i] + second[i] + third[i]
    return total


def measure(settings: Mapping[str, Any]) -> Iterator[Row]:
    problem = {"regime": "convection", "divisions": settings["divisions"], "tolerance": settings["tolerance"]}
    reference = None
    for threads in sorted({1, settings["threads"]}):
        row, values = isolated(threads, ours.iteration, problem, settings["repeats"])
        reference = values if reference is None else reference
        label = {"threads": threads, "cells": row["cells"]}
        for found in isolated(threads, kernels, problem, settings["stream_bytes"]):
            yield label | found
        for phase in ours.PHASES:
            yield label | {"work": f"phase {phase}", "seconds": row[f"seconds_{phase}"]}
        difference = ours.difference(values, reference)
        yield label | {"work": "iteration", "seconds": row["seconds_total"], "difference": difference}


def _fastest(work: Callable[[], object], repeats: int = 7) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def kernels(problem: Mapping[str, Any], stream_bytes: int) -> list[Row]:
    """Each with the least bytes that it must move: every array once."""
    count = stream_bytes // 24
    streams = [np.ones(count) for _ in range(3)]
    chunk = -(-count // thread_count())
    run = ours.finished(regime_case(**problem))
    cells = len(run.mesh)
    u, source = (run.iterate.fields[0][name] for name in ("u", "source"))
    form = Form(run.problem, run.method, Patch(run.mesh, np.arange(cells)), run.iterate.space)
    matrix, load = linearise(form, source, u)
    stored = matrix.data.nbytes + matrix.indices.nbytes + matrix.indptr.nbytes + 2 * load.nbytes
    mesh = sum(part.nbytes for part in (*form.patch.geometry, *form.patch.faces))
    work: dict[str, tuple[Callable[[], object], int]] = {
        "stream read": (lambda: in_chunks(_read, count, *streams, chunk=chunk), 24 * count),
        "stream triad": (lambda: in_chunks(_triad, count, *streams, chunk=chunk), 24 * count),
        "product": (lambda: matrix.multiply(u.reshape(-1), load.reshape(-1)), stored),
        "assembly": (lambda: linearise(form, source, u), stored + mesh),
    }
    return [{"work": name, "seconds": _fastest(call), "bytes": moved} for name, (call, moved) in work.items()]
