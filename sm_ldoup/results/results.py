"""The results class: a thin front over the other modules of this folder."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from statsmodels.base.model import GenericLikelihoodModelResults, LikelihoodModelResults

from .._typing import Array
from ..estimation.estimator import Estimate
from ..processes.noise import Noise
from ..processes.process import LDOUPProcess
from . import diagnostics, hypotheses, newdata, persistence, plots, schedule, verdict
from .bootstrap import BootstrapResults, bootstrap
from .prediction import PredictionResults, simulate
from .summary import summarise
from .tables import Summary

if TYPE_CHECKING:
    from ..models.ldoup import LDOUP


class LDOUPResults(GenericLikelihoodModelResults):
    """A fitted model. Everything is labelled if the data were pandas, and arrays otherwise.

    Attributes
    ----------
    params, bse, tvalues, pvalues
        A recovered parameter has a standard error of 0. A fixed one has NaN, as in statsmodels.
    process : LDOUPProcess
        The fitted law, free of the data and the regressors.
    mle_retvals : dict
        "converged" and "iterations".
    smoothing : ndarray
        The standard deviation of the smoothing that each series' density needed; often 0.
    fixed_params, recovered_params : list of str
    """

    def __init__(
        self, model: "LDOUP", estimate: Estimate, facts: dict[str, Any] | None = None
    ) -> None:
        self.model, self._estimate = model, estimate
        names = model.param_names
        self.params = self._by_parameter(estimate.params.copy())
        self.normalized_cov_params, self.scale = estimate.covariance, 1.0
        self.process: LDOUPProcess = model._process(estimate.params)
        self.cov_type, self.estimator, self.use_t = estimate.cov_type, estimate.estimator, False
        self.mle_retvals = {"converged": estimate.converged, "iterations": estimate.iterations}
        self.smoothing, self.resolution = estimate.smoothing.copy(), model.resolution.copy()
        self.fixed_params = [names[place] for place in estimate.fixed]
        self.recovered_params = [names[place] for place in estimate.recovered]
        #: Plain values that outlive the data. The costly ones are added when first asked for.
        self._facts = verdict.facts(self) if facts is None else facts
        self.endog, self.exog, self.nobs = model.endog, model.exog, self._facts["nobs"]
        self.df_model, self.k_constant = len(names) - len(estimate.fixed), 0
        self.df_resid = self.nobs - self.df_model

    def _by_parameter(self, values: Array, columns: Any = None) -> Any:
        if not self.model._data.labelled:
            return values
        names = self.model.param_names
        return (
            pd.Series(values, names) if values.ndim == 1 else pd.DataFrame(values, names, columns)
        )

    def _by_row(self, values: Array) -> Any:
        self.model._require_data()
        return self.model._data.label(values, self.model._labels)

    @property
    def _noise(self) -> Noise:
        return Noise.of(self.process.diffusion, self.model._settings.resolution)

    # Estimates and tests

    @property
    def param_names(self) -> list[str]:
        """The labels of the parameters, in order."""
        return self.model.param_names

    @property
    def bse(self) -> Any:
        """Standard errors."""
        errors = np.sqrt(np.diag(self._estimate.covariance))
        errors[self._estimate.fixed] = np.nan
        return self._by_parameter(errors)

    def cov_params(self, r_matrix: Any = None, column: Any = None, **kwargs: Any) -> Any:
        """The covariance of the estimates. The rows of fixed and recovered parameters are 0."""
        if r_matrix is None and column is None and not kwargs:
            return self._by_parameter(self._estimate.covariance.copy(), self.param_names)
        if column is not None:
            column = np.vectorize(lambda c: self.param_names.index(c) if isinstance(c, str) else c)(
                column
            )
        return super().cov_params(r_matrix, column, **kwargs)

    @property
    def tvalues(self) -> Any:
        """``params / bse``; NaN for a parameter with no sampling error to divide by."""
        errors = np.asarray(self.bse)
        return self._by_parameter(self._estimate.params / np.where(errors > 0, errors, np.nan))

    @property
    def pvalues(self) -> Any:
        """Two-sided normal p-values of `tvalues`."""
        return self._by_parameter(hypotheses.two_sided(np.asarray(self.tvalues)))

    def conf_int(self, alpha: float = 0.05) -> Any:
        """Wald intervals, shape (parameters, 2)."""
        margin = hypotheses.critical_value(alpha) * np.asarray(self.bse)
        return self._by_parameter(self._estimate.params[:, None] + np.outer(margin, [-1, 1]))

    def t_test(self, r_matrix: Any, cov_p: Any = None, use_t: bool | None = None) -> Any:
        """Test linear restrictions one by one, such as ``"alpha.x = alpha.y"``."""
        return self._plain.t_test(hypotheses.restrictions(r_matrix, self, cov_p), cov_p, use_t)

    def wald_test(self, r_matrix: Any, cov_p: Any = None, **kwargs: Any) -> Any:
        """Test linear restrictions jointly, such as ``"mu.x = 0, mu.y = 0"``."""
        restrictions = hypotheses.restrictions(r_matrix, self, cov_p, standardise=True)
        return self._plain.wald_test(restrictions, cov_p, **{"scalar": True, **kwargs})

    @property
    def _plain(self) -> LikelihoodModelResults:
        plain = LikelihoodModelResults(self.model, self._estimate.params, self._estimate.covariance)
        plain.df_resid = self.df_resid
        return plain

    @property
    def half_life(self) -> float:
        """log 2 / lambda, in the model's unit of time."""
        return self.process.half_life

    # Fit

    @cached_property
    def llf_obs(self) -> Array:
        """``model.loglikeobs(params)``, with no smoothing."""
        return self.model.loglikeobs(self._estimate.params)

    @property
    def llf(self) -> float:
        """``model.loglike(params)``; composite for three or more series."""
        if "llf" not in self._facts:
            self._facts["llf"] = float(self.llf_obs.sum())
        return self._facts["llf"]

    @property
    def aic(self) -> float:
        """Akaike's criterion; for three or more series its composite form, with trace(H^-1 J)."""
        return -2 * self.llf + 2 * self._estimate.effective

    @property
    def bic(self) -> float:
        """Schwarz's criterion, composite like `aic`."""
        return float(-2 * self.llf + np.log(self.nobs) * self._estimate.effective)

    @property
    def hqic(self) -> float:
        """Hannan and Quinn's criterion, composite like `aic`."""
        return float(-2 * self.llf + 2 * np.log(np.log(self.nobs)) * self._estimate.effective)

    def compare_gaussian(self) -> pd.DataFrame:
        """This fit beside the Gaussian Ornstein-Uhlenbeck fit of the same rows."""
        return diagnostics.compare_gaussian(self)

    @property
    def fittedvalues(self) -> Any:
        """The mean of each complete row given the one before; first, the stationary mean."""
        self.model._require_data()
        return self._by_row(self.get_prediction()._mean)

    @property
    def resid(self) -> Any:
        """The data less `fittedvalues`."""
        self.model._require_data()
        return self._by_row(self.model._likelihood.y - self.get_prediction()._mean)

    @cached_property
    def _pit(self) -> Array:
        self.model._require_data()
        return diagnostics.pit(self)

    @property
    def pit(self) -> Any:
        """Each row's probability integral transform: independent and uniform if the model holds.

        On an atom it is drawn at random within the atom, the same on every call.
        """
        return self._by_row(self._pit.copy())

    def test_uniformity(self) -> pd.DataFrame:
        """Kolmogorov-Smirnov tests that each series' `pit` is uniform."""
        return diagnostics.uniformity(self)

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
        return diagnostics.serial_correlation(self, method, df_adjust, lags, squared)

    def summary(
        self, yname: Any = None, xname: Any = None, title: Any = None, alpha: float = 0.05
    ) -> Summary:
        """The estimates, diagnostics and notes: as text, HTML, LaTeX or CSV."""
        return summarise(self, yname, xname, title, alpha)

    def plot_diagnostics(
        self, variable: Any = 0, lags: int = 10, fig: Any = None, figsize: Any = None
    ) -> Any:
        """For one series: residuals, the innovation density, a Q-Q plot and a correlogram."""
        return plots.diagnostics(self, variable, lags, fig, figsize)

    # Forecasts and simulation

    def get_prediction(
        self, start: Any = None, end: Any = None, dynamic: Any = False, *, exog: Any = None
    ) -> PredictionResults:
        """The law of each row from ``start`` to ``end`` inclusive, given the row before it.

        Both are positions or times, and may lie past the sample, where ``exog`` is needed. From
        ``dynamic`` on (True, an offset from ``start``, or a time) no further data are used.
        """
        return PredictionResults(self, schedule.prediction(self.model, start, end, dynamic, exog))

    def predict(
        self, start: Any = None, end: Any = None, dynamic: Any = False, *, exog: Any = None
    ) -> Any:
        """The mean of `get_prediction`."""
        return self.get_prediction(start, end, dynamic, exog=exog).predicted_mean

    def get_forecast(
        self, steps: Any = 1, *, times: Any = None, exog: Any = None
    ) -> PredictionResults:
        """The law of the next ``steps`` rows, or those up to a date, or at any future ``times``."""
        return PredictionResults(self, schedule.forecast(self.model, steps, times, exog))

    def forecast(self, steps: Any = 1, *, times: Any = None, exog: Any = None) -> Any:
        """The mean of `get_forecast`."""
        return self.get_forecast(steps, times=times, exog=exog).predicted_mean

    def plot_forecast(
        self,
        steps: Any = 1,
        *,
        times: Any = None,
        exog: Any = None,
        variable: Any = 0,
        levels: tuple[float, ...] = (0.5, 0.9, 0.99),
        history: int = 100,
        ax: Any = None,
    ) -> Any:
        """A fan chart of `get_forecast` after the last ``history`` rows. Returns the Figure."""
        forecast = self.get_forecast(steps, times=times, exog=exog)
        return plots.fan(self, forecast, variable, levels, history, ax)

    def simulate(
        self,
        nsimulations: int | None = None,
        *,
        times: Any = None,
        anchor: Any = None,
        repetitions: int | None = None,
        exog: Any = None,
        rng: Any = None,
    ) -> Any:
        """Draw paths of ``nsimulations`` rows, by default on the sample's own times.

        ``anchor`` is the first row drawn: "start" (from the stationary law), "end" (just past the
        sample), a position or a time; the path goes on from the data before it. ``times`` gives
        the rows outright. With ``repetitions`` the columns are (series, repetition).
        """
        plan = schedule.simulation(self.model, nsimulations, times, anchor, exog)
        return simulate(self, plan, repetitions, rng)

    def bootstrap(
        self, nrep: int = 100, *, rng: Any = None, n_jobs: int | None = 1, progress: bool = True
    ) -> BootstrapResults:
        """Refit ``nrep`` paths drawn from this fit on the sample's own times.

        It runs on joblib's current backend. A seed gives the same answer for any ``n_jobs``.
        """
        return bootstrap(self, nrep, rng, n_jobs, progress)

    # Other data

    def apply(
        self,
        endog: Any,
        exog: Any = None,
        refit: bool = False,
        fit_kwargs: Mapping[str, Any] | None = None,
        *,
        times: Any = None,
    ) -> "LDOUPResults":
        """These parameters and standard errors on other data; a formula fit takes a whole frame."""
        return newdata.carry(self, newdata.read(self.model, endog, exog, times), refit, fit_kwargs)

    def append(
        self,
        endog: Any,
        exog: Any = None,
        refit: bool = False,
        fit_kwargs: Mapping[str, Any] | None = None,
        *,
        times: Any = None,
    ) -> "LDOUPResults":
        """`apply` to the sample followed by these later rows."""
        return newdata.carry(
            self, newdata.extend(self.model, endog, exog, times), refit, fit_kwargs
        )

    # Saving

    def remove_data(self) -> None:
        """Keep only what the summary and forecasts need. The model that was fitted is untouched."""
        model = self.model
        if model._settings.removed:
            return
        self.summary()
        formula = model._formula and model._formula.pruned()
        settings = replace(model._settings, removed=True)
        self.model = model._from_parts(model._data.last_row(), model.driver, settings, formula)
        self.endog = self.exog = None
        for name in ("llf_obs", "_pit", "_cache"):
            self.__dict__.pop(name, None)

    def __reduce__(self) -> tuple[Any, ...]:
        return persistence.reduce_results(self)
