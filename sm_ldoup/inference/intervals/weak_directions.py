"""The error that standard errors miss in some directions about which the data say little.

A diffusion trades off against small jumps along a curved ridge of the likelihood. And the long-run
level of a moving scale is the vaguer the less it reverts, which is itself vague. A spread
with fitted weights holds some of the trends, and its adjustments take that for reversion. Weights
from a regression with lags rest on those adjustments. Each way the estimates scatter more than the
information says. Like any second-order effect, the excess goes as the square of a relative error:
the diffusion's, that of ``1 - vol.fast - vol.slow``, that of a robust scale's slow half-life, or
that of the rate or its square.
"""

from collections.abc import Callable, Iterator

import numpy as np

from ..._typing import Array
from ...estimation.records import Fitted
from ...likelihood.likelihood import RATE
from ...processes.components import ADJUSTMENT, WEIGHT
from ...processes.parameters import triangle
from ...processes.scales import HALF_LIVES, WEIGHTS, ClusteredScale, RobustScale
from .moments import Differentiated

# The variance in a weak direction is 1 + _EXCESS * r^2 times the first-order one, where r is that
# relative error. The figure is fitted to simulations, which docs/intervals.md describes.
_EXCESS = 4.0
# Those reach this r. A larger one mostly means an estimate near 0, not a vaguer one.
_VAGUEST = 0.5


def widened(fitted: Fitted, covariance: Array, step_sd: Callable[[], Differentiated]) -> Array:
    """The covariance with those excesses. Each parameter shares them by its regression on them."""
    given_rates, unit = covariance, np.eye(len(covariance))
    for gradient in unit[fitted.likelihood.layout.indices("lambda")]:
        given_rates = given_rates - _explained(given_rates, gradient)
    for direction, value, variance in _weak_directions(fitted, step_sd, given_rates):
        if variance > 0:
            squared_error = variance / max(value**2, variance / _VAGUEST**2)
            covariance = covariance + _EXCESS * squared_error * _explained(given_rates, direction)
    return covariance


def _weak_directions(
    fitted: Fitted, step_sd: Callable[[], Differentiated], given_rates: Array
) -> Iterator[tuple[Array, float, float]]:
    """The gradient of what is vague; the value and variance of that whose relative error counts."""
    likelihood, params = fitted.likelihood, fitted.params
    layout, unit = likelihood.layout, np.eye(len(params))
    if likelihood.diffusion:
        for index in layout.indices("diffusion")[np.equal(*triangle(layout.k))]:
            yield unit[index], params[index], given_rates[index, index]
    if likelihood.volatility is ClusteredScale:
        fast, slow = (unit[layout.indices(name)] for name in WEIGHTS)
        for direction, persistence in zip(step_sd().gradients, fast + slow):
            yield direction, 1 - persistence @ params, persistence @ given_rates @ persistence
    if likelihood.volatility is RobustScale:
        for level, index in zip(step_sd().gradients, layout.indices(HALF_LIVES[1])):
            for direction in (level, unit[index]):
                yield direction, params[index], given_rates[index, index]
    if np.diag(given_rates)[layout.indices(WEIGHT)].any():
        of_rate = fitted.estimate.covariance[RATE, RATE]
        for index in layout.indices(ADJUSTMENT):
            yield unit[index], params[RATE], of_rate
        if likelihood.needs_filter:  # their variance goes as one over the square of the rate
            for index in layout.indices(WEIGHT):
                yield unit[index], params[RATE] ** 2, (2 * params[RATE]) ** 2 * of_rate


def _explained(covariance: Array, gradient: Array) -> Array:
    """The part of a covariance that moves with one quantity."""
    column = covariance @ gradient
    variance = gradient @ column
    return np.outer(column, column) / variance if variance > 0 else np.zeros_like(covariance)
