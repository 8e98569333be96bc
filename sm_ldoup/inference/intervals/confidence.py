"""The confidence distribution of the rates, the long-run means, beta and the drifts.

A rate's quantiles are the limits of its intervals, so it has an atom at 0 as large as the p-value
of a random walk. Given the rate, the rest come from generalised least squares with a stationary
first row. As the rate goes to 0 the series so becomes a random walk without drift.
"""

import numpy as np
from scipy.special import ndtri

from ..._typing import Array
from ...estimation.records import Fitted
from ...estimation.regression import whitened
from ...forecasting.means import lasting_mean
from ...forecasting.uncertainty import Confidence
from ...processes.components import DRIFT
from ...processes.parameters import correlation
from .persistence import LONGEST, Persistence, mean_is_known
from .rates import rate_of, rate_tests

# The rates are the middles of this many equally likely slices.
_STRATA = 16
# A random walk is taken to lose this share of a deviation over the whole sample.
_WALK = 1e-6


def confidence(fitted: Fitted, persistence: Persistence) -> Confidence:
    """From the data on which the parameters were estimated."""
    likelihood, rates = fitted.likelihood, _rates(fitted, persistence)
    size = 1 + len(likelihood.regressors) + fitted.specification.drift
    shifts, roots = np.zeros((*rates.shape, size)), np.zeros((*rates.shape, size, size))
    residuals, rounding = np.zeros(likelihood.y.shape), fitted.transition.noise.rounding
    lasting = lasting_mean(fitted.dynamics, fitted.mean, persistence.gap, 2 * rounding)

    for k, (own, fitted_rate) in enumerate(zip(rates.T, fitted.mean.rates)):
        part, number = fitted.part_with(k)
        free, gaps = np.flatnonzero(_unknown(fitted, k)), part.likelihood.gaps
        columns, slowest = _regression(part, number)[:, [*free, -1]], _WALK / gaps[1:].sum()
        found = _least_squares(columns, gaps, max(fitted_rate, slowest))[2]
        residuals[:, k] = found[np.isin(part.sample.kept, fitted.sample.kept)]
        for rate in np.unique(own):
            found, root, _ = _least_squares(columns, gaps, max(rate, slowest))
            for stratum in np.flatnonzero(own == rate):
                shifts[stratum, k, free], roots[stratum, k][np.ix_(free, free)] = found, root
        if 0 in free:  # paths gather the mean of what lasts of a spike, which the sample's holds
            shifts[:, k, 0] -= lasting[k] / -np.expm1(-own * persistence.gap)

    correlations = np.array([_of_rates(fitted), correlation(residuals.T @ residuals)])
    return Confidence(len(likelihood.all_rows.y), rates, shifts, roots, correlations)


def _regression(fitted: Fitted, k: int) -> Array:
    """In columns: 1, the regressors, the time if there is a drift, and last the slow state."""
    likelihood, states = fitted.likelihood, fitted.filtered.states
    slow, design = (states.level - states.fast)[:, k], np.insert(likelihood.exog, 0, 1, axis=1)
    if not fitted.specification.drift:
        return np.column_stack([design, slow])
    times = np.r_[0, np.cumsum(likelihood.gaps[1:])] - likelihood.gaps[1:].sum()
    return np.column_stack([design, times, slow - fitted.components.drift[k] * times])


def certainty(fitted: Fitted) -> Confidence:
    """For parameters that were all given."""
    k, size = fitted.likelihood.k, 1 + len(fitted.likelihood.regressors)
    none, independent = np.zeros((1, k, size, size)), np.array([np.eye(k)] * 2)
    return Confidence(
        len(fitted.sample.y), fitted.mean.rates[None], none[..., 0], none, independent
    )


def _rates(fitted: Fitted, persistence: Persistence) -> Array:
    """Shape (strata, k). A trend keeps its own."""
    levels, gap = (np.arange(_STRATA) + 0.5) / _STRATA, persistence.gap
    rates = np.tile(fitted.mean.rates, (_STRATA, 1))
    tests = rate_tests(fitted, persistence)
    for test, series in zip(tests, np.split(np.flatnonzero(fitted.components.reverts), len(tests))):
        if not test.error:
            continue
        own = rate_of(test.values_at(ndtri(levels)), gap)
        if persistence.trace_test:  # the weights were chosen to make the spread revert
            own[levels < persistence.trace_test[1]] = 0
        rates[:, series] = np.clip(own, _WALK / persistence.spans.max(), LONGEST / gap)[:, None]
    return rates


def _of_rates(fitted: Fitted) -> Array:
    """The correlations of their errors, which are 1 if the series share a rate."""
    indices = np.resize(fitted.likelihood.layout.indices("lambda"), fitted.likelihood.k)
    covariance = fitted.estimate.covariance[np.ix_(indices, indices)]
    return correlation(covariance + np.diag(np.diag(covariance) == 0))


def _unknown(fitted: Fitted, k: int) -> list[bool]:
    """For component ``k``'s long-run mean, for each of its betas, and for a trend's drift."""
    estimate, likelihood = fitted.estimate, fitted.likelihood
    known = estimate.fixed + estimate.recovered
    of_mean = not (likelihood.reverts[k] and mean_is_known(fitted, np.array([k]), known))
    indices = [likelihood.layout.indices(f"beta.{name}")[k] for name in likelihood.regressors]
    if fitted.specification.drift and not likelihood.reverts[k]:
        indices.append(likelihood.layout.indices(DRIFT)[k - 1])
    return [of_mean, *(index not in known for index in indices)]


def _least_squares(columns: Array, gaps: Array, rate: float) -> tuple[Array, Array, Array]:
    """Of the last column on the others: the coefficients, their covariance's root, the residuals.

    Near a random walk the whitened columns differ in size by far, so it takes their QR factors.
    """
    white = whitened(columns, gaps, rate)
    upper = np.asarray(np.linalg.qr(white, mode="r"))
    inverse = np.linalg.inv(upper[:-1, :-1])
    coefficients = inverse @ upper[:-1, -1]
    residuals = white[:, -1] - white[:, :-1] @ coefficients
    return coefficients, inverse * np.sqrt(np.mean(residuals**2)), residuals
