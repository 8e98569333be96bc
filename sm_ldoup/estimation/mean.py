"""The coordinates and the starting values of a transient part, measurement error and a spread.

The share becomes half the log of the slow state's part in the variance of a very short step. That
is 0 with no transient part, and any value gives a valid autocorrelation. On daily data it is well
determined where the share itself is tiny and inherits the error of lambda. The other coordinates
describe a row's error, which is wider or narrower than the paper's innovation.
"""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize

from .._typing import Array
from ..likelihood.cointegration import CointegratedLikelihood
from ..likelihood.likelihood import Likelihood
from ..likelihood.mean_filter import filtered_states
from ..processes.components import ADJUSTMENT, DRIFT, WEIGHT
from ..processes.mean import FAST_HALF_LIFE, MEASUREMENT_SD, SHARE, SPIKE, Mean, MeanState
from ..processes.parameters import stretched
from ..processes.scales import ClusteredScale, Shocks
from .gaussian import GaussianFit, rate_bounds

#: The fast rate is at least this many times lambda: the share is singular where they meet.
LEAST_RATE_RATIO = 2.0
# The range of the share's coordinate. At the top, moves carry on as smoothly as rows can show.
_LOWEST, _HIGHEST = -7.0, 3.0
# The spike's coordinate is log(1 + spike / this): below it, only errors of 7 sd are bent at all.
_SMALL_SPIKE = 0.02
# Above this, even the usual error is cut to a tenth.
_LARGEST_SPIKE = 100.0
# The least measurement sd, as a share of that of an innovation over the shortest gap.
_LEAST_NOISE = 1e-3
# How far one step may move any of these coordinates.
_RADIUS = 1.0

# Starts are chosen on this many rows at most, the latest.
_MOST_ROWS = 5_000
# The grid of starts: fast half-lives in typical gaps, and the share's coordinate on each side of 0.
_FAST_HALF_LIVES = (0.3, 1.0, 3.0, 10.0)
_UNDONE, _CARRIED_ON = (-0.1, -0.35, -0.9), (0.15, 0.6)
# Spikes start on a grid of their own.
_SPIKES, _SPIKE_HALF_LIVES = (0.1, 1.0), (1.0, 4.0)
# The variance of measurement error over that of an innovation over the mean gap.
_NOISE_RATIOS = np.geomspace(1e-3, 1e2, 6)
# Beside it, rates start from the one at which the sample spans this many mean-reversion times.
_SLOW_SPAN = 10
# Starts nearly always lead to one peak, or to peaks of about one height. So a second is searched
# from only if its rough log-likelihood gains this much, and this share of what the best gains.
_PLAIN_GAIN, _RIVAL_SHARE = 5.0, 0.6
# The rough likelihood follows a moving scale with these weights and half-lives in typical gaps.
_SCALE_WEIGHTS, _SCALE_HALF_LIVES = (0.25, 0.6), (2.5, 30.0)


def _share(coordinate: Array, rate: Array, fast_rate: Array) -> Array:
    odds = rate / fast_rate * np.expm1(-2 * coordinate)
    return odds / (1 + odds)


