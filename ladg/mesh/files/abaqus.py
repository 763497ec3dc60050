"""Abaqus input decks, flat or with parts and instances. Sets, surfaces and materials become groups.

meshio cannot stand in: it ignores instances and surfaces, keeps only the last *NODE block, and does not
know the plane heat-transfer elements such as DC2D3.
"""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.errors import InputError
from ladg.mesh.files.abaqus_deck import Card, Deck, element_type, fields, includes
from ladg.mesh.files.raw import FACES, FLAT_SHAPES, Block, Numbering, RawMesh, Shape
from ladg.mesh.files.source import check_count, check_size, numbers, rows, whole
from ladg.mesh.geometry import lengths
from ladg.mesh.labels import Selection, row_keys

NAME = "Abaqus"

_GENERATORS = ("NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY", "SYSTEM")
_NONE = np.empty(0, np.int64)


def companions(path: Path) -> list[Path]:
    return includes(path).companions()


def read(path: Path) -> RawMesh:
    deck = Deck(path)
    parts: dict[str, list[Card]] = {}
    instances: list[tuple[Card, list[Card]]] = []
    current = top = list[Card]()
    opened = []
    for card in deck.cards:
        if card.keyword in _GENERATORS and card.data.strip():
            raise InputError(f"*{card.keyword} is not supported; write the nodes and elements out in full")
        if card.keyword in ("PART", "INSTANCE", "ASSEMBLY"):
            opened.append(card.keyword)
        if card.keyword == "PART":
            current = parts[card.options["NAME"].upper()] = []
        elif card.keyword == "INSTANCE":
            instances.append((card, current := list(parts[card.options["PART"].upper()])))
        elif card.keyword in ("ENDPART", "ENDINSTANCE", "ENDASSEMBLY"):
            current, opened = top, opened[:-1]
        else:
            current.append(card)
    if opened:
        raise InputError(f"the file is cut short: *END {opened[-1]} is missing")
    if not instances:
        instances = [(Card("INSTANCE", {"NAME": name}, b""), cards) for name, cards in parts.items()]

    check_size(sum(len(card.data) for _, cards in instances for card in cards))
    model = _Model()
    for card, cards in instances:
        model.add(card.options["NAME"], cards, numbers(card.data.replace(b",", b" ")))
    model.add("", top, np.empty(0))
    raw = model.finish(several=len(instances) > 1)
    raw.open_ended = not deck.closed
    if not deck.text.rstrip().rpartition(b"\n")[2].upper().startswith((b"*END", b"**")):
        raw.check_last_line(deck.text)
    return raw


@dataclass
class _Scope:
    """An instance, or the assembly around them. Sets hold positions in the whole mesh."""

    name: str
    find: dict[str, Numbering]  # for NSET and ELSET
    positions: dict[str, Ints]
    sets: dict[tuple[str, str], Ints] = field(default_factory=dict)  # by kind and name in capitals
    titles: dict[tuple[str, str], str] = field(default_factory=dict)  # of those that users see
    free: set[str] = field(default_factory=set)  # surfaces that stand for faces on the boundary only

    def locate(self, kind: str, ids: Ints) -> Ints:
        found = self.positions[kind][self.find[kind](ids)]
        return found[found >= 0]

    def extend(self, kind: str, name: str, members: Ints, visible: bool = True) -> None:
        key = kind, name.upper()
        self.sets[key] = np.union1d(self.sets.get(key, _NONE), members)
        if visible:
            self.titles.setdefault(key, name)


