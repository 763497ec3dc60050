"""The boundary value problem -div(A grad u) + beta . grad u + mu u = f on a starting mesh.

The solver sees straight cells and Cartesian coordinates only. On curved cells, or in a body of revolution,
these are the data pulled back to the straight mesh, and `chart` leads back to the body.
"""

from dataclasses import dataclass
from typing import Literal

from ladg.arrays import Floats
from ladg.expression import Expr
from ladg.expression.nodes import ONE, ZERO, variable
from ladg.mesh.mesh import Mesh

# The unit normal of a straight face, out of the cell in hand. Face data other than Dirichlet may use it.
NORMAL = tuple(variable(f"n{axis}") for axis in range(3))


@dataclass(frozen=True)
class Condition:
    """u = value (dirichlet), or A grad u . n + coefficient u = value + kinetics(u) with n outward.

    A robin face adds the integral of (coefficient + beta . n / 2) v^2 to the squared energy norm, and a
    neumann face adds nothing. A periodic face is an inner one to the solver.

    A dirichlet face with a coefficient is *firm*: A grad u . n = coefficient (value - u) + leak.
    """

    kind: Literal["dirichlet", "neumann", "robin", "periodic"]
    value: Expr
    coefficient: Expr = ZERO
    kinetics: Expr = ZERO  # all that depends on u
    leak: Expr = ZERO


@dataclass(frozen=True)
class Interface:
    """Inner faces with a source per unit of area. With a conductance, u jumps and each side gets half."""

    conductance: Expr | None
    source: Expr = ZERO


@dataclass(frozen=True, eq=False)
class Output:
    """Q(u) = (density, u) + the integral over the boundary of trace u - flux A grad u . n.

    With `convected`, the flux is that of (A grad u - beta u) . n. With `averaged`, Q(u) is divided by Q(1).
    A point value and a profile have `points` instead.
    """

    name: str
    kind: Literal["flux", "total_flux", "mean", "integral", "point", "line"]
    density: Expr = ZERO
    traces: tuple[Expr, ...] = ()  # by boundary label, or empty
    fluxes: tuple[Expr, ...] = ()
    convected: bool = False
    averaged: bool = False
    points: Floats | None = None  # (n, d) in the body


@dataclass(frozen=True, eq=False)
class Chart:
    """The map from the straight mesh to the body. All are expressions in the straight coordinates."""

    geometry: Literal["cartesian", "axisymmetric", "spherical"]
    order: int  # of the cells' shape; 1 if they are straight
    position: tuple[Expr, ...]
    diffusion: tuple[Expr, ...]  # the body's own A
    absorption: Expr | None = None  # the body's own mu - div(beta) / 2, where its sign is easier to prove


@dataclass(frozen=True, eq=False)
class Problem:
    mesh: Mesh
    diffusion: tuple[Expr, ...]  # A: 1 entry if isotropic, else d * d by rows, symmetric; may use u
    velocity: tuple[Expr, ...]  # beta: d entries
    divergence: Expr  # of the velocity; the constant 0 for a solenoidal field
    reaction: Expr  # mu
    source: Expr  # f
    exact: Expr | None
    conditions: tuple[Condition, ...]  # by boundary label of the mesh
    caveats: tuple[str, ...] = ()  # reasons, known before solving, why no bound can be guaranteed
    kinetics: Expr = ZERO  # what the right side has beside f: all of source - reaction u that is not linear
    interfaces: tuple[Interface, ...] = ()  # number k is on the sides with the label -2 - k
    floating: bool = False  # some part of the domain has its solution fixed by a mean of 0
    density: Expr = ONE  # the body's measure per unit of straight measure
    chart: Chart | None = None
    outputs: tuple[Output, ...] = ()

    @property
    def nonlinear(self) -> bool:
        data = (*self.diffusion, self.kinetics, *(condition.kinetics for condition in self.conditions))
        return any("u" in entry.variables for entry in data)
