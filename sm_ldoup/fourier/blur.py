"""Gaussian noise whose variance differs from row to row.

It multiplies each row's integrand by its own exp(-theta' diag(variance) theta / 2), which is exact.
"""

import numpy as np

from .._typing import Array, Theta
from .law import Law
from .rule import Weights

# Rows are taken in blocks with about this many grid points between them, which stay in the cache.
_POINTS = 40_000
# The factor stops at exp(-_NEGLIGIBLE): numbers that underflow slow every later product.
_NEGLIGIBLE = 40.0


class Blurred:
    """A law plus independent noise of these variances, shape (k,)."""

    def __init__(self, law: Law, variance: Array) -> None:
        self.law, self.variance = law, variance
        self.k_series, self.curved, self.can_tilt = law.k_series, law.curved, law.can_tilt
        self.room, self.features, self.smoothness = law.room, law.features, law.smoothness

    def exponent(
        self, theta: Theta, tau: Array, tolerance: float, derivatives: bool = False
    ) -> tuple[Array, list[Array]]:
        psi, slopes = self.law.exponent(theta, tau, tolerance, derivatives)
        return psi - sum(v / 2 * t**2 for v, t in zip(self.variance, theta)), slopes

    def covariance(self, tau: float) -> Array:
        return self.law.covariance(tau) + np.diag(self.variance)

    def centre(self, tau: Array, tilt: Array | None) -> Array:
        return self.law.centre(tau, tilt) + (0 if tilt is None else self.variance * tilt)


class BlurredGrid:
    """As `Grid`, for rows that each have their own noise."""

    def __init__(self, terms: Array, theta: Theta, roughness: list[Array], single: bool) -> None:
        """``terms`` has shape (gaps, terms, s, t), and ``roughness`` a matrix for each side."""
        self.real_type = np.float32 if single else np.float64
        self.complex_type = np.complex64 if single else np.complex128
        self.gaps, self.count, *self.shape = terms.shape
        flat = terms.reshape(self.gaps * self.count, -1)
        self.scales = np.abs(flat).max(axis=1) + 1e-100
        self.terms = (flat / self.scales[:, None]).T.astype(self.complex_type)
        squares = [np.broadcast_to(-(t**2) / 2, self.shape).ravel() for t in theta]
        self.squares, self.roughness = np.array(squares, self.real_type), roughness

    def sums(self, first: Weights, second: Weights, factor: float, variance: Array) -> Array:
        """Shape (rows, gaps * terms), for ``variance`` of shape (rows, k).

        The rough part of a row's integrand is its own, so the weights are made rough in its place.
        """
        rows, (n_s, n_t) = len(variance), self.shape
        along_s = np.stack([first.values @ self.roughness[0], first.values], axis=1)
        along_t = np.tile([[1.0], [0.0]], (rows, 1, 1))
        if n_t > 1:
            along_t = np.stack([second.values, second.values @ self.roughness[1]], axis=1)
        along_s, along_t = along_s.astype(self.complex_type), along_t.astype(self.complex_type)
        values, variance = self.terms[:, :: self.count].copy(), variance.astype(self.real_type)

        out = np.empty((rows, self.gaps, self.count), self.complex_type)
        size = max(_POINTS // (n_s * n_t), 1)
        for block in (slice(start, start + size) for start in range(0, rows, size)):
            damping = np.exp(np.maximum(variance[block] @ self.squares, -_NEGLIGIBLE))
            s, t = along_s[block], along_t[block]
            plain = (s[:, 1, :, None] * t[:, 0, None, :]).reshape(len(s), -1)
            rough = (s.swapaxes(1, 2) @ t).reshape(len(s), -1)
            plain *= damping
            rough *= damping
            out[block] = (plain @ self.terms).reshape(len(s), self.gaps, -1)
            out[block, :, 1] = rough @ values
        scales = self.scales.reshape(self.gaps, -1).copy()
        scales[:, 1] = scales[:, 0]
        return (out * (factor * scales)).reshape(rows, -1)
