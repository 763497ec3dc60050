"""Enclosures on curved cells hold the values, and bound the distance from polynomials closely."""

import numpy as np
import pytest
from curved_meshes import sector
from scipy.optimize import linprog

from ladg.expression import apply, evaluate
from ladg.integrate import lagrange
from ladg.integrate.enclose import enclose
from ladg.problem.cellwise import nodes, own_labels
from ladg.problem.curved import Map, dot


def distance(values, points, degree):
    """The least largest difference from a polynomial at the points: a lower bound of the true distance."""
    basis, ones = lagrange.basis(degree, points), np.ones((len(points), 1))
    rest = values - basis @ np.linalg.lstsq(basis, values)[0]
    size, cost = np.abs(rest).max(), np.eye(basis.shape[1] + 1)[-1]
    rows = np.block([[basis, -ones], [-basis, -ones]])
    return size * linprog(cost, rows, np.concatenate([rest, -rest]) / size, bounds=(None, None)).fun


@pytest.mark.parametrize(("dim", "simplex"), [(2, 2), (2, 1), (3, 3), (3, 2)])
def test_remainders_are_above_the_true_distance_and_near_it(dim, simplex):
    mesh = own_labels(sector(3, 2, dim))[0]
    shape = Map.of(mesh)
    metric = dot(shape.adjugate[0], shape.adjugate[0])
    quotient = metric / shape.determinant
    close = [quotient, apply("sqrt", metric)][: 1 + (simplex < 3)]
    mixed = (
        apply("exp", shape.position[0]) * quotient / (2 + apply("sin", shape.position[1]))
        - shape.position[1] / shape.determinant
    )
    corners, points = mesh.points[mesh.cells[:2, -simplex - 1 :]], nodes(simplex, 24 // simplex + 2)
    degrees = [0, 1, 3, 5]
    for expr in (*close, mixed):
        found = enclose(expr, corners, mesh.regions[:2], degrees)
        values = evaluate([expr], points @ corners, regions=mesh.regions[:2, None])[0]
        assert (found.lower <= values.min(axis=1)).all()
        assert (values.max(axis=1) <= found.upper).all()
        true = np.array([[distance(row, points, degree) for row in values] for degree in degrees])
        assert (true <= found.remainders + 1e-14).all()
        assert expr is mixed or (found.remainders <= 60 * true + 1e-13).all()
