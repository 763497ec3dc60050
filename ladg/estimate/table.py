"""Named arrays with a row for each cell of a mesh that grows."""

from typing import Any

import numpy as np

from ladg.arrays import Ints


def _records(array: np.ndarray) -> np.ndarray:
    """Each row as one item, which NumPy scatters several times faster."""
    return array.view(f"V{array.itemsize * array.shape[1]}")[:, 0]


class Table:
    """A column comes into being with its first value other than 0, and reads as the number 0 until then.

    Cells keep their rows under refinement, and spare rows make growing cheap. Columns of several numbers or
    of integers are declared by a sample row.

    >>> table = Table(u=np.zeros(3))
    >>> table.grow(5)
    >>> table.put(np.array([1]), eta_nc=2.0, eta_r=0.0)
    >>> table.root("eta_nc"), table["eta_r"], table["u"].shape
    (2.0, 0.0, (5, 3))
    """

    def __init__(self, **samples: Any) -> None:
        self.count = self._room = 0
        self._columns = {name: np.asarray(sample)[None][:0] for name, sample in samples.items()}

    def __contains__(self, name: str) -> bool:
        return name in self._columns

    def __getitem__(self, name: str) -> Any:
        return self._columns[name][: self.count] if name in self else 0.0

    def take(self, name: str, rows: Ints) -> Any:
        return self._columns[name].take(rows, axis=0) if name in self else 0.0

    def put(self, rows: Ints | slice, **values: Any) -> None:
        """Threads may write to different rows at once."""
        for name, value in values.items():
            if name not in self and np.any(value):
                self._columns.setdefault(name, np.zeros(self._room, np.asarray(value).dtype))
            if name in self and np.ndim(value) == 2 and not isinstance(rows, slice):
                _records(self[name])[rows] = _records(np.ascontiguousarray(value, self[name].dtype))
            elif name in self:
                self[name][rows] = value

    def grow(self, count: int) -> None:
        if count > self._room:
            self._room = 3 * count  # rows take no memory until they are written
            for name, old in self._columns.items():
                self._columns[name] = np.zeros((self._room, *old.shape[1:]), old.dtype)
                self._columns[name][: self.count] = old[: self.count]
        self.count = count

    def root(self, name: str) -> float:
        """The root of the column's sum of squares."""
        return float(np.sqrt(np.dot(self[name], self[name])))
