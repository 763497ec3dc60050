"""Layers of cells around a set of cells."""

import numpy as np

from ladg.arrays import Bools, Ints
from ladg.compiled import in_chunks, inline, kernel, stack_kernel
from ladg.mesh.adaptive import AdaptiveMesh
from ladg.mesh.faces import match_sides
from ladg.mesh.midpoints import NEWER, OLDER, find_midpoint, parent_edge

# A vertex belongs to the set, ends an edge with such a vertex inside, or halves such an edge.
_OWN, _ENDS, _HALVES = 1, 2, 4


@kernel
def _flag_hanging(cells: Ints, links: Ints, flags: Ints) -> None:
    """Flag the vertices that hang on the sides of `cells`, and the edges on which theirs may hang."""
    stack = np.empty((512, 2), np.int32)
    for cell in range(len(cells)):
        for i in range(3):
            stack[0, 0], stack[0, 1], depth = cells[cell, i], cells[cell, (i + 1) % 3], 1
            while depth > 0:
                a, b = stack[depth - 1, 0], stack[depth - 1, 1]
                middle = find_midpoint(links, a, b)
                if middle < 0:
                    depth -= 1
                else:
                    flags[middle] |= _OWN
                    stack[depth - 1, 1], stack[depth, 0], stack[depth, 1] = middle, middle, b
                    depth += 1
            middle = cells[cell, i]
            a, b = links[middle, OLDER], links[middle, NEWER]
            while a >= 0 and not flags[middle] & _HALVES:
                flags[middle] |= _HALVES
                flags[a] |= _ENDS
                flags[b] |= _ENDS
                middle = b
                a, b = parent_edge(links, a, b)


@inline
def _holds_flagged(cells: Ints, cell: int, links: Ints, flags: Ints) -> bool:
    for i in range(3):
        a, b = cells[cell, i], cells[cell, (i + 1) % 3]
        if flags[a] & flags[b] & _ENDS:
            middle = find_midpoint(links, a, b)
            if middle >= 0 and flags[middle] & _HALVES:
                return True
    return False


@stack_kernel
def _scan(start: int, stop: int, cells: Ints, links: Ints, flags: Ints, found: Bools) -> None:
    last = cells.shape[1] - 1
    for cell in range(start, stop):
        seen = (
            flags[cells[cell, 0]]
            | flags[cells[cell, 1]]
            | flags[cells[cell, last - 1]]
            | flags[cells[cell, last]]
        )
        found[cell] = seen & _OWN != 0 or (seen & _ENDS != 0 and _holds_flagged(cells, cell, links, flags))


def _flag_twins(twins: Ints, flags: Ints) -> None:
    """Give all images of a vertex its flags."""
    fresh = np.flatnonzero(flags)
    while len(fresh):
        row, shift = np.nonzero(twins[fresh] >= 0)
        images, passed = twins[fresh[row], shift], flags[fresh[row]]
        fresh = np.unique(images[passed & ~flags[images] != 0])
        np.bitwise_or.at(flags, images, passed)


def touching(mesh: AdaptiveMesh, cells: Ints) -> Ints:
    """The other cells, ascending, that have a point in common with `cells`."""
    if len(cells) == len(mesh):
        return np.empty(0, np.int64)
    vertices = mesh.cells.take(cells, axis=0)
    flags = np.zeros(len(mesh.points), np.uint8)
    flags[vertices] = _OWN
    if mesh.hanging and mesh.dim == 2:
        _flag_hanging(vertices, mesh.links, flags)
    if mesh.periodic:
        _flag_twins(mesh.twins, flags)
    found = np.empty(len(mesh), bool)
    in_chunks(_scan, len(mesh), mesh.cells, mesh.links, flags, found, chunk=2**18)
    found[cells] = False
    return np.flatnonzero(found)


def with_vertex_layers(mesh: AdaptiveMesh, cells: Ints, layers: int) -> Ints:
    for _ in range(layers):
        cells = np.concatenate([cells, touching(mesh, cells)])
    return np.sort(cells)


def with_face_layers(mesh: AdaptiveMesh, cells: Ints, layers: int) -> Ints:
    for _ in range(layers):
        near = np.concatenate([cells, touching(mesh, cells)])
        pairs = match_sides(mesh, mesh.cells.take(near, axis=0), mesh.sides.take(near, axis=0)).cells
        inside = np.arange(len(near)) < len(cells)
        inside[pairs[(pairs[:, 1] >= 0) & (np.minimum(*pairs.T) < len(cells))]] = True
        cells = near[inside]
    return np.sort(cells)
