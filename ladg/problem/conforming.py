"""A stored flux as a velocity: with a continuous normal component, and with exactly the divergence claimed.

The stored flux jumps where local steps met, and its divergence carries the residual of the linear solver.
A flux is held as tau_a = |K| grad(lambda_a) . t for a = 1 to d, so that all maps are those of one cell.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from ladg.arrays import Bools, Floats, Ints
from ladg.expression import ordered
from ladg.expression.nodes import ZERO
from ladg.integrate import lagrange
from ladg.integrate.data import make_data, measures
from ladg.integrate.rules import gauss_rule
from ladg.mesh.labels import row_keys
from ladg.mesh.mesh import Mesh
from ladg.problem.cellwise import barycentric_slopes, degree_of, nodes
from ladg.problem.problem import Problem

_CLOSED = 1e-10  # a boundary face with this share of its cell's flux has none but for rounding
_SPREADING_STEPS = 300


def sourceless(problem: Problem, points: Floats, cells: Ints, regions: Ints) -> Bools:
    """The cells on which the equation says that div(A grad u) = 0."""
    found = np.ones(len(cells), bool)
    for term in (*problem.velocity, problem.reaction, problem.kinetics, problem.source):
        if term is ZERO:
            continue
        branches = term.piecewise or any(node.op in ("min", "max") for node in ordered([term]))
        if not branches or term.opaque or "u" in term.variables:
            return np.zeros(len(cells), bool)
        from ladg.integrate.enclose import first_enclosure

        lower, upper, _ = first_enclosure(make_data([term], points[cells], regions), 1)
        found &= (lower == 0) & (upper == 0)
    return found


class _Reference(NamedTuple):
    """Linear maps of tau, flattened from (nodes, d)."""

    traces: Floats  # (d + 1, face nodes, .): to |F| t . n on each side
    divergence: Floats  # (nodes of degree - 1, .): to |K| div t
    correction: Floats  # from the changes wanted in both to the least change of tau
    face_mean: Floats  # (face nodes,)
    cell_mean: Floats  # (nodes of degree - 1,)


def _mean(dim: int, degree: int) -> Floats:
    points, weights = gauss_rule(dim, degree + 1)
    return weights @ lagrange.basis(degree, points)


@cache
def _reference(dim: int, degree: int) -> _Reference:
    normals, on_face = dim * np.vstack([np.ones(dim), -np.eye(dim)]), nodes(dim - 1, degree)
    values = np.array(
        [lagrange.basis(degree, np.insert(on_face, side, 0, axis=1)) for side in range(dim + 1)]
    )
    traces = (values[..., None] * normals[:, None, None]).reshape(dim + 1, len(on_face), -1)
    divergence = lagrange.gradients(degree, nodes(dim, degree - 1)).reshape(-1, traces.shape[2])
    correction = np.linalg.pinv(np.vstack([*traces, divergence]), rcond=1e-10)
    return _Reference(traces, divergence, correction, _mean(dim - 1, degree), _mean(dim, degree - 1))


def divergence_of(corners: Floats, flux: Floats) -> Floats:
    """From values (cells, nodes, d) to those of the divergence (cells, nodes of a degree less, 1)."""
    dim = corners.shape[2]
    local = (flux @ barycentric_slopes(corners)[:, 1:].swapaxes(1, 2)).reshape(len(flux), -1)
    return (local @ _reference(dim, degree_of(flux, dim)).divergence.T)[..., None]


def _route(ends: Ints, capacities: Floats, loads: Floats) -> Floats:
    """Flows along links from ``ends[0]`` to ``ends[1]`` that take `loads` out of the cells.

    The last node is the ground. A potential spreads most of the load in proportion to the capacities, and
    the tree of the widest links carries exactly what is left.
    """
    from scipy import sparse
    from scipy.sparse import csgraph, linalg

    count, links = len(loads), np.arange(len(capacities))
    entries = np.repeat([1.0, -1.0], len(links)), (ends.ravel(), np.tile(links, 2))
    incidence = sparse.csr_array(entries, shape=(count + 1, len(links)))[:count]
    network = (incidence * capacities) @ incidence.T
    scaling = sparse.diags_array(1 / network.diagonal())
    potential = linalg.cg(
        network, loads, rtol=1e-4, atol=1e-13 * capacities.max(), maxiter=_SPREADING_STEPS, M=scaling
    )[0]
    flows = capacities * (incidence.T @ potential)

    widest = np.argsort(-capacities, kind="stable")
    ranks = np.unique(row_keys(np.sort(ends.T[widest], axis=1)), return_index=True)[
        1
    ]  # one of parallel links
    graph = sparse.csr_array((ranks + 1.0, ends[:, widest[ranks]].astype(np.int32)), shape=(count + 1,) * 2)
    tree = csgraph.minimum_spanning_tree(graph).tocoo()
    order, parents = csgraph.breadth_first_order(tree, count, directed=False)
    upward = np.empty(count, np.int64)  # each cell's link towards the ground
    upward[np.where(parents[tree.row] == tree.col, tree.row, tree.col)] = widest[tree.data.astype(int) - 1]
    cells, rest = order[1:], loads - incidence @ flows
    triangle = incidence[cells][:, upward[cells]]
    triangle.indices, triangle.indptr = triangle.indices.astype(np.int32), triangle.indptr.astype(np.int32)
    flows[upward[cells]] += linalg.spsolve_triangular(triangle, rest[cells], lower=False)
    return flows


def make_conforming(mesh: Mesh, flux: Floats, divergence: Floats) -> tuple[Floats, Floats]:
    """A flux (cells, nodes, d) near `flux` whose normal component is continuous, and its divergence.

    That is `divergence` (cells, nodes, 1) up to a constant on each cell, and 0 where that is 0. No flux
    crosses a boundary face that had none. The vertices of each cell must be in ascending order.
    """
    count, dim = len(mesh.cells), mesh.dim
    reference, corners = _reference(dim, degree_of(flux, dim)), mesh.points[mesh.cells]
    volumes = measures(corners)[:, None]
    tau = volumes * (flux @ barycentric_slopes(corners)[:, 1:].swapaxes(1, 2)).reshape(count, -1)
    given = tau @ np.vstack(list(reference.traces)).T
    traces, sources = given.reshape(count * (dim + 1), -1).copy(), volumes * divergence[..., 0]
    sizes = np.abs(given).max(axis=1)
    if not sizes.any():
        return flux, np.zeros_like(divergence)

    inner, rim = np.flatnonzero(mesh.sides < 0), np.flatnonzero(mesh.sides >= 0)
    vertices = np.stack([np.delete(mesh.cells, side, axis=1) for side in range(dim + 1)], axis=1)
    one, other = inner[np.argsort(row_keys(vertices.reshape(-1, dim)[inner]))].reshape(-1, 2).T
    traces[one] = (traces[one] - traces[other]) / 2
    traces[other] = -traces[one]
    closed = np.abs(traces[rim]).max(axis=1) <= _CLOSED * sizes[rim // (dim + 1)]
    traces[rim[closed]], rim = 0.0, rim[~closed]

    # Links: the inner faces, the open boundary faces, and the sources of each cell.
    starts = np.concatenate([one // (dim + 1), rim // (dim + 1), np.arange(count)])
    ends = np.stack([starts, np.concatenate([other // (dim + 1), np.full(len(rim) + count, count)])])
    floor = 1e-30 * sizes.max()
    across = np.minimum(sizes[one // (dim + 1)], sizes[other // (dim + 1)]) + floor
    outlets = np.abs(traces[rim]).min(axis=1), np.abs(sources @ reference.cell_mean)
    capacities = np.concatenate([across, outlets[0] + floor, outlets[1] + floor / 2])
    leaving = (traces @ reference.face_mean).reshape(count, -1).sum(axis=1)
    flows = _route(ends, capacities, sources @ reference.cell_mean - leaving)
    through, out, absorbed = np.split(flows[:, None], [len(one), len(one) + len(rim)])
    traces[one] += through
    traces[other] -= through
    traces[rim] += out
    sources -= absorbed * sources.any(axis=1, keepdims=True)

    wanted = np.hstack([traces.reshape(count, -1) - given, sources - tau @ reference.divergence.T])
    change = (wanted @ reference.correction.T / volumes).reshape(flux.shape)
    return flux + change @ (corners[:, 1:] - corners[:, :1]), (sources / volumes)[..., None]
