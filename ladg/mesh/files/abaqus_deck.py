"""The syntax of Abaqus input decks: keyword lines with their data, included files, element names."""

import re
from pathlib import Path
from typing import NamedTuple

from ladg.errors import InputError
from ladg.mesh.files.raw import Shape, unsupported
from ladg.mesh.files.source import check_size, decode, load

_MAX_FILES = 1000
_STAR_LINE = re.compile(rb"\n[ \t]*\*(\*[^\n]*|[^\n]*(?:(?<=,)\n[ \t]*[A-Za-z ]+=[^\n]*)*)")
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
        self.folder, self.files, self.size = path.parent, [path], 0
        self.text = self._expand(load(path), depth=0)
        self.cards: list[Card] = []
        self.closed = False  # whether a whole keyword or comment line follows the last element
        _, *parts = _STAR_LINE.split(self.text)
        for line, data in zip(parts[::2], parts[1::2], strict=True):
            if not line.startswith(b"*"):
                keyword, options = _parse(line)
                if "INPUT" in options and keyword in ("NODE", "ELEMENT"):
                    data += self._include(options["INPUT"], depth=0)
                self.cards.append(Card(keyword, options, data))
            elif self.cards and data.strip():  # the data goes on after a comment
                self.cards[-1] = self.cards[-1]._replace(data=self.cards[-1].data + data)
            if self.cards and self.cards[-1].keyword == "ELEMENT" and (data.strip() or line[:1] != b"*"):
                self.closed = False
            elif data or line.upper().startswith(b"END"):
                self.closed = True

    def _expand(self, data: bytes, depth: int) -> bytes:
        def insert(match: re.Match[bytes]) -> bytes:
            keyword, options = _parse(match[1])
            return self._include(options["INPUT"], depth) if keyword == "INCLUDE" else match[0]

        return _STAR_LINE.sub(insert, b"\n" + data.replace(b"\r", b""))

    def _include(self, name: str, depth: int) -> bytes:
        self.files.append(path := self.folder / name.replace("\\", "/"))
        if depth >= 10 or len(self.files) > _MAX_FILES:
            raise InputError(f"includes go past the limit of 10 levels or {_MAX_FILES} files at {name}")
        data = load(path, f"the included file {name}")
        self.size += len(data)
        check_size(self.size)
        return self._expand(data, depth + 1)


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
