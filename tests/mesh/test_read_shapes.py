import meshio
import numpy as np
import pytest
from mesh_samples import boundary_measure, measure, noticed

from ladg.errors import InputError
from ladg.mesh.files import read_mesh

CUBE = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1]])


@pytest.fixture
def read(tmp_path):
    def read(points, cells, **data):
        points = np.pad(np.array(points, float), [(0, 0), (0, 3 - len(points[0]))])
        meshio.write_points_cells(tmp_path / "a.vtu", points, cells, cell_data=data)
        return read_mesh(tmp_path / "a.vtu")

    return read


@pytest.mark.parametrize("turn", range(4))
@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize(("corner", "area"), [([3, 0], 1), ([0, 0], 4), ([-1, 0], 5)])
def test_a_quadrilateral_is_split_inside_itself(read, corner, area, direction, turn):
    mesh = read([corner, [0, -1], [4, 0], [0, 1]], [("quad", [np.roll(range(4), turn)[::direction]])])
    assert measure(mesh) == area and noticed(mesh, "1 quadrilateral split")


def test_a_collapsed_quadrilateral_is_a_triangle_and_a_crossed_one_is_refused(read):
    assert len(read(CUBE[:3], [("quad", [[0, 1, 2, 2]])]).cells) == 1
    with pytest.raises(InputError, match="crosses itself"):
        read(CUBE[:4], [("quad", [[0, 1, 3, 2]])])
    with pytest.raises(InputError, match="degenerate"):
        read(CUBE[:4], [("quad", [[0, 1, 1, 0]])])


@pytest.mark.parametrize("seed", range(8))
def test_warped_solids_of_all_kinds_fit_together(read, seed):
    random = np.random.default_rng(seed)
    points = np.indices((4, 4, 4)).reshape(3, -1).T.astype(float)
    inner = ((points > 0) & (points < 3)).all(axis=1)
    points[inner] += random.uniform(-0.24, 0.24, (8, 3))  # from 1/4 on, faces may turn non-convex
    cubes = (np.indices((3, 3, 3)).reshape(3, -1).T[:, None] + CUBE) @ [16, 4, 1]
    column, centred, plain = cubes[:3], cubes[13], np.delete(cubes, [0, 1, 2, 13], axis=0)
    sides = [[0, 1, 2, 3], [4, 5, 6, 7], [0, 1, 5, 4], [1, 2, 6, 5], [2, 3, 7, 6], [3, 0, 4, 7]]
    blocks = [
        ("hexahedron", plain),
        ("wedge", column[:, [0, 1, 2, 4, 5, 6]]),
        ("hexahedron", column[:, [0, 2, 3, 3, 4, 6, 7, 7]]),
        ("pyramid", np.column_stack([centred[sides], [64] * 6])),
        ("quad", cubes[-1:, 4:]),
    ]
    points = np.vstack([points, points[centred].mean(axis=0)])
    order = random.permutation(len(points))
    tags = [np.full(len(cells), tag) for tag, (_, cells) in enumerate(blocks)]
    mesh = read(points[order], [(kind, np.argsort(order)[cells]) for kind, cells in blocks], region=tags)
    assert (measure(mesh), boundary_measure(mesh), boundary_measure(mesh, 4)) == pytest.approx((27, 54, 1))


def test_a_twisted_hexahedron_gets_a_centre_and_a_tangled_one_is_refused(read):
    points = CUBE.astype(float)
    points[3] = [0.4, 0.6, 0.4]  # pushed in so far that corner 0 cannot see every face
    mesh = read(points, [("hexahedron", [range(8)])])
    assert len(mesh.points) == 9
    with pytest.raises(InputError, match="too distorted"):
        read(CUBE, [("hexahedron", [[0, 1, 3, 2, 4, 5, 7, 6]])])


def test_no_cell_is_dropped_silently(read):
    assert noticed(read(CUBE, [("tetra", [[0, 1, 3, 4]]), ("triangle", [[5, 6, 7]])]), "1 surface element")
    with pytest.raises(InputError, match="type 7 are not supported"):
        read([*CUBE[:4], [0.5, 2, 0]], [("triangle", [[0, 1, 2]]), ("polygon", [[0, 1, 2, 4, 3]])])
