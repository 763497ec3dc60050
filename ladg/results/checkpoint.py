"""The checkpoint: one NumPy archive that holds all that is known after an iteration.

``ladg.json`` has the format, the summary and the history; ``solution/*.npy`` the solution; and
``state/*.npy`` what the loop needs to go on, under names that only the loop knows. Nothing is
pickled, and the archive's checksums reveal damage.
"""

import json
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ladg.arrays import Floats
from ladg.dg.solution import Solution
from ladg.errors import InputError
from ladg.results.files import FORMAT, atomic

_HEADER = "ladg.json"
_FIELDS = ("points", "cells", "degree", "values", "regions", "indicator", "last_solved", "solved_in")


def write_checkpoint(
    path: Path,
    summary: Mapping[str, Any],
    rows: list[dict[str, Any]],
    solution: Solution,
    state: Mapping[str, Floats],
) -> None:
    arrays = {f"solution/{name}": getattr(solution, name) for name in _FIELDS}
    arrays |= {f"state/{name}": array for name, array in state.items()}
    with atomic(path) as stream, zipfile.ZipFile(stream, "w") as archive:
        header = json.dumps({"format": FORMAT, "summary": summary, "history": rows})
        archive.writestr(zipfile.ZipInfo(_HEADER), header)
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as entry:
                np.lib.format.write_array(entry, np.asarray(array), allow_pickle=False)


def read_checkpoint(path: Path) -> tuple[dict[str, Any], list[dict[str, Any]], Solution]:
    """The summary, the history and the solution."""
    with _opened(path) as (archive, header):
        arrays: dict[str, Any] = _arrays(archive, "solution/")
        arrays["degree"] = int(arrays["degree"])
        return header["summary"], header["history"], Solution(**{name: arrays[name] for name in _FIELDS})


def read_state(path: Path) -> dict[str, Floats]:
    with _opened(path) as (archive, _):
        return _arrays(archive, "state/")


def check_format(path: Path, found: int) -> None:
    if found > FORMAT:
        raise InputError(f"{path}: format {found} is from a newer ladg; this one reads format {FORMAT}")


def _arrays(archive: zipfile.ZipFile, prefix: str) -> dict[str, Floats]:
    arrays = {}
    for name in archive.namelist():
        if name.startswith(prefix):
            with archive.open(name) as entry:
                key = name.removeprefix(prefix).removesuffix(".npy")
                arrays[key] = np.lib.format.read_array(entry, allow_pickle=False)
                if entry.read(1):  # the checksum is compared only at the end of an entry
                    raise ValueError(name)
    return arrays


@contextmanager
def _opened(path: Path) -> Iterator[tuple[zipfile.ZipFile, dict[str, Any]]]:
    try:
        with zipfile.ZipFile(path) as archive:
            header = json.loads(archive.read(_HEADER))
            check_format(path, header["format"])
            yield archive, header
    except (InputError, MemoryError):
        raise
    except PermissionError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except Exception as error:  # a wrong byte can surface as nearly any error of zipfile or NumPy
        raise InputError(f"{path}: the checkpoint is damaged, or is not from ladg") from error
