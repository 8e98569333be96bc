"""The Gaussian part of an innovation."""

from typing import NamedTuple

import numpy as np

from .._typing import Array


def renewed_share(tau: Array | float, rates: Array) -> Array:
    """The share of each stationary covariance that one innovation holds, (*tau.shape, k, k)."""
    return -np.expm1(-np.multiply.outer(tau, np.add.outer(rates, rates)))


def overlap(rates: Array) -> Array:
    """Stationary correlations over the driving process's, shape (..., k, k) for rates (..., k)."""
    first, second = rates[..., :, None], rates[..., None, :]
    return 2 * np.sqrt(first * second) / (first + second)


class Noise(NamedTuple):
    """Independent Gaussian noise from three sources."""

    diffusion: Array  # (k, k): the stationary covariance of a Gaussian process
    rounding: Array  # (k,): the variance of one value's rounding error
    smoothing: Array  # (k,): a variance on every row, such as an estimator adds
    rates: Array  # (k,): as in `Jumps`
    #: Whether it depends on any parameter, so that scores need the density's curvature.
    curved: bool
    #: (rows, k): a further variance on each row, which `covariance` leaves out.
    row_noise: Array | None = None

    @classmethod
    def of(
        cls,
        diffusion: Array,
        resolution: Array | float = 0.0,
        smoothing: Array | float = 0.0,
        rates: Array | float = 1.0,
    ) -> "Noise":
        """From the diffusion's stationary covariance, rounding steps and standard deviations."""
        ones = np.ones(len(diffusion))
        rounding = ones * resolution**2 / 12
        curved = bool(diffusion.any() or rounding.any())
        return cls(diffusion, rounding, ones * smoothing**2, ones * rates, curved)

    def rounding_variance(self, tau: Array | float) -> Array:
        """A row's rounding error and the decayed one of the row before, shape (*tau.shape, k)."""
        return self.rounding * (1 + np.exp(-2 * np.multiply.outer(tau, self.rates)))

    def covariance(self, tau: Array | float) -> Array:
        """Shape (*tau.shape, k, k)."""
        own = self.rounding_variance(tau) + self.smoothing
        shared = renewed_share(tau, self.rates) * self.diffusion
        return shared + own[..., None] * np.eye(len(self.rates))

    def divided_by(self, scale: Array, tau: Array, row_noise: Array | None = None) -> "Noise":
        """The noise on rows that were divided by ``scale`` (rows, k).

        The diffusion moves with the scale, so it is as before. Rounding errors do not, and nor does
        measurement error, which adds the variance ``row_noise`` (rows, k). What all the rows have
        is kept apart from the rest, which costs more to invert.
        """
        divided = self
        if self.rounding.any():
            least = scale.max(axis=0) ** -2.0
            own = self.rounding_variance(tau) * (scale**-2.0 - least)
            divided = self._replace(rounding=self.rounding * least, row_noise=own)
        if row_noise is None:
            return divided
        measured = row_noise / scale**2
        least = measured.min(axis=0)
        own = measured - least + (0 if divided.row_noise is None else divided.row_noise)
        return divided._replace(
            smoothing=self.smoothing + least, row_noise=own if own.any() else None
        )

    def restrict(self, series: list[int], rows: Array | slice = slice(None)) -> "Noise":
        """The noise on some of the series and rows."""
        row_noise = None if self.row_noise is None else self.row_noise[rows][:, series]
        return Noise(
            self.diffusion[np.ix_(series, series)],
            self.rounding[series],
            self.smoothing[series],
            self.rates[series],
            self.curved,
            row_noise if row_noise is not None and row_noise.any() else None,
        )

    @property
    def absent(self) -> Array:
        """Which series have none."""
        none = np.diag(self.diffusion) + self.rounding + self.smoothing == 0
        return none if self.row_noise is None else none & ~self.row_noise.any(axis=0)
