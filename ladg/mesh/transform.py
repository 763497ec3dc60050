"""A mesh in another unit of length, or with its curved cells made straight."""

import math
from dataclasses import replace

import numpy as np

from ladg.errors import InputError
from ladg.mesh.build import check_points
from ladg.mesh.facets import facet_notices
from ladg.mesh.geometry import check_cells
from ladg.mesh.lattice import order_of
from ladg.mesh.mesh import Mesh


def scaled(mesh: Mesh, factor: float) -> Mesh:
    """The mesh with its coordinates multiplied by `factor`. The values of its arrays stay."""
    if not 0 < factor < math.inf:
        raise InputError(f"the scale must be a positive number, not {factor:g}")
    if factor == 1:
        return mesh
    with np.errstate(over="ignore"):
        points = mesh.points * factor
    check_points(points)
    check_cells(points, mesh.cells)
    return replace(mesh, points=points, curved=None if mesh.curved is None else mesh.curved * factor)


def straightened(mesh: Mesh) -> Mesh:
    """The mesh of the straight cells between the same corners."""
    if mesh.curved is None:
        return mesh
    made = f"the cells of order {order_of(mesh.curved)} are made straight, from their corners"
    facets = facet_notices(mesh, "without `curved: false` they keep their shape")
    return replace(mesh, curved=None, notices=(*mesh.notices, made, *facets))
