"""Find the cell that holds a point, through a tree of bounding boxes."""

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.compiled import in_chunks, kernel
from ladg.mesh.metrics import measure_cells, morton_order

_LEAF = 4  # cells in a leaf of the tree
_SLACK = 1e-9  # a point this far outside a cell, relative to its size, still counts as inside


@kernel
def _search(
    start: int,
    stop: int,
    targets: Floats,
    boxes: Floats,
    origins: Floats,
    gradients: Floats,
    found: Ints,
    coordinates: Floats,
) -> None:
    dim, leaves = targets.shape[1], len(boxes) // 2
    stack, trial = np.empty(128, np.int64), np.empty(dim + 1)
    for k in range(start, stop):
        stack[0], depth, best = 1, 1, -np.inf
        while depth > 0 and best < 0:
            depth -= 1
            node, inside = stack[depth], True
            for a in range(dim):
                inside &= boxes[node, 0, a] <= targets[k, a] <= boxes[node, 1, a]
            if inside and node < leaves:
                stack[depth], stack[depth + 1] = 2 * node + 1, 2 * node
                depth += 2
            elif inside:
                for cell in range((node - leaves) * _LEAF, min((node - leaves + 1) * _LEAF, len(origins))):
                    least = np.inf
                    for i in range(dim + 1):
                        trial[i], rounding = i == 0, _SLACK
                        for a in range(dim):
                            trial[i] += gradients[cell, i, a] * (targets[k, a] - origins[cell, a])
                            rounding += 1e-15 * abs(gradients[cell, i, a] * targets[k, a])
                        least = min(least, trial[i] if trial[i] >= -rounding else -np.inf)
                    if least > best:
                        best, found[k] = least, cell
                        for i in range(dim + 1):
                            coordinates[k, i] = trial[i]


class Locator:
    def __init__(self, points: Floats, cells: Ints) -> None:
        points, cells = np.array(points, float, order="C"), np.array(cells, np.int32, order="C")
        self.order = morton_order(points, cells)
        cells = cells[self.order]
        geometry = measure_cells(points, cells)
        self.origins, self.gradients = points[cells[:, 0]], geometry.gradients
        corners = points[cells.T]
        slack = _SLACK * geometry.diameter[:, None] + 1e-15 * abs(self.origins)
        leaves = 1 << (-(-len(cells) // _LEAF) - 1).bit_length()
        # Node k has the children 2 k and 2 k + 1. Upper corners are negated until the end.
        self.boxes = np.full((2 * leaves, 2, points.shape[1]), np.inf)
        own = np.stack([corners.min(axis=0) - slack, -corners.max(axis=0) - slack], axis=1)
        first = np.arange(0, len(cells), _LEAF)
        self.boxes[leaves : leaves + len(first)] = np.minimum.reduceat(own, first)
        while leaves > 1:
            below = self.boxes[leaves : 2 * leaves]
            self.boxes[leaves // 2 : leaves] = np.minimum(below[::2], below[1::2])
            leaves //= 2
        self.boxes[:, 1] *= -1

    def __call__(self, targets: Floats) -> tuple[Ints, Floats]:
        """For points (n, d): a cell (-1 outside the mesh) and barycentric coordinates (NaN outside)."""
        targets = np.array(targets, float, order="C")
        found = np.full(len(targets), -1, np.int64)
        coordinates = np.full((len(targets), targets.shape[1] + 1), np.nan)
        in_chunks(
            _search, len(targets), targets, self.boxes, self.origins, self.gradients, found, coordinates
        )
        return np.where(found < 0, -1, self.order[found]), coordinates
