"""Mesh files.

Each reader gives a `RawMesh`, which `convert` turns into checked simplices. A reader either calls meshio,
behind the checks in `guard`, or says why it does without.
"""

import contextlib
import importlib
import os
from pathlib import Path
from types import ModuleType

from ladg.errors import InputError
from ladg.mesh.files.arrays import arrays_on
from ladg.mesh.files.convert import to_mesh
from ladg.mesh.files.source import format_suffix, load, printable
from ladg.mesh.files.write import write_mesh
from ladg.mesh.mesh import Arrays, Mesh

__all__ = ["mesh_sources", "read_arrays", "read_mesh", "write_mesh"]

# A reader module has NAME and read(path). Those in _SPANNING have companions(path): their other files.
_READERS = {
    **dict.fromkeys((".msh", ".msh2", ".msh22", ".msh4", ".msh40", ".msh41", ".gmsh"), "gmsh"),
    ".vtk": "vtk",
    ".vtu": "vtu",
    **dict.fromkeys((".xdmf", ".xmf"), "xdmf"),
    **dict.fromkeys((".mesh", ".meshb"), "medit"),
    ".inp": "abaqus",
    ".vol": "netgen",
    **dict.fromkeys((".node", ".ele"), "triangle"),
    **dict.fromkeys((".e", ".exo", ".ex2", ".exii", ".g", ".gen"), "exodus"),
    ".unv": "unv",
    **dict.fromkeys((".med", ".rmed", ".mmed"), "med"),
    **dict.fromkeys((".bdf", ".nas", ".fem"), "nastran"),
    ".su2": "su2",
    ".xml": "dolfin",
}
_SPANNING = ("abaqus", "dolfin", "nastran", "triangle", "xdmf")
_DAMAGE = (ValueError, LookupError, OverflowError)  # what parsing raises where a file breaks its format


def read_mesh(path: str | os.PathLike[str]) -> Mesh:
    """Read and check a mesh; the suffix selects the format. Any fault is an InputError naming the file."""
    path = Path(path)
    try:
        reader = _reader(path)
        try:
            raw = reader.read(path)
        except InputError:
            raise
        except _DAMAGE as error:
            detail = printable(str(error))[:120]
            raise InputError(
                f"damaged, cut short or an unsupported kind of {reader.NAME} file ({detail})"
            ) from error
        except OSError as error:
            raise InputError(f"cannot be read: {error.strerror}") from error
        return to_mesh(raw)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error.__cause__
    except MemoryError:
        raise InputError(f"{path}: the mesh does not fit in memory") from None


def read_arrays(path: str | os.PathLike[str], mesh: Mesh, scale: float = 1.0) -> Arrays:
    """The arrays of a file with the same cells as `mesh`, in any order, put in the order of `mesh`.

    The file may have the mesh's unit of length, or that which `scale` turns into it.
    """
    other = read_mesh(path)
    try:
        return arrays_on(mesh, other, scale)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def mesh_sources(path: str | os.PathLike[str]) -> list[Path]:
    """The file and the others that reading it opens. Faults are left for `read_mesh` to report."""
    sources = [Path(path)]
    if _READERS.get(format_suffix(sources[0])) in _SPANNING:
        with contextlib.suppress(OSError, *_DAMAGE):
            sources += _reader(sources[0]).companions(sources[0])
    return list(dict.fromkeys(sources))


def _reader(path: Path) -> ModuleType:
    suffix = format_suffix(path)
    if suffix in _READERS:
        return importlib.import_module(f"{__name__}.{_READERS[suffix]}")
    if not os.path.isfile(path):
        load(path)  # a missing file is the likelier mistake, so say that first
    if suffix in (".geo", ".step", ".stp", ".brep", ".poly"):
        raise InputError("this is a geometry, not a mesh; mesh it first, for example with Gmsh or Triangle")
    if suffix == ".cgns":
        raise InputError("CGNS is not supported; convert the file with Gmsh: `gmsh in.cgns -save -o out.msh`")
    others = importlib.import_module(f"{__name__}.others")
    if suffix not in others.FORMATS:
        raise InputError(
            f"unknown mesh format {suffix!r}; "
            "use .msh, .vtk, .vtu, .xdmf, .exo, .med, .unv, .inp, .bdf, .su2, .mesh, .vol or .node"
        )
    return others
