"""Paths drawn from a fit."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._arguments import check_paths
from .._typing import Array, Seed
from ..estimation.records import Fitted
from . import means
from .future_steps import FutureSteps, Grid
from .laws.simulated import Paths
from .laws.tabulated_cdf import TabulatedCdf
from .schedule import Plan
from .uncertainty import Confidence
from .walks import RandomSource, at_rows, walk


def draw(
    fitted: Fitted,
    plan: Plan,
    count: int,
    seed: Seed,
    x0: Array | None = None,
    expected_scale: bool = False,
    confidence: Confidence | None = None,
) -> Array:
    """Paths of the series, shape (rows, k, count).

    ``x0`` (k,) stands for the row that the plan follows from, or else is the plan's first row.
    """
    if means.starts_with_a_given_row(fitted, plan):
        first = fitted.sample.y[0] if x0 is None else x0
        paths, rest = np.tile(first[:, None], (1, 1, count)), means.rows_of(plan, slice(1, None))
        if not len(rest.gaps):
            return paths
        rest = rest._replace(origins=rest.origins + 1, horizons=np.cumsum(rest.gaps))
        later = draw(fitted, rest, count, seed, x0, expected_scale, confidence)
        return np.concatenate([paths, later])
    origin = plan.origins[0]
    confidence = confidence and confidence.started_at(fitted, origin, x0)
    paths = _components(fitted, plan, count, seed, expected_scale, confidence)
    paths = fitted.components.to_series(paths.swapaxes(1, 2)).swapaxes(1, 2)
    if x0 is not None and origin >= 0:
        paths += means.moved_start(fitted, plan, x0 - fitted.sample.y[origin])[..., None]
    elif x0 is not None:
        decay = fitted.dynamics.decay(np.cumsum(np.r_[0, plan.gaps[1:]]))
        paths += decay[..., None] * (x0[:, None] - paths[0])
        paths[0] = x0[:, None]
    return paths


def _components(
    fitted: Fitted,
    plan: Plan,
    count: int,
    seed: Seed,
    expected_scale: bool,
    confidence: Confidence | None,
) -> Array:
    dynamics, likelihood, origin = fitted.dynamics, fitted.likelihood, plan.origins[0]
    noisy = means.measurement_variance(fitted, plan).any()
    noisy = noisy or fitted.mean_state(origin).covariance.any()
    plain = fitted.mean.is_first_order and dynamics.reverts.all() and confidence is None
    plain = plain and fitted.blank_covariance(origin) is None
    if plain and not (likelihood.scaled or noisy):
        if origin < 0:
            paths = dynamics.paths(plan.gaps[1:], None, count, seed)
        else:
            start = dynamics.eta + likelihood.deviations(fitted.params)[origin]
            paths = dynamics.paths(plan.gaps, start, count, seed)[1:]
        return paths + means.regressors_part(fitted, plan)[..., None]

    check_paths(len(plan.gaps), likelihood.k, count)
    future = FutureSteps.of(fitted, plan, confidence=confidence)
    if expected_scale:  # the same path as a forecast's, whatever the seed
        future = Paths(future, seed=0).at_expected_scale()
    paths = np.repeat(means.component_means(fitted, plan)[..., None], count, axis=2)
    for row, step in zip(paths, at_rows(future, RandomSource(future, count, seed))):
        row += step.reached.T
    return paths


class Drawn(NamedTuple):
    """Paths of one series less its regressors' part, with measurement error but no rounding."""

    values: Array  # (rows, paths)
    expected: Array  # (rows, paths): the mean of each value, given its path's past
    gap: float  # between the rows


# A moving scale forgets its start in this many of its slower half-lives. That is an empirical
# margin for the feedback, and no more steps than the second number are spent on it.
_SETTLING, _MOST_SETTLING_STEPS = 8, 500
# Innovations are picked from this many quantiles. Each is the mean of its own slice of the law.
_POOL, _SMALL_POOL = 2**18, 2**12
# Gaps within this factor of each other take the shape of their innovations from one table.
_SAME_SHAPE = 1.6


def long_run(fitted: Fitted, rows: int, count: int, seed: Seed, gap: float | None = None) -> Drawn:
    """Stationary paths of a fit of one series. Each ``gap``, by default the typical, is one step.

    exog_scale stands at its mean, and known measurement errors at their median.
    """
    gap = fitted.state.typical_gap if gap is None else gap
    memory = fitted.scale.half_lives[:, fitted.scale.moves].max(initial=0)
    settling = int(min(_SETTLING * memory / gap, _MOST_SETTLING_STEPS))
    gaps = np.r_[np.inf, np.full(settling + rows, gap)]
    values, expected = _on_equal_gaps(fitted, -1, gaps, count, seed, None)
    return Drawn(values[-rows:], expected[-rows:], gap)


