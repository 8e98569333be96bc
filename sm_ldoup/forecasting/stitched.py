"""The laws that successive fits give to their own rows, as one."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from .._typing import Array
from .law import Law


class StitchedLaw(Law):
    """The rows of each part follow those of the part before."""

    def __init__(self, parts: Sequence[Law]) -> None:
        self._parts = parts
        self._ends = np.cumsum([len(part.mean) for part in parts])

    def _shared_out(self, x: Array) -> Iterator[tuple[Law, Array]]:
        return zip(self._parts, np.split(x, self._ends, axis=-2))

    @cached_property
    def mean(self) -> Array:
        return np.concatenate([part.mean for part in self._parts])

    @cached_property
    def covariance(self) -> Array:
        return np.concatenate([part.covariance for part in self._parts])

    def cdf(self, x: Array) -> Array:
        return np.concatenate([part.cdf(own) for part, own in self._shared_out(x)])

    def logpdf(self, x: Array) -> Array:
        return np.concatenate([part.logpdf(own) for part, own in self._shared_out(x)])

    def quantiles(self, q: Array) -> Array:
        return np.concatenate([part.quantiles(q) for part in self._parts], axis=1)

    def shortfalls(self, q: Array) -> Array:
        return np.concatenate([part.shortfalls(q) for part in self._parts], axis=1)

    def puts(self, strikes: Array) -> Array:
        return np.concatenate([part.puts(own) for part, own in self._shared_out(strikes)], axis=1)
