"""L(b), a bound of the sum of b_K times the test function's cell means, by the cheapest way that will do."""

from collections.abc import Callable
from functools import cached_property
from math import sqrt
from typing import NamedTuple

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.dg.conditions import Rule
from ladg.estimate.network import Network
from ladg.estimate.table import Table
from ladg.mesh.faces import match_sides
from ladg.mesh.metrics import bounding_box
from ladg.mesh.neighbours import with_vertex_layers
from ladg.mesh.patch import Patch

LEAK = 0.1  # the share of Friedrichs' inequality that grounds a network on part of the mesh


class Poincare(NamedTuple):
    """Constants of the whole domain. Once proven on one mesh, they hold on every finer one."""

    friedrichs: float  # ||v|| <= friedrichs * |||v|||
    reach: float  # the same, as the paper's section 4.4 has it where that applies: diameter / sqrt(c_A)
    diffusion: float  # c_A
    grounded: bool  # every cell is joined to the ground

    @property
    def weakest(self) -> float:
        """Below this reaction, section 4.4 gives far smaller terms than dividing by the reaction."""
        return 1e-2 / self.reach**2


def anchors(constants: Table) -> Ints:
    """The largest cell of each floating part. The test function is shifted to have the mean 0 there."""
    if "part" not in constants:
        return np.empty(0, int)
    order = np.lexsort((-constants["volume"], constants["part"]))
    parts, first = np.unique(constants["part"][order], return_index=True)
    return order[first[parts > 0]]


def even_shares(constants: Table, load: Floats) -> Floats:
    """The sum of a load over each floating part, spread over its cells by their volume; 0 elsewhere."""
    part, volume = constants["part"], constants["volume"]
    density = np.bincount(part, load) / np.maximum(np.bincount(part, volume), 1e-300)
    return np.where(part > 0, density[part] * volume, 0.0)


class Loads:
    def __init__(self, patch: Patch, constants: Table) -> None:
        self.patch, self.constants = patch, constants

    @cached_property
    def network(self) -> Network:
        patch, mesh = self.patch, self.patch.mesh
        index = patch.index if patch.is_global else np.arange(len(mesh))
        leak, anchored = np.zeros(len(mesh)), anchors(self.constants)
        leak[anchored] = 1e3 * self.constants["volume"][anchored] / self.constants["width"][anchored] ** 2
        pairs = patch.pairs if patch.is_global else match_sides(mesh, mesh.cells, mesh.sides)
        return Network(index, pairs, self.constants, leak[index])

    def poincare(self, rules: list[Rule], degenerate: bool) -> Poincare:
        """If `degenerate`, the diffusion has no positive lower bound."""
        mesh, diffusion = self.patch.mesh, float(self.constants["diffusion"].min())
        labels = np.unique(mesh.sides[mesh.sides != -1]).tolist()
        if degenerate or not all(
            rules[label].prescribes and rules[label].firmness.constant == 0
            if label >= 0
            else rules[label].tied
            for label in labels
        ):
            friedrichs = self.network.friedrichs()
            return Poincare(friedrichs, friedrichs, diffusion, self.network.grounded)
        lower, upper = bounding_box(mesh.points)  # v extends by zero to the box
        eigenvalue = np.pi**2 * float(((upper - lower) ** -2.0).sum())
        diameter = float(np.linalg.norm(upper - lower))
        return Poincare(1 / sqrt(diffusion * eigenvalue), diameter / sqrt(diffusion), diffusion, True)

    def of_residual(self, friedrichs: float, enough: float, nodes: int) -> Callable[[Floats], float]:
        """The algebraic term of an iterate, as a function of its imbalances on the local domain."""
        patch, rows = self.patch, self.patch.index[: self.patch.inner]
        reaction = np.maximum(self.constants.take("reaction", rows), friedrichs**-2)
        weights = 1 / (reaction * patch.geometry.volume[: len(rows)])
        # The cheap bound may be this many times too large. A few more solver steps cost less than a network.
        slack = sqrt(float((weights / self.constants["resistance"][rows, 0]).max()))
        worth_routing = slack > 3000 and 4 * patch.inner > len(patch.mesh)
        worth_solving = patch.inner * nodes**2 > 100 * len(patch.mesh)  # at a high degree a step costs more

        def term(imbalance: Floats) -> float:
            cheap = sqrt(2 * float(np.einsum("i,i,i", imbalance, imbalance, weights)))
            if cheap <= enough or not (worth_routing or worth_solving):
                return cheap
            load = imbalance if patch.is_global else np.bincount(rows, imbalance, len(patch.mesh))
            return min(
                cheap, self.network.bound(load, enough)[0] if worth_solving else self.network.routed(load)
            )

        return term

    @cached_property
    def reactive(self) -> bool:
        """Whether the reaction rules on every cell, so that a network cannot beat the cheap bound by much."""
        reaction, width = self.constants["reaction"], self.constants["width"]
        last = slice(-64, None)  # a few cells mostly settle it
        return "reaction" in self.constants and all(
            (reaction[k] * width[k] ** 2 > 100).all() for k in (last, ...)
        )

    def bound(self, load: Floats | float, friedrichs: float, enough: float) -> float:
        """Stop at the first bound that is at most `enough`."""
        if not isinstance(load, np.ndarray):
            return 0.0
        weights = (self.constants[name] for name in ("held_weight", "free_weight"))
        held, free = (sqrt(np.einsum("i,i,i", load, load, w)) if np.ndim(w) else 0.0 for w in weights)
        best = held + friedrichs * free
        if best <= enough or self.reactive:
            return best
        if not self.patch.is_global and np.count_nonzero(load) < len(load) / 16:
            nearby, close = self._nearby(load, friedrichs, enough)
            if close or min(best, nearby) <= enough:
                return min(best, nearby)
        return min(best, self.network.bound(load[self.network.index], enough)[0])

    def _nearby(self, load: Floats, friedrichs: float, enough: float) -> tuple[float, bool]:
        """From the cells solved since the last global step and those around. Also: is it near the best?"""
        mesh, solved = self.patch.mesh, self.constants["last_solved"]
        recent = np.flatnonzero((solved > solved.min()) | (load != 0))
        if len(recent) > len(mesh) / 2:
            return np.inf, False
        index = with_vertex_layers(mesh, recent, 2)
        leak = LEAK * self.constants.take("volume", index) / friedrichs**2
        network = Network(
            index, match_sides(mesh, mesh.cells[index], mesh.sides[index]), self.constants, leak
        )
        bound, potential = network.bound(load[index], enough / sqrt(1 + LEAK))
        return sqrt(1 + LEAK) * bound, bool(leak @ potential**2 < 0.3 * bound**2 < potential @ load[index])
