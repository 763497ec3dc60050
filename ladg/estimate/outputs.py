"""The interval of an output, from the solution and its adjoint. docs/intervals.md has the proof.

A star marks the adjoint's fields. With the conforming s' = s + z,

    Q(u) = known + J(s', s*') + R*(u - s'),        -rho_minus^2 / 4 <= R*(u - s') <= rho_plus^2 / 4.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ladg.arrays import Floats
from ladg.dg.coefficients import dot, times, varies
from ladg.dg.conditions import Group, face_data, normal_velocity
from ladg.dg.fields import Cells, normal_traces, traces
from ladg.estimate import indicators
from ladg.estimate.adjoint import Enclosed, Goal
from ladg.estimate.bound import Estimate, imbalance
from ladg.estimate.caveats import Doubt
from ladg.estimate.exchange import lift_on_faces, sides_of
from ladg.estimate.setting import Approximation
from ladg.estimate.symbols import Symbols
from ladg.expression import Expr
from ladg.integrate.enclose import enclose


@dataclass(frozen=True)
class Answer:
    """The value of an output. If it is `guaranteed`, the exact one lies between `lower` and `upper`."""

    value: float
    lower: float | None
    upper: float | None
    guaranteed: bool
    caveats: tuple[str, ...]


class Interval(NamedTuple):
    value: float
    lower: float
    upper: float
    floor: float  # the part of the half width that is rounding
    scale: float  # the size of the terms whose sum is the value
    squares: Floats  # the cells' shares in the half width, for marking


class _Side:
    """The solution or the adjoint on some cells, with the residual of its potential s."""

    def __init__(self, k: Symbols) -> None:
        self.k, nodal = k, k.stored("potential")
        self.s, self.grad_s = k.value(nodal), k.gradient(nodal)
        self.transport = dot(k.velocity, self.grad_s) + k.reaction * self.s
        self.size, self.slope, self.norm = (
            k.norm(self.s),
            k.norm(self.grad_s),
            np.sqrt(k.energy(nodal, self.grad_s)),
        )
        # R(v) = -(d, grad v) + rest. Where the cell's own eta_DF is much smaller than d, all of it is rest.
        d, missed = indicators.flux_mismatch(k, self.grad_s)
        length, nc, sharp = np.sqrt(abs(k.compliance(d, d))), k.stored("eta_nc"), k.stored("sharp")
        by_reaction = np.sqrt(
            np.maximum(nc**2 - k.integral(dot(k.grad_gap, times(k.diffusion, k.grad_gap))), 0)
        )
        rest = np.maximum(sharp - k.stored("flux_term"), 0) + missed + by_reaction + 1e-7 * nc
        whole = length + rest > 1.2 * (sharp + nc)
        self.d, self.length = d * ~whole, length * ~whole
        self.rest = np.where(whole, sharp + nc, rest) + k.stored("lift")
        self.energy_error = length + missed + nc + k.stored("lift")

    def load_of(self, other: "_Side") -> tuple[Floats, Floats, Floats]:
        """(f, the other's s), what the projection of f can miss of it, and the size of its terms."""
        k = self.k
        moments = k.stored("source_moment_error")
        by_mean = k.stored("source_mean_error") * abs(k.mean(other.s)) + moments * k.deviation(other.s)
        return k.integral(k.f * other.s), np.minimum(by_mean, moments * other.size), k.norm(k.f) * other.size

    def noise_against(self, other: "_Side") -> Any:
        """What formulas that cancel add to J, beside their part of eta_rounding times the other's norm."""
        lost, load = self.k.stored("lost"), self.k.stored("lost_load")
        return lost * other.energy_error + (load * other.k.height if np.any(load) else 0.0)

    def against_lifting(self, other: "_Side") -> Any:
        """A bound of the residual at the other's z, less the flux through the Dirichlet faces."""
        k, z = self.k, other.k
        if not np.any(z.stored("lift_gradient")):
            return 0.0
        residual = k.norm(k.f - k.divergence(k.stored("diffusive_flux")) - self.transport) + k.stored(
            "oscillation"
        )
        residual += k.stored("source_error") + indicators.quadrature(k)[0] + indicators.lifting(k)[1]
        on_faces = k.stored("on_faces") * lift_on_faces(k.form, z.tables[1], k.rows, k.tables[0])
        return self.energy_error * z.stored("lift") + residual * z.stored("lift_value") + on_faces


def _cell_terms(primal: _Side, dual: _Side) -> dict[str, Any]:
    """(f*, s) + (f, s*) - (A grad s, grad s*) - (beta . grad s + mu s, s*), and the residuals' parts."""
    k, star = primal.k, dual.k
    value, error, size = (a + b for a, b in zip(primal.load_of(dual), dual.load_of(primal), strict=True))
    value -= k.integral(dot(dual.grad_s, times(k.diffusion, primal.grad_s)) + primal.transport * dual.s)
    diffusion, velocity, reaction = (k.size(name).medium for name in ("diffusion", "velocity", "reaction"))
    error += 2 * (
        diffusion * primal.slope * dual.slope + (velocity * primal.slope + reaction * primal.size) * dual.size
    )
    size += k.norm(primal.transport) * dual.size + primal.norm * dual.norm
    rounding = k.stored("eta_rounding") * dual.norm + star.stored("eta_rounding") * primal.norm
    rounding += primal.noise_against(dual) + dual.noise_against(primal)
    sampled = (
        varies(each.problem.source, *(c.value for c in each.problem.conditions)) or each.form.conditions.vary
        for each in (k, star)
    )
    moves = k.space.variable or any(sampled)
    return {
        "output_value": value,
        "output_error": error + primal.against_lifting(dual) + dual.against_lifting(primal),
        "output_size": size,
        "output_measure": star.integral(star.f),
        "output_rounding": rounding,
        "output_precision": 8 * indicators.EPSILON * k.space.nodes
        + moves * k.space.degree**2 * indicators.displacement(k),
        "primal_length": primal.length,
        "primal_rest": primal.rest,
        "adjoint_length": dual.length,
        "adjoint_rest": dual.rest,
        "cross": k.compliance(primal.d, dual.d),
    }


def _face_terms(
    own: Approximation, other: Approximation, group: Group, is_primal: bool
) -> tuple[Floats, ...]:
    """The value, error and size that the data of `own` on a group of faces gives against the `other`."""
    form, (rule, faces, data, _) = own.form, group
    space, measure = form.space, form.patch.faces.measure[faces]
    s, star = ([traces(form.skeleton, each.s, faces, side) for side in (0, 1)] for each in (own, other))

    def norm(values: Floats) -> Floats:
        return np.sqrt(measure * (space.face_weights @ values**2))

    def distance(expr: Expr, degree: int) -> Any:
        where, sides = face_data(form.patch, faces)
        return enclose(expr, *where, [degree], **sides).remainders[0] if varies(expr) else 0.0

    given, test, error = form.conditions.at_points(data), (star[0] + star[1]) / (1 + rule.inner), 0.0
    if rule.prescribes:  # the other's flux against z; that of the adjoint includes what it carries
        given, missed = given - s[0], 0.0
        test = normal_traces(form.skeleton, form.patch.index, other.fields["diffusive_flux"], faces, 0)
        if is_primal and form.convective:
            test = test - form.speed[:, faces] * star[0]
            missed = 2 * distance(normal_velocity(form.problem), space.degree) * norm(star[0])
        modes = space.modes(space.face_points, space.degree)
        beyond_degree = norm(test - modes @ (modes.T * space.face_weights @ test))
        error = (data.oscillation + data.error) * (beyond_degree + missed) + norm(given) * missed
    value, mean = measure * (space.face_weights @ (given * test)), space.face_weights @ test
    size = (norm(given) + rule.prescribes * norm(s[0])) * norm(test)
    error += np.minimum(
        data.mean_error * abs(mean) + data.moment_error * norm(test - mean), data.moment_error * norm(test)
    )
    if is_primal and rule.conductance.constant != 0:
        jump, jump_star = s[0] - s[1], star[0] - star[1]
        through = form.on_faces("boundary", [rule.conductance], faces, 0, own.u)[0] * jump
        value -= measure * (space.face_weights @ (through * jump_star))
        size += norm(through) * norm(jump_star)
        error += 2 * distance(rule.conductance, 2 * space.degree + 1) * norm(jump) * norm(jump_star)
    return value, np.asarray(error), size


def update_output_terms(primal: Approximation, adjoint: Approximation) -> None:
    """In the adjoint's table, for the cells up to patch.near."""
    form, fields = primal.form, adjoint.fields

    def update(cells: Cells) -> None:
        fields.put(cells.rows, **_cell_terms(_Side(primal.symbols(cells)), _Side(adjoint.symbols(cells))))

    form.each_range(update, form.patch.near)
    for own, other in (primal, adjoint), (adjoint, primal):
        for group in own.form.conditions.groups:
            terms = _face_terms(own, other, group, is_primal=own is primal)
            for _, chosen, cells in sides_of(form, group):
                rows, places = np.unique(form.patch.index[cells], return_inverse=True)
                for name, term in zip(("output_value", "output_error", "output_size"), terms, strict=True):
                    added = np.bincount(places, term[chosen], len(rows)) / (1 + group.rule.inner)
                    fields.put(rows, **{name: fields.take(name, rows) + added})


def interval(
    goal: Goal, primal: Approximation, adjoint: Approximation, estimates: tuple[Estimate, Estimate]
) -> Interval:
    terms, zero = adjoint.fields, np.zeros(adjoint.fields.count)
    length, rest, spread = terms["primal_length"] + zero, terms["primal_rest"], estimates[0].spread
    length_star, rest_star, spread_star = (
        terms["adjoint_length"] + zero,
        terms["adjoint_rest"],
        estimates[1].spread,
    )
    own, own_star = (length + rest) ** 2, (length_star + rest_star) ** 2
    rho, rho_star = np.sqrt(own.sum()) + spread, np.sqrt(own_star.sum()) + spread_star

    def beyond(sign: int) -> float:
        """rho_plus^2 / 4 or rho_minus^2 / 4."""
        if rho * rho_star == 0:
            return 0.0
        kappa = np.sqrt(rho_star / rho)
        joint = np.sqrt(abs((kappa * length) ** 2 + (length_star / kappa) ** 2 + 2 * sign * terms["cross"]))
        in_cells = np.linalg.norm(joint + kappa * rest + rest_star / kappa)
        return float(in_cells + kappa * spread + spread_star / kappa) ** 2 / 4 + 1e-7 * rho * rho_star

    centre, scale = goal.known.value + np.sum(terms["output_value"]), np.sum(terms["output_size"])
    floor = np.sum(terms["output_rounding"] + terms["output_precision"] * terms["output_size"]) + 1e-15 * abs(
        centre
    )
    error = np.sum(terms["output_error"]) + goal.known.error + floor
    if primal.form.problem.floating:
        error += _of_imbalances(goal, primal, adjoint, rho)
    ends = np.array([centre - beyond(-1) - error, centre + beyond(1) + error])
    measure, stuck = goal.measure, goal.measure.error
    if goal.output.averaged and not goal.output.traces and not primal.form.problem.floating:
        # The adjoint's source is the mean's weight, whose integral on this mesh may be the better one.
        total = float(np.sum(terms["output_measure"]))
        stuck = float(np.sum(terms["output_precision"] * abs(terms["output_measure"])))
        measure = min(
            measure, Enclosed(total, float(np.sum(terms["source_mean_error"])) + stuck), key=lambda e: e.error
        )
    quotients = np.outer(ends, 1 / (measure.value + np.array([-1, 1]) * measure.error))
    if (
        not measure.error < abs(measure.value)
        or (estimates[0].doubts | estimates[1].doubts) & Doubt.DISCONTINUOUS
    ):
        quotients = np.array([-np.inf, np.inf])
    squares = (own * rho_star / max(rho, 1e-300) + own_star * rho / max(rho_star, 1e-300)) / 4 + terms[
        "output_error"
    ]
    floor += (
        estimates[0].bounds.eta_rounding * rho_star
        + estimates[1].bounds.eta_rounding * rho
        + goal.known.error
    )
    return Interval(
        value=float(centre + np.sum(terms["cross"]) / 2) / measure.value,
        lower=float(quotients.min()),
        upper=float(quotients.max()),
        floor=float(floor + abs(centre) * stuck / abs(measure.value)) / abs(measure.value),
        scale=float(scale + abs(goal.known.value)) / abs(measure.value),
        squares=squares / abs(measure.value),
    )


def _of_imbalances(goal: Goal, primal: Approximation, adjoint: Approximation, rho: float) -> float:
    """On a floating domain, what the two problems' data do not balance, times the other's mean."""
    form, mesh, volume = primal.form, primal.form.patch.mesh, primal.setting.constants["volume"].sum()
    densest = enclose(form.problem.density, mesh.points[mesh.cells], mesh.regions, []).upper.max()
    size, size_star = (
        np.sqrt(volume) * abs(each.fields["potential"] @ form.space.bernstein.T).max()
        for each in (primal, adjoint)
    )
    drift = densest * np.sqrt(volume) * (size + primal.setting.poincare.friedrichs * rho)
    sink, unknown_sink = imbalance(primal)
    return float(goal.excess * drift + (abs(sink.sum()) / np.sqrt(volume) + unknown_sink) * size_star)
