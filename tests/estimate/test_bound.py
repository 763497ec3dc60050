"""The bound holds, is sharp, and says when it is not proven."""

import numpy as np
import pytest
from draws import claims
from runs import box, column, corner, effectivity, finished, layer, start
from scipy.integrate import quad

PEAK = "exp(-1e5*((x - 0.51)^2 + (y - 0.117)^2))"
SINES = "sin(pi*x)*sin(pi*y)"


@pytest.mark.parametrize("first", range(0, 60, 15))
def test_no_guarantee_is_false_on_random_problems(first):
    found = [claim.margin for seed in range(first, first + 15) for claim in claims(seed)]
    assert len(found) > 30
    assert min(found) >= 1


def test_sharp_on_the_smooth_problem():
    run = finished(mesh=box(64, lower=-1), exact="cos(pi*x/2)*cos(pi*y/2)")
    assert run.guaranteed
    assert 1 < effectivity(run)[0] < 1.3


@pytest.mark.parametrize("reaction", [1, 0])
def test_interface_term_keeps_the_order_of_the_error(reaction):
    method = {"refinement": "red", "subdomains": ["x < 0.5 and y < 0.5"]}
    runs = [finished(2, mesh=box(n), method=method, **corner(10) | {"reaction": reaction}) for n in (32, 64)]
    coarse, fine = (run.history[1] for run in runs)
    assert all(run.guaranteed and 1 < effectivity(run)[1] < 2 for run in runs)
    assert coarse["eta_interface"] > 2 * fine["eta_interface"] > 0
    assert fine["eta_paper"] > 5 * fine["eta"]


def test_a_peak_between_all_first_samples_is_found():
    (row,) = finished(mesh=box(8), exact=PEAK).history
    assert row["error_energy"] == pytest.approx(np.sqrt(np.pi), rel=0.05)
    assert row["guaranteed"]
    assert row["eta"] > row["error_energy"]


def test_the_reaction_layer_is_seen_on_the_starting_mesh():
    run = finished(mesh=box(8), **layer(0))
    (row,) = run.history
    # The squared error is the layers' own energy, 1e-6 * 1e4 / 2 along each of two sides, plus the L2
    # distance outside them. (The layers' share of the load moves u_h by about as much as they weigh.)
    in_layers = 1e-6 * 1e4 * quad(lambda y: (np.exp(y) * (y - 1)) ** 2, 0, 1)[0]
    x, y = (np.mgrid[:400, :401] + 0.5) / [[[400]], [[401]]]
    outside = np.mean((np.exp(x + y) * (x - 1) * (y - 1) - run.solution()(np.stack([x, y], axis=-1))) ** 2)
    assert row["error_energy"] == pytest.approx(np.sqrt(in_layers + outside), rel=0.01)
    assert row["guaranteed"]
    assert row["eta"] > row["error_energy"]


@pytest.mark.parametrize("bound", ["sharp", "paper"])
@pytest.mark.parametrize("reaction", [0, "where(x < 0.5, 0, 1)"])
def test_gamma_terms_need_no_reaction(bound, reaction):
    method = {"bound": bound, "subdomains": ["x < 0.7 and y < 0.4"], "refinement": "red"}
    run = finished(2, mesh=box(8), velocity=[1, 2], reaction=reaction, exact=SINES, method=method)
    assert run.guaranteed
    assert 0 < run.history[1]["eta_gamma1"] < run.history[1]["eta_gamma2"] < 1e3
    assert effectivity(run).min() > 1


def test_the_bound_covers_a_solve_that_stopped_far_too_early():
    method = {"solver": "paper", "solver_tolerance": 0.9}
    early, solved = (finished(mesh=box(32), exact="x*y + sin(x)", method=m).history[0] for m in (method, {}))
    assert early["eta"] > early["error_energy"] > 10 * solved["error_energy"]
    assert early["eta_algebraic"] > 0.2 * early["eta"]


def test_the_solver_stops_once_its_term_is_small():
    keys = {"mesh": box(32), "exact": SINES}
    early, late = (
        finished(2, method={"solver": "paper", **more}, **keys) for more in ({}, {"solver_tolerance": 1e-10})
    )
    assert early.history[1]["solver_steps"] < 0.8 * late.history[1]["solver_steps"]
    assert early.history[1]["eta"] == pytest.approx(late.history[1]["eta"], rel=0.03)


def test_dirichlet_data_that_vanishes_at_every_node_is_in_the_bound():
    run = finished(mesh=box(4), source=0, exact="sin(4*pi*x)*exp(-4*pi*y)")
    assert run.guaranteed
    assert run.history[0]["eta_boundary"] > 0.5 * run.history[0]["error_energy"]
    assert effectivity(run)[0] > 1


def test_neumann_data_with_zero_moments_is_in_the_bound():
    boundary = [
        {"group": "bottom", "neumann": "8*pi*cos(8*pi*x)"},
        {"where": "y > 0 and y < 1", "neumann": 0},
    ]
    run = finished(mesh=box(4), source=0, exact="cos(8*pi*x)*exp(-8*pi*y)", boundary=boundary)
    assert run.guaranteed
    assert run.history[0]["eta_nc"] + run.history[0]["eta_df"] < 1e-2 * run.history[0]["error_energy"]
    assert effectivity(run)[0] > 1


def test_a_diffusion_that_varies_between_the_quadrature_points_is_in_the_bound():
    # u' = 1 / A across a thin insulating sheet, which no sample touches.
    sheet = "x > 0.3 and x < 0.301"
    exact = "x + 999*min(max(x - 0.3, 0), 0.001)"
    walls = [{"group": side, "neumann": 0} for side in ("top", "bottom")]
    run = finished(mesh=box(2), diffusion=f"where({sheet}, 1e-3, 1)", source=0, exact=exact, boundary=walls)
    assert run.guaranteed
    assert run.history[0]["eta"] > np.sqrt(0.999 + 1e-3 * 0.001 * 998**2)


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"reaction": -1}, "is negative"),
        ({"velocity": ["x", 0]}, "is negative"),
        ({"velocity": [1, 0], "boundary": [{"group": "left", "neumann": 0}]}, "inflow"),
        ({"velocity": ["y - 0.9", 0], "boundary": [{"group": "left", "neumann": 0}]}, "inflow"),
        ({"boundary": [{"group": "left", "dirichlet": 1}]}, "discontinuous"),
        ({"source": "((x - 0.3)^2 + (y - 0.3)^2)^-0.6"}, "source"),
        ({"method": {"quadrature": "fixed"}}, "fixed quadrature"),
    ],
)
def test_a_failed_assumption_is_named(keys, reason):
    run = finished(2, **{"mesh": box(4), "source": 1, **keys})
    assert not run.guaranteed
    assert any(reason in caveat for caveat in run.caveats)
    assert np.isfinite(column(run, "eta")).all()


def test_errors_against_a_reference_match_those_against_the_exact_solution():
    keys = {"mesh": box(4), "source": f"2*pi^2*{SINES}", "boundary": [{"where": "x > -1", "dirichlet": 0}]}
    reference = finished(3, method={"degree": 3, "marking_fraction": 1}, **keys).solution()
    for refinement in "bisection", "red":  # only the first is nested with the reference
        run = start(reference=reference, method={"refinement": refinement}, stop={"iterations": 4}, **keys)
        list(run)
        exact = finished(4, method={"refinement": refinement}, exact=SINES, **keys)
        assert np.allclose(column(run, "error_energy"), column(exact, "error_energy"), rtol=1e-2)
