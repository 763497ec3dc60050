from dataclasses import replace

import meshio
import numpy as np
import pytest
from sample_results import polynomial, polynomial_solution, ring_solution

from ladg.dg.diffusion import Diffusion
from ladg.expression import variable
from ladg.integrate.lagrange import lattice
from ladg.results import vtu


@pytest.mark.parametrize(("dim", "degree"), [(1, 1), (1, 4), (2, 1), (2, 2), (2, 6), (3, 1), (3, 2), (3, 4)])
def test_meshio_reads_back_positive_cells_with_their_own_points(tmp_path, monkeypatch, dim, degree):
    monkeypatch.setattr(vtu, "_BLOCK", 20)
    solution = replace(polynomial_solution(dim, degree), diffusion=Diffusion((1 + variable("x"),)))
    vtu.write_vtu(tmp_path / "u.vtu", solution)
    read = meshio.read(tmp_path / "u.vtu")
    (block,) = read.cells
    assert np.array_equal(block.data, np.arange(solution.values.size).reshape(solution.values.shape))
    nodes = read.points[block.data, :dim]
    assert np.all(np.linalg.det(nodes[:, 1 : dim + 1] - nodes[:, :1]) > 0)
    assert np.allclose(nodes, vtu.vtk_nodes(dim, degree) / degree @ nodes[:, : dim + 1])
    assert np.allclose(read.point_data["u"], polynomial(read.points[:, :dim], degree))
    slope = np.array([1, -0.7, 0.4]) * (np.arange(3) < dim)
    gradient = degree * polynomial(read.points[:, :dim], degree - 1)[:, None] * slope
    assert np.allclose(read.point_data["gradient"], gradient)
    assert np.allclose(read.point_data["flux"], -(1 + read.points[:, :1]) * gradient)
    assert np.array_equal(read.cell_data["region"][0], np.where(nodes[..., 0].mean(axis=1) < 0.5, 7, 9))
    assert np.array_equal(read.cell_data["indicator"][0], solution.indicator)
    assert np.array_equal(read.cell_data["last_solved"][0], solution.last_solved)


def test_curved_cells_keep_their_shape_at_a_lower_degree(tmp_path):
    ring = ring_solution()
    vtu.write_vtu(tmp_path / "u.vtu", replace(ring, degree=1, values=ring.straight[ring.cells, 0]))
    read = meshio.read(tmp_path / "u.vtu")
    assert read.cells[0].data.shape == (18, 15)
    assert np.allclose(1 + read.point_data["u"], np.linalg.norm(read.points, axis=1))
    corners = read.points[read.cells[0].data[:, :3], :2]
    assert np.all(np.linalg.det(corners[:, 1:] - corners[:, :1]) > 0)


def test_node_order_is_that_of_vtk():
    def spelled(dim, degree):
        return " ".join("".join(map(str, node)) for node in vtu.vtk_nodes(dim, degree))

    # With these orders VTK 9's own shape functions reproduce polynomials of the full degree.
    assert spelled(1, 3) == "30 03 21 12"
    assert spelled(2, 4) == "400 040 004 310 220 130 031 022 013 103 202 301 211 121 112"
    assert spelled(3, 2) == "2000 0200 0020 0002 1100 0110 1010 1001 0101 0011"
    assert spelled(3, 4).endswith("2101 1201 1102 0121 0112 0211 2011 1012 1021 2110 1120 1210 1111")
    for dim, degree in [(2, 5), (2, 6), (3, 3), (3, 4)]:
        assert sorted(vtu.vtk_nodes(dim, degree).tolist()) == sorted(lattice(dim, degree).tolist())
