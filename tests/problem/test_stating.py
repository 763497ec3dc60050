"""What the keys of a case become, and what is refused, before anything is solved."""

import json
import math

import numpy as np
import pytest
from jsonschema import validate

from ladg.errors import InputError
from ladg.expression import evaluate, parse, variable
from ladg.expression.nodes import ZERO
from ladg.integrate.project import integral
from ladg.mesh.box import box_mesh
from ladg.mesh.build import build_mesh
from ladg.problem.affine import split_supply
from ladg.problem.case import check_case, load_case, make_case
from ladg.problem.samples import Sides
from ladg.problem.schema import json_schema

SQUARE = "mesh: {box: [[0, 0], [1, 1]], divisions: 2}\n"
BASE = SQUARE + "source: 1\n"
ROD = "mesh: {box: [[0], [1]], divisions: 4}\n"
CLOSED = "boundary: [{neumann: 0}]\n"
EVERYTHING = """
mesh: {box: [[0, 0], [2000, 1000]], divisions: [4, 2], scale: 1e-3}
parameters: {h: 25}
velocity: [1, 0]
source: 1 - 2*u
point_sources:
  - {at: [0.3, 0.4], rate: 2, radius: 0.01}
boundary:
  - {group: right, robin: {coefficient: h, ambient: 20}}
  - {group: left, inflow: 3}
  - {periodic: [bottom, top]}
interfaces:
  - {where: abs(x - 1) < 1e-9, conductance: 0.2, source: 1e3}
outputs:
  heat: {flux: right}
  leak: {total_flux: [left, right], weight: y}
  warmth: {mean: right}
  mass: {integral: all, weight: x*y}
  sensor: {point: [1.5, 0], radius: 0.01}
  value: {point: [1.5, 0.5]}
  profile: {line: [[0, 0], [2, 1]], samples: 20}
stop:
  outputs: {heat: 0.1%, warmth: 1e-3}
  tolerance: 1%
"""


@pytest.fixture
def load(tmp_path):
    def load(text):
        (path := tmp_path / "case.yaml").write_text(text, encoding="utf-8")
        return load_case(path)

    return load


def total(problem, expr):
    return integral(expr, problem.mesh.points[problem.mesh.cells], problem.mesh.regions).value


def test_every_key_survives_the_resolved_case_and_fits_the_schema(load, tmp_path):
    case = load(EVERYTHING)
    check_case(tmp_path / "case.yaml")
    validate(case.resolved, json_schema())
    again = load(json.dumps(case.resolved))
    assert (again.resolved, again.stop, again.method) == (case.resolved, case.stop, case.method)
    assert (again.problem.source, again.problem.conditions) == (case.problem.source, case.problem.conditions)
    problem = case.problem
    assert (problem.reaction.constant, problem.nonlinear, problem.caveats) == (2, False, ())
    assert (problem.mesh.points.max(), len(problem.mesh.glued), case.method.degree) == (2, 4, None)


@pytest.mark.parametrize(
    ("text", "linear"),
    [
        ("3*(x - u)/2 - u", True),
        ("where(x < 0.5, -u*x, 1 + u)", True),
        ("5*(300 - u) + 1e-8*(300^4 - u^4)", False),
        ("u - u^2", False),
        ("where(u < 1, u, 1)", False),
        ("x/u", False),
    ],
)
def test_a_supply_is_the_sum_of_its_parts(text, linear):
    supply = parse(text, {name: variable(name) for name in "xu"})
    parts = split_supply(supply)
    x, u = np.random.default_rng(0).random((2, 20)) + 0.1
    whole, load, uptake, kinetics = evaluate([supply, *parts], x[:, None], u=u)
    assert whole == pytest.approx(load - uptake * u + kinetics)
    assert "u" not in parts.load.variables | parts.uptake.variables
    assert (parts.kinetics is ZERO) == linear


