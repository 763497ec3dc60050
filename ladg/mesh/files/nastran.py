"""Nastran bulk data in small, large or free fields. Property numbers become tags.

meshio cannot stand in: it takes angles for nodes, and passes over included files, coordinate systems and
cells in large fields.
"""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ladg.errors import InputError
from ladg.mesh.files.includes import Includes
from ladg.mesh.files.raw import RawMesh, Shape, Tags, unsupported
from ladg.mesh.files.source import decode, numbers, whole
from ladg.mesh.labels import counted, listing, split_by_value

NAME = "Nastran"

# The cards of each shape, by the most nodes that they hold.
_CARDS = {
    (Shape.LINE, 2): "CROD CBAR CBEAM CTUBE",
    (Shape.TRIANGLE, 3): "CTRIA3 CTRIAR CPLSTN3 CPLSTS3 CTRAX3",
    (Shape.TRIANGLE, 6): "CTRIA6 CPLSTN6 CPLSTS6 CTRAX6 CTRIAX CTRIAX6",
    (Shape.QUADRILATERAL, 4): "CQUAD4 CQUADR CSHEAR CPLSTN4 CPLSTS4 CQUADX4",
    (Shape.QUADRILATERAL, 8): "CQUAD8 CQUAD9 CQUAD CPLSTN8 CPLSTS8 CQUADX8 CQUADX",
    (Shape.TETRAHEDRON, 10): "CTETRA",
    (Shape.PYRAMID, 13): "CPYRAM CPYRA",
    (Shape.WEDGE, 15): "CPENTA",
    (Shape.HEXAHEDRON, 20): "CHEXA",
}
_CELLS = {card: kind for kind, cards in _CARDS.items() for card in cards.split()}
_OTHER_CELLS = re.compile(r"C(TRI|TRA|QUAD|PLST|TET|PYR|PENT|HEX|IF)")
_GROUPS = re.compile(r"SET[13]|CHBDY[EGP]|BSURFS?")
_INCLUDE = re.compile(rb"\n[ \t]*INCLUDE[ \t]+(?:'([^']{1,1000})'|\"([^\"]{1,1000})\"|(\S+))[^\n]*", re.I)
_SHORT_EXPONENT = re.compile(r"(?<=[\d.])(?=[-+])")  # as in 1.5-3


def companions(path: Path) -> list[Path]:
    return _includes(path).companions()


def read(path: Path) -> RawMesh:
    text = _includes(path).text().upper()
    if not (end := re.search(rb"\n[ \t]*ENDDATA", text)):
        raise InputError("the file is cut short: ENDDATA is missing; if it is complete, add that last line")
    *head, bulk = re.split(rb"\n[ \t]*BEGIN\b[^\n]*", text[: end.start()])
    if len(head) > 1:
        raise InputError("superelements and modules are not supported; save a single BEGIN BULK section")

    raw, grids, skipped = RawMesh(), [], set()
    cells: dict[str, list[list[str]]] = {}
    places: dict[str, list[int]] = {}
    for card, fields in _cards(bulk.decode("latin-1")):
        if card in ("GRID", "GRDSET") and fields[1].strip("0"):
            raise InputError(
                f"nodes in the coordinate system {fields[1]} are not supported; export them in system 0"
            )
        if card == "GRID":
            grids.append(" ".join([fields[0] or "?", *(value or "0" for value in fields[2:5])]))
        elif card in _CELLS:
            size = 2 + _CELLS[card][1]
            cells.setdefault(card, []).append(fields[:size] + [""] * (size - len(fields)))
            places.setdefault(card, []).append(raw.count)
            raw.count += 1
        elif _OTHER_CELLS.match(card):
            raise unsupported(card)
        elif _GROUPS.fullmatch(card):
            skipped.add(card)
    table = numbers(_SHORT_EXPONENT.sub("e", " ".join(grids)).encode()).reshape(-1, 4)
    raw.points = table[:, 1:]
    for card, listed in cells.items():
        _add_cells(raw, card, listed, places[card])
    raw.renumber(whole(table[:, 0]))
    if skipped:
        raw.notices.append(
            f"groups come from property numbers; these cards give none: {listing(sorted(skipped))}"
        )
    if axial := [card for card in cells if "X" in card and _CELLS[card][0].dim == 2]:
        raw.notice_axisymmetric(axial[0])
    return raw


def _includes(path: Path) -> Includes:
    def directive(match: re.Match[bytes]) -> tuple[bytes, str]:
        name = match[1] or match[2] or match[3]
        return b"", "".join(map(decode, name.split(b"\n")))

    return Includes(path, _INCLUDE, directive)


def _cards(bulk: str) -> Iterator[tuple[str, list[str]]]:
    """Each card's name and its fields, at least 8, with continuation lines joined."""
    card, fields = "", list[str]()
    for line in re.sub(r"\$[^\n]*|\n(?://|#)[^\n]*", "", bulk).split("\n"):
        if not line.strip():
            continue
        if "," in line:
            head, *rest = (field.strip() for field in line.split(","))
            if len(rest) > 9:  # one long line for the whole card
                rest = [field for field in rest if not re.match(r"\+([A-Z]|$)", field)]
            else:
                rest = (rest + [""] * 8)[: 4 if "*" in head else 8]
        else:
            line = line.expandtabs(8)
            head, width = line[:8].strip(), 16 if "*" in line[:8] else 8
            rest = [line[start : start + width].strip() for start in range(8, 72, width)]
        if head[:1] in ("", "+", "*"):
            fields += rest
            continue
        if head[0] == "=":
            raise InputError("replicated cards (=) are not supported; write the cards out in full")
        if card:
            yield card, fields + [""] * (8 - len(fields))
        card, fields = head.rstrip("*_ "), rest  # meshio marks solids of second order with _
    if card:
        yield card, fields + [""] * (8 - len(fields))


def _add_cells(raw: RawMesh, card: str, listed: list[list[str]], places: list[int]) -> None:
    """Rows of a number, a property and nodes, of which those on edges may be left blank."""
    shape = _CELLS[card][0]
    text = " ".join(field or "0" for fields in listed for field in fields)
    table, elements = whole(numbers(text.encode())).reshape(len(listed), -1), np.array(places)
    nodes = table[:, [2, 4, 6, 3, 5, 7]] if card == "CTRIAX6" else table[:, 2:]
    given = (nodes[:, shape.corners :] != 0).sum(axis=1)
    complete = given == nodes.shape[1] - shape.corners
    if partial := int((~complete & (given > 0)).sum()):
        raw.notices.append(f"{counted(partial, 'cell')} with nodes on some edges only made straight")
    for whole_row, part in split_by_value(complete):
        raw.add(shape, nodes[part] if whole_row else nodes[part, : shape.corners], elements[part])
    tagged = table[:, 1] != 0
    raw.tags.append(Tags("nastran:ref", elements[tagged], table[tagged, 1]))
