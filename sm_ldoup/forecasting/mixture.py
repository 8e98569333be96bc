"""One series some steps ahead on a moving scale: the exact last step, averaged over paths."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.optimize import brentq

from .._typing import Array
from .table import Table

# A quantile is found to this share of its probability or, on an atom, of a step's range.
_PRECISION, _NARROWEST = 1e-8, 1e-13
# Its search starts between the paths' own quantiles at this many times more and less probability.
_BRACKET = 1.05


@dataclass(frozen=True)
class Mixture:
    """The law of ``carried + scale * innovation``, over all paths. Arrays have shape (paths,)."""

    table: Table
    carried: Array
    scale: Array
    reached: Array  # one draw on each path

    def cdf(self, x: float) -> float:
        return self.table.mean_cdf((x - self.carried) / self.scale)

    def quantile(self, q: float) -> float:
        if q > 0.5:
            return -self._mirrored().quantile(1 - q)

        @cache
        def miss(x: float) -> float:
            error = self.cdf(x) - q
            return 0.0 if abs(error) < _PRECISION * q else error

        low, high = np.quantile(self.reached, [q / _BRACKET, q * _BRACKET])
        if miss(low) > 0:
            low = (self.carried + self.scale * self.table.x[0]).min()
        if miss(high) < 0:
            high = (self.carried + self.scale * self.table.x[-1]).max()
        narrowest = _NARROWEST * self.scale.min() * np.ptp(self.table.x)
        return brentq(miss, low, high, xtol=narrowest, maxiter=500)

    def shortfall(self, q: float) -> float:
        if q > 0.5:
            return -self._mirrored().shortfall(1 - q)
        edge = self.quantile(q)
        deficits = self.scale * self.table.deficit((edge - self.carried) / self.scale)
        return float(edge - deficits.mean() / q)

    def _mirrored(self) -> "Mixture":
        return Mixture(self.table.mirrored, -self.carried, self.scale, -self.reached)