def test_an_affine_flux_is_a_robin_condition(load):
    ways = ("neumann: 4*(20 - u)", "robin: {coefficient: 4, ambient: 20}")
    for way in ways:
        condition = load(BASE + f"boundary: [{{{way}}}]").problem.conditions[0]
        assert (condition.kind, condition.coefficient.constant, condition.value.constant) == ("robin", 4, 80)


@pytest.mark.parametrize(
    ("dim", "geometry", "centre"),
    [
        (1, "cartesian", [0]),
        (1, "spherical", [0]),
        (2, "cartesian", [0.31, 0.02]),
        (2, "axisymmetric", [0, 0.5]),
        (3, "cartesian", [1, 0.97, 0.5]),
    ],
)
def test_a_point_source_keeps_its_rate_where_the_boundary_cuts_it(dim, geometry, centre):
    sources = [{"at": centre, "rate": 2, "radius": 0.05}]
    keys = {"mesh": box_mesh([0] * dim, [1] * dim, 2), "geometry": geometry, "point_sources": sources}
    problem = make_case(keys).problem
    assert problem.caveats == ()
    assert total(problem, problem.source) == pytest.approx(2, rel=1e-10)
    if centre == [0, 0.5]:
        inside = evaluate([problem.source], np.array([0.01, 0.5]), regions=0)[0] / (2 * math.pi * 0.01)
        assert inside == pytest.approx(2 / (4 / 3 * math.pi * 0.05**3))


def test_interfaces_label_both_sides_and_combine(load):
    entries = "interfaces: [{where: x == 0.5, conductance: 2}, {where: x == 0.5 and y < 0.5, source: 3}]"
    problem = load(BASE + entries).problem
    found = {}
    for number, interface in enumerate(problem.interfaces):
        centres = Sides.where(problem.mesh, problem.mesh.sides == -2 - number).corners.mean(axis=1)
        found[interface.conductance.constant, interface.source.constant] = centres.tolist()
    assert found == {(2, 3): [[0.5, 0.25]] * 2, (2, 0): [[0.5, 0.75]] * 2}


@pytest.mark.parametrize(
    ("text", "floating"),
    [
        (SQUARE + "source: cos(pi*x)\n" + CLOSED, True),
        (SQUARE + "source: 1\nboundary: [{group: left, neumann: -1}, {neumann: 0}]", True),
        (SQUARE + "source: -1\ninterfaces: [{where: x == 0.5, source: 1}]\n" + CLOSED, True),
        (SQUARE + "source: -2\npoint_sources: [{at: [0, 0], rate: 2, radius: 0.01}]\n" + CLOSED, True),
        (ROD + "source: sin(2*pi*x)\nvelocity: 1\nboundary: [{periodic: [left, right]}]", True),
        (ROD + "geometry: spherical\nsource: 3\nboundary: [{neumann: -1}]", True),
        (BASE + "boundary: [{robin: {coefficient: x > 0.9, ambient: 0}}]", False),
        (BASE + "reaction: 1e6*((x - 0.3)^2 + (y - 0.2)^2 < 1e-8)\n" + CLOSED, False),
        (SQUARE + "source: 1 - u^2\n" + CLOSED, False),
        (BASE + "boundary: [{neumann: -u^4}]", False),
        (BASE + "velocity: [1, 0]\nboundary: [{group: left, inflow: 1}, {neumann: 0}]", False),
    ],
)
def test_which_problems_float(load, text, floating):
    assert load(text).problem.floating == floating


def test_parts_connect_through_periodic_faces(load):
    mesh = "mesh: {box: [[0], [3]], divisions: 3, cut: 1 < x < 2}\nsource: where(x < 1, 1, -1)\n"
    assert load(mesh + "boundary: [{periodic: [left, right]}, {neumann: 0}]").problem.floating
    with pytest.raises(InputError, match=r"not balance on the separate part .* at \(0.5\).* up to 1,"):
        load(mesh + CLOSED)


