"""Residuals, checks of the fit against its data, and the summary."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from statsmodels.iolib.summary2 import summary_params

from ..._typing import Array, Labelled, Variable
from ...inference import diagnostics
from ...reports import plots
from ...reports.bounds import unidentified
from ...reports.frames import FrameSummary
from ...reports.summary import describe, summarise
from ...reports.tables import Summary
from .estimates import Estimates


class Diagnostics(Estimates):
    def compare_gaussian(self) -> pd.DataFrame:
        """This fit beside the Gaussian Ornstein-Uhlenbeck fit of the same rows."""
        return diagnostics.compare_gaussian(self._fitted, type(self.model).__name__)

    @property
    def fittedvalues(self) -> Labelled:
        """The mean of each row given those before.

        The first is the stationary mean, or with ``coint_rank`` the row itself.
        """
        return self._by_row(self._filled.sample.y - self._errors())

    @property
    def resid(self) -> Labelled:
        """The data less `fittedvalues`; NaN at a blank."""
        return self._by_row(np.where(self._filled.blanks, np.nan, self._errors()))

    def _errors(self) -> Array:
        self._fitted.sample.require_data()
        return self._fitted.components.to_series(self._filled.errors)

    def _by_component(self, values: Array) -> Labelled:
        """As `_by_row`, with the names of the spread and the trends where there are such."""
        sample = self._fitted.sample.all_rows
        data = replace(sample.data, names=tuple(self._fitted.components.labels))
        return data.label(values[sample.own].copy(), sample.labels[sample.own])

    @property
    def scale(self) -> Labelled:
        """What each row's innovation is multiplied by, as known from the rows before it.

        It holds the clustering and ``exog_scale`` together, and is 1 where there is neither.
        With ``coint_rank`` its columns are the spread and the trends, as are those of `pit`.
        """
        self._fitted.sample.require_data()
        return self._by_component(self._filled.scales.values)

    @property
    def pit(self) -> Labelled:
        """Each row's probability integral transform: independent and uniform if the model holds.

        On an atom it is drawn at random within the atom, the same on every call. With blanks it
        is given the series' own earlier values, and NaN where it, or a spread, is not seen.
        """
        rows, columns = self._fitted.sample.all_rows.kept, []
        for part in self._fitted.parts:
            columns.append(np.full((len(rows), part.likelihood.k), np.nan))
            columns[-1][np.isin(rows, part.sample.kept)] = part.pit
        return self._by_component(np.hstack(columns))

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
        """For one column of `pit`: residuals, their density, a Q-Q plot and a correlogram."""
        return plots.diagnostics(self._fitted, variable, lags, fig, figsize)

    def plot(
        self,
        variable: Variable | None = None,
        alpha: float = 0.05,
        ax: plots.Axes = None,
        figsize: tuple[float, float] | None = None,
    ) -> plots.Figure:
        """The rows, the band that each had given those before it, and the rows outside that band.

        Parameters
        ----------
        variable : int or str, optional
            The series to draw, or with ``coint_rank`` "spread". By default each gets a panel.
        alpha : float
            0.05 gives a 95% band.
        ax : matplotlib Axes, optional
            Where to draw one series.
        figsize : tuple, optional
        """
        return plots.band(self._fitted, variable, alpha, ax, figsize)

    def describe(self, alpha: float = 0.05) -> pd.DataFrame:
        """A row for each series, or for their spread, so that ``pd.concat`` makes a screen.

        The columns are ``half_life`` with the limits of `implied`; the p-value of
        `test_reversion`; the long-run ``mean``, at the last row's regressors; the ``last`` value;
        ``z``, its distance from that mean in the sample's standard deviations, taken about the
        regressors' part; the last row's `scale`; ``nobs``; and ``converged``.

        Examples
        --------
        >>> from sm_ldoup import OUWVAG, OUWVAGProcess
        >>> process = OUWVAGProcess(lam=0.1, alpha=0.05, mu=0, Sigma=1, names=["x"])
        >>> row = OUWVAG(process.simulate(range(500), rng=0)).fit().describe().loc["x"]
        >>> bool(row.half_life_lower < process.half_life < row.half_life_upper)
        True
        """
        self._check_long_run()
        self._findings = self._findings.with_description(self._fitted)
        return describe(self._region(alpha), self._findings)

    @property
    def sse(self) -> float:
        """The sum of the squares of `resid`, over all series."""
        return float(np.nansum(np.asarray(self.resid) ** 2))

    @property
    def mse(self) -> float:
        """`sse` over the number of rows."""
        return self.sse / self.nobs

    @property
    def mae(self) -> float:
        """The mean absolute value of `resid`, over all series."""
        return float(np.nanmean(np.abs(np.asarray(self.resid))))

    def test_normality(self, method: str | None = "jarquebera") -> Array:
        """Jarque-Bera tests, shape (series, 4): statistic, p-value, skew and kurtosis.

        They test the normal quantiles of `pit`, and so the fitted law, not a Gaussian one. With
        a Gaussian driver these are the standardised residuals, up to 8 in size.
        """
        return diagnostics.normality(self._fitted, method)

    def test_heteroskedasticity(
        self, method: str | None = "breakvar", alternative: str = "two-sided", use_f: bool = True
    ) -> Array:
        """The last third's variance over the first's, shape (series, 2): statistic and p-value.

        It is that of the normal quantiles of `pit`, so jumps that the model expects do not count.
        ``alternative`` may also be "increasing" or "decreasing".
        """
        return diagnostics.heteroskedasticity(self._fitted, method, alternative, use_f)

    def summary(
        self,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
        *,
        method: str = "auto",
    ) -> Summary:
        """The estimates, diagnostics and notes: as text, HTML, LaTeX or CSV.

        ``method`` is that of `conf_int`.
        """
        self._check_long_run()
        self._findings = self._findings.completed(self._fitted)
        if title is None:
            title = f"{self._fitted.likelihood.family.title(type(self.model).__name__)} Results"
        series = self.model.endog_names if yname is None else yname
        names = self.param_names if xname is None else list(xname)
        region = self._region(alpha)
        return summarise(region, self._findings, str(title), str(series), names, method)

    def summary2(
        self,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
        float_format: str = "%.4f",
        *,
        method: str = "auto",
    ) -> FrameSummary:
        """`summary` with DataFrames for ``tables``. The second holds the estimates as numbers."""
        summary = self.summary(yname, xname, title, alpha, method=method)
        names = self.param_names if xname is None else list(xname)
        estimates = summary_params(self, xname=names, alpha=alpha, use_t=False)
        estimates.iloc[:, -2:] = np.asarray(self.conf_int(alpha, method=method))
        estimates.iloc[unidentified(self._region(alpha)), 1:4] = np.nan  # the error and its test
        return FrameSummary(summary, estimates, float_format)
