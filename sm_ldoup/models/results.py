"""The results class: it reads the arguments, calls down, and labels what comes back."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.base.model import (
    GenericLikelihoodModel,
    GenericLikelihoodModelResults,
    LikelihoodModelResults,
)
from statsmodels.stats.contrast import ContrastResults

from .._typing import Array, Labelled, Row, Seed, Table, Times, Variable
from ..estimation.estimate import Estimate
from ..estimation.record import Fitted, Specification
from ..forecasting import paths, schedule
from ..forecasting.law import ForecastLaw
from ..forecasting.prediction import PredictionResults
from ..inference import diagnostics, hypotheses, wald
from ..inference.bootstrap import BootstrapResults, bootstrap
from ..inputs import newdata
from ..inputs.dataset import Dataset
from ..inputs.reading import check_size
from ..processes.process import LDOUPProcess
from ..reports import plots
from ..reports.findings import Findings
from ..reports.summary import summarise
from ..reports.tables import Summary
from ..storage.envelope import Reduced, reduced
from ..storage.findings import write_findings
from ..storage.records import write_estimate
from .saving import model_fields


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
        self, model: GenericLikelihoodModel, estimate: Estimate, facts: Findings | None = None
    ) -> None:
        self.model, self._fitted = model, Fitted(model._specification, estimate)
        self._findings = Findings.of(self._fitted) if facts is None else facts
        names = model.param_names
        self.params = self._by_parameter(estimate.params.copy())
        self.normalized_cov_params, self.scale = estimate.covariance, 1.0
        self.process: LDOUPProcess = model._process(estimate.params)
        self.cov_type, self.estimator, self.use_t = estimate.cov_type, estimate.estimator, False
        self.mle_retvals = {"converged": estimate.converged, "iterations": estimate.iterations}
        self.smoothing, self.resolution = estimate.smoothing.copy(), model.resolution.copy()
        self.fixed_params = [names[place] for place in estimate.fixed]
        self.recovered_params = [names[place] for place in estimate.recovered]
        self.endog, self.exog, self.nobs = model.endog, model.exog, self._findings.nobs
        self.df_model, self.k_constant = len(names) - len(estimate.fixed), 0
        self.df_resid = self.nobs - self.df_model

    @property
    def _estimate(self) -> Estimate:
        return self._fitted.estimate

    def _by_parameter(self, values: Array, columns: Sequence[str] | None = None) -> Labelled:
        if not self._fitted.sample.data.labelled:
            return values
        if values.ndim == 1:
            return pd.Series(values, self.param_names)
        return pd.DataFrame(values, self.param_names, columns)

    def _by_row(self, values: Array) -> Labelled:
        sample = self._fitted.sample
        return sample.data.label(values, sample.labels)

    def _model_of(self, specification: Specification) -> GenericLikelihoodModel:
        return self.model._of(specification)

    # Estimates and tests

    @property
    def param_names(self) -> list[str]:
        """The labels of the parameters, in order."""
        return self.model.param_names

    @property
    def bse(self) -> Labelled:
        """Standard errors."""
        return self._by_parameter(wald.standard_errors(self._estimate))

    def cov_params(self, r_matrix: Any = None, column: Any = None, **kwargs: Any) -> Labelled:
        """The covariance of the estimates. The rows of fixed and recovered parameters are 0."""
        if r_matrix is None and column is None and not kwargs:
            return self._by_parameter(self._estimate.covariance.copy(), self.param_names)
        if column is not None:
            column = np.vectorize(lambda c: self.param_names.index(c) if isinstance(c, str) else c)(
                column
            )
        return super().cov_params(r_matrix, column, **kwargs)

    @property
    def tvalues(self) -> Labelled:
        """``params / bse``; NaN for a parameter with no sampling error to divide by."""
        return self._by_parameter(wald.z_values(self._estimate))

    @property
    def pvalues(self) -> Labelled:
        """Two-sided normal p-values of `tvalues`."""
        return self._by_parameter(wald.p_values(self._estimate))

    def conf_int(self, alpha: float = 0.05) -> Labelled:
        """Wald intervals, shape (parameters, 2)."""
        return self._by_parameter(wald.wald_intervals(self._estimate, alpha))

    def t_test(
        self, r_matrix: Any, cov_p: Any = None, use_t: bool | None = None
    ) -> ContrastResults:
        """Test linear restrictions one by one, such as ``"alpha.x = alpha.y"``."""
        return self._plain.t_test(
            hypotheses.restrictions(r_matrix, self._fitted, cov_p), cov_p, use_t
        )

    def wald_test(self, r_matrix: Any, cov_p: Any = None, **kwargs: Any) -> ContrastResults:
        """Test linear restrictions jointly, such as ``"mu.x = 0, mu.y = 0"``."""
        restrictions = hypotheses.restrictions(r_matrix, self._fitted, cov_p, standardise=True)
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

    @property
    def llf_obs(self) -> Array:
        """``model.loglikeobs(params)``, with no smoothing."""
        return self._fitted.llf_obs.copy()

    @property
    def llf(self) -> float:
        """``model.loglike(params)``; composite for three or more series."""
        self._findings = self._findings.with_llf(self._fitted)
        assert self._findings.llf is not None
        return self._findings.llf

    @property
    def aic(self) -> float:
        """Akaike's criterion; for three or more series its composite form, with trace(H^-1 J)."""
        return wald.criteria(self._estimate, self.llf, self.nobs).aic

    @property
    def bic(self) -> float:
        """Schwarz's criterion, composite like `aic`."""
        return wald.criteria(self._estimate, self.llf, self.nobs).bic

    @property
    def hqic(self) -> float:
        """Hannan and Quinn's criterion, composite like `aic`."""
        return wald.criteria(self._estimate, self.llf, self.nobs).hqic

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
        plan = schedule.prediction(self._fitted.sample, None, None, False, None)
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

    def summary(
        self,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
    ) -> Summary:
        """The estimates, diagnostics and notes: as text, HTML, LaTeX or CSV."""
        self._findings = self._findings.completed(self._fitted)
        if title is None:
            title = f"{self._fitted.likelihood.family.title(type(self.model).__name__)} Results"
        series = self.model.endog_names if yname is None else yname
        names = self.param_names if xname is None else list(xname)
        return summarise(self._fitted, self._findings, str(title), str(series), names, alpha)

    def plot_diagnostics(
        self,
        variable: Variable = 0,
        lags: int = 10,
        fig: plots.Figure = None,
        figsize: tuple[float, float] | None = None,
    ) -> plots.Figure:
        """For one series: residuals, the innovation density, a Q-Q plot and a correlogram."""
        return plots.diagnostics(self._fitted, variable, lags, fig, figsize)

    # Forecasts and simulation

    def get_prediction(
        self,
        start: Row | None = None,
        end: Row | None = None,
        dynamic: bool | Row = False,
        *,
        exog: Table | None = None,
    ) -> PredictionResults:
        """The law of each row from ``start`` to ``end`` inclusive, given the row before it.

        Both are positions or times, and may lie past the sample, where ``exog`` is needed. From
        ``dynamic`` on (True, an offset from ``start``, or a time) no further data are used.
        """
        plan = schedule.prediction(self._fitted.sample, start, end, dynamic, exog)
        return PredictionResults(self._fitted, plan)

    def predict(
        self,
        start: Row | None = None,
        end: Row | None = None,
        dynamic: bool | Row = False,
        *,
        exog: Table | None = None,
    ) -> Labelled:
        """The mean of `get_prediction`."""
        return self.get_prediction(start, end, dynamic, exog=exog).predicted_mean

    def get_forecast(
        self, steps: Row = 1, *, times: Times | None = None, exog: Table | None = None
    ) -> PredictionResults:
        """The law of the next ``steps`` rows, or those up to a date, or at any future ``times``."""
        plan = schedule.forecast(self._fitted.sample, steps, times, exog)
        return PredictionResults(self._fitted, plan)

    def forecast(
        self, steps: Row = 1, *, times: Times | None = None, exog: Table | None = None
    ) -> Labelled:
        """The mean of `get_forecast`."""
        return self.get_forecast(steps, times=times, exog=exog).predicted_mean

    def plot_forecast(
        self,
        steps: Row = 1,
        *,
        times: Times | None = None,
        exog: Table | None = None,
        variable: Variable = 0,
        levels: tuple[float, ...] = (0.5, 0.9, 0.99),
        history: int = 100,
        ax: plots.Axes = None,
    ) -> plots.Figure:
        """A fan chart of `get_forecast` after the last ``history`` rows. Returns the Figure."""
        plan = schedule.forecast(self._fitted.sample, steps, times, exog)
        return plots.fan(self._fitted, plan, variable, levels, history, ax)

    def simulate(
        self,
        nsimulations: int | None = None,
        *,
        times: Times | None = None,
        anchor: Row | None = None,
        repetitions: int | None = None,
        exog: Table | None = None,
        rng: Seed = None,
    ) -> Labelled:
        """Draw paths of ``nsimulations`` rows, by default on the sample's own times.

        ``anchor`` is the first row drawn: "start" (from the stationary law), "end" (just past the
        sample), a position or a time; the path goes on from the data before it. ``times`` gives
        the rows outright. With ``repetitions`` the columns are (series, repetition).
        """
        plan = schedule.simulation(self._fitted.sample, nsimulations, times, anchor, exog)
        return paths.simulate(self._fitted, plan, repetitions, rng)

    def bootstrap(
        self, nrep: int = 100, *, rng: Seed = None, n_jobs: int | None = 1, progress: bool = True
    ) -> BootstrapResults:
        """Refit ``nrep`` paths drawn from this fit on the sample's own times.

        It runs on joblib's current backend. A seed gives the same answer for any ``n_jobs``.
        """
        return bootstrap(self._fitted, nrep, rng, n_jobs, progress)

    # Other data

    def apply(
        self,
        endog: Table,
        exog: Table | None = None,
        refit: bool = False,
        fit_kwargs: Mapping[str, Any] | None = None,
        *,
        times: Times | None = None,
    ) -> "LDOUPResults":
        """These parameters and standard errors on other data; a formula fit takes a whole frame."""
        data = newdata.read(self._fitted.sample, endog, exog, times)
        return self._carried_to(data, refit, fit_kwargs)

    def append(
        self,
        endog: Table,
        exog: Table | None = None,
        refit: bool = False,
        fit_kwargs: Mapping[str, Any] | None = None,
        *,
        times: Times | None = None,
    ) -> "LDOUPResults":
        """`apply` to the sample followed by these later rows."""
        data = newdata.extend(self._fitted.sample, endog, exog, times)
        return self._carried_to(data, refit, fit_kwargs)

    def _carried_to(
        self, data: Dataset, refit: bool, fit_kwargs: Mapping[str, Any] | None
    ) -> "LDOUPResults":
        fitted, estimate = self._fitted, self._estimate
        sample = newdata.with_data(fitted.sample, data)
        model = self._model_of(replace(fitted.specification, sample=sample))
        if not refit:
            if fit_kwargs is not None:
                raise ValueError("fit_kwargs has no effect without refit=True.")
            return type(self)(model, replace(estimate, borrowed=True))
        check_size(data, fitted.likelihood.family.most_series)
        if estimate.estimator == "fixed":
            return model.fit(**(fit_kwargs or {}))
        fixed = {self.param_names[place]: estimate.params[place] for place in estimate.fixed}
        lags = None if estimate.maxlags is None else {"maxlags": estimate.maxlags}
        options = {"estimator": estimate.estimator, "cov_type": estimate.cov_type, "cov_kwds": lags}
        return model.fit_constrained(fixed, **{**options, **(fit_kwargs or {})})

    # Saving

    def remove_data(self) -> None:
        """Keep only what the summary and forecasts need. The model that was fitted is untouched."""
        if self._fitted.sample.removed:
            return
        self._findings = self._findings.completed(self._fitted)
        self._fitted = self._fitted.without_data()
        self.model = self._model_of(self._fitted.specification)
        self.endog = self.exog = None
        vars(self).pop("_cache", None)

    def __reduce__(self) -> Reduced:
        fields = model_fields(type(self.model), self._fitted.specification)
        fields["estimate"] = write_estimate(self._estimate)
        fields["findings"] = write_findings(self._findings)
        return reduced("results", fields)
