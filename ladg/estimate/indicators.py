"""The indicators that depend on one cell alone: the paper's section 3.1, and docs/bound.md.

Each takes the symbols of some cells and gives a number for each, or 0 where the problem has no such term. A
*load* multiplies the test function's mean over the cell.
"""

from typing import Any

import numpy as np

from ladg.arrays import Bools, Floats
from ladg.dg.coefficients import times, varies
from ladg.dg.fields import Cells
from ladg.estimate.axis import flux_bound
from ladg.estimate.symbols import Symbols

EPSILON = np.finfo(float).eps


def missed_energy(k: Symbols, nodal: Floats, gradient: Floats) -> Any:
    """What quadrature can miss of |||w|||_K^2 (docs/bound.md, lemma 4)."""
    if not k.space.variable:
        return 0.0
    return 2 * (
        k.size("diffusion").rough * k.norm(gradient) ** 2 + _roughness(k) * k.norm(k.value(nodal)) ** 2
    )


def nonconformity(k: Symbols) -> Floats:
    """eta_NC = |||u_h - s|||_K."""
    return np.sqrt(k.energy(k.nodal_gap, k.grad_gap) + missed_energy(k, k.nodal_gap, k.grad_gap))


def _with_oscillation(k: Symbols, norm: Floats, oscillation: Floats) -> Floats:
    """f - f_h is orthogonal to the rest of r if that is a polynomial of its degree."""
    if varies(*k.problem.velocity, k.problem.reaction):
        return norm + oscillation
    return np.sqrt(norm**2 + oscillation**2)


def residual(k: Symbols) -> Floats:
    """eta_R = m_K ||(I - pi_0) r||_K."""
    return k.stored("cutoff") * _with_oscillation(k, k.deviation(k.residual), k.stored("oscillation"))


def graded_residual(k: Symbols, excess: Any) -> Floats:
    """eta_RC = (sum over n of m_(K,n)^2 ||(pi_n - pi_(n-1)) w||_K^2)^(1/2), for w = r + `excess`."""
    (modes, by_degree), (*_, beyond) = k.space.by_degree, k.cutoffs
    w = k.residual + excess
    w -= w[0].copy()
    squares = k.volume * np.einsum("nc,nc->c", k.cutoffs[:-1] - beyond, by_degree @ (modes @ w) ** 2)
    norm = np.sqrt(squares + beyond * k.norm(w - k.mean(w)) ** 2)
    return _with_oscillation(k, norm, np.sqrt(beyond) * k.stored("oscillation"))


def convection(k: Symbols, excess: Floats) -> Floats:
    """eta_C1 = m_K ||(I - pi_0) div(q - beta s)||_K, or its tilde form with u_h for s."""
    return k.stored("cutoff") * k.deviation(excess)


def compression(k: Symbols) -> Any:
    """||div(beta) (u_h - s)||_K / 2. Over the root of the reaction it is eta_C2."""
    if k.problem.divergence.constant == 0:
        return 0.0
    return k.norm(k.div_velocity * k.gap) / 2 + k.size("divergence").rough * k.norm(k.gap)


def flux_mismatch(k: Symbols, gradient: Floats) -> tuple[Floats, Any]:
    """A grad w + t, and what quadrature can miss of its norm."""
    mismatch = times(k.diffusion, gradient) + k.t
    if not k.space.variable:
        return mismatch, 0.0
    missed = 2 * k.size("diffusion").rough * k.norm(gradient) / np.sqrt(k.stored("diffusion"))
    if (on_axis := k.own(k.ranges.on_axis)).any():  # there all of it counts as missed
        mismatch[..., on_axis], missed[on_axis] = 0, _mismatch_on_axis(k, gradient, np.flatnonzero(on_axis))
    return mismatch, missed


