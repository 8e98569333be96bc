"""Residuals, and checks of the fit against its data."""

import pandas as pd

from ..._typing import Array, Labelled, Variable
from ...forecasting import schedule
from ...forecasting.law import ForecastLaw
from ...inference import diagnostics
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
        return ForecastLaw(self._fitted, plan).mean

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

    def plot_diagnostics(
        self,
        variable: Variable = 0,
        lags: int = 10,
        fig: plots.Figure = None,
        figsize: tuple[float, float] | None = None,
    ) -> plots.Figure:
        """For one series: residuals, the innovation density, a Q-Q plot and a correlogram."""
        return plots.diagnostics(self._fitted, variable, lags, fig, figsize)
