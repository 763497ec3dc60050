"""Checks on the shape of a case's values, with messages that name the key."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from ladg.errors import InputError
from ladg.expression.parse import quoted, suggestion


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


def section(value: Any, key: str, known: Collection[str]) -> dict[str, Any]:
    """A mapping with known keys only. An empty value counts as left out."""
    if value is None:
        return {}
    if not isinstance(value, Mapping):
        raise unexpected(key, f"a mapping with keys such as {', '.join(list(known)[:3])}", value)
    for name in value:
        if name not in known:
            raise InputError(f"{child(key, name)}: unknown key; {suggestion(name, known)}")
    return {name: item for name, item in value.items() if item is not None}


def listed(value: Any, key: str, lengths: Collection[int], what: str) -> list[Any]:
    """A list of one of these lengths."""
    if isinstance(value, list) and len(value) in lengths:
        return value
    error = unexpected(key, f"a list [...] of {' or '.join(map(str, lengths))} {what}", value)
    if isinstance(value, list) and len(value) > max(lengths) and not isinstance(value[0], list):
        raise InputError(f"{error}; a decimal takes a point, not a comma")
    raise error
