"""The conservative flux of an earlier result, as a velocity whose divergence is known."""

from dataclasses import dataclass

from ladg.arrays import Floats
from ladg.expression import Expr, ordered
from ladg.expression.nodes import ONE, ZERO
from ladg.mesh.mesh import Mesh
from ladg.problem.cellwise import interpolants
from ladg.problem.curved import Map, times
from ladg.problem.revolution import weight


@dataclass(frozen=True)
class Flow:
    body: tuple[Expr, ...]  # what the case's expressions see
    spreading: Expr  # its divergence in the body
    straight: tuple[Expr, ...]  # pulled back, as the earlier run computed it
    divergence: Expr  # of `straight`

    def factor_in(self, velocity: tuple[Expr, ...]) -> Expr | None:
        """The continuous s with ``velocity = s * body``, if it is written so."""
        pairs = [pair for pair in zip(velocity, self.body, strict=True) if pair != (ZERO, ZERO)]
        factors = {_factor(entry, component) for entry, component in pairs}
        if len(factors) != 1 or (factor := factors.pop()) is None:
            return None
        angles = any(node.op in ("atan", "atan2") for node in ordered([factor]))
        return None if factor.piecewise or factor.opaque or angles else factor


def _factor(entry: Expr, component: Expr) -> Expr | None:
    if entry is component:
        return ONE
    if entry.op not in ("neg", "mul", "div"):
        return None
    if (first := _factor(entry.args[0], component)) is not None:
        return (
            -first
            if entry.op == "neg"
            else first * entry.args[1]
            if entry.op == "mul"
            else first / entry.args[1]
        )
    second = _factor(entry.args[1], component) if entry.op == "mul" else None
    return None if second is None else entry.args[0] * second


def make_flow(mesh: Mesh, geometry: str, flux: Floats, divergence: Floats) -> Flow:
    """From values at the Lagrange nodes. The body's flux is J t / (w det J), by Piola's transformation."""
    straight, (spreading,) = interpolants(mesh, flux), interpolants(mesh, divergence)
    shape = Map.of(mesh)
    density = weight(geometry) * shape.determinant
    body = tuple(entry / density for entry in times(shape.jacobian, straight))
    return Flow(body, spreading / density, straight, spreading)
