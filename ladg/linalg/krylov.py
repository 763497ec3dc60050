"""One run of conjugate gradients or GMRES. The caller restarts it from the true residual."""

from collections.abc import Callable

import numpy as np

from ladg.arrays import Floats
from ladg.compiled import in_chunks, inline, kernel
from ladg.linalg.matrix import BlockMatrix

Preconditioner = Callable[[Floats, Floats], None]  # writes an approximate solution to its second argument

RESTART = 30
_CHUNK = 1 << 18
_STRIP = 2048  # entries of each vector that are worked on while they are in the cache


class ConjugateGradients:
    """Preconditioned conjugate gradients, in the flexible form that bears an inexact preconditioner."""

    def __init__(self, matrix: BlockMatrix, precondition: Preconditioner, weights: Floats) -> None:
        self._matrix, self._precondition, self._weights = matrix, precondition, weights

    def __call__(self, x: Floats, residual: Floats, target: float, limit: int) -> int:
        """Improve `x` until the weighted norm of `residual` (used up) is `target`. Returns the steps."""
        n = len(x)
        direction, image, search = np.zeros((3, n))
        curvature = 1.0
        for step in range(1, limit + 1):
            self._precondition(residual, search)
            turn = -sum(in_chunks(_dot, n, search, image, chunk=_CHUNK)) / curvature
            slope = sum(in_chunks(_turn, n, direction, search, turn, residual, chunk=_CHUNK))
            self._matrix.multiply(direction, image)
            curvature = sum(in_chunks(_dot, n, direction, image, chunk=_CHUNK))
            if not curvature > 0:
                return step
            vectors = x, residual, direction, image, self._weights
            if not sum(in_chunks(_advance, n, slope / curvature, *vectors, chunk=_CHUNK)) > target**2:
                return step
        return limit


class Gmres:
    """GMRES, preconditioned from the right, minimising the weighted residual.

    The basis is stored in single precision, which halves its memory and the time to orthogonalise.
    Its Gram matrix is kept, so rounding costs no optimality, but one run gains seven digits at most.
    """

    def __init__(self, matrix: BlockMatrix, precondition: Preconditioner, weights: Floats) -> None:
        self._matrix, self._precondition, self._weights = matrix, precondition, weights

    def __call__(self, x: Floats, residual: Floats, target: float, limit: int) -> int:
        """Improve `x` until the weighted norm of `residual` (used up) is `target`. Returns the steps."""
        n, limit = len(x), min(limit, RESTART)
        if not hasattr(self, "_basis"):
            self._basis, self._search = np.empty((RESTART + 1, n), np.float32), np.empty(n)
        vector = residual
        gram, hessenberg = np.zeros((limit + 1, limit + 1)), np.zeros((limit + 1, limit))
        arrays = self._basis, self._weights, vector
        for j in range(limit + 1):
            products = np.sum(in_chunks(_project, n, j, *arrays, chunk=_CHUNK), axis=0)
            if not 0 < products[j] < np.inf:
                return j
            along = np.linalg.solve(gram[:j, :j], products[:j])
            rest = np.sqrt(max(products[j] - along @ products[:j], 1e-14 * products[j]))
            gram[j, : j + 1] = gram[: j + 1, j] = sum(
                in_chunks(_extend, n, along, rest, *arrays, chunk=_CHUNK)
            )
            if j == 0:
                first = rest
                target = max(target, 1e-7 * first)
            else:
                hessenberg[: j + 1, j - 1] = *along, rest
                exhausted = gram[j, j] < 0.5  # the new vector is rounding noise
                metric = np.linalg.cholesky(gram[: j + 1, : j + 1] + exhausted * np.eye(j + 1) * 1e-6).T
                images, goal = metric @ hessenberg[: j + 1, :j], first * metric[:, 0]
                solution = np.linalg.lstsq(images, goal, rcond=None)[0]
                if j == limit or exhausted or np.linalg.norm(goal - images @ solution) <= target:
                    break
            self._precondition(vector, self._search)
            self._matrix.multiply(self._search, vector)
        in_chunks(_combine, n, solution, *arrays, chunk=_CHUNK)
        self._precondition(vector, self._search)
        x += self._search
        return j


@kernel
def _dot(start: int, stop: int, left: Floats, right: Floats) -> float:
    result = 0.0
    for i in range(np.uint64(start), np.uint64(stop)):
        result += left[i] * right[i]
    return result


@kernel
def _turn(start: int, stop: int, direction: Floats, search: Floats, turn: float, residual: Floats) -> float:
    slope = 0.0
    for i in range(np.uint64(start), np.uint64(stop)):
        direction[i] = search[i] + turn * direction[i]
        slope += direction[i] * residual[i]
    return slope


@kernel
def _advance(
    start: int,
    stop: int,
    length: float,
    x: Floats,
    residual: Floats,
    direction: Floats,
    image: Floats,
    weights: Floats,
) -> float:
    square = 0.0
    for i in range(np.uint64(start), np.uint64(stop)):
        x[i] += length * direction[i]
        residual[i] -= length * image[i]
        square += (weights[i] * residual[i]) ** 2
    return square


@inline
def _add_products(first: int, last: int, count: int, basis: Floats, vector: Floats, products: Floats) -> None:
    for j in range(count):
        product = 0.0
        for i in range(np.uint64(first), np.uint64(last)):
            product += basis[j, i] * vector[i]
        products[j] += product


@kernel
def _project(start: int, stop: int, count: int, basis: Floats, weights: Floats, vector: Floats) -> Floats:
    """Weigh `vector`; return its products with `count` basis vectors and with itself."""
    products = np.zeros(count + 1)
    for first in range(start, stop, _STRIP):
        last = min(first + _STRIP, stop)
        square = 0.0
        for i in range(np.uint64(first), np.uint64(last)):
            vector[i] *= weights[i]
            square += vector[i] ** 2
        products[count] += square
        _add_products(first, last, count, basis, vector, products)
    return products


@kernel
def _extend(
    start: int, stop: int, along: Floats, rest: float, basis: Floats, weights: Floats, vector: Floats
) -> Floats:
    """Append ``(vector - along @ basis) / rest``; return its products with the basis, and unweigh it."""
    count = len(along)
    products = np.zeros(count + 1)
    for first in range(start, stop, _STRIP):
        last = min(first + _STRIP, stop)
        for j in range(count):
            factor = along[j]
            for i in range(np.uint64(first), np.uint64(last)):
                vector[i] -= factor * basis[j, i]
        for i in range(np.uint64(first), np.uint64(last)):
            value = vector[i] / rest
            rounded = np.float32(value if abs(value) > 1e-30 else 0.0)  # subnormal numbers are slow
            basis[count, i] = vector[i] = rounded
        _add_products(first, last, count + 1, basis, vector, products)
        for i in range(np.uint64(first), np.uint64(last)):
            vector[i] /= weights[i]
    return products


@kernel
def _combine(start: int, stop: int, factors: Floats, basis: Floats, weights: Floats, vector: Floats) -> None:
    for first in range(start, stop, _STRIP):
        last = min(first + _STRIP, stop)
        for i in range(np.uint64(first), np.uint64(last)):
            vector[i] = 0.0
        for j in range(len(factors)):
            factor = factors[j]
            for i in range(np.uint64(first), np.uint64(last)):
                vector[i] += factor * basis[j, i]
        for i in range(np.uint64(first), np.uint64(last)):
            vector[i] /= weights[i]
