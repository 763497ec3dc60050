"""Evaluation on arrays: the graph becomes a list of NumPy calls on a few buffers that stay in cache."""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from typing import Any

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.compiled import in_chunks
from ladg.expression.nodes import COORDINATES, UFUNCS, Expr, ordered

_CHUNK = 16384
_AT_PROBE = frozenset({"lt", "le", "eq", "and", "or", "not", "sign", "call"})


def _where(test: Any, a: Any, b: Any, out: Floats) -> None:
    out[:] = np.where(test != 0, a, b)


def _table(table: Floats, regions: Ints, out: Floats) -> None:
    out[:] = table[regions]


def _pick(table: Ints, regions: Ints, *values: Any, out: Floats) -> None:
    choice = table[regions]
    for index, value in enumerate(values):
        np.copyto(out, value, where=choice == index)


def _call(function: Callable[[Floats], Floats], points: Floats, out: Floats) -> None:
    out[:] = function(np.array(points))  # a copy, in case the function writes to it


def _call_at(function: Callable[[Floats], Floats], *position: Any, out: Floats) -> None:
    out[:] = function(np.stack([np.broadcast_to(x, out.shape) for x in position], axis=1))


def _column(axis: int, points: Floats, out: Floats) -> None:
    out[:] = points[:, axis]


def _angle(y: Any, x: Any, nearby: Floats, out: Floats) -> None:
    """atan2 continued from the side of its cut on which the angle is `nearby`."""
    np.arctan2(y, x, out=out)
    out += 2 * np.pi * np.rint((nearby - out) / (2 * np.pi))
    np.copyto(out, nearby, where=(x == 0) & (y == 0))


def _steep(slope: Floats, nearby: Floats, out: Floats) -> None:
    """atan(y/x) on the line x = 0, from the side on which it is `nearby`."""
    np.arctan(slope, out=out)
    np.copysign(out, nearby, out=out, where=np.abs(slope) > 1e12)


class _Program:
    """Steps (function, slots of the arguments, slot of the result). Slots hold inputs, numbers or buffers."""

    def __init__(self, exprs: tuple[Expr, ...], probing: bool) -> None:
        self.slots: list[Any] = []  # a str names an input, None is a result
        self.steps: list[tuple[Callable[..., Any], tuple[int, ...], int]] = []
        self.known: dict[Any, int] = {}
        nodes = ordered(exprs)
        wanted = {(expr, False) for expr in exprs}
        for node in reversed(nodes):
            for probed in (False, True):
                if (node, probed) in wanted:
                    if probing and node.op in ("atan", "atan2"):
                        wanted.add((node, True))
                    wanted.update((arg, probed or (probing and node.op in _AT_PROBE)) for arg in node.args)
        for node in nodes:
            for probed in (True, False):
                if (node, probed) in wanted:
                    self.known[node, probed] = self.translate(node, probed, probing)
        self.results = [self.known[expr, False] for expr in exprs]
        self.buffers = self.share_buffers()

    def given(self, value: str | float) -> int:
        if value not in self.known:
            self.known[value] = len(self.slots)
            self.slots.append(value)
        return self.known[value]

    def step(self, function: Callable[..., Any], *args: int) -> int:
        if (function, args) not in self.known:
            self.known[function, args] = len(self.slots)
            self.steps.append((function, args, len(self.slots)))
            self.slots.append(None)
        return self.known[function, args]

    def translate(self, node: Expr, probed: bool, probing: bool) -> int:
        inner = probed or (probing and node.op in _AT_PROBE)
        args = [self.known[arg, inner] for arg in node.args]
        points = "probe" if inner else "points"
        match node.op:
            case "var" if node.value in COORDINATES:
                return self.step(partial(_column, COORDINATES.index(node.value)), self.given(points))
            case "const" | "var":
                return self.given(node.value)
            case "table":
                return self.step(partial(_table, node.value.values), self.given("regions"))
            case "polynomial":
                return self.step(node.value, self.given(points), self.given("regions"))
            case "call" if args:
                return self.step(partial(_call_at, node.value), *args)
            case "call":
                return self.step(partial(_call, node.value), self.given(points))
            case "where":
                return self.step(_where, *args)
            case "region" if all(arg.op == "const" for arg in node.args):
                table = np.array([arg.value for arg in node.args])
                return self.step(partial(_table, table), self.given("regions"))
            case "region":
                distinct, table = np.unique(args, return_inverse=True)
                return self.step(partial(_pick, table), self.given("regions"), *distinct.tolist())
            case "atan" | "atan2" if probing and not probed:
                return self.step(_steep if node.op == "atan" else _angle, *args, self.known[node, True])
            case "pow" if (exponent := node.args[1].constant) and abs(exponent) <= 32 and exponent % 0.5 == 0:
                return self.power(args[0], exponent)
        return self.step(UFUNCS[node.op], *args)

    def power(self, base: int, exponent: float) -> int:
        """A whole or half power by multiplication, which is many times faster than pow."""
        if exponent < 0:
            return self.step(np.divide, self.given(1.0), self.power(base, -exponent))
        if exponent <= 1:
            return base if exponent == 1 else self.step(np.sqrt, base)
        if exponent % 2 == 0:
            return self.step(np.square, self.power(base, exponent / 2))
        odd = exponent % 1 or 1
        return self.step(np.multiply, self.power(base, exponent - odd), self.power(base, odd))

    def share_buffers(self) -> dict[int, int]:
        """Slot -> buffer. A buffer is free again after the last step that reads it."""
        last = {arg: index for index, (_, args, _) in enumerate(self.steps) for arg in args}
        buffers: dict[int, int] = {}
        free: list[int] = []
        self.buffer_count = 0
        for index, (_, args, result) in enumerate(self.steps):
            if not free:
                free.append(self.buffer_count)
                self.buffer_count += 1
            buffers[result] = free.pop()
            ended = (arg for arg in dict.fromkeys(args) if last[arg] == index and arg not in self.results)
            free.extend(buffers[arg] for arg in ended if arg in buffers)
        return buffers

    def run(self, start: int, stop: int, inputs: dict[str, Any], out: Floats) -> None:
        shape = out[0, start:stop].shape
        count = math.prod(shape)
        memory = np.empty((self.buffer_count, count))
        slots = list(self.slots)
        for slot, buffer in self.buffers.items():
            slots[slot] = memory[buffer]
        for name, array in inputs.items():
            slots[self.known[name]] = array[start:stop].reshape(count, *array.shape[len(shape) :])
        with np.errstate(all="ignore"):
            for function, args, result in self.steps:
                function(*[slots[arg] for arg in args], out=slots[result])
        for row, slot in zip(out, self.results, strict=True):
            row[start:stop].reshape(count)[:] = slots[slot]


