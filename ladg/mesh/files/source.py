"""The bytes of a mesh file, and lines and numbers from them, with every count checked first."""

import codecs
import contextlib
import gzip
import re
import stat
import unicodedata
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.errors import InputError
from ladg.mesh.mesh import MAX_CELLS

MAX_BYTES = 2 * 2**30  # of a file, and of anything that is unpacked from one
MAX_ENTRIES = 5 * MAX_CELLS  # nodes or elements of any kind, so with room for faces and midpoints
CUT_SHORT = "the file ends too early; it is cut short, or a count in it is wrong"

_WORD = re.compile(rb"\s*(\S*)")
_LINE = re.compile(rb"[^\n]*\n?")
_BLANK_LINES = re.compile(rb"\n\s*\n")
_LAST = -7e300  # put after a text's numbers, since NumPy before 2.3 stops at stray text without an error
_FORTRAN = bytes.maketrans(b"Dd", b"ee")


def format_suffix(path: Path) -> str:
    return Path(path.name.lower().removesuffix(".gz")).suffix


def check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(f"{size:,} bytes of data are above the limit of {MAX_BYTES // 2**30} GiB")


def check_count(count: Any, what: str) -> int:
    """A count from a header, as an int."""
    count = int(count)
    if not 0 <= count <= MAX_ENTRIES:
        raise InputError(f"the file claims {count:,} {what}, outside the limit of 0 to {MAX_ENTRIES:,}")
    return count


def check_file(path: Path, label: str = "the file", limited: bool = True) -> None:
    """Refuse what is missing, empty, no regular file, or too large if its size is `limited`."""
    try:
        status = path.stat()
    except (FileNotFoundError, NotADirectoryError, ValueError):
        raise InputError(f"{label} does not exist") from None
    except OSError as error:
        raise InputError(f"{label} cannot be read: {error.strerror}") from None
    if not stat.S_ISREG(status.st_mode):
        raise InputError(f"{label} is a folder or a device, not a regular file")
    if status.st_size == 0:
        raise InputError(f"{label} is empty")
    if limited:
        check_size(status.st_size)


def load(path: Path, label: str = "the file") -> bytes:
    """A file's content, unpacked if it is gzipped, and as UTF-8 if it has a byte-order mark."""
    check_file(path, label)
    try:
        data = _gunzip(path) if path.suffix.lower() == ".gz" else path.read_bytes()
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{label} cannot be read: {getattr(error, 'strerror', None) or error}") from None
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        data = data.decode("utf-16").encode()
    data = data.removeprefix(codecs.BOM_UTF8)
    if not data or data.isspace():
        raise InputError(f"{label} is empty")
    if data.startswith(b"version https://git-lfs"):
        raise InputError(f"{label} is a Git LFS pointer, not the mesh; run `git lfs pull`")
    return data


def load_text(path: Path, label: str = "the file") -> bytes:
    """`load` for a format in which blank lines mean nothing: without them, and with plain line breaks."""
    return _BLANK_LINES.sub(b"\n", load(path, label).replace(b"\r\n", b"\n").replace(b"\r", b"\n"))


def _gunzip(path: Path) -> bytes:
    with gzip.open(path) as packed:
        size = 0
        while chunk := packed.read(2**24):  # measure before holding any of it
            check_size(size := size + len(chunk))
        packed.seek(0)
        return packed.read()


def printable(text: str) -> str:
    return "".join(" " if unicodedata.category(letter) == "Cc" else letter for letter in text)


def as_utf8(text: bytes) -> bytes:
    """A text that is in UTF-8, or else in the Windows code page that older meshers write."""
    try:
        text.isascii() or text.decode()
    except UnicodeDecodeError:
        return text.decode("cp1252", "replace").encode()
    return text


def decode(name: bytes) -> str:
    return printable(unicodedata.normalize("NFC", as_utf8(name).decode())).strip()


def parse_xml(data: bytes) -> ElementTree.Element:
    if b"<!ENTITY" in data:
        raise InputError("XML entities are not supported")
    data = re.sub(rb"\A\s*<\?xml[^>]*encoding=.(?i:utf-16)[^>]*>", b"", data).lstrip()  # `load` recoded it
    if not re.match(rb"<\?xml[^>]*encoding=.(?!(?i:utf-8))", data):
        data = as_utf8(data)
    try:
        return ElementTree.fromstring(data)
    except ElementTree.ParseError as error:
        raise InputError(f"the XML is damaged or cut short ({error})") from None


