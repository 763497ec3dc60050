"""Data by region label: a number for each label, or a polynomial. Both are known by their content."""

import hashlib
from functools import cache, cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from ladg.arrays import Bools, Floats, Ints
from ladg.compiled import kernel

_BLOCK = 64


def _digest(*arrays: Floats) -> str:
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(repr(array.shape).encode())
        digest.update(np.ascontiguousarray(array, "<f8").data)
    return digest.hexdigest()


class Table:
    """A number for each label."""

    def __init__(self, values: Floats) -> None:
        self.values: Floats = np.array(values, np.float64) + 0.0  # adding 0.0 turns -0.0 into 0.0
        self.digest = _digest(self.values)

    def __repr__(self) -> str:
        return f"table {self.digest}"


class Frames(NamedTuple):
    """For each label the local coordinates ``slopes @ (point - centre)``."""

    centres: Floats  # (labels, d)
    slopes: Floats  # (labels, d, d)


@cache
def exponents(dim: int, degree: int) -> Ints:
    """(monomials, dim), by total degree, so that those of a lower degree come first."""
    powers = (power for power in product(range(degree + 1), repeat=dim) if sum(power) <= degree)
    return np.array(sorted(powers, key=sum), np.int64)


def monomials(local: Floats, degree: int) -> Floats:
    """Values (..., monomials) at local coordinates (..., d)."""
    return np.prod(local[..., None, :] ** exponents(local.shape[-1], degree), axis=-1)


@cache
def differentiation(dim: int, degree: int) -> Floats:
    """(dim, monomials of degree - 1, monomials): from coefficients to those of each partial derivative."""
    lower = {tuple(power): row for row, power in enumerate(exponents(dim, degree - 1))}
    matrices = np.zeros((dim, len(lower), len(exponents(dim, degree))))
    for column, power in enumerate(exponents(dim, degree)):
        for axis in np.flatnonzero(power):
            matrices[axis, lower[tuple(power - (np.arange(dim) == axis))], column] = power[axis]
    return matrices


class _Horner(NamedTuple):
    """Each monomial but the first is an earlier one times a coordinate."""

    earlier: Ints
    axis: Ints


@cache
def _horner(dim: int, degree: int) -> _Horner:
    powers = exponents(dim, degree)
    places, axes = {tuple(power): n for n, power in enumerate(powers)}, (powers > 0).argmax(axis=1)
    return _Horner(np.array([places.get(tuple(p), 0) for p in powers - np.eye(dim, dtype=int)[axes]]), axes)


@kernel
def _evaluate(
    frames: Frames, rule: _Horner, coefficients: Floats, nonzero: Bools, points: Floats, labels: Ints,
    out: Floats,
) -> None:  # fmt: skip
    """A block of points at a time, so that the innermost loops run over points."""
    dim, terms = points.shape[1], coefficients.shape[1]
    local, sums = np.zeros((dim, _BLOCK)), np.zeros((terms, _BLOCK))
    places, start = np.empty(_BLOCK, np.int64), 0
    while start < len(points):
        count, alike = 0, True
        while start < len(points) and count < _BLOCK:
            out[start], label = 0.0, labels[start]
            if nonzero[label]:
                places[count] = start
                alike &= label == labels[places[0]]
                for i in range(dim):
                    total = 0.0
                    for j in range(dim):
                        total += frames.slopes[label, i, j] * (points[start, j] - frames.centres[label, j])
                    local[i, count] = total
                count += 1
            start += 1
        if count and alike:
            for term in range(terms):
                sums[term] = coefficients[labels[places[0]], term]
        else:
            for k in range(count):
                own = coefficients[labels[places[k]]]
                for term in range(terms):
                    sums[term, k] = own[term]
        for term in range(terms - 1, 0, -1):
            target, source, factor = sums[rule.earlier[term]], sums[term], local[rule.axis[term]]
            for k in range(count):
                target[k] += source[k] * factor[k]
        for k in range(count):
            out[places[k]] = sums[0, k]


class Polynomials:
    """A polynomial for each label, in its frame. `continuous` says that neighbours agree on their face."""

    def __init__(self, frames: Frames, coefficients: Floats, degree: int, continuous: bool = False) -> None:
        self.frames = Frames(*(np.require(array, np.float64, ["C", "W"]) for array in frames))
        self.coefficients: Floats = (
            np.ascontiguousarray(coefficients, np.float64) + 0.0
        )  # (labels, monomials)
        self.degree, self.continuous = degree, continuous
        self.dim = int(frames.centres.shape[1])
        self.digest = _digest(*self.frames, self.coefficients, np.array([float(continuous)]))

    def __repr__(self) -> str:
        return f"polynomials {self.digest}"

    @cached_property
    def nonzero(self) -> Bools:
        return np.asarray(self.coefficients.any(axis=1))

    @cached_property
    def partials(self) -> tuple["Polynomials", ...]:
        """The derivatives by x, y and z."""
        local = np.einsum("iam,lm->lia", differentiation(self.dim, self.degree), self.coefficients)
        slopes = np.einsum("lij,lia->jla", self.frames.slopes, local)
        return tuple(Polynomials(self.frames, slope, self.degree - 1) for slope in slopes)

    def take(self, labels: Ints) -> "Polynomials":
        frames = Frames(*(array[labels] for array in self.frames))
        return Polynomials(frames, self.coefficients[labels], self.degree, self.continuous)

    def __call__(self, points: Floats, labels: Ints, out: Floats) -> None:
        """Write the values (n,) at `points` (n, d) to `out`."""
        if not 0 <= labels.min() <= labels.max() < len(self.coefficients):
            raise IndexError("a region label has no polynomial")
        where = np.require(points, np.float64, ["C", "W"]), np.require(labels, np.int64, ["C", "W"])
        _evaluate(self.frames, _horner(self.dim, self.degree), self.coefficients, self.nonzero, *where, out)
