"""Paths of one series that cover its law far more evenly than independent ones.

At each step the paths are ranked by their state, and the ranks are paired with quantiles of the
innovation by a randomly shifted lattice (the array-RQMC of L'Ecuyer, Lecot and Tuffin). Each path
still has the model's law. The quantiles come from the inversion, so the driver needs no sampler.
"""

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from .._typing import Array
from .future_steps import FutureSteps
from .laws.tabulated_cdf import TabulatedCdf

# Paths are ranked by position within classes of the log scale that are this wide.
_SCALE_CLASS = 0.15
# Tables are kept for this many distinct gaps, which covers any calendar.
_TABLES = 32
# Successive normal draws step through their quantiles by the square roots of these, in turn, which
# are independent of each other and of the lattice's golden ratio over the rationals.
_PRIMES = (2, 3, 7)
# Each path takes the middle of one slice of the innovation's law. In so many slices at either end,
# which are wide, it takes a random point.
_WIDE_SLICES = 64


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
            self._tables[gap] = TabulatedCdf.of(self.future.dynamics, gap)
        return self._tables[gap]


class ArrayRQMC:
    """A `walks.Source`. Paths that the caller marks as not ``running`` are ranked apart."""

    def __init__(self, margin: Margin, size: Size, seed: int, running: Array | None = None) -> None:
        self.margin, self.count, self.running = margin, size.paths, running
        self.rng, self._ranks = np.random.default_rng(seed), np.arange(size.paths)
        self._order, self._normals_drawn = self._ranks, 0
        #: The slice of the innovation's law that goes with each rank, before the random shift.
        self._slices = self._ranks * size.stride % size.paths
        self._wide = np.flatnonzero(
            np.minimum(self._slices, size.paths - 1 - self._slices) < _WIDE_SLICES
        )
        self._quantiles = lru_cache(_TABLES)(self._middles)

    def _middles(self, table: TabulatedCdf) -> Array:
        return table.ppf((self._ranks + 0.5) / self.count)[self._slices]

    def innovations(self, step: int, expected: Array, scale: Array) -> Array:
        self._order = self._ranked(expected[:, 0], scale[:, 0])
        table = self.margin.table(step)
        values = self._quantiles(table)
        values[self._wide] = table.ppf((self._slices[self._wide] + self.rng.random()) / self.count)
        return self._by_rank(values)

    def normals(self) -> Array:
        self._normals_drawn += 1
        return self._by_rank(_even_normals(self.count, _PRIMES[self._normals_drawn % len(_PRIMES)]))

    def _ranked(self, position: Array, scale: Array) -> Array:
        """The paths in order of their class of scale, and then of their position."""
        key = position / (4 * max(position.max(), -position.min()) or 1)  # within 1/4 of 0
        if not self.margin.future.scale.is_known:
            key += np.floor(np.log(scale, dtype=np.float32) / _SCALE_CLASS)
        if self.running is not None:
            key[~self.running] = np.finfo(float).max
        # A sort is several times faster than an argsort, so the keys' last bits carry the paths.
        bits, mask = key.view(np.int64), 2 ** self.count.bit_length() - 1
        bits &= ~mask
        bits |= self._ranks
        key.sort()
        return bits & mask

    def _by_rank(self, values: Array) -> Array:
        """Give them to the paths in order, from a random one on."""
        out, shift = np.empty(self.count), self.rng.integers(1, self.count)
        out[self._order[shift:]], out[self._order[:shift]] = values[:-shift], values[-shift:]
        return out[:, None]


@cache
def _even_normals(count: int, prime: int) -> Array:
    """Normal quantiles, in an order in which every run of them is spread evenly."""
    ranks = np.argsort(np.argsort(np.arange(count) * np.sqrt(prime) % 1))
    return ndtri((ranks + 0.5) / count)
