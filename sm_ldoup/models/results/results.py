"""The results class: its parts together, saving, and the fit on other rows."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeAlias, TypeVar

from ..._exceptions import warn
from ..._typing import Table, Times
from ...estimation.records import Fitted, Specification, most_series
from ...inputs import newdata
from ...inputs.blanks import warn_of_dropped_values
from ...inputs.sample import check_refit
from ...reports.checks.data import other_units
from ...storage import files
from ...storage.envelope import Reduced, reduced
from ...storage.records import ESTIMATE, FINDINGS, model_fields
from ...trading.backtest import traded
from ...trading.rules import Cost, GivenLevels, read_terms
from ..trading import TradingRule, trading_rule
from .diagnostics import Diagnostics
from .forecasts import Forecasts

Results = TypeVar("Results", bound="LDOUPResults")
#: Keywords of ``fit``.
FitKeywords: TypeAlias = Mapping[str, Any]


class LDOUPResults(Diagnostics, Forecasts):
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

    def trading_rule(
        self,
        cost: Cost,
        *,
        side: str = "both",
        delay: int = 1,
        stop: float | None = None,
        max_steps: int | None = None,
        levels: GivenLevels | None = None,
        parameter_uncertainty: bool = False,
        horizon: int | None = None,
    ) -> TradingRule:
        """The levels at which one unit of the series, or of the spread, earns most.

        It warns if no rule pays, or if the series may be a random walk.

        Parameters
        ----------
        cost : float or dict
            Of a round trip, in the units of the series; or by name, of one unit of each leg.
        side : {"both", "long", "short"}
        delay : int
            The rows from a signal to its trade. With 0, noise in the quotes looks like profit.
        stop : float, optional
            A distance beyond the entry level, at which a trade is given up.
        max_steps : int, optional
            The most rows for which a trade is held. After that or a stop, the side waits until
            the series has reached its exit level.
        levels : dict, optional
            Holds some or all of "long_entry", "long_exit", "short_entry" and "short_exit". They
            are values of the series less its regressors' part.
        parameter_uncertainty : bool
            Whether to allow for the error in the half-life and the mean. The rule is then judged
            over a horizon, by default a quarter of the sample.
        horizon : int, optional
            Judge the rule over this many rows from the last, starting and ending flat, in place
            of the long run.

        Returns
        -------
        TradingRule

        Examples
        --------
        >>> from sm_ldoup import OUWVAG, OUWVAGProcess
        >>> path = OUWVAGProcess(lam=0.2, alpha=0.1, mu=0, Sigma=1).simulate(range(900), rng=0)
        >>> rule = OUWVAG(path[:600]).fit().trading_rule(cost=0.1, side="long")
        >>> bool(rule.backtest(path[600:]).profit.sum() > 0)
        True
        """
        terms = read_terms(
            cost,
            self._fitted.sample.data.names,
            side=side,
            delay=delay,
            stop=stop,
            max_steps=max_steps,
            levels=levels,
            parameter_uncertainty=parameter_uncertainty,
            horizon=horizon,
        )
        traded(self._fitted)  # these two refuse what no rule can be made for
        self._uncertainty(parameter_uncertainty)
        self._check_long_run()
        persistence, earlier = self._region(0.05).persistence, self._findings.long_run or []
        return trading_rule(self._fitted, persistence, self._confidence, terms, earlier)

    def remove_data(self) -> None:
        """Keep only what the summary and forecasts need. The model that was fitted is untouched."""
        if self._fitted.sample.removed:
            return
        self._findings = self._findings.completed(self._fitted)
        self._fitted, self._filled_fit = self._fitted.without_data(), None
        self.model = self._model_of(self._fitted.specification)
        self.endog = self.exog = None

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
    def load(cls, fname: files.File) -> LDOUPResults:
        """Open what `save` wrote. A pickle can run any code, so load only files that you trust."""
        return super().load(fname)

    def __reduce__(self) -> Reduced:
        fields = model_fields(type(self.model), self._fitted.specification)
        fields["estimate"] = ESTIMATE.write(self._estimate)
        fields["findings"] = FINDINGS.write(self._findings)
        return reduced("results", fields)

    # The fit on other rows

    def apply(
        self: Results,
        endog: Table,
        exog: Table | None = None,
        refit: bool = False,
        fit_kwargs: FitKeywords | None = None,
        *,
        times: Times | None = None,
        exog_scale: Table | None = None,
        measurement_error: Table | None = None,
    ) -> Results:
        """These parameters and standard errors on other data; a formula fit takes a whole frame."""
        old = self._fitted.specification
        sample = newdata.applied(old.sample, endog, exog, times, exog_scale, measurement_error)
        new = replace(old, sample=sample, state=None, own_states=())
        warn_of_dropped_values(sample.data)
        if not refit:  # a fit of other rows alone may have any units
            self._warn_of_other_units(new, 0)
        return self._carried_to(new, refit, fit_kwargs)

    def append(
        self: Results,
        endog: Table,
        exog: Table | None = None,
        refit: bool = False,
        fit_kwargs: FitKeywords | None = None,
        *,
        times: Times | None = None,
        exog_scale: Table | None = None,
        measurement_error: Table | None = None,
    ) -> Results:
        """`apply` to the sample followed by these later rows."""
        old = self._fitted.specification
        if old.sample.removed:
            raise ValueError("append needs the data, which remove_data() dropped. Use extend().")
        new = replace(
            old,
            sample=newdata.appended(old.sample, endog, exog, times, exog_scale, measurement_error),
        )
        warn_of_dropped_values(new.sample.data)
        self._warn_of_other_units(new, len(old.sample.kept))
        return self._carried_to(new, refit, fit_kwargs)

    def extend(
        self: Results,
        endog: Table,
        exog: Table | None = None,
        fit_kwargs: FitKeywords | None = None,
        *,
        times: Times | None = None,
        exog_scale: Table | None = None,
        measurement_error: Table | None = None,
    ) -> Results:
        """As `append`, but the results cover only these later rows, given those before.

        It works after `remove_data` too. Positions count from the first new row. The ``model`` of
        the results is conditional on the sample's last row, and holds that row as its first.
        """
        if fit_kwargs:
            raise ValueError("extend() never refits. For fit_kwargs, use append(refit=True).")
        self._findings = self._findings.with_long_run(self._fitted)  # once, for every extension
        last = self._fitted.without_data().specification
        sample = newdata.extended(last.sample, endog, exog, times, exog_scale, measurement_error)
        new = replace(last, sample=sample)
        warn_of_dropped_values(sample.data)
        self._warn_of_other_units(new, len(last.sample.kept))
        return self._carried_to(new)

    def _warn_of_other_units(self, specification: Specification, old_rows: int) -> None:
        new = Fitted(specification, self._estimate).reverting
        for text in other_units(self._fitted, new.likelihood.deviations(new.params)[old_rows:]):
            warn(text)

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
            self._findings = self._findings.with_confidence(self._fitted)  # once for all borrowers
            findings = self._findings.lent_to(self._fitted, borrower)
            return type(self)(model, borrower.estimate, findings)
        check_refit(
            specification.sample, most_series(specification.driver, specification.coint_rank)
        )
        if estimate.estimator == "fixed":
            return model.fit(**(fit_kwargs or {}))
        fixed = {self.param_names[index]: estimate.params[index] for index in estimate.fixed}
        options: dict[str, object] = {"estimator": estimate.estimator, **(fit_kwargs or {})}
        if "cov_type" not in options:  # the lags belong to the covariance that had them
            options = {"cov_type": estimate.cov_type, "cov_kwds": self.cov_kwds, **options}
        return model.fit_constrained(fixed, **options)
