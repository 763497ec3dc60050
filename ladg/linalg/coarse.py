"""The continuous subspaces of a discontinuous space."""

from dataclasses import dataclass

from ladg.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class CoarseSpace:
    """The continuous piecewise linear functions."""

    vertices: Ints  # (cells, dim + 1) int32
    count: int  # above every vertex number
    interpolation: Floats  # (nodes, dim + 1): a cell's coefficients from its vertex values
    hanging: Ints  # (h, 3) int32: a vertex and the two lower-numbered ones whose mean it takes
    nodes: Ints | None = None  # (cells, nodes) int32: continuous Lagrange nodes of full degree
