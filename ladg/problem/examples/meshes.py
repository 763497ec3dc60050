"""The meshes of the examples whose domain is not a box."""

from collections.abc import Callable

import numpy as np

from ladg.arrays import Bools, Floats, Ints
from ladg.mesh.box import box_mesh
from ladg.mesh.build import build_mesh
from ladg.mesh.mesh import Mesh

Test = Callable[[Floats, Floats], Bools]  # of the coordinates x and y of centres


def _everywhere(x: Floats, y: Floats) -> Bools:
    return np.ones(len(x), bool)


def _named(points: Floats, cells: Ints, regions: dict[str, Test], boundaries: dict[str, Test]) -> Mesh:
    edges, count = np.unique(np.sort(cells[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)), axis=0, return_counts=True)
    rim = edges[count == 1]
    return build_mesh(
        points,
        cells,
        {name: test(*points[cells].mean(axis=1).T) for name, test in regions.items()},
        {name: rim[test(*points[rim].mean(axis=1).T)] for name, test in boundaries.items()},
    )


def _around_disc(grid: Floats, rings: list[int], radius: float) -> tuple[Floats, Ints]:
    """A grid with a hole at the origin, joined to it by rings of so many points each."""
    from scipy.spatial import Delaunay

    parts = []
    for index, count in enumerate(rings):
        angles = 2 * np.pi * (np.arange(count) + index % 2 / 2) / count
        parts.append(radius * np.column_stack([np.cos(angles), np.sin(angles)]))
        radius *= 1 + 2 * np.pi / count
    points = np.concatenate([*parts, grid[np.hypot(*grid.T) > 0.95 * radius]]).round(14)
    cells = Delaunay(points).simplices
    return points, cells[(cells >= rings[0]).any(axis=1)]


def plate() -> Mesh:
    """A steel plate with a bolt hole, and a copper strip that reaches in from the right."""
    points, cells = _around_disc(box_mesh([-1, -1], [3, 1], [16, 8]).points, [24, 18], 0.4)

    def copper(x: Floats, y: Floats) -> Bools:
        return (x > 1.25) & (abs(y) < 0.25)

    return _named(
        points,
        cells,
        {"steel": lambda x, y: ~copper(x, y), "copper": copper},
        {
            "hole": lambda x, y: np.hypot(x, y) < 0.5,
            "cooled": lambda x, y: x == 3,
            "insulated": lambda x, y: (x == -1) | (abs(y) == 1),
        },
    )


def hemker() -> Mesh:
    """The circle is a polygon of 256 sides, which is within 7.6e-5 of it."""
    rings = [256, 192, 144, 108, 80, 60, 44, 32, 24]
    points, cells = _around_disc(box_mesh([-3, -3], [9, 3], [24, 12]).points, rings, 1.0)
    boundaries: dict[str, Test] = {
        "circle": lambda x, y: np.hypot(x, y) < 1.5,
        "inlet": lambda x, y: x == -3,
        "outlet": lambda x, y: x == 9,
        "walls": lambda x, y: abs(y) == 3,
    }
    return _named(points, cells, {"fluid": _everywhere}, boundaries)


def slit() -> Mesh:
    """The cells below the positive x axis get their own copies of the nodes on it."""
    box = box_mesh([-1, -1], [1, 1], 4)
    on_slit = (box.points[:, 0] > 0) & (box.points[:, 1] == 0)
    below = box.points[box.cells, 1].mean(axis=1, keepdims=True) < 0
    copies = len(box.points) - 1 + np.cumsum(on_slit)
    cells = np.where(below & on_slit[box.cells], copies[box.cells], box.cells)
    points = np.concatenate([box.points, box.points[on_slit]])
    boundaries: dict[str, Test] = {"slit": lambda x, y: y == 0, "outer": lambda x, y: y != 0}
    return _named(points, cells, {"square": _everywhere}, boundaries)


MESHES = {"plate": plate, "hemker": hemker, "slit": slit}
