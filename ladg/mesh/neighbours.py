"""Layers of cells around a set of cells."""

import numpy as np

from ladg.arrays import Bools, Ints
from ladg.compiled import in_chunks, inline, kernel, stack_kernel
from ladg.mesh.adaptive import AdaptiveMesh
from ladg.mesh.faces import match_sides
from ladg.mesh.midpoints import NEWER, OLDER, find_midpoint, parent_edge

# A vertex belongs to the set, ends an edge with such a vertex inside, or halves such an edge.
_OWN, _ENDS, _HALVES = 1, 2, 4
_BLOCK = 64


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
def _keep_touching(near: Ints, cells: Ints, links: Ints, flags: Ints, kept: Bools) -> None:
    for k in range(len(near)):
        seen = flags[cells[near[k], 0]] | flags[cells[near[k], 1]] | flags[cells[near[k], 2]]
        kept[k] = seen & _OWN != 0 or _holds_flagged(cells, near[k], links, flags)


@stack_kernel
def _scan(start: int, stop: int, vertices: Ints, corners: int, flags: Ints, found: Bools) -> None:
    """`vertices` is flat and unsigned, and most blocks hold no flag, so the first loop is all that runs."""
    for first in range(start, stop, _BLOCK):
        last = min(first + _BLOCK, stop)
        block, seen = vertices[first * corners : last * corners], 0
        for k in range(len(block)):
            seen |= flags[block[k]]
        for cell in range(first, last if seen else first):
            seen = 0
            for k in range(corners):
                seen |= flags[vertices[cell * corners + k]]
            found[cell] = seen != 0


def cells_at(cells: Ints, flags: Ints) -> Ints:
    """The rows of `cells`, ascending, that have a vertex with a flag; `flags` is (points,) uint8."""
    found = np.zeros(len(cells), bool)
    vertices = np.ascontiguousarray(cells, np.int32).reshape(-1).view(np.uint32)
    in_chunks(_scan, len(cells), vertices, cells.shape[1], flags, found, chunk=2**18)
    return np.flatnonzero(found)


def cells_with(mesh: AdaptiveMesh, vertices: Ints) -> Ints:
    """The cells, ascending, that have one of these very vertices."""
    if len(vertices) == 0:
        return np.empty(0, np.int64)
    flags = np.zeros(len(mesh.points), np.uint8)
    flags[vertices] = 1
    return cells_at(mesh.cells, flags)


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
    hanging = mesh.hanging and mesh.dim == 2
    if hanging:
        _flag_hanging(vertices, mesh.links, flags)
    if mesh.periodic:
        _flag_twins(mesh.twins, flags)
    near = cells_at(mesh.cells, flags)
    if hanging:
        kept = np.empty(len(near), bool)
        _keep_touching(near, mesh.cells, mesh.links, flags, kept)
        near = near[kept]
    given = np.zeros(len(mesh), bool)
    given[cells] = True
    return near[~given[near]]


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
