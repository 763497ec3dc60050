"""The guarantee holds where rounding is large, and is given exactly where the data allow it."""

import numpy as np
import pytest
from runs import box, column, fault, finished, integrated, start


def layered(contrast):
    return lambda x: np.where(abs(x - 0.5) < 0.25, contrast, 1.0)


# The diffusion and the flux A du/dx, as functions of x.
ROUNDED = {
    "offset": (layered(1), np.ones_like),
    "weak-reaction": (layered(1), np.ones_like),
    "wall-300K": (layered(1e3), lambda x: 1 / (0.5 + 0.5e-3)),
    "stiff-layer": (layered(1e12), lambda x: 1 / (0.5 + 0.5e-12)),
    "stiff-layer-smooth": (layered(1e8), lambda x: 1 + np.cos(4 * np.pi * x)),
}


@pytest.mark.parametrize("name", ROUNDED)
def test_the_bound_covers_rounding(name):
    (diffusion, flux), run = ROUNDED[name], fault(name)

    def energy(points, _, gradient):
        a = diffusion(points[..., 0])
        return a * ((gradient[..., 0] - flux(points[..., 0]) / a) ** 2 + gradient[..., 1] ** 2)

    assert run.guaranteed
    assert run.history[-1]["eta"] >= np.sqrt(integrated(run, energy))


@pytest.mark.parametrize("divisions", [8, 40])
def test_a_stiff_layer_that_no_wall_holds_finds_its_level(divisions):
    run = fault("stiff-layer", mesh=box(divisions))
    assert run.solution()([0.5, 0.5]) == pytest.approx(0.5, abs=1e-6)


@pytest.mark.parametrize(
    "name", ["jump-3d-disc", "jump-in-face", "jump-no-branch", "jump-on-offset", "velocity-jump"]
)
def test_a_jump_loses_the_guarantee(name):
    assert not column(fault(name, stop={"iterations": 2 if "3d" not in name else 1}), "guaranteed").any()


@pytest.mark.parametrize("step", ["atan(1/(x - 0.5))", "tanh(1/(0.5 - x))", "sign(x - 0.5)"])
@pytest.mark.parametrize("divisions", [2, 3])
def test_so_does_one_at_a_vertex_or_inside_a_face(step, divisions):
    boundary = [{"group": "top", "dirichlet": f"300 + 0.1*{step}"}, {"neumann": 0}]
    assert not finished(mesh=box(divisions), source=1, boundary=boundary).guaranteed


@pytest.mark.parametrize("ramp", ["min(1, 1e15*x)", "where(x < 1e-12, 1e12*x, 1)"])
def test_so_does_a_ramp_that_is_too_narrow_to_lift(ramp):
    assert not finished(
        mesh=box(4), source=0, boundary=[{"group": "top", "dirichlet": ramp}, {"neumann": 0}]
    ).guaranteed


def test_so_do_numbers_whose_squares_underflow():
    assert "underflow" in finished(mesh=box(2), source=1e-170).caveats[0]


def test_a_robin_patch_between_the_samples_holds_its_part():
    patch = {"group": "top", "robin": {"coefficient": "where(abs(x - 0.11) < 1e-4, 1e6, 0)", "ambient": 5}}
    assert not start(mesh=box(3), source="x - 0.5", boundary=[patch, {"neumann": 0}]).problem.floating


def test_an_absorbing_spot_between_the_samples_is_found():
    spot = "where((x - 0.31)^2 + (y - 0.43)^2 < 4e-4, 1e3, 0)"
    run = finished(12, mesh=box(3), source=1, reaction=spot, boundary=[{"neumann": 0}])
    assert run.guaranteed
    assert run.solution()([0.31, 0.43]) == pytest.approx(1 / (1e3 * np.pi * 4e-4), rel=0.15)


def test_floating_data_that_are_slightly_out_of_balance_leave_no_floor():
    run = finished(
        mesh=box(4),
        source=1 + 1e-9,
        boundary=[{"group": "left", "neumann": -1}, {"neumann": 0}],
        method={"degree": 2},
    )
    assert run.history[0]["eta"] < 1e-11


@pytest.mark.parametrize("name", ["refused-point-source", "refused-velocity-by-region"])
def test_rough_data_within_the_assumptions_keeps_it(name):
    assert column(fault(name), "guaranteed").all()


def test_dirichlet_data_may_jump_at_a_contact():
    exact = "exp(x)*cos(y) + where(x > 0.5, exp(0.5)*cos(y)/2, 0)"
    run = finished(
        3, mesh=box(4), exact=exact, interfaces=[{"where": "abs(x - 0.5) < 1e-9", "conductance": 2}]
    )
    assert run.guaranteed
    assert (column(run, "eta") > column(run, "error_energy")).all()


def test_a_flow_through_a_contact_is_a_caveat():
    contact = {"where": "abs(x - 0.5) < 1e-9", "conductance": 2}
    (caveat,) = finished(mesh=box(4), source=1, velocity=[1, 0], interfaces=[contact]).caveats
    assert "crosses a contact" in caveat


def test_the_true_errors_are_the_norms_that_they_name():
    boundary = [{"group": "right", "robin": {"coefficient": 1e3, "ambient": "exact*1.001"}}]
    run = finished(2, mesh=box(4), exact="exp(x)*cos(3*y)", reaction=2, boundary=boundary)

    def errors(points, u, gradient):
        x, y = points[..., 0], points[..., 1]
        slope = np.exp(x)[..., None] * np.stack([np.cos(3 * y), -3 * np.sin(3 * y)], axis=-1)
        return (np.exp(x) * np.cos(3 * y) - u) ** 2, ((slope - gradient) ** 2).sum(axis=-1)

    l2, slope = (integrated(run, lambda *at, k=k: errors(*at)[k]) for k in range(2))
    y = (np.arange(4096) + 0.5) / 4096
    on_wall = np.mean((np.e * np.cos(3 * y) - run.solution()(np.column_stack([1 + 0 * y, y]))) ** 2)
    assert run.history[-1]["error_l2"] == pytest.approx(np.sqrt(l2), rel=0.01)
    assert run.history[-1]["error_energy"] == pytest.approx(np.sqrt(slope + 2 * l2 + 1e3 * on_wall), rel=0.01)


@pytest.mark.parametrize("diffusion", [1, 1e-2, 1e-4])
def test_the_augmented_bound_is_above_the_norm_at_any_test_function(diffusion):
    """For a smooth v that vanishes on the boundary, (B_A + B_J)(e, v) is -(e, beta . grad v)."""
    run = finished(
        2, mesh=box(6), diffusion=diffusion, velocity=[1, 0], reaction=1, exact="sin(pi*x)*sin(pi*y)"
    )
    row, dual = run.history[-1], []
    for waves in 1, 2, 6, 12, 24:

        def carried(points, u, _, k=np.pi * waves):
            x, y = points[..., 0], points[..., 1]
            return (np.sin(np.pi * x) * np.sin(np.pi * y) - u) * k * np.cos(k * x) * np.sin(np.pi * y)

        dual.append(abs(integrated(run, carried)) / np.sqrt((diffusion * np.pi**2 * (waves**2 + 1) + 1) / 4))
    assert row["error_energy"] + max(dual) < row["eta_aug"] < row["eta_aug_paper"]
    assert 2 * row["eta"] < row["eta_aug"] < 25 * row["error_augmented"]
