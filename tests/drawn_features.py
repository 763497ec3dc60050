"""Random case files that combine the linear features, each with its solution and its outputs' exact values.

The domain is a unit box, whose height may shrink. Its halves x < 0.5 and x > 0.5 may differ in material.
"""

from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
from curved_meshes import mapped
from meshes import box

from ladg.expression import evaluate, parse, variable

SIDES = ["left", "right", "bottom", "top", "front", "back"]
NODES, WEIGHTS = np.polynomial.legendre.leggauss(20)


@dataclass(frozen=True)
class Formula:
    """A text, with the texts of its derivatives by x, y and z."""

    text: str
    slopes: tuple = ("0", "0", "0")

    def __add__(self, other):
        slopes = (f"({a} + {b})" for a, b in zip(self.slopes, other.slopes, strict=True))
        return Formula(f"({self.text} + {other.text})", tuple(slopes))

    def __mul__(self, other):
        pairs = zip(self.slopes, other.slopes, strict=True)
        return Formula(
            f"({self.text}*{other.text})", tuple(f"({a}*{other.text} + {self.text}*{b})" for a, b in pairs)
        )


def number(value):
    return Formula(f"({float(value)!r})")


def linear(constant, *factors):
    terms = "".join(f" + {float(factor)!r}*{name}" for factor, name in zip(factors, "xyz", strict=False))
    return Formula(
        f"({float(constant)!r}{terms})", tuple(f"({float(factor)!r})" for factor in (*factors, 0, 0)[:3])
    )


def sine(angle):
    return Formula(f"sin{angle.text}", tuple(f"(cos{angle.text}*{slope})" for slope in angle.slopes))


def values(text, points):
    return evaluate([parse(str(text), {name: variable(name) for name in "xyz"})], points)[0]


