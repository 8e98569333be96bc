"""Paths of one series that cover its law far more evenly than independent ones.

At each step the paths are ranked by their state, and the ranks are paired with quantiles of the
innovation by a randomly shifted lattice (the array-RQMC of L'Ecuyer, Lecot and Tuffin). Each path
still has the model's law. The quantiles come from the inversion, so the driver needs no sampler.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from .._typing import Array
from .future_steps import FutureSteps
from .tabulated_cdf import TabulatedCdf

# Paths are ranked by position within classes of the log scale that are this wide.
_SCALE_CLASS = 0.15
# Tables are kept for this many distinct gaps, which covers any calendar.
_TABLES = 32
# Successive normal draws step through their quantiles by the square roots of these, in turn, which
# are independent of each other and of the lattice's golden ratio over the rationals.
_PRIMES = (2, 3, 7)


class Size(NamedTuple):
    """Two successive Fibonacci numbers, which make the most even lattice in the plane."""

    stride: int
    paths: int


class Margin:
    """One series of a future on its own, with the law of each step's innovation as a table."""

    def __init__(self, future: FutureSteps, series: int) -> None:
        self.future, self._tables = future.margin(series), dict[float, TabulatedCdf]()

    def table(self, step: int) -> TabulatedCdf:
        gap = float(f"{self.future.gaps[step]:.9g}")  # equal but for rounding
        if gap not in self._tables:
            if len(self._tables) == _TABLES:
                self._tables.clear()
            dynamics = self.future.dynamics
            self._tables[gap] = TabulatedCdf.of(dynamics.transition(), dynamics.speed * gap)
        return self._tables[gap]


class ArrayRQMC:
    """A `walks.Source`. Paths that the caller marks as not ``running`` are ranked apart."""

    def __init__(self, margin: Margin, size: Size, seed: int, running: Array | None = None) -> None:
        self.margin, self.count, self.running = margin, size.paths, running
        self._rng, self._ranks = np.random.default_rng(seed), np.arange(size.paths)
        self._partners = self._ranks * size.stride % size.paths
        self._order, self._normals_drawn = self._ranks, 0

    def innovations(self, step: int, expected: Array, scale: Array) -> Array:
        position = expected[:, 0] / (4 * np.abs(expected).max() or 1)  # within 1/4 of 0
        key = np.floor(np.log(scale[:, 0]) / _SCALE_CLASS) + position
        if self.running is not None:
            key[~self.running] = np.inf
        self._order = np.argsort(key)
        quantiles = self.margin.table(step).ppf((self._ranks + self._rng.random()) / self.count)
        return self._by_rank(np.roll(quantiles, self._rng.integers(self.count))[self._partners])

    def normals(self) -> Array:
        self._normals_drawn += 1
        values = _even_normals(self.count, _PRIMES[self._normals_drawn % len(_PRIMES)])
        return self._by_rank(np.roll(values, self._rng.integers(self.count)))

    def _by_rank(self, values: Array) -> Array:
        out = np.empty(self.count)
        out[self._order] = values
        return out[:, None]


@cache
def _even_normals(count: int, prime: int) -> Array:
    """Normal quantiles, in an order in which every run of them is spread evenly."""
    ranks = np.argsort(np.argsort(np.arange(count) * np.sqrt(prime) % 1))
    return ndtri((ranks + 0.5) / count)
