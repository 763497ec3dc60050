"""Data that follows from other data: the source of an exact solution, the divergence of the velocity."""

from ladg.expression import Expr, derivative, substitute
from ladg.expression.nodes import COORDINATES, ZERO
from ladg.problem.checks import Samples


def divergence(field, samples=None) -> Expr:
    return sum((derivative(entry, name) for entry, name in zip(field, COORDINATES)), ZERO)


def derive_source(exact, diffusion, velocity, reaction, samples: Samples) -> Expr:
    d = len(velocity)
    a = [substitute(e, {"u": exact}) for e in diffusion]
    g = [derivative(exact, n) for n in COORDINATES[:d]]
    flux = [a[0] * g[i] if len(a) == 1 else sum(a[i * d + j] * g[j] for j in range(d)) for i in range(d)]
    return -divergence(flux) + sum(b * s for b, s in zip(velocity, g)) + reaction * exact
