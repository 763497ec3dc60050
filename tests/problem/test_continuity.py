"""A velocity keeps the guarantee just if its normal component is proven continuous; so does periodic data."""

from dataclasses import replace

import numpy as np
import pytest
from simplex_grids import expr

from ladg.expression import apply, table
from ladg.expression.nodes import ONE, ZERO
from ladg.mesh.box import box_mesh
from ladg.mesh.periodic import glue
from ladg.problem.continuity import periodic_caveats, velocity_caveats
from ladg.problem.problem import Condition, Problem


def square(dim):
    """In two regions, below and above y = 0."""
    mesh = box_mesh([-1] * dim, [1] * dim, 4 if dim < 3 else 2)
    return replace(
        mesh, regions=(mesh.points[mesh.cells, -1 if dim == 1 else 1].mean(axis=1) > 0).astype(np.int32)
    )


def field(texts, dim):
    entries = [
        apply("region", *(expr(part, r="sqrt(x^2 + y^2)") for part in text.split("|"))) for text in texts
    ]
    return (*entries, ZERO)[:dim]


def periodic(mesh):
    return glue(mesh, mesh.boundary_labels("left"), mesh.boundary_labels("right"))


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize(
    "texts",
    [
        ["4 * y * (1 + y) | 0", "0"],
        ["1 | -3 * exp(x)", "sin(x + y) | sin(x) * cos(y)"],
        ["where(y < 0.3, 1, -1)", "0"],
        ["sign(y)", "x"],
        ["sign(x - y - 0.1)", "sign(x - y - 0.1)"],
        ["where(abs(y) < 0.4, 2, 0)", "abs(x)"],
        ["where(x < 0.3, x, 0.3)", "0"],
        ["where(r < 0.6, -y, 0)", "where(r < 0.6, x, 0)"],
        ["-y * where(r < 0.6, 1, 0.36 / r^2)", "x * where(r < 0.6, 1, 0.36 / r^2)"],
        ["cos(atan2(y, x - 2))", "sin(atan2(y, x - 2))"],
    ],
)
def test_a_continuous_normal_component_is_proven(texts, dim):
    assert velocity_caveats(field(texts, dim), square(dim)) == ()


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize(
    "texts",
    [
        ["0", "1 | 1.000001"],
        ["0", "0 | exp(-1e8 * (x - 0.3)^2)"],
        ["sign(x)", "0"],
        ["where(x^3 < 0, 1, 2)", "0"],
        ["where((x - 0.3)^3 < 0, 1, 2)", "0"],
        ["20 * cos(atan2(0, x - 0.5))", "0"],
        ["(x - 0.3) / abs(x - 0.3)", "0"],
        ["x / sqrt(x^2)", "0"],
        ["where(r < 0.6, 1, 0)", "0"],
        ["where(y < 0.3 and x < 0.1, 1, 0)", "0"],
        ["x / r^2", "y / r^2"],
        ["0", "atan2(y, x)"],
    ],
)
def test_a_jump_of_the_normal_component_is_a_caveat(texts, dim):
    (caveat,) = velocity_caveats(field(texts, dim), square(dim))
    assert "velocity" in caveat


def test_a_bounded_field_may_turn_about_a_point():
    assert velocity_caveats(field(["-y / r", "x / r"], 2), square(2)) == ()


def test_one_dimension_and_tables():
    mesh = square(1)
    assert not velocity_caveats(field(["x | 2 * x"], 1), mesh)
    assert "not continuous near (0)" in velocity_caveats([table(np.array([1.0, 2.0]))], mesh)[0]
    assert velocity_caveats(field(["sign(x - 0.3)"], 1), mesh)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize(("text", "fits"), [("cos(pi * x) + y", True), ("x * (y^2 - 0.5)", False)])
def test_periodic_faces(text, fits, dim):
    mesh = periodic(square(dim))
    assert (not velocity_caveats(field([text, "x"], dim), mesh)) == fits
    glued = {*mesh.boundary_labels("left"), *mesh.boundary_labels("right")}
    kinds = ["periodic" if label in glued else "dirichlet" for label in range(mesh.sides.max() + 1)]
    conditions = tuple(Condition(kind, expr(text)) for kind in kinds)
    assert (
        not periodic_caveats(Problem(mesh, (ONE,), (ZERO,) * dim, ZERO, ZERO, ZERO, None, conditions))
    ) == fits
