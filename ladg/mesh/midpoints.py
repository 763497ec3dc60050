"""The ancestry of vertices: which edge a vertex halves, and which vertex halves an edge.

``links`` has a row per vertex: the two ends of the edge that it halves (OLDER < NEWER; -1 in the
starting mesh), then the head and the next entry of the list of midpoints that share a NEWER end.
"""

from ladg.arrays import Floats, Ints
from ladg.compiled import inline

OLDER, NEWER, HEAD, NEXT = range(4)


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
def parent_edge(links: Ints, a: int, b: int) -> tuple[int, int]:
    """The edge of which (a, b) is one half, or (-1, -1)."""
    older, newer = links[max(a, b), OLDER], links[max(a, b), NEWER]
    if older == min(a, b) or newer == min(a, b):
        return older, newer
    return -1, -1
