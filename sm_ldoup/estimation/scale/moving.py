"""The coordinates and the starting values of a moving scale.

The weights become the log of what they leave, 1 - fast - slow, and the fast one's share of their
sum. A persistent scale pins down only that remainder times the variance, which is a straight ridge
in logs. The other coordinates describe the innovations at the mean of exog_scale, so that they do
not swing with its coefficients.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..._typing import Array
from ...likelihood.likelihood import Likelihood
from ...processes.parameters import stretched
from ...processes.scales import HALF_LIVES, LEAN, WEIGHTS, Scale, Shocks
from ..gaussian import GaussianFit
from .peaks import Peak, QuasiLikelihood

# Shorter half-lives than this many typical gaps all remember the last row alone.
_SHORTEST = 0.2
#: The slow half-life is at least this many times the fast one; nearer, they are one component.
LEAST_RATIO = 2.0
# A slow component with no weight starts at this many times the fast one's half-life.
_UNUSED_RATIO = 6.0
# Where noise is more of the errors' variance than this, the peaks are sought as if it were this.
_MOST_NOISE_SHARE = 0.9
# How far one step may move a log coordinate, the share, and lean.
_LOG_STEP, _SHARE_STEP, _LEAN_STEP = 1.0, 0.5, 0.5
# How far one step may move the log scale of any row through one column of exog_scale.
_ROW_STEP = 2.5
#: One column of exog_scale may shrink a row's scale to this share of that at its mean. A scale that
#: goes on shrinking has found rows that the mean fits exactly, where the likelihood is unbounded.
LEAST_FACTOR = 1e-5


class ScaleCoordinates:
    def __init__(self, likelihood: Likelihood) -> None:
        self.layout, self.volatility = likelihood.layout, likelihood.volatility
        self.at_scale, self.centre = likelihood.at_scale, likelihood.scale_centre
        self.spread = likelihood.exog_scale.std(axis=0)[:, None]
        self._exog_scale = likelihood.exog_scale
        self.gap, self.span = likelihood.typical_gap, likelihood.counted_gaps.sum()
        #: The indices of the log remainder and of the share; of the two half-lives. Each is (k,).
        self.rest, self.share, self.fast, self.slow = map(self.layout.indices, WEIGHTS + HALF_LIVES)
        #: Pairs of coordinates, of which the first must not exceed the second.
        self.ordered = list(zip(self.fast.tolist(), self.slow.tolist()))
        self._lean = self.layout.indices(LEAN)

    def natural(self, z: Array, central: Array) -> Array:
        """The parameters, from ``central``: the others' values at the mean of exog_scale."""
        out = central.copy()
        if self.rest.size:
            persistence, share = -np.expm1(z[:, self.rest]), z[:, self.share]
            out[:, self.rest], out[:, self.share] = persistence * share, persistence * (1 - share)
            out[:, self.fast] = self.gap * np.exp(z[:, self.fast])
            out[:, self.slow] = self.gap * LEAST_RATIO * np.exp(z[:, self.slow])
            out[:, self._lean] = z[:, self._lean]
        if self.at_scale.size:
            out[:, self.at_scale] = z[:, self.at_scale] / self.spread
        return self.stretched(out, -1)

    def fill(self, z: Array, params: Array) -> None:
        """Put the coordinates of the scale's own parameters into z."""
        fast, persistence = params[self.rest], params[self.rest] + params[self.share]
        z[self.rest] = np.log1p(-persistence)
        z[self.share] = np.divide(fast, persistence, np.full(len(fast), 0.5), where=persistence > 0)
        z[self.fast] = np.log(params[self.fast] / self.gap)
        z[self.slow] = np.log(params[self.slow] / self.gap / LEAST_RATIO)
        z[self._lean] = params[self._lean]
        z[self.at_scale] = params[self.at_scale] * self.spread

    def stretched(self, params: Array, power: int) -> Array:
        """Parameters (batch, size) whose innovations are `central_scale` ** power times as wide."""
        if not self.at_scale.size:
            return params
        factor = np.exp(power * (self.centre @ params[:, self.at_scale]))
        return stretched(self.layout, params, factor)

    def limit(self, lower: Array, upper: Array, radius: Array) -> None:
        """Set the range and the radius of these coordinates."""
        if self.at_scale.size:
            standard = (self._exog_scale - self.centre) / self.spread.T
            lowest, highest = standard.min(axis=0)[:, None], standard.max(axis=0)[:, None]
            lower[self.at_scale] = np.log(LEAST_FACTOR) / highest
            upper[self.at_scale] = np.log(LEAST_FACTOR) / lowest
            radius[self.at_scale] = np.minimum(_ROW_STEP / np.maximum(highest, -lowest), _LOG_STEP)
        if not self.rest.size:
            return
        scale = self.volatility
        lower[self.rest], upper[self.rest] = np.log1p(-scale.most_weight), 0
        lower[self.share], upper[self.share] = 0, 1
        lower[self.fast] = np.log(_SHORTEST)
        upper[self.slow] = np.log(self.span / self.gap / LEAST_RATIO)
        lower[self._lean], upper[self._lean] = -scale.most_lean, scale.most_lean
        radius[self.rest], radius[np.r_[self.fast, self.slow]] = scale.weight_step, _LOG_STEP
        radius[self.share], radius[self._lean] = _SHARE_STEP, _LEAN_STEP

    def hold(self, held: Mapping[int, float]) -> list[int]:
        """Drop the order of half-lives that are given; return the coordinates that keep a range."""
        self.ordered = [pair for pair in self.ordered if not set(pair) <= set(held)]
        free = [
            rest for rest, share in zip(self.rest, self.share) if not {rest, share} <= set(held)
        ]
        return [*free, *self.share]


