"""A scale that follows the size of a series' recent innovations.

With z an innovation less its mean, over its standard deviation at a scale of 1::

    s^2 = 1 - fast - slow + fast F + slow S
    u   = (z + lean)^2 / (1 + lean^2)
    F  <- w F + (1 - w) u,  w = 2^(-gap / fast_half_life);  S likewise

F and S, the averages, start at 1, and the mean of s^2 stays there.
"""

import itertools
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._typing import Array
from .parameters import Parameter, Values, checked
from .timeline import accumulate

WEIGHTS = ("vol.fast", "vol.slow")
HALF_LIVES = ("vol.fast_half_life", "vol.slow_half_life")
LEAN = "vol.lean"
PARAMETERS = (
    *(Parameter(name, kind="vector") for name in WEIGHTS),  # 0 is allowed, so `check` sees to them
    *(Parameter(name, lower=0, kind="vector") for name in HALF_LIVES),
    Parameter(LEAN, kind="vector"),
)
#: A row counts for at most this many typical gaps, lest one after a long break wipe the memory.
MOST_GAPS = 3.0


@dataclass(frozen=True)
class Clustering:
    """Averages have shape (..., 2, k), the fast one first; other values have shape (..., k)."""

    weights: Array  # (2, k)
    half_lives: Array  # (2, k)
    lean: Array  # (k,)

    @classmethod
    def of(cls, values: Values) -> "Clustering":
        weights, half_lives = (
            np.array([values[n] for n in names]) for names in (WEIGHTS, HALF_LIVES)
        )
        return cls(weights, half_lives, values[LEAN])

    def check(self) -> None:
        for name, values in zip(HALF_LIVES, self.half_lives):
            checked(Parameter(name, lower=0, kind="vector"), values, len(values))
        if (self.weights < 0).any() or (self.weights.sum(axis=0) >= 1).any():
            fast, slow = self.weights.tolist()
            raise ValueError(
                "vol.fast and vol.slow must be 0 or more, with a sum below 1 for each series, not "
                f"{fast} and {slow}."
            )

    def variance(self, averages: Array) -> Array:
        """s^2."""
        return 1 + (self.weights * (averages - 1)).sum(axis=-2)

    def squared_shock(self, z: Array) -> Array:
        """u."""
        return (z + self.lean) ** 2 / (1 + self.lean**2)

    def forgetting(self, counted: Array | float) -> Array:
        """-log w, shaped like averages, for gaps as `counted_gaps` gives them."""
        return np.multiply.outer(counted, np.log(2) / self.half_lives)

    def averages(self, z: Array, counted: Array, start: Array) -> Array:
        """Those before each row of ``z`` (rows, k), and then those after the last."""
        squared_shock, out = self.squared_shock(z), np.empty((len(z) + 1, *start.shape), order="F")
        for part, k in itertools.product(*map(range, start.shape)):
            forgetting = counted * (np.log(2) / self.half_lives[part, k])
            inflow = -np.expm1(-forgetting) * squared_shock[:, k]
            out[:, part, k] = discounted(forgetting, inflow, start[part, k])
        return out


def discounted(forgetting: Array, inflow: Array, start: Array) -> Array:
    """a[0] = start and a[i + 1] = exp(-forgetting[i]) a[i] + inflow[i], along a first axis."""
    terms = np.empty((len(inflow) + 1, *inflow.shape[1:]), order="F")  # as LAPACK wants them
    terms[0], terms[1:] = start, inflow
    return accumulate(np.concatenate([[0], forgetting]), terms)


def counted_gaps(gaps: Array, typical_gap: float | None = None) -> Array:
    """The time that each row stands for in the averages; none where the gap is infinite.

    Unless it is given, the typical gap is the median so far, so no row depends on a later one.
    """
    counted = np.where(np.isfinite(gaps), gaps, 0.0)
    if typical_gap is not None:
        return np.minimum(counted, MOST_GAPS * typical_gap)
    steps = counted > 0
    if counted.max() > MOST_GAPS * counted.min(where=steps, initial=np.inf):
        medians = pd.Series(counted[steps]).expanding().median().to_numpy()
        counted[steps] = np.minimum(counted[steps], MOST_GAPS * medians)
    return counted