def test_faces_that_fall_to_the_default_are_named(load):
    listed = (
        "boundary: [{group: left, neumann: 1}, {group: right, dirichlet: 2}, {where: x < 0.5, neumann: 0}]"
    )
    (notice,) = load(BASE + listed).problem.mesh.notices
    assert "a part of bottom, a part of top" in notice
    for quiet in (BASE, BASE + "boundary: [{dirichlet: 0}]", SQUARE + "exact: x\n" + listed):
        assert load(quiet).problem.mesh.notices == ()


def test_the_axis_takes_no_condition(load):
    for entries in (
        "",
        "boundary: [{dirichlet: 1}]",
        "boundary: [{group: left, neumann: 0}, {dirichlet: 1}]",
    ):
        problem = load(BASE + "geometry: axisymmetric\n" + entries).problem
        assert [problem.conditions[n].kind for n in problem.mesh.boundary_labels("left")] == ["neumann"]
        assert problem.mesh.notices == ()


def test_outputs_over_regions_beside_a_field():
    box = box_mesh([0, 0], [1, 1], 2)
    x = box.points[box.cells].mean(axis=1)[:, 0]
    mesh = build_mesh(box.points, box.cells, {"west": x < 0.5, "east": x > 0.5})
    problem = make_case(
        {
            "mesh": mesh,
            "fields": {"k": 1 + x, "w": np.column_stack([2 + 0 * x, 0 * x])},
            "parameters": {"half": "k/2"},
            "diffusion": {"west": "half", "east": 7},
            "velocity": "w/max(4, 1)",
            "source": "w_x",
            "outputs": {"k": {"integral": "west", "weight": "k"}},
        }
    ).problem
    assert total(problem, problem.outputs[0].density) == pytest.approx(0.625)
    assert total(problem, problem.diffusion[0]) == pytest.approx(0.625 / 2 + 3.5)
    assert [total(problem, expr) for expr in (*problem.velocity, problem.source)] == pytest.approx(
        [0.5, 0, 2]
    )


@pytest.mark.parametrize(
    ("keys", "below", "value"),
    [
        ("diffusion: u\nsource: 1", -2, 2),
        ("diffusion: sqrt(u - 5)\nsource: 0\nboundary: [{dirichlet: 5 + x}]", 1, 2),
        ("diffusion: u\nsource: -1\nboundary: [{dirichlet: x}]", -2, -2),
        ("diffusion: u\nsource: 0\nboundary: [{dirichlet: 300 + x}]", -2, -2),
    ],
)
def test_a_degenerate_law_is_mirrored_only_if_the_solution_stays_above_its_base(load, keys, below, value):
    assert evaluate(load(ROD + keys).problem.diffusion, np.zeros(1), u=below)[0] == pytest.approx(value)


@pytest.mark.parametrize("dim", [2, 3])
def test_a_flux_takes_a_tolerance_unless_its_weight_jumps_between_dirichlet_faces(dim):
    def make(flux, **keys):
        mesh = {"box": [[0] * dim, [1] * dim], "divisions": 2}
        return make_case(
            {"mesh": mesh, "source": 1, "outputs": {"q": flux}, "stop": {"outputs": {"q": 1}}} | keys
        )

    with pytest.raises(InputError, match="touch other Dirichlet faces"):
        make({"total_flux": ["left", "top"], "weight": 2})
    make({"flux": "all"})
    make({"flux": "left", "weight": "y*(1 - y)" + "*z*(1 - z)" * (dim == 3)})
    make({"flux": "left"}, boundary=[{"group": ["left", "right"], "dirichlet": 0}, {"neumann": 0}])


def test_a_flux_takes_a_tolerance_where_a_contact_parts_the_dirichlet_faces():
    mesh = {
        "points": [[0, 0], [1, 0], [1, 1], [0, 1]],
        "cells": [[0, 1, 2], [0, 2, 3]],
        "boundaries": {"lower": [[0, 1], [1, 2]]},
    }
    keys = {"mesh": mesh, "source": 1, "outputs": {"q": {"flux": "lower"}}, "stop": {"outputs": {"q": 1}}}
    with pytest.raises(InputError, match="touch other Dirichlet faces"):
        make_case(keys)
    make_case(keys | {"interfaces": [{"where": "abs(x - y) < 1e-9", "conductance": 1}]})


