"""What statsmodels' time series results say of their residuals."""

import numpy as np

from ..._typing import Array
from ...inference import normal_scores
from .diagnostics import Diagnostics


class Residuals(Diagnostics):
    @property
    def sse(self) -> float:
        """The sum of the squares of `resid`, over all series."""
        return float(np.sum(np.asarray(self.resid) ** 2))

    @property
    def mse(self) -> float:
        """`sse` over the number of rows."""
        return self.sse / self.nobs

    @property
    def mae(self) -> float:
        """The mean absolute value of `resid`, over all series."""
        return float(np.mean(np.abs(np.asarray(self.resid))))

    def test_normality(self, method: str | None = "jarquebera") -> Array:
        """Jarque-Bera tests, shape (series, 4): statistic, p-value, skew and kurtosis.

        They test the normal quantiles of `pit`, and so the fitted law, not a Gaussian one. With
        a Gaussian driver these are the standardised residuals, up to 8 in size.
        """
        return normal_scores.normality(self._fitted, method)

    def test_heteroskedasticity(
        self, method: str | None = "breakvar", alternative: str = "two-sided", use_f: bool = True
    ) -> Array:
        """The last third's variance over the first's, shape (series, 2): statistic and p-value.

        It is that of the normal quantiles of `pit`, so jumps that the model expects do not count.
        ``alternative`` may also be "increasing" or "decreasing".
        """
        return normal_scores.heteroskedasticity(self._fitted, method, alternative, use_f)
