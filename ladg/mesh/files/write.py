"""Writes meshes with meshio so that reading them gives the same cells and groups again."""

import os
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.errors import InputError
from ladg.mesh.files.groups import mask_name
from ladg.mesh.files.node_order import gmsh_indices
from ladg.mesh.labels import row_keys
from ladg.mesh.lattice import lattice, order_of
from ladg.mesh.mesh import Group, Mesh, group_numbers

_TYPES = ("vertex", "line", "triangle", "tetra")


def write_mesh(mesh: Mesh, path: str | os.PathLike[str]) -> None:
    """Write a .vtu, .vtk or .msh file in one step, keeping the order of cells and of their vertices.

    Only .vtu keeps the arrays, and only .msh takes curved cells.
    """
    import meshio

    path = Path(path)
    suffix = path.suffix.lower()
    if suffix not in (".vtu", ".vtk", ".msh"):
        raise InputError(f"{path}: meshes are written as .vtu, .vtk or .msh")
    if mesh.curved is not None and suffix != ".msh":
        raise InputError(f"{path}: a mesh of curved cells is written as .msh")
    points, cell_type, cells = _with_all_nodes(mesh)
    faces, sides = mesh.boundary_faces()
    grouped = np.isin(sides, [label for group in mesh.boundary_groups for label in group.labels])
    faces, sides, face_groups = faces[grouped], sides[grouped], list(mesh.boundary_groups)
    for label, (name, tag, between) in enumerate(mesh.inner_groups, int(mesh.sides.max()) + 1):
        faces, sides = np.concatenate([faces, between]), np.append(sides, np.full(len(between), label))
        place = next((k for k, g in enumerate(face_groups) if (g.name, g.tag) == (name, tag)), None)
        if place is None:
            face_groups.append(Group(name, tag, (label,)))
        else:
            face_groups[place] = Group(name, tag, (*face_groups[place].labels, label))
    layers = [_Layer("region", cell_type, mesh.dim, cells, mesh.regions, mesh.region_groups)]
    if len(faces):
        layers.append(
            _Layer("boundary", _TYPES[mesh.dim - 1], mesh.dim - 1, faces, sides, tuple(face_groups))
        )
    content = _with_physical_tags(layers, path) if suffix == ".msh" else _with_masks(layers)
    if suffix == ".vtu":
        content["point_data"] = dict(mesh.point_arrays)
        for name, values in mesh.cell_arrays.items():
            content["cell_data"][name] = [values, np.full((len(faces), *values.shape[1:]), np.nan)][
                : len(layers)
            ]
    result = meshio.Mesh(np.pad(points, [(0, 0), (0, 3 - mesh.dim)]), **content)
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=path.parent, prefix=".mesh-") as folder:
        draft = Path(folder, path.name)
        meshio.write(draft, result, file_format="gmsh22" if suffix == ".msh" else suffix[1:], binary=True)
        draft.replace(path)


def _with_all_nodes(mesh: Mesh) -> tuple[Floats, str, Ints]:
    """The points, meshio's type of the cells, and their nodes, among which are those of curved cells."""
    if mesh.curved is None:
        return mesh.points, _TYPES[mesh.dim], mesh.cells
    order, corners = order_of(mesh.curved), mesh.dim + 1
    indices = gmsh_indices(mesh.dim, order)[corners:]
    if (mesh.dim, order) == (3, 2):  # meshio takes VTK's order, and swaps these two back
        indices = indices[[0, 1, 2, 3, 5, 4]]
    places = (indices[:, None] == lattice(mesh.dim, order)).all(axis=2).argmax(axis=1)
    # A node is known by the vertices around it, each with its weight.
    weighted = np.where(indices > 0, mesh.cells[:, None].astype(np.int64) * (order + 1) + indices, -1)
    keys = row_keys(np.sort(weighted, axis=2).reshape(-1, corners))
    _, first, numbers = np.unique(keys, return_index=True, return_inverse=True)
    points = np.concatenate([mesh.points, mesh.curved[:, places].reshape(-1, mesh.dim)[first]])
    cells = np.hstack([mesh.cells, len(mesh.points) + numbers.reshape(len(mesh.cells), -1)])
    return points, f"{_TYPES[mesh.dim]}{cells.shape[1]}", cells


class _Layer(NamedTuple):
    """The cells, or the tagged faces."""

    kind: str
    cell_type: str
    dim: int
    simplices: Ints
    labels: Ints
    groups: tuple[Group, ...]


def _with_masks(layers: list[_Layer]) -> dict[str, Any]:
    masks = {
        mask_name(layer.kind, group.name, group.tag): [
            np.isin(other.labels, group.labels if other is layer else []).astype(np.uint8) for other in layers
        ]
        for layer in layers
        for group in layer.groups
    }
    return {"cells": [(layer.cell_type, layer.simplices) for layer in layers], "cell_data": masks}


def _with_physical_tags(layers: list[_Layer], path: Path) -> dict[str, Any]:
    """Gmsh 2.2 lists an element once for each of its groups, and gives each group a positive tag."""
    cells, tags, names = [], [], {}
    for layer in layers:
        first = np.zeros(len(layer.labels), np.int32)
        listed, values = [layer.simplices], [first]
        for group, tag in zip(layer.groups, group_numbers(layer.groups), strict=True):
            if tag <= 0 or group.name in names:
                raise InputError(f"{path}: a .msh file cannot hold the group {group}; write .vtu instead")
            if group.name:
                names[group.name] = np.array([tag, layer.dim])
            inside = np.isin(layer.labels, group.labels)
            listed.append(layer.simplices[inside & (first > 0)])
            values.append(np.full(len(listed[-1]), tag, np.int32))
            first[inside & (first == 0)] = tag
        cells.append((layer.cell_type, np.concatenate(listed)))
        tags.append(np.concatenate(values))
    entities = [np.maximum(values, 1) for values in tags]
    return {
        "cells": cells,
        "cell_data": {"gmsh:physical": tags, "gmsh:geometrical": entities},
        "field_data": names,
    }
