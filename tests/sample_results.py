"""Solutions with known values, and small cases, for the tests of results, pictures and commands."""

import csv
import json
from dataclasses import replace

import numpy as np

from ladg.dg.solution import Solution
from ladg.integrate.lagrange import lattice
from ladg.mesh.box import box_mesh

CASE = {
    "mesh": {"box": [[0, 0], [1, 1]], "divisions": 4},
    "reaction": 1,
    "exact": "exp(-20 * (x**2 + y**2))",
    "method": {"scheme": "local"},
    "stop": {"iterations": 3},
}


def write_case(path, **keys):
    path.write_text(json.dumps(CASE | keys))
    return path


def untimed_history(folder):
    with (folder / "history.csv").open(newline="") as stream:
        return [{k: v for k, v in row.items() if "seconds" not in k} for row in csv.DictReader(stream)]


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def polynomial(points, degree):
    return (0.3 + points @ [1.0, -0.7, 0.4][: points.shape[-1]]) ** degree


def polynomial_solution(dim, degree, divisions=2):
    """`polynomial` on the unit box, in cells of both orientations. Iteration 2 solved x < 1/2."""
    mesh = box_mesh([0] * dim, [1] * dim, divisions)
    cells = np.random.default_rng(0).permuted(mesh.cells, axis=1)
    corners = mesh.points[cells]
    left = corners[..., 0].mean(axis=1) < 0.5
    return Solution(
        points=mesh.points,
        cells=cells,
        degree=degree,
        values=polynomial(lattice(dim, degree) / degree @ corners, degree),
        regions=np.where(left, 7, 9),
        indicator=np.linspace(1, 2, len(cells)),
        last_solved=1 + left.astype(np.int32),
        solved_in=np.where(left, 3, 1).astype(np.uint64),
    )


def ring_solution(order=4):
    """`polynomial` of degree 1 on a quarter of the ring 1 < r < 2, in cells of that order."""
    square = polynomial_solution(2, order, divisions=3)

    def bent(points):
        angle = np.pi / 2 * points[..., 1:]
        return (1 + points[..., :1]) * np.concatenate([np.cos(angle), np.sin(angle)], axis=-1)

    shape = bent(lattice(2, order) / order @ square.points[square.cells])
    return replace(
        square, points=bent(square.points), shape=shape, straight=square.points, values=polynomial(shape, 1)
    )
