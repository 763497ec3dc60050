"""Checks on the shape of a case's values, with messages that name the key."""

import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from itertools import pairwise
from typing import Any

from ladg.errors import InputError
from ladg.expression.parse import quoted, suggestion

MAX_ENTRIES = 5000
ONE_STEADY_FIELD = "ladg solves for one steady field u, with no time and no further unknowns"
_TIME_OR_SYSTEM = re.compile(
    r"t|dt|t_?(0|end|max|final)|.*time(?!out|_?limit).*|duration|transient|unsteady|steady|initial.*|u_?0"
    r"|.*capacity|unknowns?|variables|species|components|equations?|system|coupl.*",
    re.IGNORECASE,
)


@contextmanager
def at(place: object) -> Iterator[None]:
    """Put a key or a file name in front of the message of an InputError."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}" if place else str(error)) from error.__cause__


def child(key: str, name: object) -> str:
    """The path of the entry `name` of the mapping at `key`."""
    text = str(name)
    shown = text if text.isprintable() and 0 < len(text) <= 40 else quoted(text)
    return f"{key}.{shown}" if key else shown


def unexpected(key: str, wanted: str, value: object) -> InputError:
    if isinstance(value, list):
        found = f"a list of {len(value)}"
    elif isinstance(value, Mapping):
        found = "a mapping"
    elif isinstance(value, str | int | float):
        found = quoted(value) if isinstance(value, str) else str(value)[:40]
    else:
        found = "nothing" if value is None else f"a {type(value).__name__}"
    return InputError(f"{key}{': ' if key else ''}expected {wanted}, found {found}")


def section(value: Any, key: str, known: Collection[str], required: Collection[str] = ()) -> dict[str, Any]:
    """A mapping with known keys only. An empty value counts as left out."""
    if not isinstance(value := {} if value is None else value, Mapping):
        raise unexpected(key, f"a mapping with keys such as {', '.join(list(known)[:3])}", value)
    for name in value:
        if name not in known:
            beyond = _TIME_OR_SYSTEM.fullmatch(name[:80])
            hint = ONE_STEADY_FIELD if beyond else suggestion(name, known)
            raise InputError(f"{child(key, name)}: unknown key; {hint}")
    for name in required:
        if value.get(name) is None:
            raise InputError(f"{child(key, name)}: missing; {key} needs {', '.join(required)}")
    return {name: item for name, item in value.items() if item is not None}


def one_of(given: Mapping[str, Any], key: str, kinds: Collection[str]) -> str:
    """The one of `kinds` that is among the keys."""
    found = [kind for kind in kinds if kind in given]
    if len(found) != 1:
        wanted = f"only one of {' and '.join(found)}" if found else f"one of {', '.join(kinds)}"
        raise InputError(f"{key}: needs a value for {wanted}")
    return found[0]


def entries_of(value: Any, key: str, example: str) -> dict[str, Any]:
    """The entries of a list, by their keys."""
    if not isinstance(value := [] if value is None else value, list):
        raise unexpected(key, f"a list such as [{example}]", value)
    if len(value) > MAX_ENTRIES:
        raise InputError(f"{key}: has {len(value):,} entries; the limit is {MAX_ENTRIES:,}")
    return {f"{key}[{index}]": item for index, item in enumerate(value)}


def group_names(value: Any, key: str) -> tuple[str, ...]:
    groups = value if isinstance(value, list) else [value]
    for group in groups:
        if not isinstance(group, str | int | float):
            raise unexpected(key, "a name or a tag, or a list of them", group)
    return tuple(map(str, groups))


def listed(value: Any, key: str, lengths: Collection[int], what: str) -> list[Any]:
    """A list of one of these lengths."""
    if isinstance(value, list) and len(value) in lengths:
        return value
    error = unexpected(key, f"a list [...] of {' or '.join(map(str, lengths))} {what}", value)
    too_long = isinstance(value, list) and len(value) > max(lengths)
    if too_long and any(
        isinstance(whole, int) and not isinstance(rest, list) for whole, rest in pairwise(value)
    ):
        raise InputError(f"{error}; a decimal takes a point, not a comma")
    raise error
