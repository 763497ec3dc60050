"""Expressions together with the simplices on which they are integrated."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, reduce

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.errors import InputError
from ladg.expression import Expr, evaluate
from ladg.expression.nodes import COORDINATES
from ladg.integrate.tape import Tape, compile_tape


def measures(corners: Floats) -> Floats:
    """Lengths, areas or volumes (n,) of simplices (n, k + 1, d)."""
    k, dim = corners.shape[1] - 1, corners.shape[2]
    edges = [[corners[:, j + 1, axis] - corners[:, 0, axis] for axis in range(dim)] for j in range(k)]
    if k == 0:
        return np.ones(len(corners))
    if k == 1:
        return np.sqrt(sum(part**2 for part in edges[0]))
    u, v = edges[:2]
    if dim == 2:
        return np.abs(u[0] * v[1] - u[1] * v[0]) / 2
    normal = [u[i - 2] * v[i - 1] - u[i - 1] * v[i - 2] for i in range(3)]
    if k == 2:
        return np.sqrt(sum(part**2 for part in normal)) / 2
    return np.abs(sum(normal[i] * edges[2][i] for i in range(3))) / math.factorial(3)


def points_of(barycentric: Floats, corners: Floats) -> Floats:
    """Points (n, q, d) from barycentric coordinates, either (n, q, k + 1) or shared (q, k + 1)."""
    if barycentric.ndim == 3:
        return barycentric @ corners
    count, vertices, dim = corners.shape
    spread = (barycentric.T[:, None, :, None] * np.eye(dim)[:, None, :]).reshape(vertices * dim, -1)
    return (corners.reshape(count, vertices * dim) @ spread).reshape(count, len(barycentric), dim)


def towards(points: Floats, inside: Floats) -> Floats:
    """Points a hair from `points` (..., d) in the direction of `inside`, by more than rounding."""
    way = inside - points
    length, position = (reduce(np.maximum, np.moveaxis(np.abs(a), -1, 0)) for a in (way, points))
    way *= np.clip(1e-13 * position / np.maximum(length, 1e-300), 1e-9, 0.1)[..., None]
    return points + way


@dataclass(frozen=True)
class Data:
    exprs: tuple[Expr, ...]
    corners: Floats  # (n, k + 1, d)
    regions: Ints  # (n,)
    inside: Floats | None = None  # (n, d): for faces, a point on the side that counts
    variables: Mapping[str, Floats] = field(default_factory=dict)  # (n,) each

    def __len__(self) -> int:
        return len(self.corners)

    @property
    def dim(self) -> int:
        """The dimension k of the simplices."""
        return int(self.corners.shape[1]) - 1

    @property
    def opaque(self) -> bool:
        return any(expr.opaque for expr in self.exprs)

    @property
    def constant(self) -> bool:
        """Whether the data has one value on each simplex."""
        moving = self.opaque or any(expr.variables & {*COORDINATES} for expr in self.exprs)
        return self.dim == 0 or not moving

    @cached_property
    def tape(self) -> Tape:
        return compile_tape(self.exprs)

    @cached_property
    def measures(self) -> Floats:
        return measures(self.corners)

    def take(self, cells: Ints) -> "Data":
        inside = None if self.inside is None else self.inside[cells]
        variables = {name: values[cells] for name, values in self.variables.items()}
        return Data(self.exprs, self.corners[cells], self.regions[cells], inside, variables)

    def parameters(self, cells: Ints) -> Floats:
        """The tape's parameters as intervals (cells, names, 2) of no width."""
        result = np.empty((len(cells), len(self.tape.parameters), 2))
        labels = self.regions[cells, None]
        for column, name in enumerate(self.tape.parameters):
            if isinstance(name, str):
                result[:, column] = labels if name == "region" else self.variables[name][cells, None]
            else:
                result[:, column] = name.values[labels]
        return result

    def probes(self, cells: Ints, corners: Floats) -> Floats | None:
        """What decides the side for pieces (cells, ., d) of faces."""
        if self.inside is None or not self.tape.branches:
            return None
        centres = corners.mean(axis=1)
        way = self.inside[cells] - centres
        shrink = np.ptp(corners, axis=1).max(axis=1) / np.ptp(self.corners[cells], axis=1).max(axis=1)
        return towards(centres, centres + shrink[:, None] * way)

    def sample(self, cells: Ints, points: Floats, check: bool = True) -> Floats:
        """Values (exprs, cells, q) at points (cells, q, d). Raises InputError unless they are finite."""
        sided = self.inside is not None and (self.opaque or self.tape.branches)
        probe = towards(points, self.inside[cells, None]) if sided and self.inside is not None else None
        variables = {name: values[cells, None] for name, values in self.variables.items()}
        values = evaluate(self.exprs, points, regions=self.regions[cells, None], probe=probe, **variables)
        if not check or np.isfinite(values).all():
            return values
        if self.inside is not None:  # a removable singularity on a face, such as that of x log(x)
            nearby = towards(points, self.inside[cells, None])
            limits = evaluate(
                self.exprs, points, regions=self.regions[cells, None], probe=nearby, **variables
            )
            values = np.where(np.isnan(values), limits, values)
        if not np.isfinite(values).all():
            _, cell, point = np.argwhere(~np.isfinite(values))[0]
            place = ", ".join(f"{x:.6g}" for x in points[cell, point])
            raise InputError(f"the data is not a finite number at ({place})")
        return values


def make_data(
    exprs: Sequence[Expr], corners: Floats, regions: Ints, inside: Floats | None = None, **variables: Floats
) -> Data:
    """Data with its arrays in the one layout that the kernels are compiled for."""
    count = len(corners)
    used = frozenset().union(*(expr.variables for expr in exprs))
    columns = {name: np.broadcast_to(values, count) for name, values in variables.items() if name in used}
    corners = np.require(corners, np.float64, ["C", "W"])
    return Data(tuple(exprs), corners, np.broadcast_to(regions, count), inside, columns)
