"""The values of lambda that the data allow.

A rate is handled as 1 - phi, where phi is the decay over the typical gap: 0 is a random walk and 1
is white noise. Our t statistic is ``rho D + sqrt(1 - rho^2) N``, where D is least squares' (see
`autoregression`), N is an independent standard normal, and rho is our standard error over least
squares'. Each value so has a normal score, which is 0 at the median-unbiased estimate.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from ..._typing import Array
from ...estimation.records import Fitted
from .autoregression import Statistic
from .persistence import Persistence

#: The points of a path: each has a score of the critical value times the sine of its angle. So many
#: find the extremes along it to 0.03% of a width.
ANGLES = np.linspace(-np.pi / 2, np.pi / 2, 65)
# Scores are interpolated between this many values.
_GRID = 200
# With a trend, the bias can put all the values allowed below the estimate. An interval still passes
# it, by this share of Wald's half-width: about what it does for a random walk without a trend.
_LEAST_REACH = 0.05
# A geometric mean is centred on the median-unbiased rates, or this share of the estimates if more:
# those can be 0.
_LEAST_CENTRE = 0.25


class RatePath(NamedTuple):
    """1 - phi for one lambda, from its lower limit to its upper."""

    estimate: float
    gradient: Array  # of the estimate, in the parameters
    values: Array  # one for each of ANGLES

    @property
    def reaches_zero(self) -> bool:
        return bool(self.values[0] == 0)


class RateTest(NamedTuple):
    """The t test of one lambda, in terms of 1 - phi."""

    estimate: float
    gradient: Array  # of the estimate, in the parameters
    error: float  # 0 if lambda is known, or so large that nothing outlasts the typical gap
    rho: float
    least_squares: Statistic
    gap: float
    span: float

    def scores(self, values: Array) -> Array:
        """Each is standard normal if that value is the true one."""
        mean, sd = self.least_squares.at(rate_of(values, self.gap) * self.span)
        t = (values - self.estimate) / self.error
        return (t + self.rho * mean) / np.sqrt(1 + self.rho**2 * (sd**2 - 1))

    def values_at(self, scores: Array) -> Array:
        """The inverse of `scores`, within 0 and 1."""
        estimate = self.estimate
        if not self.error:
            return np.full(len(scores), estimate)
        reach = (scores.max() + self.least_squares.mean.max() + 1) * self.error
        grid = np.linspace(max(estimate - reach, 0), min(estimate + reach, 1), _GRID)
        return np.interp(scores, np.maximum.accumulate(self.scores(grid)), grid)

    def path(self, critical: float) -> RatePath:
        values = self.values_at(critical * np.sin(ANGLES))
        beyond = min(self.estimate + _LEAST_REACH * critical * self.error, 1)
        values[-1] = max(values[-1], beyond)
        return RatePath(self.estimate, self.gradient, values)


def rate_tests(fitted: Fitted, persistence: Persistence) -> list[RateTest]:
    """One for each lambda."""
    estimate, gap, tests = fitted.estimate, persistence.gap, []
    for number, index in enumerate(fitted.likelihood.layout.indices("lambda")):
        rate, gradient = estimate.params[index], np.zeros(len(estimate.params))
        one_minus_phi, gradient[index] = -np.expm1(-rate * gap), gap * np.exp(-rate * gap)
        least_squares = persistence.least_squares[number]
        error = np.sqrt(estimate.covariance[index, index])
        # A covariance that holds lambda on a bound of the search gives it no error of its own.
        if any(bound.parameter == index for bound in estimate.active):
            error = max(error, least_squares)
        if index in estimate.fixed or index in estimate.recovered or one_minus_phi == 1:
            error = 0.0
        tests.append(
            RateTest(
                estimate=one_minus_phi,
                gradient=gradient,
                error=error * gradient[index],
                rho=min(error / least_squares, 1.0) if error else 0.0,
                least_squares=persistence.statistics[number],
                gap=gap,
                span=persistence.spans[number],
            )
        )
    return tests


def rate_paths(fitted: Fitted, persistence: Persistence, critical: float) -> list[RatePath]:
    """One for each lambda. A spread's reaches 0 unless the trace test rejects that too."""
    tests = rate_tests(fitted, persistence)
    paths = [test.path(critical) for test in tests]
    alpha = 2 * ndtr(-critical)
    if persistence.trace_test and tests[0].error and persistence.trace_test[1] > alpha:
        paths[0].values[0] = 0
    return paths


def reversion_test(fitted: Fitted, persistence: Persistence) -> tuple[Array, Array]:
    """Each series' t statistic for a random walk, and its p-value; NaN where lambda was fixed.

    Cointegrated series have one entry, the spread's.
    """
    if persistence.trace_test is not None:
        statistic, pvalue = persistence.trace_test
        return np.array([statistic]), np.array([pvalue])
    indices, rows = fitted.likelihood.layout.indices("lambda"), []
    for index, test in zip(indices, rate_tests(fitted, persistence)):
        if index in fitted.estimate.fixed:
            rows.append((np.nan, np.nan))
        elif not test.error:
            rows.append((-np.inf, 0.0))
        else:
            rows.append((-test.estimate / test.error, ndtr(test.scores(np.zeros(1))).item()))
    statistics, pvalues = np.resize(rows, (np.count_nonzero(fitted.components.reverts), 2)).T
    return statistics, pvalues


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
