"""Curved meshes as the images of boxes."""

from dataclasses import replace

import numpy as np

from ladg.integrate.lagrange import lattice
from ladg.mesh.box import box_mesh


def mapped(mesh, image, order):
    """`mesh` moved by `image`, with cells of that order."""
    nodes = image(lattice(mesh.dim, order) / order @ mesh.points[mesh.cells])
    return replace(mesh, points=image(mesh.points), curved=nodes)


def sector(order, divisions, dim=2, start=0.0):
    """A quarter of the ring 1 < r < 2 from the angle `start`; in 3D of height 1. `left` is the inner arc."""

    def polar(points):
        radius, angle = 1 + points[..., :1], start + np.pi / 2 * points[..., 1:2]
        return np.concatenate([radius * np.cos(angle), radius * np.sin(angle), points[..., 2:]], axis=-1)

    return mapped(box_mesh([0] * dim, [1] * dim, divisions), polar, order)


def bulged(order, divisions, dim=2):
    """The unit box with x times 1 + 0.3 y (1 - y): the cells hold that shape exactly from order 3 on."""

    def bulge(points):
        x, y = points[..., :1], points[..., 1:2]
        return np.concatenate([x * (1 + 0.3 * y * (1 - y)), points[..., 1:]], axis=-1)

    return mapped(box_mesh([0] * dim, [1] * dim, divisions), bulge, order)
