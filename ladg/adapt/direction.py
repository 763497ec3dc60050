"""Directional refinement: which edges to split, and where. See docs/refinement.md.

A marked cell splits its longest edges, as measured by the variation of the solution. Across a layer
those are the edges that cross it, so cells stretch along the layer.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import factorial
from typing import NamedTuple

import numpy as np

from ladg.adapt.variation import Variation
from ladg.arrays import Bools, Floats, Ints
from ladg.mesh.adaptive import AdaptiveMesh, Refinement
from ladg.mesh.cutting import Workpiece
from ladg.mesh.edges import edge_ends, edge_keys, glued_edges, local_edges, spanning_edges, with_images
from ladg.mesh.metrics import measure_cells, stretches
from ladg.mesh.neighbours import cells_with
from ladg.mesh.splitting import split_edges

LONG, LONGEST = 0.75, 0.95  # an edge is split if it has this share of the cell's longest; or this, if gently
OBTUSE = 0.25  # a cell has a large angle if its sine is below this
LONG_IF_OBTUSE = 0.4  # the share from which the edge opposite to such an angle is split
# `auto` sees no direction where the variation differs by less than this factor. Tetrahedra degenerate sooner.
ISOTROPIC = {1: 2.0, 2: 2.0, 3: 4.0}
WELL_SHAPED = 3.0  # diameter over least height, per dimension, up to which a cell's shape is protected
MOST_STRETCHED = 1e6
FINEST = 1e-11  # a height below this share of the coordinates is not thinned any further
QUARTER, EIGHTH = 3.0, 12.0  # the steepness from which an edge is cut that near to its steep end
LEVEL = 0.25  # ends are level if they differ by less than this share of the way across the layer
REACH = 16.0  # an edge at a marked cell is cut if it is this much longer than the cell
SINGULAR = 1.5  # the steepness from which a vertex may be a point singularity
ISOLATED = 0.25  # it is one if the solution bends at most this much less at all neighbouring vertices
HALVINGS = 3  # of the cells at a point singularity in one step; twice as many at a strong one


class Wishes(NamedTuple):
    """What cells would do with their edges; all are (cells, edges)."""

    keys: Ints
    lengths: Floats  # in the cell's metric
    places: Floats  # where to cut, as a share from the lower vertex
    chosen: Bools  # the edges to split if the cell is marked
    guarded: Bools  # the edges to split if any other is


class Cuts(NamedTuple):
    keys: Ints
    places: Floats


def refine_directional(
    mesh: AdaptiveMesh,
    marked: Ints,
    u: Floats | Sequence[Floats],
    degree: int,
    auto: bool,
    levels: Ints | None = None,
    potential: Floats | Sequence[Floats] | None = None,
    gently: bool = False,
) -> Refinement:
    """Refine the cells `marked` of a conforming mesh across the directions in which `u` varies.

    `u` is nodal values (cells, nodes) of this `degree`, or a list of such fields. `potential` has their
    continuous counterparts, which hold the Dirichlet data and so show layers that `u` ignores.
    With `auto`, cells keep their shape where the variation has no direction, and are halved several
    times towards a point singularity. `levels` (marked,) asks for as many rounds of refinement in each
    marked cell; in a cell at a singularity, only the children there take part. For rounds that no solve
    follows, `gently` halves a singularity once, and splits only the longest edges of a tetrahedron.
    """
    variation = Variation(mesh, _listed(u), _listed(u if potential is None else potential), degree, marked)
    singular, depths = (
        _point_singularities(variation, marked) if auto and not gently else np.empty((2, 0), int)
    )
    long = LONGEST if gently and mesh.dim == 3 else LONG
    levels = np.ones(len(marked), int) if levels is None else np.array(levels)
    cell, corner = np.nonzero(_among(mesh.cells[marked], singular))
    np.maximum.at(depths, np.searchsorted(singular, mesh.cells[marked[cell], corner]), levels[cell])
    levels[cell] = 1

    work = Workpiece(mesh, 2 ** (mesh.dim + 1) * len(marked))
    due = marked
    for level in range(1, max(levels.max(initial=0), depths.max(initial=0)) + 1):
        if level > 1:
            due = work.descendants(marked[levels >= level])
            due = np.union1d(due, cells_with(work.mesh(), singular[depths >= level]))
        cuts = _Round(work, variation, auto, singular, long, graded=level == 1).cuts(due)
        # Longest first: the other order leaves larger angles, and takes up to four times the cells.
        ends = work.vertices.points[edge_ends(cuts.keys)]
        order = np.argsort(-np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1), kind="stable")
        split_edges(work, cuts.keys[order], cuts.places[order])
    return work.refinement()


def _listed(fields: Floats | Sequence[Floats]) -> list[Floats]:
    return [fields] if isinstance(fields, np.ndarray) else list(fields)


def _point_singularities(variation: Variation, marked: Ints) -> tuple[Ints, Ints]:
    """The steep vertices of marked cells that have no like neighbour, and how often to halve there."""
    mesh = variation.mesh
    edges = local_edges(mesh.dim)
    suspects = np.unique(
        mesh.cells[marked][:, edges][variation.bends(marked, variation.values(marked)).steepness > SINGULAR]
    )
    if len(suspects) == 0:
        return suspects, suspects
    around = cells_with(mesh, suspects)
    bends = variation.bends(around, variation.values(around))
    vertices, ends = np.unique(mesh.cells[around][:, edges], return_inverse=True)
    ends = ends.reshape(bends.size.shape)

    def largest(values: Floats) -> Floats:
        by_vertex = np.zeros(len(vertices))
        np.maximum.at(by_vertex, ends, values)
        return by_vertex

    rival = largest(largest(bends.size)[ends[..., ::-1]])
    isolated = rival < ISOLATED * largest(bends.size * (bends.steepness > SINGULAR))
    isolated &= np.isin(vertices, suspects)
    return vertices[isolated], np.where(
        largest(bends.steepness)[isolated] > 4 * SINGULAR, 2 * HALVINGS, HALVINGS
    )


@dataclass
class _Round:
    """One choice of edges. A cell made in an earlier round has the metric of the cell that it came from."""

    work: Workpiece
    variation: Variation
    auto: bool
    singular: Ints
    long: float  # the share of a cell's longest edge from which an edge is split
    graded: bool  # cuts may lie off the middle

    def cuts(self, due: Ints) -> Cuts:
        """The edges that the cells `due` choose, and those that the cells around them add.

        A well-shaped cell without a direction adds its longest edge, as in Rivara's refinement. A cut
        off the middle runs on along the layer while that is as strong, so that it leaves one sheet of cells.
        """
        mesh, own = self.work.mesh(), self._wishes(due)
        glued = glued_edges(mesh)
        strong = own.lengths[own.chosen & (own.places != 0.5)].min(initial=np.inf)
        found = fresh = _distinct(
            Cuts(own.keys[own.chosen], own.places[own.chosen]), *[_reaching(mesh, due)] * self.graded
        )
        while len(fresh.keys):
            keys = with_images(glued, fresh.keys)[0]
            near = cells_with(mesh, edge_ends(keys)[:, 0])
            their = self._wishes(near[_among(edge_keys(mesh.cells[near]), np.sort(keys)).any(axis=1)])
            added = their.guarded | their.chosen & (their.places != 0.5) & (their.lengths >= strong)
            added[added] = ~_among(their.keys[added], np.sort(found.keys))
            fresh = _distinct(Cuts(their.keys[added], their.places[added]))
            found = Cuts(*(np.concatenate(pair) for pair in zip(found, fresh, strict=True)))
        return found

    def _wishes(self, cells: Ints) -> Wishes:
        mesh, origins = self.work.mesh(), self.work.origins(cells)
        vertices = mesh.cells[cells]
        corners, geometry = mesh.points[vertices], measure_cells(mesh.points, vertices)
        height = geometry.diameter / stretches(geometry)
        at_singularity = _among(self.variation.mesh.cells[origins], self.singular).any(axis=1)

        values = self.variation.values(origins)
        top, lower = self.variation.metrics(origins, values)
        isotropic = at_singularity | (height < FINEST * np.abs(corners[:, 0]).max(axis=1))
        if self.auto:  # one order alone may have a direction by chance; across a layer both have the same
            weakest, strongest = np.linalg.eigvalsh(_unit(top) + _unit(lower))[:, [0, -1]].T
            isotropic |= strongest <= ISOTROPIC[mesh.dim] ** 2 * weakest
        metric = np.where(isotropic[:, None, None], 0, _unit(top)) + np.eye(mesh.dim) / MOST_STRETCHED**2

        first, second = local_edges(mesh.dim).T
        edges = corners[:, second] - corners[:, first]
        lengths = np.sqrt(np.einsum("cea,cea->ce", edges @ metric, edges))
        share = lengths / lengths.max(axis=1, keepdims=True)
        plain = np.linalg.norm(edges, axis=2)
        longest = plain == plain.max(axis=1, keepdims=True)
        chosen = share >= np.where(at_singularity, 0.5, self.long)[:, None]
        chosen |= (
            longest & (share >= LONG_IF_OBTUSE) & (_sines(plain, geometry.volume, mesh.dim) < OBTUSE)[:, None]
        )
        lengths *= np.sqrt(np.einsum("caa->c", top))[:, None]
        protected = isotropic & (geometry.diameter < WELL_SHAPED * mesh.dim * height)

        places = np.full(lengths.shape, 0.5)
        if self.graded and not isotropic.all():
            steepness = self.variation.bends(origins, values).steepness * ~isotropic[:, None, None]
            steepness = _across_layer(
                steepness * chosen[..., None], corners, metric, self.variation.wall_ends(origins)
            )
            steepest = steepness.max(axis=2)
            places = np.select([steepest > EIGHTH, steepest > QUARTER], [0.125, 0.25], 0.5)
            steep_at_lower = (steepness.argmax(axis=2) == 0) == (vertices[:, first] < vertices[:, second])
            places = np.where(steep_at_lower, places, 1 - places)
        return Wishes(edge_keys(vertices), lengths, places, chosen, protected[:, None] & longest)


def _among(values: Ints, ascending: Ints) -> Bools:
    return np.searchsorted(ascending, values, "right") > np.searchsorted(ascending, values)


def _unit(metric: Floats) -> Floats:
    return metric / (np.einsum("caa->c", metric)[:, None, None] + 1e-300)


def _across_layer(steepness: Floats, corners: Floats, metric: Floats, at_wall: Bools) -> Floats:
    """Give a cell's greatest steepness (cells, edges, 2) to all its edges that start level with that end.

    Ripples hide the steep end of some edges, and one cut in the middle would leave a thick cell there.
    """
    cells, edges = np.arange(len(corners)), local_edges(corners.shape[2])
    edge, end = np.divmod(steepness.reshape(len(cells), -1).argmax(axis=1), 2)
    offsets = corners - corners[cells, edges[edge, end], None]
    away = offsets[cells, edges[edge, 1 - end]]
    level = np.einsum("cva,cab,cb->cv", offsets, metric, away)
    level = (level / level[cells, edges[edge, 1 - end], None])[:, edges]
    alike = (np.abs(level) < LEVEL) & (level[..., ::-1] > 0.5)
    alike |= at_wall & at_wall[cells, edge, end, None, None]
    return np.where(alike, steepness[cells, edge, end, None, None], steepness)


def _sines(lengths: Floats, volume: Floats, dim: int) -> Floats:
    """The largest determinant of d unit edges; in a triangle, the sine of the largest angle."""
    return factorial(dim) * volume / lengths[:, spanning_edges(dim)].prod(axis=2).min(axis=1)


def _reaching(mesh: AdaptiveMesh, marked: Ints) -> Cuts:
    """Edges that end at a marked cell and are far longer than it, to be cut near that end.

    Thin cells tie the flux along their long sides to one polynomial. So such an edge keeps a small
    feature at its end from being resolved, though its own cells show little error.
    """
    size = np.full(len(mesh.points), np.inf)
    np.minimum.at(size, mesh.cells[marked], measure_cells(mesh.points, mesh.cells[marked]).diameter[:, None])
    keys = edge_keys(mesh.cells[cells_with(mesh, mesh.cells[marked])]).ravel()
    lower, higher = edge_ends(keys).T
    far = np.linalg.norm(mesh.points[higher] - mesh.points[lower], axis=1) > REACH * np.minimum(
        size[lower], size[higher]
    )
    return Cuts(keys[far], np.where(size[lower] <= size[higher], 0.125, 0.875)[far])


def _distinct(*wishes: Cuts) -> Cuts:
    """Of the wishes for one edge, that furthest from the middle wins."""
    keys, places = (np.concatenate(column) for column in zip(*wishes, strict=True))
    order = np.argsort(-np.abs(places - 0.5), kind="stable")
    keys, first = np.unique(keys[order], return_index=True)
    return Cuts(keys, places[order[first]])
