"""SU2's native format. Markers become boundary groups.

meshio cannot stand in: it loses its place in larger files, keeps no names, and mixes zones up.
"""

import re
from pathlib import Path

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.errors import InputError
from ladg.mesh.files.raw import RawMesh, Shape, unsupported
from ladg.mesh.files.source import CUT_SHORT, check_count, decode, load_text, rows, whole
from ladg.mesh.labels import Selection

NAME = "SU2"

# VTK's cell types with their numbers of nodes; Gmsh writes those of second order too.
_TYPES = {
    Shape.LINE: {3: 2, 21: 3},
    Shape.TRIANGLE: {5: 3, 22: 6},
    Shape.QUADRILATERAL: {9: 4, 23: 8, 28: 9},
    Shape.TETRAHEDRON: {10: 4, 24: 10},
    Shape.PYRAMID: {14: 5, 27: 13},
    Shape.WEDGE: {13: 6, 26: 15, 32: 18},
    Shape.HEXAHEDRON: {12: 8, 25: 20, 29: 27},
}
_SHAPES = {kind: shape for shape, kinds in _TYPES.items() for kind in kinds}
_SIZES = {kind: size for kinds in _TYPES.values() for kind, size in kinds.items()}
_KEYWORD = re.compile(rb"\n[ \t]*([A-Z_]+)[ \t]*=([^\n]*)")


def read(path: Path) -> RawMesh:
    text = load_text(path)
    _, *parts = _KEYWORD.split(re.sub(rb"\n[ \t]*%[^\n]*", b"", b"\n" + text))
    keys = parts[::3]
    if keys.count(b"NDIME") > 1 or keys.count(b"NPOIN") > 1:
        raise InputError("the file has several zones, whose nodes are not joined; save a single zone")
    if missing := [key for key in ("NDIME", "NELEM", "NPOIN") if key.encode() not in keys]:
        raise InputError(f"the file is cut short or no SU2 mesh: {missing[0]} is missing")
    raw, marker = RawMesh(dim=int(parts[3 * keys.index(b"NDIME") + 1])), ""
    markers: dict[str, list[Ints]] = {}
    for key, value, body in zip(keys, parts[1::3], parts[2::3], strict=True):
        if key == b"NPOIN":
            values, starts, sizes = _lines(value, body, "points")
            if not 1 < raw.dim <= 3 or (sizes < raw.dim).any():
                raise InputError("the points do not have the 2 or 3 coordinates that NDIME states")
            raw.points = values[starts[:, None] + np.arange(raw.dim)]
        elif key == b"NELEM":
            _add_elements(raw, value, body)
        elif key == b"MARKER_TAG":
            marker = decode(value)
        elif key == b"MARKER_ELEMS":
            markers.setdefault(marker, []).append(_add_elements(raw, value, body))
        elif key == b"NMARK" and int(value) != keys.count(b"MARKER_ELEMS"):
            raise InputError(CUT_SHORT)
    if b"NMARK" not in keys:
        raw.notices.append("the file lists no markers; check that it is not cut short")
    raw.sets = [Selection(name, None, np.concatenate(members)) for name, members in markers.items()]
    raw.check_last_line(text)
    return raw


def _lines(value: bytes, body: bytes, what: str) -> tuple[Floats, Ints, Ints]:
    count = check_count(value.split()[0], what)
    values, starts, sizes = rows(body)
    if len(starts) != count:
        raise InputError(f"the file claims {count:,} {what} but lists {len(starts):,}")
    return values, starts, sizes


def _add_elements(raw: RawMesh, value: bytes, body: bytes) -> Ints:
    """Each line has a type, the nodes, and perhaps a number. The elements are sorted by type."""
    values, starts, lengths = _lines(value, body, "elements")
    values = whole(values)
    order = np.argsort(values[starts], kind="stable")
    starts, lengths = starts[order], lengths[order]
    kinds, which = np.unique(values[starts], return_inverse=True)
    if unknown := set(kinds.tolist()) - _SIZES.keys():
        raise unsupported(min(unknown))
    sizes = np.array([_SIZES[kind] for kind in kinds.tolist()], np.int64)[which]
    if not np.isin(lengths - sizes, (1, 2)).all():
        raise InputError("the elements do not have the numbers of nodes that their types need")
    return raw.add_mixed(_SHAPES, values[starts], values, starts + 1, sizes)
