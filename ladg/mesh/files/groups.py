"""Decides which of a file's sets and arrays are regions and boundary groups."""

import re
from urllib.parse import quote, unquote

import numpy as np

from ladg.arrays import Ints
from ladg.mesh.files.raw import RawMesh, Tags
from ladg.mesh.labels import Selection, split_by_value

_MAX_TAGS = 10_000  # more distinct tags than this number the elements rather than group them
_MAX_VALUES = 256  # an array with more distinct values is data, unless its name says otherwise
_MATERIAL = re.compile(r"mat(erial|_|id|$)|region|domain|attribute|physical|block|part(?!ition)|zone", re.I)
_BOUNDARY = re.compile(r"bound|face|bc", re.I)
_MARKER = re.compile(r"tag|marker|ref\b|label|entity|group|name_to_read|^f$|netgen:index", re.I)
_OWN_TAGS = (  # meshio's names for the formats' own tags
    *("gmsh:physical", "netgen:index", "su2:tag", "avsucd:material"),
    *(f"{kind}:ref" for kind in ("medit", "tetgen", "nastran", "ugrid")),
)
_NEVER = re.compile(r"vtk|gmsh:(?!physical)|bulk_|cell_ids$|(global|original).*ids?$", re.I)
_MASK = re.compile(r"group:(region|boundary):(-?\d*):(.*)")


def mask_name(kind: str, name: str | None, tag: int | None) -> str:
    """The name of a cell array that is 1 on one group; such arrays can hold names and overlaps."""
    return f"group:{kind}:{'' if tag is None else tag}:{quote(name or '', safe='')}"


def is_mask(name: str) -> bool:
    return _MASK.fullmatch(name) is not None


def element_groups(raw: RawMesh, dims: Ints, dim: int, boundary: bool) -> list[Selection]:
    """The groups of those elements whose entry in `dims` (elements,) is `dim`."""
    groups = [group._replace(members=group.members[dims[group.members] == dim]) for group in raw.sets]
    pieces: dict[str | None, list[Tags]] = {}
    for tags in raw.tags:
        pieces.setdefault(tags.name, []).append(tags)
    arrays = []
    for name, parts in pieces.items():
        elements = np.concatenate([part.elements for part in parts])
        values = np.concatenate([part.values for part in parts])[dims[elements] == dim]
        elements = elements[dims[elements] == dim]
        if mask := _MASK.fullmatch(name or ""):
            tag = int(mask[2]) if mask[2].strip("-") else None
            groups.append(Selection(unquote(mask[3]) or None, tag, elements[values != 0]))
        elif len(values) and _holds_tags(name, values):
            tagged = values > 0 if name == "gmsh:physical" else (values != -1) | (name in (None, *_OWN_TAGS))
            if len(np.unique(values)) <= _MAX_TAGS:
                arrays.append(Tags(name, elements[tagged], values[tagged].astype(np.int64)))
            else:
                raw.notices.append(f"{name or 'the tags'}: over {_MAX_TAGS:,} values, so they give no groups")

    arrays.sort(key=lambda tags: _rank(tags, boundary))
    for place, (name, elements, values) in enumerate(arrays):
        # Only the first array answers to bare tags; the others are known as "array=value".
        for value, members in split_by_value(values):
            own = name is None or (name in _OWN_TAGS and place == 0)
            title = None if own else f"{name}={value}"
            groups.append(Selection(title, None if place else value, elements[members]))
    return [
        group._replace(name=raw.names.get((dim, group.tag), group.name)) if group.tag is not None else group
        for group in groups
        if len(group.members)
    ]


def _holds_tags(name: str | None, values: np.ndarray) -> bool:
    if name is None or name in _OWN_TAGS:
        return bool((np.abs(values) < 2**53).all())
    if _NEVER.match(name):
        return False
    telling = any(pattern.search(name) for pattern in (_MATERIAL, _BOUNDARY, _MARKER))
    if values.dtype.kind == "f":
        return telling and bool(((np.abs(values) < 2**31) & (values == np.rint(values))).all())
    return telling or len(np.unique(values)) <= _MAX_VALUES


def _rank(tags: Tags, boundary: bool) -> tuple[bool, ...]:
    name = tags.name or ""
    return (
        not len(tags.values),
        tags.name is not None and name not in _OWN_TAGS,
        not (_BOUNDARY if boundary else _MATERIAL).search(name),
        not (_MARKER.search(name) or _MATERIAL.search(name)),
        not tags.values.any(),
    )


def node_groups(
    raw: RawMesh, cells: Ints, regions: list[Selection], rims: list[Selection]
) -> list[Selection]:
    """The node sets that may stand for faces: all that do not repeat a group of faces, or of whole cells."""
    of_faces, of_cells = {rim.title for rim in rims}, {region.title: region for region in regions}

    def repeats(group: Selection) -> bool:
        region = of_cells.get(group.title)
        return group.title in of_faces or bool(region and np.isin(cells[region.members], group.members).all())

    groups = [group for group in raw.node_sets if not repeats(group)]
    if raw.node_tags is not None and not any(rim.name or rim.tag for rim in rims):
        marked = [(tag, nodes) for tag, nodes in split_by_value(raw.node_tags) if tag]
        if len(marked) <= _MAX_VALUES:
            groups += [Selection(None, tag, nodes) for tag, nodes in marked]
        else:
            raw.notices.append(f"the node markers: over {_MAX_VALUES} values, so they give no groups")
    return groups
