"""What the adaptive rules aim at."""

from dataclasses import dataclass

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.integrate.data import Data
from ladg.integrate.fit import Fit, mean_square

ROUNDING, _BLACK_BOX_NOISE = 1e-13, 1e-8
_STRICT = 1e-3  # a smaller fraction is met by more points, rather than by more boxes


@dataclass(frozen=True)
class Goal:
    """The weighted errors of each expression are to stay below `fraction` of its weighted oscillation."""

    data: Data
    degree: int
    weights: Floats  # (n,) the squared weight of the L2 error, times the measure
    mean_weights: Floats  # (n,) the same for the error of the mean
    fraction: float
    tolerance: Floats | float = 0.0  # or below this, for all expressions or for each
    measured: bool = False  # the tolerance is the whole budget, so the data need not be sampled for it

    @property
    def negligible(self) -> float:
        """The share of its range below which the error on a piece is not worth improving."""
        return ROUNDING / 10 if self.fraction < _STRICT else 1e-9

    @property
    def counts(self) -> range:
        """The numbers of Gauss points per axis to choose from."""
        most = self.degree + (4 if self.degree < 3 else 8)
        return range(self.degree + 1, (max(most, 10) if self.fraction < _STRICT else most) + 1)

    def sizes(self, fit: Fit, cells: Ints | slice, rows: Ints | slice) -> Floats:
        """The squared error (exprs, cells) that each cell allows for; they stand in the `rows` of `fit`."""
        noise = _BLACK_BOX_NOISE if self.data.opaque else ROUNDING
        norms = mean_square(fit.values[:, rows], self.data.dim, self.degree)
        return self.weights[cells] * np.maximum(self.fraction**2 * fit.variance[:, rows], noise**2 * norms)

    def budget(self, sizes: Floats) -> Floats:
        """The squared error (exprs,) that is allowed in all, given the sums of `sizes`."""
        return np.maximum(np.maximum(sizes, np.square(self.tolerance)), 1e-200)
