"""From the cells' terms to the bounds: the paper's theorems 3.1 and 3.2, and that of docs/bound.md."""

from dataclasses import dataclass
from math import hypot, sqrt
from typing import Any, NamedTuple

import numpy as np

from ladg.arrays import Floats
from ladg.estimate.axis import touches_axis
from ladg.estimate.caveats import Doubt
from ladg.estimate.constants import lever
from ladg.estimate.loads import Poincare, even_shares
from ladg.estimate.noise import KEYS
from ladg.estimate.setting import Approximation

NEGLIGIBLE = 0.05  # below this share of the bound, sharpening a term costs more time than refining


class Bounds(NamedTuple):
    """The estimator columns of history.csv: roots of sums of squares, unless `combine` says more."""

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
    eta_rounding: float
    eta_sharp: float | None
    eta_lower: float | None


@dataclass(frozen=True)
class Estimate:
    """Of the error of one approximation."""

    bounds: Bounds
    norm: float  # |||u_h|||
    squares: Floats  # the squared marking indicators, by cell
    spread: float  # the part of the sharp bound of the residual that belongs to no cell
    poincare: Poincare
    doubts: int
    h: float  # the largest diameter
    cause: str = ""  # of most of the allowance for rounding, if that is not the usual one


def combine(approximation: Approximation) -> Estimate:
    form, terms, setting = approximation.form, approximation.fields, approximation.setting
    poincare, h, root = setting.poincare, float(setting.constants["diameter"].max()), terms.root
    sharp = form.method.bound != "paper"
    nonconformity = root("nonconformity")
    enough = NEGLIGIBLE * hypot(nonconformity, root("sharp" if sharp else "paper"))

    def load(name: str) -> float:
        return setting.loads.bound(terms[f"{name}_load"], poincare.friedrichs, enough)

    sink, unknown_sink = imbalance(approximation)
    algebraic = setting.loads.bound(terms["algebraic_load"] - sink, poincare.friedrichs, enough)
    quadrature, boundary = load("quadrature") + poincare.friedrichs * unknown_sink, load("boundary")
    rounding = root("eta_rounding") + load("rounding") + root("yielding")
    if form.problem.floating:
        rounding += root("shift_rounding") * float(abs(terms["u"]).max())
    inexact, compression = algebraic + quadrature + boundary, poincare.friedrichs * root("c2_free")
    gamma1 = poincare.reach * root("gamma1_free")
    widest = lever(form.patch.dim) * h / sqrt(poincare.diffusion)
    if touches_axis(form.problem):  # the weighted trace inequality of docs/geometry.md
        trace = float((setting.constants["trace"] * np.sqrt(setting.constants["volume"])).max())
        widest = max(2 * float(setting.constants["width"].max()), 2 * trace) + trace**2 / poincare.reach
    gamma2 = sqrt(poincare.reach**2 + widest * poincare.reach) * root("gamma2_free")

    eta = eta_paper = nonconformity + root("paper") + compression + gamma1 + gamma2 + inexact + rounding
    residual = root("paper_aug" if form.convective else "paper") + gamma1 + gamma2 + inexact + rounding
    eta_aug = eta_aug_paper = 2 * eta_paper + residual
    lifted, eta_sharp = load("interface") if sharp or form.problem.outputs else 0.0, None
    if sharp:
        proven = form.method.conventions == "proven"  # the paper's terms follow its theorem, not its tables
        eta = eta_sharp = hypot(nonconformity, root("sharp") + compression + lifted + inexact) + rounding
        eta = min(eta, eta_paper) if proven else eta
        # Without convection the two norms are one.
        eta_aug = 2 * eta + root("sharp_aug") + lifted + inexact + rounding if form.convective else eta
        eta_aug = min(eta_aug, eta_aug_paper) if proven else eta_aug

    sums = Bounds(*(root(name) for name in Bounds._fields))
    bounds = sums._replace(
        eta=eta,
        eta_aug=eta_aug,
        eta_c2=sums.eta_c2 + compression,
        eta_gamma1=sums.eta_gamma1 + gamma1,
        eta_gamma2=sums.eta_gamma2 + gamma2,
        eta_interface=root("eta_interface") + lifted if sharp else None,
        eta_algebraic=algebraic,
        eta_quadrature=sums.eta_quadrature + quadrature,
        eta_boundary=sums.eta_boundary + boundary,
        eta_paper=eta_paper,
        eta_aug_paper=eta_aug_paper,
        eta_rounding=rounding,
        eta_sharp=eta_sharp,
        eta_lower=None,
    )
    doubts = int(np.bitwise_or.reduce(terms["doubts"])) | (0 if poincare.grounded else Doubt.FLOATING)
    doubts |= Doubt.UNDERFLOW if eta < 1e-140 and (terms["u"].any() or terms["source"].any()) else 0
    squares = _marking_squares(approximation, bounds)
    causes = [(root(f"lost_in_{key}"), f"a formula of `{key}` cancels") for key in KEYS]
    size, cause = max(
        *causes, (root("yielding"), "a large Robin coefficient stands for a Dirichlet condition")
    )
    cause = cause if 2 * size > rounding > 1e-11 * root("norm") else ""
    spread = compression + lifted + inexact + rounding
    return Estimate(bounds, root("norm"), squares, spread, poincare, doubts, h, cause)


def imbalance(approximation: Approximation) -> tuple[Any, float]:
    """The even sink that balances floating parts, as a load; and a bound of the L2 norm of its error."""
    terms, constants = approximation.fields, approximation.setting.constants
    if "part" not in constants:
        return 0.0, 0.0
    zero = np.zeros(constants.count)
    known = even_shares(constants, terms["algebraic_load"] + terms["interface_load"] + zero)
    unknown = even_shares(
        constants, terms["quadrature_load"] + terms["boundary_load"] + terms["rounding_load"] + zero
    )
    return known, float(np.sqrt(np.sum(unknown**2 / constants["volume"])))


def _marking_squares(approximation: Approximation, bounds: Bounds) -> Floats:
    """A term of the data that is bounded globally is shared out by its load."""
    terms, setting = approximation.fields, approximation.setting
    squares = terms["indicator"] ** 2
    for term, load in (bounds.eta_quadrature, "quadrature_load"), (bounds.eta_boundary, "boundary_load"):
        if term > 0.1 * bounds.eta and load in terms:
            reaction = np.maximum(setting.constants["reaction"], setting.poincare.friedrichs**-2)
            shares = terms[load] ** 2 / (setting.constants["volume"] * reaction)
            squares += shares * min(1.0, term**2 / max(shares.sum(), 1e-300))
    return squares
