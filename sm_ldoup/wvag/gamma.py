"""Gamma draws at the small shapes of short steps."""

import numpy as np

from .._typing import Array

# Above this shape too many of `gamma`'s proposals are rejected for it to beat NumPy's.
_SMALL_SHAPE = 0.6


def gamma(shape: Array, rng: np.random.Generator) -> Array:
    """Standard gamma draws. For small shapes, one vectorised round of Ahrens and Dieter's method.

    NumPy redraws what that round rejects.
    """
    if not 0 < shape.min(initial=1) <= shape.max(initial=1) < _SMALL_SHAPE:
        return rng.standard_gamma(shape)
    pick, test = 1 - rng.random((2, len(shape)))
    bound = 1 + shape / np.e
    pick *= bound
    out = np.exp(np.clip(np.log(pick) / shape, -300, 0))  # lower would underflow, slowly
    chance = np.exp(-1e-20 - out)
    tail = np.flatnonzero(pick > 1)
    out[tail] = -np.log((bound[tail] - pick[tail]) / shape[tail] + 1e-300)
    chance[tail] = out[tail] ** (shape[tail] - 1)
    rejected = np.flatnonzero(test > chance)
    out[rejected] = rng.standard_gamma(shape[rejected])
    return out
