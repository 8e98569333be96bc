"""A fit carried over to other rows."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeAlias, TypeVar

from ..._typing import Table, Times
from ...estimation.record import Fitted, Specification
from ...inputs import newdata
from ...inputs.reading import check_refit
from .base import ResultsBase

Results = TypeVar("Results", bound="OtherData")
#: Keywords of ``fit``.
FitKeywords: TypeAlias = Mapping[str, Any]


class OtherData(ResultsBase):
    def apply(
        self: Results,
        endog: Table,
        exog: Table | None = None,
        refit: bool = False,
        fit_kwargs: FitKeywords | None = None,
        *,
        times: Times | None = None,
        exog_scale: Table | None = None,
    ) -> Results:
        """These parameters and standard errors on other data; a formula fit takes a whole frame."""
        old = self._fitted.specification
        sample = newdata.applied(old.sample, endog, exog, times, exog_scale)
        return self._carried_to(replace(old, sample=sample, history=None), refit, fit_kwargs)

    def append(
        self: Results,
        endog: Table,
        exog: Table | None = None,
        refit: bool = False,
        fit_kwargs: FitKeywords | None = None,
        *,
        times: Times | None = None,
        exog_scale: Table | None = None,
    ) -> Results:
        """`apply` to the sample followed by these later rows."""
        old = self._fitted.specification
        if old.sample.removed:
            raise ValueError("append needs the data, which remove_data() dropped. Use extend().")
        new = replace(old, sample=newdata.appended(old.sample, endog, exog, times, exog_scale))
        return self._carried_to(new, refit, fit_kwargs)

    def extend(
        self: Results,
        endog: Table,
        exog: Table | None = None,
        fit_kwargs: FitKeywords | None = None,
        *,
        times: Times | None = None,
        exog_scale: Table | None = None,
    ) -> Results:
        """As `append`, but the results cover only these later rows, given those before.

        It works after `remove_data` too. Positions count from the first new row. The ``model`` of
        the results is conditional on the sample's last row, and holds that row as its first.
        """
        if fit_kwargs:
            raise ValueError("extend() never refits. For fit_kwargs, use append(refit=True).")
        last = self._fitted.without_data().specification
        before = replace(last.sample, removed=False)
        sample = newdata.appended(before, endog, exog, times, exog_scale)
        clock = before.data.clock.leading_into(sample.data.clock.index)
        sample = replace(sample, data=replace(sample.data, clock=clock))
        return self._carried_to(replace(last, sample=sample))

    def _carried_to(
        self: Results,
        specification: Specification,
        refit: bool = False,
        fit_kwargs: FitKeywords | None = None,
    ) -> Results:
        model, estimate = self._model_of(specification), self._estimate
        if not refit:
            if fit_kwargs is not None:
                raise ValueError("fit_kwargs has no effect without refit=True.")
            borrower = Fitted(specification, replace(estimate, borrowed=True))
            findings = self._findings.lent_to(self._fitted, borrower)
            return type(self)(model, borrower.estimate, findings)
        check_refit(specification.sample, specification.likelihood.family.most_series)
        if estimate.estimator == "fixed":
            return model.fit(**(fit_kwargs or {}))
        fixed = {self.param_names[place]: estimate.params[place] for place in estimate.fixed}
        options: dict[str, object] = {"estimator": estimate.estimator, **(fit_kwargs or {})}
        if "cov_type" not in options:  # the lags belong to the covariance that had them
            options = {"cov_type": estimate.cov_type, "cov_kwds": self.cov_kwds, **options}
        return model.fit_constrained(fixed, **options)
