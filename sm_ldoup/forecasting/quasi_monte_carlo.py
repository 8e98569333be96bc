"""Paths of one series that cover its law far more evenly than independent ones.

At each step the paths are ranked by their state, and the ranks are paired with quantiles of the
innovation by a randomly shifted lattice (the array-RQMC of L'Ecuyer, Lecot and Tuffin). Each path
still has the model's law. The quantiles come from the inversion, so the driver needs no sampler.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..processes.dynamics import Dynamics
from .future_steps import FutureSteps
from .paths import Step, walk
from .tabulated_cdf import TabulatedCdf

# Paths are ranked by position within classes of the log scale that are this wide.
_SCALE_CLASS = 0.15
# Tables are kept for this many distinct gaps, which covers any calendar.
_TABLES = 32


class Size(NamedTuple):
    """Two successive Fibonacci numbers, which make the most even lattice in the plane."""

    stride: int
    paths: int


class ArrayRQMC:
    def __init__(self, dynamics: Dynamics, future: FutureSteps, series: int, size: Size) -> None:
        self.future, self.size = future.margin(series), size
        self._speed, self._transition = dynamics.speed, dynamics.transition().margin(series)
        self._table = lru_cache(_TABLES)(self._new_table)

    def _new_table(self, gap: float) -> TabulatedCdf:
        return TabulatedCdf.of(self._transition, self._speed * gap)

    def table(self, step: int) -> TabulatedCdf:
        return self._table(float(f"{self.future.gaps[step]:.9g}"))  # equal but for rounding

    def walk(self, seed: int, running: Array | None = None) -> Iterator[Step]:
        """Paths that the caller marks as no longer ``running`` are ranked apart from the rest."""
        rng, count = np.random.default_rng(seed), self.size.paths
        ranks = np.arange(count)
        partners = ranks * self.size.stride % count

        def source(step: int, carried: Array, scale: Array) -> Array:
            position = carried[:, 0] / (4 * np.abs(carried).max() or 1)  # within 1/4 of 0
            key = np.floor(np.log(scale[:, 0]) / _SCALE_CLASS) + position
            order = np.argsort(key if running is None else np.where(running, key, np.inf))
            quantiles = self.table(step).ppf((ranks + rng.random()) / count)
            out = np.empty(count)
            out[order] = np.roll(quantiles, rng.integers(count))[partners]
            return out[:, None]

        return walk(self.future, count, source, rng)
