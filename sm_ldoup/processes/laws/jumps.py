"""A driver at given parameter values: the law of the innovations that it causes."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from ..._typing import Array, Theta
from ...fourier.density import log_density
from ..noise import Noise, renewed_share
from ..parameters import symmetric
from .forms import quadratic

#: `Law.smoothness` of a Gaussian characteristic function: pi / 4, less the filter's share.
GAUSSIAN_SMOOTHNESS = 0.72
# Noise below this share of the variance shapes only the centre of the density, where little
# cancels, and so counts as smoother.
_FAINT_SHARE, _FAINT_SMOOTHNESS = 0.02, 1.4 * GAUSSIAN_SMOOTHNESS
# Where the rows' own noises differ by less than this many tolerances, as a share of the variance,
# most rows cannot tell them apart.
_FAINT_ROW_NOISE = 0.5
# Below this shape the curvature at a row does not foretell what a little more noise does there.
_NO_CUSP = 1.5


class LogDensities(NamedTuple):
    """Log densities and, if asked for, derivatives of the density divided by the density."""

    log: Array
    error: Array
    x: Array  # (rows, k)
    xx: Array  # (rows, k, k); zeros unless the noise is `curved`
    #: (rows, terms): in tau with the noise held fixed, in the driver's parameters, and then, if
    #: the series revert at separate rates, in each of `Jumps.rates`.
    params: Array


class Jumps(ABC):
    """Innovations ``X(t) - eta - exp(-rates * tau) (X(s) - eta)``.

    tau is the gap on the driver's own clock, and tau = inf gives the stationary law.
    """

    k_series: int
    can_tilt: bool
    #: Whether an innovation of exactly 0 is a step with no jump, which `log_density` knows about.
    has_atoms = False
    #: From the derivatives that `exponent` returns to `LogDensities.params`.
    chain: Array
    #: Stationary cumulants of orders 1 to 4, shape (4, k), and covariance, shape (k, k).
    cumulants: Array
    covariance: Array

    @abstractmethod
    def exponent(
        self, theta: Theta, tau: Array, tolerance: float, derivatives: bool = False
    ) -> tuple[Array, list[Array]]: ...

    @abstractmethod
    def moment_jacobian(self) -> Array:
        """Of the first two `cumulants`, shape (2, k, columns of `LogDensities.params`)."""

    @abstractmethod
    def room(self, tilt: Theta, tau: float) -> Array: ...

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

    @property
    def rates(self) -> Array:
        """How fast each series reverts on the driver's clock, shape (k,)."""
        return np.ones(self.k_series)

    def step_mean(self, tau: Array | float) -> Array:
        """The mean of an innovation, shape (*tau.shape, k)."""
        return -np.expm1(-np.multiply.outer(tau, self.rates)) * self.cumulants[0]

    def step_covariance(self, tau: Array | float) -> Array:
        """The covariance of an innovation, shape (*tau.shape, k, k)."""
        return renewed_share(tau, self.rates) * self.covariance

    def features(self, tau: float, tilt: Array | None) -> tuple[list[Array], list[Array]]:
        return [self.covariance], []

    def smoothness(self, tau: float) -> float:
        return GAUSSIAN_SMOOTHNESS

    def shapes(self, tau: float) -> Array:
        """Half the power at which the characteristic function decays, shape (k, k).

        That is along each series' own axis, and off the diagonal for each pair together.
        """
        k, far = self.k_series, 1e6 / np.sqrt(np.diag(self.step_covariance(1.0)))
        directions = np.maximum(np.eye(k)[:, :, None], np.eye(k)[:, None]) * far[:, None, None]
        psi = self.exponent(list(directions[..., None] * [1, np.e]), np.array(tau), 1e-3)[0]
        return -np.diff(psi.real)[..., 0] / 2

    def no_jump_probability(self, tau: Array) -> Array:
        """The chance that one series has no jump at all."""
        return np.zeros_like(tau)

    def snapped(self, x: Array, zero_tolerance: Array, noise: Noise) -> Array:
        """Innovations, with those that lie on an atom but for rounding set exactly to 0."""
        return (
            np.where((np.abs(x) <= zero_tolerance) & noise.absent, 0.0, x) if self.has_atoms else x
        )

    def log_density(
        self,
        x: Array,
        tau: Array,
        noise: Noise,
        tolerance: float,
        derivatives: bool,
        farthest: float = np.inf,
    ) -> LogDensities:
        """Of innovations ``x`` (rows, k) with the noise added.

        It may give up, with an infinite error, on a row beyond a tail of exp(-``farthest``).
        """
        if derivatives and self._row_noise_is_faint(tau, noise, tolerance):
            return self._with_median_row_noise(x, tau, noise, tolerance, farthest)
        return self._inverted(x, tau, noise, tolerance, derivatives, farthest)

    def _row_noise_is_faint(self, tau: Array, noise: Noise, tolerance: float) -> bool:
        if noise.row_noise is None or self.k_series == 1:  # for which the exact sum is as quick
            return False
        if self.shapes(float(tau.min())).min() < _NO_CUSP:
            return False
        variance = np.diag(Innovation(self, noise).covariance(float(np.median(tau))))
        spread = np.abs(noise.row_noise - np.median(noise.row_noise, axis=0)).mean(axis=0)
        return bool((spread <= _FAINT_ROW_NOISE * tolerance * variance).all())

    def _with_median_row_noise(
        self, x: Array, tau: Array, noise: Noise, tolerance: float, farthest: float
    ) -> LogDensities:
        """One noise for all the rows costs several times less than one for each.

        The curvature says what each row's own noise would change. That is added, and also counted
        as error. Rows at which it is too large are redone with their own.
        """
        assert noise.row_noise is not None
        typical = np.median(noise.row_noise, axis=0)
        shared = noise._replace(smoothing=noise.smoothing + typical, row_noise=None)
        found = self._inverted(x, tau, shared, tolerance, True, farthest)
        change = np.einsum("rk,rkk->r", noise.row_noise - typical, found.xx) / 2
        found = found._replace(log=found.log + change, error=found.error + np.abs(change))
        again = np.flatnonzero(found.error > tolerance)
        if again.size:
            own = noise._replace(row_noise=noise.row_noise[again])
            redone = self._inverted(x[again], tau[again], own, tolerance, True, farthest)
            for field, part in zip(found, redone):
                field[again] = part
        return found

    def _inverted(
        self,
        x: Array,
        tau: Array,
        noise: Noise,
        tolerance: float,
        derivatives: bool,
        farthest: float,
    ) -> LogDensities:
        law = Innovation(self, noise)
        found = log_density(law, x, tau, tolerance, derivatives, noise.row_noise, farthest)
        if not derivatives:
            return LogDensities(found.log, found.error, found.ratios, found.ratios, found.ratios)
        k = self.k_series
        first, second, rest = np.split(found.ratios, [k, -len(self.chain)], axis=1)
        curvature = symmetric(second, k) if noise.curved else np.zeros((len(x), k, k))
        return LogDensities(found.log, found.error, first, curvature, rest @ self.chain)


