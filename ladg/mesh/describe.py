"""A plain-text account of a mesh: size, quality and groups."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.mesh.geometry import MEASURES, batches, diameters, lengths, measures, scaled_gradients
from ladg.mesh.lattice import curved_measures, curved_sides, order_of
from ladg.mesh.mesh import Group, Mesh, group_numbers, show_point

_MAX_ROWS = 200
_CELLS = {1: "intervals", 2: "triangles", 3: "tetrahedra"}


def describe(mesh: Mesh) -> str:
    """The text that ``ladg mesh`` prints."""
    dim = mesh.dim
    faces, sides = mesh.boundary_faces()
    cell_measures, face_measures = measures(mesh.points, mesh.cells), measures(mesh.points, faces)
    kind = _CELLS[dim]
    if mesh.curved is not None:
        order = order_of(mesh.curved)
        kind += f", curved, of order {order}"
        cell_measures = curved_measures(mesh.curved, dim, order)
        face_measures = curved_measures(
            curved_sides(mesh.curved, *np.nonzero(mesh.sides >= 0)), dim - 1, order
        )
    size, aspect, smallest, largest = np.concatenate(
        [_shapes(mesh.points[mesh.cells[batch]]) for batch in batches(len(mesh.cells))], axis=1
    )
    angles = "angles" if dim == 2 else "dihedral angles"
    facts = {
        "dimension": f"{dim}",
        "cells": f"{len(mesh.cells)} {kind}",
        "points": f"{len(mesh.points)}",
        "extent": f"{show_point(mesh.points.min(axis=0))} to {show_point(mesh.points.max(axis=0))}",
        MEASURES[dim]: f"{cell_measures.sum():.12g}",
        "boundary": f"{len(faces)} points",
        "cell size": f"{size.min():.4g} to {size.max():.4g} (longest edge)",
    }
    if dim > 1:
        facts["boundary"] = f"{len(faces)} faces, {MEASURES[dim - 1]} {face_measures.sum():.12g}"
        facts["quality"] = (
            f"{angles} {smallest.min():.4g} to {largest.max():.4g} degrees; "
            f"aspect ratio {np.median(aspect):.3g} median, {aspect.max():.3g} worst (1 is equilateral)"
        )
    lines = [f"{key:<11}{value}" for key, value in facts.items()]
    regions = _rows(mesh.region_groups, mesh.regions, cell_measures, show_numbers=True)
    lines += _table(["region", "tag", "cells", MEASURES[dim]], regions)
    rims = _rows(mesh.boundary_groups, sides, face_measures, show_numbers=False)
    header = ["tag", "faces", MEASURES[dim - 1]] if dim > 1 else ["tag", "points", ""]
    lines += _table(["boundary group", *header], rims if dim > 1 else [[*row[:3], ""] for row in rims])
    if mesh.inner_groups:
        seams = [
            [name or "-", "-" if tag is None else str(tag), str(len(between)), ""]
            for name, tag, between in mesh.inner_groups
        ]
        lines += _table(["inner group", *header[:2], ""], seams)
    for holder, arrays in (("cell", mesh.cell_arrays), ("point", mesh.point_arrays)):
        names = [name + f" ({values[0].size})" * (values.ndim > 1) for name, values in arrays.items()]
        lines += ["", f"{holder} arrays: {', '.join(names[:_MAX_ROWS])}"] * bool(names)
    if mesh.notices:
        lines += ["", *(f"notice: {notice}" for notice in mesh.notices)]
    return "\n".join(lines)


def _shapes(corners: Floats) -> Floats:
    """(4, n) diameter, diameter over inradius (1 if regular), and the extreme angles between faces."""
    dim = corners.shape[2]
    normals, determinant = scaled_gradients(corners)
    areas, size = lengths(normals), diameters(corners)
    aspect = size * areas.sum(axis=1) / np.abs(determinant) / np.sqrt(2 * dim * (dim + 1))
    units = normals / areas[..., None]
    angles = [
        2 * np.degrees(np.arctan2(lengths(units[:, a] + units[:, b]), lengths(units[:, a] - units[:, b])))
        for a, b in combinations(range(dim + 1), 2)
    ]
    return np.array([size, aspect, np.min(angles, axis=0), np.max(angles, axis=0)])


def _rows(groups: Sequence[Group], labels: Ints, sizes: Floats, show_numbers: bool) -> list[list[str]]:
    counts, totals = np.bincount(labels), np.bincount(labels, sizes)

    def row(name: str, tag: str, chosen: Sequence[int]) -> list[str]:
        return [name, tag, f"{counts[list(chosen)].sum()}", f"{totals[list(chosen)].sum():.10g}"]

    rows = []
    for group, number in zip(groups, group_numbers(groups), strict=True):
        tag = str(group.tag) if group.tag is not None else f"({number})" if show_numbers else "-"
        rows.append(row(group.name or "-", tag, group.labels))
    rest = sorted(set(np.flatnonzero(counts).tolist()).difference(*(group.labels for group in groups)))
    return [*rows, row("(in no group)", "-", rest)] if rows and rest else rows


def _table(header: list[str], rows: list[list[str]]) -> list[str]:
    if not rows:
        return ["", f"no {header[0]}s"]
    shown = [header, *rows[:_MAX_ROWS]]
    name, tag, count, _ = (max(map(len, column)) for column in zip(*shown, strict=True))
    lines = [f"{a:<{name}}  {b:>{tag}}  {c:>{count}}  {d}".rstrip() for a, b, c, d in shown]
    return ["", *lines, *[f"and {len(rows) - _MAX_ROWS} more"] * (len(rows) > _MAX_ROWS)]