class _Model:
    def __init__(self) -> None:
        self.raw = RawMesh()
        self.scopes: dict[str, _Scope] = {}
        self.materials: dict[str, list[Ints]] = defaultdict(list)

    def add(self, name: str, cards: list[Card], placement: Floats) -> None:
        raw, first = self.raw, len(self.raw.points)
        tables = [(card, _nodes(card)) for card in cards if card.keyword == "NODE"]
        nodes = np.concatenate([np.empty((0, 4)), *(table for _, table in tables)])
        raw.points = np.concatenate([raw.points, _place(nodes[:, 1:], placement)])
        positions = {"NSET": np.arange(first, check_count(len(raw.points), "nodes"))}
        scope = self.scopes[name.upper()] = _Scope(
            name, {"NSET": Numbering(whole(nodes[:, 0]), "node")}, positions
        )
        for card, table in tables:
            if "NSET" in card.options:
                scope.extend("NSET", card.options["NSET"], scope.locate("NSET", whole(table[:, 0])))
        listed = [
            (_NONE, _NONE),
            *(self._elements(scope, card) for card in cards if card.keyword == "ELEMENT"),
        ]
        ids, positions["ELSET"] = map(np.concatenate, zip(*listed, strict=True))
        if any(card.keyword in ("ELSET", "SURFACE") for card in cards) or name:  # else numbers may repeat
            scope.find["ELSET"] = Numbering(ids, "element")
        for card in cards:
            if card.keyword in ("NSET", "ELSET"):
                self._set(scope, card)
        for card in cards:
            if card.keyword == "SURFACE":
                self._surface(scope, card)
            elif card.keyword.endswith("SECTION") and {"ELSET", "MATERIAL"} <= card.options.keys():
                members = self._named(scope, "ELSET", card.options["ELSET"])
                self.materials[card.options["MATERIAL"]].append(members)

    def _elements(self, scope: _Scope, card: Card) -> tuple[Ints, Ints]:
        """Add a card's elements; return their numbers and their places, -1 for those left out."""
        name = card.options["TYPE"]
        if (kind := element_type(name)) is None:
            self.raw.notices.append(f"elements of type {name} are no cells and are left out")
            ids = np.array(
                [int(line.split(b",")[0]) for line in card.data.splitlines() if line.strip()], np.int64
            )
            places = np.full(len(ids), -1)
        else:
            shape, size = kind
            if shape.dim == 2 and "AX" in name.upper():
                self.raw.notice_axisymmetric(name)
            if shape is Shape.LINE and len(fields(card.data.lstrip().partition(b"\n")[0])) == 4:
                size = 3  # whatever the type's name says
            values = whole(numbers(card.data.replace(b",", b" ")))
            if not len(values) or len(values) % (size + 1):
                raise InputError(
                    f"elements of type {name} need {size} nodes each; the file is damaged or cut short"
                )
            ids, table = values[:: size + 1], values.reshape(-1, size + 1)[:, 1:]
            nodes = scope.locate("NSET", table).reshape(table.shape)
            if shape is Shape.LINE and size == 3:  # writers disagree on where the midpoint goes
                ends = self.raw.points[nodes]
                middle = lengths(ends[:, 2] - ends[:, 0]) > lengths(ends[:, 1] - ends[:, 0])
                nodes[middle] = nodes[middle][:, [0, 2, 1]]
            places = self.raw.add(shape, nodes)
        if "ELSET" in card.options:
            scope.extend("ELSET", card.options["ELSET"], places[places >= 0])
        return ids, places

    def _named(self, scope: _Scope, kind: str, word: str) -> Ints:
        """What a number or a set's name stands for; either may start with an instance and a dot."""
        instance, _, rest = word.upper().partition(".")
        for holder, name in ((scope, word.upper()), (self.scopes.get(instance), rest)):
            if holder and (kind, name) in holder.sets:
                return holder.sets[kind, name]
            if holder and name.isdecimal():
                return holder.locate(kind, np.array([int(name)]))
        raise InputError(f"the set {word!r} is used, but the file does not define it before")

    def _set(self, scope: _Scope, card: Card) -> None:
        kind, options = card.keyword, card.options
        source = self.scopes[options["INSTANCE"].upper()] if "INSTANCE" in options else scope
        text = card.data.replace(b",", b" ")
        members = [_NONE]
        if kind == "NSET" and "ELSET" in options:
            chosen = self._named(source, "ELSET", options["ELSET"])
            members += [block.nodes.ravel() for block in self._blocks(chosen)]
        elif "GENERATE" in options:
            ids = source.find[kind].ids
            for line in filter(
                bytes.strip, text.splitlines()
            ):  # a range may span numbers that are not in use
                first, last, step = [*map(int, line.split()), 1][:3]
                span = ids[np.searchsorted(ids, first) : np.searchsorted(ids, last, side="right")]
                members.append(source.locate(kind, span[(span - first) % max(step, 1) == 0]))
        elif not text.translate(None, b"0123456789 \t\n"):
            members.append(source.locate(kind, whole(numbers(text))))
        else:
            members += [self._named(source, kind, word) for word in fields(card.data.replace(b"\n", b","))]
        scope.extend(kind, options[kind], np.concatenate(members), "INTERNAL" not in options)

    def _blocks(self, elements: Ints) -> list[Block]:
        masks = ((block, np.isin(block.elements, elements)) for block in self.raw.blocks)
        return [Block(b.shape, b.nodes[mask], b.elements[mask]) for b, mask in masks if mask.any()]

    def _surface(self, scope: _Scope, card: Card) -> None:
        name, kind = card.options["NAME"], card.options.get("TYPE", "ELEMENT").upper()
        lines = [words for line in card.data.splitlines() if (words := fields(line))]
        if "COMBINE" in card.options:
            self._combine(scope, name, card.options["COMBINE"].upper(), [w for words in lines for w in words])
            return
        if "CROP" in card.options or kind not in ("NODE", "ELEMENT"):
            self.raw.notices.append(
                f"the surface {name} is not read: it is cropped, or not made of faces or nodes"
            )
            return
        if kind == "NODE":
            scope.extend(
                "NSET", name, np.concatenate([_NONE, *(self._named(scope, "NSET", w[0]) for w in lines)])
            )
            return
        by_side = defaultdict(list)
        for owner, *side in lines:
            by_side[side[0].upper() if side else ""].append(self._named(scope, "ELSET", owner))
        members = [_NONE]
        for label, owners in by_side.items():
            for shape, nodes, elements, _ in self._blocks(np.concatenate(owners)):
                if label in ("SPOS", "SNEG") or shape not in FACES:
                    members.append(elements)
                    continue
                # Without a label, a surface is all free faces; those inside are passed over later.
                for face in [FACES[shape][int(label[1:]) - 1]] if label else FACES[shape]:
                    members.append(self.raw.add(FLAT_SHAPES[len(face)], nodes[:, face]))
        scope.extend("SURFACE", name, np.concatenate(members))
        if "" in by_side:
            scope.free.add(name.upper())

    def _combine(self, scope: _Scope, name: str, how: str, parts: list[str]) -> None:
        """A surface as the union, the intersection or the difference of others."""
        kind = "SURFACE"
        try:
            sets = [self._named(scope, kind, part) for part in parts]
        except InputError:
            sets = [self._named(scope, kind := "NSET", part) for part in parts]
        if how not in ("INTERSECTION", "DIFFERENCE"):
            members = np.concatenate([_NONE, *sets])
        else:
            first, second = sets if kind == "NSET" else self._face_keys(sets)
            members = sets[0][np.isin(first, second) == (how == "INTERSECTION")]
        scope.extend(kind, name, members)
        if scope.free & {part.upper() for part in parts}:
            scope.free.add(name.upper())

    def _face_keys(self, surfaces: list[Ints]) -> list[Ints]:
        """For the elements of each surface, numbers that are equal where their corners are."""
        corners = np.full((self.raw.count, 4), -1)
        for shape, nodes, elements, _ in self._blocks(np.concatenate(surfaces)):
            corners[elements, : shape.corners] = nodes[:, : shape.corners]
        keys = row_keys(np.sort(corners[np.concatenate(surfaces)], axis=1))
        return np.split(keys, [len(surfaces[0])])

    def finish(self, several: bool) -> RawMesh:
        """Name the sets. An instance's is "instance.set" among `several`, or if the assembly has "set"."""
        outer = {name for _, name in self.scopes[""].titles}
        for scope in self.scopes.values():
            for (kind, key), title in scope.titles.items():
                name = f"{scope.name}.{title}" if scope.name and (several or key in outer) else title
                target = self.raw.node_sets if kind == "NSET" else self.raw.sets
                target.append(Selection(name, None, scope.sets[kind, key], outer=key in scope.free))
        taken = {group.name.upper() for group in self.raw.sets if group.name}
        for name, members in self.materials.items():
            if name.upper() not in taken:
                self.raw.sets.append(Selection(name, None, np.concatenate(members)))
        return self.raw


def _nodes(card: Card) -> Floats:
    """(n, 4) number and coordinates; those that a line leaves out are 0."""
    if card.options.get("SYSTEM", "R").upper() != "R":
        raise InputError("nodes in cylindrical or spherical coordinates are not supported")
    values, starts, sizes = rows(re.sub(rb",[ \t]*(?=,)", b",0", card.data).replace(b",", b" "))
    given = np.arange(4) < sizes[:, None]
    table = np.zeros(given.shape)
    table[given] = values[(starts[:, None] + np.arange(4))[given]]
    return table


def _place(points: Floats, placement: Floats) -> Floats:
    """Shift by the first three numbers, then turn about the axis through two points by an angle."""
    if len(placement):
        points = points + np.pad(placement[:3], (0, 3 - len(placement[:3])))
    if len(placement) > 3:
        start, axis, angle = placement[3:6], placement[6:9] - placement[3:6], np.radians(placement[9])
        if not lengths(axis) > 0:
            raise InputError("an instance is turned about an axis of no length")
        axis, arms = axis / lengths(axis), points - start
        along = np.outer(arms @ axis, axis)
        points = start + along + np.cos(angle) * (arms - along) + np.sin(angle) * np.cross(axis, arms)
    return points
