"""A scale that one jump cannot blow up: Harvey and Sucarrat's two-component Beta-t-EGARCH.

Its log follows the score of Student's t, which is bounded. With x an error over its standard
deviation at the present scale::

    log s = F + S
    u     = 6 x^2 / (3 + x^2) - 1 - centre
    F    <- w F + fast (u + lean 2 x / sqrt(3 + x^2)),  w = 2^(-gap / fast_half_life)
    S    <- w S + slow u,                               likewise

F and S start at 0. The centre makes the mean of u 0, so that a typical scale stays at 1.
"""

from math import exp, sqrt
from typing import NamedTuple

import numpy as np
from scipy.integrate import trapezoid
from scipy.special import erfcx

from ..._typing import Array
from ..mean import linear_recursion
from .scale import PARAMETERS, Scale, Shocks, student_score

#: The centre if x is standard normal: about 0.14.
GAUSSIAN_CENTRE = float(5 - 6 * np.sqrt(1.5 * np.pi) * erfcx(np.sqrt(1.5)))
# It keeps the variance above 0 where a long run of exact ties takes the scale out of range.
_LEAST_NOISE = 1e-300
# A sum over the past reaches this many half-lives, on these lags. It is good to 0.2%.
_FORGOTTEN, _LAGS = 30, np.unique(np.geomspace(1, 1e9, 400).round()) - 1


class RobustScale(Scale):
    name, parameters, at_rest, centred = "robust", PARAMETERS, 0.0, True
    most_weight = 0.5  # beyond it, a row can overshoot and the recursion need not forget its start
    most_lean = 2.0
    weight_step = 0.1
    start_weights, start_half_lives = ((0.02, 0.02), (0.06, 0.05)), (4.0, 60.0)

    def values(self, states: Array) -> Array:
        return np.exp(states[0] + states[1])

    def advance(self, states: Array, kept: Array, shocks: Shocks) -> Array:
        terms = _Terms.of(states, shocks)
        states *= kept
        states[0] += self.weights[0] * (terms.u + self.lean * terms.signed)
        states[1] += self.weights[1] * terms.u
        return states

    def states(self, start: Array, counted: Array, shocks: Shocks) -> Array:
        out = np.empty((2, len(counted) + 1, len(self.lean)))
        first = np.count_nonzero(counted[:1] == 0)  # a sample's first row has no gap
        out[:, 0], kept = start, np.exp(-self.forgetting(counted[first:]))
        for k, lean in enumerate(self.lean.tolist()):
            own = Shocks(*(member[first:, k] for member in shocks))
            out[:, first:, k] = _recursion(start[:, k], self.weights[:, k], lean, kept[..., k], own)
        return out

    def log_derivatives(
        self, k: int, states: Array, counted: Array, shocks: Shocks, changes: Shocks, start: Array
    ) -> tuple[Array, Array]:
        """The derivatives of the two components follow one linear recursion."""
        lean, half_lives, moves = self.lean[k], self.half_lives[:, k, None], counted > 0
        forgetting = counted * np.log(2) / half_lives
        kept, gains = np.exp(-forgetting), self.weights[:, k, None] * moves
        terms = _Terms.of(states, shocks)
        variance, signal = terms.variance, terms.signal_share

        # Of each component's inflow, shape (2, rows): in z, the signal's share, and log variance.
        signed_in_z = 6 * variance / terms.denominator**1.5
        in_z = gains * (36 * shocks.z * variance / terms.denominator**2)
        in_z[0] += gains[0] * lean * signed_in_z
        in_signal = -2 * gains * signal * (shocks.centre - GAUSSIAN_CENTRE)
        in_log_variance = -shocks.z / 2 * in_z
        # The scale and the noise's share act through those last two.
        in_log_scale = 2 * signal * (in_log_variance + (1 - signal) * in_signal)
        square = np.exp(2 * states.sum(axis=0))
        in_noise = in_log_variance * (1 - square) / variance - in_signal * square / variance**2

        others = len(changes.z)
        inflow = np.zeros((start.shape[1], 2, len(counted)))
        inflow[:others] = in_z * changes.z[:, None] - gains * signal**2 * changes.centre[:, None]
        if changes.noise_share.any():
            inflow[:others] += in_noise * changes.noise_share[:, None]
        fast, slow, fast_half_life, slow_half_life, of_lean = inflow[others:]
        fast[0], slow[1] = moves * (terms.u + lean * terms.signed), moves * terms.u
        fast_half_life[0], slow_half_life[1] = kept * forgetting / half_lives * states
        of_lean[0] = gains[0] * terms.signed

        matrices = np.eye(2)[..., None] * kept + in_log_scale[:, None]
        found = linear_recursion(matrices, inflow, start.T)
        return found[:, 0, :-1] + found[:, 1, :-1], found[..., -1].T

    def stationary_square(self, k: int, x: Array, gap: float) -> float:
        """The long-run mean of series ``k``'s s^2, on equal gaps without noise.

        ``x`` has equally likely values of the standardised innovation. The log of s is a sum of
        independent terms, one for each earlier row, and they change slowly with the lag.
        """
        half_lives = self.half_lives[:, k] / gap
        lags = _LAGS[2 + _FORGOTTEN * half_lives.max() > _LAGS]
        fast, slow = self.weights[:, k, None] * 0.5 ** (lags / half_lives[:, None])
        u = student_score(x) - student_score(x).mean()
        signed = 2 * x / np.sqrt(3 + x * x)
        terms = np.outer(fast + slow, u) + np.outer(fast * self.lean[k], signed)
        logs = np.log(np.exp(2 * terms).mean(axis=1))
        return float(np.exp(trapezoid(logs, lags) + logs[0] / 2))


