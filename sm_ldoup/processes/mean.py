"""The conditional mean: what the past says of the next row. It is the twin of `scale`.

In the paper's model that is the last row, decayed. With a transient part a series has the
autocorrelation ``(1 - share) exp(-rate t) + share exp(-fast_rate t)``, and with measurement error
its rows are noisy. The mean is then that of Kalman's filter for those moments. Its state is the
series' `level` about the long-run mean, and the `fast` part of that level. With e a row's error::

    level <- slow_decay level + (fast_decay - slow_decay) fast + (slow_gain + fast_gain) e
    fast  <- fast_decay fast + fast_gain e + slow_gain (e - e / sqrt(1 + spike e^2 / variance))

The filter's variances are in units of the series' stationary variance, at a scale of 1. A negative
share gives the fast state a negative variance, and the algebra holds all the same.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg.lapack import dtbtrs

from .._typing import Array
from .parameters import Parameter, Values, checked

SHARE, FAST_HALF_LIFE, SPIKE = "transient.share", "transient.half_life", "transient.spike"
MEASUREMENT_SD = "measurement_sd"
#: The parameters that each choice of ``transient`` adds. `Mean.check` sees to their ranges.
TRANSIENTS = {
    "none": (),
    "linear": (SHARE, FAST_HALF_LIFE),
    "spikes": (SHARE, FAST_HALF_LIFE, SPIKE),
}


class MeanState(NamedTuple):
    """What the rows so far say of the series, less their long-run means and regressors.

    Any leading axes are for rows.
    """

    level: Array  # (..., k)
    fast: Array  # (..., k)
    #: (..., 3, k): of the errors in those two, the level's variance, their covariance, and the
    #: fast part's variance.
    covariance: Array
    #: The same, had the rows no measurement error. Only its last entry is not 0.
    exact_covariance: Array

    @classmethod
    def known(cls, level: Array) -> "MeanState":
        """With no fast part, and no variance."""
        none = np.zeros((*level.shape[:-1], 3, level.shape[-1]))
        return cls(level, np.zeros(level.shape), none, none.copy())

    def at(self, rows: int | slice | Array) -> "MeanState":
        return MeanState(*(field[rows] for field in self))

    def restrict(self, series: list[int]) -> "MeanState":
        return MeanState(*(field[..., series] for field in self))


class Propagation(NamedTuple):
    """What a gap does to the slow and the fast state: their decay, and the variance it adds."""

    slow_decay: Any
    fast_decay: Any
    slow_variance: Any
    fast_variance: Any

    def expected(self, level: Any, fast: Any) -> tuple[Any, Any]:
        """The level and its fast part, from before the gap to after it."""
        difference = self.fast_decay - self.slow_decay
        return self.slow_decay * level + difference * fast, self.fast_decay * fast

    def predicted(self, covariance: Any) -> tuple[Any, Any, Any]:
        """The three entries of `MeanState.covariance`, from before the gap to after it."""
        level, between, fast = covariance
        slow_decay, fast_decay, slow_variance, fast_variance = self
        difference = fast_decay - slow_decay
        with_level = slow_decay * level + difference * between
        with_fast = slow_decay * between + difference * fast
        return (
            slow_decay * with_level + difference * with_fast + slow_variance + fast_variance,
            fast_decay * with_fast + fast_variance,
            fast_decay * fast_decay * fast + fast_variance,
        )

    def updated(self, covariance: Any, noise: Any) -> tuple[Any, Any, Any]:
        """And after the row at its end, whose measurement error has the variance ``noise``."""
        level, between, fast = self.predicted(covariance)
        variance = level + noise
        noise_share = noise / variance
        return level * noise_share, between * noise_share, fast - between * between / variance

    def mobius(self) -> tuple[Any, Any, Any, Any]:
        """(a, b, c, d): after an exact row the fast variance p becomes (a p + b) / (c p + d).

        The denominator is the variance of that row's error.
        """
        slow_decay, fast_decay, slow_variance, fast_variance = self
        return (
            fast_decay**2 * slow_variance + slow_decay**2 * fast_variance,
            slow_variance * fast_variance,
            (fast_decay - slow_decay) ** 2,
            slow_variance + fast_variance,
        )

    def steady_variance(self) -> Any:
        """That of the error, after many exact rows this far apart. It factors an MA(1)."""
        slow_decay, fast_decay, slow_variance, fast_variance = self
        low = slow_variance * (1 - fast_decay) ** 2 + fast_variance * (1 - slow_decay) ** 2
        high = slow_variance * (1 + fast_decay) ** 2 + fast_variance * (1 + slow_decay) ** 2
        return ((np.sqrt(low) + np.sqrt(high)) / 2) ** 2


class Gains(NamedTuple):
    """Kalman's filter along some gaps, which depends on no data. Values have shape (rows, k)."""

    propagation: Propagation
    variance: Array  # of each row's error
    slow: Array  # the part of a small error that goes to the slow state
    fast: Array  # and to the fast state
    covariance: Array  # (rows, 3, k): after each row
    first_order_variance: Array  # that of the paper's innovation over each gap

    @property
    def ratio(self) -> Array:
        """The error's standard deviation over that of the paper's innovation."""
        return np.sqrt(self.variance / self.first_order_variance)


