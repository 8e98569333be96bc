"""Cointegrated series, the legs, as one spread that reverts and trends that are random walks.

    spread     = sum of weight_k X_k,  with the first weight 1
    X_k        = trend_k + loading_k spread
    adjustment = weight * loading,     which sums to 1: each leg's part in closing the spread

The *components* are the spread and the trends of all legs but the first, whose own follows from the
others'. The map from the legs to the components has a determinant of 1.
"""

from collections.abc import Sequence

import numpy as np

from .._typing import Array

WEIGHT, ADJUSTMENT = "weight", "adjustment"
SPREAD = "spread"
#: The most series that ``coint_rank`` takes.
MOST_LEGS = 6


def component_names(legs: Sequence[str]) -> list[str]:
    return [SPREAD, "trend"] if len(legs) == 2 else [SPREAD, *(f"trend.{x}" for x in legs[1:])]


def unmixing(weights: Array, adjustments: Array) -> Array:
    """The matrices (..., k, k) from legs to components, for the later legs' values (..., k - 1)."""
    spread = np.concatenate([np.ones((*weights.shape[:-1], 1)), weights], axis=-1)[..., None, :]
    loadings = (adjustments / weights)[..., None]
    return np.concatenate([spread, np.eye(spread.shape[-1])[1:] - loadings * spread], axis=-2)


def check_weights(weights: Array) -> None:
    if not weights.all():
        raise ValueError(
            "A weight cannot be 0: that series would be no part of the spread. Leave it out."
        )
