"""Data by region label: a number for each label, or a polynomial. Both are known by their content."""

import hashlib
from functools import cache, cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from ladg.arrays import Bools, Floats, Ints
from ladg.compiled import kernel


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


@kernel
def _evaluate(
    frames: Frames, powers: Ints, coefficients: Floats, nonzero: Bools, points: Floats, labels: Ints,
    out: Floats,
) -> None:  # fmt: skip
    dim = points.shape[1]
    raised = np.ones((dim, powers.max() + 1))
    for point in range(len(points)):
        label, total = labels[point], 0.0
        if nonzero[label]:
            for i in range(dim):
                local = 0.0
                for j in range(dim):
                    local += frames.slopes[label, i, j] * (points[point, j] - frames.centres[label, j])
                for power in range(1, raised.shape[1]):
                    raised[i, power] = raised[i, power - 1] * local
            for monomial in range(len(powers)):
                term = coefficients[label, monomial]
                for i in range(dim):
                    term *= raised[i, powers[monomial, i]]
                total += term
        out[point] = total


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
        _evaluate(self.frames, exponents(self.dim, self.degree), self.coefficients, self.nonzero, *where, out)
