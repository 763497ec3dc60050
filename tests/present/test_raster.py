from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure
from sample_results import polynomial, polynomial_solution, ring_solution

from ladg.present import draw
from ladg.present.raster import View, sample, whole_views
from ladg.present.style import ramp, style


@pytest.mark.parametrize(("dim", "degree"), [(2, 1), (2, 5), (3, 1), (3, 3)])
def test_pixels_have_the_value_at_their_centre(dim, degree):
    solution = polynomial_solution(dim, degree)
    views = whole_views(solution)
    for view in [*views, *(replace(view, level=0.5) for view in views if dim == 3)]:  # also along faces
        raster = sample(solution, view, 20, 10)
        points = np.full((10, 20, dim), view.level or 0.0)
        points[..., view.axes[0]] = (np.arange(20) + 0.5) / 20
        points[..., view.axes[1]] = (np.arange(10)[:, None] + 0.5) / 10
        assert np.allclose(raster.value, polynomial(points, degree))
        if view.axes[0] == 0:
            assert np.array_equal(raster.domain(2), points[..., 0] < 0.5)


def test_nothing_is_drawn_outside_the_domain():
    raster = sample(polynomial_solution(2, 1), View((0, 1), (0.5, 1.5, 0, 1)), 10, 10)
    assert np.all(raster.cell[:, :5] >= 0)
    assert np.all(np.isnan(raster.value[:, 5:]))
    assert not raster.edges(1)[:, 5:].any()


def test_curved_cells_are_painted_as_they_lie():
    solution = ring_solution()
    (view,) = whole_views(solution)
    raster = sample(solution, view, 200, 200)
    points = (np.stack(np.meshgrid(np.arange(200), np.arange(200)), axis=-1) + 0.5) / 100
    depth = 0.5 - abs(np.linalg.norm(points, axis=-1) - 1.5)  # a pixel is 0.01 wide
    assert (raster.cell[depth > 0.003] >= 0).all()
    assert (raster.cell[depth < -0.003] < 0).all()
    assert np.nanmax(abs(raster.value - polynomial(points, 1))) < 0.003
    assert raster.edges(1)[(raster.cell >= 0) & (depth < 0.003)].min() > 0.4
    assert np.mean(raster.edges(1)[depth > 0] > 0.5) < 0.1  # the pieces have no edges of their own


def test_a_domain_thinner_than_a_pixel_stays_visible():
    solution = polynomial_solution(2, 1)
    points = solution.points.copy()
    points[points[:, 0] == 0.5, 0] = 1e-6
    solution = replace(solution, points=points)
    domain = sample(solution, whole_views(solution)[0], 10, 10).domain(2)
    assert domain[:, 0].all()
    assert not domain[:, 1:].any()


def test_a_picture_follows_the_limits_of_its_axes():
    solution = polynomial_solution(2, 1)
    with style():
        figure = Figure(figsize=(1, 1), layout="none")
        ax = figure.add_axes((0, 0, 1, 1))
        image = draw.draw_solution(ax, solution)
        ax.set(xlim=(1 - 1e-6, 1), ylim=(0, 1e-6))  # where the solution is largest
        figure.draw_without_rendering()
    assert image.get_array().shape == (100, 100)
    assert np.allclose(image.to_rgba(image.get_array(), bytes=True)[..., :3], ramp("field")[-1], atol=1)
