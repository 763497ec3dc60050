"""Each cell's share of the bounds: the indicators, and the sums that the theorems make of them."""

from typing import Any

import numpy as np

from ladg.dg.fields import Cells
from ladg.estimate import indicators
from ladg.estimate.constants import lever
from ladg.estimate.exchange import Exchange, exchange_terms
from ladg.estimate.face_terms import Convection, Jumps, convection_terms, flux_jumps
from ladg.estimate.firm import yielding
from ladg.estimate.loads import Poincare
from ladg.estimate.noise import KEYS, Allowance, Noise, allowance
from ladg.estimate.setting import Approximation
from ladg.estimate.symbols import Symbols


def gamma_terms(k: Symbols, jumps: Jumps, weakest: float) -> dict[str, Any]:
    """eta_Gamma1 and eta_Gamma2 (paper, section 3.1). The `free` ones still lack section 4.4's factors."""
    if not np.any(jumps.diffusive_paper) and not np.any(jumps.convective):
        return dict.fromkeys(("eta_gamma1", "eta_gamma2", "gamma1_free", "gamma2_free"), 0.0)
    reacts, reaction = np.asarray(k.stored("reaction") >= weakest), np.maximum(k.stored("reaction"), weakest)
    convective, diffusive = jumps.convective / np.sqrt(k.volume), jumps.diffusive_paper / np.sqrt(k.volume)
    trace = np.sqrt(
        (1 + np.sqrt(1 + (lever(k.space.dim) * k.stored("width")) ** 2 * reaction)) / (2 * reaction)
    )
    return {
        "eta_gamma1": reacts * convective / np.sqrt(reaction),
        "eta_gamma2": reacts * trace * diffusive,
        "gamma1_free": ~reacts * convective,
        "gamma2_free": ~reacts * diffusive,
    }


def cell_terms(
    k: Symbols, jumps: Jumps, carried: Convection, exchange: Exchange, noise: Noise | None, poincare: Poincare
) -> dict[str, Any]:
    """By name. A name that is a field of bound.Bounds gives that column of the history."""
    cutoff, trace, convective = k.stored("cutoff"), k.stored("trace"), k.form.convective
    energy = k.energy(k.stored("u"), k.grad_u)
    (missed, missed_load), (lift_energy, transport) = indicators.quadrature(k), indicators.lifting(k)
    rounding, rounding_load = indicators.rounding(k, np.sqrt(energy), exchange.size)
    compression, reacts = indicators.compression(k), np.asarray(k.stored("reaction") >= poincare.weakest)
    gamma, upwind, upwind_aug = gamma_terms(k, jumps, poincare.weakest), carried.plain, carried.augmented

    nc = np.sqrt(indicators.nonconformity(k) ** 2 + exchange.gap_energy)
    lift = np.sqrt(lift_energy + exchange.lift_energy)
    r = indicators.residual(k)
    flux_term = indicators.diffusive_flux(k)
    df = flux_term + trace * jumps.hanging
    c1 = indicators.convection(k, k.excess_over_s) if convective else 0.0
    c1_aug = indicators.convection(k, k.excess_over_u) if convective else 0.0
    rc = indicators.graded_residual(k, k.excess_over_s if convective else 0.0)
    rc_aug = indicators.graded_residual(k, k.excess_over_u) if convective else rc
    c2 = compression / np.sqrt(np.maximum(k.stored("reaction"), poincare.weakest)) * reacts
    c2_free = compression * ~reacts
    quadrature = indicators.source_quadrature(k) + cutoff * missed + trace * exchange.data_error
    boundary = cutoff * transport + trace * exchange.residual
    interface = trace * jumps.diffusive

    common, gammas = df + quadrature + boundary, gamma["eta_gamma1"] + gamma["eta_gamma2"]
    paper = common + r + (c1 + c2 + upwind.paper + gammas)  # eta_1 of theorem 3.1
    curable = common + rc + (c2 + upwind.sharp)  # refining does not cure a flux jump
    if k.form.method.bound == "paper":  # eta_M of section 3.1
        free = poincare.reach * (c2_free + gamma["gamma1_free"] + gamma["gamma2_free"])
        indicator = nc + lift + paper + (c1_aug + upwind_aug.paper + free)
    else:
        indicator = np.sqrt((nc + lift) ** 2 + (curable + poincare.friedrichs * c2_free) ** 2)
    lost = allowance(k, noise, np.sqrt(energy) + indicator, poincare.friedrichs) if noise else Allowance()
    return {
        "eta_nc": nc,
        "eta_r": r,
        "eta_df": df,
        "eta_c1": c1,
        "eta_c1_aug": c1_aug,
        "eta_c2": c2,
        "c2_free": c2_free,
        "eta_u": upwind.paper,
        "eta_u_aug": upwind_aug.paper,
        **gamma,
        "eta_interface": interface,
        "eta_quadrature": quadrature,
        "eta_boundary": boundary + lift,
        "eta_rounding": rounding + lost.indicator,
        **{f"lost_in_{key}": share for key, share in zip(KEYS, lost.shares, strict=True)},
        "shift_rounding": indicators.rounding_of_a_shift(k),
        "nonconformity": nc + lift,
        "paper": paper,
        "paper_aug": common + r + c1_aug + upwind_aug.paper + gammas if convective else 0.0,  # theorem 3.2
        "sharp": curable + interface,
        "sharp_aug": common + rc_aug + upwind_aug.sharp + interface if convective else 0.0,
        "algebraic_load": indicators.imbalance(k) + exchange.solver_load,
        "quadrature_load": k.stored("source_mean_error") + missed_load + carried.missed + exchange.data_load,
        "boundary_load": np.sqrt(k.volume) * transport + (upwind.load + exchange.boundary_load),
        "interface_load": jumps.load,
        "rounding_load": rounding_load + lost.load,
        "solution_jump": trace * carried.solution_jump,
        # For the intervals of outputs.
        "flux_term": flux_term if k.problem.outputs else 0.0,
        "on_faces": jumps.hanging + jumps.diffusive + exchange.residual + exchange.data_error,
        "lift": lift,
        "lost": lost.indicator,
        "lost_load": lost.load,
        "norm": np.sqrt(energy + exchange.energy),
        "produced": k.integral(k.supply) + exchange.produced,
        "indicator": indicator,
        "stretched": indicator * indicators.is_stretched(k, margin=1 if k.form.method.degree else 2),
        "doubts": k.stored("data_doubts") | k.own(k.ranges.doubts) | exchange.doubts | lost.doubts,
    }


def update_terms(approximation: Approximation) -> None:
    """On the local domain and the cells that touch it."""
    form, setting, fields = approximation.form, approximation.setting, approximation.fields
    u, s, noise = approximation.u, approximation.s, approximation.noise
    jumps = flux_jumps(form, setting.constants, fields, u)
    carried = convection_terms(form, setting.ranges, setting.constants, fields, jumps, u, s)
    exchange = exchange_terms(form, setting.limits(form), setting.constants, fields, u, s)
    jumps = jumps._replace(faces=None, correction=None)

    def update(cells: Cells) -> None:
        k = approximation.symbols(cells)
        own = k.own(jumps), k.own(carried), k.own(exchange), k.own(noise)
        fields.put(k.rows, **cell_terms(k, *own, setting.poincare))

    form.each_range(update, form.patch.near)
    fields.put(form.patch.index[: form.patch.near], yielding=yielding(form, fields, s))
