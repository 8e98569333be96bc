"""A quick test that the series share their rate of mean reversion. It needs no inversion."""

from typing import NamedTuple

import numpy as np
from scipy import stats

from .._typing import Array
from ..estimation.likelihood import lagged
from ..estimation.record import Fitted
from ..processes.parameters import triangle

# An error counts for at most this many standard deviations, so that no single jump decides.
_LARGEST = 2.0


class Disagreement(NamedTuple):
    """Each has an entry for each pair of series."""

    faster: Array
    slower: Array
    pvalue: Array  # times the number of pairs


def disagreement(fitted: Fitted) -> Disagreement:
    """Compare the steps of Huber's regression that would take each series to a rate of its own.

    The variance is White's, which allows for clustering and for dependence between the series.
    Near a random walk the steps are not normal, but their biases largely cancel.
    """
    steps, influence = _steps(fitted)
    j, k = triangle(fitted.likelihood.k, 1)
    products = influence.T @ influence
    variance = products[j, j] + products[k, k] - 2 * products[j, k]
    difference = steps[j] - steps[k]
    pvalue = 2 * len(j) * stats.norm.sf(np.abs(difference) / np.sqrt(variance))
    return Disagreement(np.where(difference > 0, j, k), np.where(difference > 0, k, j), pvalue)


def _steps(fitted: Fitted) -> tuple[Array, Array]:
    """The change in each series' rate (k,), and each row's share of its error (rows - 1, k)."""
    likelihood, transition = fitted.likelihood, fitted.transition
    gaps = likelihood.gaps[1:]
    tau, decay = fitted.dynamics.speed * gaps, fitted.dynamics.decay(gaps)
    scale = fitted.scales.values[1:] if likelihood.scaled else None
    sd = np.sqrt(np.einsum("ikk->ik", transition.covariance(tau, scale)))
    errors = (likelihood.residuals(fitted.params)[1:] - transition.mean(tau)) / sd
    within = np.abs(errors) < _LARGEST
    errors = np.clip(errors, -_LARGEST, _LARGEST)
    leverage = gaps[:, None] * decay / sd
    slopes = -leverage * likelihood.deviations(fitted.params)[:-1]
    # The last value's rounding error is in both the error and the slope.
    rounding = np.where(likelihood.rounded, likelihood.resolution**2 / 12, 0)
    spurious = within * leverage * decay / sd * rounding

    design = np.column_stack([np.ones(len(likelihood.y)), likelihood.exog])
    steps, influence = np.zeros(likelihood.k), np.zeros_like(errors)
    for k in range(likelihood.k):
        level = (design[1:] - decay[:, [k]] * lagged(design)[1:]) / sd[:, [k]]
        level /= np.linalg.norm(level, axis=0)
        both = np.column_stack([errors[:, k], slopes[:, k]])
        error, slope = (both - level @ np.linalg.lstsq(level, both, rcond=None)[0]).T
        information = slope @ (slope * within[:, k])
        steps[k] = (slope @ error - spurious[:, k].sum()) / information
        influence[:, k] = slope * error / information
    return steps, influence
