"""Quadrature rules adapted to given expressions, for measuring true errors."""

from collections.abc import Iterator, Sequence

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.expression import Expr
from ladg.integrate.data import make_data
from ladg.integrate.goal import Goal
from ladg.integrate.plan import make_plan
from ladg.integrate.rules import gauss_rule

# The proven interpolation error as a share of the oscillation. It is nearly orthogonal to the
# oscillation, so the squared norm is wrong by about the square of the true share, some 3 times less.
_FRACTION = 0.12
_BATCH_POINTS = 65536


def adaptive_rule(
    exprs: Sequence[Expr], corners: Floats, regions: Ints, degree: int, **variables: Floats
) -> Iterator[tuple[Ints, Floats, Floats]]:
    """Batches of a positive rule that integrates (expr - a polynomial of `degree`)**2 to about 0.5 %.

    A batch is cells (p,), barycentric points (p, q, k + 1) and weights (p, q) as fractions of the
    cell's measure, or points (q, k + 1) and weights (q,) that its cells share. A cell may recur.
    """
    data = make_data(exprs, corners, regions, None, **variables)
    if len(data) == 0:
        return
    plan = make_plan(Goal(data, degree, data.measures, np.zeros(len(data)), _FRACTION))
    for count, cells in plan.groups():
        barycentric, weights = gauss_rule(data.dim, count)
        step = max(1, _BATCH_POINTS // len(weights))
        for start in range(0, len(cells), step):
            yield cells[start : start + step], barycentric, weights
    if plan.composite is not None:
        for cells, _, barycentric, weights in plan.composite.batches(_BATCH_POINTS):
            yield cells, barycentric, weights