class ScalePeaks:
    """The likely peaks of each series' clustered scale, for the errors that ``params`` leave."""

    def __init__(self, likelihood: Likelihood, params: Array, held: Mapping[int, float]) -> None:
        self.likelihood, gap = likelihood, likelihood.typical_gap
        shocks, now = likelihood.scales(params).shocks, likelihood.scale(params)
        assert shocks is not None
        counted = likelihood.counted_gaps[1:] / gap
        #: For each series, the highest first.
        self.peaks: list[list[Peak]] = []
        self._noise_shares = np.minimum(shocks.noise_share[1:].mean(axis=0), _MOST_NOISE_SHARE)
        for k, at_lean in enumerate(likelihood.layout.indices(LEAN).tolist()):
            lean = [held[at_lean]] * 2 if at_lean in held else [-now.most_lean, now.most_lean]
            ranges = np.array([[1 - now.most_weight, 1], [_SHORTEST, counted.sum()], lean])
            quasi = QuasiLikelihood(shocks.z[1:, k], counted, self._noise_shares[k], ranges)
            start = Peak(0.0, 1.0, now.weights[:, k], now.half_lives[:, k] / gap, now.lean[k])
            self.peaks.append(quasi.peaks(start))

    def moved(self, params: Array, series: int, to: Peak, variance: float = 1.0) -> Array:
        """``params``, with one series' scale at a peak. It was at one of this ``variance``."""
        layout, out = self.likelihood.layout, params.copy()
        weights, (fast, slow) = to.weights, to.half_lives * self.likelihood.typical_gap
        if slow < LEAST_RATIO * fast or not weights.all():  # one component, which is called fast
            share = weights[0] / (weights.sum() or 1)
            weights, fast = np.array([weights.sum(), 0]), fast**share * slow ** (1 - share)
            slow = _UNUSED_RATIO * fast
        for name, value in zip((*WEIGHTS, *HALF_LIVES, LEAN), (*weights, fast, slow, to.lean)):
            out[layout.slices[name].start + series] = value
        factor, noise = np.ones((1, layout.k)), self._noise_shares[series]
        factor[0, series] = np.sqrt((to.variance - noise) / (variance - noise))
        return stretched(layout, out[None], factor)[0]


# Steps of the regression of the residuals' sizes on exog_scale. Each about halves the error.
_SCORING_STEPS = 12


class ScaleStart(NamedTuple):
    values: dict[str, Any]
    #: The fit, with its residuals and their covariance as they would be at `central_scale`.
    gaussian: GaussianFit
    #: The geometric mean of what the shocks make of the scale, (k,).
    typical: Array | float = 1.0


def scale_start(likelihood: Likelihood, gaussian: GaussianFit) -> ScaleStart:
    values: dict[str, Any] = {}
    shocks, typical = gaussian.shocks, 1.0
    if likelihood.scale_regressors:
        centred = (likelihood.exog_scale - likelihood.scale_centre)[1:]
        coefficients = _log_size_regression(centred, np.abs(shocks))
        shocks = shocks / np.exp(centred @ coefficients)
        values |= {
            f"scale.{name}": row for name, row in zip(likelihood.scale_regressors, coefficients)
        }
    if likelihood.volatility.start_weights:
        scale, by_row = _best_weights(likelihood, shocks / shocks.std(axis=0))
        shocks, typical = shocks / by_row, np.exp(np.log(by_row).mean(axis=0))
        values |= dict(zip(WEIGHTS + HALF_LIVES, [*scale.weights, *scale.half_lives]))
        values[LEAN] = scale.lean
    if not values:
        return ScaleStart(values, gaussian)
    covariance = shocks.T @ shocks / len(shocks)
    return ScaleStart(values, gaussian._replace(shocks=shocks, covariance=covariance), typical)


def _log_size_regression(regressors: Array, sizes: Array) -> Array:
    """The coefficients (regressors, k) of a Laplace law's log scale, by damped scoring."""
    design = np.column_stack([np.ones(len(sizes)), regressors])
    inverse, relative = np.linalg.pinv(design), sizes / sizes.mean(axis=0)
    coefficients = np.zeros((design.shape[1], sizes.shape[1]))
    for _ in range(_SCORING_STEPS):
        step = inverse @ (relative * np.exp(-design @ coefficients) - 1)
        coefficients += step / np.maximum(np.abs(design @ step).max(axis=0), 2)
    return coefficients[1:]


def _best_weights(likelihood: Likelihood, z: Array) -> tuple[Scale, Array]:
    """For each series the weights under which z fits a Laplace law best; and each row's scale."""
    k, volatility = likelihood.k, likelihood.volatility
    trials = len(volatility.start_weights)
    # Each trial of each series runs as a series of its own.
    weights = np.repeat(np.transpose(volatility.start_weights), k, axis=1)
    half_lives = np.outer(volatility.start_half_lives, np.full(trials * k, likelihood.typical_gap))
    scale, z = volatility(weights, half_lives, np.zeros(trials * k)), np.tile(z, trials)
    start = np.full(weights.shape, volatility.at_rest)
    by_row = scale.values(scale.states(start, likelihood.counted_gaps[1:], Shocks.exact(z))[:, :-1])
    losses = np.log((np.abs(z) / by_row).mean(axis=0)) + np.log(by_row).mean(axis=0)
    best = (losses.reshape(trials, k).argmin(axis=0) * k + np.arange(k)).tolist()
    return scale.restrict(best), by_row[:, best]
