import numpy as np
import pytest
from formulas import read

from ladg.expression import apply, call, evaluate


def test_regions_and_variables_broadcast_over_many_chunks():
    rng = np.random.default_rng(0)
    points, regions, u = rng.random((9000, 7, 3)), rng.integers(3, size=(9000, 1)), rng.random(7)
    x, z = points[..., 0], points[..., 2]
    exprs = [apply("region", 1, 2, 3), apply("region", read("x*u"), 2, read("z^-2.5")), read("4"), read("x")]
    wanted = [regions + 1 + 0 * x, np.choose(regions, [x * u, 2, z**-2.5]), 4 + 0 * x, x]
    np.testing.assert_allclose(evaluate(exprs, points, regions=regions, u=u), wanted, rtol=1e-14)
    assert evaluate(exprs, points[:0], regions=0, u=0).shape == (4, 0, 7)


def test_a_branch_that_is_not_taken_leaks_nothing(recwarn):
    assert evaluate([read("where(x > 0, log(x), 5)")], [[-1, 0], [0, 0], [1, 0]]).tolist() == [[5, 5, 0]]
    assert not recwarn


@pytest.mark.parametrize(
    ("text", "left", "right"),
    [
        ("where(x < 0, y, 2*y)", -1, -2),
        ("sign(x)", -1, 1),
        ("atan2(x, y)", -np.pi, np.pi),
        ("atan(y/x)", np.pi / 2, -np.pi / 2),
        ("y + x*log(abs(x))", -1, -1),
    ],
)
def test_the_probe_picks_the_side(text, left, right):
    values = evaluate([read(text)], [[0, -1]] * 2, probe=np.array([[-1e-15, -1], [1e-15, -1]]))
    assert values[0] == pytest.approx([left, right])


def test_smooth_parts_are_taken_at_the_point_and_calls_at_the_probe():
    exprs = [read("x + (x > 1)"), call(lambda points: points[:, 0])]
    assert evaluate(exprs, [1.0, 0], probe=np.array([1.25, 0])).tolist() == [2, 1.25]
