"""The law of one series' innovation as a table, to be read for many paths at once."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import PchipInterpolator
from scipy.special import expit, logit

from .._typing import Array
from ..fourier.distribution import TOLERANCE
from ..processes.transition import Transition

# The first nodes, in standard deviations either side of the mean and of the cusp at 0. By
# Chebyshev's inequality the furthest leaves out no more than the inversion's error.
_ABOUT_THE_MEAN, _ABOUT_THE_CUSP = np.geomspace(0.1, 4e4, 60), np.geomspace(1e-9, 10, 50)
# Cells are split in so many, at most so many times, while the log odds change by more than this.
_SPLIT, _MOST_SPLITS, _WIDEST = 4, 4, 0.5
# A cubic in the log odds then gives this many nodes to a cell, between which the table is linear.
_FINE = 16


@dataclass(frozen=True)
class TabulatedCdf:
    """The distribution function of an innovation less its mean."""

    x: Array
    probability: Array

    @classmethod
    def of(cls, transition: Transition, tau: float) -> "TabulatedCdf":
        """For a single series. An atom becomes a steep rise just below it."""
        transition, gap = replace(transition, zero_tolerance=np.zeros(1)), np.array([tau])
        mean, sd = transition.mean(gap).item(), np.sqrt(transition.covariance(gap)).item()

        def log_odds(x: Array) -> Array:
            found = transition.cdf(x[:, None], np.full(len(x), tau)).at_most[:, 0]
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
        return cls(fine - mean, probability)

    def mean_cdf(self, x: Array) -> float:
        """Sorted points are looked up several times faster."""
        return float(np.interp(np.sort(x), self.x, self.probability).mean())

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
        return TabulatedCdf(-self.x[::-1], 1 - self.probability[::-1])
