"""The numerical flux of the SWIP form (paper, sections 2.1 and 4.1). Out of a face's first cell it is

    t . n = penalty [u] - {A grad u}_omega . n,        q . n = upwind_1 u_1 + upwind_2 u_2.

Inner, hanging, periodic, rim, Dirichlet, Robin and contact faces differ in these factors only. Assembly and
reconstruction both take the flux from here, so local conservation holds by construction.
"""

from typing import Any, NamedTuple

import numpy as np

from ladg.arrays import Bools, Floats, Ints
from ladg.compiled import inline, size, stack_kernel
from ladg.dg.coefficients import at
from ladg.dg.space import FaceTables, Sizes
from ladg.mesh.faces import Faces
from ladg.mesh.metrics import Geometry


class Skeleton(NamedTuple):
    """The faces of a patch. A *side* of a face is 0 for its first cell and 1 for its second."""

    sizes: Sizes
    geometry: Geometry
    faces: Faces
    tables: FaceTables
    inner: int  # the cells before this one are solved
    tied: Bools  # (faces,) see conditions.py


class Law(NamedTuple):
    """The factors of the flux, each (components, points, faces) as in coefficients.py."""

    penalty: Floats  # or the conductance of a face that is not tied
    conormals: Floats  # side * d + a: omega A n along reference coordinate a of that side's cell
    shares: Floats  # side: 1 - omega, its part of a source on the face
    upwind: Floats  # side: the part of beta . n that carries its value


class Trace(NamedTuple):
    """A function at a point of a face, from one side."""

    value: float
    conormal: float  # omega A grad . n


class Flux(NamedTuple):
    """Out of the first cell: numbers at one point, or arrays (faces, q)."""

    diffusive: Any
    convective: Any
    jump: Any


@inline
def numerical_flux(law: Law, face: int, point: int, first: Trace, second: Trace, base: float) -> Flux:
    """The traces' values are taken less `base`, so that a large offset does not round their jump."""
    jump = first.value - second.value
    diffusive = at(law.penalty, 0, point, face) * jump - (first.conormal + second.conormal)
    convective = at(law.upwind, 0, point, face) * (first.value + base)
    convective += at(law.upwind, 1, point, face) * (second.value + base)
    return Flux(diffusive, convective, jump)


@inline
def basis_trace(skeleton: Skeleton, conormals: Floats, face: int, side: int, point: int, node: int) -> Trace:
    dim, embedding = size(skeleton.sizes.dim), np.uint64(skeleton.faces.embedding[face, side])
    conormal = 0.0
    for a in range(dim):
        conormal += (
            at(conormals, side * dim + a, point, face) * skeleton.tables.gradients[embedding, point, a, node]
        )
    return Trace(skeleton.tables.values[embedding, point, node], conormal)


@inline
def _trace(skeleton: Skeleton, law: Law, u: Floats, face: int, side: int, point: int, base: float) -> Trace:
    cell, value, conormal = skeleton.faces.cells[face, side], 0.0, 0.0
    for node in range(size(skeleton.sizes.nodes)):
        basis = basis_trace(skeleton, law.conormals, face, side, point, node)
        value += basis.value * (u[cell, node] - base)
        conormal += basis.conormal * (u[cell, node] - base)
    return Trace(value, conormal)


@stack_kernel
def face_fluxes(
    start: int, stop: int, skeleton: Skeleton, law: Law, u: Floats, faces: Ints, beyond: Floats, out: Flux
) -> None:
    """The flux of `u` through `faces`, once for both cells. `beyond` (faces, q) is u outside the domain."""
    for k in range(start, stop):
        face = faces[k]
        base = u[skeleton.faces.cells[face, 0], 0]
        for point in range(len(skeleton.tables.weights)):
            first = _trace(skeleton, law, u, face, 0, point, base)
            if skeleton.faces.cells[face, 1] >= 0:
                second = _trace(skeleton, law, u, face, 1, point, base)
            else:
                second = Trace(beyond[face, point] - base, 0.0)
            flux = numerical_flux(law, face, point, first, second, base)
            out.diffusive[k, point], out.convective[k, point], out.jump[k, point] = flux


@inline
def _normal_diffusion(diffusion: Floats, normal: Floats, dim: int, face: int, point: int, a: int) -> float:
    """Component a of A n."""
    if len(diffusion) == 1:
        return at(diffusion, 0, point, face) * normal[face, a]
    total = 0.0 * at(diffusion, 0, point, face)
    for b in range(dim):
        total += at(diffusion, a * dim + b, point, face) * normal[face, b]
    return total


@stack_kernel
def weigh(
    start: int, stop: int, skeleton: Skeleton, diffusion: tuple[Floats, Floats], factors: Floats, out: Law
) -> None:
    """omega_1 = delta_2 / (delta_1 + delta_2) with delta = n . A n; penalty = sum of factor omega^2 delta.

    `diffusion` is A on each side, and `factors` (faces, 2) weigh the sides in the penalty. A side that is
    not solved has omega = 0. Complex values pass through, for the derivative by A.
    """
    dim, faces, gradients = size(skeleton.sizes.dim), skeleton.faces, skeleton.geometry.gradients
    for face in range(start, stop):
        cells = faces.cells[face, 0], faces.cells[face, 1]
        solved = cells[0] < skeleton.inner, 0 <= cells[1] < skeleton.inner
        for point in range(out.penalty.shape[1]):
            first = second = zero = 0.0 * at(diffusion[0], 0, point, face)
            for a in range(dim):
                first += (
                    _normal_diffusion(diffusion[0], faces.normal, dim, face, point, a) * faces.normal[face, a]
                )
                second += (
                    _normal_diffusion(diffusion[1], faces.normal, dim, face, point, a) * faces.normal[face, a]
                )
            omega = zero + solved[0], zero + solved[1]
            if solved[0] and solved[1]:
                total = first + second
                omega = (second / total, first / total) if total.real > 0 else (zero + 0.5, zero + 0.5)
            if not skeleton.tied[face]:
                omega = zero, zero
            penalty = factors[face, 0] * omega[0] ** 2 * first + factors[face, 1] * omega[1] ** 2 * second
            out.penalty[0, point, face] = penalty
            for side in range(2):
                if len(out.shares):
                    out.shares[side, point, face] = omega[1 - side] if skeleton.tied[face] else zero + 0.5
                for a in range(dim):
                    total = zero
                    for b in range(dim if solved[side] else 0):
                        along = _normal_diffusion(diffusion[side], faces.normal, dim, face, point, b)
                        total += along * gradients[cells[side], a + 1, b]
                    out.conormals[side * dim + a, point, face] = omega[side] * total
