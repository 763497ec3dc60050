"""Properties of the method in every dimension, degree and flux degree."""

import numpy as np
import pytest
from meshes import irregular
from runs import TENSOR, VELOCITY, box, column, effectivity, finished, start, whole

from ladg.dg.form import Form
from ladg.dg.jacobian import linearise
from ladg.integrate import lagrange
from ladg.mesh.build import build_mesh

SPACES = [
    (dim, degree, degree - drop)
    for dim, top in ((2, 4), (3, 3))
    for degree in range(1, top + 1)
    for drop in (1, 0)
]
LOCAL_DOMAINS = ["x + y < 0.9", "x > 0.3 and y < 0.45", "abs(x - 0.4) < 0.15"]


def refinements_in(dim):
    return ["bisection", "red"][: 4 - dim]


@pytest.mark.parametrize(("dim", "degree", "flux_degree"), SPACES)
def test_order_and_effectivity_with_a_full_tensor_and_a_compressible_velocity(dim, degree, flux_degree):
    exact = "sin(1 + 2*x - y) * cos(x*y)" if dim == 2 else "sin(1 + 1.5*x - y + 0.5*z)"
    keys = {"diffusion": TENSOR[dim], "velocity": VELOCITY[dim], "reaction": "2 + x", "exact": exact}
    sizes = (4, 8) if dim == 2 else (2, 3) if degree == 3 else (3, 5)
    runs = [
        finished(mesh=box(n, dim), method={"degree": degree, "flux_degree": flux_degree}, **keys)
        for n in sizes
    ]
    coarse, fine = (run.history[0] for run in runs)
    order = np.log(coarse["error_energy"] / fine["error_energy"]) / np.log(sizes[1] / sizes[0])
    assert abs(order - degree) < 0.2
    assert all(run.guaranteed and 1 < effectivity(run)[0] < 5 for run in runs)
    assert min(fine["eta_c1"], fine["eta_c1_aug"], fine["eta_c2"]) > 0


@pytest.mark.parametrize(("dim", "degree", "flux_degree"), SPACES)
def test_polynomials_are_reproduced_through_local_steps(dim, degree, flux_degree):
    exact = f"(0.3 + x - 0.7*y{' + 0.4*z' * (dim - 2)})^{degree} + x"
    for refinement in refinements_in(dim):
        method = {"degree": degree, "flux_degree": flux_degree, "refinement": refinement}
        run = finished(
            7 - 2 * dim + (dim == 3),
            mesh=irregular(dim, 5 - dim if degree < 3 or dim == 2 else 1),
            diffusion=TENSOR[dim],
            velocity=[1, -2, 0.5][:dim],
            reaction=1,
            exact=exact,
            method={**method, "subdomains": LOCAL_DOMAINS, "solver": "direct"},
        )
        assert column(run, "error_energy").max() < 1e-10
        assert flux_degree < degree or column(run, "eta").max() < 1e-8


@pytest.mark.parametrize(("dim", "degree", "flux_degree"), SPACES)
def test_conservation_and_continuity_hold_after_local_steps(dim, degree, flux_degree):
    """Lemma 4.2 of the paper against every polynomial of the flux degree, and s in H^1."""
    for refinement in refinements_in(dim):
        method = {"degree": degree, "flux_degree": flux_degree, "refinement": refinement, "solver": "direct"}
        method["bound"] = "sharp" if degree == flux_degree == dim else "paper"
        run = finished(
            4 if dim == 2 else 2,
            mesh=irregular(dim, 5 - dim),
            diffusion=TENSOR[dim],
            velocity=VELOCITY[dim],
            reaction=3,
            source="exp(x) * cos(3*y)",
            boundary=[{"group": "right", "neumann": "y"}, {"group": "top", "dirichlet": "x*(1 - x)"}],
            method={
                **method,
                "subdomains": LOCAL_DOMAINS if dim == 2 else ["x + y + z < 0.8"],
                "unrefined_layers": 0,
            },
        )
        assert run.history[-1]["scheme"] == "local"
        patch, space, state = whole(run), run.iterate.space, run.iterate.fields[0]
        x, y, *_ = np.moveaxis(space.points @ patch.corners(slice(None)), 2, 0)
        moments = (state["diffusive_flux"] + state["convective_flux"])[patch.index]
        divergence = moments @ space.cell.divergences.T / patch.geometry.volume[:, None]
        u, source = (state[name][patch.index] @ space.cell.values.T for name in ("u", "source"))
        residual = source - divergence - (3 - (y + 1 + x * (dim - 2))) * u
        tested = 0 if run.iterate.choice.sharpening else flux_degree  # a sharpened flux keeps the balances
        assert abs(residual * space.cell.weights @ lagrange.basis(tested, space.points)).max() < 1e-8

        inner = patch.faces.cells[:, 1] >= 0
        tables = space.on_faces(patch).values[patch.faces.embedding[inner]]
        traces = np.einsum("fsqi,fsi->sfq", tables, state["potential"][patch.index[patch.faces.cells[inner]]])
        assert abs(traces[0] - traces[1]).max() < 1e-12
        assert refinement == "bisection" or patch.faces.fraction.min() < 0.5


@pytest.mark.parametrize("degree", [1, 3])
@pytest.mark.parametrize("diffusion", [1, [[1, 0.99], [0.99, 1]], "where(x + 50*y < 0.43, 1e6, 1)"])
def test_default_penalty_is_coercive_on_stretched_cells(degree, diffusion):
    mesh = irregular(2, 4)
    stretched = build_mesh(mesh.points * [1, 1e-2], mesh.cells)
    run = finished(mesh=stretched, diffusion=diffusion, source=1, method={"degree": degree})
    source, u = (run.iterate.fields[0][name] for name in ("source", "u"))
    form = Form(run.problem, run.method, whole(run), run.iterate.space)
    matrix = linearise(form, source, u)[0].to_scipy().toarray()
    assert np.allclose(matrix, matrix.T, atol=1e-12 * abs(matrix).max())
    assert np.linalg.eigvalsh(matrix)[0] > 0


def test_a_diffusion_jump_on_faces_is_solved_exactly():
    run = finished(
        3,
        mesh=box(4),
        diffusion="where(x < 0.5, 1e6, 1)",
        source=0,
        exact="where(x < 0.5, (x - 0.5)/1e6, x - 0.5)",
        boundary=[{"group": "top", "neumann": 0}, {"group": "right", "neumann": 1}],
    )
    assert run.guaranteed
    assert (column(run, "error_energy") <= column(run, "eta")).all()
    assert column(run, "eta").max() < 1e-8


def test_solution_gives_values_measure_and_integral():
    run = start(mesh=box(3, cut="x > 2/3 and y > 2/3"), exact="x*y", method={"degree": 2})
    next(iter(run))
    solution = run.solution()
    assert solution.measure == pytest.approx(8 / 9)
    assert solution.integral == pytest.approx(1 / 4 - (5 / 18) ** 2)
    assert np.allclose(solution([[0.2, 0.7], [1, 0.5], [0.9, 0.9]]), [0.14, 0.5, np.nan], equal_nan=True)
