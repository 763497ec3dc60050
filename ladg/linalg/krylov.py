"""One run of conjugate gradients or GMRES. The caller restarts it from the true residual."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ladg.arrays import Floats
from ladg.compiled import fixed, in_chunks, inline, kernel
from ladg.linalg.lanes import add_product, load, store, zeros
from ladg.linalg.matrix import BlockMatrix

Preconditioner = Callable[[Floats, Floats], None]  # writes an approximate solution to its second argument
Tell = Callable[[float], None]  # hears the residual's norm after each step

RESTART = 30
_CHUNK = 1 << 17
_STRIP = 2048  # entries of each vector that are worked on while they are in the cache
_LANES = 16
_WIDE, _SINGLE = fixed(_LANES), fixed(1)
_TINY = np.full(_LANES, 1e-30)  # added to the basis, whose entries would be slow if they were subnormal
_DIGITS = 1e-7  # the most that a run of GMRES gains


def _silent(_: float) -> None:
    pass


class ConjugateGradients:
    """Preconditioned conjugate gradients, in the flexible form that bears an inexact preconditioner."""

    def __init__(self, matrix: BlockMatrix, precondition: Preconditioner, weights: Floats) -> None:
        self._matrix, self._precondition, self._weights = matrix, precondition, weights

    def __call__(self, x: Floats, residual: Floats, target: float, limit: int, tell: Tell = _silent) -> int:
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
            norm = sum(in_chunks(_advance, n, slope / curvature, *vectors, chunk=_CHUNK)) ** 0.5
            tell(norm)
            if not norm > target:
                return step
        return limit


class Gmres:
    """GMRES, preconditioned from the right, minimising the weighted residual.

    The basis is stored in single precision, which halves its memory and the time to orthogonalise.
    Its Gram matrix is kept, so rounding costs no optimality, but one run gains seven digits at most.
    """

    def __init__(self, matrix: BlockMatrix, precondition: Preconditioner, weights: Floats) -> None:
        self._matrix, self._precondition, self._weights = matrix, precondition, weights

    def __call__(self, x: Floats, residual: Floats, target: float, limit: int, tell: Tell = _silent) -> int:
        """Improve `x` until the weighted norm of `residual` (used up) is `target`. Returns the steps."""
        n, limit = len(x), min(limit, RESTART)
        if not hasattr(self, "_basis"):
            self._basis, self._search = np.empty((RESTART + 1, n), np.float32), np.empty(n)
        vector = residual
        gram, hessenberg = np.zeros((limit + 1, limit + 1)), np.zeros((limit + 1, limit))
        arrays = self._basis, self._weights, vector
        for j in range(limit + 1):
            products = _products(_project, n, j + 1, *arrays)
            if not 0 < products[j] < np.inf:
                return j
            along = np.linalg.solve(gram[:j, :j], products[:j])
            rest = np.sqrt(max(products[j] - along @ products[:j], 1e-14 * products[j]))
            gram[j, : j + 1] = gram[: j + 1, j] = _products(_extend, n, j + 1, along, rest, *arrays)
            if j == 0:
                first = rest
                if target < _DIGITS * first:  # two equal runs keep the basis short
                    target = max(np.sqrt(target * first), _DIGITS * first)
            else:
                hessenberg[: j + 1, j - 1] = *along, rest
                exhausted = gram[j, j] < 0.5  # the new vector is rounding noise
                metric = np.linalg.cholesky(gram[: j + 1, : j + 1] + exhausted * np.eye(j + 1) * 1e-6).T
                images, goal = metric @ hessenberg[: j + 1, :j], first * metric[:, 0]
                solution = np.linalg.lstsq(images, goal, rcond=None)[0]
                tell(norm := float(np.linalg.norm(goal - images @ solution)))
                if j == limit or exhausted or norm <= target:
                    break
            self._precondition(vector, self._search)
            self._matrix.multiply(self._search, vector)
        in_chunks(_combine, n, solution, *arrays, chunk=_CHUNK)
        self._precondition(vector, self._search)
        in_chunks(lambda a, b: np.add(x[a:b], self._search[a:b], out=x[a:b]), n, chunk=_CHUNK)
        return j


class ConjugateResiduals:
    """GCR: the iterates of GMRES, for a preconditioner that also returns the residual that it leaves.

    It keeps two vectors in double precision for each step, which beside large blocks is little, and in
    return needs no product with the matrix and no last application of the preconditioner.
    """

    def __init__(self, precondition: Callable[[Floats], tuple[Floats, Floats]], weights: Floats) -> None:
        self._precondition, self._weights = precondition, weights

    def __call__(self, x: Floats, residual: Floats, target: float, limit: int, tell: Tell = _silent) -> int:
        """Improve `x` until the weighted norm of `residual` (used up) is `target`. Returns the steps."""
        limit, weighted = min(limit, RESTART), residual * self._weights
        searches, images = [], np.empty((limit, len(x)))
        triangle, lengths = np.eye(limit), np.zeros(limit)
        for j in range(limit):
            search, left = self._precondition(residual)
            searches.append(search)
            image = np.multiply(np.subtract(residual, left, out=left), self._weights, out=images[j])
            triangle[:j, j] = images[:j] @ image
            image -= triangle[:j, j] @ images[:j]
            square = image @ image
            if not 0 < square < np.inf:
                break
            triangle[j, j] = np.sqrt(square)
            image /= triangle[j, j]
            lengths[j] = image @ weighted
            weighted -= lengths[j] * image
            tell(norm := float(np.sqrt(weighted @ weighted)))
            if norm <= target:
                break
            np.divide(weighted, self._weights, out=residual)
        for factor, search in zip(np.linalg.solve(triangle, lengths), searches, strict=False):
            x += factor * search
        return len(searches)


def _products(function: Callable[..., None], n: int, count: int, *args: Any) -> Floats:
    """The `count` inner products that a kernel gathers lane by lane."""

    def part(start: int, stop: int) -> Floats:
        sums = np.zeros((count, _LANES))
        function(start, stop, *args, sums)
        return sums

    return np.sum(in_chunks(part, n, chunk=_CHUNK), axis=(0, 2))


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
def _project_lanes(at: int, width: Any, basis: Floats, weights: Floats, vector: Floats, sums: Floats) -> None:
    count = len(sums) - 1
    value = add_product(zeros(width), load(vector, at, width), load(weights, at, width))
    store(vector, at, value)
    for j in range(count):
        other = load(basis, j * len(vector) + at, width)
        store(sums, j * _LANES, add_product(load(sums, j * _LANES, width), value, other))
    store(sums, count * _LANES, add_product(load(sums, count * _LANES, width), value, value))


@kernel
def _project(start: int, stop: int, basis: Floats, weights: Floats, vector: Floats, sums: Floats) -> None:
    """Weigh `vector`; add to `sums` (count + 1, lanes) its products with the basis and with itself."""
    tail = stop - (stop - start) % _LANES
    for at in range(start, tail, _LANES):
        _project_lanes(at, _WIDE, basis, weights, vector, sums)
    for at in range(tail, stop):
        _project_lanes(at, _SINGLE, basis, weights, vector, sums)


@inline
def _extend_lanes(
    at: int, width: Any, along: Floats, rest: float, basis: Floats, vector: Floats, sums: Floats
) -> None:
    count, n = len(along), len(vector)
    value = load(vector, at, width)
    for j in range(count):
        value = add_product(value, load(basis, j * n + at, width), -along[j])
    store(basis, count * n + at, add_product(load(_TINY, 0, width), value, 1 / rest))
    value = load(basis, count * n + at, width)
    store(vector, at, value)
    for j in range(count + 1):
        other = load(basis, j * n + at, width)
        store(sums, j * _LANES, add_product(load(sums, j * _LANES, width), value, other))


@kernel
def _extend(
    start: int,
    stop: int,
    along: Floats,
    rest: float,
    basis: Floats,
    weights: Floats,
    vector: Floats,
    sums: Floats,
) -> None:
    """Append ``(vector - along @ basis) / rest``; add its products with the basis to `sums`; unweigh it."""
    for first in range(start, stop, _STRIP):
        last = min(first + _STRIP, stop)
        tail = last - (last - first) % _LANES
        for at in range(first, tail, _LANES):
            _extend_lanes(at, _WIDE, along, rest, basis, vector, sums)
        for at in range(tail, last):
            _extend_lanes(at, _SINGLE, along, rest, basis, vector, sums)
        for i in range(np.uint64(first), np.uint64(last)):
            vector[i] /= weights[i]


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
