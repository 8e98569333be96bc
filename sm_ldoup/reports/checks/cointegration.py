"""Weights that the data do not support."""

import numpy as np

from ...estimation.records import Fitted
from ...inference.cointegration import exclusion_statistics
from ..wording import Note, listed

# The spread's intervals at 95% are open unless the trace test rejects at this level.
_TRACE_LEVEL = 0.025
# A weight is told from 0 beyond this likelihood ratio, the 1% point of a chi-squared law.
_TOLD_FROM_ZERO = 6.6


def weights_note(fitted: Fitted, trace_test: tuple[float, float] | None) -> Note | None:
    """``trace_test`` has the statistic and the p-value, unless every weight was given."""
    if trace_test is None:
        return None
    sample, names = fitted.sample, fitted.sample.data.series
    if trace_test[1] > _TRACE_LEVEL:
        return Note(
            f"{listed(names)} may not be cointegrated: their spread cannot be told from a random "
            "walk, so the intervals of its half-life and of the weights are open. Do not hedge "
            "with these weights. Use a longer sample, or other series.",
            "warning",
        )
    statistics = exclusion_statistics(sample.y, sample.exog)
    absent = [name for name, each in zip(names, statistics) if each < _TOLD_FROM_ZERO]
    if not absent:
        return None
    if absent[0] != names[0]:
        finding = f"The weight of {listed(absent)} cannot be told from 0"
        return Note(f"{finding}: the spread may revert without it.", "advice")
    return Note(
        f"The weight of {names[0]} cannot be told from 0. As the first it is set to 1, so the "
        "other weights, the size of the spread and their intervals mean little. Put "
        f"{names[int(np.argmax(statistics))]} first, or leave {names[0]} out.",
        "warning",
    )
