"""Innovations when each series reverts at its own rate, for a driver in "OU-Z" form.

The exponent is the integral over s from 0 to tau of psi(exp(-rates * s) * theta).
"""

from abc import abstractmethod
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from ..._typing import Array, Theta
from ...fourier.work import charge_quadrature
from .jumps import Jumps
from .quadrature import Panel, narrowed, panels, ridge_angle, room_along
from .sampling import discounted_increments, past_along

# A ridge that turns by less than this share of its width needs only one cut.
_SLIGHT_TURN = 0.3
# Beyond this log ratio of the discounts, the far end of a fan lies along an axis, which is a cut.
_FULL_TURN = 30.0


class SeparateLaw(Jumps):
    """The driver of the law ``common``, whose series share a rate, at these relative ``rates``.

    Its derivatives are those of ``common`` and then one for each rate.
    """

    def __init__(self, common: Jumps, rates: Array) -> None:
        self.common, self._rates = common, rates
        self.k_series, self.can_tilt = common.k_series, common.can_tilt
        self.cumulants = common.cumulants / rates
        self.covariance = common.covariance * 2 / np.add.outer(rates, rates)

    @abstractmethod
    def _joint_exponent(
        self, theta: Theta, tau: Array, tolerance: float, derivatives: bool
    ) -> tuple[Array, list[Array]]:
        """Of two or more series. The axes along which ``tau`` varies precede those of theta."""

    @property
    def rates(self) -> Array:
        return self._rates

    @cached_property
    def chain(self) -> Array:  # type: ignore[override]
        return block_diag(self.common.chain, np.eye(self.k_series))

    @cached_property
    def angle(self) -> float:
        """The width of the ridge that the path crosses."""
        return ridge_angle(self.common.covariance)

    def exponent(
        self, theta: Theta, tau: Array, tolerance: float, derivatives: bool = False
    ) -> tuple[Array, list[Array]]:
        if self.k_series == 1:
            return at_rate(self.common, self.rates[0], theta, tau, tolerance, derivatives)
        return self._joint_exponent(theta, tau, tolerance, derivatives)

    def _panels(self, theta: Array, jump: Array, tau: Array, tolerance: float) -> list[Panel]:
        """For arguments of shape (k, points), and jumps of about the size ``jump`` (k,)."""
        sizes = np.abs(theta).max(axis=1, initial=0) * jump
        found = list(panels(self.rates, sizes, self.angle, float(tau.max()), tolerance))
        if np.iscomplexobj(theta) and theta.size:
            tilts = -theta.imag
            if (tilts == tilts[:, :1]).all():
                tilts = tilts[:, :1]
            found = [
                part for p in found for part in narrowed(p, self.rates, tilts, self._driver_room)
            ]
        charge_quadrature(theta.shape[1], sum(panel.count(tolerance) for panel in found))
        return found

    def _driver_room(self, tilt: Theta) -> Array:
        return self.common.room(tilt, 0.0)

    def moment_jacobian(self) -> Array:
        by_rate = -(self.cumulants[:2] / self.rates)[..., None] * np.eye(self.k_series)
        return np.concatenate(
            [self.common.moment_jacobian() / self.rates[:, None], by_rate], axis=-1
        )

    def room(self, tilt: Theta, tau: float) -> Array:
        if self.k_series == 1:
            return self._driver_room(tilt)
        return room_along(self._driver_room, self.rates, np.broadcast_arrays(*tilt), tau)

    def features(self, tau: float, tilt: Array | None) -> tuple[list[Array], list[Array]]:
        """A ridge turns as s runs, and becomes a fan. It is cut at both ends."""
        quadratics, linears = self.common.features(tau, tilt)
        turn = np.ptp(self.rates) * finite(np.asarray(tau))
        if not _SLIGHT_TURN * self.angle < turn < _FULL_TURN:
            return [*quadratics, self.step_covariance(tau)], linears
        late = None if tilt is None else tilt * np.exp(-self.rates * tau)
        last_quadratics, last_linears = self.common.features(tau, late)
        discount = np.exp((self.rates.min() - self.rates) * tau)  # only its direction matters
        quadratics += [form * np.outer(discount, discount) for form in last_quadratics]
        return quadratics, linears + [form * discount for form in last_linears]

    def margin(self, series: int) -> "SeparateLaw":
        return type(self)(self.common.margin(series), self.rates[[series]])

    def increments(self, duration: Array, rng: np.random.Generator) -> Array:
        return self.common.increments(duration, rng)

    def innovations(self, tau: Array, rng: np.random.Generator) -> Array:
        if not np.ptp(self.rates) and self.rates[0] == 1:
            return self.common.innovations(tau, rng)
        nodes = past_along(tau, self.rates, self.angle)
        return discounted_increments(self.increments, nodes, (len(tau), self.k_series), rng)


def at_rate(
    law: Jumps, rate: float, theta: Theta, tau: Array, tolerance: float, derivatives: bool
) -> tuple[Array, list[Array]]:
    """The exponent of one series at a relative ``rate``, from its ``law`` at a rate of 1."""
    psi, gradient = law.exponent(theta, rate * tau, tolerance * rate, derivatives)
    psi = psi / rate
    if not derivatives:
        return psi, []
    by_tau, *others = gradient
    by_rate = (finite(tau) * by_tau - psi) / rate
    return psi, [by_tau, *(derivative / rate for derivative in others), by_rate]


def finite(tau: Array) -> Array:
    """0 in place of an infinite gap, for a product with what has decayed over it."""
    return np.where(np.isfinite(tau), tau, 0)
