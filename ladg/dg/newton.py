"""Newton's method for a diffusion that depends on u (paper, section 5.5).

The weights and the penalty are taken at u too, and the Jacobian holds their derivatives.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.compiled import in_chunks, inline, scratch, size, stack_kernel
from ladg.dg.assembly import assemble, physical_gradients
from ladg.dg.boundary import INTERIOR, NEUMANN
from ladg.dg.coefficients import at
from ladg.dg.flux import Skeleton, conormal, penalty_factor
from ladg.dg.form import Form
from ladg.dg.space import CellTables
from ladg.errors import SolveError
from ladg.expression import derivative
from ladg.linalg import BlockMatrix, Solved

MOST_STEPS = 60
# Columns of a trace: u, then n . A n and A grad u . n for A and for dA/du, then the penalty factor.
_U, _DELTA, _FLUX, _FACTOR = 0, 1, 3, 5


class _Slopes(NamedTuple):
    in_cells: Floats  # dA/du
    in_faces: tuple[Floats, Floats]  # A and dA/du


@inline
def _trace(
    skeleton: Skeleton,
    slopes: _Slopes,
    item: int,
    point: int,
    half: int,
    sign: float,
    u: Floats,
    direction: Floats,
    normal_slopes: Floats,
    out: Floats,
) -> None:
    """One side's trace, and A grad(basis) . n for A and dA/du in `normal_slopes` (2, nodes)."""
    faces, tables = skeleton.faces, skeleton.tables
    cell, embedding = faces.cells[half >> 1, half & 1], faces.embedding[half >> 1, half & 1]
    out[_FACTOR] = penalty_factor(skeleton, half)
    for order in range(2):
        out[_DELTA + order] = conormal(skeleton, slopes.in_faces[order], item, point, half, sign, direction)
        out[_U] = out[_FLUX + order] = 0.0
        for i in range(size(skeleton.sizes.nodes)):
            normal_slopes[order, i] = 0.0
            for a in range(size(skeleton.sizes.dim)):
                normal_slopes[order, i] += direction[a] * tables.gradients[embedding, point, a, i]
            out[_U] += tables.values[embedding, point, i] * u[cell, i]
            out[_FLUX + order] += normal_slopes[order, i] * u[cell, i]


@stack_kernel
def _add_derivatives(
    start: int,
    stop: int,
    skeleton: Skeleton,
    tables: CellTables,
    slopes: _Slopes,
    u: Floats,
    indptr: Ints,
    data: Floats,
) -> None:
    dim, nodes = size(skeleton.sizes.dim), size(skeleton.sizes.nodes)
    faces, traces, boundary = skeleton.faces, skeleton.tables, skeleton.boundary
    gradients, slope = scratch((dim, nodes)), scratch((dim,))
    trace, normal_slopes, omega = scratch((2, 6)), scratch((2, 2, nodes)), scratch((2,))
    for cell in range(start, stop):
        for point in range(len(tables.weights)):
            physical_gradients(skeleton, tables, cell, point, gradients)
            for c in range(dim):
                slope[c] = 0.0
                for j in range(nodes):
                    slope[c] += gradients[c, j] * u[cell, j]
            for i in range(nodes):
                test = 0.0
                for b in range(dim):
                    for c in range(dim):
                        test += (
                            gradients[b, i] * at(slopes.in_cells, cell - start, point, b * dim + c) * slope[c]
                        )
                test *= tables.weights[point] * skeleton.geometry.volume[cell]
                for j in range(nodes):
                    data[indptr[cell], i, j] += test * tables.values[point, j]

        block = indptr[cell]
        for entry in range(faces.starts[cell], faces.starts[cell + 1]):
            half, item = faces.entries[entry], entry - faces.starts[start]
            face, sign = half >> 1, 1.0 - 2.0 * (half & 1)
            sides = 2 if boundary.kind[face] == INTERIOR else 1
            block += sides - 1
            for point in range(0 if boundary.kind[face] == NEUMANN else len(traces.weights)):
                for s in range(sides):
                    _trace(
                        skeleton,
                        slopes,
                        2 * item + s,
                        point,
                        half ^ s,
                        sign,
                        u,
                        slope,
                        normal_slopes[s],
                        trace[s],
                    )
                omega[0], total, through_weight = 1.0, 1.0, 0.0
                if sides == 1:
                    jump = trace[0, _U] - boundary.values[boundary.slot[face], point]
                else:
                    jump, total = trace[0, _U] - trace[1, _U], trace[0, _DELTA] + trace[1, _DELTA]
                    for s in range(2):  # the flux's derivative by the first weight
                        omega[s] = trace[1 - s, _DELTA] / total
                        part = 2 * jump * trace[s, _FACTOR] * omega[s] * trace[s, _DELTA] - trace[s, _FLUX]
                        through_weight += part if s == 0 else -part
                for s in range(sides):
                    shift = 0.0  # of the first weight, by this side's u
                    if sides == 2:
                        shift = (2 * s - 1) * omega[s] * trace[s, _DELTA + 1] / total
                    flux = shift * through_weight - omega[s] * trace[s, _FLUX + 1]
                    flux += jump * trace[s, _FACTOR] * omega[s] ** 2 * trace[s, _DELTA + 1]
                    own, theirs = faces.embedding[face, half & 1], faces.embedding[face, (half ^ s) & 1]
                    for i in range(nodes):
                        symmetry = (
                            shift * normal_slopes[0, 0, i] + (1 - s) * omega[0] * normal_slopes[0, 1, i]
                        )
                        test = flux * traces.values[own, point, i] - jump * symmetry
                        test *= traces.weights[point] * faces.measure[face]
                        for j in range(nodes):
                            data[block if s else indptr[cell], i, j] += test * traces.values[theirs, point, j]