class Innovation:
    """Jumps and noise together, as the `Law` that the inversion asks for."""

    def __init__(self, jumps: Jumps, noise: Noise) -> None:
        self.jumps, self.noise = jumps, noise
        self.k_series, self.can_tilt, self.room = jumps.k_series, jumps.can_tilt, jumps.room
        self._noisy, self.curved = not noise.absent.all(), noise.curved
        self._noises: dict[tuple[bytes, tuple[int, ...]], Array] = {}

    def _noise_at(self, tau: Array | float) -> Array:
        """Its covariance, which a pass asks for many times."""
        tau = np.asarray(tau)
        key = tau.tobytes(), tau.shape
        if key not in self._noises:
            self._noises[key] = self.noise.covariance(tau)
        return self._noises[key]

    def exponent(
        self, theta: Theta, tau: Array, tolerance: float, derivatives: bool = False
    ) -> tuple[Array, list[Array]]:
        psi, gradient = self.jumps.exponent(theta, tau, tolerance, derivatives)
        if self._noisy:
            psi = psi - quadratic(self._noise_at(tau), theta)
        return psi, gradient

    def covariance(self, tau: float) -> Array:
        return self.jumps.step_covariance(tau) + self._noise_at(tau)

    def centre(self, tau: Array, tilt: Array | None) -> Array:
        bulk = self.jumps.bulk(tau[0])
        if tilt is None:
            return np.zeros((len(tau), self.k_series)) if bulk is None else bulk.step_mean(tau)
        centre = self._noise_at(tau[0]) @ tilt
        if bulk is not None:
            step = 1e-6 / np.sqrt(np.diag(self.covariance(tau[0])))
            theta = list(np.diag(step) - 1j * tilt[:, None])
            centre += bulk.exponent(theta, tau[:1], 1e-12)[0].imag / step
        return np.tile(centre, (len(tau), 1))  # tilted rows come one at a time

    def features(self, tau: float, tilt: Array | None) -> tuple[list[Array], list[Array]]:
        quadratics, linears = self.jumps.features(tau, tilt)
        return ([*quadratics, self._noise_at(tau)] if self._noisy else quadratics), linears

    def smoothness(self, tau: float) -> float:
        if not self._noisy:
            return self.jumps.smoothness(tau)
        share = (np.diag(self._noise_at(tau)) / np.diag(self.covariance(tau))).max()
        faint = share < _FAINT_SHARE and self.noise.row_noise is None
        of_noise = _FAINT_SMOOTHNESS if faint else GAUSSIAN_SMOOTHNESS
        return min(self.jumps.smoothness(tau), of_noise)
