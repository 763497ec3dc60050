"""The nonlinear equations at one trial value of u, as Newton's method sees them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.linalg import norm

from ladg.arrays import Floats
from ladg.dg.form import Form
from ladg.dg.jacobian import linearise, make_jacobian
from ladg.dg.levels import Levels
from ladg.expression import Expr, ordered
from ladg.linalg import BlockMatrix
from ladg.problem.affine import U

_STRIDE = 3.0  # the factor by which a step may change the diffusion
_NEGLIGIBLE = 1e-3  # of the mean diffusion: changes below this are free
_EXTINCT = 1e-30  # of the largest diffusion
_APPROACH = 0.1  # the share of its distance from a pole that u keeps in a step


@dataclass(frozen=True, eq=False)
class Trial:
    """K is the matrix with all data frozen at `u`, and J the Jacobian there."""

    form: Form
    source: Floats  # (solved cells, nodes)
    u: Floats  # (solved cells, nodes)
    frozen: Floats  # u on the other cells of the patch
    levels: Levels | None = None

    def at(self, u: Floats) -> "Trial":
        return replace(self, u=u)

    @cached_property
    def whole(self) -> Floats:
        return np.concatenate([self.u, self.frozen])

    def _sampled(self, in_cells: Sequence[Expr], on_faces: Sequence[Expr]) -> Floats:
        """Values at the points of the solved cells and of their tied faces, as one flat array."""
        form, inner, values = self.form, self.form.patch.inner, [np.empty(0)]
        if in_cells:
            values += form.each_range(lambda cells: form.in_cells("u", in_cells, cells, self.whole), inner)
        for side, cells in enumerate(form.patch.faces.cells.T if on_faces else ()):
            faces = np.flatnonzero((cells >= 0) & (cells < inner) & form.conditions.tied)
            values.append(form.on_faces("u", on_faces, faces, side, self.whole))
        return np.concatenate([part.ravel() for part in values])

    @cached_property
    def diffusion(self) -> Floats:
        """Samples of the trace of A, if that depends on u."""
        first, *others = self.form.problem.diffusion[:: self.form.patch.dim + 1]
        trace = [entry for entry in [sum(others, first)] if "u" in entry.variables]
        return self._sampled(trace, trace)

    @cached_property
    def divisors(self) -> Floats:
        """Samples of all that the kinetics divide by. Beyond a pole lie roots that mean nothing."""
        nodes = ordered([self.form.problem.kinetics])
        divisors = [node.args[1] for node in nodes if node.op == "div"]
        divisors += [node.args[0] for node in nodes if node.op == "pow" and (node.args[1].constant or 0) < 0]
        return self._sampled([divisor for divisor in divisors if "u" in divisor.variables], [])

    @cached_property
    def system(self) -> tuple[BlockMatrix, Floats]:
        return linearise(self.form, self.source, self.whole)

    @cached_property
    def residual(self) -> Floats:
        matrix, load = self.system
        residual = load - matrix @ self.u
        return self.levels.balanced(residual) if self.levels else residual

    @cached_property
    def weights(self) -> Floats:
        """One over the root of the diagonal of K."""
        return self.system[0].weights().reshape(self.u.shape)

    @cached_property
    def misfit(self) -> float:
        """The relative residual: the larger of that of the fluxes and that of the values.

        The second divides each equation by its diagonal entry, so that a small diffusion hides no error.
        """
        load, diagonal = self.system[1], self.weights**-2
        sizes = np.abs(load) + diagonal * np.abs(self.u)
        if not sizes.any():
            return 0.0
        return float(np.max([norm(self.residual / scale) / norm(sizes / scale) for scale in (1, diagonal)]))

    @property
    def is_sound(self) -> bool:
        """Whether the law is defined here, and the diffusion nowhere negative."""
        positive = self.diffusion.size == 0 or (self.diffusion.min() >= 0 and self.diffusion.max() > 0)
        return bool(positive and np.isfinite(self.misfit) and not self._runs_away())

    def _runs_away(self) -> bool:
        """Where the diffusion dies out as u grows, quadrature is blind, and any u solves the equations."""
        if not (blind := self.diffusion < _EXTINCT * self.diffusion.max(initial=0)).any():
            return False
        sizes = np.abs(self._sampled([U], [U]))
        return bool(sizes[blind].max() > 2 * sizes[~blind].max())

    def is_near(self, other: "Trial") -> bool:
        """Whether the law changes so little on the way to `other` that its linearisation means something."""
        floor = _NEGLIGIBLE * self.diffusion.sum() / max(self.diffusion.size, 1)
        change = (other.diffusion + floor) / (self.diffusion + floor)
        gentle = (change < _STRIDE) & (change > 1 / _STRIDE) & (other.diffusion >= 0)
        return bool(gentle.all() and (other.divisors * self.divisors >= _APPROACH * self.divisors**2).all())

    @cached_property
    def jacobian(self) -> BlockMatrix:
        """K itself where the law has no finite slope."""
        matrix = self.system[0]
        jacobian = replace(matrix, data=matrix.data.copy())
        make_jacobian(self.form, jacobian, self.whole)
        return jacobian if np.isfinite(jacobian.data.sum()) else matrix

    def held_back(self, inertia: float) -> BlockMatrix:
        """J + inertia M. M is K plus a share of its diagonal, for the mass matrix times A / diameter^2."""
        if not inertia:
            return self.jacobian
        matrix, nodes = self.system[0], np.arange(self.u.shape[1])
        share = 0.1 * self.form.space.degree**-3 * len(self.u) ** (-2 / self.form.patch.dim)
        data = self.jacobian.data + inertia * matrix.data
        data[matrix.indptr[:-1, None], nodes, nodes] += inertia * share / self.weights**2
        return replace(matrix, data=data)
