"""Predictions at the sample's rows and between them, given earlier rows or all of them.

The filter's and the smoother's estimates are the best linear ones for each series alone, where a
moving scale is 1, and their bands are Gaussian. The smoother is de Jong's backward recursion on
the filter's errors, which inverts no covariance, and so holds for exact rows and a negative share.
"""

from functools import cached_property

import numpy as np
import pandas as pd
from scipy import stats

from .._typing import Array, Table, Times
from ..estimation.records import Fitted
from ..inputs.sample import Sample
from ..inputs.time import kind, show
from ..processes.mean import Propagation, linear_recursion
from ..processes.timeline import steps
from ..processes.transition import check_probabilities
from . import means, schedule
from .blanks import Filled, Timeline, estimates
from .law import ForecastLaw, Law, StitchedLaw, View, check_tails, normal_logpdf
from .schedule import Plan


def prediction_law(
    fitted: Fitted,
    plan: Plan,
    route: Plan | None = None,
    view: View | None = None,
    information_set: str = "predicted",
) -> Law:
    """Of a plan that may start within the sample. Rows past its end are forecasts."""
    view, first = view or View(), None
    inside = int(np.searchsorted(plan.origins, len(fitted.sample.kept) - 1))
    if inside and information_set != "predicted":
        rows = means.rows_of(plan, slice(inside))
        estimated = BlanksLaw if isinstance(fitted, Filled) else NormalLaw
        first, split = estimated(fitted, rows, information_set == "smoothed", view), inside
    elif means.starts_with_a_given_row(fitted, plan):
        first, split = GivenRow(fitted, means.rows_of(plan, slice(1)), view), 1
    if first is None:
        return ForecastLaw(fitted, plan, route, view=view)
    later = ForecastLaw(fitted, means.rows_of(plan, slice(split, None)), view=view)
    return StitchedLaw([first, later])


def plan_at(
    sample: Sample,
    times: Times,
    exog: Table | None,
    exog_scale: Table | None,
    measurement_error: Table | None,
) -> Plan:
    """Each time within the sample follows from the row before it, and later ones from the last."""
    clock, tables = sample.data.clock, (exog, exog_scale, measurement_error)
    labels = clock.read(times)
    if kind(labels) != kind(clock.index) or labels[0] > sample.labels[-1]:
        return schedule.forecast(sample, schedule.DEFAULT_STEPS, times, *tables)
    sample.require_data()
    if labels[0] < clock.index[clock.lead_in] and labels[0] <= sample.labels[0]:
        raise ValueError(
            f"times must not precede the sample, which starts at "
            f"{show(sample.labels[sample.own][0])}, but the first is {show(labels[0])}."
        )
    inside, later = labels[labels <= sample.labels[-1]], labels[labels > sample.labels[-1]]
    origins, rows = sample.labels.searchsorted(inside) - 1, sample.labels.get_indexer(inside)
    if origins[0] < 0 and rows[0] < 0:
        raise ValueError(f"times must start at {show(sample.labels[0])}, the first complete row.")
    gaps = np.where(origins < 0, np.inf, _since(sample, np.maximum(origins, 0), inside))
    ahead = clock.elapsed(np.r_[sample.kept[-1], clock.positions_of(later)], later)

    own = [sample.exog, sample.exog_scale, sample.measurement_sd]
    if len(later) or (rows < 0).any() or any(table is not None for table in tables):
        given = schedule.simulation(sample, None, labels, None, *tables)
        columns = [given.exog.copy(), given.exog_scale.copy(), given.measurement_sd.copy()]
        for column, known in zip(columns, own):
            column[np.flatnonzero(rows >= 0)] = known[rows[rows >= 0]]
    else:
        columns = [known[rows] for known in own]
    origins = np.r_[origins, np.full(len(later), len(sample.kept) - 1)]
    return Plan(labels, origins, np.r_[gaps, ahead], np.r_[gaps, np.cumsum(ahead)], *columns)


def _since(sample: Sample, origins: Array, times: pd.Index) -> Array:
    """From each of these complete rows to its time."""
    clock, count = sample.data.clock, len(times)
    if clock.dt is None:
        pairs = sample.labels[origins].append(times)[np.arange(2 * count).reshape(2, -1).T.ravel()]
        return steps(pairs, clock.time_unit)[::2]
    positions = clock.index.get_indexer(times)
    if (positions < 0).any():
        raise ValueError(
            f"With dt= the rows are equal steps with no times between them, and "
            f"{show(times[int(positions.argmin())])} is not a row. Fit on the times themselves."
        )
    return clock.dt * (positions - sample.kept[origins])


