"""The boundary value problem -div(A grad u) + beta . grad u + mu u = f on a starting mesh."""

from dataclasses import dataclass
from typing import Literal

from ladg.expression import Expr
from ladg.mesh.mesh import Mesh


@dataclass(frozen=True)
class Condition:
    """The value of u (dirichlet) or of A grad u . n with n outward (neumann)."""

    kind: Literal["dirichlet", "neumann"]
    value: Expr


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

    @property
    def nonlinear(self) -> bool:
        return any("u" in entry.variables for entry in self.diffusion)
