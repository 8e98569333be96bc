"""The Gaussian part of an innovation."""

from typing import NamedTuple

import numpy as np

from .._typing import Array


class Noise(NamedTuple):
    """Independent Gaussian noise whose covariance is ``limit + fading * exp(-2 tau)``."""

    limit: Array
    fading: Array
    #: Whether it depends on any parameter, so that scores need the density's curvature.
    curved: bool

    @classmethod
    def of(
        cls, diffusion: Array, resolution: Array | float = 0.0, smoothing: Array | float = 0.0
    ) -> "Noise":
        """From the diffusion's stationary covariance, rounding steps and standard deviations."""
        identity = np.eye(len(diffusion))
        rounding = identity * resolution**2 / 12
        limit = diffusion + rounding + identity * smoothing**2
        return cls(limit, rounding - diffusion, bool(diffusion.any() or rounding.any()))

    def covariance(self, tau: Array | float) -> Array:
        """Shape (*tau.shape, k, k)."""
        change = np.expm1(-2 * np.asarray(tau))[..., None, None]
        return self.limit + self.fading + self.fading * change

    def restrict(self, series: list[int]) -> "Noise":
        index = np.ix_(series, series)
        return Noise(self.limit[index], self.fading[index], self.curved)

    @property
    def absent(self) -> Array:
        """Which series have none."""
        return np.diag(self.limit) == 0
