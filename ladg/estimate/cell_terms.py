"""The indicators that depend on one cell alone (paper, section 3.1)."""

import numpy as np

from ladg.arrays import Floats
from ladg.compiled import in_chunks
from ladg.dg.form import Form
from ladg.estimate import state as at
from ladg.estimate.fluxes import reconstruct_fluxes
from ladg.estimate.norms import Fields, Norms, cell_norms
from ladg.estimate.ranges import Ranges
from ladg.estimate.state import State

ROUNDING = 4 * np.finfo(float).eps


def update_cell_terms(form: Form, ranges: Ranges, state: State, u: Floats, s: Floats, weakest: float) -> None:
    """Reconstruct the fluxes and set `cell_terms` on the local domain.

    A reaction below `weakest` counts as none.
    """
    patch, space, skeleton = form.patch, form.space, form.skeleton
    fields = Fields(
        patch.mesh.points, patch.cells, patch.index, u, s, form.source, state.flux, state.constants
    )

    def update(start: int, stop: int) -> None:
        in_cells, in_faces = (
            form.coefficients.in_cells(start, stop, u),
            form.coefficients.in_faces(start, stop, u),
        )
        reconstruct_fluxes(start, stop, skeleton, space.cell, in_cells, in_faces, u, patch.index, state.flux)
        table = np.empty((len(Norms._fields), stop - start))
        cell_norms(start, stop, skeleton, space.cell, in_cells, ranges.inverse_lower, fields, table)
        cells = _Cells(form, ranges, state, slice(start, stop), Norms(*table))
        cells.set_indicators(weakest)
        if form.variable:
            cells.add_coefficient_errors(state, u, s)
        cells.add_dirichlet_lifting()
        state.cell_terms[patch.index[start:stop]] = cells.terms.T

    in_chunks(update, patch.inner, chunk=form.chunk)


class _Cells:
    """The terms (columns, cells) of a range of cells."""

    def __init__(self, form: Form, ranges: Ranges, state: State, cells: slice, norms: Norms) -> None:
        self.form, self.ranges, self.cells, self.norms = form, ranges, cells, norms
        rows = form.patch.index[cells]
        self.constants, self.data = state.constants.take(rows, axis=0).T, state.data.take(rows, axis=0).T
        self.terms = np.zeros((state.cell_terms.shape[1], len(rows)))

    def own(self, array: Floats) -> Floats:
        return array if len(array) == 1 else array[self.cells]

    def length(self, array: Floats) -> Floats:
        return np.linalg.norm(self.own(array), axis=1)

    def set_indicators(self, weakest: float) -> None:
        terms, norms, constants, ranges = self.terms, self.norms, self.constants, self.ranges
        cutoff, reaction = constants[at.CUTOFF], constants[at.REACTION]
        oscillation = self.data[at.OSCILLATION]
        # With constant coefficients the rest of the residual is orthogonal to the oscillation.
        polynomial = all(e.cellwise for e in self.form.coefficients.transport)
        for column, norm in (at.R, norms.residual), (at.RC, norms.joint), (at.RC_AUG, norms.joint_aug):
            terms[column] = cutoff * (np.sqrt(norm**2 + oscillation**2) if polynomial else norm + oscillation)
        terms[at.C1], terms[at.C1_AUG] = cutoff * norms.convection, cutoff * norms.convection_aug
        terms[at.DF] = np.minimum(norms.flux, norms.flux_by_parts)
        # An allowance for the rounding of u, so that a solution that is exact has a bound above its error.
        stiffness = self.own(ranges.diffusion_max) / constants[at.DIAMETER] ** 2 + reaction
        rounding = ROUNDING * self.form.space.nodes * norms.height * np.sqrt(constants[at.VOLUME] * stiffness)
        terms[at.NC] = norms.energy + rounding
        terms[at.ALGEBRAIC_MEAN] = norms.imbalance
        terms[at.QUADRATURE] = cutoff * self.data[at.SOURCE_ERROR]
        terms[at.QUADRATURE_MEAN] = self.data[at.SOURCE_MEAN_ERROR]
        if self.form.problem.divergence.constant != 0:
            compression = norms.compression / 2 + self.length(ranges.divergence.rough) * norms.gap
            reacts = reaction >= weakest
            terms[at.C2] = reacts * compression / np.sqrt(np.maximum(reaction, weakest))
            terms[at.C2_FREE] = ~reacts * compression

    def add_coefficient_errors(self, state: State, u: Floats, s: Floats) -> None:
        """What quadrature can miss of coefficients that are no polynomials (docs/bound.md, lemma 4)."""
        terms, norms, ranges, space = self.terms, self.norms, self.ranges, self.form.space
        volume, least = self.constants[at.VOLUME], self.constants[at.DIFFUSION]
        height = np.maximum(*(abs(v[self.cells] @ space.bernstein.T).max(axis=1) for v in (u, s)))
        rough = self.length(ranges.reaction.rough) + 2 * self.length(ranges.divergence.rough)
        fine = self.length(ranges.reaction.fine) + 2 * self.length(ranges.divergence.fine)
        diffusion = self.length(ranges.diffusion.rough)
        terms[at.NC] = np.sqrt(
            terms[at.NC] ** 2 + 2 * (diffusion * norms.gap_gradient**2 + rough * norms.gap**2)
        )
        apart = np.sqrt(self.own(ranges.diffusion_max)) * norms.gradient + norms.field / np.sqrt(least)
        terms[at.DF] = np.minimum(terms[at.DF] + 2 * diffusion * norms.gradient / np.sqrt(least), apart)
        transport = self.length(ranges.velocity.rough) * (norms.gradient + norms.gap_gradient)
        terms[at.QUADRATURE] += 2 * self.constants[at.CUTOFF] * (rough * height * np.sqrt(volume) + transport)
        terms[at.QUADRATURE_MEAN] += 2 * height * fine * volume
        rows = self.form.patch.index[self.cells]
        state.constants[rows, at.HEIGHT] = height
        state.constants[rows, at.VELOCITY_ERROR] = self.length(ranges.velocity.fine)

    def add_dirichlet_lifting(self) -> None:
        """The terms of z, which makes up what the potential lacks of the Dirichlet data."""
        gradient, value = self.data[at.LIFT_GRADIENT], self.data[at.LIFT_VALUE]
        if not gradient.any():
            return
        ranges, terms = self.ranges, self.terms
        speed, reaction, divergence = (
            np.linalg.norm(np.maximum(-self.own(span.lower), self.own(span.upper)), axis=1)
            for span in (ranges.velocity, ranges.reaction, ranges.divergence)
        )
        energy = self.own(ranges.diffusion_max) * gradient**2 + (reaction + divergence / 2) * value**2
        transport = speed * gradient + divergence / 2 * value
        terms[at.LIFT] = np.sqrt(energy)
        terms[at.BOUNDARY] = self.constants[at.CUTOFF] * transport
        terms[at.BOUNDARY_MEAN] = np.sqrt(self.constants[at.VOLUME]) * transport
