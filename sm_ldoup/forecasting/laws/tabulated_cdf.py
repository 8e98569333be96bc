"""The law of one series' innovation as a table, to be read for many paths at once."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import PchipInterpolator
from scipy.special import expit, logit

from ..._typing import Array
from ...fourier.distribution import TOLERANCE
from ...processes.dynamics import Dynamics
from .shock_sum import Combination, ShockSums

# The first nodes, in standard deviations either side of the mean and of the cusp at 0. By
# Chebyshev's inequality the furthest leaves out no more than the inversion's error.
_ABOUT_THE_MEAN, _ABOUT_THE_CUSP = np.geomspace(0.1, 4e4, 60), np.geomspace(1e-9, 10, 50)
# Cells are split in so many, at most so many times, while the log odds change by more than this.
_SPLIT, _MOST_SPLITS, _WIDEST = 4, 4, 0.5
# A cubic in the log odds then gives this many nodes to a cell, between which the table is linear.
_FINE = 16
# For many points at once, the leading bits of a point's single-precision distance from the cusp
# are the number of its cell, with no search. Dropping so many leaves 128 cells to a factor of 2.
_DROPPED_BITS = 16
# A cusp more than this many standard deviations from the mean is smooth, and needs no fine cells.
_SMOOTH_CUSP = 2.0


@dataclass(frozen=True, eq=False)
class TabulatedCdf:
    """The distribution function of an innovation less its mean."""

    x: Array
    probability: Array
    origin: float  # where the cells for many points are finest
    sd: float

    @classmethod
    def of(cls, dynamics: Dynamics, gap: float) -> "TabulatedCdf":
        """For a single series. An atom becomes a steep rise just below it."""
        tau = np.array([dynamics.speed * gap])
        sums = ShockSums(dynamics, np.zeros(1, int), tau, np.ones((1, 1)), np.zeros((1, 1)))
        law, atom = Combination(sums, np.ones(1)), dynamics.transition().atom(tau)
        mean, sd = -law.cusp.item(), law.sd.item()

        def log_odds(x: Array) -> Array:
            found = law.cdf(x[None] - mean)[0] + atom / 2 * (x == 0)
            return logit(np.clip(found, TOLERANCE, 1 - TOLERANCE))

        near, wide = sd * _ABOUT_THE_CUSP, sd * _ABOUT_THE_MEAN
        x = np.unique(np.r_[0, near, -near, mean + wide, mean - wide])
        odds = log_odds(x)
        for _ in range(_MOST_SPLITS):
            cells = np.flatnonzero((np.diff(odds) > _WIDEST) & (np.diff(x) > near[0]))
            if not cells.size:
                break
            new = (x[cells, None] + np.outer(np.diff(x)[cells], range(1, _SPLIT)) / _SPLIT).ravel()
            order = np.argsort(np.r_[x, new])
            x, odds = np.r_[x, new][order], np.r_[odds, log_odds(new)][order]

        odds = np.maximum.accumulate(odds)  # it falls only within the inversion's error
        rising = np.flatnonzero(np.diff(odds))
        x, odds = (values[rising[0] : rising[-1] + 2] for values in (x, odds))
        fine = np.interp(np.arange((len(x) - 1) * _FINE + 1) / _FINE, np.arange(len(x)), x)
        probability = expit(PchipInterpolator(x, odds)(fine))
        probability[[0, -1]] = 0, 1
        return cls(fine - mean, probability, -mean if abs(mean) < _SMOOTH_CUSP * sd else 0.0, sd)

    @cached_property
    def _lines(self) -> tuple[Array, Array]:
        """Each cell's intercept and slope, in standard deviations from the origin."""
        finite = np.float32(np.inf).view(np.uint32) >> _DROPPED_BITS
        edges = (np.arange(finite, dtype=np.uint32) << _DROPPED_BITS).view(np.float32)
        intercepts, slopes = np.zeros((2, 2, 2 ** (31 - _DROPPED_BITS)))
        for sign, intercept, slope in zip((1.0, -1.0), intercepts, slopes):
            z = sign * edges.astype(float)
            below = np.interp(self.origin + self.sd * z, self.x, self.probability)
            slope[: finite - 1] = np.diff(below) / np.diff(z)
            intercept[:] = below[-1]
            intercept[:finite] = below - slope[:finite] * z
        return intercepts.ravel(), slopes.ravel()

    def mixture(self, centres: Array, scales: Array) -> Callable[[float], tuple[float, float]]:
        """From x to the mean cdf and density there of ``centre + scale * innovation``."""
        intercepts, slopes = self._lines
        inverse, origins = 1 / (self.sd * scales), centres + self.origin * scales

        def cdf_and_density(x: float) -> tuple[float, float]:
            z = x - origins
            z *= inverse
            cells = (z.astype(np.float32).view(np.uint32) >> _DROPPED_BITS).astype(np.intp)
            own = slopes[cells]
            return (intercepts[cells].sum() + own @ z) / len(z), float(own @ inverse) / len(z)

        return cdf_and_density

    def ppf(self, q: Array) -> Array:
        return np.interp(q, self.probability, self.x)

    def slice_means(self, count: int) -> Array:
        """The means of ``count`` equally likely slices of the law."""
        edges = np.linspace(0, 1, count + 1)
        integral = cumulative_trapezoid(self.x, self.probability, initial=0)
        cell = np.searchsorted(self.probability, edges, "right") - 1
        rest = (edges - self.probability[cell]) * (self.x[cell] + self.ppf(edges)) / 2
        return np.diff(integral[cell] + rest) * count

    def deficit(self, x: Array) -> Array:
        """E max(x - innovation, 0)."""
        return np.interp(x, self.x, self._deficits) + np.maximum(x - self.x[-1], 0)

    @cached_property
    def _deficits(self) -> Array:
        return cumulative_trapezoid(self.probability, self.x, initial=0)

    @cached_property
    def mirrored(self) -> "TabulatedCdf":
        """That of minus the innovation."""
        return TabulatedCdf(-self.x[::-1], 1 - self.probability[::-1], -self.origin, self.sd)
