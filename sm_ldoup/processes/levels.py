"""Significance levels as probabilities."""

import numpy as np
from scipy.special import ndtri

from .._typing import Array


def tails(alpha: float) -> Array:
    """The probabilities at the ends of a central interval."""
    is_number = np.ndim(alpha) == 0 and np.asarray(alpha).dtype.kind == "f"
    if not (is_number and 0 < alpha < 1):
        raise ValueError(f"alpha must lie between 0 and 1, such as 0.05, not {alpha!r}.")
    return np.array([alpha / 2, 1 - alpha / 2])


def critical_value(alpha: float) -> float:
    return float(-ndtri(tails(alpha)[0]))