class MeanCoordinates:
    def __init__(self, likelihood: Likelihood, step_sd: Array) -> None:
        self.likelihood, layout = likelihood, likelihood.layout
        #: The indices of each parameter, which are none if the model lacks it.
        self.share, self.fast, self.spike, self.noise = (
            layout.indices(name) for name in (SHARE, FAST_HALF_LIFE, SPIKE, MEASUREMENT_SD)
        )
        self.rate = np.resize(layout.indices("lambda"), len(self.share))
        self.step_sd = step_sd[: len(self.noise)]
        self._present = np.ones(len(self.noise), bool)
        #: Pairs of coordinates, of which the first must not exceed the second.
        self.ordered = list(zip(self.rate.tolist(), self.fast.tolist()))

    def natural(self, z: Array, others: Array) -> Array:
        """The parameters (batch, size), from ``others`` that describe a row's error."""
        if not self.likelihood.needs_filter:
            return others
        out, fast_rate = others.copy(), LEAST_RATE_RATIO * np.exp(z[:, self.fast])
        out[:, self.fast] = np.log(2) / fast_rate
        out[:, self.share] = _share(z[:, self.share], out[:, self.rate], fast_rate)
        out[:, self.spike] = _SMALL_SPIKE * np.expm1(z[:, self.spike])
        out[:, self.noise] = self._present * self.step_sd * np.exp(z[:, self.noise])
        return self.stretched(out, -1)

    def fill(self, z: Array, params: Array) -> None:
        """Put the coordinates of these parameters into z."""
        share, fast_rate = params[self.share], np.log(2) / params[self.fast]
        z[self.fast] = np.log(fast_rate / LEAST_RATE_RATIO)
        z[self.share] = -np.log1p(share / (1 - share) * fast_rate / params[self.rate]) / 2
        z[self.spike] = np.log1p(params[self.spike] / _SMALL_SPIKE)
        z[self.noise] = np.log(np.maximum(params[self.noise] / self.step_sd, self._least_noise))

    def stretched(self, params: Array, power: int) -> Array:
        """Parameters (batch, size) whose innovations are `steady_ratio` ** power times as wide."""
        if not self.share.size:
            return params
        ratio = self.likelihood.steady_ratio(params)
        return stretched(self.likelihood.layout, params, ratio**power)

    @property
    def _least_noise(self) -> float:
        return _LEAST_NOISE * np.sqrt(self.likelihood.gaps.min() / self.likelihood.typical_gap)

    def limit(self, lower: Array, upper: Array, radius: Array) -> None:
        """Set the range and the radius of these coordinates, once lambda's are set."""
        lower[self.share], upper[self.share] = _LOWEST, _HIGHEST
        upper[self.fast] = upper[self.rate] - np.log(LEAST_RATE_RATIO)
        lower[self.spike], upper[self.spike] = 0, np.log1p(_LARGEST_SPIKE / _SMALL_SPIKE)
        lower[self.noise] = np.log(self._least_noise)
        radius[np.r_[self.share, self.fast, self.spike, self.noise]] = _RADIUS

    def hold(self, held: Mapping[int, float]) -> None:
        """Drop the order of rates that are both given. A measurement sd may be held at 0."""
        self.ordered = [pair for pair in self.ordered if not set(pair) <= set(held)]
        self._present = np.array([held.get(index) != 0 for index in self.noise])


class WeightCoordinates:
    """A spread's weights, and its loadings in place of the adjustments; none without a spread.

    A unit of either turns the axes by about a radian. eta follows the weights, so that its own
    coordinate describes the spread about its mean in the sample. A unit of a drift moves its trend
    by one standard deviation in a typical gap.
    """

    def __init__(self, likelihood: Likelihood, step_sd: Array, start: Array) -> None:
        self.eta, self.weight, self.adjustment = likelihood.layout.slices["eta"], slice(0), slice(0)
        self.weight_unit = self.loading_unit = self.centre = np.zeros(0)
        if isinstance(likelihood, CointegratedLikelihood):
            at, later = likelihood.layout.slices, likelihood.legs.values[:, 1:]
            self.weight, self.adjustment, self.centre = at[WEIGHT], at[ADJUSTMENT], later.mean(0)
            spread_sd = np.diff(likelihood.y[:, 0]).std()
            self.weight_unit = spread_sd / np.diff(later, axis=0).std(axis=0)
            self.loading_unit = step_sd[1:] / step_sd[0]
        self.first = start[self.weight]
        self.drift = likelihood.layout.indices(DRIFT)
        self.drift_unit = step_sd[1 : 1 + len(self.drift)] / likelihood.typical_gap

    def natural(self, z: Array, others: Array) -> Array:
        if not self.first.size:
            return others
        out = others.copy()
        out[:, self.weight] = weights = z[:, self.weight] * self.weight_unit
        out[:, self.adjustment] = weights * z[:, self.adjustment] * self.loading_unit
        out[:, self.drift] = z[:, self.drift] * self.drift_unit
        out[:, self.eta] += ((weights - self.first) @ self.centre)[:, None]
        return out

    def at_first_weights(self, params: Array) -> Array:
        """With the eta that the spread would have at the weights of the start."""
        out = params.copy()
        out[self.eta] -= (params[self.weight] - self.first) @ self.centre
        return out

    def fill(self, z: Array, params: Array) -> None:
        z[self.weight] = params[self.weight] / self.weight_unit
        z[self.adjustment] = params[self.adjustment] / params[self.weight] / self.loading_unit
        z[self.drift] = params[self.drift] / self.drift_unit

    def limit(self, radius: Array) -> None:
        radius[self.weight] = radius[self.adjustment] = _RADIUS


class Trial(NamedTuple):
    """A filter for one series."""

    rate: float
    fast_rate: float
    share: float = 0.0
    spike: float = 0.0
    noise: float = 0.0  # the mean variance of measurement error, over the stationary variance

    @property
    def mean(self) -> Mean:
        return Mean(*np.array([self.rate, self.fast_rate, self.share, self.spike])[:, None])


