"""The Raviart-Thomas-Nedelec space RTN_r = P_r^d + x P_r, in which results store their conservative flux.

Reference coordinates are the barycentric coordinates 1 to d. On a cell with the edges J from vertex 0, a
field is ``J @ reference field / volume``. Its coefficients are its moments: on each side, of the outward
flux against an orthonormal basis of P_r that starts with 1; then inside, against ``grad(lambda_a) * w``
for w in the Lagrange basis of P_(r-1).
"""

from functools import cache

import numpy as np

from ladg.arrays import Floats
from ladg.integrate import lagrange
from ladg.integrate.rules import gauss_rule


def basis(degree: int, barycentric: Floats) -> Floats:
    """The reference fields (..., d, moments) that have one moment 1 and the others 0."""
    return _spanning(degree, barycentric) @ _dual(barycentric.shape[-1] - 1, degree)


def _spanning(degree: int, barycentric: Floats) -> Floats:
    dim = barycentric.shape[-1] - 1
    scalars = lagrange.basis(degree, barycentric)[..., None, :]
    leading = lagrange.lattice(dim, degree)[:, 0] == 0  # their leading terms span the homogeneous part
    radial = (barycentric[..., 1:, None] - 1 / (dim + 1)) * scalars[..., leading]
    return np.concatenate([*(unit[:, None] * scalars for unit in np.eye(dim)), radial], axis=-1)


@cache
def _dual(dim: int, degree: int) -> Floats:
    on_face, face_weights = gauss_rule(dim - 1, degree + 1)
    modes = lagrange.basis(degree, on_face)
    modes[:, 0] = 1
    modes = modes @ np.linalg.inv(np.linalg.cholesky(modes.T * face_weights @ modes)).T
    normals = dim * np.vstack([np.ones(dim), -np.eye(dim)])
    moments = [
        modes.T * face_weights @ (normal @ _spanning(degree, np.insert(on_face, side, 0, axis=1)))
        for side, normal in enumerate(normals)
    ]
    if degree > 0:
        inside, weights = gauss_rule(dim, degree + 1)
        tests = lagrange.basis(degree - 1, inside).T * weights
        moments += list(tests @ _spanning(degree, inside).swapaxes(0, 1))
    return np.linalg.inv(np.concatenate(moments))
