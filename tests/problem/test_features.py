"""Each way to state a problem, against a closed form: the order of its degree, and known values."""

import numpy as np
import pytest
from curved_meshes import sector
from runs import box, finished, start

SMOOTH = "exp(x)*cos(y)"  # harmonic
WAVE = "cos(pi*x)*cos(pi*y) + x^2 - 1/3"  # with the mean 0
MIDDLE = "abs(x - 0.5) < 1e-9"
BALL = "where(abs(x - 0.5) < 0.25, 0.375 - 2*(x - 0.5)^2, 0.5 - abs(x - 0.5))"  # -u'' = 4 in it
FEATURES = {
    "robin": {
        "exact": SMOOTH,
        "boundary": [
            {"group": "right", "robin": {"coefficient": "2 + y", "ambient": "exact*(3 + y)/(2 + y)"}}
        ],
    },
    "affine flux and source": {
        "exact": SMOOTH,
        "source": f"3*({SMOOTH} - u)",
        "boundary": [{"group": "right", "neumann": "6*exact - 5*u"}],
    },
    "inflow": {
        "exact": SMOOTH,
        "velocity": ["1 + y", 0],
        "boundary": [{"group": "left", "inflow": "y*exact"}, {"group": "right", "neumann": "exact"}],
    },
    "contact": {
        "exact": f"{SMOOTH} + where(x > 0.5, exp(0.5)*cos(y)/2, 0)",
        "interfaces": [{"where": MIDDLE, "conductance": 2}],
        "boundary": [{"group": "bottom", "neumann": 0}, {"group": "top", "neumann": "-tan(y)*exact"}],
    },
    "interface source": {
        "exact": f"{SMOOTH} - abs(x - 0.5)*sin(y)",
        "interfaces": [{"where": MIDDLE, "source": "2*sin(y)"}],
    },
    "heated contact": {
        "exact": f"{SMOOTH} + where(x > 0.5, exp(0.5)*cos(y)/2, 0) - abs(x - 0.5)*cos(y)",
        "interfaces": [{"where": MIDDLE, "conductance": 2, "source": "2*cos(y)"}],
        "boundary": [{"group": "bottom", "neumann": 0}, {"group": "top", "neumann": "-tan(y)*exact"}],
    },
    "kinetics": {"exact": SMOOTH, "source": f"({SMOOTH})^3 - u^3"},
    "reaction of u": {"exact": SMOOTH, "reaction": "5/(1 + u)"},
    "radiation": {"exact": SMOOTH, "boundary": [{"group": "right", "neumann": "exact + exact^4 - u^4"}]},
    "pure neumann": {"exact": WAVE, "boundary": [{"group": "right", "neumann": 2}, {"neumann": 0}]},
    "periodic": {
        "exact": "sin(2*pi*x + 1)*exp(y)",
        "velocity": [1, 0],
        "boundary": [{"periodic": ["left", "right"]}],
    },
    "torus": {
        "exact": "sin(2*pi*x + 1) + cos(2*pi*y)",
        "boundary": [{"periodic": ["left", "right"]}, {"periodic": ["bottom", "top"]}],
    },
    "scale": {"exact": "sin(3000*x)*exp(1000*y)", "scale": 1e-3},
    "1D": {"exact": "sin(3*x)", "dim": 1, "diffusion": "1 + x", "velocity": 2, "reaction": 1},
    "point source": {
        "exact": f"{BALL} + sin(3*x)",
        "dim": 1,
        "source": "9*sin(3*x)",
        "point_sources": [{"at": [0.5], "rate": 2, "radius": 0.25}],
    },
}
NONLINEAR = ("kinetics", "reaction of u", "radiation")


@pytest.mark.parametrize("degree", [1, 3])
@pytest.mark.parametrize("name", FEATURES)
def test_the_error_falls_at_the_order_of_the_degree(name, degree):
    keys = dict(FEATURES[name])
    dim, scale = keys.pop("dim", 2), keys.pop("scale", 1)
    runs = [finished(mesh=box(n, dim, scale=scale), method={"degree": degree}, **keys) for n in (8, 16)]
    coarse, fine = (run.history[0] for run in runs)
    assert np.log2(coarse["error_energy"] / fine["error_energy"]) == pytest.approx(degree, abs=0.15)
    assert np.log2(coarse["error_l2"] / fine["error_l2"]) > degree + 0.7
    assert np.log2(coarse["eta"] / fine["eta"]) > degree - 0.15
    for run in runs:
        assert run.guaranteed == (name not in NONLINEAR), run.caveats
        assert not run.guaranteed or run.history[0]["eta"] >= run.history[0]["error_energy"]


def solved(**keys):
    run = start(**keys)
    list(run)
    assert run.status == "converged", run.message
    return run


def holds(answer, value, digits=0.0):
    """`digits` is the uncertainty of `value`."""
    return answer.guaranteed and answer.lower - digits <= value <= answer.upper + digits


def ends(left, right):
    return [{"group": "left", "dirichlet": left}, {"group": "right", "dirichlet": right}, {"neumann": 0}]