def _on_row(fitted: Fitted, plan: Plan) -> Array:
    """Whether each of a plan's times within the sample is one of its rows."""
    return plan.horizons >= np.r_[fitted.likelihood.gaps, np.inf][plan.origins + 1]


def _estimates(fitted: Fitted, plan: Plan, smoothed: bool) -> tuple[Array, Array]:
    """The signals' means and variances, each (rows, k), for a plan within the sample."""
    mean, gaps, on_row = fitted.mean, np.r_[fitted.likelihood.gaps, np.inf], _on_row(fitted, plan)
    seen, since = plan.origins + on_row, np.where(on_row, 0, plan.horizons)
    state = fitted.mean_state(seen)
    level, _ = mean.expected(state.level, state.fast, since)
    level = level + fitted.components.growth(since)
    variance, between, _ = mean.propagation(since).predicted(state.covariance.swapaxes(0, 1))
    if smoothed:
        # The covariance of the level with the state at the next row, shape (2, rows, k).
        onward = _transition(mean.propagation(gaps[seen + 1] - since))
        link = np.einsum("abrk,brk->ark", onward, np.array([variance, between]))
        score, information = (a[..., seen + 1, :] for a in _later_rows(fitted))
        level = level + np.einsum("ark,ark->rk", link, score)
        variance = variance - np.einsum("ark,abrk,brk->rk", link, information, link)
    centre, unit = means.long_run_means(fitted, plan), means.filter_unit(fitted, plan.exog_scale)
    return centre + level, unit * np.maximum(variance, 0)  # below 0 only by rounding


def _transition(propagation: Propagation) -> Array:
    """Of the level and its fast part, shape (2, 2, rows, k)."""
    slow, fast = propagation.slow_decay, propagation.fast_decay
    return np.array([[slow, fast - slow], [0 * fast, fast]])


def _later_rows(fitted: Fitted) -> tuple[Array, Array]:
    """What each row and those after it say of the state there: their score and information.

    The shapes are (2, rows + 1, k) and (2, 2, rows + 1, k). The last entries, for no rows, are 0.
    """
    likelihood = fitted.likelihood
    rows, k = likelihood.y.shape
    before = fitted.mean_state(np.arange(rows) - 1).covariance.swapaxes(0, 1)
    level, between, _ = fitted.mean.propagation(likelihood.gaps).predicted(before)
    sd = likelihood.measurement_sd(fitted.params)
    noise = 0 * level if sd is None else sd**2 / means.filter_unit(fitted, likelihood.exog_scale)
    variance = level + noise
    update = np.array([[noise / variance, 0 * level], [-between / variance, 0 * level + 1]])
    onward = _transition(fitted.mean.propagation(np.r_[likelihood.gaps[1:], np.inf]))
    backward = np.einsum("abrk,bcrk->kcar", onward, update)[..., ::-1]

    score, information = np.empty((2, rows + 1, k)), np.empty((4, rows + 1, k))
    for series, matrices in enumerate(backward):
        squares = np.einsum("abr,cdr->acbdr", matrices, matrices).reshape(4, 4, rows)
        for out, each, values in ((score, matrices, fitted.errors), (information, squares, 1)):
            inflow = np.zeros((1, len(out), rows))
            inflow[0, 0] = (values / variance)[::-1, series]
            out[..., series] = linear_recursion(each, inflow, np.zeros((1, len(out))))[0, :, ::-1]
    return score, information.reshape(2, 2, rows + 1, k)


def _check_linear(fitted: Fitted, smoothed: bool) -> None:
    if smoothed and not fitted.mean.is_linear:
        raise ValueError(
            "information_set='smoothed' needs a linear filter, and transient='spikes' is not "
            "one. Use 'filtered', or fit with transient='linear'."
        )


