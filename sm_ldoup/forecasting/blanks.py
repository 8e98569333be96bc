"""Predictions from every value of a sample that has blanks.

Each component has filters of its own, which run on the rows where it is seen: a series' own rows,
or for a spread and its trends the complete ones. Since its last such row it has had shocks that
those filters know nothing of. The other values say something of them, and statsmodels' Kalman
smoother finds what. Its states are the parts of those shocks that are left in each component's slow
and fast state, and they start again from 0 after each row on which the component is seen.

For the paper's mean at a constant scale that is the best linear estimate. Otherwise it is close to
that: the shocks have the scale of the component's last row, and the gains of a typical gap.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from statsmodels.tsa.statespace import kalman_smoother

from .._typing import Array
from ..estimation.records import Fitted
from ..likelihood.likelihood import Filtered
from ..likelihood.scale_filter import Scales
from ..processes.dynamics import State
from ..processes.mean import MeanState
from . import means
from .schedule import Plan

# Before the first complete row a trend is unknown: its variance is that of this many samples' span.
_DIFFUSE = 1e4


class Own(NamedTuple):
    """What each component's own filters say of some rows. Arrays have a last axis for those."""

    seen: Array  # (rows, k): whether the filters have the row
    before: MeanState  # given their earlier rows; the covariances are as of the last of those
    after: MeanState  # given that row too, if they have it
    scale_before: Array  # (2, rows, k): the state of the scale
    scale_after: Array

    @classmethod
    def of(cls, fitted: Fitted, times: Array, positions: Array) -> "Own":
        """``positions`` are those in the data, or -1 for times between its rows."""
        found = [cls._of_part(part, times, positions) for part in fitted.parts]
        seen, before, after, scale_before, scale_after = zip(*found)
        joined = partial(np.concatenate, axis=-1)
        return cls(
            seen=joined(seen),
            before=MeanState(*map(joined, zip(*before))),
            after=MeanState(*map(joined, zip(*after))),
            scale_before=joined(scale_before),
            scale_after=joined(scale_after),
        )

    @classmethod
    def _of_part(cls, part: Fitted, times: Array, positions: Array) -> "Own":
        seen = np.isin(positions, part.sample.kept)
        latest = np.cumsum(seen) - 1
        earlier = latest - seen

        def state(origins: Array) -> MeanState:
            elapsed = times - times[seen][np.maximum(origins, 0)]
            found = part.mean_state(origins)
            level, fast = part.mean.expected(found.level, found.fast, np.maximum(elapsed, 0))
            trends = ~part.components.reverts
            level[origins < 0] += trends * part.mean_state(0).level  # any guess will do
            return found._replace(level=level + part.components.growth(elapsed), fast=fast)

        scales = [part.scales.states[:, each + 1] for each in (earlier, latest)]
        return cls(
            np.outer(seen, np.ones(part.likelihood.k, bool)), state(earlier), state(latest), *scales
        )


class Estimates(NamedTuple):
    """Of the shocks since each component was last seen. They are 0 on a row where it is."""

    own: Own
    shocks: Array  # (rows, 2, k): what is left in the slow state, and in the fast one
    covariance: Array  # (rows, 2, k, 2, k)

    @property
    def states(self) -> MeanState:
        after = self.own.after
        level, fast = after.level + self.shocks.sum(axis=1), after.fast + self.shocks[:, 1]
        return after._replace(level=level, fast=fast)


class Timeline(NamedTuple):
    """The rows with any value, and perhaps some times between them."""

    times: Array
    positions: Array  # in the data; -1 for the times between
    values: Array  # (rows, k), with NaN at the blanks
    exog: Array
    exog_scale: Array
    measurement_sd: Array

    @classmethod
    def of(cls, fitted: Fitted, with_blanks: bool = True) -> "Timeline":
        rows = fitted.sample.all_rows if with_blanks else fitted.sample
        times = np.r_[0, np.cumsum(rows.data.clock.elapsed(rows.kept))]
        sd = np.where(
            np.isnan(rows.measurement_sd), rows.data.typical_measurement_sd, rows.measurement_sd
        )
        return cls(times, rows.kept, rows.y, rows.exog, rows.exog_scale, sd)

    def with_rows_of(self, plan: Plan, on_row: Array) -> tuple["Timeline", Array]:
        """With the rows of a plan that lie between these, and where all the plan's then stand."""
        new, count = means.rows_of(plan, ~on_row), np.count_nonzero(~on_row)
        blank = np.full((count, self.values.shape[1]), np.nan)
        times = self.times[new.origins] + new.horizons
        added = times, np.full(count, -1), blank, new.exog, new.exog_scale, new.measurement_sd
        joined = Timeline(
            *(np.insert(old, new.origins + 1, more, axis=0) for old, more in zip(self, added))
        )
        at = np.empty(len(on_row), int)
        at[on_row] = np.flatnonzero(joined.positions >= 0)[plan.origins[on_row] + 1]
        at[~on_row] = np.flatnonzero(joined.positions < 0)
        return joined, at

    @property
    def plan(self) -> Plan:
        """Each row, as it follows from the one before."""
        gaps, rows = np.diff(self.times, prepend=-np.inf), pd.RangeIndex(len(self.times))
        origins = np.arange(len(rows)) - 1
        return Plan(rows, origins, gaps, gaps, self.exog, self.exog_scale, self.measurement_sd)