def output(text):
    return BASE + f"outputs: {{{text}}}\n"


BAD = [
    (BASE + "time: {end: 1}", "time|one steady field"),
    (BASE + "initial_condition: 0", "initial_condition|one steady field"),
    (BASE + "unknowns: [u, v]", "unknowns|one steady field"),
    (SQUARE + "source: sin(t)", "source|one steady field"),
    (SQUARE + "source: [1, 2]", "source|one steady field"),
    (ROD + "source: y", "source|uses y|1D"),
    (ROD + "source: 1\nmethod: {refinement: red}", "method.refinement|1D"),
    ("mesh: {box: [[0], [1]], scale: -1}\nsource: 1", "mesh.scale|above 0"),
    ("mesh: {file: a.msh, curved: maybe}\nsource: 1", "mesh.curved|true or false"),
    (BASE + "geometry: polar", "geometry|axisymmetric"),
    (BASE + "geometry: spherical", "geometry|1D"),
    ("mesh: {box: [-1, 1]}\nsource: 1\ngeometry: axisymmetric", "geometry|negative radius"),
    (BASE + "geometry: axisymmetric\nboundary: [{group: left, dirichlet: 1}]", "boundary[0]|axis"),
    (
        "mesh: {box: [1, 2]}\nsource: 0\ngeometry: spherical\nboundary: [{periodic: [left, right]}]",
        "boundary|same radius",
    ),
    (BASE + "boundary: [{robin: {coefficient: -1, ambient: 0}}]", "boundary[0].robin.coefficient|negative"),
    (BASE + "boundary: [{robin: {coefficient: 1}}]", "boundary[0].robin.ambient|missing"),
    (BASE + "boundary: [{robin: 25}]", "boundary[0].robin|coefficient"),
    (BASE + "boundary: [{dirichlet: u}]", "boundary[0].dirichlet|uses u"),
    (BASE + "boundary: [{neumann: 0, inflow: 1}]", "boundary[0]|only one of neumann and inflow"),
    (BASE + "boundary: [{periodic: [left, top]}]", "boundary[0].periodic|'left' and 'top'|not match"),
    (BASE + "boundary: [{periodic: left}]", "boundary[0].periodic|2 boundary groups"),
    (BASE + "boundary: [{group: left, neumann: 0}, {periodic: [left, right]}]", "boundary[1]|earlier"),
    (SQUARE + "source: x - 0.499999\n" + CLOSED, "boundary|not balance|1e-06"),
    (ROD + "source: 0\nvelocity: 1\nboundary: [{inflow: 0}]", "boundary|singular"),
    (BASE + "interfaces: [{where: x == 0.5, conductance: -1}]", "interfaces[0].conductance|positive"),
    (BASE + "interfaces: [{where: x == 0.5, source: x < 0.5}]", "interfaces[0].source|each side"),
    (BASE + "interfaces: [{group: left, source: 1}]", "interfaces[0].group|boundary"),
    (BASE + "interfaces: [{where: x == 0, source: 1}]", "interfaces[0].where|boundary"),
    (BASE + "interfaces: [{where: abs(x - 0.25) < 1e-9, source: 1}]", "interfaces[0].where|only cross"),
    (BASE + "interfaces: [{source: 1}]", "interfaces[0]|group or where"),
    (BASE + "point_sources: [{at: [0.5, 0.5], rate: 1, radius: -1}]", "point_sources[0].radius|above 0"),
    (BASE + "point_sources: [{at: [0.5, 0.5], rate: 1}]", "point_sources[0].radius|missing"),
    (BASE + "point_sources: [{at: [0.5, 0.5], rate: 1, radius: 1e-20}]", "radius|rounding"),
    (BASE + "point_sources: [{at: [1.1, 1.1], rate: 1, radius: 0.12}]", "point_sources[0].at|outside"),
    (BASE + "point_sources: [{at: [0.5], rate: 1, radius: 0.1}]", "point_sources[0].at|2 coordinates"),
    (BASE + "fields: {k: [1, 1, 1]}", "fields.k|8"),
    (BASE + "fields: {k: {array: k}}\nparameters: {k: 1}", "fields.k|parameter"),
    (output("q: {flux: outlet}"), "outputs.q.flux|unknown boundary group"),
    (output("q: {mean: copper}"), "outputs.q.mean|copper|all, left"),
    (output("q: {mean: [all, left]}"), "outputs.q.mean|mixes"),
    (output("q: {mean: all, weight: x - 0.5}"), "outputs.q.weight|negative"),
    (output("q: {mean: all, weight: x > 2}"), "outputs.q.mean|no mean"),
    (output("q: {mean: left}") + "geometry: axisymmetric", "outputs.q.mean|no mean"),
    (output("q: {integral: all, weight: u}"), "outputs.q.weight|uses u"),
    (output("q: {flux: left, radius: 1}"), "outputs.q.radius|does not go with flux"),
    (output("q: {point: [2, 0]}"), "outputs.q.point|(2, 0) is outside"),
    (output("q: {point: [2, 0], radius: 0.1}"), "outputs.q.point|outside"),
    (output("q: {line: [[0, 0], [2, 0]]}"), "outputs.q.line|outside"),
    (output("q: {line: [[0, 0], [1, 0]], samples: 1e9}"), "outputs.q.samples|1,000,000"),
    (output("../q: {flux: left}"), "outputs.../q|path"),
    (output("a/b: {line: [[0, 0], [1, 0]]}"), "outputs.a/b|path"),
    (output("History: {line: [[0, 0], [1, 0]]}"), "outputs.History|history.csv"),
    (output("q: {flux: left}, q.lower: {flux: top}"), "outputs.q.lower|column"),
    (output("heat: {mean: all}") + "stop: {outputs: {haet: 1%}}", "stop.outputs.haet|did you mean 'heat'"),
    (output("q: {point: [0, 0]}") + "stop: {outputs: {q: 1%}}", "stop.outputs.q|no interval|radius"),
    (output("q: {mean: all}") + "stop: {outputs: {q: 1%}}\nreaction: u", "stop.outputs.q|nonlinear"),
    (
        output("q: {flux: left}") + "stop: {outputs: {q: 1%}}",
        "stop.outputs.q|other Dirichlet faces at (0, 0)",
    ),
    (
        output("q: {mean: left}") + "stop: {outputs: {q: 1%}}\nboundary: [{periodic: [left, right]}]",
        "stop.outputs.q|periodic faces",
    ),
]


@pytest.mark.parametrize(("text", "parts"), BAD, ids=[parts for _, parts in BAD])
def test_bad_input_names_key_and_cause(load, text, parts):
    with pytest.raises(InputError) as caught:
        load(text)
    message = str(caught.value).partition("case.yaml: ")[2]
    assert all(part in message for part in parts.split("|")), message


def test_any_value_under_any_key_loads_or_is_an_input_error(load):
    def places(node):
        for key, child in node.items() if isinstance(node, dict) else enumerate(node):
            yield node, key
            yield from places(child) if isinstance(child, dict | list) else ()

    keys = {key: value for key, value in load(EVERYTHING).resolved.items() if key != "method"}
    odd = [None, True, -1, 1e300, float("nan"), "", "x", [], [[]], [1, "y"], {}, {"a": 1}]
    rng = np.random.default_rng(0)
    for node, key in list(places(keys)):
        kept = node[key]
        for index in rng.choice(len(odd), 3, replace=False):
            node[key] = odd[index]
            try:
                make_case(keys)
            except InputError as error:
                assert str(error).isprintable()
        node[key] = kept
