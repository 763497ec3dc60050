"""Random problems whose known solution has peaks and layers that the mesh does not resolve."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from meshes import irregular

from ladg.adapt.run import Run
from ladg.expression import derivative
from ladg.problem.case import make_case
from ladg.problem.problem import Condition

SIDES = ["left", "right", "bottom", "top", "front", "back"]


def _linear(rng, dim, size=1.0):
    terms = (f"{rng.uniform(-size, size):.3f}*{name}" for name in "xyz"[:dim])
    return f"({rng.uniform(-1, 1):.3f} + {' + '.join(terms)})"


def _exact(rng, dim):
    square = " + ".join(f"({name} - {rng.random():.3f})^2" for name in "xyz"[:dim])
    sharpness = 10 ** rng.uniform(0.5, 6 - 1.3 * dim)
    return [
        f"sin{_linear(rng, dim, 4)} * exp{_linear(rng, dim)}",
        f"{_linear(rng, dim)}^{rng.integers(1, 5)}",
        f"exp(-{sharpness:.1f}*({square}))",
        f"exp(-{sharpness:.1f}*x) * cos{_linear(rng, dim, 2)}",
        " * ".join(f"sin({rng.integers(1, 4)}*pi*{name})" for name in "xyz"[:dim]),
        f"tanh({rng.uniform(1, 20 / dim):.2f}*{_linear(rng, dim)})",
    ][rng.integers(6)]


def _diffusion(rng, dim):
    scale, kind = 10 ** rng.uniform(-8, 2), rng.integers(4)
    factor = f"{scale:.3e}" + (f"*(1.5 + sin{_linear(rng, dim, 2)})" if kind % 2 else "")
    if kind < 2:
        return factor
    root = rng.normal(size=(dim, dim))
    return [[f"{factor}*({entry:.3f})" for entry in row] for row in root @ root.T + 0.2 * np.eye(dim)]


def _transport(rng, dim):
    """Velocity, reaction, and the sides through which nothing flows in."""
    kind, speed = rng.integers(5), 10 ** rng.uniform(-1, 1)
    reaction = ["0", "0", f"{10 ** rng.uniform(-4, 3):.3e}", "where(x < 0.5, 0, 2)", "exp(x)*y"][
        rng.integers(5)
    ]
    if kind < 2:
        return [0] * dim, reaction, SIDES[: 2 * dim]
    if kind == 2:
        velocity = speed * rng.normal(size=dim)
        return velocity.tolist(), reaction, [SIDES[2 * a + int(v > 0)] for a, v in enumerate(velocity)]
    if kind == 3:
        return [f"{speed}*(0.5 - y)", f"{speed}*(x - 0.5)", 0][:dim], reaction, SIDES[4 : 2 * dim]
    velocity = [f"{speed}*(1 + 0.5*sin(2*x + y))", f"{speed}*(1 + x*y)", f"{speed}*z"][:dim]
    return velocity, f"{reaction} + {1.6 * speed}", SIDES[1 : 2 * dim : 2]


def draw(seed):
    """A run on an irregular mesh, with arbitrary local domains or with marking."""
    rng = np.random.default_rng(seed)
    dim = 2 if rng.random() < 0.75 else 3
    degree = int(rng.choice([1, 1, 2, 3, 4] if dim == 2 else [1, 1, 1, 2, 2, 3]))
    velocity, reaction, outlets = _transport(rng, dim)
    neumann = [side for side in outlets if side != "left" and rng.random() < 0.35]
    method = {
        "degree": degree,
        "flux_degree": degree - int(rng.integers(2)),
        "refinement": str(rng.choice(["bisection", "auto", "directional", "red", "red"][: 9 - 2 * dim])),
        "bound": "paper" if rng.random() < 0.25 else "sharp",
        "scheme": ["local", "local", "auto", "classical"][rng.integers(4)],
        "unrefined_layers": int(rng.integers(2)),
    }
    if rng.random() < 0.5:
        del method["flux_degree"]
    if rng.random() < 0.5:
        method |= {"solver": "paper", "solver_tolerance": 10 ** rng.uniform(-8, -0.5)}
    steps = 3 if dim == 2 else 1
    if rng.random() < 0.7:
        method["subdomains"] = [
            f"sin({rng.uniform(3, 30):.2f}*{_linear(rng, dim)}) > 0.4" for _ in range(steps)
        ]
    divisions = int(rng.integers(1, 6)) if dim == 2 else int(rng.integers(1, 3 if degree > 1 else 4))
    keys = {
        "mesh": irregular(dim, divisions, seed),
        "diffusion": _diffusion(rng, dim),
        "velocity": velocity,
        "reaction": reaction,
        "exact": _exact(rng, dim),
        "boundary": [{"group": side, "neumann": 1 + SIDES.index(side)} for side in neumann],
        "method": method,
        "stop": {"iterations": steps + 1},
    }
    case = make_case(keys, Path())
    conditions = tuple(_with_exact_flux(case.problem, condition) for condition in case.problem.conditions)
    return Run(replace(case.problem, conditions=conditions), case.method, case.stop)


def _with_exact_flux(problem, condition):
    """A drawn Neumann value is the number of its side; put A grad u . n in its place."""
    if condition.kind != "neumann":
        return condition
    axis, upper = divmod(int(condition.value.constant) - 1, 2)
    dim, diffusion = problem.mesh.dim, problem.diffusion
    slope = [derivative(problem.exact, name) for name in "xyz"[:dim]]
    flux = diffusion[0] * slope[axis]
    if len(diffusion) > 1:
        flux = sum(diffusion[axis * dim + b] * slope[b] for b in range(dim))
    return Condition("neumann", flux if upper else -flux)
