"""The results class: its parts together, the summary, other data, and saving."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from statsmodels.base.model import (
    GenericLikelihoodModel,
)

from ..._typing import Table, Times
from ...estimation.record import Fitted, Specification
from ...inputs import newdata
from ...inputs.dataset import Dataset
from ...inputs.reading import check_size
from ...reports.summary import summarise
from ...reports.tables import Summary
from ...storage import files
from ...storage.envelope import Reduced, reduced
from ...storage.findings import write_findings
from ...storage.records import write_estimate
from ..saving import model_fields
from .diagnostics import Diagnostics
from .estimates import Estimates
from .forecasts import Forecasts
from .intervals import Intervals


class LDOUPResults(Estimates, Intervals, Diagnostics, Forecasts):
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
        self._findings = self._findings.completed(self._fitted)
        if title is None:
            title = f"{self._fitted.likelihood.family.title(type(self.model).__name__)} Results"
        series = self.model.endog_names if yname is None else yname
        names = self.param_names if xname is None else list(xname)
        region = self._region(alpha)
        return summarise(region, self._findings, str(title), str(series), names, method)

    # Other data

    def apply(
        self,
        endog: Table,
        exog: Table | None = None,
        refit: bool = False,
        fit_kwargs: Mapping[str, Any] | None = None,
        *,
        times: Times | None = None,
        exog_scale: Table | None = None,
    ) -> "LDOUPResults":
        """These parameters and standard errors on other data; a formula fit takes a whole frame."""
        data = newdata.read(self._fitted.sample, endog, exog, times, exog_scale)
        return self._carried_to(data, refit, fit_kwargs)

    def append(
        self,
        endog: Table,
        exog: Table | None = None,
        refit: bool = False,
        fit_kwargs: Mapping[str, Any] | None = None,
        *,
        times: Times | None = None,
        exog_scale: Table | None = None,
    ) -> "LDOUPResults":
        """`apply` to the sample followed by these later rows."""
        data = newdata.extend(self._fitted.sample, endog, exog, times, exog_scale)
        return self._carried_to(data, refit, fit_kwargs)

    def _carried_to(
        self, data: Dataset, refit: bool, fit_kwargs: Mapping[str, Any] | None
    ) -> "LDOUPResults":
        fitted, estimate = self._fitted, self._estimate
        sample = newdata.with_data(fitted.sample, data)
        specification = replace(fitted.specification, sample=sample)
        model = self._model_of(specification)
        if not refit:
            if fit_kwargs is not None:
                raise ValueError("fit_kwargs has no effect without refit=True.")
            borrower = Fitted(specification, replace(estimate, borrowed=True))
            return type(self)(model, borrower.estimate, self._findings.lent_to(fitted, borrower))
        check_size(data, fitted.likelihood.family.most_series)
        if estimate.estimator == "fixed":
            return model.fit(**(fit_kwargs or {}))
        fixed = {self.param_names[place]: estimate.params[place] for place in estimate.fixed}
        lags = None if estimate.maxlags is None else {"maxlags": estimate.maxlags}
        options = {"estimator": estimate.estimator, "cov_type": estimate.cov_type, "cov_kwds": lags}
        return model.fit_constrained(fixed, **{**options, **(fit_kwargs or {})})

    def _model_of(self, specification: Specification) -> GenericLikelihoodModel:
        return self.model._of(specification)

    # Saving

    def remove_data(self) -> None:
        """Keep only what the summary and forecasts need. The model that was fitted is untouched."""
        if self._fitted.sample.removed:
            return
        self._findings = self._findings.completed(self._fitted)
        self._fitted = self._fitted.without_data()
        self.model = self._model_of(self._fitted.specification)
        self.endog = self.exog = None
        self._cache: dict[str, Any] = {}

    def save(self, fname: files.File, remove_data: bool = False) -> None:
        """Pickle to a path or an open file; ``remove_data`` also drops the data from these results.

        If it fails or is interrupted, the earlier file and these results stay as they were.
        """
        saved = self
        if remove_data:
            self._findings = self._findings.completed(self._fitted)
            saved = copy.copy(self)
            saved.remove_data()
        files.write(files.pickled(saved), fname)
        if remove_data:
            self.remove_data()

    @classmethod
    def load(cls, fname: files.File) -> "LDOUPResults":
        """Open what `save` wrote. A pickle can run any code, so load only files that you trust."""
        return super().load(fname)

    def __reduce__(self) -> Reduced:
        fields = model_fields(type(self.model), self._fitted.specification)
        fields["estimate"] = write_estimate(self._estimate)
        fields["findings"] = write_findings(self._findings)
        return reduced("results", fields)
