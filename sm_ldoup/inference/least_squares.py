"""Quick estimates of reversion by least squares, against which a fit is checked.

They assume nothing about the law of the shocks, and take time linear in the rows. Values ``x`` have
shape (rows,), and the ``gaps`` between them shape (rows - 1,).
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from .._typing import Array
from ..estimation.gaussian import rate_bounds

# A rate is only compared with another, so its log is found to this.
_TOLERANCE = 1e-3


class Autoregression(NamedTuple):
    """An Ornstein-Uhlenbeck mean, fitted to each row given the one before."""

    rate: float
    rate_error: float  # White's standard error
    mean: float
    errors: Array  # (rows - 1,), less the rows that an instrument takes

    @property
    def half_life(self) -> float:
        return float(np.log(2) / self.rate)


def autoregression(x: Array, gaps: Array, lag: int = 0) -> Autoregression:
    """The rate at which the errors are uncorrelated with the value ``lag`` rows before the last.

    With no lag and even gaps this is least squares. With a lag it is the instrumental-variables
    estimator, which noise cannot bias if it is forgotten within so many rows.
    """
    centre = x.mean()
    instrument = x[: len(x) - 1 - lag] - x[: len(x) - 1 - lag].mean()
    previous, changes, gaps = x[lag:-1] - centre, np.diff(x)[lag:], gaps[lag:]

    def fit_at(log_rate: float) -> tuple[float, Array]:
        one_minus_phi = -np.expm1(-np.exp(log_rate) * gaps)
        errors = changes + one_minus_phi * previous
        mean = errors.sum() / one_minus_phi.sum()
        return mean, errors - one_minus_phi * mean

    def moment(log_rate: float) -> float:
        return float(instrument @ fit_at(log_rate)[1])

    slowest, fastest = np.log(rate_bounds(np.r_[np.inf, gaps]))
    if gaps.min() == gaps.max():  # the moment is then linear in phi
        covariances = instrument @ (previous + changes), instrument @ previous
        phi = covariances[0] / covariances[1] if covariances[1] > 0 else 0.0
        decays = np.exp(-np.exp([fastest, slowest]) * gaps[0])
        log_rate = np.log(-np.log(np.clip(phi, *decays)) / gaps[0])
    elif moment(slowest) >= 0:
        log_rate = slowest
    elif moment(fastest) <= 0:
        log_rate = fastest
    else:
        log_rate = brentq(moment, slowest, fastest, xtol=_TOLERANCE)

    rate, (mean, errors) = float(np.exp(log_rate)), fit_at(log_rate)
    slope = abs(instrument @ (gaps * np.exp(-rate * gaps) * (previous - mean)))
    rate_error = np.linalg.norm(instrument * errors) / slope if slope else np.inf
    return Autoregression(rate, float(rate_error), centre + mean, errors)


def autoregression_without(x: Array, gaps: Array, dropped: Array, lag: int = 0) -> Autoregression:
    """As if the rows where ``dropped`` is true were missing."""
    kept = np.flatnonzero(~dropped)
    return autoregression(x[kept], np.add.reduceat(gaps[: kept[-1]], kept[:-1]), lag)


def white_statistic(outcome: Array, regressor: Array) -> float:
    """The score test that two centred variables are uncorrelated, with White's variance."""
    products = outcome * regressor
    return float(products.sum() / np.linalg.norm(products)) if products.any() else 0.0


def autocorrelation(x: Array, lag: int = 1) -> float:
    x = x - x.mean()
    return float(x[lag:] @ x[:-lag] / (x @ x)) if x.any() else 0.0