@dataclass(frozen=True)
class Mean:
    """Its parameters have shape (k,)."""

    rates: Array
    fast_rates: Array
    share: Array
    spike: Array

    @classmethod
    def of(cls, values: Values, rates: Array) -> "Mean":
        """``values`` may lack any of the parameters, or have them for the first series alone."""

        def padded(name: str) -> Array:
            given = values.get(name, np.zeros(0))
            return np.concatenate([given, np.zeros(len(rates) - len(given))])

        half_lives = padded(FAST_HALF_LIFE)
        fast_rates = np.divide(np.log(2), half_lives, rates.copy(), where=half_lives > 0)
        return cls(rates, fast_rates, padded(SHARE), padded(SPIKE))

    @property
    def is_linear(self) -> bool:
        return not self.spike.any()

    @property
    def is_first_order(self) -> bool:
        """Whether an exact row is the whole state, as in the paper's model."""
        return self.is_linear and not self.share.any()

    def restrict(self, series: list[int]) -> "Mean":
        fields = self.rates, self.fast_rates, self.share, self.spike
        return Mean(*(field[series] for field in fields))

    def check(self) -> None:
        for rate, fast_rate, share, spike in zip(
            self.rates, self.fast_rates, self.share, self.spike
        ):
            if spike < 0:
                raise ValueError(f"{SPIKE} must be 0 or more, not {spike:g}.")
            if not (share or spike):
                continue
            if fast_rate <= rate:
                raise ValueError(
                    f"{FAST_HALF_LIFE} must be below the half-life of lambda, "
                    f"{np.log(2) / rate:g}, not {np.log(2) / fast_rate:g}. Swap the two."
                )
            if not (least := -rate / (fast_rate - rate)) < share < 1:
                raise ValueError(
                    f"{SHARE} must lie between {least:g} and 1 at these half-lives, not {share:g}: "
                    "no series has that autocorrelation."
                )

    def propagation(self, gaps: Array | float) -> Propagation:
        """Each of its fields has shape (*gaps.shape, k)."""
        slow, fast = np.multiply.outer(gaps, self.rates), np.multiply.outer(gaps, self.fast_rates)
        return Propagation(
            slow_decay=np.exp(-slow),
            fast_decay=np.exp(-fast),
            slow_variance=(1 - self.share) * -np.expm1(-2 * slow),
            fast_variance=self.share * -np.expm1(-2 * fast),
        )

    def expected(self, level: Array, fast: Array, horizons: Array) -> tuple[Array, Array]:
        """The level and its fast part after ``horizons`` (rows,) without shocks; (rows, k)."""
        return self.propagation(horizons).expected(level, fast)

    def gains(self, covariance: Array, gaps: Array, noise: Array | None = None) -> Gains:
        """From a state's ``covariance`` (3, k), with measurement error of variance ``noise``."""
        propagation = self.propagation(gaps)
        noise = np.zeros((len(gaps), len(self.rates))) if noise is None else noise
        covariances = np.zeros((len(gaps) + 1, *covariance.shape))
        covariances[0] = covariance
        for k, own in enumerate(noise.T):
            steps = Propagation(*(field[:, k] for field in propagation))
            if own.any() or covariance[0, k]:
                covariances[1:, :, k] = _riccati(covariance[:, k], steps, own)
            elif self.share[k] or covariance[2, k]:
                covariances[1:, 2, k] = _exact_riccati(covariance[2, k], steps)
        level, between, _ = propagation.predicted(covariances[:-1].swapaxes(0, 1))
        variance = level + noise
        return Gains(
            propagation=propagation,
            variance=variance,
            slow=(level - between) / variance,
            fast=between / variance,
            covariance=covariances[1:],
            first_order_variance=-np.expm1(-2 * np.multiply.outer(gaps, self.rates)),
        )

    def steady_ratio(self, gap: float) -> Array:
        """`Gains.ratio` after many exact rows this far apart. The parameters may be complex."""
        return np.sqrt(self.propagation(gap).steady_variance() / -np.expm1(-2 * gap * self.rates))

    def steady_fast_gain(self, gap: float) -> Array:
        """`Gains.fast` after many exact rows this far apart."""
        steps = self.propagation(gap)
        lagged = steps.fast_decay * steps.slow_variance + steps.slow_decay * steps.fast_variance
        excess = steps.fast_decay - lagged / steps.steady_variance()
        difference = steps.fast_decay - steps.slow_decay
        return np.divide(excess, difference, np.zeros(len(excess)), where=self.share != 0)

    def fast_input(self, errors: Array, variance: Array, slow: Array, fast: Array) -> Array:
        """What ``errors`` (..., k) add to the fast state, at these gains.

        ``variance`` is theirs in the data's units, where a moving scale is 1.
        """
        if self.is_linear:
            return fast * errors
        lasting = errors / np.sqrt(1 + self.spike / variance * errors**2)
        return fast * errors + slow * (errors - lasting)


