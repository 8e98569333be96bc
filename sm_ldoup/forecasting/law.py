"""The law of predicted rows, as arrays."""

from functools import cached_property

import numpy as np

from .._typing import Array
from ..estimation.record import Fitted
from .schedule import Plan


def trend(fitted: Fitted, plan: Plan) -> Array:
    """What the regressors add to each row, shape (rows, k)."""
    slopes = fitted.params[fitted.likelihood.slopes]
    return plan.exog @ slopes.reshape(-1, fitted.likelihood.k)


class ForecastLaw:
    """Each row given the last one seen. Values have shape (rows, k)."""

    def __init__(self, fitted: Fitted, plan: Plan) -> None:
        dynamics = fitted.dynamics
        self.transition, self.tau = fitted.transition, dynamics.speed * plan.horizons
        start = fitted.likelihood.deviations(fitted.params)[plan.origins]
        #: Where each row would be without an innovation.
        self.base = dynamics.eta + trend(fitted, plan) + start * dynamics.decay(plan.horizons)
        self.mean = self.base + self.transition.mean(self.tau)

    @cached_property
    def covariance(self) -> Array:
        """Shape (rows, k, k)."""
        return self.transition.covariance(self.tau)

    @property
    def sd(self) -> Array:
        return np.sqrt(np.einsum("ikk->ik", self.covariance))

    def quantiles(self, q: Array) -> Array:
        """Shape (len(q), rows, k)."""
        distinct, which = np.unique(self.tau, return_inverse=True)
        return self.base + self.transition.ppf(q[:, None], distinct)[:, which]

    def cdf(self, x: Array) -> Array:
        return self.transition.cdf(x - self.base, self.tau).at_most

    def logpdf(self, x: Array) -> Array:
        """Shape (rows,)."""
        return self.transition.logpdf(x - self.base, self.tau)
