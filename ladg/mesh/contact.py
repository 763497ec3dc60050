"""Finds boundary faces that are not really on the boundary: slits, hanging nodes and overlaps.

A face with one cell counts as boundary. If its centre touches another cell, then either that cell
has a face in the very same place (a slit, which is kept), or the mesh is broken there.
"""

from collections.abc import Iterator

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.errors import InputError
from ladg.mesh.geometry import EPSILON, batches, lengths, scaled_gradients
from ladg.mesh.mesh import show_point

_GAP = 1e-4  # share of the smaller of two cells below which they count as touching
_MAX_PAIRS = 200_000  # of cells and tree nodes that are held at once


def count_slit_faces(points: Floats, cells: Ints, faces: Ints, owners: Ints) -> int:
    """Count the boundary `faces` (n, d), of cells `owners` (n,), with a twin; refuse other contact."""
    corners = points[faces]
    centres = corners.mean(axis=1)
    normals, determinant = scaled_gradients(points[cells[owners]])
    reach = _GAP * np.abs(determinant) / lengths(normals).max(axis=1)
    reach += 8 * EPSILON * np.abs(centres).max(axis=1)
    twinned = np.zeros(len(faces), bool)
    for cell, face in _candidates(points, cells, centres):
        other = cell != owners[face]
        cell, face = cell[other], face[other]
        around = points[cells[cell]]
        gradients = _gradients(around)
        depth = _barycentric(gradients, centres[face] - around[:, 0]) / lengths(gradients)
        touching = depth.min(axis=1) >= -reach[face]
        face, around, depth = face[touching], around[touching], depth[touching].min(axis=1)
        distance = lengths(corners[face, :, None] - around[:, None]).min(axis=2).max(axis=1)
        twin = distance <= 10 * reach[face]
        # The cell of a true twin lies behind the face; that of a copy lies on the owner's side.
        owner = points[cells[owners[face]]]
        inner = _barycentric(_gradients(owner), around.mean(axis=1) - owner[:, 0])
        opposite = (cells[owners[face], :, None] != faces[face, None]).all(axis=2)
        overlap = (depth > reach[face]) | (inner[opposite] > 0) & twin
        if overlap.any():
            raise InputError(
                f"cells overlap at {show_point(centres[face[overlap.argmax()]])}; parts of the geometry "
                "cover each other (in Gmsh, cut the holes or use BooleanFragments)"
            )
        if not twin.all():
            raise InputError(
                f"hanging nodes: cells touch at {show_point(centres[face[twin.argmin()]])} without sharing "
                "a face; the mesh must be conforming (in Gmsh, join the parts with BooleanFragments)"
            )
        twinned[face] = True
    return int(twinned.sum())


def _gradients(corners: Floats) -> Floats:
    normals, determinant = scaled_gradients(corners)
    return normals / determinant[:, None, None]


def _barycentric(gradients: Floats, offsets: Floats) -> Floats:
    """(n, d + 1) coordinates of points given by their offsets (n, d) from each cell's vertex 0."""
    coordinates = np.einsum("nkd,nd->nk", gradients, offsets)
    coordinates[:, 0] += 1
    return coordinates


def _tree(targets: Floats) -> tuple[list[tuple[Floats, Floats]], Ints]:
    """A balanced k-d tree: lower and upper corners (d, 2**level) per level, and each leaf's target."""
    depth = (len(targets) - 1).bit_length()
    order: Ints = np.arange(2**depth) % len(targets)
    columns = np.ascontiguousarray(targets.T)
    levels = []
    for level in range(depth + 1):
        order = order.reshape(2**level, -1)
        held = columns[:, order]
        low, high = held.min(axis=2), held.max(axis=2)
        levels.append((low, high))
        along = held[(high - low).argmax(axis=0), np.arange(2**level)]
        order = np.take_along_axis(order, along.argpartition(order.shape[1] // 2, axis=1), axis=1)
    return levels, order.ravel()


def _candidates(points: Floats, cells: Ints, targets: Floats) -> Iterator[tuple[Ints, Ints]]:
    """Batches of pairs (cell, target) with the target in the cell, enlarged by the share `_GAP`."""
    levels, leaves = _tree(targets)
    for batch in batches(len(cells)):
        spread = points[cells[batch].T].transpose(0, 2, 1)
        low, high = np.ascontiguousarray(spread.min(axis=0)), np.ascontiguousarray(spread.max(axis=0))
        rounding = 8 * EPSILON * np.abs(low)
        margin = 4 * _GAP * (high - low) + rounding
        low, high = low - margin, high + margin
        count = low.shape[1]
        pending = [(0, np.arange(count), np.zeros(count, np.intp))]
        while pending:
            level, cell, node = pending.pop()
            node_low, node_high = levels[level]
            for axis in range(points.shape[1]):
                meet = (low[axis][cell] <= node_high[axis][node]) & (high[axis][cell] >= node_low[axis][node])
                cell, node = cell[meet], node[meet]
            last = level == len(levels) - 1
            if last or len(cell) > _MAX_PAIRS // 2:  # boxes fit long slanted cells badly
                corners = points[cells[batch][cell]]
                gradients = _gradients(corners)
                start, size = node_low.T[node], (node_high - node_low).T[node]
                most = _barycentric(gradients, start - corners[:, 0])
                most += np.einsum("nkd,nd->nk", np.maximum(gradients, 0), size)
                most += np.einsum("nkd,nd->nk", np.abs(gradients), rounding.T[cell])
                meet = most.min(axis=1) >= -_GAP
                cell, node = cell[meet], node[meet]
            if last:
                yield batch.start + cell, leaves[node]
                continue
            cell, node = np.tile(cell, 2), np.concatenate([2 * node, 2 * node + 1])
            pending += [(level + 1, cell[part], node[part]) for part in batches(len(cell), _MAX_PAIRS)]
