"""What a reader must know of the summary's intervals. It depends on their level."""

from collections.abc import Iterator

import numpy as np

from .._typing import Array
from ..inference.intervals.region import Region


def interval_notes(region: Region, method: str) -> Iterator[str]:
    fitted = region.fitted
    if fitted.estimate.estimator != "fixed":
        yield (
            "Wald intervals are coef -+ z * std err, which covers too seldom when the sample spans "
            "few half-lives. The implied quantities' intervals allow for that."
            if method == "wald"
            else "Intervals allow for the bias and skew of lambda near a random walk, and for "
            "what the other parameters inherit from it. std err and z are Wald's, and do not."
        )
    level = f"{100 * (1 - region.alpha):g}%"
    lower, upper = region.rate_limits.T
    if (lower == 0).any():
        yield (
            f"A random walk cannot be excluded{_for(region, lower == 0)} with {level} confidence. "
            "So the half-life and the long-run standard deviation have no upper limit, and an "
            "estimated long-run mean has no limits at all. The law of one step is not affected."
        )
    if np.isinf(upper).any():
        yield (
            f"White noise cannot be excluded{_for(region, np.isinf(upper))} with {level} "
            "confidence. So lambda has no upper limit, and the half-life may be 0."
        )
    if fitted.sample.columns or fitted.sample.scale_columns:
        yield "The implied quantities are those where every regressor is 0."


def _for(region: Region, chosen: Array) -> str:
    """The series that a note is about, if each has its own lambda."""
    if len(chosen) == 1:
        return ""
    return " for " + ", ".join(np.array(region.fitted.sample.data.series)[chosen])