def make_jacobian(form: Form, matrix: BlockMatrix, u: Floats) -> None:
    """Turn the matrix assembled at `u` into the Jacobian there, in place."""
    coefficients = form.coefficients
    slope = [derivative(entry, "u") for entry in coefficients.diffusion]

    def rows(start: int, stop: int) -> None:
        slopes = _Slopes(
            coefficients.on_cells("diffusion", slope, start, stop, u),
            (
                coefficients.on_both_sides(coefficients.diffusion, start, stop, u),
                coefficients.on_both_sides(slope, start, stop, u),
            ),
        )
        _add_derivatives(start, stop, form.skeleton, form.space.cell, slopes, u, matrix.indptr, matrix.data)

    in_chunks(rows, form.patch.inner, chunk=form.chunk)


def newton(
    form: Form, u: Floats, solve: Callable[..., Solved], tolerance: float
) -> tuple[Solved, list[float]]:
    """Start from `u`; stop at a relative residual of `tolerance`. Also returns the residual norms.

    `solve(matrix, rhs, tolerance=...)` is the linear solver. A step is halved until the residual falls;
    where that fails, one fixed-point step with the diffusion frozen takes its place.
    """

    def residual_at(state: Floats) -> tuple[BlockMatrix, Floats, float]:
        matrix, load = assemble(form, state)
        return matrix, load - matrix @ state, float(np.linalg.norm(load))

    u = u[: form.patch.inner].copy()
    matrix, residual, scale = residual_at(u)
    norms, steps, solver = [float(np.linalg.norm(residual))], 0, "none"
    while not norms[-1] <= tolerance * scale:
        if len(norms) > MOST_STEPS or not np.isfinite(norms[-1]):
            raise SolveError(
                f"Newton's method did not converge: relative residual {norms[-1] / scale:.1e} "
                f"after {len(norms) - 1} steps; is the diffusion positive for every u on the way?"
            )
        make_jacobian(form, matrix, u)
        # Solving to the current relative residual keeps the convergence quadratic.
        forcing = max(min(1e-3, norms[-1] / scale), 0.1 * tolerance * scale / norms[-1])
        solved = solve(matrix, residual, tolerance=forcing)
        steps, solver = steps + solved.steps, solved.solver
        if abs(solved.x).max() <= 1e-12 * abs(u).max():  # the residual is down to rounding
            break
        for length in 0.5 ** np.arange(6):
            trial = u + length * solved.x
            matrix, residual, scale = residual_at(trial)
            if np.linalg.norm(residual) < (1 - 0.1 * length) * norms[-1]:
                break
        else:
            if abs(solved.x).max() <= 1e-9 * abs(u).max():
                break
            matrix, residual, _ = residual_at(u)
            trial = u + solve(matrix, residual, tolerance=1e-3).x
            matrix, residual, scale = residual_at(trial)
        u = trial
        norms.append(float(np.linalg.norm(residual)))
    return Solved(u, steps, solver), norms