_program = lru_cache(maxsize=128)(_Program)


def evaluate(
    exprs: Sequence[Expr],
    points: Floats,
    *,
    regions: Ints | int | None = None,
    probe: Floats | None = None,
    **variables: Floats | float,
) -> Floats:
    """Values (len(exprs), ...) at `points` (..., d); `regions` and `variables` broadcast against (...).

    `probe` holds points a hair inside the cells. It decides comparisons, signs and the side of the cut
    of atan2, and calls are made there, so data that jumps across a face gives its one-sided trace.
    Where a formula such as x*log(x) gives NaN on the face itself, the limit from there stands in.
    """
    points = np.asarray(points, dtype=np.float64)
    shape = points.shape[:-1]
    out = np.empty((len(exprs), *shape))
    if out.size == 0:
        return out
    program = _program(tuple(exprs), probe is not None)
    given = {"points": points, "probe": probe, "regions": regions, **variables}
    inputs = {}
    for name in (slot for slot in program.slots if isinstance(slot, str)):
        if (value := given.get(name)) is None:
            raise TypeError(f"evaluating this expression needs {name}")
        array = np.broadcast_to(value, points.shape if name in ("points", "probe") else shape)
        inputs[name] = array if shape else array[None]
    rows = out if shape else out[:, None]
    count, chunk = rows.shape[1], max(1, _CHUNK // math.prod(shape[1:]))
    if any(expr.opaque for expr in exprs):  # a user's function need not be safe for threads
        for start in range(0, count, 8 * chunk):
            program.run(start, start + 8 * chunk, inputs, rows)
    else:
        in_chunks(program.run, count, inputs, rows, chunk=chunk)
    if probe is not None and (undefined := np.isnan(out)).any():
        out[undefined] = _limits(exprs, points, probe, regions, variables)[undefined]
    return out


def _limits(exprs: Sequence[Expr], points: Floats, probe: Floats, regions: Any, variables: Any) -> Floats:
    """The values at the probes, or nearer to the points for as long as they hardly change."""
    limits = evaluate(exprs, probe, regions=regions, probe=None, **variables)
    if any(expr.opaque for expr in exprs):
        return limits
    slack = 1e-6 * max(1.0, abs(limits).max(initial=0, where=np.isfinite(limits)))
    for share in 1e-2, 1e-3, 1e-4, 1e-5, 1e-12:
        nearer = evaluate(exprs, points + share * (probe - points), regions=regions, probe=None, **variables)
        with np.errstate(invalid="ignore"):
            limits = np.where(abs(nearer - limits) <= slack, nearer, limits)
    return limits
