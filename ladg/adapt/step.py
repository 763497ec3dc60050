"""One step on a local domain: solve there, reconstruct, and bring the bounds up to date."""

from dataclasses import replace

import numpy as np

from ladg.adapt.iterate import Assessment, Effort, Iterate, Stopwatch, Task
from ladg.adapt.system import System
from ladg.arrays import Floats
from ladg.compiled import gather
from ladg.dg.form import Form
from ladg.dg.newton import starting_level
from ladg.estimate.bound import Estimate, combine
from ladg.estimate.bracket import bracketed, update_distances
from ladg.estimate.caveats import Doubt
from ladg.estimate.data import integrate_data
from ladg.estimate.fluxes import reconstruct_fluxes
from ladg.estimate.loads import Poincare
from ladg.estimate.outputs import interval, update_output_terms
from ladg.estimate.plain import update_contents
from ladg.estimate.potential import oswald
from ladg.estimate.setting import Approximation, Setting
from ladg.estimate.sharpen import sharpen
from ladg.estimate.terms import update_terms
from ladg.mesh.patch import Patch

# Shares of the previous bound that the solver and the quadrature may spend. What they leave stays
# in the cells that a local step does not solve again, so the shares are small.
SOLVER_SHARE = 0.003
DATA_SHARE = 0.01
USUAL_GAIN = 5.0  # they suit a step that lowers the bound up to so many times
FIRST_TOLERANCE = 1e-8  # relative residual of the first solve, which has no bound to go by
BALANCED = 1e-11  # with fluxes among the outputs, which add up only as well as the equations are solved
TIGHTEST = 1e-14


def solve_on(
    task: Task, iterate: Iterate, patch: Patch, last: Assessment | None, timed: Stopwatch, gain: float = 1.0
) -> Assessment:
    """Solve each problem of the task on the patch's local domain, with the iterate as data on its rim.

    The bound is expected to fall `gain` times, if that is more than usual.
    """
    care = min(USUAL_GAIN / gain, 1.0)
    task, richer = task.parts(iterate.choice)
    rows, before = patch.index[: patch.inner], last.estimates if last else ()
    solved_in = iterate.cells.take("solved_in", rows) | np.uint64((1 << (iterate.number - 1)) % 2**64)
    iterate.cells.put(rows, last_solved=iterate.number, solved_in=solved_in, rounded_apart=False)
    with timed("data"):
        approximations = approximate(task, iterate, patch, _proven(task, last))
        for approximation, tolerance in zip(approximations, _data_tolerances(task, before), strict=True):
            _update_data(approximation, iterate.number, care * tolerance, task.method.bound != "paper")
    system = System(approximations[0], timed)
    exactly = any(goal.output.fluxes for goal in task.goals)
    scales = [care * estimate.bounds.eta for estimate in before] or [0.0] * len(approximations)
    estimates = [
        _solve(system, each, scale, exactly, final=each is approximations[-1])
        for each, scale in zip(approximations, scales, strict=True)
    ]
    finer = None
    if richer and iterate.richer:
        finer = solve_on(richer, iterate.richer, patch, last.richer if last else None, timed)
    with timed("estimate"):
        return assess(task, approximations, estimates, finer, system.effort)


def approximate(task: Task, iterate: Iterate, patch: Patch, poincare: Poincare | None) -> list[Approximation]:
    fraction = (
        1e-4 if task.goals else 0.02
    )  # an interval is of second order, and the data's error must be too
    forms = [Form(problem, task.method, patch, iterate.space, fraction) for problem in task.problems]
    if task.problem.nonlinear and not iterate.fields[0]["u"].any():  # the data may make no sense at u = 0
        iterate.fields[0].put(slice(None), u=starting_level(forms[0]))
    setting = Setting(forms[0], iterate.cells, gather(iterate.fields[0]["u"], patch.index), poincare)
    return [
        Approximation(form, setting, fields, iterate.choice.sharpening)
        for form, fields in zip(forms, iterate.fields, strict=True)
    ]


def assess(
    task: Task,
    approximations: list[Approximation],
    estimates: list[Estimate],
    finer: Assessment | None,
    effort: Effort,
) -> Assessment:
    primal, *adjoints = approximations
    if task.problem.floating:
        update_contents(primal)
    intervals = []
    for goal, adjoint, estimate in zip(task.goals, adjoints, estimates[1:], strict=True):
        update_output_terms(primal, adjoint)
        intervals.append(interval(goal, primal, adjoint, (estimates[0], estimate)))
    if finer:
        update_distances(primal, finer.primal)
        estimates = [bracketed(estimates[0], finer.estimate, finer.primal)]
    return Assessment(primal, tuple(estimates), finer.intervals if finer else tuple(intervals), effort, finer)


def _proven(task: Task, last: Assessment | None) -> Poincare | None:
    """The constants of the domain, if they hold on finer meshes too."""
    doubtful = (
        not last or task.problem.floating or last.estimate.doubts & (Doubt.FLOATING | Doubt.COEFFICIENT)
    )
    return None if doubtful or not last else last.estimate.poincare


def _data_tolerances(task: Task, before: tuple[Estimate, ...]) -> list[float]:
    """In an interval, the error of one problem's data meets the norm of the other's solution."""
    if not before:
        return [0.0] * len(task.problems)
    shares = [min(1.0, estimate.bounds.eta / estimate.norm) if estimate.norm else 1.0 for estimate in before]
    partners = [min(shares[1:], default=1.0)] + [shares[0]] * len(task.goals)
    return [
        DATA_SHARE * estimate.bounds.eta * share for estimate, share in zip(before, partners, strict=True)
    ]


