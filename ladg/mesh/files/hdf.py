"""Opens HDF5 files, and checks the size of their arrays before it takes them."""

import contextlib
import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ladg.errors import InputError
from ladg.mesh.files.source import check_file, check_size, decode, load


class Loader:
    """Takes arrays out of one file, up to the limit for all of them together."""

    size = 0

    def __call__(self, stored: Any, last: bool = False) -> np.ndarray:
        """The whole array, or its `last` entry along the first axis."""
        self.size += int(np.prod(stored.shape[last:], dtype=object)) * stored.dtype.itemsize
        check_size(self.size)
        return np.asarray(stored[-1] if last else stored[...])


@contextlib.contextmanager
def open_hdf(path: Path) -> Iterator[h5py.File]:
    """The file's size is no concern unless it is gzipped: it may hold many results too."""
    check_file(path, limited=False)
    source = io.BytesIO(load(path)) if path.suffix.lower() == ".gz" else path
    try:
        with h5py.File(source, "r") as file:
            yield file
    except (OSError, RuntimeError, TypeError, AttributeError):
        load(path)  # which tells a pointer of Git LFS, or a file that may not be read
        raise InputError("the HDF5 data is damaged or cut short, or the file is of another format") from None


def stored_name(letters: np.ndarray) -> str:
    """A name from an array of characters that ends at the first zero."""
    return decode(letters.tobytes().partition(b"\0")[0])