class _Terms(NamedTuple):
    """What some shocks contribute, in the given states."""

    variance: Array  # of z at the present scale
    signal_share: Array  # the part of it that is not noise
    denominator: Array  # 3 + x^2, times that variance
    u: Array
    signed: Array  # what the lean multiplies

    @classmethod
    def of(cls, states: Array, shocks: Shocks) -> "_Terms":
        """Noise draws the centre to the Gaussian one, as it draws the kurtosis."""
        z, noise = shocks.z, shocks.noise_share + _LEAST_NOISE
        variance = (1 - noise) * np.exp(2 * (states[0] + states[1])) + noise
        signal, denominator = 1 - noise / variance, 3 * variance + z * z
        centre = GAUSSIAN_CENTRE + signal**2 * (shocks.centre - GAUSSIAN_CENTRE)
        u = 5 - centre - 18 * variance / denominator
        return cls(variance, signal, denominator, u, 2 * z / np.sqrt(denominator))


def _recursion(
    start: Array, weights: Array, lean: float, kept: Array, shocks: Shocks
) -> tuple[list[float], list[float]]:
    """It is nonlinear, so it goes row by row: `_Terms` written out on Python's floats for speed."""
    (fast, slow), (fast_weight, slow_weight) = start.tolist(), weights.tolist()
    columns = shocks.z, shocks.noise_share + _LEAST_NOISE, shocks.centre - GAUSSIAN_CENTRE, *kept
    fasts, slows, most, twice_lean = [fast], [slow], 5 - GAUSSIAN_CENTRE, 2 * lean
    for z, noise, excess, fast_kept, slow_kept in zip(*(column.data for column in columns)):
        variance = (1.0 - noise) * exp(2.0 * (fast + slow)) + noise
        signal = 1.0 - noise / variance
        denominator = 3.0 * variance + z * z
        u = most - signal * signal * excess - 18.0 * variance / denominator
        fast = fast_kept * fast + fast_weight * (u + twice_lean * z / sqrt(denominator))
        slow = slow_kept * slow + slow_weight * u
        fasts.append(fast)
        slows.append(slow)
    return fasts, slows
