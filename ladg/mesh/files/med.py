"""Salome's MED files, through h5py. Groups of elements and of nodes become groups, and fields arrays.

meshio cannot stand in: it fails on families without groups, on names with accents and on several cell types.
"""

from pathlib import Path
from typing import Any

import numpy as np

from ladg.arrays import Ints
from ladg.errors import InputError
from ladg.mesh.files.hdf import Loader, open_hdf, stored_name
from ladg.mesh.files.raw import RawMesh, Shape, Tags, as_columns, unsupported
from ladg.mesh.files.source import decode, whole
from ladg.mesh.labels import Selection

NAME = "MED"

_TYPES = {
    Shape.POINT: "PO1",
    Shape.LINE: "SE2 SE3 SE4",
    Shape.TRIANGLE: "TR3 TR6 TR7",
    Shape.QUADRILATERAL: "QU4 QU8 QU9",
    Shape.TETRAHEDRON: "TE4 T10",
    Shape.PYRAMID: "PY5 P13",
    Shape.WEDGE: "PE6 P15 P18",
    Shape.HEXAHEDRON: "HE8 H20 H27",
}
_SHAPES = {kind: shape for shape, kinds in _TYPES.items() for kind in kinds.split()}


def read(path: Path) -> RawMesh:
    with open_hdf(path) as file:
        meshes = list(file.get("ENS_MAA", ()))
        if len(meshes) != 1:
            raise InputError(f"the file holds {len(meshes)} meshes; export a single one as MED")
        mesh, take, raw = file["ENS_MAA"][meshes[0]], Loader(), RawMesh()
        if mesh.attrs.get("TYP", 0) or mesh.attrs.get("REP", 0) in (1, 2):
            raise InputError("structured grids and non-Cartesian coordinates are not supported")
        step = mesh if "NOE" in mesh else mesh[min(mesh)]
        raw.points = take(step["NOE/COO"]).reshape(int(mesh.attrs["ESP"]), -1).T.astype(float)
        places, families = {}, [np.empty(0, np.int64)]
        for kind, block in step.get("MAI", {}).items():
            if kind not in _SHAPES:
                raise unsupported({"POG": "polygon", "POE": "polyhedron"}.get(kind, kind))
            count = int(block["NOD"].attrs["NBR"])
            places[kind] = raw.add(_SHAPES[kind], whole(take(block["NOD"])).reshape(-1, count).T - 1)
            families.append(
                take(block["FAM"]).reshape(count) if "FAM" in block else np.zeros(count, np.int64)
            )

        names = mesh["FAS"] if "FAS" in mesh else file.get("FAS", {}).get(meshes[0], {})
        raw.sets = _groups(take, names.get("ELEME", {}), np.concatenate(families))
        if "FAM" in step["NOE"]:
            raw.node_sets = _groups(
                take, names.get("NOEUD", {}), take(step["NOE/FAM"]).reshape(len(raw.points))
            )
        for name, field in file.get("CHA", {}).items():
            name = decode(name.encode(errors="surrogateescape") if isinstance(name, str) else name)
            if len(field):
                _add_field(raw, take, name, field[max(field)], places, file.get("PROFILS", {}))
        return raw


def _groups(take: Loader, families: Any, family_of: Ints) -> list[Selection]:
    """Each item is in one family, and a family lists the groups that hold it."""
    holding: dict[str, list[int]] = {}
    for family in families.values():
        for letters in take(family["GRO/NOM"]).reshape(-1, 80) if "GRO" in family else ():
            holding.setdefault(stored_name(letters), []).append(int(family.attrs["NUM"]))
    return [Selection(name, None, np.flatnonzero(np.isin(family_of, held))) for name, held in holding.items()]


def _add_field(
    raw: RawMesh, take: Loader, name: str, step: Any, places: dict[str, Ints], profiles: Any
) -> None:
    """A profile lists the nodes or the cells of a type that have values."""
    skipped = []
    for support, parts in step.items():
        holder, _, kind = support.partition(".")
        items = (
            np.arange(len(raw.points)) if support == "NOE" else places.get(kind) if holder == "MAI" else None
        )
        for profile, part in parts.items():
            if items is None or "CO" not in part or part.attrs.get("NGA", 1) != 1:
                skipped.append(name)
                continue
            chosen = items[whole(take(profiles[profile]["PFL"])) - 1] if profile in profiles else items
            values = as_columns(take(part["CO"]).reshape(-1, len(chosen)).T)
            if support == "NOE":
                raw.set_point_values(name, chosen, values)
            else:
                raw.cell_arrays.append(Tags(name, chosen, values))
    if skipped:
        raw.notices.append(f"the field {name} is left out where it has several values in a cell")
