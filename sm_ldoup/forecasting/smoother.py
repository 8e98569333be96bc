"""The filter's and the smoother's estimates of the series, at the sample's rows and between them.

Both are the best linear estimates for each series alone, where a clustered scale is 1, and their
bands are Gaussian. The smoother is de Jong's backward recursion on the filter's errors, which
inverts no covariance and so holds for exact rows and for a negative share.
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
from .law import ForecastLaw, Law, View, check_tails
from .schedule import Plan

INFORMATION_SETS = ("predicted", "filtered", "smoothed")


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


def estimates(fitted: Fitted, plan: Plan, smoothed: bool) -> tuple[Array, Array]:
    """The signals' means and variances, each (rows, k), for a plan within the sample."""
    mean, gaps = fitted.mean, np.r_[fitted.likelihood.gaps, np.inf]
    on_row = plan.horizons >= gaps[plan.origins + 1]
    seen, since = plan.origins + on_row, np.where(on_row, 0, plan.horizons)
    state = fitted.mean_state(seen)
    level, _ = mean.expected(state.level, state.fast, since)
    variance, between, _ = mean.propagation(since).predicted(state.covariance.swapaxes(0, 1))
    if smoothed:
        # The covariance of the level with the state at the next row, shape (2, rows, k).
        onward = _transition(mean.propagation(gaps[seen + 1] - since))
        link = np.einsum("abrk,brk->ark", onward, np.array([variance, between]))
        score, information = (a[..., seen + 1, :] for a in _later_rows(fitted))
        level = level + np.einsum("ark,ark->rk", link, score)
        variance = variance - np.einsum("ark,abrk,brk->rk", link, information, link)
    dynamics = fitted.dynamics
    centre = dynamics.eta + dynamics.jump_mean + means.regressors_part(fitted, plan)
    unit = means.filter_unit(fitted, plan.exog_scale)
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


class SmoothedLaw(Law):
    """Gaussian within the sample, given the rows so far or all of them; then the forecast's."""

    def __init__(self, fitted: Fitted, plan: Plan, smoothed: bool, view: View) -> None:
        if smoothed and not fitted.mean.is_linear:
            raise ValueError(
                "information_set='smoothed' needs a linear filter, and transient='spikes' is not "
                "one. Use 'filtered', or fit with transient='linear'."
            )
        self.fitted, self.view = fitted, view
        self._split = int(np.searchsorted(plan.origins, len(fitted.likelihood.y) - 1))
        inside = Plan(*(part[: self._split] for part in plan))
        self._labels = inside.labels
        self._later = ForecastLaw(fitted, Plan(*(p[self._split :] for p in plan)), view=view)
        centre, self._variance = estimates(fitted, inside, smoothed)
        if not view.signal_only:
            self._variance += means.measurement_variance(fitted, inside)
        self._centre = view.combined(means.as_series(fitted, centre))

    @cached_property
    def _covariance(self) -> Array:
        """Within the sample."""
        if ((self._variance > 0).sum(axis=1) > 1).any():
            raise ValueError(
                "Each series has its own filter, which does not give the covariance of two series' "
                "errors. Use each series' own se_mean and quantiles, information_set='predicted', "
                "or a fit of the combination itself."
            )
        loadings = self._later.loadings
        loadings = np.eye(self._variance.shape[1]) if loadings is None else loadings
        return (loadings * self._variance[:, None]) @ loadings.T

    @cached_property
    def _sd(self) -> Array:
        if self._later.loadings is None:
            return np.sqrt(self._variance)
        return np.sqrt(np.einsum("ikk->ik", self._covariance))

    def _standard(self, x: Array) -> Array:
        """A value that is known exactly gives an infinite score."""
        distance = x - self._centre
        known = np.broadcast_to(np.where(distance < 0, -np.inf, np.inf), distance.shape)
        return np.divide(distance, self._sd, known.copy(), where=self._sd > 0)

    @property
    def mean(self) -> Array:
        return np.concatenate([self._centre, self._later.mean])

    @property
    def covariance(self) -> Array:
        return np.concatenate([self._covariance, self._later.covariance])

    @property
    def sd(self) -> Array:
        return np.concatenate([self._sd, self._later.sd])

    def cdf(self, x: Array) -> Array:
        inside, later = np.split(x, [self._split])
        return np.concatenate([stats.norm.cdf(self._standard(inside)), self._later.cdf(later)])

    def logpdf(self, x: Array) -> Array:
        inside, later = np.split(x, [self._split])
        singular = np.linalg.matrix_rank(self._covariance) < x.shape[1]
        if singular.any():
            raise ValueError(
                f"Row {show(self._labels[singular][0])} has no density: a series is known exactly "
                "there. For log scores use information_set='predicted'."
            )
        log = stats.norm.logpdf(self._standard(inside)) - np.log(self._sd)
        return np.concatenate([log[:, 0], self._later.logpdf(later)])

    def quantiles(self, q: Array) -> Array:
        check_probabilities(q)
        inside = self._centre + np.multiply.outer(stats.norm.ppf(q), self._sd)
        return np.concatenate([inside, self._later.quantiles(q)], axis=1)

    def shortfalls(self, q: Array) -> Array:
        check_tails(q)
        standard = stats.norm.pdf(stats.norm.ppf(q)) / np.where(q <= 0.5, -q, 1 - q)
        inside = self._centre + np.multiply.outer(standard, self._sd)
        return np.concatenate([inside, self._later.shortfalls(q)], axis=1)

    def puts(self, strikes: Array) -> Array:
        inside, later = np.split(strikes, [self._split], axis=1)
        z = self._standard(inside)
        found = (inside - self._centre) * stats.norm.cdf(z) + self._sd * stats.norm.pdf(z)
        return np.concatenate([found, self._later.puts(later)], axis=1)
