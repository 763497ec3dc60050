"""Bodies of revolution: x is the radius, and the measure has the weight w = 2 pi x or 4 pi x^2."""

import math
from dataclasses import replace

import numpy as np

from ladg.errors import InputError
from ladg.expression import Expr, variable
from ladg.expression.nodes import ONE
from ladg.mesh.mesh import Mesh, show_point

RADIUS = variable("x")
POWERS = {"cartesian": 0, "axisymmetric": 1, "spherical": 2}
_ON_AXIS = 1e-12  # of the largest radius: what a mesher leaves of a 0


def weight(geometry: str) -> Expr:
    return 2 * math.pi * power * RADIUS**power if (power := POWERS[geometry]) else ONE


def check_geometry(mesh: Mesh, geometry: str) -> None:
    """Refuse a mesh that is no section of such a body."""
    if geometry == "cartesian":
        return
    if mesh.dim + POWERS[geometry] > 3:
        allowed = "1D or 2D" if geometry == "axisymmetric" else "1D"
        raise InputError(f"geometry: {geometry} needs a mesh in {allowed}, but this one is in {mesh.dim}D")
    points = mesh.points if mesh.curved is None else mesh.curved.reshape(-1, mesh.dim)
    if points[:, 0].min() < -_ON_AXIS * points[:, 0].max():
        place = show_point(points[points[:, 0].argmin()])
        raise InputError(f"geometry: x is the radius, but the mesh has a negative radius at {place}")


def snapped_to_axis(mesh: Mesh) -> Mesh:
    """Vertices that miss the axis by rounding are put on it."""
    radii = mesh.points[:, 0]
    if not (near := (radii != 0) & (np.abs(radii) <= _ON_AXIS * radii.max())).any():
        return mesh
    points = mesh.points.copy()
    points[near, 0] = 0.0
    return replace(mesh, points=points)
