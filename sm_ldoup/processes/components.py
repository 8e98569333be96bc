"""The map between the user's series and the components, which are what the process follows.

By default they are the series themselves. Under ``coint_rank`` the series are the legs of one
spread that reverts, and of trends that are random walks::

    spread     = sum of weight_k X_k,  with the first weight 1
    X_k        = trend_k + loading_k spread
    adjustment = weight * loading,     which sums to 1: each leg's part in closing the spread

The components are then the spread and the trends of all legs but the first, whose own follows from
the others'. That map has a determinant of 1. With ``drift`` each trend gains that much in a unit of
time, and the spread gains nothing.
"""

from collections.abc import Hashable, Sequence

import numpy as np

from .._typing import Array

WEIGHT, ADJUSTMENT, DRIFT = "weight", "adjustment", "drift"
SPREAD = "spread"
#: The most series that ``coint_rank`` takes.
MOST_LEGS = 6
# A sum this much smaller than its terms is 0 but for rounding.
_CANCELLED = 1e-12


class Components:
    """The series themselves. Values have the series, or the components, along their last axis."""

    #: Whether the first row is taken as given, since it has no stationary law to be drawn from.
    first_row_given = False

    def __init__(self, labels: Sequence[Hashable], names: Sequence[str]) -> None:
        #: As tables are labelled, and as messages and parameters name them.
        self.labels, self.names = list(labels), list(names)
        #: For each component; the others are random walks.
        self.reverts = np.ones(len(names), bool)
        #: The matrices from the components to the series, and back.
        self.mixing: Array = np.eye(len(names))
        self.unmixing: Array = self.mixing
        #: What each component gains in a unit of time.
        self.drift = np.zeros(len(names))

    @property
    def reverting_labels(self) -> list[Hashable]:
        return [label for label, reverts in zip(self.labels, self.reverts) if reverts]

    def to_series(self, values: Array) -> Array:
        return values

    def from_series(self, values: Array) -> Array:
        return values

    def growth(self, gaps: Array) -> Array:
        """What the drift adds over these gaps, shape (rows, k). A first row's is infinite."""
        return np.outer(np.where(np.isfinite(gaps), gaps, 0), self.drift)

    def loadings(self, weights: Array | None = None) -> Array | None:
        """From the components to the series, or to their sum with these weights; (columns, k).

        It is None where each column is a component as it stands.
        """
        return None if weights is None else weights[None]


class SpreadAndTrends(Components):
    first_row_given = True

    def __init__(
        self, legs: Sequence[str], weights: Array, adjustments: Array, drift: Array
    ) -> None:
        """The values are those of the legs after the first. ``drift`` may have none."""
        super().__init__(component_names(legs), component_names(legs))
        self.reverts[1:] = False
        self.unmixing = unmixing(weights, adjustments)
        self.mixing = np.linalg.inv(self.unmixing)
        self.drift[1 : 1 + len(drift)] = drift

    def to_series(self, values: Array) -> Array:
        return values @ self.mixing.T

    def from_series(self, values: Array) -> Array:
        return values @ self.unmixing.T

    def loadings(self, weights: Array | None = None) -> Array:
        if weights is None:
            return self.mixing
        # The spread's own weights leave nothing of the trends but rounding.
        found, size = weights @ self.mixing, np.abs(weights) @ np.abs(self.mixing)
        return np.where(np.abs(found) < _CANCELLED * size, 0, found)[None]


def component_names(legs: Sequence[str]) -> list[str]:
    return [SPREAD, "trend"] if len(legs) == 2 else [SPREAD, *(f"trend.{x}" for x in legs[1:])]


def unmixing(weights: Array, adjustments: Array) -> Array:
    """The matrices (..., k, k) from legs to components, for the later legs' values (..., k - 1)."""
    spread = np.concatenate([np.ones((*weights.shape[:-1], 1)), weights], axis=-1)[..., None, :]
    loadings = (adjustments / weights)[..., None]
    return np.concatenate([spread, np.eye(spread.shape[-1])[1:] - loadings * spread], axis=-2)


def with_first_leg(name: str, later: Array, weights: Array) -> Array:
    """Every leg's weight, adjustment or drift (..., k), from those of the ``later`` legs."""
    if name == WEIGHT:
        first = np.ones(later.shape[:-1])
    elif name == ADJUSTMENT:
        first = 1 - later.sum(axis=-1)
    else:  # the drifts cancel in the spread
        first = -(weights * later).sum(axis=-1)
    return np.concatenate([first[..., None], later], axis=-1)


def check_weights(weights: Array) -> None:
    if not weights.all():
        raise ValueError(
            "A weight cannot be 0: that series would be no part of the spread. Leave it out."
        )
