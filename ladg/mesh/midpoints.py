"""The ancestry of vertices: which edge a vertex halves, and which vertex halves an edge.

``links`` has a row per vertex: the two ends of the edge that it halves (OLDER < NEWER; -1 in the
starting mesh), then the head and the next entry of the list of midpoints that share a NEWER end.
Directional refinement may move a midpoint along its edge, to a multiple of 1 / NOTCHES.
"""

from typing import NamedTuple

from ladg.arrays import Floats, Ints
from ladg.compiled import inline

OLDER, NEWER, HEAD, NEXT = range(4)
NOTCHES = 8


class Vertices(NamedTuple):
    """The arrays of AdaptiveMesh that refinement adds vertices to."""

    points: Floats
    links: Ints
    twins: Ints
    shifts: Ints


@inline
def find_midpoint(links: Ints, a: int, b: int) -> int:
    """The vertex that halves the edge (a, b), or -1."""
    vertex = links[max(a, b), HEAD]
    while vertex >= 0 and links[vertex, OLDER] != min(a, b):
        vertex = links[vertex, NEXT]
    return vertex


@inline
def add_midpoint(points: Floats, links: Ints, count: int, a: int, b: int) -> tuple[int, int]:
    """The midpoint of (a, b), made vertex `count` if it is new, and the new number of vertices."""
    vertex = find_midpoint(links, a, b)
    if vertex >= 0:
        return vertex, count
    for axis in range(points.shape[1]):
        points[count, axis] = 0.5 * (points[a, axis] + points[b, axis])
    links[count, OLDER] = min(a, b)
    links[count, NEWER] = max(a, b)
    links[count, HEAD] = -1
    links[count, NEXT] = links[max(a, b), HEAD]
    links[max(a, b), HEAD] = count
    return count, count + 1


@inline
def shift_of(shifts: Ints, label: int) -> int:
    """The periodic shift of a side with this label, or -1."""
    return shifts[label] if 0 <= label < len(shifts) else -1


@inline
def add_twin(vertices: Vertices, count: int, middle: int, shift: int) -> int:
    """Give the midpoint of an edge on a periodic side its image. Returns the new number of vertices."""
    links, twins = vertices.links, vertices.twins
    a, b = twins[links[middle, OLDER], shift], twins[links[middle, NEWER], shift]
    image, count = add_midpoint(vertices.points, links, count, a, b)
    twins[middle, shift], twins[image, shift ^ 1] = image, middle
    return count


@inline
def parent_edge(links: Ints, a: int, b: int) -> tuple[int, int]:
    """The edge of which (a, b) is one half, or (-1, -1)."""
    older, newer = links[max(a, b), OLDER], links[max(a, b), NEWER]
    if older == min(a, b) or newer == min(a, b):
        return older, newer
    return -1, -1
