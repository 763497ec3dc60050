import numpy as np
import pytest
from mesh_samples import boundary_measure, faces_of, measure, noticed

from ladg.errors import InputError
from ladg.mesh.box import box_mesh
from ladg.mesh.build import build_mesh
from ladg.mesh.describe import describe

WALLS = [("left", "right"), ("bottom", "top"), ("front", "back")]


@pytest.mark.parametrize("dim", [2, 3])
def test_walls_lie_where_their_names_say(dim):
    lower, upper = np.array([-1, 0, 2][:dim]), np.array([1, 3, 7][:dim])
    mesh = box_mesh(lower, upper, [2, 3, 4][:dim])
    volume = np.prod(upper - lower)
    assert measure(mesh) == pytest.approx(volume)
    for axis in range(dim):
        for name, level in zip(WALLS[axis], (lower[axis], upper[axis]), strict=True):
            assert (faces_of(mesh, name)[..., axis] == level).all()
            assert boundary_measure(mesh, name) == pytest.approx(volume / (upper - lower)[axis])


def test_squares_are_split_along_the_rising_diagonal():
    mesh = box_mesh([0, 0], [1, 1], 1)
    assert mesh.points[mesh.cells].tolist() == [[[0, 0], [1, 0], [1, 1]], [[0, 0], [1, 1], [0, 1]]]


@pytest.mark.parametrize("dim", [2, 3])
def test_any_cut_opens_the_faces_that_a_search_finds(dim):
    random = np.random.default_rng(dim)
    mesh = box_mesh([0] * dim, [1] * dim, [4, 3, 2][:dim], lambda centres: random.random(len(centres)) < 0.3)
    searched = build_mesh(mesh.points, mesh.cells)
    assert np.array_equal(mesh.sides >= 0, searched.sides >= 0)
    assert not searched.notices


def test_a_cut_makes_an_l_shape():
    mesh = box_mesh([-1, -1], [1, 1], 4, lambda c: (c[:, 0] > 0) & (c[:, 1] < 0))
    assert (measure(mesh), boundary_measure(mesh, "cut"), boundary_measure(mesh, "right")) == (3, 2, 1)
    assert noticed(box_mesh([0, 0], [1, 1], 2, lambda c: c[:, 0] > 5), "removes no cell")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([0, 0], [1, 1, 1], 2), "two corners"),
        (([0, 0], [1, 0], 2), "below"),
        (([0, 0], [1, np.nan], 2), "finite"),
        (([0, 0], [1, 1], 0), "at least 1"),
        (([0, 0], [1, 1], 2.5), "whole"),
        (([0, 0], [1, 1], [2, 2, 2]), "one number or 2"),
        (([0, 0, 0], [1, 1, 1], 10**9), "limit"),
        (([1e15, 0], [1e15 + 1, 1], 100), "degenerate"),
        (([0, 0], [1, 1], 2, lambda c: c[:, 0] > 0), "every cell"),
    ],
)
def test_bad_boxes_are_refused(arguments, cause):
    with pytest.raises(InputError, match=cause):
        box_mesh(*arguments)


def test_the_description_gives_size_quality_and_groups():
    text = " ".join(describe(box_mesh([0, 0], [3, 3], 2)).split())
    for fact in ("8 triangles", "area 9", "length 12", "angles 45 to 90", "left - 2 3", "no regions"):
        assert fact in text
    regular = build_mesh([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]], [[0, 1, 2, 3]])
    assert "70.53 to 70.53 degrees; aspect ratio 1 median" in describe(regular)
