"""The checkpoint: one NumPy archive that holds all that is known after an iteration.

``ladg.json`` has the format, the summary and the history; ``solution/*.npy`` the solution; and
``state/*.npy`` what else the loop needs to go on. An array of the state that the solution has too is
stored once, and listed under `same`. Nothing is pickled, and the archive's checksums reveal damage.
docs/results.md describes each array.
"""

import json
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from ladg.dg.diffusion import Diffusion
from ladg.dg.solution import Solution
from ladg.errors import InputError
from ladg.results import format1
from ladg.results.files import FORMAT, atomic

_HEADER = "ladg.json"
_SCALARS = {"degree": int, "flux_degree": int, "geometry": str}
_SMALL = {"regions": np.int64, "last_solved": np.int32, "solved_in": np.uint64}  # stored in fewer bytes


def write_checkpoint(
    path: Path,
    summary: Mapping[str, Any],
    rows: list[dict[str, Any]],
    solution: Solution,
    state: Mapping[str, np.ndarray],
) -> None:
    arrays = _solution_arrays(solution)
    twins = {name: _twin(np.asarray(array), arrays) for name, array in state.items()}
    arrays |= {f"state/{name}": state[name] for name, twin in twins.items() if twin is None}
    same = {name: twin for name, twin in twins.items() if twin is not None}
    with atomic(path) as stream, zipfile.ZipFile(stream, "w") as archive:
        header = json.dumps({"format": FORMAT, "summary": summary, "history": rows, "same": same})
        archive.writestr(zipfile.ZipInfo(_HEADER), header)
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as entry:
                np.lib.format.write_array(entry, np.asarray(array), allow_pickle=False)


def read_checkpoint(path: Path) -> tuple[dict[str, Any], list[dict[str, Any]], Solution]:
    """The summary, the history and the solution."""
    with _opened(path) as (archive, header):
        solution = _solution(archive)
        if header["format"] == 1:
            state = {
                name: _array(archive, f"state/{name}")
                for name in _names(archive, "state/")
                if name in format1.STATE_ARRAYS
            }
            solution = format1.completed(solution, header["summary"]["case"], state)
        return header["summary"], header["history"], solution


def read_state(path: Path) -> dict[str, np.ndarray]:
    """The arrays of `Run.state`, in the format in which they were written; none if they were not kept."""
    with _opened(path) as (archive, header):
        entries = {name: f"state/{name}" for name in _names(archive, "state/")} | header.get("same", {})
        return {name: _array(archive, entry) for name, entry in entries.items()}


def check_format(path: Path, found: int) -> None:
    if found > FORMAT:
        raise InputError(f"{path}: format {found} is from a newer ladg; this one reads up to format {FORMAT}")


def _solution_arrays(solution: Solution) -> dict[str, np.ndarray]:
    values = {field.name: getattr(solution, field.name) for field in fields(solution)}
    if (diffusion := values.pop("diffusion")) is not None:
        values |= {f"diffusion/{name}": array for name, array in diffusion.arrays().items()}
    for name in _SMALL:
        least, most = int(values[name].min()), int(values[name].max())
        values[name] = values[name].astype(np.min_scalar_type(most if least >= 0 else min(least, -1 - most)))
    return {f"solution/{name}": np.asarray(value) for name, value in values.items() if value is not None}


def _solution(archive: zipfile.ZipFile) -> Solution:
    arrays = {name: _array(archive, f"solution/{name}") for name in _names(archive, "solution/")}
    values: dict[str, Any] = {name: array for name, array in arrays.items() if "/" not in name}
    values |= {name: kind(values[name]) for name, kind in _SCALARS.items() if name in values}
    values |= {name: values[name].astype(kind) for name, kind in _SMALL.items()}
    if law := {name.removeprefix("diffusion/"): arrays[name] for name in arrays.keys() - values.keys()}:
        values["diffusion"] = Diffusion.from_arrays(law)
    return Solution(**values)


def _twin(array: np.ndarray, stored: Mapping[str, np.ndarray]) -> str | None:
    """The name of a stored array with the same type, shape and bytes."""
    for name, other in stored.items():
        if (
            (other.dtype, other.shape) == (array.dtype, array.shape)
            and array.ndim
            and array.dtype.kind in "iuf"
        ):
            bits = f"u{array.itemsize}"
            if np.array_equal(array.view(bits), other.view(bits)):
                return name
    return None


def _names(archive: zipfile.ZipFile, prefix: str) -> list[str]:
    entries = (name for name in archive.namelist() if name.startswith(prefix))
    return [name.removeprefix(prefix).removesuffix(".npy") for name in entries]


def _array(archive: zipfile.ZipFile, name: str) -> np.ndarray:
    with archive.open(f"{name}.npy") as entry:
        array = np.lib.format.read_array(entry, allow_pickle=False)
        if entry.read(1):  # the checksum is compared only at the end of an entry
            raise ValueError(name)
    return array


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
