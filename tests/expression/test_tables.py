"""Tables and polynomials by region label: values, derivatives, enclosures and identity by content."""

import pickle

import numpy as np
import pytest

from ladg.expression import (
    apply,
    by_label,
    call,
    derivative,
    evaluate,
    ordered,
    polynomial,
    relabel,
    substitute,
    table,
    variable,
)
from ladg.expression.tables import Frames, Polynomials, exponents, monomials
from ladg.integrate.enclose import enclose

X, Y = variable("x"), variable("y")


def random_pieces(dim, degree, count, rng):
    frames = Frames(rng.normal(size=(count, dim)), rng.normal(size=(count, dim, dim)))
    return Polynomials(frames, rng.normal(size=(count, len(exponents(dim, degree)))), degree)


def test_a_table_is_known_by_its_content():
    values = np.random.default_rng(0).random(5)
    node = table(values)
    assert node is table(values.copy()) is pickle.loads(pickle.dumps(node))
    assert str(node.value) != str(table(values[::-1]).value)
    assert node.cellwise
    assert derivative(node * X, "x") is node
    assert substitute(node, {}, 3).constant == values[3]


def test_split_labels_keep_the_function_and_a_small_graph():
    rng = np.random.default_rng(1)
    expr = apply("region", X, Y, X * Y) + apply("region", 1, 2, 3) * polynomial(random_pieces(2, 2, 3, rng))
    parents, points = rng.integers(3, size=5000), rng.random((5000, 2))
    split = relabel(expr, parents)
    assert len(ordered([split])) < 20
    assert (
        evaluate([split], points, regions=np.arange(5000)) == evaluate([expr], points, regions=parents)
    ).all()
    assert by_label([X, X], parents % 2) is X


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_polynomials_and_their_derivatives(dim):
    rng = np.random.default_rng(dim)
    pieces, labels, points = random_pieces(dim, 3, 4, rng), rng.integers(4, size=30), rng.random((30, dim))

    def direct(points):
        local = np.einsum("nij,nj->ni", pieces.frames.slopes[labels], points - pieces.frames.centres[labels])
        return (monomials(local, 3) * pieces.coefficients[labels]).sum(axis=1)

    node = polynomial(pieces)
    value, *slopes = evaluate([node, *(derivative(node, x) for x in "xyz"[:dim])], points, regions=labels)
    assert value == pytest.approx(direct(points))
    for slope, step in zip(slopes, np.eye(dim), strict=True):
        assert slope == pytest.approx(direct(points + 1e-20j * step).imag * 1e20)


def test_enclosures_hold_tables_and_polynomials():
    rng = np.random.default_rng(2)
    expr = polynomial(random_pieces(2, 3, 6, rng)) * table(rng.normal(size=6))
    corners, labels = rng.random((40, 1, 2)) + 0.01 * rng.random((40, 3, 2)), rng.integers(6, size=40)
    found = enclose(expr, corners, labels, [2, 3])
    values = evaluate([expr], rng.dirichlet(np.ones(3), 50) @ corners, regions=labels[:, None])[0]
    assert (found.lower <= values.min(axis=1)).all()
    assert (values.max(axis=1) <= found.upper).all()
    assert (found.remainders[0] > 0).all()
    assert not found.remainders[1].any()


def test_a_call_follows_substituted_coordinates():
    moved = substitute(call(lambda points: points[:, 0] * points[:, 1]), {"x": X**2, "y": X + Y})
    points = np.random.default_rng(3).random((9, 2))
    (x, y), (value, slope) = points.T, evaluate([moved, derivative(moved, "x")], points)
    assert value == pytest.approx(x**2 * (x + y))
    assert slope == pytest.approx(3 * x**2 + 2 * x * y, abs=1e-8)
