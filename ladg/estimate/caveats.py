"""The reasons for which a number is an estimate and not a proven bound."""

from enum import IntFlag, auto

import numpy as np

from ladg.arrays import Bools, Ints
from ladg.problem.cancellation import worst_key
from ladg.problem.problem import Problem
from ladg.problem.settings import Method


class Doubt(IntFlag):
    """An assumption that fails on a cell. Refinement may remove it. Checkpoints store these numbers."""

    SOURCE = auto()
    BOUNDARY_DATA = auto()
    DISCONTINUOUS = auto()
    COEFFICIENT = auto()
    NEGATIVE = auto()
    MAYBE_NEGATIVE = auto()
    INFLOW = auto()
    FLOATING = auto()
    MAYBE_DISCONTINUOUS = auto()
    GAINING = auto()
    CROSSING = auto()
    AT_JUMP = auto()  # the cell touches a jump of the Dirichlet data
    UNDERFLOW = auto()
    UNHELD = auto()  # beside FLOATING: the matrix too is singular, so the level of u_h means nothing yet
    CANCELLED = auto()

    def where(self, cells: Bools | bool) -> Ints:
        return np.uint16(self) * np.asarray(cells)


_REASONS = {
    Doubt.SOURCE: "the source could not be resolved on some cells, so its quadrature error is only estimated",
    Doubt.BOUNDARY_DATA: "the boundary data could not be resolved on some faces; its term is estimated",
    Doubt.DISCONTINUOUS: "the Dirichlet data is discontinuous, so the solution has no finite energy",
    Doubt.MAYBE_DISCONTINUOUS: "the Dirichlet data could not be proven to be continuous",
    Doubt.COEFFICIENT: "a coefficient could not be bounded on some cells, so its samples stand in",
    Doubt.NEGATIVE: "reaction - div(velocity)/2 is negative on part of the domain",
    Doubt.MAYBE_NEGATIVE: "reaction - div(velocity)/2 could not be shown to be nonnegative on some cells",
    Doubt.INFLOW: "there is inflow through a Neumann face, or it could not be ruled out",
    Doubt.GAINING: "coefficient + velocity.n/2 of a Robin face, or a conductance, may be negative",
    Doubt.CROSSING: "the velocity crosses a contact, or that could not be ruled out",
    Doubt.UNDERFLOW: "the numbers are so small that their squares underflow; choose other units",
    Doubt.CANCELLED: "a formula cancels, so that rounding leaves none of its digits on some cells",
    Doubt.FLOATING: "part of the domain is not shown to be held by a Dirichlet or Robin face or a reaction",
}


def reasons(doubts: int) -> list[str]:
    if doubts & Doubt.DISCONTINUOUS:
        doubts &= ~Doubt.MAYBE_DISCONTINUOUS.value
    return [reason for doubt, reason in _REASONS.items() if doubts & doubt]


def caveats(problem: Problem, method: Method, doubts: int, upwind: bool, hanging: bool) -> list[str]:
    """`upwind` and `hanging` tell whether the last step had upwind terms and hanging nodes."""
    if problem.nonlinear:  # kinetics may hold a part that nothing linear does
        doubts &= ~Doubt.FLOATING.value
    found = [*problem.caveats, *reasons(doubts & ~Doubt.CANCELLED.value)]
    if doubts & Doubt.CANCELLED:
        found.append(f"{worst_key(problem)}: {_REASONS[Doubt.CANCELLED]}")
    if method.quadrature == "fixed":
        found.append("fixed quadrature: the error of integrating the data is not in the bound")
    if method.conventions == "tables" and method.bound == "paper":
        if upwind:
            found.append(
                "eta_U sums its faces in squares, as the paper's tables do; only the plain sum is proven"
            )
        if hanging:
            found.append(
                "constants at hanging nodes use the small face, as the paper's tables do; this is not proven"
            )
    return found
