"""Python functions as data. They are black boxes: they can be sampled, and nothing can be proven of them."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ladg.arrays import Floats
from ladg.errors import InputError
from ladg.expression import Expr, call
from ladg.mesh.mesh import Mesh


def callable_entries(
    function: Callable[..., Any], key: str, mesh: Mesh | None, ranks: tuple[int, ...]
) -> tuple[Expr, ...]:
    """The entries, by rows, of ``function(points)`` or ``function(x, y[, z])``.

    `ranks` lists what it may return at each point: 0 a number, 1 a vector, 2 a matrix.
    """
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        parameters = []
    required = sum(p.default is p.empty and p.kind <= p.POSITIONAL_OR_KEYWORD for p in parameters)
    if mesh is None:
        return (call(_Entry(function, key, required > 1, (), 0, 1.0)),)
    if required not in (0, 1, mesh.dim):
        raise InputError(f"{key}: a function takes points (n, {mesh.dim}), or {mesh.dim} coordinate arrays")
    centres = mesh.points[mesh.cells[np.arange(5) % len(mesh.cells)]].mean(axis=1)
    shapes = [(mesh.dim,) * rank for rank in ranks]
    found = _values(function, key, required > 1, centres).shape[1:]
    shape = found if found in shapes else shapes[0]
    length = float(np.ptp(mesh.points, axis=0).max())
    entries = range(mesh.dim ** len(shape))
    return tuple(call(_Entry(function, key, required > 1, shape, index, length)) for index in entries)


def _stacked(value: Any, count: int) -> Floats:
    """A tuple of components, such as ``(-y, 1)``, as an array with the points first."""
    if isinstance(value, tuple | list) and len(value) in (2, 3):
        return np.stack([_stacked(part, count) for part in value], axis=1)
    if np.iscomplexobj(value) or value is None:
        raise TypeError("it must return real numbers")
    array = np.asarray(value, dtype=np.float64)
    if array.shape[:1] != (count,) and array.shape in ((), (2,), (3,), (2, 2), (3, 3)):
        return np.broadcast_to(array, (count, *array.shape))
    if array.shape[-1] == count != len(array):  # components first, as in np.array([-y, x])
        return np.moveaxis(array, -1, 0)
    return array[:, 0] if array.shape == (count, 1) else array


def _values(function: Callable[..., Any], key: str, by_axis: bool, points: Floats) -> Floats:
    count = len(points)
    if count <= 3:  # so few points could not be told from components
        return _values(function, key, by_axis, points[np.arange(4) % count])[:count]
    try:
        with np.errstate(all="ignore"):
            values = _stacked(function(*points.T) if by_axis else function(points), count)
    except Exception as error:
        raise InputError(f"{key}: the function failed on an array of points: {error!r}") from error
    if len(values) != count:
        raise InputError(f"{key}: the function returned the shape {values.shape} for {count} points")
    return values


@dataclass(frozen=True, eq=False)
class _Entry:
    function: Callable[..., Any]
    key: str
    by_axis: bool
    shape: tuple[int, ...]
    index: int
    length: float  # of the domain: the scale for difference quotients

    def __call__(self, points: Floats) -> Floats:
        values = _values(self.function, self.key, self.by_axis, points)
        if values.shape != (wanted := (len(points), *self.shape)):
            raise InputError(f"{self.key}: the function returned the shape {values.shape}, not {wanted}")
        return values.reshape(len(points), -1)[:, self.index]
