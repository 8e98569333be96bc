"""Weights that the data do not support. The `Series` is the spread, and ``legs`` the whole fit."""

import numpy as np

from ...estimation.records import Fitted
from ...processes.cointegration import WEIGHT
from ..wording import Note, listed
from .series import Series

# A weight is told from 0 beyond so many of Wald's standard errors, which are too small for it.
_TOLD_FROM_ZERO = 3.0


def not_cointegrated(legs: Fitted, series: Series) -> Note | None:
    weights = legs.likelihood.layout.indices(WEIGHT).tolist()
    if set(weights) <= set(legs.estimate.fixed) or series.slowest > 0:
        return None
    return Note(
        f"{listed(legs.sample.data.series)} may not be cointegrated: their spread cannot be told "
        "from a random walk, so the intervals of its half-life and of the weights are open. Do not "
        "hedge with these weights. Use a longer sample, or other series.",
        "warning",
    )


def absent_leg(legs: Fitted, series: Series) -> Note | None:
    """Each weight is measured against that of the leg which moves the spread most."""
    names, weights, layout = legs.sample.data.series, legs.weights, legs.likelihood.layout
    main = int(np.argmax(np.abs(weights) * np.diff(legs.sample.y, axis=0).std(axis=0)))
    jacobian = np.vstack([np.zeros(layout.size), np.eye(layout.size)[layout.slices[WEIGHT]]])
    for k, name in enumerate(names):
        gradient = jacobian[k] / weights[k] - jacobian[main] / weights[main]  # of the log ratio
        if _TOLD_FROM_ZERO**2 * gradient @ legs.estimate.covariance @ gradient < 1:
            continue
        finding = f"The weight of {name} cannot be told from 0 beside that of {names[main]}"
        if k > 0:
            return Note(f"{finding}: the spread may revert without it.", "advice")
        return Note(
            f"{finding}. It is the one that is set to 1, so the other weights and the size of the "
            f"spread are arbitrary. Put {names[main]} first, or leave {name} out.",
            "warning",
        )
    return None