def _mismatch_on_axis(k: Symbols, gradient: Floats, chosen: Any) -> Floats:
    """A number that times |||v|||_K bounds (A grad w + t, grad v)_K; see docs/geometry.md."""
    ranges, cells = k.ranges, np.arange(k.patch.near)[k.which][chosen]
    radii = ranges.radii.take(cells)
    carried = np.broadcast_to(times(k.coefficient("diffusion", ranges.section), gradient), k.t.shape)
    fields = carried[..., chosen].T, k.t[..., chosen].T
    bound, rest = flux_bound(k.space, k.corners[chosen], radii, ranges.inverse_tensors(cells), *fields)
    rest = (
        rest * np.sqrt(k.volume[chosen]) + 2 * (k.own(ranges.section_size).rough * k.norm(gradient))[chosen]
    )
    return bound + rest * np.sqrt(radii.upper * radii.lower / ranges.diffusion_min[cells])


def diffusive_flux(k: Symbols) -> Floats:
    """eta_DF: the smaller of ||A^(1/2) grad u_h + A^(-1/2) t||_K and its form integrated by parts."""
    mismatch, missed = flux_mismatch(k, k.grad_u)
    term = np.sqrt(np.maximum(k.compliance(mismatch, mismatch), 0))
    # Below this ratio no cutoff is active, and integrating by parts gains nothing.
    reactive = np.flatnonzero(k.stored("reaction") * k.stored("width") ** 2 > 5)
    if len(reactive) and k.diffusion.shape[1] == 1:
        term[reactive] = np.minimum(term[reactive], _flux_by_parts(k, reactive))
    if not k.space.variable:
        return term
    apart = np.sqrt(k.own(k.ranges.diffusion_max)) * k.norm(k.grad_u) + k.norm(k.t) / np.sqrt(
        k.stored("diffusion")
    )
    return np.where(k.own(k.ranges.on_axis), missed, np.minimum(term + missed, apart))


def _flux_by_parts(k: Symbols, chosen: Any) -> Floats:
    """m_K ||(I - pi_0) div d||_K + the sum over sides of tau_F ||d . n||_F, for d = A grad u_h + t."""
    space, dim, tables = k.space, k.space.dim, k.form.skeleton.tables
    chosen = slice(None) if len(chosen) == len(k.rows) else chosen
    u, t, volume = k.stored("u")[chosen].T, k.stored("diffusive_flux")[chosen].T, k.volume[chosen]
    metric = np.stack(
        [k.to_reference(times(k.diffusion, row[:, None]))[:, 0, chosen] for row in k.inverse_jacobian]
    )
    conormals = dim * volume * np.concatenate([metric.sum(axis=0)[None], -metric])
    on_sides = tables.modes[tables.whole] @ t[: (dim + 1) * space.modes_per_side].reshape(
        dim + 1, -1, len(volume)
    )
    on_sides += np.einsum("sac,sqac->sqc", conormals, tables.gradients[tables.whole] @ (u - u[0]))
    term = k.stored("trace")[chosen] * np.sqrt(tables.weights @ on_sides**2).sum(axis=0)
    if space.flux_degree:
        some = Cells(k.patch, space, np.arange(k.patch.near)[k.which][chosen])
        divergence = some.divergence(t.T) + np.einsum(
            "abc,abqc->qc", metric, space.cell.hessians @ (u - u[0])
        )
        term += k.stored("cutoff")[chosen] * some.deviation(divergence)
    return term


def imbalance(k: Symbols) -> Floats:
    """The integral of r, a load: the sum of the cell's entries of the linear residual."""
    leaving = k.outflow(k.stored("diffusive_flux"))
    if k.form.convective:
        leaving += k.outflow(k.stored("convective_flux"))
    return k.integral(k.supply) - leaving


def _roughness(k: Symbols, kind: str = "rough") -> Floats:
    return getattr(k.size("reaction"), kind) + 2 * getattr(k.size("divergence"), kind)


def quadrature(k: Symbols) -> tuple[Any, Any]:
    """What quadrature can miss of the coefficients' part of r: of its norm, and of its integral (lemma 4)."""
    if not k.space.variable:
        return 0.0, 0.0
    transport = k.size("velocity").rough * (k.norm(k.grad_u) + k.norm(k.grad_gap))
    norm = 2 * (_roughness(k) * k.height * np.sqrt(k.volume) + transport)
    return norm, 2 * k.height * _roughness(k, "fine") * k.volume


