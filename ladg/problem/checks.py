"""Checks of a problem's data on sample points of the starting mesh."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from ladg.arrays import Floats
from ladg.errors import InputError
from ladg.expression import Expr, derivative, ordered
from ladg.expression.nodes import COORDINATES
from ladg.mesh.mesh import Mesh
from ladg.problem.affine import uses_u
from ladg.problem.samples import MOST_SAMPLES, inner_sides
from ladg.problem.samples import Samples as Samples


def check_finite(samples: Samples, expr: Expr, what: str, typical: Floats | float) -> None:
    """Refuse data that is NaN or infinite. A law in u may be undefined for some u, as log(u) is."""
    for shift in (1.0, -1.0, 0.5) if uses_u(expr) else ():
        with suppress(InputError):
            samples.finite([expr], what, typical + shift)
            return
    samples.finite([expr], what, typical)


def check_sign(samples: Samples, expr: Expr, key: str, u: float = 0.0, *, positive: bool = False) -> None:
    """Refuse a coefficient that is negative, or with `positive` also 0."""
    values = samples([expr], u)[0]
    if (wrong := values <= 0 if positive else values < 0).any():
        wanted = "be positive" if positive else "not be negative"
        state = f" for u = {u:.3g}" if uses_u(expr) else ""
        raise InputError(f"{key}: must {wanted}, but is {values[wrong][0]:.3g} {samples.first(wrong)}{state}")


def checked_diffusion(entries: tuple[Expr, ...], samples: Samples, u: Floats | float) -> tuple[Expr, ...]:
    """Refuse a diffusion that is not symmetric positive definite; mirror its upper triangle.

    A law that vanishes at the number `u`, as that of a dry aquifer does, is tried just above it.
    """
    if isinstance(u, float) and uses_u(*entries) and not samples(entries, u).any(axis=0).all():
        u = u + 1e-3 * (abs(u) or 1.0)
    values = samples.finite(entries, "diffusion: the value", u)
    dim = samples.mesh.dim
    if len(entries) == 1:
        smallest, cause = values[0], "must be positive, but is"
    else:
        matrix = np.moveaxis(values, 0, -1).reshape(*values.shape[1:], dim, dim)
        skew = np.abs(matrix - matrix.swapaxes(-1, -2)).max(axis=(-1, -2))
        if (wrong := skew > 1e-12 * np.abs(values).max(axis=0)).any():
            raise InputError(f"diffusion: the matrix is not symmetric {samples.first(wrong)}")
        entries = tuple(entries[min(i, j) * dim + max(i, j)] for i in range(dim) for j in range(dim))
        eigenvalues = np.linalg.eigvalsh(matrix)
        noise = np.abs(eigenvalues[..., 0]) < 1e-15 * np.abs(matrix[..., *np.triu_indices(dim, 1)]).max(
            axis=-1
        )
        smallest = np.where(noise, 0, eigenvalues[..., 0])
        cause = "is not positive definite: it has the eigenvalue"
    if (wrong := smallest <= 0).any():
        state = f" for u = {np.broadcast_to(u, wrong.shape)[wrong][0]:.3g}" if uses_u(*entries) else ""
        raise InputError(f"diffusion: {cause} {smallest[wrong][0]:.3g} {samples.first(wrong)}{state}")
    return entries


def jump_notices(exact: Expr, diffusion: Sequence[Expr], mesh: Mesh) -> tuple[str, ...]:
    """Tell if `exact` or its normal flux jumps across a plain face: then no source makes it the solution."""
    nodes = ordered([exact, *diffusion])
    rough = any(node.piecewise or node.op in ("abs", "min", "max", "atan2") for node in nodes)
    if not rough or any(node.opaque for node in nodes):
        return ()
    if len(mesh.cells) > MOST_SAMPLES or mesh.curved is not None:
        return ()
    first, second = inner_sides(mesh)
    if not (plain := first.labels == -1).any():
        return ()
    near, normals = first[plain].samples(), first[plain].normals
    gradient = [derivative(exact, axis) for axis in COORDINATES[: mesh.dim]]
    values, fluxes = [], []
    with np.errstate(all="ignore"):
        for samples in (near, second[plain].samples(near.points)):
            u, *slopes = samples([exact, *gradient])
            a = samples(diffusion, u)
            flux = a * slopes if len(a) == 1 else (a.reshape(mesh.dim, -1, *u.shape) * slopes).sum(axis=1)
            values.append(u[None])
            fluxes.append(flux)
        for what, (one, other), weights in (("it", values, 1), ("its flux", fluxes, normals.T[..., None])):
            size = np.abs(np.nan_to_num(one, posinf=0, neginf=0)).max()
            if (wrong := np.abs(((one - other) * weights).sum(axis=0)) > 1e-5 * size).any():
                return (
                    f"exact cannot be the solution, since {what} jumps across a face {near.first(wrong)}; "
                    "the errors measured against it will not tend to 0",
                )
    return ()
