"""Names for the array types in annotations; docstrings give the shapes."""

from typing import Any, TypeAlias

import numpy as np

Floats: TypeAlias = np.ndarray[Any, Any]
Ints: TypeAlias = np.ndarray[Any, Any]
Bools: TypeAlias = np.ndarray[Any, Any]
