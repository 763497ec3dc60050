"""Better fluxes and potentials on the cells where the paper's are loose.

The theorem holds for any continuous s and any t whose normal component is continuous. So both may be changed
by whatever lowers their terms, as long as that continuity and each cell's balance stay as they are.
"""

from functools import cache
from itertools import combinations

import numpy as np

from ladg.arrays import Bools, Floats, Ints
from ladg.compiled import in_chunks
from ladg.dg.assembly import cell_blocks, diffusion_form
from ladg.dg.coefficients import times
from ladg.dg.fields import Cells
from ladg.dg.nodes import continuous_nodes
from ladg.dg.space import Space
from ladg.estimate.indicators import is_stretched
from ladg.estimate.setting import Approximation
from ladg.estimate.symbols import Symbols
from ladg.integrate import lagrange
from ladg.linalg import minimise

# The entries of the cells' matrices that are minimised together. In stretched cells a change reaches far.
GROUP, STRETCHED_GROUP = 4_000_000, 150_000_000
# The bound adds eta_DF and eta_RC, and (a + b)^2 <= (1 + 1/w) (a^2 + w b^2) is tight at b = a / w.
WEIGHT = 5.0


def _renumbered(numbers: Ints, free: Bools) -> tuple[Ints, int]:
    """The free ones counted from 0, and -1 for the others."""
    used, compact = np.unique(np.where(free, numbers, -1), return_inverse=True)
    return compact.reshape(numbers.shape) - (used[0] < 0), len(used) - (used[0] < 0)


def sharpen_potential(approximation: Approximation, loose: Ints) -> None:
    """Minimise |||u_h - s||| over the nodes that only the `loose` cells of the patch have."""
    form, k = (
        approximation.form,
        approximation.symbols(Cells(approximation.form.patch, approximation.form.space, loose)),
    )
    patch, values, (numbers, count) = form.patch, form.space.cell.values, form.nodes
    fixed, others = np.zeros(count, bool), np.ones(patch.near, bool)
    others[loose] = False
    fixed[numbers[others]] = True
    held = [g.faces for g in form.conditions.groups if g.rule.prescribes or g.rule.weight.constant != 0]
    faces = np.concatenate([patch.hanging_faces, *held])
    cells, sides = patch.faces.cells[faces].ravel(), patch.faces.sides[faces].ravel()
    near = (cells >= 0) & (cells < patch.near)
    fixed[numbers[cells[near, None], form.space.side_nodes[sides[near]]]] = True

    # A gap in the values costs the reaction's share of the norm, and upwind terms.
    mass = (
        k.stored("reaction") + (k.size("velocity").largest * k.stored("cutoff") / k.stored("diameter")) ** 2
    )
    matrices = cell_blocks(k, [*diffusion_form(k, k.diffusion), (mass[None], values, values)])
    unknowns, total = _renumbered(numbers[loose], ~fixed[numbers[loose]])
    change = minimise(matrices, np.einsum("kij,kj->ki", matrices, k.nodal_gap), unknowns, total)
    approximation.s[loose] += np.append(change, 0.0)[unknowns]
    approximation.fields.put(k.rows, potential=approximation.s[loose])


@cache
def _gram(space: Space) -> tuple[Floats, Floats]:
    """Products (d * d + p, moments^2) of the reference fields' components, and of their divergences' parts of
    each degree; and those divergences in the basis of `Space.by_degree`.
    """
    tables, (modes, by_degree) = space.cell, space.by_degree
    products = np.einsum(
        "aqi,bqj->abij", tables.fields * tables.weights[:, None], tables.fields, optimize=True
    )
    divergences = modes @ np.broadcast_to(tables.divergences, (len(tables.weights), space.moments))
    graded = divergences.T * by_degree[:, None] @ divergences
    return np.vstack([products.reshape(space.dim**2, -1), graded.reshape(len(graded), -1)]), divergences


