"""Separate rates for a driver that is known only through the public interface."""

import numpy as np

from .._exceptions import InversionError
from .._typing import Array, Theta
from .driver_law import STEP, DriverLaw, nearly_gaussian
from .path import Panel
from .separate import SeparateLaw, finite

# Such a driver may have a sharper ridge than its covariance shows, so each panel is checked against
# a rule with this many more nodes, and its nodes are doubled at most this many times.
_MORE_NODES, _DOUBLINGS = 2, 6
# A smaller difference between two rules may be rounding in the driver's own formula.
_ROUNDING = 1e-11


class SeparateDriverLaw(SeparateLaw):
    common: DriverLaw

    def _joint_exponent(
        self, theta: Theta, tau: Array, tolerance: float, derivatives: bool
    ) -> tuple[Array, list[Array]]:
        points = np.reshape(np.broadcast_arrays(*theta), (self.k_series, -1))
        shape = np.broadcast_shapes(tau.shape, *(t.shape for t in theta))
        total = np.zeros((1, *shape))
        for panel in self._panels(points, 1 / self.common.widths, tau, tolerance):
            total = total + self._checked(panel, theta, tau, tolerance, derivatives)
        if not derivatives:
            return total[0], []
        psi, *by_parameter, by_first = total
        by_tau = self.common.terms(self._discounted(theta, tau), False)[0]
        # Multiplying every rate by a factor, and dividing tau by it, divides the exponent by it.
        by_second = (finite(tau) * by_tau - psi - self.rates[0] * by_first) / self.rates[1]
        return psi, [by_tau, *by_parameter, by_first, by_second]

    def _checked(
        self, panel: Panel, theta: Theta, tau: Array, tolerance: float, derivatives: bool
    ) -> Array:
        """`_integral`, with as many nodes as it proves to need."""
        count = panel.count(tolerance)
        for _ in range(_DOUBLINGS):
            found = self._integral(panel, count, theta, tau, derivatives)
            finer = self._integral(panel, count + _MORE_NODES, theta, tau, False)[0]
            error = (np.abs(found[0] - finer) / np.maximum(np.abs(finer), 1)).max(initial=0)
            if error <= max(tolerance, _ROUNDING):
                return found
            count *= 2
        if not error <= self.common.driver.tolerance:
            raise InversionError(
                f"The exponent of {self.common.driver!r} is too rough to integrate with separate "
                f"rates at {dict(self.common.params)}. Check that it is smooth in theta, or use a "
                "common rate."
            )
        return found

    def _integral(
        self, panel: Panel, count: int, theta: Theta, tau: Array, derivatives: bool
    ) -> Array:
        """Along a first axis: the exponent, and its slopes in the parameters and the first rate."""
        times, weights = (np.moveaxis(a, -1, 0) for a in panel.rule(count, tau))
        total = np.zeros(1)
        for time, weight in zip(times, weights):
            first, *others = self._discounted(theta, time)
            terms = self.common.terms([first, *others], derivatives)
            if derivatives:
                lower = self.common.terms([first * (1 - STEP), *others], False)
                higher = self.common.terms([first * (1 + STEP), *others], False)
                terms = np.concatenate([terms, time * (lower - higher) / (2 * STEP)])
            total = total + weight * terms
        return total

    def _discounted(self, theta: Theta, time: Array) -> list[Array]:
        return [np.exp(-rate * time) * t for rate, t in zip(self.rates, theta)]

    def bulk(self, tau: float) -> "SeparateDriverLaw | None":
        return self if nearly_gaussian(self, tau) else None
