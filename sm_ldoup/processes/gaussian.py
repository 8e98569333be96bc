"""The Gaussian driver."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._typing import Array, Theta
from .driver import Driver
from .family import Family, family_of
from .laws.forms import quadratic, quadratic_gradient
from .laws.jumps import Jumps, LogDensities
from .laws.sampling import gaussian_innovations
from .laws.separate import finite
from .noise import Noise
from .parameters import Parameter, Values, triangle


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


class GaussianLaw(Jumps):
    """With the stationary ``covariance``. ``rates`` are None if the series share one."""

    can_tilt = True

    def __init__(self, covariance: Array, rates: Array | None = None) -> None:
        self.covariance, self.k_series = covariance, len(covariance)
        self._rates = np.ones(self.k_series) if rates is None else rates
        self.cumulants = np.outer([0, 1, 0, 0], np.diag(covariance))
        entries = 1 + len(triangle(self.k_series)[0])
        self.chain = np.eye(entries + self.k_series, entries + (0 if rates is None else len(rates)))

    @property
    def rates(self) -> Array:
        return self._rates

    def exponent(
        self, theta: Theta, tau: Array, tolerance: float, derivatives: bool = False
    ) -> tuple[Array, list[Array]]:
        psi = -quadratic(self.step_covariance(tau), theta)
        if not derivatives:
            return psi, []
        return psi, self._derivatives([-term for term in quadratic_gradient(theta)], tau)

    def _derivatives(self, by_step: list[Array], tau: Array) -> list[Array]:
        """In tau, the covariance and the rates, from those in the upper triangle of a step's."""
        by_tau, by_entry, by_rate = np.zeros(1), [], [np.zeros(1)] * self.k_series
        for term, j, k in zip(by_step, *triangle(self.k_series)):
            both = self.rates[j] + self.rates[k]
            by_entry.append(term * -np.expm1(-both * tau))
            fading = term * self.covariance[j, k] * np.exp(-both * tau)
            by_tau = by_tau + both * fading
            for series in (j, k):
                by_rate[series] = by_rate[series] + finite(tau) * fading
        return [by_tau, *by_entry, *by_rate]

    def log_density(
        self,
        x: Array,
        tau: Array,
        noise: Noise,
        tolerance: float,
        derivatives: bool,
        farthest: float = np.inf,
    ) -> LogDensities:
        """In closed form, for any number of series."""
        covariance = self.step_covariance(tau) + noise.covariance(tau)
        if noise.row_noise is not None:
            covariance += noise.row_noise[..., None] * np.eye(self.k_series)
        if self.k_series == 1:  # LAPACK is slow for so small a matrix
            precision, log_determinant = 1 / covariance, np.log(covariance[:, 0, 0])
        else:
            precision, log_determinant = np.linalg.inv(covariance), np.linalg.slogdet(covariance)[1]
        by_x = -np.einsum("rjk,rk->rj", precision, x)
        log = ((by_x * x).sum(axis=1) - log_determinant - self.k_series * np.log(2 * np.pi)) / 2
        error, none = np.zeros(len(x)), np.zeros((len(x), 0))
        if not derivatives:
            return LogDensities(log, error, none, none, none)
        curvature = by_x[:, :, None] * by_x[:, None] - precision
        by_step = [curvature[:, j, k] / (1 + (j == k)) for j, k in zip(*triangle(self.k_series))]
        by_law = np.column_stack(self._derivatives(by_step, tau))
        return LogDensities(log, error, by_x, curvature, by_law @ self.chain)

    def moment_jacobian(self) -> Array:
        jacobian = np.zeros((2, self.k_series, len(self.chain)))
        variances = 1 + np.flatnonzero(np.equal(*triangle(self.k_series)))
        jacobian[1, np.arange(self.k_series), variances] = 1
        return jacobian @ self.chain

    def shapes(self, tau: float) -> Array:
        return np.full((self.k_series, self.k_series), np.inf)

    def room(self, tilt: Theta, tau: float) -> Array:
        return np.ones(np.broadcast_shapes(*(t.shape for t in tilt)))

    def bulk(self, tau: float) -> Jumps:
        return self

    def features(self, tau: float, tilt: Array | None) -> tuple[list[Array], list[Array]]:
        return [self.step_covariance(tau)], []

    def margin(self, series: int) -> Jumps:
        return GaussianLaw(self.covariance[[series]][:, [series]], self.rates[[series]])

    def innovations(self, tau: Array, rng: np.random.Generator) -> Array:
        return gaussian_innovations(self.covariance, tau, rng, self.rates)

    def increments(self, duration: Array, rng: np.random.Generator) -> Array:
        driving = np.add.outer(self.rates, self.rates) * self.covariance
        draws = gaussian_innovations(driving, np.full(len(duration), np.inf), rng)
        return np.sqrt(duration)[:, None] * draws


class GaussianFamily(Family):
    """The one stationary law of which it is known when separate rates can have it."""

    has_separate_rates = True
    has_joint_density = True

    @property
    def stationary_covariances(self) -> tuple[str, ...]:
        return (*super().stationary_covariances, "Sigma")

    def law(self, params: Values, k_series: int, rates: Array | None = None) -> Jumps:
        return GaussianLaw(params["Sigma"], rates)


@family_of.register
def _family(driver: Gaussian) -> Family:
    """A subclass may have changed the law."""
    return GaussianFamily(driver) if type(driver) is Gaussian else Family(driver)