@pytest.mark.parametrize("centre", [[0, 0], [0.1, 0.05]])
def test_a_well_has_the_field_of_the_logarithm(centre):
    """In a corner it fills a quarter of the plane. The mean of -log r over its disc is 1/4 - log R."""
    strength, lower = (2 / np.pi, 0) if centre == [0, 0] else (0.5 / np.pi, -1)
    walls = [{"group": ["left", "bottom"], "neumann": 0}] if centre == [0, 0] else []
    far = f"-{strength}*log((x - {centre[0]})^2 + (y - {centre[1]})^2)/2"
    run = solved(
        mesh=box(4, lower=lower),
        point_sources=[{"at": centre, "rate": 1, "radius": 0.05}],
        boundary=[*walls, {"dirichlet": far}],
        outputs={"well": {"point": centre, "radius": 0.05}},
        stop={"outputs": {"well": "0.1%"}},
        method={"degree": 3},
    )
    assert holds(run.answers["well"], strength * (0.25 - np.log(0.05)))


def test_nafems_t4():
    run = solved(
        mesh={"box": [[0, 0], [0.6, 1]], "divisions": [3, 5]},
        diffusion=52,
        source=0,
        boundary=[
            {"group": "bottom", "dirichlet": 100},
            {"group": "left", "neumann": 0},
            {"robin": {"coefficient": 750, "ambient": 0}},
        ],
        outputs={"point": {"point": [0.6, 0.2]}, "mean": {"mean": "all"}, "heat": {"flux": ["right", "top"]}},
        stop={"outputs": {"mean": 1e-6, "heat": 0.01}},
    )
    assert run.answers["point"].value == pytest.approx(18.253757, abs=2e-3)
    assert holds(run.answers["mean"], 33.2273632219, 1e-10)
    assert holds(run.answers["heat"], 10287.949, 1e-3)


def test_the_integral_over_the_l_shape():
    mesh = box(2, lower=-1, cut="x > 0 and y < 0")
    run = solved(mesh=mesh, source=1, outputs={"u": {"integral": "all"}}, stop={"outputs": {"u": 1e-7}})
    assert holds(run.answers["u"], 0.21407580269, 1e-11)


def test_the_flux_through_a_chequerboard():
    keys = {"diffusion": "where((x - 0.5)*(y - 0.5) > 0, 10, 1)", "source": 0, "boundary": ends(1, 0)}
    run = solved(mesh=box(2), outputs={"flux": {"flux": "right"}}, stop={"outputs": {"flux": 1e-3}}, **keys)
    assert holds(run.answers["flux"], 10**0.5)


@pytest.mark.parametrize(
    "mesh", [{"box": [0.085, 0.11]}, {"box": [[0.085, 0], [0.11, 0.02]], "divisions": 2}]
)
def test_an_insulated_pipe_that_radiates(mesh):
    loss = "5.43*(298.15 - u) + 0.9*5.67e-8*(298.15^4 - u^4)"
    run = solved(
        mesh=mesh,
        geometry="axisymmetric",
        diffusion=0.072,
        source=0,
        boundary=[
            {"group": "left", "dirichlet": 650.15},
            {"group": "right", "neumann": loss},
            {"neumann": 0},
        ],
        outputs={"surface": {"mean": "right"}},
        stop={"tolerance": "0.1%"},
    )
    assert run.answers["surface"].value == pytest.approx(356.94, abs=5e-3)
    assert not run.answers["surface"].guaranteed


def test_resistances_in_series():
    run = solved(
        mesh={"box": [[0, 0], [2, 1]], "divisions": 2},
        diffusion="where(x < 1, 0.1, 1)",
        source=0,
        boundary=ends(0, 1),
        interfaces=[{"where": "x == 1", "conductance": 0.2}],
        outputs={"flux": {"flux": "left"}},
        stop={"outputs": {"flux": 1e-9}},
    )
    assert holds(run.answers["flux"], 0.0625)
    assert run.solution()(np.array([[1 - 1e-7, 0.3], [1 + 1e-7, 0.3]])) == pytest.approx([0.625, 0.9375])


def test_a_quadratic_sink():
    run = solved(mesh=box(4, 1), source="-u^2", boundary=ends(6, 1.5), stop={"tolerance": "1e-4%"})
    x = np.linspace(0, 1, 11)
    assert run.solution()(x[:, None]) == pytest.approx(6 / (1 + x) ** 2, rel=1e-6)


def test_outputs_on_periodic_faces_have_their_value_and_claim_no_interval():
    outputs = {
        "in": {"flux": "left"},
        "out": {"total_flux": "right", "weight": "1 + x"},
        "mean": {"mean": "right"},
        "all": {"flux": "all"},
    }
    keys = {
        "exact": "sin(2*pi*x + 1)*exp(y)",
        "velocity": [1, 0],
        "boundary": [{"periodic": ["left", "right"]}],
    }
    answers = finished(mesh=box(8), method={"degree": 4}, outputs=outputs, **keys).answers
    mean, slope = (np.e - 1) * np.sin(1), (np.e - 1) * 2 * np.pi * np.cos(1)
    for name, value in {"in": slope, "out": 2 * (mean - slope), "mean": mean}.items():
        assert (answers[name].value, answers[name].lower) == (pytest.approx(value, rel=1e-4), None)
    assert holds(answers["all"], 0)


def test_a_sensor_on_curved_cells_has_an_interval():
    sensor = {"sensor": {"point": [1.1, 0.9], "radius": 0.1}}
    run = finished(mesh=sector(2, 2), exact="x*y", outputs=sensor, method={"degree": 2})
    assert holds(run.answers["sensor"], 0.99)
