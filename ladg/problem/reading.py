"""A case file as people save it, to plain data.

Values are built from the YAML parser's events, so none of YAML 1.1's guesses apply: ``010``, ``1:30``,
``no`` and ``1e-6`` stay text, and the key that they belong to decides what they mean.
"""

import codecs
import re
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

import yaml

from ladg.errors import InputError
from ladg.expression.parse import DECIMAL_COMMA, quoted
from ladg.problem.keys import child

MAX_BYTES = 1_000_000
MAX_NESTING = 20
MAX_ALIASES = 10_000
MAX_VALUES = 100_000  # with every alias written out; text counts once more for every 10 characters

_INNER_COMMA = "\U0010fffd"  # stands for a comma between parentheses while YAML is parsed
_UNREADABLE = "\N{REPLACEMENT CHARACTER}"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_HARMLESS_TAGS = {None, "!", *(f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "seq", "map"))}


def read_case_file(path: Path) -> Any:
    """Mappings with text keys, lists, text, numbers and None. The caller adds the file's name to errors."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"cannot read the case file: {str(cause).lower()}") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"the case file is larger than the limit of {MAX_BYTES:,} bytes")
    text = _shield_commas(_tidy(_decode(data)))
    try:
        document = _Builder(yaml.parse(text, getattr(yaml, "CBaseLoader", yaml.BaseLoader))).document()
    except yaml.MarkedYAMLError as error:
        raise InputError(_syntax_message(error, text.split("\n"))) from None
    except yaml.YAMLError:
        raise InputError("not a text file: it holds control characters") from None
    if document is None:
        raise InputError("the case file is empty")
    return document


def _decode(data: bytes) -> str:
    """Bytes of an unmarked code page become U+FFFD, which is harmless in comments and refused elsewhere."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and len(data) > 3 and (data[0] == 0) != (data[1] == 0):
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    return data.decode(encoding, "replace")


def _tidy(text: str) -> str:
    text = re.sub("[\ufeff\u200b]", "", text.rstrip("\0\x1a"))
    text = re.sub("[\xa0\u2000-\u200a\u202f\u3000]", " ", re.sub("\r+\n|\r", "\n", text))
    indents = list(re.finditer(r"^[ \t]+(?=[^\s#])", text, re.MULTILINE))
    tabbed = [indent for indent in indents if "\t" in indent[0]]
    if tabbed and any(indent[0][0] == " " for indent in indents) and not text.lstrip().startswith("{"):
        line = text.count("\n", 0, tabbed[0].start()) + 1
        raise InputError(f"line {line}: indented with a tab while other lines use spaces; use spaces only")
    return text.expandtabs(4)


def _shield_commas(text: str) -> str:
    """Keep ``{dirichlet: max(x, y)}`` one value: commas between matching parentheses do not separate."""
    characters = list(text)
    opened: list[list[int]] = []
    for found in re.finditer(r"""[(),\[\]{}:#"']""", text):
        if found[0] == "(":
            opened.append([])
        elif found[0] == "," and opened:
            opened[-1].append(found.start())
        elif found[0] == ")" and opened:
            for position in opened.pop():
                characters[position] = _INNER_COMMA
        else:
            opened.clear()
    return "".join(characters)


def _syntax_message(error: yaml.MarkedYAMLError, lines: list[str]) -> str:
    unclosed = error.context and ("flow" in error.context or "scanning" in error.context)
    mark = (error.context_mark if unclosed else None) or error.problem_mark
    line = min(mark.line if mark else 0, len(lines) - 1)
    shown = quoted(lines[line].strip().replace(_INNER_COMMA, ","))
    return f"line {line + 1}: not valid YAML at {shown}: {error.problem}"


def _scalar(event: Any) -> Any:
    """A number only if it is written as Python writes it, so that a name such as 1.10 keeps its text."""
    text = event.value.replace(_INNER_COMMA, ",")
    if event.style:
        return text
    if text in ("", "~", "null", "Null", "NULL"):
        return None
    if re.fullmatch(r"0|-?[1-9][0-9]{0,17}", text):
        return int(text)
    if re.fullmatch(r"-?[0-9]+\.[0-9]+", text) and repr(float(text)) == text:
        return float(text)
    return text


def _digits_touch(before: Any, after: Any) -> bool:
    """Whether two unquoted values are separated by a bare comma with a digit on each side."""
    if not all(isinstance(event, yaml.ScalarEvent) and not event.style for event in (before, after)):
        return False
    end, start = before.end_mark, after.start_mark
    adjacent = (end.line, end.column + 1) == (start.line, start.column)
    return adjacent and before.value[-1:].isdecimal() and after.value[:1].isdecimal()


