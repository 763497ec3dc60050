"""What fields are read from: the arrays of mesh files, and the results of earlier runs."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ladg.arrays import Floats
from ladg.errors import InputError
from ladg.expression.parse import quoted
from ladg.integrate.data import measures
from ladg.mesh.labels import listing
from ladg.mesh.mesh import Mesh, show_point
from ladg.problem.cellwise import nodes
from ladg.problem.curved import to_body
from ladg.problem.nesting import Cells, Transfer, bisected_like, refined_to

_SAME = 1e-6  # domains agree to this share; it leaves room for coordinates in single precision
_SYMMETRIC = [0, 3, 5, 3, 1, 4, 5, 4, 2]  # VTK's six components xx, yy, zz, xy, yz, xz as a matrix


def array_values(mesh: Mesh, array: Any, file: Path | None, scale: float) -> Floats:
    """The values (cells, 1 or d + 1, components) of a named array, or of one with a row for each cell."""
    if not isinstance(array, str):
        try:
            values = np.asarray(array)
            if values.dtype.kind not in "fiub":
                raise ValueError
        except ValueError:
            raise InputError("the array must be rectangular and hold real numbers") from None
        if (length := len(values) if values.ndim else 1) != len(mesh.cells):
            raise InputError(
                f"the array has the length {length:,}, but the mesh has {len(mesh.cells):,} cells"
            )
        return _checked(values.reshape(length, 1, -1).astype(float), mesh)
    from ladg.mesh.files import read_arrays

    holder = mesh if file is None else read_arrays(file, mesh, scale)
    if array in holder.cell_arrays:
        return _checked(holder.cell_arrays[array].reshape(len(mesh.cells), 1, -1), mesh)
    if array in holder.point_arrays:
        return _checked(holder.point_arrays[array].reshape(len(mesh.points), -1)[mesh.cells], mesh)
    known = listing([quoted(name) for name in (*holder.cell_arrays, *holder.point_arrays)])
    raise InputError(f"{file or 'the mesh'} has no array {quoted(array)}; it has {known or 'none'}")


def _checked(values: Floats, mesh: Mesh) -> Floats:
    """Finite values with 1, d or d * d components. Files give vectors and tensors in 3D."""
    for test, cause in ((np.isnan, "NaN"), (np.isinf, "an infinite value")):
        if (wrong := test(values).any(axis=(1, 2))).any():
            place = show_point(mesh.points[mesh.cells[wrong.argmax()]].mean(axis=0))
            raise InputError(f"the array holds {cause}, in the cell {wrong.argmax()} at {place}")
    dim, count = mesh.dim, values.shape[2]
    if count in (1, dim, dim * dim):
        return values
    if count == 3:
        return values[..., :dim]
    if count in (6, 9):
        matrices = (values[..., _SYMMETRIC] if count == 6 else values).reshape(*values.shape[:2], 3, 3)
        return matrices[..., :dim, :dim].reshape(*values.shape[:2], -1)
    raise InputError(f"the array has {count} components; a scalar, a vector or a tensor is needed")


def open_result(folder: Path, mesh: Mesh, geometry: str, load: Callable[[Path], Any] | None) -> Any:
    """The `Solution` in `folder`, if it is on the domain of `mesh`."""
    if load is None:
        raise InputError("results are opened by ladg.load_case and ladg.make_case only")
    solution = load(folder)
    if (cause := _difference(solution, mesh, geometry)) is not None:
        raise InputError(f"the result {folder} is on another domain: {cause}")
    return solution


def _difference(solution: Any, mesh: Mesh, geometry: str) -> str | None:
    if (solution.dim, solution.geometry) != (mesh.dim, geometry):
        return f"it is {solution.geometry} in {solution.dim}D, and this case is {geometry} in {mesh.dim}D"
    earlier, own = Cells(solution.straight_points, solution.cells), Cells(mesh.points, mesh.cells)
    theirs, ours = measures(earlier.corners).sum(), measures(own.corners).sum()
    if abs(theirs - ours) > _SAME * ours:
        return f"its straight cells have the measure {theirs:.7g}, and those of this mesh {ours:.7g}"
    transfer, centres = Transfer(own, earlier), earlier.corners.mean(axis=1, keepdims=True)
    if not transfer.covered:
        return f"its point {show_point(centres[transfer.parents.argmin(), 0])} is not in this mesh"
    if solution.shape is not None or mesh.curved is not None:
        positions = solution.positions_in(np.arange(len(centres)), nodes(mesh.dim, 0))
        gaps = np.abs(positions - to_body(mesh, transfer.parents, centres)).max(axis=(1, 2))
        if gaps.max() > 1e-9 * np.ptp(mesh.points, axis=0).max() + 1e-13 * np.abs(mesh.points).max():
            return f"its cells are curved differently at {show_point(positions[gaps.argmax(), 0])}"
    return None


def holding(mesh: Mesh, solution: Any) -> Mesh:
    """`mesh` refined to the cells of `solution` if that is possible, or else to about their size."""
    earlier = Cells(solution.straight_points, solution.cells)
    found = refined_to(mesh, earlier) or refined_to(mesh, bisected_like(mesh, earlier))
    if found is None:
        raise InputError("the result has cells too small to be told apart in floating point")
    return found
