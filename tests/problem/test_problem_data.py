import json

import numpy as np
import pytest

from ladg.errors import InputError
from ladg.expression import evaluate
from ladg.mesh.box import box_mesh
from ladg.mesh.build import build_mesh
from ladg.problem.case import make_case
from ladg.problem.samples import Sides

BOX = box_mesh([0, 0], [1, 1], 4)
X, Y = BOX.points[BOX.cells].mean(axis=1).T
GROUPED = build_mesh(
    BOX.points, BOX.cells, {"all": X < 2, "west": X < 0.5, "south": Y < 0.5, "007": X > 0.75}
)


def problem(**keys):
    return make_case({"mesh": GROUPED, "source": 1} | keys).problem


def on_cells(p, exprs):
    return evaluate(exprs, p.mesh.points[p.mesh.cells].mean(axis=1), regions=p.mesh.regions)


def test_a_region_inside_another_wins_in_any_order():
    for given in ({"all": 1, "west": "2 + y"}, {"west": "2 + y", "all": 1}, {"west": "2 + y", "default": 1}):
        p = problem(reaction=given)
        np.testing.assert_allclose(on_cells(p, [p.reaction])[0], np.where(X < 0.5, 2 + Y, 1))


def test_scalars_matrices_and_vectors_by_region():
    p = problem(diffusion={"007": [[2, 1], [1, 3]], "all": 5}, velocity={"007": [1, "x"], "default": 0})
    east = X > 0.75
    np.testing.assert_allclose(
        on_cells(p, p.diffusion).T, np.where(east[:, None], [2, 1, 1, 3], [5, 0, 0, 5])
    )
    np.testing.assert_allclose(on_cells(p, p.velocity), [east, east * X])
    assert len(problem(diffusion=[["1 + x", 0], [0, "1 + x"]]).diffusion) == 1


def test_regions_must_agree_and_cover_the_mesh():
    problem(reaction={"all": 0, "west": 1, "south": 1})
    with pytest.raises(InputError, match=r"reaction: .* overlap"):
        problem(reaction={"all": 0, "west": 1, "south": 2})
    with pytest.raises(InputError, match="reaction: no value for region all"):
        problem(reaction={"west": 1})
    with pytest.raises(InputError, match=r"diffusion: must be positive.* in region"):
        problem(diffusion={"all": 1, "007": -1})


def test_the_first_boundary_entry_wins_and_groups_survive_the_split():
    boundary = [
        {"where": "y > 0.5", "group": ["left", "right"], "neumann": 1},
        {"group": "left", "dirichlet": "exact + 1"},
        {"where": "x == 0", "dirichlet": 9},
    ]
    p = problem(mesh=BOX, exact=7, boundary=boundary)
    cells, sides = np.nonzero(p.mesh.sides >= 0)
    for (x, y), label in zip(
        Sides(p.mesh, cells, sides).corners.mean(axis=1), p.mesh.sides[cells, sides], strict=True
    ):
        wanted = ("neumann", 1) if x in (0, 1) and y > 0.5 else ("dirichlet", 8 if x == 0 else 7)
        assert (p.conditions[label].kind, p.conditions[label].value.constant) == wanted
        assert (label in p.mesh.boundary_labels("left")) == (x == 0)
    assert "boundary[2] has no effect" in p.mesh.notices[0]


def test_each_separate_part_needs_a_dirichlet_face_or_a_reaction():
    squares = {"box": [[-1, -1], [1, 1]], "divisions": 2, "cut": "x*y < 0"}  # they touch in one point
    boundary = [{"group": "left", "dirichlet": 0}, {"neumann": 0}]
    problem(mesh=squares, boundary=boundary, reaction="x > 0")
    with pytest.raises(InputError, match=r"not balance.* separate part of the mesh at \(0\."):
        problem(mesh=squares, boundary=boundary, reaction="x < 0")


def test_a_diffusion_of_u_is_tried_at_the_boundary_value():
    p = problem(diffusion="u", boundary=[{"dirichlet": 300}])
    assert p.nonlinear
    assert "linear" in p.caveats[0]


def test_arrays_and_callables():
    case = make_case(
        {
            "mesh": {"points": BOX.points, "cells": BOX.cells, "regions": np.where(X < 0.5, 1, 2)},
            "diffusion": lambda x, y: [[1 + x, 0], [0, 2]],
            "velocity": lambda x, y: np.array([y, x]),
            "reaction": {1: np.float32(2), 2: lambda x, y: 3},
            "exact": lambda points: points[:, 0] ** 2,
            "boundary": ({"where": lambda x, y: y < 1e-9, "neumann": 0},),
        }
    )
    p = case.problem
    wanted = -2 - 4 * X + 2 * X * Y + np.where(X < 0.5, 2, 3) * X**2
    np.testing.assert_allclose(on_cells(p, [p.source])[0], wanted, atol=1e-5)
    assert "callable" in p.caveats[0]
    assert {condition.kind for condition in p.conditions} == {"dirichlet", "neumann"}
    assert "callable" in json.dumps(case.resolved)


@pytest.mark.parametrize(
    "function", [lambda p: p, lambda p: 1 / 0, lambda p: None, lambda x, y, z: x, lambda p: p[0]]
)
def test_a_faulty_callable_is_named(function):
    with pytest.raises(InputError, match=r"^reaction: "):
        problem(reaction=function)
