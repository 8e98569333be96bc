"""Gaussian noise whose variance differs from row to row.

It multiplies each row's integrand by its own exp(-theta' diag(variance) theta / 2), which is exact.
"""

import numpy as np

from .._typing import Array, Theta
from .law import Law
from .products import Side
from .special import precision

# Rows are taken in blocks with about this many grid points between them, which stay in the cache.
_POINTS = 40_000
# The factor stops at exp(-NEGLIGIBLE): numbers that underflow slow every later product.
NEGLIGIBLE = 40.0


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


class RowNoiseGrid:
    """As `Grid`, for rows that each have their own noise."""

    def __init__(self, terms: Array, theta: Theta, roughness: list[Array], single: bool) -> None:
        """``terms`` has shape (gaps, terms, s, t), and ``roughness`` a matrix for each side."""
        self.real_type, self.complex_type = precision(single)
        self.shape = terms.shape[2:]
        flat = terms.reshape(*terms.shape[:2], -1)
        self.scales = np.abs(flat).max(axis=2) + 1e-100
        self.scales[:, 1] = self.scales[:, 0]
        self.terms = (flat / self.scales[..., None]).astype(self.complex_type)
        squares = [np.broadcast_to(-(t**2) / 2, self.shape).ravel() for t in theta]
        self.squares = np.array(squares, self.real_type)
        self.roughness = [matrix.astype(self.real_type) for matrix in roughness]

    def sums(self, sides: list[Side], gaps: slice, variance: Array) -> Array:
        """Shape (rows, gaps, terms), for ``variance`` of shape (rows, k).

        The rough part of a row's integrand is its own, so the weights are made rough in its place.
        """
        rows, (n_s, n_t), terms = len(variance), self.shape, self.terms[gaps]
        weights = [side.values(side.entry, count) for side, count in zip(sides, self.shape)]
        along_s = np.stack([weights[0] @ self.roughness[0], weights[0]], axis=1)
        along_t = np.tile(np.array([[1], [0]], self.complex_type), (rows, 1, 1))
        if n_t > 1:
            along_t = np.stack([weights[1], weights[1] @ self.roughness[1]], axis=1)
        flat, values = terms.reshape(-1, n_s * n_t).T, terms[:, 0].T
        variance = variance.astype(self.real_type)

        out = np.empty((rows, *terms.shape[:2]), self.complex_type)
        size = max(_POINTS // (n_s * n_t), 1)
        for block in (slice(start, start + size) for start in range(0, rows, size)):
            damping = np.exp(np.maximum(variance[block] @ self.squares, -NEGLIGIBLE))
            s, t = along_s[block], along_t[block]
            plain = (s[:, 1, :, None] * t[:, 0, None, :]).reshape(len(s), -1)
            rough = (s.swapaxes(1, 2) @ t).reshape(len(s), -1)
            plain *= damping
            rough *= damping
            out[block] = (plain @ flat).reshape(len(s), len(terms), -1)
            out[block, :, 1] = rough @ values
        return out * self.scales[gaps]
