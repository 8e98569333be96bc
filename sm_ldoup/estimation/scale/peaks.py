"""Where a clustered scale's likelihood has its peaks, from a quasi-likelihood that is cheap.

The peaks differ in the half-lives, the lean and the persistence. So one series' innovations are
held still, and given a generalised error distribution, which needs no inversion. Their averages are
found once, on a grid of half-lives. The variance of every row is then one matrix product, and all
the starts climb together.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import digamma, gammaln

from ..._typing import Array
from ...processes.scales import discounted

# A point's coordinates: the log of the variance; the five of `ScaleCoordinates`, but with the two
# half-lives in either order; and the log of the distribution's power, which is 2 for a Gaussian.
_LEVEL, _REST, _SHARE, _FIRST, _SECOND, _LEAN, _POWER = range(7)
_SIZE = 7
# How far one step may move each.
_RADIUS = np.array([1.0, 1.5, 0.5, 1.0, 1.0, 0.6, 0.3])
# The power's range, and its start, which suits most daily prices.
_POWERS, _FIRST_POWER = (0.5, 2.0), 1.3
# What one row tells of the log power; it changes little over that range.
_POWER_INFORMATION = 0.35
# The starts: the log variance, 1 - fast - slow, the first's share, the half-lives, and the lean.
_STARTS = (
    (0, 0.3, 0.3, 0.25, 4, 0),
    (0, 0.1, 0.2, 0.25, 20, 0),
    (0, 0.1, 0.5, 2, 10, 0),
    (0, 0.05, 0.6, 3, 100, 0),
    (0, 0.2, 0.5, 12, 60, 0),
    (0, 0.1, 0.5, 1, 6, 1.3),
    (0, 0.1, 0.5, 1, 6, -1.3),
    (0, 0.1, 0.5, 5, 40, 1.3),
    (0, 0.1, 0.5, 5, 40, -1.3),
    (-1.5, 0.02, 0.5, 2, 20, 0),
    (1.5, 0.02, 0.5, 2, 20, 0),
)
# The grid's step in the log half-life. A half-life is a Gaussian blend of the nearby ones, with
# this standard deviation, which is smooth and keeps every variance positive.
_GRID_STEP, _BLEND = 0.6, 0.3
# A longer sample is judged by this many rows, its first.
_MOST_ROWS = 10_000
# A start has arrived when a step promises less than this, or after so many steps.
_GOAL, _MOST_STEPS = 0.02, 25
# What Levenberg and Marquardt's damping starts at, in units of the radius. It halves after a step
# that gains, and grows steeply after one that does not.
_DAMPING = 0.5
# A start is dropped once this many times its promise would still leave it too low.
_OPTIMISM = 4.0
# Two points are one peak if their rows' log variances are this close, in standard errors.
_SAME_PEAK = 1.0
# The quasi-likelihood can misjudge by this much which of two peaks is higher.
_MARGIN = 2.0
# As a share of the level. Single precision can take a variance of next to 0 below 0.
_LEAST_VARIANCE = 1e-5
# The step of the coefficients' forward differences.
_DIFFERENCE = 1e-6


class Peak(NamedTuple):
    shortfall: float  # of its log quasi-likelihood from the highest
    variance: float  # in the unit of the innovations
    weights: Array  # (2,)
    half_lives: Array  # (2,), the shorter first, in typical gaps
    lean: float


class _Points(NamedTuple):
    """Each member has a first axis for the starts."""

    z: Array
    value: Array
    gradient: Array
    information: Array
    log_variance: Array  # (starts, rows), times the root of one row's information on it

    def take(self, which: Array) -> "_Points":
        return _Points(*(member[which] for member in self))


class QuasiLikelihood:
    """Of one series' innovations ``z``, standardised, at gaps ``counted`` in typical gaps.

    ``rounding`` is the share of their variance that no scale changes. ``ranges`` holds the least
    and the most of 1 - fast - slow, of a half-life, and of the lean.
    """

    def __init__(self, z: Array, counted: Array, rounding: float, ranges: Array) -> None:
        z, counted = z[:_MOST_ROWS], counted[:_MOST_ROWS]
        (rest, half_life), lean = np.log(ranges[:2]), ranges[2]
        level = (np.log(rounding + _LEAST_VARIANCE), np.inf)
        bounds = [level, rest, (0, 1), half_life, half_life, lean, np.log(_POWERS)]
        self.lower, self.upper = np.array(bounds).T
        self.rounding = rounding
        self.grid = np.arange(half_life[0] - _GRID_STEP, half_life[1] + _GRID_STEP, _GRID_STEP)

        #: For each half-life the averages of z^2, z and 1 from a start at 0; and last a constant.
        self.basis = np.ones((3 * len(self.grid) + 1, len(z)), np.float32)
        powers = np.array([z * z, z, np.ones(len(z))])[:, :-1]
        for index, rate in enumerate(np.log(2) * np.exp(-self.grid)):
            forgetting = rate * counted[:-1]
            inflow = -np.expm1(-forgetting) * powers
            self.basis[index : -1 : len(self.grid)] = discounted(
                forgetting, inflow.T, np.zeros(3)
            ).T
        self.log_squares = np.log((z - np.median(z)) ** 2 + 1e-12).astype(np.float32)

    def _coefficients(self, z: Array) -> Array:
        """Those of `basis` in the rows' variances, for points of shape (..., coordinates)."""
        level, lean = np.exp(z[..., _LEVEL, None]), z[..., _LEAN, None]
        persistence, share = -np.expm1(z[..., _REST, None]), z[..., _SHARE, None]
        blends = np.exp(-0.5 * ((z[..., _FIRST : _SECOND + 1, None] - self.grid) / _BLEND) ** 2)
        blends /= blends.sum(axis=-1, keepdims=True)
        weights = persistence * (share * blends[..., 0, :] + (1 - share) * blends[..., 1, :])
        weights *= (1 - self.rounding / level) / (1 + lean**2)
        return np.concatenate(
            [weights, 2 * lean * np.sqrt(level) * weights, -level * weights, level], axis=-1
        )

    def at(self, z: Array) -> _Points:
        """For points of shape (starts, coordinates)."""
        count, rows = len(z), len(self.log_squares)
        # Each point, and then its move along each coordinate but the power.
        coefficients = self._coefficients(z[:, None] + _DIFFERENCE * np.eye(_SIZE, k=-1))
        coefficients[:, 1:] = (coefficients[:, 1:] - coefficients[:, :1]) / _DIFFERENCE
        flat = coefficients.reshape(-1, len(self.basis)).astype(np.float32)
        products = (flat @ self.basis).reshape(count, -1, rows)
        variance = np.maximum(products[:, 0], _LEAST_VARIANCE * flat[::_SIZE, -1:])
        jacobian, log_variance = products[:, 1:], np.log(variance)
        jacobian /= variance[:, None]

        power = np.exp(z[:, _POWER])
        width = gammaln(3 / power) - gammaln(1 / power)  # it gives the law a variance of 1
        width_slope = (digamma(1 / power) - 3 * digamma(3 / power)) / power
        half_power = (power[:, None] / 2).astype(np.float32)
        log_loss = half_power * (
            self.log_squares - log_variance + width[:, None].astype(np.float32)
        )
        loss = np.exp(log_loss)
        total = loss.sum(axis=1, dtype=float)
        constant = z[:, _POWER] + width / 2 - gammaln(1 / power)
        value = rows * constant - log_variance.sum(axis=1, dtype=float) / 2 - total

        gradient, information = np.empty((count, _SIZE)), np.zeros((count, _SIZE, _SIZE))
        gradient[:, :_POWER] = (jacobian @ (half_power * loss - 0.5)[..., None])[..., 0]
        gradient[:, _POWER] = (
            rows * (1 + width_slope / 2 + digamma(1 / power) / power)
            - np.einsum("sr,sr->s", loss, log_loss)
            - total * power / 2 * width_slope
        )
        information[:, :_POWER, :_POWER] = jacobian @ jacobian.swapaxes(1, 2)
        information *= power[:, None, None] / 4
        information[:, _POWER, _POWER] = rows * _POWER_INFORMATION
        return _Points(z, value, gradient, information, log_variance * np.sqrt(half_power / 2))

    def _steps(self, points: _Points, damping: Array) -> Array:
        """Levenberg and Marquardt's, in the coordinates that no bound holds back."""
        z, gradient = points.z, points.gradient
        free = np.where(gradient > 0, z < self.upper, z > self.lower)
        curvature = points.information * (free[:, None] & free[..., None])
        curvature += damping[:, None, None] * np.diag(_RADIUS**-2)
        step = np.linalg.solve(curvature, (gradient * free)[..., None])[..., 0]
        return step / np.maximum(np.abs(step / _RADIUS).max(axis=1, keepdims=True), 1)

    def peaks(self, start: Peak) -> list[Peak]:
        """From ``start`` and the usual starts: the highest, and then those near it."""
        persistence = start.weights.sum()
        share = start.weights[0] / persistence if persistence else 0.5
        own = (np.log(start.variance), 1 - persistence, share, *start.half_lives, start.lean)
        z = np.array([(*each, _FIRST_POWER) for each in (own, *_STARTS)])
        logs = [_REST, _FIRST, _SECOND, _POWER]
        z[:, logs] = np.log(z[:, logs])
        points = self._climb(self.at(np.clip(z, self.lower, self.upper)))
        return [_peak(z, points.value[0] - value) for z, value in zip(points.z, points.value)]

    def _climb(self, points: _Points) -> _Points:
        """The distinct peaks, in order."""
        damping = np.full(len(points.z), _DAMPING)
        for count in range(_MOST_STEPS + 1):
            step = self._steps(points, damping)
            promised = np.einsum("sp,sp->s", step, points.gradient) / 2
            promised[(promised < _GOAL) | (count == _MOST_STEPS)] = 0
            kept = _worth_keeping(points, promised * _OPTIMISM)
            points, step, damping = points.take(kept), step[kept], damping[kept]
            moving = np.flatnonzero(promised[kept])
            if not moving.size:
                break
            trials = self.at(np.clip(points.z[moving] + step[moving], self.lower, self.upper))
            better = trials.value > points.value[moving]
            for member, tried in zip(points, trials):
                member[moving[better]] = tried[better]
            damping[moving] = np.where(
                better, damping[moving] / 2, 6 * damping[moving] + 4 * _DAMPING
            )
        return points


def _worth_keeping(points: _Points, hope: Array) -> Array:
    """In order of value, the points that may come near the best and repeat no better one."""
    order = np.argsort(-points.value)
    order = order[points.value[order] + hope[order] > points.value.max() - _MARGIN]
    centred = points.log_variance[order] - points.log_variance[order[0]]
    products = centred @ centred.T
    squares = np.diag(products)
    near = squares[:, None] + squares - 2 * products < _SAME_PEAK**2
    return order[near.argmax(axis=1) == np.arange(len(order))]


def _peak(z: Array, shortfall: float) -> Peak:
    weights = -np.expm1(z[_REST]) * np.array([z[_SHARE], 1 - z[_SHARE]])
    half_lives = np.exp(z[[_FIRST, _SECOND]])
    order = np.argsort(half_lives)
    return Peak(shortfall, np.exp(z[_LEVEL]), weights[order], half_lives[order], z[_LEAN])
