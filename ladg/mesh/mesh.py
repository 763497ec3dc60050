"""The starting mesh: conforming simplices with named regions and boundaries."""

from dataclasses import dataclass

from ladg.arrays import Floats, Ints


@dataclass(frozen=True)
class Group:
    """A named or tagged set of cells or boundary faces.

    Groups may overlap, so cells and faces carry a label, and a group lists the labels in it.
    """

    name: str | None
    tag: int | None
    labels: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Mesh:
    """Triangles in 2D or tetrahedra in 3D. A cell's vertices may come in any order."""

    points: Floats  # (points, d) float64
    cells: Ints  # (cells, d + 1) int32
    regions: Ints  # (cells,) int32 label, from 0
    sides: Ints  # (cells, d + 1) int32 label of the face opposite each vertex; -1 inside the domain
    region_groups: tuple[Group, ...] = ()
    boundary_groups: tuple[Group, ...] = ()
    notices: tuple[str, ...] = ()  # what reading changed or found odd

    @property
    def dim(self) -> int:
        return int(self.points.shape[1])
