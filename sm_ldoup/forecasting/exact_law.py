"""Rows whose law is one inversion: those with a known scale all the way from their origin."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from .._typing import Array
from ..processes.transition import Transition

# A tail is integrated out to this probability, and taken as exponential beyond.
_FAR = 1.1e-8
# The double exponential rule on [0, 1], which a cusp at either end does not disturb.
_SPACING = 1 / 8
_T = np.arange(-20, 21) * _SPACING
_NODES = expit(np.pi * np.sinh(_T))
_WEIGHTS = _SPACING * np.pi * np.cosh(_T) * _NODES * (1 - _NODES)
# Tails are integrated for this many rows at a time, which bounds the memory.
_ROWS = 500


@dataclass(frozen=True)
class ExactLaw:
    """Of innovations over gaps ``tau`` (rows,). Values and the ``scale`` have shape (rows, k)."""

    transition: Transition
    tau: Array
    scale: Array | None

    @property
    def covariance(self) -> Array:
        """Shape (rows, k, k)."""
        return self.transition.covariance(self.tau, self.scale)

    def cdf(self, shocks: Array) -> Array:
        return self.transition.cdf(shocks, self.tau, self.scale).at_most

    def logpdf(self, shocks: Array) -> Array:
        return self.transition.logpdf(shocks, self.tau, self.scale)

    def quantiles(self, q: Array) -> Array:
        """Shape (len(q), rows, k)."""
        return self.transition.ppf(q[:, None], self.tau, self.scale)

    def shortfalls(self, q: Array) -> Array:
        """Shape (len(q), rows, k)."""
        mean = self.transition.mean(self.tau)
        scale = np.ones(mean.shape) if self.scale is None else self.scale
        # Without rounding the scale only stretches the law, so rows with one gap share the work.
        inner = np.where(self.transition.noise.rounding > 0, scale, 1)
        out = np.empty((len(q), *mean.shape))
        for k in range(mean.shape[1]):
            (tau, own), which = np.unique([self.tau, inner[:, k]], axis=1, return_inverse=True)
            blocks = [slice(start, start + _ROWS) for start in range(0, len(tau), _ROWS)]
            margin = self.transition.margin(k)
            for level, found in zip(q, out):
                parts = [_tail_mean(margin, level, tau[b], own[b, None]) for b in blocks]
                found[:, k] = np.concatenate(parts)[which.ravel()]
        return mean + scale / inner * (out - mean)


def _tail_mean(margin: Transition, q: float, tau: Array, scale: Array) -> Array:
    """The quantile, plus the integral of the tail probability beyond it over that at it."""
    lower, mass = q <= 0.5, min(q, 1 - q)
    edge, far = margin.ppf(np.array([[q], [_FAR if lower else 1 - _FAR]]), tau, scale)[..., 0]
    cusp = (margin.mean(tau) * (1 - scale))[:, 0].clip(np.minimum(edge, far), np.maximum(edge, far))
    integral = np.zeros(len(tau))
    for start, stop in ((edge, cusp), (cusp, far)):
        rows = np.flatnonzero(start != stop)
        if rows.size:
            length, each = (stop - start)[rows], np.repeat(rows, len(_NODES))
            points = (start[rows, None] + np.outer(length, _NODES)).reshape(-1, 1)
            below = margin.cdf(points, tau[each], scale[each]).middle.reshape(len(rows), -1)
            integral[rows] += length * ((below if lower else 1 - below) @ _WEIGHTS)
    return edge + integral / (mass - _FAR)
