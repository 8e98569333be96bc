"""A driver at given parameter values: the law of the innovations that it causes."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from .._typing import Array, Theta
from ..fourier.density import log_density
from ..fourier.special import convergence_rate
from .noise import Noise
from .parameters import symmetric, triangle

#: `Law.smoothness` of a Gaussian characteristic function: pi / 4, less the filter's share.
GAUSSIAN_SMOOTHNESS = 0.72


class Rows(NamedTuple):
    """Log densities and, if asked for, derivatives of the density divided by the density."""

    log: Array
    error: Array
    x: Array  # (rows, k)
    xx: Array  # (rows, k, k); zeros unless the noise is `curved`
    params: Array  # (rows, 1 + parameters): tau with the noise held fixed, then the driver's


class Jumps(ABC):
    """Innovations ``X(t) - eta - exp(-tau) (X(s) - eta)``; tau = inf is the stationary law."""

    k_series: int
    can_tilt: bool
    #: Whether an innovation of exactly 0 is a step with no jump, which `log_density` knows about.
    has_atoms = False
    #: From the derivatives that `exponent` returns to those in tau and the driver's parameters.
    chain: Array
    #: Stationary cumulants of orders 1 to 4, shape (4, k), and covariance, shape (k, k).
    cumulants: Array
    covariance: Array

    @abstractmethod
    def exponent(
        self, theta: Theta, tau: Array, tolerance: float, derivatives: bool = False
    ) -> tuple[Array, list[Array]]: ...

    @abstractmethod
    def room(self, tilt: Theta) -> Array: ...

    @abstractmethod
    def bulk(self, tau: float) -> "Jumps | None":
        """The part that is nearly Gaussian at this gap, if any."""

    @abstractmethod
    def margin(self, series: int) -> "Jumps": ...

    @abstractmethod
    def innovations(self, tau: Array, rng: np.random.Generator) -> Array:
        """One draw for each gap, shape (len(tau), k)."""

    @abstractmethod
    def increments(self, duration: Array, rng: np.random.Generator) -> Array:
        """Increments of the driving Levy process, shape (len(duration), k)."""

    def features(self, tilt: Array | None) -> tuple[list[Array], list[Array]]:
        return [self.covariance], []

    def smoothness(self, tau: float) -> float:
        return GAUSSIAN_SMOOTHNESS

    def shapes(self, tau: float) -> Array:
        """Half the power at which the characteristic function decays, shape (k, k).

        That is along each series' own axis, and off the diagonal for each pair together.
        """
        k, far = self.k_series, 1e6 / np.sqrt(np.diag(self.covariance))
        directions = np.maximum(np.eye(k)[:, :, None], np.eye(k)[:, None]) * far[:, None, None]
        psi = self.exponent(list(directions[..., None] * [1, np.e]), np.array(tau), 1e-3)[0]
        return -np.diff(psi.real)[..., 0] / 2

    def still_probability(self, tau: Array) -> Array:
        """The chance that one series has no jump at all."""
        return np.zeros_like(tau)

    def snapped(self, x: Array, still: Array, noise: Noise) -> Array:
        """Innovations, with those that lie on an atom but for rounding set exactly to 0."""
        return np.where((np.abs(x) <= still) & noise.absent, 0.0, x) if self.has_atoms else x

    def log_density(
        self, x: Array, tau: Array, noise: Noise, tolerance: float, derivatives: bool
    ) -> Rows:
        """Of innovations ``x`` (rows, k) with the noise added."""
        found = log_density(Innovation(self, noise), x, tau, tolerance, derivatives)
        if not derivatives:
            return Rows(found.log, found.error, found.ratios, found.ratios, found.ratios)
        k = self.k_series
        first, second, rest = np.split(found.ratios, [k, -len(self.chain)], axis=1)
        curvature = symmetric(second, k) if noise.curved else np.zeros((len(x), k, k))
        return Rows(found.log, found.error, first, curvature, rest @ self.chain)


class Innovation:
    """Jumps and noise together, as the `Law` that the inversion asks for."""

    def __init__(self, jumps: Jumps, noise: Noise) -> None:
        self.jumps, self.noise = jumps, noise
        self.k_series, self.can_tilt, self.room = jumps.k_series, jumps.can_tilt, jumps.room
        self._noisy, self.curved = not noise.absent.all(), noise.curved

    def exponent(
        self, theta: Theta, tau: Array, tolerance: float, derivatives: bool = False
    ) -> tuple[Array, list[Array]]:
        psi, slopes = self.jumps.exponent(theta, tau, tolerance, derivatives)
        if self._noisy:
            psi = psi - quadratic(self.noise.covariance(tau), theta)
        return psi, slopes

    def covariance(self, tau: float) -> Array:
        return -np.expm1(-2 * tau) * self.jumps.covariance + self.noise.covariance(tau)

    def centre(self, tau: Array, tilt: Array | None) -> Array:
        bulk = self.jumps.bulk(tau[0])
        if tilt is None:
            mean = np.zeros(self.k_series) if bulk is None else bulk.cumulants[0]
            return -np.expm1(-tau)[:, None] * mean
        centre = self.noise.covariance(tau[0]) @ tilt
        if bulk is not None:
            step = 1e-6 / np.sqrt(np.diag(self.covariance(tau[0])))
            theta = list(np.diag(step) - 1j * tilt[:, None])
            centre += bulk.exponent(theta, tau[:1], 1e-12)[0].imag / step
        return np.tile(centre, (len(tau), 1))  # tilted rows come one at a time

    def features(self, tau: float, tilt: Array | None) -> tuple[list[Array], list[Array]]:
        quadratics, linears = self.jumps.features(tilt)
        return ([*quadratics, self.noise.covariance(tau)] if self._noisy else quadratics), linears

    def smoothness(self, tau: float) -> float:
        if not self._noisy:
            return self.jumps.smoothness(tau)
        # Faint noise shapes only the centre of the density, where little cancels.
        share = (np.diag(self.noise.covariance(tau)) / np.diag(self.covariance(tau))).max()
        return min(self.jumps.smoothness(tau), GAUSSIAN_SMOOTHNESS * (1 + 0.4 * (share < 0.02)))


def linear(vector: Array, theta: Theta) -> Array:
    """vector . theta"""
    return sum((vector[k] * theta[k] for k in range(1, len(theta))), vector[0] * theta[0])


def quadratic(matrix: Array, theta: Theta) -> Array:
    """theta' matrix theta / 2, for positive semidefinite matrices of shape (..., k, k).

    It is a sum of squares, which does not cancel along the ridge of a high correlation.
    """
    if len(theta) == 1:
        return matrix[..., 0, 0] / 2 * theta[0] ** 2
    pivot, column = matrix[..., :1, 0], matrix[..., 1:, 0]
    lead, rest = theta[0], matrix[..., 1:, 1:]
    if column.any():
        ratios = column / np.maximum(pivot, 1e-300)
        lead = sum((ratios[..., k] * along for k, along in enumerate(theta[1:])), lead)
        rest = rest - column[..., None] * ratios[..., None, :]
    return quadratic(matrix, [lead]) + quadratic(rest, theta[1:])


def quadratic_gradient(theta: Theta) -> list[Array]:
    """The derivatives of `quadratic` in the upper triangle of its matrix."""
    return [theta[j] * theta[k] / (1 + (j == k)) for j, k in zip(*triangle(len(theta)))]


def node_count(length: float, tolerance: float) -> int:
    """Gauss-Legendre nodes for the integral of psi(exp(-s) theta) over s, with theta real.

    The singularities of an exponent lie on the imaginary axis, pi / 2 away in s.
    """
    rate = 2 * convergence_rate(length, np.pi / 2)
    return max(int(np.ceil(np.log(min(length, 1) / tolerance) / rate)), 2)
