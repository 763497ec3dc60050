"""Small versions of the examples, solved, and their published values."""

import numpy as np
import pytest

from ladg.adapt.run import Run
from ladg.expression import derivative, evaluate
from ladg.mesh.geometry import scaled_gradients
from ladg.problem import examples
from ladg.problem.case import load_case
from ladg.problem.samples import Sides


@pytest.fixture
def example(tmp_path):
    return lambda name, **overrides: load_case(examples.write(name, tmp_path)[0], overrides)


def solved(case):
    run = Run(case.problem, case.method, case.stop)
    return run, list(run)


@pytest.mark.parametrize("name", examples.names())
def test_the_bound_holds_from_the_first_iteration(example, name):
    run, rows = solved(example(name, stop={"iterations": 3, "cells": 1000}))
    assert run.guaranteed == (name not in ("oscillatory", "nonlinear")), run.caveats
    for row in rows:
        assert 0 < row["eta"] < np.inf
        if run.guaranteed and row["error_energy"] is not None:
            assert row["eta"] >= row["error_energy"] > 0


@pytest.mark.parametrize(
    ("name", "norm"), [("l-shape", 1.35507441193), ("slit", 1.32768489260), ("kellogg", 0.565011543757)]
)
def test_the_exact_solution_has_its_known_energy(example, name, norm):
    """Without a source the squared energy norm is the integral of u A grad u . n over the boundary."""
    problem = example(name).problem
    mesh, u = problem.mesh, problem.exact
    cells, sides = np.nonzero(mesh.sides >= 0)
    gradients, determinant = scaled_gradients(mesh.points[mesh.cells[cells]])
    normals = -gradients[np.arange(len(cells)), sides] * np.sign(determinant)[:, None]  # as long as the face
    nodes, weights = np.polynomial.legendre.leggauss(16)
    points = np.column_stack([1 - nodes, 1 + nodes]) / 2 @ Sides(mesh, cells, sides).corners
    fluxes = [u * problem.diffusion[0] * derivative(u, axis) for axis in "xy"]
    values = evaluate(fluxes, points, probe=points - 1e-9 * normals[:, None])
    assert np.einsum("dfq,fd,q", values, normals, weights / 2) ** 0.5 == pytest.approx(norm, rel=1e-9)


@pytest.mark.parametrize("name", ["cooled-part", "pipe", "plate", "plume", "reactor"])
def test_the_answers_meet_their_tolerances_and_the_intervals_agree(example, name):
    run, rows = solved(example(name))
    assert run.status == "converged"
    for output in run.stop.outputs:
        assert run.answers[output].guaranteed
        assert max(row[f"output.{output}.lower"] for row in rows) <= min(
            row[f"output.{output}.upper"] for row in rows
        )
    if name == "reactor":
        a = (1 + 4 * 2 / 10) ** 0.5
        passing = 4 * a * np.exp(5) / ((1 + a) ** 2 * np.exp(5 * a) - (1 - a) ** 2 * np.exp(-5 * a))
        assert run.answers["unconverted"].lower <= passing <= run.answers["unconverted"].upper


def test_the_l_shape_converges_at_the_optimal_rate(example):
    run, rows = solved(example("l-shape", method={"scheme": "classical"}))
    cells, errors = np.log([(row["cells"], row["error_energy"]) for row in rows if row["cells"] > 300]).T
    assert run.status == "converged"
    assert np.polyfit(cells, errors, 1)[0] == pytest.approx(-0.5, abs=0.05)


def test_hemkers_layer_has_the_width_of_the_series_solution(example):
    run, _ = solved(example("hemker"))
    y = np.linspace(0, 3, 3001)
    u = run.solution()(np.column_stack([np.full_like(y, 4), y]))
    assert run.status == "converged"
    assert y[np.argmax(u < 0.1)] - y[np.argmax(u < 0.9)] == pytest.approx(0.2281, rel=0.05)


@pytest.mark.parametrize("name", ["corner", "eriksson-johnson", "hemker", "peak", "slit"])
def test_auto_solves_few_more_cells_than_the_better_scheme(example, name):
    def cells(scheme, limit=np.inf):
        """Solved in all; a run that passes `limit` need not end."""
        case, total = example(name, method={"scheme": scheme}), 0
        run = Run(case.problem, case.method, case.stop)
        for row in run:
            if (total := total + row["local_cells"]) > limit:
                return total
        assert run.status == "converged"
        return total

    auto = cells("auto")
    assert auto <= 1.25 * min(cells("local", auto), cells("classical", auto))