def _update_data(approximation: Approximation, iteration: int, tolerance: float, renew: bool) -> None:
    """On the new cells, and with `renew` where the tolerance has fallen below the old cells' errors."""
    form, constants, fields = approximation.form, approximation.setting.constants, approximation.fields
    rows, friedrichs = form.patch.index[: form.patch.inner], approximation.setting.poincare.friedrichs
    due, aim = constants.take("born", rows) == iteration, tolerance / np.sqrt(constants.count)
    if renew and aim:
        errors = constants.take("cutoff", rows) * fields.take("source_moment_error", rows)
        errors += (
            friedrichs * fields.take("source_mean_error", rows) / np.sqrt(constants.take("volume", rows))
        )
        due |= np.minimum(errors, fields.take("source_aim", rows)) > 10 * aim
    fields.put(rows[due], source_aim=aim or np.inf)
    share = np.sqrt(due.sum() / constants.count)
    integrate_data(form, constants, fields, np.flatnonzero(due), friedrichs, tolerance * share)


def _solve(
    system: System, approximation: Approximation, previous: float, exactly: bool, final: bool
) -> Estimate:
    """`previous` is the last bound, or 0. No other problem follows the `final` one."""
    form, timed = approximation.form, system.timed
    if form.problem.nonlinear:
        return _estimate(approximation, system.solve_nonlinear(), timed)
    given, load, u = (
        form.method.solver_tolerance,
        system.load(approximation),
        approximation.u[: form.patch.inner],
    )
    tolerance = given or (BALANCED if exactly else TIGHTEST if previous else FIRST_TOLERANCE)
    target = 0 if given or exactly else SOLVER_SHARE * previous
    solved = system.solve(approximation, load, u if u.any() else None, tolerance, target)
    if final:
        system.make_room()
    estimate = _estimate(approximation, solved, timed)

    def unsolved(estimate: Estimate) -> bool:
        """In a local step, a large algebraic term is mostly that of the frozen cells."""
        eta, algebraic = estimate.bounds.eta, estimate.bounds.eta_algebraic
        return (
            not given
            and (form.patch.is_global or eta < 0.1 * previous)
            and (algebraic > 0.05 * eta or system.shifted)
        )

    if system.effort.solver_steps and unsolved(estimate):  # the bound fell further than allowed for
        estimate = _estimate(approximation, system.solve(approximation, load, u, TIGHTEST), timed)
    # The rounded matrix may be far from the form, at a large contrast or offset. The reconstructed fluxes
    # are not, so their imbalance corrects the solution, with a secant step if that overshoots.
    rows, old = form.patch.index[: form.patch.inner], np.inf
    while unsolved(estimate) and estimate.bounds.eta_rounding < estimate.bounds.eta_algebraic < 0.7 * old:
        old, defect = estimate.bounds.eta_algebraic, approximation.fields.take("algebraic_load", rows)
        change = system.solve(approximation, np.outer(defect, system.mean), None, 1e-6)
        if system.shifted and np.ptp(change) < 1e-6 * abs(change.mean()):  # only the level is off
            change = np.full_like(change, change.mean())
        estimate = _estimate(approximation, u + change, timed)
        means, left = change @ system.mean, approximation.fields.take("algebraic_load", rows)
        if estimate.bounds.eta_algebraic > 0.1 * old and means @ (defect - left) != 0:
            estimate = _estimate(
                approximation, u + (means @ left) / (means @ (defect - left)) * change, timed
            )
    unheld = system.shifted and not estimate.poincare.grounded
    return replace(estimate, doubts=estimate.doubts | Doubt.UNHELD) if unheld else estimate


def _estimate(approximation: Approximation, solved: Floats, timed: Stopwatch) -> Estimate:
    form, fields, u, s = approximation.form, approximation.fields, approximation.u, approximation.s
    inner, setting = form.patch.inner, approximation.setting
    with timed("estimate"):
        u[:inner] = solved
        if form.problem.nonlinear:
            approximation.setting = setting = Setting(form, setting.constants, u, setting.poincare)
        # Where the diffusion jumps, the stiffer side sets the potential.
        weights = np.ones(1) if form.method.conventions == "tables" else setting.ranges.diffusion_max[:inner]
        s[:inner] = oswald(form, u[:inner], s[: form.patch.near], weights)
        fields.put(form.patch.index[:inner], u=u[:inner], potential=s[:inner])
        reconstruct_fluxes(form, u, fields)
        if approximation.sharpening:
            sharpen(approximation)
        update_terms(approximation)
        return combine(approximation)


def reassess(
    task: Task, iterate: Iterate, patch: Patch, known: list[tuple[list[float], Poincare]]
) -> Assessment:
    """Of a stored iterate, from its fields. `known` has the bounds and the constants that it had."""
    (task, richer), (etas, poincare) = task.parts(iterate.choice), known[0]
    approximations = approximate(task, iterate, patch, poincare)
    for approximation in approximations:
        update_terms(approximation)
    finer = reassess(richer, iterate.richer, patch, known[1:]) if richer and iterate.richer else None
    found = assess(task, approximations, [combine(each) for each in approximations], finer, Effort())
    pairs = zip(found.estimates, etas, strict=True)
    return replace(found, estimates=tuple(replace(e, bounds=e.bounds._replace(eta=eta)) for e, eta in pairs))
