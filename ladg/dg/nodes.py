"""A numbering of the Lagrange nodes that cells share."""

from functools import cache

import numpy as np

from ladg.arrays import Bools, Floats, Ints
from ladg.compiled import inline, stack_kernel
from ladg.integrate import lagrange
from ladg.mesh.faces import whole_embeddings
from ladg.mesh.patch import Patch


@inline
def _root(leader: Ints, node: int) -> int:
    while leader[node] != node:
        leader[node] = leader[leader[node]]
        node = leader[node]
    return node


@stack_kernel
def _join(cells: Ints, embedding: Ints, broken: Bools, on_face: Ints, nodes: int, leader: Ints) -> None:
    """Union-find over the entries cell * nodes + node. An entry's leader is never above it."""
    for face in range(len(cells)):
        if cells[face, 1] < 0 or (len(broken) > 0 and broken[face]):
            continue
        for k in range(on_face.shape[1]):
            own, theirs = on_face[embedding[face, 0], k], on_face[embedding[face, 1], k]
            if theirs >= 0:
                a = _root(leader, cells[face, 0] * nodes + own)
                b = _root(leader, cells[face, 1] * nodes + theirs)
                leader[max(a, b)] = min(a, b)


@stack_kernel
def _count_off(leader: Ints, firsts: Ints) -> int:
    """Replace leaders by the numbers of their sets, and list each set's first entry."""
    count = 0
    for entry in range(len(leader)):
        if leader[entry] == entry:
            leader[entry], firsts[count] = count, entry
            count += 1
        else:
            leader[entry] = leader[leader[entry]]
    return count


@stack_kernel
def _order_by_vertex(vertices: Ints, firsts: Ints, starts: Ints, numbers: Ints) -> None:
    """A counting sort of the sets by the vertex of their first entry; `firsts` becomes their new numbers."""
    for first in firsts:
        starts[vertices[first] + 1] += 1
    for vertex in range(1, len(starts)):
        starts[vertex] += starts[vertex - 1]
    for number in range(len(firsts)):
        vertex = vertices[firsts[number]]
        firsts[number] = starts[vertex]
        starts[vertex] += 1
    for entry in range(len(numbers)):
        numbers[entry] = firsts[numbers[entry]]


@cache
def _on_whole_faces(dim: int, degree: int) -> Ints:
    """(embeddings, nodes of a face) the cell's node at each node of a face."""
    indices = lagrange.lattice(dim - 1, degree) @ whole_embeddings(dim)[0]
    return (indices[:, :, None] == lagrange.lattice(dim, degree)).all(axis=3).argmax(axis=2)


def _on_parts(embeddings: Floats, degree: int) -> Ints:
    """The same for parts of a side, which share only the side's own ends with it; -1 elsewhere."""
    table = np.full((len(embeddings), degree + 1), -1)
    table[:, :2] = np.where(embeddings.max(axis=2) == 1, embeddings.argmax(axis=2), -1)
    return table


def continuous_nodes(patch: Patch, count: int, degree: int, broken: Bools | None = None) -> tuple[Ints, int]:
    """Numbers (count, nodes) for the Lagrange nodes of the patch's first `count` cells, and how many.

    Two nodes get one number if a chain of shared faces, periodic ones included, leads from one to the
    other and avoids the faces that are `broken` (faces,). So cells that meet only at a vertex or along
    an edge share nothing. This is exact for `count` up to `patch.near`. A node that hangs on a longer
    side has a number of its own. At degree 1 the numbers rise with those of the vertices.
    """
    faces, nodes = patch.faces, len(lagrange.lattice(patch.dim, degree))
    on_face = _on_whole_faces(patch.dim, degree)
    if len(patch.part_embeddings):
        on_face = np.concatenate([on_face, _on_parts(patch.part_embeddings, degree)])
    leader = np.arange(len(patch.cells) * nodes, dtype=np.int32)
    broken = np.empty(0, bool) if broken is None else np.ascontiguousarray(broken, bool)
    _join(faces.cells, faces.embedding, broken, on_face, nodes, leader)
    numbers, firsts = leader[: count * nodes], np.empty(count * nodes, np.int32)
    total = _count_off(numbers, firsts)
    if degree == 1:
        starts = np.zeros(len(patch.mesh.points) + 1, np.int32)
        _order_by_vertex(patch.cells.reshape(-1), firsts[:total], starts, numbers)
    return numbers.reshape(count, nodes), total
