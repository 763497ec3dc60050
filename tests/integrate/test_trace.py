"""The lifting of Dirichlet data: its bounds against explicit liftings, its order, and jumps."""

from itertools import combinations

import numpy as np
import pytest
from simplex_grids import expr, grid, labels

from ladg.expression import call, evaluate
from ladg.integrate.data import measures
from ladg.integrate.lagrange import basis, lattice
from ladg.integrate.rules import gauss_rule
from ladg.integrate.trace import mismatch

ANGLE = "where(atan2(y, x) < 0, atan2(y, x) + 2 * pi, atan2(y, x))"


def boundary(points, cells):
    """The faces that have one cell, and the centres of those cells."""
    sides = np.sort(cells[:, list(combinations(range(cells.shape[1]), cells.shape[1] - 1))], axis=2)
    faces, first, counts = np.unique(
        sides.reshape(-1, sides.shape[2]), axis=0, return_index=True, return_counts=True
    )
    return faces[counts == 1], points[cells[first[counts == 1] // cells.shape[1]]].mean(axis=1)


def lift(values, points, cells, degree=1, conditions=lambda centres: 0, chosen=slice(None)):
    faces, inside = boundary(points, cells)
    which = labels(faces) + conditions(points[faces].mean(axis=1))
    values = [
        expr(value, t=ANGLE, r="sqrt(x^2 + y^2)") if isinstance(value, str) else value for value in values
    ]
    return mismatch(
        points, cells[chosen], labels(cells[chosen]), degree, faces, labels(faces), inside, which, values
    )


def explicit_lifting(g, corners, degree, barycentric):
    """z of docs/integration.md for one Dirichlet face, the one opposite the last vertex."""
    dim, higher = len(corners) - 1, degree + 2

    def data(on):
        return evaluate([g], on @ corners[:dim])[0]

    def interpolant(order, on):
        return basis(order, on) @ data(lattice(dim - 1, order) / order)

    def cone(function, at, vertices):
        on = at[:, :dim] * np.isin(np.arange(dim), vertices)
        return on.sum(axis=1), function(on / on.sum(axis=1, keepdims=True))

    def edges(at):
        parts = (
            cone(lambda on: data(on) - interpolant(higher, on), at, pair)
            for pair in combinations(range(dim), 2)
        )
        return sum(rho * value for rho, value in parts)

    rho, polynomial = cone(
        lambda on: interpolant(higher, on) - interpolant(degree, on), barycentric, range(dim)
    )
    rest = cone(lambda on: data(on) - interpolant(higher, on) - edges(on), barycentric, range(dim))[1]
    return rho**higher * polynomial + edges(barycentric) + rho * rest


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("seed", range(10))
def test_bounds_hold_for_the_explicit_lifting(dim, seed):
    random = np.random.default_rng(seed)
    corners, degree = np.eye(dim + 1, dim) + random.uniform(-0.3, 0.3, (dim + 1, dim)), seed % 3 + 1
    gentle = seed % 2
    g = expr("sin(x - 0.7 * y) + exp(y / 2)" if gentle else "sin(9 * x - 5 * y) + abs(x - 0.4)")
    found = mismatch(
        corners, np.arange(dim + 1)[None], np.zeros(1, int), degree,
        np.arange(dim)[None], np.zeros(1, int), corners.mean(axis=0)[None], np.zeros(1, int), [g],
    )  # fmt: skip
    barycentric, weights = gauss_rule(dim, 60 if dim == 2 else 16)
    weights = weights * measures(corners[None])
    slopes = np.linalg.inv(np.column_stack([corners, np.ones(dim + 1)]))[:dim]
    ahead, behind = (
        [explicit_lifting(g, corners, degree, barycentric + h * s) for s in slopes] for h in (1e-6, -1e-6)
    )
    gradient = np.sqrt((((np.array(ahead) - behind) / 2e-6) ** 2).sum(axis=0) @ weights)
    value = np.sqrt(explicit_lifting(g, corners, degree, barycentric) ** 2 @ weights)
    assert not found.unresolved
    assert not found.discontinuous
    assert gradient <= found.gradient[0] <= (1.3 if gentle else 4) * gradient
    assert value <= found.value[0] <= 4 * value


@pytest.mark.parametrize(("dim", "degree"), [(2, 1), (2, 3), (2, 6), (3, 1), (3, 2)])
def test_order_and_polynomials(dim, degree):
    coarse, fine = (lift(["sin(2 * x + y) * exp(y)"], *grid(dim, count), degree) for count in (3, 6))
    order = np.log2(np.linalg.norm(coarse.gradient) / np.linalg.norm(fine.gradient))
    assert order == pytest.approx(degree + 0.5, abs=0.3)
    assert not lift([f"(x - y / 3)^{degree}"], *grid(dim, 2), degree).gradient.any()
    assert lift(["sin(pi * x) * sin(pi * y)"], *grid(2, 4), degree).gradient.max() < 1e-13


def test_a_cell_with_only_an_edge_on_the_boundary_takes_part():
    points, cells = grid(3, 3)
    found = lift(["sin(x + 2 * y + 3 * z)"], points, cells)
    on = [((points[cells][..., axis] == end).sum(axis=1)) for axis in range(3) for end in (0, 1)]
    assert ((found.gradient > 0) == (np.max(on, axis=0) >= 2)).all()
    part = lift(["sin(x + 2 * y + 3 * z)"], points, cells, chosen=slice(10, 40))
    assert np.allclose(part.gradient, found.gradient[10:40])


def without_corner(dim, signs):
    points, cells = grid(dim, 4, -1, 1)
    return points, cells[~(points[cells].mean(axis=1) * signs > 0).all(axis=1)]


def slit():
    points, cells = grid(2, 4, -1, 1)
    doubled = (points[cells, 1] == 0) & (points[cells, 0] > 0) & (points[cells, 1].mean(axis=1) < 0)[:, None]
    return np.concatenate([points, points]), cells + len(points) * doubled


@pytest.mark.parametrize(
    ("text", "mesh"),
    [
        ("r^(2/3) * sin(2 * t / 3)", without_corner(2, [1, -1])),
        ("r^(1/2) * sin(t / 2)", slit()),
        ("(x^2 + y^2 + z^2)^(1/3)", without_corner(3, [1, 1, 1])),
        (
            "r^0.1 * where(t < pi / 2, t, where(t < pi, pi - t, where(t < 3 * pi / 2, t - pi, 2 * pi - t)))",
            grid(2, 4, -1, 1),
        ),
        ("x^0.75", grid(2, 2)),
        ("r^2 * log(r)", grid(2, 2)),
        ("x * log(x)", grid(2, 2)),
        ("where(x < 0.3, x, 0.3)", grid(2, 2)),
        ("max(0, 0.1 - (x - 0.4)^2 - (y - 0.4)^2)", grid(3, 1)),
    ],
)
def test_rough_data_is_proven(text, mesh):
    found = lift([text], *mesh)
    assert not found.unresolved
    assert not found.discontinuous
    assert found.unproven.any() == (text == "x * log(x)")  # which has no value on a whole face
    assert 0 < np.linalg.norm(found.gradient) < 5


def on_top(centres):
    return centres[:, 1] == 1


@pytest.mark.parametrize(("offset", "dim"), [(0, 2), (1e6, 2), (1e3, 3)])
@pytest.mark.parametrize(
    "text",
    [
        "where(x < 0.5, 0, 1)",
        "where(0.4 < x < 0.6, 1e-4, 0) + y",
        "where(abs(x - 0.3) < 1e-5, 1, 0)",
        "where(abs(x - 0.25) < 0.125, 1, 0)",
        "where(x < 0.3 and 2 * x^2 < 0.18, 1, 0)",
        "where(1e6 + x^2 < 1e6 + 0.09, 1, 0)",
        "where(sin(3 * x) < 0.7 * cos(x), x, x + 0.01)",
        "sign(x - 0.37)",
        "(x - 0.37) / abs(x - 0.37)",
        "(x - 0.3) / sqrt((x - 0.3)^2)",
        "atan((y + 1) / (x - 0.3))",
        "tanh(1 / (x - 0.3))",
        "atan2(x - 0.3, -1)",
        "cos(atan2(0, x - 0.3))",
    ],
)
def test_jumps_in_a_formula_are_found(text, offset, dim):
    found = lift([f"{offset} + {text}"], *grid(dim, 2))
    assert found.discontinuous
    assert found.jumps.any()
    assert np.isfinite([found.gradient, found.value]).all()


@pytest.mark.parametrize(
    ("values", "dim"),
    [
        (["0", "1"], 2),
        (["1e6", "1e6 + 1e-7"], 2),
        (["101325", "101325.1"], 3),
        (["0", "x * (1 - x)"], 3),
        (["0", "exp(-1e8 * (x - 0.3)^2)"], 3),
        (["where((x - 0.35)^2 + (y - 0.1)^2 < 0.001, 1, 0)"] * 2, 3),
        (["where(r > 0, x / r, 0)"] * 2, 2),
    ],
)
def test_jumps_between_faces_are_found(values, dim):
    assert lift(values, *grid(dim, 2), conditions=on_top).discontinuous


@pytest.mark.parametrize("dim", [2, 3])
def test_data_may_jump_at_a_contact(dim):
    points, cells = grid(dim, 2)
    faces, inside = boundary(points, cells)
    given = points, cells, labels(cells), 1, faces, labels(faces), inside, labels(faces)
    g, beyond = expr("sin(x + y) + where(x > 0.5, 1 + y, 0)"), points[cells, 0].mean(axis=1) > 0.5
    nodes = 2 * cells + beyond[:, None], 2 * faces + (inside[:, :1] > 0.5)
    assert mismatch(*given, [g]).discontinuous
    found = mismatch(*given, [g], nodes=nodes)
    assert not found.discontinuous
    assert not found.unproven.any()
    assert np.allclose(
        found.gradient, mismatch(*given, [expr("sin(x + y)")], nodes=nodes).gradient, rtol=0.05
    )


def test_only_the_cells_at_a_jump_hold_it():
    points, cells = grid(2, 4)
    found = lift(["0", "1"], points, cells, conditions=on_top)
    corners = (points[:, 1] == 1) & (points[:, 0] % 1 == 0)
    assert (found.jumps == corners[cells].any(axis=1)).all()
    assert not found.unproven.any()


@pytest.mark.parametrize(("offset", "dim"), [(0, 2), (1e6, 2), (1e3, 3)])
@pytest.mark.parametrize(
    "values",
    [
        ["abs(x - 0.3) + min(x, 0.4) - max(y, x^2)"],
        ["tanh(1e4 * (x - 0.3))"],
        ["where(x < 0.3, x / 0.3, where(x < 0.7, 1, (1 - x) / 0.3))"],
        ["where(x < 0.3, x, 0) + where(0.6 <= 2 * x, 0.3, 0)"],
        ["sign(x - 0.3) * (x - 0.3) * exp(y)"],
        ["where(abs(x - 0.4) < 0.2, cos(pi * (x - 0.4) / 0.4), 0)"],
        ["where(0.2 < x < 0.6 and y > 0.5, (x - 0.2) * (0.6 - x) * (y - 0.5), 0)"],
        ["where(r < 0.7, 1 - r^2 / 0.49, 0)"],
        ["where(x + y < 0.7, sin(x + y), sin(0.7))"],
        ["atan2(y - 0.3, x + 1) + 1 / (x^2 - x + 0.3)"],
        ["sin(3 * x) * y^2", "sin(3 * x)"],
        ["abs(x - 0.3)", "sqrt((x - 0.3)^2) * y"],
    ],
)
def test_kinks_and_steep_data_are_proven_continuous(values, offset, dim):
    values = [f"{offset} + {text}" for text in values]
    found = lift(values, *grid(dim, 2), conditions=on_top if len(values) > 1 else lambda centres: 0)
    assert not found.discontinuous
    assert not found.unproven.any()


def test_continuity_that_has_no_proof_is_not_claimed():
    found = lift(["where(sin(x) < 0.3 + z^2, sin(x)^3, (0.3 + z^2) * (1 - cos(x)^2))"], *grid(3, 1))
    assert found.unproven.any()
    assert not found.discontinuous


def test_conditions_that_meet_at_rounding_level_do_not_jump():
    assert not lift(["0", "sin(pi * y)"], *grid(2, 2), conditions=lambda c: c[:, 1] == 1).discontinuous


def test_what_cannot_be_proven_is_flagged():
    assert lift(["sqrt(x)"], *grid(2, 2)).unresolved
    box, formula = (lift([g], *grid(2, 4)) for g in (call(lambda p: np.sin(p[:, 0])), "sin(x)"))
    assert box.unresolved
    assert not box.discontinuous
    assert box.unproven.any()
    assert np.allclose(box.gradient, formula.gradient, rtol=0.05, atol=1e-5)