def check_mean(values: Values, rates: Array) -> None:
    if FAST_HALF_LIFE in values:
        half_lives = values[FAST_HALF_LIFE]
        checked(Parameter(FAST_HALF_LIFE, lower=0, kind="vector"), half_lives, len(half_lives))
    if MEASUREMENT_SD in values and (values[MEASUREMENT_SD] < 0).any():
        raise ValueError(f"{MEASUREMENT_SD} must be 0 or more, not {values[MEASUREMENT_SD]}.")
    Mean.of(values, rates).check()


def _riccati(start: Array, steps: Propagation, noise: Array) -> Array:
    """The covariance after each row of one series, shape (rows, 3).

    This is `Propagation.updated`, written out on Python's floats because it runs row by row.
    """
    inputs = np.array([*steps, noise])
    (level, between, fast), settled = start.tolist(), _settled_from(inputs)
    found: list[float] = []
    for slow_decay, fast_decay, slow_variance, fast_variance, own in zip(*inputs.tolist()):
        difference = fast_decay - slow_decay
        with_level = slow_decay * level + difference * between
        with_fast = slow_decay * between + difference * fast
        level = slow_decay * with_level + difference * with_fast + slow_variance + fast_variance
        between = fast_decay * with_fast + fast_variance
        variance = level + own
        fast = fast_decay * fast_decay * fast + fast_variance - between * between / variance
        level, between = level * own / variance, between * own / variance
        found += level, between, fast
        if len(found) > 3 * settled + 3 and found[-3:] == found[-6:-3]:
            break
    out = np.tile(found[-3:], (len(noise), 1))
    out.ravel()[: len(found)] = found
    return out


def _exact_riccati(start: float, steps: Propagation) -> Array:
    """The fast state's variance after each exact row of one series."""
    inputs = np.array(steps.mobius())
    out, settled = np.empty(inputs.shape[1]), _settled_from(inputs)
    variance, found = float(start), []
    for a, b, c, d in zip(*inputs[:, :settled].tolist()):
        variance = (a * variance + b) / (c * variance + d)
        found.append(variance)
    a, b, c, d = inputs[:, -1].tolist()
    while len(found) < len(out):
        previous, variance = variance, (a * variance + b) / (c * variance + d)
        found.append(variance)
        if variance == previous:
            break
    out[: len(found)], out[len(found) :] = found, variance
    return out


def _settled_from(inputs: Array) -> int:
    """The first column from which all are alike. A recursion may stop at a fixed point there."""
    changes = np.flatnonzero((inputs != inputs[:, -1:]).any(axis=0))
    return int(changes[-1]) + 1 if len(changes) else 0


def linear_recursion(matrices: Array, inflow: Array, start: Array) -> Array:
    """x[0] = start and x[i + 1] = matrices[i] x[i] + inflow[i], as one banded solve.

    From shapes (d, d, rows), (cases, d, rows) and (cases, d), it gives (cases, d, rows + 1).
    """
    cases, size, rows = inflow.shape
    bands = np.zeros((rows + 1, size, 2 * size))
    for after, before in np.ndindex(size, size):
        bands[:-1, before, size + after - before] = -matrices[after, before]
    known = np.empty((cases, rows + 1, size))
    known[:, 0], known[:, 1:] = start, inflow.swapaxes(1, 2)
    system, columns = bands.reshape(-1, 2 * size).T, known.reshape(cases, -1).T
    solved = dtbtrs(system, columns, uplo="L", diag="U", overwrite_b=True)[0]
    return solved.T.reshape(known.shape).swapaxes(1, 2)