def _flux_energy(k: Symbols) -> Floats:
    """The matrices of eta_DF^2 + WEIGHT eta_RC^2 in a change of t's moments; the vectors as last column."""
    space, weights, inverse = k.space, k.space.cell.weights, k.own(k.ranges.inverse_lower)
    (products, divergences), (modes, by_degree), stiff = (
        _gram(space),
        space.by_degree,
        WEIGHT * k.cutoffs[:-1],
    )
    metric = np.einsum(
        "axc,bxc->cab", k.piola, np.stack([times(inverse, edge[:, None])[:, 0] for edge in k.piola])
    )
    matrices = (
        np.column_stack([metric.reshape(len(k.rows), -1) * k.volume[:, None], (stiff / k.volume).T])
        @ products
    )
    mismatch = (
        np.einsum("abc,bqc->caq", k.piola, times(inverse, times(k.diffusion, k.grad_u) + k.t)) * weights
    )
    residual = k.residual + k.excess_over_s if k.form.convective else k.residual
    vectors = (by_degree.T @ stiff * (modes @ residual)).T @ divergences
    vectors -= k.volume[:, None] * (
        mismatch.reshape(len(k.rows), -1) @ space.cell.fields.reshape(-1, space.moments)
    )
    return np.concatenate([matrices.reshape(-1, space.moments, space.moments), vectors[..., None]], axis=2)


def _circulations(k: Symbols, open_faces: Bools, open_sides: Bools) -> tuple[Floats, Ints, int]:
    """Unit flows around ridges (vertices in 2D, edges in 3D): fluxes (cells, sides, ridges), and numbers."""
    patch, dim = k.patch, k.patch.dim
    ridges = list(combinations(range(dim + 1), dim - 1))
    lattice = [tuple(np.flatnonzero(index).tolist()) for index in lagrange.lattice(dim, dim - 1)]
    numbers, count = continuous_nodes(patch, patch.inner, dim - 1, ~open_faces)
    numbers = numbers[k.which].take([lattice.index(ridge) for ridge in ridges], axis=1)
    incidence = np.zeros((dim + 1, len(ridges)))
    for number, ridge in enumerate(ridges):
        low, high = sorted(set(range(dim + 1)) - set(ridge))
        incidence[[low, high], number] = (-1) ** (low + high) * np.array([-1, 1])
    vertices = patch.cells[k.which][:, ridges]
    signs = np.where(vertices[..., -1] < vertices[..., 0], -1, 1) * np.sign(np.linalg.det(k.piola.T))[:, None]
    fixed = np.zeros(count, bool)
    fixed[numbers[~open_sides @ (incidence != 0)]] = True
    return incidence * signs[:, None], *_renumbered(numbers, ~fixed[numbers])


