"""Walking forward: a fit on each window, and what those fits said of the rows that followed."""

from __future__ import annotations

import contextlib
import itertools
import warnings
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np
import pandas as pd
from statsmodels.base.model import GenericLikelihoodModel

from .._arguments import flag
from .._exceptions import FitWarning, InversionError
from .._parallel import Progress, Workers, checked_n_jobs
from .._typing import Array, Variable
from ..estimation.estimate import Estimate, Options
from ..estimation.records import Fitted, Specification
from ..estimation.windows import Window, later_rows, on_window, read_windows
from ..forecasting import schedule
from ..forecasting.blanks import filled
from ..forecasting.law import ForecastLaw, StitchedLaw, one_step_pit
from ..forecasting.prediction import PredictionResults
from ..inference.forecast_scores import forecast_errors, quantile_levels, read_horizons, score_table
from ..inference.var_backtests import coverage
from ..inputs.outcomes import position_of
from ..inputs.time import Frequency, show
from ..pricing.quantity import Quantity, Weights
from ..reports.findings import Findings
from ..reports.plots import Figure
from ..reports.trading import plot_rolling
from ..storage.envelope import READERS, Reduced, reduced
from ..storage.migrations import Fields
from ..trading.backtest import traded, traded_values
from ..trading.rules import Cost, GivenLevels, read_terms
from .results.results import LDOUPResults
from .trading import Backtest
from .walk_forward import InForce, Walk, check_walk, window_rule

# Each fit starts from the one before, in chains of this many. The chains are the workers' jobs, so
# no number depends on how many there are, and a fresh start can escape from a lower peak.
_CHAIN = 12
#: A window's fit, or why there is none.
Outcome: TypeAlias = Fitted | str
Found = TypeVar("Found")


def fit_rolling(
    model: GenericLikelihoodModel,
    window: int,
    every: int | Frequency,
    expanding: bool,
    n_jobs: int | None,
    progress: bool,
) -> RollingResults:
    """It warns on behalf of the public method that calls it."""
    windows = read_windows(_specification(model).sample.all_rows, window, every, expanding)
    n_jobs, outcomes = checked_n_jobs(n_jobs), []
    chains = [(model, windows[first : first + _CHAIN]) for first in range(0, len(windows), _CHAIN)]
    bar = Progress("Rolling fit", "window", len(windows), wanted=progress)
    with Workers(n_jobs) as workers, bar:
        job = _fit_chain if workers.count == 1 else _fit_whole_chain
        for outcome in itertools.chain.from_iterable(workers.map(job, chains)):
            outcomes.append(outcome)
            bar.step()

    if reasons := [outcome for outcome in outcomes if isinstance(outcome, str)]:
        reason = Counter(reasons).most_common(1)[0][0]
        message = f"{len(reasons)} of {len(windows)} windows failed, most often because: {reason}"
        if len(reasons) == len(windows):
            raise ValueError(message)
        message += " The last good fit carries on; see .failures."
        warnings.warn(message, FitWarning, stacklevel=3)
    return RollingResults(model, windows, outcomes, n_jobs, progress)


def _specification(model: GenericLikelihoodModel) -> Specification:
    return model._specification


def _fit_chain(model: GenericLikelihoodModel, windows: list[Window]) -> Iterator[Outcome]:
    previous = None
    for window in windows:
        try:
            specification = on_window(_specification(model), window)
            estimate = _estimate(specification, previous)
        except (ValueError, InversionError) as error:
            yield str(error)
            continue
        if estimate.converged:
            previous = Fitted(specification, estimate)
            yield _uncached(previous)
        else:
            yield "The optimiser did not converge."


def _fit_whole_chain(model: GenericLikelihoodModel, windows: list[Window]) -> list[Outcome]:
    """For a worker, which cannot hand back one window at a time."""
    return list(_fit_chain(model, windows))


def _uncached(fitted: Fitted) -> Fitted:
    """Without the arrays that it has worked out, which thousands of windows could not all keep."""
    return Fitted(replace(fitted.specification, sample=replace(fitted.sample)), fitted.estimate)


