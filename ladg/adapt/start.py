"""The task of a run, and its first iterate."""

from dataclasses import replace

from ladg.adapt import memory
from ladg.adapt.degree import first_choice
from ladg.adapt.guide import Guide
from ladg.adapt.iterate import Iterate, Task, blank
from ladg.dg.coefficients import may_jump, varies
from ladg.errors import SolveError
from ladg.estimate.adjoint import make_goal
from ladg.mesh.bisection import start_bisection
from ladg.mesh.red import start_red
from ladg.mesh.repair import repair
from ladg.problem.continuity import periodic_caveats
from ladg.problem.floating import floating_parts
from ladg.problem.outputs import on_periodic_faces
from ladg.problem.problem import Output, Problem
from ladg.problem.settings import Method


def why_no_interval(problem: Problem, output: Output) -> str:
    """Or "", if the output has an adjoint problem."""
    if output.points is not None:
        return "this is a point value; give a radius to ask for the mean over a ball"
    if problem.nonlinear:
        return "the problem is nonlinear"
    if problem.floating and len(set(floating_parts(problem).tolist())) > 1:
        return "the domain has several parts, and not all are held by their data"
    return "it lies on periodic faces" if on_periodic_faces(output, problem) else ""


def make_task(problem: Problem, method: Method) -> Task:
    reasons = {output.name: why_no_interval(problem, output) for output in problem.outputs}
    by_name = sorted(problem.outputs, key=lambda output: output.name)  # a resumed case may list them anew
    solvable = [make_goal(problem, output) for output in by_name if not reasons[output.name]]
    for goal in (goal for goal in solvable if periodic_caveats(goal.adjoint)):
        reasons[goal.output.name] = "its weight is not proven to agree across the periodic faces"
    goals = tuple(goal for goal in solvable if not reasons[goal.output.name])
    return Task(problem, method, goals, {name: reason for name, reason in reasons.items() if reason})


def _may_redraw(problem: Problem, method: Method) -> bool:
    """Mesh lines may follow jumps of the data, and the paper's method takes the mesh as it is."""
    data = *problem.diffusion, *problem.velocity, problem.reaction, problem.source
    given = problem.chart or method.bound == "paper" or method.subdomains
    return not (given or may_jump([expr for expr in data if varies(expr)]))


def first_iterate(guide: Guide) -> tuple[Iterate, list[str]]:
    """Not solved yet; and the notices of repairing its mesh."""
    task, problem = guide.task, guide.task.problem
    count, choice = len(problem.mesh.cells), first_choice(task)
    if not guide.fits(choice, count, count):
        need = memory.needed(task, choice, count, 0, count) / 1e9
        raise SolveError(f"not enough memory: the starting mesh of {count:,} cells needs about {need:.2g} GB")
    mesh = repair(problem.mesh) if _may_redraw(problem, task.method) else problem.mesh
    iterate = blank(
        task, 1, (start_red if task.method.refinement == "red" else start_bisection)(mesh), choice
    )
    if problem.floating:
        parts = floating_parts(replace(problem, mesh=mesh))
        for each in filter(None, (iterate, iterate.richer)):
            each.cells.put(slice(None), part=parts)
    return iterate, list(mesh.notices[len(problem.mesh.notices) :])
