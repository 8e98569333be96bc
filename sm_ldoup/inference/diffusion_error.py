"""The error that a standard error misses where a diffusion is hard to tell from small jumps.

The two trade off along a ridge of the likelihood. The ridge is curved, and its flatness differs from
one sample to the next, so the estimates scatter along it more than the information says. The excess
falls with the square of the diffusion's relative error, as every second-order effect does.
"""

import numpy as np

from .._typing import Array
from ..estimation.record import Fitted
from ..processes.parameters import triangle

# A diffusion's variance of estimation is 1 + _EXCESS * r^2 times the first-order one, where r is its
# relative standard error given lambda. This is fitted to simulations; see docs/intervals.md.
_EXCESS = 4.0
# Those reach this r. A larger one mostly means an estimate near 0, not a vaguer one.
_VAGUEST = 0.5


def with_diffusion_error(fitted: Fitted, covariance: Array) -> Array:
    """The covariance plus that excess, which every parameter shares by its regression on it."""
    layout = fitted.likelihood.layout
    if not fitted.likelihood.diffusion:
        return covariance
    given_rates = covariance
    for place in layout.places("lambda"):
        given_rates = given_rates - _explained(given_rates, place)
    for place in layout.places("diffusion")[np.equal(*triangle(layout.k))]:
        variance, square = given_rates[place, place], fitted.params[place] ** 2
        if variance > 0:
            relative = variance / max(square, variance / _VAGUEST**2)
            covariance = covariance + _EXCESS * relative * _explained(given_rates, place)
    return covariance


def _explained(covariance: Array, place: int) -> Array:
    """The part of a covariance that moves with one parameter."""
    column = covariance[place]
    return np.outer(column, column) / (column[place] if column[place] > 0 else np.inf)
