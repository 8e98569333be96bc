"""What every part of the results class holds."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd
from statsmodels.base.model import (
    GenericLikelihoodModel,
    GenericLikelihoodModelResults,
    LikelihoodModelResults,
)

from ..._arguments import flag
from ..._exceptions import FitWarning, warn
from ..._typing import Array, Labelled
from ...estimation.estimate import Estimate
from ...estimation.records import Fitted, Specification
from ...forecasting.blanks import filled
from ...forecasting.uncertainty import Confidence
from ...processes.process import LDOUPProcess
from ...reports.findings import Findings
from ..familiar_names import OF_RESULTS, FamiliarNames


class ResultsBase(FamiliarNames, GenericLikelihoodModelResults):
    _instead = OF_RESULTS

    def __init__(
        self, model: GenericLikelihoodModel, estimate: Estimate, facts: Findings | None = None
    ) -> None:
        self.model, self._fitted = model, Fitted(model._specification, estimate)
        self._findings = Findings.of(self._fitted) if facts is None else facts
        names = model.param_names
        self.params = self._by_parameter(estimate.params.copy())
        self.normalized_cov_params = estimate.covariance.copy()
        self.process: LDOUPProcess = model._process(estimate.params)
        self.cov_type, self.estimator = estimate.cov_type, estimate.estimator
        self.cov_kwds = {} if estimate.maxlags is None else {"maxlags": estimate.maxlags}
        self.mle_settings = {
            "estimator": self.estimator,
            "cov_type": self.cov_type,
            "cov_kwds": dict(self.cov_kwds),
        }
        self.mle_retvals = {"converged": estimate.converged, "iterations": estimate.iterations}
        self.smoothing, self.resolution = estimate.smoothing.copy(), model.resolution.copy()
        self.fixed_params = [names[index] for index in estimate.fixed]
        self.recovered_params = [names[index] for index in estimate.recovered]
        own = self._fitted.sample.all_rows.own
        self.endog = None if model.endog is None else model.endog[own]
        self.exog = None if model.exog is None else model.exog[own]
        self._filled_fit: Fitted | None = None
        self.nobs = self._findings.nobs
        self.df_model, self.k_constant = len(names) - len(estimate.fixed), 0
        self.df_resid = self.nobs - self.df_model

    @property
    def _estimate(self) -> Estimate:
        return self._fitted.estimate

    @property
    def _filled(self) -> Fitted:
        """The fit on every row in use, from which predictions are made."""
        if not self._fitted.specification.has_blanks:
            return self._fitted
        if self._filled_fit is None:
            self._filled_fit = filled(self._fitted)
        return self._filled_fit

    @property
    def _plain(self) -> LikelihoodModelResults:
        """For statsmodels' own algebra, which takes arrays, and a ``scale`` of 1."""
        plain = LikelihoodModelResults(self.model, self._estimate.params, self._estimate.covariance)
        plain.df_resid = self.df_resid
        return plain

    def _by_parameter(self, values: Array, columns: Sequence[str] | None = None) -> Labelled:
        if not self._fitted.sample.data.labelled:
            return values
        if values.ndim == 1:
            return pd.Series(values, self.param_names)
        return pd.DataFrame(values, self.param_names, columns)

    def _by_row(self, values: Array) -> Labelled:
        """From values (rows, k) for every row in use."""
        sample = self._fitted.sample.all_rows
        return sample.data.label(values[sample.own], sample.labels[sample.own])

    def _check_long_run(self) -> None:
        """For an answer that rests on it. The paths are drawn once."""
        self._findings = self._findings.with_long_run(self._fitted)
        for text in self._findings.long_run or []:
            warn(text, FitWarning)

    @property
    def _confidence(self) -> Confidence | None:
        """None for a file of an earlier release that lacks the rows that were fitted."""
        self._findings = self._findings.with_confidence(self._fitted)
        return self._findings.confidence

    def _uncertainty(self, parameter_uncertainty: bool) -> Confidence | None:
        """What that keyword asks for; None if the parameters are, or are taken as, known."""
        if not flag(parameter_uncertainty, "parameter_uncertainty"):
            return None
        if (confidence := self._confidence) is None:
            raise ValueError(
                "parameter_uncertainty=True needs the rows that were fitted, and an earlier "
                "release saved these results without them. Fit the model again."
            )
        return None if confidence.is_certain else confidence

    def _model_of(self, specification: Specification) -> GenericLikelihoodModel:
        return self.model._of(specification)

    @property
    def param_names(self) -> list[str]:
        """The labels of the parameters, in order."""
        return self.model.param_names
