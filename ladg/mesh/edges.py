"""Edges as sortable keys, and the edges that periodic faces make one."""

from functools import cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ladg.arrays import Ints
from ladg.compiled import inline
from ladg.mesh.adaptive import AdaptiveMesh
from ladg.mesh.faces import side_vertices


class GluedEdges(NamedTuple):
    keys: Ints  # the edges on periodic faces, ascending
    leaders: Ints  # for each, the lowest key among its images


@cache
def local_edges(dim: int) -> Ints:
    """The local vertices (edges, 2) of a simplex's edges."""
    return np.array(list(combinations(range(dim + 1), 2)), np.int64).reshape(-1, 2)


@cache
def spanning_edges(dim: int) -> Ints:
    """(trees, d) the sets of local edges that span a simplex."""
    edges = local_edges(dim)
    sets = np.array(list(combinations(range(len(edges)), dim)))
    return sets[[len(np.unique(edges[chosen])) == dim + 1 for chosen in sets]]


def edge_keys(simplices: Ints) -> Ints:
    """(n, edges) for vertices (n, k): an edge's lower vertex in the high 32 bits, and its higher one."""
    first, second = (simplices[:, ends].astype(np.int64) for ends in local_edges(simplices.shape[1] - 1).T)
    return np.minimum(first, second) << 32 | np.maximum(first, second)


def edge_ends(keys: Ints) -> Ints:
    """The vertices (..., 2) of edges."""
    return np.stack([keys >> 32, keys & 0xFFFFFFFF], axis=-1)


def glued_edges(mesh: AdaptiveMesh) -> GluedEdges:
    if not mesh.periodic:
        return GluedEdges(np.empty(0, np.int64), np.empty(0, np.int64))
    cell, side = np.nonzero(mesh.sides >= 0)
    glued = mesh.shifts[mesh.sides[cell, side]] >= 0
    cell, side = cell[glued], side[glued]
    faces = mesh.cells[cell[:, None], side_vertices(mesh.dim)[side]]
    keys, own = np.unique(edge_keys(faces).ravel(), return_inverse=True)
    image = np.searchsorted(keys, edge_keys(mesh.across(faces, mesh.sides[cell, side])).ravel())
    leaders = keys.copy()
    while (leaders[own] != leaders[image]).any():
        np.minimum.at(leaders, own, leaders[image])
    return GluedEdges(keys, leaders)


@inline
def leading_key(glued: GluedEdges, a: int, b: int) -> int:
    """The key that the edge (a, b) shares with its periodic images."""
    key = np.int64(min(a, b)) << 32 | np.int64(max(a, b))
    low, high = 0, len(glued.keys)
    while low < high:
        middle = (low + high) >> 1
        if glued.keys[middle] == key:
            return glued.leaders[middle]
        low, high = (middle + 1, high) if glued.keys[middle] < key else (low, middle)
    return int(key)


def with_images(glued: GluedEdges, keys: Ints) -> tuple[Ints, Ints]:
    """The distinct `keys` in their order, each with its periodic images, and the entry that each follows."""
    if len(glued.keys) == 0:
        first = np.sort(np.unique(keys, return_index=True)[1])
        return keys[first], first
    at = np.searchsorted(glued.keys, keys).clip(max=len(glued.keys) - 1)
    leaders, rank = np.unique(np.where(glued.keys[at] == keys, glued.leaders[at], keys), return_index=True)
    follows = np.isin(glued.leaders, leaders) & (glued.keys != glued.leaders)
    rank = np.concatenate([rank, rank[np.searchsorted(leaders, glued.leaders[follows])]])
    order = np.argsort(rank, kind="stable")
    return np.concatenate([leaders, glued.keys[follows]])[order], rank[order]