class _Builder:
    def __init__(self, events: Iterator[Any]) -> None:
        self.events = events
        self.anchors: dict[str, tuple[Any, int]] = {}
        self.values = self.aliases = 0

    @staticmethod
    def error(event: Any, key: str, cause: str) -> InputError:
        return InputError(f"{key}{': ' if key else ''}{cause} (line {event.start_mark.line + 1})")

    def document(self) -> Any:
        found = None
        for event in self.events:
            if isinstance(event, yaml.NodeEvent) and (value := self.value(event, "", 0)) is not None:
                if found is not None:
                    raise self.error(event, "", "a case file holds one YAML document, but a second starts")
                found = value
        return found

    def value(self, event: Any, key: str, depth: int) -> Any:
        before = self.values
        self.values += 1
        if depth > MAX_NESTING:
            raise self.error(event, key[:40], f"nested more than {MAX_NESTING} deep")
        if isinstance(event, yaml.AliasEvent):
            value = self.alias(event, key)
        elif event.tag not in _HARMLESS_TAGS:
            raise self.error(event, key, f"the YAML tag {quoted(event.tag)} is not allowed")
        elif isinstance(event, yaml.ScalarEvent):
            if _UNREADABLE in event.value:
                raise self.error(event, key, f"{quoted(event.value)} is not UTF-8; save the file as UTF-8")
            value = _scalar(event)
            self.values += len(event.value) // 10
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self.sequence(key, depth)
        else:
            value = self.mapping(key, depth)
        if self.values > MAX_VALUES:
            raise self.error(event, key, f"more than {MAX_VALUES:,} values, with aliases written out")
        if event.anchor and not isinstance(event, yaml.AliasEvent):
            self.anchors[event.anchor] = value, self.values - before
        return value

    def alias(self, event: Any, key: str) -> Any:
        self.aliases += 1
        if self.aliases > MAX_ALIASES:
            raise self.error(event, key, f"more than {MAX_ALIASES:,} aliases")
        if event.anchor not in self.anchors:
            raise self.error(event, key, f"the alias {quoted(event.anchor)} has no finished anchor before it")
        value, size = self.anchors[event.anchor]
        self.values += size
        return value

    def sequence(self, key: str, depth: int) -> list[Any]:
        items: list[Any] = []
        starts = []
        while not isinstance(event := next(self.events), yaml.SequenceEndEvent):
            items.append(self.value(event, f"{key}[{len(items)}]", depth + 1))
            starts.append(event)
        # [1,5] is two numbers. [1,5, 2], [1,05] and [x < 0,5] have another reading.
        spaced = any(b.start_mark.index - a.end_mark.index > 1 for a, b in pairwise(starts))
        for before, after in pairwise(starts):
            if _digits_touch(before, after) and (
                spaced or re.match("0[0-9]", after.value) or re.search("[<>=]", before.value)
            ):
                raise self.decimal_comma(before, after, key)
        return items

    def mapping(self, key: str, depth: int) -> dict[str, Any]:
        entries: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        previous, path = None, key
        while not isinstance(event := next(self.events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise self.error(event, key, "a key must be a name")
            self.value(event, key, depth + 1)
            name, start = event.value.replace(_INNER_COMMA, ","), next(self.events)
            if isinstance(start, yaml.ScalarEvent) and not start.value and not start.style:
                if _digits_touch(previous, event):
                    raise self.decimal_comma(previous, event, path)
                if ":" in name:
                    raise self.error(event, key, f"{quoted(name)} needs a space after the colon")
            previous, path = start, child(key, name)
            value = self.value(start, path, depth + 1)
            if name == "<<" and not event.style:
                for other in value if isinstance(value, list) else [value]:
                    if not isinstance(other, dict):
                        raise self.error(event, path, "only mappings can be merged")
                    merged = other | merged
            elif name in entries:
                raise self.error(event, path, "repeated key")
            else:
                entries[name] = value
        return merged | entries

    def decimal_comma(self, before: Any, after: Any, key: str) -> InputError:
        shown = quoted(f"{before.value},{after.value}".replace(_INNER_COMMA, ","))
        fix = f"{DECIMAL_COMMA}, and a space after a comma that separates values"
        return self.error(before, key, f"{shown} looks like a decimal comma; {fix}")