def from_the_last_row(
    fitted: Fitted, rows: int, count: int, seed: Seed, gap: float, confidence: Confidence | None
) -> Drawn:
    """As `long_run`, but the sample's last row and then so many more.

    The regressors stay as they were on that row, where the error of beta shifts the mean.
    """
    origin, gaps = len(fitted.sample.y) - 1, np.full(rows, gap)
    level = fitted.likelihood.deviations(fitted.params)[-1] + fitted.dynamics.eta
    last = np.full((1, count), level)
    values, expected = _on_equal_gaps(fitted, origin, gaps, count, seed, confidence)
    return Drawn(np.vstack([last, values]), np.vstack([last, expected]), gap)


def _on_equal_gaps(
    fitted: Fitted, origin: int, gaps: Array, count: int, seed: Seed, confidence: Confidence | None
) -> Array:
    """The values and their expectations, shape (2, steps, paths)."""
    steps, likelihood = len(gaps), fitted.likelihood
    plan = Plan(
        labels=pd.RangeIndex(steps),
        origins=np.full(steps, origin),
        gaps=gaps,
        horizons=np.cumsum(gaps),
        exog=np.tile(likelihood.exog[-1], (steps, 1)),
        exog_scale=np.tile(likelihood.scale_centre, (steps, 1)),
        measurement_sd=np.tile(fitted.sample.data.typical_measurement_sd, (steps, 1)),
    )
    future = FutureSteps.of(fitted, plan, Grid.plain(gaps), confidence)
    out = np.empty((2, steps, count))
    for step in walk(future, _PooledSource(future, count, seed, _POOL)):
        out[:, step.number] = step.reached[:, 0], step.expected[:, 0]
    out += means.component_means(fitted, plan._replace(exog=0 * plan.exog))
    return out


def like_the_sample(fitted: Fitted, rows: Array, count: int, seed: Seed) -> Iterator[Array]:
    """For each component, paths (rows, count) on these complete rows, which go on from the first.

    They are taken about the regressors' part and eta, as `Likelihood.deviations` is. Each gap
    between the rows is one step.
    """
    likelihood, sample, later = fitted.likelihood, fitted.sample, rows[1:]
    gaps = np.add.reduceat(likelihood.gaps[: rows[-1] + 1], rows[:-1] + 1)
    plan = Plan(
        labels=sample.labels[later],
        origins=np.full(len(later), rows[0]),
        gaps=gaps,
        horizons=np.cumsum(gaps),
        exog=np.zeros((len(later), len(likelihood.regressors))),
        exog_scale=likelihood.exog_scale[later],
        measurement_sd=sample.measurement_sd[later] if sample.measurement_sd.size else np.empty(0),
    )
    grid = Grid.plain(gaps)._replace(counted=likelihood.counted_gaps[later])
    future = FutureSteps.of(fitted, plan, grid).rounded(fitted.transition.noise.rounding)
    centres = means.component_means(fitted, plan) - fitted.dynamics.eta
    for k, first in enumerate(likelihood.deviations(fitted.params)[rows[0]]):
        margin = future.margin(k)
        steps = walk(margin, _PooledSource(margin, count, seed, _SMALL_POOL))
        drawn = np.array([step.reached[:, 0] for step in steps]) + centres[:, k, None]
        yield np.vstack([np.full(count, first), drawn])


class _PooledSource:
    """A `walks.Source` for one series. It is faster than a sampler, and needs none."""

    def __init__(self, future: FutureSteps, count: int, seed: Seed, size: int) -> None:
        self.count, self.rng, self._size = count, np.random.default_rng(seed), size
        self._dynamics, self._gaps = future.dynamics, future.gaps
        variances = future.dynamics.transition().covariance(future.dynamics.speed * future.gaps)
        self._sd = np.sqrt(variances[:, 0, 0])
        self._classes = np.round(np.log(self._gaps / self._gaps[-1]) / np.log(_SAME_SHAPE)).tolist()
        self._pools: dict[float, Array] = {}

    def innovations(self, step: int, expected: Array, scale: Array) -> Array:
        gap, key = self._gaps[step], self._classes[step]
        if np.isinf(gap):
            return TabulatedCdf.of(self._dynamics, gap).ppf(self.rng.random((self.count, 1)))
        if key not in self._pools:
            pool = TabulatedCdf.of(self._dynamics, gap).slice_means(self._size)
            self._pools[key] = (pool - pool.mean()) / pool.std()
        picked = self.rng.integers(self._size, size=(self.count, 1))
        return self._sd[step] * self._pools[key][picked]

    def normals(self) -> Array:
        return self.rng.standard_normal((self.count, 1))
