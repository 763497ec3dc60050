"""Text formats whose files name other files to be read in their place."""

import contextlib
import re
from collections.abc import Callable
from pathlib import Path

from ladg.errors import InputError
from ladg.mesh.files.source import check_size, load_text

_MAX_FILES, _MAX_DEPTH = 1000, 10

# For a line that may include a file: the text that stays, and the file's name or None.
Directive = Callable[[re.Match[bytes]], tuple[bytes, str | None]]


class Includes:
    """Expands the lines that match `pattern`, which starts with a line break."""

    def __init__(self, path: Path, pattern: re.Pattern[bytes], directive: Directive) -> None:
        self.pattern, self.directive = pattern, directive
        self.files, self.size = [path], 0

    def text(self) -> bytes:
        return self._expand(self.files[0], load_text(self.files[0]), depth=0)

    def companions(self) -> list[Path]:
        """The files up to the first that cannot be read."""
        with contextlib.suppress(InputError):
            self.text()
        return self.files

    def _expand(self, path: Path, text: bytes, depth: int) -> bytes:
        def insert(match: re.Match[bytes]) -> bytes:
            kept, name = self.directive(match)
            return kept if name is None else kept + self._include(name, path.parent, depth)

        return self.pattern.sub(insert, b"\n" + text)

    def _include(self, name: str, folder: Path, depth: int) -> bytes:
        """Names count from the folder of the main file, or else from that of the including one."""
        first, second = (base / name.replace("\\", "/") for base in (self.files[0].parent, folder))
        self.files.append(path := second if second.is_file() and not first.is_file() else first)
        if depth >= _MAX_DEPTH or len(self.files) > _MAX_FILES:
            raise InputError(
                f"includes go past the limit of {_MAX_DEPTH} levels or {_MAX_FILES} files at {name}"
            )
        text = load_text(path, f"the included file {name}")
        self.size += len(text)
        check_size(self.size)
        return self._expand(path, text, depth + 1)