class NormalLaw(Law):
    """Of rows within the sample, given the rows so far or, if ``smoothed``, all of them."""

    def __init__(self, fitted: Fitted, plan: Plan, smoothed: bool, view: View) -> None:
        _check_linear(fitted, smoothed)
        self._labels, self._loadings = plan.labels, fitted.components.loadings(view.weights)
        centre, self._variance = _estimates(fitted, plan, smoothed)
        if not view.signal_only:
            self._variance += means.measurement_variance(fitted, plan)
        self._mean = view.combined(fitted.components.to_series(centre))

    @property
    def mean(self) -> Array:
        return self._mean

    @cached_property
    def covariance(self) -> Array:
        loadings = np.eye(self._variance.shape[1]) if self._loadings is None else self._loadings
        if ((self._variance[:, loadings.any(axis=0)] > 0).sum(axis=1) > 1).any():
            raise ValueError(
                "Each series has its own filter, which does not give the covariance of two series' "
                "errors. Use information_set='predicted', the means alone, or a fit of one series."
            )
        return (loadings * self._variance[:, None]) @ loadings.T

    @cached_property
    def sd(self) -> Array:
        return np.sqrt(self._variance) if self._loadings is None else super().sd

    def _standard(self, x: Array) -> Array:
        """A value that is known exactly gives an infinite score."""
        known = np.where(x < self.mean, -np.inf, np.inf)
        return np.divide(x - self.mean, self.sd, known, where=self.sd > 0)

    def cdf(self, x: Array) -> Array:
        return stats.norm.cdf(self._standard(x))

    def logpdf(self, x: Array) -> Array:
        singular = np.linalg.matrix_rank(self.covariance) < x.shape[1]
        if singular.any():
            raise ValueError(
                f"Row {show(self._labels[singular][0])} has no density: a series is known exactly "
                "there. For log scores use information_set='predicted'."
            )
        return normal_logpdf(x - self.mean, self.covariance)

    def quantiles(self, q: Array) -> Array:
        check_probabilities(q)
        return self.mean + np.multiply.outer(stats.norm.ppf(q), self.sd)

    def shortfalls(self, q: Array) -> Array:
        check_tails(q)
        standard = stats.norm.pdf(stats.norm.ppf(q)) / np.where(q <= 0.5, -q, 1 - q)
        return self.mean + np.multiply.outer(standard, self.sd)

    def puts(self, strikes: Array) -> Array:
        z = self._standard(strikes)
        return (strikes - self.mean) * stats.norm.cdf(z) + self.sd * stats.norm.pdf(z)


class BlanksLaw(NormalLaw):
    """The same for a sample with blanks, each of which is estimated from all the series."""

    def __init__(self, fitted: Fitted, plan: Plan, smoothed: bool, view: View) -> None:
        assert isinstance(fitted, Filled)
        _check_linear(fitted, smoothed)
        source = fitted.source
        timeline, at = Timeline.of(source).with_rows_of(plan, _on_row(fitted, plan))
        found = estimates(source, timeline, smoothed)
        centre = means.long_run_means(source, timeline.plan) + found.states.level
        variance = found.own.after.covariance[:, 0] * means.filter_unit(source, timeline.exog_scale)
        if smoothed and source.likelihood.noisy:  # later rows tell a seen one's noise too
            for k, part in enumerate(source.parts):
                own = np.ix_(found.own.seen[:, k], k + np.arange(part.likelihood.k))
                rows = Timeline.of(part, False).plan._replace(horizons=part.likelihood.gaps)
                centre[own], variance[own] = _estimates(part, rows, smoothed)
        if not view.signal_only:
            variance[at] += means.measurement_variance(fitted, plan)

        mixing, values = fitted.components.mixing, timeline.values[at]
        covariance = found.covariance[at].sum(axis=(1, 3))
        covariance += variance[at, :, None] * np.eye(len(mixing))
        inexact = np.isnan(values) | (variance[at] @ mixing.T**2 > 0)
        covariance = mixing @ covariance @ mixing.T * inexact[:, :, None] * inexact[:, None]
        weights = np.eye(len(mixing)) if view.weights is None else view.weights[None]
        self._labels, self._covariance = plan.labels, weights @ covariance @ weights.T
        self._mean = view.combined(np.where(inexact, centre[at] @ mixing.T, values))

    @cached_property
    def covariance(self) -> Array:
        return self._covariance

    @cached_property
    def sd(self) -> Array:
        return np.sqrt(np.maximum(np.einsum("ikk->ik", self._covariance), 0))  # only by rounding


class GivenRow(NormalLaw):
    """The first row of a cointegrated fit. As in the likelihood, it is certain and scores 0."""

    def __init__(self, fitted: Fitted, plan: Plan, view: View) -> None:
        super().__init__(fitted, plan, False, view)
        self._mean, self._variance = view.combined(fitted.sample.y[:1]), 0 * self._variance

    def logpdf(self, x: Array) -> Array:
        return np.zeros(1)
