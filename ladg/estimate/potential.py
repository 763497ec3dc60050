"""The Oswald potential s (paper, section 4.1), with hanging nodes to any depth."""

import numpy as np

from ladg.arrays import Bools, Floats, Ints
from ladg.compiled import stack_kernel
from ladg.dg.form import Form
from ladg.errors import InputError
from ladg.expression import evaluate
from ladg.integrate import lagrange
from ladg.integrate.data import towards


@stack_kernel
def _tie(slaves: Ints, masters: Ints, weights: Floats, kept: Bools, old: Floats, values: Floats) -> None:
    """A small face's nodes take the values of the big side. Faces come coarse to fine.

    A node that must keep its old value passes that duty up to the nodes on which it depends.
    """
    count = slaves.shape[1]
    for face in range(len(slaves) - 1, -1, -1):
        for i in range(count):
            shared = False
            for j in range(count):
                shared |= slaves[face, i] == masters[face, j]
            for j in range(count if kept[slaves[face, i]] and not shared else 0):
                kept[masters[face, j]] = True
    for node in range(len(values)):
        if kept[node]:
            values[node] = old[node]
    for face in range(len(slaves)):
        for i in range(count):
            total = 0.0
            for j in range(count):
                total += weights[face, i, j] * values[masters[face, j]]
            values[slaves[face, i]] = total


def oswald(form: Form, u: Floats, old: Floats, weights: Floats) -> Floats:
    """The potential (cells of the local domain, nodes); on the rim it keeps the values of `old`.

    `old` covers the cells up to patch.near. `weights` (cells,) or (1,) weigh the cells at a node.
    """
    patch, space = form.patch, form.space
    numbers, count = form.nodes
    inner = numbers[: patch.inner].ravel().astype(np.intp)
    if len(weights) == 1:
        values = np.bincount(inner, u.ravel(), count) / np.maximum(np.bincount(inner, minlength=count), 1)
    else:
        total = np.bincount(inner, weights.repeat(space.nodes), count)
        values = np.bincount(inner, (weights[:, None] * u).ravel(), count) / np.where(total > 0, total, 1)
    _impose_dirichlet(form, values)

    kept, previous = np.zeros(count, bool), np.zeros(count)
    if not patch.is_global:
        kept[numbers[patch.inner :]] = True
        previous[numbers] = old
        values[kept] = previous[kept]
    parts = patch.hanging_faces[form.conditions.tied[patch.hanging_faces]]
    if len(parts):
        # A vertex is newer than the ends of the side on which it hangs.
        parts = parts[np.argsort(patch.face_vertices(parts, 1).max(axis=1), kind="stable")]
        nodes = space.side_nodes[patch.faces.sides[parts]]
        slaves, masters = (numbers[patch.faces.cells[parts, k, None], nodes[:, k]] for k in (0, 1))
        small, big = patch.embeddings[patch.faces.embedding[parts].T]
        in_big = space.lattice[nodes[:, 0]] / space.degree @ small.transpose(0, 2, 1) @ big
        shares = np.take_along_axis(lagrange.basis(space.degree, in_big), nodes[:, 1, None], axis=2)
        _tie(*(np.array(a, order="C") for a in (slaves, masters, shares)), kept, previous, values)
    return values.take(inner).reshape(u.shape)


def _impose_dirichlet(form: Form, values: Floats) -> None:
    """Where the data jumps, the lowest label sets the node."""
    patch, space, labels = form.patch, form.space, np.full(len(values), len(form.problem.conditions))
    for rule, faces, *_ in (group for group in form.conditions.groups if group.rule.prescribes):
        faces = faces[patch.faces.cells[faces, 0] < patch.inner]
        cells, nodes = patch.faces.cells[faces, 0], space.side_nodes[patch.faces.sides[faces, 0]]
        corners = patch.corners(cells)
        points = space.lattice[nodes] / space.degree @ corners
        probe = towards(points, corners.mean(axis=1, keepdims=True))
        regions = patch.regions[cells, None]
        data = evaluate([rule.value], points, regions=regions, probe=probe)[0]
        if not np.isfinite(data).all():  # a removable singularity at a node, such as x log(x)
            data = np.where(np.isfinite(data), data, evaluate([rule.value], probe, regions=regions)[0])
        if not np.isfinite(data).all():
            raise InputError("boundary: the Dirichlet data is not finite at a node of the mesh")
        numbers, own = (
            form.nodes[0][cells[:, None], nodes],
            patch.labels[cells, patch.faces.sides[faces, 0], None],
        )
        np.minimum.at(labels, numbers, own)
        values[numbers[labels[numbers] == own]] = data[labels[numbers] == own]
