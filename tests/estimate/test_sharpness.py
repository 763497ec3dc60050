"""The bound stays near the error where the paper's flux is loose."""

import numpy as np
import pytest
from runs import box, column, effectivity, fault, finished, from_file
from scipy.linalg import eigh

from ladg.dg.fields import Cells
from ladg.integrate import lagrange
from ladg.integrate.rules import gauss_rule

L_SHAPE = "ladg/problem/examples/l-shape.yaml"
ROWS = [
    *(
        (f"anisotropy at {angle}", "anisotropy", {"parameters": {"angle": angle}}, 3)
        for angle in (0, 30, 45, 77)
    ),
    *((f"gap of {waves} waves", "thin_gap", {"parameters": {"waves": waves}}, 5) for waves in (0, 1, 3)),
    ("flat cell", "flat_cell", {}, 3),
    *(
        (f"3D at degree {k}", "smooth_3d", {"method": {"degree": k}, "mesh": box(2 + (k < 3), 3)}, 1.4)
        for k in (1, 2, 3, 4)
    ),
]


@pytest.mark.parametrize(("case", "overrides", "most"), [pytest.param(*row[1:], id=row[0]) for row in ROWS])
def test_the_default_bound_is_sharp(case, overrides, most):
    run = from_file(f"config/cases/{case}.yaml", stop={"iterations": 2}, **overrides)
    assert run.guaranteed
    assert 1 <= effectivity(run).min() <= effectivity(run).max() <= most


@pytest.mark.parametrize("degree", [4, 5, 6])
def test_at_a_singularity_and_a_high_degree(degree):
    run = from_file(L_SHAPE, method={"degree": degree}, stop={"iterations": 6, "tolerance": None})
    assert 1 <= effectivity(run).min() <= effectivity(run).max() <= 1.6


@pytest.mark.parametrize(("dim", "degree"), [(2, 1), (2, 5), (3, 3)])
def test_the_graded_cutoffs_hold_for_all_polynomials_and_are_not_far_off(dim, degree):
    keys = {
        "mesh": {"box": [[0] * dim, [1] + [0.3] * (dim - 1)], "divisions": 1},
        "method": {"degree": degree},
    }
    primal = finished(1, **keys, diffusion=3, reaction=40, source=1).assessment.primal
    k = primal.symbols(Cells(primal.form.patch, primal.form.space, np.array([0])))
    points, weights = gauss_rule(dim, 9)
    values = np.sqrt(weights)[:, None] * lagrange.basis(8, points)
    slopes = lagrange.gradients(8, points) @ np.linalg.inv(k.corners[0, 1:] - k.corners[0, 0]).T
    energy = 3 * np.einsum("q,qia,qja->ij", weights, slopes, slopes) + 40 * values.T @ values
    bases = (
        np.linalg.qr(np.sqrt(weights)[:, None] * lagrange.basis(n, points))[0] for n in range(degree + 1)
    )
    kept = [values.T @ basis @ basis.T @ values for basis in bases] + [values.T @ values]
    graded = np.tensordot(1 / k.cutoffs[:, 0], np.diff(kept, axis=0), 1)
    assert 0.5 < eigh(graded, energy, eigvals_only=True)[-1] <= 1


def test_the_oscillation_of_a_steep_source_weighs_little_at_a_high_degree():
    run = from_file("config/cases/wave_front.yaml", method={"degree": 6}, stop={"iterations": 3})
    assert 1 <= effectivity(run).min() <= effectivity(run).max() <= 5
    assert (column(run, "eta_r") > 5 * column(run, "error_energy")).all()


def test_the_bracket_holds_the_error_closely_where_convection_dominates():
    run = from_file("config/cases/bracket.yaml")
    lower = column(run, "eta_lower") / column(run, "error_energy")
    assert 0.8 <= lower.min() <= lower.max() <= 1 <= effectivity(run).min() <= effectivity(run).max() <= 1.25


def test_good_triangles_of_low_degree_take_no_extra_work():
    run = finished(3, mesh=box(8), source=1, method={"degree": 2})
    assert (run.iterate.choice.sharpening, run.iterate.space.flux_degree) == ("", 1)


def test_a_sharper_bound_narrows_the_intervals():
    def width(bound):
        overrides = {
            "outputs": {"m": {"mean": "all"}},
            "parameters": {"angle": 30},
            "stop": {"iterations": 1},
        }
        answer = from_file(
            "config/cases/anisotropy.yaml", method={"degree": 1, "bound": bound}, **overrides
        ).answers["m"]
        assert answer.lower < 4 / np.pi**2 < answer.upper
        return answer.upper - answer.lower

    assert width("bracket") < 0.3 * width("sharp") < 0.01 * width("paper")


def test_the_bound_falls_on_a_stack_of_thin_layers():
    assert (np.diff(column(fault("thin-stack", stop={"iterations": 2}), "eta")) < 0).all()
    run = fault("thin-stack", method={"degree": "auto"}, stop={"iterations": 1})
    assert run.solution()([0, 0.01, 0.001085]) == pytest.approx(303.43679, abs=1e-3)


def test_a_reaction_layer_in_3d_is_sharpened_before_its_cells_multiply():
    keys = {"diffusion": 1e-6, "reaction": 1, "exact": "(1 - exp(-1000*z)) * cos(x + y)"}
    run = finished(mesh=box(2, dim=3), stop={"tolerance": "1%", "cells": 1000}, **keys)
    assert (run.status, run.guaranteed) == ("converged", True)
    assert effectivity(run).min() > 1


def test_a_reaction_layer_is_resolved_on_few_stretched_cells():
    method, stop = {"degree": "auto", "refinement": "auto"}, {"tolerance": 2e-3, "cells": 5000}
    run = from_file("ladg/problem/examples/reaction-layer.yaml", method=method, stop=stop)
    assert (run.status, run.guaranteed) == ("converged", True)
    assert effectivity(run).min() > 1