class Draw:
    """`keys` is the case, `outputs` the exact values."""

    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        self.dim = dim = int(rng.choice([1, 2, 3], p=[0.17, 0.73, 0.1]))
        self.geometry = "cartesian"
        if dim < 3 and self.maybe(0.15):
            self.geometry = "spherical" if dim == 1 and self.maybe() else "axisymmetric"
        self.bulge = 0.3 * (dim > 1 and self.maybe(0.1 / (dim - 1) ** 2))
        self.sizes = np.array([1, 10 ** -rng.uniform(1, 3) if self.maybe(0.2) and not self.bulge else 1, 1])[
            :dim
        ]
        self.periodic = dim > 1 and not self.bulge and self.maybe(0.15)
        self.joint = "none" if self.bulge else str(rng.choice(["none", "none", "layer", "heated", "contact"]))
        self.keys = {"geometry": self.geometry, "mesh": self.mesh(seed)}
        self.materials()
        self.solution()
        self.transport()
        self.boundary()
        self.ask()
        self.method()

    def maybe(self, chance=0.5):
        return self.rng.random() < chance

    def wave(self, with_x=True):
        """Smooth, between -1 and 1, and periodic in y if the domain is."""
        factors = self.rng.uniform(-3, 3, self.dim).round(2) * (self.rng.random(self.dim) < 0.8)
        factors[0] *= with_x
        if self.periodic:
            factors[1] = 2 * np.pi * self.maybe()
        return sine(linear(round(self.rng.uniform(-2, 2), 2), *factors / self.sizes))

    def positive(self, chance=0.5, with_x=True):
        return (
            number(1.5) + self.wave(with_x)
            if self.maybe(chance)
            else number(round(self.rng.uniform(0.5, 2), 2))
        )

    def bent(self, points):
        x, y = points[..., :1], points[..., 1:2]
        return (
            np.concatenate([x * (1 + self.bulge * y * (1 - y)), points[..., 1:]], axis=-1)
            if self.bulge
            else points
        )

    def mesh(self, seed):
        divisions = 2 * int(self.rng.integers(1, 6 - 2 * self.dim + 2 * (self.dim == 3) + (self.dim == 2)))
        mesh = box(self.dim, divisions, seed)
        free = ((mesh.points > 0) & (mesh.points < 1)).all(axis=1, keepdims=True) & (mesh.points != 0.5)
        points = mesh.points + free * self.rng.uniform(-0.17, 0.17, mesh.points.shape) / divisions
        mesh = replace(mesh, points=points * self.sizes)
        return mapped(mesh, self.bent, int(self.rng.integers(3, 5))) if self.bulge else mesh

    def materials(self):
        rng, dim = self.rng, self.dim
        self.scale = 10 ** rng.uniform(-3, 2)
        self.contrast = [1.0, 1.0]
        if self.joint != "none":
            self.contrast[rng.integers(2)] = 10 ** rng.uniform(0, 12 if self.joint == "layer" else 3)
        self.factor = (number(self.scale) * self.positive(0.3)).text
        self.tensor = np.eye(dim)
        if dim > 1 and self.maybe(0.3):
            turn = np.linalg.qr(rng.normal(size=(dim, dim)))[0]
            if self.joint in ("layer", "contact") or self.geometry != "cartesian" or self.sizes.min() < 1:
                turn = np.eye(dim)
            self.tensor = turn * 10 ** -rng.uniform(0, 4, dim) @ turn.T
            self.tensor = (self.tensor + self.tensor.T) / 2
        layered = self.by_half([repr(k) for k in self.contrast])
        if self.joint != "none" and self.maybe(0.3):
            centres = self.keys["mesh"].points[self.keys["mesh"].cells].mean(axis=1)
            self.keys["fields"], layered = {"k": np.where(centres[:, 0] < 0.5, *self.contrast)}, "k"
        entries = [[f"{layered}*{self.factor}*({entry!r})" for entry in row] for row in self.tensor.tolist()]
        self.keys["diffusion"] = entries[0][0] if (self.tensor == np.eye(dim)).all() else entries

    def by_half(self, texts):
        return texts[0] if texts[0] == texts[1] else f"where(x < 0.5, {texts[0]}, {texts[1]})"

    def solution(self):
        """Where the halves meet, it has a kink, or at a contact a jump."""
        self.offset = 10 ** self.rng.uniform(0, 6) * self.maybe(0.3)
        base = number(self.offset)
        if self.joint != "layer":
            base += self.wave(with_x=self.joint != "contact")
        slopes = (
            [self.positive(0.7)] * 2
            if self.joint in ("none", "layer")
            else [self.positive(), self.positive()]
        )
        self.halves = [
            base + linear(-0.5, 1) * slope * number(1 / k)
            for slope, k in zip(slopes, self.contrast, strict=True)
        ]
        joint = {"where": "abs(x - 0.5) < 1e-9"}
        if self.joint == "contact":
            jump = self.positive(with_x=False) * number(10 ** self.rng.uniform(-3, 1))
            self.halves[1] += jump
            joint["conductance"] = f"({self.flux(0, 0)} + {self.flux(1, 0)})/(2*{jump.text})"
        if self.joint in ("heated", "contact"):
            self.keys["interfaces"] = [joint | {"source": f"{self.flux(0, 0)} - {self.flux(1, 0)}"}]
        self.keys["exact"] = self.by_half([half.text for half in self.halves])

    def flux(self, half, axis):
        """That component of A grad u."""
        pairs = zip(self.tensor[axis].tolist(), self.halves[half].slopes, strict=False)
        along = " + ".join(f"({entry!r})*{slope}" for entry, slope in pairs if entry)
        return f"({self.contrast[half]!r}*{self.factor}*({along}))"

    def transport(self):
        """The velocity has no divergence; it may have a shear layer or a kink where the halves meet."""
        rng, self.velocity = self.rng, ["0"] * self.dim
        self.speeds = np.zeros(self.dim)
        if self.maybe() and not self.bulge:
            self.speeds = rng.normal(size=self.dim) * self.scale * 10 ** rng.uniform(-1, 2.5)
            self.speeds[0] *= self.joint != "contact" and self.geometry == "cartesian"
            self.velocity = [f"({speed!r})" for speed in self.speeds.tolist()]
            if self.dim > 1:
                self.velocity[1] += str(
                    rng.choice(["", "*where(x < 0.5, 0, 1)", "*abs(x - 0.5)", "*(1 + x^2)"])
                )
        self.keys["velocity"] = self.velocity
        reaction = f"{self.scale * 10 ** rng.uniform(-6, 3)!r}*{self.positive(0.3).text}"
        self.keys["reaction"] = reaction if self.maybe(0.4) else 0

    def boundary(self):
        self.kinds, entries = {}, []
        insulated = self.maybe(0.1) and not self.speeds.any() and not self.bulge
        for number_, side in enumerate(SIDES[: 2 * self.dim]):
            axis, sign = number_ // 2, 2 * (number_ % 2) - 1
            if (self.periodic and axis == 1) or (side == "left" and self.geometry != "cartesian"):
                continue
            flux = f"{sign}*{self.by_half([self.flux(half, axis) for half in (0, 1)])}"
            speed, outflow = f"{sign}*{self.velocity[axis]}", sign * self.speeds[axis]
            kinds = ["dirichlet", "dirichlet", "robin", "inflow" if outflow < 0 else "neumann"]
            kind = (
                "neumann"
                if insulated
                else "dirichlet"
                if self.bulge and side == "right"
                else str(self.rng.choice(kinds))
            )
            size = self.scale * 10 ** self.rng.uniform(-2, 3) + max(-float(outflow), 0)
            alpha = f"({size!r}*{self.positive(0.3).text})"
            data = {
                "dirichlet": "exact",
                "neumann": flux,
                "inflow": f"{flux} - {speed}*exact",
                "robin": {"coefficient": alpha, "ambient": f"exact + {flux}/{alpha}"},
            }
            self.kinds[side] = kind
            entries.append({"group": side, kind: data[kind]})
        self.keys["boundary"] = entries + [{"periodic": ["bottom", "top"]}] * self.periodic
        self.floats = set(self.kinds.values()) <= {"neumann"} and not self.keys["reaction"]

    def integral(self, text, side=None):
        """Over the body or one of its flat sides, by a Gauss rule on each half."""
        rules = [(size * (NODES + 1) / 2, size * WEIGHTS / 2) for size in self.sizes]
        rules[0] = np.concatenate([rules[0][0] / 2, 0.5 + rules[0][0] / 2]), np.tile(rules[0][1] / 2, 2)
        axis, upper = divmod(SIDES.index(side), 2) if side else (None, 0)
        if side:
            rules[axis] = np.array([upper * self.sizes[axis]]), np.ones(1)
        points = np.stack(np.meshgrid(*(nodes for nodes, _ in rules), indexing="ij"), axis=-1)
        weights = reduce(np.multiply.outer, (weights for _, weights in rules))
        if self.bulge and axis != 0:
            weights = weights * (1 + self.bulge * points[..., 1] * (1 - points[..., 1]))
        points = self.bent(points)
        radius = {
            "cartesian": 1,
            "axisymmetric": 2 * np.pi * points[..., 0],
            "spherical": 4 * np.pi * points[..., 0] ** 2,
        }
        return float(np.sum(weights * radius[self.geometry] * values(text, points), dtype=np.longdouble))

    def ball_mean(self, text, centre, radius):
        """In 1D and 2D, over a ball that lies in one half."""
        if self.dim == 1:
            return float(WEIGHTS @ values(text, centre + radius * NODES[:, None]) / 2)
        angles, radii = np.arange(32) * np.pi / 16, radius * (NODES + 1) / 2
        points = centre + radii[:, None, None] * np.column_stack([np.cos(angles), np.sin(angles)])
        return float(WEIGHTS * radii @ values(text, points).mean(axis=1) / radius)

    def ask(self):
        rng, self.outputs, asked = self.rng, {}, {}
        if self.floats:
            self.keys["exact"] = self.keys["exact"].replace(number(self.offset).text, "(0.0)")
            mean = self.integral(self.keys["exact"]) / self.integral(1)
            self.keys["exact"] = f"{self.keys['exact']} - ({mean!r})"
        u, flat = self.keys["exact"], [side for side in self.kinds if not (self.bulge and side == "right")]
        for name in "ab"[: rng.integers(3)]:
            weight, side = self.positive().text, str(rng.choice(flat)) if flat else None
            kind = str(rng.choice(["integral", "mean", "flux", "total_flux", "ball"] if side else ["mean"]))
            if kind == "ball" and self.dim < 3 and self.geometry == "cartesian" and not self.bulge:
                centre, radius = (
                    np.array([0.27, 0.45])[: self.dim] * self.sizes,
                    0.2 * self.sizes.min() * rng.uniform(0.05, 1),
                )
                asked[name] = {"point": centre.tolist(), "radius": float(radius)}
                self.outputs[name] = self.ball_mean(u, centre, radius)
            elif kind.endswith("flux"):
                axis, upper = divmod(SIDES.index(side), 2)
                if self.kinds[side] == "dirichlet":  # the weight vanishes where other sides begin
                    others = (a for a in range(self.dim) if a != axis and not (self.periodic and a == 1))
                    weight += "".join(f"*{'xyz'[a]}*({self.sizes[a].item()!r} - {'xyz'[a]})" for a in others)
                flux = f"-{self.by_half([self.flux(half, axis) for half in (0, 1)])}"
                flux += f" + {self.velocity[axis]}*({u})" * (kind == "total_flux")
                asked[name] = {kind: side, "weight": weight}
                self.outputs[name] = (2 * upper - 1) * self.integral(f"{weight}*({flux})", side)
            else:
                kind, side = "mean" if kind == "ball" else kind, side if self.maybe() else None
                asked[name] = {kind: side or "all", "weight": weight}
                self.outputs[name] = self.integral(f"{weight}*({u})", side) / (
                    self.integral(weight, side) if kind == "mean" else 1
                )
        if asked:
            self.keys["outputs"] = asked

    def method(self):
        rng, dim = self.rng, self.dim
        method = {
            "degree": int(rng.choice([[1, 2, 3, 6], [1, 1, 2, 2, 3, 4], [1, 1, 2]][dim - 1])),
            "refinement": str(rng.choice(["bisection", "auto", "directional", "red"][: 3 + (dim == 2)])),
            "scheme": str(rng.choice(["local", "local", "auto", "classical"])),
            "bound": str(
                rng.choice(["sharp", "bracket", "paper"], p=[0.75, 0.15, 0.1] if dim < 3 else [0.9, 0, 0.1])
            ),
            "unrefined_layers": int(rng.integers(2)),
            "marking_fraction": 0.4,
        }
        if self.maybe(0.15):
            method |= {"solver": "paper", "solver_tolerance": 10 ** rng.uniform(-8, -1)}
        self.keys |= {"method": method, "stop": {"iterations": 3 if dim < 3 else 2}}


def with_a_jump(seed):
    """A case with no finite energy, or whose velocity has a sheet of divergence: it has no guarantee."""
    rng = np.random.default_rng(seed)
    dim, place = int(rng.integers(2, 4)), round(rng.uniform(0.1, 0.9), int(rng.integers(1, 5)))
    offset, size = 10 ** rng.uniform(0, 6) * rng.integers(2), 10 ** rng.uniform(-3, 1)
    step = str(
        rng.choice(
            [
                f"where(x < {place}, 0, 1)",
                f"sign(x - {place})",
                f"atan(1/(x - {place}))",
                f"cos(atan2(0, x - {place}))",
            ]
        )
    )
    keys = {"mesh": box(dim, int(rng.integers(1, 4)), seed), "source": 1, "stop": {"iterations": 4 - dim}}
    if rng.random() < 0.3:
        return keys | {"velocity": [f"1 + {size}*{step}", 0, 0][:dim], "reaction": 1}
    return keys | {
        "boundary": [{"group": "top", "dirichlet": f"{offset} + sin(3*x) + {size}*{step}"}, {"neumann": 0}]
    }
