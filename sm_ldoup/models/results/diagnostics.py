"""Residuals, and checks of the fit against its data."""

import numpy as np
import pandas as pd

from ..._typing import Array, Labelled, Row, Variable
from ...forecasting import schedule
from ...forecasting.means import conditional_means
from ...inference import diagnostics
from ...inference.coverage import coverage
from ...reports import plots
from .base import ResultsBase


class Diagnostics(ResultsBase):
    def compare_gaussian(self) -> pd.DataFrame:
        """This fit beside the Gaussian Ornstein-Uhlenbeck fit of the same rows."""
        return diagnostics.compare_gaussian(self._fitted, type(self.model).__name__)

    @property
    def fittedvalues(self) -> Labelled:
        """The mean of each complete row given the one before; first, the stationary mean."""
        return self._by_row(self._one_step_means())

    @property
    def resid(self) -> Labelled:
        """The data less `fittedvalues`."""
        return self._by_row(self._fitted.sample.y - self._one_step_means())

    def _one_step_means(self) -> Array:
        self._fitted.sample.require_data()
        plan = schedule.prediction(self._fitted.sample, None, None, False, None, None)
        return conditional_means(self._fitted, plan)

    @property
    def scale(self) -> Labelled:
        """What each complete row's innovation is multiplied by, as known from the rows before it.

        It holds the clustering and ``exog_scale`` together, and is 1 where there is neither.
        """
        self._fitted.sample.require_data()
        return self._by_row(self._fitted.scales.values.copy())

    @property
    def pit(self) -> Labelled:
        """Each row's probability integral transform: independent and uniform if the model holds.

        On an atom it is drawn at random within the atom, the same on every call.
        """
        return self._by_row(self._fitted.pit.copy())

    def test_uniformity(self) -> pd.DataFrame:
        """Kolmogorov-Smirnov tests that each series' `pit` is uniform."""
        return diagnostics.uniformity(self._fitted)

    def test_serial_correlation(
        self,
        method: str | None = "ljungbox",
        df_adjust: bool = False,
        lags: int | None = None,
        *,
        squared: bool = False,
    ) -> Array:
        """Ljung-Box or Box-Pierce tests on `pit`, shape (series, 2, lags): statistics, p-values.

        ``squared`` tests the squared distance from 1/2, which shows volatility clustering.
        """
        return diagnostics.serial_correlation(self._fitted, method, df_adjust, lags, squared)

    def test_coverage(
        self, alpha: float = 0.01, start: Row | None = None, end: Row | None = None
    ) -> pd.DataFrame:
        """How often rows from ``start`` to ``end`` breach their one-step ``conf_int(alpha)``.

        Each series has a line for the "lower" and the "upper" quantile, which leave out alpha / 2
        each, and one for "both". "kupiec" tests the rate of breaches, "independence" that one
        does not make the next more likely, and "christoffersen" the two together. For rows out of
        sample, use ``results.append(later).test_coverage(start=later.index[0])``.
        """
        sample = self._fitted.sample
        sample.require_data()
        clock = sample.data.clock
        first = 0 if start is None else clock.locate(start, strict=False)
        last = len(clock.index) if end is None else clock.through(end)
        rows = np.flatnonzero((first <= sample.kept) & (sample.kept <= last))
        return coverage(self._fitted, rows[rows > 0], alpha)  # the first row follows from none

    def plot_diagnostics(
        self,
        variable: Variable = 0,
        lags: int = 10,
        fig: plots.Figure = None,
        figsize: tuple[float, float] | None = None,
    ) -> plots.Figure:
        """For one series: residuals, the innovation density, a Q-Q plot and a correlogram."""
        return plots.diagnostics(self._fitted, variable, lags, fig, figsize)
