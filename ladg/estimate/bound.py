"""From the cells' terms to the bounds: the paper's theorems 3.1 and 3.2, and that of docs/bound.md."""

from collections.abc import Callable
from functools import cached_property
from math import hypot, sqrt
from typing import NamedTuple

import numpy as np

from ladg.arrays import Bools, Floats
from ladg.estimate import state as at
from ladg.estimate.network import Network
from ladg.estimate.state import State
from ladg.estimate.sums import Sums
from ladg.mesh.metrics import bounding_box
from ladg.mesh.patch import Patch

NEGLIGIBLE = 0.05  # below this share of the bound, sharpening a term costs more time than refining


class Poincare(NamedTuple):
    """Constants of the whole domain. Once proven on one mesh, they hold on every finer one."""

    friedrichs: float  # ||v|| <= friedrichs * |||v|||
    reach: float  # the same, as the paper's section 4.4 has it where that applies: diameter / sqrt(c_A)
    diffusion: float  # c_A
    grounded: bool  # every cell is joined to a Dirichlet face or to a cell with reaction

    @property
    def weakest(self) -> float:
        """Below this reaction, section 4.4 gives far smaller terms than dividing by the reaction."""
        return 1e-2 / self.reach**2


class Loads:
    """Bounds loads on the cell means, building the network only if the cheap bound is not enough."""

    def __init__(self, patch: Patch, state: State, neumann: Bools) -> None:
        self.patch, self.state, self.neumann = patch, state, neumann

    @cached_property
    def network(self) -> Network:
        return Network(self.patch, self.state, self.neumann)

    def poincare(self) -> Poincare:
        mesh = self.patch.mesh
        diffusion = float(self.state.constants[: len(mesh), at.DIFFUSION].min())
        if self.neumann[mesh.sides[mesh.sides >= 0]].any():
            friedrichs = self.network.friedrichs()
            return Poincare(friedrichs, friedrichs, diffusion, self.network.grounded)
        lower, upper = bounding_box(mesh.points)  # v extends by zero to the box
        eigenvalue = np.pi**2 * float(((upper - lower) ** -2.0).sum())
        diameter = float(np.linalg.norm(upper - lower))
        return Poincare(1 / sqrt(diffusion * eigenvalue), diameter / sqrt(diffusion), diffusion, True)

    def of_residual(self, friedrichs: float, enough: float) -> Callable[[Floats], float]:
        """The algebraic term of an iterate, as a function of its imbalances on the local domain."""
        patch = self.patch
        rows, constants = patch.index[: patch.inner], self.state.constants
        weights = 1 / (
            np.maximum(constants[rows, at.REACTION], friedrichs**-2) * patch.geometry.volume[: len(rows)]
        )
        # The cheap bound may be this many times too large. A few more solver steps cost less than a network.
        slack = sqrt(float((weights / self.state.resistance[rows, 0]).max()))
        worth_routing = slack > 3000 and 4 * patch.inner > len(patch.mesh)

        def term(imbalance: Floats) -> float:
            cheap = sqrt(2 * float(np.einsum("i,i,i", imbalance, imbalance, weights)))
            if cheap <= enough or not worth_routing:
                return cheap
            load = imbalance if patch.is_global else np.bincount(rows, imbalance, len(patch.mesh))
            return min(cheap, self.network.routed(load))

        return term

    @cached_property
    def reactive(self) -> bool:
        """Whether the reaction rules on every cell, so that a network cannot beat the cheap bound by much."""
        constants = self.state.constants[: len(self.patch.mesh)]
        return all(  # a few cells mostly settle it
            (c[at.REACTION] * c[at.DIAMETER] ** 2 > 100 * c[at.DIFFUSION]).all()
            for c in (constants[-64:].T, constants.T)
        )

    def bound(self, cheap: float, enough: float, *columns: Floats) -> float:
        """Of the load that is the sum of `columns`."""
        if cheap <= enough or self.reactive:
            return cheap
        return min(
            cheap, self.network.bound(np.sum([c[self.network.index] for c in columns], axis=0), enough)
        )


class Bounds(NamedTuple):
    """The estimator columns of history.csv."""

    eta: float
    eta_aug: float
    eta_nc: float
    eta_r: float
    eta_df: float
    eta_c1: float
    eta_c2: float
    eta_u: float
    eta_c1_aug: float
    eta_u_aug: float
    eta_gamma1: float
    eta_gamma2: float
    eta_interface: float | None
    eta_algebraic: float
    eta_quadrature: float
    eta_boundary: float
    eta_paper: float
    eta_aug_paper: float


def combine(
    sums: Sums, h: float, loads: Loads, poincare: Poincare, sharp: bool, convective: bool, proven: bool
) -> Bounds:
    """`h` is the largest cell diameter. `proven`: the paper's terms follow its theorem, not its tables."""
    own, faces = loads.state.cell_terms, loads.state.face_terms
    enough = NEGLIGIBLE * hypot(sums.nonconformity, sums.sharp if sharp else sums.paper)
    algebraic = loads.bound(sums.algebraic_load, enough, own[:, at.ALGEBRAIC_MEAN])
    quadrature = loads.bound(
        sums.quadrature_load, enough, own[:, at.QUADRATURE_MEAN], faces[:, at.VELOCITY_MEAN]
    )
    boundary = loads.bound(sums.boundary_load, enough, own[:, at.BOUNDARY_MEAN], faces[:, at.OUTFLOW_MEAN])
    inexact = algebraic + quadrature + boundary

    reach, compression = poincare.reach, poincare.friedrichs * sums.c2_free
    gamma1 = reach * sums.gamma1_free
    gamma2 = sqrt(reach**2 + h * reach / sqrt(poincare.diffusion)) * sums.gamma2_free
    eta = eta_paper = sums.nonconformity + sums.paper + compression + gamma1 + gamma2 + inexact
    eta_aug = eta_aug_paper = 2 * eta_paper + sums.paper_aug + gamma1 + gamma2 + inexact
    interface = None
    if sharp:
        lifted = loads.bound(sums.jump_load, enough, faces[:, at.JUMP_MEAN])
        interface = sums.jump + lifted
        eta = hypot(sums.nonconformity, sums.sharp + compression + lifted + inexact)
        eta = min(eta, eta_paper) if proven else eta
        # Without convection the two norms are one.
        eta_aug = 2 * eta + sums.sharp_aug + lifted + inexact if convective else eta
        eta_aug = min(eta_aug, eta_aug_paper) if proven else eta_aug
    return Bounds(
        eta,
        eta_aug,
        *(sums.nc, sums.r, sums.df, sums.c1, sums.c2 + compression, sums.u, sums.c1_aug, sums.u_aug),
        *(sums.gamma1 + gamma1, sums.gamma2 + gamma2, interface),
        *(algebraic, sums.quadrature + quadrature, sums.boundary + boundary, eta_paper, eta_aug_paper),
    )
