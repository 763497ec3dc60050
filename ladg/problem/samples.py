"""Sample points of the starting mesh, on which data is tried before anything is solved."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ladg.arrays import Bools, Floats, Ints
from ladg.errors import InputError
from ladg.expression import Expr, evaluate, substitute, variable
from ladg.expression.nodes import COORDINATES
from ladg.mesh.geometry import lengths, scaled_gradients
from ladg.mesh.labels import row_keys
from ladg.mesh.mesh import Mesh, show_point
from ladg.problem.curved import to_body
from ladg.problem.problem import NORMAL

MOST_SAMPLES = 100_000
_FEWEST = 4096
_HAIR = 1e-9
_IN_BODY = {axis: variable(f"body {axis}") for axis in COORDINATES}


@dataclass(frozen=True)
class Samples:
    """Points (simplices, q, d) in straight cells or faces, never on a vertex, where data may be singular."""

    mesh: Mesh
    cells: Ints  # (simplices,) the cell that each simplex is, or is a face of
    points: Floats
    probe: Floats | None = None
    normals: Mapping[str, Floats] = field(default_factory=dict)  # of faces: (simplices, 1) by variable

    def __call__(self, exprs: Sequence[Expr], u: Floats | float = 0.0) -> Floats:
        """Values (exprs, simplices, q) of the body's data, where these points lie in the body."""
        variables = {"u": u, **self.normals}
        if self.mesh.curved is not None:
            places = to_body(self.mesh, self.cells, self.points if self.probe is None else self.probe)
            variables |= {f"body {COORDINATES[axis]}": places[..., axis] for axis in range(self.mesh.dim)}
            in_body = {axis: _IN_BODY[axis] for axis in COORDINATES[: self.mesh.dim]}
            exprs = [substitute(expr, in_body) for expr in exprs]
        regions = self.mesh.regions[self.cells, None]
        return evaluate(exprs, self.points, regions=regions, probe=self.probe, **variables)

    def first(self, wrong: Bools) -> str:
        """The first point at which `wrong` (simplices, q) holds, in words."""
        simplex, point = np.unravel_index(np.argmax(wrong), wrong.shape)
        label = self.mesh.regions[self.cells[simplex]]
        groups = [group for group in self.mesh.region_groups if label in group.labels]
        place = show_point(to_body(self.mesh, self.cells[[simplex]], self.points[[simplex]])[0, point])
        return f"at {place} in region {groups[0]}" if groups else f"at {place}"

    def finite(self, exprs: Sequence[Expr], what: str, u: Floats | float = 0.0) -> Floats:
        values = self(exprs, u)
        for test, cause in ((np.isnan, "not a number (NaN)"), (np.isinf, "infinite")):
            if (wrong := np.asarray(test(values).any(axis=0))).any():
                raise InputError(f"{what} is {cause} {self.first(wrong)}")
        return values


@dataclass(frozen=True)
class Sides:
    """Faces, each seen from one cell: the face of `cells` that is opposite its vertex number `opposite`."""

    mesh: Mesh
    cells: Ints
    opposite: Ints

    @classmethod
    def where(cls, mesh: Mesh, chosen: Bools) -> "Sides":
        """The sides marked in `chosen` (cells, d + 1)."""
        return cls(mesh, *np.nonzero(chosen))

    def __len__(self) -> int:
        return len(self.cells)

    def __getitem__(self, chosen: Bools | Ints) -> "Sides":
        return Sides(self.mesh, self.cells[chosen], self.opposite[chosen])

    @property
    def labels(self) -> Ints:
        return self.mesh.sides[self.cells, self.opposite]

    @property
    def vertices(self) -> Ints:
        others = (self.opposite[:, None] + np.arange(1, self.mesh.dim + 1)) % (self.mesh.dim + 1)
        return self.mesh.cells[self.cells[:, None], others]

    @property
    def corners(self) -> Floats:
        return self.mesh.points[self.vertices]

    @property
    def inside(self) -> Floats:
        """(n, d) the centres of the cells."""
        return self.mesh.points[self.mesh.cells[self.cells]].mean(axis=1)

    @property
    def normals(self) -> Floats:
        """(n, d) of length 1, out of the cell."""
        gradients, determinant = scaled_gradients(self.mesh.points[self.mesh.cells[self.cells]])
        inward = gradients[np.arange(len(self)), self.opposite] * np.sign(determinant)[:, None]
        return -inward / lengths(inward)[:, None]

    @property
    def variables(self) -> dict[str, Floats]:
        """The components (n,) of the normals, by the names that they have in face data."""
        return {name.value: column for name, column in zip(NORMAL, self.normals.T, strict=False)}

    def holds(self, test: Expr, barycentric: Floats | None = None) -> Bools:
        """(n, q) whether a condition holds at the points (q, d) of each face; by default at its centre."""
        corners = self.corners
        points = corners.mean(axis=1, keepdims=True) if barycentric is None else barycentric @ corners
        return Samples(self.mesh, self.cells, points)([test])[0] != 0

    def samples(self, points: Floats | None = None) -> Samples:
        """For the traces from the cells, at `points` (n, q, d) or at a few of each face."""
        if points is None:
            points = _spread(self.corners, min(max(256, 4 * len(self)), MOST_SAMPLES))
        inward = self.inside[:, None] - points
        rounding = 1e-14 * np.abs(points).max() / np.linalg.norm(inward, axis=-1, keepdims=True)
        normals = {name: column[:, None] for name, column in self.variables.items()}
        return Samples(
            self.mesh, self.cells, points, points + np.clip(rounding, _HAIR, 0.5) * inward, normals
        )


def inner_sides(mesh: Mesh) -> tuple[Sides, Sides]:
    """The faces between two cells, seen from one cell and from the other."""
    sides = Sides.where(mesh, mesh.sides < 0)
    order = np.argsort(row_keys(np.sort(sides.vertices, axis=1)), kind="stable")
    return sides[order[::2]], sides[order[1::2]]


def _spread(corners: Floats, count: int) -> Floats:
    """About `count` points in all, at the same irregular places in each simplex, some close to corners."""
    shape = max(1, count // len(corners)), corners.shape[1]
    weights = np.random.default_rng(0).random(shape) ** 2 + 1e-3
    return weights / weights.sum(axis=1, keepdims=True) @ corners


def cell_samples(mesh: Mesh, cells: Ints | None = None) -> Samples:
    """Samples in `cells`; by default in all, or in a share of a large mesh that touches every region."""
    if cells is None:
        cells = np.arange(len(mesh.cells))
        if len(cells) > MOST_SAMPLES:
            share = np.random.default_rng(0).integers(len(cells), size=MOST_SAMPLES)
            cells = np.union1d(share, np.unique(mesh.regions, return_index=True)[1])
    count = min(max(_FEWEST, 4 * len(cells)), MOST_SAMPLES)
    return Samples(mesh, cells, _spread(mesh.points[mesh.cells[cells]], count))