def source_quadrature(k: Symbols) -> Floats:
    """min(m_K ||e||_K, m_K ||pi_p e||_K + m_(K,p+1) ||e||_K), for the source's interpolation error e."""
    cutoff, error = k.stored("cutoff"), k.stored("source_error")
    return np.minimum(
        cutoff * error, cutoff * k.stored("source_moment_error") + np.sqrt(k.cutoffs[-1]) * error
    )


def lifting(k: Symbols) -> tuple[Any, Any]:
    """|||z|||_K^2 and ||beta . grad z + div(beta) z / 2||_K, for the lifting z of g - s."""
    gradient, value = k.stored("lift_gradient"), k.stored("lift_value")
    if not np.any(gradient):
        return 0.0, 0.0
    speed, reaction, divergence = (k.size(name).largest for name in ("velocity", "reaction", "divergence"))
    energy = k.own(k.ranges.diffusion_max) * gradient**2 + (reaction + divergence / 2) * value**2
    return energy, speed * gradient + divergence / 2 * value


def stretch(k: Symbols) -> Floats:
    """A cell's length over its thickness in the metric of A, roughly: about 2 for a good triangle."""
    if len(k.problem.diffusion) == 1:
        return k.patch.geometry.diameter[k.which] * k.slope
    lower = np.linalg.inv(k.own(k.ranges.inverse_lower).T.reshape(-1, k.space.dim, k.space.dim)).T
    return k.stored("width") * np.sqrt(
        np.einsum("ab...,bd...,ad...->...", k.inverse_jacobian, lower, k.inverse_jacobian)
    )


def is_stretched(k: Symbols, margin: float = 1) -> Bools:
    """From here on the paper's flux is several times too loose."""
    return stretch(k) > 4 * margin * k.space.dim


def displacement(k: Symbols) -> Floats:
    """How far rounding moves a point of the cell, over the cell's thickness."""
    return EPSILON * _sizes(k.patch.mesh.points.take(k.patch.cells[k.which, 0], axis=0)) * k.slope


def rounding(k: Symbols, norm: Floats, on_faces: Any) -> tuple[Floats, Floats]:
    """Allowances for rounding (docs/bound.md), as an indicator and as a load.

    `norm` is |||u_h||| inside K, and `on_faces` the size of the terms on Neumann, Robin and contact faces.
    """
    values, root, moved = _sizes(k.stored("u")), np.sqrt(k.volume), displacement(k)
    speed, reaction = k.size("velocity").largest, k.size("reaction").largest + k.size("divergence").largest
    # The terms of the residual before they cancel, as integrals over the cell.
    source = k.integral(abs(k.f)) + root * k.stored("oscillation")
    transport = k.volume * (speed * k.slope + reaction) * values
    terms = source + transport + k.outflow(abs(k.stored("diffusive_flux")))
    misplaced = (
        moved
        * k.space.degree**2
        * (
            varies(k.problem.source) * source
            + k.space.variable * transport
            + k.form.conditions.vary * on_faces
        )
    )
    stiffness = k.own(k.ranges.diffusion_max) * k.slope**2 + k.stored("reaction")
    of_values = 4 * EPSILON * values * root * np.sqrt(stiffness) + (k.space.rounding + moved) * norm
    of_residuals = k.space.rounding * k.stored("cutoff") * terms / root + k.stored("trace") * (
        16 * EPSILON * on_faces + misplaced
    )
    return of_values + of_residuals, 8 * EPSILON * (terms + on_faces) + misplaced


def rounding_of_a_shift(k: Symbols) -> Any:
    """The allowance for each unit that is added to u_h, when a floating part gets its mean 0."""
    if not k.problem.floating:
        return 0.0
    return 4 * EPSILON * k.space.nodes * np.sqrt(k.volume * k.own(k.ranges.diffusion_max)) * k.slope


def _sizes(rows: Floats) -> Floats:
    return abs(rows) @ np.ones(rows.shape[1])
