"""The body's diffusion A on the cells of a solution, in a form that a result folder can hold."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.expression import Expr, apply, constant, evaluate, ordered, variable
from ladg.expression.nodes import UFUNCS
from ladg.integrate.lagrange import lattice
from ladg.integrate.shapes import interpolate

_HAIR = 1e-9  # of the way to its cell's centre; decides on which side of a jump a point lies


@dataclass(frozen=True, eq=False)
class Diffusion:
    """A as formulas in the straight coordinates, u, and tables that hold what is no formula."""

    entries: tuple[Expr, ...]  # 1 if isotropic, else d * d by rows
    tables: Mapping[str, Floats] = field(default_factory=dict)  # variable -> (cells, nodes) of any degree

    @classmethod
    def on_cells(
        cls, entries: tuple[Expr, ...], points: Floats, cells: Ints, labels: Ints, degree: int
    ) -> Self:
        """Regions and fields become tables. So does a callable, which is interpolated at `degree`."""
        tables: dict[str, Floats] = {}

        def tabulated(values: Floats) -> Expr:
            tables[f"table{len(tables)}"] = values
            return variable(f"table{len(tables) - 1}")

        new: dict[Expr, Expr] = {}
        for node in ordered(entries):
            if node.op in ("const", "var"):
                new[node] = node
            elif node.op == "where" or node.op in UFUNCS:
                new[node] = apply(node.op, *(new[arg] for arg in node.args))
            elif node.op == "region" and all(arg.op == "const" for arg in node.args):
                new[node] = tabulated(np.array([arg.value for arg in node.args])[labels, None])
            elif node.op == "region":
                place = {arg: index for index, arg in enumerate(dict.fromkeys(node.args))}
                choice = tabulated(np.array([place[arg] for arg in node.args], float)[labels, None])
                new[node] = new[node.args[0]]
                for arg, index in list(place.items())[1:]:
                    new[node] = apply("where", apply("eq", choice, index), new[arg], new[node])
            else:
                new[node] = tabulated(sample([node], points[cells], labels, _degree(node, degree))[0])
        return cls(tuple(new[entry] for entry in entries), tables)

    def times(self, vectors: Floats, u: Floats, corners: Floats, cells: Ints, barycentric: Floats) -> Floats:
        """A times `vectors` (cells, q, d), where the solution is `u` (cells, q)."""
        tables = {
            name: interpolate(table[cells, :, None], barycentric)[..., 0]
            for name, table in self.tables.items()
        }
        points, probe = _with_probe(corners, barycentric)
        values = evaluate(self.entries, points, regions=None, probe=probe, u=u, **tables)
        if len(values) == 1:
            return values[0, ..., None] * vectors
        dim = vectors.shape[-1]
        return np.einsum("ab...,...b->...a", values.reshape(dim, dim, *u.shape), vectors)

    def arrays(self) -> dict[str, np.ndarray]:
        """The tables, and `formulas`: JSON with the nodes of the graph, each after its arguments."""
        place = {node: index for index, node in enumerate(ordered(self.entries))}
        nodes = [[node.op, node.value, [place[arg] for arg in node.args]] for node in place]
        text = json.dumps({"nodes": nodes, "entries": [place[entry] for entry in self.entries]})
        return {"formulas": np.frombuffer(text.encode(), np.uint8), **self.tables}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> Self:
        graph = json.loads(arrays["formulas"].tobytes())
        nodes: list[Expr] = []
        for op, value, args in graph["nodes"]:
            if op in ("const", "var"):
                nodes.append(constant(value) if op == "const" else variable(value))
            else:
                nodes.append(apply(op, *(nodes[arg] for arg in args)))
        tables = {name: array for name, array in arrays.items() if name != "formulas"}
        return cls(tuple(nodes[entry] for entry in graph["entries"]), tables)


def sample(exprs: list[Expr], corners: Floats, labels: Ints, degree: int) -> Floats:
    """Values (exprs, cells, nodes) at the Lagrange nodes of `degree`, taken from inside each cell."""
    dim = corners.shape[-1]
    nodes = lattice(dim, degree) / degree if degree else np.full((1, dim + 1), 1 / (dim + 1))
    points, probe = _with_probe(corners, nodes)
    return evaluate(exprs, points, regions=labels[:, None], probe=probe)


def _degree(node: Expr, otherwise: int) -> int:
    return 0 if node.cellwise else otherwise if node.opaque else int(node.value.degree)


def _with_probe(corners: Floats, barycentric: Floats) -> tuple[Floats, Floats]:
    points = interpolate(corners, barycentric)
    return points, points + _HAIR * (corners.mean(axis=1, keepdims=True) - points)
