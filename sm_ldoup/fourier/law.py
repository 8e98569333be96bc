"""What the inversion needs to know about a family of laws indexed by a gap ``tau``."""

from typing import Protocol

import numpy as np

from .._typing import Array, Theta


class Law(Protocol):
    """Laws of one or two series. A ``tilt`` t stands for the law weighted by exp(t.x)."""

    k_series: int
    #: Whether derivatives should include the second ones in x.
    curved: bool

    @property
    def can_tilt(self) -> bool:
        """Whether `exponent` takes complex arguments, and `room` is known."""

    def exponent(
        self, theta: Theta, tau: Array, tolerance: float, derivatives: bool = False
    ) -> tuple[Array, list[Array]]:
        """The log characteristic function and, if asked for, its derivatives in any parameters."""

    def covariance(self, tau: float) -> Array:
        """Shape (k, k). It only sets scales, so it may be rough."""

    def room(self, tilt: Theta, tau: float) -> Array:
        """1 at the origin, positive where the exponent is analytic up to ``tau``, and else 0."""

    def centre(self, tau: Array, tilt: Array | None) -> Array:
        """The shift, shape (len(tau), k), that leaves the least oscillation. Smooth in tau."""

    def features(self, tau: float, tilt: Array | None) -> tuple[list[Array], list[Array]]:
        """The quadratic forms in theta, and the strong linear ones, that shape the exponent."""

    def smoothness(self, tau: float) -> float:
        """A guess at how fast the characteristic function's spectrum in log|theta| decays."""


class NoisyLaw:
    """A law plus independent noise of these variances, shape (k,)."""

    def __init__(self, law: Law, variance: Array) -> None:
        self.law, self.variance = law, variance
        self.k_series, self.curved, self.can_tilt = law.k_series, law.curved, law.can_tilt
        self.room, self.features, self.smoothness = law.room, law.features, law.smoothness

    def exponent(
        self, theta: Theta, tau: Array, tolerance: float, derivatives: bool = False
    ) -> tuple[Array, list[Array]]:
        psi, gradient = self.law.exponent(theta, tau, tolerance, derivatives)
        return psi - sum(v / 2 * t**2 for v, t in zip(self.variance, theta)), gradient

    def covariance(self, tau: float) -> Array:
        return self.law.covariance(tau) + np.diag(self.variance)

    def centre(self, tau: Array, tilt: Array | None) -> Array:
        return self.law.centre(tau, tilt) + (0 if tilt is None else self.variance * tilt)
