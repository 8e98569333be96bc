"""One series some steps ahead on a moving scale: the exact last step, averaged over paths."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from .._typing import Array
from .table import Table

# A quantile is found to this share of a step's range, which is narrower than a table's atom.
_PRECISION = 1e-13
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
        return float(self.table.cdf((x - self.carried) / self.scale).mean())

    def quantile(self, q: float) -> float:
        if q > 0.5:
            return -self._mirrored().quantile(1 - q)
        low, high = np.quantile(self.reached, [q / _BRACKET, q * _BRACKET])
        if self.cdf(low) > q:
            low = (self.carried + self.scale * self.table.x[0]).min()
        if self.cdf(high) < q:
            high = (self.carried + self.scale * self.table.x[-1]).max()
        precision = _PRECISION * self.scale.min() * np.ptp(self.table.x)
        return brentq(lambda x: self.cdf(x) - q, low, high, xtol=precision, maxiter=500)

    def shortfall(self, q: float) -> float:
        if q > 0.5:
            return -self._mirrored().shortfall(1 - q)
        edge = self.quantile(q)
        deficits = self.scale * self.table.deficit((edge - self.carried) / self.scale)
        return float(edge - deficits.mean() / q)

    def _mirrored(self) -> "Mixture":
        return Mixture(self.table.mirrored, -self.carried, self.scale, -self.reached)
