"""The values of lambda that the data allow.

A rate is handled as its pull, ``1 - exp(-lambda gap)`` over the typical gap: 0 is a random walk and
1 is white noise. Our t statistic is ``rho D + sqrt(1 - rho^2) N``, where D is least squares' (see
`autoregression`), N is an independent standard normal, and rho is our standard error over least
squares'. Each pull so has a normal score, which is 0 at the median-unbiased estimate.
"""

from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...estimation.records import Fitted
from .persistence import Persistence

#: The points of a path: each has a score of the critical value times the sine of its angle. So many
#: find the extremes along it to 0.03% of a width.
ANGLES = np.linspace(-np.pi / 2, np.pi / 2, 65)
# Scores are interpolated between this many pulls.
_GRID = 200
# A geometric mean is centred on the median-unbiased rates, or this share of the estimates if more:
# those can be 0.
_LEAST_CENTRE = 0.25


class RatePath(NamedTuple):
    """One pull, from its lower limit to its upper."""

    estimate: float
    gradient: Array  # of the estimate, in the parameters
    values: Array  # one for each of ANGLES

    @property
    def reaches_zero(self) -> bool:
        return bool(self.values[0] == 0)


def rate_paths(fitted: Fitted, persistence: Persistence, critical: float) -> list[RatePath]:
    """One for each lambda."""
    estimate, gap, paths = fitted.estimate, persistence.gap, []
    for number, index in enumerate(fitted.likelihood.layout.indices("lambda")):
        rate, gradient = estimate.params[index], np.zeros(len(estimate.params))
        one_minus_phi, gradient[index] = -np.expm1(-rate * gap), gap * np.exp(-rate * gap)
        if index in estimate.fixed or index in estimate.recovered:
            paths.append(RatePath(one_minus_phi, gradient, np.full(len(ANGLES), one_minus_phi)))
            continue
        least_squares = persistence.least_squares[number]
        # A covariance that holds lambda on a bound of the search gives it no error of its own.
        bound = any(b.parameter == index for b in estimate.active)
        error = np.sqrt(estimate.covariance[index, index])
        error = max(error, least_squares) if bound else error
        rho, error = min(error / least_squares, 1.0), error * gradient[index]

        statistic = persistence.statistics[number]
        reach = (critical + statistic.mean.max() + 1) * error
        grid = np.linspace(max(one_minus_phi - reach, 0), min(one_minus_phi + reach, 1), _GRID)
        mean, sd = statistic.at(rate_of(grid, gap) * persistence.spans[number])
        scores = ((grid - one_minus_phi) / error + rho * mean) / np.sqrt(1 + rho**2 * (sd**2 - 1))
        values = np.interp(critical * np.sin(ANGLES), np.maximum.accumulate(scores), grid)
        paths.append(RatePath(one_minus_phi, gradient, values))
    return paths


def rate_of(one_minus_phi: Array, gap: float) -> Array:
    with np.errstate(divide="ignore"):  # white noise has an infinite rate
        return -np.log1p(-one_minus_phi) / gap


def geometric_mean(paths: list[RatePath], covariance: Array) -> RatePath:
    """The distances of the logs from their centres add as errors do (Zou and Donner's MOVER)."""
    if len(paths) == 1:
        return paths[0]
    estimates = np.array([path.estimate for path in paths])
    gradients = np.array([path.gradient / path.estimate for path in paths])
    values = np.array([path.values for path in paths])
    centres = np.maximum(values[:, len(ANGLES) // 2], _LEAST_CENTRE * estimates)
    logs = gradients @ covariance @ gradients.T
    errors = np.sqrt(np.where(np.diag(logs) > 0, np.diag(logs), 1))
    correlation = logs / np.outer(errors, errors)
    np.fill_diagonal(correlation, 1)

    side, vanished = np.sign(ANGLES), (values == 0).any(axis=0) & (ANGLES < 0)
    ratios = np.where(values > 0, values / centres[:, None], 1)
    distances = np.maximum(side * np.log(ratios), 0)
    squares = np.maximum((distances * (correlation @ distances)).sum(axis=0), 0)
    path = np.exp(np.log(centres).mean() + side * np.sqrt(squares) / len(paths))
    mean = np.exp(np.log(estimates).mean())
    return RatePath(mean, mean * gradients.mean(axis=0), np.where(vanished, 0, path))
