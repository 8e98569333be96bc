"""The Gaussian driver."""

from collections.abc import Sequence

import numpy as np

from .._typing import Array, Theta
from .driver import Driver
from .forms import quadratic, quadratic_gradient
from .parameters import Parameter, Values
from .sampling import gaussian_innovations


class Gaussian(Driver):
    """The ordinary Ornstein-Uhlenbeck process. ``Sigma`` is its stationary covariance.

    Examples
    --------
    >>> Gaussian().parameters(2)[0].labels(["x", "y"])
    ['Sigma.x.x', 'Sigma.x.y', 'Sigma.y.y']
    """

    form = "Y-OU"
    tolerance = 1e-10

    def parameters(self, k_series: int) -> Sequence[Parameter]:
        return [Parameter("Sigma", kind="covariance")]

    def exponent(self, theta: Theta, params: Values) -> Array:
        return -quadratic(params["Sigma"], theta)

    def domain(self, tilt: Theta, params: Values) -> Array:
        return np.ones(1)

    def gradient(self, theta: Theta, params: Values) -> Sequence[Array]:
        return [-term for term in quadratic_gradient(theta)]

    def increments(self, duration: Array, params: Values, rng: np.random.Generator) -> Array:
        stationary = self.innovations(np.full(len(duration), np.inf), params, rng)
        return np.sqrt(2 * duration)[:, None] * stationary

    def innovations(self, tau: Array, params: Values, rng: np.random.Generator) -> Array:
        return gaussian_innovations(params["Sigma"], tau, rng)