def numbers(text: bytes) -> Floats:
    """All the numbers in a text that holds nothing else."""
    if not text or text.isspace():
        return np.empty(0)
    with contextlib.suppress(ValueError, DeprecationWarning):
        values = np.fromstring(text.translate(_FORTRAN) + b" %r" % _LAST, sep=" ")
        if len(values) and values[-1] == _LAST:
            return values[:-1]
    stray = re.search(rb"(?<!\S)(?![-+]?(?:\d++\.?\d*+|\.\d++)(?:[eEdD][-+]?\d+)?(?!\S))\S{1,30}", text)
    word = decode(stray[0]) if stray else ""
    raise InputError(f"found {word!r} where a number should be; the file is damaged or cut short")


def whole(values: Floats) -> Ints:
    """The values as int64, refusing fractions."""
    if (
        values.dtype.kind == "f"
        and not (fine := (np.abs(values) < 2**53) & (values == np.rint(values))).all()
    ):
        raise InputError(f"found {values[~fine][0]:g} where a whole number should be")
    return values.astype(np.int64, copy=False)


def word_ends(text: bytes) -> Ints:
    blank = np.frombuffer(text + b" ", np.uint8) <= 32
    return np.flatnonzero(blank[1:] > blank[:-1]) + 1


def rows(text: bytes) -> tuple[Floats, Ints, Ints]:
    """The numbers in a text, and where each line that has any starts among them and how many it has."""
    breaks = np.flatnonzero(np.frombuffer(text + b"\n", np.uint8) == ord("\n"))
    stops = np.searchsorted(word_ends(text), breaks, side="right")
    sizes = np.diff(stops, prepend=0)
    return numbers(text), (stops - sizes)[sizes > 0], sizes[sizes > 0]


def record_starts(values: Ints, layout: Callable[[int], tuple[int, tuple[int, ...]]]) -> Ints:
    """Where the records begin that fill `values`.

    ``layout(start)`` gives a record's length and the offsets of the entries that decide it, so that a
    run of like records is stepped over at once.
    """
    runs: list[Ints] = [np.empty(0, np.int64)]
    start, window = 0, 1
    while start < len(values):
        size, header = layout(start)
        if size <= max(header) or start + size > len(values):
            raise InputError(CUT_SHORT)
        run = np.arange(start, min(start + window * size, len(values) - size + 1), size)
        for offset in header:
            if (unlike := values[run + offset] != values[start + offset]).any():
                run = run[: unlike.argmax()]
        runs.append(run)
        start, window = start + len(run) * size, 4 * len(run)
    return np.concatenate(runs)


class Cursor:
    """Reads on through a file whose numbers are text, or binary once `order` is ``<`` or ``>``."""

    def __init__(self, data: bytes, order: str = "") -> None:
        self.data, self.order, self.position = data, order, 0

    def _advance(self, pattern: re.Pattern[bytes]) -> re.Match[bytes]:
        match = pattern.match(self.data, self.position)
        assert match is not None  # both patterns match the empty text
        self.position = match.end()
        return match

    def word(self) -> bytes:
        """The next word; empty at the end."""
        return self._advance(_WORD)[1]

    def rest_of_line(self) -> bytes:
        return self._advance(_LINE)[0].strip()

    def line(self) -> bytes:
        """The next line that is not blank; empty at the end."""
        self.position = self._advance(_WORD).start(1)
        return self.rest_of_line()

    def read(self, count: int, kind: str) -> Floats:
        """`count` numbers whose binary type is `kind`, such as ``i4``, as int64 or float64."""
        width = np.dtype(kind).itemsize if self.order else 1
        if not 0 <= count * width <= len(self.data) - self.position:
            raise InputError(CUT_SHORT)
        if self.order:
            values = np.frombuffer(self.data, self.order + kind, count, self.position)
            self.position += count * width
        else:
            values = self._text(count)
        return values.astype(float, copy=False) if kind[0] == "f" else whole(values)

    def records(self, count: int, fields: list[tuple[str, str, int]]) -> np.ndarray:
        """`count` binary records whose fields each have a name, a type and a length."""
        record = np.dtype([(name, self.order + kind, (length,)) for name, kind, length in fields])
        if count * record.itemsize > len(self.data) - self.position:
            raise InputError(CUT_SHORT)
        table = np.frombuffer(self.data, record, count, self.position)
        self.position += table.nbytes
        return table

    def integer(self, kind: str = "i4") -> int:
        return int(self.read(1, kind)[0])

    def count(self, what: str, kind: str = "i4") -> int:
        return check_count(self.integer(kind), what)

    def _text(self, count: int) -> Floats:
        parts = [np.empty(0)]
        while count:
            # Take a window that ends with a whole word, and hand back what is too much.
            start = self.position
            self.position = min(start + min(24 * count, 2**22), len(self.data))
            self.word()
            window = self.data[start : self.position]
            ends = word_ends(window)[:count]
            if not len(ends):
                raise InputError(CUT_SHORT)
            parts.append(numbers(window[: ends[-1]]))
            self.position, count = start + int(ends[-1]), count - len(ends)
        return np.concatenate(parts)
