"""Runs on curved cells and in bodies of revolution: the order of the degree, under a guaranteed bound."""

import numpy as np
import pytest
from curved_meshes import bulged, mapped, sector
from runs import box, column, effectivity, finished

import ladg
from ladg.mesh.box import box_mesh

UNIFORM = {"scheme": "classical", "marking_fraction": 1, "refinement": "bisection"}
FLOW = {"velocity": ["x", "-2*y"], "reaction": 1}
BODIES = {
    "ring": {"mesh": sector(2, 3), "exact": "sin(x)*exp(y/2)", "diffusion": "2 + sin(y)"},
    "ring of order 5": {"mesh": sector(5, 3), "exact": "sin(x)*exp(y/2)", "velocity": ["y", "-x"]},
    "cylinder": {"mesh": box(3), "geometry": "axisymmetric", "exact": "cos(2*x)*exp(y)", **FLOW},
    "barrel": {"mesh": bulged(3, 3), "geometry": "axisymmetric", "exact": "cos(2*x)*exp(y)", **FLOW},
    "rod": {"mesh": box(8, 1), "geometry": "axisymmetric", "exact": "cos(2*x)"},
    "ball": {"mesh": box(8, 1), "geometry": "spherical", "exact": "cos(2*x)", "reaction": 2},
}


@pytest.mark.parametrize("degree", [1, 3])
@pytest.mark.parametrize("keys", BODIES.values(), ids=BODIES)
def test_error_and_bound_have_the_order_of_the_degree(keys, degree):
    run = finished(3, **keys, method={**UNIFORM, "degree": degree, "flux_degree": degree})
    assert run.guaranteed, run.caveats
    assert (effectivity(run) >= 1).all()
    assert effectivity(run)[-1] < 4
    for name in "error_energy", "eta":
        assert np.log2(np.divide(*column(run, name)[-2:])) > degree - 0.2


@pytest.mark.parametrize("method", [{"refinement": "red"}, {"bound": "paper"}, {"refinement": "directional"}])
def test_the_bound_holds_after_local_steps_at_the_axis(method):
    keys = {"mesh": box(3), "geometry": "axisymmetric", "exact": "exp(-30*(x^2 + (y - 0.4)^2))", **FLOW}
    run = finished(5, **keys, method={"scheme": "local", "degree": 2, **method})
    assert run.guaranteed, run.caveats
    assert (column(run, "local_cells") < column(run, "cells")).any()
    assert (effectivity(run) >= 1).all()
    assert (column(run, "eta_paper") >= column(run, "error_energy")).all()


def test_a_cooled_ring_gives_its_heat_flow():
    cooled = {"group": "right", "robin": {"coefficient": 2, "ambient": 0}}
    run = finished(
        2,
        mesh=sector(5, 4),
        source=0,
        boundary=[{"group": "left", "dirichlet": 1}, cooled, {"neumann": 0}],
        outputs={"heat": {"flux": "right"}},
        method={**UNIFORM, "degree": 3},
    )
    heat, circles = run.answers["heat"], np.pi / 2 / (np.log(2) + 1 / 4)
    assert heat.guaranteed
    assert heat.lower - 1e-7 < circles < heat.upper + 1e-7  # the cells are not quite the circles
    assert heat.upper - heat.lower < 1e-5


@pytest.mark.parametrize(("geometry", "dim", "mean"), [("spherical", 1, 1 / 15), ("axisymmetric", 2, 1 / 8)])
def test_the_mean_of_a_heated_body_lies_in_its_interval(geometry, dim, mean):
    run = finished(
        3,
        mesh=box(4, dim),
        geometry=geometry,
        source=1,
        boundary=[{"group": "right", "dirichlet": 0}, {"neumann": 0}],
        outputs={"mean": {"mean": "all"}},
        method={**UNIFORM, "degree": 1},
    )
    lower, upper = column(run, "output.mean.lower"), column(run, "output.mean.upper")
    assert run.answers["mean"].guaranteed
    assert ((lower <= mean) & (mean <= upper)).all()
    assert upper[-1] - lower[-1] < 0.05 * mean


def test_a_cooled_ball_of_curved_cells_keeps_the_guarantee():
    """u = 2 - r^2 in a half shell. The curved faces end on the axis, where the weight vanishes."""
    mesh = sector(5, 3)
    cooled = {"group": "right", "robin": {"coefficient": 1, "ambient": -6}}
    boundary = [{"group": "left", "dirichlet": 1}, cooled, {"neumann": 0}]
    keys = {"geometry": "axisymmetric", "source": 6, "outputs": {"heat": {"flux": "right"}}}
    heat = finished(2, mesh=mesh, boundary=boundary, **keys, method={**UNIFORM, "degree": 3}).answers["heat"]
    assert heat.guaranteed, heat.caveats
    assert heat.lower - 1e-4 < 32 * np.pi < heat.upper + 1e-4 < heat.lower + 1e-2


def test_a_callable_is_given_the_points_of_the_body():
    keys = {"mesh": sector(3, 3), "source": 0, "method": {**UNIFORM, "degree": 3}}
    run = finished(1, boundary=[{"dirichlet": lambda points: np.log(np.hypot(*points.T))}], **keys)
    assert run.solution()([1, 1]) == pytest.approx(np.log(2) / 2, abs=1e-4)


def test_a_velocity_that_jumps_along_a_chord_has_a_caveat():
    """The faces at y = 1/2 are straight before the map, and curved after it."""
    mesh = mapped(
        box_mesh([0, 0], [1, 1], 2), lambda p: p + 0.02 * np.sin(2 * np.pi * p[..., :1]) * [0, 1], 3
    )
    problem = ladg.make_case(mesh=mesh, velocity=["where(y > 0.5, 1, 0)", 0], source=1).problem
    assert any("curved faces" in caveat for caveat in problem.caveats)


def test_curved_tetrahedra_keep_the_guarantee():
    run = finished(2, mesh=sector(2, 2, 3), exact="x*y + z^2", method={**UNIFORM, "degree": 1})
    assert run.guaranteed, run.caveats
    assert (effectivity(run) >= 1).all()
    assert np.log2(np.divide(*column(run, "error_energy"))) > 0.8