class MeanStart(NamedTuple):
    values: dict[str, Any]
    #: With the filter's errors in place of the innovations.
    gaussian: GaussianFit


class RoughLikelihood:
    """Laplace's, of one series' errors. It needs no inversion, and outliers move it little."""

    def __init__(self, likelihood: Likelihood, gaussian: GaussianFit, series: int) -> None:
        self.likelihood = likelihood
        mean, *beta = gaussian.coefficients[:, series]
        self.centred = (likelihood.y[:, series] - mean - likelihood.exog @ np.array(beta))[:, None]
        self.rate = float(np.resize(gaussian.lam, likelihood.k)[series])
        self.variance = gaussian.covariance[series, series]
        self.relative_noise = np.ones(self.centred.shape)
        if likelihood.known_sd is not None:
            squares = likelihood.known_sd[:, [series]] ** 2
            self.relative_noise = squares / (squares.mean() or 1)
        half_lives = likelihood.typical_gap * np.array(_SCALE_HALF_LIVES)[:, None]
        self.scale = ClusteredScale(np.array(_SCALE_WEIGHTS)[:, None], half_lives, np.zeros(1))

    def errors(self, trial: Trial, first: int = 0) -> tuple[Array, Array]:
        """Of the rows after ``first``, and their variances over the stationary one; (rows, 1)."""
        gaps = np.r_[np.inf, self.likelihood.gaps[first + 1 :]]
        y, noise = self.centred[first:], trial.noise * self.relative_noise[first:]
        start = MeanState.known(np.zeros(1))
        gains = trial.mean.gains(start.covariance, gaps, noise)
        typical = -np.expm1(-2 * self.rate * self.likelihood.typical_gap) * self.variance
        # With the one-rate fit's variance of a step, which the data fix whatever the filter.
        curvature = trial.spike / typical * np.median(gains.variance) / gains.variance
        level, fast = filtered_states(y, gains, noise / gains.variance, curvature, start)
        expected, _ = gains.propagation.expected(level[:-1], fast[:-1])
        return (y - expected)[1:], gains.variance[1:]

    def __call__(self, trial: Trial) -> float:
        first = max(len(self.centred) - _MOST_ROWS, 0)
        errors, variance = self.errors(trial, first)
        if self.likelihood.scaled:
            z, gaps = errors / np.sqrt(variance), self.likelihood.gaps[first + 1 :]
            counted = np.minimum(gaps, self.likelihood.typical_gap)
            states = self.scale.states(np.ones((2, 1)), counted, Shocks.exact(z / z.std()))
            variance = variance * self.scale.values(states[:, :-1]) ** 2
        size = np.mean(np.abs(errors) / np.sqrt(variance))
        return float(-len(errors) * np.log(size) - np.log(variance).sum() / 2)

    def best_trials(self, rate: float | None) -> list[Trial]:
        """The best of all, and then any of another kind that come near it.

        ``rate`` is lambda, if that is held.
        """
        plain = Trial(self.rate, self.rate)
        if self.likelihood.noisy:
            plain = self._with_noise(rate)
        if self.likelihood.transient == "none":
            return [plain]
        grids = self._grids(plain, rate is not None)
        best = sorted((max((self(t), t) for t in grid) for grid in grids), reverse=True)
        (top, first), base = best[0], self(plain)
        enough = base + max(_PLAIN_GAIN, _RIVAL_SHARE * (top - base))
        # Spikes are short-lived, so a slow transient part says nothing of them.
        slow = np.log(2) / first.fast_rate > max(_SPIKE_HALF_LIVES) * self.likelihood.typical_gap
        rivals = [trial for value, trial in best[1:] if value > enough or (slow and trial.spike)]
        return [first, *rivals]

    def _with_noise(self, rate: float | None) -> Trial:
        """Noise makes the one-rate fit's lambda far too large, so that is looked for afresh."""

        gaps, (low, high) = self.likelihood.gaps[1:], rate_bounds(self.likelihood.gaps)

        def trial(logs: Array) -> Trial:
            own, ratio = np.exp(logs)
            own = float(np.clip(own, low, high)) if rate is None else rate
            return Trial(own, own, noise=ratio * -np.expm1(-2 * own * gaps.mean()))

        def loss(logs: Array) -> float:
            return -self(trial(logs))

        rates = np.geomspace(min(_SLOW_SPAN / gaps.sum(), self.rate), self.rate, 4)
        first = min(np.log([(own, ratio) for own in rates for ratio in _NOISE_RATIOS]), key=loss)
        simplex = first + np.array([[0, 0], [1, 0], [0, 1]])
        options = {"initial_simplex": simplex, "xatol": 0.3, "fatol": 0.3, "maxfev": 30}
        return trial(minimize(loss, first, method="Nelder-Mead", options=options).x)

    def _grids(self, plain: Trial, rate_is_held: bool) -> Iterator[list[Trial]]:
        """The likelihood often has a peak on each side of a share of 0, and another for spikes."""
        gap, (low, high) = self.likelihood.typical_gap, rate_bounds(self.likelihood.gaps)

        def trial(half_life: float, coordinate: float, spike: float = 0.0) -> Trial:
            fast_rate, rate = min(np.log(2) / half_life / gap, high), plain.rate
            if not rate_is_held:  # about the same autocorrelation over one gap
                kept = -np.expm1(-fast_rate * gap) / (fast_rate * gap)
                rate = max(rate / (1 + kept * np.expm1(-2 * coordinate)), low)
                rate = min(rate, high / LEAST_RATE_RATIO)
            fast_rate = max(fast_rate, LEAST_RATE_RATIO * rate)
            share = float(_share(np.array(coordinate), np.array(rate), np.array(fast_rate)))
            return Trial(rate, fast_rate, share, spike, plain.noise)

        for side in (_UNDONE, _CARRIED_ON):
            yield [trial(life, coordinate) for life in _FAST_HALF_LIVES for coordinate in side]
        if self.likelihood.transient == "spikes":
            yield [trial(life, 0.0, spike) for life in _SPIKE_HALF_LIVES for spike in _SPIKES]