def sharpen_flux(approximation: Approximation, loose: Ints) -> None:
    """Minimise the flux and residual terms of the `loose` cells over changes of t that keep every balance.

    These are the moments inside the cells, those of zero mean on the faces between them, and circulations.
    """
    form, fields = approximation.form, approximation.fields
    patch, space, pairs = form.patch, form.space, form.patch.faces
    k, modes, sides = approximation.symbols(Cells(patch, space, loose)), space.modes_per_side, patch.dim + 1
    place = np.full(len(patch.cells) + 1, -1)
    place[loose] = np.arange(len(loose))
    owners = place[pairs.cells]
    inner = (owners[:, 1] >= 0) & (pairs.fraction == 1) & (patch.face_labels < 0)
    open_faces = (owners[:, 0] >= 0) & form.conditions.tied & (inner | (pairs.cells[:, 1] < 0))
    faces, which = np.nonzero(open_faces[:, None] & (owners >= 0))
    at_side = owners[faces, which], pairs.sides[faces, which]
    number, embedding, sign = (
        np.full((len(loose), sides), -1),
        np.zeros((len(loose), sides), int),
        np.zeros((len(loose), sides)),
    )
    number[at_side], embedding[at_side], sign[at_side] = (
        np.cumsum(open_faces)[faces] - 1,
        pairs.embedding[faces, which],
        1 - 2 * which,
    )

    # The unknowns on a cell's boundary: the moments of its sides in their faces' own modes, then its ridges.
    flows, ridges, count = _circulations(k, open_faces, number >= 0)
    turn = form.skeleton.tables.modes.swapaxes(1, 2) * space.face_weights @ space.modes(space.face_points)
    to_moments = np.zeros((len(loose), sides, modes, sides * (modes - 1) + ridges.shape[1]))
    for side in range(sides):
        higher = slice(side * (modes - 1), (side + 1) * (modes - 1))
        to_moments[:, side, 1:, higher] = sign[:, side, None, None] * turn[embedding[:, side], 1:, 1:]
    to_moments[:, :, 0, sides * (modes - 1) :] = flows
    to_moments = to_moments.reshape(len(loose), sides * modes, -1)
    on_faces = np.where(
        number[..., None] < 0, -1, count + number[..., None] * (modes - 1) + np.arange(modes - 1)
    )
    unknowns = np.hstack([on_faces.reshape(len(loose), -1), ridges])

    # The moments inside a cell follow from those on its sides.
    def condense(start: int, stop: int) -> tuple[Floats, Floats, Floats]:
        system = _flux_energy(approximation.symbols(Cells(patch, space, loose[start:stop])))
        outer, basis = sides * modes, to_moments[start:stop]
        solved = np.linalg.solve(
            system[:, outer:, outer:-1], np.delete(system[:, outer:], slice(outer, -1), axis=2)
        )
        reduced = (
            np.delete(system[:, :outer], slice(outer, -1), axis=2) - system[:, :outer, outer:-1] @ solved
        )
        reduced = basis.swapaxes(1, 2) @ reduced
        return solved, reduced[..., :-1] @ basis, reduced[..., -1]

    parts = in_chunks(condense, len(loose), chunk=max(16, 2**19 // space.moments**2))
    solved, matrices, vectors = (np.concatenate(part) for part in zip(*parts, strict=True))
    best = minimise(matrices, vectors, unknowns, count + open_faces.sum() * (modes - 1))
    on_sides = to_moments @ np.append(best, 0.0)[unknowns][..., None]
    change = np.concatenate([on_sides, solved[..., -1:] - solved[..., :-1] @ on_sides], axis=1)[..., 0]
    fields.put(k.rows, diffusive_flux=k.stored("diffusive_flux") + change)


def _lower_others(approximation: Approximation, loose: Bools) -> None:
    """Outside the `loose` cells the paper's RTN_(l-1) is the better start. Sides with data keep theirs."""
    form, fields = approximation.form, approximation.fields
    patch, space, pairs = form.patch, form.space, form.patch.faces
    rows, lower = patch.index[: patch.inner], np.dot(*space.lowering)
    lowered = (
        ~(loose[pairs.cells[:, 0]] & loose[pairs.cells[:, 1]])
        & form.conditions.tied
        & (patch.face_labels >= -1)
    )
    faces, which = np.nonzero(lowered[:, None] & (pairs.cells >= 0))
    sides = np.zeros((len(patch.cells), patch.dim + 1), bool)
    sides[pairs.cells[faces, which], pairs.sides[faces, which]] = True
    chosen = ~loose[: patch.inner, None].repeat(space.moments, axis=1)
    chosen[:, : (patch.dim + 1) * space.modes_per_side] = sides[: patch.inner].repeat(
        space.modes_per_side, axis=1
    )
    t, q = fields.take("diffusive_flux", rows), fields.take("convective_flux", rows)
    fields.put(rows, diffusive_flux=np.where(chosen, t @ lower, t))
    if form.convective:
        fields.put(rows, convective_flux=np.where(loose[: patch.inner, None], q, q @ lower))


def sharpen(approximation: Approximation) -> None:
    """On all cells of the local domain, or on the stretched ones and those that touch them."""
    form, fields = approximation.form, approximation.fields
    patch, rows = form.patch, form.patch.index[: form.patch.inner]
    fields.put(rows, plain_flux=fields.take("diffusive_flux", rows) @ form.space.lowering[0])
    loose = np.ones(len(patch.cells) + 1, bool)  # the last entry stands for what lies beyond the boundary
    stretched = np.concatenate(form.each_range(lambda k: is_stretched(approximation.symbols(k)), patch.inner))
    if approximation.sharpening == "stretched":
        touched = np.zeros(len(patch.mesh.points), bool)
        touched[patch.cells[: patch.inner][stretched]] = True
        loose[: patch.inner] = touched[patch.cells[: patch.inner]].any(axis=1)
        if form.problem.chart is None and form.method.flux_degree is None and not loose.all():
            _lower_others(approximation, loose)

    # Groups of neighbours bound the memory, and the time for each cell.
    cells = np.flatnonzero(loose[: patch.inner])
    size = max(3000, (STRETCHED_GROUP if stretched.any() else GROUP) // form.space.moments**2)
    for improve in (sharpen_potential, sharpen_flux) if len(cells) else ():
        for group in np.array_split(cells, -(-len(cells) // size)):
            improve(approximation, group)