def estimates(fitted: Fitted, timeline: Timeline, smoothed: bool) -> Estimates:
    """Given the values up to each row or, if ``smoothed``, all of them."""
    own, plan = Own.of(fitted, timeline.times, timeline.positions), timeline.plan
    (rows, k), mixing, mean = timeline.values.shape, fitted.components.mixing, fitted.mean
    expected = fitted.components.to_series(means.long_run_means(fitted, plan) + own.before.level)
    unknown = own.before.covariance[:, 0] * means.filter_unit(fitted, plan.exog_scale)
    noise = unknown + means.measurement_variance(fitted, plan)
    onward = mean.propagation(np.r_[plan.gaps[1:], 0])
    left = np.hstack([onward.slow_decay * ~own.seen, onward.fast_decay * ~own.seen])
    added = _added_covariance(fitted, plan, own)

    smoother = kalman_smoother.KalmanSmoother(k, 2 * k)
    smoother.bind(np.ascontiguousarray(timeline.values - expected))
    smoother["design"], smoother["selection"] = np.hstack([mixing, mixing]), np.eye(2 * k)
    smoother["obs_cov"] = np.einsum("ik,rk,jk->ijr", mixing, noise, mixing)
    smoother["transition"] = np.eye(2 * k)[..., None] * left.T
    smoother["state_cov"] = np.roll(added, -1, axis=0).T
    smoother.initialize_known(np.zeros(2 * k), added[0])
    if smoothed:
        found = smoother.smooth(kalman_smoother.SMOOTHER_STATE | kalman_smoother.SMOOTHER_STATE_COV)
        shocks, covariance = found.smoothed_state.T, found.smoothed_state_cov.T
    else:
        found = smoother.filter()
        shocks, covariance = found.filtered_state.T, found.filtered_state_cov.T
    unseen = np.tile(~own.seen, 2)
    covariance = covariance * unseen[:, :, None] * unseen[:, None]
    return Estimates(
        own, (shocks * unseen).reshape(rows, 2, k), covariance.reshape(rows, 2, k, 2, k)
    )


def _added_covariance(fitted: Fitted, plan: Plan, own: Own) -> Array:
    """What each row's shocks add to the states, shape (rows, 2k, 2k). The first is their start."""
    dynamics, mean, gap = fitted.dynamics, fitted.mean, _typical(fitted).typical_gap
    covariance = dynamics.transition().covariance(dynamics.speed * plan.gaps)
    scale = means.scale_factors(fitted, plan.exog_scale) * fitted.scale.values(own.scale_before)
    fast = np.zeros(scale.shape)
    if not mean.is_first_order:
        scale[1:], fast[1:] = scale[1:] * mean.steady_ratio(gap), mean.steady_fast_gain(gap)
    if not (reverts := dynamics.reverts).all():
        span = plan.gaps[1:].sum() or 1.0
        variances = np.where(reverts, np.diag(covariance[0]), dynamics.moments(span).variance)
        covariance[0] = np.diag(np.where(reverts, 1, _DIFFUSE) * variances)
    gains = np.hstack([(1 - fast) * scale, fast * scale])
    return np.tile(covariance, (1, 2, 2)) * gains[:, :, None] * gains[:, None]


def _typical(fitted: Fitted) -> State:
    """That of the part with the shortest gaps, which sets the length of a future step."""
    return min((part.state for part in fitted.parts), key=lambda state: state.typical_gap)


@dataclass(frozen=True)
class Filled(Fitted):
    """A fit on every row that has a value, for predictions. Each blank holds its estimate."""

    source: Fitted
    found: Estimates

    @property
    def blanks(self) -> Array:
        return np.isnan(self.source.sample.all_rows.y)

    def blank_covariance(self, rows: int | Array) -> Array | None:
        own = self.found.covariance[rows] * (np.reshape(rows, (*np.shape(rows), 1, 1, 1, 1)) >= 0)
        return own if own.any() else None

    def with_known_start(self) -> "Filled":
        return replace(self, found=self.found._replace(covariance=0 * self.found.covariance))

    @cached_property
    def filtered(self) -> Filtered:
        own, likelihood, states = self.found.own, self.likelihood, self.found.states
        scale_states = np.concatenate([own.scale_before[:, :1], own.scale_after], axis=1)
        values = means.scale_factors(self, likelihood.exog_scale) * self.scale.values(
            own.scale_before
        )
        level, _ = self.mean.expected(states.level[:-1], states.fast[:-1], likelihood.gaps[1:])
        level = np.vstack([np.zeros(likelihood.k), level])
        errors = likelihood.deviations(self.params) - self.dynamics.jump_mean - level
        shocks = errors - self.components.growth(likelihood.gaps) + self.transition.mean(self.tau)
        return Filtered(shocks, None, None, states, Scales(values, scale_states, np.zeros(0), None))

    @cached_property
    def state(self) -> State:
        last = self.filtered.states.at(-1), self.scales.states[:, -1]
        return _typical(self.source)._replace(mean=last[0], averages=last[1])


def filled(fitted: Fitted) -> Fitted:
    """The fit from which predictions are made: itself, unless blanks were kept."""
    specification, sample = fitted.specification, fitted.sample
    if not specification.has_blanks:
        return fitted
    timeline = Timeline.of(fitted)
    found = estimates(fitted, timeline, smoothed=False)
    components = means.long_run_means(fitted, timeline.plan) + found.states.level
    values, sd = sample.data.values.copy(), sample.data.measurement_sd.copy()
    blank = np.isnan(timeline.values)
    values[timeline.positions] = np.where(
        blank, fitted.components.to_series(components), timeline.values
    )
    sd[timeline.positions] = timeline.measurement_sd
    data = replace(sample.data, values=values, measurement_sd=sd, keeps_blanks=False)
    whole = replace(specification, sample=replace(sample, data=data), own_states=())
    return Filled(whole, fitted.estimate, fitted, found)
