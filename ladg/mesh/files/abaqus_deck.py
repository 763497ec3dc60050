"""The syntax of Abaqus input decks: keyword lines with their data, included files, element names."""

import re
from pathlib import Path
from typing import NamedTuple

from ladg.mesh.files.includes import Includes
from ladg.mesh.files.raw import Shape, unsupported
from ladg.mesh.files.source import decode

# A keyword line that ends with a comma goes on if the next one starts with an option.
_OPTION = rb"[ \t]*(?:[A-Za-z][A-Za-z ]*=|(?i:generate|internal|unsorted)[ \t]*(?=[,\n]))"
_STAR_LINE = re.compile(rb"\n[ \t]*\*(\*[^\n]*|(?:[^\n]*,[ \t]*+\n(?=%s))*+[^\n]*)" % _OPTION)
_READ_FROM_INPUT = ("NODE", "ELEMENT", "NSET", "ELSET")
_FIELD = re.compile(r'(?:"[^"]*"|[^,])+')

# Each pattern's group is the number of nodes, which also selects the shape.
_SOLID = re.compile(r"(?:C|DC|DCC|AC|COH|EC|EMC|Q|FC|GK)3D(\d+)")
_FLAT = re.compile(
    r"(?:C?PEG?|CPS|CGAX|(?:C|DC|DCC|AC|COH)AX|(?:DC|DCC|AC|COH|EMC)2D|(?:M|R|SFM)3D|STRI|D?S)([34689])"
)
_LINE = re.compile(r"(?:T[23]D|DC1D|DCC1D|AC1D|RB?2D|RB3D|RAX)([23])|(?:B|PIPE)[23]([123])")
_NOT_CELLS = re.compile(r"MASS|ROTARYI|HEATCAP|SPRING|DASHPOT|CONN|DCOUP|GAP|JOINT")
_SOLIDS = {4: Shape.TETRAHEDRON, 10: Shape.TETRAHEDRON, 5: Shape.PYRAMID, 13: Shape.PYRAMID}
_SOLIDS |= {6: Shape.WEDGE, 15: Shape.WEDGE} | dict.fromkeys((8, 20, 27), Shape.HEXAHEDRON)


class Card(NamedTuple):
    keyword: str  # in capitals, without blanks
    options: dict[str, str]
    data: bytes


class Deck:
    """The cards of a file and of those that it includes."""

    def __init__(self, path: Path) -> None:
        self.text = includes(path).text()
        self.closed = False  # whether a whole keyword or comment line follows the last element
        cards: list[tuple[str, dict[str, str], list[bytes]]] = []
        _, *parts = _STAR_LINE.split(self.text)
        for line, data in zip(parts[::2], parts[1::2], strict=True):
            if not line.startswith(b"*"):
                cards.append((*_parse(line), [data]))
            elif cards and data.strip():  # the data goes on after a comment
                cards[-1][2].append(data)
            if cards and cards[-1][0] == "ELEMENT" and (data.strip() or line[:1] != b"*"):
                self.closed = False
            elif data or line.upper().startswith(b"END"):
                self.closed = True
        self.cards = [Card(keyword, options, b"".join(pieces)) for keyword, options, pieces in cards]


def includes(path: Path) -> Includes:
    def directive(match: re.Match[bytes]) -> tuple[bytes, str | None]:
        keyword, options = _parse(match[1])
        if keyword == "INCLUDE":
            return b"", options["INPUT"]
        return match[0], options.get("INPUT") if keyword in _READ_FROM_INPUT else None

    return Includes(path, _STAR_LINE, directive)


def fields(line: bytes) -> list[str]:
    """The parts of a line between commas, without quotes."""
    return [part for field in _FIELD.findall(decode(line)) if (part := field.replace('"', "").strip())]


def _parse(line: bytes) -> tuple[str, dict[str, str]]:
    keyword, *options = fields(line) or [""]
    pairs = (option.partition("=") for option in options)
    return keyword.replace(" ", "").upper(), {key.strip().upper(): value.strip() for key, _, value in pairs}


def element_type(name: str) -> tuple[Shape, int] | None:
    """The shape and number of nodes, or None for springs, masses and the like."""
    name = name.upper()
    if name.startswith(("SC6", "SC8", "CSS8")):
        name = "C3D" + name.lstrip("CS")
    if (solid := _SOLID.match(name)) and int(solid[1]) in _SOLIDS:
        return _SOLIDS[int(solid[1])], int(solid[1])
    if flat := _FLAT.match(name):
        return Shape.TRIANGLE if flat[1] in "36" else Shape.QUADRILATERAL, int(flat[1])
    if line := _LINE.match(name):
        return Shape.LINE, 3 if line[1] == "3" or line[2] == "2" else 2
    if _NOT_CELLS.match(name):
        return None
    raise unsupported(name[:30])