def mean_starts(
    likelihood: Likelihood, gaussian: GaussianFit, held: Mapping[int, float]
) -> list[MeanStart]:
    """The most promising first. Several series take only each one's best."""
    rates = np.resize(likelihood.layout.indices("lambda"), likelihood.k).tolist()
    rough = [RoughLikelihood(likelihood, gaussian, k) for k in range(likelihood.k)]
    trials = [own.best_trials(held.get(index)) for own, index in zip(rough, rates)]
    if likelihood.k == 1:
        return [_start(rough, gaussian, [trial]) for trial in trials[0]]
    best = [own[0] for own in trials]
    if not likelihood.separate:  # the search will settle their shares
        rate = float(np.exp(np.mean([np.log(trial.rate) for trial in best])))
        best = [_at_rate(trial, rate) for trial in best]
    return [_start(rough, gaussian, best)]


def _at_rate(trial: Trial, rate: float) -> Trial:
    """With the same coordinate of the share, and the same noise beside a step."""
    fast_rate = max(trial.fast_rate, LEAST_RATE_RATIO * rate)
    odds = trial.share / (1 - trial.share) * (trial.fast_rate / trial.rate) * (rate / fast_rate)
    return Trial(rate, fast_rate, odds / (1 + odds), trial.spike, trial.noise * rate / trial.rate)


def gaussian_at(likelihood: Likelihood, gaussian: GaussianFit, params: Array) -> GaussianFit:
    """`MeanStart.gaussian` for any parameters."""
    dynamics, sd = likelihood.dynamics(params), likelihood.measurement_sd(params)
    mean, variance = likelihood.mean(params, dynamics), dynamics.moments().variance
    variance = variance * np.exp(2 * likelihood.scale_centre @ params[likelihood.at_scale])
    noise = np.zeros(likelihood.k) if sd is None else (sd**2).mean(axis=0) / variance
    trials = [
        Trial(*own) for own in zip(mean.rates, mean.fast_rates, mean.share, mean.spike, noise)
    ]
    rough = [RoughLikelihood(likelihood, gaussian, k) for k in range(likelihood.k)]
    return _start(rough, gaussian, trials).gaussian


def _start(rough: list[RoughLikelihood], gaussian: GaussianFit, trials: list[Trial]) -> MeanStart:
    likelihood = rough[0].likelihood
    found = [own.errors(trial) for own, trial in zip(rough, trials)]
    shocks = np.hstack([errors / np.sqrt(variance) for errors, variance in found])
    rates, fast_rates, share, spike, noise = np.array(trials).T
    values = {SHARE: share, FAST_HALF_LIFE: np.log(2) / fast_rates, SPIKE: spike}
    values[MEASUREMENT_SD] = np.sqrt(noise) * shocks.std(axis=0)
    shocks = shocks * Mean(rates, fast_rates, share, spike).steady_ratio(likelihood.typical_gap)
    lam = rates if likelihood.separate else float(rates[0])
    covariance = shocks.T @ shocks / len(shocks)
    return MeanStart(values, gaussian._replace(lam=lam, shocks=shocks, covariance=covariance))