def _estimate(specification: Specification, previous: Fitted | None) -> Estimate:
    """From the previous estimates if they serve, and otherwise from the usual start."""
    estimator, warm = specification.estimator, specification.estimator.prefers_warm_start
    if warm and previous is not None and previous.param_names == specification.param_names:
        with contextlib.suppress(ValueError, InversionError):
            estimate = estimator.estimate(previous.params, {}, Options(rolling=True))
            if estimate.converged:
                return estimate
    return estimator.estimate(None, {}, Options())


class _Fit(NamedTuple):
    """A fit, and the rows after its window up to ``end``, for which it is the latest."""

    window: Window
    kept: Fitted
    end: int

    @property
    def fitted(self) -> Fitted:
        return _uncached(self.kept)


class RollingResults:
    """A fit on each window. No number depends on a row that came after it.

    Attributes
    ----------
    params : DataFrame
        A row for each window, labelled by its last row. One that failed repeats the last good fit,
        or is NaN if none came before. A parameter that a window's model lacks is NaN too.
    failures : dict
        Why each window that failed did so, by its label.
    """

    def __init__(
        self,
        model: GenericLikelihoodModel,
        windows: list[Window],
        outcomes: list[Outcome],
        n_jobs: int,
        progress: bool,
    ) -> None:
        self._model, self._windows, self._outcomes = model, windows, outcomes
        self._n_jobs, self._progress = n_jobs, progress
        self._sample = _specification(model).sample.all_rows
        self._labels = self._sample.labels[[window.end - 1 for window in windows]]
        self.failures: dict[Hashable, str] = {
            label: why for label, why in zip(self._labels, outcomes) if isinstance(why, str)
        }
        good = [(w, found) for w, found in zip(windows, outcomes) if not isinstance(found, str)]
        ends = [window.end for window, _ in good[1:]] + [len(self._sample.kept)]
        self._fits = [_Fit(w, found, end) for (w, found), end in zip(good, ends)]
        rows = [
            {} if fit is None else dict(zip(fit.fitted.param_names, fit.fitted.params))
            for fit in self._latest()
        ]
        self.params = pd.DataFrame(rows, self._labels)

    def _latest(self) -> Iterator[_Fit | None]:
        """For each window, the last good fit so far."""
        by_window, latest = {fit.window: fit for fit in self._fits}, None
        for window in self._windows:
            latest = by_window.get(window, latest)
            yield latest

    def _carried(self, fit: _Fit, end: int) -> Fitted:
        """A fit on the rows after its window, up to ``end``."""
        fitted = fit.fitted
        sample = later_rows(self._sample, fit.window, fitted, end)
        return Fitted(fitted.followed_by(sample), replace(fitted.estimate, borrowed=True))

    @property
    def _predicting(self) -> list[_Fit]:
        if fits := [fit for fit in self._fits if fit.end > fit.window.end]:
            return fits
        raise ValueError(
            "No row comes after the first window that was fitted, so there is nothing to predict "
            "or trade. Shorten the window."
        )

    @cached_property
    def _out_of_sample(self) -> list[Fitted]:
        return [filled(self._carried(fit, fit.end)) for fit in self._predicting]

    def describe(self, alpha: float = 0.05) -> pd.DataFrame:
        """The results' ``describe`` for each window, labelled by its last row.

        Several series add a second level of labels. A window that failed has ``converged`` False,
        and the last good fit's answers at its own last row.
        """
        tables = [self._described(*each, alpha) for each in zip(self._windows, self._latest())]
        columns, series = tables[-1].columns, tables[-1].index
        labels = self._labels
        if len(series) > 1:
            labels = pd.MultiIndex.from_product([labels, series.to_flat_index()])
        table = pd.concat(tables)[columns].set_axis(labels)
        return table.rename_axis(columns=str(series[0])) if len(series) == 1 else table

    def _described(self, window: Window, fit: _Fit | None, alpha: float) -> pd.DataFrame:
        fitted = (fit or self._fits[0]).fitted
        # Checking the long run of every window would cost as much as all the fits.
        findings = replace(Findings.of(fitted), long_run=[])
        results = LDOUPResults(self._model._of(fitted.specification), fitted.estimate, findings)
        if fit is None:
            return pd.DataFrame({"converged": False}, results.describe(alpha).index)
        if fit.window == window:
            return results.describe(alpha)
        later = results._carried_to(self._carried(fit, window.end).specification)
        return later.describe(alpha).assign(nobs=results.nobs, converged=False)

    def get_prediction(self) -> PredictionResults:
        """The law of each row after the first window, one step ahead, under the latest fit."""
        law = StitchedLaw(
            [
                ForecastLaw(fitted, schedule.prediction(fitted.sample, 0, None, False, None, None))
                for fitted in self._out_of_sample
            ]
        )
        return PredictionResults(law, self._sample.data, self._sample.labels[-len(law.mean) :])

    def test_coverage(self, alpha: float = 0.01) -> pd.DataFrame:
        """The results' ``test_coverage`` on the rows of `get_prediction`."""
        pit = np.vstack([one_step_pit(fitted)[fitted.sample.own] for fitted in self._out_of_sample])
        return coverage(pit, self._sample.data.names, alpha)

    def test_forecasts(
        self,
        steps: int | Sequence[int],
        alpha: float = 0.1,
        *,
        parameter_uncertainty: bool = False,
        weights: Weights | None = None,
    ) -> pd.DataFrame:
        """Judge the forecasts from each window's last row, beside those of two plain rivals.

        The rivals see the same window. One is a random walk with the window's own changes over so
        many rows, and the other is a Gaussian Ornstein-Uhlenbeck fit.

        Parameters
        ----------
        steps : int or list of int
            How many rows ahead. Their times and regressors are taken as known.
        alpha : float
            0.1 judges the 90% band.
        parameter_uncertainty, weights
            As in the results' ``get_forecast``.

        Returns
        -------
        DataFrame
            A row for each of ``steps``, and with several series for each of those. It has the
            number of forecasts, ``nobs``; the band's ``coverage``; the mean continuous ranked
            probability scores ``crps``, ``crps_walk`` and ``crps_gaussian``, of which lower is
            better; and Diebold and Mariano's two-sided ``pvalue`` against the better rival.

        Examples
        --------
        >>> from sm_ldoup import OUWVAG, OUWVAGProcess
        >>> path = OUWVAGProcess(lam=0.2, alpha=0.1, mu=0, Sigma=1).simulate(range(700), rng=0)
        >>> OUWVAG(path).fit_rolling(300, 50).test_forecasts([1, 50])["nobs"].tolist()
        [8, 8]
        """
        fits, rows = self._predicting, len(self._sample.kept)
        quantity, levels = Quantity.read(self._sample, weights), quantile_levels(alpha)
        uncertain = flag(parameter_uncertainty, "parameter_uncertainty")
        horizons = read_horizons(steps, fits[0].window, rows)
        fits = [fit for fit in fits if fit.window.end + min(horizons) <= rows]
        jobs = (
            (fit.fitted, self._carried(fit, min(fit.window.end + max(horizons), rows)), horizons)
            for fit in fits
        )
        work = partial(
            forecast_errors, levels=levels, weights=quantity.weights, uncertain=uncertain
        )
        errors = list(self._shared_out("Forecasts", work, jobs, len(fits)))
        origins = np.array([fit.window.end for fit in fits])
        return score_table(errors, origins, horizons, quantity.columns(self._sample.data).names)

    def backtest(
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
        significance: float | None = None,
        close: str = "exit",
    ) -> Backtest:
        """Trade the rows of `get_prediction`, each by the ``trading_rule`` of the latest fit.

        The rules are found with the ``n_jobs`` and ``progress`` of the fits.

        Parameters
        ----------
        cost, side, delay, stop, max_steps, levels, parameter_uncertainty, horizon
            As in ``trading_rule``.
        significance : float, optional
            Open trades only after windows whose ``test_reversion`` rejects at this level.
        close : {"exit", "refit"}
            With "exit", an open trade keeps its weights and levels until it ends, and no other
            opens meanwhile. "refit" closes it on the last row of the next window.

        Returns
        -------
        Backtest
            Its ``windows`` has each window's promise beside its outcome.
        """
        terms = read_terms(
            cost,
            self._sample.data.names,
            side=side,
            delay=delay,
            stop=stop,
            max_steps=max_steps,
            levels=levels,
            parameter_uncertainty=parameter_uncertainty,
            horizon=horizon,
        )
        sample = _specification(self._model).sample
        first, refits = self._predicting[0], [self._complete(each.end) for each in self._windows]
        name = traded(first.fitted)[0].sample.data.series[0]
        check_walk(significance, close, refits, terms)
        if self._complete(first.window.end) == len(sample.kept):
            raise ValueError("No complete row follows the first window. Shorten the window.")
        jobs = (
            (fit.fitted, terms, significance, self._complete(fit.window.end) < len(sample.kept))
            for fit in self._fits
        )
        found = self._shared_out("Rules", window_rule, jobs, len(self._fits))
        rules = {fit.window: rule for fit, rule in zip(self._fits, list(found))}
        in_force = [
            fit and InForce(rules[fit.window], traded(fit.fitted)[1], partial(self._traded, fit))
            for fit in self._latest()
        ]
        windows = [Window(*map(self._complete, window)) for window in self._windows]
        walk = Walk(sample, windows, self._labels, in_force, terms, close == "refit")
        return walk.backtest(name, significance)

    def _complete(self, rows: int) -> int:
        """How many of the first so many rows are complete. Only those are traded."""
        complete = _specification(self._model).sample.kept
        return int(complete.searchsorted(self._sample.kept[rows - 1], "right")) if rows else 0

    def _shared_out(
        self, title: str, work: Callable[..., Found], jobs: Iterable[tuple], count: int
    ) -> Iterator[Found]:
        bar = Progress(title, "window", count, wanted=self._progress)
        with Workers(self._n_jobs) as workers, bar:
            for found in workers.map(work, jobs):
                bar.step()
                yield found

    def _traded(self, fit: _Fit, first: int, end: int) -> Array:
        """A fit's series on these complete rows, which come after its window."""
        last = _specification(self._model).sample.kept[end - 1]
        stop = int(self._sample.kept.searchsorted(last, "right"))
        sample = later_rows(self._sample, fit.window, fit.fitted, stop)
        return traded_values(fit.fitted, sample)[sample.own][
            first - self._complete(fit.window.end) :
        ]

    def plot(
        self, variable: Variable = 0, fig: Figure = None, figsize: tuple[float, float] | None = None
    ) -> Figure:
        """One series' mean, half-life and test of reversion, by window. Returns the Figure."""
        table, data = self.describe(), self._sample.data
        is_spread = self._model.coint_rank and variable == "spread"
        k = 0 if is_spread else position_of(variable, data.names)
        if table.index.nlevels > 1:
            table = (
                table.iloc[k :: len(data.names)].droplevel(1).rename_axis(columns=data.series[k])
            )
        return plot_rolling(table, fig, figsize)

    def __repr__(self) -> str:
        span = f"from {show(self._labels[0])} to {show(self._labels[-1])}"
        return f"<RollingResults: {len(self._windows)} windows {span}, {len(self.failures)} failed>"

    def __reduce__(self) -> Reduced:
        fields = {
            "model": self._model,
            "windows": [[window.first, window.end] for window in self._windows],
            "outcomes": self._outcomes,
            "n_jobs": self._n_jobs,
            "progress": self._progress,
        }
        return reduced("rolling results", fields)


def _read_rolling(fields: Fields) -> RollingResults:
    windows = [Window(first, end) for first, end in fields["windows"]]
    return RollingResults(
        fields["model"], windows, fields["outcomes"], fields["n_jobs"], fields["progress"]
    )


READERS["rolling results"] = _read_rolling
